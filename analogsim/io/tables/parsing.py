"""Parsing numbers, dates and times of day as people write them, and dates as problem time."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from analogsim.model.errors import shorten

Floats = NDArray[np.float64]

_GAP_WORDS = "na n/a #n/a #na #nv <na> n.a. nan -nan nat null none nd missing :na:"
_GAP_SIGNS = ". .. ... … - -- --- – — ? : *"
_GAPS = frozenset(["", "no data", *_GAP_WORDS.split(), *_GAP_SIGNS.split()])
_USUAL_GAPS = dict.fromkeys(("", "NA", "#N/A"), "nan")
_SIGNS = str.maketrans("−–’．，－\xa0\u202f\u2009", "--'.,-   ", "\u200b\u200e\u200f\ufeff")
_CURRENCY = re.compile(r"(?:US|R)?[$€£¥₹]|\b(?:USD|EUR|GBP|CHF|JPY)\b")


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    mantissa = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{mantissa})(?:[eEdD][-+]?\d+)?")


_NUMBER_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_PLAIN = {".": str.maketrans("dD", "ee", ", '"), ",": str.maketrans(",dD", ".ee", ". '")}


def is_gap(cell: str) -> bool:
    return cell.strip().lower() in _GAPS


def is_number(cell: str) -> bool:
    return math.isfinite(number(cell, ".")) or math.isfinite(number(cell, ","))


UNSAVED = "#UNSAVED!"
"""The cell of a workbook's formula that has no saved value."""

# Never k, m, M, B or bn, nor u and n without a space, which multiply the number.
_FLAGGED = re.compile(
    r"(.*?[\d%]|:)(?: (?!bn|[nu]s)[bcdefinprsuz]{1,3}| ?[eprEPR]| ?[*†‡]{1,3}|"
    r" ?[(\[][a-jln-zA-JLN-Z][)\]]|(?<=:)[a-z]{1,3})|[(\[](?:[a-zA-Z]|NA)[)\]]"
)


def without_flag(cell: str) -> str:
    """A value without the mark that says it is estimated or provisional, as in `109.0 e`."""
    found = _FLAGGED.fullmatch(cell)
    return cell if found is None else found[1] or ""


def unflagged(cells: Sequence[str]) -> Sequence[str]:
    """The column itself if it has no flags. Letters after every number may be units."""
    if not re.search(r"[^\d\0]\0", "\0".join(cells) + "\0"):
        return cells
    bare = {cell: without_flag(cell) for cell in set(cells) if not cell[-1:].isdigit()}
    bare = {c: b for c, b in bare.items() if b != c and (is_number(b) or is_gap(b))}
    letters = {letter for c, b in bare.items() if is_number(b) for letter in c[len(b) :].lower()}
    if not bare or (letters - set("eprbf*†‡ ()[]") and not any(map(is_number, cells))):
        return cells
    plain = [bare.get(cell, cell) for cell in cells]
    return plain if any(map(is_number, plain)) else cells


def number(cell: str, decimal: str) -> float:
    """nan for a gap, and inf for what is not a finite number."""
    if (decimal == "." or "." not in cell) and "_" not in cell:  # to Python, 1_0 is 10
        try:
            return abs(value) if math.isinf(value := float(cell)) else value
        except ValueError:
            pass
    text = cell if _NUMBER_PATTERNS[decimal].fullmatch(cell) else _stripped(cell)
    if is_gap(text):
        return math.nan
    digits = text.removesuffix("%").rstrip()
    if not _NUMBER_PATTERNS[decimal].fullmatch(digits):
        return math.inf
    value = float(digits.translate(_PLAIN[decimal]))
    return math.inf if math.isinf(value) else value if digits == text else value / 100


def _stripped(cell: str) -> str:
    """Without its currency, or the marks that make a spreadsheet keep it as text."""
    text = _CURRENCY.sub("", cell.translate(_SIGNS)).strip().lstrip("=").strip("'\" ")
    if re.fullmatch(r"\(.*\d.*\)|\d.*-", text):  # an accountant's minus
        text = "-" + text.strip("()- ")
    return re.sub(r"^([-+]) +", r"\1", text)


