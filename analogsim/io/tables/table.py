"""Measured series over a common time: the one reader for data, and a writer."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TextIO, TypedDict, Unpack

import numpy as np

from analogsim.io.tables import reshaping, units
from analogsim.io.tables.columns import ROWS, Columns, TimeAxis, find
from analogsim.io.tables.grids import Column, Grid, cell_text, guessed_heading, read_grid
from analogsim.io.tables.parsing import (
    Calendar,
    Floats,
    is_date,
    is_gap,
    is_number,
    names_time,
    unit_of,
)
from analogsim.io.tables.reshaping import ACROSS, Where
from analogsim.model.errors import Answer, InputError, shorten, unknown
from analogsim.textfiles import StrPath, file_error

__all__ = ["ROWS", "Floats", "ReadOptions", "Table", "as_table", "read_table", "write_csv"]

_CHOICES = {
    "decimal": ("point", "comma"),
    "dates": ("day-first", "month-first"),
    "repeats": ("mean",),
}
_MARKS: dict[str | None, str] = {"point": ".", "comma": ","}
_ROWS_AT_ONCE = 20_000
_MOST_NOTED = 8


class ReadOptions(TypedDict, total=False):
    """The options that settle what a data file leaves open."""

    decimal: str | None
    dates: str | None
    repeats: str | None
    sheet: str | None
    where: Where | None


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Series of measurements over one time.

    Users may rely on `times`, `time`, `columns`, `notes`, `series` and `show_time`. The other
    members serve analogsim itself, and may change.
    """

    path: str
    times: Floats
    """Rising."""
    columns: Mapping[str, Floats]
    """With nan for a gap."""
    time: str = ""
    """The heading of the time column."""
    calendar: Calendar | None = None
    """How the dates became times, if there were dates."""
    texts: Mapping[str, str] = field(default_factory=dict)
    """The columns that were left out because they hold text, each with a cell of it."""
    notes: tuple[str, ...] = ()
    """What the reader assumed or left out, for the user to see."""
    answers: tuple[Answer, ...] = ()
    """Those that the notes offer."""
    faults: Mapping[str, InputError] = field(default_factory=dict)
    """Those of the `texts` that are mostly numbers, each with why it cannot be used."""
    unsaved: Mapping[str, str] = field(default_factory=dict)
    """The notes on the columns that lack the values of some formulas."""
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """What else a column goes by: the cells that begin a wide table's row, by their headings."""
    units: Mapping[str, str] = field(default_factory=dict)
    """From a row of units, by heading."""
    unit_of_time: str = ""
    """The unit of times that were plain numbers, if the table gave one."""

    def heading(self, name: str) -> str | None:
        """The column that goes by a name, whatever its case, spaces or unit in brackets."""
        found = self._named(name)
        return found[0] if len(found) == 1 and found[0] in self.columns else None

    def _named(self, name: str) -> list[str]:
        for headings in (self.columns, self.texts):
            if name in headings:
                return [name]
        if found := find(name, self.columns) or find(name, self.texts):
            return [found]
        by_unit = [h for h, unit in self.units.items() if unit == name and h in self.columns]
        return reshaping.labelled(name, self.labels) or by_unit

    def ratio(self, heading: str, unit: str) -> float:
        """What turns a column into a unit that differs from its own by a prefix, or else 1."""
        found = self.heading(heading) or heading
        return units.unit_ratio(self.units.get(found) or units.stated_unit(found), unit)

    def counted_in(self, time_unit: str) -> Table:
        """With its times in a model's unit, if the table gave another."""
        if (ratio := units.time_ratio(self.unit_of_time, time_unit)) == 1:
            return self
        wanted = time_unit.lower().partition(" since ")[0]
        # Dividing by 1000 gives 0.3 from 300, and multiplying by 0.001 may not.
        times = self.times * ratio if ratio > 1 else self.times / float(f"{1 / ratio:.14g}")
        note = f"its times are converted from {self.unit_of_time} to the model's unit, {wanted}"
        return replace(
            self, times=times, unit_of_time=unit_of(wanted) or "", notes=(*self.notes, note)
        )

    def _missing(self, name: str) -> InputError:
        found = self._named(name)
        if len(found) > 1:
            some = ", ".join(map(shorten, found[:3])) + ", …" * (len(found) > 3)
            message = f"{len(found):,} series go by {shorten(name)}; name one of them: {some}"
        elif found and found[0] in self.faults:
            return self.faults[found[0]]
        elif found:
            message = f"the column {found[0]!r} holds text such as {shorten(self.texts[found[0]])}"
            message += "; write plain numbers"
        elif find(name, [self.time]):
            message = f"the column {self.time!r} is taken for time; name another as the time"
        else:
            message = unknown("row" if self.labels else "column", name, self.columns)
        return file_error(self.path, message)

    def series(self, heading: str) -> tuple[Floats, Floats]:
        """The times and values of a column, without its gaps."""
        if (found := self.heading(heading)) is None:
            raise self._missing(heading)
        present = ~np.isnan(self.columns[found])
        if not present.any():
            raise file_error(self.path, f"the column {heading!r} has no values")
        return self.times[present], self.columns[found][present]

    def show_time(self, time: float) -> str:
        """A time as a date if the data had dates, and otherwise as a number."""
        return self.calendar.show(time) if self.calendar else f"{time:.10g}"

    def __repr__(self) -> str:
        span = " to ".join(map(self.show_time, (*self.times[:1], *self.times[-1:])))
        return f"<Table of {shorten(list(self.columns))}: {len(self.times):,} rows, {span}>"


