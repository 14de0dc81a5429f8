"""How well the one-step predictions did."""

from __future__ import annotations

from typing import Any

import numpy as np

from analogsim.estimation.realization.autoregression import Regressions, as_model
from analogsim.estimation.realization.model import Model, covariances
from analogsim.estimation.realization.predicting import Passage, Predictor
from analogsim.estimation.realization.preparing import Prepared
from analogsim.io.tables.table import Floats

AUTOCORRELATIONS = 5


def predict(
    series: Prepared, model: Model, start: Floats, progress: Any = None
) -> tuple[Predictor, Passage]:
    """The levels one step ahead. The rows that differencing uses up have no prediction."""
    first = series.difference
    predictor = Predictor.of(model, series.mean / series.scale, first)
    state = np.append(start, series.levels[:first][::-1])
    passage = predictor.follow(series.levels[first:], state, progress)
    expected = np.pad(passage.expected, ((first, 0), (0, 0)), constant_values=np.nan)
    return predictor, passage._replace(expected=expected)


def unchanged(values: Floats) -> Floats:
    """The forecast "no change": for each row, the latest value before it."""
    rows = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    latest = np.take_along_axis(values, np.maximum.accumulate(rows), axis=0)
    return np.vstack([np.full(values.shape[1], np.nan), latest[:-1]])


def statistics(series: Prepared, expected: Floats, order: int) -> dict[str, dict[str, Any]]:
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


def contest(series: Prepared, expected: Floats, rows: int, var_lags: int) -> dict[str, Any]:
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
