"""The scene, kept in step with the document."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from PySide6.QtCore import QObject, QPointF, QRectF
from PySide6.QtWidgets import QGraphicsScene

from analogsim.model.expression import Expression
from analogsim.patch.documents import Document

from .. import theme
from ..editing import blocks, knobs, probes
from ..editing.blocks import Point
from ..editing.cords import Jack
from ..editing.editor import Editor
from ..editing.tables import table
from . import placing
from .cord import Cord, colour_of
from .faces import REFERENCE, Face, face
from .module import Module

_DIALS = {"pot": "k", "function_switch": "position"}


class Board(QGraphicsScene):
    def __init__(self, editor: Editor, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)
        self.editor = editor
        self.modules = {REFERENCE: Module(Face(REFERENCE, "reference"))}
        self.cords: dict[Jack, Cord] = {}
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

    def jack_at(self, jack: Jack) -> QPointF:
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
        probed = probes.channels(new)
        if repatched or probed != probes.channels(old):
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
                self.modules[name] = Module(face(new, name, params, self.editor.source.folder))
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
            places = placing.arranged([self.modules[n].face for n in (*names, REFERENCE)], stored)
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
                self.cords[jack] = Cord(self, colour, jack.wired or jack.module != jack.source)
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
            placing.pushed_down(self.plates(), heights),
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
