"""Operating the machine by hand: IC, OPERATE and HOLD."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from enum import Enum
from fractions import Fraction

import numpy as np

from analogsim.model.errors import InputError
from analogsim.model.knobs import by_knob
from analogsim.model.settings import with_options
from analogsim.model.system import Floats
from analogsim.solver.computer import Computer, compiled_of
from analogsim.solver.plans import checked_signals, even_times
from analogsim.solver.session import Progress
from analogsim.solver.trace import RunError, Trace


class Mode(Enum):
    IC = "IC"
    OPERATE = "OPERATE"
    HOLD = "HOLD"


class Console:
    """A machine that starts in IC, and can be run, held, adjusted and run on.

    It may go on past the model's duration. Use each console from one thread at a time.
    """

    def __init__(
        self,
        computer: Computer,
        params: Mapping[str, float] | None = None,
        *,
        tol: float | None = None,
    ) -> None:
        self._compiled, self._model = compiled_of(computer), computer.model
        self._run = with_options(self._model.run, tol=tol)
        self._space = self._compiled.new_workspace()
        self._start(self._model.checked({} if params is None else params))

    @property
    def mode(self) -> Mode:
        return self._mode

    @property
    def time(self) -> float:
        """Problem time."""
        return self._run.start + float(self._elapsed)

    def ic(self) -> None:
        """Go back to the start, with the knobs as they now stand."""
        self._start(self._session.knobs)

    def operate(
        self,
        duration: float,
        *,
        signals: Iterable[str] | None = None,
        samples: int | None = None,
        progress: Progress | None = None,
    ) -> Trace:
        """Run on for `duration` of problem time, and give that stretch, both ends included.

        `signals`, `samples` and `progress` are as for `Computer.run`.
        """
        stretch = with_options(self._run, duration=duration, samples=samples)
        names = checked_signals(self._model, signals, stretch.samples)
        self._compiled.forecast(self._run, stretch.duration, self._session.knobs)
        self._mode = Mode.OPERATE
        return self._go(names, even_times(stretch.duration, stretch.samples), progress)

    def hold(self) -> None:
        """Stand still. Every value keeps, and `operate` carries on from here."""
        self._mode = Mode.HOLD

    def set(self, params: Mapping[str, float]) -> None:
        """Turn knobs: parameters, or settings as "BLOCK.KEY". It takes effect at this instant."""
        knobs = self._model.checked({**self._session.knobs, **by_knob(params)})
        if self._mode is Mode.IC:
            return self._start(knobs)
        self._session.forecast = self._compiled.forecast(self._run, 0, knobs)
        self._session.knobs = knobs
        self._space.set_knobs(knobs)
        self._go([], np.zeros(1))
        return None

    def throw(self, switch: str) -> None:
        """Throw a function switch to its other position."""
        if (knob := f"{switch}.position") not in self._model.knobs.names:
            raise InputError(f"{switch!r} is not a function switch of this model")
        self.set({knob: 1 - self._model.knobs.value(knob, self._session.knobs)})

    def read(self, signal: str) -> float:
        """A signal's present value, in problem units."""
        return float(self.look([signal])[signal][0])

    def look(self, signals: Iterable[str] | None = None) -> Trace:
        """The present moment as a trace of one sample, with its overloads."""
        return self._go(checked_signals(self._model, signals, 1), np.zeros(1))

    def __repr__(self) -> str:
        return f"<Console in {self._mode.value} at t = {self.time:g}>"

    def _start(self, knobs: Mapping[str, float]) -> None:
        self._session = self._compiled.start(self._run, knobs, self._space)
        self._mode = Mode.IC
        self._elapsed = Fraction()  # exact, so that many short stretches keep time with a clock
        self._failure: RunError | None = None
        self._go([], np.zeros(1))

    def _go(self, names: list[str], offsets: Floats, progress: Progress | None = None) -> Trace:
        if self._failure:
            raise self._failure
        run, core = self._run, self._space.core
        end = self._elapsed + Fraction(offsets[-1])
        elapsed = np.append(float(self._elapsed) + offsets[:-1], float(end))
        machine_times = elapsed * run.time_scale
        try:
            trace = self._session.operate(
                names, run.start + elapsed, machine_times, machine_times[-1], progress
            )
        except BaseException as error:
            self._mode, self._elapsed = Mode.HOLD, Fraction(core.t / run.time_scale)
            self._failure = error if isinstance(error, RunError) else None
            raise
        self._elapsed = Fraction(core.t / run.time_scale) if trace.stopped else end
        return trace
