"""Measured series over a common time: the one reader for data, and a writer."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TextIO, TypedDict, Unpack

import numpy as np

from analogsim.io.tables.columns import ROWS, Columns, TimeAxis, find
from analogsim.io.tables.grids import (
    Column,
    Grid,
    cell_text,
    guessed_heading,
    names_time,
    read_grid,
)
from analogsim.io.tables.parsing import Calendar, Floats, is_date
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


class ReadOptions(TypedDict, total=False):
    """The options that settle what a data file leaves open."""

    decimal: str | None
    dates: str | None
    repeats: str | None
    sheet: str | None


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

    def heading(self, name: str) -> str | None:
        """The column that goes by a name, whatever its case, spaces or unit in brackets."""
        return find(name, self.columns)

    def series(self, heading: str) -> tuple[Floats, Floats]:
        """The times and values of a column, without its gaps."""
        if (found := self.heading(heading)) is None:
            message = unknown("column", heading, self.columns)
            if text := find(heading, self.texts):
                message = f"the column {text!r} holds text such as {shorten(self.texts[text])}"
                message += "; write plain numbers"
            elif find(heading, [self.time]):
                message = f"the column {self.time!r} is taken for time; name another as the time"
            raise file_error(self.path, message)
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
    "month-first"), `repeats` ("mean") and `sheet` settle what the file leaves open.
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
        return data
    if isinstance(data, str | os.PathLike):
        return read_table(data, time=time, time_unit=time_unit, **reading)
    _check_options(time, time_unit, reading)
    if hasattr(data, "reset_index"):
        data = _with_index(data.to_frame() if data.ndim == 1 else data)
    if not hasattr(data, "items") or not (pairs := list(data.items())):
        raise InputError("give the data as a path, a mapping of headings to arrays or a DataFrame")
    columns = [_column(name, values) for name, values in pairs]
    grid = Grid("the data", [str(name) for name, _ in pairs], columns)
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


def _table(grid: Grid, time: str | None, time_unit: str, reading: ReadOptions) -> Table:
    for heading, count in Counter(filter(None, grid.headings)).items():
        if count > 1:
            raise grid.error(f"two columns have the heading {shorten(heading)}; give each its own")
    reader = Columns(grid, _MARKS.get(reading.get("decimal")), reading.get("dates"))
    axis = reader.axis(time, time_unit or "")
    columns, texts = {}, {}
    for index, heading in enumerate(grid.headings):
        if index in axis.used or not heading:
            continue
        if (values := reader.numbers(index)) is None:
            texts[heading] = str(next(filter(None, grid.columns[index])))
        else:
            columns[heading] = values
    grid.notes += [
        f"the column {shorten(heading)} is left out: it holds text such as {shorten(cell)}"
        for heading, cell in texts.items()
        if any(map(str.isdigit, cell[:2])) and not names_time(heading)
    ]
    if not columns:
        advice = f"if it has no time column, count its rows with --time {ROWS}"
        message = f"it has no column of numbers beside the time; {advice}"
        raise grid.error(message, None, ("time", ROWS))
    times, rows = _in_order(grid, axis, np.array([*columns.values()]), reading.get("repeats"))
    named = grid.headings[axis.used[0]] if axis.used else ROWS
    series = dict(zip(columns, rows, strict=True))
    notes = tuple(dict.fromkeys(grid.notes))
    return Table(grid.path, times, series, named, axis.calendar, texts, notes, tuple(grid.answers))


def _in_order(
    grid: Grid, axis: TimeAxis, values: Floats, repeats: str | None
) -> tuple[Floats, Floats]:
    """Sorted, with the rows of one time made one."""
    timeless = np.isnan(axis.times)
    if (lost := np.flatnonzero(timeless & ~np.isnan(values).all(axis=0))).size or timeless.all():
        raise grid.error("this row has no time; add one", int(lost[0]) if lost.size else 0)
    order = np.argsort(axis.times, kind="stable")[: (~timeless).sum()]
    times, values = axis.times[order], values[:, order]
    starts = np.flatnonzero(np.append(True, times[1:] != times[:-1]))
    if len(starts) == len(times):
        return times, values
    low, high = (pick.reduceat(values, starts, axis=1) for pick in (np.fmin, np.fmax))
    if repeats == "mean":
        counts = np.add.reduceat(np.isfinite(values), starts, axis=1, dtype=int)
        shares = values / counts.clip(1).repeat(np.diff(starts, append=len(times)), axis=1)
        means = np.add.reduceat(np.nan_to_num(shares), starts, axis=1)
        return times[starts], np.where(low < high, means, low)
    if (clashes := starts[(low < high).any(axis=0)]).size:
        time = times[clashes[0]]
        shown = axis.calendar.show(time) if axis.calendar else f"{time:.10g}"
        advice = "keep one, average them with --repeats mean, or name another column with --time"
        message = f"the time {shown} has two rows that differ; {advice}"
        raise grid.error(message, int(order[clashes[0] + 1]), ("repeats", "mean"))
    return times[starts], low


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
        return replace(data, times=np.arange(float(len(data.times))), time=ROWS, calendar=None)
    if time is not None or isinstance(data, Table):
        return as_table(data, time=time, **reading)
    try:
        table = as_table(data, **reading)
    except InputError as refusal:
        try:
            counted = as_table(data, time=ROWS, **reading)
        except InputError:
            raise refusal from None
        if _has_time(counted):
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
