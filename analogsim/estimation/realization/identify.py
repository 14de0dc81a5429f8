"""Keeping BLAS to one thread. On small matrices its threads gain nothing, and on a busy computer

they spend many times longer waiting for one another than working.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, Unpack

import numpy as np
import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be there to be found)
from threadpoolctl import ThreadpoolController

from analogsim import limits
from analogsim.estimation.realization import diagnostics
from analogsim.estimation.realization.result import Realization
from analogsim.estimation.realization.selection import OrderSelection
from analogsim.estimation.realization.series import chosen, evenly, open_table, prepare, trimmed
from analogsim.estimation.realization.state_space import SeriesForecast, backcast
from analogsim.io.tables.table import ReadOptions
from analogsim.model.errors import InputError, check_all, check_whole, out_of_range, unknown
from analogsim.textfiles import file_error

_LIBRARIES = ThreadpoolController()
_lock, _limit, _callers = threading.Lock(), ExitStack(), 0


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread: on small matrices its threads only wait for one another. The limit
    is on the whole process, so of several callers only the last to leave lifts it."""
    global _callers
    with _lock:
        if not _callers:
            _limit.enter_context(_LIBRARIES.limit(limits=1, user_api="blas"))
        _callers += 1
    try:
        yield
    finally:
        with _lock:
            _callers -= 1
            if not _callers:
                _limit.close()


METHODS = ("aoki", "mittnik")


@one_thread()
def identify(
    data: Any,
    columns: str | Sequence[str] | None = None,
    *,
    method: str = "aoki",
    lags: int | tuple[int | None, int | None] | None = None,
    order: int | None = None,
    log: bool = False,
    difference: int = 0,
    centre: bool = True,
    standardize: bool = False,
    forecast_steps: int = 12,
    holdout: int = 0,
    time: str | None = None,
    progress: Callable[[float], None] | None = None,
    **reading: Unpack[ReadOptions],
) -> Realization:
    """Find a state-space model of one series or several, and forecast them.

    data: a path, a Table, a mapping of arrays, a DataFrame, or an array with a row for each step.
    method: "aoki" realizes the covariances, and "mittnik" an autoregression.
    lags: of the Hankel matrix, as one number or as (past, future).
    order: the number of states. It and the lags are chosen where they are None.
    log, difference (0, 1 or 2 times), centre, standardize: applied in this order.
    forecast_steps: how many steps to go on after the data.
    holdout: keep this many last rows out of the estimates, and score the model on them.
    time, and the other keywords of `read_table`, say how to read the data.
    """
    past, future = lags if isinstance(lags, tuple | list) and len(lags) == 2 else (lags, lags)
    changes = {"log": log, "centre": centre, "standardize": standardize}
    difference = int(difference) if isinstance(difference, bool) else difference
    check_all(
        *(partial(_check_switch, name, value) for name, value in changes.items()),
        partial(_check_method, method, past, future),
        *(partial(check_whole, "lags", n, 1) for n in _given(past, future)),
        *(partial(check_whole, "order", n, 1, limits.IDENTIFIED_ORDER) for n in _given(order)),
        partial(check_whole, "difference", difference, 0, 2),
        partial(check_whole, "forecast_steps", forecast_steps, 1, limits.IDENTIFIED_FORECASTS),
        partial(check_whole, "holdout", holdout, 0),
    )
    tell, difference = progress or (lambda _: None), int(difference)
    table, steps = evenly(chosen(open_table(data, time, **reading), columns))
    table, first = trimmed(table, difference)
    series = prepare(table, difference=difference, holdout=holdout, **changes)
    try:
        search = OrderSelection(series.known)
        hankel, candidate = search.best(method, past, future, order, lambda part: tell(0.7 * part))
    except InputError as error:
        raise file_error(table.path, str(error)) from None
    model = candidate.model
    start = backcast(model, series.known)
    predictor, predictions = diagnostics.predict(
        series, model, start, lambda part: tell(0.7 + 0.3 * part)
    )
    expected, after = predictions.expected, first + len(table.times)
    outlook = SeriesForecast(
        series, predictor, predictions.state, predictions.covariance, steps, after, forecast_steps
    )
    statistics = diagnostics.error_statistics(series, expected, len(model.a))
    warnings = [
        *(f"{table.path}: {note}" for note in table.notes),
        *diagnostics.data_warnings(series, standardize),
        *diagnostics.repair_warnings(candidate, search.has_gaps),
        *diagnostics.residual_warnings(series, candidate, expected, statistics),
    ]
    if search.criterion(None) < search.criterion(model):
        warnings.append(
            f"the data do not bear out {order} states; try a lower --order"
            if order and order > 1
            else "the data show no clear dynamics: white noise would explain them as well"
        )
    return Realization(
        data=table,
        method=method,
        lags=hankel.lags,
        singular_values=hankel.singular_values,
        A=model.a,
        G=model.g,
        C=model.c,
        state_covariance=model.state_covariance(),
        innovation_covariance=model.noise,
        initial_state=start,
        mean=series.mean,
        scale=series.scale,
        arma=model.arma(),
        fitted=dict(zip(table.columns, series.restored(expected).T, strict=True)),
        statistics=statistics,
        holdout=diagnostics.holdout_scores(series, expected, holdout, search.var_lags)
        if holdout
        else None,
        forecast_t=outlook.times,
        forecast=outlook.forecast(),
        repairs=("unstable",) * bool(candidate.unstable) + ("riccati",) * candidate.unsolvable,
        warnings=tuple(warnings),
        _outlook=outlook,
    )


def _given(*values: Any) -> list[Any]:
    return [v for i, v in enumerate(values) if v is not None and not (i and v is values[0])]


def _check_method(method: str, past: object, future: object) -> None:
    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    if method == "mittnik" and past != future:
        raise InputError("Mittnik's method has as many future lags as past; set both with --lags")


def _check_switch(name: str, value: object) -> None:
    if not isinstance(value, int | np.bool_):
        raise InputError(out_of_range(name, value, "True or False"))
