"""Statistics of the one-step errors, and warnings about the data and the model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import compress
from typing import Any

import numpy as np

from analogsim.estimation.realization.hankel import Candidate
from analogsim.estimation.realization.selection import Regressions, as_model
from analogsim.estimation.realization.series import PreparedSeries, complete
from analogsim.estimation.realization.state_space import (
    InnovationModel,
    Predictions,
    Predictor,
    covariances,
)
from analogsim.io.tables.table import Floats
from analogsim.wording import listed

AUTOCORRELATIONS = 5


def predict(
    series: PreparedSeries, model: InnovationModel, start: Floats, progress: Any = None
) -> tuple[Predictor, Predictions]:
    """The levels one step ahead. The rows that differencing uses up have no prediction."""
    first = series.difference
    predictor = Predictor.of(model, series.mean / series.scale, first)
    state = np.append(start, series.levels[:first][::-1])
    predictions = predictor.follow(series.levels[first:], state, progress)
    expected = np.pad(predictions.expected, ((first, 0), (0, 0)), constant_values=np.nan)
    return predictor, predictions._replace(expected=expected)


def unchanged(values: Floats) -> Floats:
    """The forecast "no change": for each row, the latest value before it."""
    rows = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    latest = np.take_along_axis(values, np.maximum.accumulate(rows), axis=0)
    return np.vstack([np.full(values.shape[1], np.nan), latest[:-1]])


def error_statistics(
    series: PreparedSeries, expected: Floats, order: int
) -> dict[str, dict[str, Any]]:
    """Of the rows that the model was estimated from."""
    rows = slice(series.difference, series.difference + len(series.known))
    fitted, shocks = series.restored(expected[rows]), (series.levels - expected)[rows]
    found = {}
    for index, (name, values) in enumerate(series.table.columns.items()):
        missed = values[rows] - fitted[:, index]
        count, square = int(np.isfinite(missed).sum()), _mean(missed, 2)
        centred = shocks[:, [index]] - np.nanmean(shocks[:, index])
        spread, *lagged = covariances(centred, AUTOCORRELATIONS).ravel()
        # The canonical form has 2nq free numbers, which is 2n for each series.
        inflation = (count + 2 * order) / (count - 2 * order) if count > 2 * order else np.inf
        found[name] = {
            "mean_error": _mean(missed),
            "mad": _mean(abs(missed)),
            "fpe": square * inflation,
            "rmse": square**0.5,
            "autocorrelations": [float(each / spread) if spread else 0.0 for each in lagged],
        }
    return found


def holdout_scores(
    series: PreparedSeries, expected: Floats, rows: int, var_lags: int
) -> dict[str, Any]:
    """Score the last rows, which neither the model nor the autoregression has been shown."""
    rival = as_model(*Regressions.of(series.known, var_lags).fit(var_lags))
    values = np.column_stack([*series.table.columns.values()])
    forecasts = {
        "model": series.restored(expected),
        "no_change": unchanged(values),
        "var": series.restored(predict(series, rival, np.zeros(len(rival.a)))[1].expected),
    }
    missed = {who: (values - forecast)[-rows:] for who, forecast in forecasts.items()}
    names = list(enumerate(series.table.columns))
    return {
        "rows": rows,
        "var_lags": var_lags,
        "rmse": {n: {w: _mean(e[:, i], 2) ** 0.5 for w, e in missed.items()} for i, n in names},
        "mad": {n: {w: _mean(abs(e[:, i])) for w, e in missed.items()} for i, n in names},
    }


def _mean(values: Floats, power: int = 1) -> float:
    present = values[~np.isnan(values)]
    with np.errstate(over="ignore"):
        return float((present**power).mean()) if present.size else np.nan


_DICKEY_FULLER = -2.86  # the 5% point, with a constant
_CHI_SQUARED = 20.5  # the 0.1% point, with 5 degrees of freedom
_UNLIKE_SIZES = 30


def data_warnings(series: PreparedSeries, standardize: bool) -> Iterator[str]:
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


def repair_warnings(candidate: Candidate, gaps: bool) -> Iterator[str]:
    refit = "G was fitted to the " + ("residuals of the states" if gaps else "one-step errors")
    if candidate.unstable:
        yield (
            f"A was unstable, with a pole of size {candidate.unstable:.4g}; its unstable poles "
            f"were mirrored into the unit circle, and {refit}"
        )
    if candidate.unsolvable:
        yield (
            "the Riccati equation has no solution, since these covariances belong to no process "
            f"of this order; A and C were kept, and {refit}"
        )


def residual_warnings(
    series: PreparedSeries,
    candidate: Candidate,
    expected: Floats,
    statistics: Mapping[str, Mapping[str, Any]],
) -> Iterator[str]:
    rows, order = len(complete(series.known)), len(candidate.model.a)
    if rows < max(30, 10 * order):
        yield (
            f"{rows} rows are few for a model of order {order}: its figures are rough, and its "
            "intervals are too narrow"
        )
    missed = (series.levels - expected)[series.difference :][: len(series.known)]
    missed = missed[1:][~np.isnan(missed[:-1]).any(1)]
    claimed = np.diag(candidate.model.noise)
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


def _those(series: PreparedSeries, picked: Iterable[Any]) -> str:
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
