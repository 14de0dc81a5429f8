"""`filter_states`: the states of a model, filtered, smoothed and forecast from measurements."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analogsim.compiler.program import NotFilterableError
from analogsim.estimation.filtering.arrays import FilterState, SystemMatrices
from analogsim.estimation.filtering.constraints import FeasibleRegion
from analogsim.estimation.filtering.passes import Band, FilterPass
from analogsim.estimation.observations import (
    FINE,
    Observations,
    fineness_of,
    observations,
    stop_warnings,
    tolerance,
    without_halting,
)
from analogsim.estimation.setup import (
    EstimationSetup,
    Variances,
    read_setup,
    roles_of,
    with_setup,
)
from analogsim.io.tables.table import Table
from analogsim.model.errors import InputError, Problem, check_whole, out_of_range, unknown
from analogsim.model.model import Model
from analogsim.model.system import Floats
from analogsim.patch.conversion import as_patch, model_of
from analogsim.patch.netlist import Patch
from analogsim.solver.session import Progress, TrialError
from analogsim.solver.tracker import Tracker

Limits = Mapping[str, tuple[float | None, float | None]]

_MOST_FORECASTS = 1000
_MOST_CELLS = 5e7  # of times × states², of which about six arrays are kept


def limits_of(model: Model, bounds: Limits) -> dict[str, tuple[float, float]]:
    limits, states = {}, model.states
    if not isinstance(bounds, Mapping):
        raise InputError('bounds: give them by state, as in {"x": (0, None)}')
    for name, ends in (
        (e, bounds[n]) for n in bounds for e in model.with_elements([model.resolve(n)], states)
    ):
        if name not in states:
            raise model.source.error(Problem(f"bounds: {unknown('state', name, states)}"))
        try:
            low, high = ends
            low, high = (
                float(-math.inf if low is None else low),
                float(math.inf if high is None else high),
            )
        except (TypeError, ValueError):
            low = high = math.nan
        if not (low <= high and low < math.inf and high > -math.inf):
            raise InputError(f"bounds: give {name} its lowest value and then its highest")
        limits[name] = low, high
    return limits


def times_of(seen: Observations, forecast: float, samples: int) -> tuple[Floats, Floats]:
    """Those up to the end of the data, and the forecast's, which are spaced like them."""
    if not (isinstance(forecast, int | float | np.number) and 0 <= forecast < math.inf):
        raise InputError(out_of_range("forecast", forecast, "a length of time, 0 or more"))
    check_whole("samples", samples, 0)
    times, last = seen.times, seen.times[-1]
    rows, states = len(times) + samples, len(seen.model.states)
    if rows * (states + 2) ** 2 > _MOST_CELLS:
        most = int(_MOST_CELLS / (states + 2) ** 2)
        raise InputError(f"{rows:,} times are more than the limit of {most:,} for this model")
    grid = np.linspace(seen.model.run.start, last, samples)
    if samples > 1:  # leave out what differs from a time of the data by rounding alone
        hair = 1e-6 * (grid[1] - grid[0])
        grid = grid[np.searchsorted(times, grid - hair) == np.searchsorted(times, grid + hair)]
    times = np.union1d(times, grid)
    spacing = float(np.median(np.diff(times))) if len(times) > 1 else forecast / 20
    count = max(1, round(min(forecast / spacing, _MOST_FORECASTS))) if forecast else 0
    later = np.unique(np.linspace(last, last + forecast, count + 1))[1:]
    return times, later


# Errors are doubted if chance would rarely give them, and they are out by enough to matter.
_RARELY, _FACTOR = 1e-3, 1.4


def complete_noise(
    seen: Observations, setup: EstimationSetup, progress: Progress | None
) -> tuple[EstimationSetup, list[str]]:
    """The setup with every variance known, and what to tell the user of that."""
    missing = {
        "process": setup.process is None or np.isnan([*setup.process.values()]).any(),
        "measurement": np.isnan(setup.measurement_of(seen.signals)).any(),
    }
    if not any(missing.values()):
        return setup, []
    from analogsim.estimation.fitting.fit import fit
    from analogsim.estimation.fitting.likelihood import NOISE_FOUND

    found = fit(
        with_setup(seen.model, setup),
        Table("the data", seen.times, dict(zip(seen.columns, seen.values.T, strict=True))),
        observe=dict(zip(seen.signals, seen.columns, strict=True)),
        method="likelihood",
        profile=False,
        progress=progress,
    )
    kinds = [kind for kind, is_missing in missing.items() if is_missing]
    note = f"the {' and '.join(kinds)} noise was fitted by likelihood"
    if not (setup.process and np.isnan([*setup.process.values()]).any()):
        options = " and ".join(f"--{kind}" for kind in kinds)
        note += f", since it was not given; to choose it, use {options}"
    notes = [note, *(each for each in found.notes if each != NOISE_FOUND)]
    if not found.converged:
        notes.append("the fit of the noise did not converge, so the bands are in doubt")
    return read_setup(found.model, seen.signals), notes


