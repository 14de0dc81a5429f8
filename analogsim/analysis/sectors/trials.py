"""Trying a sector out, with finer and finer inputs, and the test that its best replay passes."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from analogsim.analysis.sectors.document import Draft
from analogsim.analysis.sectors.files import table_text
from analogsim.analysis.sectors.outline import Outline, Role
from analogsim.analysis.sectors.recording import Recorder, Recording, Replay
from analogsim.analysis.sectors.sampling import Series
from analogsim.hardware.scaling.rescale import rescale
from analogsim.model.errors import AnalogsimError, RunError
from analogsim.patch.documents import Document
from analogsim.patch.netlist import Patch, Source
from analogsim.rounding import round_up
from analogsim.textfiles import write_text

_ROUNDS, _MOST_ROWS = 4, 300_000
_LOOSEST = 1e-3
"""A test that allowed more than this could hardly be said to show a replay."""


class Trial(NamedTuple):
    document: Document
    columns: Mapping[str, Series]
    replay: Replay


@dataclass
class Trials:
    """Sectors that would be saved as `out`, but whose data blocks read the file `scratch`."""

    recorder: Recorder
    shape: Outline
    measured: Mapping[str, Series]
    notes: str
    out: Path
    scratch: Path

    def best(self, target: float) -> Trial:
        trial = self._finest(target)
        if self.recorder.model.is_equations and trial.replay.overloads:
            with suppress(AnalogsimError):  # unscaled, it only lights some lamps
                patch = self._patch(trial.document, trial.columns)
                scaled = rescale(patch, progress=self.recorder.report)
                return self._tried(scaled.to_dict(), trial.columns)
        return trial

    def _finest(self, target: float) -> Trial:
        """Sample the inputs more finely until the replay is good, or gets no better."""
        fineness = target
        best = self._sampled(fineness)
        if self.measured or self.recorder.run.step or not best.columns:
            return best
        for _ in range(_ROUNDS - 1):
            rows = max(len(series.times) for series in best.columns.values())
            if best.replay.error <= target or 2 * rows > _MOST_ROWS:
                break
            # The rows grow as one over the root of the error.
            fineness *= max(0.4 * target / best.replay.error, 0.01, (rows / _MOST_ROWS) ** 2)
            finer = self._sampled(fineness)
            if finer.replay.error > max(target, 0.7 * best.replay.error):
                break
            best = finer
        return best

    def _sampled(self, fineness: float) -> Trial:
        recorder, shape = self.recorder, self.shape
        origins = {n: o for n, o in shape.having(Role.INPUT).items() if n not in self.measured}
        recorded = recorder.record(origins.values(), fineness)
        inputs = {name: recorded[origin] for name, origin in origins.items()}
        inputs |= {name: Recording(series) for name, series in self.measured.items()}
        starts = recorder.starts(shape.having(Role.FROZEN).values())
        draft = Draft(recorder.model, shape, inputs, starts, self.out.parent, str(self.scratch))
        return self._tried(draft.document(self.notes), draft.columns)

    def _tried(self, document: Document, columns: Mapping[str, Series]) -> Trial:
        patch = self._patch(document, columns)
        try:
            replay = self.recorder.replay(patch, self.shape.wanted, bool(self.measured))
        except RunError as error:
            if error.trace.patch is not patch:
                raise
            message = (
                f"{error.problem.message}. This is in the sector, which was not written: "
                "keep the feedback that steadies it, and cut less"
            )
            problem = replace(error.problem, message=message, file=None)
            raise RunError(problem, error.blocks, error.time, error.trace) from None
        return Trial(document, columns, replay)

    def _patch(self, document: Document, columns: Mapping[str, Series]) -> Patch:
        if columns:
            write_text(self.scratch, table_text(columns))
        return Patch(document, Source(self.out))


def expectation(replay: Replay, target: float, method: str) -> tuple[dict[str, Any], list[str]]:
    """The keys of a test that the sector replays, and a warning if it missed the target."""
    loosest = max(_LOOSEST, target)
    floor = 1e-10 if method == "euler" else target
    rtol = min(round_up(max(1.5 * replay.error, floor)), 2 * loosest)
    keys: dict[str, Any] = {"rtol": rtol}
    if replay.floor:
        keys["tol"] = round_up(rtol * replay.floor)
    if replay.error <= target:
        return keys, []
    worst = max(replay.errors, key=replay.errors.__getitem__)
    cause = (
        "RK4 reads inputs between its steps, where they are not known; take a shorter step"
        if method == "rk4"
        else "the sector magnifies the errors of its inputs, or they change too often to record"
    )
    warning = f"{worst} replays only to {replay.error:.2g} of its peak, not {target:g}: {cause}"
    if replay.error > loosest:
        parted = int(np.argmax(np.max([*replay.misses.values()], axis=0) > loosest))
        until = float(replay.times[max(parted - 1, 1)])
        keys["between"] = [float(replay.times[0]), until]
        warning += f". Its test ends at t = {until:g}, where the runs part"
    return keys, [warning]
