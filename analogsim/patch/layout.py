"""Where each key and value stands in TOML text, which TOML parsers do not keep."""

from __future__ import annotations

import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from analogsim.model.errors import Place

_STRING = r""""(?:\\.|[^"\\\n])*+"|'[^'\n]*'"""
_KEY = re.compile(rf"[ \t]*({_STRING}|[\w-]+)[ \t]*")
_SCALAR = re.compile(
    r'"""(?:\\.|[^\\"]|"(?!""))*+"{3,5}'
    rf"|'{{3}}.*?'{{3,5}}|{_STRING}|[\w.:+-]+(?: \d[\w.:+-]*)?",
    re.DOTALL,
)
_GAP = re.compile(r"(?:[\s,]|#.*)*+")
_EQUALS = re.compile(r"=[ \t]*")
_OPENING = re.compile(r"\[{0,2}")
_REST_OF_LINE = re.compile(r".*\n?")


class Word(NamedTuple):
    """One part of a dotted key."""

    name: str
    start: int
    end: int


class Value(NamedTuple):
    start: int
    end: int
    entries: tuple[Entry, ...] = ()
    """Those of an inline table, or the items of a list."""


class Entry(NamedTuple):
    words: tuple[Word, ...]
    value: Value


@dataclass(eq=False)
class Statement:
    """A `[header]` or a `key = value`, over whole lines from `start` to `end`."""

    place: Place
    words: tuple[Word, ...]
    value: Value | None
    start: int
    end: int
    section: Section


@dataclass(eq=False)
class Section:
    """A header and the keys below it. The first section of a file has no header."""

    place: Place
    previous: Section | None
    statements: list[Statement] = field(default_factory=list)


def statements(text: str) -> list[Statement]:
    """The statements of TOML text with Unix line ends. Broken TOML may raise ValueError."""
    found: list[Statement] = []
    section, at = Section((), None), 0
    counts: dict[Place, int] = {}
    while (at := _match(_GAP, text, at).end()) < len(text):
        start, brackets = text.rfind("\n", 0, at) + 1, len(_match(_OPENING, text, at)[0])
        value = None
        if brackets:
            words, at = _words(text, at + brackets)
            section = Section(_header_place(words, brackets == 2, counts), section)
            place = section.place
        else:
            words, value = _entry(text, at)
            place, at = (*section.place, *(word.name for word in words)), value.end
        at = _match(_REST_OF_LINE, text, at).end()
        found.append(Statement(place, words, value, start, at, section))
        section.statements.append(found[-1])
    return found


def key_lines(text: str) -> dict[Place, int]:
    """The first line of each table and key, as far down as a block's keys."""
    breaks = [match.start() for match in re.finditer("\n", text)]
    lines: dict[Place, int] = {}

    def note(place: Place, position: int, value: Value | None) -> None:
        for length in range(1, min(len(place), 3) + 1):
            lines.setdefault(place[:length], bisect_left(breaks, position) + 1)
        for index, (words, inner) in enumerate(value.entries if value and len(place) < 3 else ()):
            keys: Place = tuple(word.name for word in words) or (index,)
            note((*place, *keys), inner.start, inner)

    try:
        for statement in statements(text):
            note(statement.place, statement.start, statement.value)
    except (ValueError, RecursionError):
        return {}
    return lines


def line_of(place: Place, lines: dict[Place, int]) -> int | None:
    """The line of a place, or of the nearest table round it."""
    found = (lines.get(place[:length]) for length in range(len(place), 0, -1))
    return next(filter(None, found), None)


def _header_place(words: Iterable[Word], repeats: bool, counts: dict[Place, int]) -> Place:
    place: Place = ()
    for word in words:
        place = (*place, counts[place], word.name) if place in counts else (*place, word.name)
    if not repeats:
        return place
    counts[place] = counts.get(place, -1) + 1
    return (*place, counts[place])


def _words(text: str, at: int) -> tuple[tuple[Word, ...], int]:
    words = []
    while True:
        match = _match(_KEY, text, at)
        name = tomllib.loads(f"name = {match[1]}")["name"] if match[1][0] in "\"'" else match[1]
        words.append(Word(name, *match.span(1)))
        if not text.startswith(".", match.end()):
            return tuple(words), match.end()
        at = match.end() + 1


def _entry(text: str, at: int) -> Entry:
    words, at = _words(text, at)
    return Entry(words, _value(text, _match(_EQUALS, text, at).end()))


def _value(text: str, start: int) -> Value:
    if not text.startswith(("[", "{"), start):
        return Value(*_match(_SCALAR, text, start).span())
    entries, at = [], start + 1
    while not text.startswith(("]", "}"), at := _match(_GAP, text, at).end()):
        entries.append(_entry(text, at) if text[start] == "{" else Entry((), _value(text, at)))
        at = entries[-1].value.end
    return Value(start, at + 1, tuple(entries))


def _match(pattern: re.Pattern[str], text: str, at: int) -> re.Match[str]:
    if (match := pattern.match(text, at)) is None:
        raise ValueError(f"broken TOML at character {at}")
    return match
