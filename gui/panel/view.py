"""The panel's graphics view: zooming, panning, and mouse and key events."""

from __future__ import annotations

import math

from PySide6.QtCore import QEvent, QPoint, QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QDragEnterEvent,
    QDragMoveEvent,
    QDropEvent,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QResizeEvent,
    QTransform,
    QWheelEvent,
)
from PySide6.QtWidgets import (
    QApplication,
    QFrame,
    QGraphicsScene,
    QGraphicsView,
    QLabel,
    QVBoxLayout,
    QWidget,
)

from analogsim.patch.diagram.rows import GRID

from .. import theme
from ..editing.editor import Editor
from ..operating.requests import OperatingMode, RunResult
from ..painting import FAR, guarded, pen
from .gestures import EditCommands, Gesture, begin_gesture, dial_of
from .module import REFERENCE
from .palette import BlockFinder, dragged_type
from .scene import PanelHit, PanelScene, hit_test

_ZOOMS = 0.02, 3.0
_LARGEST_FIT = 1.15
_PEG_PITCH, _FIT_MARGIN = 40, 14
_WORLD = QRectF(-2e7, -2e7, 4e7, 4e7)


class Canvas(QGraphicsView):
    """A view that zooms and pans over a pegboard."""

    def __init__(self, scene: QGraphicsScene) -> None:
        super().__init__(scene)
        self.setSceneRect(_WORLD)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTransformationAnchor(QGraphicsView.ViewportAnchor.NoAnchor)
        self.setMouseTracking(True)
        self._fitted: QRectF | None = None

    @property
    def zoom(self) -> float:
        return self.transform().m11()

    def frame(self, box: QRectF) -> None:
        """Fit a part of the scene, and keep it fitted through resizing until the user moves."""
        room = self.viewport().size()
        across = (room.width() - 2 * _FIT_MARGIN) / max(1, box.width())
        down = (room.height() - 2 * _FIT_MARGIN) / max(1, box.height())
        self._set_zoom(min(across, down, _LARGEST_FIT))
        self.centerOn(box.center())
        self._fitted = box

    def zoom_by(self, factor: float, about: QPoint | None = None) -> None:
        about = self.viewport().rect().center() if about is None else about
        held = self.mapToScene(about)
        self._set_zoom(self.zoom * factor)
        self.pan(about - self.mapFromScene(held))

    def pan(self, pixels: QPoint) -> None:
        self._fitted = None
        for bar, shift in (
            (self.horizontalScrollBar(), pixels.x()),
            (self.verticalScrollBar(), pixels.y()),
        ):
            bar.setValue(bar.value() - shift)

    def hold_still(self) -> None:
        self._fitted = None

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._fitted is not None:
            self.frame(self._fitted)

    @guarded
    def drawBackground(self, painter: QPainter, rect: QRectF | QRect) -> None:
        painter.fillRect(rect, QColor(theme.PANEL))
        if self.zoom < FAR:
            return
        xs, ys = (
            range(_PEG_PITCH * math.floor(low / _PEG_PITCH), math.ceil(high) + 2, _PEG_PITCH)
            for low, high in ((rect.left(), rect.right()), (rect.top(), rect.bottom()))
        )
        painter.setPen(pen("#2b313a", 2.2))
        painter.drawPoints([QPointF(x, y) for x in xs for y in ys])

    def _set_zoom(self, zoom: float) -> None:
        zoom = min(max(zoom, _ZOOMS[0]), _ZOOMS[1])
        self.setTransform(QTransform.fromScale(zoom, zoom))


_TEXT = (
    "Type a kind of block, such as “int”, or pick one on the left.\n"
    "Drag a cord from an output to an input. Click a jack to see it on the scope.\n\n"
    "An oscillator is two integrators and an inverter in a ring,\nwith −1 patched to one ic jack."
)
_BLOCKS, _CORDS = 3, 4


