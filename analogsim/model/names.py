"""New names that clash with none in use."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Container, Iterable

from analogsim.model.errors import shorten
from analogsim.model.syntax import INDICES, KEYWORDS


def fresh(wanted: str, used: Container[str], joint: str = "_", first: int = 2) -> str:
    """The name itself if it is free, else the same with the first free number: x_2, x_3.

    With no joint, the number replaces any that it ends with: sum1, sum2.
    """
    name, stem = wanted, wanted + joint if joint else re.sub(r"\d+$", "", wanted)
    while name in used:
        name, first = f"{stem}{first}", first + 1
    return name


def identifier(words: str) -> str:
    """The words as a name that an expression accepts, with as little changed as can be."""
    letters = unicodedata.normalize("NFKC", words)
    kept = "".join(c if c.isalnum() and f"_{c}".isidentifier() else "_" for c in letters)
    name = kept if kept == letters else re.sub("_+", "_", kept).strip("_")
    return name if name.isidentifier() else f"_{name}"


class Names:
    """Hands out each name once, and never a word that expressions keep for themselves."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {"t", "pi", *KEYWORDS, *taken}
        self._counts: dict[str, int] = {}  # so that many of one name take no long search

    def fresh(self, wanted: str) -> str:
        count = self._counts[wanted] = self._counts.get(wanted, 0) + 1
        self._taken.add(name := fresh(wanted, self._taken, first=max(2, count - 1)))
        return name

    def for_label(self, words: str) -> str:
        return self.fresh(identifier(words))


def name_fault(name: str) -> str | None:
    """Why a block or parameter cannot have this name, if it cannot."""
    if name in ("t", "pi"):
        return f"the name {name} is taken; choose another"
    bare = re.sub(INDICES, "", name) if "[" in name[1:] else name
    if not bare.isidentifier() or not bare.replace("_", "a").isalnum():
        return f"{shorten(name)} is not a name; use letters, digits and _, with no digit first"
    return None
