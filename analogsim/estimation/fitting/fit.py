"""Fitting a patch to data."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np

from analogsim.compiler.program import NotFilterableError
from analogsim.estimation.fitting import requests
from analogsim.estimation.fitting.executor import Bench, Brief, Pool
from analogsim.estimation.fitting.freeing import Free, unknowns
from analogsim.estimation.fitting.likelihood import by_likelihood
from analogsim.estimation.fitting.multistart import Search
from analogsim.estimation.fitting.objectives import Squares
from analogsim.estimation.fitting.reporting import report
from analogsim.estimation.fitting.result import Fit
from analogsim.estimation.fitting.squares import by_feedback, by_free_gain, by_simulation
from analogsim.estimation.observing import observations, unhalting
from analogsim.estimation.precision import FINE, ROUGH, fineness_of
from analogsim.estimation.setup import Variances, read_setup
from analogsim.model.errors import InputError, shorten
from analogsim.model.system import Floats
from analogsim.patch.netlist import Patch
from analogsim.solver.cluster import Cluster, connected
from analogsim.solver.session import Progress
from analogsim.solver.sweep import cores
from analogsim.solver.tracker import TrialError

_MOST_NOISY_STATES = 20
_MOST_FREE_GAINS = 40
_VALUES_A_GAIN = 5


def fit(
    patch: Patch,
    data: object,
    free: Free = (),
    *,
    observe: Mapping[str, str] | None = None,
    method: str | None = None,
    weights: requests.Weights | None = None,
    between: tuple[float, float] | None = None,
    process: Variances | str | None = None,
    measurement: Variances | str | None = None,
    start_variance: Variances | str | None = None,
    gain: requests.Gain | None = None,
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
    requests.check_numbers(starts=starts, seed=seed, workers=workers, kappa=kappa)
    for name, listener in {"progress": progress, "on_improvement": on_improvement}.items():
        if listener is not None and not callable(listener):
            raise TypeError(f"{name} must be a function, not {shorten(listener)}")
    seen = observations(patch, data, observe, between)
    setup = read_setup(
        patch, seen.signals, process=process, measurement=measurement, start_variance=start_variance
    )
    freed = unknowns(patch, free)
    method = requests.implied_method(method, gain, (process, measurement, start_variance))
    plain = Squares(freed, seen.values, requests.weights_of(weights, seen))
    running = unhalting(seen.patch)
    with ExitStack() as stack, np.errstate(all="ignore"):
        cluster = None
        if client is not None:
            cluster = stack.enter_context(Cluster(stack.enter_context(connected(client)), running))
        pool = Pool(
            running,
            Brief(seen.signals, seen.times, fineness_of(seen)),
            workers or cores(),
            cluster,
            progress,
        )
        _limit_steps(pool.bench, plain)
        chosen, reasons = _chosen(method, pool.bench, plain, setup.process is not None)
        if not len(freed) and chosen != "likelihood" and method is None:
            raise InputError("nothing is freed; name what to fit, as in --free a,b")

        def show(x: Floats) -> None:
            if on_improvement:
                on_improvement(freed.settings(x))

        count = starts or min(12 + 3 * len(freed), 40)
        random, watch = np.random.default_rng(seed), show if on_improvement else None
        search = Search(pool, count, random, watch, may_stop_early=starts is None)
        pool.stage(0.7 if chosen == "simulation" else 0.3)
        if chosen == "likelihood":
            estimate = by_likelihood(plain, search, setup, tied=weights not in (None, "variance"))
        elif chosen == "free-gain":
            estimate = by_free_gain(plain, search, kappa, sparing=method is None)
        elif chosen == "feedback":
            matrix = requests.gain_of(gain, pool.bench.states, seen)
            estimate = by_feedback(plain, search, matrix, kappa)
        else:
            estimate = by_simulation(plain, search)
        pool.stage(1.0)
        seen = seen._replace(warnings=(*reasons, *seen.warnings))
        result = report(estimate, chosen, seen, setup, pool, profile)
        show(estimate.point.x)
    if progress:
        progress(1.0)
    return result


def _limit_steps(bench: Bench, plain: Squares) -> None:
    """So that a wild trial cannot hang the search."""
    tracker = bench.tracker(FINE)
    with suppress(TrialError):
        tracker.simulate(plain.free.settings(plain.free.guess))
    most_steps = 20 * (tracker.steps + len(tracker.times)) + 10_000
    bench.brief = replace(bench.brief, most_steps=most_steps)


def _chosen(
    method: str | None, bench: Bench, plain: Squares, noise_given: bool
) -> tuple[str, list[str]]:
    """The method, and why if it is not the usual one."""
    states = int(bench.correctable.sum())
    if method in ("feedback", "free-gain") and not states:
        none = "only generators of time" if bench.states else "none"
        raise InputError(
            f"{method} corrects integrators, and this patch has {none}; use simulation"
        )
    if method not in (None, "likelihood"):
        return str(method), []
    entries = states * len(bench.brief.signals)
    affordable = entries <= min(_MOST_FREE_GAINS, math.floor(plain.count / _VALUES_A_GAIN))
    other = "simulation" if not states else "free-gain" if affordable else "feedback"
    if method is None and states > _MOST_NOISY_STATES and not noise_given:
        return other, [
            f"fitting the noise of {states} integrators is slow, so the method is {other}"
        ]
    try:
        bench.tracker(ROUGH, filtering=True)
    except NotFilterableError as error:
        if method:
            raise InputError(f"{error}; use --method {other}") from None
        return other, [f"{error}, so the method is {other} and not likelihood"]
    return "likelihood", []
