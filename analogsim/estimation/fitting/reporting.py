"""Turning an estimate into a `Fit`, with warnings of why it may not be trusted."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np

from analogsim.estimation.fitting.executor import WorkerPool
from analogsim.estimation.fitting.least_squares import free_run
from analogsim.estimation.fitting.local_search import polish
from analogsim.estimation.fitting.multistart import Estimate
from analogsim.estimation.fitting.objectives import LeastSquares, Likelihood
from analogsim.estimation.fitting.result import (
    Estimated,
    Fit,
    Residuals,
    autocorrelations,
    diagnose,
)
from analogsim.estimation.fitting.uncertainty import Uncertainty, assess
from analogsim.estimation.observations import FINE, RESOLVED, Observations, sizes_of
from analogsim.estimation.setup import EstimationSetup, with_setup
from analogsim.model.system import Floats
from analogsim.solver.session import TrialError
from analogsim.solver.tracker import Track
from analogsim.wording import listed

_UNLIKELY = 0.01
_SLIGHT = 0.1
"""A smaller autocorrelation changes an interval by under a tenth, however sure it is."""
_HIGH_CORRELATION = 0.99
_LISTED_RIVALS = 2


def parameter_warnings(
    estimate: Estimate, found: Uncertainty, correlations: Floats
) -> Iterator[str]:
    objective, x = estimate.objective, estimate.point.x
    names, own = objective.free.names, len(objective.free)
    if not estimate.point.converged:
        yield (
            "the search did not converge, so these values may not be the best; "
            "start from a better guess, or give bounds"
        )
    if objective.freedom(estimate.moving) <= 0:
        yield (
            f"there are too few values to judge the fit by: {objective.count}, for "
            f"{estimate.moving.sum()} unknowns; free fewer, or add data"
        )
    for index, name in enumerate(names):
        low, high = found.intervals[index]
        if found.idle[index]:
            yield f"{name} has no effect on what is observed, so the data cannot determine it"
        elif found.on_bound[index]:
            side = "lower" if x[index] <= objective.limits[0, index] else "upper"
            yield (
                f"{name} is on its {side} bound of {x[index]:g}, so it has no standard error; "
                "widen the bound, or fix it there"
            )
        elif index in found.open_ended and np.isfinite([low, high, found.stderr[index]]).all():
            side, bound = ("lower", low) if low <= objective.limits[0, index] else ("upper", high)
            yield f"the interval of {name} is cut short by its {side} bound of {bound:g}"
        elif index in found.open_ended:
            yield (
                f"the data do not determine {name} well: any value from {low:.4g} to {high:.4g} "
                "fits about as well"
            )
    for group in found.confounded:
        freed = [names[index] for index in group if index < own]
        if len(freed) > 1:
            yield (
                f"the data cannot tell {listed(freed)} apart: a change in one can be undone by "
                "the rest; fix one of them, or observe another signal"
            )
        elif freed:
            yield f"the data cannot tell {freed[0]} apart from the fitted noise or gain; give those"
    for rival in found.rivals[:_LISTED_RIVALS]:
        apart = {names[index]: rival[index] for index in np.flatnonzero(~np.isnan(rival))}
        values = ", ".join(f"{name} = {value:.4g}" for name, value in apart.items())
        yield (
            f"the data cannot tell this fit apart from one with {values}; "
            "the intervals cover both, and bounds would choose one"
        )
    pairs = [
        (i, j)
        for i, j in combinations(range(own), 2)
        if abs(correlations[i, j]) > _HIGH_CORRELATION
    ]
    if pairs:
        correlated = listed(names[index] for index in sorted({i for pair in pairs for i in pair}))
        highest = max((correlations[pair] for pair in pairs), key=abs)
        yield (
            f"the data can hardly tell {correlated} apart (correlation {highest:+.4f}), so each is "
            "far less certain than it would be with the rest fixed"
        )


def residual_warnings(
    residuals: Mapping[str, Residuals], standardized: Mapping[str, Floats], method: str
) -> Iterator[str]:
    remedy = {
        "simulation": "try --method likelihood or free-gain",
        "feedback": "try --method free-gain",
    }
    patterns = {
        name: pattern
        for name, series in residuals.items()
        if series.autocorrelation_p < _UNLIKELY and (pattern := _pattern(standardized[name]))
    }
    if patterns:
        yield (
            f"the errors in {listed(patterns)} follow a pattern (autocorrelation "
            f"{listed(patterns.values())}), so the intervals cannot be trusted; "
            f"{remedy.get(method, 'the model may lack something')}"
        )
    for name, series in residuals.items():
        if series.bias_p < _UNLIKELY and math.isfinite(series.bias):
            yield (
                f"the fit is biased: it runs {'below' if series.bias > 0 else 'above'} the data "
                f"for {name} by {abs(series.bias):.3g} on average, so the intervals cannot be "
                "trusted; check the start values and the model"
            )


def correction_warnings(
    states: Sequence[str], observed: Sequence[str], free: Floats, corrected: Floats
) -> Iterator[str]:
    """Noise knows nothing of stocks that cannot be negative. Each run has a row for each time."""
    for name, plain, lowest in zip(states, free.T, corrected.min(axis=0), strict=True):
        if name not in observed and plain.min() > 0 and lowest < -0.1 * plain.max():
            yield (
                f"the corrections take {name} down to {lowest:.3g}, though the plain run keeps it "
                "above 0; if it cannot be negative, use --method simulation"
            )


def _pattern(errors: Floats) -> str:
    """The strongest autocorrelation, unless it is too slight to matter."""
    found = autocorrelations(errors)
    lag = int(abs(found).argmax())
    apart = f" at lag {lag + 1}" * bool(lag)
    return f"{found[lag]:+.2f}{apart}" if abs(found[lag]) >= _SLIGHT else ""


_LOST = 1e-8


def report(
    estimate: Estimate,
    method: str,
    data: Observations,
    setup: EstimationSetup,
    pool: WorkerPool,
    profiled: bool,
) -> Fit:
    found = assess(estimate, pool, profiled)
    if estimate.start_fit:
        _assess_start(estimate.start_fit, found, pool, profiled)
    runner, objective, x = pool.runner, estimate.objective, estimate.point.x
    # A search that runs off towards a stiff model ends just where its trials run out of steps.
    runner.spec = replace(runner.spec, most_steps=(runner.spec.most_steps or 0) * 100 or None)
    free, signals, tracker = objective.free, data.signals, runner.tracker(FINE)
    states, warnings = tracker.states, [*data.warnings]
    for gap in tracker.short_inputs().values():
        warnings.append(f"{gap}; keep the fit within them with --between")
    try:
        simulated = tracker.simulate(free.settings(x))
    except TrialError as error:
        simulated = np.full(data.values.shape, np.nan)
        warnings.append(
            f"without corrections the fitted model cannot run through the data: {error}"
        )
    process, measurement, gain = {}, {}, {}
    setup = replace(setup, observe=dict(zip(signals, data.columns, strict=True)))
    if isinstance(objective, Likelihood):
        track = objective.track(runner, x, FINE)
        called, seen = ([*map(data.model.called, names)] for names in (states, signals))
        with suppress(TrialError):
            plain = free_run(objective, x, runner).before
            warnings += correction_warnings(called, seen, plain, track.after)
        # Nothing foresees a value that settles a diffuse start.
        predicted, loglik = np.where(track.variances < 0, np.nan, track.predicted), track.loglik
        standardized = track.innovations / np.sqrt(
            np.where(track.variances > 0, track.variances, np.nan)
        )
        noise = _noise(objective, x, found, track)
        process = {
            name: each
            for name, each in zip(states, noise, strict=False)
            if each.value or each.stderr or name not in runner.roles.exact
        }
        measurement = dict(zip(signals, noise[len(states) :], strict=True))
        setup = replace(
            setup,
            process={name: each.value for name, each in process.items()},
            measurement={name: each.value for name, each in measurement.items()},
            start_variance={
                s: v for s, v in zip(states, np.diag(objective.start), strict=True) if v
            }
            or None,
        )
    else:
        assert isinstance(objective, LeastSquares)
        matrix = objective.gain_at(x)
        predicted = simulated if matrix is None else objective.predicted(runner, x, FINE)
        loglik, standardized = (
            objective.loglik(objective.terms(runner, x, FINE)),
            data.values - predicted,
        )
        if matrix is not None:
            rows = zip(states, matrix.tolist(), strict=True)
            gain = {
                state: dict(zip(signals, row, strict=True))
                for state, row in rows
                if any(row) or state not in runner.roles.exact
            }
    errors = data.values - predicted
    residuals = {name: diagnose(errors[:, i], standardized[:, i]) for i, name in enumerate(signals)}
    # Errors no larger than a solver's have patterns that mean nothing.
    floors = zip(signals, 100 * RESOLVED * FINE * sizes_of(data.values), strict=True)
    telling = {name: residuals[name] for name, floor in floors if residuals[name].rms > floor}
    covariance = found.covariance[: len(free), : len(free)]
    correlations = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    warnings += parameter_warnings(estimate, found, correlations)
    warnings += residual_warnings(telling, dict(zip(signals, standardized.T, strict=True)), method)
    return Fit(
        method,
        {
            n: _estimated(x[i], found.stderr[i], found.intervals[i])
            for i, n in enumerate(free.names)
        },
        correlations,
        process,
        measurement,
        gain,
        float(np.nansum(errors**2)),
        loglik,
        residuals,
        estimate.point.converged,
        tuple(warnings),
        tuple(estimate.notes),
        runner.trials,
        data.times,
        *(dict(zip(signals, each.T, strict=True)) for each in (data.values, predicted, simulated)),
        model=with_setup(data.model.with_params(free.settings(x)), setup),
    )


def _assess_start(
    start_fit: Estimate, found: Uncertainty, pool: WorkerPool, profiled: bool
) -> None:
    """A variance that came out as 0 would make a start value seem certain, so it is taken at the
    top of its interval. Without one, the start's error stays unknown."""
    objective, x, moved = start_fit.objective, start_fit.point.x.copy(), start_fit.moving
    absent = found.on_bound & (np.arange(len(x)) >= len(objective.free))
    if absent.any():
        x[absent] = found.intervals[absent, 1]
        if (x[absent] >= objective.limits[1, absent]).any():
            return
        start_fit = replace(start_fit, point=polish(objective, x, moved, pool.runner))
    late = assess(start_fit, pool, profiled)
    found.stderr[moved], found.intervals[moved] = late.stderr[moved], late.intervals[moved]
    found.on_bound |= late.on_bound


