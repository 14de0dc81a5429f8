"""A patch with macros as a document without them, which can be saved and rewritten."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from analogsim.model.element import Input
from analogsim.model.model import Model
from analogsim.model.names import fresh
from analogsim.model.primitive import JACKS
from analogsim.patch.block_reader import spell_input
from analogsim.patch.blocks.macros import WIRE
from analogsim.patch.documents import Document
from analogsim.patch.macros import Tables
from analogsim.patch.renaming import renamed

_WORDS = ("unit", "label", "group")


def flatten(document: Document, tables: Tables, model: Model) -> tuple[Document, dict[str, str]]:
    """The document, and the new names: NAME.block becomes NAME_block, and the block that NAME
    stood for takes that name."""
    blocks = {name: dict(table) for name, table in tables.blocks.items()}
    names: dict[str, str] = {}
    used = {*blocks, *tables.params}
    for name in (*blocks, *tables.params):
        if "." in name:
            names[name] = fresh(name.replace(".", "_"), used, joint="")
            used.add(names[name])
    for macro, output in tables.outputs.items():  # each comes before those within it
        alike = model.variables[macro].scale == model.variables[output].scale
        if alike and model.variables[output].type != "noise":  # whose values depend on its name
            names[output] = names.get(macro, macro)
            blocks[output] |= {k: v for k, v in blocks.pop(macro).items() if k in _WORDS}

    kept = _named_apart_from_jacks(model) | {*tables.outputs, *tables.outputs.values()}
    wires = {name for name, table in blocks.items() if table["type"] is WIRE}
    passing = {name: model.variables[name].values.get("in", ()) for name in wires - kept}
    for name, table in blocks.items():
        block = model.variables[name]
        for key, cords in block.values.items():
            if block.definition.keys[key].kind in JACKS and any(c.source in passing for c in cords):
                spelled = list(map(spell_input, _past_wires(cords, passing)))
                table[key] = spelled[0] if len(spelled) == 1 else spelled
        if name in wires:
            table |= {"type": "or"} if block.is_logic else {"type": "pot", "k": 1}
        else:
            table["type"] = block.type
    remaining = {name: table for name, table in blocks.items() if name not in passing}
    return renamed(document | {"params": tables.params, "blocks": remaining}, names), names


def _named_apart_from_jacks(model: Model) -> set[str]:
    named = {*model.run.show, *(expected.signal for expected in model.expectations)}
    for block in model.variables.values():
        keys = block.definition.keys
        named |= {used for key, used in block.mentions() if keys[key].kind not in JACKS}
    return named


def _past_wires(cords: tuple[Input, ...], passing: dict[str, Any]) -> Iterator[Input]:
    """It ends, since a ring of wires goes through some macro's output, which is kept."""
    for cord in cords:
        if cord.source not in passing:
            yield cord
            continue
        for source, gain in _past_wires(passing[cord.source], passing):
            yield Input(source, gain * cord.gain)
