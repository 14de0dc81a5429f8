"""What each statement of an equation file is about, as its left side tells."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise, takewhile

from analogsim import limits
from analogsim.language.notation import OTHER_NAMES, bracketed, with_primes, with_products
from analogsim.language.tokens import Family, Line, Note, split
from analogsim.model.arrays import split_element
from analogsim.model.expression import Expression, Parser
from analogsim.model.names import name_fault
from analogsim.model.operations import FUNCTIONS, LATER_FUNCTIONS
from analogsim.model.syntax import KEYWORDS, ExpressionError, Token

NO_JUMPS = (
    "a variable has one equation; to make it jump, write an event, as in when y < 0: y' := -y'"
)
_LEFT_SIDES = "the left side must be a name, a derivative such as x', or a start value such as x(0)"


class StatementKind(Enum):
    TIME = auto()
    """t = 0 to 20"""
    DEFINITION = auto()
    """A parameter, an auxiliary, or a differential equation that is solved for its derivative."""
    BALANCE = auto()
    """m*x'' + k*x = 0, or 0 = y^3 + y - x, which is yet to be solved."""
    FUNCTION = auto()
    """f(x, a) = a*x"""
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
    heading: str
    moment: float = 0.0
    """The time that a start value or a history names."""
    family: Family | None = None

    @property
    def stem(self) -> str:
        return self.subject.text.rstrip("'")

    @property
    def order(self) -> int:
        return self.subject.text.count("'")

    def is_of_numbers_alone(self, defined: Container[str] = ()) -> bool:
        after = [*(token.text for token in self.right[1:]), ""]
        return all(
            token.kind != "name"
            or token.text in (*KEYWORDS, "pi")
            or (token.text in (*FUNCTIONS, *OTHER_NAMES) and following == "(")
            or (token.text in LATER_FUNCTIONS and following == "(" and token.text not in defined)
            for token, following in zip(self.right, after, strict=False)
        )


def statements(
    lines: Sequence[Line], assigned: Container[str], excused: set[str], note: Note
) -> list[Statement]:
    """`assigned` has the names that events assign. `excused` gains those of lines with mistakes."""
    named = {line.tokens[0].text for line in lines if _texts(line.tokens[1:2]) == ["="]}
    found = []
    for line in lines:
        tokens = with_primes(line.tokens, named)
        try:
            found.append(_statement(tokens, line))
        except ExpressionError as error:
            note(str(error), error.column)
            for name in [t.text.rstrip("'") for t in tokens if t.kind == "name"][:1]:
                excused |= {name, name.removeprefix("d")}  # dy/dx is about y
    _find_hidden_balances(found)
    _share_out_unknowns(found, assigned, excused)
    for statement in found:
        if statement.subject.kind == "unknown" and not excused:
            note(
                f"{_LEFT_SIDES}, unless the equation has an unknown of its own",
                statement.subject.column,
            )
    return [statement for statement in found if statement.subject.kind != "unknown"]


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
        if first.text == "for":
            advice = "end the first line of a loop with a colon"
        if first.text == "t" or texts[1:3] in (["<", "t"], ["<=", "t"]):
            advice = "write the time as in t = 0 to 20"
        raise ExpressionError(f"this line has no =; {advice}", first.column)
    if first.text in ("every", "at") and tokens[1].kind == "number":
        raise ExpressionError(
            f"put a colon after the time, as in {first.text} 8: x := 0", first.column
        )
    sign = texts.index("=")
    stop = texts.index("in", sign) if "in" in texts[sign:] else len(tokens)
    left, travel = tokens[:sign], tokens[stop:]
    kind, subject, moment = _subject(left, tokens[sign])
    if kind is not StatementKind.TIME:
        for candidate in (*[subject] * (subject.kind == "name"), *_derivatives(left)):
            _check_name(candidate)
    right, end = tokens[sign + 1 : stop], travel[0].column if travel else line.end
    about = line.comment, line.heading, moment, line.family
    return Statement(kind, subject, left, tokens[sign], right, end, travel, *about)


def _check_name(token: Token) -> None:
    name = token.text.rstrip("'")
    if name in (*KEYWORDS, "in"):
        raise ExpressionError(f"the name {name} is taken; choose another", token.column)
    if fault := name_fault(name):
        raise ExpressionError(fault, token.column)
    if token.text.count("'") > limits.ORDER:
        raise ExpressionError(f"its order is above the limit of {limits.ORDER}", token.column)


def _subject(left: Sequence[Token], equals: Token) -> tuple[StatementKind, Token, float]:
    texts = _texts(left)
    if texts == ["t"]:
        return StatementKind.TIME, left[0], 0
    if left and left[0].kind == "name" and texts[1:] in ([], ["(", "t", ")"]):
        return StatementKind.DEFINITION, left[0], 0
    is_call = texts[1:2] == ["("] and texts[-1] == ")" and len(bracketed(left, 1)) == len(left) - 3
    is_builtin = bool(left) and left[0].text in (*FUNCTIONS, *OTHER_NAMES)
    is_of_names = any(token.kind == "name" and token.text not in ("pi", "t") for token in left[1:])
    if (
        is_call
        and left[0].kind == "name"
        and not (_derivatives(left[1:]) or (is_builtin and is_of_names))
    ):
        return _at_a_time(left[0], left[2:-1], left[-1].column)
    if derivatives := _derivatives(left):
        return StatementKind.BALANCE, derivatives[0], 0
    if len(left) > 1 and all(token.kind == "name" for token in left):
        raise ExpressionError(f"a name is one word; write {'_'.join(texts)[:60]}", left[0].column)
    if len(texts) == 3 and texts[1] == "/" and texts[0][0] == texts[2][0] == "d":
        message = f"derivatives are by time alone; write {texts[0]}/dt, and t for {texts[2][1:]}"
        raise ExpressionError(message, left[2].column)
    if not left:
        raise ExpressionError(_LEFT_SIDES, equals.column)
    return StatementKind.BALANCE, Token("unknown", "", left[0].column), 0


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
        if all(len(part) == 1 and part[0].text.isidentifier() for part in split(inside, ",")):
            return StatementKind.FUNCTION, name, 0
        return StatementKind.BALANCE, Token("unknown", "", name.column), 0
    return StatementKind.START, name, number(inside, end, "the start time")


def _find_hidden_balances(found: Sequence[Statement]) -> None:
    """x = 2x' + 1 is a differential equation, and so is F = m*x'' if F has another equation."""
    definitions: dict[str, list[Statement]] = defaultdict(list)
    derived: set[str] = set()
    for statement in found:
        if statement.kind is StatementKind.DEFINITION:
            definitions[statement.stem].append(statement)
        read = (
            *statement.right,
            *(statement.left if statement.kind is StatementKind.BALANCE else ()),
        )
        derived.update(token.text.rstrip("'") for token in read if token.text.endswith("'"))
    if not derived:
        return
    started = {statement.stem for statement in found if statement.kind is StatementKind.START}
    for name, alike in definitions.items():
        for statement in alike[::-1]:
            read_here = {token.text.rstrip("'") for token in _derivatives(statement.right)}
            is_state = (
                not statement.order and name in derived and (name in started or name in read_here)
            )
            has_unknown = not definitions.keys() >= read_here
            if (is_state and read_here) or (has_unknown and len(alike) > 1):
                statement.kind = StatementKind.BALANCE
                alike.remove(statement)


