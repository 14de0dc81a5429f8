"""The habits of written mathematics, put as the parser wants them: dx/dt, 2x and ln."""

from __future__ import annotations

import re
from collections.abc import Container, Sequence

from analogsim import limits
from analogsim.model.operations import FUNCTIONS
from analogsim.model.syntax import INDICES, KEYWORDS, ExpressionError, Token

_NAME = rf"[^\W\d]\w*(?:{INDICES})?"
_LEIBNIZ = re.compile(
    rf"d(?P<order>[2-9]?)(?P<name>{_NAME}) / dt(?P=order)(?= )(?! \^)"
    rf"|d \^ (?P<order2>[2-9]) (?P<name2>{_NAME}) / dt \^ (?P=order2)(?= )"
    rf"|d(?P<order3>[2-9])(?P<name3>{_NAME}) / dt \^ (?P=order3)(?= )"
    rf"|d / dt (?P<open>\( )?(?P<name4>{_NAME})(?(open) \))(?= )"
)
_LONGEST_LEIBNIZ = 10
OTHER_NAMES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "sgn": "sign"}


def with_primes(tokens: Sequence[Token], defined: Container[str] = ()) -> list[Token]:
    """dx/dt as x', unless dx and dt are both `defined` and this is their quotient."""
    result, index = [], 0
    while index < len(tokens):
        token = tokens[index]
        match = None
        if token.text.startswith("d") and not (token.text in defined and "dt" in defined):
            ahead = tokens[index : index + _LONGEST_LEIBNIZ]
            match = _LEIBNIZ.match("".join(f"{t.text} " for t in ahead))
        if match:
            name = match["name"] or match["name2"] or match["name3"] or match["name4"]
            order = int(match["order"] or match["order2"] or match["order3"] or 1)
            token = Token("name", name + "'" * order, token.column)
            index += match[0].count(" ")
        result.append(token)
        index += 1
    return result


def bracketed(tokens: Sequence[Token], opening: int) -> Sequence[Token]:
    """What is between an opening bracket and its closing one."""
    depth = 0
    for index in range(opening, len(tokens)):
        depth += {"(": 1, ")": -1}.get(tokens[index].text, 0)
        if depth == 0:
            return tokens[opening + 1 : index]
    return tokens[opening + 1 :]


def with_products(
    tokens: Sequence[Token], parameters: Container[str], variables: Container[str]
) -> list[Token]:
    """The tokens with a * wherever two factors stand side by side."""
    result: list[Token] = []
    # For each open bracket, the signs before which a product has two readings.
    doubts: list[set[str]] = [set()]
    for index, token in enumerate(tokens):
        follows_operand = index > 0 and _ends_operand(tokens[index - 1])
        if follows_operand and _is_factor(tokens, index, parameters, variables):
            _refuse_doubtful(tokens, index, doubts[-1])
            doubts[-1].discard("^")
            result.append(Token("symbol", "*", token.column))
        if token.text == "(":
            doubts.append(set())
            if len(doubts) > limits.NESTING + 1:
                return [*result, *tokens[index:]]  # for the parser to refuse
        elif token.text == ")":
            doubts = doubts[:-1] or [set()]
        elif token.text in ("/", "^") and token.kind == "symbol":
            doubts[-1].add(token.text)
        elif follows_operand and token.kind != "raised" and not _ends_operand(token):
            doubts[-1].clear()
        if token.kind == "index":
            token = token._replace(kind="number")
        elif token.text in OTHER_NAMES and not (
            token.text in parameters or token.text in variables
        ):
            token = token._replace(text=OTHER_NAMES[token.text])
        result.append(token)
    return result


def _is_name(token: Token) -> bool:
    return token.kind == "index" or (token.kind == "name" and token.text not in KEYWORDS)


def _ends_operand(token: Token) -> bool:
    return _is_name(token) or token.kind == "number" or token.text == ")"


def _is_factor(
    tokens: Sequence[Token], index: int, parameters: Container[str], variables: Container[str]
) -> bool:
    """Whether this token, which follows an operand, begins another factor."""
    before, token = tokens[index - 1].text, tokens[index]
    if token.text != "(":
        return _is_name(token)
    if (
        not _is_name(tokens[index - 1])
        or before in ("t", "pi")
        or tokens[index - 1].kind == "index"
    ):
        return True
    if before in FUNCTIONS or not (before in parameters or before in variables):
        return False
    inside = bracketed(tokens, index)
    names = [t.text for t in inside if _is_name(t)]
    if len(inside) <= 1 or not names:  # x(t), x(0) and x(a) all look like a value at a time
        return False
    return inside[0].text != "t" if before in parameters else not _is_moment(inside, variables)


def _is_moment(inside: Sequence[Token], variables: Container[str]) -> bool:
    """Whether it has a t of its own, as N(1 - N(t - 1)) has not."""
    index = 0
    while index < len(inside):
        if (text := inside[index].text) == "t":
            return True
        index += 1
        is_variable = text in variables and text not in FUNCTIONS
        if is_variable and [token.text for token in inside[index : index + 2]] == ["(", "t"]:
            index += len(bracketed(inside, index)) + 2
    return False


def _refuse_doubtful(tokens: Sequence[Token], index: int, doubts: set[str]) -> None:
    before, token = tokens[index - 1], tokens[index]
    if "/" in doubts:
        message = "after a /, a product with no * has two readings; write a/b*c or a/(b*c)"
        raise ExpressionError(message, token.column)
    spaced = token.column > before.column + len(before.text)
    plain_power = before.kind == "number" and tokens[index - 2].text == "^"
    if "^" in doubts and not (plain_power and (spaced or token.text == "(")):
        message = "after a ^, a product with no * has two readings; write a^b*c or a^(b*c)"
        raise ExpressionError(message, token.column)
