"""Cutting an equation file into statements of tokens, however its signs were typed.

A token's `column` counts from the start of the whole text, since a statement may span lines.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from analogsim import limits
from analogsim.model.syntax import NUMBER, Token

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_PRIMES = {"'": 1, "′": 1, "’": 1, "‘": 1, "´": 1, "`": 1, "ʹ": 1, "ʼ": 1}
_PRIMES |= {'"': 2, "″": 2, "”": 2, "“": 2, "‴": 3, "⁗": 4}
_DOTS = {"\u0307": 1, "\u0308": 2, "\u20db": 3}
_LETTER = rf"[^\W{_RAISED}ʹʼ]"
_QUOTES = '"“”'
_TOKEN = re.compile(
    rf"(?P<comment>\#.*)|(?P<newline>\n)|(?P<number>[0-9]+(?=\.\.)|{NUMBER})|(?P<raised>⁻?[{_RAISED}]+)"
    rf"|(?:(?P<name>(?!\d){_LETTER}(?:{_LETTER}|[\u0300-\u036f\u20db])*)|(?P<closing>\]))"
    rf"(?P<primes>[{''.join(_PRIMES)}]*)"
    rf"|(?<=[(,\s])(?P<string>[{_QUOTES}][^{_QUOTES}\n]*[{_QUOTES}]|'[^'\n]*')"
    r"|(?P<symbol>\*\*|\.\.|[<>=!:]=|[^\s\u200b-\u200f\u2060\ufeff\xad])"
)
_SIGNS = dict.fromkeys("−–—‐‑‒", "-") | dict.fromkeys("×·⋅∙∗•", "*") | dict.fromkeys("÷∕⁄", "/")
_SIGNS |= {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!=", ":=": "=", "**": "^", "ˆ": "^"}
_JOINING = frozenset({"+", "-", "*", "/", "^", "if", "else", "and", "or"})
_BRACKETS = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}
_WITH_ACTIONS = ("when", "every", "at", "scenario")

Note = Callable[[str, int], None]
"""Told of a mistake, and of its place in the text."""


class Family(NamedTuple):
    """What differs among the elements that one statement is for, by its place in the text."""

    offset: int
    members: list[str]
    names: dict[int, list[str]]
    numbers: dict[int, list[float]]


@dataclass
class Line:
    """One statement. `comment` is the one that follows it."""

    tokens: list[Token]
    end: int
    comment: str = ""
    heading: str = ""
    indent: int = 0
    loops: tuple[Sequence[Token], ...] = ()
    """What follows each `for` that it is under, from the outermost."""
    actions: list[Line] | None = None
    """What follows the colon of an event or a scenario."""
    family: Family | None = None
    """If it stands for many elements. Its tokens are then those of the first."""


class _Block(NamedTuple):
    """Where the lines that are indented under a colon go."""

    indent: int
    loops: tuple[Sequence[Token], ...]
    statements: list[Line]


def lines(text: str, note: Note = lambda message, offset: None) -> list[Line]:
    joined: list[Line] = []
    for line in _physical_lines(text):
        if joined and _continues(joined[-1], line):
            joined[-1].tokens += line.tokens
            joined[-1].end = line.end
            if line.tokens[-1].text == "]":  # a list's label stands after its last row
                joined[-1].comment = joined[-1].comment or line.comment
        else:
            joined.append(line)
    joined = [part for line in joined for part in _parted_before_colons(line)]
    blocks = [_Block(-1, (), [])]
    for line, following in zip(joined, [*joined[1:], None], strict=False):
        while line.indent <= blocks[-1].indent:
            blocks.pop()
        _place(line, blocks, following is not None and following.indent > line.indent, note)
    return blocks[0].statements


def outermost(tokens: Sequence[Token], *texts: str) -> list[int]:
    """Where these stand outside all brackets."""
    found, depth = [], 0
    for index, token in enumerate(tokens):
        if token.kind == "symbol":
            depth += _BRACKETS.get(token.text.rstrip("'"), 0)
        if depth == 0 and token.text in texts:
            found.append(index)
    return found


def split(tokens: Sequence[Token], *texts: str) -> list[Sequence[Token]]:
    cuts = [-1, *outermost(tokens, *texts), len(tokens)]
    return [tokens[before + 1 : after] for before, after in pairwise(cuts)]


def loop_starts(tokens: Sequence[Token]) -> list[int]:
    """Where `for NAME in` stands. A file may have a parameter that is called `for`."""
    return [
        i for i in outermost(tokens, "for") if [t.text for t in tokens[i + 2 : i + 3]] == ["in"]
    ]


def _parted_before_colons(line: Line) -> list[Line]:
    """An event or a loop that follows a semicolon begins a line of its own."""
    tokens = line.tokens
    colons = outermost(tokens, ":") if any(token.text == ":" for token in tokens) else []
    starts = [0]
    for index in outermost(tokens, ";") if colons else ():
        if index < colons[-1] and tokens[index + 1].text in ("for", *_WITH_ACTIONS):
            starts.append(index + 1)
    if len(starts) == 1:
        return [line]
    parts = [
        Line(tokens[first:after], tokens[after - 1].column, "", line.heading, line.indent)
        for first, after in pairwise(starts)
    ]
    return [*parts, Line(tokens[starts[-1] :], line.end, "", line.heading, line.indent)]


def _place(line: Line, blocks: list[_Block], has_body: bool, note: Note) -> None:
    """Put a line's statements where they belong, and open a block for each colon."""
    header = None
    while line.tokens and line.tokens[0].text in ("for", *_WITH_ACTIONS):
        if not (colons := outermost(line.tokens, ":")) or len(blocks) > limits.NESTING:
            break
        first, colon, (_, loops, found) = line.tokens[0], line.tokens[colons[0]], blocks[-1]
        before, line.tokens = line.tokens[: colons[0]], line.tokens[colons[0] + 1 :]
        if first.text == "for":
            blocks.append(_Block(line.indent, (*loops, [*before[1:], colon]), found))
        else:
            actions: list[Line] = []
            header = Line(before, colon.column, "", line.heading, 0, loops, actions)
            found.append(header)
            blocks.append(_Block(line.indent, (), actions))
        if not (line.tokens or has_body):
            note(
                "nothing follows this colon; go on after it, or indent the lines below",
                colon.column,
            )
    found = _statements(line)
    for part in found:
        part.loops = _cut_loops(part)
    # A `for` at the end of a line covers whatever on that line uses its index.
    for clause in found[-1].loops if found else ():
        if header and _mentions(header, clause):
            header.loops += (clause,)
            found[-1].loops = tuple(each for each in found[-1].loops if each is not clause)
            continue
        for part in found[:-1]:
            if _mentions(part, clause) and all(
                each[0].text != clause[0].text for each in part.loops
            ):
                part.loops += (clause,)
    for part in found:
        part.loops = (*blocks[-1].loops, *part.loops)
    blocks[-1].statements.extend(found)


