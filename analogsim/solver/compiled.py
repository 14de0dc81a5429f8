"""A model's code and workspaces, which runs, consoles and sweeps share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from analogsim.compiler.jit import MachineCode, code_for
from analogsim.compiler.program import Program
from analogsim.compiler.simd import lanes_ir, suits_lanes
from analogsim.model.graph import without_collecting
from analogsim.model.model import Model
from analogsim.model.settings import RunSettings
from analogsim.solver.diagnostics import Forecast
from analogsim.solver.loader import advance_function
from analogsim.solver.plans import Plan, as_names, make_plan
from analogsim.solver.session import Progress, Session
from analogsim.solver.trace import Effort, RunError, Trace
from analogsim.solver.workspace import Workspace

_KEPT_SAMPLES = 100_000


class CompiledModel:
    """Its methods take knobs that have been checked. Any thread may call them."""

    def __init__(self, model: Model, sensed: Sequence[str] | None = None) -> None:
        """With `sensed` signals, it carries the covariance equations of a Kalman filter."""
        with without_collecting():
            self.model, self.program = model, Program(model, sensed)
        advance_function()  # the model's code calls the solver, so that comes first
        self.code = code_for(self.program)
        self._forecast = Forecast(model, model.variables, {})
        self._idle: list[Workspace] = []
        self._last_plan: tuple[str, Plan | None] = "", None
        self._pilot: tuple[RunSettings, Effort] | None = None

    @cached_property
    def lane_code(self) -> MachineCode | None:
        """The code for runs side by side, if the model suits that."""
        return MachineCode(lanes_ir(self.program), 2) if suits_lanes(self.program) else None

    def plan(
        self,
        signals: Iterable[str] | None,
        duration: float | None,
        samples: int | None,
        times: ArrayLike | None,
        tol: float | None,
    ) -> Plan:
        """The last plan is kept, since checking one can take as long as a small run."""
        chosen = None if signals is None else as_names(signals)
        asked, (last_asked, plan) = repr((chosen, duration, samples, tol)), self._last_plan
        if plan is None or asked != last_asked or times is not None:
            plan = make_plan(self.model, chosen, duration, samples, times, tol)
            if times is None and len(plan.times) <= _KEPT_SAMPLES:
                self._last_plan = asked, plan
        return plan

    def start(
        self, run: RunSettings, knobs: Mapping[str, float], space: Workspace, duration: float = 0
    ) -> Session:
        """Every run begins here. Raises InputError if one of this duration would pass a limit."""
        return Session(self.model, space, run, knobs, self.forecast(run, duration, knobs))

    @contextmanager
    def running(self, run: RunSettings, knobs: Mapping[str, float]) -> Iterator[Session]:
        """A session in a workspace that is lent for as long as the `with` lasts."""
        try:
            space = self._idle.pop()
        except IndexError:
            space = self.new_workspace()
        try:
            yield self.start(run, knobs, space, run.duration)
        finally:
            space.release()
            self._idle.append(space)

    def run(self, plan: Plan, knobs: Mapping[str, float], progress: Progress | None) -> Trace:
        with self.running(plan.run, knobs) as session:
            if idle := self.model.idle(plan.signals):
                session.space.ignore(idle)
            trace = session.follow(plan, progress)
        trace._idle = idle
        return trace

    def usual_effort(self, run: RunSettings, progress: Progress | None) -> Effort:
        """What a run costs with the knobs as they stand."""
        pilot = self._pilot
        if pilot is None or pilot[0] != run:
            try:
                trace = self.run(Plan(run, [], np.empty(0), np.empty(0)), {}, progress)
            except RunError as error:
                trace = error.trace
            pilot = self._pilot = run, trace.effort
        return pilot[1]

    def new_workspace(self) -> Workspace:
        return Workspace(self.program, self.code, self.model.scales)

    def forecast(self, run: RunSettings, duration: float, knobs: Mapping[str, float]) -> Forecast:
        """Raises InputError if a run of this duration would pass a limit."""
        forecast = self._forecast
        if knobs and (forecast.cautions or forecast.intervals):
            moved = self.model.knobs.blocks_moved_by(knobs)
            forecast = Forecast(self.model, moved, knobs).over(forecast)
        if excesses := list(forecast.excesses(run, duration)):
            raise self.model.source.error(*excesses)
        return forecast
