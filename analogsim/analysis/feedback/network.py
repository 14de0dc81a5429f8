"""A patch as signals and links, with each link's gain as an exact expression."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analogsim.analysis.feedback.points import Formulas, Point
from analogsim.compiler.derivatives import tangents
from analogsim.model.element import Element
from analogsim.model.errors import Problem
from analogsim.model.flags import SETTLING_FLAGS
from analogsim.model.graph import Node, walk
from analogsim.model.system import Floats
from analogsim.solver.computer import Computer, compiled_of

Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]

MOST_SIGNALS = 3000
"""The matrices are dense."""


class Role(IntEnum):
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


class Network:
    """One equation for each signal, in terms of the signals that it reads.

    The blocks in `absorbed` are no signals: each is written into the integrator that reads it.
    """

    def __init__(self, computer: Computer, absorbed: Collection[str] = ()) -> None:
        self.computer, self.patch = computer, computer.patch
        self.circuit = circuit = compiled_of(computer).program.circuit
        self.absorbed = frozenset(absorbed)
        self.names = [name for name in self.patch.blocks if name not in self.absorbed]
        if len(self.names) > MOST_SIGNALS:
            message = (
                f"{len(self.names):,} blocks are more than the {MOST_SIGNALS:,} that can be "
                "linearized; cut out a part with analogsim sector"
            )
            raise self.patch.source.error(Problem(message))
        self.index = {name: i for i, name in enumerate(self.names)}
        self.scales: Floats = np.array([self.patch.blocks[name].scale for name in self.names])
        self._graph = graph = circuit.graph
        self._settled = {circuit.flag(flag): graph.lift(0) for flag in SETTLING_FLAGS}
        for name in absorbed:
            [self._settled[graph.node("wire", name)]] = self.settled([circuit.outputs[name]])

        equations, roles, lengths = zip(*map(self._describe, self.names), strict=True)
        self.equations, self._roles = Formulas(equations), Formulas(roles)
        self._lengths = Formulas(lengths)
        slopes = {
            (self.index[wire.value], target): slope
            for target, equation in enumerate(equations)
            for wire in walk([equation])
            if wire.op == "wire"
            and not (slope := tangents([equation], {wire: graph.lift(1)})[0]).is_number(0)
        }
        self.sources, self.targets = np.array(list(slopes), np.intp).reshape(-1, 2).T
        self.links = [(self.names[i], self.names[j]) for i, j in slopes]
        self._slopes = Formulas(list(slopes.values()))
        self._link_scales: Floats = self.scales[self.targets] / self.scales[self.sources]

    @property
    def is_linear(self) -> bool:
        """Whether the gains are the same at every moment."""
        return all(slope.static for slope in self._slopes.roots)

    def settled(self, nodes: Iterable[Node]) -> list[Node]:
        """The nodes as they are between instants."""
        return self._graph.rebuild(nodes, self._settled)

    def values(self, point: Point) -> Floats:
        """In problem units, as is all that follows."""
        return np.multiply([point.outputs[name] for name in self.names], self.scales)

    def roles(self, point: Point) -> Ints:
        return self._roles.at(point).astype(np.intp)

    def lags(self, point: Point) -> Floats:
        return self._lengths.at(point)

    def gains(self, point: Point) -> Floats:
        return self._slopes.at(point) * self._link_scales + 0.0

    def parameter_slopes(self, point: Point) -> Floats:
        """Of each equation, in each parameter, while every signal stands."""
        standing = np.zeros((len(self.names), len(self.patch.params)))
        return self._nudged(self._tangents[0], point, standing) * self.scales[:, None]

    def gain_slopes(self, point: Point, moves: Floats) -> tuple[Floats, Floats]:
        """Of each link's gain and each lag, in each parameter, while the signals move so."""
        gains, lags = (self._nudged(part, point, moves) for part in self._tangents[1:])
        return gains * self._link_scales[:, None], lags

    def _describe(self, name: str) -> tuple[Node, Node, Node]:
        """A signal's equation, its role, and its lag in problem time."""
        block, circuit, lift = self.patch.blocks[name], self.circuit, self._graph.lift
        element, pace = Element(circuit, name, block.values, ()), self.patch.run.time_scale
        if block.type == "delay":
            return self._describe_lag(element)
        [output] = self.settled([circuit.outputs[name]])
        if name in circuit.rates:
            [rate] = self.settled([circuit.rates[name]])
            role = lift(Role.STATE)
            for stop in _exceptions(rate):
                role = stop.choose(Role.LIMITED if stop.op == "cell" else Role.HELD, role)
            states = {node: lift(0) for node in walk([output]) if node.op == "state"}
            [start], reset = self._graph.rebuild([output], states), element.input("reset")
            return reset.choose(start, rate * pace), reset.choose(Role.RESET, role), lift(0)
        if block.type == "amplifier":
            equation, role, node = -element.input(), lift(Role.OPEN), output
            for driven in _exceptions(node):
                equation, role = driven.choose(node.args[1], equation), driven.choose(0, role)
                node = node.args[2]
            return equation, role, lift(0)
        return output, lift(Role.PLAIN), lift(0)

    def _describe_lag(self, element: Element) -> tuple[Node, Node, Node]:
        # A store holds each sample, which makes it late by half a sample more on average.
        stretch = 1 + 0.5 / element.values["samples"] if element.has("samples") else 1
        length = element.setting("time") * (stretch / self.patch.run.time_scale)
        equation, own = element.input(), element.signal(element.name)
        if self.circuit.saturating:
            equation = (own >= 1).choose(1, (own <= -1).choose(-1, equation))
        return equation, (length > 0).choose(Role.LAG, Role.PLAIN), length

    @cached_property
    def _tangents(self) -> list[Formulas]:
        return [self._tangent(part.roots) for part in (self.equations, self._slopes, self._lengths)]

    @cached_property
    def _tables(self) -> Formulas:
        """The corners of a function generator may depend on the parameters."""
        return self._tangent([entry for _, entry in self.circuit.prepared])

    def _tangent(self, roots: Sequence[Node]) -> Formulas:
        knobs = {self.circuit.knobs[name] for name in self.patch.params}
        seeds = {
            node: self._graph.node("nudge", None, (node,))
            for node in walk(roots)
            if node.op in ("wire", "element") or (node.op == "knob" and node.value in knobs)
        }
        return Formulas(tangents(roots, seeds))

    def _nudged(self, formulas: Formulas, point: Point, moves: Floats) -> Floats:
        count, circuit = len(self.patch.params), self.circuit
        knobs = (circuit.knobs[name] for name in self.patch.params)
        cells: dict[float, Floats] = dict(zip(knobs, np.eye(count), strict=True))

        def nudges(leaf: Node, cell: float) -> Floats:
            if leaf.op == "wire":
                row = self.index[leaf.value]
                return np.asarray(moves[row] / self.scales[row])
            return cells.get(float(cell), np.zeros(count))

        entries = self._tables.nudged(point, nudges, count)
        cells.update(zip((cell for cell, _ in circuit.prepared), entries, strict=True))
        return formulas.nudged(point, nudges, count)


def _exceptions(node: Node) -> Iterator[Node]:
    """The conditions of `a if c else b if d else …`."""
    while node.op == "choose":
        yield node.args[0]
        node = node.args[2]
