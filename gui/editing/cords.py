"""A block's input jacks, a macro's included, and plugging cords into them."""

from __future__ import annotations

from collections.abc import Container, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from analogsim.model.element import REFERENCES, Input
from analogsim.model.fields import MistakeError
from analogsim.model.primitive import JACKS, Key, Kind
from analogsim.patch.block_reader import parse_input, spell_input
from analogsim.patch.documents import Document
from analogsim.patch.macros import find_macro
from analogsim.patch.netlist import read_patch

from .knobs import parsed
from .tables import definition, listed, put, table


class MacroInterface(NamedTuple):
    """What the panel needs to know of a macro's own file."""

    ports: tuple[str, ...] = ()
    logic: bool = False


def macro_interface(block: dict[str, Any], folder: Path) -> MacroInterface:
    """It is empty where the file cannot be used. The engine says why."""
    try:
        path = find_macro(str(block.get("file")), folder)
        return _read_interface(path, path.stat().st_mtime_ns)
    except (ValueError, OSError):
        return MacroInterface()


@lru_cache(maxsize=64)
def _read_interface(path: Path, version: int) -> MacroInterface:
    patch = read_patch(path)
    ports = tuple(name for name, block in patch.blocks.items() if block.type == "input")
    return MacroInterface(
        ports, any(n in patch.blocks and patch.blocks[n].is_logic for n in patch.shown[:1])
    )


# The gains at which these types always have a free jack. Others have just one jack for each key.
_SPARE_GAINS = {
    **dict.fromkeys(("integrator", "summer", "amplifier", "track_store"), (1.0, 10.0)),
    **dict.fromkeys(("comparator", "and", "or", "xor"), (1.0,)),
}


class InputJack(NamedTuple):
    block: str
    key: str
    slot: int | None = None
    """Where its cord stands in the key's list. None while it is free."""
    source: str = ""
    gain: float = 1.0
    logic: bool = False
    wired: bool = False
    """A name in a formula, which is not a cord that can be pulled."""
    port: str = ""
    """A macro's input."""

    @property
    def module(self) -> str:
        """Where its cord comes from. A macro stands for the blocks within it."""
        return self.source.partition(".")[0]


def jacks(
    name: str, block: Any, blocks: Container[str], folder: Path | None = None
) -> list[InputJack]:
    """A macro has free jacks only if the folder is given, in which to find its file."""
    kind = definition(block)
    if kind and kind.name == "macro":
        return _ports(name, block, folder)
    keys = kind.keys.values() if kind else ()
    return [jack for key in keys for jack in _jacks_of(name, block, key, blocks)]


def _ports(name: str, block: dict[str, Any], folder: Path | None) -> list[InputJack]:
    inputs, found = table(block, "inputs"), []
    for port in dict.fromkeys([*(macro_interface(block, folder).ports if folder else ()), *inputs]):
        free, plugs = InputJack(name, "inputs", port=port), _cords(inputs.get(port))
        found += [free._replace(slot=n, source=c.source, gain=c.gain) for n, c in plugs] or [free]
    return found


def _jacks_of(
    name: str, block: dict[str, Any], key: Key, blocks: Container[str]
) -> list[InputJack]:
    value = block.get(key.name)
    free = InputJack(name, key.name, logic=key.kind in (Kind.LOGIC, Kind.LOGICS))
    if key.kind is Kind.FORMULA:
        expression = parsed(value) if isinstance(value, str) else None
        used = (
            [used for used in expression.names if used.partition(".")[0] in blocks]
            if expression
            else []
        )
        return [free._replace(source=source, wired=True) for source in used]
    if key.kind not in (*JACKS, Kind.LEVEL):
        return []
    plugged = [
        free._replace(slot=slot, source=cord.source, gain=cord.gain)
        for slot, cord in _cords(value)
        if key.kind is not Kind.LEVEL or cord.source.partition(".")[0] in blocks
    ]
    gains = _SPARE_GAINS.get(block["type"], ()) if key.name == "in" else ()
    spare = [free._replace(gain=gain) for gain in gains]
    return sorted(plugged + spare, key=lambda jack: jack.gain == 10) or [free]


def _cords(value: object) -> Iterator[tuple[int, Input]]:
    for slot, text in enumerate(listed(value)):
        with suppress(MistakeError):
            yield slot, parse_input(text)


def is_logic(block: Any) -> bool:
    kind, value = definition(block), table(block).get("value")
    formula = parsed(value) if isinstance(value, str) else None
    return kind is not None and (kind.logic or bool(formula and formula.is_condition))


def refusal(document: Document, source: str, jack: InputJack) -> str | None:
    """Why this output cannot feed this jack, if it cannot."""
    if jack.wired:
        return "a formula reads its inputs by name; edit its value"
    block = table(document, "blocks", source.partition(".")[0])
    # What a macro or its jack carries is for the engine to say.
    either = source == "+1" or block.get("type") in ("macro", "input")
    if jack.logic and not either and not is_logic(block):
        return f"{jack.key} is a logic input, and {source} is analog; pass it through a comparator"
    return None


def plugged(document: Document, source: str, jack: InputJack) -> Document:
    """The document with a cord in this jack, in place of any that was there."""
    block = table(document, "blocks", jack.block)
    kind = definition(block)
    if kind is None:
        return document
    cords = [] if kind.keys[jack.key].kind is Kind.LEVEL else _listed_in(block, jack)
    place = len(cords) if jack.slot is None else jack.slot
    cords[place : place + 1] = [spell_input(Input(source, jack.gain))]
    rivals = set(kind.exclusive) - {jack.key} if jack.key in kind.exclusive else set()
    kept = {key: value for key, value in block.items() if key not in rivals}
    return put(document, ("blocks", jack.block), put(kept, _keys(jack), _spelled(cords)))


def unplugged(document: Document, jack: InputJack) -> Document:
    block = table(document, "blocks", jack.block)
    kind = definition(block)
    if kind is None or jack.slot is None:
        return document
    cords = [text for slot, text in enumerate(_listed_in(block, jack)) if slot != jack.slot]
    value = _spelled(cords) if cords else kind.keys[jack.key].example
    return put(document, ("blocks", jack.block, *_keys(jack)), value)


def is_reference(source: str) -> bool:
    return source in REFERENCES


def _keys(jack: InputJack) -> tuple[str, ...]:
    return (jack.key, jack.port) if jack.port else (jack.key,)


def _listed_in(block: dict[str, Any], jack: InputJack) -> list[Any]:
    *outer, key = _keys(jack)
    return list(listed(table(block, *outer).get(key)))


def _spelled(cords: list[Any]) -> Any:
    return cords[0] if len(cords) == 1 else cords
