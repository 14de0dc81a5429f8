"""Goal conditions, such as x(10) = 1 and max(x) < 2: parsing them, and evaluating them on runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analogsim.analysis.names import name_meant
from analogsim.analysis.trial_runs import ModelBuilder, Runner, full_scales, stop_before
from analogsim.model.equations import auxiliary, state
from analogsim.model.errors import InputError, shorten, unknown
from analogsim.model.expression import Expression, Parser
from analogsim.model.model import Model
from analogsim.model.operations import FUNCTIONS
from analogsim.model.settings import DEFAULT_TOL
from analogsim.model.syntax import KEYWORDS, ExpressionError, Token, tokens_of
from analogsim.model.system import Floats
from analogsim.solver.session import TrialError
from analogsim.solver.trace import Trace

_SENSES = {"=": 0, "==": 0, "<": 1, "<=": 1, "≤": 1, ">": -1, ">=": -1, "≥": -1}
_OVER_THE_RUN = ("max", "min", "integral")
_WORDS = {"t", "pi", "start", "end", "energy", *_OVER_THE_RUN, *FUNCTIONS, *KEYWORDS}
_LONGEST_LABEL = 20


class Measurement(NamedTuple):
    """One number measured on a run: a value at a time, an extreme, or an integral."""

    kind: str
    """ "at", "max", "min" or "integral"."""
    of: Expression
    """Of signals in problem units, parameters and t."""
    time: Expression
    """Of parameters. An integral goes up to it."""
    may_stop: bool = True
    """Whether it is taken at the run's own end, if an event stops the run before that time."""


@dataclass(frozen=True)
class Condition:
    """An equality or inequality between two expressions of measurements."""

    text: str
    left: Expression
    right: Expression
    sense: int
    """0 for left = right, 1 for left ≤ right, and −1 for left ≥ right."""
    strict: bool = False

    @cached_property
    def miss(self) -> Expression:
        """left − right; turned round for ≥, so that above 0 is too far."""
        return self.right - self.left if self.sense < 0 else self.left - self.right


