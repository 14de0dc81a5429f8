"""The adjoint of a model: every link reversed, and every equation replaced by its derivatives.

It runs backwards over a record of the forward run. The record has the outputs that the
derivatives need, so whatever the controls cannot move is only read, be it logic, noise or a lag.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx

from analogsim.compiler.codegen import Module, Routine
from analogsim.compiler.derivatives import Row, adjoints, jacobian
from analogsim.compiler.lowering import new_system
from analogsim.model.element import Element
from analogsim.model.graph import Node, walk
from analogsim.model.model import Model
from analogsim.model.primitive import Role
from analogsim.model.variables import Variable

_JUMPS = {"gt", "ge", "lt", "le", "eq", "ne", "and", "or", "not", "if", "sign", "floor"}

# Takes %count steps. Each reads three rows of the record, and the row of results before its own.
_DRIVER = """
define void @backward(i64 %count, ptr %record, ptr %w, ptr %results) nounwind {{
entry:
br label %next
next:
%i = phi i64 [0, %entry], [%j, %next]
%j = add i64 %i, 1
%row = mul i64 %i, {rows}
%x = getelementptr double, ptr %record, i64 %row
%place = mul i64 %j, {width}
%out = getelementptr double, ptr %results, i64 %place
call void @step(ptr null, double 0.0, ptr %x, ptr %w, ptr %out)
call void @llvm.memcpy.p0.p0.i64(ptr %w, ptr %out, i64 {size}, i1 false)
%more = icmp slt i64 %j, %count
br i1 %more, label %next, label %done
done:
ret void
}}
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
"""


class NoAdjointError(Exception):
    """An adjoint run would not give the true gradient. The message says what is in the way."""


@dataclass(frozen=True)
class Pull:
    """What each state and control does to a result."""

    states: list[Node]
    controls: list[Node]


class AdjointProgram:
    """A row of the record is machine time and then the outputs of `recorded`, the latest first.

    The cells begin with the costates, and then a weight for each signal that is read.

    kick      gives the derivatives of the weighted signals by each state and each control
    step      takes the costates one Runge–Kutta step back. It gives them, then each control's
              influence at the step's later end, middle and earlier end, then the step's errors
    backward  takes step after step
    """

    def __init__(self, model: Model, controls: Sequence[str], read: Sequence[str]) -> None:
        self._model, self._controls = model, controls
        between, self._order = _between(model, controls, read)
        self.states = [name for name in between if model.variables[name].role is Role.STATE]
        self._system = system = new_system(model)
        graph, count = system.graph, len(self.states)
        self._logic = {name for name, variable in model.variables.items() if variable.is_logic}
        self._links = self._derivatives(between, {*between, *controls})
        slopes = [slope for links in self._links.values() for slope in links.values()]
        self.recorded = [node.value for node in walk(slopes) if node.op == "wire"]
        self._constants = {
            graph.node("knob", cell): graph.lift(float(value)) for cell, value in system.presets
        }

        costates = [graph.node("cell", index) for index in range(count)]
        weights = {name: graph.node("cell", count + index) for index, name in enumerate(read)}
        system.size = count + len(read)
        kick = self._pull(0, weights, [graph.lift(0)] * count)
        module = Module([], system.allocate)
        module.add(Routine("kick", list(enumerate([*kick.states, *kick.controls]))))
        module.add(Routine("step", list(enumerate(results := self._step(costates)))))
        self.width, rows = len(results), 2 * (1 + len(self.recorded))
        self.ir = module.finish([]) + _DRIVER.format(rows=rows, width=self.width, size=8 * count)
        self.cells = system.size + 1

    def _derivatives(self, names: Sequence[str], moving: set[str]) -> dict[str, Row]:
        """Of each variable, or of a state's rate, by each of its inputs that can move."""
        equations = []
        for name in names:
            variable = self._model.variables[name]
            element = Element(self._system, name, variable.values, self._logic, locating=False)
            lower = _segments if "points" in variable.values else variable.definition.lower
            output = lower(element)
            equations.append(self._system.rates.get(name, output))
        rows = jacobian(equations, lambda node: node.op == "wire" and node.value in moving)
        return dict(zip(names, rows, strict=True))

    def _pull(self, row: int, weights: Mapping[str, Node], costates: Sequence[Node]) -> Pull:
        """Carry weights on outputs and rates back along the links, as they stand in one row."""
        graph, first = self._system.graph, row * (1 + len(self.recorded))
        copies = {**self._constants, graph.node("time"): graph.node("state", first)}
        for index, name in enumerate(self.recorded, first + 1):
            copies[graph.node("wire", name)] = graph.node("state", index)

        def links(name: str) -> Row:
            slopes = self._links[name]
            return dict(zip(slopes, graph.rebuild(slopes.values(), copies), strict=True))

        seeds = [(graph.node("wire", name), weight) for name, weight in weights.items()]
        seeds += zip((graph.node("rate", name) for name in self.states), costates, strict=True)
        rows = [(graph.node("rate", name), links(name)) for name in self.states]
        rows += [(graph.node("wire", name), links(name)) for name in reversed(self._order)]
        found = adjoints(seeds, rows)

        def of(names: Sequence[str]) -> list[Node]:
            return [found.get(graph.node("wire", name), graph.lift(0)) for name in names]

        return Pull(of(self.states), of(self._controls))

    def _step(self, costates: list[Node]) -> list[Node]:
        graph = self._system.graph
        h = graph.node("state", 0) - graph.node("state", 2 * (1 + len(self.recorded)))
        stages = [self._pull(0, {}, costates)]
        for row, part in ((1, 0.5), (1, 0.5), (2, 1.0)):
            pairs = zip(costates, stages[-1].states, strict=True)
            stages.append(self._pull(row, {}, [now + h * part * rate for now, rate in pairs]))
        rates = list(zip(costates, *(stage.states for stage in stages), strict=True))
        pulls = list(zip(*(stage.controls for stage in stages), strict=True))
        return [
            *(now + h * (a + 2 * (b + c) + d) / 6 for now, a, b, c, d in rates),
            *(part for a, b, c, d in pulls for part in (a, (b + c) / 2, d)),
            *(h * (a - b - c + d) for _, a, b, c, d in rates),
        ]


