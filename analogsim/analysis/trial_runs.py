"""Trial runs for searches: adding blocks to a patch, running it, and the sizes of its knobs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

from numpy.typing import ArrayLike

from analogsim.analysis.names import name_meant, texts_of
from analogsim.model.errors import InputError, Problem, shorten
from analogsim.model.expression import Expression
from analogsim.model.names import fresh
from analogsim.patch.block_reader import spell_input
from analogsim.patch.netlist import Document, Patch
from analogsim.solver.computer import Computer, compiled_of
from analogsim.solver.session import Progress, Session, TrialError
from analogsim.solver.trace import RunError, Trace


def add_block(document: Document, wanted: str, **table: Any) -> str:
    name = fresh(wanted, {*document["blocks"], *document.get("params", ())}, joint="")
    document["blocks"][name] = table
    return name


def add_param(document: Document, wanted: str, value: float) -> str:
    name = fresh(wanted, {*document["blocks"], *document.setdefault("params", {})}, joint="")
    document["params"][name] = value
    return name


def add_formula(document: Document, patch: Patch, wanted: str, value: Expression) -> str:
    """A block that works out an expression of problem time and of signals in problem units."""
    blocks, run = patch.blocks, patch.run
    meanings = {name: f"{blocks[name].scale!r} * {name}" for name in value.names if name in blocks}
    meanings["t"] = f"{run.start!r} + t / {run.time_scale!r}"
    written = value.substituted({name: Expression.parse(text) for name, text in meanings.items()})
    return add_block(document, wanted, type="formula", value=written.text)


def feed(document: Document, patch: Patch, integrator: str, flow: str) -> None:
    """Add a formula, in problem units for each unit of problem time, to an integrator's rate."""
    block = patch.blocks[integrator]
    if patch.knobs.value(f"{integrator}.rate", {}) == 0:
        message = "its rate is 0, so nothing can flow into it; choose another"
        raise patch.source.error(Problem(message, ("blocks", integrator, "rate")))
    table = document["blocks"][integrator]
    value = f"{flow} / ({-block.scale * patch.run.time_scale!r} * ({table.get('rate', 1)}))"
    inlet = add_block(document, f"{integrator}_inlet", type="formula", value=value)
    inputs = table.get("in", [])
    table["in"] = [*(inputs if isinstance(inputs, list) else [inputs]), inlet]


def weighted_sum(cords: Any) -> str:
    """A block's Σ as a formula."""
    return " + ".join(map(spell_input, cords)) or "0"


# Work is steps and events, times blocks. Unlike time, it is the same on every machine.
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
    """Runs trials of one patch, and abandons any that is far more work than the first."""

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
            session = Session(self.patch.model, self._space, run, knobs, forecast)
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


Limits = tuple[float, float]
Named = str | Iterable[str] | Mapping[str, Limits | None]


def has_scales(patch: Patch) -> bool:
    """A model in its own units, as an imported one is, has scales that tell nothing."""
    return patch.run.on_overload != "ignore"


def full_scales(patch: Patch, usual: Trace | None = None) -> dict[str, float]:
    """Each block's scale, or else its peak in the `usual` run, which is made if it is needed."""
    scales = {name: abs(block.scale) for name, block in patch.blocks.items()}
    if has_scales(patch):
        return scales
    trace = run_through(patch, [])[0] if usual is None else usual
    peaks = {name: max(map(abs, trace.extremes(name))) for name in scales}
    return scales | {name: peak for name, peak in peaks.items() if 1e-100 < peak < 1e100}


def bounds_of(patch: Patch, knob: str) -> Limits:
    param = patch.params.get(knob)
    return (param and param.bounds) or (-math.inf, math.inf)


def unit_of(patch: Patch, knob: str) -> float:
    """What a large change of a knob is, as far as the file tells."""
    param = patch.params.get(knob)
    hints = (param.min, param.max, *(param.bounds or ())) if param else ()
    sizes = (abs(hint) for hint in (patch.knobs.value(knob, {}), *hints) if hint)
    return next((size for size in sizes if size < math.inf), 1.0)


def with_limits(patch: Patch, argument: str, named: Named) -> dict[str, Limits | None]:
    """By the patch's own names."""
    spans = named if isinstance(named, Mapping) else {}
    return {
        name_meant(name, patch): _checked(name, spans.get(name))
        for name in texts_of(argument, named)
    }


def _checked(name: str, span: Iterable[float] | None) -> Limits | None:
    if span is None:
        return None
    ends = list(span) if isinstance(span, Iterable) else []
    if len(ends) != 2 or not all(isinstance(end, Real) for end in ends):
        raise TypeError(f"the limits of {name} must be (low, high) or None, not {shorten(span)}")
    low, high = map(float, ends)
    if not (low <= high and low < math.inf and high > -math.inf):
        advice = "put the lower first" if low > high else "give a range that has numbers in it"
        raise InputError(f"{name} is held from {low:g} to {high:g}; {advice}")
    return low, high
