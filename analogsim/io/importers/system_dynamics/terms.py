"""Putting expressions together. They are spelled only once they are whole."""

from __future__ import annotations

import math
from functools import cache

from analogsim.model.expression import Expression

_parsed = cache(Expression.parse)
_TIDY = 10
"""The most characters in a number that is better worked out than left as a sum."""


def filled(template: str, **meanings: Expression | float) -> Expression:
    """A template with its names filled in, less whatever that makes idle."""
    return rewritten(_parsed(template), meanings)


def rewritten(expression: Expression, meanings: dict[str, Expression | float]) -> Expression:
    def name(text: str) -> Expression:
        meaning = meanings.get(text, Expression.named(text))
        return meaning if isinstance(meaning, Expression) else Expression.of(meaning)

    return expression.fold(Expression.of, name, _simplified)


def number_of(expression: Expression) -> float | None:
    """Its value, if it has no names."""
    return None if expression.names else float(expression.evaluate({}))


def name_of(expression: Expression) -> str | None:
    """The name that it is, if it is only that."""
    return str(expression.value) if expression.op == "name" else None


def _simplified(op: str, arguments: list[Expression]) -> Expression:
    numbers = [number_of(each) if each.size < 20 else None for each in arguments]
    first, last = arguments[0], arguments[-1]
    if op == "if" and numbers[1] is not None:
        return first if numbers[1] else last
    if None not in numbers:
        value = float(Expression.call(op, *arguments).evaluate({}))
        if math.isfinite(value) and len(repr(value)) <= _TIDY:
            return Expression.of(value + 0.0)
    if (op, numbers[-1]) in (("add", 0), ("sub", 0), ("mul", 1), ("div", 1)):
        return first
    if (op, numbers[0]) in (("add", 0), ("mul", 1)):
        return last
    if op == "mul" and 0 in numbers:
        return Expression.of(0)
    return Expression.call(op, *arguments)
