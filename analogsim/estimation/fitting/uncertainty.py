"""Standard errors, profile-likelihood intervals, and other optima that fit as well."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from analogsim.estimation.fitting.executor import TrialRunner, WorkerPool
from analogsim.estimation.fitting.local_search import (
    POLISHING,
    PROFILING,
    Accuracy,
    SearchPoint,
    cost_at,
    descend,
    polish,
    slopes_at,
    try_terms,
)
from analogsim.estimation.fitting.multistart import Estimate, is_likely_alias
from analogsim.estimation.fitting.objectives import Likelihood, Mask, Objective
from analogsim.estimation.observations import FINE, ROUGH
from analogsim.model.system import Floats

_STEPS = 24
_OPEN = 1e4
"""A side is open if the fit is still good this many times the value's own size away."""


class ProfileEnd(NamedTuple):
    """One end of a profile-likelihood interval."""

    value: float
    closed: bool
    """Whether the data set it, and not a bound or nothing."""
    lowest: SearchPoint
    """The best point that was met on the way."""


def profile_end(
    objective: Objective,
    best: SearchPoint,
    moving: Mask,
    index: int,
    lean: Floats,
    accuracy: Accuracy,
    runner: TrialRunner,
) -> ProfileEnd:
    """`lean` leads from the best point to where a quadratic cost would have this end."""
    target, rest = math.sqrt(objective.threshold(moving)), moving.copy()
    rest[index] = False
    side, centre = math.copysign(1, lean[index]), float(best.x[index])
    bound = float(objective.limits[int(side > 0), index])
    room, distance = abs(bound - centre), abs(float(lean[index]))
    far = _OPEN * max(abs(centre), float(objective.limits[2, index]), distance / 100)
    # The root of the deviance is nearly straight, so secants find the end in a step or two.
    inner, inner_root, inner_x, outer, outer_root = 0.0, 0.0, best.x, math.inf, math.inf
    direction, lowest = lean / distance, best
    for _ in range(_STEPS if room else 0):
        distance = min(distance, room)
        root, point = math.inf, best
        for start in (inner_x + direction * (distance - inner), inner_x.copy()):
            start[index] = centre + side * distance
            found = descend(objective, start, rest, accuracy, runner)
            if found.cost < point.cost or point is best:
                point = found
                root = math.sqrt(max(objective.deviance(point.cost, best.cost), 0))
            if root < 1.5 * target:
                break
        lowest = min(lowest, point, key=lambda p: p.cost)
        if abs(root - target) < 0.003 * target:
            return ProfileEnd(centre + side * distance * target / root, True, lowest)
        if root < target:
            if distance >= min(room, far):
                break
            direction = (point.x - inner_x) / (distance - inner)
            rise = (root - inner_root) / (distance - inner)
            inner, inner_root, inner_x = distance, root, point.x
            distance = min(
                distance + (target - root) / rise if rise > 0 else math.inf, 4 * distance
            )
        else:
            outer, outer_root = distance, root
        if math.isfinite(outer):
            share = (target - inner_root) / (outer_root - inner_root)
            distance = inner + (outer - inner) * (min(max(share, 0.2), 0.98) if share else 0.5)
            if outer - inner < 1e-3 * outer:
                break
    if math.isfinite(outer):
        return ProfileEnd(centre + side * outer, math.isfinite(outer_root), lowest)
    return ProfileEnd(bound, False, lowest)


_SINGULAR = 2e-7
"""Below this part of the largest, a singular value may be all the error of the differences."""
_MISLEADING = 3.0
"""A standard error gives way to an interval that is this many times wider than it implies."""
_MOST_SWAPPED = 6
_RESTARTS = 3


@dataclass
class Uncertainty:
    """For each coordinate of a point. What is not determined has an infinite `stderr`."""

    stderr: Floats
    intervals: Floats
    covariance: Floats
    on_bound: Mask
    idle: Mask
    """What changes nothing that is observed."""
    confounded: list[list[int]] = field(default_factory=list)
    """Groups in which a change in one can be undone by the others."""
    open_ended: list[int] = field(default_factory=list)
    rivals: list[Floats] = field(default_factory=list)
    """Other values, outside the intervals, that fit as well."""


