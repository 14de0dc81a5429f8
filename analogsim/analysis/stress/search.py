"""The smallest size at which something happens, and the time at which that size is least."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize_scalar

from analogsim.analysis.stress.events import Detection, Resolution

Detector = Callable[[float], Detection]

_PRECISION = 1e-8
_TIMES, _DIPS = 64, 3


class _HappenedError(Exception):
    pass


def ladder(unit: float, limit: float, stride: float) -> list[float]:
    """Sizes up to the limit, closest together from 1% to twice the unit."""
    unit = min(unit, limit)
    rungs = [unit * part for part in (1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 2e-3, 4e-3, 7e-3, 0.01)]
    while (last := rungs[-1]) < limit:
        rungs.append(last * (stride if last < 2 * unit else stride**2 if last < 200 * unit else 2))
    return [*rungs[:-1], limit]


def bracket(
    detect: Detector, rungs: Sequence[float], tries: int
) -> Iterator[tuple[float, float] | None]:
    """Climb, giving None for each rung, and at last sizes on either side of the first event."""
    sizes, nearness = [0.0], [math.inf]
    for size in rungs:
        if (detection := detect(size)).happened:
            yield sizes[-1], size
            return
        sizes.append(size)
        nearness.append(detection.nearness)
        if (
            len(sizes) > 2
            and _is_peak(*nearness[-3:])
            and (found := _search_peak(detect, sizes[-3], size, tries))
        ):
            yield sizes[-3], found
            return
        yield None


def _is_peak(before: float, at: float, after: float) -> bool:
    return at >= max(before, after) and at - min(before, after) > 1e-6 * (1 + abs(at))


def _search_peak(detect: Detector, low: float, high: float, tries: int) -> float | None:
    """A size at which it happens, in a window too narrow for the ladder, as at a resonance."""
    tried = []

    def distance(size: float) -> float:
        tried.append(float(size))
        if (detection := detect(tried[-1])).happened:
            raise _HappenedError
        return min(-detection.nearness, 1e30)

    with suppress(_HappenedError):
        options = {"xatol": 1e-4 * (high - low), "maxiter": tries}
        minimize_scalar(distance, bounds=(low, high), method="bounded", options=options)  # type: ignore[call-overload]
        return None
    return tried[-1]


def bisected(detect: Detector, low: float, high: float, precision: float) -> float:
    """A size at which it does happen, just above one at which it does not."""
    for _ in range(40):
        if high - low <= precision * high:
            break
        middle = (low + high) / 2
        low, high = (low, middle) if detect(middle).happened else (middle, high)
    return high


def smallest(
    detectors: Sequence[tuple[Detector, Sequence[float]]], resolution: Resolution
) -> tuple[int, float] | None:
    """Which of some ladders has the smallest event, and its size. They are climbed together."""
    climbs = [bracket(detect, rungs, resolution.tries) for detect, rungs in detectors]
    order = sorted((low, i) for i, (_, rungs) in enumerate(detectors) for low in [0.0, *rungs][:-1])
    best: tuple[int, float] | None = None
    for low, index in order:
        # A peak is seen only from the rung after it, so the climb goes a little past the best.
        if best and low > 1.3 * best[1]:
            break
        if found := next(climbs[index], None):
            size = bisected(detectors[index][0], *found, resolution.precision)
            best = (
                best
                if best and best[1] <= size * (1 + 10 * resolution.precision)
                else (index, size)
            )
    return best


def worst_time(
    detector_at: Callable[[float], Detector], rungs: Sequence[float], first: float, last: float
) -> tuple[float, float] | None:
    """The time at which the smallest injection does it, and that size."""
    least = math.inf

    def size_at(time: float, precision: float) -> float:
        nonlocal least
        detect, low = detector_at(time), 0.0
        near = [min(part * least, rungs[-1]) for part in (0.25, 0.5, 1, 1.3)]
        for size in near if least < math.inf else [*rungs[::4], rungs[-1]]:
            if detect(size).happened:
                least = min(least, found := bisected(detect, low, size, precision))
                return found
            low = size
        return math.inf

    times = np.linspace(first, last, _TIMES + 1)
    sizes = np.array([size_at(float(time), 1e-3) for time in times])
    padded = np.pad(sizes, 1, constant_values=math.inf)
    dips = np.flatnonzero((sizes <= padded[:-2]) & (sizes <= padded[2:]) & (sizes < math.inf))
    found: list[tuple[float, float]] = []

    def noted(time: float) -> float:
        found.append((float(time), size_at(float(time), _PRECISION)))
        return min(found[-1][1], 2 * least)

    for index in sorted(dips.tolist(), key=sizes.__getitem__)[:_DIPS]:
        noted(times[index])
        span = times[max(index - 1, 0)], times[min(index + 1, _TIMES)]
        options = {"xatol": 1e-6 * (last - first), "maxiter": 25}
        minimize_scalar(noted, bounds=span, method="bounded", options=options)  # type: ignore[call-overload]
    if not found:
        return None
    lowest = min(size for _, size in found)
    return min(pair for pair in found if pair[1] <= lowest * (1 + 3 * _PRECISION))
