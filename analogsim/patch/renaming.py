"""Changing names wherever a document uses them. The document may hold anything."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from typing import Any

from analogsim.model.primitive import Kind, Primitive
from analogsim.model.syntax import rename_in
from analogsim.patch.blocks import BLOCK_TYPES
from analogsim.patch.documents import Document

_WORDS = (Kind.TEXT, Kind.FILE)
_NAMING_KEYS = ("signal", "equals", "overloads", "set")


def renamed(document: Document, names: Mapping[str, str]) -> Document:
    """The document with blocks and parameters called something else, each in its place."""
    changes: dict[str, Callable[[Any], Any]] = {
        "params": lambda table: {names.get(n, n): entry for n, entry in table.items()},
        "blocks": lambda table: {
            names.get(n, n): renamed_in_block(b, names) for n, b in table.items()
        },
        "run": lambda table: _within(table, ("show",), names),
        "panel": lambda table: _panel(table, names),
        "hardware": lambda table: _keys_within(table, "elements", names),
        "estimation": lambda table: _inner_keys(table, names),
        "scenarios": lambda table: _inner_keys(table, names),
    }
    result = {
        k: changes[k](v) if k in changes and isinstance(v, dict) else v for k, v in document.items()
    }
    if isinstance(document.get("expect"), list):
        result["expect"] = [_within(each, _NAMING_KEYS, names) for each in document["expect"]]
    return result


def renamed_in_block(block: Any, names: Mapping[str, str]) -> Any:
    type_name = block.get("type") if isinstance(block, dict) else None
    kind = type_name if isinstance(type_name, Primitive) else BLOCK_TYPES.get(str(type_name))
    if kind is None:
        return block
    keys = [key.name for key in kind.keys.values() if key.kind not in _WORDS]
    keys.append("part_of")
    moved = {k: _in_values(v, names) if k in keys else v for k, v in block.items()}
    for key in kind.keys.values() if "s" in names else ():
        if key.kind is Kind.RATIO and key.name in block:  # where s is no block or parameter
            moved[key.name] = _in_values(block[key.name], {**names, "s": "s"})
    return moved


def _panel(panel: Mapping[str, Any], names: Mapping[str, str]) -> Any:
    result = _within(panel, ("positions",), names)
    if "scope" in panel:
        result["scope"] = _within(panel["scope"], ("channels", "xy", "gains"), names)
    return result


def _inner_keys(table: dict[str, Any], names: Mapping[str, str]) -> Any:
    """The keys of its tables are signals, but their values may be the headings of columns."""
    for key in table:
        table = _keys_within(table, key, names)
    return table


def _keys_within(entries: dict[str, Any], key: str, names: Mapping[str, str]) -> Any:
    if not isinstance(entries.get(key), dict):
        return entries
    return entries | {key: {names.get(name, name): item for name, item in entries[key].items()}}


def _within(entries: Any, keys: Container[str], names: Mapping[str, str]) -> Any:
    if not isinstance(entries, dict):
        return entries
    return {k: _everywhere(v, names) if k in keys else v for k, v in entries.items()}


def _everywhere(value: Any, names: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {_knob(key, names): _everywhere(item, names) for key, item in value.items()}
    return _in_values(value, names)


def _knob(name: str, names: Mapping[str, str]) -> str:
    block, dot, key = name.rpartition(".")
    return (
        names[block] + dot + key if name not in names and block in names else rename_in(name, names)
    )


def _in_values(value: Any, names: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _in_values(item, names) for key, item in value.items()}
    if isinstance(value, list):
        return [_in_values(item, names) for item in value]
    return rename_in(value, names) if isinstance(value, str) else value
