"""From a text file or a workbook to a grid of cells, found among titles, units and footnotes."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice, repeat
from pathlib import Path
from typing import Any

import numpy as np

from analogsim import limits
from analogsim.io.tables import periods, units
from analogsim.io.tables.parsing import (
    UNSAVED,
    Floats,
    decimal_mark,
    is_gap,
    is_value,
    names_time,
    unit_of,
    without_flag,
)
from analogsim.model.errors import Answer, InputError, Problem, shorten, unknown
from analogsim.textfiles import StrPath, file_error, read_text, unix_newlines

Row = tuple[int, tuple[str, ...]]
"""A line's number, and its cells."""

SPACES, WHOLE_LINE = " ", "\0"
SAMPLE_ROWS = 300
_SNIFFED = 200_000
_UNIT_SIGNS = str.maketrans("", "", "°µ²³±€£")
_SPACED = re.compile(r'"([^"]*)"|(\S+(?: \d\d?:\d\d\S*| [(\[][^\d)\]]*[)\]](?!\S))?)')
_COMMENT = re.compile(r"#|//|%")
_ERROR = re.compile(r"#[A-ZÄÖÜ¡¿/0]{3,}[!?]")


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
    head, counts = text[:_SNIFFED], dict.fromkeys(("\t", ";", "|", ",", SPACES), 0)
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
        if b"\0" not in (head := file.read(_SNIFFED)):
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
                values = _saved_values(path, pages[title])
                spelt = (tuple(map(cell_text, row)) for row in values)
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


def _saved_values(path: StrPath, page: Any) -> list[list[object]]:
    """A sheet's values, with UNSAVED for the formulas that no spreadsheet has worked out."""
    import openpyxl

    rows, doubtful = [], set()
    for row, cells in enumerate(islice(page.iter_rows(), limits.DATA_ROWS + 1)):
        rows.append([cell.value for cell in cells])
        # A formula that gave empty text has the type str.
        doubtful |= {(row, i) for i, c in enumerate(cells) if not c.value and c.data_type != "str"}
    with zipfile.ZipFile(path) as archive:
        sheets = (n for n in archive.namelist() if "worksheets/" in n)
        if not doubtful or not any(re.search(rb"[<:]f[ >]", archive.read(n)) for n in sheets):
            return rows
        books = (archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
        is_stale = any(re.search(rb'fullCalcOnLoad="(1|true)"', book) for book in books)
    with open(path, "rb") as file:
        written = openpyxl.load_workbook(file, read_only=True)[page.title]
        written.reset_dimensions()
        formulas = [
            (row, index)
            for row, cells in enumerate(islice(written.iter_rows(), len(rows)))
            for index, cell in enumerate(cells)
            if cell.data_type == "f"
        ]
    # Some programs save 0 for every formula, and ask the spreadsheet to work them out.
    is_stale = is_stale and doubtful.issuperset(formulas)
    for row, index in doubtful.intersection(formulas):
        if is_stale or rows[row][index] is None:
            rows[row][index] = UNSAVED
    return rows


def cell_text(value: object) -> str:
    """A value as a cell of text, in which a float cannot be taken for thousands."""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" * (text[-4:-3] == "." and "e" not in text)
    return "" if value is None else str(int(value) if isinstance(value, bool) else value).strip()


Column = Sequence[str] | Floats

_UNIT = re.compile(r"[(\[].*[)\]]|units?:?|[-=_:+ ]*", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|mean|average|avg|median|min|max|count|std|source|notes?)\b|\D*:",
    re.IGNORECASE,
)
_ABSCISSA = re.compile(r"x([- ]?axis)?|source", re.IGNORECASE)
_CHANNEL = re.compile(r"ch(an(nel)?)? ?\w\b", re.IGNORECASE)
RECALCULATE = "open the workbook in a spreadsheet program and save it again"
_LARGE, _HEAD = 200_000, 500_000


