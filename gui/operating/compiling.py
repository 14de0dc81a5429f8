"""Keeping a compiled patch in step with a document, without compiling for a turned knob."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from analogsim import Computer, InputError, Patch, Problem
from analogsim.patch.documents import Document, same
from analogsim.patch.netlist import Source

from ..editing.tables import is_number, put, table

_RUNNING = ("format", "params", "run", "blocks")


class Compiled:
    """`computer` run with `knobs` is the document. It is None if the document cannot run."""

    def __init__(self) -> None:
        self.computer: Computer | None = None
        self.knobs: dict[str, float] = {}
        self.problems: tuple[Problem, ...] = ()
        self._document: Document = {}
        self._path: Path | None = None

    def follow(self, document: Document, path: Path | None) -> None:
        before, self._document = self._document, document
        turned = None
        if self.computer and (path == self._path or not _reads_files(self.computer.patch)):
            turned = _turned(before, document, self.computer.patch)
        moved, self._path = path != self._path, path
        if turned is None:
            self.computer, self.knobs = None, {}
        else:
            self.knobs = self.knobs | turned
        rest = (before.keys() | document.keys()) - {*_RUNNING, "panel"}
        if turned is None or moved or self.problems or _differ(before, document, *rest):
            self._build(document, Source(path))

    def _build(self, document: Document, source: Source) -> None:
        self.problems = ()
        try:
            patch = self._checked(document, source)
            if self.computer is None and patch.blocks:
                self.computer = Computer(patch)
        except InputError as error:
            self.problems = tuple(dict.fromkeys(self.problems + error.problems))

    def _checked(self, document: Document, source: Source) -> Patch:
        try:
            return Patch(document, source)
        except InputError as error:
            self.problems = error.problems
        # A mistake in its tests or its title need not blank the screen.
        essentials = {key: document[key] for key in _RUNNING if key in document}
        return Patch(put(essentials, ("run", "show"), None), source)


def _reads_files(patch: Patch) -> bool:
    return any("file" in block.values for block in patch.blocks.values())


def _differ(before: Document, after: Document, *keys: str) -> bool:
    pairs = ((before.get(key), after.get(key)) for key in keys)
    return any(old is not new and not same(old, new) for old, new in pairs)


def _turned(before: Document, after: Document, patch: Patch) -> dict[str, float] | None:
    """The knobs that differ between two documents; None if anything else that runs does."""
    if _differ(before, after, "run", "format"):
        return None
    turned = {}
    for section in ("params", "blocks"):
        old, new = table(before, section), table(after, section)
        if old.keys() != new.keys() or (not new and _differ(before, after, section)):
            return None
        for name in (name for name in new if old[name] is not new[name]):
            for key, value in _differences(old[name], new[name]).items():
                knob = name if (section, key) == ("params", "value") else f"{name}.{key}"
                if knob not in patch.knobs.names or not is_number(value):
                    return None
                turned[knob] = float(value)
    return turned


def _differences(old: Any, new: Any) -> dict[str, Any]:
    old, new = (entry if isinstance(entry, dict) else {"value": entry} for entry in (old, new))
    # A new key may clash with another, so only a switch's position can be added as a knob.
    odd = {key: None for key in old.keys() ^ new.keys() if key != "position"}
    position = {"position": 0} if "position" in old else {}
    return {k: v for k, v in (position | new).items() if not same(old.get(k), v)} | odd
