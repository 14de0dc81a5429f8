"""Few rows that follow signals to within an error, with each jump at its very instant."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from analogsim.model.parts import RunSettings
from analogsim.model.system import Floats

Sampler = Callable[[Floats], Floats]
"""For rising times, a row of values for each signal."""

_PROBES = np.array([0.2361, 0.4859, 0.7433])  # uneven, so that they keep step with no clock
_MOST_VALUES = 8_000_000
_SLACK = 8
"""The solver takes times this many roundings apart for one instant."""


class Series(NamedTuple):
    times: Floats
    values: Floats
    held: bool = False


def staircase(times: Floats, values: Floats) -> Series:
    """Only the rows at which it changes, and the last, which says how long it lasts."""
    needed = np.diff(values, prepend=np.nan) != 0
    needed[-1] = True
    return Series(times[needed], values[needed], held=True)


def sampled(sample: Sampler, times: Floats, run: RunSettings, error: float) -> list[Series]:
    """Follow each signal to within `error` of its range. The search starts from `times`."""
    values = sample(times)
    noise = 1e-10 * abs(values).max(axis=1, keepdims=True) + np.finfo(float).tiny
    allowed = np.maximum(error * np.ptp(values, axis=1, keepdims=True), noise)
    allowed = np.where(_stand_still(sample, times, run)[:, None], noise, allowed)
    times, values = _refined(sample, times, values, allowed / 2, run)
    times, values, jumps = _with_jumps(times, values, allowed / 2, run)

    between = np.ones(len(times) - 1, bool)
    between[jumps] = False
    held = (abs(np.diff(values))[:, between] <= noise).all(axis=1)
    flowing = values[~held] / allowed[~held]
    own = jumps[(abs(flowing[:, jumps + 1] - flowing[:, jumps]) > 0.5).any(axis=0)]
    rows = _thinned(times, flowing, np.unique([0, *own, *(own + 1), len(times) - 1]))
    steps = np.unique([0, *(jumps + 1), len(times) - 1])
    return [
        staircase(times[steps], signal[steps]) if is_held else Series(times[rows], signal[rows])
        for signal, is_held in zip(values, held, strict=True)
    ]


def _rounding(times: Floats, run: RunSettings) -> Floats:
    size = np.maximum(times - run.start, 1e-6 * run.duration) + abs(run.start)
    return np.asarray(np.finfo(float).eps * size)


def _stand_still(sample: Sampler, times: Floats, run: RunSettings) -> Floats:
    """Which signals seem to move only by jumps, of which even the least is worth finding."""
    gaps = np.diff(times)
    moments = times[:-1, None] + gaps[:, None] * (_PROBES[0] + 1e-4 * np.arange(3))
    values = sample(np.minimum(moments.ravel(), run.start + run.duration)).reshape(-1, len(gaps), 3)
    return np.asarray((np.diff(values) == 0).any(axis=2).all(axis=1))


def _refined(
    sample: Sampler, times: Floats, values: Floats, allowed: Floats, run: RunSettings
) -> tuple[Floats, Floats]:
    """Split each span until a straight line will do, or until it has closed in on a jump."""
    all_times, all_values, room = [times], [values], _MOST_VALUES
    ends = np.column_stack([times[:-1], times[1:]])
    heights = np.stack([values[:, :-1], values[:, 1:]], axis=2)
    while len(ends) and room > 0:
        width = np.diff(ends)
        inner = np.minimum(ends[:, :1] + width * _PROBES, ends[:, 1:])
        found = sample(inner.ravel()).reshape(len(values), -1, len(_PROBES))
        line = heights[..., :1] + np.diff(heights) * (inner - ends[:, :1]) / width
        bent = (abs(found - line) > allowed[..., None]).any(axis=(0, 2))
        all_times.append(inner[bent].ravel())
        all_values.append(found[:, bent].reshape(len(values), -1))
        room -= all_values[-1].size

        knots = np.column_stack([ends[:, 0], inner, ends[:, 1]])[bent]
        levels = np.concatenate([heights[..., :1], found, heights[..., 1:]], axis=2)[:, bent]
        wide = np.diff(knots) > 2 * _rounding(knots[:, 1:], run)
        ends = np.column_stack([knots[:, :-1][wide], knots[:, 1:][wide]])
        heights = np.stack([levels[..., :-1][:, wide], levels[..., 1:][:, wide]], axis=2)
    times, first = np.unique(np.concatenate(all_times), return_index=True)
    return times, np.concatenate(all_values, axis=1)[:, first]


def _with_jumps(
    times: Floats, values: Floats, least: Floats, run: RunSettings
) -> tuple[Floats, Floats, np.ndarray]:
    """Make each jump two rows within one instant, and give the index of each first row."""
    rounding = _rounding(times, run)
    sudden = (np.diff(times) <= 2 * rounding[1:]) & (abs(np.diff(values)) > least).any(axis=0)
    edges = np.flatnonzero(sudden)
    edges = edges[np.diff(times[edges], prepend=-np.inf) > 6 * _SLACK * rounding[edges]]
    # A sample shows an instant's outcome a little before it. A clock's edge is a round number.
    unit = rounding[edges]
    instants = times[edges + 1] + (_SLACK - 1) * unit
    rounded = np.array([float(f"{instant:.12g}") for instant in instants])
    instants = np.minimum(
        np.where(abs(rounded - instants) <= 4 * unit, rounded, instants), times[-1]
    )

    lasts = np.searchsorted(times, instants + 2 * _SLACK * unit, "right") - 1
    marks = np.zeros(len(times) + 1, int)
    np.add.at(marks, edges + 1, 1)
    np.add.at(marks, lasts + 1, -1)
    stays = np.cumsum(marks)[:-1] == 0
    stays[edges + 1] = True
    after = values[:, lasts]
    times, values = times.copy(), values.copy()
    times[edges] = np.maximum(times[edges], instants - 3 * unit)
    times[edges + 1], values[:, edges + 1] = instants, after
    return times[stays], values[:, stays], np.cumsum(stays)[edges] - 1


def _thinned(times: Floats, values: Floats, rows: np.ndarray) -> np.ndarray:
    """Add to `rows` until straight lines between them miss no value by more than a half."""
    while len(values):
        lines = np.array([np.interp(times, times[rows], signal[rows]) for signal in values])
        misses = abs(values - lines).max(axis=0)
        spans = np.flatnonzero(np.maximum.reduceat(misses, rows[:-1]) > 0.5)
        if not spans.size:
            break
        first, last = rows[spans], rows[spans + 1]
        middles = np.searchsorted(times, (times[first] + times[last]) / 2)
        rows = np.union1d(rows, np.clip(middles, first + 1, last - 1))
    return rows
