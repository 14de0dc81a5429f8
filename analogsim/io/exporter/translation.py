"""From a model's variables to definitions in problem units, under names that equations allow."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

from analogsim.compiler import ordering
from analogsim.io.exporter.definitions import Definition, Definitions, EventRule, Form
from analogsim.io.exporter.simplification import ONE, ZERO, Simplifier
from analogsim.language import tokens
from analogsim.language.notation import OTHER_NAMES
from analogsim.model.arrays import split_element
from analogsim.model.element import REFERENCES, Element, Input
from analogsim.model.expression import Expression
from analogsim.model.graph import Node, walk
from analogsim.model.model import Model
from analogsim.model.names import Names, identifier
from analogsim.model.operations import FUNCTIONS, VOCABULARY
from analogsim.model.syntax import KEYWORDS, NAME
from analogsim.model.system import System

call, named = Expression.call, Expression.named
T = named("t")
Edge = tuple[str, bool]
"""A logic block, and whether it rises."""

_RESERVED = {*KEYWORDS, *FUNCTIONS, *OTHER_NAMES, "erf", "in", "for", "from", "to", "within"}
_RESERVED |= {"when", "every", "at", "expect", "scenario"}
# For each gate, whether an input's edge may come out the same way, and whether inverted.
_GATES = {"and": [False], "or": [False], "wire": [False], "not": [True], "xor": [False, True]}


def spellings(model: Model) -> dict[str, str]:
    """A name for each signal that an equation file can have. Most keep their own."""
    reserved = _RESERVED | {_function_of(v.type, v.values) for v in model.variables.values()}
    if any(name.startswith("d") for name in model.variables):
        reserved.add("dt")  # or depth/dt would be a derivative

    def is_valid(name: str) -> bool:
        stem, indices = split_element(name)
        if indices and (model.has_signal(stem) or not all(map(str.isdecimal, indices))):
            return False
        return stem not in reserved and _is_one_word(stem)

    valid = {name for name in model.signals if is_valid(name)}
    pool = Names([*reserved, *valid, *(split_element(name)[0] for name in valid)])

    def respelled(name: str) -> str:
        word = identifier(name)
        if not _is_one_word(word):  # as where a dot over a letter would mean a derivative
            word = identifier(
                unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode()
            )
        return pool.fresh(f"{word}_" if word in reserved else word)

    return {name: name if name in valid else respelled(name) for name in model.signals}


def description(model: Model, name: str) -> str:
    """A signal's label, less its own name. One such as y - x says no more than the equation."""
    label = model.signal(name).label.removeprefix(f"{name}, ")
    words = re.findall(NAME, label)
    is_known = (word == "t" or word in FUNCTIONS or model.has_signal(word) for word in words)
    if identifier(label) == name or (words != label.split() and all(is_known)):
        return ""
    is_symbol = len(name) < 3 or not name.islower()
    return label.removesuffix(f" {name}") if is_symbol else label


def _function_of(type_name: str, values: Mapping[str, object]) -> str:
    """The function that a block is written with, which a name of the file's own would hide."""
    if type_name == "delay":
        return "delay" * ("samples" in values)
    return "table" if type_name == "dfg" else type_name * (type_name in ("data", "noise"))


def _is_one_word(name: str) -> bool:
    if name.isascii():
        return name.isidentifier()
    return [token.text for line in tokens.lines(name) for token in line.tokens] == [name]


class _SymbolicElement(Element):
    """It leaves names and operations as they are written, and locates nothing."""

    def signal(self, name: str) -> Node:
        return super().signal(name) if name in REFERENCES else self.graph.node("wire", name)

    def setting(self, key: str) -> Node:
        value = self.values[key]
        return super().setting(key) if isinstance(value, Input) else self.expression(value)

    def apply(self, op: str, *args: Node) -> Node:
        return self.graph.node(op, None, args)

    def clamp(self, value: Node, low: Node | None, high: Node | None) -> Node:
        value = value if low is None else self.apply("max", value, low)
        return value if high is None else self.apply("min", value, high)

    def power(self, base: Node, exponent: Node, size: Node | float = 1) -> Node:
        return self.apply("pow", base, exponent)


