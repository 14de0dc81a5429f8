"""Counts, lists and commands in words, for messages and reports."""

from __future__ import annotations

import os
import re
import shlex
import sys
from collections.abc import Iterable
from importlib.util import find_spec

_TIME_WORDS = {
    *("nanosecond", "microsecond", "millisecond", "second", "minute", "hour", "day", "week"),
    *("fortnight", "month", "quarter", "season", "year", "decade", "century"),
    *("period", "step", "cycle", "generation", "round", "tick", "unit", "time unit"),
}


def count(number: int, noun: str) -> str:
    """As in "1 run", or "2,000 runs"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(words: Iterable[str], most: int | None = None) -> str:
    """As in "a, b and c", or "a, b and 7 more"."""
    items = list(words)
    if most and len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def first_lines(lines: Iterable[str], most: int) -> list[str]:
    """Up to `most` of them, and then one such as "and 7 more"."""
    kept = list(lines)
    if len(kept) > most:
        kept[most:] = [f"and {len(kept) - most:,} more"]
    return kept


def capitalized(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the case of the names in it alone."""
    return text[:1].upper() + text[1:]


def with_unit(number: str, unit: str) -> str:
    """Symbols such as ms take no plural, and other languages have their own."""
    if number != "1" and (word := unit.lower()) in _TIME_WORDS:
        plural = unit[:-1] + "ies" if word == "century" else unit + "s"
        unit = plural.upper() if unit.isupper() else plural
    return f"{number} {unit}".strip()


def command_line(*words: str | os.PathLike[str]) -> str:
    texts = [os.fspath(word) for word in words]
    if sys.platform != "win32":
        return shlex.join(texts)
    # cmd takes single quotes as part of a word. Double ones suit both it and PowerShell.
    return " ".join(text if re.fullmatch(r"[\w+=:./\\-]+", text) else f'"{text}"' for text in texts)


def install_command(requirement: str) -> str:
    """How to add a package to this very environment, which need not be the active one.

    Name the package, not an extra of ours: a stray pip would look for our name on PyPI.
    """
    if find_spec("pip"):
        return command_line(sys.executable, "-m", "pip", "install", requirement)
    return command_line("uv", "pip", "install", "--python", sys.executable, requirement)


def missing_font(letters: str) -> str:
    some = letters[:8] + "…" * (len(letters) > 8)
    advice = "install one that does, such as Noto Sans CJK for Chinese, Japanese and Korean"
    return f"no installed font has {some}, so boxes are drawn instead; {advice}"
