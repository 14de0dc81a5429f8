"""Choosing names, and changing a name wherever it is used."""

from __future__ import annotations

from analogsim.patch import renaming
from analogsim.patch.netlist import Document, name_fault

from .tables import table


def taken(document: Document) -> set[str]:
    return {*table(document, "blocks"), *table(document, "params")}


def refusal(document: Document, name: str) -> str | None:
    """Why a new block or parameter cannot have this name, if it cannot."""
    return f"the name {name} is in use" if name in taken(document) else name_fault(name)


def renamed_in(document: Document, section: str, old: str, new: str) -> Document:
    """Rename everywhere; or mend a name that is reserved, or is both block and parameter.

    Mentions of such a name may mean the other thing, so they stay.
    """
    is_shared = old in table(document, "blocks") and old in table(document, "params")
    if not is_shared and old not in ("t", "pi"):
        return renaming.renamed(document, {old: new})
    entries = table(document, section).items()
    return {**document, section: {new if name == old else name: item for name, item in entries}}