def read_table(
    path: StrPath, *, time: str | None = None, time_unit: str = "", **reading: Unpack[ReadOptions]
) -> Table:
    """Read a text file or a workbook.

    `time` is the heading of the time column, or "rows" to count the rows from 0. Dates are
    counted in `time_unit`. `decimal` ("point" or "comma"), `dates` ("day-first" or
    "month-first"), `repeats` ("mean") and `sheet` settle what the file leaves open. `where`
    chooses the rows of a long table, as in `{"country": "Austria"}`.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"give the path of a data file, not {shorten(path)}")
    _check_options(time, time_unit, reading)
    grid = read_grid(path, reading.get("sheet"), _MARKS.get(reading.get("decimal")))
    if grid.delimiter and (heading := guessed_heading(path, grid.headings)):
        grid.notes.append(
            f"it is not UTF-8, and is read as Windows-1252; if the heading {shorten(heading)} "
            "looks wrong, save it as UTF-8"
        )
    return _table(grid, time, time_unit, reading)


def as_table(
    data: Any, *, time: str | None = None, time_unit: str = "", **reading: Unpack[ReadOptions]
) -> Table:
    """A Table from a path, a Table, a mapping of headings to arrays, or a DataFrame."""
    if isinstance(data, Table):
        if reading.get("where"):
            raise InputError("the rows of a Table are chosen already; give where to read_table")
        return data.counted_in(time_unit)
    if isinstance(data, str | os.PathLike):
        return read_table(data, time=time, time_unit=time_unit, **reading)
    _check_options(time, time_unit, reading)
    if hasattr(data, "reset_index"):
        data = _with_index(data.to_frame() if data.ndim == 1 else data)
    if not hasattr(data, "items") or not (pairs := list(data.items())):
        raise InputError("give the data as a path, a mapping of headings to arrays or a DataFrame")
    columns = [_column(name, values) for name, values in pairs]
    grid = Grid("the data", [str(name) for name, _ in pairs], columns, counts="row")
    grid.lines = range(1, len(columns[0]) + 1)
    if len(lengths := {len(column) for column in columns}) > 1 or 0 in lengths:
        raise grid.error(f"its columns have {sorted(lengths)} rows; give all the same, at least 1")
    return _table(grid, time, time_unit, reading)


def _with_index(frame: Any) -> Any:
    """A DataFrame with its index as the first column, unless that only counts a table's rows."""
    if frame.index.names == [None] and frame.index.dtype.kind in "iufM":
        if frame.index.dtype.kind in "iu" and len(frame.columns) > 1:
            return frame
        if "time" not in frame.columns:  # as "index", it would pass for a series
            frame = frame.rename_axis("time")
    return frame.reset_index(allow_duplicates=True)


