"""What the columns of a grid hold: numbers, text, and the time."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analogsim.io.tables import parsing
from analogsim.io.tables.grids import Grid, cell_text, is_value, names_time
from analogsim.io.tables.parsing import (
    SECONDS,
    Calendar,
    DateError,
    Floats,
    is_gap,
    is_number,
    numeric_date_reader,
    unit_of,
)
from analogsim.model.errors import InputError, shorten, unknown

ROWS = "rows"
"""As the time column: count the rows from 0."""

_COUNTER = re.compile(r"|unnamed: 0|index|id|row|no\.?|#|obs", re.IGNORECASE)


def find(heading: str, headings: Iterable[str]) -> str | None:
    """The heading itself, or the only one that differs by case, spaces or a unit in brackets."""
    known = list(headings)
    for fold in (str, str.casefold, _bare):
        if len(matches := [name for name in known if fold(name) == fold(heading)]) == 1:
            return matches[0]
    return None


def _bare(heading: str) -> str:
    return re.sub(r"[\s_]+|[(\[].*[)\]]$", "", heading).casefold()


def _whole(cell: str) -> str:
    """Part of a date, which may have been saved as 4.0."""
    value = parsing.number(cell, "," if "," in cell else ".")
    return f"{value:.0f}" if value.is_integer() else cell


@dataclass
class TimeAxis:
    """The times of a grid's rows, and the columns that they came from."""

    times: Floats
    """With nan where a row has none."""
    used: tuple[int, ...] = ()
    calendar: Calendar | None = None


