"""Trial runs: their readings, and how far each condition is from being met."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analogsim.analysis.goals.conditions import Condition, Reading
from analogsim.analysis.rewiring import add_block, add_formula
from analogsim.analysis.running import Runner, TrialError
from analogsim.analysis.sizes import full_scales
from analogsim.model.expression import Expression
from analogsim.model.parts import DEFAULT_TOL
from analogsim.model.system import Floats
from analogsim.patch.netlist import Patch
from analogsim.solver.trace import Trace


def with_meters(patch: Patch, readings: Mapping[str, Reading]) -> tuple[Patch, dict[str, str]]:
    """The patch with blocks that work out what is to be read, and the block for each reading."""
    document, run, blocks = patch.to_dict(), patch.run, {}
    for name, (kind, of, _) in readings.items():
        if of.text in patch.blocks and kind != "integral":
            blocks[name] = of.text
            continue
        blocks[name] = add_formula(document, patch, "meter", of)
        if kind == "integral":
            # Where an overload would change the run, the total is kept far below one.
            scale = run.duration * (1 if run.on_overload in ("warn", "ignore") else 2.0**80)
            table = {"in": blocks[name], "rate": -1 / (scale * run.time_scale), "scale": scale}
            blocks[name] = add_block(document, "meter", type="integrator", **table)
    is_same = len(document["blocks"]) == len(patch.to_dict()["blocks"])
    return patch if is_same else Patch(document, patch.source), blocks


@dataclass(frozen=True)
class Attainment:
    """How one condition stands: `value` is its side that reads the run, and `target` the other."""

    condition: str
    value: float
    target: float
    met: bool


class Trial(NamedTuple):
    values: dict[str, float]
    """The parameters and the readings."""
    trace: Trace
    misses: Floats


class Judge:
    """Takes the readings of runs, and holds them against the conditions."""

    def __init__(
        self,
        patch: Patch,
        readings: Mapping[str, Reading],
        conditions: Sequence[Condition],
        pulse: Callable[[], None],
    ) -> None:
        metered, self.blocks = with_meters(patch, readings)
        self.runner, self.readings, self.conditions = Runner(metered, pulse), readings, conditions
        self.tol = min(patch.run.tol, DEFAULT_TOL)
        self.one_sided = np.array([condition.sense != 0 for condition in conditions], bool)
        self._strict = np.array([condition.strict for condition in conditions], bool)
        self._scales: dict[str, float] = {}

    def times(self, params: Mapping[str, float]) -> dict[str, float]:
        timed = ((n, r) for n, r in self.readings.items() if r.kind in ("at", "integral"))
        return {name: float(reading.time.evaluate(params)) for name, reading in timed}

    def trial(self, knobs: Mapping[str, float]) -> Trial:
        """Raises TrialError, unless the run gets as far as its last reading."""
        values = self.runner.patch.knobs.defaults | dict(knobs)
        times = self.times(values)
        asked = sorted(set(times.values()))
        signals = [self.blocks[name] for name in times]
        trace, failure = self.runner.run(knobs, signals=signals, times=asked, tol=self.tol)
        if failure and (len(trace.t) < len(asked) or len(times) < len(self.readings)):
            raise TrialError(failure)
        self._scales = self._scales or full_scales(self.runner.patch, trace)
        for name, block in self.blocks.items():
            if name in times:
                values[name] = float(trace[block][asked.index(times[name])])
            else:
                values[name] = trace.extremes(block)[self.readings[name].kind == "max"]
        misses = self.misses(values)
        for condition, miss in zip(self.conditions, misses, strict=True):
            if not abs(miss) < 1e150:
                raise TrialError(f"{condition.text} has no finite value")
        return Trial(values, trace, misses)

    def misses(self, values: Mapping[str, float]) -> Floats:
        return np.array([condition.miss.evaluate(values) for condition in self.conditions], float)

    def measures(self, trial: Trial) -> tuple[Floats, Floats]:
        """For each condition, the size against which its miss is weighed, and the miss allowed."""
        spans = np.zeros(len(self.conditions))
        for name, block in self.blocks.items():
            size = min(self._scales[block], max(map(abs, trial.trace.extremes(block))) or 1.0)
            with np.errstate(all="ignore"):
                moved = self.misses(trial.values | {name: trial.values[name] + 1e-4 * size})
                spans += np.nan_to_num(abs(moved - trial.misses) * 1e4, posinf=0)
        targets = np.array([abs(self._sides(c, trial)[1]) for c in self.conditions])
        spans[spans + targets == 0] = 1
        # A target that is a number sets its own tolerance, however small it is.
        is_set = np.array([self._is_number(c) for c in self.conditions], bool) & (targets > 0)
        allowed = np.maximum(1e-6 * targets, np.where(is_set, 1e-13, 1e-7) * spans)
        return np.maximum(targets, spans), allowed

    def met(self, trial: Trial) -> list[bool]:
        allowed = np.where(self._strict, -5e-324, self.measures(trial)[1])
        return list(map(bool, np.where(self.one_sided, trial.misses, abs(trial.misses)) <= allowed))

    def attainments(self, trial: Trial) -> tuple[Attainment, ...]:
        return tuple(
            Attainment(condition.text, *self._sides(condition, trial), met)
            for condition, met in zip(self.conditions, self.met(trial), strict=True)
        )

    def marks(
        self, trial: Trial, conditions: Sequence[Condition] = ()
    ) -> tuple[tuple[str, float, float], ...]:
        """The signal, time and target of each condition on a plain reading. A peak has no time."""
        times, found = self.times(trial.values), []
        for condition in conditions or self.conditions:
            side = condition.left if self._reads(condition.left) else condition.right
            reading = self.readings.get(side.text)
            if reading and self._is_number(condition) and self.blocks[side.text] == reading.of.text:
                when = times.get(side.text, math.nan)
                found.append((reading.of.text, when, self._sides(condition, trial)[1]))
        return tuple(found)

    def _reads(self, side: Expression) -> bool:
        return any(name in self.readings for name in side.names)

    def _is_number(self, condition: Condition) -> bool:
        return not (self._reads(condition.left) and self._reads(condition.right))

    def _sides(self, condition: Condition, trial: Trial) -> tuple[float, float]:
        left, right = (float(s.evaluate(trial.values)) for s in (condition.left, condition.right))
        is_turned = self._reads(condition.right) and not self._reads(condition.left)
        return (right, left) if is_turned or not condition.left.names else (left, right)
