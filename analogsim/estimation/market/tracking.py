"""One run: the weights of a few types, followed through the prices by the constrained filter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analogsim.estimation.filtering.arrays import Model, State, Window
from analogsim.estimation.filtering.constraints import Region
from analogsim.estimation.filtering.passes import Pass
from analogsim.estimation.market.prices import Prices
from analogsim.model.errors import InputError
from analogsim.model.system import Floats
from analogsim.textfiles import file_error

# The filter records whole covariances, so it is given this many of their entries at a time.
_ENTRIES_AT_ONCE = 150_000
# A given noise is at least this part of the moves' variance, or rounding ruins the covariances.
_LEAST_NOISE = 1e-6


class Run(NamedTuple):
    """With a value for each change that is forecast, and one for the next."""

    forecast: Floats
    variance: Floats
    noise: Floats
    weights: Floats
    """A row for each type, and then the bias if there is one."""
    weight_variances: Floats


@dataclass(frozen=True)
class Tracking:
    prices: Prices
    window: int
    wander: float
    noise: float | None
    bias: bool

    def run(self, decisions: Floats, advanced: Callable[[int], None]) -> Run:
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
        state = State.of(np.zeros(n), identity * sizes[0] / n)
        region = Region(Bounds(0, np.inf), types, n)
        window = Window.of(1, self.window, adapts_process=self.noise is not None)
        run = Run(*np.empty((3, steps)), *np.empty((2, n, steps)))
        stride, done = max(_ENTRIES_AT_ONCE // n**2, 2), 0
        while done < steps:
            # A pass starts with no transition, so a later one begins on a gap, a step earlier.
            again = int(done > 0)
            rows, new = slice(done - again, done + stride), slice(done, done + stride)
            seen = observed[rows].copy()
            seen[:again] = np.nan
            model = Model(
                identity[None],
                np.zeros((1, n)),
                process * sizes[rows, None, None],
                np.ascontiguousarray(votes[rows]),
                np.zeros((1, 1)),
                noise[rows].reshape(-1, 1, 1),
            )
            part = Pass(model, state, seen, region, window)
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

    def _lost(self, part: Pass, start: int) -> InputError:
        """The filter's own message would blame constraints that the user never gave."""
        prices, step = self.prices, start + int(np.count_nonzero(part.record.noise[:, 0]))
        time = prices.table.show_time(prices.times[min(prices.first + step, len(prices.times) - 1)])
        message = (
            f"by {time} the moves differ so much in size that the weights are lost to rounding"
        )
        advice = "correct any wild price or leave it blank, or give the logarithms of the prices"
        return file_error(prices.table.path, f"{message}; {advice}")
