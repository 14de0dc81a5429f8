"""The least-squares methods `simulation`, `feedback` and `free-gain`, and Eberlein's gain."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from analogsim.estimation.fitting.executor import TrialRunner
from analogsim.estimation.fitting.local_search import EXPLORING, descend, try_terms
from analogsim.estimation.fitting.multistart import Estimate, Multistart, is_significant
from analogsim.estimation.fitting.objectives import LeastSquares, Objective, variances_of
from analogsim.estimation.observations import ROUGH, sizes_of
from analogsim.model.system import Floats
from analogsim.solver.session import TrialError
from analogsim.solver.tracker import Track

_NOISY_RUNS = 16
_WEAKENINGS = 12


def free_run(
    objective: Objective, x: Floats, runner: TrialRunner, kicks: Floats | None = None
) -> Track:
    tracker = runner.tracker(ROUGH)
    no_gain = np.zeros((len(tracker.states), len(tracker.signals)))
    return tracker.correct(objective.free.settings(x), objective.observed, no_gain, kicks)


def state_variances(objective: Objective, run: Track, runner: TrialRunner) -> Floats:
    """Over the run. A state at rest is given the data's variance, in proportion to its size."""
    model, signals, states = runner.model, runner.spec.signals, runner.states
    sizes, of_data = model.scales, dict(zip(signals, variances_of(objective.observed), strict=True))
    if not model.has_machine_units:
        seen, peaks = sizes_of(objective.observed), abs(run.before).max(axis=0)
        found = [*np.where(peaks > 0, peaks, np.median(seen)), *seen]
        sizes = dict(zip((*states, *signals), found, strict=True))
    relative = np.mean([variance / sizes[name] ** 2 for name, variance in of_data.items()])
    spare = np.array([of_data.get(name, relative * sizes[name] ** 2) for name in states])
    variances = run.before.var(axis=0)
    return np.where(variances > 1e-6 * spare, variances, spare)


def heuristic_gain(
    objective: Objective, x: Floats, kappa: float, seed: int, runner: TrialRunner
) -> Floats:
    """G = ΩCᵀ(CΩCᵀ + Ψ)⁻¹. The covariances are measured on the signals themselves, which needs
    no Jacobian C, and so serves for lags and logic too."""
    calm, times = free_run(objective, x, runner), runner.spec.times
    # A kick comes after each observation, and stands for the noise until the next.
    stretches = np.diff(times, append=times[-1])
    intensities = kappa * state_variances(objective, calm, runner) * runner.correctable
    deviations = np.sqrt(np.outer(stretches, intensities))
    for _ in range(_WEAKENINGS):
        kicks = (
            np.random.default_rng(seed).normal(size=(_NOISY_RUNS, *deviations.shape)) * deviations
        )
        try:
            runs = [free_run(objective, x, runner, each) for each in kicks]
        except TrialError:  # as when noise takes a population below 0
            deviations /= 3
            continue
        states = np.vstack([run.before - calm.before for run in runs]) * runner.correctable
        signals = np.vstack([run.predicted - calm.predicted for run in runs])
        excess = [
            max(
                0.0,
                _detrended_variance(times[seen], data[seen])
                - _detrended_variance(times[seen], own[seen]),
            )
            for data, own, seen in zip(
                objective.observed.T, calm.predicted.T, objective.seen.T, strict=True
            )
        ]
        spread = signals.T @ signals / len(signals) + np.diag(excess)
        if np.isfinite(spread).all():
            sizes = np.sqrt(np.where(np.diag(spread) > 0, np.diag(spread), 1))
            inverse = np.linalg.pinv(spread / np.outer(sizes, sizes), 1e-8) / np.outer(sizes, sizes)
            return np.asarray(states.T @ signals / len(signals) @ inverse)
        deviations /= 3
    return np.zeros((calm.before.shape[1], calm.predicted.shape[1]))


def direct_gain(runner: TrialRunner) -> Floats:
    """Sets each integrator that is observed to its measurement."""
    signals = runner.spec.signals
    matches = [[state == signal for signal in signals] for state in runner.states]
    return np.array(matches, float).reshape(-1, len(signals))


def _detrended_variance(times: Floats, values: Floats) -> float:
    if len(times) < 3:
        return 0.0
    return float(np.var(values - np.polynomial.Polynomial.fit(times, values, 1)(times)))


_REFRESHES = 8
_ENOUGH = 8
"""So many searches that end alike make another optimum unlikely."""
_NOTHING = np.empty(0)


def first_starts(plain: LeastSquares, search: Multistart) -> list[Floats]:
    """The guess, and where it leads when the run is put back on the data at each observation.

    Such a run cannot slip out of phase, which is what makes most local minima.
    """
    guess, runner = plain.free.guess, search.pool.runner
    if search.starts == 1 or not len(guess) or not (direct := direct_gain(runner)).any():
        return [guess]
    held = descend(replace(plain, gain=direct), guess, np.ones(len(guess), bool), EXPLORING, runner)
    return [guess, held.x]


def by_simulation(plain: LeastSquares, search: Multistart) -> Estimate:
    starts = first_starts(plain, search)
    starts += search.scattered(plain, _NOTHING, min(search.starts, _ENOUGH) - len(starts))
    more = partial(search.scattered, plain, _NOTHING, search.starts - len(starts))
    return search.best(plain, starts, more=more)


def by_feedback(
    plain: LeastSquares, search: Multistart, gain: Floats | None, kappa: float
) -> Estimate:
    """The gain is frozen during a search, and refreshed between searches until they agree."""
    if gain is not None:
        return by_simulation(replace(plain, gain=gain), search)
    runner, seed = search.pool.runner, int(search.random.integers(2**32))
    x = by_simulation(plain, search).point.x
    search.pool.stage(0.7)
    for refresh in range(_REFRESHES):
        objective = replace(plain, gain=heuristic_gain(plain, x, kappa, seed, runner))
        starts = [x] if refresh else [x, *first_starts(plain, search)]
        if not refresh:
            starts += search.scattered(objective, _NOTHING, search.starts // 3)
        estimate = search.best(objective, starts)
        settled = np.allclose(estimate.point.x, x, rtol=1e-3, atol=0)
        x = estimate.point.x
        if settled or not _runs_freely(plain, x, search):
            break
    return estimate


def by_free_gain(plain: LeastSquares, search: Multistart, kappa: float, sparing: bool) -> Estimate:
    """If `sparing`, the gain is dropped unless it fits better than chance would make it."""
    runner, seed = search.pool.runner, int(search.random.integers(2**32))
    unfiltered = by_simulation(plain, search)
    search.pool.stage(0.7)
    x = unfiltered.point.x
    spreads = state_variances(plain, free_run(plain, x, runner), runner)
    units = np.sqrt(np.outer(spreads * runner.correctable, 1 / variances_of(plain.observed)))
    objective = replace(plain, gain=units, fits_gain=True)
    heuristic = (heuristic_gain(plain, x, kappa, seed, runner) / units)[units != 0]
    starts = [np.append(x, 0 * heuristic), np.append(x, heuristic)]
    starts += [np.append(start, heuristic / 2) for start in first_starts(plain, search)]
    starts += search.scattered(objective, heuristic / 2, search.starts // 4)
    estimate = search.best(objective, starts)
    if sparing and not is_significant(unfiltered, estimate):
        unfiltered.notes.append(
            "correcting the states fitted no better than chance, so the gain is 0"
        )
        return unfiltered
    return estimate


def _runs_freely(plain: LeastSquares, x: Floats, search: Multistart) -> bool:
    return try_terms(plain, x, ROUGH, search.pool.runner) is not None
