"""What a pot is set to: a number, times powers of expressions of the parameters."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from functools import reduce
from operator import mul

from analogsim.model.expression import Expression


@dataclass(frozen=True)
class Coefficient:
    number: float
    factors: tuple[tuple[Expression, int], ...] = ()

    @staticmethod
    def of(expression: Expression) -> Coefficient:
        """Products and quotients are taken apart, so that like terms can be told."""
        nodes, pending = [], [expression]
        while pending:
            nodes.append(node := pending.pop())
            pending += node.args if node.op in ("neg", "mul", "div") else ()
        stack: list[Coefficient] = []
        for node in reversed(nodes):
            if node.op == "neg":
                stack[-1] = -stack[-1]
            elif node.op in ("mul", "div"):
                last = stack.pop()
                stack[-1] *= last if node.op == "mul" else last.inverse
            else:
                stack.append(_whole(node))
        return stack[0]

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
        return _whole(Expression.call(op, self.expression, size.expression))

    @property
    def expression(self) -> Expression:
        # 0.1 × 3 is written 0.3, and 1/10 as well as 1/3 are found again as divisors.
        number, divisor = abs(float(f"{self.number:.15g}")), 1.0
        if number != abs(self.number) and len(repr(number)) > 12:
            number = abs(self.number)
        if self.factors and 0 < number < 1 and len(repr(number)) > 12 and (1 / number) % 1 == 0:
            number, divisor = 1.0, 1 / number
        above = [_power(factor, n) for factor, n in self.factors if n > 0]
        below = [_power(factor, -n) for factor, n in self.factors if n < 0]
        above[:0] = [Expression("number", (), number)] * (number != 1 or not above)
        below[:0] = [Expression.of(divisor)] * (divisor != 1)
        size: Expression = reduce(mul, above) / reduce(mul, below) if below else reduce(mul, above)
        return -size if self.number < 0 else size


ONE = Coefficient(1.0)


def _whole(expression: Expression) -> Coefficient:
    if expression.names:
        return Coefficient(1.0, ((expression.written_as(None), 1),))
    return Coefficient(float(expression.evaluate({})))


def _power(factor: Expression, power: int) -> Expression:
    return Expression.call("pow", factor, power) if power > 1 else factor
