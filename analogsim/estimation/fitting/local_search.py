"""One local search, by scipy's least squares. A trial that fails counts as a bad point."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, leastsq

from analogsim.estimation.fitting.executor import TrialRunner
from analogsim.estimation.fitting.objectives import Likelihood, Mask, Objective
from analogsim.estimation.observations import FINE, ROUGH
from analogsim.model.system import Floats
from analogsim.solver.session import TrialError

_WILDEST = 1e100


class SearchPoint(NamedTuple):
    """A point that a search reached, and its cost."""

    x: Floats
    cost: float
    converged: bool = True
    slopes: Floats | None = None
    """Of the terms, by the coordinates that moved, if the search left precise ones here."""


class Accuracy(NamedTuple):
    """The tolerances, difference step and iteration limit of a local search."""

    tol: float
    step: float
    """Of differences, as a part of each value."""
    central: bool
    settled: float
    """The search ends when the deviance falls by less than this."""
    rounds: int
    lost: float = 1e-14
    """A relative change in the terms that is no larger is the solver's own."""


EXPLORING = Accuracy(ROUGH, 1e-6, False, 1e-3, 60)
PROFILING = Accuracy(FINE, 1e-6, False, 1e-2, 40)
SETTLING = Accuracy(FINE, 1e-7, False, 1e-9, 300)
POLISHING = Accuracy(FINE, 2e-5, True, 1e-10, 300, FINE)


def try_terms(objective: Objective, x: Floats, tol: float, runner: TrialRunner) -> Floats | None:
    try:
        terms = objective.terms(runner, x, tol)
    except TrialError:
        return None
    return terms if abs(terms).max() < _WILDEST else None


def cost_at(objective: Objective, x: Floats, tol: float, runner: TrialRunner) -> float:
    terms = try_terms(objective, x, tol, runner)
    cost = math.inf if terms is None else objective.cost(terms)
    return math.inf if math.isnan(cost) else cost


def slopes_at(
    objective: Objective,
    x: Floats,
    terms: Floats,
    moving: Mask,
    accuracy: Accuracy,
    runner: TrialRunner,
) -> Floats:
    """The terms' derivatives. One that is lost in the solver's error is 0."""
    lows, highs, usual = objective.limits.tolist()
    slopes = np.zeros((int(moving.sum()), len(terms)))

    def difference(index: int, step: float) -> tuple[Floats, float]:
        ends = []
        for value in (x[index] + step, x[index] - step):
            moved = x.copy()
            moved[index] = value
            inside = lows[index] <= value <= highs[index]
            if inside and (there := try_terms(objective, moved, accuracy.tol, runner)) is not None:
                ends.append((there, value))
            if ends and not accuracy.central:
                break
        (one, at), (other, other_at) = [*ends, (terms, x[index]), (terms, math.inf)][:2]
        return one - other, at - other_at

    for row, index in enumerate(np.flatnonzero(moving).tolist()):
        size = abs(x[index]) if index < len(objective.free) else max(abs(x[index]), 1)
        # Near 0, a step in proportion to the value would change nothing.
        for reach in (size, usual[index]) if usual[index] > 10 * size else (size,):
            step = min(accuracy.step * (reach or usual[index]), (highs[index] - lows[index]) / 4)
            change, width = difference(index, step)
            if (effect := abs(change / objective.levels).max()) > 1e-3 * accuracy.step:
                break
        if effect > accuracy.lost:
            slopes[row] = change / width
    return slopes.T


def descend(
    objective: Objective, start: Floats, moving: Mask, accuracy: Accuracy, runner: TrialRunner
) -> SearchPoint:
    """The least cost near `start`, with only the `moving` coordinates changed."""
    start = np.clip(start, *objective.limits[:2])
    with np.errstate(all="ignore"):
        terms = try_terms(objective, start, accuracy.tol, runner)
        if terms is None or not math.isfinite(cost := objective.cost(terms)):
            return SearchPoint(start, math.inf, False)
        if not moving.any():
            return SearchPoint(start, cost)
        return _Descent(objective, SearchPoint(start, cost), terms, moving, accuracy, runner).run()


def polish(objective: Objective, start: Floats, moving: Mask, runner: TrialRunner) -> SearchPoint:
    point = descend(objective, start, moving, POLISHING, runner)
    # The bounded search keeps strictly inside, so it only ever comes near a bound.
    low, high, usual = objective.limits
    for bounds in (low, high):
        for index in np.flatnonzero(moving & (abs(point.x - bounds) < 1e-3 * usual)):
            x = point.x.copy()
            x[index] = bounds[index]
            cost = cost_at(objective, x, FINE, runner)
            if math.isfinite(cost) and objective.deviance(cost, point.cost) < 1e-8:
                point = SearchPoint(x, cost, point.converged)
    return point


