"""Resolving the names and labels that users give to signals and knobs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from analogsim.model.errors import shorten
from analogsim.model.model import Model
from analogsim.patch.conversion import model_of
from analogsim.patch.netlist import Patch


def texts_of(argument: str, given: str | Iterable[str]) -> list[str]:
    """One text or several, as a list."""
    texts = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(text, str) for text in texts):
        raise TypeError(f"{argument} must be a string or a list of strings, not {shorten(given)}")
    return texts


def name_meant(text: str, subject: Model | Patch) -> str:
    """A signal or knob, given by its label, or by its name before the patch was flattened."""
    model = model_of(subject)
    block, _, key = text.rpartition(".")

    def spellings() -> Iterator[str]:
        yield from (text, text.replace(".", "_"), f"{block.replace('.', '_')}.{key}")
        yield model.resolve(text)
        yield f"{model.resolve(block)}.{key}"

    return next((s for s in spellings() if s in model.variables or s in model.knobs.names), text)