def numbers(cells: Sequence[str], decimal: str) -> Floats:
    plain, joined = cells, "\0".join(cells)
    if "_" in joined or (decimal == "," and "." in joined):
        plain = ()
    elif decimal == ",":
        plain = joined.replace(",", ".").split("\0")
    with suppress(ValueError):
        values = np.fromiter(map(float, map(_USUAL_GAPS.get, plain, plain)), float, len(cells))
        return np.where(np.isinf(values), np.inf, values)
    return np.fromiter((number(cell, decimal) for cell in cells), float, len(cells))


def decimal_mark(cells: Sequence[str]) -> tuple[str | None, int | None]:
    """The mark that a column shows it uses, or else its first row that reads two ways."""
    doubtful = None
    for row, cell in enumerate(cells):
        if "." in cell or "," in cell:
            marks = [mark for mark in _NUMBER_PATTERNS if math.isfinite(number(cell, mark))]
            if len(marks) == 1:
                return marks[0], None
            if marks and doubtful is None:
                doubtful = row
    return None, doubtful


Moments = NDArray[np.datetime64]

_MONTH_NAMES = "january february march april may june july august september october november"
MONTHS = {
    spelling: number
    for number, name in enumerate([*_MONTH_NAMES.split(), "december"], 1)
    for spelling in (name, name[:3], name[:4])
}
_EPOCH, _TICK = datetime(1970, 1, 1), timedelta(microseconds=1)
_CLOCK = r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?([ap]m)?"
_TIMED = re.compile(rf"(.*?\d),?[ t]+{_CLOCK} ?(z|utc|gmt|[-+]\d\d:?\d\d)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR, _NAME, _DAY = r"(?P<y>\d{4}|\d\d)", r"(?P<m>[a-z]{3,9})\.?", r"(?P<d>\d\d?)(?:st|nd|rd|th)?"
_FORMS = [
    re.compile(form)
    for form in (
        r"(?P<y>\d{4})(?P<s>[-/.])(?P<m>\d\d?)(?P=s)(?P<d>\d\d?)",
        r"(?P<y>\d{4})(?:[-/.]|[- ]?mm?)(?P<m>\d\d?)",
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)?",
        r"(?P<y>\d{4})[-/: ]?(?:[qkt]|kw)0?(?P<q>[1-4])",
        r"(?P<y>\d{4})[- ]?[sh](?P<h>[12])",
        rf"q(?P<q>[1-4])[-/ ]?{_YEAR}",
        rf"(?P<q>[1-4])q[-/ ]?{_YEAR}",
        r"(?P<y>\d{4})[- ]?w(?P<w>\d\d)",
        r"(?P<m>\d\d?)[-/.](?P<y>\d{4})",
        rf"(?P<a>\d\d?)\. ?(?P<b>\d\d?)\. ?{_YEAR}",
        rf"(?P<a>\d\d?)[-/](?P<b>\d\d?)[-/]{_YEAR}",
        rf"{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
        rf"{_NAME}[- ]{_DAY},?[- ]{_YEAR}",
        rf"{_NAME}[-/ ]?{_YEAR}",
        rf"(?P<y>\d{{4}})[-/ ]{_NAME}(?:[-/ ]{_DAY})?",
    )
]
_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)?")
# Left to itself, Python takes any character for the T, and 14.30 for 0.3 s past 14:00.
_ISO_LIKE = re.compile(r"\d{4}-[\dW-]{5}(?:[T ]\d\d(?::.*|\d*Z?))?")
_FULL_YEAR = re.compile(r"\d{4}")


class DateError(ValueError):
    def __init__(self, message: str, row: int, *answers: tuple[str, str]) -> None:
        super().__init__(message)
        self.row, self.answers = row, answers


def seconds(cell: str) -> float | None:
    """Of a time of day or a duration, such as 14:05 or 0:00:01.5."""
    found = re.fullmatch(_CLOCK, " ".join(cell.lower().split()))
    return found and _seconds(*found.groups())


def _seconds(hour: str, minute: str, second: str | None, half: str | None) -> float | None:
    if half and int(hour) > (23 if half == "pm" else 12):
        return None
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    return 3600 * hours + 60 * int(minute) + float((second or "0").replace(",", "."))


def is_date(cell: str) -> bool:
    return bool(moment(cell, True) or moment(cell, False))


def is_value(cell: str) -> bool:
    if is_number(without_flag(cell)) or cell == UNSAVED:
        return True
    return is_date(cell) or seconds(cell) is not None