def _column(name: object, values: Any) -> Column:
    try:
        array = np.asarray(values)
    except ValueError:  # rows of unlike lengths
        array = np.empty(())
    if array.ndim != 1:
        raise file_error("the data", f"{shorten(name)} must be one row of values")
    if array.dtype.kind in "biuf":
        return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
    return [cell_text(value) for value in array]


def _check_options(time: object, time_unit: object, reading: ReadOptions) -> None:
    for key, name in {"time": time, "time_unit": time_unit, "sheet": reading.get("sheet")}.items():
        if not isinstance(name, str | None):
            raise InputError(f"{key} must be a name in quotes, not {shorten(name)}")
    for key, value in reading.items():
        if key not in ReadOptions.__annotations__:
            raise TypeError(unknown("argument", key, ReadOptions.__annotations__))
        if key in _CHOICES and value is not None and value not in _CHOICES[key]:
            raise InputError(f"{key}: {unknown('choice', value, _CHOICES[key])}")


def _reshaped(grid: Grid, time: str | None, where: Where | None) -> Grid:
    """With only the rows that are wanted, and a column for each series."""
    grid = reshaping.selected(reshaping.with_labels_split(grid, time), reshaping.conditions(where))
    if grid.across:
        return reshaping.transposed(grid)
    if time == ACROSS and time not in grid.headings:
        return reshaping.stacked(grid)
    if time is None and reshaping.parts_across(grid):
        advice = f"to join them into one, called value, give --time {ACROSS}"
        grid.notes.append(f"each part of the year is read as a series of its own; {advice}")
        grid.answers.append(("time", ACROSS))
    return grid


def _table(grid: Grid, time: str | None, time_unit: str, reading: ReadOptions) -> Table:
    grid = _reshaped(grid, time, reading.get("where"))
    reader = Columns(grid, _MARKS.get(reading.get("decimal")), reading.get("dates"))
    for heading, count in Counter(filter(None, grid.headings)).items():
        # Each series may have its own column of flags.
        alike = (index for index, name in enumerate(grid.headings) if name == heading)
        if count > 1 and (names_time(heading) or any(map(reader.has_numbers, alike))):
            raise grid.error(f"two columns have the heading {shorten(heading)}; give each its own")
    axis = reader.axis(
        None if time == ACROSS and time not in grid.headings else time, time_unit or ""
    )
    columns, texts, faults = _series(reader, axis)
    if not any(np.isfinite(values).any() for values in columns.values()) and faults:
        raise next(iter(faults.values()))
    if not columns:
        advice = f"if it has no time column, count its rows with --time {ROWS}"
        message = f"it has no column of numbers beside the time; {advice}"
        raise grid.error(message, None, ("time", ROWS))
    if reader.flagged:
        heading, cell = next(iter(reader.flagged.items()))
        example = f"{shorten(cell)} under {shorten(heading)}"
        grid.notes.append(f"the flags beside its values, as in {example}, are passed over")
    grid.notes += [*reader.unsaved.values()][:_MOST_NOTED]
    times, rows = _in_order(grid, axis, columns, reading.get("repeats"))
    table = Table(
        grid.path,
        times,
        dict(zip(columns, rows, strict=True)),
        grid.headings[axis.used[0]] if axis.used else "time" if axis.unit else ROWS,
        axis.calendar,
        texts,
        tuple(dict.fromkeys(grid.notes)),
        tuple(grid.answers),
        faults,
        reader.unsaved,
        grid.aliases,
        grid.units,
        axis.unit,
    )
    return table.counted_in(time_unit or "")


