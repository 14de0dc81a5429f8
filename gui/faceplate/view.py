"""The faceplate's graphics view, and its mouse gestures."""

from __future__ import annotations

from functools import partial

from PySide6.QtCore import QEvent, QLineF, QPoint, QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QWheelEvent
from PySide6.QtWidgets import QApplication, QMenu

from analogsim.hardware.faceplate.circuit import cord_faults
from analogsim.hardware.faceplate.that import JACKS, Cord, best_start

from .. import theme
from ..controls.dial import KnobDrag
from ..editing import knobs
from ..editing.tables import with_probe_toggled
from ..painting import guarded
from ..panel.view import Canvas
from .geometry import AT, BOUNDS, jack_near
from .items import FaceplateCord, colour_of
from .scene import FaceplateHit, FaceplateModel, FaceplateScene

_SNAP = 16


class FaceplateGesture:
    """A press of the left button. `click` ends one that never moved, `drop` one that did, and `end`
    always follows."""

    def __init__(self, board: FaceplateScene, spot: FaceplateHit) -> None:
        self.board, self.model, self.editor, self.spot = board, board.model, board.editor, spot

    def click(self) -> None:
        self.editor.select([self.spot.module] if self.spot.module else [])

    def drag(self, point: QPointF, event: QMouseEvent) -> None: ...
    def drop(self, point: QPointF) -> None: ...
    def end(self) -> None: ...


def begin_gesture(board: FaceplateScene, point: QPointF, event: QMouseEvent) -> FaceplateGesture:
    spot = board.spot_at(point)
    if spot.jack or spot.cord:
        stacking = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        return PlugGesture(board, spot, point, stacking)
    return PotGesture(board, spot, event) if spot.control else FaceplateGesture(board, spot)


class PlugGesture(FaceplateGesture):
    """Drags a cord. One end stays at `anchor`, and the other follows the pointer."""

    def __init__(
        self, board: FaceplateScene, spot: FaceplateHit, start: QPointF, stacking: bool
    ) -> None:
        super().__init__(board, spot)
        self.pulled, self.anchor = spot.cord, spot.jack
        if spot.cord:
            self.anchor = max(spot.cord, key=lambda end: QLineF(start, AT[end]).length())
        elif not stacking and not JACKS[spot.jack].source:
            self.pulled = next((c for c in reversed(self.model.cords) if spot.jack in c), None)
            self.anchor = next((end for end in self.pulled or () if end != spot.jack), spot.jack)
        self.lead: FaceplateCord | None = None
        self._over = ""

    def click(self) -> None:
        if (signal := self.spot.signal) in self.model.wiring.elements:
            self.editor.apply(f"probe {signal}", with_probe_toggled(self.editor.document, signal))
        elif not signal:
            self.editor.notice.emit("There is no signal here. Drag a cord to an output.")

    def drag(self, point: QPointF, event: QMouseEvent) -> None:
        jack = jack_near(point, _SNAP)
        if self.lead is None or jack != self._over:
            self._over, self.lead = jack, self.lead or FaceplateCord(self.board, QColor())
            self._judge(self.lead, jack)
        self.lead.hang(AT[self.anchor], AT[jack] if jack else point)

    def _judge(self, lead: FaceplateCord, jack: str) -> None:
        self.board.light(())
        lead.light(True)
        if self.pulled:
            self.board.leads[self.pulled].set_shown(False)
        sound = [cord for cord in self.model.wiring.cords if cord != self.pulled]
        tried = [(self.anchor, jack)] if jack not in ("", self.anchor) else []
        refusal = next(iter(cord_faults(sound, tried).values()), "")
        self.editor.notice.emit(refusal)
        signals = self.model.circuit.signals
        source = (
            JACKS[self.anchor].source or signals.get(self.anchor) or (jack and JACKS[jack].source)
        )
        lead.colour, lead.refused = (
            QColor(theme.FAULT) if refusal else colour_of(source),
            bool(refusal),
        )

    def drop(self, point: QPointF) -> None:
        jack, cords = jack_near(point, _SNAP), self.model.cords
        others: list[Cord] = [cord for cord in cords if cord != self.pulled]
        if jack in ("", self.anchor):
            if self.pulled:
                self.model.repatch("remove a cord", others)
        elif {self.anchor, jack} not in map(set, cords):
            text = "move a cord" if self.pulled else "patch a cord"
            self.model.repatch(text, [*others, (self.anchor, jack)])

    def end(self) -> None:
        if self.lead:
            self.lead.remove()
        if self.pulled in self.board.leads:
            self.board.leads[self.pulled].set_shown(True)


class PotGesture(FaceplateGesture):
    def __init__(self, board: FaceplateScene, spot: FaceplateHit, event: QMouseEvent) -> None:
        super().__init__(board, spot)
        self._pressed = event.globalPosition()
        self.turning: KnobDrag | None = None

    def drag(self, point: QPointF, event: QMouseEvent) -> None:
        if self.turning is None:
            self.editor.set_dragging(True)  # a pot's first turn also makes its block, in one step
            self.turning = dial_of(self.board, self.spot.element)
            self.turning.press(self._pressed)
        self.turning.move(event.globalPosition(), event.modifiers())

    def end(self) -> None:
        self.editor.set_dragging(False)


def dial_of(board: FaceplateScene, pot: str) -> KnobDrag:
    """A pot can be set before it is patched, and then has a block to keep its setting."""
    model = board.model
    if pot not in model.blocks:
        model.repatch(f"turn {pot}", model.cords, [pot])
    name = model.blocks.get(pot, "")
    return KnobDrag(board.editor, knobs.knob_of_pot(board.editor.document, name) or f"{name}.k")


