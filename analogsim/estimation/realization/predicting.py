"""Running a model along the data, and on beyond them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from analogsim.estimation.filtering.kalman import Estimates, kalman
from analogsim.estimation.realization.model import Model, positive, recur
from analogsim.io.tables.table import Floats

_ROWS_AT_ONCE = 5_000  # the filter keeps several matrices for each row
_UNDOING = {0: (), 1: (1.0,), 2: (2.0, -1.0)}
"""The weights of the last levels that turn a difference back into a level."""


class Passage(NamedTuple):
    expected: Floats
    """Each row, given those before."""
    state: Floats
    """For the step after the last row."""
    covariance: Floats
    """Of that state: 0, unless there were gaps near the end."""


@dataclass(frozen=True)
class Predictor:
    """A model with constants: y[t] gains `offset`, and x[t+1] gains `drift`."""

    model: Model
    offset: Floats
    drift: Floats

    @classmethod
    def of(cls, model: Model, mean: Floats | float = 0.0, difference: int = 0) -> Predictor:
        """For the levels, where the model is of their centred differences.

        The last levels become further states, the latest first.
        """
        series, order = model.c.shape
        same, added = np.eye(series), difference * series
        c = np.hstack([model.c, *(weight * same for weight in _UNDOING[difference])])
        a, latest = block_diag(model.a, np.eye(added, k=-series)), np.eye(added, series)
        a[order:] += latest @ c
        offset = np.zeros(series) + mean
        whole = Model(a, np.vstack([model.g, latest]), c, model.noise)
        return cls(whole, offset, np.append(np.zeros(order), latest @ offset))

    def follow(
        self, rows: Floats, start: Floats, progress: Callable[[float], None] | None = None
    ) -> Passage:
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
        return Passage(np.vstack(expected) + self.offset, start, covariance)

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


def errors(model: Model, rows: Floats) -> Floats:
    """One step ahead, from a state of zero."""
    return rows - Predictor.of(model).follow(rows, np.zeros(len(model.a))).expected


def backcast(model: Model, rows: Floats) -> Floats:
    """The mean of the first state, given all the rows."""
    prior, order = model.state_covariance(), len(model.a)
    rows = rows[:_ROWS_AT_ONCE]
    if np.isnan(rows).any():
        # A copy of the first state, which stands still while the filter learns about it.
        g, c = np.vstack([model.g, 0 * model.g]), np.hstack([model.c, 0 * model.c])
        both = Predictor.of(Model(block_diag(model.a, np.eye(order)), g, c, model.noise))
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
