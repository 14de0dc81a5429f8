"""Laying out a group of blocks: each equation is a row, and the rows are stacked.

A row is rigid, which keeps it tidy. Rows rise to the top of the sheet one by one, like falling
tiles upside down, and a seeded search chooses their order and their columns.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from math import ceil, hypot, sqrt
from random import Random
from typing import NamedTuple

GRID = 10
COLUMN_GAP, ROW_GAP = 40, 20

Point = tuple[float, float]


class Box(NamedTuple):
    width: float
    height: float
    kind: str
    """The type of the block."""


@dataclass(frozen=True)
class BoxGraph:
    """Boxes by number. Without their names, like parts of a patch compare equal."""

    boxes: tuple[Box, ...]
    sources: tuple[tuple[int, ...], ...]
    """What feeds each box, from its top jack down, without repeats or the box itself."""

    @classmethod
    def of(cls, boxes: Mapping[str, Box], cords: Iterable[tuple[str, str]]) -> BoxGraph:
        numbers = {name: number for number, name in enumerate(boxes)}
        sources: list[list[int]] = [[] for _ in boxes]
        for source, target in dict.fromkeys(cords):
            if source != target and source in numbers and target in numbers:
                sources[numbers[target]].append(numbers[source])
        return cls(tuple(boxes.values()), tuple(map(tuple, sources)))

    @cached_property
    def cords(self) -> list[tuple[int, int]]:
        return [(source, box) for box, sources in enumerate(self.sources) for source in sources]

    @cached_property
    def targets(self) -> list[list[int]]:
        targets: list[list[int]] = [[] for _ in self.boxes]
        for source, target in self.cords:
            targets[source].append(target)
        return targets

    def neighbours(self, box: int) -> list[int]:
        return [*self.sources[box], *self.targets[box]]

    def part(self, members: Sequence[int]) -> BoxGraph:
        """These boxes alone, numbered in this order."""
        numbers = {box: number for number, box in enumerate(members)}
        return BoxGraph(
            tuple(self.boxes[box] for box in members),
            tuple(tuple(numbers[s] for s in self.sources[box] if s in numbers) for box in members),
        )

    def size(self, corners: Sequence[Point]) -> Point:
        """The width and height of a layout that begins at the origin."""
        return (
            max(x + box.width for (x, _), box in zip(corners, self.boxes, strict=True)),
            max(y + box.height for (_, y), box in zip(corners, self.boxes, strict=True)),
        )


def up_to_grid(length: float) -> int:
    return ceil(length / GRID) * GRID


def extent(width: float, height: float, aspect: float) -> float:
    """The height of the smallest view of this aspect that shows so much."""
    return max(width / aspect, height)


_MEMORIES = frozenset({"integrator", "delay", "track_store", "register"})

Forest = dict[int, int]
"""For each box but the roots, the box that it feeds and is drawn just left of."""


def equations(graph: BoxGraph, shared: Collection[int] = ()) -> Forest:
    """Each block joins one equation that it feeds, unless it is `shared`."""
    forest = _signs(graph)
    states = {box for box in range(len(graph.boxes)) if has_memory(graph, box)}
    # Whether a box leads to a state, and how many steps it is from the end of its equation.
    rank = dict.fromkeys(forest.values(), (True, 0)) | {s: (True, int(s in forest)) for s in states}
    for box in _targets_first(graph, set(rank)):
        targets = [target for target in graph.targets[box] if target in rank]
        if targets and box not in shared:
            # Left of its deepest target, it is left of the others in that equation too.
            forest[box] = max(targets, key=rank.__getitem__)
            leads_to_state, depth = rank[forest[box]]
            rank[box] = leads_to_state, depth + 1
        else:
            rank[box] = False, 0
    return forest


def has_memory(graph: BoxGraph, box: int) -> bool:
    return graph.boxes[box].kind in _MEMORIES


def trees(graph: BoxGraph, forest: Forest) -> list[dict[int, int]]:
    """The depth of each box, tree by tree. The root comes first, and each box before its feeds."""
    roots = [box for box in range(len(graph.boxes)) if box not in forest]
    return [_depths(graph, forest, root) for root in roots]


def fitted(graph: BoxGraph, forest: Forest, columns: int) -> Forest:
    """Long equations folded into so many columns, and short ones joined end to end."""
    forest = dict(forest)
    for tree in trees(graph, forest):
        length = max(tree.values()) + 1
        line = ceil(length / ceil(length / columns))
        for box, depth in tree.items():
            if depth and depth % line == 0:
                del forest[box]
    for root in [box for box in range(len(graph.boxes)) if box not in forest]:
        tree = _depths(graph, forest, root)
        onward = [target for target in graph.targets[root] if target not in tree]
        if len(onward) == 1 and _depth(forest, onward[0]) + max(tree.values()) + 2 <= columns:
            forest[root] = onward[0]
    return forest


def _signs(graph: BoxGraph) -> Forest:
    """The inverter that gives a state's other sign ends that state's row."""
    return {
        sources[0]: box
        for box, sources in enumerate(graph.sources)
        if graph.boxes[box].kind == "inverter"
        and len(sources) == 1
        and has_memory(graph, sources[0])
    }


def _targets_first(graph: BoxGraph, seen: set[int]) -> Iterator[int]:
    """The boxes not yet seen, each after those that it feeds, as far as loops allow."""
    # Entering a loop from its source cuts it at the cord that feeds back.
    for start in sorted(range(len(graph.boxes)), key=lambda box: bool(graph.sources[box])):
        if start in seen:
            continue
        seen.add(start)
        path = [(start, iter(graph.targets[start]))]
        while path:
            target = next((box for box in path[-1][1] if box not in seen), None)
            if target is None:
                yield path.pop()[0]
            else:
                seen.add(target)
                path.append((target, iter(graph.targets[target])))


def _depths(graph: BoxGraph, forest: Forest, root: int) -> dict[int, int]:
    depths, pending = {root: 0}, [root]
    for box in pending:
        for source in graph.sources[box]:
            if forest.get(source) == box:
                depths[source] = depths[box] + 1
                pending.append(source)
    return depths


def _depth(forest: Forest, box: int) -> int:
    depth = 0
    while box in forest:
        box, depth = forest[box], depth + 1
    return depth


# Costs are in pixels of cord.
_BACKWARDS = 150  # a cord that runs against the flow
_STAGGER = 60  # each column that has integrators: lined up, they read as a system of equations
_DISORDER = 200  # an integrator above the one that was written before it
_KINK = 30  # a cord that is not level
_UPWARDS = 120  # a backward cord that also climbs
_SHRINKING = 0.6  # for each box, each pixel that the view must grow by
_SPRAWL = 0.08  # for each box, each pixel of height
_LEGIBLE = 560  # a view up to this high needs no shrinking to speak of

Cell = tuple[int, int]
"""A column, and a distance from the top."""
Stacking = list[tuple[int, int]]
"""Rows in the order that they are stacked, each with its first column."""


class _Row(NamedTuple):
    cells: dict[int, Cell]
    outline: list[tuple[int, int]]
    """The top and bottom of each of its columns."""


@lru_cache(maxsize=64)  # undo and redo in the panel ask for the same layouts again
def lay_out(graph: BoxGraph, aspect: float, trials: int, alone: bool) -> Sequence[Point]:
    """The best of about so many trials. Only a cluster that is `alone` may spread out."""
    pitch = up_to_grid(max(box.width for box in graph.boxes) + COLUMN_GAP)
    heights = [up_to_grid(box.height + ROW_GAP) for box in graph.boxes]
    legible = _LEGIBLE if alone else 0
    fewest = int(max(sqrt(pitch * sum(heights) * aspect), legible * aspect - pitch / 2) / pitch)
    forest = equations(graph)
    options = []
    for columns in range(max(fewest, 1), max(fewest, 1) + 3):
        folded = fitted(graph, forest, columns)
        rows = [_row(graph, folded, tree, heights) for tree in trees(graph, folded)]
        sheet = _Sheet(graph, rows, columns, pitch, aspect, legible)
        options.append(sheet.search(trials // 3))
    return tuple(min(options)[1])


def _row(graph: BoxGraph, forest: Forest, tree: dict[int, int], heights: Sequence[int]) -> _Row:
    """Each box is level with its first feed. The others follow below, so no cords cross."""
    last = max(tree.values())
    floors = [0] * (last + 1)
    cells: dict[int, Cell] = {}
    pending = [next(iter(tree))]
    while pending:
        chain = [pending.pop()]
        while feeds := [box for box in graph.sources[chain[-1]] if forest.get(box) == chain[-1]]:
            chain.append(feeds[0])
            pending += reversed(feeds[1:])
        y = max(floors[last - tree[box]] for box in chain)
        for box in chain:
            cells[box] = last - tree[box], y
            floors[last - tree[box]] = y + heights[box]
    tops = [min(y for at, y in cells.values() if at == column) for column in range(last + 1)]
    return _Row(cells, list(zip(tops, floors, strict=True)))


class _Sheet:
    """Rows to be stacked in a given number of columns."""

    def __init__(
        self,
        graph: BoxGraph,
        rows: list[_Row],
        columns: int,
        pitch: int,
        aspect: float,
        legible: int,
    ) -> None:
        self._rows, self._columns, self._pitch = rows, columns, pitch
        self._aspect, self._legible = aspect, legible
        homes = {box: (n, *cell) for n, row in enumerate(rows) for box, cell in row.cells.items()}
        self._homes = [homes[box] for box in range(len(graph.boxes))]
        self._integrators = [
            homes[n] for n, box in enumerate(graph.boxes) if box.kind == "integrator"
        ]
        self._links: list[tuple[int, int, int, int]] = []
        self._fixed_cost = 0.0
        for source, target in graph.cords:
            (row, column, y), (to_row, to_column, to_y) = homes[source], homes[target]
            if row == to_row:
                self._fixed_cost += self._cord_cost(to_column - column, to_y - y)
            else:
                self._links.append((row, to_row, to_column - column, to_y - y))

    def search(self, trials: int) -> tuple[float, list[Point]]:
        """Simulated annealing. It gives the least cost that it met, and the corners for it."""
        random = Random(0)
        best = plan = self._first_plan()
        least = cost = self._cost(plan)
        trials = min(trials, 40 * (len(plan) ** 2 - 1))
        for trial in range(trials):
            changed = self._changed(plan, random)
            changed_cost = self._cost(changed)
            temperature = 8 * len(self._homes) * (1 - trial / trials) ** 2
            if changed_cost <= cost + temperature * random.expovariate(1):
                plan, cost = changed, changed_cost
                if cost < least:
                    best, least = plan, cost
        lefts, tops, _ = self._stack(best)
        return least, [
            ((lefts[row] + column - min(lefts)) * self._pitch, tops[row] + y)
            for row, column, y in self._homes
        ]

    def _first_plan(self) -> Stacking:
        """The rows as they were written, each wherever it rises highest."""
        floors = [0] * self._columns
        plan = []
        for number, row in enumerate(self._rows):
            lefts = range(self._columns - len(row.outline) + 1)
            left = min(lefts, key=lambda left: _rise(row, left, floors.copy()))
            _rise(row, left, floors)
            plan.append((number, left))
        return plan

    def _changed(self, plan: Stacking, random: Random) -> Stacking:
        plan = plan.copy()
        here, there = int(random.random() * len(plan)), int(random.random() * len(plan))
        row, left = plan[here]
        move = random.random()
        if move < 0.25:
            other, other_left = plan[there]
            plan[here] = other, min(left, self._last_left(other))
            plan[there] = row, min(other_left, self._last_left(row))
            return plan
        if move < 0.8:
            left = int(random.random() * (self._last_left(row) + 1))
        del plan[here]
        plan.insert(here if move < 0.45 else there, (row, left))
        return plan

    def _last_left(self, row: int) -> int:
        return self._columns - len(self._rows[row].outline)

    def _stack(self, plan: Stacking) -> tuple[list[int], list[int], list[int]]:
        """The first column and the top of each row, and the bottom of each column."""
        lefts, tops, floors = [0] * len(plan), [0] * len(plan), [0] * self._columns
        for row, left in plan:
            lefts[row], tops[row] = left, _rise(self._rows[row], left, floors)
        return lefts, tops, floors

    def _cost(self, plan: Stacking) -> float:
        lefts, tops, floors = self._stack(plan)
        cost = self._fixed_cost
        for row, to_row, across, down in self._links:
            cost += self._cord_cost(
                across + lefts[to_row] - lefts[row], down + tops[to_row] - tops[row]
            )
        cost += _STAGGER * len({lefts[row] + column for row, column, _ in self._integrators})
        for (row, _, y), (next_row, _, next_y) in pairwise(self._integrators):
            if tops[next_row] + next_y < tops[row] + y:
                cost += _DISORDER
        used = [column for column, floor in enumerate(floors) if floor]
        width, height = (used[-1] - used[0] + 1) * self._pitch - COLUMN_GAP, max(floors) - ROW_GAP
        view = max(extent(width, height, self._aspect), self._legible)
        return cost + len(self._homes) * (_SHRINKING * view + _SPRAWL * height)

    def _cord_cost(self, columns: int, down: int) -> float:
        length = hypot((columns - 1) * self._pitch + COLUMN_GAP, down)
        if columns > 0:
            return length + (_KINK if down else 0)
        # Feedback is long wherever it goes, and should not curl its loop up, so it counts half.
        # A folded chain should go on below, as lines of text do.
        return _BACKWARDS + length / 2 + (_UPWARDS if down < 0 else 0)


def _rise(row: _Row, left: int, floors: list[int]) -> int:
    """Push a row up against the bottoms of the columns, which it moves down. Gives its top."""
    y = 0
    for column, (top, _) in enumerate(row.outline, left):
        if floors[column] - top > y:
            y = floors[column] - top
    for column, (_, bottom) in enumerate(row.outline, left):
        floors[column] = y + bottom
    return y
