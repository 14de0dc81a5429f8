"""The panel's graphics scene: placing modules, following the document, and hit testing."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from PySide6.QtCore import QLineF, QObject, QPointF, QRectF
from PySide6.QtWidgets import QGraphicsScene

from analogsim.model.expression import Expression
from analogsim.patch.diagram.layout import arrange
from analogsim.patch.diagram.rows import GRID, ROW_GAP, Box
from analogsim.patch.documents import Document

from .. import theme
from ..editing import blocks, knobs
from ..editing.blocks import Point
from ..editing.cords import InputJack
from ..editing.editor import Editor
from ..editing.tables import probed_signals, table
from .cord import CordItem, colour_of
from .module import CONTROL, REFERENCE, WIDTH, Face, ModuleItem, face


def arranged(faces: Sequence[Face], stored: Mapping[str, Point]) -> dict[str, Point]:
    """A place for every face. The reference takes a gap, so that it costs the layout no room."""
    boxes = {
        face.name: Box(WIDTH, face.height, face.type)
        for face in faces
        if face.name != REFERENCE or face.name in stored
    }
    links = [(jack.module, jack.block) for face in faces for jack in face.inputs]
    places = arrange(boxes, links, stored)
    taken = [QRectF(*places[n], WIDTH, boxes[n].height).adjusted(-20, -20, 20, 20) for n in places]
    left, top = (min((place[axis] for place in places.values()), default=0) for axis in (0, 1))
    right, bottom = (max((place[axis] for place in places.values()), default=0) for axis in (0, 1))
    corners = [(left, top), (right, top), (left, bottom), (right, bottom)]
    free = (c for c in corners if not any(r.intersects(QRectF(*c, WIDTH, 70)) for r in taken))
    return {REFERENCE: next(free, (left, top - 100)), **places}


def free_corner(box: QRectF, plates: Collection[QRectF]) -> Point:
    """The nearest place, rightwards or downwards, where the box covers no plate."""
    taken = [plate.adjusted(-30, -15, 30, 15) for plate in plates]
    shifts = sorted(((x, y) for x in range(40) for y in range(40)), key=lambda s: s[0] + 1.9 * s[1])
    spots = (box.translated(20 * x, 20 * y) for x, y in shifts)
    below_all = box.translated(0, max(plate.bottom() for plate in taken) + ROW_GAP - box.top())
    spot = next((s for s in spots if not any(map(s.intersects, taken))), below_all)
    return GRID * round(spot.x() / GRID), GRID * round(spot.y() / GRID)


def pushed_down(plates: Mapping[str, QRectF], heights: Mapping[str, int]) -> dict[str, Point]:
    """New places for the plates that others, grown to these heights, would come to cover."""
    bottoms = {name: plates[name].top() + height for name, height in heights.items()}
    moved: dict[str, Point] = {}
    for name, plate in sorted(plates.items(), key=lambda item: item[1].top()):
        above = (
            bottom
            for other, bottom in bottoms.items()
            if abs(plates[other].left() - plate.left()) < WIDTH
            and plates[other].bottom() <= plate.top()
        )
        if (floor := max(above, default=-math.inf)) > plate.top():
            moved[name] = plate.left(), (top := GRID * math.ceil(floor / GRID + 1))
            bottoms[name] = top + heights.get(name, plate.height())
    return moved


_DIALS = {"pot": "k", "function_switch": "position"}


class PanelScene(QGraphicsScene):
    def __init__(self, editor: Editor, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)
        self.editor = editor
        self.modules = {REFERENCE: ModuleItem(Face(REFERENCE, "reference"))}
        self.cords: dict[InputJack, CordItem] = {}
        self.addItem(self.modules[REFERENCE])
        self._shown: Document = {}
        self._overloaded: Collection[str] = ()
        editor.amend = self._with_places
        editor.changed.connect(self._follow)
        editor.selection_changed.connect(self._show_selection)
        editor.problems_changed.connect(self._show_problems)
        self._follow()

    def places(self, names: Iterable[str] | None = None) -> dict[str, Point]:
        chosen = self.modules if names is None else names
        return {name: (self.modules[name].x(), self.modules[name].y()) for name in chosen}

    def plates(self) -> dict[str, QRectF]:
        return {name: each.plate.translated(each.pos()) for name, each in self.modules.items()}

    def bounds(self, names: Iterable[str] | None = None) -> QRectF:
        box = QRectF()
        for name in self.modules if names is None else names:
            box |= self.modules[name].sceneBoundingRect()
        return box

    def output_at(self, source: str) -> QPointF:
        source = source.partition(".")[0]
        module = self.modules.get(source) or self.modules[REFERENCE]
        return module.pos() + QPointF(*module.face.outputs.get(source, (0, 0)))

    def jack_at(self, jack: InputJack) -> QPointF:
        module = self.modules[jack.block]
        return module.pos() + QPointF(*module.face.inputs[jack])

    def light_net(self, source: str) -> None:
        for jack, cord in self.cords.items():
            cord.light(jack.source == source)

    def light_links(self, links: Collection[tuple[str, str]]) -> None:
        """Light the cords between these sources and targets."""
        for jack, cord in self.cords.items():
            cord.light((jack.source, jack.block) in links)

    def show_overloads(self, names: Collection[str]) -> None:
        names = {name.partition(".")[0] for name in names}
        for name in self.modules.keys() & {*names, *self._overloaded}:
            self.modules[name].light(overloaded=name in names)
        self._overloaded = names

    def _follow(self) -> None:
        old, self._shown = self._shown, self.editor.document
        new = self._shown
        repatched = self._update_modules(old, new)
        stored = table(new, "panel", "positions")
        if repatched or stored != table(old, "panel", "positions") or not old:
            self._place()
            self._hang_cords()
        probed = probed_signals(new)
        if repatched or probed != probed_signals(old):
            colours = dict(zip(probed, theme.CHANNELS, strict=False))
            for name, module in self.modules.items():
                module.light(probe=colours.get(name, ""))
        if repatched:
            self._show_selection()
            self._show_problems()

    def _update_modules(self, old: Document, new: Document) -> bool:
        """True if a module has come, gone, or changed its jacks or size."""
        before, after = table(old, "blocks"), table(new, "blocks")
        params = knobs.param_values(new)
        repatched = before.keys() != after.keys()
        for name in before.keys() - after.keys() - {REFERENCE}:
            self.removeItem(self.modules.pop(name))
        changed = {name for name in after if before.get(name) is not after[name]}
        turned = _turned(table(old, "params"), table(new, "params"))
        for name, block in after.items():
            module = self.modules.get(name)
            if name == REFERENCE:
                continue
            if module is None:
                self.modules[name] = ModuleItem(face(new, name, params, self.editor.source.folder))
                self.addItem(self.modules[name])
                continue
            shown = module.face
            fed = shown.type == "inverter" and not changed.isdisjoint(j.source for j in shown.side)
            if repatched or fed or name in changed:
                now = face(new, name, params, self.editor.source.folder)
            elif (setting := _dial_setting(shown, block)) and not turned.isdisjoint(setting.names):
                now = replace(shown, reading=knobs.evaluate(setting.text, params))
            else:
                continue
            if now != shown:
                repatched |= (now.inputs, now.logic) != (shown.inputs, shown.logic)
                module.show_face(now)
        return repatched

    def _place(self) -> None:
        stored = blocks.positions(self._shown)
        names = [name for name in table(self._shown, "blocks") if name != REFERENCE]
        places: Mapping[str, Point] = stored
        if not stored.keys() >= {*names, REFERENCE}:
            places = arranged([self.modules[n].face for n in (*names, REFERENCE)], stored)
        for name, module in self.modules.items():
            module.setPos(*places[name])

    def _hang_cords(self) -> None:
        jacks = (jack for module in self.modules.values() for jack in module.face.inputs)
        wanted = {jack: None for jack in jacks if jack.module in self.modules}
        for jack in self.cords.keys() - wanted.keys():
            self.cords.pop(jack).remove()
        for jack in wanted:
            colour = colour_of(jack.source, self.modules[jack.module].face.logic)
            if jack not in self.cords:
                self.cords[jack] = CordItem(self, colour, jack.wired or jack.module != jack.source)
            self.cords[jack].colour = colour
            from_below = jack in self.modules[jack.block].face.foot
            self.cords[jack].hang(self.output_at(jack.source), self.jack_at(jack), from_below)

    def _with_places(self, before: Document, after: Document) -> Document:
        """An automatic layout is written down with the first edit that could upset it."""
        old, new = table(before, "blocks"), table(after, "blocks")
        stored = [table(document, "panel", "positions") for document in (before, after)]
        if old.keys() != new.keys() or stored[0] != stored[1]:
            return self._written_down(before, after)
        if not (heights := self._reshaped(old, after)):
            return after
        after, pushed = (
            self._written_down(before, after),
            pushed_down(self.plates(), heights),
        )
        return blocks.moved(after, pushed) if pushed else after

    def _written_down(self, before: Document, after: Document) -> Document:
        if blocks.positions(before).keys() >= self.modules.keys():
            return after
        old, new = list(table(before, "blocks")), list(table(after, "blocks"))
        heirs = dict(zip(old, new, strict=True)) if len(old) == len(new) else {}  # a rename
        places = {heirs.get(name, name): place for name, place in self.places().items()}
        staying = {*new, REFERENCE}
        kept = {name: place for name, place in places.items() if name in staying}
        return blocks.moved(after, kept | blocks.positions(after))

    def _reshaped(self, old: Document, after: Document) -> dict[str, int]:
        """The new height of each module whose jacks or height an edit of the blocks changes."""
        new = table(after, "blocks")
        changed = (name for name in new if old[name] is not new[name] and name != REFERENCE)
        pairs = (
            (face(after, name, {}, self.editor.source.folder), self.modules[name].face)
            for name in changed
        )
        return {
            now.name: now.height
            for now, was in pairs
            if (now.inputs, now.height) != (was.inputs, was.height)
        }

    def _show_selection(self) -> None:
        chosen = set(self.editor.selection)
        for name, module in self.modules.items():
            module.light(selected=name in chosen)

    def _show_problems(self) -> None:
        messages = {problem.block: problem.message for problem in reversed(self.editor.problems)}
        for name, module in self.modules.items():
            module.light(problem=messages.get(name, ""))


def _turned(before: Document, after: Document) -> set[str]:
    return {name for name in before | after if before.get(name) is not after.get(name)}


def _dial_setting(shown: Face, block: object) -> Expression | None:
    """The formula that a pot's dial or a switch's lever follows."""
    key = _DIALS.get(shown.type)
    setting = table(block).get(key) if key else None
    return knobs.parsed(setting) if isinstance(setting, str) else None


_REACH = 10


class PanelHit(NamedTuple):
    """What is under the pointer. At most one of `output`, `jack`, `control` and `cord` is given."""

    module: str = ""
    output: str = ""
    jack: InputJack | None = None
    control: bool = False
    cord: InputJack | None = None
    """The jack that the cord goes to."""

    @property
    def signal(self) -> str:
        plugged = self.jack or self.cord
        return plugged.source if plugged else self.output


def hit_test(board: PanelScene, point: QPointF, reach: float = _REACH) -> PanelHit:
    items = board.items(QRectF(point.x() - 1, point.y() - 1, 2, 2))
    modules = [item for item in items if isinstance(item, ModuleItem)]
    sockets: list[tuple[float, PanelHit]] = []
    for module in modules:
        name, inside = module.face.name, point - module.pos()
        for source, place in module.face.outputs.items():
            sockets.append(
                (QLineF(inside, QPointF(*place)).length(), PanelHit(name, output=source))
            )
        for jack, place in module.face.inputs.items():
            sockets.append((QLineF(inside, QPointF(*place)).length(), PanelHit(name, jack=jack)))
    distance, nearest = min(sockets, key=lambda socket: socket[0], default=(reach, PanelHit()))
    if distance < reach:
        return nearest
    for module in modules:
        if module.plate.contains(inside := point - module.pos()):
            worked = module.face.type in ("pot", "function_switch") and CONTROL.contains(inside)
            return PanelHit(module.face.name, control=worked)
    cord = next((item for item in items if isinstance(item, CordItem)), None)
    return PanelHit(cord=next((jack for jack, its in board.cords.items() if its is cord), None))
