"""From a text file or a workbook to rows of cells."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from analogsim import limits
from analogsim.io.tables.dates import is_date, seconds
from analogsim.io.tables.numerals import is_gap, is_number
from analogsim.model.errors import InputError, unknown
from analogsim.textfiles import StrPath, file_error

Row = tuple[int, tuple[str, ...]]
"""A line's number, and its cells."""

SPACES, WHOLE_LINE = " ", "\0"
SAMPLE_ROWS = 300
_HEAD = 200_000
_UNIT_SIGNS = str.maketrans("", "", "°µ²³±€£")
_SPACED = re.compile(r'"([^"]*)"|(\S+(?: \d\d?:\d\d\S*| [(\[][^\d)\]]*[)\]](?!\S))?)')
_COMMENT = re.compile(r"#|//|%")
_ERROR = re.compile(r"#[A-ZÄÖÜ¡¿/0]{3,}[!?]")


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or seconds(cell) is not None


def is_error(cell: str) -> bool:
    """Whether it is a spreadsheet's, such as #DIV/0!."""
    return bool(_ERROR.fullmatch(cell))


def is_comment(cells: tuple[str, ...]) -> bool:
    return bool(_COMMENT.match(cells[0])) and not is_gap(cells[0]) and not is_error(cells[0])


def text_rows(path: StrPath, text: str, delimiter: str) -> Iterator[Row]:
    """Without the blank ones."""
    lines = io.StringIO(text)
    if delimiter == SPACES:
        for number, line in enumerate(lines, 1):
            if cells := tuple(a or b for a, b in _SPACED.findall(line)):
                yield number, cells
        return
    # A lone quotation mark in a comment must not swallow the rows after it.
    safe = (line.replace('"', "") if line[0] == "#" else line for line in lines)
    reader, number = csv.reader(safe, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            if reader.line_num > number and _has_swallowed_rows(row, delimiter):
                raise file_error(path, 'a quotation mark (") is not closed; remove it', number)
            if any(cells := tuple(map(str.strip, row))):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise file_error(path, f"broken CSV: {error}; check its quotation marks", number) from None


def _has_swallowed_rows(row: list[str], delimiter: str) -> bool:
    inner = (line.split(delimiter) for cell in row for line in cell.split("\n")[1:])
    return any(len(cells) > 1 and is_value(cells[0]) for cells in inner)


def delimiters(path: StrPath, text: str) -> list[str]:
    """Those that part most rows into values, the likeliest first."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return [declared[1]]
    head, counts = text[:_HEAD], dict.fromkeys(("\t", ";", "|", ",", SPACES), 0)
    for mark in filter(lambda mark: mark in head or mark == SPACES, counts):
        unquoted = re.sub(r'"[^"\n]*"', lambda m: "0" if is_value(m[0]) else "text", head)
        for _, cells in islice(text_rows(path, unquoted.replace('"', ""), mark), SAMPLE_ROWS):
            padding = mark.isspace() and cells[0].endswith((",", ";"))
            parted = len(cells) > 1 and not padding and not is_comment(cells)
            counts[mark] += parted and any(map(is_value, cells))
    return [mark for mark, count in counts.items() if count > 0.6 * max(counts.values())]


def guessed_heading(path: StrPath, headings: Iterable[str]) -> str | None:
    """The first whose letters are right only if the file was saved as Windows-1252."""
    doubtful = [name for name in headings if not name.translate(_UNIT_SIGNS).isascii()]
    if not doubtful or not Path(path).is_file():
        return None
    with suppress(OSError), open(path, "rb") as file:
        if b"\0" not in (head := file.read(_HEAD)):
            as_utf8 = " ".join(head.decode(errors="replace").replace('""', '"').split())
            return next((name for name in doubtful if name not in as_utf8), None)
    return None


def is_workbook(path: StrPath) -> bool:
    suffix = Path(path).suffix.lower()
    if suffix in (".xls", ".ods", ".xlsb", ".numbers"):
        raise file_error(path, f"{suffix} files cannot be read; save it as .xlsx or .csv")
    return suffix in (".xlsx", ".xlsm") and Path(path).is_file()


def workbook_rows(path: StrPath, sheet: str | None, notes: list[str]) -> list[Row]:
    """Of the sheet named, or else of the first that has two rows with values."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"), open(path, "rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            if sheet is not None and sheet not in pages:
                raise file_error(path, unknown("sheet", sheet, pages))
            fallback: list[Row] = []
            for title in pages if sheet is None else [sheet]:
                pages[title].reset_dimensions()  # some programs write them wrongly
                values = islice(pages[title].iter_rows(values_only=True), limits.DATA_ROWS + 1)
                spelt = (tuple(map(spelling, row)) for row in values)
                rows = [(line, cells) for line, cells in enumerate(spelt, 1) if any(cells)]
                if sum(sum(map(is_value, cells)) > 1 for _, cells in rows[:SAMPLE_ROWS]) > 1:
                    if sheet is None and len(pages) > 1:
                        notes.append(f"the sheet {title!r} is read; --sheet chooses another")
                    return rows
                fallback = max(fallback, rows, key=len)
            return fallback
    except InputError:
        raise
    except OSError as error:
        raise file_error(path, f"cannot be read: {error.strerror or error}") from None
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise
        message = "this is not a workbook, or it is damaged or has a password"
        raise file_error(path, f"{message}; save it again as .xlsx or .csv") from None


def spelling(value: object) -> str:
    """A value as a cell of text, in which a float cannot be taken for thousands."""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" * (text[-4:-3] == "." and "e" not in text)
    return "" if value is None else str(int(value) if isinstance(value, bool) else value).strip()
