"""Searching from many starts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import chdtri, fdtri

from analogsim.estimation.fitting.executor import TrialRunner, WorkerPool
from analogsim.estimation.fitting.local_search import (
    EXPLORING,
    SETTLING,
    Accuracy,
    SearchPoint,
    cost_at,
    descend,
    polish,
)
from analogsim.estimation.fitting.objectives import LeastSquares, Mask, Objective, Unknowns
from analogsim.estimation.observations import ROUGH
from analogsim.model.errors import AnalogsimError
from analogsim.model.system import Floats
from analogsim.solver.session import TrialError

_PATIENT = EXPLORING._replace(rounds=300)
_BY_CHANCE = 0.01
_UNEXPLAINED = 0.25
_FAR = 0.5  # as from a factor of 3 in one value
_DRAWS_A_START = 12
_DECADES = (0.3, 0.6, 1.0, 2.0, 4.0)


class FitError(AnalogsimError):
    """No values could be found with which the model runs through the data."""


@dataclass
class Estimate:
    """The best point that a search found for an objective."""

    objective: Objective
    point: SearchPoint
    moving: Mask
    others: list[Floats] = field(default_factory=list)
    """Where the other searches ended."""
    notes: list[str] = field(default_factory=list)
    start_fit: Estimate | None = None
    """Fits what this one holds still: the start values that a diffuse start hides."""
    nearest: SearchPoint | None = None
    """Until it is polished: an end that is about as good, and nearer to the guess."""


@dataclass(frozen=True)
class Multistart:
    """Local searches from many starting points."""

    pool: WorkerPool
    starts: int
    random: np.random.Generator
    show: Callable[[Floats], None] | None = None
    may_stop_early: bool = False
    """Whether `starts` is only the most that are made."""

    def scattered(self, objective: Objective, rest: Floats, count: int) -> list[Floats]:
        """Promising starts, each the best of a few draws. `rest` is their other coordinates."""
        free, jobs = objective.free, []
        for index in range(count if len(free) else 0):
            decades = _DECADES[index % len(_DECADES)]
            draws = [
                np.append(_drawn(free, decades, self.random), rest) for _ in range(_DRAWS_A_START)
            ]
            jobs.append(partial(_best_of, objective, draws))
        return self.pool.map(jobs)

    def best(
        self,
        objective: Objective,
        starts: Sequence[Floats],
        moving: Mask | None = None,
        more: Callable[[], Sequence[Floats]] | None = None,
    ) -> Estimate:
        # A lone search has nothing to be compared with, so it need not begin roughly.
        accuracy = _PATIENT if len(starts) > 1 else SETTLING
        return self.polished(self.explored(objective, starts, moving, more, accuracy))

    def explored(
        self,
        objective: Objective,
        starts: Sequence[Floats],
        moving: Mask | None = None,
        more: Callable[[], Sequence[Floats]] | None = None,
        accuracy: Accuracy = _PATIENT,
    ) -> Estimate:
        """The best end of a search from each start, and from `more` unless they all agree.
        `accuracy` is for the first of them."""
        moving = np.ones(len(starts[0]), bool) if moving is None else moving
        runner = self.pool.runner
        runner.watch = self.show
        try:
            points = [descend(objective, starts[0], moving, accuracy, runner)]
        finally:
            runner.watch = None
        points += self._descents(objective, starts[1:], moving)
        if more and not (self.may_stop_early and _agree(objective, points)):
            points += self._descents(objective, more(), moving)
        least = min(points, key=lambda point: point.cost)
        if math.isinf(least.cost):
            raise _failure(objective, starts[0], runner)
        ends = [point.x for point in points if math.isfinite(point.cost)]
        if nearer := [p for p in points if is_likely_alias(objective, least, p)]:
            least = min(nearer, key=lambda point: point.cost)
            points = [point for point in points if point.cost >= least.cost]
        close = [p for p in points if objective.deviance(p.cost, least.cost, ROUGH) < 0.5]
        nearest = min(close, key=lambda p: (p is not points[0], _distance(objective.free, p.x)))
        return Estimate(objective, least, moving, ends, nearest=nearest)

    def polished(self, rough: Estimate) -> Estimate:
        """Of equally good optima, it takes the first start's or the nearest to the guess."""
        objective, moving, runner = rough.objective, rough.moving, self.pool.runner
        least, nearest = rough.point, rough.nearest or rough.point
        point = polish(objective, least.x, moving, runner)
        if not np.allclose(nearest.x, least.x, rtol=1e-3, atol=0):
            other = polish(objective, nearest.x, moving, runner)
            if math.isinf(point.cost) or objective.deviance(other.cost, point.cost) < 1e-4:
                point = other
        if math.isinf(point.cost):
            point = least._replace(converged=False)
        if self.show:
            self.show(point.x)
        return Estimate(objective, point, moving, rough.others)

    def _descents(
        self, objective: Objective, starts: Sequence[Floats], moving: Mask
    ) -> list[SearchPoint]:
        return self.pool.map([partial(descend, objective, x, moving, EXPLORING) for x in starts])


