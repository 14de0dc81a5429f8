"""The adjoint of a patch: every cord reversed, and every block replaced by its derivatives.

It runs backwards over a record of the forward run. The record has the outputs that the
derivatives need, so whatever the controls cannot move is only read, be it logic, noise or a lag.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx

from analogsim.compiler.codegen import Module, Routine
from analogsim.compiler.derivatives import tangents
from analogsim.model.element import Element
from analogsim.model.graph import Node, walk
from analogsim.model.parts import Block
from analogsim.model.system import Circuit, Floats
from analogsim.patch.netlist import Patch

_CONTINUOUS = (
    *("integrator", "summer", "inverter", "pot", "servo_pot", "multiplier", "divider"),
    *("function", "dfg", "limiter", "dead_zone", "formula", "relay"),
)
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

    def __init__(self, patch: Patch, controls: Sequence[str], read: Sequence[str]) -> None:
        self._patch, self._controls = patch, controls
        between, self._order = _between(patch, controls, read)
        self.states = [name for name in between if patch.blocks[name].type == "integrator"]
        self._circuit = circuit = Circuit(False, False, no_series)
        graph, count = circuit.graph, len(self.states)
        for name, param in patch.params.items():
            circuit.knob(name, param.value)
        self._links = {name: self._derivatives(name, {*between, *controls}) for name in between}
        slopes = [slope for links in self._links.values() for slope in links.values()]
        self.recorded = [node.value for node in walk(slopes) if node.op == "wire"]
        self._constants = {
            graph.node("knob", cell): graph.lift(float(value)) for cell, value in circuit.presets
        }

        costates = [graph.node("cell", index) for index in range(count)]
        weights = {name: graph.node("cell", count + index) for index, name in enumerate(read)}
        circuit.size = count + len(read)
        kick = self._pull(0, weights, [graph.lift(0)] * count)
        module = Module([], circuit.allocate)
        module.add(Routine("kick", list(enumerate([*kick.states, *kick.controls]))))
        module.add(Routine("step", list(enumerate(results := self._step(costates)))))
        self.width, rows = len(results), 2 * (1 + len(self.recorded))
        self.ir = module.finish([]) + _DRIVER.format(rows=rows, width=self.width, size=8 * count)
        self.cells = circuit.size + 1

    def _derivatives(self, name: str, moving: set[str]) -> dict[str, Node]:
        """Of a block's output, or an integrator's rate, by each of its inputs that can move."""
        block, graph = self._patch.blocks[name], self._circuit.graph
        logic = {source for source, other in self._patch.blocks.items() if other.is_logic}
        element = Element(self._circuit, name, block.values, logic, locating=False)
        output = _segments(element) if block.type == "dfg" else block.definition.lower(element)
        output = self._circuit.rates.get(name, output)
        wires = [node for node in walk([output]) if node.op == "wire" and node.value in moving]
        return {wire.value: tangents([output], {wire: graph.lift(1)})[0] for wire in wires}

    def _pull(self, row: int, weights: Mapping[str, Node], costates: Sequence[Node]) -> Pull:
        """Carry weights on outputs and rates back along the cords, as they stand in one row."""
        graph, first = self._circuit.graph, row * (1 + len(self.recorded))
        copies = {**self._constants, graph.node("time"): graph.node("state", first)}
        for index, name in enumerate(self.recorded, first + 1):
            copies[graph.node("wire", name)] = graph.node("state", index)
        terms = defaultdict(list, {name: [weight] for name, weight in weights.items()})

        def carry(name: str, weight: Node) -> None:
            for source, slope in self._links[name].items():
                if not weight.is_number(0):
                    # What has no weight does nothing, even where its slope is infinite.
                    product = weight * graph.rebuild([slope], copies)[0]
                    terms[source].append(weight.call("eq", 0).choose(0, product))

        for name, costate in zip(self.states, costates, strict=True):
            carry(name, costate)
        for name in reversed(self._order):
            carry(name, graph.total(terms[name]))
        return Pull(*([graph.total(terms[n]) for n in ns] for ns in (self.states, self._controls)))

    def _step(self, costates: list[Node]) -> list[Node]:
        graph = self._circuit.graph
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


def no_series(block: str, file: str, column: str) -> tuple[Floats, Floats]:
    raise AssertionError("no data block is differentiated: it has no input")


def _segments(e: Element) -> Node:
    """A function generator as arithmetic, with no table to search."""
    points = [(e.expression(x), e.expression(y)) for x, y in e.values["points"]]
    u, slope = e.input(), e.graph.lift(0)
    for (x, y), (next_x, next_y) in pairwise(points):
        slope = (u >= x).choose((next_y - y) / (next_x - x), slope)
    return (u >= points[-1][0]).choose(0, slope) * u


def _cords(patch: Patch) -> nx.DiGraph:
    links = nx.DiGraph()
    links.add_nodes_from(patch.blocks)
    for name, block in patch.blocks.items():
        links.add_edges_from((used, name) for _, used in block.mentions() if used in patch.blocks)
    return links


def _between(
    patch: Patch, controls: Iterable[str], read: Iterable[str]
) -> tuple[list[str], list[str]]:
    """The blocks on the way from the controls to what is read; and, in the order of the
    signal's flow, those of them that are not integrators."""
    if patch.run.method != "adaptive":
        raise NoAdjointError("the patch runs in fixed steps")
    if patch.run.on_overload == "saturate":
        raise NoAdjointError("its amplifiers saturate")
    links = _cords(patch)
    moved = {name for control in controls for name in nx.descendants(links, control)}
    seen = {name for signal in read for name in (signal, *nx.ancestors(links, signal))}
    between = sorted(moved & seen)
    for name in between:
        if obstacle := _obstacle(patch.blocks[name], moved | {*controls}):
            raise NoAdjointError(f"{name} {obstacle}")
    instant = nx.DiGraph(links.subgraph(n for n in between if patch.blocks[n].type != "integrator"))
    if not nx.is_directed_acyclic_graph(instant):
        raise NoAdjointError(f"{nx.find_cycle(instant)[0][0]} is in an algebraic loop")
    return between, list(nx.lexicographical_topological_sort(instant))


def _obstacle(block: Block, moved: set[str]) -> str | None:
    def jumps(op: str, args: list[tuple[bool, bool]]) -> tuple[bool, bool]:
        """Whether a part of a formula moves with the controls, and whether they make it jump."""
        deciding = args[1:2] if op == "if" else args if op in _JUMPS else []
        return any(a[0] for a in args), any(a[1] for a in args) or any(a[0] for a in deciding)

    values = block.values
    if block.type == "delay":
        return "is a lag"
    if block.type == "amplifier":
        return "is in an algebraic loop"
    if block.type == "integrator" and any(values.get(k) for k in ("min", "max", "reset")):
        return "has a limit or a reset"
    if any(cord.source in moved for cord in values.get("ic", ())):
        return "starts from a signal that the control moves"
    formula = values.get("value")
    folded = formula and formula.fold(
        lambda _: (False, False), lambda n: (n in moved, False), jumps
    )
    if block.type not in _CONTINUOUS or values.get("f") in _JUMPS or (folded and folded[1]):
        return "switches"
    return None
