"""How arithmetic is written: its tokens, the precedence of operators, and spelling."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from analogsim import limits

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
NUMBER = rf"(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?"
INDICES = r"\[-?\w+(?:,-?\w+)*\]"
_WORD = rf"[^\W\d]\w*(?:{INDICES}\w*)*"
NAME = rf"{_WORD}(?:\.{_WORD})*"
"""It may name an element, as u[3] and A[farm,2] do, and something within a macro, as m.x does."""
_TOKEN = re.compile(rf"(?P<number>{NUMBER})|(?P<name>{NAME})|(?P<symbol>\*\*|[<>=!]=|\S)")
KEYWORDS = frozenset({"and", "or", "not", "if", "else"})
MEANT = {"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
MEANT |= {"=": "==", "&": "and", "|": "or", "!": "not"}


class Level:
    """How tightly each kind of operator binds, as in Python."""

    IF, OR, AND, NOT, COMPARE, SUM, PRODUCT, SIGN, POWER, ATOM = range(1, 11)


INFIX = {
    "if": (Level.IF, "if"),
    "or": (Level.OR, "or"),
    "and": (Level.AND, "and"),
    "<": (Level.COMPARE, "lt"),
    "<=": (Level.COMPARE, "le"),
    ">": (Level.COMPARE, "gt"),
    ">=": (Level.COMPARE, "ge"),
    "==": (Level.COMPARE, "eq"),
    "!=": (Level.COMPARE, "ne"),
    "+": (Level.SUM, "add"),
    "-": (Level.SUM, "sub"),
    "*": (Level.PRODUCT, "mul"),
    "/": (Level.PRODUCT, "div"),
    "**": (Level.POWER, "pow"),
    "^": (Level.POWER, "pow"),
}
_SYMBOLS = {op: (level, symbol) for symbol, (level, op) in INFIX.items()}


class ExpressionError(ValueError):
    """Text that is not an expression. `column` counts from 0."""

    def __init__(self, message: str, column: int) -> None:
        super().__init__(message)
        self.column = column


def spell_number(number: float) -> tuple[str, int]:
    text = "pi" if number == math.pi else repr(float(number)).removesuffix(".0")
    return text, Level.SIGN if text.startswith("-") else Level.ATOM


def spell_name(name: str) -> tuple[str, int]:
    return name, Level.ATOM


def spell_operation(op: str, parts: list[tuple[str, int]]) -> tuple[str, int]:
    """Each part is its text, and how tightly that binds."""

    def part(index: int, weakest: int) -> str:
        text, level = parts[index]
        return text if level >= weakest else f"({text})"

    if op == "neg":
        return f"-{part(0, Level.POWER)}", Level.SIGN
    if op == "not":
        return f"not {part(0, Level.NOT)}", Level.NOT
    if op == "if":
        return f"{part(0, Level.OR)} if {part(1, Level.OR)} else {part(2, Level.IF)}", Level.IF
    if op not in _SYMBOLS:
        return f"{op}({', '.join(text for text, _ in parts)})", Level.ATOM
    level, symbol = _SYMBOLS[op]
    left = part(0, level + (level in (Level.COMPARE, Level.POWER)))
    gap = " " * (level < Level.PRODUCT)
    return f"{left}{gap}{symbol}{gap}{part(1, level + 1)}", level


def rename_in(text: str, names: Mapping[str, str]) -> str:
    """The text with some names replaced, and its functions and spacing left alone."""

    def replace(token: re.Match[str]) -> str:
        after = _TOKEN.search(text, token.end())
        # A block may be called "not", but only an input can end with that word.
        if token.lastgroup != "name" or (after and (after[0] == "(" or token[0] in KEYWORDS)):
            return token[0]
        head, dot, rest = token[0].partition(".")
        return names.get(token[0]) or names.get(head, head) + dot + rest

    return _TOKEN.sub(replace, text)


class Token(NamedTuple):
    kind: str
    text: str
    column: int


def tokens_of(text: str) -> list[Token]:
    if len(text) > 20 * limits.EXPRESSION_TERMS:
        raise too_long()
    new = tuple.__new__  # quicker than Token(...)
    found = [new(Token, (m.lastgroup, m[0], m.start())) for m in _TOKEN.finditer(text)]
    return [*found, Token("end", "", len(text))]


def too_long(column: int = 0) -> ExpressionError:
    message = f"it has more than the limit of {limits.EXPRESSION_TERMS:,} terms"
    return ExpressionError(message, column)