def is_at_rest(outcome: RunResult) -> bool:
    """Whether every integrator is patched, and yet no signal ever leaves 0."""
    if (
        not (trace := outcome.trace)
        or outcome.problems
        or outcome.request.mode is not OperatingMode.REP_OP
    ):
        return False
    blocks = trace.model.variables
    fed = (bool(block.values.get("in")) for block in blocks.values() if block.type == "integrator")
    return {*fed} == {True} and all(trace.extremes(name) == (0, 0) for name in blocks)


class PlaceholderLabel(QLabel):
    """Help with a first patch, shown on the panel until it has a few blocks."""

    def __init__(self, board: PanelScene, over: QWidget) -> None:
        super().__init__(_TEXT, alignment=Qt.AlignmentFlag.AlignCenter)
        self._board = board
        self.setFont(theme.font(13))
        self.setStyleSheet(f"color: {theme.DIM};")
        self.setMinimumWidth(1)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        column = QVBoxLayout(over)
        column.addStretch(5)
        column.addWidget(self)
        column.addStretch(1)
        board.editor.changed.connect(self._follow)
        board.editor.opened.connect(self._start_again)

    def _start_again(self) -> None:
        self.hide()
        self._follow()

    def _follow(self) -> None:
        if self.isHidden() and len(self._board.modules) > 1:
            return
        faces = [module.face for name, module in self._board.modules.items() if name != REFERENCE]
        cords = sum(bool(jack.source) for face in faces for jack in face.inputs)
        self.setVisible(len(faces) <= _BLOCKS and cords < _CORDS)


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
        self.editor, self.board = editor, PanelScene(editor)
        super().__init__(self.board)
        self.board.setParent(self)
        self.placeholder = PlaceholderLabel(self.board, self)
        self.commands, self.finder = EditCommands(self.board), BlockFinder(editor, self)
        self.under = PanelHit()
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
            self._hover(hit_test(self.board, self.mapToScene(at)))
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
            self.menu_wanted.emit(hit_test(self.board, point), event.globalPosition().toPoint())
        self._hover(hit_test(self.board, point), again=True)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._pointer = event.position().toPoint()
        target = hit_test(self.board, self.mapToScene(self._pointer))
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
        clicks, target = (turn.y() or turn.x()) / 120, hit_test(self.board, self.mapToScene(at))
        # From afar the dials are not drawn, and zooming must not turn one by accident.
        if self._is_pot(target) and target == self.under and self.zoom >= FAR:
            dial_of(self.board, target.module).nudge(clicks, event.modifiers())
        else:
            self.zoom_by(1.18**clicks, at)
            self._hover(PanelHit())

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
        self._hover(PanelHit())

    def viewportEvent(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Leave:  # perhaps onto the messages, which lie over the view
            self._hover(PanelHit())
        return super().viewportEvent(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(bool(dragged_type(event.mimeData())))

    def dragMoveEvent(self, event: QDragMoveEvent) -> None:
        event.accept()

    def dropEvent(self, event: QDropEvent) -> None:
        self._pointer = event.position().toPoint()
        self.add(dragged_type(event.mimeData()))
        event.accept()

    def _is_pot(self, target: PanelHit) -> bool:
        return target.control and self.board.modules[target.module].face.type == "pot"

    def _hover(self, target: PanelHit, again: bool = False) -> None:
        if target == self.under and not again:
            return
        self.under = target
        self.board.light_net(target.signal)
        worked = target.signal or target.jack or target.control
        self.viewport().setCursor(_Cursor.PointingHandCursor if worked else _Cursor.ArrowCursor)
        self.hovered.emit(target)

    def _begin(self) -> None:
        self._end_gesture()
        self._hover(PanelHit())
        self.fit()

    def _document_changed(self) -> None:
        # Undo or a reload may take away what the hand is holding.
        if not self.editor.is_dragging:
            self._end_gesture()

    def _end_gesture(self) -> None:
        gesture, self._gesture = self._gesture, None
        if gesture:
            gesture.end()
