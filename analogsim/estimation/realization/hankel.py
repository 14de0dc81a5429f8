"""The two methods. Each cuts a Hankel matrix down to its largest singular values."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analogsim.estimation.realization.gains import STABLE, regressed, riccati, stabilized
from analogsim.estimation.realization.model import Model, positive, radius
from analogsim.io.tables.table import Floats


@dataclass(frozen=True)
class Draft:
    model: Model
    unstable: float = 0.0
    """The size of the largest pole, if it had to be moved."""
    unsolvable: bool = False
    """Whether the Riccati equation had no solution."""

    @property
    def repaired(self) -> bool:
        return bool(self.unstable or self.unsolvable)


class Hankel(ABC):
    """Of the matrices `terms`, whose first is for lag 1. `d` are the covariances from lag 0."""

    def __init__(self, terms: Floats, d: Floats, past: int, future: int) -> None:
        self.lags, self._d, self._series = (past, future), d, d.shape[1]
        places = np.add.outer(np.arange(future), np.arange(past))
        self._shifted = _joined(terms[places + 1])
        self._u, values, self._vt = np.linalg.svd(_joined(terms[places]), full_matrices=False)
        self.singular_values: Floats = values
        self.rank = int((values > 1e-13 * values[0]).sum())

    @abstractmethod
    def realize(self, order: int) -> Draft:
        """A stable model of this order, which must not exceed the rank."""

    def _factors(self, order: int) -> tuple[Floats, Floats, Floats]:
        """The transition, the output matrix, and the controllability matrix."""
        u, vt, roots = self._u[:, :order], self._vt[:order], np.sqrt(self.singular_values[:order])
        # The signs are free. These make each state's largest effect positive, on any computer.
        first = u[: self._series]
        signs = np.where(first[abs(first).argmax(0), range(order)] < 0, -1, 1)
        u, vt = u * signs, vt * signs[:, None]
        transition = u.T @ self._shifted @ vt.T / np.outer(roots, roots)
        return transition, u[: self._series] * roots, roots[:, None] * vt

    @cached_property
    def _moments(self) -> Floats:
        """The covariance of y[t], y[t−1] and so on, back over the past lags."""
        return _toeplitz(self._d, self.lags[0] + 1)


class Aoki(Hankel):
    """From the covariances."""

    def __init__(self, d: Floats, past: int, future: int) -> None:
        super().__init__(d[1:], d, past, future)

    def realize(self, order: int) -> Draft:
        a, c, reach = self._factors(order)
        if (size := radius(a)) > STABLE:
            return Draft(regressed(stabilized(a), c, reach @ self._inverse, self._moments), size)
        if model := riccati(a, c, reach[:, : self._series], self._d[0]):
            return Draft(model)
        return Draft(regressed(a, c, reach @ self._inverse, self._moments), unsolvable=True)

    @cached_property
    def _inverse(self) -> Floats:
        past = self._moments[self._series :, self._series :]
        units = np.sqrt(np.outer(np.diag(past), np.diag(past)))
        return np.asarray(np.linalg.pinv(past / units, 1e-12, hermitian=True) / units)


class Mittnik(Hankel):
    """From the weights of an autoregression, which leaves errors of covariance `noise`."""

    def __init__(self, weights: Floats, noise: Floats, d: Floats) -> None:
        terms = np.array(np.hsplit(weights, weights.shape[1] // len(weights)))
        super().__init__(np.concatenate([terms, 0 * terms]), d, len(terms), len(terms))
        self._noise = noise

    def realize(self, order: int) -> Draft:
        f, c, reach = self._factors(order)
        g = reach[:, : self._series]
        if (size := radius(a := f + g @ c)) <= STABLE and radius(f) <= STABLE:
            return Draft(Model(a, g, c, self._noise))
        return Draft(regressed(stabilized(a), c, reach, self._moments), max(size, radius(f)))


def canonical_correlations(d: Floats, lags: int) -> Floats:
    """Between the last rows and the next: the singular values, were both made white."""
    whole, half = _toeplitz(d, 2 * lags), lags * d.shape[1]
    own = whole[:half, :half]
    white = np.linalg.inv(np.linalg.cholesky(positive(own, np.diag(own), floor=1e-10)))
    return np.asarray(np.linalg.svdvals(white @ whole[:half, half:] @ white.T).clip(0, 1))


def _toeplitz(d: Floats, size: int) -> Floats:
    both_ways = np.concatenate([d[size - 1 : 0 : -1].mT, d[:size]])
    return _joined(both_ways[size - 1 - np.subtract.outer(range(size), range(size))])


def _joined(blocks: Floats) -> Floats:
    rows, columns, height, width = blocks.shape
    return blocks.swapaxes(1, 2).reshape(rows * height, columns * width)