def _cut_loops(line: Line) -> tuple[Sequence[Token], ...]:
    """Take the `for`s off the end of a statement. Each ends in a token that is no part of it."""
    if not any(token.text == "for" for token in line.tokens[1:]):
        return ()
    if not (starts := [index for index in loop_starts(line.tokens) if index]):
        return ()
    tokens = [*line.tokens, Token("end", "", line.end)]
    line.tokens, line.end = tokens[: starts[0]], tokens[starts[0]].column
    return tuple(tokens[a + 1 : b + 1] for a, b in pairwise([*starts, len(tokens) - 1]))


def _mentions(line: Line, clause: Sequence[Token]) -> bool:
    indices = {name.text for name, following in pairwise(clause) if following.text == "in"}
    return any(token.text in indices for token in line.tokens)


def _physical_lines(text: str) -> Iterator[Line]:
    line, heading, begin = Line([], 0), "", 0
    for match in _TOKEN.finditer(text + "\n"):
        if match["comment"]:
            line.comment = match["comment"].strip("# \t")
            is_title = not text[: min(match.start(), 1000)].strip()
            if match[0].startswith("##") and not (line.tokens or is_title):
                heading = line.comment
        elif not match["newline"]:
            if not line.tokens:
                line.indent = len(text[begin : match.start()].expandtabs(4))
            line.tokens += _tokens(match)
            line.end = match.end()
        else:
            if line.tokens:
                line.heading = heading
                yield line
            line, begin = Line([], 0), match.end()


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
    if match["string"]:
        return [Token("string", text, at)]
    primes = "'" * sum(_PRIMES[prime] for prime in match["primes"] or "")
    if match["name"]:
        return [Token("name", _name(match["name"]) + primes, at)]
    if match["closing"]:
        return [Token("symbol", "]" + primes, at)]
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
    first, last = line.tokens[0].text, before.tokens[-1].text
    if first == "for" and not outermost(line.tokens, ":"):
        return True
    dangling = last in _JOINING or last in ("=", "(", "[", "{", ",")
    return dangling or first in _JOINING or first in (")", "]", "}")


def _statements(line: Line) -> list[Line]:
    """A semicolon parts statements. So does a comma, between two equations."""
    marks, depth = [], 0
    for token in line.tokens:
        depth += _BRACKETS.get(token.text.rstrip("'"), 0)
        if token.text in ("=", ";") or (token.text == "," and depth == 0):
            marks.append(token)
    breaks = {mark for mark in marks if mark.text == ";"}
    has_equals = False
    for mark, following in zip(marks, [*(mark.text for mark in marks[1:]), ""], strict=False):
        if mark.text == "," and has_equals and (following == "=" or mark is line.tokens[-1]):
            breaks.add(mark)
        has_equals = mark not in breaks and (has_equals or mark.text == "=")
    parts = [Line([], line.end, heading=line.heading)]
    for token in line.tokens:
        if token in breaks:
            parts[-1].end = token.column
            parts.append(Line([], line.end, heading=line.heading))
        else:
            parts[-1].tokens.append(token)
    parts = [part for part in parts if part.tokens]
    if len(parts) == 1:
        parts[0].comment = line.comment
    return parts
