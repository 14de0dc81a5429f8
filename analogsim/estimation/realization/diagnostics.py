"""What the user should know before trusting a model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import compress
from typing import Any

import numpy as np

from analogsim.estimation.realization.hankel import Draft
from analogsim.estimation.realization.preparing import Prepared, complete
from analogsim.estimation.realization.scoring import AUTOCORRELATIONS
from analogsim.io.tables.table import Floats
from analogsim.wording import listed

_DICKEY_FULLER = -2.86  # the 5% point, with a constant
_CHI_SQUARED = 20.5  # the 0.1% point, with 5 degrees of freedom
_UNLIKE_SIZES = 30


def about_data(series: Prepared, standardize: bool) -> Iterator[str]:
    known, values = series.known, np.array([*series.table.columns.values()])
    if gaps := int(np.isnan(values).sum()):
        yield (
            f"{gaps:,} of {values.size:,} values {'is' if gaps == 1 else 'are'} missing; "
            "the estimates use the rest, and the Kalman filter bridges the gaps"
        )
    if names := _those(series, map(_wanders, known.T)):
        cure = ("--difference", "--difference twice", "--log")[series.difference]
        if not series.log and not series.difference and np.nanmin(values) > 0:
            cure += ", and --log too if it moves by percentages"
        yield (
            f"there is a trend or a random walk in {names}, but the model will pull its "
            f"forecasts back to the mean; use {cure}"
        )
    spreads = np.nanstd(known, axis=0)
    if not standardize and (names := _those(series, spreads * _UNLIKE_SIZES < spreads.max())):
        yield f"the states will all but ignore {names} beside larger series; use --standardize"
    if names := _those(series, abs(np.nanmean(known, axis=0)) > spreads):
        yield f"the forecasts will fall towards 0, far from the mean of {names}; drop --no-centre"


def about_repairs(draft: Draft, gaps: bool) -> Iterator[str]:
    refit = f"G was fitted to the {'residuals of the states' if gaps else 'one-step errors'}"
    if draft.unstable:
        yield (
            f"A was unstable, with a pole of size {draft.unstable:.4g}; its unstable poles were "
            f"mirrored into the unit circle, and {refit}"
        )
    if draft.unsolvable:
        yield (
            "the Riccati equation has no solution, since these covariances belong to no process "
            f"of this order; A and C were kept, and {refit}"
        )


def about_errors(
    series: Prepared, draft: Draft, expected: Floats, statistics: Mapping[str, Mapping[str, Any]]
) -> Iterator[str]:
    rows, order = len(complete(series.known)), len(draft.model.a)
    if rows < max(30, 10 * order):
        yield (
            f"{rows} rows are few for a model of order {order}: its figures are rough, and its "
            "intervals are too narrow"
        )
    missed = (series.levels - expected)[series.difference :][: len(series.known)]
    missed = missed[1:][~np.isnan(missed[:-1]).any(1)]
    claimed = np.diag(draft.model.noise)
    exact = claimed < 1e-9 * np.nanvar(series.known, axis=0)
    if names := _those(series, exact):
        yield f"there is next to no noise in {names}, so the intervals mean little"
    ratios = np.sqrt(np.nanmean(missed**2, axis=0) / claimed)
    for word, odd in (("narrow", ratios > 1.25), ("wide", ratios < 0.6)):
        if names := _those(series, odd & ~exact):
            yield (
                f"the intervals for {names} are too {word}, to judge by the one-step errors; "
                "try --method mittnik, or other --lags"
            )
    weights = rows * (rows + 2) / (rows - np.arange(1, AUTOCORRELATIONS + 1))
    ljung_box = np.array([each["autocorrelations"] for each in statistics.values()]) ** 2 @ weights
    # In a long series, a correlation can be certain and still too small to matter.
    if names := _those(series, (ljung_box > max(_CHI_SQUARED, 0.01 * rows)) & ~exact):
        yield (
            f"the errors in {names} are autocorrelated, so the model has missed something; "
            "try a higher --order, more --lags or the other --method"
        )


def _those(series: Prepared, picked: Iterable[Any]) -> str:
    return listed(compress(series.table.columns, picked))


def _wanders(values: Floats) -> bool:
    """Whether a line explains half of it, or it is persistent and may have a unit root."""
    values = (values - np.nanmean(values)) / np.nanstd(values)
    steps = np.flatnonzero(~np.isnan(values))
    if np.corrcoef(steps, values[steps])[0, 1] ** 2 > 0.5:
        return True
    changes = np.diff(values)
    if np.nanmean(changes**2) > 0.4:  # which is a correlation under 0.8 from step to step
        return False
    rows = complete(np.column_stack([changes[1:], values[1:-1], changes[:-1], values[2:] * 0 + 1]))
    if len(rows) < 8:
        return False
    moments = rows.T @ rows
    inverse = np.linalg.pinv(moments[1:, 1:])
    weights = inverse @ moments[1:, 0]
    variance = max(moments[0, 0] - weights @ moments[1:, 0], 0) / (len(rows) - 3)
    return bool(weights[0] > _DICKEY_FULLER * np.sqrt(variance * inverse[0, 0]))