def assess(estimate: Estimate, pool: WorkerPool, profiled: bool) -> Uncertainty:
    """If a profile meets a better point, the estimate is moved there."""
    objective = estimate.objective
    for restart in range(_RESTARTS + 1):
        with np.errstate(all="ignore"):
            found = _from_curvature(estimate, pool.runner)
        if not profiled or objective.freedom(estimate.moving) <= 0:
            break
        accuracy = _enough_accuracy(estimate, pool.runner)
        lowest = _profile(estimate, found, accuracy, pool)
        if lowest is None:
            lowest = _find_rivals(estimate, found, accuracy, pool)
        if lowest is None:
            break
        if restart < _RESTARTS:
            better = polish(objective, lowest, estimate.moving, pool.runner)
            if math.isfinite(better.cost):
                estimate.point = better
                continue
        # The better point cannot be reached, or cannot be run at full accuracy.
        estimate.point = estimate.point._replace(converged=False)
        break
    return found


def _from_curvature(estimate: Estimate, runner: TrialRunner) -> Uncertainty:
    objective, x, moving = estimate.objective, estimate.point.x, estimate.moving
    (low, high, _), size, own = objective.limits, len(x), len(objective.free)
    on_bound = moving & ((x <= low) | (x >= high))
    found = Uncertainty(
        np.full(size, np.inf),
        np.c_[low, high],
        np.full((size, size), np.nan),
        on_bound,
        moving & False,
    )
    # A variance of 0 stays there, whereas a parameter's bound tells nothing about the others.
    used = moving & ~(on_bound & (np.arange(size) >= own))
    terms = try_terms(objective, x, FINE, runner)
    if terms is None or objective.freedom(moving) <= 0 or not used.any():
        return found
    slopes = estimate.point.slopes
    if slopes is None or (used != moving).any():
        slopes = slopes_at(objective, x, terms, used, POLISHING, runner)
    matrix = objective.information(terms, slopes, moving)
    norms, indices = np.linalg.norm(matrix, axis=0), np.flatnonzero(used)
    found.idle[indices] = ~(norms > 0)
    matrix, indices, norms = matrix[:, norms > 0], indices[norms > 0], norms[norms > 0]
    if not len(indices):
        return found
    _, values, vectors = np.linalg.svd(matrix / norms, full_matrices=len(matrix) < len(indices))
    rank = int((values > _SINGULAR * values[0]).sum())
    root = vectors[:rank] / values[:rank, None] / norms
    found.covariance[np.ix_(indices, indices)] = root.T @ root
    links = abs(vectors[rank:].T @ vectors[rank:]) > 1e-6
    tangled = np.diag(links)
    if tangled.any():
        groups = connected_components(links)[1]
        found.confounded = [indices[groups == g].tolist() for g in np.unique(groups[tangled])]
        found.covariance[indices[tangled]] = found.covariance[:, indices[tangled]] = np.nan
    known = np.isfinite(np.diag(found.covariance)) & ~on_bound
    found.stderr[known] = np.sqrt(np.diag(found.covariance))[known]
    reach = _reach(estimate) * found.stderr
    found.intervals = np.c_[np.maximum(x - reach, low), np.minimum(x + reach, high)]
    return found


def _reach(estimate: Estimate) -> float:
    """How many standard errors an interval reaches, if the cost is quadratic."""
    objective, threshold = estimate.objective, estimate.objective.threshold(estimate.moving)
    return math.sqrt(objective.freedom(estimate.moving) * math.expm1(threshold / objective.count))


def _enough_accuracy(estimate: Estimate, runner: TrialRunner) -> Accuracy:
    """Rough runs are quicker, and serve wherever they judge the fit as fine ones do."""
    objective, best = estimate.objective, estimate.point
    rough = cost_at(objective, best.x, ROUGH, runner)
    serves = math.isfinite(rough) and abs(objective.deviance(rough, best.cost)) < 1e-5
    return PROFILING._replace(tol=ROUGH) if serves else PROFILING


