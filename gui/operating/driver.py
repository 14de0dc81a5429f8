"""Carrying out requests in each mode. It lives on the engine's thread, and knows nothing of Qt."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from analogsim import Computer, Console, InputError, Problem, RunError, Trace
from analogsim.solver.session import Progress

from . import sampling
from .compiling import Compiled
from .frame import Frame
from .requests import Mode, Outcome, Request

# A patch that cannot keep up with real time falls behind, rather than take ever longer strides.
_LONGEST_STRIDE_SECONDS = 0.1
_SHORTEST_CAP = 1e-4  # of the duration, for a patch whose strides are slow however short


class Driver:
    def __init__(self) -> None:
        self._compiled, self._opening = Compiled(), 0
        self._samples = sampling.FEWEST_SAMPLES
        self._console: Console | None = None
        self._console_for: tuple[Computer | None, int] = None, 0
        self._console_knobs: dict[str, float] = {}
        self._roll: Frame | None = None
        self._warnings: dict[object, Problem] = {}
        self._operated_at: float | None = None
        self._affordable, self._restarts = 0.0, 0

    def serve(self, request: Request, progress: Progress) -> Outcome:
        outcome = self._outcome(request, progress)
        return replace(outcome, restarts=self._restarts)

    def _outcome(self, request: Request, progress: Progress) -> Outcome:
        if request.opening != self._opening:
            self._compiled, self._opening = Compiled(), request.opening
        compiled, last = self._compiled, self._compiled.computer
        compiled.follow(request.document, request.path)
        outcome = Outcome(request, problems=compiled.problems)
        if compiled.computer is None:
            return replace(outcome, stopped=True)
        if compiled.computer is not last:
            self._samples = min(sampling.MOST_SAMPLES, compiled.computer.patch.run.samples)
        patch = compiled.computer.patch  # a macro may not have the block that is probed within it
        known = tuple(
            name for name in request.signals if name in patch.blocks or name in patch.params
        )
        request, repeating = replace(request, signals=known), request.mode is Mode.REP_OP
        try:
            run = self._repeat if repeating else self._go_on
            trace = run(compiled.computer, request, progress)
            outcome = replace(outcome, time=_end(trace, repeating))
        except InputError as error:
            return replace(outcome, problems=outcome.problems + error.problems, stopped=True)
        except RunError as error:
            trace, problems = error.trace, (*outcome.problems, error.problem)
            outcome = replace(outcome, problems=problems, time=error.time, stopped=True)
        if repeating:
            self._warnings.clear()
        elif len(trace.t) and (self._roll is None or trace.t[-1] >= _newest(self._roll)):
            self._roll = sampling.rolled(self._roll, trace)
        for text in trace.warnings:
            self._warnings.setdefault(tuple(text.split()[:2]), _warning(text, trace))
        frame = sampling.whole_run(trace) if repeating else self._roll
        return replace(outcome, frame=frame, trace=trace, warnings=tuple(self._warnings.values()))

    def _repeat(self, computer: Computer, request: Request, progress: Progress) -> Trace:
        self._console = None
        run, knobs = computer.patch.run, self._compiled.knobs
        first, last = np.clip(
            request.zoom or (-np.inf, np.inf), run.start, run.start + run.duration
        )

        def sampled() -> Trace:
            count = max(self._samples, sampling.FEWEST_SAMPLES)
            times = np.linspace(first, last, count)
            return computer.run(knobs, signals=request.signals, times=times, progress=progress)

        trace = sampled()
        if (needed := sampling.samples_needed(trace)) > 1.5 * len(trace.t):
            self._samples = needed
            return sampled()
        return trace

    def _go_on(self, computer: Computer, request: Request, progress: Progress) -> Trace:
        knobs, run = self._compiled.knobs, computer.patch.run
        resting = request.mode in (Mode.IC, Mode.POT_SET)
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
        self._operated_at = time.monotonic() if request.mode is Mode.OPERATE else None
        if before is None or self._operated_at is None:
            return self._console.look(request.signals)
        seconds = min(_LONGEST_STRIDE_SECONDS, self._operated_at - before)
        cap = max(self._affordable, _SHORTEST_CAP * run.duration)
        stride = min(seconds * request.speed / run.time_scale, cap)
        stride = max(stride, 1e-9 * (run.duration + abs(run.start)))
        count = 2 + int(min(stride / run.duration, 1) * max(self._samples, sampling.FEWEST_SAMPLES))
        self._affordable = 0.0  # should this stride be overtaken
        trace = self._console.operate(
            stride, signals=request.signals, samples=count, progress=progress
        )
        taken = max(time.monotonic() - self._operated_at, 1e-4)
        self._affordable = stride * _LONGEST_STRIDE_SECONDS / 2 / taken
        return trace


def _end(trace: Trace, repeating: bool) -> float:
    return trace.patch.run.start + trace.patch.run.duration if repeating else float(trace.t[-1])


def _newest(frame: Frame) -> float:
    return max((float(channel.t[-1]) for channel in frame.channels.values()), default=-np.inf)


def _warning(text: str, trace: Trace) -> Problem:
    """Warnings about a block begin with its name."""
    name, _, rest = text.partition(" ")
    name = name.removesuffix(":")
    return Problem(rest, ("blocks", name)) if name in trace.patch.blocks else Problem(text)
