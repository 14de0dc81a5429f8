"""Turning an estimate into a `Fit`."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from analogsim.estimation.fitting import diagnostics
from analogsim.estimation.fitting.descent import polish
from analogsim.estimation.fitting.executor import Bench, Pool
from analogsim.estimation.fitting.gains import free_run
from analogsim.estimation.fitting.multistart import Estimate
from analogsim.estimation.fitting.objectives import Likelihood, Squares
from analogsim.estimation.fitting.result import Estimated, Fit, diagnose
from analogsim.estimation.fitting.uncertainty import Uncertainty, assess
from analogsim.estimation.observing import Observations
from analogsim.estimation.precision import FINE, RESOLVED, sizes_of
from analogsim.estimation.setup import Setup
from analogsim.model.system import Floats
from analogsim.solver.diagnostics import flat_beyond
from analogsim.solver.tracker import Track, TrialError

_LOST = 1e-8


def report(
    estimate: Estimate, method: str, data: Observations, setup: Setup, pool: Pool, profiled: bool
) -> Fit:
    found = assess(estimate, pool, profiled)
    if estimate.sequel:
        _assess_start(estimate.sequel, found, pool, profiled)
    bench, criterion, x = pool.bench, estimate.criterion, estimate.point.x
    free, signals, tracker = criterion.free, data.signals, bench.tracker(FINE)
    states, warnings = tracker.states, [*data.warnings, *_short_inputs(bench)]
    try:
        simulated = tracker.simulate(free.settings(x))
    except TrialError as error:
        simulated = np.full(data.values.shape, np.nan)
        warnings.append(
            f"without corrections the fitted patch cannot run through the data: {error}"
        )
    process, measurement, gain = {}, {}, {}
    setup = replace(setup, observe=dict(zip(signals, data.columns, strict=True)))
    if isinstance(criterion, Likelihood):
        track = criterion.track(bench, x, FINE)
        with suppress(TrialError):
            plain = free_run(criterion, x, bench).before
            warnings += diagnostics.of_corrections(states, signals, plain, track.after)
        # Nothing foresees a value that settles a diffuse start.
        predicted, loglik = np.where(track.variances < 0, np.nan, track.predicted), track.loglik
        standardized = track.innovations / np.sqrt(
            np.where(track.variances > 0, track.variances, np.nan)
        )
        noise = _noise(criterion, x, found, track)
        process = {
            name: each
            for name, each in zip(states, noise, strict=False)
            if each.value or each.stderr or name not in bench.roles.exact
        }
        measurement = dict(zip(signals, noise[len(states) :], strict=True))
        setup = replace(
            setup,
            process={name: each.value for name, each in process.items()},
            measurement={name: each.value for name, each in measurement.items()},
            start_variance={
                s: v for s, v in zip(states, np.diag(criterion.start), strict=True) if v
            }
            or None,
        )
    else:
        assert isinstance(criterion, Squares)
        matrix = criterion.gain_at(x)
        predicted = simulated if matrix is None else criterion.predicted(bench, x, FINE)
        loglik, standardized = (
            criterion.loglik(criterion.terms(bench, x, FINE)),
            data.values - predicted,
        )
        if matrix is not None:
            rows = zip(states, matrix.tolist(), strict=True)
            gain = {
                state: dict(zip(signals, row, strict=True))
                for state, row in rows
                if any(row) or state not in bench.roles.exact
            }
    errors = data.values - predicted
    residuals = {name: diagnose(errors[:, i], standardized[:, i]) for i, name in enumerate(signals)}
    # Errors no larger than a solver's have patterns that mean nothing.
    floors = zip(signals, 100 * RESOLVED * FINE * sizes_of(data.values), strict=True)
    telling = {name: residuals[name] for name, floor in floors if residuals[name].rms > floor}
    covariance = found.covariance[: len(free), : len(free)]
    correlations = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    warnings += diagnostics.of_values(estimate, found, correlations)
    warnings += diagnostics.of_residuals(
        telling, dict(zip(signals, standardized.T, strict=True)), method
    )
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
        bench.trials,
        data.times,
        *(dict(zip(signals, each.T, strict=True)) for each in (data.values, predicted, simulated)),
        _original=data.patch,
        _settings=free.settings(x),
        _setup=setup,
    )


def _assess_start(sequel: Estimate, found: Uncertainty, pool: Pool, profiled: bool) -> None:
    """A variance that came out as 0 would make a start value seem certain, so it is taken at the
    top of its interval. Without one, the start's error stays unknown."""
    criterion, x, moved = sequel.criterion, sequel.point.x.copy(), sequel.moving
    absent = found.on_bound & (np.arange(len(x)) >= len(criterion.free))
    if absent.any():
        x[absent] = found.intervals[absent, 1]
        if (x[absent] >= criterion.limits[1, absent]).any():
            return
        sequel = replace(sequel, point=polish(criterion, x, moved, pool.bench))
    late = assess(sequel, pool, profiled)
    found.stderr[moved], found.intervals[moved] = late.stderr[moved], late.intervals[moved]
    found.on_bound |= late.on_bound


def _estimated(value: float, stderr: float, interval: Floats) -> Estimated:
    return Estimated(float(value), float(stderr), (float(interval[0]), float(interval[1])))


def _noise(criterion: Likelihood, x: Floats, found: Uncertainty, track: Track) -> list[Estimated]:
    """A fitted variance that is lost beside the rest of every prediction's variance is 0."""
    noise, values = [], criterion.variances(x)
    of_series = values[len(criterion.start) :]
    least = np.where(track.variances > 0, track.variances, np.inf).min(axis=0)
    fitted = criterion.units[len(criterion.start) :].any(axis=1)
    of_series[fitted & np.isfinite(least) & (of_series < _LOST * least)] = 0
    for value, given, units in zip(values, criterion.given, criterion.units, strict=True):
        if not units.any():
            noise.append(_estimated(value, 0, np.array([value, value])))
            continue
        index, unit = len(criterion.free) + int(units.argmax()), units.max()
        ends = found.intervals[index]
        interval = np.where(
            ends < criterion.limits[1, index], given + unit * np.expm1(ends), np.inf
        )
        interval[0] *= ends[0] > 0  # and not the floor that keeps the filter sound
        # The error in u says little where u is far from straight, as it is near no noise.
        stderr = unit * math.exp(x[index]) * found.stderr[index]
        noise.append(_estimated(value, stderr if np.isfinite(interval[1]) else math.inf, interval))
    return noise


def _short_inputs(bench: Bench) -> list[str]:
    start, end = bench.patch.run.start, bench.brief.times[-1]
    margin = 1e-9 * (end - start) + (bench.patch.run.step or 0)
    return [
        f"{flat_beyond(name, first, last)}; keep the fit within them with --between"
        for name, (first, last) in bench.tracker(FINE).data_spans.items()
        if start < first - margin or end > last + margin
    ]
