"""Transfer functions: from a rational expression in s to the equations of its states."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from analogsim import limits
from analogsim.model.expression import Expression
from analogsim.model.syntax import ExpressionError, too_long

Polynomial = list[Expression]
"""The coefficients, from the constant up. The last is not the number 0."""

_ZERO, _ONE = Expression.of(0), Expression.of(1)


class TransferFunction(NamedTuple):
    numerator: Polynomial
    denominator: Polynomial

    @staticmethod
    def of(expression: Expression) -> TransferFunction:
        """Raises ExpressionError unless it is a proper ratio of polynomials in s."""
        top, bottom = expression.fold(
            lambda number: (_trimmed([Expression.of(number)]), [_ONE]),
            lambda name: ([_ZERO, _ONE] if name == "s" else [Expression.named(name)], [_ONE]),
            _combined,
        )
        if not bottom:
            raise ExpressionError("its denominator is 0", 0)
        if len(top) > len(bottom):
            advice = "filter the derivative, as in s/(0.01s + 1)"
            raise ExpressionError(
                f"its numerator has a higher degree than its denominator; {advice}", 0
            )
        return TransferFunction(top, bottom)

    @property
    def order(self) -> int:
        return len(self.denominator) - 1

    def monic(self) -> tuple[Polynomial, Polynomial]:
        """The numerator and the denominator from s^order down, when the latter begins with 1."""
        padded = [*self.numerator, *[_ZERO] * (self.order + 1 - len(self.numerator))]
        b, a = (
            [_folded("div", c, self.denominator[-1]) for c in reversed(p)]
            for p in (padded, self.denominator)
        )
        return b, a

    def realized(self, signal: Expression, states: Sequence[str]) -> tuple[Expression, Polynomial]:
        """The output and each state's derivative, in the observable canonical form."""
        x, (b, a) = [*map(Expression.named, states), _ZERO], self.monic()
        output = _folded("add", x[0], _folded("mul", b[0], signal))
        rates = [
            _folded(
                "sub",
                _folded("add", x[i], _folded("mul", b[i], signal)),
                _folded("mul", a[i], output),
            )
            for i in range(1, self.order + 1)
        ]
        return output, rates


_Ratio = tuple[Polynomial, Polynomial]


def _combined(op: str, args: list[_Ratio]) -> _Ratio:
    (a, b), (c, d) = args[0], args[-1]
    if all(len(top) <= 1 and len(bottom) == 1 for top, bottom in args):
        plain = (_folded("div", (top or [_ZERO])[0], bottom[0]) for top, bottom in args)
        return _trimmed([_folded(op, *plain)]), [_ONE]
    match op:
        case "neg":
            return [_folded("neg", each) for each in a], b
        case "add" | "sub" if b == d:
            return _sum(op, a, c), b
        case "add" | "sub":
            return _sum(op, _product(a, d), _product(c, b)), _product(b, d)
        case "mul":
            return _product(a, c), _product(b, d)
        case "div":
            return _product(a, d), _product(b, c)
        case "pow" if d == [_ONE] and len(c) <= 1 and (n := (c or [_ZERO])[0]).op == "number":
            if n.value % 1 == 0 and abs(n.value) <= limits.ORDER:
                top, bottom = [_ONE], [_ONE]
                for _ in range(int(abs(n.value))):
                    top, bottom = _product(top, a), _product(bottom, b)
                return (top, bottom) if n.value >= 0 else (bottom, top)
    advice = "; for a dead time, delay the input, as in u(t - 1)" * (op == "exp")
    raise ExpressionError(f"it must be a ratio of polynomials in s{advice}", 0)


def _sum(op: str, a: Polynomial, b: Polynomial) -> Polynomial:
    return _trimmed([_folded(op, x, y) for x, y in zip_longest(a, b, fillvalue=_ZERO)])


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    if len(a) + len(b) - 2 > limits.ORDER:
        raise ExpressionError(f"its order is above the limit of {limits.ORDER}", 0)
    result = [_ZERO] * (len(a) + len(b) - 1)
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            result[i + j] = _folded("add", result[i + j], _folded("mul", x, y))
    return _trimmed(result)


def _trimmed(coefficients: Polynomial) -> Polynomial:
    while coefficients and coefficients[-1] == _ZERO:
        coefficients.pop()
    return coefficients


def _folded(op: str, *args: Expression) -> Expression:
    """With numbers worked out, and with no idle 0 or 1."""
    first, last, whole = args[0], args[-1], Expression.call(op, *args)
    if whole.size > limits.EXPRESSION_TERMS:
        raise too_long()
    if all(arg.op == "number" for arg in args):
        return Expression.of(float(whole.evaluate({})) + 0.0)
    if (op == "mul" and _ZERO in args) or (op == "div" and first == _ZERO):
        return _ZERO
    if (op in ("add", "sub") and last == _ZERO) or (op in ("mul", "div") and last == _ONE):
        return first
    if first == (_ONE if op == "mul" else _ZERO) and op in ("add", "sub", "mul"):
        return -last if op == "sub" else last
    return whole
