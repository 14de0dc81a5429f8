"""The engine's thread, which compiles the document and runs it in each mode. It uses no Qt."""

from __future__ import annotations

import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from analogsim import Computer, Console, InputError, Model, Patch, Problem, RunError, Trace
from analogsim.analysis.sampling import for_drawing
from analogsim.io.plots.traces import logic_edges
from analogsim.patch.documents import Document, same
from analogsim.patch.netlist import Source
from analogsim.solver.session import Progress
from analogsim.solver.trace import warnings_as_problems

from ..editing.tables import is_number, put, table
from .requests import AbandonedError, Channel, Frame, OperatingMode, RunRequest, RunResult

_RUNNING = ("format", "params", "run", "blocks")


class CompiledDocument:
    """A compiled patch that follows a document, and is not compiled again for a turned knob.
    `computer` run with `knobs` is the document, and is None if that cannot run."""

    def __init__(self) -> None:
        self.computer: Computer | None = None
        self.knobs: dict[str, float] = {}
        self.problems: tuple[Problem, ...] = ()
        self._document: Document = {}
        self._path: Path | None = None
        self._opening = 0

    def follow(self, document: Document, path: Path | None, opening: int = 0) -> None:
        if opening != self._opening:  # opening a patch again reads its data files again
            self.computer, self._opening = None, opening
        before, self._document = self._document, document
        turned = None
        if self.computer and (path == self._path or not _reads_files(self.computer.model)):
            turned = _turned(before, document, self.computer.patch)
        moved, self._path = path != self._path, path
        if turned is None:
            self.computer, self.knobs = None, {}
        else:
            self.knobs = self.knobs | turned
        rest = (before.keys() | document.keys()) - {*_RUNNING, "panel"}
        if turned is None or moved or self.problems or _differ(before, document, *rest):
            self._build(document, Source(path))

    def _build(self, document: Document, source: Source) -> None:
        self.problems = ()
        try:
            patch = self._checked(document, source)
            if self.computer is None and patch.blocks:
                self.computer = Computer(patch)
        except InputError as error:
            self.problems = tuple(dict.fromkeys(self.problems + error.problems))

    def _checked(self, document: Document, source: Source) -> Patch:
        try:
            return Patch(document, source)
        except InputError as error:
            self.problems = error.problems
        # A mistake in its tests or its title need not blank the screen.
        essentials = {key: document[key] for key in _RUNNING if key in document}
        return Patch(put(essentials, ("run", "show"), None), source)


def _reads_files(model: Model) -> bool:
    return any("file" in variable.values for variable in model.variables.values())


def _differ(before: Document, after: Document, *keys: str) -> bool:
    pairs = ((before.get(key), after.get(key)) for key in keys)
    return any(old is not new and not same(old, new) for old, new in pairs)


def _turned(before: Document, after: Document, patch: Patch) -> dict[str, float] | None:
    """The knobs that differ between two documents; None if anything else that runs does."""
    if _differ(before, after, "run", "format"):
        return None
    turned = {}
    for section in ("params", "blocks"):
        old, new = table(before, section), table(after, section)
        if old.keys() != new.keys() or (not new and _differ(before, after, section)):
            return None
        for name in (name for name in new if old[name] is not new[name]):
            for key, value in _differences(old[name], new[name]).items():
                knob = name if (section, key) == ("params", "value") else f"{name}.{key}"
                if knob not in patch.knobs.names or not is_number(value):
                    return None
                turned[knob] = float(value)
    return turned


def _differences(old: Any, new: Any) -> dict[str, Any]:
    old, new = (entry if isinstance(entry, dict) else {"value": entry} for entry in (old, new))
    # A new key may clash with another, so only a switch's position can be added as a knob.
    odd = {key: None for key in old.keys() ^ new.keys() if key != "position"}
    position = {"position": 0} if "position" in old else {}
    return {k: v for k, v in (position | new).items() if not same(old.get(k), v)} | odd


FEWEST_SAMPLES, MOST_SAMPLES = 2001, 200_001


def samples_needed(trace: Trace) -> int:
    """Enough that neither a fast wave nor a train of jumps is aliased."""
    effort = trace.effort
    wanted = 5 * (effort.steps - effort.instants) + effort.instants
    return min(MOST_SAMPLES, max(FEWEST_SAMPLES, wanted, trace.model.run.samples))


