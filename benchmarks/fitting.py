"""Fits: the noisy oscillator over 40 seeds, and the lynx and hare against scipy.

python -m benchmarks.fitting [speed | study]
"""

from __future__ import annotations

import sys
from collections.abc import Iterable

import numpy as np
from scipy.integrate import odeint
from scipy.linalg import expm
from scipy.optimize import least_squares

from analogsim import Patch
from analogsim.estimation.fitting.fit import METHODS, fit
from benchmarks.measure import Floats, at_least, at_most, heading, median_seconds

TRUTH = {"omega": 1.0, "zeta": 0.1}
OSCILLATOR = Patch(
    {
        "params": {"omega": 1.2, "zeta": 0.2},
        "blocks": {
            "x": {"type": "integrator", "in": "v", "initial": 0.2, "scale": 10},
            "v": {"type": "integrator", "in": ["spring", "friction"], "scale": -10},
            "minus_x": {"type": "inverter", "in": "x"},
            "spring": {"type": "pot", "in": "minus_x", "k": "omega**2"},
            "friction": {"type": "pot", "in": "v", "k": "2 * zeta * omega"},
        },
    }
)

GUESS = {"a": 0.5, "b": 0.025, "c": 0.8, "d": 0.025}
PREDATORS = Patch(
    {
        "params": GUESS,
        "run": {"start": 1900},
        "blocks": {
            "H": {"type": "integrator", "in": "fall_H", "initial": 0.3, "scale": 100},
            "L": {"type": "integrator", "in": "fall_L", "initial": 0.04, "scale": 100},
            "fall_H": {"type": "formula", "value": "(100 * b * L - a) * H"},
            "fall_L": {"type": "formula", "value": "(c - 100 * d * H) * L"},
        },
    }
)
PELTS = "../shared/outside/data/lynx_hare.csv"


def noisy_oscillation(seed: int, intensity: float = 0.4) -> dict[str, Floats]:
    """x″ + 2ζωx′ + ω²x = white noise, sampled exactly by Van Loan's method."""
    a, random = np.array([[0, 1], [-1, -0.2]]), np.random.default_rng(seed)
    whole = expm(np.block([[-a, np.diag([0, intensity])], [0 * a, a.T]]) * 0.5)
    step = whole[2:, 2:].T
    root, states = np.linalg.cholesky(step @ whole[:2, 2:]), [np.array([2.0, 0.0])]
    for _ in range(200):
        states.append(step @ states[-1] + root @ random.normal(size=2))
    return {"t": 0.5 * np.arange(1, 201), "x": np.array(states)[1:, 0] + random.normal(0, 0.1, 200)}


def study(method: str, seeds: Iterable[int], starts: int | None = None) -> tuple[Floats, float]:
    """The median errors in ω and ζ, and the part of the intervals that hold the truth."""
    errors, held = [], []
    for seed in seeds:
        data, profile = noisy_oscillation(seed), method == "likelihood"
        found = fit(OSCILLATOR, data, list(TRUTH), method=method, starts=starts, profile=profile)
        errors.append([abs(found.params[name].value - truth) for name, truth in TRUTH.items()])
        held += [p.interval[0] <= TRUTH[n] <= p.interval[1] for n, p in found.params.items()]
    return np.median(errors, axis=0), float(np.mean(held))


def accuracy() -> None:
    errors = {}
    for method in METHODS:
        errors[method], held = study(method, range(40))
        omega, zeta = errors[method]
        print(f"{method:<12}median errors {omega:.3f} / {zeta:.3f}; {held:.0%} held", flush=True)
        if method in ("free-gain", "likelihood"):
            at_most(f"{method}: the larger median error", max(omega, zeta), 0.03, "")
    at_least("likelihood: intervals that hold the truth", 100 * held, 90, "%")
    ratio = min(errors["simulation"] / errors["feedback"])
    at_least("simulation's error over feedback's", ratio, 1, "×")


def speed() -> None:
    try:
        years, *series = np.loadtxt(PELTS, delimiter=",", skiprows=1).T
    except OSError:
        print(f"skipped the lynx and hare, for want of {PELTS}")
        return
    data, pelts = {"year": years, "H": series[0], "L": series[1]}, np.transpose(series)

    def rates(y: Floats, _: float, a: float, b: float, c: float, d: float) -> list[float]:
        return [(a - b * y[1]) * y[0], (d * y[0] - c) * y[1]]

    def errors(params: Floats) -> Floats:
        return np.asarray(odeint(rates, [30, 4], years, tuple(params)) - pelts).ravel()

    def with_scipy() -> Floats:
        return np.asarray(least_squares(errors, np.array([*GUESS.values()])).x)

    def with_analogsim() -> Floats:
        found = fit(
            PREDATORS,
            data,
            GUESS.keys(),
            method="simulation",
            weights="equal",
            starts=1,
            profile=False,
        )
        return np.array([each.value for each in found.params.values()])

    apart = float(abs(with_analogsim() / with_scipy() - 1).max())
    theirs, ours = median_seconds(with_scipy, with_analogsim)
    print(f"lynx and hare: scipy {theirs * 1e3:.1f} ms, analogsim {ours * 1e3:.1f} ms")
    at_most("lynx and hare: the optima differ by", apart, 1e-4, "")
    at_least("lynx and hare: against least_squares round odeint", theirs / ours, 10, "×")


if __name__ == "__main__":
    heading("Fitting")
    for name, part in {"speed": speed, "study": accuracy}.items():
        if name in sys.argv[1:] or not sys.argv[1:]:
            part()
