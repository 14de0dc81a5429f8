"""Values as one line of text, and back. Whatever is typed can be stored: the engine judges it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from analogsim.model.primitive import JACKS, Kind
from analogsim.model.syntax import NUMBER
from analogsim.patch.toml_writer import spell


class TextFormat(NamedTuple):
    write: Callable[[Any], str]
    parse: Callable[[str], Any]

    def read(self, text: str) -> Any:
        """The value to store, which is None for no text at all."""
        return self.parse(text.strip()) if text.strip() else None


def written(value: object) -> str:
    """Any value, even one of the wrong kind."""
    if value is None or isinstance(value, str):
        return " ".join((value or "").splitlines())
    try:
        return spell(value).replace("\n", " ")
    except (ValueError, RecursionError):
        return "…"


def _setting(text: str) -> object:
    text = text.replace("−", "-")
    if re.fullmatch(r"[-+]?[0-9]{1,18}", text):
        return int(text)
    is_number = re.fullmatch(rf"[-+]?(?>{NUMBER})", text) and "_" not in text
    return float(text) if is_number and math.isfinite(float(text)) else text


def _items(text: str) -> list[str]:
    """Split at the commas outside brackets. A list pasted from a patch file is read too."""
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    items, depth, start = [], 0, 0
    for index, character in enumerate(text):
        depth += (character in "([") - (character in ")]")
        if character == "," and depth <= 0:
            items.append(text[start:index])
            start = index + 1
    stripped = (item.strip(" \t\"'") for item in (*items, text[start:]))
    return [item.replace("−", "-") for item in stripped if item]


def _list_written(value: object) -> str:
    return ", ".join(map(written, value)) if isinstance(value, list) else written(value)


def _inputs(text: str) -> object:
    items = _items(text)
    return items[0] if len(items) == 1 else items or None


def _settings(text: str) -> list[object]:
    return [_setting(item) for item in _items(text)]


def _points(text: str) -> object:
    points = _items(text) if re.match(r"\[\s*\[", text) else text.split(";")
    return [_settings(point.strip()) for point in points if point.strip()]


def _points_written(value: object) -> str:
    return ";  ".join(map(_list_written, value)) if isinstance(value, list) else written(value)


def _pairs(text: str) -> object:
    pairs = [item.partition("=") for item in _items(text.removeprefix("{").removesuffix("}"))]
    if not all(equals for _, equals, _ in pairs):
        return text
    return {name.strip(" \"'"): _listed_or_setting(value.strip(" \"'")) for name, _, value in pairs}


def _listed_or_setting(text: str) -> object:
    return _items(text) if text.startswith("[") else _setting(text)


def _pairs_written(value: object) -> str:
    if not isinstance(value, dict):
        return written(value)
    return ", ".join(f"{name} = {written(item)}" for name, item in value.items())


TEXT = TextFormat(written, str)
SETTING = TextFormat(written, _setting)
SETTINGS = TextFormat(_list_written, _settings)
INPUTS = TextFormat(_list_written, _inputs)
NAMES = TextFormat(_list_written, _items)
POINTS = TextFormat(_points_written, _points)

_BY_KIND = {
    **dict.fromkeys(JACKS, INPUTS),
    **dict.fromkeys((Kind.TEXT, Kind.FILE, Kind.FORMULA, Kind.RATIO), TEXT),
    **dict.fromkeys((Kind.PORTS, Kind.ASSIGNMENTS), TextFormat(_pairs_written, _pairs)),
    Kind.TIMES: SETTINGS,
    Kind.POINTS: POINTS,
}


def of_kind(kind: Kind) -> TextFormat:
    return _BY_KIND.get(kind, SETTING)
