"""The runs that a search makes, at settings that may be absurd."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping

from numpy.typing import ArrayLike

from analogsim.model.errors import AnalogsimError, InputError, RunError
from analogsim.patch.netlist import Patch
from analogsim.solver.computer import Computer, compiled_of
from analogsim.solver.session import Progress, Session
from analogsim.solver.trace import Trace

# Work is steps and events, times blocks. Unlike time, it is the same on every machine.
_ALWAYS_ALLOWED, _FIRST_RUNS_ALLOWED = 2_000_000, 30
_LONG_RUN = 500_000


class TrialError(AnalogsimError):
    """A trial has no result. The message says why."""


class Meter:
    """Keeps the part done, so that it can be told again whenever there is a chance to stop."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._part = progress, 0.0

    def __call__(self, part: float = 0.0) -> None:
        self._part = max(self._part, part)
        if self._progress:
            self._progress(self._part)


class Runner:
    """Drops a run that is far more work than the first."""

    def __init__(self, patch: Patch, pulse: Callable[[], None]) -> None:
        """`pulse` is called often, and may raise to stop the search."""
        self.patch, self.computer, self.pulse = patch, Computer(patch), pulse
        self.runs = 0
        self._compiled = compiled_of(self.computer)
        self._space = self._compiled.new_workspace()
        self._usual = math.inf
        """The first run's work, for each duration of the patch."""

    @property
    def has_long_runs(self) -> bool:
        return self._usual > _LONG_RUN

    def run(
        self,
        knobs: Mapping[str, float],
        *,
        signals: Iterable[str],
        duration: float | None = None,
        samples: int | None = None,
        times: ArrayLike | None = None,
        tol: float | None = None,
    ) -> tuple[Trace, str | None]:
        """The run as far as it got, and what stopped it. Raises TrialError if there is none."""
        self.pulse()
        self.runs += 1
        stretch = max(1.0, (duration or 0) / self.patch.run.duration)
        allowed = max(
            _ALWAYS_ALLOWED * min(stretch, 10), _FIRST_RUNS_ALLOWED * self._usual * stretch
        )

        def check(_: float = 1.0) -> None:
            self.pulse()
            if self._work > allowed:
                raise TrialError("the run takes far more steps than the patch does as it stands")

        failure = None
        try:
            knobs = self.patch.knobs.checked(knobs)
            run, names, at, machine_times = self._compiled.plan(
                signals, duration, samples, times, tol
            )
            forecast = self._compiled.forecast(run, run.duration, knobs)
            session = Session(self.patch, self._space, run, knobs, forecast)
            trace = session.operate(
                names, at.copy(), machine_times, run.duration * run.time_scale, check
            )
        except RunError as error:
            trace = error.trace
            failure = ": ".join(filter(None, (*error.blocks[:1], error.problem.message)))
        except InputError as error:
            if self.runs == 1:
                raise
            raise TrialError(error.problems[0].message) from None
        finally:
            self._space.release()
        check()  # again, since it is the clock that decides when a run is looked in on
        if self.runs == 1:
            self._usual = self._work / stretch
        return trace, failure

    @property
    def _work(self) -> int:
        core = self._space.core
        return int(core.steps + core.instants) * len(self.patch.blocks)


def run_through(patch: Patch, signals: Iterable[str]) -> tuple[Trace, RunError | None]:
    """A patch's run as far as it gets, and what stopped it."""
    try:
        return Computer(patch).run(signals=signals), None
    except RunError as error:
        return error.trace, error