def whole_run(trace: Trace) -> Frame:
    run = trace.model.run
    channels = {name: _channel(trace, name) for name in trace.signals}
    return Frame(channels, (run.start, run.start + run.duration), run)


def rolled(earlier: Frame | None, trace: Trace) -> Frame:
    """The frame with a stretch added on its right, and what has left the screen dropped."""
    run = trace.model.run
    right = max(run.start + run.duration, *trace.t[-1:])
    left = right - run.duration
    channels = {}
    for name in trace.signals:
        new = _channel(trace, name)
        if old := earlier and earlier.channels.get(name):
            first = max(0, int(np.searchsorted(old.t, left)) - 1)
            # The old last point stands at the new first one's time, unless a stride was dropped.
            last = -1 if old.t[-1] >= new.t[0] else None
            t, values = (
                np.concatenate([a[first:last], b])
                for a, b in ((old.t, new.t), (old.values, new.values))
            )
            new = replace(new, t=t, values=values)
        channels[name] = new
    return Frame(channels, (left, right), run, repeating=False)


def _channel(trace: Trace, name: str) -> Channel:
    block = trace.model.variables.get(name)
    if block is None:
        param = trace.model.params[name]
        return Channel(name, trace.t, trace[name], unit=param.unit, label=param.label)
    t, values = logic_edges(trace, name) if block.is_logic else (trace.t, trace[name])
    return Channel(name, t, values, block.is_logic, block.scale, block.unit, block.label)


# A patch that cannot keep up with real time falls behind, rather than take ever longer strides.
_LONGEST_STRIDE_SECONDS = 0.1
_SHORTEST_CAP = 1e-4  # of the duration, for a patch whose strides are slow however short


class Driver:
    """Carries out requests in each operating mode."""

    def __init__(self) -> None:
        self._compiled = CompiledDocument()
        self._samples = FEWEST_SAMPLES
        self._console: Console | None = None
        self._console_for: tuple[Computer | None, int] = None, 0
        self._console_knobs: dict[str, float] = {}
        self._roll: Frame | None = None
        self._warnings: dict[object, Problem] = {}
        self._operated_at: float | None = None
        self._affordable, self._restarts = 0.0, 0

    def serve(self, request: RunRequest, progress: Progress) -> RunResult:
        outcome = self._outcome(request, progress)
        return replace(outcome, restarts=self._restarts)

    def _outcome(self, request: RunRequest, progress: Progress) -> RunResult:
        compiled, last = self._compiled, self._compiled.computer
        compiled.follow(request.document, request.path, request.opening)
        outcome = RunResult(request, problems=compiled.problems)
        if compiled.computer is None:
            return replace(outcome, stopped=True)
        if compiled.computer is not last:
            self._samples = min(MOST_SAMPLES, compiled.computer.model.run.samples)
        # A macro may not have the block that is probed within it.
        known = tuple(filter(compiled.computer.model.has_signal, request.signals))
        request, repeating = replace(request, signals=known), request.mode is OperatingMode.REP_OP
        try:
            run = self._repeat if repeating else self._go_on
            trace = run(compiled.computer, request, progress)
            is_over = bool(trace.stopped) and not repeating
            outcome = replace(outcome, time=_end(trace, repeating), stopped=is_over)
        except InputError as error:
            return replace(outcome, problems=outcome.problems + error.problems, stopped=True)
        except RunError as error:
            trace, problems = error.trace, (*outcome.problems, error.problem)
            outcome = replace(outcome, problems=problems, time=error.time, stopped=True)
        if repeating:
            self._warnings.clear()
        elif len(trace.t) and (self._roll is None or trace.t[-1] >= _newest(self._roll)):
            self._roll = rolled(self._roll, trace)
        for problem in warnings_as_problems(trace):  # a kind's figures change from stride to stride
            self._warnings.setdefault((problem.place, problem.message.split()[0]), problem)
        frame = whole_run(trace) if repeating else self._roll
        return replace(outcome, frame=frame, trace=trace, warnings=tuple(self._warnings.values()))

    def _repeat(self, computer: Computer, request: RunRequest, progress: Progress) -> Trace:
        self._console = None
        run, knobs = computer.model.run, self._compiled.knobs
        first, last = np.clip(
            request.zoom or (-np.inf, np.inf), run.start, run.start + run.duration
        )

        def sampled() -> Trace:
            count = max(self._samples, FEWEST_SAMPLES)
            times = np.linspace(first, last, count)
            return computer.run(knobs, signals=request.signals, times=times, progress=progress)

        trace = sampled()
        if (needed := samples_needed(trace)) > 1.5 * len(trace.t):
            self._samples = needed
            trace = sampled()
        return for_drawing(trace, request.signals)

    def _go_on(self, computer: Computer, request: RunRequest, progress: Progress) -> Trace:
        knobs, run = self._compiled.knobs, computer.model.run
        resting = request.mode in (OperatingMode.IC, OperatingMode.POT_SET)
        if self._console is None or resting or self._console_for != (computer, request.starts):
            is_under_way = self._console is not None and self._console_for[1] == request.starts
            self._restarts += is_under_way and not resting
            self._console, self._roll, self._operated_at = None, None, None
            self._warnings.clear()
            self._affordable = 0.0
            self._console, self._console_for = Console(computer, knobs), (computer, request.starts)
        elif knobs != self._console_knobs:
            self._console.set(knobs)
        self._console_knobs, before = knobs, self._operated_at
        self._operated_at = time.monotonic() if request.mode is OperatingMode.OPERATE else None
        if before is None or self._operated_at is None:
            return self._console.look(request.signals)
        seconds = min(_LONGEST_STRIDE_SECONDS, self._operated_at - before)
        cap = max(self._affordable, _SHORTEST_CAP * run.duration)
        stride = min(seconds * request.speed / run.time_scale, cap)
        stride = max(stride, 1e-9 * (run.duration + abs(run.start)))
        count = 2 + int(min(stride / run.duration, 1) * max(self._samples, FEWEST_SAMPLES))
        self._affordable = 0.0  # should this stride be overtaken
        trace = self._console.operate(
            stride, signals=request.signals, samples=count, progress=progress
        )
        taken = max(time.monotonic() - self._operated_at, 1e-4)
        self._affordable = stride * _LONGEST_STRIDE_SECONDS / 2 / taken
        return trace


