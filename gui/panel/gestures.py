"""The panel's mouse gestures, and the Edit menu's commands."""

from __future__ import annotations

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent
from PySide6.QtWidgets import QApplication, QGraphicsRectItem

from analogsim.patch.diagram.rows import GRID

from .. import theme
from ..controls.dial import KnobDrag
from ..editing import blocks, cords, knobs
from ..editing.cords import InputJack
from ..editing.tables import listed, put, table, with_probe_toggled
from ..painting import pen
from .cord import CordItem, colour_of
from .module import REFERENCE, WIDTH, face
from .scene import PanelHit, PanelScene, free_corner, hit_test

_SNAP = 16
_ADDING = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier


class Gesture:
    """A press of the left button. `click` ends one that never moved, `drop` one that did, and `end`
    always follows."""

    def __init__(
        self, board: PanelScene, target: PanelHit, start: QPointF, event: QMouseEvent
    ) -> None:
        self.board, self.editor, self.target, self.start = board, board.editor, target, start
        self.adding = bool(event.modifiers() & _ADDING)
        self.begin(event)

    def begin(self, event: QMouseEvent) -> None: ...
    def drag(self, point: QPointF, event: QMouseEvent) -> None: ...
    def drop(self, point: QPointF) -> None: ...
    def click(self) -> None: ...
    def end(self) -> None: ...


def begin_gesture(board: PanelScene, point: QPointF, event: QMouseEvent) -> Gesture:
    target = hit_test(board, point)
    kind: type[Gesture] = MoveGesture if target.module else RubberBandGesture
    if target.output or target.jack or target.cord:
        kind = CordGesture
    elif target.control:
        kind = DialGesture if board.modules[target.module].face.type == "pot" else SwitchGesture
    return kind(board, target, point, event)


class CordGesture(Gesture):
    """Drags a cord. One end stays at `source` or at `jack`, and the other follows the pointer."""

    def begin(self, event: QMouseEvent) -> None:
        self.source, self.jack = self.target.output, self.target.jack or self.target.cord
        self.pulled: InputJack | None = self.jack if self.jack and self.jack.source else None
        if self.pulled and not (self.target.cord and self._nearer_its_output(self.pulled)):
            self.source, self.jack = self.pulled.source, None
        self.cord: CordItem | None = None

    def _nearer_its_output(self, jack: InputJack) -> bool:
        output, plug = (QLineF(self.start, end).length() for end in self.board.cords[jack].ends)
        return output < plug

    def click(self) -> None:
        signal = self.target.signal
        if signal in table(self.editor.document, "blocks"):
            self.editor.apply(f"probe {signal}", with_probe_toggled(self.editor.document, signal))
        elif not signal:
            self.editor.notice.emit("Nothing is patched here. Drag a cord to an output.")

    def drag(self, point: QPointF, event: QMouseEvent) -> None:
        board = self.board
        if self.cord is None:
            self.cord = CordItem(board, QColor(theme.DIM))
            self.cord.light(True)
            if self.pulled in board.cords and not self.pulled.wired:
                board.cords[self.pulled].set_shown(False)
        source, jack = self._ends(point)
        refusal = cords.refusal(self.editor.document, source, jack) if source and jack else None
        self.editor.notice.emit(refusal or "")
        logic = source in board.modules and board.modules[source].face.logic
        self.cord.colour = QColor(theme.FAULT) if refusal else colour_of(source, logic)
        self.cord.hang(
            board.output_at(source) if source else point, board.jack_at(jack) if jack else point
        )

    def drop(self, point: QPointF) -> None:
        (source, jack), pulled, document = self._ends(point), self.pulled, self.editor.document
        if pulled and pulled.wired:
            self.editor.notice.emit(cords.refusal(document, source, pulled))
        elif not (source and jack):
            if pulled and not self._is_on_a_socket(point):
                self.editor.apply("remove a cord", cords.unplugged(document, pulled))
        elif refusal := cords.refusal(document, source, jack):
            self.editor.notice.emit(refusal)
        elif source != jack.source or pulled not in (None, jack):
            document = cords.plugged(document, source, jack)
            if pulled and pulled != jack:
                document = cords.unplugged(document, pulled)
            self.editor.apply("move a cord" if pulled else "patch a cord", document)

    def end(self) -> None:
        if self.cord:
            self.cord.remove()
        if self.pulled in self.board.cords:
            self.board.cords[self.pulled].set_shown(True)

    def _ends(self, point: QPointF) -> tuple[str, InputJack | None]:
        under = hit_test(self.board, point, _SNAP)
        return (self.source, under.jack) if self.source else (under.output, self.jack)

    def _is_on_a_socket(self, point: QPointF) -> bool:
        under = hit_test(self.board, point, _SNAP)
        if under.output or under.jack:
            self.editor.notice.emit(
                "A cord joins an output, on the right of a module, to an input."
            )
        return bool(under.output or under.jack)