@dataclass
class Grid:
    """A table's headings and its columns of cells, not yet parsed."""

    path: str
    headings: list[str]
    columns: list[Column]
    lines: Sequence[int] = ()
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    counts: str = ""
    """What `lines` counts, if not the lines of a file."""
    units: dict[str, str] = field(default_factory=dict)
    """By heading, from a row of units."""
    time_base: tuple[float, float] | None = None
    """The start and the step in seconds that an instrument gave above the table."""
    labels: set[str] = field(default_factory=set)
    """The headings of the columns by which the rows were chosen."""
    across: range = range(0)
    """The columns whose headings are times, in a wide table."""
    aliases: dict[str, dict[str, str]] = field(default_factory=dict)
    """The labels of each column that was a row of a wide table, by their own headings."""
    series_lines: dict[str, int] = field(default_factory=dict)
    """The line that each such column was on."""

    def error(self, message: str, row: int | None = None, *answers: Answer) -> InputError:
        line = None if row is None else self.lines[row] or None
        if line is not None and self.counts:
            message, line = f"{self.counts} {line}: {message}", None
        return InputError(Problem(message, file=self.path, line=line, answers=answers))

    def name(self, index: int) -> str:
        return self.headings[index] or f"column {index + 1}"

    def cells(self, index: int, step: int = 1) -> Sequence[str]:
        cells = self.columns[index][::step]
        return [*map(cell_text, cells.tolist())] if isinstance(cells, np.ndarray) else cells

    def with_rows(self, rows: list[int]) -> Grid:
        columns: list[Column] = [
            c[rows] if isinstance(c, np.ndarray) else [c[row] for row in rows] for c in self.columns
        ]
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])


def read_grid(path: StrPath, sheet: str | None, decimal: str | None) -> Grid:
    grid = Grid(str(path), [], [])
    if is_workbook(path):
        rows = workbook_rows(path, sheet, grid.notes)
    elif sheet is not None:
        raise grid.error("this is a text file, which has no sheets; leave out --sheet")
    else:
        text = read_text(path).replace("\r\n", "\n")
        text = unix_newlines(text.replace("\r\n", "\n")) if "\r" in text else text
        if text.count("\n") > limits.DATA_ROWS:
            raise grid.error(f"it has more than the limit of {limits.DATA_ROWS:,} rows")
        grid.delimiter, sample = _delimited(path, text[: text.find("\n", _HEAD) + 1 or None])
        is_long = len(text) > _LARGE and not _wide_layout(sample)
        if is_long and _read_regular(grid, text, sample, decimal):
            return grid
        rows = list(text_rows(path, text, grid.delimiter))
    if wide := _wide_layout(rows[:SAMPLE_ROWS]):
        heading, first = wide
        end = max(index for index, name in enumerate(heading) if name) + 1
        # The last flags may have no heading.
        body = [
            (line, cells if any(map(is_value, cells[end:])) else cells[:end])
            for line, cells in _series_rows(rows[first:], heading)
        ]
        _fill(grid, heading, body)
        return grid
    heading, first, key = _layout(rows[:SAMPLE_ROWS], grid.delimiter)
    if first == len(rows):
        raise grid.error("it has no rows of numbers below its headings")
    if UNSAVED in (heading or rows[first][1]):
        raise grid.error(f"its first row has formulas with no saved values; {RECALCULATE}")
    _fill(grid, heading, _body(grid, rows[first:], heading, key))
    _read_preamble(grid, rows[:first], heading)
    return grid


def _wide_layout(rows: list[Row]) -> tuple[tuple[str, ...], int] | None:
    """If times run across: the headings, and the index of the row after them."""
    above: tuple[str, ...] = ()
    for index, (_, cells) in enumerate(rows[:-1]):
        joined = periods.with_parts(cells, rows[index + 1][1])
        heading, first = (joined, index + 2) if joined else (cells, index + 1)
        if times := periods.times_across(heading):
            # Under headings of their own, these are values that happen to look like years.
            if len({above[i] for i in times if i < len(above)} - {""}) == len(times):
                return None
            body = [cells for _, cells in _series_rows(rows[first:], heading)]
            labels = [[cells[i] for cells in body] for i in range(min(times))]
            return (heading, first) if periods.are_labels(heading, labels) else None
        if sum(map(is_value, cells)) > 2:
            break
        above = cells
    return None


