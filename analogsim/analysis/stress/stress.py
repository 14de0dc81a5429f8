"""`stress`: the vulnerability test, which finds the smallest disturbance that causes an event."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Real

from analogsim.analysis.goals.conditions import ConditionReader
from analogsim.analysis.names import bounds_of, name_meant, texts_of, unit_of
from analogsim.analysis.stress.events import (
    Detection,
    Injection,
    Injector,
    LogicEvent,
    OscillationEvent,
    OverloadEvent,
    Resolution,
    StressEvent,
    stocks_of,
)
from analogsim.analysis.stress.search import Detector, ladder, smallest, worst_time
from analogsim.analysis.trial_runs import ProgressMeter, Runner, full_scales
from analogsim.model.equations import IMPLICIT
from analogsim.model.errors import AnalogsimError, InputError, out_of_range, shorten, unknown
from analogsim.model.expression import Expression
from analogsim.model.model import Model
from analogsim.model.variables import Variable
from analogsim.patch.conversion import as_patch, model_of, without_macros
from analogsim.patch.netlist import Patch
from analogsim.solver.session import Progress, TrialError
from analogsim.wording import listed

Choice = bool | str | Iterable[str]
"""Some names, or True for all that suit."""


@dataclass
class StressRequest:
    """The arguments of `stress`, checked. Raises InputError, with every mistake."""

    model: Model
    events: Mapping[str, Choice]
    inject: Choice
    change: Choice
    shape: str
    at: float | str | None
    width: float | None
    sign: int
    limit: float | None

    def __post_init__(self) -> None:
        asked = [event for event, choice in self.events.items() if choice]
        if len(asked) != 1:
            raise InputError("choose one event to watch for: throw, overload or oscillate")
        [self.event], self._mistakes = asked, list[str]()
        self.condition: Expression | None = None
        self._read_event(self.events[self.event])
        self._read_candidates(self.inject, self.change)
        if mistakes := [*self._mistakes, *self._faults()]:
            raise InputError(*mistakes)
        given = self.model.run.start if self.at is None else self.at
        self.time = None if given == "worst" else float(given)

    def _read_event(self, choice: Choice) -> None:
        """`already` is how to say that it happens, with {} for the signal at which it shows."""
        model = self.model
        if self.event == "throw" and isinstance(choice, str) and _is_condition(model, choice):
            self.condition, self.watched = ConditionReader(model).predicate(choice), [choice]
            self.wording, self.already = f"makes {choice.strip()}", choice.strip()
        elif self.event == "throw":
            fault = 'is not logic; name a comparator, or give a condition such as "x > 2"'
            self.watched = self._chosen(choice, (), lambda v: v.is_logic, fault)
            self.wording, self.already = f"throws {listed(self.watched)}", "{} is thrown"
        elif self.event == "overload":
            if not model.has_machine_units:
                advice = 'watch for a level instead, as in --throw "x > 100"'
                raise InputError(f"nothing overloads in a model with no machine units; {advice}")
            fault, self.already = "cannot overload", "{} overloads"
            self.watched = self._chosen(choice, model.variables, lambda v: v.can_overload, fault)
            which = " or ".join(self.watched)
            self.wording = "causes an overload" if choice is True else f"overloads {which}"
        else:
            fault, self.already = "is not an analog signal", "{} oscillates"
            self.watched = self._chosen(choice, model.shown, lambda v: not v.is_logic, fault)
            which = "" if choice is True else f" of {' or '.join(self.watched)}"
            self.wording = f"starts an oscillation{which}"
        if not self.watched:
            self._mistakes.append("there is no block to watch; name one")

    def _read_candidates(self, inject: Choice, change: Choice) -> None:
        model = self.model
        if not inject and not change:
            inject, change = True, not self._is_shaped
        # The stages of a smooth in a Vensim file have no names of their own to be reported by.
        stocks = [
            n for n in stocks_of(model) if not model.variables[n].stage or model.called(n) == n
        ]
        fault = "is not an analog signal, so it takes no injection"
        self.blocks = self._chosen(inject, stocks, lambda v: not v.is_logic, fault)
        self._mistakes += [
            f"{model.called(name)} is implicit, so its equation would undo an injection"
            for name in self.blocks
            if name in model.variables and model.variables[name].definition is IMPLICIT
        ]
        self.knobs = list(model.params) if change is True else _names(model, change, model.params)

    @property
    def _is_shaped(self) -> bool:
        return (self.at, self.width, self.shape) != (None, None, "pulse")

    def _chosen(
        self, choice: Choice, usual: Iterable[str], suits: Callable[[Variable], bool], fault: str
    ) -> list[str]:
        fitting = {name: None for name, each in self.model.variables.items() if suits(each)}
        if choice is True:
            return [name for name in usual if name in fitting]
        names = _names(self.model, choice)
        self._mistakes += [
            f"{name} {fault}" if self.model.has_signal(name) else unknown("block", name, fitting)
            for name in names
            if name not in fitting
        ]
        return names

    def _faults(self) -> Iterator[str]:
        at, run, known = self.at, self.model.run, self.model.knobs.names
        yield from (unknown("parameter", name, known) for name in self.knobs if name not in known)
        if not self.blocks and not self.knobs:
            yield "there is no candidate; name a signal to inject into, or a setting to change"
        if self.change and not self.inject and self._is_shaped:
            yield "a change holds from the start; the shape, time and width are an injection's"
        if self.shape not in ("pulse", "step"):
            yield unknown("shape", self.shape, ("pulse", "step"))
        if self.shape == "step" and self.width is not None:
            yield "a step lasts to the end, so it has no width; use a pulse"
        start, end = run.start, run.start + run.duration
        if at not in (None, "worst") and not (isinstance(at, Real) and start <= float(at) < end):
            yield f"at = {shorten(at)}: give worst, or a time from {start:g} to before {end:g}"
        for key, size in {"width": self.width, "limit": self.limit}.items():
            if size is not None and not (
                isinstance(size, Real) and 1e-300 < float(size) < math.inf
            ):
                yield out_of_range(key, size, "a number above 0")
        if self.sign not in (-1, 0, 1):
            yield out_of_range("sign", self.sign, "1, -1, or 0 for both")


def _is_condition(model: Model, text: str) -> bool:
    return name_meant(text, model) not in model.variables and any(sign in text for sign in "<>=≤≥")


def _names(model: Model, choice: Choice, among: Iterable[str] = ()) -> list[str]:
    names = texts_of("each event and candidate", choice) if choice and choice is not True else []
    meant = (name_meant(name, model) for name in names)
    return list(dict.fromkeys(model.with_elements(meant, among or model.variables)))


_USUAL_RUNS = 100
_REACH = 100
"""How many times its own size a candidate is tried to, unless there is a limit."""
_COARSE = Resolution(stride=1.25, precision=1e-4, tries=4)
"""For a model whose runs are long."""


@dataclass(frozen=True)
class Weakness:
    """One candidate's smallest stress, in problem units. `size` is None if nothing did it."""

    name: str
    kind: str
    """ "pulse", "step" or "change"."""
    size: float | None
    tried: tuple[float, float]
    """The range that was open to the search."""
    relative: float | None = None
    """The size as a part of the block's full scale, or of the parameter's value."""
    at: float | None = None
    value: float | None = None
    """A parameter's new value."""
    block: str | None = None
    """Where the event showed, and `time` when."""
    time: float | None = None


