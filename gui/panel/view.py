"""The patch panel under the mouse and keys."""

from __future__ import annotations

from PySide6.QtCore import QEvent, QPoint, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QDragEnterEvent,
    QDragMoveEvent,
    QDropEvent,
    QKeyEvent,
    QMouseEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QApplication

from analogsim.patch.diagram.rows import GRID

from ..editing.editor import Editor
from .board import Board
from .canvas import Canvas
from .commands import Commands
from .faces import REFERENCE
from .finder import Finder
from .gestures import Gesture, begin_gesture, dial_of
from .hardware import FAR
from .lesson import Lesson
from .palette import dragged_type
from .targets import Target, target_at

_Button, _Key, _Cursor = Qt.MouseButton, Qt.Key, Qt.CursorShape
_COMMANDS = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier
_NUDGES = {
    _Key.Key_Left: (-1, 0),
    _Key.Key_Right: (1, 0),
    _Key.Key_Up: (0, -1),
    _Key.Key_Down: (0, 1),
}


class PanelView(Canvas):
    hovered = Signal(object)
    """The Target under the pointer."""
    menu_wanted = Signal(object, QPoint)

    def __init__(self, editor: Editor) -> None:
        self.editor, self.board = editor, Board(editor)
        super().__init__(self.board)
        self.board.setParent(self)
        self.lesson = Lesson(self.board, self)
        self.commands, self.finder = Commands(self.board), Finder(editor, self)
        self.under = Target()
        self._gesture: Gesture | None = None
        self._pressed, self._moved = QPoint(), False
        self._panning: QPoint | None = None
        self._pointer: QPoint | None = None
        self._space = False
        self.setAcceptDrops(True)
        self.finder.type_chosen.connect(self.add)
        self.finder.block_chosen.connect(self.go_to)
        editor.opened.connect(self._begin)
        editor.changed.connect(self._document_changed)

    def fit(self) -> None:
        box = self.board.bounds()
        if len(self.board.modules) == 1:
            box = QRectF(-10, -10, 800, 500).translated(box.topLeft())
        self.frame(box)

    def go_to(self, name: str) -> None:
        """Select a block, and bring it into view at a size that can be read."""
        if name not in self.board.modules:
            return
        self.editor.select([name])
        box = self.board.bounds([name])
        in_view = self.viewport().rect().contains(self.mapFromScene(box).boundingRect())
        if self.zoom < 0.6 or not in_view:
            self.zoom_by(max(1, 0.9 / self.zoom))
            self.centerOn(box.center())

    def add(self, type_name: str) -> None:
        self.commands.add(type_name, self.spot())
        self.setFocus()
        self.hold_still()
        self.ensureVisible(self.board.bounds(self.editor.selection), 10, 10)

    def spot(self) -> QPointF:
        """Where something new should go: under the pointer, or else left of centre."""
        size = self.viewport().size()
        return self.mapToScene(self._pointer or QPoint(size.width() // 5, size.height() // 3))

    def find_block(self, text: str = "") -> None:
        self.finder.open(text, self._pointer or self.viewport().rect().center())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._end_gesture()
        self._pressed, self._moved = event.position().toPoint(), False
        if event.button() == _Button.LeftButton and not self._space:
            self._gesture = begin_gesture(self.board, self.mapToScene(self._pressed), event)
        else:
            self._panning = self._pressed

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._pointer = at = event.position().toPoint()
        travel = (at - self._pressed).manhattanLength()
        self._moved |= travel > QApplication.startDragDistance() // 2
        if self._panning is not None:
            self.pan(at - self._panning)
            self._panning = at
        elif self._gesture is None:
            self._hover(target_at(self.board, self.mapToScene(at)))
        elif self._moved:
            self.hold_still()
            self._gesture.drag(self.mapToScene(at), event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        point, gesture = self.mapToScene(event.position().toPoint()), self._gesture
        self._panning = self._gesture = None
        if gesture:
            gesture.drop(point) if self._moved else gesture.click()
            gesture.end()
        elif event.button() == _Button.RightButton and not self._moved:
            self.menu_wanted.emit(target_at(self.board, point), event.globalPosition().toPoint())
        self._hover(target_at(self.board, point), again=True)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._pointer = event.position().toPoint()
        target = target_at(self.board, self.mapToScene(self._pointer))
        if event.button() != _Button.LeftButton or target.signal or target.jack:
            self.mousePressEvent(event)
        elif self._is_pot(target):
            dial_of(self.board, target.module).reset()
        elif target.control:
            self.mousePressEvent(event)
        elif not target.module:
            self.find_block()
        elif target.module != REFERENCE:
            self.go_to(target.module)

    def wheelEvent(self, event: QWheelEvent) -> None:
        at, turn = event.position().toPoint(), event.angleDelta()
        clicks, target = (turn.y() or turn.x()) / 120, target_at(self.board, self.mapToScene(at))
        # From afar the dials are not drawn, and zooming must not turn one by accident.
        if self._is_pot(target) and target == self.under and self.zoom >= FAR:
            dial_of(self.board, target.module).nudge(clicks, event.modifiers())
        else:
            self.zoom_by(1.18**clicks, at)
            self._hover(Target())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == _Key.Key_Space:
            self._space = True
        elif event.key() == _Key.Key_Escape:
            self._end_gesture() if self._gesture else self.editor.select(())
        elif nudge := next((way for key, way in _NUDGES.items() if key == event.key()), None):
            self.commands.nudge(GRID * nudge[0], GRID * nudge[1])
        else:
            self.take_letter(event)

    def take_letter(self, event: QKeyEvent) -> None:
        """A letter begins the name of a block."""
        plain = not event.modifiers() & _COMMANDS
        if plain and event.text().isalpha() and self._gesture is None and self.isVisible():
            self.find_block(event.text())
        else:
            event.ignore()

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        self._space &= event.key() != _Key.Key_Space

    def leaveEvent(self, event: QEvent) -> None:
        if not self.finder.isVisible():
            self._pointer = None
        self._hover(Target())

    def viewportEvent(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Leave:  # perhaps onto the messages, which lie over the view
            self._hover(Target())
        return super().viewportEvent(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(bool(dragged_type(event.mimeData())))

    def dragMoveEvent(self, event: QDragMoveEvent) -> None:
        event.accept()

    def dropEvent(self, event: QDropEvent) -> None:
        self._pointer = event.position().toPoint()
        self.add(dragged_type(event.mimeData()))
        event.accept()

    def _is_pot(self, target: Target) -> bool:
        return target.control and self.board.modules[target.module].face.type == "pot"

    def _hover(self, target: Target, again: bool = False) -> None:
        if target == self.under and not again:
            return
        self.under = target
        self.board.light_net(target.signal)
        worked = target.signal or target.jack or target.control
        self.viewport().setCursor(_Cursor.PointingHandCursor if worked else _Cursor.ArrowCursor)
        self.hovered.emit(target)

    def _begin(self) -> None:
        self._end_gesture()
        self._hover(Target())
        self.fit()

    def _document_changed(self) -> None:
        # Undo or a reload may take away what the hand is holding.
        if not self.editor.is_dragging:
            self._end_gesture()

    def _end_gesture(self) -> None:
        gesture, self._gesture = self._gesture, None
        if gesture:
            gesture.end()
