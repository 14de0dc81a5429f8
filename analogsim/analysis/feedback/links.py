"""A model as signals and links, with each link's gain as an exact expression."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analogsim.compiler.arrays import rate_by_wires
from analogsim.compiler.derivatives import jacobian, tangents
from analogsim.model.element import Element
from analogsim.model.flags import SETTLING_FLAGS
from analogsim.model.graph import Node, walk
from analogsim.model.operations import OPERATIONS
from analogsim.model.primitive import Role
from analogsim.model.system import Floats
from analogsim.solver.computer import Computer, compiled_of

Nudges = Callable[[Node, float], Floats]
"""How fast a leaf moves in each of some directions, given the leaf and its cell's index."""


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """An operating point: all that the machine holds at one moment."""

    time: float
    """Problem time."""
    machine_time: float
    outputs: Mapping[str, float]
    """Each block's, in machine units."""
    cells: Floats
    """The knobs, the logic and the stored values."""
    chattering: tuple[str, ...] = ()
    at_rest: bool = False
    passed_events: tuple[str, ...] = ()
    """Those that a run would set off on its way to this equilibrium."""

    @property
    def when(self) -> str:
        return "the equilibrium" if self.at_rest else f"t = {self.time:g}"


class Evaluator:
    """Expressions over wires that are not yet connected, put in order to be evaluated."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self.roots = list(roots)
        self._order = list(walk(roots))

    def at(self, point: OperatingPoint) -> Floats:
        return np.array(self._evaluate(point, None), float)

    def nudged(self, point: OperatingPoint, nudges: Nudges, directions: int) -> Floats:
        """A row for each root, where the roots are tangents whose seeds are `nudge` nodes."""
        rows = [np.broadcast_to(row, directions) for row in self._evaluate(point, nudges)]
        return np.array(rows, float).reshape(len(rows), directions)

    def _evaluate(self, point: OperatingPoint, nudges: Nudges | None) -> list[Any]:
        values: dict[Node, Any] = {}
        with np.errstate(all="ignore"):
            for node in self._order:
                args = [values[arg] for arg in node.args]
                if nudges and node.op == "nudge":
                    [leaf] = node.args
                    values[node] = nudges(leaf, values[leaf.args[0]] if leaf.args else leaf.value)
                elif nudges and node.op in ("mul", "gain"):
                    # What does not move has no effect, even where the slope is infinite.
                    values[node] = np.where((args[0] == 0) | (args[1] == 0), 0, args[0] * args[1])
                elif operation := OPERATIONS.get(node.op):
                    values[node] = operation.value(*args)
                else:
                    values[node] = _leaf(node, args, point)
        return [values[root] for root in self.roots]


def _leaf(node: Node, args: list[Any], point: OperatingPoint) -> Any:
    match node.op:
        case "number":
            return node.value
        case "wire":
            return point.outputs[node.value]
        case "knob" | "cell":
            return point.cells[node.value]
        case "time":
            return point.machine_time
        case "element" if math.isfinite(args[0]):
            return point.cells[int(args[0])]
        case "service" if node.value == "count_passed":
            first, count = int(args[0]), int(args[1])
            return float(np.searchsorted(point.cells[first : first + count], args[2], "right"))
    return math.nan


Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]


class EquationKind(IntEnum):
    """What a signal's equation gives, at a moment."""

    PLAIN = 0
    """The signal."""
    RESET = 1
    """The signal: an integrator that follows its start value."""
    OPEN = 2
    """What an open amplifier keeps at 0."""
    LAG = 3
    """What the signal is going to be."""
    STATE = 4
    """Its rate."""
    HELD = 5
    LIMITED = 6


