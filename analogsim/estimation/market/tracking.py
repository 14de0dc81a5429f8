"""Tracking the weights of a few trader types with the constrained filter, and averaging runs."""

from __future__ import annotations

import threading
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from analogsim.estimation.filtering.arrays import FilterState, NoiseWindow, SystemMatrices
from analogsim.estimation.filtering.constraints import FeasibleRegion
from analogsim.estimation.filtering.passes import Band, FilterPass
from analogsim.estimation.market.games import TraderTypes
from analogsim.estimation.market.prices import Prices
from analogsim.estimation.market.result import Ahead, Market, in_pockets
from analogsim.model.errors import InputError
from analogsim.model.system import Floats
from analogsim.solver.session import Progress
from analogsim.solver.sweep import cores
from analogsim.textfiles import file_error

# The filter records whole covariances, so it is given this many of their entries at a time.
_ENTRIES_AT_ONCE = 150_000
# A given noise is at least this part of the moves' variance, or rounding ruins the covariances.
_LEAST_NOISE = 1e-6


class FilterRun(NamedTuple):
    """One run's results, with a value for each change that is forecast and one for the next."""

    forecast: Floats
    variance: Floats
    noise: Floats
    weights: Floats
    """A row for each type, and then the bias if there is one."""
    weight_variances: Floats