def _series(
    reader: Columns, axis: TimeAxis
) -> tuple[dict[str, Floats], dict[str, str], dict[str, InputError]]:
    """The columns of numbers, those of text, and those that are refused if they are used."""
    grid, columns, texts, faults = reader.grid, {}, {}, {}
    notes = []
    for index, heading in enumerate(grid.headings):
        if index in axis.used or not heading or heading in grid.labels:
            continue
        try:
            values = reader.numbers(index)
        except InputError as error:
            if error.problems[0].answers:  # an option settles it for the whole file
                raise
            problem = error.problems[0]
            problem = replace(problem, line=grid.series_lines.get(heading, problem.line))
            values, faults[heading] = None, InputError(problem)
            place = f"on line {problem.line}, " * bool(problem.line)
            notes.append(f"the column {shorten(heading)} is left out: {place}{problem.message}")
        if values is not None:
            columns[heading] = values
            continue
        cell = texts[heading] = next(filter(None, grid.cells(index)))
        is_date_again = names_time(heading) or (len(axis.used) > 1 and is_date(cell))
        if any(map(str.isdigit, cell[:2])) and not is_date_again and heading not in faults:
            notes.append(
                f"the column {shorten(heading)} is left out: it holds text such as {shorten(cell)}"
            )
    grid.notes += notes[:_MOST_NOTED]
    return columns, texts, faults


def _in_order(
    grid: Grid, axis: TimeAxis, columns: Mapping[str, Floats], repeats: str | None
) -> tuple[Floats, Floats]:
    """Sorted, with the rows of one time made one."""
    timeless, values = np.isnan(axis.times), np.array([*columns.values()])
    values[:, axis.summaries] = np.nan
    if (lost := np.flatnonzero(timeless & ~np.isnan(values).all(axis=0))).size or timeless.all():
        raise grid.error("this row has no time; add one", int(lost[0]) if lost.size else 0)
    order = np.argsort(axis.times, kind="stable")[: (~timeless).sum()]
    times, values = axis.times[order], values[:, order]
    starts = np.flatnonzero(np.append(True, times[1:] != times[:-1]))
    if len(starts) == len(times):
        return times, values
    low, high = (pick.reduceat(values, starts, axis=1) for pick in (np.fmin, np.fmax))
    clashes = starts[(low < high).any(axis=0)]
    labels = _labels(grid, axis, columns, int(order[clashes[0]])) if clashes.size else []
    if repeats == "mean":
        if labels:
            which = f"rows that differ in {shorten(labels[0][0])} are averaged"
            grid.notes.append(f"{which}; if they are different series, choose one with --where")
        counts = np.add.reduceat(np.isfinite(values), starts, axis=1, dtype=int)
        shares = values / counts.clip(1).repeat(np.diff(starts, append=len(times)), axis=1)
        means = np.add.reduceat(np.nan_to_num(shares), starts, axis=1)
        return times[starts], np.where(low < high, means, low)
    if not clashes.size:
        return times[starts], low
    time, row = times[clashes[0]], int(order[clashes[0] + 1])
    shown = axis.calendar.show(time) if axis.calendar else f"{time:.10g}"
    if not labels:
        advice = "keep one, or if they measure the same thing, average them with --repeats mean"
        message = f"the time {shown} has two rows that differ; {advice}"
        raise grid.error(f"{message}; or name another column with --time", row, ("repeats", "mean"))
    heading, cells = labels[0]
    if all(is_date(cell) for cell in cells if not is_gap(cell)):
        advice = f"if that is the time, give --time {shorten(heading)}; or else choose"
    else:
        advice = "choose"
    some = ", ".join(map(shorten, cells[:4])) + ", …" * (len(cells) > 4)
    names = " and ".join([f"{shorten(heading)} ({some})", *(shorten(h) for h, _ in labels[1:])])
    pairs = [(heading, cells[0]) for heading, cells in labels]
    message = f"the time {shown} has several rows, which differ in {names}"
    answer = ("where", ", ".join(map("=".join, pairs)))
    raise grid.error(f"{message}; {advice} one series, as in {reshaping.spelt(pairs)}", row, answer)


