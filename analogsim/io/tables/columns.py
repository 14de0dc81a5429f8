"""What the columns of a grid hold: numbers, text, and the time."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from unicodedata import normalize

import numpy as np

from analogsim.io.tables import parsing, periods, units
from analogsim.io.tables.grids import RECALCULATE, Grid
from analogsim.io.tables.parsing import (
    SECONDS,
    UNSAVED,
    Calendar,
    DateError,
    Floats,
    is_gap,
    is_number,
    is_value,
    names_time,
    numeric_date_reader,
    unit_of,
)
from analogsim.model.errors import InputError, shorten, unknown

ROWS = "rows"
"""As the time column: count the rows from 0."""

_COUNTER = re.compile(r"|unnamed: 0|index|id|row|no\.?|#|obs", re.IGNORECASE)
_YEAR = re.compile(r"years?|yr|jahr|année|año|år", re.IGNORECASE)
_NUMBERED_PARTS = {"quarter": "Q", "month": "M", "week": "W"}


def find(heading: str, headings: Iterable[str]) -> str | None:
    """The heading itself, or the only one that differs by case, spaces or a unit in brackets."""
    known = list(headings)
    for fold in (str, str.casefold, _bare):
        if len(matches := [name for name in known if fold(name) == fold(heading)]) == 1:
            return matches[0]
    return None


def _bare(heading: str) -> str:
    return re.sub(r"[\s_]+|[(\[].*[)\]]$", "", normalize("NFKC", heading)).casefold()


def _whole(cell: str) -> str:
    """Part of a date, which may have been saved as 4.0."""
    value = parsing.number(cell, "," if "," in cell else ".")
    return f"{value:.0f}" if value.is_integer() else cell


def _is_even(values: Floats) -> bool:
    """Whether they rise in steps that are equal but for rounding."""
    waits = np.diff(values)
    return bool((waits > 0).all() and np.allclose(waits, waits[:1], rtol=0.01, atol=0))


@dataclass
class TimeAxis:
    """The times of a grid's rows, and the columns that they came from."""

    times: Floats
    """With nan where a row has none."""
    used: tuple[int, ...] = ()
    calendar: Calendar | None = None
    unit: str = ""
    """That of plain numbers, if the table gives one."""
    summaries: Sequence[int] = ()
    """The rows to leave out, such as annual averages among months."""


