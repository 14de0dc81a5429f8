"""Finding a signal by its label, as an imported model's own names are found."""

from __future__ import annotations

import re
from collections.abc import Iterable

from analogsim.patch.netlist import Patch


def labelled(patch: Patch, text: str, among: Iterable[str]) -> str | None:
    """The one signal whose label is this, whatever its case, spaces, underscores and quotes."""
    labels = _labels(patch, among)
    for fold in (str, _as_words, lambda text: _as_words(text).replace(" ", "")):
        wanted = fold(text)
        matches = [name for name, label in labels.items() if fold(label) == wanted]
        if len(matches) == 1:
            return matches[0]
    return None


def signal_meant(patch: Patch, text: str) -> str:
    """The name of the block or parameter with this name or label. Other text is left as it is."""
    if text in patch.blocks or text in patch.params or not isinstance(text, str):
        return text
    return labelled(patch, text, [*patch.blocks, *patch.params]) or text


def with_commas_restored(patch: Patch, pieces: Iterable[str]) -> list[str]:
    """A list that was split at its commas, with the labels that have commas put together again."""
    labels = _labels(patch, [*patch.blocks, *patch.params]).values()
    most = 1 + max((label.count(",") for label in labels), default=0)
    rest, whole = list(pieces), []
    while rest:
        count = 1 if rest[0] in patch.blocks else min(most, len(rest))
        while count > 1 and signal_meant(patch, text := ", ".join(rest[:count])) == text:
            count -= 1
        whole.append(", ".join(rest[:count]))
        del rest[:count]
    return whole


def _labels(patch: Patch, names: Iterable[str]) -> dict[str, str]:
    labels = {name: (patch.blocks.get(name) or patch.params[name]).label for name in names}
    return {name: label for name, label in labels.items() if label}


def _as_words(text: str) -> str:
    # Vensim heads a column with the name as it is typed: in quotes, and with \n for a line break.
    return " ".join(re.sub(r'\\n|[_"\\]', " ", text).casefold().split())