@dataclass(frozen=True)
class WeightFilter:
    """The constrained Kalman filter that follows the weights of some types through the prices."""

    prices: Prices
    window: int
    wander: float
    noise: float | None
    bias: bool

    def run(self, decisions: Floats, advanced: Callable[[int], None]) -> FilterRun:
        """`decisions` has a column for each type. `advanced` hears how many more steps are done."""
        from scipy.optimize import Bounds

        (steps, types), sizes = decisions.shape, self.prices.sizes
        n, identity = types + self.bias, np.eye(types + self.bias)
        votes = np.column_stack([decisions, np.ones((steps, int(self.bias)))])[:, None]
        observed = np.append(self.prices.changes[self.prices.first :], np.nan)[:, None]
        noise = sizes
        if self.noise is not None:
            # The window now scales the process noise, which must not follow the moves as well.
            noise, sizes = np.maximum(self.noise**2, _LEAST_NOISE * sizes), np.full(steps, sizes[0])
        # Shared among the types, so that the whole is of one size however many there are.
        process = np.diag(np.arange(n) < types) * self.wander**2 / types
        state = FilterState.of(np.zeros(n), identity * sizes[0] / n)
        region = FeasibleRegion(Bounds(0, np.inf), types, n)
        window = NoiseWindow.of(1, self.window, adapts_process=self.noise is not None)
        run = FilterRun(*np.empty((3, steps)), *np.empty((2, n, steps)))
        stride, done = max(_ENTRIES_AT_ONCE // n**2, 2), 0
        while done < steps:
            # A pass starts with no transition, so a later one begins on a gap, a step earlier.
            again = int(done > 0)
            rows, new = slice(done - again, done + stride), slice(done, done + stride)
            seen = observed[rows].copy()
            seen[:again] = np.nan
            model = SystemMatrices(
                identity[None],
                np.zeros((1, n)),
                process * sizes[rows, None, None],
                np.ascontiguousarray(votes[rows]),
                np.zeros((1, 1)),
                noise[rows].reshape(-1, 1, 1),
            )
            part = FilterPass(model, state, seen, region, window)
            try:
                part.advance(0, len(seen))
            except InputError:
                raise self._lost(part, rows.start) from None
            means, covariances = part.filtered()
            run.forecast[new] = part.record.expected[again:, 0]
            run.variance[new] = part.record.expected_covariance[again:, 0, 0]
            run.noise[new] = part.record.noise[again:, 0]
            run.weights[:, new] = means[again:].T
            run.weight_variances[:, new] = np.einsum("tii->it", covariances[again:])
            done += len(seen) - again
            advanced(len(seen) - again)
        return run

    def _lost(self, part: FilterPass, start: int) -> InputError:
        """The filter's own message would blame constraints that the user never gave."""
        prices, step = self.prices, start + int(np.count_nonzero(part.record.noise[:, 0]))
        time = prices.table.show_time(prices.times[min(prices.first + step, len(prices.times) - 1)])
        message = (
            f"by {time} the moves differ so much in size that the weights are lost to rounding"
        )
        advice = "correct any wild price or leave it blank, or give the logarithms of the prices"
        return file_error(prices.table.path, f"{message}; {advice}")


_MOST_THREADS, _POLL_SECONDS = 8, 0.1


class _Average:
    """Of estimates from several runs. Its variance is their mean variance plus their spread."""

    def __init__(self, steps: int) -> None:
        self.count, self.mean, self._scatter = 0, np.zeros(steps), np.zeros(steps)

    def add(self, mean: Floats, variance: Floats | float = 0.0) -> None:
        self.count += 1
        away = mean - self.mean
        self.mean += away / self.count
        self._scatter += variance + away * (mean - self.mean)

    @property
    def variance(self) -> Floats:
        return np.maximum(self._scatter, 0) / max(self.count, 1)

    def band(self, least: float = -np.inf) -> Band:
        """Less the step after the last price."""
        return Band(self.mean[:-1], np.sqrt(self.variance[:-1]), limits=(least, np.inf))


def average(
    tracking: WeightFilter,
    pool: TraderTypes,
    types: int,
    runs: int,
    seed: int,
    progress: Progress | None,
) -> Market:
    series, steps, rng = tracking.prices, len(tracking.prices.sizes), np.random.default_rng(seed)
    forecast, spread, noise, bias = (_Average(steps) for _ in range(4))
    weights: dict[str, _Average] = defaultdict(lambda: _Average(steps))
    subsets = (pool.draw(types, rng) for _ in range(runs))
    with closing(_in_order(tracking, pool, subsets, runs, progress)) as finished:
        for names, run in finished:
            forecast.add(run.forecast, run.variance)
            spread.add(run.forecast)
            noise.add(run.noise)
            for row, name in enumerate(names):
                weights[name].add(run.weights[row], run.weight_variances[row])
            if tracking.bias:
                bias.add(run.weights[-1], run.weight_variances[-1])

    # One run shows nothing of the spread, unless it has all the types and so there is none.
    alone = 0.0 if types == pool.size else np.nan
    stderr = np.sqrt(spread.variance / (runs - 1)) if runs > 1 else np.full(steps, alone)
    changes, means, variance = series.changes[series.first :], forecast.mean, forecast.variance
    pocket = in_pockets(changes, means[:-1], tracking.window)
    order = sorted(weights, key=lambda name: -weights[name].mean[:-1].sum())
    draws = {name: weights[name].count for name in order}
    return Market(
        t=series.times[series.first + 1 :],
        prices=series.values[series.first + 1 :],
        changes=changes,
        forecast=means[:-1],
        variance=variance[:-1],
        stderr=stderr[:-1],
        noise=noise.mean[:-1],
        in_pocket=pocket[:-1],
        ahead=Ahead(float(means[-1]), float(variance[-1]), float(stderr[-1]), bool(pocket[-1])),
        composition={name: weights.pop(name).band(0) for name in order},
        draws=draws,
        bias=bias.band(),
        runs=runs,
        column=series.column,
        data=series.table,
        warnings=(*series.warnings, *pool.warnings),
    )


def _in_order(
    tracking: WeightFilter,
    pool: TraderTypes,
    subsets: Iterable[list[str]],
    runs: int,
    progress: Progress | None,
) -> Generator[tuple[list[str], FilterRun], None, None]:
    """In the order of the draws, so that no digit depends on the threads. Few are held at once."""
    stopping, counting = threading.Event(), threading.Lock()
    done, total = 0, runs * len(tracking.prices.sizes)

    def advanced(steps: int) -> None:
        nonlocal done
        if stopping.is_set():
            raise CancelledError
        with counting:
            done += steps

    def one(names: list[str]) -> tuple[list[str], FilterRun]:
        return names, tracking.run(np.column_stack([*map(pool.decisions, names)]), advanced)

    threads = min(cores(), _MOST_THREADS)
    with ThreadPoolExecutor(threads) as executor:
        started = (executor.submit(one, names) for names in subsets)
        try:
            waiting = deque(islice(started, threads + 1))
            while waiting:
                if wait([waiting[0]], _POLL_SECONDS).done:
                    yield waiting.popleft().result()
                    waiting.extend(islice(started, 1))
                if progress:
                    progress(done / total)
        finally:
            stopping.set()
