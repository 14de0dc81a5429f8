"""The states of a patch, filtered, smoothed and forecast from measurements."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analogsim.compiler.program import NotFilterableError
from analogsim.estimation.filtering.arrays import Model, State
from analogsim.estimation.filtering.constraints import Region
from analogsim.estimation.filtering.noise import complete_noise, misfits
from analogsim.estimation.filtering.passes import Band, Pass
from analogsim.estimation.filtering.requests import Limits, limits_of, times_of
from analogsim.estimation.observing import Observations, observations, unhalting
from analogsim.estimation.precision import FINE, fineness_of, tolerance
from analogsim.estimation.roles import integrators, roles_of
from analogsim.estimation.setup import Setup, Variances, read_setup, with_setup
from analogsim.model.errors import Problem
from analogsim.model.system import Floats
from analogsim.patch.netlist import Patch
from analogsim.solver.diagnostics import flat_beyond
from analogsim.solver.session import Progress
from analogsim.solver.tracker import Tracker, TrialError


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
    patch: Patch
    """With the noise that was used in its `[estimation]` table."""

    def __repr__(self) -> str:
        ahead = f", forecast to {self.forecast_t[-1]:g}" if len(self.forecast_t) else ""
        span = f"from t = {self.t[0]:g} to {self.t[-1]:g}{ahead}"
        return f"<States of {textwrap.shorten(', '.join(self.filtered), 60)}, {span}>"


def filter_states(
    patch: Patch,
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
    """Follow a patch through data with the extended Kalman filter, and then smooth.

    data: a file, a mapping of arrays or a DataFrame.
    observe, process, measurement, start_variance: in place of those keys of `[estimation]`.
        Noise that neither gives is fitted.
    bounds: the lowest and highest value of some integrators; None leaves a side open.
    forecast: how long to go on after the data, in problem time.
    samples: this many evenly spaced times as well as the data's, from the patch's start on.
    """
    seen = observations(patch, data, observe)
    setup = read_setup(
        patch, seen.signals, process=process, measurement=measurement, start_variance=start_variance
    )
    patch, limits = seen.patch, limits_of(seen.patch, bounds or {})
    now, later = times_of(seen, forecast, samples)
    # The first row is the start, which `[estimation]` describes, even if nothing is seen there.
    times = np.unique([patch.run.start, *now, *later])
    values = np.full((len(times), len(seen.signals)), np.nan)
    values[np.searchsorted(times, seen.times)] = seen.values
    tracker = _tracker(patch, seen, times)
    setup, notes = complete_noise(seen, setup, progress)
    run = _follow(tracker, setup, values, limits, progress)
    past = slice(len(times) - len(later) - len(now), len(times) - len(later))
    asked = {*limits, *(n for n, noise in (setup.process or {}).items() if noise)}
    roles = roles_of(patch, seen.signals)
    asked |= roles.generators & {n for n, v in (setup.start_variance or {}).items() if v}
    hidden = roles.hidden - asked
    filtered, smoothed = (
        {name: band for name, band in _bands(run, tracker, *found).items() if name not in hidden}
        for found in (run.filtered(), run.smoothed())
    )
    spreads = np.sqrt(np.einsum("tii->it", run.record.expected_covariance).clip(0))
    expected = dict(zip(seen.signals, map(Band, run.record.expected.T, spreads), strict=True))
    notes += [*misfits(run, seen.signals), *_short_inputs(tracker)]
    if lost := [name for name, band in _cut(smoothed, past).items() if np.isinf(band.std).any()]:
        notes.append(
            f"the data do not determine {', '.join(lost)}; give a starting variance in place of "
            "a diffuse start, or observe more"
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
        with_setup(patch, setup),
    )


def _tracker(patch: Patch, seen: Observations, times: Floats) -> Tracker:
    if not integrators(patch):
        raise patch.source.error(Problem("it has no integrators, so there is no state to filter"))
    try:
        # As finely as a fit, or noise that it found to be slight would be swamped by the solver's.
        tol = tolerance(patch, FINE, fineness_of(seen))
        return Tracker(unhalting(patch), seen.signals, times, tol=tol, filtering=True)
    except NotFilterableError as error:
        advice = "`analogsim fit --method free-gain` can still correct it at each observation"
        raise patch.source.error(Problem(f"{error}; {advice}")) from None


def _short_inputs(tracker: Tracker) -> list[str]:
    times, blocks = tracker.times, tracker.patch.blocks.values()
    used = {name for block in blocks for _, name in block.mentions()}
    margin = 1e-9 * (times[-1] - times[0])
    return [
        f"the input {flat_beyond(name, first, last)}"
        for name, (first, last) in tracker.data_spans.items()
        if name in used and (times[0] < first - margin or times[-1] > last + margin)
    ]


def _follow(
    tracker: Tracker,
    setup: Setup,
    values: Floats,
    limits: Mapping[str, tuple[float, float]],
    progress: Progress | None,
) -> Pass:
    """Each stretch of the run, linearized along its path, is one step of a linear model."""
    from scipy.optimize import Bounds

    states, times, (steps, p), n = tracker.states, tracker.times, values.shape, len(tracker.states)
    transition, drift, process, observation, offset = (
        np.zeros((steps, *shape)) for shape in [(n, n), (n,), (n, n), (p, n), (p,)]
    )
    noise = np.diag(setup.measurement_of(tracker.signals))[None]
    model = Model(transition, drift, process, observation, offset, noise)
    ends = np.array([limits.get(name, (-np.inf, np.inf)) for name in states])
    state, region = State.of(np.zeros(n), setup.start_of(states)), Region(Bounds(*ends.T), n, n)
    run = Pass(model, state, values, region, place=lambda step: f"t = {times[step]:g}")
    try:
        for t, stretch in enumerate(tracker.predictions({}, setup.process_of(states))):
            if t:
                transition[t - 1], process[t - 1] = stretch.transition, stretch.noise
                drift[t - 1] = stretch.states - stretch.transition @ state.mean
            else:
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


def _bands(run: Pass, tracker: Tracker, means: Floats, covariances: Floats) -> dict[str, Band]:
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