class ConditionReader:
    """Parses conditions and costs for a model. Each measurement in them gets a name, such as #0."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.readings: dict[str, Measurement] = {}
        self.end = Expression.of(model.run.start + model.run.duration)

    @property
    def signals(self) -> tuple[str, ...]:
        """Those that have been measured."""
        names = (name for reading in self.readings.values() for name in reading.of.names)
        return tuple(dict.fromkeys(name for name in names if name in self.model.variables))

    def conditions(self, texts: Iterable[str]) -> list[Condition]:
        found, mistakes = [], []
        for text in texts:
            try:
                found += self._chain(text)
            except ExpressionError as error:
                mistakes.append(f"the condition {shorten(text)}: {error}")
        if mistakes or not found:
            raise InputError(*mistakes or ['give a condition to reach, such as "x(10)=1"'])
        return found

    def cost(self, text: str, words: Iterable[str]) -> Expression:
        """An expression in which `words` may stand too."""
        try:
            return self._side(self._tokens(text)[:-1], words)
        except ExpressionError as error:
            raise InputError(f"the cost {shorten(text)}: {error}") from None

    def predicate(self, text: str) -> Expression:
        """A condition on the signals at any one moment, such as x > 2."""
        try:
            test = _of_signals(self.model, Parser(self._tokens(text)).whole().written_as(text))
            if not test.is_condition or not any(n in self.model.variables for n in test.names):
                raise ExpressionError("it must compare a signal, as in x > 2", 0)
            if any(node.op in ("eq", "ne") for node in test.walk()):
                raise ExpressionError("a signal is equal for no time at all; use < or >", 0)
        except ExpressionError as error:
            raise InputError(f"the condition {shorten(text)}: {error}") from None
        return test

    def name_of(self, reading: Measurement) -> str:
        known = (name for name, other in self.readings.items() if other == reading)
        name = next(known, f"#{len(self.readings)}")
        self.readings[name] = reading
        return name

    def _tokens(self, text: str) -> list[Token]:
        """With a name for each label, which may have spaces or be in double quotes."""
        model, tokens, first = self.model, tokens_of(text), 0
        while (token := tokens[first]).kind != "end":
            for stop in _label_ends(tokens, first):
                words = text[token.column : tokens[stop].column].strip()
                name = words if words in _WORDS else name_meant(words, model)
                if model.has_signal(name):
                    tokens[first:stop] = [Token("name", name, token.column)]
                    break
            else:
                if token.text not in _WORDS and (array := model.array(token.text)):
                    message = (
                        f"{token.text} is an array; name an element, as in {array.elements[0]}"
                    )
                    raise ExpressionError(message, token.column)
                if token.text == '"':
                    quoted = text[token.column + 1 :].partition('"')[0]
                    raise ExpressionError(unknown("signal", quoted, model.variables), token.column)
                if token.kind == "name" and token.text not in _WORDS:
                    break  # the parser will refuse it
            first += 1
        return tokens

    def _chain(self, text: str) -> list[Condition]:
        """1 < x(5) < 2 is two conditions."""
        tokens, depth = self._tokens(text), 0
        cuts = [-1]
        for index, token in enumerate(tokens):
            depth += (token.text == "(") - (token.text == ")")
            if token.text == "'":
                raise ExpressionError("a derivative needs a signal of its own, as in v = x'", 0)
            if token.kind == "end" or (depth == 0 and token.text in _SENSES):
                cuts.append(index)
        sides = [self._side(tokens[a + 1 : b]) for a, b in pairwise(cuts)]
        if len(sides) < 2:
            raise ExpressionError("it needs =, <= or >=, as in x(10)=1", 0)
        found = []
        for index, (left, right) in enumerate(pairwise(sides)):
            first, sign, last = (tokens[cuts[index + k] + (k == 0)] for k in range(3))
            if not left.names and not right.names:
                raise ExpressionError("it names no signal; write it as in x(10)=1", 0)
            own = text[first.column : last.column].strip()
            found.append(Condition(own, left, right, _SENSES[sign.text], sign.text in ("<", ">")))
        return found

    def _side(self, tokens: Sequence[Token], words: Iterable[str] = ()) -> Expression:
        side = _ConditionParser([*tokens, Token("end", "", 0)], self).whole()
        known = {*self.readings, *words, *self.model.params}
        for name in (name for name in side.names if name not in known):
            if name in self.model.variables:
                ways = f"{name}({self.end.text.removesuffix('.0')}), max({name}), integral({name})"
                raise ExpressionError(f"say when to read {name}; write one of {ways}", 0)
            raise ExpressionError(unknown("parameter", name, [*self.model.params, *words]), 0)
        return side


def names_in(*texts: str) -> list[str]:
    """The signals and parameters that some conditions or costs seem to name."""
    tokens: list[Token] = []
    for text in texts:
        with suppress(ExpressionError):  # it is refused when it is read
            tokens += tokens_of(text)
    return [token.text for token in tokens if token.kind == "name" and token.text not in _WORDS]


def _label_ends(tokens: Sequence[Token], first: int) -> Sequence[int]:
    """Where a label that begins here might stop, from the furthest back."""
    if tokens[first].text == '"':
        return [i + 1 for i in range(first + 1, len(tokens)) if tokens[i].text == '"'][:1]
    stop = first
    while tokens[stop].kind in ("name", "number") and stop - first < _LONGEST_LABEL:
        stop += 1
    return range(stop, first, -1) if tokens[first].kind == "name" else ()


def _of_signals(model: Model, expression: Expression) -> Expression:
    for name in expression.names:
        if name.startswith("#"):
            raise ExpressionError("max, min and integral take signals with no time", 0)
        if name != "t" and not model.has_signal(name):
            raise ExpressionError(unknown("signal", name, model.signals), 0)
    return expression


class _ConditionParser(Parser):
    def __init__(self, tokens: Sequence[Token], notation: ConditionReader) -> None:
        super().__init__(tokens)
        self._notation, self._model = notation, notation.model

    def _call(self, function: Token) -> Expression:
        name = function.text
        if name not in self._model.variables and name not in _OVER_THE_RUN:
            if name not in FUNCTIONS:
                raise ExpressionError(
                    unknown("signal", name, self._model.variables), function.column
                )
            return super()._call(function)
        argument, *more = self._arguments()
        if more and name in ("max", "min"):
            return self._applied(function, [argument, *more])
        if more:
            raise ExpressionError(f"{name} takes 1 argument, not {1 + len(more)}", function.column)
        if name in self._model.variables:
            is_end = argument.text == "end" and "end" not in self._model.params
            reading = Measurement("at", Expression.named(name), self._time(argument), is_end)
        else:
            reading = Measurement(name, _of_signals(self._model, argument), self._notation.end)
        return Expression.named(self._notation.name_of(reading))

    def _time(self, time: Expression) -> Expression:
        model, run = self._model, self._model.run
        words = {"start": Expression.of(run.start), "end": self._notation.end}
        time = time.substituted({w: e for w, e in words.items() if w not in model.params})
        if any(name not in model.params for name in time.names):
            raise ExpressionError("a time is made of numbers, parameters, start and end", 0)
        when = time.evaluate(model.knobs.defaults)
        if not -1e-9 <= (when - run.start) / run.duration <= 1 + 1e-9:
            span = f"from {run.start:g} to {run.start + run.duration:g}"
            advice = "choose another time, or set the duration"
            raise ExpressionError(f"t = {when:g} is outside the run, {span}; {advice}", 0)
        return time


def with_meters(model: Model, readings: Mapping[str, Measurement]) -> tuple[Model, dict[str, str]]:
    """The model with variables that work out what is to be read, and each reading's variable."""
    builder, span, signals = ModelBuilder(model), model.run.duration, {}
    for name, (kind, of, *_) in readings.items():
        if kind == "integral":
            signals[name] = builder.add("meter", state(of / span, scale=span))
        else:
            is_plain = of.text in model.variables
            signals[name] = of.text if is_plain else builder.add("meter", auxiliary(of))
    return builder.built(), signals