def _share_out_unknowns(
    found: Sequence[Statement], assigned: Container[str], excused: set[str]
) -> None:
    """Give each balance a highest derivative that has no equation yet, or else a name with none."""
    if not (balances := [each for each in found if each.kind is StatementKind.BALANCE]):
        return
    defining = (StatementKind.DEFINITION, StatementKind.FUNCTION)
    taken = {each.stem for each in found if each.kind in defining} | {"t", "pi", *KEYWORDS}
    orders: dict[str, int] = defaultdict(int)
    for token in (token for each in balances for token in _derivatives([*each.left, *each.right])):
        orders[token.text.rstrip("'")] = max(orders[token.text.rstrip("'")], token.text.count("'"))

    def candidates(statement: Statement) -> list[Token]:
        derivatives = [*_derivatives(statement.left), *_derivatives(statement.right)]
        free = [token for token in derivatives if token.text.rstrip("'") not in taken]
        tokens = [*statement.left, statement.equals, *statement.right, statement.equals]
        plain = [
            token
            for token, following in pairwise(tokens)
            if token.kind == "name" and token.text.rstrip("'") not in taken
            if token.text.rstrip("'") not in orders and token.text not in assigned
            if not (following.text == "(" and len(token.text) > 1 and "[" not in token.text)
            if (token.text, following.text) != ("e", "^")
            and split_element(token.text)[0] not in excused
        ]
        return [
            token for token in free if token.text.count("'") == orders[token.text.rstrip("'")]
        ] + plain

    options = [candidates(statement) for statement in balances]
    for statement, match in zip(balances, _matched(options), strict=True):
        statement.subject = match or statement.subject


def _matched(options: Sequence[Sequence[Token]]) -> list[Token | None]:
    """An option for as many equations as can have one: the earliest, where there is a choice."""
    chosen: list[Token | None] = [None] * len(options)
    holders: dict[str, int] = {}
    for first in range(len(options)):
        came_by: dict[int, tuple[int, Token] | None] = {first: None}
        queue = [first]
        for equation in queue:  # breadth first, for a chain of equations that can each give way
            free = next((token for token in options[equation] if token.text not in holders), None)
            step = (equation, free) if free else None
            while step:
                equation, token = step
                chosen[equation], holders[token.text], step = token, equation, came_by[equation]
            if free:
                break
            for token in options[equation]:
                if (holder := holders[token.text]) not in came_by:
                    came_by[holder] = equation, token
                    queue.append(holder)
    return chosen


def _derivatives(tokens: Iterable[Token]) -> list[Token]:
    """The highest come first."""
    found = (token for token in tokens if token.kind == "name" and token.text.endswith("'"))
    return sorted(found, key=lambda token: -token.text.count("'"))
