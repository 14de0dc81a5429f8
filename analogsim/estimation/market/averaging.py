"""Many runs, each with its own types, made side by side and averaged."""

from __future__ import annotations

import threading
from collections import defaultdict, deque
from collections.abc import Generator, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import closing
from itertools import islice

import numpy as np

from analogsim.estimation.filtering.passes import Band
from analogsim.estimation.market.games import Pool
from analogsim.estimation.market.result import Ahead, Market
from analogsim.estimation.market.scoring import in_pockets
from analogsim.estimation.market.tracking import Run, Tracking
from analogsim.model.system import Floats
from analogsim.solver.session import Progress
from analogsim.solver.sweep import cores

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
    tracking: Tracking, pool: Pool, types: int, runs: int, seed: int, progress: Progress | None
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
    tracking: Tracking,
    pool: Pool,
    subsets: Iterable[list[str]],
    runs: int,
    progress: Progress | None,
) -> Generator[tuple[list[str], Run], None, None]:
    """In the order of the draws, so that no digit depends on the threads. Few are held at once."""
    stopping, counting = threading.Event(), threading.Lock()
    done, total = 0, runs * len(tracking.prices.sizes)

    def advanced(steps: int) -> None:
        nonlocal done
        if stopping.is_set():
            raise CancelledError
        with counting:
            done += steps

    def one(names: list[str]) -> tuple[list[str], Run]:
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
