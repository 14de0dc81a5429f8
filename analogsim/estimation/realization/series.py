"""Preparing the data: choosing columns, even time steps, logs, differences and scaling."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from analogsim import limits
from analogsim.estimation.filtering.kalman import numbers
from analogsim.io.tables.columns import ROWS
from analogsim.io.tables.parsing import SECONDS, Calendar
from analogsim.io.tables.table import Floats, ReadOptions, Table, as_sequence, usable
from analogsim.model.errors import InputError, Problem, check_all, shorten
from analogsim.textfiles import file_error

Whole = NDArray[np.int64]

_JITTER = 0.15  # of a step; months counted in days are up to a tenth out
_TICKS = {"D": 86400, "m": 60, "s": 1, "us": 1e-4}  # finer than this, a year's digits run out


@dataclass(frozen=True)
class TimeGrid:
    """Evenly spaced times, which may skip the weekends."""

    first: float
    length: float
    weekday: int | None = None
    """Of the first step, from Monday as 0, where the steps skip the weekends."""

    def times(self, numbers: Whole) -> Floats:
        if self.weekday is not None:
            weeks, days = np.divmod(numbers + self.weekday, 5)
            numbers = 7 * weeks + days - self.weekday
        return np.asarray(self.first + self.length * numbers, float)


def step_numbers(times: Floats) -> Whole | None:
    """Each time's step, or None if they are uneven or most steps would be empty."""
    if len(times) < 2:
        return np.zeros(len(times), np.int64)
    waits = np.diff(times)
    ratios = waits / np.quantile(waits, 0.5, method="lower")
    counts = ratios.round()
    if counts.sum() > 2 * len(times) or counts.min() < 1:
        return None
    step = (times[-1] - times[0]) / counts.sum()
    if abs(waits / step - counts).max() > _JITTER:
        return None
    return np.append(0, counts.cumsum()).astype(np.int64)


def evenly(table: Table) -> tuple[Table, TimeGrid]:
    """The table with a row for every step."""
    table = _in_days(table)
    times, weekday = table.times, _working_week(table)
    if weekday is not None:
        weeks, days = np.divmod((times - times[0]).round().astype(np.int64) + weekday, 7)
        numbers: Whole | None = 5 * weeks + days - weekday
    else:
        numbers = step_numbers(times)
    if numbers is None or numbers[-1] > 2 * len(times):
        waits = np.diff(times)
        odd = int(abs(np.log(waits / np.median(waits))).argmax())
        pair = " to ".join(table.show_time(time) for time in times[odd : odd + 2])
        advice = f"resample them, or take each row for one step with --time {ROWS}"
        message = f"its rows are not evenly spaced, as from {pair}; {advice}"
        raise InputError(Problem(message, file=table.path, answers=(("time", ROWS),)))
    length = (times[-1] - times[0]) / numbers[-1] if numbers[-1] and weekday is None else 1
    steps = TimeGrid(float(times[0]), float(length), weekday)
    values = np.full((len(table.columns), numbers[-1] + 1), np.nan)
    values[:, numbers] = list(table.columns.values())
    even = steps.times(np.arange(numbers[-1] + 1))
    even[numbers] = times
    return replace(table, times=even, columns=dict(zip(table.columns, values, strict=True))), steps


def _in_days(table: Table) -> Table:
    """Days are uneven when they are counted in years, because of leap years."""
    calendar = table.calendar
    if calendar is None or calendar.monthly or calendar.origin is not None:
        return table
    whole, share = np.divmod(table.times - 1970, 1)
    starts, ends = ((whole.astype(int) + i).astype("M8[Y]").astype("M8[s]") for i in (0, 1))
    tick, second = _TICKS[calendar.precision], np.timedelta64(1, "s")
    seconds = (((starts - starts[0]) / second + (ends - starts) / second * share) / tick).round()
    origin = starts[0] + np.timedelta64(round(seconds[0] * tick * 1e6), "us")
    seconds = (seconds - seconds[0]) * tick
    wait = np.median(np.diff(seconds)) if len(seconds) > 1 else 1
    unit = next((unit for unit in ("day", "hour", "minute") if wait >= SECONDS[unit]), "second")
    counted = Calendar(unit, origin, False, calendar.precision)
    return replace(table, times=seconds / SECONDS[unit], calendar=counted)


