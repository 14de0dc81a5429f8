"""Recording a sector's inputs from the full model, sampled adaptively, and checking its replay."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np

from analogsim.analysis.sectors.links import SignalFlow, reach
from analogsim.model.model import Model
from analogsim.model.settings import RunSettings
from analogsim.model.system import Floats
from analogsim.solver.computer import Computer
from analogsim.solver.session import Progress
from analogsim.solver.trace import RunError, Trace

Sampler = Callable[[Floats], Floats]
"""For rising times, a row of values for each signal."""

_PROBES = np.array([0.2361, 0.4859, 0.7433])  # uneven, so that they keep step with no clock
_MOST_VALUES = 8_000_000
_SLACK = 8
"""The solver takes times this many roundings apart for one instant."""


class Samples(NamedTuple):
    """A signal's values at some times, joined by lines or, if `held`, by steps."""

    times: Floats
    values: Floats
    held: bool = False


def staircase(times: Floats, values: Floats) -> Samples:
    """Only the rows at which it changes, and the last, which says how long it lasts."""
    needed = np.diff(values, prepend=np.nan) != 0
    needed[-1] = True
    return Samples(times[needed], values[needed], held=True)


def sampled(sample: Sampler, times: Floats, run: RunSettings, error: float) -> list[Samples]:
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
        staircase(times[steps], signal[steps]) if is_held else Samples(times[rows], signal[rows])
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


_FEWEST_SPANS, _MOST_SPANS = 500, 200_000
_SMALLEST_PEAK = 1e-9
"""In machine units. Less than this is rounding, against which no error can be told."""


class Recording(NamedTuple):
    series: Samples
    pulses: Samples | None = None
    """For logic that has pulses of no length, a level that turns over at each."""


@dataclass(frozen=True)
class Replay:
    """A sector's run against the full model's."""

    times: Floats
    wanted: Mapping[str, Floats]
    peaks: Mapping[str, float]
    misses: Mapping[str, Floats]
    """At each time, as a part of the peak."""
    overloads: bool
    floor: float = 0.0
    """What stands for the peak of any signal that is only rounding."""

    @property
    def errors(self) -> dict[str, float]:
        return {name: float(misses.max()) for name, misses in self.misses.items()}

    @property
    def error(self) -> float:
        return max(self.errors.values(), default=0.0)