class Translation:
    """`located` gives the path by which the file is to name a data file."""

    def __init__(self, model: Model, located: Callable[[Path], str]) -> None:
        self.model, self.located, self.names = model, located, spellings(model)
        self.pool = Names(split_element(name)[0] for name in self.names.values())
        self.logic = {self.names[name] for name, v in model.variables.items() if v.is_logic}
        constants = {self.names[name] for name in model.params}
        self.result = Definitions(Simplifier(constants, self.logic))
        self.later: list[Callable[[], None]] = []
        """What must wait until every block has its definitions and events."""
        self.has_jumps = any(variable.can_jump for variable in model.variables.values())
        self.firings: dict[str, EventRule] = {}
        """By name, the blocks that are events."""
        self.jumps: list[tuple[BlockView, str]] = []
        self.presets: dict[str, Expression] = {}
        """What each latch starts from, if its start value turns out to depend on itself."""
        self._edges: dict[str, list[tuple[bool | None, EventRule]]] = {}
        # A noise's name chooses its sequence, and so must stay with the noise as it is drawn.
        self.drawn = {n: self.names[n] for n, v in model.variables.items() if v.type == "noise"}
        for name, drawn in self.drawn.items():
            if model.scales[name] < 0:
                self.names[name] = self.pool.fresh(identifier(f"minus_{drawn}"))

    def definitions(self, translate: Callable[[BlockView], None]) -> Definitions:
        model, result = self.model, self.result
        tested = {*model.shown, *(expected.signal for expected in model.expectations)}
        for name, variable in model.variables.items():
            translate(block := BlockView(self, name))
            if name in tested or (description(model, name) and not variable.owner):
                result.wanted.add(block.name)
            if variable.scale < 0:
                result.inverted.add(block.name)
        for step in self.later:
            step()
        self._attach_jumps({self.names[name] for name in tested if name})
        self._break_circular_starts()
        return result

    def switch(self, block: BlockView, level: Expression, /, **trigger: Expression) -> None:
        """An event that gives a new value to a block's logic output."""
        event = block.event({block.name: level}, **trigger)
        level = self.result.simplified(level)
        edge = None if level.names else bool(level.evaluate({}))
        self._edges.setdefault(block.path, []).append((edge, event))

    def join(self, edges: list[Edge], assignments: dict[str, Expression]) -> None:
        """Make assignments from the values just before these edges, and perhaps at other times.

        A `when` on the signal would see what the edge has already switched. So they join the events
        that may cause it.
        """
        for source, rising in self._causes(edges):
            for direction, event in self._events_of(source):
                if direction in (None, rising):
                    event.assignments |= assignments

    def sample(self, block: BlockView, key: str, assignments: dict[str, Expression]) -> None:
        """The same for each rise of an input, and no other time. Only one cause can be joined."""
        causes = self._causes(edges := block.edges(key, True))
        if len(causes) == 1 and all(to is not None for to, _ in self._events_of(causes[0][0])):
            self.join(edges, assignments)
        else:
            block.event(assignments, when=block.input(key))

    def _causes(self, edges: list[Edge]) -> list[Edge]:
        """The edges that may pass through gates and become these."""
        causes, seen, pending = [], set(), list(edges)
        while pending:
            source, rising = edge = pending.pop()
            if edge in seen or (variable := self.model.variables.get(source)) is None:
                continue
            seen.add(edge)
            if variable.type not in _GATES:
                causes.append(edge)
            for inverts in _GATES.get(variable.type, ()):
                pending += [(c.source, rising != inverts) for c in variable.values.get("in", ())]
        return causes

    def _events_of(self, path: str) -> list[tuple[bool | None, EventRule]]:
        """Those that change a logic signal. A mere condition becomes a held value, to have some."""
        block = BlockView(self, path)
        if (definition := self.result.named[block.name]).form is Form.VALUE:
            condition = definition.parts["value"]
            block.define(Form.HELD, start=condition)
            self.result.foldable.discard(block.name)
            self.switch(block, ONE, when=condition)
            self.switch(block, ZERO, when=call("not", condition))
        return self._edges.get(path, [])

    def _attach_jumps(self, tested: set[str]) -> None:
        """Make each jump an assignment of its event, and drop the pulses left unread."""
        definitions, firings = self.result.named, self.firings
        values = {n: d.parts["value"] for n, d in definitions.items() if d.form is Form.VALUE}
        needs = {name: [n for n in value.names if n in values] for name, value in values.items()}
        fleeting = dict.fromkeys(firings)  # and then what is worked out from them, in order
        for group in ordering.groups(needs) if firings else ():
            if not ordering.is_loop(group, needs) and fleeting.keys() & values[group[0]].names:
                fleeting[group[0]] = None

        @cache
        def during(event: str) -> dict[str, Expression]:
            known = {name: ONE if name == event else ZERO for name in firings}
            for name in (name for name in fleeting if name not in firings):
                known[name] = self.result.simplified(values[name].substituted(known))
            return known

        for block, state in self.jumps:
            new = block.scale * block.limited(block.input("to"))
            for cord in block.element.inputs("jump"):
                cause = self.result.simplified(block.expression(cord))
                if cause.value in firings:
                    firings[cause.value].assignments[state] = new.substituted(during(cause.value))
                else:
                    block.event({state: new}, when=cause)
        self._keep_pulses(fleeting, tested)

    def _keep_pulses(self, fleeting: Mapping[str, None], tested: set[str]) -> None:
        """An event that something reads is a held value, which it sets and which then clears."""
        result = self.result
        aside = {name: result.named.pop(name) for name in fleeting}
        needed = tested | result.uses().keys()
        for name, definition in reversed(aside.items()):
            if name in needed:
                result.named[name] = definition
                needed.update(n for part in definition.parts.values() for n in part.names)
            elif event := self.firings.get(name):
                event.assignments.pop(name, None)
        for name in (name for name in self.firings if name in needed):
            BlockView(self, aside[name].block).event({name: ZERO}, when=named(name))
        # Of the events that assign one variable, the first in the file goes first.
        ranks: dict[str, int] = {}
        variables = self.model.variables.items()
        earlier = {path: [c.source for c in v.values.get("after", ())] for path, v in variables}
        for group in ordering.groups(ordering.within(earlier, earlier)):
            ranks[group[0]] = max((ranks.get(path, 0) + 1 for path in earlier[group[0]]), default=0)
        result.events.sort(key=lambda event: ranks.get(event.block, 0))

    def _break_circular_starts(self) -> None:
        """Such a latch starts from its preset, and an event at the start then sets it."""
        if not self.presets:
            return
        definitions = self.result.named
        firsts = {
            name: d.parts.get("start") or d.parts.get("history") or d.parts.get("value") or ZERO
            for name, d in definitions.items()
        }
        needs = {name: [n for n in first.names if n in firsts] for name, first in firsts.items()}
        for group in ordering.groups(needs):
            for name in group if ordering.is_loop(group, needs) else ():
                if name in self.presets:
                    definitions[name].parts["start"] = self.presets[name]
                    block = BlockView(self, definitions[name].block)
                    block.event({name: firsts[name]}, at=Expression.of(self.model.run.start))


