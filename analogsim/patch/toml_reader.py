"""From TOML text to a document, and where each key, value or mistake stands in the text.

tomllib gives the values. It keeps no positions, and tells of a mistake only in English, so the
scanner here finds both.
"""

from __future__ import annotations

import re
import tomllib
import unicodedata
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from analogsim.model.errors import Place
from analogsim.patch.documents import Document
from analogsim.textfiles import StrPath, file_error, unix_newlines

_STRING = r""""(?:\\.|[^"\\\n])*+"|'[^'\n]*'"""
_KEY = re.compile(rf"[ \t]*({_STRING}|[A-Za-z0-9_-]+)[ \t]*")
_SCALAR = re.compile(
    r'"""(?:\\.|[^\\"]|"(?!""))*+"{3,5}'
    rf"|'{{3}}.*?'{{3,5}}|{_STRING}|(?:\d{{4}}-\d\d-\d\d (?=\d))?[\w.:+-]+",
    re.DOTALL,
)
_COMMENT = r"#[^\x00-\x08\n-\x1f\x7f]*"
_GAP = re.compile(rf"(?:[ \t\n]|{_COMMENT})*+")
_SPACES = re.compile(r"[ \t]*")
_OPENING = re.compile(r"\[{0,2}")
_REST_OF_LINE = re.compile(rf"[ \t]*(?:{_COMMENT})?")
_ESCAPE_OR_CONTROL = re.compile(
    r'\\(?:[btnfr"\\]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|[ \t]*\n)|(\\|[\x00-\x08\x0b-\x1f\x7f])'
)

_ONE_LINE = "a table in { } stays on one line"
_NUMBERS = "a number is written like 0.5"
_NO_KEY = f"a key is missing; {_ONE_LINE}, with no comma after its last value"
_NO_VALUE = f'a value is missing or malformed; text and expressions need "quotes", and {_NUMBERS}'
_NO_COMMA = {
    "]": "a comma or ] is missing",
    "}": f'a comma or }} is missing; {_ONE_LINE}, and an expression needs "quotes"',
}
_MORE = f'there is more after the value; an expression needs "quotes", and {_NUMBERS}'
_TWICE = "a name is used twice; rename or remove one"


class _ScanError(ValueError):
    def __init__(self, position: int, hint: str) -> None:
        super().__init__(hint)
        self.position, self.hint = position, hint


class Word(NamedTuple):
    """One part of a dotted key."""

    name: str
    start: int
    end: int


class Value(NamedTuple):
    start: int
    end: int
    entries: tuple[TomlEntry, ...] = ()
    """Those of an inline table, or the items of a list."""


class TomlEntry(NamedTuple):
    words: tuple[Word, ...]
    value: Value


@dataclass(eq=False)
class TomlStatement:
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
    statements: list[TomlStatement] = field(default_factory=list)


def parse_document(text: str, path: StrPath | None = None) -> Document:
    """The tables and keys of a file, whether or not they make sense. `path` is for messages."""
    text, name = unix_newlines(text), path or "the patch"
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            mistake = _first_mistake(text)
    except RecursionError:
        raise file_error(name, "broken TOML: its brackets are nested too deeply") from None
    except ValueError:
        raise file_error(name, "broken TOML: a number has thousands of digits") from None
    message, at = f"broken TOML: {mistake.hint}", mistake.position
    if at == len(text):
        raise file_error(name, message, text.rstrip().count("\n") + 1)
    if text[at] > "~" or (text[at] < " " and text[at] not in "\t\n"):
        called = unicodedata.name(text[at], "control character").lower()
        advice = "is allowed only within plain quotes" if text[at] > "\x7f" else "must go"
        message += f"; the {called} here {advice}"
    first = max(text.rfind("\n", 0, at) + 1, at - 60)
    excerpt = text[first : first + 100].partition("\n")[0].replace("\t", " ")
    caret = " " * (at - first) + "^"
    raise file_error(name, f"{message}\n    {excerpt}\n    {caret}", text.count("\n", 0, at) + 1)


def statements(text: str) -> list[TomlStatement]:
    """The statements of TOML text with Unix line ends. Broken TOML may raise ValueError."""
    return list(_Scanner(text, strict=False).statements())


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


def _first_mistake(text: str) -> _ScanError:
    found: list[TomlStatement] = []
    mistake = _ScanError(len(text), "it cannot be read")
    try:
        found.extend(_Scanner(text, strict=True).statements())
    except _ScanError as error:
        mistake = error
    # Statements that are each well formed can be wrong together only by sharing a name.
    if found and not _is_toml(text[: found[-1].end]):
        first = bisect_left(found, True, key=lambda each: not _is_toml(text[: each.end]))
        return _ScanError(found[first].words[0].start, _TWICE)
    return mistake


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except ValueError:
        return False
    return True


