"""Profile intervals: how far one value can go, with the others refitted, before the fit suffers."""

from __future__ import annotations

import math
from typing import NamedTuple

from analogsim.estimation.fitting.descent import Care, Point, descend
from analogsim.estimation.fitting.executor import Bench
from analogsim.estimation.fitting.objectives import Criterion, Mask
from analogsim.model.system import Floats

_STEPS = 24
_OPEN = 1e4
"""A side is open if the fit is still good this many times the value's own size away."""


class End(NamedTuple):
    value: float
    closed: bool
    """Whether the data set it, and not a bound or nothing."""
    lowest: Point
    """The best point that was met on the way."""


def profile_end(
    criterion: Criterion,
    best: Point,
    moving: Mask,
    index: int,
    lean: Floats,
    care: Care,
    bench: Bench,
) -> End:
    """`lean` leads from the best point to where a quadratic cost would have this end."""
    target, rest = math.sqrt(criterion.threshold(moving)), moving.copy()
    rest[index] = False
    side, centre = math.copysign(1, lean[index]), float(best.x[index])
    bound = float(criterion.limits[int(side > 0), index])
    room, distance = abs(bound - centre), abs(float(lean[index]))
    far = _OPEN * max(abs(centre), float(criterion.limits[2, index]), distance / 100)
    # The root of the deviance is nearly straight, so secants find the end in a step or two.
    inner, inner_root, inner_x, outer, outer_root = 0.0, 0.0, best.x, math.inf, math.inf
    direction, lowest = lean / distance, best
    for _ in range(_STEPS if room else 0):
        distance = min(distance, room)
        root, point = math.inf, best
        for start in (inner_x + direction * (distance - inner), inner_x.copy()):
            start[index] = centre + side * distance
            found = descend(criterion, start, rest, care, bench)
            if found.cost < point.cost or point is best:
                point = found
                root = math.sqrt(max(criterion.deviance(point.cost, best.cost), 0))
            if root < 1.5 * target:
                break
        lowest = min(lowest, point, key=lambda p: p.cost)
        if abs(root - target) < 0.003 * target:
            return End(centre + side * distance * target / root, True, lowest)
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
        return End(centre + side * outer, math.isfinite(outer_root), lowest)
    return End(bound, False, lowest)
