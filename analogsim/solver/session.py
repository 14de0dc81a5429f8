"""Driving the kernel through one run, in stretches short enough for Ctrl+C."""

from __future__ import annotations

import time
from collections.abc import Callable, Container, Mapping, Sequence

import numpy as np

from analogsim import limits
from analogsim.model.errors import AnalogsimError, Problem
from analogsim.model.model import Model
from analogsim.model.settings import RunSettings
from analogsim.model.system import Floats
from analogsim.solver.core import Status
from analogsim.solver.diagnostics import (
    Fault,
    Forecast,
    diagnose,
    find_chatter,
    find_overloads,
    find_warnings,
)
from analogsim.solver.loader import Entry, advance_function
from analogsim.solver.plans import Plan
from analogsim.solver.trace import Effort, RunError, Trace
from analogsim.solver.workspace import Workspace

Progress = Callable[[float], None]
"""Told what part of a long run is done, a few times a second. It may raise to stop the run."""

_STRETCH_SECONDS = 0.03
_STATUSES = tuple(Status)


class TrialError(AnalogsimError):
    """A run that a search has tried has no result. The message says why."""


class Session:
    """A run from its start, which can be carried on. `CompiledModel.start` makes one."""

    def __init__(
        self,
        model: Model,
        space: Workspace,
        run: RunSettings,
        knobs: Mapping[str, float],
        forecast: Forecast,
    ) -> None:
        self.model, self.space, self.run, self.forecast = model, space, run, forecast
        self.knobs = dict(knobs)
        self._log_ahead: list[Floats] = []
        space.reset(run)
        space.set_knobs(knobs)

    @property
    def effort(self) -> Effort:
        core = self.space.core
        return Effort(core.steps, core.implicit_steps, core.instants)

    def follow(self, plan: Plan, progress: Progress | None = None) -> Trace:
        """The whole run. Raises RunError if it cannot reach its end."""
        stop = plan.run.duration * plan.run.time_scale
        return self.operate(plan.signals, plan.times.copy(), plan.machine_times, stop, progress)

    def operate(
        self,
        signals: Sequence[str],
        times: Floats,
        machine_times: Floats,
        stop: float,
        progress: Progress | None = None,
    ) -> Trace:
        """Go on to machine time `stop`, sampling on the way. Raises RunError if it cannot."""
        space, core = self.space, self.space.core
        blocks = [name for name in signals if name in self.model.variables]
        recording = space.record(blocks, machine_times)
        core.since, core.forgetting = core.stop, core.started
        since = self.run.problem_time(core.t)
        log: list[Floats] = []
        fault = self.drive(stop, log, progress)
        times = times[: core.sampled]
        if fault is None and space.stop:
            times, recording = self._with_last_sample(blocks, times, recording)
        trace = self._trace(signals, blocks, times, recording, log, since)
        if fault is None:
            return trace
        raise RunError(self.problem_of(fault), fault.blocks, self.run.problem_time(core.t), trace)

    def problem_of(self, fault: Fault) -> Problem:
        core = self.space.core
        t = core.t * (core.t > 1e-25 * core.duration)  # the least step is no time at all
        message = f"at t = {self.run.problem_time(t):.9g}, {fault.cause}"
        place = ("blocks", fault.blocks[0]) if fault.blocks else ()
        return self.model.source.locate([Problem(message, place)])[0]

    def drive(
        self,
        stop: float,
        log: list[Floats],
        progress: Progress | None,
        entry: Entry | None = None,
        most_steps: int | None = None,
    ) -> Fault | None:
        """Call the kernel until it reaches `stop` or cannot, seeing to what it asks for."""
        space, core, advance = self.space, self.space.core, entry or advance_function()
        if progress is not None and not callable(progress):
            raise TypeError(f"progress must be a function of the part done, not {progress!r}")
        core.stop, most_steps = stop, most_steps or limits.STEPS
        t_first, steps, instants = core.t, core.steps, core.instants
        budget, logged = 10 + 500_000 // (core.watches + 50), 0
        while True:
            space.code.tune_if_due()
            space.link()
            core.budget, began = budget, time.perf_counter()
            status = _STATUSES[int(advance(space.address))]
            space.code.note_use(elapsed := time.perf_counter() - began)
            if core.logged:
                logged += core.logged
                log.append(space.drain_log())
            if status is Status.DONE or status is Status.STOPPED:
                return None
            if status > Status.NEEDS_MATRICES:
                return diagnose(status, self.model, space)
            if status is Status.LAGS_FULL and not space.grow_lags():
                return _excess(f"{limits.LAG_BYTES >> 30} GiB for the past of its lags")
            if status is Status.NEEDS_MATRICES:
                space.provide_matrices()
                budget = 1 + 50_000 // (core.factor_size + 50)
            if status is Status.PAUSED:
                budget = 1 + int(budget * min(4.0, _STRETCH_SECONDS / (elapsed + 1e-9)))
            if core.steps - steps > most_steps:
                return _excess(f"{most_steps:,} steps")
            if core.instants - instants > limits.EVENTS + 1:
                return _excess(f"{limits.EVENTS:,} events")
            if logged > limits.LOGIC_CHANGES:
                return _excess(f"{limits.LOGIC_CHANGES:,} changes of its recorded logic signals")
            if progress and core.t > t_first:
                progress(min(1.0, (core.t - t_first) / (stop - t_first)))

    def _with_last_sample(
        self, blocks: Sequence[str], times: Floats, recording: Floats
    ) -> tuple[Floats, Floats]:
        space, end = self.space, self.run.problem_time(self.space.core.t)
        if len(times) and abs(times[-1] - end) <= 1e-14 * (abs(end) + self.run.duration):
            return times, recording
        last = space.outputs("now", [space.program.signals[name] for name in blocks])
        last *= [self.model.scales[name] for name in blocks]
        return np.append(times, end), np.column_stack([recording[:, : len(times)], last + 0.0])

    def _trace(
        self,
        signals: Sequence[str],
        blocks: Sequence[str],
        times: Floats,
        recording: Floats,
        log: list[Floats],
        since: float,
    ) -> Trace:
        model, space, core = self.model, self.space, self.space.core
        rows = {name: recording[row, : len(times)] for row, name in enumerate(blocks)}
        for name in signals:
            if name not in rows:
                rows[name] = np.full(len(times), model.knobs.value(name, self.knobs))
        overloads = find_overloads(space, self.run)
        chatter = find_chatter(space, self.run) if core.switches else {}
        warnings = tuple(find_warnings(space, self.run, self.forecast, overloads, chatter, since))
        return Trace(
            model,
            dict(self.knobs),
            times,
            {name: rows[name] for name in signals},
            overloads,
            warnings,
            self.effort,
            space.levels(),
            self._changes(rows.keys() | space.program.events, log) if space.program.logic else {},
            {name: response for name, (_, response) in chatter.items()},
            min((began for began, _ in chatter.values()), default=np.inf),
            model.called(stop.event) if (stop := space.stop) else None,
        )

    def _changes(
        self, names: Container[str], log: list[Floats]
    ) -> dict[str, tuple[Floats, Floats]]:
        """For each of these that is logic, the times of its changes and of its pulses."""
        entries = np.concatenate([np.empty((0, 3)), *self._log_ahead, *log])
        # The last fixed step may go past the end, into the next stretch if there is one.
        ahead = entries[:, 0] > self.space.core.stop + 1e-9 * (self.space.core.step or np.inf)
        self._log_ahead = [entries[ahead]]
        when, which, lasting = entries[~ahead].T
        changes = {}
        for index, name in enumerate(self.space.program.logic):
            if name in names:
                own, lasts = self.run.problem_time(when[which == index]), lasting[which == index]
                changes[name] = own[lasts > 0], own[lasts == 0]
        return changes


def _excess(limit: str) -> Fault:
    return Fault((), f"the run has reached the limit of {limit}; shorten it, or slow the model")