class LinkGraph:
    """One equation for each variable, in terms of the variables that it reads."""

    def __init__(self, computer: Computer) -> None:
        self.computer, self.model = computer, computer.model
        self.system = system = compiled_of(computer).program.system
        self.names = list(self.model.variables)
        self.index = {name: i for i, name in enumerate(self.names)}
        self.scales: Floats = np.array([self.model.variables[name].scale for name in self.names])
        self._graph = graph = system.graph
        self._settled = {system.flag(flag): graph.lift(0) for flag in SETTLING_FLAGS}

        equations, kinds, lengths = zip(*map(self._describe, self.names), strict=True)
        self.equations, self._kinds = Evaluator(equations), Evaluator(kinds)
        self._lengths = Evaluator(lengths)
        slopes = {
            (self.index[wire.value], target): slope
            for target, row in enumerate(jacobian(equations, lambda node: node.op == "wire"))
            for wire, slope in row.items()
        }
        self.sources, self.targets = np.array(list(slopes), np.intp).reshape(-1, 2).T
        self.links = [(self.names[i], self.names[j]) for i, j in slopes]
        self._slopes = Evaluator(list(slopes.values()))
        self._link_scales: Floats = self.scales[self.targets] / self.scales[self.sources]

    @property
    def is_linear(self) -> bool:
        """Whether the gains are the same at every moment."""
        return all(slope.static for slope in self._slopes.roots)

    def settled(self, nodes: Iterable[Node]) -> list[Node]:
        """The nodes as they are between instants."""
        return self._graph.rebuild(self._graph.unrolled(nodes), self._settled)

    def values(self, point: OperatingPoint) -> Floats:
        """In problem units, as is all that follows."""
        return np.multiply([point.outputs[name] for name in self.names], self.scales)

    def kinds(self, point: OperatingPoint) -> Ints:
        return self._kinds.at(point).astype(np.intp)

    def lags(self, point: OperatingPoint) -> Floats:
        return self._lengths.at(point)

    def gains(self, point: OperatingPoint) -> Floats:
        return self._slopes.at(point) * self._link_scales + 0.0

    def parameter_slopes(self, point: OperatingPoint) -> Floats:
        """Of each equation, in each parameter, while every signal stands."""
        standing = np.zeros((len(self.names), len(self.model.params)))
        return self._nudged(self._tangents[0], point, standing) * self.scales[:, None]

    def gain_slopes(self, point: OperatingPoint, moves: Floats) -> tuple[Floats, Floats]:
        """Of each link's gain and each lag, in each parameter, while the signals move so."""
        gains, lags = (self._nudged(part, point, moves) for part in self._tangents[1:])
        return gains * self._link_scales[:, None], lags

    def _describe(self, name: str) -> tuple[Node, Node, Node]:
        """A signal's equation, its kind, and its lag in problem time."""
        block, system, lift = self.model.variables[name], self.system, self._graph.lift
        element, pace = Element(system, name, block.values, ()), self.model.run.time_scale
        if block.role is Role.LAG:
            return self._describe_lag(name)
        [output] = self.settled([system.outputs[name]])
        if name in system.rates:
            [rate] = self.settled([rate_by_wires(system, name)])
            kind = lift(EquationKind.STATE)
            for stop in _exceptions(rate) if "hold" in block.definition.keys else ():
                kind = stop.choose(
                    EquationKind.LIMITED if stop.op == "cell" else EquationKind.HELD, kind
                )
            states = {node: lift(0) for node in walk([output]) if node.op == "state"}
            [start], reset = self._graph.rebuild([output], states), element.input("reset")
            return reset.choose(start, rate * pace), reset.choose(EquationKind.RESET, kind), lift(0)
        if name in system.residuals:
            return -self.settled([system.residuals[name]])[0], lift(EquationKind.OPEN), lift(0)
        if block.definition.implicit:
            equation, kind, node = -element.input(), lift(EquationKind.OPEN), output
            for driven in _exceptions(node):
                equation, kind = driven.choose(node.args[1], equation), driven.choose(0, kind)
                node = node.args[2]
            return equation, kind, lift(0)
        return output, lift(EquationKind.PLAIN), lift(0)

    def _describe_lag(self, name: str) -> tuple[Node, Node, Node]:
        equation, length = self.settled(self.system.lags[name])
        own, length = self._graph.node("wire", name), length / self.model.run.time_scale
        if self.system.saturating:
            equation = (own >= 1).choose(1, (own <= -1).choose(-1, equation))
        return equation, (length > 0).choose(EquationKind.LAG, EquationKind.PLAIN), length

    @cached_property
    def _tangents(self) -> list[Evaluator]:
        return [self._tangent(part.roots) for part in (self.equations, self._slopes, self._lengths)]

    @cached_property
    def _tables(self) -> Evaluator:
        """The corners of a function generator may depend on the parameters."""
        return self._tangent(self._graph.unrolled(entry for _, entry in self.system.prepared))

    def _tangent(self, roots: Sequence[Node]) -> Evaluator:
        knobs = {self.system.knobs[name] for name in self.model.params}
        seeds = {
            node: self._graph.node("nudge", None, (node,))
            for node in walk(roots)
            if node.op in ("wire", "element") or (node.op == "knob" and node.value in knobs)
        }
        return Evaluator(tangents(roots, seeds))

    def _nudged(self, formulas: Evaluator, point: OperatingPoint, moves: Floats) -> Floats:
        count, system = len(self.model.params), self.system
        knobs = (system.knobs[name] for name in self.model.params)
        cells: dict[float, Floats] = dict(zip(knobs, np.eye(count), strict=True))

        def nudges(leaf: Node, cell: float) -> Floats:
            if leaf.op == "wire":
                row = self.index[leaf.value]
                return np.asarray(moves[row] / self.scales[row])
            return cells.get(float(cell), np.zeros(count))

        entries = self._tables.nudged(point, nudges, count)
        cells.update(zip((cell for cell, _ in system.prepared), entries, strict=True))
        return formulas.nudged(point, nudges, count)


def _exceptions(node: Node) -> Iterator[Node]:
    """The conditions of `a if c else b if d else …`."""
    while node.op == "choose":
        yield node.args[0]
        node = node.args[2]
