"""What the compiled filter reads and writes, for n states and p series.

numba's cache does not notice if fields here change places: touch recursions.py then.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analogsim.model.system import Floats


class SystemMatrices(NamedTuple):
    """The linear model. Each array has a row for each step, or one for all. Row t of the first
    three leads to t + 1."""

    transition: Floats
    drift: Floats
    process: Floats
    observation: Floats
    offset: Floats
    measurement: Floats


class FilterState(NamedTuple):
    """The current estimate. Its covariance is `known` + ∞ · `diffuse` `diffuse`ᵀ."""

    mean: Floats
    known: Floats
    diffuse: Floats

    @classmethod
    def of(cls, mean: Floats, covariance: Floats) -> FilterState:
        """`covariance` has inf on its diagonal where the start is diffuse."""
        wide = np.isinf(np.diag(covariance))
        known = np.ascontiguousarray(np.where(wide | wide[:, None], 0.0, covariance))
        return cls(np.array(mean, float), known, np.diag(wide.astype(float)))


class NoiseWindow(NamedTuple):
    """The latest innovations of each series, from which the noise is estimated."""

    adapts_process: bool
    ring: Floats
    """Their squares, the variance that the rest explains, and that of the given process noise."""
    counts: NDArray[np.int64]
    estimates: Floats
    """Each series' variance, or nan while there is none; then the process noise's factor."""

    @classmethod
    def of(cls, series: int, length: int = 0, adapts_process: bool = False) -> NoiseWindow:
        estimates = np.append(np.full(series, np.nan), 1.0)
        ring = np.zeros((series, 3, length))
        return cls(adapts_process, ring, np.zeros(series, np.int64), estimates)


class FilterRecord(NamedTuple):
    """What the filter records, with a row for each step."""

    predicted: Floats
    predicted_covariance: Floats
    expected: Floats
    expected_covariance: Floats
    filtered: Floats
    known: Floats
    diffuse: Floats
    """The two parts of the filtered covariance. This one has no rows unless the start does."""
    pushes: Floats
    """The constraints moved the state by `known` @ this."""
    scalars: Floats
    """For each series, given those before: the innovation, and both parts of its variance."""
    vectors: Floats
    """Likewise: its row c of the observation matrix, and both parts of the covariance times c."""
    noise: Floats
    """Each series' variance as it was used, and then the process noise's factor."""

    @classmethod
    def of(cls, steps: int, state: FilterState, p: int) -> FilterRecord:
        n = len(state.mean)
        shapes = [(n,), (n, n), (p,), (p, p), (n,), (n, n), (n, n), (n,), (p, 3), (p, 3, n)]
        record = cls(*(np.zeros((steps, *shape)) for shape in [*shapes, (p + 1,)]))
        return record if state.diffuse.any() else record._replace(diffuse=np.zeros((0, n, n)))
