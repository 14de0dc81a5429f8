"""What a pot is set to: a number, times powers of expressions of the parameters.

Synthesis, scaling and mapping all multiply settings about. In this form a setting still follows
its knobs, like terms can be told, and the text stays short.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce
from itertools import product
from operator import mul, truediv

from analogsim.model.expression import Expression
from analogsim.model.variables import Param
from analogsim.rounding import tidy

_MOST_CORNERED = 6
_PRODUCTS = ("neg", "mul", "div")


@dataclass(slots=True)
class Coefficient:
    """It is never changed, and is left unfrozen only because searches make very many."""

    number: float
    factors: Mapping[Expression, int] = field(default_factory=dict)
    """The power of each, in the order in which they were written. Equality ignores the order."""
    now: float = field(default=1.0, compare=False)
    """What the factors come to at the knobs' present settings. Only `measured` finds it out."""
    far: float = field(default=1.0, compare=False)
    """The furthest from 0 that the knobs can take them, on the side where they are now."""

    @staticmethod
    def of(expression: Expression, *, symbolic: bool = False) -> Coefficient:
        """Products are taken apart. If `symbolic`, such as pi and sqrt(2) stay as they are."""
        nodes, pending = [], [expression]
        while pending:
            nodes.append(node := pending.pop())
            pending += node.args if node.op in _PRODUCTS else ()
        stack: list[Coefficient] = []
        for node in reversed(nodes):
            if node.op == "neg":
                stack[-1] = -stack[-1]
            elif node.op in _PRODUCTS:
                last = stack.pop()
                stack[-1] *= last if node.op == "mul" else last.inverse
            elif node.names or (symbolic and (node.args or node.value in (0, math.pi))):
                stack.append(Coefficient(1.0, {node.written_as(None): 1}))
            else:
                stack.append(Coefficient(float(node.evaluate({}))))
        return stack[0]

    @staticmethod
    def measured(setting: Expression, params: Mapping[str, Param]) -> Coefficient:
        """With its value, and its reach over the knobs' travel."""
        names, found = setting.names, Coefficient.of(setting)
        now = float(setting.evaluate({name: params[name].value for name in names}))
        if found.is_constant or not found.number:
            return Coefficient(now)
        knobs = [params[name] for name in names]
        ends = [{p.value, *(end for end in (p.min, p.max) if end is not None)} for p in knobs]
        corners = product(*ends) if len(knobs) <= _MOST_CORNERED else ()
        reached = (float(setting.evaluate(dict(zip(names, c, strict=True)))) for c in corners)
        far = max((v for v in reached if math.isfinite(v) and v * now >= 0), key=abs, default=now)
        far = far or math.copysign(1e-100, found.number)  # a knob fixed at 0 counts as above it
        return Coefficient(found.number, found.factors, now / found.number, far / found.number)

    @property
    def is_constant(self) -> bool:
        return not self.factors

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
    def shape(self) -> frozenset[tuple[Expression, int]]:
        """Equal for coefficients that stay in proportion at any setting of the knobs."""
        return frozenset(self.factors.items())

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for coefficients that differ only by rounding."""
        return f"{self.number + 0.0:.14g}", self.shape

    def __hash__(self) -> int:
        return hash((self.number, self.shape))

    def equals(self, number: float) -> bool:
        return not self.factors and math.isclose(self.number, number, rel_tol=1e-12)

    def by(self, factor: float) -> Coefficient:
        return Coefficient(self.number * factor, self.factors, self.now, self.far)

    @property
    def inverse(self) -> Coefficient:
        """It is not measured."""
        number = 1 / self.number if self.number else math.inf
        return Coefficient(number, {factor: -power for factor, power in self.factors.items()})

    def __neg__(self) -> Coefficient:
        return self.by(-1)

    def __mul__(self, other: Coefficient) -> Coefficient:
        if not (self.factors and other.factors):
            return self.by(other.number) if self.factors else other.by(self.number)
        factors = dict(self.factors)
        for factor, power in other.factors.items():
            factors[factor] = factors.get(factor, 0) + power
            if not factors[factor]:
                del factors[factor]
        measures = (self.now * other.now, self.far * other.far) if factors else ()
        return Coefficient(self.number * other.number, factors, *measures)

    def __add__(self, other: Coefficient) -> Coefficient:
        if self.factors == other.factors:
            return Coefficient(self.number + other.number, self.factors, self.now, self.far)
        if self.number < 0:
            return -(-self + -other) if other.number < 0 else other + self
        first = self.expression
        total = first - (-other).expression if other.number < 0 else first + other.expression
        far = self.number * self.far + other.number * other.far
        return Coefficient(1.0, {total: 1}, self.value + other.value, far)

    @property
    def expression(self) -> Expression:
        """With its number as a decimal, unless that is a long one such as 1/3."""
        size = tidy(abs(self.number))
        is_long = self.factors and 0 < size < 1 and len(repr(size)) > 12
        ratio = (1, 1 / size) if is_long and (1 / size) % 1 == 0 else (size, 1)
        above, below = self._fraction(*ratio)
        whole: Expression = reduce(truediv, below, reduce(mul, above))
        return -whole if self.number < 0 else whole.written_as(None)

    @property
    def text(self) -> str:
        """With its number as the shortest of n, 1 / d and n / d."""
        above, below = self._fraction(*as_ratio(abs(tidy(self.number))))
        if len(above + below) == 1 and self.number >= 0:
            return above[0].text
        top = " * ".join(map(_bracketed, above))
        return "-" * (self.number < 0) + " / ".join([top, *map(_bracketed, below)])

    @property
    def setting(self) -> float | str:
        """As a patch's file has it."""
        return self.text if self.factors else tidy(self.number)

    def _fraction(self, up: float, down: float) -> tuple[list[Expression], list[Expression]]:
        above, below = list[Expression](), list[Expression]()
        for factor, power in self.factors.items():
            raised = Expression.call("pow", factor, abs(power)) if abs(power) > 1 else factor
            (above if power > 0 else below).append(raised)
        above[:0] = [Expression.of(up)] * (up != 1 or not above)
        return above, below + [Expression.of(down)] * (down != 1)