@dataclass
class Columns:
    """Parses the columns of a grid."""

    grid: Grid
    decimal: str | None
    order: str | None

    def numbers(self, index: int) -> Floats | None:
        """None for a column of text or dates."""
        cells, heading = self.grid.columns[index], shorten(self.grid.headings[index])
        if isinstance(cells, np.ndarray):
            values = cells
        elif self._is_text(index):
            return None
        else:
            values = parsing.numbers(cells, self._decimal(index))
            if (percent := "".join(cells).count("%")) == np.isfinite(values).sum() > 0:
                self.grid.notes.append(f"the percentages under {heading} are read with 5% as 0.05")
            elif percent and np.isfinite(values).sum() > percent:
                row = next(row for row, cell in enumerate(cells) if "%" in cell)
                raise self.grid.error(
                    f"only some cells under {heading} have %; write all alike", row
                )
        if (bad := np.flatnonzero(np.isinf(values))).size:
            cell = self._cells(index)[bad[0]]
            cause = "has another decimal mark than the rest" * is_number(cell)
            message = f"{shorten(cell)} under {heading} {cause or 'is not a finite number'}"
            advice = "write it as the others are written, or leave it empty"
            raise self.grid.error(f"{message}; {advice}", int(bad[0]))
        return values

    def axis(self, time: str | None, time_unit: str) -> TimeAxis:
        headings = self.grid.headings
        if time == ROWS and time not in headings:
            return TimeAxis(self._counted())
        if time and (heading := find(time, headings)) is None:
            raise self.grid.error(f"for the time, {unknown('column', time, headings)}")
        index = headings.index(heading or "") if time else self._likeliest()
        used, cells = self._joined(index)
        if cells is None and (
            plain := numeric_date_reader(headings[index], self._sample(index), self.grid.notes)
        ):
            cells = [*map(plain, self._cells(index))]
        if cells is None and (times := self.numbers(index)) is not None:
            return TimeAxis(times, used)
        cells = self._cells(index) if cells is None else cells
        rows = [row for row, cell in enumerate(cells) if len(cell) > 7 or not is_gap(cell)]
        axis = TimeAxis(np.full(len(cells), np.nan), used)
        if not rows:
            return axis
        try:
            axis.times[rows], axis.calendar = self._timed([cells[row] for row in rows], time_unit)
        except DateError as error:
            raise self.grid.error(str(error), rows[error.row], *error.answers) from None
        return axis

    def _counted(self) -> Floats:
        """The rows' numbers, from the oldest."""
        counts, skips = np.arange(float(len(self.grid.columns[0]))), np.diff(self.grid.lines) > 1
        if skips.any() and not skips.all():
            line = self.grid.lines[int(skips.argmax())] + 1
            message = f"the rows are counted without line {line}"
            self.grid.notes.append(f"{message}; if it is a gap, write NA in its cells")
        with suppress(InputError):
            own = replace(self, grid=replace(self.grid, notes=[], answers=[])).axis(None, "")
            times = own.times[~np.isnan(own.times)]
            is_time = own.calendar or names_time(self.grid.headings[own.used[0]])
            if is_time and len(np.unique(times)) > 2 and (times[1:] <= times[:-1]).all():
                self.grid.notes.append("its times run backwards, so rows are counted from the last")
                return counts[::-1]
        return counts

    def _timed(self, cells: list[str], time_unit: str) -> tuple[Floats, Calendar | None]:
        if parsing.seconds(cells[0]) is not None:
            return self._clock(cells, time_unit), None
        if not any(map(is_value, cells[:50])):
            advice = f"name the time column with --time, or count the rows with --time {ROWS}"
            message = f"{shorten(cells[0])} is not a time or a date; {advice}"
            raise DateError(message, 0, ("time", ROWS))
        found = parsing.moments(cells, self.order, self.grid.notes)
        calendar = Calendar.of(found, time_unit)
        return calendar.times(found), calendar

    def _clock(self, cells: list[str], time_unit: str) -> Floats:
        seconds = np.array([parsing.seconds(cell) for cell in cells], float)
        if np.isnan(seconds).any():
            row = int(np.argmax(np.isnan(seconds)))
            raise DateError(f"{shorten(cells[row])} is not a time; write it like 14:05:00", row)
        if (back := np.flatnonzero(np.diff(seconds) < -43200)).size:
            raise DateError("the times pass midnight; give each its date", int(back[0]) + 1)
        if (unit := unit_of(time_unit or "s")) not in SECONDS:
            raise DateError(f"times of day cannot be counted in {time_unit}; add their dates", 0)
        if cells[0].count(":") == 1:
            self.grid.notes.append(f"{cells[0]} is read as hours and minutes")
        return np.asarray(seconds / SECONDS[unit or ""], float)

    def _likeliest(self) -> int:
        """The first column, unless it cannot be the time and another is named like it."""
        headings = self.grid.headings
        filled = [i for i in range(len(headings)) if headings[i] or self._sample(i)]
        first = filled[0]
        named = [
            i for i in filled if names_time(headings[i]) and any(map(is_value, self._sample(i)))
        ]
        parts = self._parts()
        if "year" in parts and first in parts.values():
            return parts["year"]
        if names_time(headings[first]) or not named:
            if not headings[first] and self._sample(first)[:3] in (
                ["0", "1", "2"],
                ["1", "2", "3"],
            ):
                self.grid.notes.append("the first column has no heading, and is taken for time")
            return first
        if not _COUNTER.fullmatch(headings[first]):
            values = self.numbers(first)
            is_dated = values is None and any(map(is_value, self._sample(first)))
            if is_dated or (values is not None and (values[1:] > values[:-1]).all()):
                first_one, other = shorten(headings[first]), shorten(headings[named[0]])
                self.grid.notes.append(f"{first_one} is taken for time, not {other}; see --time")
                return first
        index = parts["year"] if named[0] in parts.values() and "year" in parts else named[0]
        self.grid.notes.append(f"the column {shorten(headings[index])} is taken for time")
        return index

    def _parts(self) -> dict[str, int]:
        words = (heading.lower() for heading in self.grid.headings)
        return {unit_of(w) or w: i for i, w in enumerate(words) if len(w) > 1 and unit_of(w)}

    def _joined(self, index: int) -> tuple[tuple[int, ...], Sequence[str] | None]:
        """The columns that make up a date between them, and the dates, if there are several."""
        parts, headings = self._parts(), self.grid.headings
        finer = [parts[name] for name in ("month", "day") if name in parts] * ("month" in parts)
        finer = finer or [parts[name] for name in ("quarter",) if name in parts]
        is_year = all(re.fullmatch(r"\d{4}", _whole(cell)) for cell in self._sample(index))
        if index == parts.get("year") and finer and is_year:
            if any(parsing.is_date(cell) for cell in self._sample(finer[0])):
                return (index, finer[0]), self._cells(finer[0])
            years, *rest = ([*map(_whole, self._cells(i))] for i in (index, *finer))
            for row in range(1, len(years)):  # a year is often written only where it changes
                years[row] = years[row] or (years[row - 1] if rest[0][row] else "")
            if finer[0] == parts.get("quarter"):
                rest = [["Q" + cell.upper().removeprefix("Q") for cell in rest[0]]]
            rows = zip(years, *rest, strict=True)
            return (index, *finer), ["-".join(row) if row[0] else "" for row in rows]
        if index + 1 < len(headings) and self._is_text(index) and names_time(headings[index + 1]):
            clocks = self._sample(index + 1)
            if clocks and all(parsing.seconds(cell) is not None for cell in clocks):
                pairs = zip(self._cells(index), self._cells(index + 1), strict=True)
                return (index, index + 1), [" ".join(pair).strip() for pair in pairs]
        return (index,), None

    def _cells(self, index: int, step: int = 1) -> Sequence[str]:
        cells = self.grid.columns[index][::step]
        return [*map(cell_text, cells.tolist())] if isinstance(cells, np.ndarray) else cells

    def _sample(self, index: int) -> list[str]:
        step = len(self.grid.columns[index]) // 500 + 1
        return [cell for cell in self._cells(index, step) if not is_gap(cell)]

    def _is_text(self, index: int) -> bool:
        sample = self._sample(index) or [cell for cell in self._cells(index) if not is_gap(cell)]
        return 2 * sum(is_number(c) or c.lower().strip("+-") == "inf" for c in sample) < len(sample)

    @cached_property
    def _marks(self) -> dict[int, tuple[str | None, int | None]]:
        return {
            index: parsing.decimal_mark(cells)
            for index, cells in enumerate(self.grid.columns)
            if not isinstance(cells, np.ndarray) and not self._is_text(index)
        }

    def _decimal(self, index: int) -> str:
        """The column's own mark, or else that of the other columns, or else the custom."""
        own, row = self._marks[index]
        if self.decimal or own or row is None:
            return self.decimal or own or "."
        if len(shown := {mark for mark, _ in self._marks.values() if mark}) == 1:
            return shown.pop()
        cell, delimiter = self._cells(index)[row], self.grid.delimiter
        # 987 beside 1.120 looks like thousands, whatever the custom.
        hundreds = any(re.fullmatch(r"-?\d{3}", other) for other in self._sample(index))
        if ("," in cell) == (delimiter == ";") and (delimiter == "," or not hundreds):
            return "," if "," in cell else "."
        whole, part = sorted((parsing.number(cell, mark) for mark in ".,"), key=abs, reverse=True)
        if delimiter == "," and not shown:
            self.grid.notes.append(f"{cell} is read as {whole:g}; if not, give --decimal comma")
            self.grid.answers.append(("decimal", "comma"))
            return "."
        advice = "save it with no thousands separators, or give --decimal point or --decimal comma"
        message = f"{shorten(cell)} may be {whole:g} or {part:g}; {advice}"
        raise self.grid.error(message, row, ("decimal", "point"), ("decimal", "comma"))