class Recorder:
    """Runs the full model, to record signals and to compare a sector with it."""

    def __init__(self, links: SignalFlow, progress: Progress | None) -> None:
        self.links, self.run = links, links.model.run
        self._computer, self._progress, self._runs = Computer(links.model), progress, 0

    def report(self, done: float) -> None:
        """How many runs it takes is not known ahead, so each gains a share of what is left."""
        if self._progress:
            self._progress(1 - 0.96 ** (self._runs + done))

    def starts(self, blocks: Collection[str]) -> dict[str, float]:
        values = self._values([*blocks], np.array([self.run.start]))[:, 0] if blocks else ()
        return dict(zip(blocks, map(float, values), strict=True))

    def record(self, blocks: Iterable[str], error: float) -> dict[str, Recording]:
        names, flat = list(dict.fromkeys(blocks)), self.links.variables
        if not names:
            return {}
        upstream = reach(nx.reverse_view(self.links.graph), names)
        logic = sorted(name for name in upstream if flat[name].is_logic)
        grid = self._grid()
        survey = self._trace(logic, grid[[0, -1]])
        found = {n: self._edges(survey, n, grid[-1]) for n in names if flat[n].is_logic}
        if not (analog := [name for name in names if name not in found]):
            return found
        if self.run.step:
            series = self._on_grid(analog, grid)
        else:
            spans = min(max(_FEWEST_SPANS, 2 * survey.effort.steps), _MOST_SPANS)
            even = np.linspace(grid[0], grid[-1], spans + 1)
            # A switch may let a signal through more briefly than any grid would see.
            switches = [survey.switches(self.links.run_names[name]) for name in logic]
            times = np.unique(np.concatenate([even, *switches]).clip(grid[0], grid[-1]))
            series = sampled(lambda at: self._values(analog, at), times, self.run, error)
        return found | dict(zip(analog, map(Recording, series), strict=True))

    def replay(self, sector: Model, signals: Sequence[str], measured: bool) -> Replay:
        trace = Computer(sector).run(signals=signals, progress=self.report)
        try:
            full = self._trace(signals)
        except RunError:
            if not measured:
                raise
            # A fault elsewhere in a model is a good reason to work on one sector of it.
            return Replay(trace.t, {}, {}, {}, bool(trace.overloads))
        wanted = {name: full[self.links.run_names[name]].copy() for name in signals}
        peaks, misses, floor = {}, {}, 0.0
        for name in signals:
            least = _SMALLEST_PEAK * abs(self.links.variables[name].scale)
            peaks[name] = max(least, *map(abs, full.extremes(self.links.run_names[name])))
            floor = max(floor, least * (peaks[name] == least))
            misses[name] = abs(trace[name] - wanted[name]) / peaks[name]
        replay = Replay(trace.t, wanted, peaks, misses, bool(trace.overloads), floor)
        if replay.error > 0.01 and not self.run.step:
            self._excuse_jumps(replay)
        return replay

    def _excuse_jumps(self, replay: Replay) -> None:
        """A sample that falls on a jump may be on either side of it, so it is left out."""
        times, signals = replay.times, [*replay.wanted]
        early, late = (
            self._values(signals, (times + side * 1e-6 * self.run.duration).clip(*times[[0, -1]]))
            for side in (-1, 1)
        )
        for name, change in zip(signals, abs(late - early), strict=True):
            misses = replay.misses[name]
            on_jump = (misses > 0.01) & (abs(change / replay.peaks[name] - misses) < 0.1 * misses)
            if on_jump.mean() < 0.01:
                replay.wanted[name][on_jump], misses[on_jump] = np.nan, 0

    def _grid(self) -> Floats:
        """The ends of the run, or all its fixed steps, of which the last may pass its end."""
        run = self.run
        if not run.step:
            return np.array([run.start, run.start + run.duration])
        return run.start + run.step * np.arange(math.ceil(run.duration / run.step - 1e-9) + 1.0)

    def _on_grid(self, blocks: list[str], grid: Floats) -> list[Samples]:
        """Euler's method reads its inputs only on the grid. RK4 reads them in between too."""
        flowing = self.links.flowing if self.run.method == "rk4" else ()
        return [
            Samples(grid, values) if name in flowing else staircase(grid, values)
            for name, values in zip(blocks, self._values(blocks, grid), strict=True)
        ]

    def _edges(self, survey: Trace, block: str, end: float) -> Recording:
        name, scale = self.links.run_names[block], self.links.variables[block].scale

        def turning(first: bool, times: Floats) -> Samples:
            times = np.concatenate([[self.run.start], times, [end]])
            levels = (first + np.arange(len(times)).clip(max=len(times) - 2)) % 2
            last = np.diff(times, append=np.inf) > 0
            return staircase(times[last], levels[last] * scale + 0.0)

        pulses = survey.pulses(name)
        level = turning(bool(survey[name][0]), survey.switches(name))
        return Recording(level, turning(False, pulses) if pulses.size else None)

    def _values(self, blocks: Sequence[str], times: Floats) -> Floats:
        trace = self._trace(blocks, times)
        return np.array([trace[self.links.run_names[name]] for name in blocks])

    def _trace(self, blocks: Iterable[str], times: Floats | None = None) -> Trace:
        self.report(0)
        span = 0.0 if times is None else float(times[-1] - self.run.start)
        trace = self._computer.run(
            signals=[self.links.run_names[name] for name in blocks],
            times=times,
            duration=span if span > self.run.duration * (1 + 1e-10) else None,
            progress=self.report,
        )
        self._runs += 1
        return trace
