"""`fit`: checking its arguments, choosing a method, and fitting a model to data."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from numbers import Integral, Real

import numpy as np

from analogsim.compiler.program import NotFilterableError
from analogsim.estimation.fitting.executor import TrialRunner, TrialSpec, WorkerPool
from analogsim.estimation.fitting.least_squares import by_feedback, by_free_gain, by_simulation
from analogsim.estimation.fitting.likelihood import by_likelihood
from analogsim.estimation.fitting.multistart import Multistart
from analogsim.estimation.fitting.objectives import Free, LeastSquares, unknowns, variances_of
from analogsim.estimation.fitting.reporting import report
from analogsim.estimation.fitting.result import Fit
from analogsim.estimation.observations import (
    FINE,
    ROUGH,
    Observations,
    fineness_of,
    observations,
    stop_warnings,
    without_halting,
)
from analogsim.estimation.setup import Variances, read_setup
from analogsim.model.errors import InputError, shorten, unknown
from analogsim.model.model import Model
from analogsim.model.system import Floats
from analogsim.patch.conversion import model_of
from analogsim.patch.netlist import Patch
from analogsim.solver.cluster import Cluster, connected
from analogsim.solver.session import Progress, TrialError
from analogsim.solver.sweep import cores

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
        raise InputError(f"give the gain for each state by name, as in {states[0]}=0.5")
    matrix = np.zeros((len(states), len(seen.signals)))
    for called, row in gain.items():
        if (state := seen.model.resolve(called)) not in states:
            raise InputError(f"in the gain: {unknown('state', state, states)}")
        if not isinstance(row, Mapping) and len(seen.signals) > 1:
            example = f"{state}:{seen.signals[0]}={shorten(row)}"
            raise InputError(f"several signals are observed, so say whose gain it is: {example}")
        for signal, entry in row.items() if isinstance(row, Mapping) else [(seen.signals[0], row)]:
            if not _is_finite(entry):
                raise InputError(f"the gain of {state} is {shorten(entry)}; give a number")
            matrix[states.index(state), _series(signal, seen)] = entry
    return matrix


def _series(name: str, seen: Observations) -> int:
    meant = seen.model.resolve(name)
    for wanted, names in ((name, seen.signals), (name, seen.columns), (meant, seen.signals)):
        if wanted in names:
            return names.index(wanted)
    raise InputError(unknown("observed signal", name, seen.signals))


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


_MOST_NOISY_STATES = 20
_MOST_FREE_GAINS = 40
_VALUES_A_GAIN = 5


def fit(
    patch: Model | Patch,
    data: object,
    free: Free = (),
    *,
    observe: Mapping[str, str] | None = None,
    method: str | None = None,
    weights: Weights | None = None,
    between: tuple[float, float] | None = None,
    process: Variances | str | None = None,
    measurement: Variances | str | None = None,
    start_variance: Variances | str | None = None,
    gain: Gain | None = None,
    kappa: float = 1.0,
    starts: int | None = None,
    seed: int = 0,
    profile: bool = True,
    workers: int | None = None,
    client: object = None,
    progress: Progress | None = None,
    on_improvement: Callable[[dict[str, float]], object] | None = None,
) -> Fit:
    """Estimate parameters and start values from data: a file, a mapping of arrays or a DataFrame.

    free: parameters, settings as BLOCK.KEY and start values as "x(0)"; a mapping gives bounds.
    observe: the column of each signal. Columns named like signals need no entry.
    method: "simulation", "feedback", "free-gain" or "likelihood"; by default the best that applies.
    weights: "variance", "equal", or a weight for each signal's squared errors.
    process, measurement, start_variance: variances for "likelihood", which fits those not given.
    gain, kappa: for "feedback", a gain by integrator, or the strength of the noise that finds one.
    starts, seed: how many searches are made, and what scatters them.
    profile: False gives quicker intervals, from the standard errors alone.
    workers, client: threads; or a Dask client or the address of a scheduler.
    progress: told the part done, and may raise to cancel.
    on_improvement: told the knobs' values as the search finds better ones.

    Raises InputError, or FitError if no trial runs through the data.
    """
    check_numbers(starts=starts, seed=seed, workers=workers, kappa=kappa)
    for name, listener in {"progress": progress, "on_improvement": on_improvement}.items():
        if listener is not None and not callable(listener):
            raise TypeError(f"{name} must be a function, not {shorten(listener)}")
    model = model_of(patch)
    seen = observations(model, data, observe, between)
    setup = read_setup(
        model, seen.signals, process=process, measurement=measurement, start_variance=start_variance
    )
    freed = unknowns(model, free, seen)
    method = implied_method(method, gain, (process, measurement, start_variance))
    plain = LeastSquares(freed, seen.values, weights_of(weights, seen))
    running = without_halting(seen.model)
    with ExitStack() as stack, np.errstate(all="ignore"):
        cluster = None
        if client is not None:
            cluster = stack.enter_context(Cluster(stack.enter_context(connected(client)), running))
        spec = TrialSpec(seen.signals, seen.times, fineness_of(seen))
        pool = WorkerPool(running, spec, workers or cores(), cluster, progress)
        _limit_steps(pool.runner, plain)
        chosen, reasons = _chosen(method, pool.runner, plain, setup.process is not None)
        if not len(freed) and chosen != "likelihood" and method is None:
            raise InputError("nothing is freed; name what to fit, as in --free a,b")

        def show(x: Floats) -> None:
            if on_improvement:
                on_improvement(freed.settings(x))

        count = starts or min(12 + 3 * len(freed), 40)
        random, watch = np.random.default_rng(seed), show if on_improvement else None
        search = Multistart(pool, count, random, watch, may_stop_early=starts is None)
        pool.stage(0.7 if chosen == "simulation" else 0.3)
        if chosen == "likelihood":
            estimate = by_likelihood(plain, search, setup, tied=weights not in (None, "variance"))
        elif chosen == "free-gain":
            estimate = by_free_gain(plain, search, kappa, sparing=method is None)
        elif chosen == "feedback":
            matrix = gain_of(gain, pool.runner.states, seen)
            estimate = by_feedback(plain, search, matrix, kappa)
        else:
            estimate = by_simulation(plain, search)
        pool.stage(1.0)
        seen = seen._replace(warnings=(*reasons, *seen.warnings))
        result = report(estimate, chosen, seen, setup, pool, profile)
        show(estimate.point.x)
    result = replace(
        result, warnings=(*result.warnings, *stop_warnings(result.model, seen.times[-1]))
    )
    if progress:
        progress(1.0)
    return result


def _limit_steps(runner: TrialRunner, plain: LeastSquares) -> None:
    """So that a wild trial cannot hang the search."""
    tracker = runner.tracker(FINE)
    with suppress(TrialError):
        tracker.simulate(plain.free.settings(plain.free.guess))
    most_steps = 20 * (tracker.steps + len(tracker.times)) + 10_000
    runner.spec = replace(runner.spec, most_steps=most_steps)


def _chosen(
    method: str | None, runner: TrialRunner, plain: LeastSquares, noise_given: bool
) -> tuple[str, list[str]]:
    """The method, and why if it is not the usual one."""
    states = int(runner.correctable.sum())
    if method in ("feedback", "free-gain") and not states:
        none = "only generators of time" if runner.states else "none"
        raise InputError(f"{method} corrects states, and this model has {none}; use simulation")
    if method not in (None, "likelihood"):
        return str(method), []
    entries = states * len(runner.spec.signals)
    affordable = entries <= min(_MOST_FREE_GAINS, math.floor(plain.count / _VALUES_A_GAIN))
    other = "simulation" if not states else "free-gain" if affordable else "feedback"
    if method is None and states > _MOST_NOISY_STATES and not noise_given:
        return other, [f"fitting the noise of {states} states is slow, so the method is {other}"]
    try:
        runner.tracker(ROUGH, filtering=True)
    except NotFilterableError as error:
        if method:
            raise error.located(runner.model, f"use --method {other}") from None
        return other, [f"{error}, so the method is {other} and not likelihood"]
    return "likelihood", []