@dataclass
class Columns:
    """Parses the columns of a grid."""

    grid: Grid
    decimal: str | None
    order: str | None
    flagged: dict[str, str] = field(default_factory=dict)
    """By heading, a cell of each column whose flags were passed over."""
    unsaved: dict[str, str] = field(default_factory=dict)
    """By heading, a note on each column that lacks the values of some formulas."""
    _plain: dict[int, Sequence[str]] = field(default_factory=dict, init=False)

    def numbers(self, index: int) -> Floats | None:
        """None for a column of text or dates."""
        cells, heading = self.grid.columns[index], shorten(self.grid.headings[index])
        if isinstance(cells, np.ndarray):
            values = cells
        elif self._is_text(index):
            return None
        else:
            written, cells = cells, self._unmarked(index)
            values = parsing.numbers(cells, self._decimal(index))
            if cells is not written:
                self._note_marks(index, int(np.isfinite(values).sum()))
            if (percent := "".join(cells).count("%")) == np.isfinite(values).sum() > 0:
                self.grid.notes.append(f"the percentages under {heading} are read with 5% as 0.05")
            elif percent and np.isfinite(values).sum() > percent:
                row = next(row for row, cell in enumerate(cells) if "%" in cell)
                raise self.grid.error(
                    f"only some cells under {heading} have %; write all alike", row
                )
        if (bad := np.flatnonzero(np.isinf(values))).size:
            cell = self.grid.cells(index)[bad[0]]
            cause = "has another decimal mark than the rest" * is_number(cell)
            message = f"{shorten(cell)} under {heading} {cause or 'is not a finite number'}"
            advice = "write it as the others are written, or leave it empty"
            raise self.grid.error(f"{message}; {advice}", int(bad[0]))
        return values

    def _unmarked(self, index: int) -> Sequence[str]:
        """The cells without flags, and with gaps for formulas that have no saved value."""
        if index not in self._plain:
            cells = self.grid.columns[index]
            cells = self.grid.cells(index) if isinstance(cells, np.ndarray) else cells
            if UNSAVED in cells:
                cells = ["" if cell == UNSAVED else cell for cell in cells]
            if self._typed_unit(index):
                cells = [cell.removesuffix(self._typed_unit(index)).strip() for cell in cells]
            self._plain[index] = parsing.unflagged(cells)
        return self._plain[index]

    def _typed_unit(self, index: int) -> str:
        """The column's own unit, if it is typed again beside its numbers."""
        heading, cells = self.grid.headings[index], self.grid.columns[index]
        unit = self.grid.units.get(heading) or units.stated_unit(heading)
        first = next((str(cell) for cell in cells[:50] if not is_gap(str(cell))), "")
        is_unit = unit_of(unit) or units.measure(unit) or heading.endswith((")", "]"))
        is_typed = is_unit and not is_number(first) and is_number(first.removesuffix(unit))
        return unit if is_typed else ""

    def _note_marks(self, index: int, count: int) -> None:
        heading, cells = self.grid.headings[index], self.grid.cells(index)
        pairs = zip(cells, self._unmarked(index), strict=True)
        flagged = next((cell for cell, bare in pairs if cell not in (bare, UNSAVED)), None)
        if flagged and not self._typed_unit(index):
            self.flagged[heading] = flagged
        if lost := cells.count(UNSAVED):
            if not count:
                message = f"the formulas under {shorten(heading)} have no saved values"
                raise self.grid.error(f"{message}; {RECALCULATE}", cells.index(UNSAVED))
            are = "is a formula" if lost == 1 else "are formulas"
            self.unsaved[heading] = (
                f"{lost:,} of the {lost + count:,} values under {shorten(heading)} {are} with no "
                f"saved value, and so left out; {RECALCULATE}"
            )

    def axis(self, time: str | None, time_unit: str) -> TimeAxis:
        headings = self.grid.headings
        if time == ROWS and time not in headings:
            return TimeAxis(self._counted())
        by_unit = {unit: heading for heading, unit in reversed(self.grid.units.items())}
        if time and (heading := find(time, headings) or by_unit.get(time)) is None:
            raise self.grid.error(f"for the time, {unknown('column', time, headings)}")
        if sampled := self._sampled(headings.index(heading or "") if time else None):
            return sampled
        index = headings.index(heading or "") if time else self._likeliest()
        used, cells = self._joined(index)
        for column in (self.grid.columns[i] for i in used):
            if not isinstance(column, np.ndarray) and UNSAVED in column:
                message = f"its times are formulas with no saved values; {RECALCULATE}"
                raise self.grid.error(message, column.index(UNSAVED))
        summaries: list[int] = []
        if cells is not None or not all(map(is_number, self._sample(index))):
            written = self.grid.cells(index) if cells is None else cells
            if first_years := periods.split_years(written):
                self.grid.notes.append(f"{written[0]} is read as the year {first_years[0]}")
                written = first_years
            summaries, note = periods.summaries(written)
            if summaries:
                self.grid.notes.append(note)
                cells = list(written)
                for row in summaries:
                    cells[row] = ""
            elif all(periods.year_of(cell) or is_gap(cell) for cell in written):
                years = [float(periods.year_of(cell) or "nan") for cell in written]
                return self._plain_axis(np.array(years), used, time_unit)
        if cells is None and (
            plain := numeric_date_reader(headings[index], self._sample(index), self.grid.notes)
        ):
            cells = [*map(plain, self.grid.cells(index))]
        if cells is None and (times := self.numbers(index)) is not None:
            return self._plain_axis(times, used, time_unit)
        cells = self.grid.cells(index) if cells is None else cells
        rows = [row for row, cell in enumerate(cells) if len(cell) > 7 or not is_gap(cell)]
        axis = TimeAxis(np.full(len(cells), np.nan), used, summaries=summaries)
        if not rows:
            return axis
        try:
            axis.times[rows], axis.calendar = self._timed([cells[row] for row in rows], time_unit)
        except DateError as error:
            raise self.grid.error(str(error), rows[error.row], *error.answers) from None
        return axis

    def _plain_axis(self, times: Floats, used: tuple[int, ...], time_unit: str) -> TimeAxis:
        heading = self.grid.headings[used[0]]
        unit = units.time_unit_of(heading, self.grid.units.get(heading, ""))
        known = times[~np.isnan(times)]
        if unit != "year" or not known.size or known.min() < 1600 or known.max() > 2200:
            return TimeAxis(times, used, unit=unit)
        # Years of the calendar are dates, and no span of time.
        if units.time_ratio(unit, time_unit) == 1 or (known % 1).any():
            return TimeAxis(times, used)
        axis, dates = TimeAxis(times.copy(), used), [f"{year:.0f}-01-01" for year in known]
        try:
            axis.times[~np.isnan(times)], axis.calendar = self._timed(dates, time_unit)
        except DateError as error:
            raise self.grid.error(str(error)) from None
        return axis

    def _sampled(self, index: int | None) -> TimeAxis | None:
        """From an instrument's start and step, if the rows are only numbered, or not even that."""
        headings = self.grid.headings
        if not self.grid.time_base or index or any(map(names_time, headings)):
            return None
        if units.time_unit_of(headings[0], self.grid.units.get(headings[0], "")):
            return None
        if (first := self.numbers(0)) is None or len(first) < 3:
            return None
        (start, step), waits = self.grid.time_base, np.diff(np.sort(first))
        used: tuple[int, ...]
        is_count = (waits % 1 == 0).all() and waits.all() and np.median(waits) == 1
        if is_count and (first.min() in (0, 1) or (np.diff(first) > 0).all()):
            counts, used = first - (first.min() == 1), (0,)
        elif (
            index is None
            and not (np.diff(first) > 0).all()
            and not np.allclose(waits, waits[0], 0.01, 0)
        ):
            counts, used = np.arange(float(len(first))), ()
        else:
            return None
        self.grid.notes.append(f"its times are {start:g} s + n × {step:g} s, as its heading says")
        times = start + counts * step
        times[abs(times) < 1e-9 * step] = 0  # else rounding may put the trigger before the start
        return TimeAxis(times, used, unit="second")

    def _counted(self) -> Floats:
        """The rows' numbers, from the oldest."""
        counts, skips = np.arange(float(len(self.grid.columns[0]))), np.diff(self.grid.lines) > 1
        if skips.any() and not skips.all() and not self.grid.labels:
            line = self.grid.lines[int(skips.argmax())] + 1
            message = f"the rows are counted without line {line}"
            self.grid.notes.append(f"{message}; if it is a gap, write NA in its cells")
        with suppress(InputError):
            own = replace(self, grid=replace(self.grid, notes=[], answers=[])).axis(None, "")
            times = own.times[~np.isnan(own.times)]
            is_time = own.calendar or any(names_time(self.grid.headings[i]) for i in own.used[:1])
            if is_time and len(np.unique(times)) > 2 and (times[1:] <= times[:-1]).all():
                self.grid.notes.append("its times run backwards, so rows are counted from the last")
                return counts[::-1]
        return counts

    def _timed(self, cells: list[str], time_unit: str) -> tuple[Floats, Calendar | None]:
        if parsing.seconds(cells[0]) is not None:
            return self._clock(cells, time_unit), None
        if not any(map(is_value, cells[:50])):
            if cells[0][0].isdigit():  # so counting the rows would lose the times
                advice = "write a plain number, or a date like 2024-12-31, or see --time"
                raise DateError(f"{shorten(cells[0])} is not a time or a date; {advice}", 0)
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
        if self.grid.aliases:
            return 0
        parts, below = self._parts(), self.grid.units
        named = named or [i for i in filled if unit_of(below.get(headings[i], "")) == "second"]
        if not named and not any(map(is_value, self._sample(first))):
            named = [index for index in filled if self._looks_like_time(index)]
        if "year" in parts and first in parts.values():
            return parts["year"]
        is_part = all(periods.part_of_year(cell) is not None for cell in self._sample(first))
        if (names_time(headings[first]) and not is_part) or named in ([], [first]):
            if not headings[first] and self._sample(first)[:3] in (
                ["0", "1", "2"],
                ["1", "2", "3"],
            ):
                self.grid.notes.append("the first column has no heading, and is taken for time")
            return first
        if not _COUNTER.fullmatch(headings[first]):
            values = self.numbers(first)
            is_dated = values is None and any(map(is_value, self._sample(first)))
            rises = values is not None and bool((values[1:] > values[:-1]).all())
            if values is not None and all(map(periods.year_of, self._sample(named[0]))):
                # Beside years, a column that grows is a series, unless it only counts them.
                is_count = _is_even(values) and len(self._joined(named[0])[0]) == 1
                rises = rises and bool(is_count or values[0] <= 1 or 1600 < values[0] < 2200)
            if is_dated or rises:
                first_one, other = shorten(headings[first]), shorten(headings[named[0]])
                self.grid.notes.append(f"{first_one} is taken for time, not {other}; see --time")
                return first
        index = parts["year"] if named[0] in parts.values() and "year" in parts else named[0]
        self.grid.notes.append(f"the column {shorten(headings[index])} is taken for time")
        return index

    def _looks_like_time(self, index: int) -> bool:
        """Whether a column has dates or years, or with no headings to go by, even steps."""
        sample = self._sample(index)
        if len(set(sample)) < 3:
            return False
        if all(periods.year_of(c) or (parsing.is_date(c) and not is_number(c)) for c in sample):
            return True
        if self.grid.headings[index] != f"column {index + 1}" or not all(map(is_number, sample)):
            return False
        return _is_even(parsing.numbers(self.grid.cells(index), self._decimal(index)))

    def _parts(self) -> dict[str, int]:
        words = ("year" if _YEAR.fullmatch(h) else h.lower() for h in self.grid.headings)
        return {unit_of(w) or w: i for i, w in enumerate(words) if len(w) > 1 and unit_of(w)}

    def _joined(self, index: int) -> tuple[tuple[int, ...], Sequence[str] | None]:
        """The columns that make up a date between them, and the dates, if there are several."""
        parts, headings = self._parts(), self.grid.headings
        if self.grid.aliases:
            return (index,), None
        if "day" not in parts and (periodic := self._with_period(index)):
            return periodic
        finer = [parts[name] for name in ("month", "day") if name in parts] * ("month" in parts)
        finer = finer or [parts[name] for name in ("quarter",) if name in parts]
        is_year = all(re.fullmatch(r"\d{4}", _whole(cell)) for cell in self._sample(index))
        if index == parts.get("year") and finer and is_year:
            if any(parsing.is_date(cell) for cell in self._sample(finer[0])):
                return (index, finer[0]), self.grid.cells(finer[0])
            years, *rest = ([*map(_whole, self.grid.cells(i))] for i in (index, *finer))
            for row in range(1, len(years)):  # a year is often written only where it changes
                years[row] = years[row] or (years[row - 1] if rest[0][row] else "")
            if finer[0] == parts.get("quarter"):
                rest = [["Q" + cell.upper().removeprefix("Q") for cell in rest[0]]]
            rows = zip(years, *rest, strict=True)
            return (index, *finer), ["-".join(row) if row[0] else "" for row in rows]
        if index + 1 < len(headings) and self._is_text(index) and names_time(headings[index + 1]):
            clocks = self._sample(index + 1)
            if clocks and all(parsing.seconds(cell) is not None for cell in clocks):
                pairs = zip(self.grid.cells(index), self.grid.cells(index + 1), strict=True)
                return (index, index + 1), [" ".join(pair).strip() for pair in pairs]
        return (index,), None

    def _with_period(self, index: int) -> tuple[tuple[int, ...], Sequence[str]] | None:
        """A column of years with one of their parts, such as M01, Q1, January or Annual."""
        sample = self._sample(index)
        if not sample or not all(periods.year_of(_whole(cell)) for cell in sample):
            return None
        years = [periods.year_of(_whole(cell)) or cell for cell in self.grid.cells(index)]
        for row in range(1, len(years)):  # a year is often written only where it changes
            years[row] = years[row] or years[row - 1]
        for other, heading in enumerate(self.grid.headings):
            is_named = names_time(heading) or unit_of(heading) in _NUMBERED_PARTS
            if other == index or not (is_named or len(set(years)) < len(years)):
                continue
            spelt = {cell: _whole(cell) for cell in set(self.grid.cells(other))}
            numbers = {int(text) for text in spelt.values() if text.isdecimal()}
            letter = _NUMBERED_PARTS.get(unit_of(heading) or "", "")
            if heading.lower() == "period" and len(set(years)) < len(years):
                letter = {4: "Q", 12: "M"}.get(max(numbers, default=0), "")
            parts = {
                cell: periods.part_of_year(letter * text.isdecimal() + text) if cell else ""
                for cell, text in spelt.items()
            }
            if None in parts.values() or not any(parts.values()):
                continue
            # T1 or S2 under another heading is as likely a treatment or a site.
            if is_named or not any(re.fullmatch(r"[ktshw]\d+|[iv]+", c.lower()) for c in parts):
                rows = zip(years, self.grid.cells(index), self.grid.cells(other), strict=True)
                dates = [f"{year}{parts[cell]}" if own or cell else "" for year, own, cell in rows]
                return (index, other), dates
        return None

    def _sample(self, index: int) -> list[str]:
        step = len(self.grid.columns[index]) // 500 + 1
        return [cell for cell in self.grid.cells(index, step) if not is_gap(cell)]

    def has_numbers(self, index: int) -> bool:
        return not self._is_text(index) and any(not is_gap(c) for c in self.grid.cells(index))

    def _is_text(self, index: int) -> bool:
        def are_words(cells: Sequence[str]) -> bool:
            sample = [cell for cell in cells[:: len(cells) // 500 + 1] if not is_gap(cell)]
            sample = sample or [cell for cell in cells if not is_gap(cell)]
            count = sum(is_number(cell) or cell.lower().strip("+-") == "inf" for cell in sample)
            return 2 * count < len(sample)

        cells = self.grid.columns[index]
        if isinstance(cells, np.ndarray):
            return False
        return are_words(cells) and are_words(self._unmarked(index))

    @cached_property
    def _marks(self) -> dict[int, tuple[str | None, int | None]]:
        return {
            index: parsing.decimal_mark(self._unmarked(index))
            for index, cells in enumerate(self.grid.columns)
            if not isinstance(cells, np.ndarray) and not self._is_text(index)
        }

    @cached_property
    def _shown_marks(self) -> list[str]:
        return [*{mark for mark, _ in self._marks.values() if mark}]

    def _decimal(self, index: int) -> str:
        """The column's own mark, or else that of the other columns, or else the custom."""
        own, row = self._marks[index]
        if self.decimal or own or row is None:
            return self.decimal or own or "."
        if len(shown := self._shown_marks) == 1:
            return shown[0]
        cell, delimiter = self._unmarked(index)[row], self.grid.delimiter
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
