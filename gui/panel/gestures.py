"""What a press of the left button goes on to do, as a click or as a drag."""

from __future__ import annotations

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent
from PySide6.QtWidgets import QGraphicsRectItem

from analogsim.patch.diagram.rows import GRID

from .. import theme
from ..controls.dial import Turning
from ..editing import blocks, cords, knobs, probes
from ..editing.cords import Jack
from ..editing.tables import table
from .board import Board
from .cord import Cord, colour_of
from .faces import REFERENCE
from .hardware import pen
from .targets import Target, target_at

_SNAP = 16
_ADDING = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier


class Gesture:
    """`click` ends one that never moved, `drop` one that did, and `end` always follows."""

    def __init__(self, board: Board, target: Target, start: QPointF, event: QMouseEvent) -> None:
        self.board, self.editor, self.target, self.start = board, board.editor, target, start
        self.adding = bool(event.modifiers() & _ADDING)
        self.begin(event)

    def begin(self, event: QMouseEvent) -> None: ...
    def drag(self, point: QPointF, event: QMouseEvent) -> None: ...
    def drop(self, point: QPointF) -> None: ...
    def click(self) -> None: ...
    def end(self) -> None: ...


def begin_gesture(board: Board, point: QPointF, event: QMouseEvent) -> Gesture:
    target = target_at(board, point)
    kind: type[Gesture] = Moving if target.module else Lassoing
    if target.output or target.jack or target.cord:
        kind = Patching
    elif target.control:
        kind = Dialling if board.modules[target.module].face.type == "pot" else Throwing
    return kind(board, target, point, event)


class Patching(Gesture):
    """One end of a cord stays at `source` or at `jack`, and the other is in the hand."""

    def begin(self, event: QMouseEvent) -> None:
        self.source, self.jack = self.target.output, self.target.jack or self.target.cord
        self.pulled: Jack | None = self.jack if self.jack and self.jack.source else None
        if self.pulled and not (self.target.cord and self._nearer_its_output(self.pulled)):
            self.source, self.jack = self.pulled.source, None
        self.cord: Cord | None = None

    def _nearer_its_output(self, jack: Jack) -> bool:
        output, plug = (QLineF(self.start, end).length() for end in self.board.cords[jack].ends)
        return output < plug

    def click(self) -> None:
        signal = self.target.signal
        if signal in table(self.editor.document, "blocks"):
            self.editor.apply(f"probe {signal}", probes.toggled(self.editor.document, signal))
        elif not signal:
            self.editor.notice.emit("Nothing is patched here. Drag a cord to an output.")

    def drag(self, point: QPointF, event: QMouseEvent) -> None:
        board = self.board
        if self.cord is None:
            self.cord = Cord(board, QColor(theme.DIM))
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

    def _ends(self, point: QPointF) -> tuple[str, Jack | None]:
        under = target_at(self.board, point, _SNAP)
        return (self.source, under.jack) if self.source else (under.output, self.jack)

    def _is_on_a_socket(self, point: QPointF) -> bool:
        under = target_at(self.board, point, _SNAP)
        if under.output or under.jack:
            self.editor.notice.emit(
                "A cord joins an output, on the right of a module, to an input."
            )
        return bool(under.output or under.jack)


class Moving(Gesture):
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


class Lassoing(Gesture):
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


class Dialling(Gesture):
    def begin(self, event: QMouseEvent) -> None:
        self.turning = dial_of(self.board, self.target.module)
        self.turning.press(event.globalPosition())

    def click(self) -> None:
        self.editor.select([self.target.module])

    def drag(self, point: QPointF, event: QMouseEvent) -> None:
        self.turning.move(event.globalPosition(), event.modifiers())

    def end(self) -> None:
        self.turning.release()


class Throwing(Gesture):
    def begin(self, event: QMouseEvent) -> None:
        name = self.target.module
        knob = knobs.knob_of_switch(self.editor.document, name)
        self.editor.turn(knob, int(not self.board.modules[name].face.reading))


def dial_of(board: Board, pot: str) -> Turning:
    return Turning(board.editor, knobs.knob_of_pot(board.editor.document, pot) or f"{pot}.k")
