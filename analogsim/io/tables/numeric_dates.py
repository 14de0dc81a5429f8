"""Dates that look like numbers or times of day: 20241231, 2024.12, 1959:4, or 45657."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

_YEAR, _MONTH = r"(?:1[6-9]|2[01])\d\d", r"(?:0[1-9]|1[0-2])"
_DATED = re.compile(r"date|datum|month|period|yyyy", re.IGNORECASE)
_SURELY_DATED = re.compile(r"(\w+[_ ])?(date|datum)|month|quarter", re.IGNORECASE)
_DAY_NUMBER = re.compile(r"[1-6]\d{4}(\.\d*)?")
_DAY_ZERO = datetime(1899, 12, 30)


def unmasking(heading: str, sample: Sequence[str], notes: list[str]) -> Callable[[str], str] | None:
    """What spells each cell as a plain date, if this sample of a column is of dates."""

    def all_are(form: str | re.Pattern[str], least: int = 1) -> bool:
        return len(sample) >= least and all(re.fullmatch(form, cell) for cell in sample)

    if all_are(rf"{_YEAR}{_MONTH}[0-3]\d", 3) or all_are(rf"{_MONTH}\.{_YEAR}", 3):
        return str
    if _DATED.search(heading) and all_are(rf"{_YEAR}{_MONTH}(?:[0-3]\d)?"):
        return str
    if _SURELY_DATED.fullmatch(heading) and all_are(_DAY_NUMBER):
        notes.append("its dates are read as a spreadsheet's day numbers")
        return _day
    # With nothing in the heading to go by, the count must be seen to go round.
    endings = len({cell[4:] for cell in sample})
    if endings > 3 and all_are(rf"{_YEAR}(?:[.:]?{_MONTH}|\.1)", 13):
        return _month
    if endings == 4 and all_are(rf"{_YEAR}[.:][1-4]", 6):
        notes.append(f"{sample[0]} is read as {_quarter(sample[0])}")
        return _quarter
    return None


def _day(cell: str) -> str:
    if not _DAY_NUMBER.fullmatch(cell):
        return cell
    return str(_DAY_ZERO + timedelta(seconds=round(float(cell) * 86400)))


def _month(cell: str) -> str:
    """A spreadsheet saves October, 2024.10, as 2024.1."""
    return re.sub(r"\.1$", ".10", cell).replace(":", "-")


def _quarter(cell: str) -> str:
    return re.sub("[.:]", "Q", cell)
