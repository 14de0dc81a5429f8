"""Years, quarters and months as statistical offices write them, down a column or across a row."""

from __future__ import annotations

import re
from collections.abc import Sequence

from analogsim.io.tables.parsing import (
    LIKELY_YEAR,
    MONTHS,
    is_date,
    is_gap,
    is_number,
    is_value,
    names_time,
    number,
    without_flag,
)

_YEAR = re.compile(rf"(?:yr?|x|f|fy ?)?({LIKELY_YEAR})(?:\.0| \[yr\d{{4}}\]|jj00)?", re.IGNORECASE)
_WHOLE_YEAR = re.compile(
    r"m13|q0?5|s03|a(01)?|(annual|year(ly)?|ann)\.?( ?(average|avg|mean|total)\.?)?|"
    r"average|avg|mean|total|jahr"
)
_PARTS = {
    "-{:02}": re.compile(r"m ?(0?[1-9]|1[0-2])"),
    "-Q{}": re.compile(
        r"(?:[qkt]|qtr|quarter) ?0?([1-4])|([1-4])(?:st|nd|rd|th|\.)? ?(?:q|qtr|quarter|quartal)"
    ),
    "-H{}": re.compile(r"(?:[sh]|half) ?0?([12])"),
    "-W{:02}": re.compile(r"(?:w|week) ?(\d\d?)"),
}
_OTHER_MONTHS = {
    name: month
    for names in (
        "januar februar märz april mai juni juli august september oktober november dezember",
        "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
        "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    )
    for month, name in enumerate(names.split(), 1)
}
_SPLIT_YEAR = re.compile(rf"(?:FY ?)?({LIKELY_YEAR})[-/–](\d\d|\d{{4}})")
_ROMAN = {"i": "q1", "ii": "q2", "iii": "q3", "iv": "q4"}
_KINDS = {
    "months": re.compile(r"\d{4}(?:-|[- ]?mm?)\d\d?|\d{4}[- ][a-z]{3,9}|[a-z]{3,9}[- ]\d{4}"),
    "quarters": re.compile(r"\d{4}[-/: ]?(?:[qkt]|kw)0?[1-4]|q[1-4][-/ ]?\d{4}"),
    "half years": re.compile(r"\d{4}[- ]?[sh][12]"),
}
_YEARS = "whole years"


def year_of(cell: str) -> str | None:
    """The year in `2000`, `Y2000`, `2000 [YR2000]` or `2000 (p)`."""
    found = _YEAR.fullmatch(without_flag(cell))
    return found and found[1]


def split_years(cells: Sequence[str]) -> list[str]:
    """The first year of each, if all are financial or school years such as `2019/20`."""
    years = []
    for cell in cells:
        found = _SPLIT_YEAR.fullmatch(cell)
        if not found or not str(int(found[1]) + 1).endswith(found[2]):
            return []
        years.append(found[1])
    return years if len(set(years)) > 1 else []


def part_of_year(cell: str) -> str | None:
    """What follows the year in the date of `M03`, `Q1` or `March`. It is "" for the whole year."""
    text = cell.lower().rstrip(".")
    text = _ROMAN.get(text, text)
    if month := MONTHS.get(text) or _OTHER_MONTHS.get(text):
        return f"-{month:02}"
    for spelling, form in _PARTS.items():
        if found := form.fullmatch(text):
            return spelling.format(int(found[found.lastindex or 1]))
    return "" if _WHOLE_YEAR.fullmatch(text) else None


def summaries(cells: Sequence[str]) -> tuple[list[int], str]:
    """The rows for longer periods than the rest, such as annual averages, and a note on them."""
    kinds = {}
    for cell in dict.fromkeys(cells):
        named = (kind for kind, form in _KINDS.items() if form.fullmatch(cell.lower()))
        if kind := _YEARS if year_of(cell) else next(named, None):
            kinds[cell] = kind
        elif not is_gap(cell):
            return [], ""
    finest, *longer = [kind for kind in (*_KINDS, _YEARS) if kind in kinds.values()] or [""]
    years = {cell: re.findall(r"\d{4}", cell)[0] for cell in kinds}
    covered = {years[cell] for cell, kind in kinds.items() if kind == finest}
    if _YEARS not in longer and all(years[c] not in covered for c in kinds if kinds[c] != finest):
        return [], ""  # one series, which came to be measured more often
    rows = [row for row, cell in enumerate(cells) if kinds.get(cell, finest) != finest]
    return rows, f"the {finest} are read, and the values for {' and '.join(longer)} are left out"


def times_across(cells: Sequence[str]) -> dict[int, str]:
    """The times in a row of headings by column, if it has labels and then times."""
    if len(cells) < 3 or not any(map(str.isdigit, "".join(cells))):
        return {}
    times = {index: time for index, cell in enumerate(cells) if (time := _time(cell))}
    spans = {index: cell for index, cell in enumerate(cells) if _SPLIT_YEAR.fullmatch(cell)}
    if len(spans) >= len(times) and split_years([*spans.values()]):
        times = spans
    if names_time(cells[0]) and len(cells) > 3 and all(map(is_number, filter(None, cells[1:]))):
        times = {i: times.get(i, cell) for i, cell in enumerate(cells) if i and cell}
    if len(times) < 2 or 0 in times or len(set(times.values())) < len(times):
        return {}
    if any(is_value(cell) for index, cell in enumerate(cells) if index not in times):
        return {}
    if all(map(is_number, times.values())):
        values = [number(time, "," if "," in time else ".") for time in times.values()]
        if values not in (sorted(values), sorted(values, reverse=True)):
            return {}
    return times


def _time(heading: str) -> str | None:
    text = without_flag(re.sub(r" \[\w+\]$", "", heading))
    return year_of(text) or (text if is_date(text) else None)


def with_parts(years: Sequence[str], below: Sequence[str]) -> tuple[str, ...] | None:
    """One row of headings from two: years, and their quarters or months below them."""
    first = next((index for index, cell in enumerate(years) if year_of(cell)), 0)
    parts = [part_of_year(cell) if cell else "" for cell in below[first:]]
    if not first or None in parts or sum(map(bool, parts)) < 2:
        return None
    joined, year = [a or b for a, b in zip(below[:first], years, strict=False)], ""
    for cell, own, part in zip(
        [*years[first:], *[""] * len(parts)], below[first:], parts, strict=False
    ):
        year = year_of(cell) or year
        joined.append(f"{year}{part}" if cell or own else "")
    return tuple(joined)


def are_labels(headings: Sequence[str], columns: Sequence[Sequence[str]]) -> bool:
    """Whether the columns to the left of some times name the rows, and hold no time themselves."""
    has_text = False
    for heading, column in zip(headings, columns, strict=False):
        cells = [cell for cell in column if not is_gap(cell)]
        values = [cell for cell in cells if is_value(cell)]
        if 2 * len(values) <= len(cells):
            has_text = has_text or bool(cells)
        elif names_time(heading) or (len(set(values)) > 1 and all(map(_time, values))):
            return False
    return has_text
