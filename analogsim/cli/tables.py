"""Tables that fit the terminal without cutting a number or a name in two."""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from analogsim.cli import terminal
from analogsim.cli.terminal import plain

Cell = str | float

MOST_ROWS = 100
_GAP = "  "
_NARROWEST_TEXT = 20


@dataclass
class _Column:
    texts: list[str]
    """The heading, and then the cells."""
    is_numeric: bool
    width: int
    narrowest: int


def print_table(
    headings: Sequence[str],
    rows: Iterable[Sequence[Cell]],
    most: int | None = None,
    advice: str = "--json has them all",
) -> None:
    """Numbers are set to the right, and a column with nothing in it is left out.

    `advice` says how to see the rows that come after the first `most`.
    """
    every = list(rows)
    columns = [
        _column(heading, cells)
        for heading, *cells in zip(headings, *every[:most], strict=True)
        if any(cell != "" for cell in cells)
    ]
    room = terminal.width(sys.stdout) or sys.maxsize
    for number, part in enumerate(_parts(columns, room)):
        if number:
            print()
        _print(part)
    terminal.more(len(every) - len(every[:most]), advice)


def _length(text: str) -> int:
    """In columns, of which a Chinese character takes two."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _column(heading: str, cells: Sequence[Cell]) -> _Column:
    texts = [
        plain(" ".join(cell.split()), sys.stdout) if isinstance(cell, str) else _figure(cell)
        for cell in (heading, *cells)
    ]
    is_numeric = not all(isinstance(cell, str) for cell in cells)
    longest_word = max(_length(word) for text in texts for word in text.split())
    narrowest = max(longest_word, min(max(map(_length, texts[1:])), _NARROWEST_TEXT))
    return _Column(texts, is_numeric, max(map(_length, texts)), narrowest)


def _figure(value: float) -> str:
    """A count keeps all its digits."""
    return f"{value:d}" if isinstance(value, int) and abs(value) < 10**12 else f"{value:.6g}"


def _parts(columns: list[_Column], room: int) -> Iterator[list[_Column]]:
    """Columns that have no room go into another table, beside a copy of the first."""
    part: list[_Column] = []
    for column in columns:
        if part[1:] and sum(c.narrowest + len(_GAP) for c in part) + column.narrowest > room:
            yield _narrowed(part, room)
            part = part[:1]
        part.append(column)
    if part:
        yield _narrowed(part, room)


def _narrowed(columns: list[_Column], room: int) -> list[_Column]:
    excess = sum(column.width + len(_GAP) for column in columns) - len(_GAP) - room
    for _ in range(min(excess, sum(column.width - column.narrowest for column in columns))):
        max(columns, key=lambda column: column.width - column.narrowest).width -= 1
    return columns


def _print(columns: list[_Column]) -> None:
    headings, *rows = zip(*([_lines(text, c) for text in c.texts] for c in columns), strict=True)
    depth = max(map(len, headings))
    for line in _joined([[""] * (depth - len(lines)) + lines for lines in headings], columns):
        if sys.stdout.isatty():
            terminal.print_styled([(line, "bold")], sys.stdout)
        else:
            print(line)
    print("\n".join(line for row in rows for line in _joined(row, columns)))


def _lines(text: str, column: _Column) -> list[str]:
    if _length(text) <= column.width:
        return [text]
    indent = "" if column.is_numeric or text is column.texts[0] else "  "
    return textwrap.wrap(
        text, column.width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _joined(row: Sequence[list[str]], columns: list[_Column]) -> Iterator[str]:
    for texts in zip_longest(*row, fillvalue=""):
        yield _GAP.join(map(_padded, texts, columns)).rstrip()


def _padded(text: str, column: _Column) -> str:
    padding = " " * (column.width - _length(text))
    return padding + text if column.is_numeric else text + padding
