"""Where each block goes, on the panel and in a diagram.

A big patch is split into clusters, each of which the module `rows` lays out, and these are packed
side by side. Blocks that are added to an existing layout go in the gaps.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from heapq import heapify, heappop, heappush
from itertools import combinations, product
from math import ceil, dist, hypot, sqrt
from statistics import median_low

from analogsim.patch.diagram.rows import (
    COLUMN_GAP,
    GRID,
    ROW_GAP,
    Box,
    BoxGraph,
    Point,
    equations,
    extent,
    has_memory,
    lay_out,
    trees,
    up_to_grid,
)

_TILE = 400
_MOST_LOOKS = 200_000  # in all: thousands of newcomers to a crowd would each search in vain
# In sixths of the newcomer's size, nearest first. Moving up or down keeps the order of the flow.
_STEPS = sorted(
    product(range(-18, 19, 2), range(-30, 31)),
    key=lambda step: (hypot(2 * step[0], step[1]), -step[1], -step[0]),
)


class Occupancy:
    """The boxes that have a place, filed by tile so that a look for overlaps is local."""

    def __init__(self, graph: BoxGraph, placed: Mapping[int, Point]) -> None:
        self.corners: dict[int, Point] = {}
        self._graph = graph
        self._looks = 0
        self._tiles: dict[tuple[int, int], list[int]] = defaultdict(list)
        for box, corner in placed.items():
            self._put(box, corner)

    def put_near(self, members: Sequence[int], corners: Sequence[Point]) -> bool:
        """Put a layout close to what it is patched to, if there is any such thing, and room."""
        wishes = list(self._wishes(members, corners))
        if not wishes or self._looks > _MOST_LOOKS:
            return False
        x, y = median_low(x for x, _ in wishes), median_low(y for _, y in wishes)
        width, height = self._graph.part(members).size(corners)
        for across, down in _STEPS:
            self._looks += 1
            left = _snap(x + across * (width + COLUMN_GAP) / 6)
            top = _snap(y + down * (height + ROW_GAP) / 6)
            if self._is_free(left, top, width, height):
                self._put_all(members, corners, left, top)
                return True
        return False

    def put_beside(self, members: Sequence[int], corners: Sequence[Point], aspect: float) -> None:
        """Put a layout below everything or to its right, whichever keeps the better shape."""
        boxes = self._graph.boxes
        left = min(x for x, _ in self.corners.values())
        top = min(y for _, y in self.corners.values())
        right = max(x + boxes[box].width for box, (x, _) in self.corners.items())
        bottom = max(y + boxes[box].height for box, (_, y) in self.corners.items())
        width, height = self._graph.part(members).size(corners)
        x, y = min(
            [(left, bottom + 2 * ROW_GAP), (right + COLUMN_GAP, top)],
            key=lambda at: extent(
                max(right, at[0] + width) - left, max(bottom, at[1] + height) - top, aspect
            ),
        )
        self._put_all(members, corners, _snap(x), _snap(y))

    def _wishes(self, members: Sequence[int], corners: Sequence[Point]) -> Iterator[Point]:
        """For each cord to a placed box, where the layout would make it short and level."""
        graph = self._graph
        for box, (x, y) in zip(members, corners, strict=True):
            for source in graph.sources[box]:
                if at := self.corners.get(source):
                    yield at[0] + graph.boxes[source].width + COLUMN_GAP - x, at[1] - y
            for target in graph.targets[box]:
                if at := self.corners.get(target):
                    yield at[0] - graph.boxes[box].width - COLUMN_GAP - x, at[1] - y

    def _is_free(self, x: float, y: float, width: float, height: float) -> bool:
        # Snapping to the grid may take half a step from a gap.
        across, down = COLUMN_GAP - GRID / 2, ROW_GAP - GRID / 2
        left, top, right, bottom = x - across, y - down, x + width + across, y + height + down
        for tile in _tiles(left, top, right, bottom):
            for other in self._tiles.get(tile, ()):
                (x, y), box = self.corners[other], self._graph.boxes[other]
                if left - box.width < x < right and top - box.height < y < bottom:
                    return False
        return True

    def _put_all(
        self, members: Sequence[int], corners: Sequence[Point], left: float, top: float
    ) -> None:
        for box, (x, y) in zip(members, corners, strict=True):
            self._put(box, (left + x, top + y))

    def _put(self, box: int, corner: Point) -> None:
        self.corners[box] = x, y = corner
        width, height, _ = self._graph.boxes[box]
        for tile in _tiles(x, y, x + width, y + height):
            self._tiles[tile].append(box)


def _tiles(left: float, top: float, right: float, bottom: float) -> Iterator[tuple[int, int]]:
    return product(
        range(int(left // _TILE), int(right // _TILE) + 1),
        range(int(top // _TILE), int(bottom // _TILE) + 1),
    )


def _snap(position: float) -> int:
    return round(position / GRID) * GRID


LARGEST = 36
"""The most boxes in a cluster: about what a screen can show legibly."""

_SMALLEST = 6
_BUS = 5  # a signal with so many targets is shared, and says nothing of what belongs together
_RESOLUTION = 0.25  # of the modularity; at the usual 1, chains and ladders fall into crumbs
_STREET = 120  # between clusters
_MOST_SWAPPED = 12


def clusters(graph: BoxGraph) -> list[list[int]]:
    if len(graph.boxes) <= LARGEST:
        return [list(range(len(graph.boxes)))]
    shared = {
        box
        for box, targets in enumerate(graph.targets)
        if len(targets) >= _BUS and not has_memory(graph, box)
    }
    groups: list[list[int]] = []
    for tree in trees(graph, equations(graph, shared)):
        groups += [list(tree)] if len(tree) <= LARGEST else [[box] for box in tree]
    groups = _communities(graph, groups, shared)

    strays = [group for group in groups if len(group) < _SMALLEST]
    groups = [group for group in groups if len(group) >= _SMALLEST]
    pools = [min(groups, key=len)] if groups else []
    for stray in strays:
        if pools and len(pools[-1]) + len(stray) <= LARGEST:
            pools[-1] += stray
        else:
            pools.append(stray)
            groups.append(stray)
    return sorted(sorted(group) for group in groups)


def _communities(graph: BoxGraph, seeds: list[list[int]], shared: set[int]) -> list[list[int]]:
    """Merge the most closely tied groups first, while that raises the modularity.

    The methods of networkx cannot bound a community's size, and take longer to import than a
    layout may take. Being greedy, this also cuts like sectors alike.
    """
    groups = dict(enumerate(seeds))
    homes = {box: number for number, group in groups.items() for box in group}
    ties: dict[int, dict[int, float]] = {number: defaultdict(float) for number in groups}
    strengths = [0.0] * len(seeds)
    for source, target in graph.cords:
        if source not in shared:
            # People write what belongs together close together.
            weight = 1.0 if abs(source - target) < LARGEST / 2 else 0.5
            for one, other in (homes[source], homes[target]), (homes[target], homes[source]):
                strengths[one] += weight
                if one != other:
                    ties[one][other] += weight
    total = sum(strengths)

    def offer(one: int, other: int) -> tuple[float, int, int]:
        """The tie that chance would give, as a fraction of the real one."""
        return strengths[one] * strengths[other] / total / ties[one][other], one, other

    offers = [offer(one, other) for one in groups for other in ties[one] if one < other]
    heapify(offers)
    while offers and offers[0][0] * _RESOLUTION < 1:
        _, one, other = heappop(offers)
        if one not in groups or other not in groups:
            continue
        if len(groups[one]) + len(groups[other]) > LARGEST:
            continue
        merged = len(strengths)
        groups[merged] = groups.pop(one) + groups.pop(other)
        strengths.append(strengths[one] + strengths[other])
        ties[merged] = defaultdict(float)
        for third, weight in [*ties.pop(one).items(), *ties.pop(other).items()]:
            if third in groups:
                ties[merged][third] += weight
                ties[third][merged] += weight
        for third in ties[merged]:
            heappush(offers, offer(merged, third))
    return list(groups.values())


def pack(
    graph: BoxGraph, groups: Sequence[Sequence[int]], sizes: Sequence[Point], aspect: float
) -> list[Point]:
    """The corner of each cluster, on shelves, with those that share cords close together."""
    homes = {box: number for number, group in enumerate(groups) for box in group}
    ties = Counter((homes[s], homes[t]) for s, t in graph.cords if homes[s] != homes[t])
    plots = [(up_to_grid(width + _STREET), up_to_grid(height + _STREET)) for width, height in sizes]
    widest = max(width for width, _ in plots)
    # Plots of nearly one width line up as a grid.
    plots = [(widest if width > 0.7 * widest else width, height) for width, height in plots]
    few = len(groups) <= _MOST_SWAPPED
    order = list(range(len(groups))) if few else _along_cords(len(groups), ties)
    ideal = sqrt(aspect * sum(width * height for width, height in plots))
    limit = min(
        (ideal * percent / 100 for percent in range(80, 160, 5)),
        key=lambda limit: _shelve(order, plots, limit, aspect)[0],
    )

    def cost(order: list[int]) -> tuple[float, float]:
        view, corners = _shelve(order, plots, limit, aspect)
        return view, sum(count * dist(corners[a], corners[b]) for (a, b), count in ties.items())

    if few:
        # The first stays at the top left, where a reader begins.
        for here, there in [*combinations(range(1, len(order)), 2)] * 2:
            swapped = order.copy()
            swapped[here], swapped[there] = order[there], order[here]
            order = min(order, swapped, key=cost)
    return _shelve(order, plots, limit, aspect)[1]


def _along_cords(count: int, ties: Counter[tuple[int, int]]) -> list[int]:
    """A walk that follows the thickest bundles of cords, from the groups that nothing feeds."""
    onward: list[list[int]] = [[] for _ in range(count)]
    for (source, target), _ in reversed(ties.most_common()):
        onward[source].append(target)
    fed = {target for _, target in ties}
    pending = sorted(range(count), key=lambda group: (group in fed, group), reverse=True)
    order: dict[int, None] = {}
    while pending:
        if (group := pending.pop()) not in order:
            order[group] = None
            pending += onward[group]
    return list(order)


def _shelve(
    order: Sequence[int], plots: Sequence[Point], limit: float, aspect: float
) -> tuple[float, list[Point]]:
    """The extent of the whole, and each plot's corner, on shelves no wider than the limit."""
    corners: list[Point] = [(0, 0)] * len(plots)
    x = y = right = bottom = 0.0
    for number in order:
        width, height = plots[number]
        if x + width > limit:
            x, y = 0, bottom
        corners[number] = x, y
        x += width
        right, bottom = max(right, x), max(bottom, y + height)
    return extent(right, bottom, aspect), corners


