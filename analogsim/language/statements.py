"""What each statement of an equation file is about, as its left side tells."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import takewhile

from analogsim.language.parser import Scope
from analogsim.language.tokens import OTHER_NAMES, Line, bracketed, with_primes, with_products
from analogsim.model.expression import Expression, Parser
from analogsim.model.names import name_fault
from analogsim.model.operations import FUNCTIONS
from analogsim.model.syntax import KEYWORDS, ExpressionError, Token

HIGHEST_ORDER = 100
NO_JUMPS = (
    "a variable has one equation, and cannot jump; put the condition in it, "
    "as in y'' = -g + (-k*y if y < 0 else 0)"
)


class StatementKind(Enum):
    TIME = auto()
    """t = 0 to 20"""
    DEFINITION = auto()
    """A parameter, an auxiliary, or a differential equation that is solved for its derivative."""
    BALANCE = auto()
    """m*x'' + k*x = 0, which is yet to be solved."""
    START = auto()
    """x(0) = 1"""
    HISTORY = auto()
    """x(t < 0) = 1"""


@dataclass
class Statement:
    kind: StatementKind
    subject: Token
    """The name that it is about, with its primes."""
    left: Sequence[Token]
    equals: Token
    right: Sequence[Token]
    end: int
    """Where the right side ends."""
    travel: Sequence[Token]
    """From `in` to the end of the line."""
    comment: str
    moment: float = 0.0
    """The time that a start value or a history names."""

    @property
    def stem(self) -> str:
        return self.subject.text.rstrip("'")

    @property
    def order(self) -> int:
        return self.subject.text.count("'")

    @property
    def is_of_numbers_alone(self) -> bool:
        after = [*(token.text for token in self.right[1:]), ""]
        return all(
            token.kind != "name"
            or token.text in (*KEYWORDS, "pi")
            or (token.text in (*FUNCTIONS, *OTHER_NAMES) and following == "(")
            for token, following in zip(self.right, after, strict=False)
        )


def statements(
    lines: Sequence[Line], scope: Scope, note: Callable[[str, int], None]
) -> list[Statement]:
    named = {line.tokens[0].text for line in lines if _texts(line.tokens[1:2]) == ["="]}
    found = []
    for line in lines:
        tokens = with_primes(line.tokens, named)
        try:
            found.append(_statement(tokens, line))
        except ExpressionError as error:
            note(str(error), error.column)
            for name in [t.text.rstrip("'") for t in tokens if t.kind == "name"][:1]:
                scope.excused |= {name, name.removeprefix("d")}  # dy/dx is about y
    _share_out_derivatives(found)
    return found


def number(tokens: Sequence[Token], end: int, what: str) -> float:
    """The value of an expression of numbers alone."""
    expression = Parser([*with_products(tokens, (), ()), Token("end", "", end)]).whole()
    if expression.names:
        name = next(token for token in tokens if token.text in expression.names)
        raise ExpressionError(f"{what} must be a number, and can use no names", name.column)
    return finite(expression, tokens[0].column, what)


def finite(expression: Expression, column: int, what: str) -> float:
    if not math.isfinite(value := float(expression.evaluate({}))):
        raise ExpressionError(f"this comes to {value}, and {what} must be a finite number", column)
    return value


def _texts(tokens: Iterable[Token]) -> list[str]:
    return [token.text for token in tokens]


def _statement(tokens: Sequence[Token], line: Line) -> Statement:
    texts, first = _texts(tokens), tokens[0]
    compares = not {"<", ">", "<=", ">=", "=="}.isdisjoint(takewhile("=".__ne__, texts))
    if first.text.lower() in ("if", "when", "while") and compares and texts[1:3] != ["(", "t"]:
        raise ExpressionError(NO_JUMPS, first.column)
    if "=" not in texts:
        if "==" in texts:
            raise ExpressionError("write an equation with one =", tokens[texts.index("==")].column)
        advice = "write an equation such as x' = -x, or begin a comment with #"
        if first.text == "t" or texts[1:3] in (["<", "t"], ["<=", "t"]):
            advice = "write the time as in t = 0 to 20"
        raise ExpressionError(f"this line has no =; {advice}", first.column)
    split = texts.index("=")
    stop = texts.index("in", split) if "in" in texts[split:] else len(tokens)
    left, travel = tokens[:split], tokens[stop:]
    kind, subject, moment = _subject(left, tokens[split])
    if kind is not StatementKind.TIME:
        for candidate in (subject, *_derivatives(left)):
            _check_name(candidate)
    right, end = tokens[split + 1 : stop], travel[0].column if travel else line.end
    return Statement(kind, subject, left, tokens[split], right, end, travel, line.comment, moment)


def _check_name(token: Token) -> None:
    name = token.text.rstrip("'")
    if name in (*KEYWORDS, "in"):
        raise ExpressionError(f"the name {name} is taken; choose another", token.column)
    if fault := name_fault(name):
        raise ExpressionError(fault, token.column)
    if token.text.count("'") > HIGHEST_ORDER:
        raise ExpressionError(f"its order is above the limit of {HIGHEST_ORDER}", token.column)


def _subject(left: Sequence[Token], equals: Token) -> tuple[StatementKind, Token, float]:
    texts = _texts(left)
    if texts == ["t"]:
        return StatementKind.TIME, left[0], 0
    if left and left[0].kind == "name" and texts[1:] in ([], ["(", "t", ")"]):
        return StatementKind.DEFINITION, left[0], 0
    is_call = texts[1:2] == ["("] and texts[-1] == ")" and len(bracketed(left, 1)) == len(left) - 3
    if is_call and left[0].kind == "name" and not _derivatives(left[1:]):
        return _at_a_time(left[0], left[2:-1], left[-1].column)
    if derivatives := _derivatives(left):
        return StatementKind.BALANCE, derivatives[0], 0
    if len(left) > 1 and all(token.kind == "name" for token in left):
        raise ExpressionError(f"a name is one word; write {'_'.join(texts)[:60]}", left[0].column)
    if len(texts) == 3 and texts[1] == "/" and texts[0][0] == texts[2][0] == "d":
        message = f"derivatives are by time alone; write {texts[0]}/dt, and t for {texts[2][1:]}"
        raise ExpressionError(message, left[2].column)
    message = "the left side must be a name, a derivative such as x', or a start value such as x(0)"
    raise ExpressionError(message, (left[0] if left else equals).column)


def _at_a_time(
    name: Token, inside: Sequence[Token], end: int
) -> tuple[StatementKind, Token, float]:
    texts = _texts(inside)
    if texts[:2] in (["t", "<"], ["t", "<="]):
        return StatementKind.HISTORY, name, number(inside[2:], end, "the start time")
    if texts[:2] in (["t", "+"], ["t", "-"]):
        message = (
            f"the left side must be at time t; write it as in {name.text} = 2*{name.text}(t - 1)"
        )
        raise ExpressionError(message, inside[0].column)
    if any(token.kind == "name" and token.text != "pi" for token in inside):
        message = (
            f"a file cannot define functions; write {name.text}(0) = … for a start value, "
            f"or {name.text} = … for an auxiliary"
        )
        raise ExpressionError(message, inside[0].column)
    return StatementKind.START, name, number(inside, end, "the start time")


def _share_out_derivatives(found: Sequence[Statement]) -> None:
    """Solve each balance for the highest of its derivatives that has no equation yet."""
    taken = {statement.stem for statement in found if statement.kind is StatementKind.DEFINITION}
    for statement in found:
        if statement.kind is StatementKind.BALANCE:
            free = (d for d in _derivatives(statement.left) if d.text.rstrip("'") not in taken)
            statement.subject = next(free, statement.subject)
            taken.add(statement.stem)


def _derivatives(tokens: Iterable[Token]) -> list[Token]:
    """The highest come first."""
    found = (token for token in tokens if token.kind == "name" and token.text.endswith("'"))
    return sorted(found, key=lambda token: -token.text.count("'"))