def noise_warnings(run: FilterPass, signals: Sequence[str]) -> Iterator[str]:
    """Where the one-step errors belie the noise, so do the bands."""
    from scipy.special import chdtrc

    if run.loglik == -np.inf:
        yield "the data contradict values that have no noise, and were ignored there; add noise"
    if not (run.record.predicted_covariance.any()):
        yield (
            "with no process noise and an exact start, the data change nothing and the bands "
            "have no width; to allow for doubt, use --start-variance diffuse or --process"
        )
    for name, (errors, variances, widths) in zip(
        signals, run.record.scalars.transpose(1, 2, 0), strict=True
    ):
        usual = (variances > 0) & (widths == 0)
        if not (count := int(usual.sum())):
            continue
        total = float((errors[usual] ** 2 / variances[usual]).sum())
        chance, ratio = chdtrc(count, total), np.sqrt(total / count)
        if min(chance, 1 - chance) < _RARELY and not 1 / _FACTOR < ratio < _FACTOR:
            yield (
                f"the errors in {name} are {ratio:.2g} times what the noise allows for, so the "
                f"bands are too {'narrow' if ratio > 1 else 'wide'}; correct the model, or use "
                "--process fit --measurement fit"
            )


@dataclass(frozen=True, repr=False, eq=False)
class States:
    """Bands by name, for the model's integrators and the observed signals, in problem units."""

    t: Floats
    filtered: Mapping[str, Band]
    """Given the data up to each time."""
    smoothed: Mapping[str, Band]
    """Given all the data."""
    forecast_t: Floats
    forecast: Mapping[str, Band]
    observed: Mapping[str, Floats]
    """The data at the times `t`, with nan for a gap."""
    expected: Mapping[str, Band]
    """Each measurement given the earlier ones, its noise included, at `t` and `forecast_t`."""
    process: Mapping[str, float]
    measurement: Mapping[str, float]
    loglik: float
    warnings: tuple[str, ...]
    model: Model
    """With the noise that was used in its `[estimation]` table."""

    @cached_property
    def patch(self) -> Patch:
        return as_patch(self.model)

    def __repr__(self) -> str:
        ahead = f", forecast to {self.forecast_t[-1]:g}" if len(self.forecast_t) else ""
        span = f"from t = {self.t[0]:g} to {self.t[-1]:g}{ahead}"
        return f"<States of {textwrap.shorten(', '.join(self.filtered), 60)}, {span}>"


def filter_states(
    patch: Model | Patch,
    data: object,
    *,
    observe: Mapping[str, str] | None = None,
    process: Variances | str | None = None,
    measurement: Variances | str | None = None,
    start_variance: Variances | str | None = None,
    bounds: Limits | None = None,
    forecast: float = 0.0,
    samples: int = 0,
    progress: Progress | None = None,
) -> States:
    """Follow a model through data with the extended Kalman filter, and then smooth.

    data: a file, a mapping of arrays or a DataFrame.
    observe, process, measurement, start_variance: in place of those keys of `[estimation]`.
        Noise that neither gives is fitted.
    bounds: the lowest and highest value of some integrators; None leaves a side open.
    forecast: how long to go on after the data, in problem time.
    samples: this many evenly spaced times as well as the data's, from the model's start on.
    """
    model = model_of(patch)
    seen = observations(model, data, observe)
    setup = read_setup(
        model, seen.signals, process=process, measurement=measurement, start_variance=start_variance
    )
    model, limits = seen.model, limits_of(model, bounds or {})
    now, later = times_of(seen, forecast, samples)
    # The first row is the start, which `[estimation]` describes, even if nothing is seen there.
    times = np.unique([model.run.start, *now, *later])
    values = np.full((len(times), len(seen.signals)), np.nan)
    values[np.searchsorted(times, seen.times)] = seen.values
    tracker = _tracker(seen, times)
    setup, notes = complete_noise(seen, setup, progress)
    run = _follow(tracker, setup, values, limits, progress)
    past = slice(len(times) - len(later) - len(now), len(times) - len(later))
    asked = {*limits, *(n for n, noise in (setup.process or {}).items() if noise)}
    roles = roles_of(model, seen.signals)
    asked |= roles.generators & {n for n, v in (setup.start_variance or {}).items() if v}
    hidden = roles.hidden - asked
    filtered, smoothed = (
        {name: band for name, band in _bands(run, tracker, *found).items() if name not in hidden}
        for found in (run.filtered(), run.smoothed())
    )
    spreads = np.sqrt(np.einsum("tii->it", run.record.expected_covariance).clip(0))
    expected = dict(zip(seen.signals, map(Band, run.record.expected.T, spreads), strict=True))
    used = {name for variable in model.variables.values() for _, name in variable.mentions()}
    notes += [*noise_warnings(run, seen.signals), *stop_warnings(model, times[-1])]
    notes += [f"the input {gap}" for name, gap in tracker.short_inputs().items() if name in used]
    if lost := [name for name, band in _cut(smoothed, past).items() if np.isinf(band.std).any()]:
        notes.append(
            f"the data do not determine {', '.join(map(model.called, lost))}; give a starting "
            "variance in place of a diffuse start, or observe more"
        )
    return States(
        now,
        _cut(filtered, past),
        _cut(smoothed, past),
        later,
        _cut(filtered, slice(past.stop, None)),
        dict(zip(seen.signals, values[past].T, strict=True)),
        _cut(expected, slice(past.start, None)),
        {name: (setup.process or {}).get(name, 0.0) for name in tracker.states if name in filtered},
        dict(zip(seen.signals, setup.measurement_of(seen.signals).tolist(), strict=True)),
        run.loglik,
        (*seen.warnings, *notes),
        with_setup(model, setup),
    )