def _labels(
    grid: Grid, axis: TimeAxis, columns: Mapping[str, Floats], row: int
) -> list[tuple[str, list[str]]]:
    """The columns of text or codes that tell the series of a long table apart."""
    rows = np.flatnonzero(~np.isnan(axis.times)).tolist()
    named = [(i, name) for i, name in enumerate(grid.headings) if i not in axis.used]
    texts = [i for i, name in named if name not in columns]
    texts = [i for i in texts if grid.headings[i] or not all(map(is_number, grid.cells(i)))]
    # The last column of numbers is a measurement, however round.
    codes = [i for i, name in named if name in columns and np.isfinite(columns[name]).any()][:-1]
    codes = [i for i in codes if np.isfinite(columns[grid.headings[i]][rows]).all()]
    timed, times = grid.with_rows(rows), axis.times[rows]
    # So is one that has many more values than a time has rows.
    most = np.unique(times, return_counts=True)[1].max()
    codes = [i for i in codes if len(np.unique(columns[grid.headings[i]][rows])) <= 1.5 * most]
    return reshaping.separating(timed, [*texts, *codes], times, rows.index(row))


def write_csv(columns: Mapping[str, Floats], file: TextIO) -> None:
    """Write columns with every digit that they have. Headings are names, so none needs quoting."""
    file.write(",".join(columns) + "\n")
    for first in range(0, len(next(iter(columns.values()))), _ROWS_AT_ONCE):
        chunk = (map(repr, c[first : first + _ROWS_AT_ONCE].tolist()) for c in columns.values())
        file.writelines(",".join(row) + "\n" for row in zip(*chunk, strict=True))


def as_sequence(
    data: Any,
    time: str | None = None,
    suits: Callable[[Floats], bool] | None = None,
    **reading: Unpack[ReadOptions],
) -> Table:
    """As `as_table`, but a series is never taken for the time and sorted by.

    A first column of numbers under an unknown heading is the time if it is evenly spaced, or if it
    is in order and `suits` the method.
    """
    if isinstance(data, Table) and time == ROWS != data.time:
        counts = np.arange(float(len(data.times)))
        return replace(data, times=counts, time=ROWS, calendar=None, unit_of_time="")
    if time is not None or isinstance(data, Table):
        return as_table(data, time=time, **reading)
    try:
        table = as_table(data, **reading)
    except InputError as refusal:
        try:
            counted = as_table(data, time=ROWS, **reading)
        except InputError:
            raise refusal from None
        if _has_time(counted) or any(key == "where" for key, _ in refusal.problems[0].answers):
            raise
    else:
        if table.calendar or names_time(table.time) or _is_even(table.times):
            return table
        counted = as_table(data, time=ROWS, **reading)
        if (first := counted.columns.get(table.time)) is None:
            return table
        if _is_in_order(first) and (suits is None or suits(table.times)):
            advice = f"if it is a series, give --time {ROWS}"
            note = f"the column {shorten(table.time)} is taken for time; {advice}"
            return _noted(table, note, ("time", ROWS))
    return _noted(counted, "no column looks like time, so each row is taken for one step")


def usable(table: Table) -> list[str]:
    """The columns that have values, and are not the time."""
    filled = (name for name, values in table.columns.items() if not np.isnan(values).all())
    return [name for name in filled if table.time != ROWS or not names_time(name)]


def _noted(table: Table, note: str, *answers: Answer) -> Table:
    return replace(table, notes=(*table.notes, note), answers=(*table.answers, *answers))


def _is_even(times: Floats) -> bool:
    waits = np.diff(times)
    return bool(np.allclose(waits, waits[:1], rtol=1e-6, atol=0))


def _is_in_order(values: Floats) -> bool:
    changes = np.diff(values[~np.isnan(values)])
    return bool((changes >= 0).all() or (changes <= 0).all())


def _has_time(table: Table) -> bool:
    headings = [*table.columns, *table.texts]
    return any(map(names_time, headings)) or any(map(is_date, table.texts.values()))
