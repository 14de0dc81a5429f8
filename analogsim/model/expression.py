"""Arithmetic as an immutable tree, and the parser that reads it. Text is never executed.

A long sum is as deep as it is long, so nothing here recurses on a tree.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from typing import Any, Final, TypeVar

import numpy as np

from analogsim import limits, wording
from analogsim.model.errors import unknown
from analogsim.model.operations import DERIVED_FUNCTIONS, FUNCTIONS, LATER_FUNCTIONS, VOCABULARY
from analogsim.model.syntax import (
    INFIX,
    KEYWORDS,
    MEANT,
    ExpressionError,
    Level,
    Token,
    spell_name,
    spell_number,
    spell_operation,
    tokens_of,
    too_long,
)

T = TypeVar("T")

_ARITHMETIC: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
}


class Expression:
    """A node: a "number" or a "name" with its `value`, or an operation on `args`.

    Expressions of the same structure are equal, however and wherever they were written.
    """

    __slots__ = ("_hash", "_names", "_postfix", "_text", "args", "offset", "op", "size", "value")

    def __init__(
        self,
        op: str,
        args: tuple[Expression, ...] = (),
        value: Any = None,
        offset: int | None = None,
    ) -> None:
        self.op: Final = op
        self.args: Final = args
        self.value: Final = value
        self.offset: Final = offset
        """Where its number, name, operator or function stands in the source. None if built."""
        size = 1
        for arg in args:
            size += arg.size
        self.size: Final[int] = size
        """The count of nodes, with a shared one counted at each use."""
        self._text: str | None = None
        self._hash: int | None = None
        self._names: tuple[str, ...] | None = None
        self._postfix: list[tuple[str, Any]] | None = None

    @staticmethod
    def parse(text: str) -> Expression:
        return Parser(tokens_of(text)).whole().written_as(text)

    @staticmethod
    def of(number: float) -> Expression:
        made = Expression("number", (), float(number))
        made._text = repr(number)
        return made

    @staticmethod
    def named(name: str) -> Expression:
        return Expression("name", (), name)

    @staticmethod
    def call(op: str, *args: Expression | float) -> Expression:
        """An operation of the table. The arguments of "if" are then, test and else."""
        nodes = (a if isinstance(a, Expression) else Expression.of(a) for a in args)
        return Expression(op, tuple(nodes))

    def __add__(self, other: Expression | float) -> Expression:
        return Expression.call("add", self, other)

    def __radd__(self, other: float) -> Expression:
        return Expression.call("add", other, self)

    def __sub__(self, other: Expression | float) -> Expression:
        return Expression.call("sub", self, other)

    def __rsub__(self, other: float) -> Expression:
        return Expression.call("sub", other, self)

    def __mul__(self, other: Expression | float) -> Expression:
        return Expression.call("mul", self, other)

    def __rmul__(self, other: float) -> Expression:
        return Expression.call("mul", other, self)

    def __truediv__(self, other: Expression | float) -> Expression:
        return Expression.call("div", self, other)

    def __rtruediv__(self, other: float) -> Expression:
        return Expression.call("div", other, self)

    def __neg__(self) -> Expression:
        return Expression("neg", (self,))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Expression):
            return NotImplemented
        return self is other or (self.size == other.size and self._flat() == other._flat())

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash(tuple(self._flat()))
        return self._hash

    def __repr__(self) -> str:
        return f"Expression.parse({self.text!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        nodes = [(node.op, len(node.args), node.value, node.offset) for node in self.walk()]
        return _unpickled, (nodes, self._text)

    @property
    def text(self) -> str:
        """As it was written, or else spelled with no more brackets than it needs."""
        if self._text is None:
            self._text = self.fold(spell_number, spell_name, spell_operation)[0]
        return self._text

    def written_as(self, text: str | None) -> Expression:
        """An equal expression with this text. With None, it is spelled afresh."""
        twin = Expression(self.op, self.args, self.value, self.offset)
        twin._text = text
        return twin

    @property
    def names(self) -> tuple[str, ...]:
        if self._names is None:
            self._names = tuple({value: None for op, value in self._flat() if op == "name"})
        return self._names

    @property
    def is_condition(self) -> bool:
        return self.op in VOCABULARY and VOCABULARY[self.op].boolean

    def walk(self) -> list[Expression]:
        """Every node, each after its arguments."""
        nodes, pending = [], [self]
        while pending:
            nodes.append(node := pending.pop())
            pending += node.args
        nodes.reverse()
        return nodes

    def _flat(self) -> list[tuple[str, Any]]:
        if self._postfix is None:
            self._postfix = [(node.op, node.value) for node in self.walk()]
        return self._postfix

    def rewritten(self, change: Callable[[Expression], Expression]) -> Expression:
        """The tree with `change` made to each node, from the leaves up."""
        stack: list[Expression] = []
        for node in self.walk():
            if count := len(node.args):
                rebuilt = Expression(node.op, tuple(stack[-count:]), node.value, node.offset)
                stack[-count:] = [change(rebuilt)]
            else:
                stack.append(change(node))
        if stack[0].size > limits.EXPRESSION_TERMS:
            raise too_long()
        return stack[0].written_as(None)

    def substituted(self, meanings: Mapping[str, Expression]) -> Expression:
        """The expression with others written out in place of some of its names."""
        if not any(name in meanings for name in self.names):
            return self
        return self.rewritten(lambda n: meanings.get(n.value, n) if n.op == "name" else n)

    def fold(
        self,
        number: Callable[[float], T],
        name: Callable[[str], T],
        apply: Callable[[str, list[T]], T],
    ) -> T:
        """Work the expression out with any kind of value."""
        stack: list[T] = []
        for op, value in self._flat():
            if op == "number":
                stack.append(number(value))
            elif op == "name":
                stack.append(name(value))
            else:
                arity = VOCABULARY[op].arity
                stack[-arity:] = [apply(op, stack[-arity:])]
        return stack[0]

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """The value for numbers or arrays. What is undefined comes out as nan or inf."""
        if not self.args:
            return self.value if self.op == "number" else values[self.value]
        if (result := self._in_floats(values)) is not None:
            return result
        with np.errstate(all="ignore"):
            return self.fold(float, values.__getitem__, lambda op, x: VOCABULARY[op].value(*x))

    def _in_floats(self, values: Mapping[str, Any]) -> float | None:
        """Several times quicker than numpy, which is left arrays, functions and division by 0."""
        stack: list[float] = []
        for op, value in self._postfix or self._flat():
            if op == "number":
                stack.append(value)
            elif op == "name" and type(number := values[value]) is float:
                stack.append(number)
            elif op in _ARITHMETIC and (op != "div" or stack[-1]):
                right = stack.pop()
                stack[-1] = _ARITHMETIC[op](stack[-1], right)
            elif op == "neg":
                stack[-1] = -stack[-1]
            else:
                return None
        return stack[0]


def _unpickled(nodes: list[tuple[str, int, Any, int | None]], text: str | None) -> Expression:
    stack: list[Expression] = []
    for op, count, value, offset in nodes:
        first = len(stack) - count
        stack[first:] = [Expression(op, tuple(stack[first:]), value, offset)]
    return stack[0].written_as(text)


@cache
def _recipe(function: str) -> Expression | None:
    if function not in DERIVED_FUNCTIONS:
        return None
    recipe = Expression.parse(DERIVED_FUNCTIONS[function])
    return recipe.rewritten(lambda node: Expression(node.op, node.args, node.value))  # no offsets


class Parser:
    """Precedence climbing, with Python's precedence. The last token is of the kind "end"."""

    def __init__(self, tokens: Sequence[Token]) -> None:
        self.tokens = list(reversed(tokens))
        self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[-1]

    def whole(self) -> Expression:
        tree = self._expression(Level.IF)
        if self.next.kind != "end":
            raise self._wanted("an operator")
        return tree

    def _expression(self, weakest: int) -> Expression:
        tokens = self.tokens
        if self.depth > limits.NESTING:
            message = f"it is nested deeper than the limit of {limits.NESTING}; split it up"
            raise ExpressionError(message, self.next.column)
        self.depth += 1
        if tokens[-1].text == "not" and weakest > Level.NOT:
            raise ExpressionError("put brackets round this not and its condition", self.next.column)
        tree, compared = self._operand(), None
        while (infix := INFIX.get(tokens[-1].text)) and infix[0] >= weakest:
            (level, op), column = infix, tokens.pop().column
            if level == Level.IF:
                test = self._expression(Level.OR)
                self._take("else")
                tree = Expression(op, (tree, test, self._expression(Level.IF)), None, column)
            else:
                right = self._exponent() if level == Level.POWER else self._expression(level + 1)
                if compared and level == Level.COMPARE:  # a < b < c is a < b and b < c
                    op, right = "and", Expression(op, (compared, right), None, column)
                    compared = right.args[1]
                else:
                    compared = right if level == Level.COMPARE else None
                tree = Expression(op, (tree, right), None, column)
            if tree.size > limits.EXPRESSION_TERMS:
                raise too_long(self.next.column)
        self.depth -= 1
        return tree

    def _operand(self) -> Expression:
        kind, text, column = self.tokens[-1]
        if kind == "name" and text not in KEYWORDS:
            return self._name(self.tokens.pop())
        if kind != "number" and text not in ("(", "-", "+", "not"):
            raise self._wanted("a number, a name or a bracket")
        self.tokens.pop()
        if kind == "number":
            if math.isinf(number := float(text.replace("_", ""))):
                raise ExpressionError(f"{text[:20]} is too large a number", column)
            return Expression("number", (), number, column)
        if text == "(":
            inside = self._expression(Level.IF)
            self._take(")")
            return inside
        if text == "not":
            return Expression("not", (self._expression(Level.NOT),), None, column)
        operand = self._expression(Level.SIGN)
        return Expression("neg", (operand,), None, column) if text == "-" else operand

    def _exponent(self) -> Expression:
        return self._expression(Level.SIGN)

    def _name(self, token: Token) -> Expression:
        if self.tokens[-1].text == "(":
            return self._call(token)
        if token.text == "pi":
            return Expression("number", (), math.pi, token.column)
        return Expression("name", (), token.text, token.column)

    def _arguments(self) -> list[Expression]:
        """Read from an opening bracket to its closing one."""
        args: list[Expression] = []
        while not args or self.next.text == ",":
            self.tokens.pop()
            args.append(self._expression(Level.IF))
        self._take(")")
        return args

    def _call(self, function: Token) -> Expression:
        if function.text not in (known := (*FUNCTIONS, *LATER_FUNCTIONS)):
            raise ExpressionError(unknown("function", function.text, known), function.column)
        return self._applied(function, self._arguments())

    def _applied(self, function: Token, args: list[Expression]) -> Expression:
        _, name, column = function
        recipe, any_number = _recipe(name), name in ("min", "max")
        arity = len(recipe.names) if recipe else VOCABULARY[name].arity
        if len(args) < arity or (len(args) > arity and not any_number):
            wanted = f"{wording.count(arity, 'argument')}{' or more' * any_number}"
            raise ExpressionError(f"{name} takes {wanted}, not {len(args)}", column)
        if recipe:
            return recipe.substituted(dict(zip("abc", args, strict=False)))
        if any_number:
            return reduce(lambda b, a: Expression(name, (a, b), None, column), reversed(args))
        return Expression(name, tuple(args), None, column)

    def _take(self, text: str) -> None:
        if self.next.text != text:
            raise self._wanted(repr(text))
        self.tokens.pop()

    def _wanted(self, what: str) -> ExpressionError:
        found = "the end" if self.next.kind == "end" else repr(self.next.text[:20])
        advice = f"; write {MEANT[self.next.text]}" if self.next.text in MEANT else ""
        return ExpressionError(f"expected {what} but found {found}{advice}", self.next.column)
