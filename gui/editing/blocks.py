"""Adding, naming, moving, copying and removing blocks."""

from __future__ import annotations

import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from analogsim.model.names import fresh, name_fault
from analogsim.patch import renaming
from analogsim.patch.blocks import BLOCK_TYPES
from analogsim.patch.documents import Document
from analogsim.patch.toml_writer import spell_document

from . import cords
from .knobs import parsed
from .tables import is_number, listed, put, table


def taken_names(document: Document) -> set[str]:
    return {*table(document, "blocks"), *table(document, "params")}


def name_refusal(document: Document, name: str) -> str | None:
    """Why a new block or parameter cannot have this name, if it cannot."""
    return f"the name {name} is in use" if name in taken_names(document) else name_fault(name)


def renamed_in(document: Document, section: str, old: str, new: str) -> Document:
    """Rename everywhere; or mend a name that is reserved, or is both block and parameter.

    Mentions of such a name may mean the other thing, so they stay.
    """
    is_shared = old in table(document, "blocks") and old in table(document, "params")
    if not is_shared and old not in ("t", "pi"):
        return renaming.renamed(document, {old: new})
    entries = table(document, section).items()
    return {**document, section: {new if name == old else name: item for name, item in entries}}


Point = tuple[float, float]

_STEMS = {
    "integrator": "int",
    "summer": "sum",
    "inverter": "inv",
    "amplifier": "amp",
    "multiplier": "mul",
    "divider": "div",
    "comparator": "cmp",
    "function": "fn",
    "function_switch": "switch",
    "track_store": "store",
    "servo_pot": "servo",
}
_FARTHEST = 1e7


def positions(document: Document) -> dict[str, Point]:
    """The places that the document gives, leaving out any that make no sense."""
    return {
        name: (place[0], place[1])
        for name, place in table(document, "panel", "positions").items()
        if len(listed(place)) == 2 and all(is_number(n) and abs(n) < _FARTHEST for n in place)
    }


def moved(document: Document, places: Mapping[str, Point]) -> Document:
    rounded = {name: [round(x), round(y)] for name, (x, y) in places.items()}
    return put(document, ("panel", "positions"), table(document, "panel", "positions") | rounded)


def added(document: Document, type_name: str, place: Point) -> tuple[Document, str]:
    name = fresh(f"{_STEMS.get(type_name, type_name)}1", taken_names(document), joint="")
    keys = BLOCK_TYPES[type_name].keys.values()
    block = {"type": type_name, **{key.name: key.example for key in keys if key.required}}
    return moved(put(document, ("blocks", name), block), {name: place}), name


def removed(document: Document, gone: Collection[str]) -> Document:
    """The document without these blocks, their cords, and whatever else is only about them."""
    gone, blocks = set(gone), table(document, "blocks")
    for name, block in blocks.items():
        loose = [jack for jack in cords.jacks(name, block, blocks) if jack.module in gone]
        for jack in sorted(loose, key=lambda jack: jack.slot or 0, reverse=True):
            document = cords.unplugged(document, jack)
    for keys in (("blocks",), ("panel", "positions"), ("panel", "scope", "gains")):
        if entries := table(document, *keys):
            document = put(document, keys, {k: v for k, v in entries.items() if k not in gone})
    for *path, key in (("run", "show"), ("panel", "scope", "channels"), ("panel", "scope", "xy")):
        signals = listed(table(document, *path).get(key))
        if (
            kept := [name for name in signals if str(name).partition(".")[0] not in gone]
        ) != signals:
            document = put(document, (*path, key), kept if kept and key != "xy" else None)
    expected = listed(document.get("expect"))
    if (
        kept := [
            each
            for each in expected
            if str(table(each).get("signal")).partition(".")[0] not in gone
        ]
    ) != expected:
        document = put(document, ("expect",), kept or None)
    return document


def copied(document: Document, places: Mapping[str, Point]) -> str:
    """Some blocks as the text of a patch, with the parameters that they use."""
    blocks = {name: table(document, "blocks")[name] for name in places}
    used = {name for block in blocks.values() for name in _mentions(block)}
    params = {name: entry for name, entry in table(document, "params").items() if name in used}
    return spell_document(moved({"params": params, "blocks": blocks}, places))


def pasted(document: Document, text: str, corner: Point) -> tuple[Document, list[str]]:
    """The document with the blocks of some TOML added, under free names, and those names."""
    try:
        clip = tomllib.loads(text)
    except (ValueError, RecursionError):
        return document, []
    blocks = table(clip, "blocks") or {n: b for n, b in clip.items() if "type" in table(b)}
    used, renames = taken_names(document) | set(table(clip, "params")), {}
    for name in blocks:
        renames[name] = fresh(name, used, joint="")
        used.add(renames[name])
    for name, entry in table(clip, "params").items():
        if blocks and name not in taken_names(document):
            document = put(document, ("params", name), entry)
    for name, block in blocks.items():
        document = put(
            document, ("blocks", renames[name]), renaming.renamed_in_block(block, renames)
        )
    for name in renames.values():
        document = _without_loose_cords(document, name)
    if places := {renames[n]: place for n, place in positions(clip).items() if n in renames}:
        dx, dy = (corner[axis] - min(place[axis] for place in places.values()) for axis in (0, 1))
        document = moved(document, {name: (x + dx, y + dy) for name, (x, y) in places.items()})
    return document, list(renames.values())


def _without_loose_cords(document: Document, name: str) -> Document:
    blocks = table(document, "blocks")
    for jack in sorted(cords.jacks(name, blocks[name], blocks), key=lambda j: -(j.slot or 0)):
        if jack.module not in blocks and not cords.is_reference(jack.source):
            document = cords.unplugged(document, jack)
    return document


def _mentions(value: Any) -> list[str]:
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [name for item in items for name in _mentions(item)]
    expression = parsed(value) if isinstance(value, str) else None
    return list(expression.names) if expression else []
