"""The innovation form x[t+1] = Ax[t] + Ge[t], y[t] = Cx[t] + e[t], and predicting with it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_discrete_lyapunov

from analogsim.estimation.filtering.kalman import Estimates, kalman
from analogsim.estimation.realization.series import PreparedSeries, TimeGrid
from analogsim.io.tables.table import Floats

_PRODUCTS_AT_ONCE = 200_000  # few enough to stay in the cache


@dataclass(frozen=True)
class InnovationModel:
    """The matrices A, G and C, and the covariance of the innovations."""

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


def spectral_radius(matrix: Floats) -> float:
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


_ROWS_AT_ONCE = 5_000  # the filter keeps several matrices for each row
_UNDOING = {0: (), 1: (1.0,), 2: (2.0, -1.0)}
"""The weights of the last levels that turn a difference back into a level."""


class Predictions(NamedTuple):
    """The one-step predictions along the data, and the state after them."""

    expected: Floats
    """Each row, given those before."""
    state: Floats
    """For the step after the last row."""
    covariance: Floats
    """Of that state: 0, unless there were gaps near the end."""


@dataclass(frozen=True)
class Predictor:
    """A model with constants: y[t] gains `offset`, and x[t+1] gains `drift`."""

    model: InnovationModel
    offset: Floats
    drift: Floats

    @classmethod
    def of(
        cls, model: InnovationModel, mean: Floats | float = 0.0, difference: int = 0
    ) -> Predictor:
        """For the levels, where the model is of their centred differences.

        The last levels become further states, the latest first.
        """
        series, order = model.c.shape
        same, added = np.eye(series), difference * series
        c = np.hstack([model.c, *(weight * same for weight in _UNDOING[difference])])
        a, latest = block_diag(model.a, np.eye(added, k=-series)), np.eye(added, series)
        a[order:] += latest @ c
        offset = np.zeros(series) + mean
        whole = InnovationModel(a, np.vstack([model.g, latest]), c, model.noise)
        return cls(whole, offset, np.append(np.zeros(order), latest @ offset))

    def follow(
        self, rows: Floats, start: Floats, progress: Callable[[float], None] | None = None
    ) -> Predictions:
        model, size = self.model, len(start)
        covariance, expected = np.zeros((size, size)), []
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            part = rows[first : first + _ROWS_AT_ONCE]
            doubt = np.diag(covariance) / np.diag(model.g @ model.noise @ model.g.T).clip(1e-100)
            if np.isnan(part).any() or doubt.max() > 1e-13:
                found = self.filter(part, start, covariance)
                expected.append(found.expected.mean[:-1])
                start = found.forecast.mean[0, :size]
                covariance = found.forecast.covariance[0, :size, :size]
            else:  # the filter has settled on the gain G
                states = recur(model.f, start, (part - self.offset) @ model.g.T + self.drift)
                expected.append(states[:-1] @ model.c.T)
                start = states[-1]
            if progress:
                progress(first / len(rows))
        return Predictions(np.vstack(expected) + self.offset, start, covariance)

    def filter(self, rows: Floats, start: Floats, covariance: Floats) -> Estimates:
        """The common filter wants its two noises independent, so e is made a state."""
        model, series = self.model, rows.shape[1]
        variances = np.diag(covariance)
        rounded = positive(covariance, np.where(variances > 1e-100, variances, 1), floor=0)
        return kalman(
            rows - self.offset,
            np.pad(np.hstack([model.a, model.g]), ((0, series), (0, 0))),
            np.hstack([model.c, np.eye(series)]),
            block_diag(0 * model.a, model.noise),
            0.0,
            start=np.pad(start, (0, series)),
            covariance=block_diag(rounded, model.noise),
            drift=np.pad(self.drift, (0, series)),
            forecast=1,
        )

    def ahead(self, state: Floats, covariance: Floats, steps: int) -> tuple[Floats, ...]:
        """The means and deviations of y, and then those of x, at each step to come."""
        a, c, noise = self.model.a, self.model.c, self.model.noise
        shaken, rows = self.model.g @ noise @ self.model.g.T, []
        for _ in range(steps):
            spreads = (np.diag(c @ covariance @ c.T + noise), np.diag(covariance))
            outer, inner = (np.sqrt(variances.clip(0)) for variances in spreads)
            rows.append((c @ state + self.offset, outer, state, inner))
            state, covariance = a @ state + self.drift, a @ covariance @ a.T + shaken
        return tuple(map(np.array, zip(*rows, strict=True)))


def errors(model: InnovationModel, rows: Floats) -> Floats:
    """One step ahead, from a state of zero."""
    return rows - Predictor.of(model).follow(rows, np.zeros(len(model.a))).expected


def backcast(model: InnovationModel, rows: Floats) -> Floats:
    """The mean of the first state, given all the rows."""
    prior, order = model.state_covariance(), len(model.a)
    rows = rows[:_ROWS_AT_ONCE]
    if np.isnan(rows).any():
        # A copy of the first state, which stands still while the filter learns about it.
        g, c = np.vstack([model.g, 0 * model.g]), np.hstack([model.c, 0 * model.c])
        both = Predictor.of(InnovationModel(block_diag(model.a, np.eye(order)), g, c, model.noise))
        found = both.filter(rows, np.zeros(2 * order), np.tile(prior, (2, 2)))
        return found.forecast.mean[0, order : 2 * order]
    white = np.linalg.inv(np.linalg.cholesky(model.noise))
    views, power = (white @ model.c)[None], model.f
    while len(views) < len(rows) and abs(power).max() > 1e-18:
        views, power = np.concatenate([views, views @ power]), power @ power
    seen = views[: len(rows)].reshape(-1, order)
    surprises = (errors(model, rows[: len(views)]) @ white.T).ravel()
    # Written without the inverse of the prior, which may have none.
    return prior @ np.linalg.solve(np.eye(order) + seen.T @ seen @ prior, seen.T @ surprises)


@dataclass(frozen=True)
class SeriesForecast:
    """The steps after the data."""

    series: PreparedSeries
    predictor: Predictor
    state: Floats
    covariance: Floats
    steps: TimeGrid
    first: int
    """The number of the first step after the data."""
    count: int

    @property
    def times(self) -> Floats:
        return self.steps.times(self.first + np.arange(self.count))

    @cached_property
    def course(self) -> tuple[Floats, ...]:
        """The means and deviations of the levels, and then those of the state.

        The state goes a step further, since a patch works it out during the last forecast.
        """
        mean, std, *states = self.predictor.ahead(self.state, self.covariance, self.count + 1)
        return mean[:-1], std[:-1], *states

    def forecast(self, deviations: float = 0.0) -> dict[str, Floats]:
        mean, std = self.course[:2]
        values = self.series.restored(mean + deviations * std)
        return dict(zip(self.series.table.columns, values.T, strict=True))