def _series_rows(rows: list[Row], heading: tuple[str, ...]) -> list[Row]:
    """Those of a wide table, without its subheadings and footnotes."""
    times = periods.times_across(heading)

    def is_series(cells: tuple[str, ...]) -> bool:
        own = [cells[index] for index in times if index < len(cells)]
        if any(map(is_value, own)):
            return True
        labels = cells[: min(times)]
        is_empty = len(own) == len(times) and all(is_gap(without_flag(cell)) for cell in own)
        return is_empty and (any(own) or (len(labels) > 1 and all(labels)))

    return [
        row for row in rows if row[1] != heading and not is_comment(row[1]) and is_series(row[1])
    ]


def _read_preamble(grid: Grid, rows: list[Row], heading: tuple[str, ...]) -> None:
    """Take the units and the time base from the rows above the first values."""
    above = [_uncommented(cells, grid.delimiter) for _, cells in rows]
    if heading not in above:
        return
    for cells in above[len(above) - above[::-1].index(heading) :]:
        for name, cell in zip(grid.headings, cells, strict=False):
            unit = cell.strip("()[] ")
            if units.time_unit_of("", unit) or units.measure(unit) or cells[0] == "CDID":
                grid.units.setdefault(name, unit)
    grid.time_base = units.time_base(above)
    while grid.time_base and units.names_setting(grid.headings[-1]) and not any(grid.cells(-1)):
        del grid.headings[-1], grid.columns[-1]


def _delimited(path: StrPath, text: str) -> tuple[str, list[Row]]:
    """The likeliest delimiter under which the table has headings, and the first rows."""
    samples = {}
    likely = delimiters(path, text)
    for mark in [*likely, WHOLE_LINE]:
        rows = samples[mark] = list(islice(text_rows(path, text, mark), SAMPLE_ROWS))
        heading, first, _ = _layout(rows, mark)
        # Spaces would part the words of a table that tabs part evenly.
        is_even = mark == "\t" and {len(cells) for _, cells in rows} == {len(rows[0][1])}
        has_empty_cells = is_even and any("" in cells[:-1] for _, cells in rows)
        if (heading and first < len(rows)) or has_empty_cells or _wide_layout(rows):
            return mark, rows
    mark = likely[0] if likely else WHOLE_LINE
    return mark, samples[mark]


