"""The innovation form x[t+1] = Ax[t] + Ge[t], y[t] = Cx[t] + e[t], and its algebra."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from analogsim.io.tables.table import Floats

_PRODUCTS_AT_ONCE = 200_000  # few enough to stay in the cache


@dataclass(frozen=True)
class Model:
    a: Floats
    g: Floats
    c: Floats
    noise: Floats
    """The covariance of e."""

    @property
    def f(self) -> Floats:
        """The transition of the predictor, which is fed y and not e."""
        return self.a - self.g @ self.c

    def state_covariance(self) -> Floats:
        found = solve_discrete_lyapunov(self.a, self.g @ self.noise @ self.g.T)
        return np.asarray((found + found.T) / 2, float)

    def responses(self, count: int) -> Floats:
        """Of y to e, at lags from 0: I, CG, CAG and so on."""
        found, reach = [np.eye(len(self.c))], self.g
        for _ in range(count - 1):
            found.append(self.c @ reach)
            reach = self.a @ reach
        return np.array(found)

    def arma(self) -> tuple[Floats, Floats]:
        """By Cayley and Hamilton, A's own polynomial of lags removes the state from y."""
        polynomial = np.real(np.poly(self.a))
        responses = self.responses(len(polynomial))
        lags = range(1, len(polynomial))
        moving = [np.tensordot(polynomial[j::-1], responses[: j + 1], 1) for j in lags]
        return -polynomial[1:], np.array(moving)


def radius(matrix: Floats) -> float:
    return float(abs(np.linalg.eigvals(matrix)).max())


def recur(transition: Floats, start: Floats, pushes: Floats) -> Floats:
    """x[0] = start and x[t+1] = transition @ x[t] + pushes[t], with a row for each x.

    Each pass doubles the stretch of the past that is summed, so there is no loop over the rows.
    It ends when the next power of the transition would be lost in rounding.
    """
    states, powers = np.vstack([start, pushes]), [transition.T.copy()]
    stride = max(_PRODUCTS_AT_ONCE // transition.size, 256)
    while 2 ** len(powers) <= min(stride, len(pushes)) and abs(powers[-1]).max() > 1e-9:
        powers.append(powers[-1] @ powers[-1])
    for first in range(0, len(pushes), stride):
        part = states[first : first + stride + 1]
        for doublings, power in enumerate(powers):
            part[2**doublings :] += part[: -(2**doublings)] @ power
    return states


def positive(covariance: Floats, variances: Floats, floor: float = 1e-12) -> Floats:
    """The covariance with no eigenvalue below the floor, in units of these variances."""
    units = np.sqrt(np.outer(variances, variances))
    sizes, directions = np.linalg.eigh((covariance + covariance.T) / 2 / units)
    root = directions * np.sqrt(sizes.clip(floor))
    return np.asarray(root @ root.T * units)


def covariances(rows: Floats, lags: int) -> Floats:
    """D[k] = Σ y[t+k] y[t]′ / N, for k up to `lags`.

    With gaps, each sum is made up for the pairs that it lacks, and is nan if it has none.
    """
    count, gaps = len(rows), np.isnan(rows)

    def sums(values: Floats) -> Floats:
        return np.array([values[k:].T @ values[: count - k] for k in range(lags + 1)])

    if not gaps.any():
        return sums(rows) / count
    pairs, taper = sums(1.0 - gaps), 1 - np.arange(lags + 1) / count
    return sums(np.nan_to_num(rows)) / np.where(pairs, pairs, np.nan) * taper[:, None, None]
