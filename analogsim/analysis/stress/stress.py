"""`stress`: the vulnerability test, which finds the smallest disturbance that causes an event."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real

from analogsim.analysis.goals.conditions import ConditionReader
from analogsim.analysis.names import name_meant, texts_of
from analogsim.analysis.stress.events import (
    Detection,
    InjectedPatch,
    Injection,
    LogicEvent,
    OscillationEvent,
    OverloadEvent,
    Resolution,
    StressEvent,
    ThresholdEvent,
    stocks_of,
)
from analogsim.analysis.stress.search import Detector, ladder, smallest, worst_time
from analogsim.analysis.trial_runs import (
    ProgressMeter,
    Runner,
    bounds_of,
    full_scales,
    has_scales,
    unit_of,
)
from analogsim.model.errors import AnalogsimError, InputError, out_of_range, shorten, unknown
from analogsim.model.expression import Expression
from analogsim.model.variables import Variable
from analogsim.patch.netlist import Patch, require_patch
from analogsim.solver.session import Progress, TrialError
from analogsim.wording import listed

Choice = bool | str | Iterable[str]
"""Some names, or True for all that suit."""


@dataclass(frozen=True)
class StressRequest:
    patch: Patch
    event: str
    watched: list[str]
    state: Expression | None
    """What is thrown, if that is a condition and not a block."""
    wording: str
    already: str
    """How to say that it happens, with {} for the block at which it shows."""
    blocks: list[str]
    knobs: list[str]
    shape: str
    at: float | None
    """None for the worst time."""
    width: float | None
    sign: int
    limit: float | None


def checked_request(
    patch: Patch,
    events: Mapping[str, Choice],
    inject: Choice,
    change: Choice,
    shape: str,
    at: float | str | None,
    width: float | None,
    sign: int,
    limit: float | None,
) -> StressRequest:
    """Raises InputError, with every mistake."""
    asked = [event for event, choice in events.items() if choice]
    if len(asked) != 1:
        raise InputError("choose one event to watch for: throw, overload or oscillate")
    [event], run, mistakes = asked, patch.run, list[str]()

    def chosen(
        choice: Choice, usual: Iterable[str], suits: Callable[[Variable], bool], fault: str
    ) -> list[str]:
        fitting = [name for name, block in patch.blocks.items() if suits(block)]
        if choice is True:
            return [name for name in usual if name in patch.blocks and suits(patch.blocks[name])]
        names = _names(patch, choice)
        for name in (name for name in names if name not in fitting):
            is_known = name in patch.blocks or name in patch.params
            mistakes.append(f"{name} {fault}" if is_known else unknown("block", name, fitting))
        return names

    def is_analog(block: Variable) -> bool:
        return not block.is_logic

    choice, state = events[event], None
    if event == "throw" and isinstance(choice, str) and _is_condition(patch, choice):
        state, watched = ConditionReader(patch).state(choice), [choice]
        wording, already = f"makes {choice.strip()}", choice.strip()
    elif event == "throw":
        fault = 'is not logic; name a comparator, or give a condition such as "x > 2"'
        watched = chosen(choice, (), lambda block: block.is_logic, fault)
        wording, already = f"throws {listed(watched)}", "{} is thrown"
    elif event == "overload":
        if not has_scales(patch):
            raise InputError(
                'nothing overloads where on_overload = "ignore"; '
                'watch for a level instead, as in --throw "x > 100"'
            )
        already = "{} overloads"
        watched = chosen(choice, patch.blocks, lambda b: b.can_overload, "cannot overload")
        wording = "causes an overload" if choice is True else f"overloads {' or '.join(watched)}"
    else:
        already = "{} oscillates"
        watched = chosen(choice, patch.shown, is_analog, "is not an analog signal")
        wording = "starts an oscillation" + (
            "" if choice is True else f" of {' or '.join(watched)}"
        )
    if not watched:
        mistakes.append("there is no block to watch; name one")

    if not inject and not change:
        inject, change = True, at is None and width is None and shape == "pulse"
    fault = "is not an analog signal, so it takes no injection"
    blocks = chosen(inject, stocks_of(patch), is_analog, fault)
    knobs = list(patch.params) if change is True else _names(patch, change)
    mistakes += [
        unknown("parameter", n, patch.knobs.names) for n in knobs if n not in patch.knobs.names
    ]
    if not blocks and not knobs:
        mistakes.append(
            "there is no candidate; name a signal to inject into, or a setting to change"
        )
    if not inject and (at is not None or width is not None or shape != "pulse"):
        mistakes.append(
            "a change holds from the start; the shape, time and width are an injection's"
        )

    end = run.start + run.duration
    if shape not in ("pulse", "step"):
        mistakes.append(unknown("shape", shape, ("pulse", "step")))
    if shape == "step" and width is not None:
        mistakes.append("a step lasts to the end, so it has no width; use a pulse")
    if at not in (None, "worst") and not (isinstance(at, Real) and run.start <= float(at) < end):
        mistakes.append(
            f"at = {shorten(at)}: give worst, or a time from {run.start:g} to before {end:g}"
        )
    for key, value in {"width": width, "limit": limit}.items():
        if value is not None and not (isinstance(value, Real) and 1e-300 < float(value) < math.inf):
            mistakes.append(out_of_range(key, value, "a number above 0"))
    if sign not in (-1, 0, 1):
        mistakes.append(out_of_range("sign", sign, "1, -1, or 0 for both"))
    if mistakes:
        raise InputError(*mistakes)
    time = None if at == "worst" else run.start if at is None else float(at)
    return StressRequest(
        patch,
        event,
        watched,
        state,
        wording,
        already,
        blocks,
        knobs,
        shape,
        time,
        width,
        sign,
        limit,
    )


def _is_condition(patch: Patch, text: str) -> bool:
    return name_meant(text, patch) not in patch.blocks and any(sign in text for sign in "<>=≤≥")


def _names(patch: Patch, choice: Choice) -> list[str]:
    names = texts_of("each event and candidate", choice) if choice and choice is not True else []
    return list(dict.fromkeys(name_meant(name, patch) for name in names))


_USUAL_RUNS = 100
_REACH = 100
"""How many times its own size a candidate is tried to, unless there is a limit."""
_COARSE = Resolution(stride=1.25, precision=1e-4, tries=4)
"""For a patch whose runs are long."""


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
    patch: Patch | None
    """The patch under the first of them."""
    warnings: tuple[str, ...]
    runs: int
    _original: Patch

    @property
    def summary(self) -> str:
        if self.already:
            return self.already
        if (first := self.weaknesses[0]).size is None:
            return f"nothing within the range {self.event}"
        if first.value is not None:
            return f"changing {first.name} by {first.size:+.6g}, to {first.value:.6g}, {self.event}"
        where = f"into {first.name} at t = {first.at:.6g}"
        return f"a {first.kind} of {first.size:+.6g} {where} {self.event}"

    def __repr__(self) -> str:
        return f"<Vulnerability: {self.summary}>"


def unstressed(found: Vulnerability) -> Patch:
    """The patch as it was given, for a plot."""
    return found._original


def stress(
    patch: Patch,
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
    inject, change: the candidates. True stands for every integrator, or every parameter; with
        neither, all of both are ranked.
    shape, at, width: a "pulse" or a "step", at a time or at the "worst"; by default the start.
    sign: 1 or −1 to try one way only.
    limit: the largest size to try.
    """
    require_patch(patch)
    if not isinstance(throw, str | None):
        raise TypeError(f"throw must be one name or condition, not {shorten(throw)}")
    events = {"throw": throw or False, "overload": overload, "oscillate": oscillate}
    request = checked_request(
        patch.flattened(), events, inject, change, shape, at, width, sign, limit
    )
    return _StressTest(request, ProgressMeter(progress)).run()


