"""The vulnerability test: the smallest disturbance that makes something happen."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from analogsim.analysis.running import Meter, Runner, TrialError
from analogsim.analysis.sizes import bounds_of, full_scales, has_scales, unit_of
from analogsim.analysis.stress.events import (
    Care,
    Event,
    Oscillation,
    Overloading,
    Passing,
    Sighting,
    Throw,
)
from analogsim.analysis.stress.injections import Injection, Rig
from analogsim.analysis.stress.requests import Request, checked_request
from analogsim.analysis.stress.search import Look, ladder, smallest, worst_time
from analogsim.model.errors import AnalogsimError, shorten
from analogsim.patch.netlist import Patch, require_patch
from analogsim.solver.session import Progress

_USUAL_RUNS = 100
_REACH = 100
"""How many times its own size a candidate is tried to, unless there is a limit."""
_COARSE = Care(stride=1.25, precision=1e-4, tries=4)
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
    return _Test(request, Meter(progress)).run()


class _Test:
    def __init__(self, request: Request, meter: Meter) -> None:
        self._request, self._patch, self._meter = request, request.patch, meter
        self._rig = rig = Rig(patch := request.patch)
        self._injection = Injection(request.shape == "step", request.width)
        self._scales = full_scales(patch)
        self._event: Event
        if request.state:
            self._event = Passing(patch, rig, request.state)
        elif request.event == "throw":
            self._event = Throw(patch, rig, request.watched[0])
        elif request.event == "overload":
            self._event = Overloading(rig, request.watched)
        else:
            self._event = Oscillation(patch, rig, request.watched, self._scales)
        self._at, self._sizes = rig.inject(request.blocks, self._injection)
        self._runner = Runner(rig.built(), meter)
        self._share = 0.0, 1.0, 0
        """Where the candidate in hand begins on the progress bar, its width, and its first run."""
        self._failures: dict[str, tuple[float, str]] = {}
        """For each candidate, the smallest size at which a run was lost, and why."""

    def run(self) -> Vulnerability:
        request, runner = self._request, self._runner
        usual = self._event.look(runner, {})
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
        care = _COARSE if self._runner.has_long_runs else self._event.care
        sides = [
            (sign, ladder(unit, abs(end), care.stride))
            for sign, end in ((1, high), (-1, low))
            if end
        ]
        times = [request.at] * len(sides)
        if request.at is None and not is_knob:
            last = run.start + run.duration * (1 - 1e-6) - (run.step or 0)
            for index, (sign, rungs) in enumerate(sides):
                worst = worst_time(partial(self._look, name, sign), rungs, run.start, last)
                times[index] = worst[0] if worst else run.start
                if worst:  # which may lie in a window that the ladder would step over
                    rungs[:] = [*(rung for rung in rungs if rung < worst[1]), worst[1]]
        looks = [
            (self._look(name, s, t), rungs) for (s, rungs), t in zip(sides, times, strict=True)
        ]
        kind = "change" if is_knob else request.shape
        if (found := smallest(looks, care)) is None:
            return Weakness(name, kind, None, (low, high))
        index, size = found
        sighting, signed = looks[index][0](size), sides[index][0] * size
        at, value = (
            (None, self._patch.knobs.value(name, {}) + signed) if is_knob else (times[index], None)
        )
        return Weakness(
            name, kind, signed, (low, high), size / unit, at, value, sighting.block, sighting.time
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

    def _look(self, name: str, sign: int, at: float | None) -> Look:
        def look(size: float) -> Sighting:
            begin, width, runs = self._share
            # How many runs a candidate will take is not known, so the bar creeps to its end.
            self._meter(begin + width * (1 - 1 / (1 + (self._runner.runs - runs) / _USUAL_RUNS)))
            if name in self._sizes and at is not None:
                knobs = {self._sizes[name]: sign * size, self._at: at}
            else:
                knobs = {self._knob(name): self._patch.knobs.value(name, {}) + sign * size}
            try:
                sighting = self._event.look(self._runner, knobs)
            except TrialError as error:
                sighting = Sighting(False, failure=str(error))
            if sighting.failure and not sighting.happened:
                lost = self._failures.get(name, (math.inf, ""))
                self._failures[name] = (
                    lost if abs(lost[0]) <= size else (sign * size, sighting.failure)
                )
            return sighting

        return look

    def _knob(self, name: str) -> str:
        """A setting goes with its block, if an injection has taken the block's name."""
        block, _, key = name.rpartition(".")
        moved = {original: bare for bare, original in self._rig.originals.items()}
        return f"{moved[block]}.{key}" if block in moved else name

    def _stressed(self, weakness: Weakness) -> Patch | None:
        if weakness.size is None:
            return None
        rig = Rig(self._patch)
        if weakness.value is not None:
            return rig.built().with_params({weakness.name: weakness.value})
        at, sizes = rig.inject([weakness.name], self._injection)
        # A shade more, since the solver's steps differ once the other injections are gone.
        size = weakness.size * (1 + 1e-6)
        return rig.built().with_params({at: weakness.at or 0.0, sizes[weakness.name]: size})
