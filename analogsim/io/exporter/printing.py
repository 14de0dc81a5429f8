"""The text of an equation file, from folded definitions."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Mapping
from copy import deepcopy
from pathlib import Path
from typing import NamedTuple

from analogsim.hardware.coefficients import as_ratio, is_short
from analogsim.io.exporter.blocks import translate
from analogsim.io.exporter.definitions import Definition, EventRule, Form
from analogsim.io.exporter.simplification import ZERO
from analogsim.io.exporter.translation import T, Translation, description
from analogsim.model.expression import Expression
from analogsim.model.names import identifier
from analogsim.model.settings import RunSettings
from analogsim.model.syntax import Level, spell_name, spell_number, spell_operation
from analogsim.model.variables import Expectation, Param
from analogsim.rounding import round_up, tidy

_WIDTH, _COMMENT_COLUMN = 100, 48
_BREAK = re.compile(r" (?=(?:[-+]|if|else|and|or) )|(?<=\),) ")


class Row(NamedTuple):
    text: str
    comment: str = ""
    heading: str = ""
    block: str = ""


class Printer:
    """`peaks` has the largest size of each tested signal, for tolerances that are relative.

    `firsts` has numbers to write for some signals, wherever a start value reads them.
    """

    def __init__(self, translation: Translation) -> None:
        self.model, self.names, self._taken = translation.model, translation.names, translation.pool
        self.definitions = translation.definitions(translate)
        self.definitions.fold()
        self.simplified = self.definitions.simplified
        self.peaks: Mapping[str, float] = {}
        self.start = _number(self.model.run.start)
        self.firsts: Mapping[str, float] = {}
        self._has_clip = "clip" not in self.names.values()

    def can_say(self, expected: Expectation) -> bool:
        if expected.set or expected.kind not in ("value", "equals", "range"):
            return False
        is_scaled = not expected.rtol or expected.signal in self.peaks
        return is_scaled and (expected.between is None or expected.kind == "value")

    def rows(self, remarks: list[str]) -> list[Row]:
        """One for each line of the file."""
        self.pool = deepcopy(self._taken)
        self._histories: dict[str, tuple[Expression, str]] = {}
        model, ranks = self.model, {name: n for n, name in enumerate(self.model.variables)}
        places = ranks | {b: ranks[leader] + 0.5 for b, leader in self.definitions.follows.items()}
        ordered = sorted(self.definitions.named.items(), key=lambda item: places[item[1].block])
        title = _one_line(model.title or (model.source.path or Path()).name.partition(".")[0])
        lines = (line for text in remarks for line in textwrap.wrap(text, _WIDTH - 2))
        sections = [[Row(f"# {line}".rstrip()) for line in (title or "Equations", *lines)]]
        body = [
            [self._parameter(name, param) for name, param in model.params.items()],
            [row for name, definition in ordered for row in self._equation(name, definition)],
            [*self._starts(ordered)],
        ]
        headings = dict.fromkeys(["", *(row.heading for rows in body for row in rows)])
        for heading in headings:
            parts = [[row for row in rows if row.heading == heading] for rows in body]
            if heading:
                next(filter(None, parts)).insert(0, Row(f"## {_one_line(heading)}"))
            sections += parts
        # Events stay together, since their order matters.
        events = [self._event(event) for event in self.definitions.events]
        sections.insert(len(sections) - (len(headings) == 1), events)
        sections.append([*self._settings()])
        sayable = filter(self.can_say, model.expectations)
        sections.append([Row(text) for expected in sayable for text in self._expect(expected)])
        return [row for section in sections if section for row in _laid_out(section)][:-1]

    def _text(self, value: Expression) -> str:
        return value.rewritten(self._with_clip).fold(_spelled_number, spell_name, _spelled)[0]

    def _with_clip(self, node: Expression) -> Expression:
        if not (self._has_clip and node.op == "min" and node.args[0].op == "max"):
            return node
        texts = map(self._text, (*node.args[0].args, node.args[1]))
        return Expression.named(f"clip({', '.join(texts)})")

    def _parameter(self, name: str, param: Param) -> Row:
        up, down = as_ratio(abs(param.value))
        is_fraction = len(repr(param.value)) > 15 and down != 1 and up / down == abs(param.value)
        value = f"{'-' * (param.value < 0)}{up}/{down}" if is_fraction else _number(param.value)
        text = f"{self.names[name]} = {value}"
        ends = param.min, param.max
        low, high = param.bounds if None in ends and param.bounds else ends
        if low is not None and high is not None and low < high:
            text += f" in [{_number(min(low, param.value))}, {_number(max(high, param.value))}]"
        return Row(text, self._comment(name), param.group)

    def _equation(self, name: str, definition: Definition) -> Iterator[Row]:
        parts = definition.parts
        value, left = parts.get("value", ZERO), name
        helpers: list[str] = []
        match definition.form:
            case Form.HELD:
                return
            case Form.RATE if f"{name}'" in self.definitions.named:
                return
            case Form.LAG:
                right = self._lag(name, definition, helpers)
            case Form.TABLE:
                right = self._lookup(name, definition, helpers)
            case Form.CALL:
                function, *texts = definition.detail
                right = f"{function}({', '.join([*map(self._text, parts.values()), *texts])})"
            case _:
                left = {Form.RATE: f"{name}'", Form.ROOT: "0"}.get(definition.form, name)
                right = self._text(value)
        for text in helpers:
            yield self._row(definition.block, text)
        comment = self._description(name.rstrip("'"), definition.block)
        yield self._row(definition.block, f"{left} = {right}", comment)

    def _row(self, block: str, text: str, comment: str = "") -> Row:
        return Row(text, comment, self.model.variables[block].group, block)

    def _description(self, name: str, block: str) -> str:
        return self._comment(block) if self.names[block] == name else ""

    def _comment(self, signal: str) -> str:
        label, unit = description(self.model, signal), self.model.signal(signal).unit
        return _one_line(f"{label} ({unit})" if label and unit else label or unit)

    def _lag(self, name: str, definition: Definition, helpers: list[str]) -> str:
        """A name has one past, so a lag that gives it another reads a name of its own."""
        value, time, history = (definition.parts[key] for key in ("value", "time", "history"))
        if not value.names and not definition.detail:  # a number would become a parameter
            past = history.substituted({"t": T - time})
            arrived = Expression.call("ge", T, time + self.model.run.start)
            return self._text(self.simplified(Expression.call("if", value, arrived, past)))
        weight, source = self.simplified.multiple(value) or (1.0, "")
        past = self.simplified(history / weight)
        if not self._has_past(source) or self._histories.get(source, (past,))[0] != past:
            weight, source, past = 1.0, self.pool.fresh(identifier(f"{name}_input")), history
            helpers.append(f"{source} = {self._text(value)}{' + 0*t' * (not value.names)}")
        self._histories[source] = past, definition.block
        if definition.detail:
            lagged = f"delay({source}, {self._text(time)}, {definition.detail})"
        else:
            lagged = f"{source}({self._text(T - time)})"
        return self._text(self.simplified(weight * Expression.named(lagged)))

    def _has_past(self, name: str) -> bool:
        """A name for a mere number is a parameter to the reader, and has none."""
        definition = self.definitions.named.get(name)
        if definition is None:
            return False
        return definition.form is not Form.VALUE or bool(definition.parts["value"].names)

    def _lookup(self, name: str, definition: Definition, helpers: list[str]) -> str:
        value, table = definition.parts["value"], self.pool.fresh(identifier(f"{name}_table"))
        terms = [term for term in self.simplified.terms(value) if term.factors]
        weight = terms[0].number if terms else 1.0
        places = (term for x, _ in definition.detail for term in self.simplified.terms(x / weight))
        if not all(is_short(place.number, 6) for place in places):
            weight = 1.0
        points = [
            f"({self._text(self.simplified(x / weight))}, {self._text(self.simplified(y))})"
            for x, y in definition.detail[:: 1 if weight > 0 else -1]
        ]
        helpers.append(f"{table} = table({', '.join(points)})")
        return f"{table}({self._text(self.simplified(value / weight))})"

    def _event(self, event: EventRule) -> Row:
        words = {word: self._text(value) for word, value in event.trigger.items()}
        if words.get("from") == self.start:
            del words["from"]
        head = " ".join(f"{word} {text}" for word, text in words.items())
        actions = [f"{name} := {self._text(value)}" for name, value in event.assignments.items()]
        text = f"{head}: {', '.join(actions)}" if actions else head
        if len(text) > _WIDTH and actions:
            text = "\n    ".join([f"{head}:", *actions])
        return Row(text, block=event.block)

    def _starts(self, ordered: list[tuple[str, Definition]]) -> Iterator[Row]:
        for name, definition in ordered:
            if start := definition.parts.get("start"):
                is_held = definition.form is Form.HELD
                comment = self._description(name, definition.block) if is_held else ""
                text = f"{name}({self.start}) = {self._text(self._at_start(start))}"
                yield self._row(definition.block, text, comment)
        for name, (past, block) in self._histories.items():
            known = self.definitions.named.get(name)
            if not known or known.parts.get("start") != past or "t" in past.names:
                yield self._row(block, f"{name}(t < {self.start}) = {self._text(past)}")

    def _at_start(self, value: Expression) -> Expression:
        known = {name: self.firsts[name] for name in value.names if name in self.firsts}
        numbers = {n: Expression.of(v) for n, v in (known | {"t": self.model.run.start}).items()}
        value = self.simplified(value.substituted(numbers))
        varying = filter(self._has_past, self.simplified.varying(value))
        return value.substituted({n: Expression.named(f"{n}({self.start})") for n in varying})

    def _settings(self) -> Iterator[Row]:
        model, run, usual = self.model, self.model.run, RunSettings()
        end = _number(tidy(run.start + run.duration))
        yield Row(f"t = {self.start} to {end}", _one_line(run.time_unit))
        shown = [self.names[name] for name in model.shown]
        yield Row(",\n    ".join(_in_lines(["show " + shown[0], *shown[1:]])))
        if run.samples != usual.samples:
            yield Row(f"samples {run.samples}")
        if run.tol != usual.tol:
            yield Row(f"tolerance {_number(run.tol)}")
        if run.method != usual.method and run.step:
            yield Row(f"method {run.method} step {_number(run.step)}")
        for name, values in model.scenarios.items():
            given = (f"{self.names[knob]} = {_number(value)}" for knob, value in values.items())
            yield Row(f"scenario {name}: {', '.join(given)}")

    def _expect(self, expected: Expectation) -> Iterator[str]:
        name, scale = self.names[expected.signal], self.model.scales.get(expected.signal, 1)
        tolerance = 1e-6 * abs(scale) if expected.rtol is None else 0.0
        tolerance = tolerance if expected.tol is None else expected.tol
        if relative := (expected.rtol or 0) * self.peaks.get(expected.signal, 0):
            tolerance = max(tolerance, round_up(relative))
        within = "" if tolerance == 1e-6 else f" within {_number(tidy(tolerance))}"
        low, high = expected.between or (-float("inf"), float("inf"))
        values = expected.value * len(expected.at) if len(expected.value) == 1 else expected.value
        for time, value in zip(expected.at, values, strict=True):
            if low <= time <= high:
                yield f"expect {name}({_number(time)}) = {_number(value)}{within}"
        if curve := expected.equals:
            names = {n: Expression.named(self.names[n]) for n in curve.names if n != "t"}
            yield f"expect {name} = {self._text(curve.substituted(names))}{within}"
        for sign, bound in ((">=", expected.min), ("<=", expected.max)):
            if bound is not None:
                yield f"expect {name} {sign} {_number(bound)}{within}"


def _number(value: float) -> str:
    text = repr(float(value) + 0.0).removesuffix(".0")
    if text.endswith("00000") and float(short := f"{value:.5g}") == value:
        text = short
    return re.sub(r"e\+?(-?)0?", r"e\1", text)


def _spelled_number(value: float) -> tuple[str, int]:
    text, level = spell_number(value)
    return text if text == "pi" else _number(value), level


def _spelled(op: str, parts: list[tuple[str, int]]) -> tuple[str, int]:
    """With brackets round an `and` within an `or`, which few people read rightly without."""
    if op == "or":
        parts = [(text, Level.IF if level == Level.AND else level) for text, level in parts]
    return spell_operation(op, parts)


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _in_lines(pieces: list[str], joint: str = ", ") -> list[str]:
    lines = pieces[:1]
    for piece in pieces[1:]:
        if len(lines[-1]) + len(piece) + len(joint) + 5 > _WIDTH:
            lines.append(piece)
        else:
            lines[-1] += joint + piece
    return lines


def _laid_out(section: list[Row]) -> Iterator[Row]:
    """Long equations are continued, comments line up, and an empty line follows."""
    lengths = (len(row.text) for row in section if row.comment)
    column = max((length for length in lengths if length <= _COMMENT_COLUMN), default=0)
    for row in section:
        text = row.text
        if len(text) > _WIDTH and not re.search(r"[\n#]|\bdata\(", text):
            text = "\n    ".join(_in_lines(_BREAK.split(text), " "))
        first, *rest = text.split("\n")
        first = f"{first.ljust(column)}  # {row.comment}" if row.comment else first
        yield from (Row(line, block=row.block) for line in (first, *rest))
    yield Row("")
