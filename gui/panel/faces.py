"""What a module shows, and where on its plate."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from analogsim.model.primitive import Kind
from analogsim.patch.documents import Document

from .. import theme
from ..editing import cords, knobs, macros
from ..editing.cords import Jack
from ..editing.tables import definition, table

WIDTH, HEADER, PITCH, INSET = 130, 22, 20, 11
FIRST_ROW, FOOT, LINE = 38, 22, 12
REFERENCE = "±1"
"""The name of the module that has the references. No block can have it."""

_LINE_LETTERS, _MOST_LINES = 23, 4
_OPERATOR = re.compile(r"(?<=[\w)])(\*(?!\*)|/)(?=[\w(])")  # where a line may break
_NUMERIC = (Kind.SETTING, Kind.LEVEL, Kind.COUNT)
_SHORT = {
    "initial": "start",
    "hysteresis": "±",
    "position": "",
    "k": "",
    "f": "",
    "exponent": "",
    "gain": "×",
    "value": "",
    "file": "",
}


@dataclass(frozen=True)
class Face:
    name: str
    type: str
    side: tuple[Jack, ...] = ()
    foot: tuple[Jack, ...] = ()
    logic: bool = False
    lamp: bool = False
    setting: str = ""
    carries: str = ""
    reading: float | None = None
    """A pot's coefficient, or a switch's position."""

    @property
    def is_wordy(self) -> bool:
        """Whether its setting and what it carries are too long to share a line."""
        return bool(self.setting and self.carries) and len(self.setting + self.carries) > 21

    @property
    def has_named_jacks(self) -> bool:
        """The names take the room beside the jacks, so the setting goes below them."""
        return self.type in ("formula", "macro")

    @cached_property
    def setting_lines(self) -> list[str]:
        """Counted in letters and not pixels, so that a module has one size on every system."""
        words = self.setting[:200]
        if self.type == "formula":
            words = _OPERATOR.sub(r" \1 ", words).replace("-", "−")
        return textwrap.wrap(words, _LINE_LETTERS, max_lines=_MOST_LINES, placeholder="…")

    @cached_property
    def body_height(self) -> int:
        if self.has_named_jacks:
            return self.below_jacks + LINE * (len(self.setting_lines) + bool(self.carries)) + 4
        stacked = len(self.side) > 1 or self.is_wordy
        lines = bool(self.setting) + bool(self.carries) if stacked else 1
        return max(FIRST_ROW + PITCH * len(self.side) - 6, 56 + 14 * lines)

    @property
    def below_jacks(self) -> int:
        return max(FIRST_ROW + PITCH * len(self.side) - 10, 54)

    @property
    def height(self) -> int:
        return self.body_height + FOOT * bool(self.foot)

    @cached_property
    def inputs(self) -> dict[Jack, tuple[float, float]]:
        side = {jack: (INSET, FIRST_ROW + PITCH * row) for row, jack in enumerate(self.side)}
        pitch, y = (WIDTH - 6) / max(2, len(self.foot)), self.height - FOOT / 2 - 1
        return side | {jack: (INSET + pitch * i, y) for i, jack in enumerate(self.foot)}

    @cached_property
    def outputs(self) -> dict[str, tuple[float, float]]:
        if self.name == REFERENCE:
            return {"+1": (WIDTH / 2 - 14, FIRST_ROW + 6), "-1": (WIDTH - 18, FIRST_ROW + 6)}
        return {self.name: (WIDTH - INSET, FIRST_ROW)}


def face(document: Document, name: str, params: Mapping[str, float], folder: Path) -> Face:
    blocks = table(document, "blocks")
    block, kind = table(blocks, name), definition(blocks[name])
    if kind is None:
        return Face(name, "", setting=str(block.get("type", "no type")))
    jacks = cords.jacks(name, block, blocks, folder)
    if kind.name == "function" and block.get("f") != "pow":
        jacks = [jack for jack in jacks if jack.key != "exponent" or jack.source]
    foot = [jack for jack in jacks if "in" in kind.keys and jack.key != "in"]
    reading = {"pot": block.get("k"), "function_switch": block.get("position", 0)}.get(kind.name)
    return Face(
        name,
        kind.name,
        tuple(jack for jack in jacks if jack not in foot),
        tuple(foot),
        macros.outline(block, folder).logic if kind.name == "macro" else cords.is_logic(block),
        kind.overloads and not kind.logic,
        _settings(block, {jack.key for jack in jacks if jack.slot is not None}),
        _carries(blocks, name),
        knobs.evaluate(reading, params),
    )


def _settings(block: dict[str, Any], plugged: set[str]) -> str:
    kind, parts = definition(block), []
    for key in kind.keys.values() if kind else ():
        value = block.get(key.name)
        shown = (
            key.kind in (*_NUMERIC, Kind.FORMULA, Kind.TEXT, Kind.FILE) and key.name not in plugged
        )
        number = isinstance(value, int | float)
        if value is None or not shown or (number and key.name in ("k", "position")):
            continue
        text = theme.figure(value) if isinstance(value, float) else str(value)
        word = "" if text == key.name else _SHORT.get(key.name, key.name)
        parts.append(f"{word} {text}".strip())
    return ", ".join(parts)


def _carries(blocks: Mapping[str, Any], name: str) -> str:
    """The output in terms of a problem variable, such as −v/10. Empty if it is just the name."""
    block, sign = table(blocks, name), 1.0
    inputs = [jack for jack in cords.jacks(name, block, blocks) if jack.source]
    if block.get("type") == "inverter" and len(inputs) == 1 and inputs[0].source in blocks:
        name, sign = inputs[0].source, -inputs[0].gain
        block = table(blocks, name)
    scale = (knobs.evaluate(block.get("scale"), {}) or 1.0) / sign if sign else 1.0
    if scale == 1:
        return "" if sign == 1 else name
    label = str(block.get("label", ""))
    term = f"({label})".replace("-", "−") if len(label) < 12 and {*label} & {*"+-−"} else name
    if abs(scale) < 1:
        return f"{theme.figure(1 / scale)} {term}"
    return "−" * (scale < 0) + term + (f"/{theme.figure(abs(scale))}" if abs(scale) != 1 else "")