class _Descent:
    """scipy sees each value as a multiple of its start, so that magnitudes do not matter."""

    def __init__(
        self,
        objective: Objective,
        start: SearchPoint,
        terms: Floats,
        moving: Mask,
        accuracy: Accuracy,
        runner: TrialRunner,
    ) -> None:
        self.objective, self.moving = objective, moving
        self.accuracy, self.runner = accuracy, runner
        self.start = self.best = start
        usual, own = objective.limits[2], np.arange(len(moving)) < len(objective.free)
        self.units = np.where(own & (start.x != 0), abs(start.x), usual)[moving]
        self.low, self.high = objective.limits[:2, moving] / self.units
        self.bounded = bool(np.isfinite(objective.limits[:2, moving]).any())
        self.first = start.x[moving] / self.units
        self._terms: tuple[bytes, Floats | None] = self.first.tobytes(), terms
        self._jacobian = b"", np.empty(0)
        self._slopes: tuple[Floats, Floats | None] = start.x, None
        self._bad = 10 * abs(objective.residuals(terms)) + 1e-150

    def run(self) -> SearchPoint:
        accuracy = self.accuracy
        # The cost that scipy sees is about 100 for each value of a likelihood.
        per_deviance = self.objective.count * (100 if isinstance(self.objective, Likelihood) else 1)
        ftol = max(accuracy.settled / per_deviance, 4e-16)
        if not self.bounded and len(self._bad) >= len(self.first):
            # MINPACK, as in the paper. It has no bounds, but a tenth of the overhead.
            status = leastsq(
                self.residuals,
                self.first,
                Dfun=self.jacobian,
                full_output=True,
                ftol=ftol,
                xtol=1e-11,
                maxfev=accuracy.rounds,
            )[-1]
            return self._ended(status != 5)
        # Its first step is as long as its start is far from 0, so the start is put at 1.
        shift = 1 - self.first

        def unshifted(z: Floats) -> Floats:
            return np.where(z == 1, self.first, z - shift)

        def residuals(z: Floats) -> Floats:
            return self.residuals(unshifted(z))

        def jacobian(z: Floats) -> Floats:
            return self.jacobian(unshifted(z))

        found = least_squares(
            residuals,
            np.ones(len(shift)),
            jacobian,
            (np.minimum(self.low + shift, 1), np.maximum(self.high + shift, 1)),
            ftol=ftol,
            xtol=1e-11,
            gtol=None,
            max_nfev=accuracy.rounds,
            callback=self._stop_if_flat,
        )
        return self._ended(found.status != 0)

    def residuals(self, z: Floats) -> Floats:
        terms = self._terms_at(z)
        return self._bad if terms is None else self.objective.residuals(terms)

    def jacobian(self, z: Floats) -> Floats:
        if self._jacobian[0] != z.tobytes():
            objective, terms = self.objective, self._terms_at(z)
            matrix = np.zeros((len(self._bad), len(z)))
            if terms is not None:
                slopes = slopes_at(
                    objective, self._x(z), terms, self.moving, self.accuracy, self.runner
                )
                self._slopes = self._x(z), slopes
                matrix = objective.jacobian(terms, slopes * self.units)
            self._jacobian = z.tobytes(), np.where(np.isfinite(matrix), matrix, 0)
        return self._jacobian[1]

    def _ended(self, converged: bool) -> SearchPoint:
        x, slopes = self._slopes
        near = self.accuracy.central and (abs(x - self.best.x) <= 1e-6 * abs(x)).all()
        return self.best._replace(converged=converged, slopes=slopes if near else None)

    def _stop_if_flat(self, _: object) -> None:
        if not self._jacobian[1].any():
            raise StopIteration

    def _x(self, z: Floats) -> Floats:
        x = self.start.x.copy()
        x[self.moving] = z * self.units
        return np.asarray(x.clip(*self.objective.limits[:2]) if self.bounded else x)

    def _terms_at(self, z: Floats) -> Floats | None:
        if self._terms[0] != z.tobytes():
            x = self._x(z)
            terms = (
                try_terms(self.objective, x, self.accuracy.tol, self.runner)
                if np.isfinite(x).all()
                else None
            )
            cost = math.nan if terms is None else self.objective.cost(terms)
            self._terms = z.tobytes(), terms if math.isfinite(cost) else None
            if cost < self.best.cost:
                self.best = SearchPoint(x, cost)
                if self.runner.watch:
                    self.runner.watch(x)
        return self._terms[1]