def _layout(rows: list[Row], delimiter: str) -> tuple[tuple[str, ...], int, int]:
    """The headings, the index of the first row of data, and the first column of values."""
    plain = [cells for _, cells in rows if not is_comment(cells)]
    valued = [[index for index, cell in enumerate(cells) if is_value(cell)] for cells in plain]
    counts = Counter(index for indices in valued for index in indices)
    if not counts:
        return (), len(rows), 0
    key = min(index for index, count in counts.items() if 2 * count >= max(counts.values()))
    is_data = [len(c) > key and is_value(c[key]) and not is_comment(c) for _, c in rows] + [True]
    if not any(is_data[:-1]):
        return (), len(rows), 0
    # A date or a number alone above the headings is a title.
    lone = [sum(map(bool, cells)) == 1 for _, cells in rows]
    is_wide = not all(lone)
    starts = [i for i, on in enumerate(is_data[:-1]) if on]
    first = next((i for i in starts if is_data[i + 1] or not (is_wide and lone[i])), starts[0])
    width = sum(2 * count >= max(counts.values()) for count in counts.values())
    above = {i: _uncommented(cells, delimiter) for i, (_, cells) in enumerate(rows[:first])}
    least = max(width - 1, min(width, 2), 1 + (delimiter not in ("", WHOLE_LINE)))
    wide = {i: c for i, c in above.items() if len(c) >= least and sum(map(bool, c)) >= width - 1}
    wide = {i: c for i, c in wide.items() if not all(is_gap(x) or is_error(x) for x in c[key:])}
    wide = {i: c for i, c in wide.items() if sum(map(bool, c)) >= least} or wide
    wide = {i: c for i, c in wide.items() if not is_comment(rows[i][1])} or wide
    # An oscilloscope may number its channels, and give its time base in the row of units.
    pairs = [i for i in wide if i + 1 in wide and _is_scope_heading(wide[i], wide[i + 1])]
    if pairs and pairs[-1] + 2 == first:
        return wide[pairs[-1]], first, key
    wide = {i: c for i, c in wide.items() if not any(map(is_value, c))} or wide
    if not wide:
        return (), first, key
    # Britain's statistical office gives a row to each fact about its series, from the title on.
    if [cells[0] for cells in above.values()][:2] == ["Title", "CDID"]:
        return above[0], first, key
    chosen = max(wide)
    for index in sorted(wide, reverse=True)[1:]:
        if _are_units(wide[chosen], wide[index] if index == chosen - 1 else ()):
            chosen = index
    # A row of values with a slip in its time is data, to be refused, and no row of units.
    slips = (i for i in range(chosen + 1, first) if any(map(is_value, above[i])))
    first = next((i for i in slips if not _SUMMARY.match(above[i][0])), first)
    while not is_wide and first > chosen + 1 and is_gap(rows[first - 1][1][0]):
        first -= 1
    return wide[chosen], first, key


def _is_scope_heading(cells: tuple[str, ...], below: tuple[str, ...]) -> bool:
    """Whether these are channels, over a row such as `Second,Volt`."""
    if any(_CHANNEL.match(a) and units.measure(b) for a, b in zip(cells, below, strict=False)):
        return True
    rest = [cell for cell in below[1:] if cell and not is_value(cell)]
    if not rest or not all(cells[1 : len(rest) + 1]) or len(cells) <= len(rest):
        return False
    is_axis = _ABSCISSA.fullmatch(cells[0]) or names_time(cells[0])
    is_timed = unit_of(below[0]) in ("second", "ms", "µs", "ns") or below[0].lower() == "sequence"
    has_channels = all(map(_CHANNEL.match, cells[1 : len(rest) + 1]))
    if cells[0].lower() == "source":  # which may as well be the last line of a title
        return is_timed and has_channels
    return is_timed and bool(is_axis or has_channels)


def _are_units(cells: tuple[str, ...], above: tuple[str, ...]) -> bool:
    if all(map(_UNIT.fullmatch, cells)) or cells[0].lower().startswith("unit"):
        return True
    if len(above) < len(cells) or not all(above[1 : len(cells)]) or above[0].endswith(":"):
        return False
    return any(map(names_time, above)) or bool(unit_of(cells[0]) and not names_time(cells[0]))


def _uncommented(cells: tuple[str, ...], delimiter: str) -> tuple[str, ...]:
    if not is_comment(cells):
        return cells
    first = cells[0].lstrip("#/% ")
    return cells[1:] if delimiter == SPACES and not first else (first, *cells[1:])


def _body(grid: Grid, rows: list[Row], heading: tuple[str, ...], key: int) -> list[Row]:
    rows = [r for r in rows if r[1] != heading and not (r[1][0][:1] in "#/%" and is_comment(r[1]))]
    while len(rows) > 1:
        line, cells = rows[-1]
        if any(map(is_value, cells[key : key + 1])) or (len(heading) == 1 and is_gap(cells[0])):
            break
        if any(map(is_value, cells)) and not (grid.delimiter == SPACES and cells[0].isalpha()):
            if not _SUMMARY.match(label := next(filter(None, cells))):
                break
            grid.notes.append(f"line {line}, {shorten(label)}, is left out")
        elif re.fullmatch(r"[-+]?\d\S*", cells[0]) or is_error(cells[0]):
            grid.notes.append(f"line {line}, {shorten(cells[0])}, is left out")
        rows.pop()
    return rows