def _agree(objective: Objective, points: Sequence[SearchPoint]) -> bool:
    """Whether all ended equally well, and not just on a plateau where the data go unexplained."""
    costs = [point.cost for point in points]
    return (
        isinstance(objective, LeastSquares)
        and max(costs) < _UNEXPLAINED * objective.spread
        and objective.deviance(max(costs), min(costs), ROUGH) < 1
    )


def is_likely_alias(objective: Objective, better: SearchPoint, other: SearchPoint) -> bool:
    """Whether a filtered fit is much further from the guess than another, and hardly better.

    A filter sees only the samples, so an alias of an oscillation fits about as well as it does.
    """
    if (isinstance(objective, LeastSquares) and objective.gain is None) or math.isinf(other.cost):
        return False
    further = _distance(objective.free, better.x) - _distance(objective.free, other.x)
    chance = chdtri(len(objective.free), _BY_CHANCE)
    return bool(further > _FAR and objective.deviance(other.cost, better.cost) < chance)


def is_significant(simple: Estimate, rich: Estimate) -> bool:
    """Whether more coordinates fit better than chance would make them, by an F test."""
    count, extra = rich.objective.count, len(rich.point.x) - len(simple.point.x)
    if (freedom := count - int(rich.moving.sum())) <= 0:
        return False
    needed = count * math.log1p(extra / freedom * fdtri(extra, freedom, 1 - _BY_CHANCE))
    return rich.objective.deviance(simple.point.cost, rich.point.cost) > needed


def _drawn(free: Unknowns, decades: float, random: np.random.Generator) -> Floats:
    """Round the guess, by factors. A shared factor covers a guess that is in the wrong units."""
    count, low, high = len(free), free.low, free.high
    shared = random.normal() * decades * random.integers(2)
    own = random.normal(size=count) * (min(decades, 0.6) if shared else decades)
    signs = np.where((low < 0) & ((high <= 0) | (random.random(count) < 0.3)), -1.0, 1.0)
    guess = np.where(free.guess != 0, free.guess, signs * 10 ** random.normal(-1, 2))
    values = guess * 10 ** (shared + own)
    for index, (bottom, top) in enumerate(zip(low, high, strict=True)):
        outside = not bottom <= values[index] <= top
        if math.isfinite(top - bottom) and (outside or random.random() < 0.15 * decades):
            values[index] = random.uniform(bottom, top)
        elif outside:  # reflected in its one bound
            values[index] = 2 * (bottom if values[index] < bottom else top) - values[index]
    return np.asarray(values)


def _best_of(objective: Objective, draws: list[Floats], runner: TrialRunner) -> Floats:
    with np.errstate(all="ignore"):
        return min(draws, key=lambda x: cost_at(objective, x, ROUGH, runner))


def _distance(free: Unknowns, x: Floats) -> float:
    values = x[: len(free)]
    return float((abs(values - free.guess) / (abs(values) + abs(free.guess) + 1e-300)).sum())


def _failure(objective: Objective, start: Floats, runner: TrialRunner) -> FitError:
    try:
        objective.terms(runner, start, ROUGH)
        cause = "its errors are too large to square"
    except TrialError as error:
        cause = str(error)
    return FitError(
        "no trial ran through the data; give a better guess with --set, or less data with "
        f"--between. The first failed thus: {cause}"
    )
