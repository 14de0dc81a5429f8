"""Conditions and costs as text: arithmetic on readings of a run, such as x(10) and max(x)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from analogsim.analysis.names import name_meant
from analogsim.model.errors import InputError, shorten, unknown
from analogsim.model.expression import Expression, Parser
from analogsim.model.operations import FUNCTIONS
from analogsim.model.syntax import KEYWORDS, ExpressionError, Token, tokens_of
from analogsim.patch.netlist import Patch

_SENSES = {"=": 0, "==": 0, "<": 1, "<=": 1, "≤": 1, ">": -1, ">=": -1, "≥": -1}
_OVER_THE_RUN = ("max", "min", "integral")
_WORDS = {"t", "pi", "start", "end", "energy", *_OVER_THE_RUN, *FUNCTIONS, *KEYWORDS}
_LONGEST_LABEL = 20


class Reading(NamedTuple):
    """One number from a run."""

    kind: str
    """ "at", "max", "min" or "integral"."""
    of: Expression
    """Of signals in problem units, parameters and t."""
    time: Expression
    """Of parameters. An integral goes up to it."""


@dataclass(frozen=True)
class Condition:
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


class Notation:
    """Reads texts about a patch. Each reading that they make becomes a name, such as #0."""

    def __init__(self, patch: Patch) -> None:
        self.patch = patch
        self.readings: dict[str, Reading] = {}
        self.end = Expression.of(patch.run.start + patch.run.duration)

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

    def state(self, text: str) -> Expression:
        """A condition on the signals at any one moment, such as x > 2."""
        try:
            state = _of_signals(self.patch, Parser(self._tokens(text)).whole().written_as(text))
            if not state.is_condition or not any(n in self.patch.blocks for n in state.names):
                raise ExpressionError("it must compare a signal, as in x > 2", 0)
            if any(node.op in ("eq", "ne") for node in state.walk()):
                raise ExpressionError("a signal is equal for no time at all; use < or >", 0)
        except ExpressionError as error:
            raise InputError(f"the condition {shorten(text)}: {error}") from None
        return state

    def name_of(self, reading: Reading) -> str:
        known = (name for name, other in self.readings.items() if other == reading)
        name = next(known, f"#{len(self.readings)}")
        self.readings[name] = reading
        return name

    def _tokens(self, text: str) -> list[Token]:
        """With a name for each label, which may have spaces or be in double quotes."""
        patch, tokens, first = self.patch, tokens_of(text), 0
        while (token := tokens[first]).kind != "end":
            for stop in _label_ends(tokens, first):
                words = text[token.column : tokens[stop].column].strip()
                name = words if words in _WORDS else name_meant(words, patch)
                if name in patch.blocks or name in patch.params:
                    tokens[first:stop] = [Token("name", name, token.column)]
                    break
            else:
                if token.text == '"':
                    quoted = text[token.column + 1 :].partition('"')[0]
                    raise ExpressionError(unknown("signal", quoted, patch.blocks), token.column)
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
        side = _Parser([*tokens, Token("end", "", 0)], self).whole()
        known = {*self.readings, *words, *self.patch.params}
        for name in (name for name in side.names if name not in known):
            if name in self.patch.blocks:
                ways = f"{name}({self.end.text.removesuffix('.0')}), max({name}), integral({name})"
                raise ExpressionError(f"say when to read {name}; write one of {ways}", 0)
            raise ExpressionError(unknown("parameter", name, [*self.patch.params, *words]), 0)
        return side


def _label_ends(tokens: Sequence[Token], first: int) -> Sequence[int]:
    """Where a label that begins here might stop, from the furthest back."""
    if tokens[first].text == '"':
        return [i + 1 for i in range(first + 1, len(tokens)) if tokens[i].text == '"'][:1]
    stop = first
    while tokens[stop].kind in ("name", "number") and stop - first < _LONGEST_LABEL:
        stop += 1
    return range(stop, first, -1) if tokens[first].kind == "name" else ()


def _of_signals(patch: Patch, expression: Expression) -> Expression:
    for name in expression.names:
        if name.startswith("#"):
            raise ExpressionError("max, min and integral take signals with no time", 0)
        if name != "t" and name not in patch.blocks and name not in patch.params:
            raise ExpressionError(unknown("signal", name, [*patch.blocks, *patch.params]), 0)
    return expression


class _Parser(Parser):
    def __init__(self, tokens: Sequence[Token], notation: Notation) -> None:
        super().__init__(tokens)
        self._notation, self._patch = notation, notation.patch

    def _call(self, function: Token) -> Expression:
        name = function.text
        if name not in self._patch.blocks and name not in _OVER_THE_RUN:
            if name not in FUNCTIONS:
                raise ExpressionError(unknown("signal", name, self._patch.blocks), function.column)
            return super()._call(function)
        argument, *more = self._arguments()
        if more and name in ("max", "min"):
            return self._applied(function, [argument, *more])
        if more:
            raise ExpressionError(f"{name} takes 1 argument, not {1 + len(more)}", function.column)
        if name in self._patch.blocks:
            reading = Reading("at", Expression.named(name), self._time(argument))
        else:
            reading = Reading(name, _of_signals(self._patch, argument), self._notation.end)
        return Expression.named(self._notation.name_of(reading))

    def _time(self, time: Expression) -> Expression:
        patch, run = self._patch, self._patch.run
        words = {"start": Expression.of(run.start), "end": self._notation.end}
        time = time.substituted({w: e for w, e in words.items() if w not in patch.params})
        if any(name not in patch.params for name in time.names):
            raise ExpressionError("a time is made of numbers, parameters, start and end", 0)
        when = time.evaluate(patch.knobs.defaults)
        if not -1e-9 <= (when - run.start) / run.duration <= 1 + 1e-9:
            span = f"from {run.start:g} to {run.start + run.duration:g}"
            advice = "choose another time, or set the duration"
            raise ExpressionError(f"t = {when:g} is outside the run, {span}; {advice}", 0)
        return time
