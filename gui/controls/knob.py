"""A knob in the rack, for a parameter or a pot."""

from __future__ import annotations

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QHideEvent, QKeyEvent, QMouseEvent, QPainter, QWheelEvent
from PySide6.QtWidgets import QWidget

from analogsim.model import fields
from analogsim.model.errors import shorten

from .. import theme
from ..editing import knobs
from ..editing.editor import Editor
from ..lettering import width
from .control import FACE, FIGURE, Control
from .dial import Turning, paint_dial
from .fields import ENTER, Field

_STEPS: dict[int, int] = {
    Qt.Key.Key_Up: 1,
    Qt.Key.Key_Right: 1,
    Qt.Key.Key_Down: -1,
    Qt.Key.Key_Left: -1,
    Qt.Key.Key_PageUp: 10,
    Qt.Key.Key_PageDown: -10,
}
_NUMERALS = frozenset("0123456789.+-(")
_COMMANDS = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier


class KnobControl(Control):
    def __init__(self, editor: Editor, name: str, parent: QWidget) -> None:
        super().__init__(editor, name, parent)
        self.knob: knobs.Knob | None = None
        self.entry: Field | None = None
        self._turning = Turning(editor, name)

    def refresh(self) -> None:
        before, knob = self.knob, knobs.knob(self.editor.document, self.name, self.editor.homes)
        if knob is None or knob == before:
            return
        self.knob = knob
        unit = knob.unit.removeprefix("1") if knob.unit.startswith("1/") else knob.unit
        self.figure = f"{theme.figure(knob.value, 4)} {unit}"
        if not unit or width(self.figure, 9) > FIGURE.width():  # the tooltip has a long unit
            self.figure = theme.figure(knob.value, 5)
        low, high, home = map(theme.figure, (knob.low, knob.high, knob.home))
        usage = (
            f"From {low} to {high} {knob.unit}".rstrip()
            + ". Drag, scroll or type; Shift is fine.\n"
            + f"Double-click for {home}. Right-click to sweep it."
        )
        self.describe(knob.label, usage)
        self.update()

    def paint_face(self, painter: QPainter, lit: bool) -> None:
        paint_dial(painter, FACE, self.knob.part if self.knob else 0, lit)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        if FIGURE.contains(event.position().toPoint()):
            self._begin_typing()
        else:
            self._turning.press(event.globalPosition())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._turning.move(event.globalPosition(), event.modifiers())

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._turning.release()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._turning.reset()

    def wheelEvent(self, event: QWheelEvent) -> None:
        across, up = event.angleDelta().x(), event.angleDelta().y()
        # Some systems report the wheel as sideways while Shift is down.
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            up = up or across
        elif abs(across) > abs(up):
            event.ignore()
            return
        self._turning.nudge(up / 120, event.modifiers())

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            is_ours = event.key() in (*_STEPS, *ENTER) or event.text() in _NUMERALS
            event.setAccepted(is_ours and not event.modifiers() & _COMMANDS)
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        text = event.text()
        if event.modifiers() & _COMMANDS:
            event.ignore()
        elif event.key() in _STEPS:
            self._turning.nudge(_STEPS[event.key()], event.modifiers())
        elif event.key() in ENTER:
            self._begin_typing()
        elif text in _NUMERALS:
            self._begin_typing().insert(text)
        else:
            event.ignore()

    def hideEvent(self, event: QHideEvent) -> None:
        self._turning.release()  # a hidden knob never hears the button come up

    def _begin_typing(self) -> Field:
        if self.entry is None:
            self.entry = Field(self)
            self.entry.setFont(theme.font(11))
            self.entry.setAlignment(Qt.AlignmentFlag.AlignCenter)
            self.entry.setGeometry(FIGURE.adjusted(-2, -2, 2, 2))
            self.entry.entered.connect(self._typed)
            self.entry.finished.connect(self._end_typing)
        self.entry.present(f"{self.knob.value:.10g}" if self.knob else "")
        self.entry.show()
        self.entry.setFocus()
        self.entry.selectAll()
        return self.entry

    def _end_typing(self) -> None:
        if self.entry:
            if self.window().focusWidget() is self.entry:
                self.setFocus()
            self.entry.hide()

    def _typed(self, text: str) -> None:
        if not text.strip() or not knobs.knob(self.editor.document, self.name, {}):
            return
        try:
            self.editor.turn(self.name, fields.number(text.replace("−", "-")))
        except fields.MistakeError as mistake:
            self.editor.notice.emit(f"{self.title} = {shorten(text)}: {mistake}")
