"""Long tables, whose rows are chosen by their labels, and wide ones, whose times run across."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from unicodedata import normalize

import numpy as np

from analogsim.io.tables import periods
from analogsim.io.tables.columns import find
from analogsim.io.tables.grids import SAMPLE_ROWS, Grid, cell_text
from analogsim.io.tables.parsing import Floats, is_date, is_gap, is_number, names_time
from analogsim.model.errors import InputError, shorten, suggestion, unknown

Where = str | Sequence[str] | Mapping[str, object]
"""`"COLUMN=VALUE"`, several of those, or values by column."""

ACROSS = "across"
"""As the time column: join each row's year to the months or quarters in the headings."""


def conditions(where: Where | None) -> dict[str, list[str]]:
    """The values that are wanted, by column."""
    wanted: dict[str, list[str]] = {}
    if isinstance(where, Mapping):
        for column, value in where.items():
            several = value if isinstance(value, list | tuple | set) else [value]
            wanted[str(column)] = [*map(cell_text, several)]
        return wanted
    for text in where if isinstance(where, list | tuple) else [where] * bool(where):
        if not isinstance(text, str) or "=" not in text:
            raise InputError(f"where {shorten(text)}: write COLUMN=VALUE, as in country=Austria")
        for pair in re.split(r",(?=[^,=]+=)", text) if text.count("=") > 1 else [text]:
            column, _, value = pair.partition("=")
            wanted.setdefault(column.strip(), []).append(value.strip())
    return wanted


def parts(cell: str) -> list[str]:
    """Of a label such as `A,EUR,AT` or `AT:Austria`."""
    return [part.strip() for part in re.split("[,:]", cell)]


def _folded(text: str) -> list[str]:
    return normalize("NFKC", text).casefold().split()


def _same_number(cell: str, value: str) -> bool:
    return is_number(cell) and is_number(value) and cell.lstrip("0") == value.lstrip("0")


_MATCHES: tuple[Callable[[str, str], bool], ...] = (
    str.__eq__,
    lambda cell, value: _folded(cell) == _folded(value),
    _same_number,
    lambda cell, value: value.casefold() in parts(cell.casefold()),
)


def selected(grid: Grid, wanted: Mapping[str, list[str]]) -> Grid:
    """The rows that have one of the wanted values in each of the columns."""
    before = ""
    for column, values in wanted.items():
        headings = [*map(grid.name, range(len(grid.headings)))]
        if (heading := find(column, headings)) is None:
            names = [n for i, n in enumerate(grid.headings) if n and i not in grid.across]
            raise grid.error(f"for where, {unknown('column', column, names)}")
        cells = grid.cells(headings.index(heading))
        known, kept = dict.fromkeys(cells), set()
        for value in values:
            found = ([cell for cell in known if is_like(cell, value)] for is_like in _MATCHES)
            if not (matches := next(filter(None, found), None)):
                hint = suggestion(value, filter(None, known), 12)
                raise grid.error(f"no row{before} has {shorten(value)} under {heading!r}; {hint}")
            if len(matches) > 1 and len({cell.casefold() for cell in matches}) > 1:
                either = " or ".join(map(shorten, matches[:2]))
                raise grid.error(f"{shorten(value)} may be {either}; write it in full")
            kept.update(matches)
        grid = grid.with_rows([row for row, cell in enumerate(cells) if cell in kept])
        grid.labels = {*grid.labels, heading} if len(kept) == 1 else grid.labels
        before = " of those chosen"
    return grid


def separating(
    grid: Grid, candidates: Iterable[int], times: Floats, row: int
) -> list[tuple[str, list[str]]]:
    """The fewest columns that tell apart the rows of one time. Each comes with its labels, of
    which the first is that of `row`."""
    columns = {index: grid.cells(index) for index in candidates}
    # A label comes again at other times. A remark or a measurement seldom does.
    once = len(np.unique(times)) == 1
    columns = {
        index: cells
        for index, cells in columns.items()
        if 1 < len(set(cells)) <= len(cells) / (1 if once or is_date(cells[row]) else 1.5)
    }
    keys: list[object] = times.tolist()
    chosen = []
    while columns:
        counts = {i: len(set(zip(keys, cells, strict=True))) for i, cells in columns.items()}
        best = max(counts, key=counts.__getitem__)
        if counts[best] == len(set(keys)):
            break
        cells = columns.pop(best)
        keys = [*zip(keys, cells, strict=True)]
        chosen.append((grid.name(best), [*dict.fromkeys([cells[row], *cells])]))
    return chosen


def spelt(pairs: Iterable[tuple[str, str]]) -> str:
    """As options that a shell takes."""
    texts = (f"{column}={value}" for column, value in pairs)
    quoted = (
        t if re.fullmatch(r"[\w=.-]+", t) else f"'{t}'" if "$" in t else f'"{t}"' for t in texts
    )
    return " ".join(f"--where {text}" for text in quoted)


def with_where_as(error: InputError, form: str) -> InputError:
    """The error, with the rows that it proposes also written as a model's file would have them."""
    problem, *others = error.problems
    if (where := dict(problem.answers).get("where")) is None:
        return error
    message = f"{problem.message}, which here is written {form.format(where)}"
    return InputError(replace(problem, message=message), *others)


