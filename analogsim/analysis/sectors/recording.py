"""Runs of the full model: the inputs of a sector, and what the sector should do with them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np

from analogsim.analysis.sectors.model import FullModel, reach
from analogsim.analysis.sectors.sampling import Series, sampled, staircase
from analogsim.model.errors import RunError
from analogsim.model.system import Floats
from analogsim.patch.netlist import Patch
from analogsim.solver.computer import Computer
from analogsim.solver.session import Progress
from analogsim.solver.trace import Trace

_FEWEST_SPANS, _MOST_SPANS = 500, 200_000
_SMALLEST_PEAK = 1e-9
"""In machine units. Less than this is rounding, against which no error can be told."""


class Recording(NamedTuple):
    series: Series
    pulses: Series | None = None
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
    def __init__(self, model: FullModel, progress: Progress | None) -> None:
        self.model, self.run = model, model.original.run
        self._computer, self._progress, self._runs = Computer(model.original), progress, 0

    def report(self, done: float) -> None:
        """How many runs it takes is not known ahead, so each gains a share of what is left."""
        if self._progress:
            self._progress(1 - 0.96 ** (self._runs + done))

    def starts(self, blocks: Collection[str]) -> dict[str, float]:
        values = self._values([*blocks], np.array([self.run.start]))[:, 0] if blocks else ()
        return dict(zip(blocks, map(float, values), strict=True))

    def record(self, blocks: Iterable[str], error: float) -> dict[str, Recording]:
        names, flat = list(dict.fromkeys(blocks)), self.model.flat.blocks
        if not names:
            return {}
        upstream = reach(nx.reverse_view(self.model.links), names)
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
            switches = [survey.switches(self.model.run_names[name]) for name in logic]
            times = np.unique(np.concatenate([even, *switches]).clip(grid[0], grid[-1]))
            series = sampled(lambda at: self._values(analog, at), times, self.run, error)
        return found | dict(zip(analog, map(Recording, series), strict=True))

    def replay(self, sector: Patch, signals: Sequence[str], measured: bool) -> Replay:
        trace = Computer(sector).run(signals=signals, progress=self.report)
        try:
            full = self._trace(signals)
        except RunError:
            if not measured:
                raise
            # A fault elsewhere in a model is a good reason to work on one sector of it.
            return Replay(trace.t, {}, {}, {}, bool(trace.overloads))
        wanted = {name: full[self.model.run_names[name]].copy() for name in signals}
        peaks, misses, floor = {}, {}, 0.0
        for name in signals:
            least = _SMALLEST_PEAK * abs(self.model.flat.blocks[name].scale)
            peaks[name] = max(least, *map(abs, full.extremes(self.model.run_names[name])))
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

    def _on_grid(self, blocks: list[str], grid: Floats) -> list[Series]:
        """Euler's method reads its inputs only on the grid. RK4 reads them in between too."""
        flowing = self.model.flowing if self.run.method == "rk4" else ()
        return [
            Series(grid, values) if name in flowing else staircase(grid, values)
            for name, values in zip(blocks, self._values(blocks, grid), strict=True)
        ]

    def _edges(self, survey: Trace, block: str, end: float) -> Recording:
        name, scale = self.model.run_names[block], self.model.flat.blocks[block].scale

        def turning(first: bool, times: Floats) -> Series:
            times = np.concatenate([[self.run.start], times, [end]])
            levels = (first + np.arange(len(times)).clip(max=len(times) - 2)) % 2
            last = np.diff(times, append=np.inf) > 0
            return staircase(times[last], levels[last] * scale + 0.0)

        pulses = survey.pulses(name)
        level = turning(bool(survey[name][0]), survey.switches(name))
        return Recording(level, turning(False, pulses) if pulses.size else None)

    def _values(self, blocks: Sequence[str], times: Floats) -> Floats:
        trace = self._trace(blocks, times)
        return np.array([trace[self.model.run_names[name]] for name in blocks])

    def _trace(self, blocks: Iterable[str], times: Floats | None = None) -> Trace:
        self.report(0)
        span = 0.0 if times is None else float(times[-1] - self.run.start)
        trace = self._computer.run(
            signals=[self.model.run_names[name] for name in blocks],
            times=times,
            duration=span if span > self.run.duration * (1 + 1e-10) else None,
            progress=self.report,
        )
        self._runs += 1
        return trace
