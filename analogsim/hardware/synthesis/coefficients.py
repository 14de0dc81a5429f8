"""What a pot is set to: a number, times powers of expressions of the parameters."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from analogsim.model.expression import Expression
from analogsim.model.parser import Step

_Folded = tuple[list[Step], "Coefficient"]


@dataclass(frozen=True)
class Coefficient:
    number: float
    factors: tuple[tuple[Expression, int], ...] = ()

    @staticmethod
    def of(steps: Sequence[Step]) -> Coefficient:
        """Products and quotients are taken apart, so that like terms can be told."""

        def apply(op: str, args: list[_Folded]) -> _Folded:
            steps, first, last = args[0][0], args[0][1], args[-1][1]
            steps += [*(step for more, _ in args[1:] for step in more), Step(op)]
            if op == "neg":
                return steps, -first
            if op in ("mul", "div"):
                return steps, first * (last if op == "mul" else last.inverse)
            return steps, _whole(steps)

        return Expression("", tuple(steps)).fold(
            lambda number: ([Step("number", number)], Coefficient(number)),
            lambda name: ([Step("name", name)], _whole([Step("name", name)])),
            apply,
        )[1]

    @property
    def inverse(self) -> Coefficient:
        number = 1 / self.number if self.number else math.inf
        return Coefficient(number, tuple((factor, -power) for factor, power in self.factors))

    def __neg__(self) -> Coefficient:
        return Coefficient(-self.number, self.factors)

    def __mul__(self, other: Coefficient) -> Coefficient:
        if not (self.factors and other.factors):
            return Coefficient(self.number * other.number, self.factors or other.factors)
        powers = Counter(dict(self.factors))
        powers.update(dict(other.factors))
        factors = sorted(((f, n) for f, n in powers.items() if n), key=lambda pair: pair[0].text)
        return Coefficient(self.number * other.number, tuple(factors))

    def __add__(self, other: Coefficient) -> Coefficient:
        if self.factors == other.factors:
            return Coefficient(self.number + other.number, self.factors)
        if self.number < 0:
            return -(-self + -other) if other.number < 0 else other + self
        op, size = ("sub", -other) if other.number < 0 else ("add", other)
        return _whole([*self.steps, *size.steps, Step(op)])

    @property
    def steps(self) -> list[Step]:
        # 0.1 × 3 is written 0.3, and 1/10 as well as 1/3 are found again as divisors.
        number, divisor = abs(float(f"{self.number:.15g}")), 1.0
        if number != abs(self.number) and len(repr(number)) > 12:
            number = abs(self.number)
        if self.factors and 0 < number < 1 and len(repr(number)) > 12 and (1 / number) % 1 == 0:
            number, divisor = 1.0, 1 / number
        above = [_power(factor, n) for factor, n in self.factors if n > 0]
        below = [_power(factor, -n) for factor, n in self.factors if n < 0]
        above[:0] = [[Step("number", number)]] * (number != 1 or not above)
        below[:0] = [[Step("number", divisor)]] * (divisor != 1)
        steps = _product(above) + ([*_product(below), Step("div")] if below else [])
        return steps + [Step("neg")] * (self.number < 0)

    @property
    def expression(self) -> Expression:
        return Expression.from_steps(self.steps)


ONE = Coefficient(1.0)


def _whole(steps: Sequence[Step]) -> Coefficient:
    expression = Expression.from_steps(steps)
    if expression.names:
        return Coefficient(1.0, ((expression, 1),))
    return Coefficient(float(expression.evaluate({})))


def _power(factor: Expression, power: int) -> list[Step]:
    return [*factor.steps, *[Step("number", float(power)), Step("pow")] * (power > 1)]


def _product(factors: list[list[Step]]) -> list[Step]:
    return [*factors[0], *(step for factor in factors[1:] for step in (*factor, Step("mul")))]