def with_labels_split(grid: Grid, time: str | None) -> Grid:
    """If the times run across: the labels, with a column for each part of one such as
    `unit,geo\\time`, and then the times."""
    times = periods.times_across(grid.headings)
    left = range(min(times, default=0))
    samples = [grid.cells(index, len(grid.columns[0]) // SAMPLE_ROWS + 1) for index in left]
    if not periods.are_labels(grid.headings, samples):
        return grid
    named = find(time or "\0", grid.headings[: len(left)])
    if named and all(is_number(c) or is_gap(c) for c in samples[grid.headings.index(named)]):
        return grid
    headings, columns = [], []
    for index in left:
        heading, cells = grid.headings[index].partition("\\")[0], list(grid.cells(index))
        # A label that spans several rows is written once.
        if index < left[-1] and cells[0] and len(set(samples[-1])) < len(samples[-1]):
            for row in range(1, len(cells)):
                cells[row] = cells[row] or cells[row - 1]
        if "," in heading and all(cell.count(",") == heading.count(",") for cell in cells):
            headings += [name.strip() for name in heading.split(",")]
            columns += [
                [*map(str.strip, p)] for p in zip(*(c.split(",") for c in cells), strict=True)
            ]
        else:
            headings.append(heading or f"column {index + 1}")
            columns.append(cells)
    across = range(len(headings), len(headings) + len(times))
    values = [grid.columns[index] for index in times]
    return replace(
        grid, headings=[*headings, *times.values()], columns=[*columns, *values], across=across
    )


def transposed(grid: Grid) -> Grid:
    """A wide table, with a column for each of its rows."""
    left = range(grid.across[0])
    labels = [grid.cells(index) for index in left]
    varying = [cells for cells in labels if len(set(cells)) > 1]
    texts = [cells for cells in labels if not all(map(is_number, cells))]
    unique = (c for c in texts if len(set(c)) == len(c) and all(c))
    if len(set(zip(*texts, strict=True))) == len(labels[0]):
        varying = [cells for cells in varying if cells in texts]
    names = next(unique, None) or [
        ", ".join(filter(None, cells)) for cells in zip(*(varying or labels), strict=True)
    ]
    corner = grid.headings[left[-1]]
    is_yearly = all(map(periods.year_of, grid.headings[left.stop :]))
    time = corner if names_time(corner) else "year" if is_yearly else "time"
    counts = Counter([time, *names])
    headings = [
        name if name and counts[name] == 1 else f"{name} #{row}".strip()
        for row, name in enumerate(names, 1)
    ]
    rows = [list(row) for row in zip(*map(grid.cells, grid.across), strict=True)]
    result = Grid(grid.path, [time, *headings], [grid.headings[left.stop :], *rows])
    result.delimiter, result.notes, result.counts = grid.delimiter, grid.notes, grid.counts
    result.lines = [0] * len(grid.across)  # a time is on no one line
    result.series_lines = dict(zip(headings, grid.lines, strict=False)) if not grid.counts else {}
    result.aliases = {
        heading: dict(zip(grid.headings, cells, strict=False))
        for heading, cells in zip(headings, zip(*labels, strict=True), strict=True)
    }
    return result


def parts_across(grid: Grid) -> dict[int, str]:
    """The headings that are all the months or all the quarters of a year, by column."""
    found = {i: periods.part_of_year(heading) or "" for i, heading in enumerate(grid.headings)}
    for form, count in ((r"-\d\d", 12), (r"-Q\d", 4)):
        kept = {index: part for index, part in found.items() if re.fullmatch(form, part)}
        if len(set(kept.values())) == count and _year_column(grid, min(kept)) is not None:
            return kept
    return {}


def _year_column(grid: Grid, before: int) -> int | None:
    return next((i for i in range(before) if all(map(periods.year_of, grid.cells(i)))), None)


def stacked(grid: Grid) -> Grid:
    """One series, from a table with a row for each year and a column for each part of it."""
    if not (found := parts_across(grid)):
        raise grid.error(f"--time {ACROSS} needs a column of years, and all months or quarters")
    year = _year_column(grid, min(found)) or 0
    years, values = grid.cells(year), [grid.cells(index) for index in found]
    long = grid.with_rows([row for row in range(len(years)) for _ in found])
    dates = [f"{periods.year_of(cell)}{part}" for cell in years for part in found.values()]
    labels = [index for index in range(min(found)) if index != year]
    long.headings = ["date", *(grid.headings[index] for index in labels), "value"]
    cells = [cell for row in zip(*values, strict=True) for cell in row]
    long.columns, long.units = [dates, *(long.columns[index] for index in labels), cells], {}
    return long


def labelled(name: str, aliases: Mapping[str, Mapping[str, str]]) -> list[str]:
    """The series that have a text as one of their labels, or else as a part of one."""
    for is_like in _MATCHES:
        found = [h for h, own in aliases.items() if any(is_like(c, name) for c in own.values())]
        if found:
            return found
    return []
