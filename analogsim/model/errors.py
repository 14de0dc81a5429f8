"""Errors in input, and the words in which they are told."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from numbers import Integral

Place = tuple[str | int, ...]
"""The keys that lead to a value in a patch, such as ("blocks", "x", "rate")."""
Answer = tuple[str, str]
"""An option, and a value for it."""

_SUBJECTS = {"blocks": "block", "params": "parameter"}


@dataclass(frozen=True)
class Problem:
    """One mistake, and where it is."""

    message: str
    place: Place = ()
    file: str | None = None
    line: int | None = None
    answers: tuple[Answer, ...] = field(default=(), kw_only=True)
    """Any one of these may settle it."""

    @property
    def block(self) -> str | None:
        """The name of the block at fault, if one is."""
        return str(self.place[1]) if self.place[:1] == ("blocks",) and self.place[1:] else None

    @property
    def subject(self) -> str:
        """The part of the patch at fault, in words."""
        match self.place:
            case (str(table), name, *_) if table in _SUBJECTS:
                return f"{_SUBJECTS[table]} {name}"
            case ("expect", int(index), *_):
                return f"expectation {index + 1}"
            case (table, _, *_):
                return f"[{table}]"
        return ""

    def __str__(self) -> str:
        where = f"{self.file}:{self.line}" if self.file and self.line else self.file
        return ": ".join(part for part in (where, self.subject, self.message) if part)


class AnalogsimError(Exception):
    """The base of every error that analogsim raises on purpose."""


class InputError(AnalogsimError, ValueError):
    """A file, option or value cannot be used. `problems` holds every mistake found."""

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = tuple(Problem(p) if isinstance(p, str) else p for p in problems)
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def shorten(value: object, width: int = 60) -> str:
    """A value as a message quotes it."""
    if isinstance(value, bool):
        return str(value).lower()
    try:
        text = repr(list(value) if isinstance(value, tuple) else value)
    except ValueError:  # Python refuses to spell an integer of thousands of digits
        text = "…"
    return text if len(text) <= width else text[: width - 1] + "…"


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is not a `what`, and name the nearest that is."""
    return f"unknown {what} {shorten(name)}; {suggestion(str(name), known)}"


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The question that offers a close match, or "" if there is none."""
    close = _closest(name, known, 0.5)
    return "" if close is None else f"did you mean {close!r}?"


def _closest(name: str, known: Iterable[str], cutoff: float) -> str | None:
    folded = {choice.casefold(): choice for choice in known}
    close = difflib.get_close_matches(name.casefold()[:100], folded, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None


def suggestion(name: str, known: Iterable[str], most_listed: int = 30) -> str:
    choices = list(known)
    if question := did_you_mean(name, choices):
        return question
    if not choices:
        return "there are none"
    if len(choices) <= most_listed:
        return f"choose from {', '.join(choices)}"
    return f"the nearest is {_closest(name, choices, 0)!r}"


def out_of_range(name: str, value: object, wanted: str) -> str:
    """As in "seed = -1: it must be 0 or more"."""
    return f"{name} = {shorten(value)}: it must be {wanted}"


def check_whole(name: str, value: object, least: int, most: int | None = None) -> None:
    if isinstance(value, Integral) and not isinstance(value, bool):
        value = int(value)  # numpy would quote its own as np.int64(-1)
        if value >= least and (most is None or value <= most):
            return
    span = f", {least:,} or more" if most is None else f" from {least:,} to {most:,}"
    raise InputError(out_of_range(name, value, f"a whole number{span}"))


def check_all(*checks: Callable[[], object]) -> None:
    """Make every check, and raise one InputError with all that they find."""
    problems: list[Problem] = []
    for check in checks:
        try:
            check()
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
