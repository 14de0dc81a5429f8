"""The result of `market`, and the scores of its forecasts against "no change"."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analogsim.estimation.filtering.passes import Band
from analogsim.estimation.market.prices import stretches, trailing_sums
from analogsim.io.tables.table import Table
from analogsim.model.system import Floats

_POCKET_DEVIATIONS = 2


class Score(NamedTuple):
    """Forecasts compared with "no change". A figure is nan if there are too few moves for it."""

    forecasts: int
    error_ratio: float
    """The squared error over that of "no change". Under 1 is better."""
    hit_rate: float
    """The share of the moves whose direction was right, where one was forecast."""
    p_value: float
    """The chance of leading "no change" by so much with forecasts that are no better."""


def score(changes: Floats, forecast: Floats) -> Score:
    gains, naive = _gains(changes, forecast), float(changes @ changes)
    calls, spread = np.sign(changes) * np.sign(forecast), float(np.linalg.norm(gains))
    return Score(
        len(changes),
        float(((changes - forecast) ** 2).sum()) / naive if naive else math.nan,
        float((calls > 0).sum() / (calls != 0).sum()) if calls.any() else math.nan,
        NormalDist().cdf(-float(gains.sum()) / spread) if spread else math.nan,
    )


def in_pockets(changes: Floats, forecast: Floats, window: int) -> NDArray[np.bool_]:
    """For each forecast and the next: did the `window` before it clearly beat "no change"?"""
    gains = _gains(changes, forecast)
    lead, squares = trailing_sums(gains, window), trailing_sums(gains**2, window)
    return (lead > _POCKET_DEVIATIONS * np.sqrt(squares)) & (np.arange(len(lead)) >= window)


def _gains(changes: Floats, forecast: Floats) -> Floats:
    """How much less the squared error is than that of "no change"."""
    return forecast * (2 * changes - forecast)


DEVIATIONS = 3
CHEBYSHEV = 1 / DEVIATIONS**2


class Ahead(NamedTuple):
    """The forecast of the change after the last price."""

    forecast: float
    variance: float
    stderr: float
    in_pocket: bool


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    """Each array has a value for every price that was forecast, at the times `t`."""

    t: Floats
    prices: Floats
    changes: Floats
    """Each price less the one before."""
    forecast: Floats
    """Of each change, from the earlier prices alone: the mean over the runs."""
    variance: Floats
    """Of the forecast's error: the runs' mean variance, plus the spread between them."""
    stderr: Floats
    """Of the forecast, as a mean over random runs."""
    noise: Floats
    """The variance of what the traders do not explain, as it was used for each forecast."""
    in_pocket: NDArray[np.bool_]
    """Whether the forecasts just before this one had clearly beaten "no change"."""
    ahead: Ahead
    composition: Mapping[str, Band]
    """Each type's weight, given the prices so far, over the runs that drew it. The heaviest on
    average come first."""
    draws: Mapping[str, int]
    """How many runs drew each type."""
    bias: Band
    runs: int
    column: str
    data: Table
    """The data as they were read. Its `show_time` turns a time into a date."""
    warnings: tuple[str, ...]

    @cached_property
    def residuals(self) -> Floats:
        """The log return less its forecast, or nan where a price is not above 0."""
        expected = _positive(self.prices - self.changes + self.forecast)
        found: Floats = np.log(_positive(self.prices) / expected)
        return np.where(np.isnan(self.residual_std), np.nan, found)

    @cached_property
    def residual_std(self) -> Floats:
        """By the delta method."""
        return np.sqrt(self.variance) / _positive(self.prices - self.changes)

    @cached_property
    def outside(self) -> NDArray[np.bool_]:
        """Which residuals are beyond 3σ. By Chebyshev's inequality, at most 1/9 should be."""
        plain = abs(self.changes - self.forecast) > DEVIATIONS * np.sqrt(self.variance)
        logs = abs(self.residuals) > DEVIATIONS * self.residual_std
        return np.where(np.isnan(self.residuals), plain, logs)

    @cached_property
    def pockets(self) -> tuple[tuple[float, float], ...]:
        """The first and last time of each pocket of predictability."""
        return tuple((float(self.t[a]), float(self.t[b - 1])) for a, b in stretches(self.in_pocket))

    @cached_property
    def score(self) -> Score:
        """Of all the forecasts, against "no change"."""
        return score(self.changes, self.forecast)

    @cached_property
    def pocket_score(self) -> Score:
        """Of those in pockets."""
        return score(self.changes[self.in_pocket], self.forecast[self.in_pocket])

    def __repr__(self) -> str:
        return (
            f"<Market of {self.column!r}: {len(self.t)} forecasts, {len(self.composition)} types, "
            f'{self.score.error_ratio:.4g} times the squared error of "no change">'
        )


def _positive(prices: Floats) -> Floats:
    return np.where(prices > 0, prices, np.nan)
