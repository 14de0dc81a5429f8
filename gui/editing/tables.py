"""Reading and changing a document that may hold anything, and the signals that it probes.

A document is never changed in place. An edit copies only the tables on its way, so that undo is
cheap and `is` tells what has changed.
"""

from __future__ import annotations

from typing import Any

from analogsim.model.arrays import representatives
from analogsim.model.primitive import Primitive
from analogsim.patch.blocks import BLOCK_TYPES
from analogsim.patch.documents import FORMAT, Document

from ..theme import CHANNELS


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


def definition(block: object) -> Primitive | None:
    name = table(block).get("type")
    return BLOCK_TYPES.get(name) if isinstance(name, str) else None


def is_number(value: object) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308  # type: ignore[arg-type]


_MOST_PROBES = len(CHANNELS)
_MOST_UNASKED = 8
_UNASKED = ("integrator", "macro", "transfer")


def probed_signals(document: Document) -> tuple[str, ...]:
    """Those that were probed by hand, or else those that the patch shows."""
    blocks, scope = table(document, "blocks"), table(document, "panel", "scope")
    if "channels" in scope:
        return _known(document, scope["channels"])[:_MOST_PROBES]
    shown = _known(document, table(document, "run").get("show"))
    integrators = (n for n, block in blocks.items() if table(block).get("type") in _UNASKED)
    return tuple(representatives(shown or tuple(integrators) or tuple(blocks), _MOST_UNASKED))


def recorded_signals(document: Document) -> tuple[str, ...]:
    pair = _known(document, table(document, "panel", "scope").get("xy"))[:2]
    return tuple(dict.fromkeys(probed_signals(document) + pair))


def with_probe_toggled(document: Document, signal: str) -> Document:
    """The document with a probe put on a signal, or taken off. The oldest probe makes room."""
    probed = probed_signals(document)
    wanted = [name for name in probed if name != signal] if signal in probed else [*probed, signal]
    return put(document, ("panel", "scope", "channels"), wanted[-_MOST_PROBES:])


def _known(document: Document, value: object) -> tuple[str, ...]:
    blocks, params = table(document, "blocks"), table(document, "params")
    names = (name for name in listed(value) if isinstance(name, str))
    return tuple(
        dict.fromkeys(n for n in names if n in blocks or n in params or _is_inner(blocks, n))
    )


def _is_inner(blocks: Document, name: str) -> bool:
    return table(blocks, name.partition(".")[0]).get("type") in ("macro", "transfer")
