"""A moment of a run, and the values that a circuit's expressions have there."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analogsim.model.graph import Node, walk
from analogsim.model.operations import OPERATIONS
from analogsim.model.system import Floats

Nudges = Callable[[Node, float], Floats]
"""How fast a leaf moves in each of some directions, given the leaf and its cell's index."""


@dataclass(frozen=True, eq=False)
class Point:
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


class Formulas:
    """Expressions over wires that are not yet connected, put in order to be evaluated."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self.roots = list(roots)
        self._order = list(walk(roots))

    def at(self, point: Point) -> Floats:
        return np.array(self._evaluate(point, None), float)

    def nudged(self, point: Point, nudges: Nudges, directions: int) -> Floats:
        """A row for each root, where the roots are tangents whose seeds are `nudge` nodes."""
        rows = [np.broadcast_to(row, directions) for row in self._evaluate(point, nudges)]
        return np.array(rows, float).reshape(len(rows), directions)

    def _evaluate(self, point: Point, nudges: Nudges | None) -> list[Any]:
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


def _leaf(node: Node, args: list[Any], point: Point) -> Any:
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
