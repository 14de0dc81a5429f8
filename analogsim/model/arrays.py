"""Arrays. Each element is a signal of its own, which is named with its indices: A[farm,2]."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from analogsim.model.syntax import INDICES
from analogsim.model.system import Floats

_ELEMENT = re.compile(rf"([^\[]+)({INDICES})")


class Array(NamedTuple):
    axes: tuple[tuple[str, ...], ...]
    """The values of each index: numbers as they rise, and names in the order of their set."""
    elements: tuple[str, ...]
    """Row by row. Some may be missing, such as a plate's corners."""
    places: tuple[tuple[int, ...], ...]

    def stacked(self, values: Sequence[Floats]) -> Floats:
        """The elements' values, with the indices as further axes, and nan for those missing."""
        whole = np.full((*map(len, self.axes), *np.shape(values[0])), np.nan)
        whole[tuple(np.transpose(self.places))] = values
        return np.moveaxis(whole, range(len(self.axes)), range(-len(self.axes), 0))


def element_name(array: str, indices: Iterable[object]) -> str:
    return f"{array}[{','.join(map(str, indices))}]"


def split_element(name: str) -> tuple[str, tuple[str, ...]]:
    """The array and the indices. A name that is no element has none."""
    match = _ELEMENT.fullmatch(name) if name.endswith("]") else None
    return (match[1], tuple(match[2][1:-1].split(","))) if match else (name, ())


def representatives(names: Sequence[str], most: int) -> list[str]:
    """The first names; but arrays give a few elements each, from all along them."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(split_element(name)[0], []).append(name)
    if len(names) <= most:
        return list(names)
    shares = Counter(islice((g for rank in range(most) for g in groups if groups[g][rank:]), most))
    return [
        groups[g][int((rank + 0.5) * len(groups[g]) / share)]
        for g, share in shares.items()
        for rank in range(share)
    ]


def arrays_among(names: Iterable[str], orders: Sequence[Sequence[str]] = ()) -> dict[str, Array]:
    found: dict[str, dict[tuple[str, ...], str]] = defaultdict(dict)
    for name in names:
        array, indices = split_element(name)
        if indices:
            found[array][indices] = name
    whole = (name for name, elements in found.items() if len({*map(len, elements)}) == 1)
    return {name: _array(found[name], orders) for name in whole}


def _array(elements: dict[tuple[str, ...], str], orders: Sequence[Sequence[str]]) -> Array:
    axes = tuple(_in_order(dict.fromkeys(axis), orders) for axis in zip(*elements, strict=True))
    ranks = [{value: rank for rank, value in enumerate(axis)} for axis in axes]
    rows = sorted((tuple(map(dict.__getitem__, ranks, at)), name) for at, name in elements.items())
    return Array(axes, tuple(name for _, name in rows), tuple(place for place, _ in rows))


def _in_order(values: dict[str, None], orders: Sequence[Sequence[str]]) -> tuple[str, ...]:
    if all(value.lstrip("-").isdecimal() for value in values):
        return tuple(sorted(values, key=int))
    order = next((order for order in orders if values.keys() <= {*order}), values)
    return tuple(value for value in order if value in values)