_TIME = re.compile(
    r"(t|time|date|datetime|timestamp|(observation|obs|ref)[_ ]date|(time[_ ])?period|"
    r"(year|quarter|month|week|day|hour|minute|second)s?|zeit|datum|jahr|temps|année|fecha|tiempo|año)"
    r"( ?[(\[/].*|_m?s)?",
    re.IGNORECASE,
)


def names_time(heading: str) -> bool:
    return bool(_TIME.fullmatch(heading))


def moment(cell: str, day_first: bool) -> datetime | None:
    if _ISO_LIKE.fullmatch(cell):
        with suppress(ValueError):
            return datetime.fromisoformat(cell)
    text = _WEEKDAY.sub("", " ".join(cell.lower().strip("='\" ").split()))
    timed = _TIMED.fullmatch(text)
    found = next(filter(None, (f.fullmatch(timed[1] if timed else text) for f in _FORMS)), None)
    try:
        day = found and _day(found.groupdict(), day_first)
        if day and timed:
            if (since := _seconds(*timed.groups()[1:5])) is None or since > 86400:
                return None
            day += timedelta(seconds=since)
            if zone := timed[6]:
                offset = UTC if zone.isalpha() else datetime.strptime(zone, "%z").tzinfo
                day = day.replace(tzinfo=offset)
    except (ValueError, OverflowError):
        return None
    return day


def _day(parts: dict[str, str], day_first: bool) -> datetime:
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 1900 if year >= 40 else 2000
    if "w" in parts:
        return datetime.fromisocalendar(year, int(parts["w"]), 1)
    if "q" in parts:
        return datetime(year, 3 * int(parts["q"]) - 2, 1)
    if "h" in parts:
        return datetime(year, 6 * int(parts["h"]) - 5, 1)
    if "a" in parts:
        parts["d"], parts["m"] = (parts[key] for key in ("ab" if day_first else "ba"))
    return datetime(year, MONTHS.get(parts["m"]) or int(parts["m"]), int(parts.get("d") or 1))


def moments(cells: Sequence[str], order: str | None, notes: list[str]) -> Moments:
    """A column of dates. `order` is day-first, month-first, or None for the column to settle."""
    if all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):
            return np.array(cells, "M8[us]")
    first = [moment(cell, order != "month-first") for cell in cells]
    readings = [first]
    if order is None and re.search(r"(?<![-/\d])\d\d?[-/]\d\d?[-/]\d\d", "\n".join(cells)):
        readings.append([moment(cell, False) for cell in cells])
    whole = [_array([day for day in days if day], cells) for days in readings if all(days)]
    if not whole:
        row = min(readings, key=lambda days: days.count(None)).index(None)
        cause = "is not a date"
        if is_date(cells[row]):
            cause = "is not " + (order or "in the same order of day and month as the other dates")
        raise DateError(f"{shorten(cells[row])} {cause}; write it like 2024-12-31", row)
    found = _settled(whole, cells)
    if short := next((cell for cell in cells if not _FULL_YEAR.search(cell)), None):
        steps = np.diff(found).astype(np.int64)
        if steps.size and steps.min() < 0 < steps.max():
            message = f"the century of {shorten(short)} is unclear; write years with four digits"
            raise DateError(message, cells.index(short))
        read = found[cells.index(short)].astype("M8[D]")
        notes.append(f"years of two digits are taken to be from 1940 to 2039: {short} is {read}")
    return found


def _settled(readings: list[Moments], cells: Sequence[str]) -> Moments:
    if (readings[0] == readings[-1]).all():
        return readings[0]
    # The first of each month for years on end is not the first twelve days of each January.
    even = [days for days in readings if _is_even(days)]
    if len(even) == 1 and len(np.unique(even[0].astype("M8[Y]"))) > 1 and len(cells) > 3:
        return even[0]
    row = int(np.argmax(readings[0] != readings[1]))
    one, other = (f"{days[row].item():%d %B}".lstrip("0") for days in readings)
    advice = "write dates like 2024-12-31, or give --dates day-first or --dates month-first"
    message = f"{shorten(cells[row])} may be {one} or {other}; {advice}"
    raise DateError(message, row, ("dates", "day-first"), ("dates", "month-first"))


def _is_even(days: Moments) -> bool:
    months = np.sort(days).astype("M8[M]")
    return len(np.unique(np.diff(months))) == 1 and len(np.unique(months)) == len(days)


