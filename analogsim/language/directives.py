"""The statements that are no equations: events, expectations, settings and scenarios."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from analogsim.language.declarations import Declarations, FixedUse
from analogsim.language.mistakes import Mistakes
from analogsim.language.notation import with_primes
from analogsim.language.parser import EquationParser
from analogsim.language.statements import number
from analogsim.language.tokens import Line, outermost, split
from analogsim.model.arrays import arrays_among
from analogsim.model.element import Input
from analogsim.model.errors import unknown
from analogsim.model.events import EVERY, WHEN
from analogsim.model.expression import Expression
from analogsim.model.fields import MistakeError
from analogsim.model.primitive import Primitive
from analogsim.model.settings import METHODS, RUN
from analogsim.model.syntax import ExpressionError, Token
from analogsim.model.variables import Expectation

_SETTINGS = {"samples": "samples", "tolerance": "tol"}
_RELATIONS = ("=", "==", "<", "<=", ">", ">=")
_DEFAULT_TOLERANCE = 1e-6


def is_directive(line: Line, defined: Collection[str]) -> bool:
    """A name that the file defines wins over a word of the language."""
    first, second = line.tokens[0].text, line.tokens[1].text if line.tokens[1:] else "="
    if line.actions is not None or (first, second) == ("stop", "when"):
        return line.actions is not None or not outermost(line.tokens, "=") or first not in defined
    if first == "expect":
        return second != "=" and (first not in defined or not outermost(line.tokens, "="))
    return first in ("show", "method", *_SETTINGS) and not outermost(line.tokens, "=")


def assigned_names(lines: Sequence[Line]) -> set[str]:
    events = (line for line in lines if line.tokens[0].text != "scenario")
    return {action.tokens[0].text for line in events for action in line.actions or ()}


class DirectiveReader:
    def __init__(self, declared: Declarations, mistakes: Mistakes, sizes: Collection[str]) -> None:
        self.declared, self.mistakes, self.sizes = declared, mistakes, sizes
        self._events: dict[str, int] = {}
        """How many events have each text."""

    def read(self, line: Line) -> None:
        line = replace(line, tokens=with_primes(line.tokens, self.declared))
        readers = {"expect": self._expect, "show": self._show, "method": self._method}
        readers |= {"scenario": self._scenario, "every": self._every, "at": self._at}
        readers |= dict.fromkeys(("when", "stop"), self._when) | dict.fromkeys(
            _SETTINGS, self._setting
        )
        readers[line.tokens[0].text](line)

    def _parser(self, tokens: Sequence[Token], end: int, owner: str = "") -> EquationParser:
        return EquationParser(tokens, end, self.declared, owner)

    # Events

    def _when(self, line: Line) -> None:
        skipped = 1 + (is_stop := line.tokens[0].text == "stop")
        if equals := outermost(line.tokens, "="):
            message = (
                "a condition compares with <, >, <= or >=; two signals are equal for no time at all"
            )
            raise ExpressionError(message, line.tokens[equals[0]].column)
        condition = self._parser(line.tokens[skipped:], line.end).read(self.mistakes)
        if not (condition.is_condition or condition.op == "name"):
            message = "this is no condition; compare it with something, as in when x > 1"
            raise ExpressionError(message, line.tokens[skipped].column)
        values: dict[str, Any] = {"condition": condition, **({"stop": 1} if is_stop else {})}
        self._event(line, f"{'stop ' * is_stop}when {condition.text}", WHEN, values)

    def _every(self, line: Line) -> None:
        tokens, keys = line.tokens, {"every": "period", "from": "first", "to": "last"}
        cuts = [0, *outermost(tokens, "from", "to"), len(tokens)]
        values, words = {"first": Expression.of(self.declared.run.start)}, []
        if (written := [tokens[cut].text for cut in cuts[:-1]]) != sorted({*written}):
            raise ExpressionError("write it as in every 8 from 0 to 48: …", tokens[0].column)
        for word, first, last in zip(written, cuts, cuts[1:], strict=False):
            end = tokens[last].column if tokens[last:] else line.end
            values[keys[word]] = self._time(tokens[first + 1 : last], end)
            words += [word, values[keys[word]].text]
        self._event(line, " ".join(words), EVERY, values)

    def _at(self, line: Line) -> None:
        for part in split(line.tokens[1:], ","):
            time = self._time(part, line.end)
            self._event(line, f"at {time.text}", EVERY, {"first": time})

    def _time(self, tokens: Sequence[Token], end: int) -> Expression:
        value = (parser := self._parser(tokens, end)).read(self.mistakes)
        self.declared.fixed_uses.append(FixedUse("the time of an event", parser.uses))
        return value

    def _event(self, line: Line, text: str, kind: Primitive, values: dict[str, Any]) -> None:
        declared = self.declared
        name = declared.add_part(
            "", f"event_{sum(self._events.values()) + 1}", text, line.tokens[0].column
        )
        text = declared.spellings[name]
        self._events[text] = self._events.get(text, 0) + 1
        declared.spellings[name] += f" ({self._events[text]})" * (self._events[text] > 1)
        declared.groups[name], declared.others[name] = line.heading, (kind, values)
        earlier: dict[str, None] = {}
        for action in line.actions or ():
            with self.mistakes.noted():
                target, value = self._assignment(action)
                jumps = declared.jumps.setdefault(target.text, [])
                if jumps and jumps[-1][0] == name:
                    message = f"{target.text} is assigned twice in one event; keep one"
                    raise ExpressionError(message, target.column)
                earlier |= dict.fromkeys(event for event, _ in jumps)
                jumps.append((name, value))
        values |= {"after": tuple(map(Input, earlier))} if earlier else {}

    def _assignment(self, action: Line) -> tuple[Token, Expression]:
        declared, tokens = self.declared, with_primes(action.tokens, self.declared)
        target, name, stem = tokens[0], tokens[0].text, tokens[0].text.rstrip("'")
        if action.actions is not None or target.kind != "name" or outermost(tokens, "=") != [1]:
            raise ExpressionError("an event makes assignments, as in x := 0", target.column)
        value = self._parser(tokens[2:], action.end, stem).read(self.mistakes)
        if name in declared.held or name.count("'") < declared.orders.get(stem, 0):
            return target, value
        held = f"to have it hold a value between events, write {stem}(0) = …"
        if name in declared.parameters:
            message = f"{name} is a parameter, which no event can change; {held} in its place"
        elif declared.orders.get(stem):
            message = f"{name} follows from its equation; assign {stem}, or a lower derivative"
        elif stem in declared.orders:
            message = f"{stem} is an auxiliary, and follows its equation; {held} in its place"
        else:
            message = f"{name} is not defined; give it a differential equation, or, {held}"
        declared.excused.add(stem)
        raise ExpressionError(message, target.column)

    # Expectations

    def _expect(self, line: Line) -> None:
        tokens, end, tolerance = line.tokens[1:], line.end, _DEFAULT_TOLERANCE
        if within := outermost(tokens, "within"):
            tolerance = number(tokens[within[-1] + 1 :], end, "a tolerance")
            if tolerance < 0:
                raise ExpressionError(
                    "a tolerance must be 0 or more", tokens[within[-1] + 1].column
                )
            tokens, end = tokens[: within[-1]], tokens[within[-1]].column
        if not (signs := outermost(tokens, *_RELATIONS)):
            message = "write it as in expect x(3) = 0.5 within 1e-4, or expect x >= 0"
            raise ExpressionError(message, line.tokens[0].column)
        moments: list[float] = []
        sides, ends = [], [*(tokens[sign].column for sign in signs), end]
        for part, part_end in zip(split(tokens, *_RELATIONS), ends, strict=True):
            parser = self._parser(part, part_end)
            parser.moments = moments
            sides.append(parser.read(self.mistakes))
        time = self._moment(moments, line)
        for sign, left, right in zip(signs, sides, sides[1:], strict=False):
            self._compare(line, tokens[sign].text[0], left, right, time, tolerance)

    def _moment(self, moments: list[float], line: Line) -> float | None:
        run, column = self.declared.run, line.tokens[1].column
        if len({*moments}) > 1:
            raise ExpressionError("it reads the run at several times; write one for each", column)
        if moments and not -1e-9 <= (moments[0] - run.start) / run.duration <= 1 + 1e-9:
            span = f"from {run.start:g} to {run.start + run.duration:g}"
            raise ExpressionError(f"t = {moments[0]:g} is outside the run, {span}", column)
        return moments[0] if moments else None

    def _compare(
        self,
        line: Line,
        sign: str,
        left: Expression,
        right: Expression,
        time: float | None,
        tol: float,
    ) -> None:
        declared, column = self.declared, line.tokens[0].column
        if not left.names:
            left, right, sign = right, left, {"<": ">", ">": "<"}.get(sign, sign)
        is_curve = sign == "=" and time is None and bool(right.names)
        is_curve &= declared.parameters | {"t"} >= {*right.names}
        if right.names and not is_curve:
            left, right = left - right, Expression.of(0)
        signal = left.value if left.op == "name" and left.value in declared else ""
        if not signal:
            signal = declared.add_part("", "expected", left.text, column)
            declared.formulas[signal] = left
        expected = Expectation("equals", signal, tol=tol, equals=right)
        if not is_curve:
            value = float(right.evaluate({}))
            if value - value != 0:
                raise ExpressionError(
                    f"what it expects comes to {value}; make that a number", column
                )
            if sign == "=" and time is not None:
                expected = Expectation("value", signal, (time,), (value,), tol=tol)
            else:
                low, high = (None if sign == "<" else value), (None if sign == ">" else value)
                between = None if time is None else (time, time)
                expected = Expectation("range", signal, min=low, max=high, tol=tol, between=between)
        declared.offsets[f"expect {len(declared.expectations)}"] = column
        declared.expectations.append(expected)

    # Settings

    def _show(self, line: Line) -> None:
        declared, shown = self.declared, list(self.declared.run.show)
        arrays = arrays_among([*declared.orders, *declared.params])
        for part in split(line.tokens[1:], ","):
            if len(part) != 1 or part[0].kind != "name" or part[0].text == "t":
                message = "write the names with commas between, as in show x, y"
                raise ExpressionError(message, part[0].column if part else line.end)
            if part[0].text in arrays:
                shown += arrays[part[0].text].elements
            else:
                shown += self._parser(part, line.end).read(self.mistakes).names
        declared.run = replace(declared.run, show=tuple(dict.fromkeys(shown)))

    def _setting(self, line: Line) -> None:
        self._set(_SETTINGS[line.tokens[0].text], line.tokens[0], line.tokens[1:], line.end)

    def _method(self, line: Line) -> None:
        word, *rest = line.tokens
        texts = [token.text for token in rest]
        if texts and texts[0] not in METHODS:
            raise ExpressionError(unknown("method", texts[0], METHODS), rest[0].column)
        if texts != ["adaptive"]:
            if texts[1:2] != ["step"] or texts[0] == "adaptive":
                raise ExpressionError("write it as in method euler step 0.25", word.column)
            self._set("step", rest[1], rest[2:], line.end)
        self.declared.run = replace(self.declared.run, method=texts[0])

    def _set(self, key: str, word: Token, tokens: Sequence[Token], end: int) -> None:
        try:
            value = RUN[key](number(tokens, end, f"the {word.text}"))
        except MistakeError as mistake:
            raise ExpressionError(f"{word.text}: {mistake}", tokens[0].column) from None
        self.declared.run = replace(self.declared.run, **{key: value})

    def _scenario(self, line: Line) -> None:
        declared, tokens = self.declared, line.tokens
        if len(tokens) != 2 or not tokens[1].text.isidentifier():
            raise ExpressionError("write it as in scenario dry: rain = 0.5", tokens[0].column)
        if tokens[1].text in declared.scenarios:
            raise ExpressionError(f"the scenario {tokens[1].text} is named twice", tokens[1].column)
        values = declared.scenarios[tokens[1].text] = {}
        known = [*declared.params, *self.sizes, *arrays_among(declared.params)]
        for action in line.actions or ():
            name = action.tokens[0]
            if outermost(action.tokens, "=") != [1]:
                raise ExpressionError("a scenario gives values, as in rain = 0.5", name.column)
            if name.text not in known:
                raise ExpressionError(unknown("parameter", name.text, known), name.column)
            values[name.text] = number(action.tokens[2:], action.end, "a parameter")