def _end(trace: Trace, repeating: bool) -> float:
    run = trace.model.run
    return run.start + run.duration if repeating and not trace.stopped else float(trace.t[-1])


def _newest(frame: Frame) -> float:
    return max((float(channel.t[-1]) for channel in frame.channels.values()), default=-np.inf)


_FRAME_SECONDS = 1 / 60
# An overtaken run that is this young may finish: else a slow patch would show nothing in a drag.
_GRACE_SECONDS = 0.15


class Worker:
    """The engine's thread, on which `deliver` and `report` are called. Only the newest request
    counts."""

    def __init__(
        self, deliver: Callable[[RunResult], None], report: Callable[[float], None]
    ) -> None:
        self._deliver, self._report = deliver, report
        self._wake = threading.Condition()
        self._waiting: RunRequest | None = None
        self._closed, self._began = False, 0.0
        self._thread = threading.Thread(target=self._work, name="engine", daemon=True)
        self._thread.start()

    def ask(self, request: RunRequest) -> None:
        with self._wake:
            self._waiting = request
            self._wake.notify()

    def close(self) -> None:
        with self._wake:
            self._closed = True
            self._wake.notify()
        self._thread.join(timeout=2)  # it may be deep in a compilation, which cannot be stopped

    def _work(self) -> None:
        driver, rolling = Driver(), None
        while request := self._next(rolling):
            self._began, rolling = time.monotonic(), None
            try:
                outcome = driver.serve(request, self._progress)
            except AbandonedError:
                continue
            except Exception as error:  # the window must outlive a fault of ours
                traceback.print_exc()
                problem = Problem(f"the engine failed: {type(error).__name__}: {error}")
                driver, outcome = Driver(), RunResult(request, problems=(problem,), stopped=True)
            if not self._closed:
                self._deliver(outcome)
            if request.mode is OperatingMode.OPERATE and not outcome.stopped:
                rolling = request

    def _next(self, rolling: RunRequest | None) -> RunRequest | None:
        with self._wake:
            patience = self._began + _FRAME_SECONDS - time.monotonic() if rolling else None
            self._wake.wait_for(lambda: self._waiting or self._closed, patience)
            request, self._waiting = self._waiting or rolling, None
            return None if self._closed else request

    def _progress(self, done: float) -> None:
        slow = time.monotonic() - self._began > _GRACE_SECONDS
        if self._closed or (slow and self._waiting):
            raise AbandonedError
        if slow:
            self._report(done)
