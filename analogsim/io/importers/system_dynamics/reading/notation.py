"""From the text of an equation, in either notation, to its tree."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from analogsim import limits
from analogsim.io.importers.system_dynamics.model import (
    ARRAY_ADVICE,
    Name,
    RefusalError,
    Table,
    Tree,
    label_of,
    unsupported,
)
from analogsim.io.importers.system_dynamics.reading import adapter
from analogsim.model.errors import shorten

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
_WORDS |= {"mod": f"* {adapter.MODULO} *", "//": f"* {adapter.SAFE_DIVISION} *"}
_LEADING_SIGNS = re.compile(r"(?<![0-9)] )[-+](?: [-+])+")
_SYMBOLS = {"+", "-", "*", "/", "^", "<", "<=", ">", ">=", "=", "<>", "(", ")", ","}
_NOT_AVAILABLE = -(2.0**110)
"""The number that Vensim means by :NA:."""


def vensim_tree(equation: str) -> Tree:
    if re.fullmatch(rf"{_SIGNED}(?:[,;]{_SIGNED})++;?", equation):
        raise unsupported("an array", ARRAY_ADVICE)
    return _Equation(equation, _VENSIM).tree()


def xmile_tree(equation: str) -> Tree:
    return _Equation(equation, _XMILE).tree()


def vensim_table(text: str) -> Table:
    """A lookup's points, as pairs, or as all the xs and then all the ys."""
    if match := re.fullmatch(_PAIRS, text.strip()):
        numbers = _numbers(match["pairs"])
        return Table(tuple(zip(numbers[::2], numbers[1::2], strict=True)))
    match = re.fullmatch(_XS_THEN_YS, text.strip())
    numbers = _numbers(match["lists"]) if match else []
    if not numbers or len(numbers) % 2:
        if source := re.search(r"(?i)GET[ _]\w+[ _]LOOKUPS", text):
            raise unsupported(f"a lookup from another file ({source[0]})", "type its points in")
        raise RefusalError("its points cannot be read; write them as in ((0, 0), (1, 0.5))")
    half = len(numbers) // 2
    return Table(tuple(zip(numbers[:half], numbers[half:], strict=True)))


def number_in(text: str) -> float:
    if not re.fullmatch(_SIGNED, text) or math.isinf(number := float("".join(text.split()))):
        raise RefusalError(f"{shorten(text.strip())} is not a finite number")
    return number


def limit_in(text: str) -> float | None:
    """An end of a range. It may be left open, as with ? or inf."""
    try:
        return number_in(text)
    except RefusalError:
        return None


def _numbers(text: str) -> list[float]:
    return [number_in(number) for number in re.findall(_SIGNED, text)]


class _Equation:
    """Respells an equation in the part of Vensim's notation that PySD reads without fault."""

    def __init__(self, text: str, tokens: re.Pattern[str]) -> None:
        self._text, self._tokens = text, tokens
        self._meanings: dict[str, Tree] = {word: Name(word) for word in adapter.FACTORS}
        self._open: list[str] = []
        """The brackets, and the words of conditions, that have yet to be closed."""

    def tree(self) -> Tree:
        words = list(self._words())
        if not words:
            raise RefusalError("it has no equation; give it one")
        text = _LEADING_SIGNS.sub(lambda signs: "+-"[signs[0].count("-") % 2], " ".join(words))
        tree = adapter.tree_of(text, self._meanings)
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

    def _value(self, kind: str | None, text: str) -> Tree:
        if kind == "table":
            return vensim_table(text)
        if kind == "number":
            return number_in(text)
        return _NOT_AVAILABLE if kind == "word" else Name(label_of(text))

    def _stand_in(self, meaning: Tree) -> str:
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
            yield f"{self._stand_in(Name('IF THEN ELSE'))} ("
        else:
            yield "," if word in ("then", "else") else _WORDS.get(word, word)

    def _close_conditions(self) -> Iterator[str]:
        while self._open[-1:] == ["else"]:
            self._open.pop()
            yield ")"

    def _unreadable(self, reason: str) -> RefusalError:
        equation = shorten(" ".join(self._text.split()))
        return RefusalError(f"its equation {equation} cannot be read: {reason}")