@dataclass(frozen=True)
class Vulnerability:
    """The result of `stress`."""

    event: str
    """What was watched for, in words."""
    already: str | None
    """What happens with no stress at all, if that leaves nothing to find."""
    weaknesses: tuple[Weakness, ...]
    """The weakest first."""
    model: Model | None
    """The model under the first of them."""
    warnings: tuple[str, ...]
    runs: int
    baseline: Model
    """The model as it was given."""

    @cached_property
    def patch(self) -> Patch | None:
        return as_patch(self.model) if self.model else None

    @property
    def summary(self) -> str:
        if self.already:
            return self.already
        if (first := self.weaknesses[0]).size is None:
            return f"nothing within the range {self.event}"
        name = self.baseline.called(first.name)
        if first.value is not None:
            return f"changing {name} by {first.size:+.6g}, to {first.value:.6g}, {self.event}"
        where = f"into {name} at t = {first.at:.6g}"
        return f"a {first.kind} of {first.size:+.6g} {where} {self.event}"

    def __repr__(self) -> str:
        return f"<Vulnerability: {self.summary}>"


def stress(
    patch: Model | Patch,
    *,
    throw: str | None = None,
    overload: bool | str | Iterable[str] = False,
    oscillate: bool | str | Iterable[str] = False,
    inject: bool | str | Iterable[str] = False,
    change: bool | str | Iterable[str] = False,
    shape: str = "pulse",
    at: float | str | None = None,
    width: float | None = None,
    sign: int = 0,
    limit: float | None = None,
    progress: Progress | None = None,
) -> Vulnerability:
    """Find the smallest injection or change of a parameter that makes one event happen.

    throw, overload, oscillate: the event. True stands for any block, or any that is shown.
        What is thrown is a logic block, or a condition such as "x > 2".
    inject, change: the candidates. True stands for every state, or every parameter; with
        neither, all of both are ranked.
    shape, at, width: a "pulse" or a "step", at a time or at the "worst"; by default the start.
    sign: 1 or −1 to try one way only.
    limit: the largest size to try.
    """
    model = without_macros(model_of(patch))
    if not isinstance(throw, str | None):
        raise TypeError(f"throw must be one name or condition, not {shorten(throw)}")
    events = {"throw": throw or False, "overload": overload, "oscillate": oscillate}
    request = StressRequest(model, events, inject, change, shape, at, width, sign, limit)
    return _StressTest(request, ProgressMeter(progress)).run()