_Button = Qt.MouseButton
_LARGEST_FIT, _MARGIN = 1.7, 4


class FaceplateView(Canvas):
    hovered = Signal(object)
    """The Spot under the pointer."""

    def __init__(self, model: FaceplateModel) -> None:
        self.model, self.editor, self.board = model, model.editor, FaceplateScene(model)
        super().__init__(self.board)
        self.under = FaceplateHit()
        self._gesture: FaceplateGesture | None = None
        self._start = self._last = QPoint()
        self._dragged = self._space = self._pans = False
        model.rewired.connect(self._let_go)
        self.frame(BOUNDS)

    def frame(self, box: QRectF) -> None:
        """Every pixel counts here, so it leaves less margin than the panel, and grows larger."""
        super().frame(box)
        room = self.viewport().size().toSizeF()
        across, down = (
            room.width() / (box.width() + 2 * _MARGIN),
            room.height() / (box.height() + 2 * _MARGIN),
        )
        self._set_zoom(min(across, down, _LARGEST_FIT))
        self.centerOn(box.center())

    def spot(self) -> QPointF:
        return self.mapToScene(self._last)

    @guarded
    def drawBackground(self, painter: QPainter, rect: QRectF | QRect) -> None:
        painter.fillRect(rect, QColor(theme.PANEL))

    @guarded
    def drawForeground(self, painter: QPainter, rect: QRectF | QRect) -> None:
        if self.model.obstacles:
            painter.fillRect(rect, theme.tint(theme.PANEL, 0.7))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._drop_gesture()
        self._start = self._last = event.position().toPoint()
        self._dragged, self._pans = False, self._space or event.button() != _Button.LeftButton
        if not self._pans:
            self._gesture = begin_gesture(self.board, self.spot(), event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        before, self._last = self._last, event.position().toPoint()
        slack = QApplication.startDragDistance() // 2
        self._dragged |= (self._last - self._start).manhattanLength() > slack
        if self._pans:
            self.pan(self._last - before)
        elif self._gesture is None:
            self._hover(self.board.spot_at(self.spot()))
        elif self._dragged:
            self._gesture.drag(self.spot(), event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._last, self._pans = event.position().toPoint(), False
        gesture, self._gesture = self._gesture, None
        if gesture:
            if self._dragged:
                gesture.drop(self.spot())
            else:
                gesture.click()
            gesture.end()
        self._hover(self.board.spot_at(self.spot()), again=True)
        if event.button() == _Button.RightButton and not self._dragged:
            self._offer_plugs(self.under, event.globalPosition().toPoint())

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        spot = self.board.spot_at(self.mapToScene(event.position().toPoint()))
        if event.button() == _Button.LeftButton and spot.control and spot.module:
            dial_of(self.board, spot.element).reset()
        else:
            self.mousePressEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        at, clicks = event.position().toPoint(), event.angleDelta().y() / 120
        clicks = clicks or event.angleDelta().x() / 120
        spot = self.board.spot_at(self.mapToScene(at))
        # Zooming may bring a knob under the pointer, and must not go on to turn it.
        if spot.control and self.under.control and spot.element == self.under.element:
            dial_of(self.board, spot.element).nudge(clicks, event.modifiers())
            self._hover(self.board.spot_at(self.mapToScene(at)))
        else:
            self._hover(FaceplateHit())
            self.zoom_by(1.18**clicks, at)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        self._space |= event.key() == Qt.Key.Key_Space
        if event.key() == Qt.Key.Key_Escape and self._gesture:
            self._drop_gesture()
        elif event.key() == Qt.Key.Key_Escape:
            self.editor.select(())
        elif not self._space:
            event.ignore()

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        self._space &= event.key() != Qt.Key.Key_Space

    def leaveEvent(self, event: QEvent) -> None:
        self._hover(FaceplateHit())

    def _hover(self, spot: FaceplateHit, again: bool = False) -> None:
        if again or spot != self.under:
            self.under = spot
            self.board.light(self.board.net_at(spot))
            shape = Qt.CursorShape
            can_work = spot.jack or spot.cord or spot.control
            self.viewport().setCursor(shape.PointingHandCursor if can_work else shape.ArrowCursor)
            self.hovered.emit(spot)

    def _offer_plugs(self, spot: FaceplateHit, at: QPoint) -> None:
        cords, edits = self.model.cords, {}
        if spot.jack and JACKS[spot.jack].key and not spot.signal:
            for source in ("+1", "-1"):
                cord = best_start(source, JACKS[spot.jack], cords).name, spot.jack
                edits[f"Patch {source.replace('-', '−')}"] = "patch a reference", [*cords, cord]
        for cord in (cord for cord in cords if cord == spot.cord or spot.jack in cord):
            rest = [other for other in cords if other != cord]
            edits[f"Unplug {cord[0]} → {cord[1]}"] = "remove a cord", rest
        if edits:
            menu = QMenu(self)
            menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            self.model.rewired.connect(menu.close)
            for text, edit in edits.items():
                menu.addAction(text, partial(self.model.repatch, *edit))
            menu.popup(at)

    def _let_go(self) -> None:
        """Undo or a reload may take away what the hand is holding."""
        self.viewport().update()
        if not self.editor.is_dragging:
            self._drop_gesture()
            self._hover(FaceplateHit())

    def _drop_gesture(self) -> None:
        if gesture := self._gesture:
            self._gesture = None
            gesture.end()
