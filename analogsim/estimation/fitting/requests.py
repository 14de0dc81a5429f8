"""Checking what a fit is asked for."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real

import numpy as np

from analogsim.estimation.fitting.objectives import variances_of
from analogsim.estimation.observing import Observations
from analogsim.model.errors import InputError, shorten, unknown
from analogsim.model.system import Floats
from analogsim.patch.labels import signal_meant

METHODS = ("simulation", "feedback", "free-gain", "likelihood")
Weights = str | Mapping[str, float]
Gain = Mapping[str, float | Mapping[str, float]]

_MOST_STARTS = 100_000


def check_numbers(starts: int | None, seed: int, workers: int | None, kappa: float) -> None:
    problems = [
        f"{name} = {shorten(value)}: give a whole number from {low} to {high:,}"
        for name, value, low, high in (
            ("starts", starts, 1, _MOST_STARTS),
            ("workers", workers, 1, 1024),
            ("seed", seed, 0, 2**63),
        )
        if value is not None and not (isinstance(value, Integral) and low <= value <= high)
    ]
    if not (_is_finite(kappa) and kappa > 0):
        problems.append(f"kappa = {shorten(kappa)}: give a number above 0")
    if problems:
        raise InputError(*problems)


def implied_method(method: str | None, gain: Gain | None, noise: Sequence[object]) -> str | None:
    if method is not None and method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    for given, what, own in (
        (gain is not None, "a given gain is", "feedback"),
        (any(part is not None for part in noise), "noise and start variances are", "likelihood"),
    ):
        if given and (method := method or own) != own:
            raise InputError(f"{what} for the method {own}, and not {method}; leave one out")
    return method


def weights_of(weights: Weights | None, seen: Observations) -> Floats:
    """A signal that is not listed has the weight 1."""
    if not isinstance(weights, Mapping):
        if weights not in (None, "variance", "equal"):
            advice = "give variance, equal, or a weight for each signal, as in x=1,y=4"
            raise InputError(f"unknown weights {shorten(weights)}; {advice}")
        return np.ones(len(seen.signals)) if weights == "equal" else 1 / variances_of(seen.values)
    found = np.ones(len(seen.signals))
    for name, weight in weights.items():
        if not (_is_finite(weight) and weight > 0):
            raise InputError(f"the weight of {name} is {shorten(weight)}; give a number above 0")
        found[_series(name, seen)] = weight
    return found


def gain_of(gain: Gain | None, states: Sequence[str], seen: Observations) -> Floats | None:
    """What is not listed is 0."""
    if gain is None:
        return None
    if not isinstance(gain, Mapping):
        raise InputError(f"give the gain for each integrator by name, as in {states[0]}=0.5")
    matrix = np.zeros((len(states), len(seen.signals)))
    for called, row in gain.items():
        if (state := signal_meant(seen.patch, called)) not in states:
            raise InputError(f"in the gain: {unknown('integrator', state, states)}")
        if not isinstance(row, Mapping) and len(seen.signals) > 1:
            example = f"{state}:{seen.signals[0]}={shorten(row)}"
            raise InputError(f"several signals are observed, so say whose gain it is: {example}")
        for signal, entry in row.items() if isinstance(row, Mapping) else [(seen.signals[0], row)]:
            if not _is_finite(entry):
                raise InputError(f"the gain of {state} is {shorten(entry)}; give a number")
            matrix[states.index(state), _series(signal, seen)] = entry
    return matrix


def _series(name: str, seen: Observations) -> int:
    meant = signal_meant(seen.patch, name)
    for wanted, names in ((name, seen.signals), (name, seen.columns), (meant, seen.signals)):
        if wanted in names:
            return names.index(wanted)
    raise InputError(unknown("observed signal", name, seen.signals))


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)
