"""Judging forecasts of a price's changes against the forecast that it will not change."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analogsim.estimation.market.prices import trailing_sums
from analogsim.model.system import Floats

_POCKET_DEVIATIONS = 2


class Score(NamedTuple):
    """What cannot be worked out, for want of forecasts or of moves, is nan."""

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