def _profile(
    estimate: Estimate, found: Uncertainty, accuracy: Accuracy, pool: WorkerPool
) -> Floats | None:
    """Puts profile intervals in `found`, or gives a clearly better point."""
    objective, best, moving = estimate.objective, estimate.point, estimate.moving
    wanted = moving & ~found.idle
    wanted[len(objective.free) :] &= isinstance(objective, Likelihood)
    wanted[[index for group in found.confounded for index in group]] = False
    reach, jobs = _reach(estimate), []
    for index in np.flatnonzero(wanted).tolist():
        size = max(abs(best.x[index]), objective.limits[2, index])
        lean = np.nan_to_num(found.covariance[index] / np.sqrt(found.covariance[index, index]))
        if not 0 < lean[index] * reach < 3 * size:
            lean = np.eye(len(lean))[index] * size / reach / 2
        jobs += [
            partial(profile_end, objective, best, moving, index, s * reach * lean, accuracy)
            for s in (-1, 1)
        ]
    ends = pool.map(jobs)
    for index, low, high in zip(
        np.flatnonzero(wanted).tolist(), ends[::2], ends[1::2], strict=True
    ):
        if not (low.closed and high.closed):
            found.open_ended.append(index)
        _widen(found, index, best.x[index], (low.value, high.value), reach)
        if not low.closed and not high.closed:
            found.stderr[index] = math.inf
    lowest = min((end.lowest for end in ends), key=lambda point: point.cost, default=best)
    return lowest.x if objective.deviance(lowest.cost, best.cost) < -0.02 else None


def _widen(
    found: Uncertainty, index: int, value: float, ends: tuple[float, float], reach: float
) -> None:
    found.intervals[index] = ends
    implied = max(value - ends[0], ends[1] - value) / reach
    if implied > _MISLEADING * found.stderr[index]:
        found.stderr[index] = implied


def _find_rivals(
    estimate: Estimate, found: Uncertainty, accuracy: Accuracy, pool: WorkerPool
) -> Floats | None:
    """Among the other searches' ends, and after swapping two values, as of lags in a chain."""
    objective, best, moving = estimate.objective, estimate.point, estimate.moving
    own, (low, high) = len(objective.free), found.intervals[: len(objective.free)].T
    margin, jobs = 0.05 * (high - low), []
    ends_of_best = low - margin, high + margin

    def outside(x: Floats) -> Mask:
        return np.asarray(((x[:own] < low - margin) | (x[:own] > high + margin)) & moving[:own])

    threshold = objective.threshold(moving)
    for one, other in combinations(np.flatnonzero(moving[:own]) if own <= _MOST_SWAPPED else (), 2):
        x = best.x.copy()
        x[[one, other]] = x[[other, one]]
        if outside(x).any() and (x == np.clip(x, *objective.limits[:2])).all():
            jobs.append(partial(descend, objective, x, moving, accuracy._replace(rounds=8)))
    points = [(point.cost, point.x) for point in pool.map(jobs)]
    for end in estimate.others:
        if outside(x := np.append(end, best.x[len(end) :])).any():
            points.append((cost_at(objective, x, FINE, pool.runner), x))
    points.sort(key=lambda point: point[0])
    for cost, x in points:
        better = objective.deviance(cost, best.cost) < -0.02
        if better and not is_likely_alias(objective, SearchPoint(x, cost), best):
            return x
    for cost, x in points:
        if objective.deviance(cost, best.cost) > threshold or not (apart := outside(x)).any():
            continue
        if _same_model(x[:own], *ends_of_best):
            note = "terms of the model can trade places or signs; this is the nearest to the guess"
            estimate.notes += [note] * (note not in estimate.notes)
            continue
        found.rivals.append(np.where(apart, x[:own], np.nan))
        for index in np.flatnonzero(apart).tolist():
            ends = (
                min(found.intervals[index, 0], x[index]),
                max(found.intervals[index, 1], x[index]),
            )
            _widen(found, index, best.x[index], ends, _reach(estimate))
    return None


def _same_model(rival: Floats, low: Floats, high: Floats) -> bool:
    """Whether only signs have changed, or whole terms of two values each have changed places."""
    if (((low <= rival) & (rival <= high)) | ((low <= -rival) & (-rival <= high))).all():
        return True
    misfits = (rival[:, None] < low) | (rival[:, None] > high)
    places, others = linear_sum_assignment(len(rival) * 2 * misfits - np.eye(len(rival)))
    return bool(not misfits[places, others].any() and (places != others).sum() >= 4)
