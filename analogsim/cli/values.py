"""Readers of options' values. Each checks the form alone, and leaves the range to the library."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from contextlib import suppress

from click import BadParameter

from analogsim.model.errors import suggestion

Span = tuple[float, float]


def word(text: str) -> str:
    if not text.strip():
        raise BadParameter("it must not be empty")
    return text


def one_of(*choices: str) -> Callable[[str], str]:
    def read(text: str) -> str:
        if text not in choices:
            raise BadParameter(suggestion(text, choices))
        return text

    return read


def number_or_text(text: str) -> float | str:
    """What is not plainly a number stays text: a keyword, or an expression for a patch to read."""
    try:
        value = float(text)
    except ValueError:
        return word(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def number(text: str) -> float:
    """Arithmetic such as 2*pi is a number too."""
    if not isinstance(value := number_or_text(text), str):
        return value
    from analogsim.model.expression import Expression
    from analogsim.model.syntax import ExpressionError

    with suppress(ExpressionError):
        if not (expression := Expression.parse(text)).names:
            return float(expression.evaluate({}))
    raise BadParameter("give a number, as in 0.5, 1e-3 or 2*pi")


def whole(text: str) -> int:
    """1e6 is a whole number too."""
    with suppress(ValueError):
        if len(text) < 40:
            return int(text)
    if isinstance(value := number_or_text(text), int):
        return value
    is_vast = isinstance(value, float) and abs(value) >= 2**53
    raise BadParameter("that is beyond any limit" if is_vast else "give a whole number")


def span(text: str) -> Span:
    """An end that is left out is open."""
    try:
        low, high = text.split(":")
        return number(low) if low else -math.inf, number(high) if high else math.inf
    except (ValueError, BadParameter):
        raise BadParameter("write LOW:HIGH, as in 0:1, or 0: to leave one end open") from None


def names(text: str) -> list[str]:
    if not (found := [name.strip() for name in re.split(r",(?![^\[]*\])", text) if name.strip()]):
        raise BadParameter("give names with commas between, as in x,y")
    return found


def phrase(text: str) -> list[str]:
    """One item of a list, whose commas are its own."""
    return [word(text)]


def setting(text: str) -> list[tuple[str, float | str]]:
    name, equals, value = text.partition("=")
    if not equals:
        raise BadParameter("write NAME=VALUE, as in rate=0.5")
    return [(name.strip(), number_or_text(value))]


def pairs(text: str) -> list[tuple[str, str]]:
    """NAME=VALUE or NAME alone, with commas between. A lone pair's value may have commas."""
    items = [text] if text.count("=") == 1 else names(text)
    return [(name.strip(), value.strip()) for name, _, value in (i.partition("=") for i in items)]


def bounded_names(text: str) -> list[tuple[str, Span | None]]:
    items = (item.partition("=") for item in names(text))
    return [(name.strip(), span(ends) if equals else None) for name, equals, ends in items]
