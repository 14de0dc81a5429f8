"""Vector autoregressions by least squares, on the stretches of the data that have no gap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analogsim.estimation.realization.model import Model, positive
from analogsim.io.tables.table import Floats

_VALUES_AT_ONCE = 500_000
_RIDGE = 1e-13  # a series with no noise has lags that follow exactly from one another
_MOST_LAGS, _MOST_REGRESSORS = 26, 160


def stretches(rows: Floats, lags: int) -> int:
    """How many rows have no gap, and none in the `lags` rows before them."""
    gaps = np.append(0, np.isnan(rows).any(1).cumsum())
    return int((gaps[lags + 1 :] == gaps[: -lags - 1]).sum())


def longest_lag(rows: Floats) -> int:
    """The most lags worth trying: 26 at most, and few enough to leave 4 rows for each weight."""
    series = rows.shape[1]
    most = min(_MOST_LAGS, _MOST_REGRESSORS // series)
    return next((k for k in range(most, 1, -1) if stretches(rows, k) >= 4 * k * series), 1)


@dataclass(frozen=True)
class Regressions:
    """All up to some number of lags, on the same rows."""

    moments: Floats
    """Of y[t], y[t−1] and so on, side by side."""
    series: int
    count: int

    @classmethod
    def of(cls, rows: Floats, lags: int) -> Regressions:
        series = rows.shape[1]
        width = series * (lags + 1)
        windows = sliding_window_view(rows[::-1].ravel(), width)[::series]
        moments, count, stride = np.zeros((width, width)), 0, _VALUES_AT_ONCE // width
        gappy = np.isnan(rows).any()
        for first in range(0, len(windows), stride):
            part = windows[first : first + stride]
            part = part[~np.isnan(part).any(1)] if gappy else part.copy()
            moments, count = moments + part.T @ part, count + len(part)
        return cls(moments / count, series, count)

    def fit(self, lags: int) -> tuple[Floats, Floats]:
        """The weights [M₁ M₂ …], and the covariance of what they leave."""
        now, past = slice(self.series), slice(self.series, self.series * (lags + 1))
        sizes = np.diag(self.moments).reshape(-1, self.series).max(0)
        sizes = np.where(sizes > 0, sizes, 1)
        gram = self.moments[past, past] + _RIDGE * np.diag(np.tile(sizes, lags))
        weights = np.linalg.solve(gram, self.moments[past, now]).T
        left = self.moments[now, now] - weights @ self.moments[past, now]
        return weights, positive(left, sizes)

    def misfit(self, lags: int) -> float:
        return float(np.linalg.slogdet(self.fit(lags)[1])[1])

    def best_lags(self) -> int:
        """By Akaike's criterion, as Hurvich and Tsai correct it for short series."""

        def criterion(lags: int) -> float:
            spare = max(self.count - self.series * (lags + 1) - 1, 1)
            return self.misfit(lags) + self.series * (self.count + self.series * lags) / spare

        return min(range(1, len(self.moments) // self.series), key=criterion)


def as_model(weights: Floats, noise: Floats) -> Model:
    """An autoregression in innovation form, whose state is the last rows."""
    series, size = weights.shape
    latest = np.eye(size, series)
    return Model(np.eye(size, k=-series) + latest @ weights, latest, weights, noise)
