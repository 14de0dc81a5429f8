"""Connecting a system's wires. A loop of them becomes a problem for the loop solver."""

from __future__ import annotations

import math
from dataclasses import dataclass

from analogsim import limits
from analogsim.compiler import ordering
from analogsim.compiler.derivatives import jacobian, tangents
from analogsim.compiler.singularities import with_limit
from analogsim.model.equations import AUXILIARY
from analogsim.model.graph import Node, walk
from analogsim.model.model import Model
from analogsim.model.system import Effect, System, Update

_MOST_WITH_RIVALS = 20  # the search for a second root is long in a large loop


@dataclass
class AlgebraicLoop:
    """The equations z = g(z), for the outputs z of the blocks at which a loop is torn."""

    blocks: list[str]
    torn: list[str]
    unknowns: list[Node]
    seeds: int
    """The first cell of a direction in z."""
    images: list[Node]
    """g(z)."""
    slopes: list[Node]
    """The derivative of g in the direction of the seeds."""
    inputs: dict[Node, int]
    """What g reads from outside the loop, and the cell through which each is passed."""
    may_jump: bool
    orientation: int
    """A cell that turns the test of stability round, for equations; or −1, for a circuit."""
    guesses: int
    """The first cell of a guess for each unknown; or −1, if stability chooses the root."""
    rival: int
    """The first cell for another root and then the one taken, where one is looked for; or −1."""


class Wiring:
    def __init__(self, model: Model, system: System) -> None:
        self._model, self._system, self._graph = model, system, system.graph
        self._connected: dict[Node, Node] = {}
        self.order: list[str] = []
        self.loops: list[AlgebraicLoop] = []
        self.needs = {name: _wires(output) for name, output in system.outputs.items()}
        for group in self._groups():
            if ordering.is_loop(group, self.needs):
                self._connect_loop(group)
            else:
                self._connect_block(group[0])

    def connect(self, *nodes: Node) -> list[Node]:
        return self._graph.rebuild(nodes, self._connected, with_limit)

    def output(self, name: str) -> Node:
        return self._connected[self._wire(name)]

    def _wire(self, name: str) -> Node:
        return self._graph.node("wire", name)

    def _groups(self) -> list[list[str]]:
        groups = ordering.groups(self.needs)
        loops = [group for group in groups if ordering.is_loop(group, self.needs)]
        for loop in loops:
            self._delay_logic(loop)
        return ordering.groups(self.needs) if loops else groups

    def _delay_logic(self, loop: list[str]) -> None:
        """Let a ring through logic settle in rounds, by feeding it from the round before."""
        system, blocks = self._system, self._model.variables
        copies = {}
        for name in ordering.tears(loop, self.needs, lambda n: blocks[n].is_logic, len(loop)):
            copies[self._wire(name)] = memory = system.cell()
            system.updates.append(Update(name, memory, self._wire(name), Effect.MEMORY))
        if not copies:
            return
        for name in loop:
            [system.outputs[name]] = self._graph.rebuild([system.outputs[name]], copies)
            self.needs[name] = _wires(system.outputs[name])
        members = set(loop)
        for update in system.updates:
            if update.block in members and update.effect is Effect.MODE:
                [update.value] = self._graph.rebuild([update.value], copies)

    def _connect_block(self, name: str) -> None:
        [self._connected[self._wire(name)]] = self.connect(self._system.outputs[name])
        self.order.append(name)

    def _connect_loop(self, blocks: list[str]) -> None:
        system, graph = self._system, self._graph
        torn = ordering.tears_with(blocks, self.needs, system.guesses, limits.LOOP_UNKNOWNS)
        if len(torn) > limits.LOOP_UNKNOWNS:
            message = (
                f"its algebraic loop has more than the limit of {limits.LOOP_UNKNOWNS} unknowns; "
                "break it with integrators"
            )
            raise self._model.error(message, torn[0])
        first, seeds = system.allocate(len(torn)), system.allocate(len(torn))
        unknowns = [graph.node("root", first + i) for i in range(len(torn))]
        self._connected.update(zip(map(self._wire, torn), unknowns, strict=True))
        self.order += torn
        for [name] in ordering.groups(ordering.within(blocks, self.needs, torn)):
            if self._wire(name) not in self._connected:
                self._connect_block(name)

        images = self.connect(*(system.outputs[name] for name in torn))
        directions = {z: graph.node("cell", seeds + i) for i, z in enumerate(unknowns)}
        slopes = tangents(images, directions)
        is_linear = set(unknowns).isdisjoint(walk(slopes))
        for row, name in enumerate(torn):
            if name in system.residuals:
                [residual] = self.connect(system.residuals[name])
                images[row], slopes[row] = _normalized(unknowns[row], residual, directions)
        inputs = {node: system.allocate() for node in _outside(images + slopes, directions)}
        solve = graph.node("solve", len(self.loops), tuple(inputs))
        for unknown in unknowns:
            unknown.args = (solve,)
        may_jump = not system.jumping.isdisjoint(blocks)
        kinds = {self._model.variables[name].definition for name in torn}
        is_circuit = kinds != {AUXILIARY} and system.residuals.keys().isdisjoint(torn)
        orientation = -1 if is_circuit else system.allocate()
        is_guessed = not system.guesses.keys().isdisjoint(torn)
        guesses = rival = -1
        if is_guessed or not system.residuals.keys().isdisjoint(torn):
            guesses = system.table([system.guesses.get(name, graph.lift(0)) for name in torn])
        if not (is_circuit or is_guessed or is_linear or len(torn) > _MOST_WITH_RIVALS):
            rival = system.allocate(2 * len(torn))
        roots = orientation, guesses, rival
        self.loops.append(
            AlgebraicLoop(blocks, torn, unknowns, seeds, images, slopes, inputs, may_jump, *roots)
        )


def _normalized(unknown: Node, residual: Node, directions: dict[Node, Node]) -> tuple[Node, Node]:
    """g(z) and its slope for an implicit equation, scaled so that no units can round it away."""
    [row] = jacobian([residual], directions.__contains__)
    size = unknown.graph.total([slope.call("abs") for slope in row.values()])
    size = ((size > 0) & (size < math.inf)).choose(size, 1)
    return unknown - residual / size, directions[unknown] - tangents([residual], directions)[
        0
    ] / size


def _wires(output: Node) -> list[str]:
    return [node.value for node in walk([output]) if node.op == "wire"]


def _outside(roots: list[Node], directions: dict[Node, Node]) -> list[Node]:
    """The last nodes on the way to the roots that do not depend on the loop's own values."""
    inside = {*directions, *directions.values()}
    edge: dict[Node, None] = {}
    for node in walk(roots, lambda node: () if node.op == "root" else node.args):
        if any(arg in inside for arg in node.args):
            inside.add(node)
            edge.update(dict.fromkeys(node.args))
    edge.update(dict.fromkeys(roots))
    return [node for node in edge if not (node in inside or node.static or node.op == "cell")]