def _working_week(table: Table) -> int | None:
    """The first row's weekday, if the rows are daily and none is on a weekend."""
    calendar, times = table.calendar, table.times
    if not calendar or calendar.origin is None or calendar.unit != "day" or len(times) < 6:
        return None
    if abs(times - times.round()).max() > 1e-6 or np.median(np.diff(times)).round() != 1:
        return None
    # 1970 began on a Thursday.
    weekdays = (calendar.origin.astype("M8[D]").astype(int) + times.round().astype(int) + 3) % 7
    return int(weekdays[0]) if weekdays.max() < 5 else None


def open_table(data: Any, time: str | None = None, **reading: Unpack[ReadOptions]) -> Table:
    """A rising column with uneven steps is more likely a series than the time."""
    if not isinstance(data, str | os.PathLike | Table) and not hasattr(data, "items"):
        data, time = _headed(data), time or ROWS
    return as_sequence(data, time, lambda times: step_numbers(times) is not None, **reading)


def chosen(table: Table, columns: str | Sequence[str] | None) -> Table:
    if columns is None:
        check_all(*(partial(table.series, name) for name in table.faults))
        wanted = usable(table) or [*table.columns][-1:]
        empty = (n for n, v in table.columns.items() if n not in wanted and np.isnan(v).all())
        notes = (f"the column {shorten(name)} is left out: it has no values" for name in empty)
        table = replace(table, notes=(*table.notes, *notes))
    else:
        several = isinstance(columns, Iterable) and not isinstance(columns, str)
        wanted = [str(name) for name in (columns if several else [columns])]
    check_all(*(partial(table.series, name) for name in wanted))
    names = dict.fromkeys(table.heading(name) or name for name in wanted)
    if not 0 < len(names) <= limits.IDENTIFIED_SERIES:
        message = f"a model takes from 1 to {limits.IDENTIFIED_SERIES} series, not {len(names)}"
        raise file_error(table.path, f"{message}; name them with --columns")
    return replace(table, columns={name: table.columns[name] for name in names})


def _headed(data: Any) -> dict[str, Any]:
    values = numbers("the data", data, np.nan)
    if values.ndim not in (1, 2) or not values.size or values[0].size > limits.IDENTIFIED_SERIES:
        raise InputError(
            f"the data have the shape {shorten(values.shape)}; give a row for each step, "
            f"and a column for each of up to {limits.IDENTIFIED_SERIES} series"
        )
    if values.ndim == 1:
        return {"y": values}
    return {f"y{number}": column for number, column in enumerate(values.T, 1)}


_LARGEST = 1e50  # products of covariances must stay numbers


@dataclass(frozen=True)
class PreparedSeries:
    """The series in the forms that the estimates pass through. Each has a row for each step."""

    table: Table
    log: bool
    difference: int
    mean: Floats
    scale: Floats
    levels: Floats
    """After the logs and the scale."""
    known: Floats
    """What the model is of: the differences of those, centred, less the rows held out."""

    def restored(self, levels: Floats) -> Floats:
        """Levels in the data's own units."""
        with np.errstate(over="ignore"):
            return np.exp(levels * self.scale) if self.log else levels * self.scale


def trimmed(table: Table, difference: int) -> tuple[Table, int]:
    """From where all series have begun, to the last value. Also the first row that is kept."""
    present = ~np.isnan([*table.columns.values()])
    whole = np.asarray(present.all(0))
    starts = np.flatnonzero(whole[:-1] & whole[1:] if difference == 2 else whole)
    if not starts.size and len(whole) > 1:
        message = "the series never have values at the same time; choose others with --columns"
        raise file_error(table.path, message)
    kept = slice(int(starts[0]) if starts.size else 0, np.flatnonzero(present.any(0))[-1] + 1)
    notes = table.notes
    if present[:, : kept.start].any():
        first = table.show_time(table.times[kept.start])
        notes += (f"the rows before {first} are left out, since they have gaps",)
    columns = {name: values[kept] for name, values in table.columns.items()}
    return replace(table, times=table.times[kept], columns=columns, notes=notes), kept.start


