"""Trial runs for searches: adding variables to a model, and running it many times."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from analogsim.model.element import Input
from analogsim.model.equations import auxiliary
from analogsim.model.errors import InputError
from analogsim.model.expression import Expression
from analogsim.model.model import Model
from analogsim.model.names import fresh
from analogsim.model.variables import Param, Variable
from analogsim.patch.block_reader import spell_input
from analogsim.solver.computer import Computer, compiled_of
from analogsim.solver.session import Progress, TrialError
from analogsim.solver.trace import RunError, Trace


class ModelBuilder:
    """A model, and the variables and parameters that an analysis adds to it."""

    def __init__(self, model: Model) -> None:
        self.model, self.variables, self.params = model, dict(model.variables), dict(model.params)

    def add(self, wanted: str, variable: Variable) -> str:
        self.variables[name := self._fresh(wanted)] = variable
        return name

    def add_param(self, wanted: str, value: float) -> str:
        self.params[name := self._fresh(wanted)] = Param(value)
        return name

    def feed(self, name: str, flow: Expression) -> None:
        """Add a flow, in problem units for each unit of problem time, to a state's derivative."""
        stock, model = self.variables[name], self.model
        if not takes_flow(model, name):
            message = "its rate is 0, so nothing can flow into it; choose another"
            raise model.error(message, name, "rate")
        if stock.definition.problem_units:
            self.variables[name] = stock.with_values(derivative=stock.values["derivative"] + flow)
            return
        gain = -stock.scale * model.run.time_scale * stock.values["rate"]
        inlet = Input(self.add(f"{name}_inlet", auxiliary(flow / gain)))
        self.variables[name] = stock.with_values(**{"in": (*stock.values.get("in", ()), inlet)})

    def built(self, **settings: Any) -> Model:
        """With these settings for its run, and without the expectations of the model as it was."""
        model = self.model.with_run(**settings)
        return replace(model, variables=self.variables, params=self.params, expectations=())

    def _fresh(self, wanted: str) -> str:
        return fresh(wanted, {*self.variables, *self.params}, joint="")


def takes_flow(model: Model, state: str) -> bool:
    """An integrator whose rate is 0 does not."""
    return bool(model.knobs.settings(state, {}).get("rate", 1))


def weighted_sum(block: Variable) -> Expression:
    """A block's Σ, in machine units."""
    return Expression.parse(" + ".join(map(spell_input, block.values.get("in", ()))) or "0")


# Work is steps and events, times variables. Unlike time, it is the same on every machine.
_ALWAYS_ALLOWED, _FIRST_RUNS_ALLOWED = 2_000_000, 30
_LONG_RUN = 500_000


class ProgressMeter:
    """Remembers the progress, so that it can be reported again at every chance to cancel."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._part = progress, 0.0

    def __call__(self, part: float = 0.0) -> None:
        self._part = max(self._part, part)
        if self._progress:
            self._progress(self._part)


class Runner:
    """Runs trials of one model, and abandons any that is far more work than the first."""

    def __init__(
        self, model: Model, pulse: Callable[[], None], added: Mapping[str, str] | None = None
    ) -> None:
        """`pulse` is called often, and may raise to stop the search. `added` has what messages
        call the variables that the user did not write."""
        self.model, self.computer, self.pulse = model, Computer(model), pulse
        self.runs, self._added = 0, added or {}
        self._usual = math.inf
        """The first run's work, for each duration of the model."""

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
        model, compiled = self.model, compiled_of(self.computer)
        stretch = max(1.0, (duration or 0) / model.run.duration)
        allowed = max(
            _ALWAYS_ALLOWED * min(stretch, 10), _FIRST_RUNS_ALLOWED * self._usual * stretch
        )

        def work() -> int:
            return (session.effort.steps + session.effort.instants) * len(model.variables)

        def check(_: float = 1.0) -> None:
            self.pulse()
            if work() > allowed:
                raise TrialError("the run takes far more steps than the model does as it stands")

        failure = None
        try:
            knobs = model.knobs.checked(knobs)
            plan = compiled.plan(signals, duration, samples, times, tol)
            with compiled.running(plan.run, knobs) as session:
                try:
                    trace = session.follow(plan, check)
                except RunError as error:
                    culprits = (model.called(self._added.get(n, n)) for n in error.blocks[:1])
                    trace, failure = error.trace, ": ".join((*culprits, error.problem.message))
                check()  # again, since it is the clock that decides when a run is looked in on
                self._usual = work() / stretch if self.runs == 1 else self._usual
        except InputError as error:
            if self.runs == 1:
                raise
            raise TrialError(error.problems[0].message) from None
        return trace, failure


def run_through(model: Model, signals: Iterable[str]) -> tuple[Trace, RunError | None]:
    """A model's run as far as it gets, and what stopped it."""
    try:
        return Computer(model).run(signals=signals), None
    except RunError as error:
        return error.trace, error


def stop_before(trace: Trace, time: float) -> str | None:
    """In words, if an event has ended the run before this time."""
    run = trace.model.run
    if not (trace.stopped and trace.t[-1] < time - 1e-15 * (run.duration + abs(run.start))):
        return None
    ended = f"the run ends at t = {trace.t[-1]:.10g}, by {trace.stopped}"
    return f"{ended}, and so never reaches t = {time:.10g}"


def full_scales(model: Model, usual: Trace | None = None) -> dict[str, float]:
    """Each variable's scale, or else its peak in the `usual` run, which is made if it is needed."""
    scales = {name: abs(scale) for name, scale in model.scales.items()}
    if model.has_machine_units:
        return scales
    trace = run_through(model, [])[0] if usual is None else usual
    peaks = {name: max(map(abs, trace.extremes(name))) for name in scales}
    return scales | {name: peak for name, peak in peaks.items() if 1e-100 < peak < 1e100}
