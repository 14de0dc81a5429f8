"""Coefficients that can be multiplied about, and still follow their parameters."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

from analogsim.model.expression import Expression
from analogsim.model.variables import Param
from analogsim.rounding import tidy

_MOST_CORNERED = 6
_INFIX = {"add": "+", "sub": "-", "pow": "**", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_INFIX |= {"eq": "==", "ne": "!=", "and": "and", "or": "or"}


class Coefficient(NamedTuple):
    """A number, times the expressions `above` and over those `below`."""

    number: float
    above: tuple[str, ...] = ()
    below: tuple[str, ...] = ()
    now: float = 1.0
    """What the expressions come to at the knobs' present settings."""
    far: float = 1.0
    """The furthest from 0 that the knobs can take them, on the side where they are now."""

    @property
    def is_constant(self) -> bool:
        return not (self.above or self.below)

    @property
    def value(self) -> float:
        return self.number * self.now

    @property
    def size(self) -> float:
        return abs(self.number * self.now)

    @property
    def reach(self) -> float:
        return abs(self.number * self.far)

    @property
    def sign(self) -> int:
        return -1 if self.number * self.far < 0 else 1

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for coefficients that differ only by rounding."""
        return f"{self.number + 0.0:.14g}", self.above, self.below

    def equals(self, number: float) -> bool:
        return self.is_constant and math.isclose(self.number, number, rel_tol=1e-12)

    def is_like(self, other: Coefficient) -> bool:
        """Whether the two stay in proportion at any setting of the knobs."""
        return self.above == other.above and self.below == other.below

    def by(self, factor: float) -> Coefficient:
        return Coefficient(self.number * factor, self.above, self.below, self.now, self.far)

    def times(self, other: Coefficient) -> Coefficient:
        if other.is_constant or self.is_constant:
            return self.by(other.number) if other.is_constant else other.by(self.number)
        above, below = Counter(self.above + other.above), Counter(self.below + other.below)
        if above == below:
            return Coefficient(self.number * other.number)
        return Coefficient(
            self.number * other.number,
            tuple(sorted((above - below).elements())),
            tuple(sorted((below - above).elements())),
            self.now * other.now,
            self.far * other.far,
        )

    def plus(self, other: Coefficient) -> Coefficient:
        """For two that are alike, or of one sign."""
        if self.is_like(other):
            return self._replace(number=self.number + other.number)
        total = f"({self.by(self.sign).spelled} + {other.by(other.sign).spelled})"
        return Coefficient(
            self.sign, (total,), (), self.size + other.size, self.reach + other.reach
        )

    @property
    def spelled(self) -> float | str:
        """As a setting in a patch."""
        if self.is_constant:
            return tidy(self.number)
        size, above, below = tidy(abs(self.number)), [*self.above], [*self.below]
        if above and 0 < size < 1 and isinstance(tidy(1 / size), int):
            below.append(str(tidy(1 / size)))
        elif size != 1 or not above:
            above.insert(0, str(size))
        return "-" * (self.number < 0) + " / ".join([" * ".join(above), *below])


ONE = Coefficient(1.0)


def coefficient_of(setting: Expression, params: Mapping[str, Param]) -> Coefficient:
    now = float(setting.evaluate({name: params[name].value for name in setting.names}))
    if not setting.names:
        return Coefficient(now)
    found = setting.fold(Coefficient, lambda name: Coefficient(1.0, (name,)), _apply)
    if found.is_constant or not found.number:
        return Coefficient(now)
    knobs = [params[name] for name in setting.names]
    ends = [{p.value, *(end for end in (p.min, p.max) if end is not None)} for p in knobs]
    corners = product(*ends) if len(knobs) <= _MOST_CORNERED else ()
    reached = (float(setting.evaluate(dict(zip(setting.names, c, strict=True)))) for c in corners)
    far = max((v for v in reached if math.isfinite(v) and v * now >= 0), key=abs, default=now)
    far = far or math.copysign(1e-100, found.number)  # a knob at 0 with no travel counts as above
    return found._replace(now=now / found.number, far=far / found.number)


def _apply(op: str, args: list[Coefficient]) -> Coefficient:
    first, last = args[0], args[-1]
    if op == "neg":
        return first.by(-1)
    if op == "mul":
        return first.times(last)
    if op == "div" and last.number:
        return first.times(Coefficient(1 / last.number, last.below, last.above))
    texts = [str(arg.spelled) for arg in args]
    if op not in ("add", "sub") and (op in _INFIX or op in ("if", "not", "div")):
        texts = [text if text.replace(".", "_").isalnum() else f"({text})" for text in texts]
    if op in ("if", "not"):
        text = "({} if {} else {})".format(*texts) if op == "if" else f"(not {texts[0]})"
    elif op in _INFIX or op == "div":
        text = f"({texts[0]} {_INFIX.get(op, '/')} {texts[1]})"
    else:
        text = f"{op}({', '.join(texts)})"
    constant = all(arg.is_constant for arg in args)
    if constant and math.isfinite(value := float(Expression.parse(text).evaluate({}))):
        return Coefficient(value)
    return Coefficient(1.0, (text,))