def _fill(grid: Grid, heading: tuple[str, ...], body: list[Row]) -> None:
    if not heading:
        heading = tuple(f"column {n}" for n in range(1, len(body[0][1]) + 1))
        grid.notes.append("it has no headings, so its columns are 'column 1' and so on")
    widths = {len(cells) for _, cells in body}
    if widths == {len(heading) + 1} and grid.delimiter in ("\t", SPACES) and len(body) > 2:
        numbered = all(c[0] == str(n) and c[-1] for n, (_, c) in enumerate(body, 1))
        heading = ("", *heading) if numbered else heading  # R gives its row numbers no heading
    width = len(heading)
    while grid.delimiter and width > 1 and not heading[width - 1]:
        width -= 1  # a value under no heading may be half of a number with a decimal comma
    if not grid.delimiter:
        width = max(width, *widths)
    grid.headings = [" ".join(name.split()) for name in (*heading, *[""] * width)[:width]]
    if width == 1:  # a spreadsheet saves a gap in a lone column as a blank line
        filled, step = dict(body), min(np.diff([line for line, _ in body]), default=1)
        body = (
            [(n, filled.get(n, ("",))) for n in range(body[0][0], body[-1][0] + 1)]
            if step == 1
            else body
        )
    grid.lines, rows = [line for line, _ in body], [cells for _, cells in body]
    for row, cells in enumerate(rows if widths != {width} else ()):
        count = f"this row has {len(cells)} cells under {width} headings"
        if any(cells[width:]) and not is_comment(cells[width:]):
            advice = "give each column a heading, and quote any cell that has the delimiter in it"
            raise grid.error(f"{count}; {advice}", row)
        if len(cells) < width and grid.delimiter == SPACES:
            raise grid.error(f"{count}; write NA for a gap, and quote a heading with spaces", row)
        rows[row] = (*cells, *[""] * (width - len(cells)))
    grid.columns = [[cells[index] for cells in rows] for index in range(width)]


def _read_regular(grid: Grid, text: str, sample: list[Row], decimal: str | None) -> bool:
    """Read a large table a column at a time, if its rows are all alike."""
    heading, first, key = _layout(sample, grid.delimiter)
    if not heading or not heading[-1]:
        return False
    line, mark, width = sample[first][0], grid.delimiter, len(heading)
    body = text.split("\n", line - 1)[-1].rstrip("\n")
    lines = body.split("\n")
    columns: list[Column] = []
    if "\n\n" in body:
        return False
    decimal = decimal or decimal_mark([cell for _, cells in sample[first:] for cell in cells])[0]
    # To numpy, every point is a decimal point.
    if decimal == "." or (decimal is None and mark == ",") or "." not in body:
        with suppress(ValueError):
            table = np.loadtxt(lines, delimiter=mark.strip(" ") or None, comments=None, ndmin=2)
            columns = list(table.T) if table.shape == (len(lines), width) else []
    if not columns:
        if mark == SPACES or any(sign in body for sign in ('"', "\n#", "\n%", "\n/")):
            return False
        if set(map(str.count, lines, repeat(mark))) != {width - 1}:
            return False
        cells = body.replace("\n", mark).split(mark)
        cells = [*map(str.strip, cells)] if " " in body or "\t" in body else cells
        keys = cells[key::width]
        if not is_value(keys[-1]) or heading[key] in keys:
            return False
        columns = [cells[index::width] for index in range(width)]
    grid.headings = [" ".join(name.split()) for name in heading]
    grid.columns, grid.lines = columns, range(line, line + len(lines))
    _read_preamble(grid, sample[:first], heading)
    return True
