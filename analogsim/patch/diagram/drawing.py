"""The circuit diagram of a patch. A big one is drawn in parts, a page each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from math import ceil, inf, sqrt
from typing import NamedTuple

from analogsim.patch.diagram import symbols
from analogsim.patch.diagram.figures import BlockFigure, Connection, Pin, cords_into, draw_block
from analogsim.patch.diagram.layout import arrange, clusters
from analogsim.patch.diagram.routing import Tree, WireNet, WireRouter, runs
from analogsim.patch.diagram.rows import GRID, Box, BoxGraph, extent, up_to_grid
from analogsim.patch.diagram.symbols import Mark, Rect, Spot
from analogsim.patch.netlist import Patch

_NOMINAL_WIDTH = 110
_ROW_GAP, _COLUMN_GAP = 22, 20
_FAR = 10_000
_OVERHEAD = 20  # how far above a pin on top its source likes to be


def sketch(
    figures: Mapping[str, BlockFigure], kinds: Mapping[str, str], aspect: float
) -> dict[str, Spot]:
    """The column and rough height of each figure."""
    figures, riders = _mounted(figures)
    boxes = {n: Box(_NOMINAL_WIDTH, f.room.height, kinds[n]) for n, f in figures.items()}
    # The arrangement puts a block's first feed level with it, and the rest below.
    cords = [
        (pin.cord.source, name)
        for name, figure in figures.items()
        for pin in sorted(figure.pins, key=lambda pin: pin.cord.key in ("track", "clock"))
    ]
    corners = arrange(boxes, cords, aspect=aspect)
    lefts = sorted({x for x, _ in corners.values()})
    cells = {name: (lefts.index(x), round(y)) for name, (x, y) in corners.items()}
    return cells | {name: cells[host] for name, (host, _) in riders.items()}


def untangled(
    cords: Sequence[Connection], kind: str, cells: Mapping[str, Spot], tagged: Container[Connection]
) -> list[Connection]:
    """The inputs of a sum or a product in the order that their wires arrive, from the top."""
    keys = ["" if kind == "multiplier" and len(cords) == 2 else cord.key for cord in cords]

    def height(cord: Connection) -> float:
        if cord.source not in cells or cord in tagged:
            return inf
        (column, y), (own_column, own_y) = cells[cord.source], cells[cord.target]
        if column < own_column:
            return y
        # Feedback comes round the outside of the other inputs.
        return -inf if y < own_y or (y == own_y and column > own_column) else own_y + _FAR

    order = sorted(range(len(cords)), key=lambda n: (keys.index(keys[n]), height(cords[n])))
    return [cords[n] for n in order]


def place(figures: Mapping[str, BlockFigure], cells: Mapping[str, Spot]) -> dict[str, Spot]:
    """Where the tip of each figure goes."""
    figures, riders = _mounted(figures)
    cells = {name: cells[name] for name in figures}
    columns: list[list[str]] = [[] for _ in range(1 + max(x for x, _ in cells.values()))]
    for name in sorted(cells, key=cells.__getitem__):
        columns[cells[name][0]].append(name)
    ys = _levels(figures, cells, columns)
    xs = _tips(figures, cells, columns, ys)
    tips = {name: (xs[cells[name][0]], ys[name]) for name in figures}
    return tips | {
        n: (tips[host][0] + x, tips[host][1] + y) for n, (host, (x, y)) in riders.items()
    }


def _mounted(
    figures: Mapping[str, BlockFigure],
) -> tuple[dict[str, BlockFigure], dict[str, tuple[str, Spot]]]:
    """A pot that gives only start values rides above its integrator, and is placed with it.

    Gives the other figures, grown to hold their riders, and each rider's host and offset.
    """
    pins = [pin for figure in figures.values() for pin in figure.pins]
    busy = {pin.cord.source for pin in pins if pin.cord.key != "ic"}
    riders: dict[str, tuple[str, Spot]] = {}
    hosts = {name: replace(figure, marks=list(figure.marks)) for name, figure in figures.items()}
    for (name, host, *_), (x, y), from_above in pins:
        figure = figures[name]
        if from_above and figure.is_constant and name not in busy and name not in riders:
            left = x - up_to_grid(figure.room.right + 8)
            offset = min(left, x - figure.output[0] - GRID), y - up_to_grid(figure.room.bottom - 8)
            riders[name] = host, offset
            hosts[host].marks.append(Mark("", hosts.pop(name).room.moved(*offset)))
    for figure in hosts.values():
        figure.pins = [pin for pin in figure.pins if pin.cord.source not in riders]
    return hosts, riders


def _levels(
    figures: Mapping[str, BlockFigure], cells: Mapping[str, Spot], columns: list[list[str]]
) -> dict[str, int]:
    """From right to left, each block moves level with the pin that it feeds, if there is room."""
    feeds: dict[str, list[Pin]] = defaultdict(list)
    for name, figure in figures.items():
        for pin in figure.pins:
            (column, y), (to_column, to_y) = cells[pin.cord.source], cells[name]
            if to_column == column + 1 and to_y <= y:
                feeds[pin.cord.source].append(pin)
    ys = {name: y for name, (_, y) in cells.items()}
    for names in reversed(columns):
        floor = None
        for name in names:
            room, row, in_line = figures[name].room, cells[name][1], False
            if feeds[name]:
                pin = max(feeds[name], key=lambda pin: cells[pin.cord.target][1])
                ys[name] = ys[pin.cord.target] + _level_for(pin, figures)
                in_line = cells[pin.cord.target][1] == row
            lack = 0 if floor is None else max(up_to_grid(floor - room.top - ys[name]), 0)
            # To keep a row straight, all that is level with it or below moves down too.
            for moved in [n for n in cells if cells[n][1] >= row] if in_line else [name]:
                ys[moved] += lack
            floor = ys[name] + room.bottom + _ROW_GAP
    return ys


def _level_for(pin: Pin, figures: Mapping[str, BlockFigure]) -> int:
    """What feeds a pin on top stands high enough to leave room for the first feed from the left."""
    if not pin.from_above:
        return pin.at[1]
    bottom = figures[pin.cord.source].room.bottom + _ROW_GAP
    clear = [
        -up_to_grid(bottom - other.at[1] - figures[other.cord.source].room.top)
        for other in figures[pin.cord.target].pins[1:2]
    ]
    return min([pin.at[1] - _OVERHEAD, *clear])


def _tips(
    figures: Mapping[str, BlockFigure],
    cells: Mapping[str, Spot],
    columns: list[list[str]],
    ys: Mapping[str, int],
) -> list[int]:
    """Each column clears the one before, with a track for most wires that turn between them."""
    rooms = {name: figure.room.moved(0, ys[name]) for name, figure in figures.items()}
    xs: list[int] = []
    for number, column in enumerate(columns):
        spans = [
            sorted((ys[pin.cord.source], ys[name] + pin.at[1]))
            for name in column
            for pin in figures[name].pins
        ]
        turning = [(top, bottom) for top, bottom in spans if top != bottom]
        tracks = max((sum(a <= y <= b for a, b in turning) for y, _ in turning), default=0)
        gap = _COLUMN_GAP + GRID * min(tracks, 6)
        needs = [
            xs[cells[other][0]] + rooms[other].right - rooms[name].left + gap
            for name in column
            for other in cells
            if cells[other][0] < number
            and rooms[other].top - 2 * _ROW_GAP < rooms[name].bottom
            and rooms[name].top - 2 * _ROW_GAP < rooms[other].bottom
        ]
        xs.append(up_to_grid(max([*needs, xs[-1] + 80 if xs else 0])))
    return xs


_MARGIN, _STREET = 12, 50
_CROWD = 20  # among more blocks than this, a long wire is hard to follow
_LONG = 750
_COLUMN = 150
_ASPECTS = (1.45, 1.1, 2.0)  # the first is that of a page on its side
# In steps of wire: a tag, and for each block, each pixel that the page must hold.
_TAG, _SHRINKING = 100, 0.06
_MOST_PARTS_NAMED = 3


class Drawing(NamedTuple):
    """One part of a diagram, as SVG, with its bounds."""

    body: str
    room: Rect
    has_flags: bool = True

    def svg(self, title: str) -> str:
        left, top, right, bottom = (round(side) for side in self.room.grown(_MARGIN))
        width, height = right - left, bottom - top
        size = f'width="{width}" height="{height}"'
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} '
            f'viewBox="{left} {top} {width} {height}" role="img" '
            f'font-family="{symbols.FONT}" stroke-width="1.1">\n'
            f"<title>{symbols.escaped(title)}</title>\n"
            f'<rect x="{left}" y="{top}" {size} fill="#fff"/>\n{self.body}\n</svg>\n'
        )


def draw(
    patch: Patch,
    elements: Mapping[str, str] = {},
    progress: Callable[[float], None] | None = None,
) -> list[Drawing]:
    """The parts of the diagram. `elements` are the machine's names for the blocks."""
    names = list(patch.blocks)
    cords = [c for name in names for c in cords_into(patch, name) if c.source in patch.blocks]
    boxes = {name: Box(1, 1, block.type) for name, block in patch.blocks.items()}
    graph = BoxGraph.of(boxes, [(cord.source, cord.target) for cord in cords])
    parts = [[names[box] for box in group] for group in clusters(graph) if group]
    drawer = _PartDrawer(patch, elements, parts, cords)
    drawings = []
    for number, part in enumerate(parts, 1):
        drawings.append(drawer.draw(part))
        if progress:
            progress(number / len(parts))
    return drawings