ONE = Coefficient(1.0)


def times(setting: float | str, factor: float) -> float | str:
    """A setting as it is written in a file, multiplied."""
    if close(factor, 1):
        return setting
    if not isinstance(setting, str):
        return tidy(setting * factor)
    result = Coefficient.of(Expression.parse(setting), symbolic=True).by(factor)
    is_ratio = not is_short(result.number, 6) and as_ratio(abs(result.number))[1] != 1
    return result.text if is_ratio else result.setting if result.number else 0


def with_weights(text: str, weights: Mapping[str, float]) -> str:
    """An expression in which each of some names stands multiplied by its weight."""
    tree = Expression.parse(text)
    weights = {n: weights[n] for n in tree.names if not close(weights.get(n, 1), 1)}

    def weighted(node: Expression) -> Expression:
        if node.op == "name" and node.value in weights:
            return Expression.parse(Coefficient(weights[node.value], {node: 1}).text)
        # A weight from an earlier scaling is multiplied in, so that numbers do not pile up.
        if node.op in ("mul", "div") and node.size < 10 and weights.keys() & node.names:
            folded = Coefficient.of(node, symbolic=True)
            if [*folded.factors.values()] == [1] and folded.number > 0:
                return Expression.parse(folded.text)
        return node

    return tree.rewritten(weighted).text if weights else text


def close(one: float, other: float) -> bool:
    return abs(one - other) <= 1e-12 * abs(other)


def is_short(value: float, digits: int) -> bool:
    return close(float(f"{value:.{digits}g}"), value)


def as_ratio(number: float) -> tuple[float, float]:
    if 1e-300 < number < 1 and is_short(1 / number, 4 if number <= 0.1 else 1):
        return 1, tidy(float(f"{1 / number:.4g}"))
    if is_short(number, 6) or not math.isfinite(number):
        return tidy(number), 1
    ratio = Fraction(number).limit_denominator(100_000)
    if ratio.numerator < 10_000 and abs(float(ratio) - number) <= 4e-15 * number:
        return ratio.numerator, ratio.denominator
    return number, 1


def _bracketed(factor: Expression) -> str:
    is_loose = factor.is_condition or factor.op in ("add", "sub", "if")
    return f"({factor.text})" if is_loose else factor.text