def _tracker(seen: Observations, times: Floats) -> Tracker:
    if not (model := seen.model).states:
        raise model.source.error(Problem("it has no state to filter"))
    try:
        # As finely as a fit, or noise that it found to be slight would be swamped by the solver's.
        tol = tolerance(model, FINE, fineness_of(seen))
        return Tracker(without_halting(model), seen.signals, times, tol=tol, filtering=True)
    except NotFilterableError as error:
        advice = "`analogsim fit --method free-gain` can still correct it at each observation"
        raise error.located(model, advice) from None


def _follow(
    tracker: Tracker,
    setup: EstimationSetup,
    values: Floats,
    limits: Mapping[str, tuple[float, float]],
    progress: Progress | None,
) -> FilterPass:
    """Each stretch of the run, linearized along its path, is one step of a linear model."""
    from scipy.optimize import Bounds

    states, times, (steps, p), n = tracker.states, tracker.times, values.shape, len(tracker.states)
    transition, drift, process, observation, offset = (
        np.zeros((steps, *shape)) for shape in [(n, n), (n,), (n, n), (p, n), (p,)]
    )
    noise = np.diag(setup.measurement_of(tracker.signals))[None]
    matrices = SystemMatrices(transition, drift, process, observation, offset, noise)
    ends = np.array([limits.get(name, (-np.inf, np.inf)) for name in states])
    state, region = (
        FilterState.of(np.zeros(n), setup.start_of(states)),
        FeasibleRegion(Bounds(*ends.T), n, n),
    )
    try:
        for t, stretch in enumerate(tracker.predictions({}, setup.process_of(states))):
            if t:
                transition[t - 1], process[t - 1] = stretch.transition, stretch.noise
                drift[t - 1] = stretch.states - stretch.transition @ state.mean
            else:
                jump = stretch.transition  # of any events at the start
                state.known[:], state.diffuse[:] = jump @ state.known @ jump.T, jump @ state.diffuse
                run = FilterPass(
                    matrices, state, values, region, place=lambda i: f"t = {times[i]:g}"
                )
                state.mean[:] = stretch.states
            observation[t] = stretch.observation
            offset[t] = stretch.signals - stretch.observation @ stretch.states
            run.advance(t, t + 1)
            tracker.move(state.mean)
            if progress and not t % 100:
                progress(t / steps)
    except TrialError as error:
        advice = "check the noise and the start, hold the states to bounds, or forecast less far"
        raise TrialError(f"the filtered run failed: {error}; {advice}") from None
    return run


def _bands(
    run: FilterPass, tracker: Tracker, means: Floats, covariances: Floats
) -> dict[str, Band]:
    """Of the states, and of the observed signals that are not states."""
    variances, region = np.einsum("tii->ti", covariances), run.region
    bands = {
        name: Band(
            means[:, i], np.sqrt(variances[:, i].clip(0)), limits=(region.low[i], region.high[i])
        )
        for i, name in enumerate(tracker.states)
    }
    for j, name in enumerate(tracker.signals):
        if name not in bands:
            c = run.model.observation[:, j]
            spread = np.einsum("ti,tij,tj->t", c, np.nan_to_num(covariances, posinf=0), c)
            spread[((c != 0) & np.isinf(variances)).any(1)] = np.inf
            bands[name] = Band((c * means).sum(1) + run.model.offset[:, j], np.sqrt(spread.clip(0)))
    return bands


def _cut(bands: Mapping[str, Band], rows: slice) -> dict[str, Band]:
    """With nan for a value of which nothing is known."""
    return {
        name: Band(np.where(np.isinf(b.std), np.nan, b.mean)[rows], b.std[rows], limits=b.limits)
        for name, b in bands.items()
    }
