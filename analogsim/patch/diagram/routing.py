"""Wires on a grid. They go round the figures, and two nets meet only to cross at right angles.

The grid has a layer for level wires and one for upright ones, so a bend is a step between layers
and the best way for a wire is a shortest path.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from math import ceil, floor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from analogsim.patch.diagram.figures import Connection, Pin
from analogsim.patch.diagram.rows import GRID
from analogsim.patch.diagram.symbols import Rect, Spot, around

# Costs are in steps of the grid.
_BEND, _CROSSING, _CROWDING, _BARRED = 8, 7, 0.5, 1e9
_CLEARANCE, _MARGIN = 4, 8 * GRID
_LEVEL, _UPRIGHT = 0, 1

Tree = dict[Spot, set[Spot]]
"""The points of a net, each with those that it is joined to."""


class WireNet(NamedTuple):
    output: Spot
    pins: Sequence[Pin]


class WireRouter:
    """Routes every net by shortest paths on a grid."""

    def __init__(self, nets: Mapping[str, WireNet], obstacles: Sequence[Rect]) -> None:
        self.trees: dict[str, Tree] = {}
        self.stranded: dict[str, list[Connection]] = {}
        """For each net, the cords for which there was no way."""
        bounds = around(obstacles).grown(_MARGIN)
        self._left, self._top = GRID * floor(bounds.left / GRID), GRID * floor(bounds.top / GRID)
        self._shape = 2, ceil(bounds.width / GRID) + 1, ceil(bounds.height / GRID) + 1
        self._walls = np.ones(self._shape[1:], bool)
        self._walls[1:-1, 1:-1] = False  # a wall all round keeps steps from wrapping over
        for rect in obstacles:
            self._build_wall(rect.grown(_CLEARANCE))
        for net in nets.values():
            for spot in (net.output, *(pin.at for pin in net.pins)):
                self._walls[self._cell(spot)] = True
        self._used = np.zeros(self._shape, np.int8)
        self._steps = _steps(self._shape)
        # The step before a pin is kept for its own net, so that no other can wall it in.
        for net in nets.values():
            self._keep_doorsteps(net, +1)
        order = sorted((name for name in nets if nets[name].pins), key=lambda n: _span(nets[n]))
        for name in order * 2:  # the second time, each net knows of all the others
            self._keep_doorsteps(nets[name], -1)
            self._occupy(self.trees.get(name, {}), -1)
            self.trees[name], self.stranded[name] = self._lay(nets[name])
            self._occupy(self.trees[name], +1)
            self._keep_doorsteps(nets[name], +1)

    @property
    def cost(self) -> float:
        """The length of all the wires, with their bends and crossings."""
        trees = self.trees.values()
        spots = [spot for tree in trees for spot in tree]
        bends = sum(len(run) - 2 for tree in trees for run in runs(tree))
        return len(spots) + _BEND * bends + 2 * _CROSSING * (len(spots) - len(set(spots)))

    def _lay(self, net: WireNet) -> tuple[Tree, list[Connection]]:
        """The net grows to whichever pin is nearest, until it has them all."""
        tree: Tree = {net.output: set()}
        pins = {self._node(int(pin.from_above), pin.at): pin for pin in net.pins}
        tolls, crossed = self._tolls(), (self._used[_LEVEL] + self._used[_UPRIGHT]) > 0
        tolls[list(pins)] = 1
        starts = [self._node(_LEVEL, net.output)]
        while pins and starts:
            weights = tolls[self._steps] + (0, 0, _BEND)
            weights[np.tile(crossed.ravel(), 2), 2] = _BARRED
            rows = np.arange(0, weights.size + 1, 3, dtype=np.int32)
            graph = csr_array((weights.ravel(), self._steps.ravel(), rows))
            costs, before, _ = dijkstra(
                graph, indices=starts, return_predecessors=True, min_only=True, limit=_BARRED / 2
            )
            nodes = [min(pins, key=lambda pin: costs[pin])]
            if costs[nodes[0]] > _BARRED:
                break
            del pins[nodes[0]]
            while before[nodes[-1]] >= 0:
                nodes.append(before[nodes[-1]])
            for one, other in pairwise(dict.fromkeys(map(self._spot, nodes))):
                tree.setdefault(one, set()).add(other)
                tree.setdefault(other, set()).add(one)
            tolls[self._nodes(list(tree))] = _BARRED
            # Only a T: four wires at a dot are too easily taken for a crossing.
            forks = [s for s in tree if len(tree[s]) == 2 and not crossed[self._cell(s)]]
            starts = self._nodes(forks)
        return tree, [pin.cord for pin in pins.values()]

    def _tolls(self) -> NDArray[np.float64]:
        """What it costs to step onto each node."""
        tolls = np.ones(self._shape)
        for layer, across in (_LEVEL, 1), (_UPRIGHT, 0):
            alongside = self._walls | (self._used[layer] > 0)
            for side in (-1, 1):
                tolls[layer] += _CROWDING * np.roll(alongside, side, across)
            tolls[layer] += _CROSSING * (self._used[1 - layer] > 0) + _BARRED * alongside
        return tolls.ravel()

    def _occupy(self, tree: Tree, change: int) -> None:
        for spot, joined in tree.items():
            for x, _ in joined:
                self._used[(int(x == spot[0]), *self._cell(spot))] += change

    def _keep_doorsteps(self, net: WireNet, change: int) -> None:
        steps = [(net.output[0] + GRID, net.output[1])] if net.pins else []
        steps += [(x, y - GRID) if above else (x - GRID, y) for _, (x, y), above in net.pins]
        for spot in steps:
            self._used[(slice(None), *self._cell(spot))] += change

    def _build_wall(self, rect: Rect) -> None:
        left, top, right, bottom = (side / GRID for side in rect.moved(-self._left, -self._top))
        self._walls[ceil(left) : floor(right) + 1, ceil(top) : floor(bottom) + 1] = True

    def _cell(self, spot: Spot) -> Spot:
        return (spot[0] - self._left) // GRID, (spot[1] - self._top) // GRID

    def _node(self, layer: int, spot: Spot) -> int:
        column, row = self._cell(spot)
        return (layer * self._shape[1] + column) * self._shape[2] + row

    def _nodes(self, spots: Sequence[Spot]) -> list[int]:
        return [self._node(layer, spot) for spot in spots for layer in (_LEVEL, _UPRIGHT)]

    def _spot(self, node: int) -> Spot:
        column, row = divmod(int(node) % self._walls.size, self._shape[2])
        return self._left + GRID * column, self._top + GRID * row


def runs(tree: Tree) -> Iterator[list[Spot]]:
    """The corners of each stretch of wire between ends and junctions."""
    for start, joined in tree.items():
        for second in sorted(joined) if len(joined) != 2 else ():
            run = [start, second]
            while len(tree[run[-1]]) == 2:
                run += tree[run[-1]] - {run[-2]}
            if start < run[-1]:
                trios = zip(run, run[1:], run[2:], strict=False)
                yield [start, *(b for a, b, c in trios if a[0] != c[0] and a[1] != c[1]), run[-1]]


def _steps(shape: tuple[int, int, int]) -> NDArray[np.int32]:
    """For each node: the one before it in its layer, the one after, and its twin in the other."""
    nodes = np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
    along = [[np.roll(nodes[layer], way, layer) for layer in (_LEVEL, _UPRIGHT)] for way in (-1, 1)]
    return np.stack([*np.array(along), nodes[::-1]], axis=-1).reshape(-1, 3)


def _span(net: WireNet) -> int:
    x, y = net.output
    return max(abs(pin.at[0] - x) + abs(pin.at[1] - y) for pin in net.pins)
