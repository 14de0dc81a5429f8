"""The disturbances that a stress test injects, and the events that it watches for."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analogsim.analysis.trial_runs import ModelBuilder, Runner, takes_flow, weighted_sum
from analogsim.model.element import Input
from analogsim.model.equations import auxiliary
from analogsim.model.expression import Expression
from analogsim.model.model import Model
from analogsim.model.primitive import Kind, Role
from analogsim.model.settings import RunSettings
from analogsim.model.system import Floats
from analogsim.model.variables import Variable
from analogsim.patch.blocks import new_block

# A lump comes in this part of the run: too short to matter, and long enough to be timed.
_INSTANT = 1e-8
_SIGNAL_PULSE = 0.01
_SENSES = {"gt": 1, "ge": 1, "lt": -1, "le": -1}


@dataclass(frozen=True)
class Injection:
    """The shape of a disturbance: a step, or a pulse of some width in problem time."""

    is_step: bool
    width: float | None

    def width_into(self, model: Model, block: str) -> float | None:
        """How long it lasts, or None for a step."""
        if self.is_step:
            return None
        is_stock = model.variables[block].role is Role.STATE
        width = self.width or model.run.duration * (_INSTANT if is_stock else _SIGNAL_PULSE)
        return _in_whole_steps(model.run, width)


def stocks_of(model: Model) -> list[str]:
    """The states that something can flow into."""
    return [name for name in model.states if takes_flow(model, name)]


class Injector(ModelBuilder):
    """Adds injections, which do nothing until their knobs are turned."""

    def __init__(self, model: Model) -> None:
        super().__init__(model.with_run(show=model.shown))
        self.originals: dict[str, str] = {}
        """For each variable that has given up its name to the sum with an injection, that name."""

    def inject(self, signals: Sequence[str], injection: Injection) -> tuple[str, dict[str, str]]:
        """Gives the knob for the time, and each signal's knob for the size."""
        model, run = self.model, self.model.run
        at, sizes, gates = self.add_param("injection_time", run.start), {}, {}
        begin = (Expression.named(at) - run.start) * run.time_scale
        for name in signals:
            if (width := injection.width_into(model, name)) not in gates:
                throws = (begin, begin + width * run.time_scale) if width else (begin,)
                gates[width] = self.add("injecting", new_block("function_switch", throws=throws))
            sizes[name] = self.add_param(f"{name}_injection", 0.0)
            amount = Expression.named(gates[width]) * Expression.named(sizes[name])
            if model.variables[name].role is Role.STATE:
                self.feed(name, amount / width if width else amount)
            else:
                self._offset(name, amount / model.scales[name])
        return at, sizes

    def _offset(self, name: str, value: Expression) -> None:
        variable = self.variables[name]
        self.originals[bare := self.add(f"{name}_alone", variable)] = name
        if variable.can_overload:
            extra = self.add(f"{name}_extra", new_block("formula", value=value))
            total = new_block("pot", variable, [Input(bare), Input(extra)], k=1)
        else:
            total = new_block("formula", variable, value=Expression.named(bare) + value)
        self.variables[name] = total


def _in_whole_steps(run: RunSettings, width: float) -> float:
    """Fixed steps see a switch only on their grid."""
    return max(1, round(width / run.step)) * run.step if run.step else width


FLOOR = 1e-8
"""A swing below this part of the signal's size is the solver's own."""
_FEWEST_TO_JUDGE = 4


class Swings(NamedTuple):
    """Each fall from a peak to the next trough."""

    samples: Floats
    """Where each begins."""
    depths: Floats
    is_alive: bool
    """Whether they go on to the end of the record."""


def swings_of(values: Floats, scale: float) -> Swings:
    values = values[: int(np.argmin(np.append(abs(values) < 1e100, False)))]
    moving = np.flatnonzero(np.diff(values))
    rising = np.diff(values)[moving] > 0
    turning = np.flatnonzero(rising[:-1] != rising[1:])
    turns = moving[turning[int(len(turning) and not rising[turning[0]]) :] + 1]
    before, at, after = values[turns - 1], values[turns], values[turns + 1]
    # The top of the parabola through three samples, unless the signal moves in steps.
    tops = np.where(before == at, at, at - (after - before) ** 2 / (8 * (before - 2 * at + after)))
    count = len(tops) // 2
    peaks, depths = tops[: 2 * count : 2], tops[: 2 * count : 2] - tops[1::2]
    real = depths > FLOOR * np.maximum(abs(scale), abs(peaks))
    samples = turns[: 2 * count : 2][real].astype(float)
    is_alive = len(samples) > 1 and len(values) - samples[-1] < 3 * np.diff(samples[-20:]).max()
    return Swings(samples, depths[real], bool(is_alive))


