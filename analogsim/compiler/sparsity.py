"""An order of the states in which the Jacobian is a narrow band."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analogsim.compiler.derivatives import state_pattern
from analogsim.model.graph import Node

_ALWAYS_FULL = 12


class BandOrder(NamedTuple):
    """An order of the states, and how far the Jacobian then reaches from its diagonal."""

    order: NDArray[np.int64]
    lower: int
    upper: int


def narrowest_band(rates: Sequence[Node]) -> BandOrder:
    n = len(rates)
    if n <= _ALWAYS_FULL:
        return BandOrder(np.arange(n, dtype=np.int64), n - 1, n - 1)
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    rows, columns = np.array([(0, 0), *state_pattern(rates)]).T
    pattern = csr_array((np.ones(len(rows)), (rows, columns)), shape=(n, n))
    order = reverse_cuthill_mckee(pattern).astype(np.int64)
    position = np.argsort(order)
    offsets = position[rows] - position[columns]
    return BandOrder(order, int(offsets.max()), int(-offsets.min()))
