"""The `[hardware]` table of a patch. Whatever in it makes no sense is passed over."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from analogsim.hardware.faceplate.that import JACKS, Cord
from analogsim.model.syntax import NAME
from analogsim.patch.documents import Document

_KEYS = ("elements", "cords", "refused")


@dataclass(frozen=True)
class Wiring:
    elements: Mapping[str, str] = field(default_factory=dict)
    """The element that each block takes, such as "INT 1"."""
    cords: Sequence[Cord] = ()
    """From jack to jack, in an order good to patch in."""
    refused: Mapping[Cord, str] = field(default_factory=dict)
    """Cords left on the faceplate that are no part of what runs, with the reason for each."""


def stored(document: Document) -> Wiring:
    """The wiring as it was last written, which the blocks may since have left behind."""
    elements, cords, refused = (part(part(document, "hardware"), key) for key in _KEYS)
    named = {name: element for name, element in elements.items() if isinstance(element, str)}
    return Wiring(named, _read_cords(cords), dict.fromkeys(_read_cords(refused), ""))


def with_wiring(document: Document, wiring: Wiring) -> Document:
    others = {key: value for key, value in part(document, "hardware").items() if key not in _KEYS}
    own = {"elements": dict(wiring.elements), "cords": _spell_cords(wiring.cords)}
    refused = {"refused": _spell_cords(wiring.refused)} if wiring.refused else {}
    return {**document, "hardware": {**others, **own, **refused}}


def is_wired(document: Document) -> bool:
    return "cords" in part(document, "hardware")


def part(table: Mapping[str, Any], key: str) -> dict[str, Any]:
    found = table.get(key)
    return found if isinstance(found, dict) else {}


def words_in(value: object) -> Iterator[str]:
    """Whatever could be a name, anywhere in a part of a document."""
    if isinstance(value, dict | list):
        for item in (*value, *(value.values() if isinstance(value, dict) else ())):
            yield from words_in(item)
    elif isinstance(value, str):
        yield from re.findall(NAME, value)


def distinct(cords: Iterable[Cord]) -> list[Cord]:
    """Without doubles, whichever way round, and without cords from a jack to itself."""
    found: dict[frozenset[str], Cord] = {}
    for cord in cords:
        found.setdefault(frozenset(cord), cord)
    return [cord for ends, cord in found.items() if len(ends) == 2]


def _read_cords(table: Mapping[str, Any]) -> list[Cord]:
    return distinct(
        (start, end)
        for end, starts in table.items()
        for start in (starts if isinstance(starts, list) else [starts])
        if end in JACKS and isinstance(start, str) and start in JACKS
    )


def _spell_cords(cords: Iterable[Cord]) -> dict[str, Any]:
    """As `"to" = "from"`, which gives each cord a line of the file."""
    starts: dict[str, list[str]] = {}
    for start, end in cords:
        starts.setdefault(end, []).append(start)
    return {end: each if each[1:] else each[0] for end, each in starts.items()}
