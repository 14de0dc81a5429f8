"""Putting rows on even steps, so that a missing row is a gap and not a shorter wait."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analogsim.io.tables.dates import SECONDS, Calendar
from analogsim.io.tables.table import ROWS, Floats, Table
from analogsim.textfiles import file_error

Whole = NDArray[np.int64]

_JITTER = 0.15  # of a step; months counted in days are up to a tenth out
_TICKS = {"D": 86400, "m": 60, "s": 1, "us": 1e-4}  # finer than this, a year's digits run out


@dataclass(frozen=True)
class Steps:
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


def evenly(table: Table) -> tuple[Table, Steps]:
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
        raise file_error(
            table.path,
            f"its rows are not evenly spaced, as from {pair}; resample them, "
            f"or take each row for one step with --time {ROWS}",
        )
    length = (times[-1] - times[0]) / numbers[-1] if numbers[-1] and weekday is None else 1
    steps = Steps(float(times[0]), float(length), weekday)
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
