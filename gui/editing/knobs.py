"""The knobs of a document: its parameters, and the pots that are set to a number."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from analogsim.model.expression import Expression
from analogsim.model.syntax import ExpressionError
from analogsim.patch.documents import Document
from analogsim.rounding import round_up

from .tables import is_number, put, table


@dataclass(frozen=True)
class Knob:
    name: str
    """A parameter, or BLOCK.k."""
    value: float
    home: float
    low: float
    high: float
    label: str = ""
    unit: str = ""

    @property
    def part(self) -> float:
        """How far it is turned, from 0 to 1."""
        return min(1.0, max(0.0, (self.value - self.low) / (self.high - self.low)))

    def at(self, part: float) -> float:
        """The value this far round, with no more digits than a hand can mean."""
        if not 0 < part < 1:
            return self.low if part <= 0 else self.high
        return self._rounded(self.low + part * (self.high - self.low))

    def stepped(self, steps: float) -> float:
        """The value after some clicks of the wheel, each a round hundredth or so of the travel."""
        value = self._rounded(self.value + steps * round_up((self.high - self.low) / 150))
        return min(self.high, max(self.low, value))

    def widened(self) -> Knob:
        """With the travel stretched to a value typed beyond it, so that a turn starts there."""
        low, high = min(self.low, self.value), max(self.high, self.value)
        return replace(self, low=low, high=high) if high - low < 1e300 else self

    def _rounded(self, value: float) -> float:
        return round(value, 4 - math.floor(math.log10(self.high - self.low))) + 0.0


@lru_cache(maxsize=4096)
def parsed(text: str) -> Expression | None:
    try:
        return Expression.parse(text)
    except ExpressionError:
        return None


def evaluate(setting: object, params: Mapping[str, float]) -> float | None:
    """A setting's value, if it has one."""
    expression = parsed(setting) if isinstance(setting, str) else None
    if expression and all(name in params for name in expression.names):
        setting = float(expression.evaluate(params))
    return float(setting) if is_number(setting) else None  # type: ignore[arg-type]


def param_values(document: Document) -> dict[str, float]:
    entries = table(document, "params").items()
    found = {n: evaluate(e.get("value") if isinstance(e, dict) else e, {}) for n, e in entries}
    return {name: value for name, value in found.items() if value is not None}


def values(document: Document) -> dict[str, float]:
    """Each knob's value, parameters first."""
    found = param_values(document)
    for name, block in table(document, "blocks").items():
        if table(block).get("type") == "pot" and (k := evaluate(block.get("k"), {})) is not None:
            found[f"{name}.k"] = k
    return found


def knob(document: Document, name: str, homes: Mapping[str, float]) -> Knob | None:
    """One knob, at a cost that does not grow with the patch."""
    if (entry := table(document, "params").get(name)) is not None:
        setting = entry.get("value") if isinstance(entry, dict) else entry
    else:
        block = table(document, "blocks", name.removesuffix(".k"))
        setting = block.get("k") if name.endswith(".k") and block.get("type") == "pot" else None
    value = evaluate(setting, {})
    return None if value is None else _knob(document, name, value, homes.get(name, value))


def knob_of_pot(document: Document, pot: str) -> str | None:
    """What a pot's dial turns: its own setting, or the first parameter that sets it."""
    setting = table(document, "blocks", pot).get("k")
    if evaluate(setting, {}) is not None:
        return f"{pot}.k"
    expression = parsed(setting) if isinstance(setting, str) else None
    return expression.names[0] if expression and expression.names else None


def knob_of_switch(document: Document, switch: str) -> str:
    """What a switch's lever throws. One that follows a parameter goes on following it."""
    position = table(document, "blocks", switch).get("position")
    follows = isinstance(position, str) and position in table(document, "params")
    return str(position) if follows else f"{switch}.position"


def turned(document: Document, name: str, value: float) -> Document:
    """The document with a parameter, or any setting as BLOCK.KEY, at a value."""
    params = table(document, "params")
    if name not in params:
        block, _, key = name.rpartition(".")
        return put(document, ("blocks", block, key), value)
    inner = ("value",) if isinstance(params[name], dict) else ()
    return put(document, ("params", name, *inner), value)


def _knob(document: Document, name: str, value: float, home: float) -> Knob:
    entry: Mapping[str, Any]
    if name in table(document, "params"):
        entry = table(document, "params", name)
        reach = round_up(2 * abs(home)) if 1e-300 < abs(home) < 1e300 else 1.0
        low, high = -reach * (home <= 0), reach * (home >= 0)
    else:
        entry = {"label": table(document, "blocks", name.removesuffix(".k")).get("label", "")}
        low, high = min(0.0, home), max(1.0, home)
    least, most = (evaluate(entry.get(key), {}) for key in ("min", "max"))
    low, high = low if least is None else least, high if most is None else most
    if not 1e-300 < high - low < 1e300:
        # About the home and not the value, or the travel would slide along under a drag.
        middle = home if abs(home) < 1e299 else 0.0
        low, high = middle - abs(middle) / 2 - 1, middle + abs(middle) / 2 + 1
    label, unit = (text if isinstance(text := entry.get(k), str) else "" for k in ("label", "unit"))
    return Knob(name, value, home, low + 0.0, high, label, unit)
