"""What the shape of a patch's equations tells the solver."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analogsim.model.graph import Node, walk

_ALWAYS_FULL = 12


class Band(NamedTuple):
    """An order of the states, and how far the Jacobian then reaches from its diagonal."""

    order: NDArray[np.int64]
    lower: int
    upper: int


def narrowest_band(rates: Sequence[Node]) -> Band:
    n = len(rates)
    if n <= _ALWAYS_FULL:
        return Band(np.arange(n, dtype=np.int64), n - 1, n - 1)
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    rows, columns = np.array([(0, 0), *_couplings(rates)]).T
    pattern = csr_array((np.ones(len(rows)), (rows, columns)), shape=(n, n))
    order = reverse_cuthill_mckee(pattern).astype(np.int64)
    position = np.argsort(order)
    offsets = position[rows] - position[columns]
    return Band(order, int(offsets.max()), int(-offsets.min()))


def _couplings(rates: Sequence[Node]) -> Iterator[tuple[int, int]]:
    """The rows and columns at which the Jacobian may not be zero."""
    reach: dict[Node, int] = {}
    for node in walk(rates):
        reach[node] = 1 << node.value if node.op == "state" else 0
        for arg in node.args:
            reach[node] = reach[node] | reach[arg] if reach[node] else reach[arg]
    for row, rate in enumerate(rates):
        states = reach[rate]
        while states:
            column = states.bit_length() - 1
            states ^= 1 << column
            yield row, column