# Effort is counted in trials, not seconds, so that a patch looks the same on every machine.
_TRIALS = 3000
_FEWEST_TRIALS = 45
_FEW = 4  # so many new boxes go into gaps one by one; more stay together


def arrange(
    boxes: Mapping[str, Box],
    cords: Sequence[tuple[str, str]],
    placed: Mapping[str, tuple[float, float]] = {},
    aspect: float = 1.5,
) -> dict[str, tuple[float, float]]:
    """The top left corner of each box, on a 10 px grid, in a shape of about `aspect` to 1.

    Cords are (source, target), with each target's in the order of its jacks. Boxes in `placed` stay
    exactly where they are. Names that are not in `boxes` are ignored.
    """
    if not boxes:
        return {}
    graph = BoxGraph.of(boxes, cords)
    fixed = {number: placed[name] for number, name in enumerate(boxes) if name in placed}
    corners = _around(graph, fixed, aspect) if fixed else _afresh(graph, aspect, _TRIALS)
    return dict(zip(boxes, corners, strict=True))


def _afresh(graph: BoxGraph, aspect: float, trials: int) -> list[Point]:
    groups = clusters(graph)
    parts = [graph.part(group) for group in groups]
    across = ceil(sqrt(len(groups)))
    part_aspect = aspect * ceil(len(groups) / across) / across
    distinct = dict.fromkeys(parts)
    trials = max(trials // len(distinct), _FEWEST_TRIALS)
    layouts = {part: lay_out(part, part_aspect, trials, len(parts) == 1) for part in distinct}
    origins = pack(graph, groups, [part.size(layouts[part]) for part in parts], aspect)
    corners = {
        box: (left + x, top + y)
        for group, part, (left, top) in zip(groups, parts, origins, strict=True)
        for box, (x, y) in zip(group, layouts[part], strict=True)
    }
    return [corners[box] for box in range(len(graph.boxes))]


def _around(graph: BoxGraph, fixed: Mapping[int, Point], aspect: float) -> list[Point]:
    room = Occupancy(graph, fixed)
    homeless: list[int] = []
    for group in _new_groups(graph, fixed):
        if len(group) <= _FEW:
            homeless += [box for box in group if not room.put_near([box], [(0, 0)])]
            continue
        group.sort()
        trials = _TRIALS * len(group) // (len(graph.boxes) - len(fixed))
        if not room.put_near(group, _afresh(graph.part(group), aspect, trials)):
            homeless += group
    if homeless:
        homeless.sort()
        room.put_beside(homeless, _afresh(graph.part(homeless), aspect, _TRIALS), aspect)
    return [room.corners[box] for box in range(len(graph.boxes))]


def _new_groups(graph: BoxGraph, fixed: Mapping[int, Point]) -> Iterator[list[int]]:
    """The connected sets of boxes without a place, each listed outwards from a placed one."""
    seen = set(fixed)
    adjacent = [other for box in fixed for other in graph.neighbours(box)]
    for start in [*adjacent, *range(len(graph.boxes))]:
        if start in seen:
            continue
        seen.add(start)
        group = [start]
        for box in group:
            for other in graph.neighbours(box):
                if other not in seen:
                    seen.add(other)
                    group.append(other)
        yield group