def side_by_side(parts: Sequence[Drawing]) -> Drawing:
    """All the parts in one drawing, each in a numbered frame."""
    if len(parts) == 1:
        return parts[0]
    across = ceil(sqrt(len(parts)) - 0.5)
    width = max(part.room.width for part in parts) + 2 * _STREET
    bodies, top = [], 0
    for first in range(0, len(parts), across):
        row = parts[first : first + across]
        height = ceil(max(part.room.height for part in row)) + 2 * _STREET
        for column, (body, room, _) in enumerate(row):
            left = column * ceil(width)
            x, y = (
                round(left + (width - room.width) / 2 - room.left),
                round(top + _STREET - room.top),
            )
            bodies += [
                f'<rect x="{left}" y="{top}" width="{ceil(width)}" height="{height}" '
                'fill="none" stroke="#999"/>',
                symbols.text(
                    f"Part {first + column + 1}", left + 14, top + 26, 16, "start", "bold"
                ).svg,
                f'<g class="part" transform="translate({x} {y})">\n{body}\n</g>',
            ]
        top += height
    return Drawing("\n".join(bodies), Rect(0, 0, across * ceil(width), top))


class _PartDrawer:
    def __init__(
        self,
        patch: Patch,
        elements: Mapping[str, str],
        parts: list[list[str]],
        cords: list[Connection],
    ) -> None:
        self._patch, self._elements = patch, elements
        self._aspects = _ASPECTS if len(parts) == 1 else _ASPECTS[:1]
        self._homes = {name: number for number, part in enumerate(parts, 1) for name in part}
        self._sent_to: dict[str, set[int]] = defaultdict(set)
        for cord in cords:
            if self._homes[cord.source] != self._homes[cord.target]:
                self._sent_to[cord.source].add(self._homes[cord.target])

    def draw(self, part: list[str]) -> Drawing:
        """The least cluttered of a few attempts."""
        written = {name: cords_into(self._patch, name) for name in part}
        kinds = {name: self._patch.blocks[name].type for name in part}
        figures = self._figures(written, set())
        attempts = []
        for aspect in self._aspects:
            cells = sketch(figures, kinds, aspect)
            cords = [pin.cord for figure in figures.values() for pin in figure.pins]
            long = _too_long(cords, cells) if len(part) > _CROWD else set()
            tidy = {name: untangled(written[name], kinds[name], cells, long) for name in part}
            orders = [tidy] if tidy == written else [tidy, written]
            attempts += [self._attempt(inputs, cells, long) for inputs in orders]
        return min(attempts)[1]

    def _attempt(
        self,
        inputs: Mapping[str, list[Connection]],
        cells: Mapping[str, Spot],
        unwired: set[Connection],
    ) -> tuple[float, Drawing]:
        figures = self._figures(inputs, unwired)
        tips = place(figures, cells)
        taken = [mark.room.moved(*tips[name]) for name in inputs for mark in figures[name].marks]
        router = WireRouter(_nets(figures, tips), taken)
        if stranded := {cord for cords in router.stranded.values() for cord in cords}:
            return self._attempt(inputs, cells, unwired | stranded)
        lines = [_figure_svg(figures[name], tips[name]) for name in inputs]
        for name, tree in router.trees.items():
            lines += _net_svg(tree, self._patch.blocks[name].is_logic)
            taken += [Rect(*spot, *spot) for spot in tree]
        room = symbols.around(taken)
        shrinking = extent(room.width, room.height, _ASPECTS[0]) * len(inputs) * _SHRINKING
        has_flags = bool(unwired) or len(self._homes) > len(inputs)
        drawing = Drawing("\n".join(lines), room, has_flags)
        return router.cost + _TAG * len(unwired) + shrinking, drawing

    def _figures(
        self, inputs: Mapping[str, list[Connection]], unwired: set[Connection]
    ) -> dict[str, BlockFigure]:
        tags: dict[Connection | str, str] = {}
        for cord in unwired:
            tags[cord] = tags[cord.source] = cord.source
        for name, cords in inputs.items():
            if parts := sorted(self._sent_to[name]):
                listed = ", ".join(map(str, parts[:_MOST_PARTS_NAMED]))
                tags[name] = f"{name} ({listed}{'…' * (len(parts) > _MOST_PARTS_NAMED)})"
            for cord in cords:
                if cord.source in self._homes and cord.source not in inputs:
                    tags[cord] = f"{cord.source} ({self._homes[cord.source]})"
        return {
            name: draw_block(self._patch, name, cords, self._elements.get(name, ""), tags)
            for name, cords in inputs.items()
        }


