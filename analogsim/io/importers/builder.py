"""A patch of analog elements in the making, for the importers of analog programs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from analogsim.io.importers.imported import tidy
from analogsim.model.element import Input
from analogsim.model.names import Names
from analogsim.patch.block_reader import spell_input
from analogsim.patch.documents import Document

_SAMPLES = 5001
"""These programs are mostly oscillators, which the usual 1001 would draw with corners."""


class AnalogPatchBuilder:
    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self.names = Names(reserved)
        self.params: dict[str, Any] = {}
        self.blocks: dict[str, dict[str, Any]] = {}
        self._opposites = {"+1": "-1", "-1": "+1", "0": "0"}

    def add(self, name: str, kind: str, cords: Sequence[str] = (), **keys: Any) -> str:
        fed = {"in": cords[0] if len(cords) == 1 else list(cords)} if cords else {}
        self.blocks[name] = {"type": kind, **fed, **keys}
        return name

    def note_opposites(self, one: str, other: str) -> None:
        self._opposites.setdefault(one, other)
        self._opposites.setdefault(other, one)

    def minus(self, signal: str) -> str:
        """The signal inverted. All who want that share one inverter."""
        if signal not in self._opposites:
            inverter = self.add(self.names.for_label(f"minus_{signal}"), "inverter", [signal])
            self.note_opposites(signal, inverter)
        return self._opposites[signal]

    def document(
        self, title: str, about: str, duration: float, show: Sequence[str], **run: Any
    ) -> Document:
        timing = {"duration": tidy(duration), **run, "samples": _SAMPLES}
        tables = {
            "params": self.params,
            "run": timing | ({"show": list(show)} if show else {}),
            "blocks": self.blocks,
            "panel": {"scope": {"xy": list(show[:2])}} if len(show) in (2, 3) else {},
        }
        return {"title": title, "about": about} | {k: table for k, table in tables.items() if table}


def cord(source: str, gain: float) -> str:
    return spell_input(Input(source, gain))


def knob(value: float, low: float, high: float, label: str = "") -> dict[str, Any]:
    """A parameter, whose travel is stretched to its value if need be."""
    travel = {"min": tidy(min(low, value)), "max": tidy(max(high, value))}
    return {"value": tidy(value), **travel} | ({"label": label} if label else {})