def _estimated(value: float, stderr: float, interval: Floats) -> Estimated:
    return Estimated(float(value), float(stderr), (float(interval[0]), float(interval[1])))


def _noise(objective: Likelihood, x: Floats, found: Uncertainty, track: Track) -> list[Estimated]:
    """A fitted variance that is lost beside the rest of every prediction's variance is 0."""
    noise, values = [], objective.variances(x)
    of_series = values[len(objective.start) :]
    least = np.where(track.variances > 0, track.variances, np.inf).min(axis=0)
    fitted = objective.units[len(objective.start) :].any(axis=1)
    of_series[fitted & np.isfinite(least) & (of_series < _LOST * least)] = 0
    for value, given, units in zip(values, objective.given, objective.units, strict=True):
        if not units.any():
            noise.append(_estimated(value, 0, np.array([value, value])))
            continue
        index, unit = len(objective.free) + int(units.argmax()), units.max()
        ends = found.intervals[index]
        interval = np.where(
            ends < objective.limits[1, index], given + unit * np.expm1(ends), np.inf
        )
        interval[0] *= ends[0] > 0  # and not the floor that keeps the filter sound
        # The error in u says little where u is far from straight, as it is near no noise.
        stderr = unit * math.exp(x[index]) * found.stderr[index]
        noise.append(_estimated(value, stderr if np.isfinite(interval[1]) else math.inf, interval))
    return noise