class _StressTest:
    def __init__(self, request: StressRequest, meter: ProgressMeter) -> None:
        self._request, self._model, self._meter = request, request.model, meter
        self._rig = rig = Injector(model := request.model)
        self._injection = Injection(request.shape == "step", request.width)
        self._scales = full_scales(model)
        self._event: StressEvent
        if request.event == "throw":
            self._event = LogicEvent(rig, request.condition or request.watched[0])
        elif request.event == "overload":
            self._event = OverloadEvent(rig, request.watched)
        else:
            self._event = OscillationEvent(model, rig, request.watched, self._scales)
        self._at, self._sizes = rig.inject(request.blocks, self._injection)
        self._runner = Runner(rig.built(), meter, rig.originals)
        self._share = 0.0, 1.0, 0
        """Where the candidate in hand begins on the progress bar, its width, and its first run."""
        self._failures: dict[str, tuple[float, str]] = {}
        """For each candidate, the smallest size at which a run was lost, and why."""

    def run(self) -> Vulnerability:
        request, runner = self._request, self._runner
        usual = self._event.detect(runner, {})
        if usual.happened:
            when = "" if usual.time is None else f" at t = {usual.time:.6g}"
            what = request.already.replace("{}", self._model.called(usual.block))
            already = f"{what}{when} with no stress at all"
            return Vulnerability(request.wording, already, (), None, (), runner.runs, self._model)
        if usual.failure and request.event != "oscillate":
            raise AnalogsimError(f"the run fails with no stress at all: {usual.failure}")
        found, names = [], [*request.blocks, *request.knobs]
        for index, name in enumerate(names):
            self._meter(index / len(names))
            self._share = index / len(names), 1 / len(names), runner.runs
            found.append(self._weakness(name))
        found.sort(
            key=lambda weakness: math.inf if weakness.relative is None else weakness.relative
        )
        warnings = tuple(
            f"{self._model.called(w.name)}: some runs stopped short, "
            f"from a size of {lost[0]:+.6g}: {lost[1]}"
            for w in found
            if (lost := self._failures.get(w.name)) and abs(lost[0]) < abs(w.size or math.inf)
        )
        stressed = self._stressed(found[0])
        return Vulnerability(
            request.wording, None, tuple(found), stressed, warnings, runner.runs, self._model
        )

    def _weakness(self, name: str) -> Weakness:
        request, run, is_knob = self._request, self._model.run, name not in self._sizes
        unit, (low, high) = self._unit(name), self._range(name)
        resolution = _COARSE if self._runner.has_long_runs else self._event.resolution
        sides = [
            (sign, ladder(unit, abs(end), resolution.stride))
            for sign, end in ((1, high), (-1, low))
            if end
        ]
        times = [request.time] * len(sides)
        if request.time is None and not is_knob:
            last = run.start + run.duration * (1 - 1e-6) - (run.step or 0)
            for index, (sign, rungs) in enumerate(sides):
                worst = worst_time(partial(self._detector, name, sign), rungs, run.start, last)
                times[index] = worst[0] if worst else run.start
                if worst:  # which may lie in a window that the ladder would step over
                    rungs[:] = [*(rung for rung in rungs if rung < worst[1]), worst[1]]
        detectors = [
            (self._detector(name, s, t), rungs) for (s, rungs), t in zip(sides, times, strict=True)
        ]
        kind = "change" if is_knob else request.shape
        if (found := smallest(detectors, resolution)) is None:
            return Weakness(name, kind, None, (low, high))
        index, size = found
        detection, signed = detectors[index][0](size), sides[index][0] * size
        at, value = (
            (None, self._model.knobs.value(name, {}) + signed) if is_knob else (times[index], None)
        )
        return Weakness(
            name, kind, signed, (low, high), size / unit, at, value, detection.block, detection.time
        )

    def _unit(self, name: str) -> float:
        model = self._model
        if name not in self._sizes:
            return unit_of(model, name)
        is_flow = self._injection.is_step and name in model.states
        pace = model.run.time_scale if model.has_machine_units else 1 / model.run.duration
        return self._scales[name] * (pace if is_flow else 1)

    def _range(self, name: str) -> tuple[float, float]:
        model, request = self._model, self._request
        low, high = -(reach := request.limit or _REACH * self._unit(name)), reach
        if name not in self._sizes:
            value = model.knobs.value(name, {})
            least, most = (bound - value for bound in bounds_of(model, name))
            low = least if math.isfinite(least) and not request.limit else max(low, least)
            high = most if math.isfinite(most) and not request.limit else min(high, most)
        down, up = request.sign <= 0, request.sign >= 0
        return (min(low, 0.0) if down else 0.0), (max(high, 0.0) if up else 0.0)

    def _detector(self, name: str, sign: int, at: float | None) -> Detector:
        def detect(size: float) -> Detection:
            begin, width, runs = self._share
            # How many runs a candidate will take is not known, so the bar creeps to its end.
            self._meter(begin + width * (1 - 1 / (1 + (self._runner.runs - runs) / _USUAL_RUNS)))
            if name in self._sizes and at is not None:
                knobs = {self._sizes[name]: sign * size, self._at: at}
            else:
                knobs = {self._knob(name): self._model.knobs.value(name, {}) + sign * size}
            try:
                detection = self._event.detect(self._runner, knobs)
            except TrialError as error:
                detection = Detection(False, failure=str(error))
            if detection.failure and not detection.happened:
                lost = self._failures.get(name, (math.inf, ""))
                self._failures[name] = (
                    lost if abs(lost[0]) <= size else (sign * size, detection.failure)
                )
            return detection

        return detect

    def _knob(self, name: str) -> str:
        """A setting goes with its block, if an injection has taken the block's name."""
        block, _, key = name.rpartition(".")
        moved = {original: bare for bare, original in self._rig.originals.items()}
        return f"{moved[block]}.{key}" if block in moved else name

    def _stressed(self, weakness: Weakness) -> Model | None:
        if weakness.size is None:
            return None
        rig = Injector(self._model)
        if weakness.value is not None:
            return rig.built().with_params({weakness.name: weakness.value})
        at, sizes = rig.inject([weakness.name], self._injection)
        # A shade more, since the solver's steps differ once the other injections are gone.
        size = weakness.size * (1 + 1e-6)
        return rig.built().with_params({at: weakness.at or 0.0, sizes[weakness.name]: size})
