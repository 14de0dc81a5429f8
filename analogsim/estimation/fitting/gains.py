"""Eberlein's heuristic gain, from runs with and without noise."""

from __future__ import annotations

import numpy as np

from analogsim.estimation.fitting.executor import Bench
from analogsim.estimation.fitting.objectives import Criterion, variances_of
from analogsim.estimation.precision import ROUGH
from analogsim.model.system import Floats
from analogsim.solver.tracker import Track, TrialError

_NOISY_RUNS = 16
_WEAKENINGS = 12


def free_run(criterion: Criterion, x: Floats, bench: Bench, kicks: Floats | None = None) -> Track:
    tracker = bench.tracker(ROUGH)
    no_gain = np.zeros((len(tracker.states), len(tracker.signals)))
    return tracker.correct(criterion.free.settings(x), criterion.observed, no_gain, kicks)


def state_variances(criterion: Criterion, run: Track, bench: Bench) -> Floats:
    """Over the run. A state at rest is given the data's variance, in its own units."""
    tracker, blocks = bench.tracker(ROUGH), bench.patch.blocks
    of_data = dict(zip(tracker.signals, variances_of(criterion.observed), strict=True))
    in_machine_units = np.mean([v / blocks[name].scale ** 2 for name, v in of_data.items()])
    spare = [of_data.get(s, in_machine_units * blocks[s].scale ** 2) for s in tracker.states]
    variances = run.before.var(axis=0)
    return np.where(variances > 1e-6 * np.array(spare), variances, spare)


def heuristic_gain(
    criterion: Criterion, x: Floats, kappa: float, seed: int, bench: Bench
) -> Floats:
    """G = ΩCᵀ(CΩCᵀ + Ψ)⁻¹. The covariances are measured on the signals themselves, which needs
    no Jacobian C, and so serves for lags and logic too."""
    calm, times = free_run(criterion, x, bench), bench.brief.times
    # A kick comes after each observation, and stands for the noise until the next.
    stretches = np.diff(times, append=times[-1])
    intensities = kappa * state_variances(criterion, calm, bench) * bench.correctable
    deviations = np.sqrt(np.outer(stretches, intensities))
    for _ in range(_WEAKENINGS):
        kicks = (
            np.random.default_rng(seed).normal(size=(_NOISY_RUNS, *deviations.shape)) * deviations
        )
        try:
            runs = [free_run(criterion, x, bench, each) for each in kicks]
        except TrialError:  # as when noise takes a population below 0
            deviations /= 3
            continue
        states = np.vstack([run.before - calm.before for run in runs]) * bench.correctable
        signals = np.vstack([run.predicted - calm.predicted for run in runs])
        excess = [
            max(
                0.0,
                _detrended_variance(times[seen], data[seen])
                - _detrended_variance(times[seen], own[seen]),
            )
            for data, own, seen in zip(
                criterion.observed.T, calm.predicted.T, criterion.seen.T, strict=True
            )
        ]
        spread = signals.T @ signals / len(signals) + np.diag(excess)
        if np.isfinite(spread).all():
            sizes = np.sqrt(np.where(np.diag(spread) > 0, np.diag(spread), 1))
            inverse = np.linalg.pinv(spread / np.outer(sizes, sizes), 1e-8) / np.outer(sizes, sizes)
            return np.asarray(states.T @ signals / len(signals) @ inverse)
        deviations /= 3
    return np.zeros((calm.before.shape[1], calm.predicted.shape[1]))


def direct_gain(bench: Bench) -> Floats:
    """Sets each integrator that is observed to its measurement."""
    signals = bench.brief.signals
    matches = [[state == signal for signal in signals] for state in bench.states]
    return np.array(matches, float).reshape(-1, len(signals))


def _detrended_variance(times: Floats, values: Floats) -> float:
    if len(times) < 3:
        return 0.0
    return float(np.var(values - np.polynomial.Polynomial.fit(times, values, 1)(times)))