class _StressTest:
    def __init__(self, request: StressRequest, meter: ProgressMeter) -> None:
        self._request, self._patch, self._meter = request, request.patch, meter
        self._rig = rig = InjectedPatch(patch := request.patch)
        self._injection = Injection(request.shape == "step", request.width)
        self._scales = full_scales(patch)
        self._event: StressEvent
        if request.state:
            self._event = ThresholdEvent(patch, rig, request.state)
        elif request.event == "throw":
            self._event = LogicEvent(patch, rig, request.watched[0])
        elif request.event == "overload":
            self._event = OverloadEvent(rig, request.watched)
        else:
            self._event = OscillationEvent(patch, rig, request.watched, self._scales)
        self._at, self._sizes = rig.inject(request.blocks, self._injection)
        self._runner = Runner(rig.built(), meter)
        self._share = 0.0, 1.0, 0
        """Where the candidate in hand begins on the progress bar, its width, and its first run."""
        self._failures: dict[str, tuple[float, str]] = {}
        """For each candidate, the smallest size at which a run was lost, and why."""

    def run(self) -> Vulnerability:
        request, runner = self._request, self._runner
        usual = self._event.detect(runner, {})
        if usual.happened:
            when = "" if usual.time is None else f" at t = {usual.time:.6g}"
            already = f"{request.already.replace('{}', usual.block)}{when} with no stress at all"
            return Vulnerability(request.wording, already, (), None, (), runner.runs, self._patch)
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
            f"{w.name}: some runs stopped short, from a size of {lost[0]:+.6g}: {lost[1]}"
            for w in found
            if (lost := self._failures.get(w.name)) and abs(lost[0]) < abs(w.size or math.inf)
        )
        stressed = self._stressed(found[0])
        return Vulnerability(
            request.wording, None, tuple(found), stressed, warnings, runner.runs, self._patch
        )

    def _weakness(self, name: str) -> Weakness:
        request, run, is_knob = self._request, self._patch.run, name not in self._sizes
        unit, (low, high) = self._unit(name), self._range(name)
        resolution = _COARSE if self._runner.has_long_runs else self._event.resolution
        sides = [
            (sign, ladder(unit, abs(end), resolution.stride))
            for sign, end in ((1, high), (-1, low))
            if end
        ]
        times = [request.at] * len(sides)
        if request.at is None and not is_knob:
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
            (None, self._patch.knobs.value(name, {}) + signed) if is_knob else (times[index], None)
        )
        return Weakness(
            name, kind, signed, (low, high), size / unit, at, value, detection.block, detection.time
        )

    def _unit(self, name: str) -> float:
        patch = self._patch
        if name not in self._sizes:
            return unit_of(patch, name)
        is_flow = self._injection.is_step and patch.blocks[name].type == "integrator"
        pace = patch.run.time_scale if has_scales(patch) else 1 / patch.run.duration
        return self._scales[name] * (pace if is_flow else 1)

    def _range(self, name: str) -> tuple[float, float]:
        patch, request = self._patch, self._request
        low, high = -(reach := request.limit or _REACH * self._unit(name)), reach
        if name not in self._sizes:
            value = patch.knobs.value(name, {})
            least, most = (bound - value for bound in bounds_of(patch, name))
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
                knobs = {self._knob(name): self._patch.knobs.value(name, {}) + sign * size}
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

    def _stressed(self, weakness: Weakness) -> Patch | None:
        if weakness.size is None:
            return None
        rig = InjectedPatch(self._patch)
        if weakness.value is not None:
            return rig.built().with_params({weakness.name: weakness.value})
        at, sizes = rig.inject([weakness.name], self._injection)
        # A shade more, since the solver's steps differ once the other injections are gone.
        size = weakness.size * (1 + 1e-6)
        return rig.built().with_params({at: weakness.at or 0.0, sizes[weakness.name]: size})
