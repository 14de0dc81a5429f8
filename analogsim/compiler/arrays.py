"""Lowering the states of a long array, so that their equation becomes a loop in the code.

Each state's rate is then a single node, a "row". Its value is the loop's body, a graph with blanks,
and its arguments fill those in. Only a smooth equation can be a body, since every switching has
cells of its own.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import cached_property

from analogsim.compiler.pulses import may_make_pulse
from analogsim.compiler.singularities import with_limit
from analogsim.model.element import Element
from analogsim.model.equations import STATE, is_polynomial
from analogsim.model.flags import Flag
from analogsim.model.graph import Node, walk
from analogsim.model.system import Effect, System, Update
from analogsim.model.templates import Instance, Template
from analogsim.model.variables import Variable

Columns = list[Sequence[Node]]


class ArrayStates:
    """Call `add` for each state in its turn, and then `finish`."""

    def __init__(self, system: System, logic: Container[str]) -> None:
        self._system, self._graph, self._logic = system, system.graph, logic
        self._starting = system.flag(Flag.STARTING)
        self._states: dict[str, Node] = {}
        self._rates: dict[Template, dict[str, Instance]] = defaultdict(dict)
        self._smooth: dict[Template, bool] = {}
        self._starts: dict[Template, tuple[Node, Columns]] = {}
        starting, start, state = map(self._graph.blank, range(3))
        self._restart = starting.choose(start, state)

    def add(self, name: str, variable: Variable) -> bool:
        """Whether the variable is a state of an array, and has been taken."""
        rate, system, node = variable.values.get("derivative"), self._system, self._graph.node
        if not isinstance(rate, Instance) or variable.definition is not STATE:
            return False
        if variable.values.get("jumps") or not self._is_smooth(rate.template):
            return False
        x = self._states[name] = system.rates[name] = node("state", len(system.rates))
        system.array_states[x] = name
        start = system.starts[name] = self._start(name, variable)
        system.outputs[name] = node("choose", None, choice := (self._starting, start, x))
        system.updates.append(Update(name, x, node("row", self._restart, choice), Effect.NONE))
        self._rates[rate.template][name] = rate
        return True

    def finish(self) -> None:
        system = self._system
        for template, rates in self._rates.items():
            body, columns = self._body(
                template, self._states, lambda rate: rate / system.time_scale
            )
            rows = [*zip(*columns, strict=True)]
            is_plain = is_polynomial(body)
            # A pulse out of a steady ramp must be seen by the compiler, and a row would hide it.
            may_pulse = any(may_make_pulse(node) and not node.static for node in walk([body]))
            for name, rate in rates.items():
                args = rows[rate.row]
                if may_pulse and not all(arg.static or self._is_fed_back(arg) for arg in args):
                    system.rates[name] = self._graph.filled(body, args)
                else:
                    system.rates[name] = self._graph.node("row", body, args)
                if not is_plain:
                    system.monitored[name] = system.rates[name]

    def _is_fed_back(self, node: Node) -> bool:
        return node.op == "state" and node in self._fed_back

    @cached_property
    def _fed_back(self) -> set[Node]:
        """The states whose rates read a state."""
        rates = (pair for group in self._rates.values() for pair in group.items())
        return {
            self._states[n] for n, rate in rates if not self._states.keys().isdisjoint(rate.names)
        }

    def _start(self, name: str, variable: Variable) -> Node:
        initial, system = variable.values["initial"], self._system
        if not initial.names:
            return system.knob(f"{name}.initial", float(initial.evaluate({})))
        if not isinstance(initial, Instance):
            return Element(system, name, variable.values, self._logic).setting("initial")
        if initial.template not in self._starts:
            body, columns = self._body(initial.template, {}, lambda value: value)
            override = self._graph.blank(len(columns), static=True)
            self._starts[initial.template] = override.call("isnan").choose(body, override), columns
        body, columns = self._starts[initial.template]
        args = (
            *(column[initial.row] for column in columns),
            system.knob(f"{name}.initial", math.nan),
        )
        return self._graph.node("row", body, args)

    def _is_smooth(self, template: Template) -> bool:
        if template not in self._smooth:
            scratch = System(self._system.fixed_step, knobs=self._system.knobs)
            _lowered(Element(scratch, "", {}, ()), template, self._system.knobs)
            self._smooth[template] = not scratch.updates
        return self._smooth[template]

    def _body(
        self, template: Template, states: Mapping[str, Node], finish: Callable[[Node], Node]
    ) -> tuple[Node, Columns]:
        """The body, and for each of its blanks the node in every row."""
        system, graph = self._system, self._graph
        element = Element(system, "", {}, self._logic)
        [body] = graph.rebuild([finish(_lowered(element, template, system.knobs))], {}, with_limit)

        def signals(names: Iterable[str]) -> list[Node]:
            """Rates are only read between instants, where a state is its own output."""
            return [states[n] if n in states else element.quantity(n) for n in names]

        columns: Columns = [signals(column) for column in template.names.values()]
        for numbers in template.numbers.values():
            nodes = {number: graph.lift(number) for number in set(numbers)}
            columns.append([nodes[number] for number in numbers])
        # What is the same in every row is worked out once, before the loop.
        own: set[Node] = set()
        shared: dict[Node, None] = {}
        for node in walk([body]):
            if node.op == "blank" or not own.isdisjoint(node.args):
                own.add(node)
                shared |= {arg: None for arg in node.args if arg not in own and arg.op != "number"}
        if body not in own:
            shared[body] = None
        blanks = {node: graph.blank(i, node.static) for i, node in enumerate(shared, len(columns))}
        columns += [[node] * template.rows for node in shared]
        return graph.rebuild([body], blanks)[0], columns


def rate_by_wires(system: System, name: str) -> Node:
    """A state's rate as it would be outside an array: no row, and a wire for all that it reads."""
    graph = system.graph
    [rate] = graph.unrolled([system.rates[name]])
    states = (node for node in walk([rate]) if node in system.array_states)
    return graph.rebuild([rate], {x: graph.node("wire", system.array_states[x]) for x in states})[0]


def _lowered(element: Element, template: Template, knobs: Container[str]) -> Node:
    static = [all(name in knobs for name in column) for column in template.names.values()]
    static += [True] * len(template.numbers)
    names = [*template.names, *template.numbers]
    blanks = {name: element.graph.blank(i, static[i]) for i, name in enumerate(names)}
    return element.equation(template.expression, given=blanks)