@dataclass
class _Scanner:
    """Unless it is `strict`, it checks no value, and takes the inline tables of TOML 1.1."""

    text: str
    strict: bool

    def statements(self) -> Iterator[TomlStatement]:
        text, section, at = self.text, Section((), None), 0
        counts: dict[Place, int] = {}
        while (at := self._skip(_GAP, at)) < len(text):
            start, brackets = text.rfind("\n", 0, at) + 1, self._skip(_OPENING, at) - at
            value = None
            if brackets:
                words, at = self._words(at + brackets, "the name of the table is missing")
                at = self._expect("]" * brackets, at, f"the table's name needs {']' * brackets}")
                section = Section(_header_place(words, brackets == 2, counts), section)
                place, hint = section.place, "a [header] stands alone on its line"
            else:
                words, value = self._entry(at, "a line starts with a key, a [header] or a #")
                place, at = (*section.place, *(word.name for word in words)), value.end
                hint = _MORE
            if (at := self._skip(_REST_OF_LINE, at)) < len(text):
                at = self._expect("\n", at, hint)
            section.statements.append(TomlStatement(place, words, value, start, at, section))
            yield section.statements[-1]

    def _words(self, at: int, hint: str) -> tuple[tuple[Word, ...], int]:
        words = []
        while match := _KEY.match(self.text, at):
            name = match[1]
            if name[0] in "\"'":
                self._scalar(match.start(1))
                name = tomllib.loads(f"name = {name}")["name"]
            words.append(Word(name, *match.span(1)))
            if not self.text.startswith(".", match.end()):
                return tuple(words), match.end()
            at = match.end() + 1
        if self.text.startswith(('"', "'"), at := self._skip(_SPACES, at)):
            self._scalar(at)
        raise _ScanError(at, "a name is missing after the dot" if words else hint)

    def _entry(self, at: int, hint: str) -> TomlEntry:
        words, at = self._words(at, hint)
        at = self._expect("=", at, 'a key needs = after it, and "quotes" if it has spaces or signs')
        return TomlEntry(words, self._value(self._skip(_SPACES, at)))

    def _value(self, start: int) -> Value:
        text = self.text
        if not text.startswith(("[", "{"), start):
            return self._scalar(start)
        is_table = text[start] == "{"
        closing, is_one_line = "}" if is_table else "]", is_table and self.strict
        gap = _SPACES if is_one_line else _GAP
        entries, at = [], self._skip(gap, start + 1)
        while not text.startswith(closing, at):
            entries.append(self._entry(at, _NO_KEY) if is_table else TomlEntry((), self._value(at)))
            if not text.startswith(closing, at := self._skip(gap, entries[-1].value.end)):
                at = self._skip(gap, self._expect(",", at, _NO_COMMA[closing]))
                if is_one_line and text.startswith(closing, at):
                    raise _ScanError(at, _NO_KEY)
        if is_one_line and not _is_toml(f"value = {text[start : at + 1]}"):
            names = [[word.name for word in entry.words] for entry in entries]
            again = (e.words[0].start for i, e in enumerate(entries) if names[i] in names[:i])
            raise _ScanError(next(again, start), _TWICE)
        return Value(start, at + 1, tuple(entries))

    def _scalar(self, start: int) -> Value:
        text = self.text
        match = _SCALAR.match(text, start)
        is_long = text.startswith(('"""', "'''"), start)
        if match and not (is_long and len(match[0]) == 2):
            if not self.strict or _is_toml(f"value = {match[0]}"):
                return Value(*match.span())
            end = match.end()
        else:
            match, end = None, len(text) if is_long else (text + "\n").index("\n", start)
        if not text.startswith(('"', "'"), start):
            raise _ScanError(start, _NO_VALUE)
        for found in _ESCAPE_OR_CONTROL.finditer(text, start, end):
            if found[1] == "\\" and text[start] == '"':
                raise _ScanError(found.start(), "a lone \\ in quotes; write paths with /")
            if found[1] not in (None, "\\"):
                raise _ScanError(found.start(), "text has an unseen character")
        if match:
            raise _ScanError(start, "a \\ code in this text stands for no character")
        raise _ScanError(start if is_long else end, "the closing quote is missing")

    def _skip(self, pattern: re.Pattern[str], at: int) -> int:
        match = pattern.match(self.text, at)
        return match.end() if match else at

    def _expect(self, sign: str, at: int, hint: str) -> int:
        if not self.text.startswith(sign, at):
            raise _ScanError(at, hint)
        return at + len(sign)


def _header_place(words: Iterable[Word], repeats: bool, counts: dict[Place, int]) -> Place:
    place: Place = ()
    for word in words:
        place = (*place, counts[place], word.name) if place in counts else (*place, word.name)
    if not repeats:
        return place
    counts[place] = counts.get(place, -1) + 1
    return (*place, counts[place])
