"""The values that the solver follows through each step.

Most blocks are a steady multiple of another, as pots and inverters are. They share its watch.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from analogsim.model.flags import LANES
from analogsim.model.graph import Node, walk
from analogsim.model.system import System


class Tap(NamedTuple):
    """A signal is a watch times the gain in a cell."""

    watch: int
    gain: int


class Hazards(NamedTuple):
    """Inner values that warn of what a step could pass over without any error showing."""

    roots: list[Node]
    """Roots and fractional powers. A series takes one on through 0."""
    exponents: list[Node]
    divisors: list[Node]
    """These two are smooth where the pulse that they shape is not, whatever times it."""


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


class Observables:
    """In order: outputs that only jump, the states, other outputs, lag inputs, guards, hazards."""

    def __init__(
        self,
        system: System,
        state_count: int,
        outputs: Mapping[str, Node],
        extras: Mapping[str, Node],
        logic: Collection[str],
        lag_inputs: Sequence[Node],
        guards: Sequence[Node],
        hazards: Hazards,
    ) -> None:
        self.graph = graph = system.graph
        one = graph.lift(1)
        parts = [
            {name: _split(node, name in logic, one) for name, node in group.items()}
            for group in (outputs, extras)
        ]
        bases = dict.fromkeys(base for group in parts for base, _ in group.values())
        moving = _moving([node for node, _ in bases])
        states = [(graph.node("state", i), False) for i in range(state_count)]
        spare = [(graph.lift(0), False)] * (padded(len(states)) - len(states))
        still = [base for base in bases if base[0] not in moving]
        others = [base for base in bases if base[0] in moving and base[0].op != "state"]
        columns = [*still, *states, *spare, *others]

        self.first_moving = len(still)
        self.after_states = len(columns) - len(others)
        self.first_lag = len(columns)
        self.first_guard = self.first_lag + len(lag_inputs)
        self.first_root = self.first_guard + len(guards)
        self.first_exponent = self.first_root + len(hazards.roots)
        self.first_divisor = self.first_exponent + len(hazards.exponents)
        self.nodes = [*(node for node, _ in columns), *lag_inputs, *guards, *chain(*hazards)]
        self.width = padded(len(self.nodes)) + LANES  # a vector may begin at any column

        gains = list(dict.fromkeys(gain for group in parts for _, gain in group.values()))
        first = system.table(gains)
        self.gain_cells = slice(first, first + len(gains))
        cells = {gain: cell for cell, gain in enumerate(gains, first)}
        index = {base: column for column, base in reversed(list(enumerate(columns)))}
        self.signals, self.extras = (
            {name: Tap(index[base], cells[gain]) for name, (base, gain) in group.items()}
            for group in parts
        )


def _split(node: Node, logic: bool, one: Node) -> tuple[tuple[Node, bool], Node]:
    """Logic keeps a watch of its own, since fixed steps do not interpolate it."""
    if node.op == "gain" and not node.static:
        return (node.args[1], logic), node.args[0]
    return (node, logic), one


def _moving(roots: Sequence[Node]) -> set[Node]:
    """The nodes that can change within a step."""
    found: set[Node] = set()
    for node in walk(roots):
        if node.op in ("state", "time") or not found.isdisjoint(node.args):
            found.add(node)
    return found