def _array(days: list[datetime], cells: Sequence[str]) -> Moments:
    """Local times, unless the offset from UTC changes, as it does for summer time.

    Dates that are all at one local time of day stand for their days, and stay a day apart.
    """
    offsets = [day.utcoffset() for day in days]
    if len(kinds := set(offsets)) > 1 and None in kinds:
        row = offsets.index(None)
        message = f"{shorten(cells[row])} has no offset from UTC, and others do; write all alike"
        raise DateError(message, row)
    if kinds != {None}:
        days = [day.replace(tzinfo=None) for day in days]
    ticks = np.array([(day - _EPOCH) // _TICK for day in days])
    daily = len({day.time() for day in days}) == 1 and len(set(days)) == len(days)
    if len(kinds) > 1 and not daily:
        ticks -= [offset // _TICK for offset in offsets if offset is not None]
    return ticks.astype("M8[us]")


_MONTHS = {"year": 12, "quarter": 3, "month": 1}
SECONDS = {"week": 604800, "day": 86400, "hour": 3600, "minute": 60, "second": 1, "ms": 1e-3}
SECONDS |= {"µs": 1e-6, "ns": 1e-9, "ps": 1e-12}
_SHORT = {"y": "year", "yr": "year", "a": "year", "qtr": "quarter", "mo": "month", "wk": "week"}
_SHORT |= {"d": "day", "h": "hour", "hr": "hour", "min": "minute", "s": "second", "sec": "second"}
_SHORT |= {"millisecond": "ms", "msec": "ms", "millis": "ms", "nanosecond": "ns", "nsec": "ns"}
_SHORT |= dict.fromkeys(("us", "μs", "usec", "µsec", "microsecond", "micros"), "µs")
_SECOND, _ONE_DAY = np.timedelta64(1, "s"), np.timedelta64(1, "D")
_HOLIDAYS = 4 * _ONE_DAY  # how far a long weekend moves the first or last working day of a month


def unit_of(text: str) -> str | None:
    """The full name of a unit of time."""
    word = text.strip().lower()
    names = (_SHORT.get(spelling, spelling) for spelling in (word, word.removesuffix("s")))
    return next((name for name in names if name in _MONTHS or name in SECONDS), None)


@dataclass(frozen=True)
class Calendar:
    """How dates map to problem time."""

    unit: str
    origin: np.datetime64 | None
    """The date of t = 0, or None where t is the year itself."""
    monthly: bool
    """Whether each date stands for its month, and all months are equally long."""
    precision: str
    """The last field worth showing: a numpy unit of time, or Q for quarters."""

    @classmethod
    def of(cls, dates: Moments, time_unit: str) -> Calendar:
        name, since, start = time_unit.lower().partition(" since ")
        unit = unit_of(name or "year")
        if unit is None:
            units = ", ".join([*_MONTHS, *SECONDS])
            message = f"dates cannot be counted in the patch's time_unit {shorten(time_unit)}"
            raise DateError(f"{message}; use one of {units}, or a column of numbers", 0)
        origin = None if unit == "year" else dates.min()
        if since:
            day = moment(start.strip(), True)
            if day is None or day != moment(start.strip(), False):
                raise DateError("write the patch's time_unit like 'day since 2024-12-31'", 0)
            origin = np.datetime64(day.replace(tzinfo=None), "us")
        monthly = unit in _MONTHS and _is_monthly(dates)
        exact = next(u for u in ("D", "m", "s", "us") if (dates.astype(f"M8[{u}]") == dates).all())
        months = dates.astype("M8[M]").astype(int)
        yearly = len(dates) > 1 and not (months % 12).any()
        quarters = monthly and not yearly and not (months % 3).any()
        return cls(unit, origin, monthly, "Q" if quarters else "M" if monthly else exact)

    def times(self, dates: Moments) -> Floats:
        if self.origin is not None and self.unit in SECONDS:
            return np.asarray((dates - self.origin) / _SECOND / SECONDS[self.unit], float)
        return (self._months(dates) - self._zero) / _MONTHS[self.unit]

    def show(self, time: float) -> str:
        """A time as a date, as finely as the data's own dates."""
        if self.origin is not None and self.unit in SECONDS:
            date = self.origin + np.timedelta64(round(time * SECONDS[self.unit] * 1e6), "us")
        else:
            code, length = self._period
            periods = (time * _MONTHS[self.unit] + self._zero - 1970 * 12) / length
            if self.monthly:
                year, month = divmod(int(np.floor(periods + 1e-6)), 12)
                part = f"Q{month // 3 + 1}" if self.precision == "Q" else f"-{month + 1:02}"
                return f"{year + 1970}{part}"
            whole, share = divmod(periods, 1)
            first, last = (np.array([whole, whole + 1], int).astype(code)).astype("M8[us]")
            date = first + (last - first) * share
        # Half a second, so that rounding in a number of years cannot show the day before.
        date += np.timedelta64(500 * (self.precision != "us"), "ms")
        return str(date.astype(f"M8[{self.precision}]")).replace("T", " ")

    @property
    def _period(self) -> tuple[str, int]:
        return ("M8[Y]", 12) if self.unit == "year" and not self.monthly else ("M8[M]", 1)

    @property
    def _zero(self) -> float:
        return 0.0 if self.origin is None else float(self._months(np.array([self.origin]))[0])

    def _months(self, dates: Moments) -> Floats:
        """Since the start of the year 0."""
        code, length = self._period
        whole = dates.astype(code)
        first, last = ((whole.astype(int) + i).astype(code).astype("M8[us]") for i in (0, 1))
        share = 0.0 if self.monthly else (dates - first) / (last - first)
        return np.asarray(1970 * 12 + length * (whole.astype(int) + share), float)


def _is_monthly(dates: Moments) -> bool:
    """Whether all are on one day of the month, or are its last days or its first working days."""
    offsets = dates - dates.astype("M8[M]")
    at_ends = ((dates + _ONE_DAY).astype("M8[M]") == dates + _ONE_DAY).all()
    if not offsets.any() or (len(dates) > 2 and (at_ends or np.ptp(offsets) == 0)):
        return True
    months = dates.astype("M8[M]")
    near_edge = (offsets < _HOLIDAYS).all() or (months + 1 - dates <= _HOLIDAYS).all()
    return bool(near_edge and len(dates) > 5 and len(np.unique(months)) == len(dates))


LIKELY_YEAR, _MONTH_NUMBER = r"(?:1[6-9]|2[01])\d\d", r"(?:0[1-9]|1[0-2])"
_DATED = re.compile(r"date|datum|month|period|yyyy", re.IGNORECASE)
_SURELY_DATED = re.compile(r"(\w+[_ ])?(date|datum)|month|quarter", re.IGNORECASE)
_DAY_NUMBER = re.compile(r"[1-6]\d{4}(\.\d*)?")
_DAY_ZERO = datetime(1899, 12, 30)


def numeric_date_reader(
    heading: str, sample: Sequence[str], notes: list[str]
) -> Callable[[str], str] | None:
    """What spells each cell as a plain date, if this sample of a column is of dates."""

    def all_are(form: str | re.Pattern[str], least: int = 1) -> bool:
        return len(sample) >= least and all(re.fullmatch(form, cell) for cell in sample)

    if all_are(rf"{LIKELY_YEAR}{_MONTH_NUMBER}[0-3]\d", 3) or all_are(
        rf"{_MONTH_NUMBER}\.{LIKELY_YEAR}", 3
    ):
        return str
    if _DATED.search(heading) and all_are(rf"{LIKELY_YEAR}{_MONTH_NUMBER}(?:[0-3]\d)?"):
        return str
    if _SURELY_DATED.fullmatch(heading) and all_are(_DAY_NUMBER):
        notes.append("its dates are read as a spreadsheet's day numbers")
        return _spreadsheet_day
    # With nothing in the heading to go by, the count must be seen to go round.
    endings = len({cell[4:] for cell in sample})
    if endings > 3 and all_are(rf"{LIKELY_YEAR}(?:[.:]?{_MONTH_NUMBER}|\.1)", 13):
        return _month
    if endings == 4 and all_are(rf"{LIKELY_YEAR}[.:][1-4]", 6):
        notes.append(f"{sample[0]} is read as {_quarter(sample[0])}")
        return _quarter
    return None


def _spreadsheet_day(cell: str) -> str:
    if not _DAY_NUMBER.fullmatch(cell):
        return cell
    return str(_DAY_ZERO + timedelta(seconds=round(float(cell) * 86400)))


def _month(cell: str) -> str:
    """A spreadsheet saves October, 2024.10, as 2024.1."""
    return re.sub(r"\.1$", ".10", cell).replace(":", "-")


def _quarter(cell: str) -> str:
    return re.sub("[.:]", "Q", cell)