class MoveGesture(Gesture):
    def begin(self, event: QMouseEvent) -> None:
        name, chosen = self.target.module, self.editor.selection
        self.was_selected = name in chosen
        if name != REFERENCE and not self.was_selected:
            self.editor.select([*chosen, name] if self.adding else [name])
        self.places = self.board.places([name] if name == REFERENCE else self.editor.selection)
        self.first = self.latest = self.editor.document

    def click(self) -> None:
        name, chosen = self.target.module, self.editor.selection
        if self.was_selected:
            self.editor.select([n for n in chosen if n != name] if self.adding else [name])

    def drag(self, point: QPointF, event: QMouseEvent) -> None:
        dx, dy = (
            GRID * round(d / GRID) for d in (point.x() - self.start.x(), point.y() - self.start.y())
        )
        places = {name: (x + dx, y + dy) for name, (x, y) in self.places.items()}
        # Undo or Delete, with the button still down, ends the move.
        if self.editor.document is self.latest and places != self.board.places(places):
            self.editor.set_dragging(True)
            after = blocks.moved(self.latest, places) if dx or dy else self.first
            self.editor.apply("move", after, amend=after is not self.first)
            self.latest = self.editor.document

    def end(self) -> None:
        self.editor.set_dragging(False)


class RubberBandGesture(Gesture):
    def begin(self, event: QMouseEvent) -> None:
        self.kept = self.editor.selection if self.adding else ()
        self.band = QGraphicsRectItem()
        self.band.setPen(pen(theme.ACCENT, 0))
        self.band.setBrush(theme.tint(theme.ACCENT, 0.08))
        self.band.setZValue(3)
        self.board.addItem(self.band)

    def click(self) -> None:
        self.editor.select(self.kept)

    def drag(self, point: QPointF, event: QMouseEvent) -> None:
        self.band.setRect(box := QRectF(self.start, point).normalized())
        caught = (name for name, plate in self.board.plates().items() if box.intersects(plate))
        self.editor.select(dict.fromkeys([*self.kept, *(n for n in caught if n != REFERENCE)]))

    def end(self) -> None:
        self.board.removeItem(self.band)


class DialGesture(Gesture):
    def begin(self, event: QMouseEvent) -> None:
        self.turning = dial_of(self.board, self.target.module)
        self.turning.press(event.globalPosition())

    def click(self) -> None:
        self.editor.select([self.target.module])

    def drag(self, point: QPointF, event: QMouseEvent) -> None:
        self.turning.move(event.globalPosition(), event.modifiers())

    def end(self) -> None:
        self.turning.release()


class SwitchGesture(Gesture):
    def begin(self, event: QMouseEvent) -> None:
        name = self.target.module
        knob = knobs.knob_of_switch(self.editor.document, name)
        self.editor.turn(knob, int(not self.board.modules[name].face.reading))


def dial_of(board: PanelScene, pot: str) -> KnobDrag:
    return KnobDrag(board.editor, knobs.knob_of_pot(board.editor.document, pot) or f"{pot}.k")


_TALLEST_NEW = 110


class EditCommands:
    def __init__(self, board: PanelScene) -> None:
        self.board, self.editor = board, board.editor

    def add(self, type_name: str, near: QPointF) -> None:
        box = QRectF(near.x() - WIDTH / 2, near.y() - 12, WIDTH, _TALLEST_NEW)
        corner = free_corner(box, self.board.plates().values())
        document, name = blocks.added(self.editor.document, type_name, corner)
        self.editor.apply(f"add {name}", document)
        self.editor.select([name])

    def delete(self) -> None:
        before = self.editor.document
        after = blocks.removed(before, self.editor.selection)
        self.editor.apply("delete", after)
        if lost := len(listed(before.get("expect"))) - len(listed(after.get("expect"))):
            self.editor.notice.emit(
                f"Its expectations went with it ({lost}). Undo brings them back."
            )

    def copy(self) -> None:
        if self.editor.selection:
            QApplication.clipboard().setText(self._selected_text())

    def cut(self) -> None:
        self.copy()
        self.delete()

    def paste(self, near: QPointF) -> None:
        self._insert("paste", QApplication.clipboard().text(), near)

    def duplicate(self) -> None:
        if self.editor.selection:
            corner = self.board.bounds(self.editor.selection).topLeft()
            self._insert("duplicate", self._selected_text(), corner)

    def select_all(self) -> None:
        self.editor.select(table(self.editor.document, "blocks"))

    def nudge(self, dx: float, dy: float) -> None:
        places = self.board.places(self.editor.selection)
        if moved := {name: (x + dx, y + dy) for name, (x, y) in places.items()}:
            self.editor.apply("move", blocks.moved(self.editor.document, moved), merge=True)

    def tidy(self) -> None:
        """Go back to the automatic layout."""
        document = put(self.editor.document, ("panel", "positions"), None)
        document = put(document, ("panel",), table(document, "panel") or None)
        self.editor.apply("tidy up", document, amend=False)

    def _selected_text(self) -> str:
        return blocks.copied(self.editor.document, self.board.places(self.editor.selection))

    def _insert(self, verb: str, text: str, near: QPointF) -> None:
        trial, names = blocks.pasted(self.editor.document, text, (0, 0))
        if not names:
            self.editor.notice.emit("The clipboard holds no blocks.")
            return
        box, places = QRectF(), blocks.positions(trial)
        for name in places.keys() & names:
            box |= QRectF(
                *places[name], WIDTH, face(trial, name, {}, self.editor.source.folder).height
            )
        corner = free_corner(box.translated(near), self.board.plates().values())
        self.editor.apply(verb, blocks.pasted(self.editor.document, text, corner)[0])
        self.editor.select(names)