def _segments(e: Element) -> Node:
    """A function generator as arithmetic, with no table to search."""
    points = [(e.expression(x), e.expression(y)) for x, y in e.values["points"]]
    u, slope = e.input(), e.graph.lift(0)
    for (x, y), (next_x, next_y) in pairwise(points):
        slope = (u >= x).choose((next_y - y) / (next_x - x), slope)
    return (u >= points[-1][0]).choose(0, slope) * u


def _cords(model: Model) -> nx.DiGraph:
    links = nx.DiGraph()
    links.add_nodes_from(model.variables)
    for name, variable in model.variables.items():
        links.add_edges_from(
            (used, name) for _, used in variable.mentions() if used in model.variables
        )
    return links


def _between(
    model: Model, controls: Iterable[str], read: Iterable[str]
) -> tuple[list[str], list[str]]:
    """The variables on the way from the controls to what is read; and, in the order of the
    signal's flow, those of them that are not states."""
    if model.run.method != "adaptive":
        raise NoAdjointError("the model runs in fixed steps")
    if any(variable.values.get("stop") for variable in model.variables.values()):
        raise NoAdjointError("an event can stop the run")
    if model.run.on_overload == "saturate":
        raise NoAdjointError("its amplifiers saturate")
    links = _cords(model)
    moved = {name for control in controls for name in nx.descendants(links, control)}
    seen = {name for signal in read for name in (signal, *nx.ancestors(links, signal))}
    between = sorted(moved & seen)
    for name in between:
        if obstacle := _obstacle(model.variables[name], moved | {*controls}):
            raise NoAdjointError(f"{model.called(name)} {obstacle}")
    instant = nx.DiGraph(
        links.subgraph(n for n in between if model.variables[n].role is not Role.STATE)
    )
    if not nx.is_directed_acyclic_graph(instant):
        raise NoAdjointError(
            f"{model.called(nx.find_cycle(instant)[0][0])} is in an algebraic loop"
        )
    return between, list(nx.lexicographical_topological_sort(instant))


def _obstacle(variable: Variable, moved: set[str]) -> str | None:
    def jumps(op: str, args: list[tuple[bool, bool]]) -> tuple[bool, bool]:
        """Whether a part of a formula moves with the controls, and whether they make it jump."""
        deciding = args[1:2] if op == "if" else args if op in _JUMPS else []
        return any(a[0] for a in args), any(a[1] for a in args) or any(a[0] for a in deciding)

    values = variable.values
    if variable.role is Role.EVENT:
        return "is an event that the control moves"
    if variable.can_jump:
        return "jumps at an event"
    if variable.role is Role.LAG:
        return "is a lag"
    if variable.definition.implicit:
        return "is in an algebraic loop"
    if variable.role is Role.STATE and any(values.get(k) for k in ("min", "max", "reset")):
        return "has a limit or a reset"
    if any(cord.source in moved for cord in values.get("ic", ())):
        return "starts from a signal that the control moves"
    folded = (
        f.fold(lambda _: (False, False), lambda n: (n in moved, False), jumps)
        for f in variable.formulas
    )
    is_stepwise = (
        variable.role is Role.DISCRETE or variable.definition.logic or values.get("f") in _JUMPS
    )
    return "switches" if is_stepwise or any(jumping for _, jumping in folded) else None
