"""The units that a table gives for its columns, and the time base that an oscilloscope states."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from unicodedata import normalize

from analogsim.io.tables.parsing import SECONDS, is_number, number, unit_of

_YEAR = 365.25 * 86400
_LENGTHS = SECONDS | {"year": _YEAR, "quarter": _YEAR / 4, "month": _YEAR / 12}
_OTHER_TIMES = {
    word: unit
    for unit, words in {
        "second": "sek sekunde sekunden seconde secondes segundos",
        "minute": "minuten minutos",
        "hour": "stunde stunden heure heures horas",
        "day": "tage jours días",
    }.items()
    for word in words.split()
}
_PREFIXES = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "c": -2, "k": 3, "M": 6, "G": 9}
_MEASURE = re.compile(rf"([{''.join(_PREFIXES)}]?)(V|A|W|J|N|Hz|Pa|Ω|ohm|mol|g|m|L)")
_SPELT = {"volt": "V", "amp": "A", "ampere": "A", "watt": "W", "millivolt": "mV", "l": "L"}
_STATED = re.compile(r".*[(\[](?:in )?([^()\[\]]+)[)\]]|.*\S(?:[/_,]| in | ) ?([^\s/_,]+)")


def stated_unit(heading: str) -> str:
    """What may be the unit in `Time (ms)`, `t/ms`, `time_ms` or `Time in ms`."""
    found = _STATED.fullmatch(normalize("NFKC", heading))
    return (found[1] or found[2]).strip() if found else ""


def time_unit_of(heading: str, below: str) -> str:
    """The unit of a time column, from its heading or the cell below that, or "" if it has none."""
    heading = normalize("NFKC", heading)
    stated = stated_unit(heading)
    # A lone letter is as likely a name or a subscript.
    if len(stated) == 1 and not heading.endswith((")", "]")) and stated not in "shd":
        stated = ""
    # "Day of year" counts days, and "days since 2020" does too.
    first, *rest = re.split(r"[\s_]+", heading)
    leading = first if len(first) > 1 and rest[:1] in ([], ["of"], ["since"], ["after"]) else ""
    if " of " in heading.replace("_", " ").lower() and not heading.endswith((")", "]")):
        stated = ""
    words = (word.lower().rstrip(".") for word in (below, stated, leading))
    return next(filter(None, (unit_of(word) or _OTHER_TIMES.get(word) for word in words)), "")


def time_ratio(unit: str, time_unit: str) -> float:
    """How many of a model's `time_unit` make one `unit`. It is 1 if either is unknown."""
    wanted = unit_of(time_unit.lower().partition(" since ")[0])
    return float(f"{_LENGTHS[unit] / _LENGTHS[wanted]:.15g}") if unit and wanted else 1.0


def measure(unit: str) -> tuple[str, int] | None:
    """The base of an SI unit, and its power of ten."""
    found = _MEASURE.fullmatch(_SPELT.get(unit.lower().removesuffix("s"), unit))
    return (found[2], _PREFIXES.get(found[1], 0)) if found else None


def unit_ratio(unit: str, wanted: str) -> float:
    """How many of `wanted` make one `unit`. It is 1 unless they differ by an SI prefix alone."""
    one, other = measure(unit), measure(wanted)
    return 10.0 ** (one[1] - other[1]) if one and other and one[0] == other[0] else 1.0


_SETTINGS = {
    "step": re.compile(r"[xt]?inc(rement)?|(sampl(e|ing)|time)(interval|period)|dt|delta[xt]"),
    "rate": re.compile(r"sampl(e|ing)(rate|frequency)"),
    "start": re.compile(r"[xt]?start(time)?|[xt]0|x(origin|zero)"),
}
_QUANTITY = re.compile(r"(.*?\d) ?([pnuµμmkKMG]?)(?:[sS]|sec|Hz|Sa?/s)?")


def names_setting(cell: str) -> str | None:
    """Which part of a time base a cell names: step, rate or start."""
    name = re.sub(r"[\s_#-]|[(\[].*|[:=].*", "", cell).lower()
    return next((key for key, form in _SETTINGS.items() if form.fullmatch(name)), None)


def time_base(rows: Sequence[Sequence[str]]) -> tuple[float, float] | None:
    """The start and the step in seconds, if the rows above a table give a step."""
    found = dict(reversed([*_settings(rows)]))
    step = found.get("step") or 1 / (found.get("rate") or float("inf"))
    return (found.get("start", 0.0), step) if step > 0 else None


def _settings(rows: Sequence[Sequence[str]]) -> Iterator[tuple[str, float]]:
    """A value follows its name in the same cell, or is in the next cell or the one below."""
    for cells, below in zip(rows, [*rows[1:], ()], strict=False):
        for index, cell in enumerate(cells):
            if key := names_setting(cell):
                name, *inside = re.split("[:=]", cell, maxsplit=1)
                for text in (*inside, *cells[index + 1 : index + 2], *below[index : index + 1]):
                    parts = _QUANTITY.fullmatch(text.strip())
                    if parts and is_number(parts[1]):
                        unit = stated_unit(name.strip())
                        prefix = parts[2] or (
                            unit[0] if _QUANTITY.fullmatch("1" + unit) and unit else ""
                        )
                        value = number(parts[1], "," if "," in parts[1] else ".")
                        yield key, value * 10.0 ** _PREFIXES.get(prefix.replace("K", "k"), 0)
                        break
