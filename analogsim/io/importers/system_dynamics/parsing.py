"""From the text of an equation, in either notation, to its tree, with the help of PySD.

PySD is given one equation at a time, with plain stand-ins for its names and numbers. Given a whole
file it would run parts of it as Python, read (-2)^2 as -2^2 and `notes` as `not es`, and pass over
conveyors, modules and broken XML.
"""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple

from parsimonious.exceptions import ParseError, VisitationError  # type: ignore[import-untyped]
from pysd.translators.structures import abstract_expressions as syntax
from pysd.translators.vensim import vensim_element

from analogsim import limits
from analogsim.io.importers.system_dynamics.model_file import (
    ARRAY_ADVICE,
    Lookup,
    VariableError,
    call,
    label_of,
    literal,
    unsupported,
)
from analogsim.model.errors import shorten
from analogsim.model.expression import Expression

MODULO, SAFE_DIVISION = FACTORS = ("modulo", "safely")
"""They stand in for MOD and // as factors, a * modulo * b, which gives the right precedence."""

_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div", "negative": "neg", ":NOT:": "not"}
_OPERATORS |= {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "=": "eq", "<>": "ne"}


class VensimEntry(NamedTuple):
    """An entry of a Vensim file, split at its equals sign."""

    kind: str
    """Component, UnchangeableConstant, Lookup, Data, SubscriptRange, Constraint or TestInput."""
    name: str
    is_array: bool
    equation: str


def parse_entry(entry: str) -> VensimEntry | None:
    """None if it cannot be read."""
    try:
        with warnings.catch_warnings(action="ignore"):
            read = vensim_element.Element(entry, "", "").parse()
    except (ParseError, VisitationError):
        return None
    is_array = isinstance(read, vensim_element.SubscriptRange) or any(read.subscripts)
    return VensimEntry(type(read).__name__, read.name, is_array, getattr(read, "expression", ""))


def tree_of(equation: str, meanings: Mapping[str, Expression]) -> Expression | None:
    """Parse Vensim's notation, in which each name is one of `meanings`. None if it cannot be."""
    parsed = _parsed(equation)
    return None if parsed is None else _tree(parsed, meanings)


@lru_cache(maxsize=512)
def _parsed(equation: str) -> Any:
    """PySD is slow, and with stand-ins a model has few equations that differ."""
    component = vensim_element.Component("", ([], []), equation)
    try:
        component.parse()
    except ParseError:
        return None
    except VisitationError as error:
        raise RecursionError from error  # with only stand-ins, nothing else can go wrong
    return component.ast


def _tree(node: Any, meanings: Mapping[str, Expression]) -> Expression:
    if isinstance(node, syntax.ReferenceStructure):
        return meanings[node.reference]
    arguments = [_tree(argument, meanings) for argument in node.arguments]
    if isinstance(node, syntax.CallStructure):
        return call(meanings[node.function.reference].value, *arguments)
    operators = node.operators
    if len(arguments) == 1:
        return Expression(_OPERATORS[operators[0]], tuple(arguments))
    if operators[0] == "^":
        return reduce(lambda power, base: Expression("pow", (base, power)), reversed(arguments))
    if operators[0] in (":AND:", ":OR:"):
        return _logic(operators, arguments)
    result = arguments[0]
    for operator, (before, argument) in zip(operators, pairwise(arguments), strict=True):
        if before is meanings[SAFE_DIVISION]:
            result = call("SAFEDIV", result, argument)
        elif before is meanings[MODULO]:
            result = Expression("mod", (result, argument))
        elif not any(argument is meanings[word] for word in FACTORS):
            result = Expression(_OPERATORS[operator], (result, argument))
    return result


def _logic(operators: Sequence[str], arguments: Sequence[Expression]) -> Expression:
    """PySD gives one flat chain, in which `and` must bind tighter than `or`."""
    choices = [arguments[0]]
    for operator, argument in zip(operators, arguments[1:], strict=True):
        is_and = operator == ":AND:"
        choices.append(Expression("and", (choices.pop(), argument)) if is_and else argument)
    return reduce(lambda a, b: Expression("or", (a, b)), choices)


QUOTED = r'"(?:\\.|[^"\\])*+"'
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SIGNED = rf"\s*+[-+]?\s*+(?>{_NUMBER})\s*+"
# Only the points count: the range in square brackets is for drawing them.
_RANGE = r"\s*+(?:\[[^\]]*+\]\s*+,?)?"
_PAIRS = rf"\({_RANGE}(?P<pairs>(?:\s*+\({_SIGNED},{_SIGNED}\)\s*+,?)++)\s*+\)"
_XS_THEN_YS = rf"\({_RANGE}(?P<lists>{_SIGNED}(?:,{_SIGNED})++)\)"
_SHARED = rf"(?P<number>{_NUMBER})|(?P<symbol><[=>]|>=|\S)"
_LETTER = r"[\w$'\x80-\U0010ffff]"
_VENSIM = re.compile(
    rf"(?P<table>(?<=,)\s*+(?:{_PAIRS}|{_XS_THEN_YS}))"
    r"|(?P<word>(?i::(?:and|or|not|na):))|(?P<text>'[^']*')"
    rf"|(?P<name>{QUOTED}|[^\W\d]{_LETTER}*+(?:\s++{_LETTER}++)*+)|{_SHARED}"
)
_XMILE = re.compile(
    rf"(?P<comment>\{{[^}}]*\}})|(?P<word>(?i:and|or|not|mod|if|then|else)(?!{_LETTER})|//)"
    rf"|(?P<name>{QUOTED}|[^\W\d](?:{_LETTER}|\.)*+)|{_SHARED}"
)
_WORDS = {"and": ":AND:", "or": ":OR:", "not": ":NOT:"}
_WORDS |= {"mod": f"* {MODULO} *", "//": f"* {SAFE_DIVISION} *"}
_LEADING_SIGNS = re.compile(r"(?<![0-9)] )[-+](?: [-+])+")
_SYMBOLS = {"+", "-", "*", "/", "^", "<", "<=", ">", ">=", "=", "<>", "(", ")", ","}
_NOT_AVAILABLE = Expression.of(-(2.0**110))
"""The number that Vensim means by :NA:."""


