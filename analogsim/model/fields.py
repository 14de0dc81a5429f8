"""Reading one table's values, noting every mistake rather than stopping at the first."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple, TypeVar

from analogsim.model.errors import Place, Problem, shorten, unknown
from analogsim.model.expression import Expression
from analogsim.model.primitive import Rule
from analogsim.model.syntax import ExpressionError

T = TypeVar("T")
Converters = Mapping[str, Callable[[Any], Any]]

# Suggestions take time in proportion to the patch, so a file full of mistakes gets fewer.
_MOST_SUGGESTIONS = 30


class Unknown(NamedTuple):
    """A name that is in none of the `known` collections."""

    what: str
    name: str
    known: tuple[Collection[str], ...]

    def __str__(self) -> str:
        return unknown(self.what, self.name, dict.fromkeys(chain(*self.known)))


class MistakeError(ValueError):
    """A value that cannot be used. Each argument is a reason, to follow `key = value`."""

    def __init__(self, *reasons: str | Unknown) -> None:
        super().__init__(*reasons)

    def __str__(self) -> str:
        return "; ".join(map(str, self.args))


class Fields:
    def __init__(self, table: object, place: Place, problems: list[Problem]) -> None:
        self.place, self.problems = place, problems
        self.table: Mapping[str, Any] = table if isinstance(table, Mapping) else {}
        if not isinstance(table, Mapping):
            subject = place[0] if len(place) == 1 else "it"
            self.complain(f"{subject} must be a table of keys and values, not {shorten(table)}")

    def __contains__(self, key: str) -> bool:
        return key in self.table

    def complain(self, message: str, *keys: str) -> None:
        self.problems.append(Problem(message, (*self.place, *keys)))

    def allow(self, keys: Collection[str]) -> None:
        for key in self.table:
            if key not in keys:
                self.complain(unknown("key", key, keys), key)

    def read(self, key: str, convert: Callable[[Any], T]) -> T | None:
        """The converted value; None if it is absent or mistaken."""
        if key not in self.table:
            return None
        try:
            return convert(self.table[key])
        except MistakeError as mistake:
            for reason in mistake.args:
                self.complain(self._worded(key, reason), key)
            return None

    def _worded(self, key: str, reason: str | Unknown) -> str:
        value = self.table[key]
        if isinstance(reason, str):
            return f"{key} = {shorten(value)}: {reason}"
        subject = key if value == reason.name else f"{key} = {shorten(value)}"
        if len(self.problems) > _MOST_SUGGESTIONS:
            return f"{subject}: unknown {reason.what} {shorten(reason.name)}"
        return f"{subject}: {reason}"

    def read_all(self, converters: Mapping[str, Callable[[Any], Any]]) -> dict[str, Any]:
        values = {key: self.read(key, convert) for key, convert in converters.items()}
        return {key: value for key, value in values.items() if value is not None}


def expression(value: object) -> Expression:
    if not isinstance(value, str):
        return Expression.of(number(value))
    try:
        return Expression.parse(value)
    except ExpressionError as error:
        raise MistakeError(f"{error} (at character {error.column + 1})") from None


def unknown_name(what: str, name: str, *known: Collection[str]) -> str | Unknown:
    """Why an expression cannot use this name. `inf` is a fine one for what has been given it."""
    return "it must be a finite number" if _is_not_finite(name) else Unknown(what, name, known)


def _is_not_finite(name: str) -> bool:
    return name.lower() in ("nan", "inf")


def number(value: object) -> float:
    """A finite number, which may be written as an expression of numbers, such as "2*pi"."""
    if isinstance(value, str):
        parsed = expression(value)
        if parsed.names:
            finite = "finite " * _is_not_finite(parsed.names[0])
            raise MistakeError(f"it must be a {finite}number, and can use no names")
        value = float(parsed.evaluate({}))
    if isinstance(value, bool) or not isinstance(value, Real):
        raise MistakeError("it must be a number")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise MistakeError("it must be a finite number")
    return result


def ruled(rule: Rule) -> Callable[[object], float]:
    def convert(value: object) -> float:
        result = number(value)
        if not rule.holds(result):
            raise MistakeError(f"it must be {rule.wording}")
        return result

    return convert


def text(value: object) -> str:
    if not isinstance(value, str):
        raise MistakeError("it must be text, in quotes")
    return value


def flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise MistakeError("it must be true or false, with no quotes")
    return value


def one_of(what: str, choices: Collection[str]) -> Callable[[object], str]:
    def convert(value: object) -> str:
        if text(value) not in choices:
            raise MistakeError(Unknown(what, text(value), (choices,)))
        return text(value)

    return convert


def several(convert: Callable[[Any], T]) -> Callable[[object], tuple[T, ...]]:
    """For one value or a list of them."""

    def convert_all(value: object) -> tuple[T, ...]:
        items = []
        reasons: dict[str, str | Unknown] = {}
        for item in value if isinstance(value, tuple | list) else [value]:
            try:
                items.append(convert(item))
            except MistakeError as mistake:
                reasons |= {r if isinstance(r, str) else r.name: r for r in mistake.args}
        if reasons:
            raise MistakeError(*reasons.values())
        return tuple(items)

    return convert_all


def span(value: object) -> tuple[float, float]:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise MistakeError("it must be two numbers, [low, high]")
    low, high = map(number, value)
    if low > high:
        raise MistakeError("the lower number must come first")
    return low, high
