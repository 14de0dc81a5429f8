"""How arithmetic is written: from text to postfix steps, and back."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from analogsim import limits, wording
from analogsim.model.errors import unknown
from analogsim.model.operations import FUNCTIONS, VOCABULARY

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
NUMBER = rf"(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?"
NAME = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_TOKEN = re.compile(rf"(?P<number>{NUMBER})|(?P<name>{NAME})|(?P<symbol>\*\*|[<>=!]=|\S)")
KEYWORDS = frozenset({"and", "or", "not", "if", "else"})
_MEANT = {"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
_MEANT |= {"=": "==", "&": "and", "|": "or", "!": "not"}

_IF, _OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(1, 11)
_INFIX = {
    "if": (_IF, "if"),
    "or": (_OR, "or"),
    "and": (_AND, "and"),
    "<": (_COMPARE, "lt"),
    "<=": (_COMPARE, "le"),
    ">": (_COMPARE, "gt"),
    ">=": (_COMPARE, "ge"),
    "==": (_COMPARE, "eq"),
    "!=": (_COMPARE, "ne"),
    "+": (_SUM, "add"),
    "-": (_SUM, "sub"),
    "*": (_PRODUCT, "mul"),
    "/": (_PRODUCT, "div"),
    "**": (_POWER, "pow"),
    "^": (_POWER, "pow"),
}
_SYMBOLS = {op: (level, symbol) for symbol, (level, op) in _INFIX.items()}


class ExpressionError(ValueError):
    """Text that is not an expression. `column` counts from 0."""

    def __init__(self, message: str, column: int) -> None:
        super().__init__(message)
        self.column = column


class Step(NamedTuple):
    op: str
    """An operation, "number" or "name"."""
    value: Any = None


def spell_number(number: float) -> tuple[str, int]:
    text = "pi" if number == math.pi else repr(float(number)).removesuffix(".0")
    return text, _SIGN if text.startswith("-") else _ATOM


def spell_name(name: str) -> tuple[str, int]:
    return name, _ATOM


def spell_operation(op: str, parts: list[tuple[str, int]]) -> tuple[str, int]:
    """Each part is its text, and how tightly that binds."""

    def part(index: int, weakest: int) -> str:
        text, level = parts[index]
        return text if level >= weakest else f"({text})"

    if op == "neg":
        return f"-{part(0, _POWER)}", _SIGN
    if op == "not":
        return f"not {part(0, _NOT)}", _NOT
    if op == "if":
        return f"{part(0, _OR)} if {part(1, _OR)} else {part(2, _IF)}", _IF
    if op not in _SYMBOLS:
        return f"{op}({', '.join(text for text, _ in parts)})", _ATOM
    level, symbol = _SYMBOLS[op]
    left = part(0, level + (level in (_COMPARE, _POWER)))
    gap = " " * (level < _PRODUCT)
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
    found = (Token(m.lastgroup or "", m[0], m.start()) for m in _TOKEN.finditer(text))
    return [*found, Token("end", "", len(text))]


def too_long(column: int = 0) -> ExpressionError:
    message = f"it has more than the limit of {limits.EXPRESSION_TERMS:,} terms"
    return ExpressionError(message, column)


class Parser:
    """Precedence climbing, with Python's precedence. The last token is of the kind "end"."""

    def __init__(self, tokens: Sequence[Token]) -> None:
        self.tokens = list(reversed(tokens))
        self.steps: list[Step] = []
        self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[-1]

    def whole(self) -> tuple[Step, ...]:
        self._expression(_IF)
        if self.next.kind != "end":
            raise self._wanted("an operator")
        return tuple(self.steps)

    def _expression(self, weakest: int) -> None:
        if self.depth > limits.NESTING:
            message = f"it is nested deeper than the limit of {limits.NESTING}; split it up"
            raise ExpressionError(message, self.next.column)
        self.depth += 1
        if self.next.text == "not" and weakest > _NOT:
            raise ExpressionError("put brackets round this not and its condition", self.next.column)
        self._operand()
        compared: list[Step] = []
        while _INFIX.get(self.next.text, (0, ""))[0] >= weakest:
            level, op = _INFIX[self.tokens.pop().text]
            chained = compared if level == _COMPARE else []
            self.steps += chained  # a < b < c is a < b and b < c
            right = len(self.steps)
            if level == _IF:
                self._expression(_OR)
                self._take("else")
            if level == _POWER:
                self._exponent()
            else:
                self._expression(_IF if level == _IF else level + 1)
            compared = self.steps[right:] if level == _COMPARE else []
            self.steps += [Step(op), Step("and")] if chained else [Step(op)]
            if len(self.steps) > limits.EXPRESSION_TERMS:
                raise too_long(self.next.column)
        self.depth -= 1

    def _operand(self) -> None:
        token = self.next
        if token.text in ("-", "+", "not"):
            self.tokens.pop()
            self._expression(_NOT if token.text == "not" else _SIGN)
            if token.text != "+":
                self.steps.append(Step("not" if token.text == "not" else "neg"))
        elif token.text == "(":
            self.tokens.pop()
            self._expression(_IF)
            self._take(")")
        elif token.kind == "number":
            self.steps.append(Step("number", float(self.tokens.pop().text.replace("_", ""))))
            if math.isinf(self.steps[-1].value):
                raise ExpressionError(f"{token.text[:20]} is too large a number", token.column)
        elif token.kind == "name" and token.text not in KEYWORDS:
            self._name(self.tokens.pop())
        else:
            raise self._wanted("a number, a name or a bracket")

    def _exponent(self) -> None:
        self._expression(_SIGN)

    def _name(self, token: Token) -> None:
        if self.next.text == "(":
            self._call(token)
        elif token.text == "pi":
            self.steps.append(Step("number", math.pi))
        else:
            self.steps.append(Step("name", token.text))

    def _arguments(self) -> int:
        """Read from an opening bracket to its closing one, and count what is between."""
        count = 0
        while count == 0 or self.next.text == ",":
            self.tokens.pop()
            self._expression(_IF)
            count += 1
        self._take(")")
        return count

    def _call(self, function: Token) -> None:
        name = function.text
        if name not in FUNCTIONS:
            raise ExpressionError(unknown("function", name, FUNCTIONS), function.column)
        count = self._arguments()
        arity, any_number = VOCABULARY[name].arity, name in ("min", "max")
        if count < arity or (count > arity and not any_number):
            wanted = f"{wording.count(arity, 'argument')}{' or more' * any_number}"
            raise ExpressionError(f"{name} takes {wanted}, not {count}", function.column)
        self.steps += [Step(name)] * (count - arity + 1)

    def _take(self, text: str) -> None:
        if self.next.text != text:
            raise self._wanted(repr(text))
        self.tokens.pop()

    def _wanted(self, what: str) -> ExpressionError:
        found = "the end" if self.next.kind == "end" else repr(self.next.text[:20])
        advice = f"; write {_MEANT[self.next.text]}" if self.next.text in _MEANT else ""
        return ExpressionError(f"expected {what} but found {found}{advice}", self.next.column)