def _too_long(cords: Sequence[Connection], cells: Mapping[str, Spot]) -> set[Connection]:
    """A net that has a tag anyway uses it sooner."""
    tagged = {cord.source for cord in cords if _length(cord, cells) > _LONG}
    return {c for c in cords if c.source in tagged and _length(c, cells) > _LONG / 2}


def _length(cord: Connection, cells: Mapping[str, Spot]) -> float:
    (column, y), (to_column, to_y) = cells[cord.source], cells[cord.target]
    return _COLUMN * abs(to_column - column - 1) + abs(to_y - y)


def _nets(figures: Mapping[str, BlockFigure], tips: Mapping[str, Spot]) -> dict[str, WireNet]:
    def on_page(name: str, spot: Spot) -> Spot:
        return tips[name][0] + spot[0], tips[name][1] + spot[1]

    pins = defaultdict(list)
    for name, figure in figures.items():
        for pin in figure.pins:
            pins[pin.cord.source].append(pin._replace(at=on_page(name, pin.at)))
    return {name: WireNet(on_page(name, f.output), pins[name]) for name, f in figures.items()}


def _figure_svg(figure: BlockFigure, tip: Spot) -> str:
    marks = "".join(mark.svg for mark in figure.marks)
    place = f'transform="translate({tip[0]} {tip[1]})"'
    return f'<g class="block" data-name="{symbols.escaped(figure.name)}" {place}>{marks}</g>'


def _net_svg(tree: Tree, logic: bool) -> list[str]:
    lines = []
    for run in runs(tree):
        steps = "".join(f"H{b[0]}" if a[1] == b[1] else f"V{b[1]}" for a, b in pairwise(run))
        lines.append(symbols.stroke(f"M{run[0][0]} {run[0][1]}{steps}", "wire", logic))
    junctions = (spot for spot, joined in tree.items() if len(joined) > 2)
    return lines + [f'<circle class="junction" cx="{x}" cy="{y}" r="3"/>' for x, y in junctions]
