"""A patch's document while it is being changed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from analogsim.hardware.coefficients import close, times
from analogsim.model.names import Names
from analogsim.patch.block_reader import spell_input
from analogsim.patch.documents import dotted
from analogsim.patch.netlist import Patch
from analogsim.rounding import tidy


class Draft:
    def __init__(self, patch: Patch) -> None:
        self.patch, self.document = patch, patch.to_dict()
        self.blocks: dict[str, dict[str, Any]] = self.document["blocks"]
        self._names = Names([*self.blocks, *patch.params])
        self._added: dict[str, list[str]] = defaultdict(list)
        self._multiplied: dict[str, float] = {}

    def add(self, stem: str, before: str, table: dict[str, Any], scale: float) -> str:
        """Add a block just above the one that it is for, and give its name."""
        name = self._names.fresh(stem)
        self.blocks[name] = table
        self.set_scale(name, scale)
        self._added[before].append(name)
        return name

    def set_scale(self, name: str, scale: float) -> None:
        table = self.blocks[name]
        if close(scale, table.get("scale", 1)):
            return
        # The scale goes after the settings and before the words, as people write it.
        words = {
            key: table.pop(key)
            for key in ("unit", "label")
            if "scale" not in table and key in table
        }
        table.update(scale=tidy(scale), **words)

    def multiply(self, name: str, key: str, factor: float) -> None:
        """Multiply a setting, here and wherever a test sets it."""
        table = self.blocks[name]
        value = table.get(key, self.patch.blocks[name].definition.keys[key].default)
        if close(factor, 1):
            return
        self._multiplied[f"{name}.{key}"] = factor
        if isinstance(value, list):
            table[key] = [times(item, factor) for item in value]
        elif value:
            table[key] = times(value, factor)

    def patch_cords(self, name: str, key: str, cords: Sequence[Input]) -> None:
        was_list = isinstance(self.blocks[name].get(key), list)
        spelled = [spell_input(cord) for cord in cords]
        self.blocks[name][key] = spelled if was_list or len(cords) != 1 else spelled[0]

    def finished(self) -> Patch:
        """The new patch, or the old one itself if nothing has changed."""
        self.document["blocks"] = {
            name: self.blocks[name]
            for old in self.patch.blocks
            for name in (*self._added[old], old)
        }
        for expected, table in zip(
            self.patch.expectations, self.document.get("expect", ()), strict=True
        ):
            if any(knob in self._multiplied for knob in expected.set):
                table["set"] = {
                    knob: times(value, self._multiplied.get(knob, 1))
                    for knob, value in dotted(table["set"]).items()
                }
        if self.document == self.patch.to_dict():
            return self.patch
        return Patch(self.document, self.patch.source)
