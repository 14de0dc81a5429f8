"""How well the data determine each value."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from analogsim.estimation.fitting.descent import (
    POLISHING,
    PROFILING,
    Care,
    Point,
    cost_at,
    descend,
    polish,
    slopes_at,
    tried,
)
from analogsim.estimation.fitting.executor import Bench, Pool
from analogsim.estimation.fitting.multistart import Estimate, is_far_fetched
from analogsim.estimation.fitting.objectives import Likelihood, Mask
from analogsim.estimation.fitting.profiles import profile_end
from analogsim.estimation.precision import FINE, ROUGH
from analogsim.model.system import Floats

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
    tangles: list[list[int]] = field(default_factory=list)
    """Groups in which a change in one can be undone by the others."""
    open_ended: list[int] = field(default_factory=list)
    rivals: list[Floats] = field(default_factory=list)
    """Other values, outside the intervals, that fit as well."""


def assess(estimate: Estimate, pool: Pool, profiled: bool) -> Uncertainty:
    """If a profile meets a better point, the estimate is moved there."""
    criterion = estimate.criterion
    for restart in range(_RESTARTS + 1):
        with np.errstate(all="ignore"):
            found = _from_curvature(estimate, pool.bench)
        if not profiled or criterion.freedom(estimate.moving) <= 0:
            break
        care = _enough_care(estimate, pool.bench)
        lowest = _profile(estimate, found, care, pool)
        if lowest is None:
            lowest = _find_rivals(estimate, found, care, pool)
        if lowest is None:
            break
        if restart < _RESTARTS:
            estimate.point = polish(criterion, lowest, estimate.moving, pool.bench)
        else:
            estimate.point = estimate.point._replace(converged=False)
    return found


def _from_curvature(estimate: Estimate, bench: Bench) -> Uncertainty:
    criterion, x, moving = estimate.criterion, estimate.point.x, estimate.moving
    (low, high, _), size, own = criterion.limits, len(x), len(criterion.free)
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
    terms = tried(criterion, x, FINE, bench)
    if terms is None or criterion.freedom(moving) <= 0 or not used.any():
        return found
    slopes = estimate.point.slopes
    if slopes is None or (used != moving).any():
        slopes = slopes_at(criterion, x, terms, used, POLISHING, bench)
    matrix = criterion.information(terms, slopes, moving)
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
        found.tangles = [indices[groups == g].tolist() for g in np.unique(groups[tangled])]
        found.covariance[indices[tangled]] = found.covariance[:, indices[tangled]] = np.nan
    known = np.isfinite(np.diag(found.covariance)) & ~on_bound
    found.stderr[known] = np.sqrt(np.diag(found.covariance))[known]
    reach = _reach(estimate) * found.stderr
    found.intervals = np.c_[np.maximum(x - reach, low), np.minimum(x + reach, high)]
    return found


def _reach(estimate: Estimate) -> float:
    """How many standard errors an interval reaches, if the cost is quadratic."""
    criterion, threshold = estimate.criterion, estimate.criterion.threshold(estimate.moving)
    return math.sqrt(criterion.freedom(estimate.moving) * math.expm1(threshold / criterion.count))


def _enough_care(estimate: Estimate, bench: Bench) -> Care:
    """Rough runs are quicker, and serve wherever they judge the fit as fine ones do."""
    criterion, best = estimate.criterion, estimate.point
    rough = cost_at(criterion, best.x, ROUGH, bench)
    serves = math.isfinite(rough) and abs(criterion.deviance(rough, best.cost)) < 1e-5
    return PROFILING._replace(tol=ROUGH) if serves else PROFILING


def _profile(estimate: Estimate, found: Uncertainty, care: Care, pool: Pool) -> Floats | None:
    """Puts profile intervals in `found`, or gives a clearly better point."""
    criterion, best, moving = estimate.criterion, estimate.point, estimate.moving
    wanted = moving & ~found.idle
    wanted[len(criterion.free) :] &= isinstance(criterion, Likelihood)
    wanted[[index for group in found.tangles for index in group]] = False
    reach, jobs = _reach(estimate), []
    for index in np.flatnonzero(wanted).tolist():
        size = max(abs(best.x[index]), criterion.limits[2, index])
        lean = np.nan_to_num(found.covariance[index] / np.sqrt(found.covariance[index, index]))
        if not 0 < lean[index] * reach < 3 * size:
            lean = np.eye(len(lean))[index] * size / reach / 2
        jobs += [
            partial(profile_end, criterion, best, moving, index, s * reach * lean, care)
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
    return lowest.x if criterion.deviance(lowest.cost, best.cost) < -0.02 else None


def _widen(
    found: Uncertainty, index: int, value: float, ends: tuple[float, float], reach: float
) -> None:
    found.intervals[index] = ends
    implied = max(value - ends[0], ends[1] - value) / reach
    if implied > _MISLEADING * found.stderr[index]:
        found.stderr[index] = implied


def _find_rivals(estimate: Estimate, found: Uncertainty, care: Care, pool: Pool) -> Floats | None:
    """Among the other searches' ends, and after swapping two values, as of lags in a chain."""
    criterion, best, moving = estimate.criterion, estimate.point, estimate.moving
    own, (low, high) = len(criterion.free), found.intervals[: len(criterion.free)].T
    margin, jobs = 0.05 * (high - low), []
    ends_of_best = low - margin, high + margin

    def outside(x: Floats) -> Mask:
        return np.asarray(((x[:own] < low - margin) | (x[:own] > high + margin)) & moving[:own])

    threshold = criterion.threshold(moving)
    for one, other in combinations(np.flatnonzero(moving[:own]) if own <= _MOST_SWAPPED else (), 2):
        x = best.x.copy()
        x[[one, other]] = x[[other, one]]
        if outside(x).any() and (x == np.clip(x, *criterion.limits[:2])).all():
            jobs.append(partial(descend, criterion, x, moving, care._replace(rounds=8)))
    points = [(point.cost, point.x) for point in pool.map(jobs)]
    for end in estimate.others:
        if outside(x := np.append(end, best.x[len(end) :])).any():
            points.append((cost_at(criterion, x, FINE, pool.bench), x))
    points.sort(key=lambda point: point[0])
    for cost, x in points:
        better = criterion.deviance(cost, best.cost) < -0.02
        if better and not is_far_fetched(criterion, Point(x, cost), best):
            return x
    for cost, x in points:
        if criterion.deviance(cost, best.cost) > threshold or not (apart := outside(x)).any():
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
