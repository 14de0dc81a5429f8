"""Resolving the names and labels that users give to signals and knobs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from analogsim.model.errors import shorten
from analogsim.patch.labels import signal_meant
from analogsim.patch.netlist import Patch


def texts_of(argument: str, given: str | Iterable[str]) -> list[str]:
    """One text or several, as a list."""
    texts = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(text, str) for text in texts):
        raise TypeError(f"{argument} must be a string or a list of strings, not {shorten(given)}")
    return texts


def name_meant(text: str, patch: Patch) -> str:
    """A signal or knob, given by its label, or by its name before the patch was flattened."""
    block, _, key = text.rpartition(".")

    def spellings() -> Iterator[str]:
        yield from (text, text.replace(".", "_"), f"{block.replace('.', '_')}.{key}")
        yield signal_meant(patch, text)
        yield f"{signal_meant(patch, block)}.{key}"

    return next((s for s in spellings() if s in patch.blocks or s in patch.knobs.names), text)


def inner_blocks(patch: Patch) -> dict[str, str]:
    """In an imported model, the variable that each of the importer's own blocks is a part of.

    They have no label, and are named after it, as are NAME_change and NAME_stage_1.
    """
    if patch.run.on_overload != "ignore":
        return {}
    variables = {name for name, block in patch.blocks.items() if block.label}
    owners = {}
    for name in (name for name in patch.blocks if name not in variables):
        stem = name
        while stem and stem not in variables:
            stem = stem.rpartition("_")[0]
        if stem:
            owners[name] = stem
    return owners
