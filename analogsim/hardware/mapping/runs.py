"""Running a patch to learn its levels, and to check a rewritten one against it."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from enum import IntEnum
from functools import partial

import numpy as np

from analogsim.hardware.machines.capacity import Finding
from analogsim.model.system import Floats
from analogsim.patch.netlist import Patch
from analogsim.solver.computer import Computer
from analogsim.solver.session import Progress
from analogsim.solver.trace import RunError, Trace

_SAMPLES, _MOST_VALUES = 2000, 10**7
# Samples keep off round times, where a jump may fall on either side by rounding.
_OFFSET = 0.381966
_NUDGE, _CHAOTIC, _AGREEMENT = 1e-9, 1e-5, 1e-4


class Stage(IntEnum):
    """The parts of the work, as a progress bar shows them."""

    MEASURING, ECONOMISING, CHECKING, NUDGING = range(4)


class Rehearsal:
    """One run of a patch, with every signal recorded."""

    def __init__(self, patch: Patch, progress: Progress | None = None) -> None:
        self.patch, self._progress = patch, progress
        count = max(50, min(_SAMPLES, _MOST_VALUES // len(patch.blocks)))
        fractions = np.concatenate([[0], (np.arange(count) + _OFFSET) / count])
        self._times = patch.run.start + patch.run.duration * fractions
        self._computer = Computer(patch)
        self.trace = self._run(self._computer, patch.blocks, Stage.MEASURING)

    def report(self, stage: Stage, done: float) -> None:
        if self._progress:
            self._progress((stage + done) / len(Stage))

    def differences(self, other: Patch, signals: Container[str]) -> list[Finding]:
        """A fault for the first signal of `other` to part from this run, if one does."""
        names = [name for name in self.patch.blocks if name in signals]
        theirs = self._run(Computer(other), names, Stage.CHECKING)
        parted = self._parting(theirs, names, _AGREEMENT)
        if parted and parted[0] < self._horizon(names):
            when, name = self._times[parted[0]], parted[1]
            cause = "cannot be fitted without changing its result"
            if self.trace.overloads and self.patch.run.on_overload != "warn":
                cause += ", which depends on an overload"
            return [Finding("differs", name, f"{name} {cause} from t = {when:.4g}", fault=True)]
        return []

    def _horizon(self, names: list[str]) -> int:
        """How many samples a nudge leaves alone. Past that, chaos parts even equal patches."""
        first = next((n for n, b in self.patch.blocks.items() if b.type == "integrator"), None)
        if first is None:
            return len(self.trace.t)
        nudge = {f"{first}.rate": self.patch.knobs.value(f"{first}.rate", {}) * (1 + _NUDGE)}
        twin = self._run(
            self._computer, names, Stage.NUDGING, nudge, min(0.1, 30 * self.patch.run.tol)
        )
        parted = self._parting(twin, names, _CHAOTIC)
        return parted[0] if parted else len(self.trace.t)

    def _parting(self, other: Trace, names: list[str], part: float) -> tuple[int, str] | None:
        count = min(len(self.trace.t), len(other.t))
        found = [(count, names[0])] if count < len(self.trace.t) - 1 else []
        for name in names:
            ours: Floats = self.trace[name][:count]
            floor = 100 * self.patch.run.tol * abs(self.patch.blocks[name].scale)
            allowed = part * np.abs(ours).max(initial=0) + floor
            apart = np.flatnonzero(~(np.abs(other[name][:count] - ours) <= allowed))
            found += [(int(index), name) for index in apart[:1]]
        return min(found, key=lambda each: each[0], default=None)

    def _run(
        self,
        computer: Computer,
        signals: Iterable[str],
        stage: Stage,
        knobs: Mapping[str, float] | None = None,
        tol: float | None = None,
    ) -> Trace:
        """As far as it gets: a patch that stops early is fitted for the part that runs."""
        progress = partial(self.report, stage)
        try:
            return computer.run(
                knobs, signals=signals, times=self._times, tol=tol, progress=progress
            )
        except RunError as error:
            if stage is Stage.MEASURING and not len(error.trace.t):
                raise
            return error.trace