@dataclass(frozen=True)
class Attainment:
    """How one condition stands: `value` is its side that reads the run, and `target` the other."""

    condition: str
    value: float
    target: float
    met: bool


class GoalTrial(NamedTuple):
    values: dict[str, float]
    """The parameters and the readings."""
    trace: Trace
    misses: Floats


class GoalEvaluator:
    """Runs the model, takes the measurements, and compares them with the conditions."""

    def __init__(
        self,
        model: Model,
        readings: Mapping[str, Measurement],
        conditions: Sequence[Condition],
        pulse: Callable[[], None],
    ) -> None:
        metered, self.signals = with_meters(model, readings)
        added = {self.signals[name]: reading.of.text for name, reading in readings.items()}
        self.runner = Runner(metered, pulse, added)
        self.readings, self.conditions = readings, conditions
        self.tol = min(model.run.tol, DEFAULT_TOL)
        self.one_sided = np.array([condition.sense != 0 for condition in conditions], bool)
        self._strict = np.array([condition.strict for condition in conditions], bool)
        self._scales: dict[str, float] = {}

    def times(self, params: Mapping[str, float]) -> dict[str, float]:
        timed = ((n, r) for n, r in self.readings.items() if r.kind in ("at", "integral"))
        return {name: float(reading.time.evaluate(params)) for name, reading in timed}

    def trial(self, knobs: Mapping[str, float]) -> GoalTrial:
        """Raises TrialError, unless the run gets as far as its last reading."""
        values = self.runner.model.knobs.defaults | dict(knobs)
        times = self.times(values)
        asked = sorted(set(times.values()))
        signals = [self.signals[name] for name in times]
        trace, failure = self.runner.run(knobs, signals=signals, times=asked, tol=self.tol)
        if failure and (len(trace.t) < len(asked) or len(times) < len(self.readings)):
            raise TrialError(failure)
        self._scales = self._scales or full_scales(self.runner.model, trace)
        for name, block in self.signals.items():
            if name in times:
                if not self.readings[name].may_stop and (ending := stop_before(trace, times[name])):
                    raise TrialError(f"{ending}; to read it there, write {block}(end)")
                values[name] = float(trace[block][min(asked.index(times[name]), len(trace.t) - 1)])
            else:
                values[name] = trace.extremes(block)[self.readings[name].kind == "max"]
        misses = self.misses(values)
        for condition, miss in zip(self.conditions, misses, strict=True):
            if not abs(miss) < 1e150:
                raise TrialError(f"{condition.text} has no finite value")
        return GoalTrial(values, trace, misses)

    def misses(self, values: Mapping[str, float]) -> Floats:
        return np.array([condition.miss.evaluate(values) for condition in self.conditions], float)

    def measures(self, trial: GoalTrial) -> tuple[Floats, Floats]:
        """For each condition, the size against which its miss is weighed, and the miss allowed."""
        spans = np.zeros(len(self.conditions))
        for name, block in self.signals.items():
            size = min(self._scales[block], max(map(abs, trial.trace.extremes(block))) or 1.0)
            with np.errstate(all="ignore"):
                moved = self.misses(trial.values | {name: trial.values[name] + 1e-4 * size})
                spans += np.nan_to_num(abs(moved - trial.misses) * 1e4, posinf=0)
        targets = np.array([abs(self._sides(c, trial)[1]) for c in self.conditions])
        spans[spans + targets == 0] = 1
        # A target that is a number sets its own tolerance, however small it is.
        is_set = np.array([self._is_number(c) for c in self.conditions], bool) & (targets > 0)
        allowed = np.maximum(1e-6 * targets, np.where(is_set, 1e-13, 1e-7) * spans)
        return np.maximum(targets, spans), allowed

    def met(self, trial: GoalTrial) -> list[bool]:
        allowed = np.where(self._strict, -5e-324, self.measures(trial)[1])
        return list(map(bool, np.where(self.one_sided, trial.misses, abs(trial.misses)) <= allowed))

    def attainments(self, trial: GoalTrial) -> tuple[Attainment, ...]:
        return tuple(
            Attainment(condition.text, *self._sides(condition, trial), met)
            for condition, met in zip(self.conditions, self.met(trial), strict=True)
        )

    def marks(
        self, trial: GoalTrial, conditions: Sequence[Condition] = ()
    ) -> tuple[tuple[str, float, float], ...]:
        """The signal, time and target of each condition on a plain reading. A peak has no time."""
        times, found = self.times(trial.values), []
        for condition in conditions or self.conditions:
            side = condition.left if self._reads(condition.left) else condition.right
            reading = self.readings.get(side.text)
            if (
                reading
                and self._is_number(condition)
                and self.signals[side.text] == reading.of.text
            ):
                when = times.get(side.text, math.nan)
                when = float(trial.trace.t[-1]) if stop_before(trial.trace, when) else when
                found.append((reading.of.text, when, self._sides(condition, trial)[1]))
        return tuple(found)

    def _reads(self, side: Expression) -> bool:
        return any(name in self.readings for name in side.names)

    def _is_number(self, condition: Condition) -> bool:
        return not (self._reads(condition.left) and self._reads(condition.right))

    def _sides(self, condition: Condition, trial: GoalTrial) -> tuple[float, float]:
        left, right = (float(s.evaluate(trial.values)) for s in (condition.left, condition.right))
        is_turned = self._reads(condition.right) and not self._reads(condition.left)
        return (right, left) if is_turned or not condition.left.names else (left, right)