def persistence(swings: Swings) -> float:
    """The rate at which the swings grow, for each swing. At 0 or above, they never die out.

    Swings that shrink may be closing on a limit cycle. Near a Hopf bifurcation their rate is
    σ − c·depth², so it is carried on to a depth of 0, where it is σ.
    """
    count = len(swings.depths)
    if not swings.is_alive or count < _FEWEST_TO_JUDGE:
        return -math.inf
    logs = np.log(swings.depths)
    if count < 6 * _FEWEST_TO_JUDGE:
        return sum(_trend(logs[-max(_FEWEST_TO_JUDGE, count // 2) :])[:2])
    early, early_doubt, early_square = _trend(logs[count // 3 : 2 * count // 3])
    late, late_doubt, late_square = _trend(logs[2 * count // 3 :])
    is_easing = late - early > early_doubt + late_doubt and late_square < early_square
    if late + late_doubt >= 0 or not is_easing:
        return late + late_doubt
    return late + (late - early) * late_square / (early_square - late_square)


def _trend(logs: Floats) -> tuple[float, float, float]:
    """The slope, how far it may be out, and the square of the depth that it belongs to."""
    x = np.linspace(-1, 1, len(logs))
    # A bend is no scatter, so the fit may have one.
    fit = np.polynomial.Legendre.fit(x, logs, min(3, len(logs) // 4))
    doubt = 4 * float(np.std(logs - fit(x))) * math.sqrt(12 / len(logs) ** 3) + 1e-9
    slope = float(x @ logs / (x @ x)) * 2 / (len(logs) - 1)
    # A fitted slope is the mean of the rates under this parabola.
    return slope, doubt, float(np.average(np.exp(2 * logs), weights=1 - x**2))


_FIRST_LENGTH, _LONGEST = 4, 300
"""In durations of the model."""
_SWINGS, _SAMPLES_A_SWING, _MOST_SAMPLES = 90, 100, 400_000
_NUDGE = 1e-5
_FAR_OFF = -0.1
"""Swings that die faster than this give no hint of an oscillation nearby."""


class Detection(NamedTuple):
    """Whether the event happened in one run, and where and when."""

    happened: bool
    nearness: float = -math.inf
    """Rises as the event comes nearer, which shows where to look between two trials."""
    block: str = ""
    time: float | None = None
    failure: str | None = None
    """What stopped the run."""


class Resolution(NamedTuple):
    """How finely sizes are searched."""

    stride: float
    """The ratio between them on the way out."""
    precision: float
    """The part to which the smallest is found."""
    tries: int
    """The most runs to make between two sizes, where the event has come near and receded."""


class StressEvent(ABC):
    """Something to watch for. Its first `detect` must be on the model with no stress."""

    resolution = Resolution(stride=1.04, precision=1e-8, tries=20)

    @abstractmethod
    def detect(self, runner: Runner, knobs: Mapping[str, float]) -> Detection: ...


class LogicEvent(StressEvent):
    """A logic signal is ever other than it is with no stress, or a condition is ever true."""

    def __init__(self, rig: Injector, watched: str | Expression) -> None:
        self._usual: float | None = None
        if isinstance(watched, str):
            self._name = self._shown = watched
        else:
            self._name, self._usual = rig.add("watch", auxiliary(watched)), 0.0
            self._shown = next(name for name in watched.names if name in rig.variables)
        gauge = _gauge(rig.variables[self._name])
        self._gauge = rig.add("gauge", gauge) if gauge else ""

    def detect(self, runner: Runner, knobs: Mapping[str, float]) -> Detection:
        name, start = self._name, runner.model.run.start
        trace, failure = runner.run(knobs, signals=[name], times=[start])
        if not len(trace.t):
            return Detection(False, failure=failure)
        if self._usual is None:
            self._usual = float(trace[name][0])
        # A condition that holds only within an instant has not come true.
        changes = [*trace.switches(name)[:1], *trace.pulses(name)[: name == self._shown]]
        changes += [start] * bool(trace[name][0] != self._usual)
        low, high = trace.extremes(self._gauge) if self._gauge else (0.0, 0.0)
        first = float(min(changes)) if changes else None
        return Detection(bool(changes), -low if self._usual else high, self._shown, first, failure)


def _gauge(logic: Variable) -> Variable | None:
    """A variable that rises through 0 as a comparator, or a plain comparison, comes true."""
    if (jack := logic.definition.keys.get("in")) and jack.kind is Kind.ANALOG:
        return new_block("formula", value=weighted_sum(logic))
    if logic.definition.problem_units and (test := logic.values["value"]).op in _SENSES:
        return auxiliary(_SENSES[test.op] * Expression.call("sub", *test.args))
    return None


class OverloadEvent(StressEvent):
    def __init__(self, rig: Injector, blocks: Sequence[str]) -> None:
        self._blocks, self._originals = dict.fromkeys(blocks), rig.originals
        self._usual = np.zeros(0)

    def detect(self, runner: Runner, knobs: Mapping[str, float]) -> Detection:
        trace, failure = runner.run(knobs, signals=[], times=[])
        for overload in trace.overloads:
            if (block := self._originals.get(overload.block, overload.block)) in self._blocks:
                return Detection(True, math.inf, block, overload.time, failure)
        if failure:
            return Detection(False, failure=failure)
        blocks = runner.model.variables
        peaks = np.array(
            [max(map(abs, trace.extremes(n))) / abs(blocks[n].scale) for n in self._blocks]
        )
        self._usual = self._usual if len(self._usual) else peaks
        # The part of its headroom that each has used, so that one that is always high hides none.
        return Detection(
            False, float(max((peaks - self._usual) / np.maximum(1 - self._usual, 1e-3)))
        )


class OscillationEvent(StressEvent):
    """Some signal's swings do not die out, however long the run is carried on."""

    resolution = Resolution(stride=1.2, precision=1e-6, tries=20)  # its runs are long

    def __init__(
        self, model: Model, rig: Injector, signals: Sequence[str], scales: Mapping[str, float]
    ) -> None:
        self._scales = {name: scales[name] for name in signals}
        _, knobs = rig.inject(stocks_of(model), Injection(False, model.run.duration / 1000))
        # Unequal, so that they excite the modes of a symmetric model too.
        self._nudges = {
            knob: _NUDGE * scales[name] * (1 + math.sin(index) / 2)
            for index, (name, knob) in enumerate(knobs.items())
        }

    def detect(self, runner: Runner, knobs: Mapping[str, float]) -> Detection:
        model, length, samples = runner.model, float(_FIRST_LENGTH), 4000
        scales = self._scales
        tol, may_nudge = min(model.run.tol, 1e-11), bool(self._nudges)
        for _ in range(10):
            duration = length * model.run.duration
            trace, failure = runner.run(
                knobs, signals=scales, duration=duration, samples=samples, tol=tol
            )
            if not len(trace.t):
                return Detection(False, failure=failure)
            with np.errstate(all="ignore"):
                is_still = all(np.ptp(trace[n]) < _NUDGE * scale for n, scale in scales.items())
                swings = {name: swings_of(trace[name], scale) for name, scale in scales.items()}
                is_moving = any(
                    np.ptp(trace[n][-samples // 4 :]) > 1e-7 * s for n, s in scales.items()
                )
            if is_still and may_nudge:  # it may be balanced on a point that is unstable
                knobs, may_nudge = {**knobs, **self._nudges}, False
                continue
            counts = [len(found.depths) for found in swings.values() if found.is_alive]
            wanted = min(
                _MOST_SAMPLES, max(counts, default=0) * _SAMPLES_A_SWING * samples // len(trace.t)
            )
            if not failure and length < _LONGEST and is_moving and max(counts, default=0) < _SWINGS:
                factor = 1.2 * _SWINGS / max(counts) if counts else 8
                length, samples = (
                    min(_LONGEST, length * factor),
                    max(samples, 2 * _SWINGS * _SAMPLES_A_SWING),
                )
            elif wanted > samples:
                samples = min(_MOST_SAMPLES, 2 * wanted)
            else:
                break
        rates = {name: _rate(found, failure) for name, found in swings.items()}
        name = max(rates, key=rates.__getitem__)
        return Detection(rates[name] >= 0, max(rates[name], _FAR_OFF), name, None, failure)


def _rate(swings: Swings, failure: str | None) -> float:
    """A run that is cut short has oscillated only if its swings grew to the last."""
    if failure and len(swings.depths) > 1:
        growth = math.log(swings.depths[-1] / swings.depths[-2])
        return growth if swings.is_alive and growth > 0 else -math.inf
    return persistence(swings)
