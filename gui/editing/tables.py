"""Reading and changing a document that may hold anything.

A document is never changed in place. An edit copies only the tables on its way, so that undo is
cheap and `is` tells what has changed.
"""

from __future__ import annotations

from typing import Any

from analogsim.model.parts import FORMAT
from analogsim.model.primitive import BlockType
from analogsim.patch.blocks import BLOCK_TYPES
from analogsim.patch.netlist import Document


def blank() -> Document:
    return {"format": FORMAT, "run": {"duration": 20}, "blocks": {}}


def table(document: Any, *keys: str) -> dict[str, Any]:
    """The table at the end of these keys, or an empty one if something else is there."""
    for key in keys:
        document = document.get(key) if isinstance(document, dict) else None
    return document if isinstance(document, dict) else {}


def listed(value: object) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def put(document: Document, keys: tuple[str, ...], value: object) -> Document:
    """The document with a value at the end of these keys. None removes it."""
    key, rest = keys[0], keys[1:]
    if rest:
        if value is None and key not in document:
            return document
        value = put(table(document, key), rest, value)
    if value is None:
        return {name: item for name, item in document.items() if name != key}
    return {**document, key: value}


def definition(block: object) -> BlockType | None:
    name = table(block).get("type")
    return BLOCK_TYPES.get(name) if isinstance(name, str) else None


def is_number(value: object) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308  # type: ignore[arg-type]