def vensim_tree(equation: str) -> Expression:
    if re.fullmatch(rf"{_SIGNED}(?:[,;]{_SIGNED})++;?", equation):
        raise unsupported("an array", ARRAY_ADVICE)
    return _Equation(equation, _VENSIM).tree()


def xmile_tree(equation: str) -> Expression:
    return _Equation(equation, _XMILE).tree()


def vensim_table(text: str) -> Lookup:
    """A lookup's points, as pairs, or as all the xs and then all the ys."""
    if match := re.fullmatch(_PAIRS, text.strip()):
        numbers = _numbers(match["pairs"])
        return Lookup(tuple(zip(numbers[::2], numbers[1::2], strict=True)))
    match = re.fullmatch(_XS_THEN_YS, text.strip())
    numbers = _numbers(match["lists"]) if match else []
    if not numbers or len(numbers) % 2:
        if source := re.search(r"(?i)GET[ _]\w+[ _]LOOKUPS", text):
            raise unsupported(f"a lookup from another file ({source[0]})", "type its points in")
        raise VariableError("its points cannot be read; write them as in ((0, 0), (1, 0.5))")
    half = len(numbers) // 2
    return Lookup(tuple(zip(numbers[:half], numbers[half:], strict=True)))


def number_in(text: str) -> float:
    if not re.fullmatch(_SIGNED, text) or math.isinf(number := float("".join(text.split()))):
        raise VariableError(f"{shorten(text.strip())} is not a finite number")
    return number


def limit_in(text: str) -> float | None:
    """An end of a range. It may be left open, as with ? or inf."""
    try:
        return number_in(text)
    except VariableError:
        return None


def _numbers(text: str) -> list[float]:
    return [number_in(number) for number in re.findall(_SIGNED, text)]


class _Equation:
    """Respells an equation in the part of Vensim's notation that PySD reads without fault."""

    def __init__(self, text: str, tokens: re.Pattern[str]) -> None:
        self._text, self._tokens = text, tokens
        self._meanings: dict[str, Expression] = {word: Expression.named(word) for word in FACTORS}
        self._open: list[str] = []
        """The brackets, and the words of conditions, that have yet to be closed."""

    def tree(self) -> Expression:
        words = list(self._words())
        if not words:
            raise VariableError("it has no equation; give it one")
        text = _LEADING_SIGNS.sub(lambda signs: "+-"[signs[0].count("-") % 2], " ".join(words))
        tree = tree_of(text, self._meanings)
        if tree is None:
            raise self._unreadable("an operator or a value is out of place")
        return tree

    def _words(self) -> Iterator[str]:
        before = "operator"
        for token in self._tokens.finditer(self._text):
            kind, text = token.lastgroup, token[0]
            if kind == "comment":
                continue
            word = text.strip(":").lower() if kind in ("word", "symbol") else ""
            is_value = kind not in ("word", "symbol") or word == "na"
            begins = is_value or word in ("if", "not") or (word == "(" and before != "name")
            if begins and before != "operator":
                raise self._unreadable(f"an operator is missing before {shorten(text.strip())}")
            if is_value:
                yield self._stand_in(self._value(kind, text))
            elif kind == "symbol" and text not in _SYMBOLS:
                if text in "[];":
                    raise unsupported("an array", ARRAY_ADVICE)
                raise self._unreadable(f"{text!r} is out of place")
            else:
                yield from self._punctuation(word)
            before = (
                "name" if kind == "name" else "value" if is_value or word == ")" else "operator"
            )
        yield from self._close_conditions()
        if self._open:
            raise self._unreadable("a bracket is not closed, or an IF has no THEN and ELSE")

    def _value(self, kind: str | None, text: str) -> Expression:
        if kind == "table":
            return literal(vensim_table(text))
        if kind == "number":
            return Expression.of(number_in(text))
        return _NOT_AVAILABLE if kind == "word" else Expression.named(label_of(text))

    def _stand_in(self, meaning: Expression) -> str:
        name = f"v{len(self._meanings)}"
        self._meanings[name] = meaning
        return name

    def _punctuation(self, word: str) -> Iterator[str]:
        """IF a THEN b ELSE c becomes a call, which ends with whatever encloses it."""
        if word in (")", ",", "then", "else"):
            yield from self._close_conditions()
            opener = {"then": "if", "else": "then"}.get(word, "(")
            if not self._open or self._open.pop() != opener:
                raise self._unreadable(f"{word.upper()!r} is out of place")
        if word in ("(", ",", "if", "then", "else"):
            self._open.append("(" if word == "," else word)
            if len(self._open) > limits.NESTING:
                raise self._unreadable(f"it is nested deeper than the limit of {limits.NESTING}")
        if word == "if":
            yield f"{self._stand_in(Expression.named('IF THEN ELSE'))} ("
        else:
            yield "," if word in ("then", "else") else _WORDS.get(word, word)

    def _close_conditions(self) -> Iterator[str]:
        while self._open[-1:] == ["else"]:
            self._open.pop()
            yield ")"

    def _unreadable(self, reason: str) -> VariableError:
        equation = shorten(" ".join(self._text.split()))
        return VariableError(f"its equation {equation} cannot be read: {reason}")