class BlockView:
    """One block, with its inputs and settings as expressions of the problem's names.

    They come to machine units, so `scale` times one of them is in the block's problem units.
    """

    def __init__(self, translation: Translation, path: str) -> None:
        self.translation, self.path, self.name = translation, path, translation.names[path]
        self.variable, self.run = translation.model.variables[path], translation.model.run
        self.values, self.scale = self.variable.values, self.variable.scale
        system = System(False, False, None, self.run.start, self.run.time_scale)
        system.scales = translation.model.scales
        self.element = _SymbolicElement(system, path, self.values, (), locating=False)
        self.has = self.element.has

    def expression(self, root: Node) -> Expression:
        model, run, done = self.translation.model, self.run, dict[Node, Expression]()
        for node in walk([root]):
            args = [done[arg] for arg in node.args]
            if node.op == "number":
                done[node] = Expression.of(node.value)
            elif node.op == "wire":
                name = named(self.translation.names[node.value])
                done[node] = name / model.scales.get(node.value, 1)
            elif node.op == "time":
                done[node] = (T - run.start) * run.time_scale
            elif node.op == "choose":
                done[node] = call("if", args[1], args[0], args[2])
            elif (op := {"gain": "mul", "xor": "ne"}.get(node.op, node.op)) in VOCABULARY:
                done[node] = call(op, *args)
            else:
                raise model.error(
                    f"equations have no way to say this {self.variable.type}", self.path
                )
        return done[root]

    def input(self, key: str = "in") -> Expression:
        return self.expression(self.element.input(key))

    def setting(self, key: str) -> Expression:
        return self.expression(self.element.setting(key))

    def written(self, setting: Expression) -> Expression:
        return self.expression(self.element.expression(setting))

    def span(self, key: str) -> Expression:
        """A setting in machine seconds, as a length of problem time."""
        return self.setting(key) / self.run.time_scale

    def limited(self, value: Expression) -> Expression:
        for key, op in (("min", "max"), ("max", "min")):
            value = call(op, value, self.setting(key)) if self.has(key) else value
        return value

    def simplified(self, value: Expression) -> Expression:
        return self.translation.result.simplified(value)

    def part(self, role: str) -> str:
        return self.translation.pool.fresh(identifier(f"{self.name}_{role}"))

    def define(
        self, form: Form, name: str = "", detail: object = None, **parts: Expression
    ) -> None:
        self.translation.result.named[name or self.name] = Definition(
            self.path, form, parts, detail
        )

    def event(self, assignments: Mapping[str, Expression], **trigger: Expression) -> EventRule:
        words = {word.rstrip("_").replace("_", " "): value for word, value in trigger.items()}
        self.translation.result.events.append(event := EventRule(self.path, words, {**assignments}))
        return event

    def switch(self, level: Expression, /, **trigger: Expression) -> None:
        self.translation.switch(self, level, **trigger)

    def fire(self, **trigger: Expression) -> None:
        """Make the block an event."""
        self.define(Form.HELD, start=ZERO)
        self.switch(ONE, **trigger)
        self.translation.firings[self.name] = self.translation.result.events[-1]

    def jump(self, state: str) -> None:
        if self.has("jump"):
            self.translation.jumps.append((self, state))

    def edges(self, key: str, rising: bool) -> list[Edge]:
        return [(cord.source, rising) for cord in self.values.get(key, ())]

    def edges_upstream(self) -> list[Edge]:
        """Those that may make its inputs jump."""
        variables, found = self.translation.model.variables, list[Edge]()
        pending, seen = [self.variable], {self.path}
        while pending:
            variable = pending.pop()
            for key, name in variable.mentions():
                is_smoothed = variable.definition.keys[key].deferred and key != "jump"
                if name in variables and name not in seen and not is_smoothed:
                    seen.add(name)
                    if variables[name].is_logic:
                        found += [(name, True), (name, False)]
                    else:
                        pending.append(variables[name])
        return found

    def sample(self, key: str, assignments: dict[str, Expression]) -> None:
        self.translation.later.append(lambda: self.translation.sample(self, key, assignments))

    def store(self, edges: list[Edge], stored: str) -> None:
        """Keep the output as it was just before each of these edges."""
        translation = self.translation
        translation.later.append(lambda: translation.join(edges, {stored: named(self.name)}))