def prepare(
    table: Table, *, log: bool, difference: int, centre: bool, standardize: bool, holdout: int
) -> PreparedSeries:
    values = np.array([*table.columns.values()]).T  # sums down a column are quick this way
    if log:
        _check_positive(table, values)
        values = np.log(values)
    if np.nanmax(abs(values)) > _LARGEST:
        raise file_error(table.path, f"it has values beyond {_LARGEST:g}; use larger units")
    before = values[: max(len(values) - holdout, 0)]
    known = np.diff(before, difference, axis=0)
    _check_length(table, known, holdout)
    spread = np.nanstd(known, axis=0)
    _check_variation(table, spread, np.nanmax(abs(before), axis=0), difference)
    mean = np.nanmean(known, axis=0) if centre else np.zeros(len(spread))
    _check_independence(table, known)
    scale = spread if standardize else np.ones(len(spread))
    return PreparedSeries(
        table, log, difference, mean, scale, values / scale, (known - mean) / scale
    )


def complete(rows: Floats) -> Floats:
    """The rows that have no gap."""
    return rows[~np.isnan(rows).any(1)] if np.isnan(rows).any() else rows


def _check_positive(table: Table, values: Floats) -> None:
    problems = [
        Problem(
            f"{shorten(name)} is {column[row]:g} at {table.show_time(table.times[row])}, "
            "which has no logarithm; leave out --log, or that column",
            file=table.path,
        )
        for name, column in zip(table.columns, values.T, strict=True)
        for row in np.flatnonzero(column <= 0)[:1]
    ]
    if problems:
        raise InputError(*problems)


def _check_length(table: Table, known: Floats, holdout: int) -> None:
    series, rows = known.shape[1], len(complete(known))
    if rows >= (least := max(10, 3 * series + 2)):
        return
    cures = ["give more rows"] + ["hold out fewer"] * bool(holdout)
    cures += ["choose fewer series with --columns"] * (series > 1 and rows >= 10)
    kind = " with no gap" * (rows < len(known)) + f" before the {holdout:,} held out" * bool(
        holdout
    )
    raise file_error(
        table.path,
        f"too short: a model of {series} series needs at least {least} rows{kind}, "
        f"and there {'is' if rows == 1 else 'are'} {rows}; {', or '.join(cures)}",
    )


def _check_variation(table: Table, spread: Floats, size: Floats, difference: int) -> None:
    state = "is constant" + " after differencing" * bool(difference)
    advice = "leave it out with --columns" if len(spread) > 1 else "choose a series that varies"
    messages = [
        f"{shorten(name)} {state}, so there is nothing to model; {advice}"
        if deviation <= 1e-13 * peak and not 0 < peak < 1 / _LARGEST
        else f"{shorten(name)} varies by less than {1 / _LARGEST:g}; use smaller units"
        for name, deviation, peak in zip(table.columns, spread, size, strict=True)
        if deviation <= max(1e-13 * peak, 1 / _LARGEST)
    ]
    if messages:
        raise InputError(*(Problem(message, file=table.path) for message in messages))


def _check_independence(table: Table, known: Floats) -> None:
    rows = complete(known)
    rows = (rows - rows.mean(0)) / np.nanstd(known, axis=0)
    sizes, directions = np.linalg.eigh(rows.T @ rows / len(rows))
    if sizes[0] < 1e-10:
        tied = (n for n, w in zip(table.columns, directions[:, 0], strict=True) if abs(w) > 1e-4)
        raise file_error(
            table.path,
            f"the series {', '.join(map(shorten, tied))} follow exactly from one another; "
            "leave one out with --columns",
        )
