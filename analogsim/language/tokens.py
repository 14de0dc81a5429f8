"""Cutting an equation file into statements of tokens, however its signs were typed.

A token's `column` counts from the start of the whole text, since a statement may span lines.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass

from analogsim import limits
from analogsim.model.operations import FUNCTIONS
from analogsim.model.syntax import KEYWORDS, NUMBER, ExpressionError, Token

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_PRIMES = {"'": 1, "′": 1, "’": 1, "‘": 1, "´": 1, "`": 1, "ʹ": 1, "ʼ": 1}
_PRIMES |= {'"': 2, "″": 2, "”": 2, "“": 2, "‴": 3, "⁗": 4}
_DOTS = {"\u0307": 1, "\u0308": 2, "\u20db": 3}
_LETTER = rf"[^\W{_RAISED}ʹʼ]"
_TOKEN = re.compile(
    rf"(?P<comment>\#.*)|(?P<newline>\n)|(?P<number>{NUMBER})|(?P<raised>⁻?[{_RAISED}]+)"
    rf"|(?P<name>(?!\d){_LETTER}(?:{_LETTER}|[\u0300-\u036f\u20db])*)"
    rf"(?P<primes>[{''.join(_PRIMES)}]*)"
    r"|(?P<symbol>\*\*|[<>=!:]=|[^\s\u200b-\u200f\u2060\ufeff\xad])"
)
_SIGNS = dict.fromkeys("−–—‐‑‒", "-") | dict.fromkeys("×·⋅∙∗•", "*") | dict.fromkeys("÷∕⁄", "/")
_SIGNS |= {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!=", ":=": "=", "**": "^", "ˆ": "^"}
_JOINING = frozenset({"+", "-", "*", "/", "^", "if", "else", "and", "or"})
_BRACKETS = {"(": 1, "[": 1, ")": -1, "]": -1}


@dataclass
class Line:
    """One statement. `comment` is the one that follows it."""

    tokens: list[Token]
    end: int
    comment: str = ""


def lines(text: str) -> list[Line]:
    found: list[Line] = []
    for line in _physical_lines(text):
        if found and _continues(found[-1], line):
            found[-1].tokens += line.tokens
            found[-1].end = line.end
        else:
            found.append(line)
    return [statement for line in found for statement in _statements(line)]


def _physical_lines(text: str) -> Iterator[Line]:
    line = Line([], 0)
    for match in _TOKEN.finditer(text + "\n"):
        if match["comment"]:
            line.comment = match["comment"].strip("# \t")
        elif not match["newline"]:
            line.tokens += _tokens(match)
            line.end = match.end()
        else:
            if line.tokens:
                yield line
            line = Line([], 0)


def _tokens(match: re.Match[str]) -> list[Token]:
    at, text = match.start(), match[0]
    if text.isascii() and text.isidentifier():
        return [Token("name", text, at)]
    plain = unicodedata.normalize("NFKC", text)
    if match["number"]:
        return [Token("number", match[0], at)]
    if match["raised"]:
        minus = [Token("symbol", "-", at)] * match[0].startswith("⁻")
        return [Token("raised", "^", at), *minus, Token("number", plain.lstrip("−"), at)]
    if match["name"]:
        primes = sum(_PRIMES[prime] for prime in match["primes"])
        return [Token("name", _name(match["name"]) + "'" * primes, at)]
    return [Token("symbol", _SIGNS.get(match[0], plain if len(plain) == 1 else match[0]), at)]


def _name(typed: str) -> str:
    """x₁ is x1, and Newton's ẋ is x'. In a word, the dots over a letter are only spelling."""
    apart = unicodedata.normalize("NFKD", typed)
    letter, rest = apart[0], apart[1:]
    dots = _DOTS.get(rest[0], 0) if rest and all(c.isdigit() for c in rest[1:]) else 0
    name = unicodedata.normalize("NFC", letter + rest[bool(dots) :])
    return {"π": "pi"}.get(name, name) + "'" * dots


def _continues(before: Line, line: Line) -> bool:
    if any(token.text == "=" for token in line.tokens):
        return False
    dangling = before.tokens[-1].text in _JOINING or before.tokens[-1].text in ("=", "(", ",")
    return dangling or line.tokens[0].text in _JOINING or line.tokens[0].text == ")"


def _statements(line: Line) -> list[Line]:
    """A semicolon parts statements. So does a comma, between two equations."""
    marks, depth = [], 0
    for token in line.tokens:
        depth += _BRACKETS.get(token.text, 0)
        if token.text in ("=", ";") or (token.text == "," and depth == 0):
            marks.append(token)
    breaks = {mark for mark in marks if mark.text == ";"}
    has_equals = False
    for mark, following in zip(marks, [*(mark.text for mark in marks[1:]), ""], strict=False):
        if mark.text == "," and has_equals and (following == "=" or mark is line.tokens[-1]):
            breaks.add(mark)
        has_equals = mark not in breaks and (has_equals or mark.text == "=")
    parts = [Line([], line.end)]
    for token in line.tokens:
        if token in breaks:
            parts[-1].end = token.column
            parts.append(Line([], line.end))
        else:
            parts[-1].tokens.append(token)
    parts = [part for part in parts if part.tokens]
    if len(parts) == 1:
        parts[0].comment = line.comment
    return parts


_LEIBNIZ = re.compile(
    r"d(?P<order>[2-9]?)(?P<name>[^\W\d]\w*) / dt(?P=order)(?= )(?! \^)"
    r"|d \^ (?P<order2>[2-9]) (?P<name2>[^\W\d]\w*) / dt \^ (?P=order2)(?= )"
    r"|d(?P<order3>[2-9])(?P<name3>[^\W\d]\w*) / dt \^ (?P=order3)(?= )"
    r"|d / dt (?P<open>\( )?(?P<name4>[^\W\d]\w*)(?(open) \))(?= )"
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
        if token.text in OTHER_NAMES and not (token.text in parameters or token.text in variables):
            token = token._replace(text=OTHER_NAMES[token.text])
        result.append(token)
    return result


def _is_name(token: Token) -> bool:
    return token.kind == "name" and token.text not in KEYWORDS


def _ends_operand(token: Token) -> bool:
    return _is_name(token) or token.kind == "number" or token.text == ")"


def _is_factor(
    tokens: Sequence[Token], index: int, parameters: Container[str], variables: Container[str]
) -> bool:
    """Whether this token, which follows an operand, begins another factor."""
    before, token = tokens[index - 1].text, tokens[index]
    if token.text != "(":
        return _is_name(token)
    if not _is_name(tokens[index - 1]) or before in ("t", "pi"):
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
