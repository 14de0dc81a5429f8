"""Input widgets that show a value of the document, and emit an edit once it is complete."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QFocusEvent,
    QKeyEvent,
    QKeySequence,
    QPainter,
    QPaintEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QComboBox, QLineEdit, QPlainTextEdit, QWidget

from .. import theme

ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)
_HISTORY = (QKeySequence.StandardKey.Undo, QKeySequence.StandardKey.Redo)


class LineEdit(QLineEdit):
    """One line. Enter or leaving it commits the text, and Escape reverts it."""

    entered = Signal(str)
    finished = Signal()

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent, maxLength=2**24)
        self._shown, self.reading = "", ""
        self.setMinimumWidth(36)

    @property
    def pending(self) -> bool:
        return self.text() != self._shown

    def present(self, text: str) -> None:
        """Half-typed text survives, unless what it was to replace has changed."""
        if text != self._shown:
            self._shown = text
            self.discard()

    def show_reading(self, reading: str) -> None:
        """A remark at the right, such as what an expression comes to."""
        if reading != self.reading:
            self.reading = reading
            room = self.fontMetrics().horizontalAdvance(reading) + 4 if reading else 0
            self.setTextMargins(0, 0, room, 0)
            self.update()

    def mark(self, faulty: bool) -> None:
        if faulty != bool(self.property("faulty")):
            self.setProperty("faulty", faulty)
            self.style().polish(self)
            self.update()

    def commit(self) -> None:
        if self.pending:
            text = self.text()
            self.discard()  # an edit that is accepted comes back through `present`
            self.entered.emit(text)

    def discard(self) -> None:
        if self.pending:
            self.setText(self._shown)
            self.setCursorPosition(0)

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            if event.key() in (Qt.Key.Key_Escape, *ENTER):
                event.accept()
                return True
            if not self.pending and any(map(event.matches, _HISTORY)):
                event.ignore()  # with nothing typed, undo means the patch's
                return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not _ends_typing(self, event, Qt.KeyboardModifier.NoModifier):
            super().keyPressEvent(event)
        elif self.hasFocus():
            self.selectAll()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        if _is_left(event):
            self.commit()
            self.setCursorPosition(0)
            self.finished.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.reading and not self.pending:
            with QPainter(self) as painter:
                painter.setPen(QColor(theme.ACCENT))
                right = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
                painter.drawText(self.rect().adjusted(0, 0, -7, 0), right, self.reading)


class ComboBox(QComboBox):
    """A choice among a few words. It also shows a wrong one, for as long as the document has it."""

    entered = Signal(str)

    def __init__(self, choices: Sequence[str]) -> None:
        super().__init__(maxVisibleItems=16)
        self._choices = list(choices)
        self._shown: str | None = None
        self.addItems(self._choices)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setStyleSheet(
            f"QComboBox {{ background: {theme.PANEL}; combobox-popup: 0; }}"
            f"QListView {{ background: {theme.PANEL}; border: 1px solid {theme.EDGE}; }}"
        )
        self.textActivated.connect(self._chosen)

    def present(self, text: str) -> None:
        if text != self._shown:
            self._shown = text
            self.setPlaceholderText(text or "choose")
            self.setCurrentIndex(self._choices.index(text) if text in self._choices else -1)
            self.update()

    def offer(self, choices: Sequence[str]) -> None:
        if list(choices) != self._choices:
            self._choices, shown, self._shown = list(choices), self._shown, None
            self.clear()
            self.addItems(self._choices)
            self.present(shown or "")

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling a form must not change it

    def _chosen(self, text: str) -> None:
        if text != self._shown:
            self._shown = text
            self.entered.emit(text)


class TextEdit(QPlainTextEdit):
    """Many lines. Ctrl+Enter or leaving it commits the text, and Escape reverts it."""

    entered = Signal(str)
    finished = Signal()

    def __init__(self) -> None:
        super().__init__(tabChangesFocus=True)
        self._shown = ""

    def present(self, text: str) -> None:
        if text != self._shown:
            self._shown = text
            self.setPlainText(text)

    def commit(self) -> None:
        if self.document().isModified():
            self._shown = self.toPlainText()
            self.document().setModified(False)
            self.entered.emit(self._shown)

    def discard(self) -> None:
        if self.document().isModified():
            self.setPlainText(self._shown)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not _ends_typing(self, event, Qt.KeyboardModifier.ControlModifier):
            super().keyPressEvent(event)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        if _is_left(event):
            self.commit()


def _ends_typing(
    field: LineEdit | TextEdit, event: QKeyEvent, with_enter: Qt.KeyboardModifier
) -> bool:
    """Enter or take back the text, if the key is for that."""
    if event.key() in ENTER and with_enter in event.modifiers():
        field.commit()
    elif event.key() == Qt.Key.Key_Escape:
        field.discard()
    else:
        return False
    field.finished.emit()
    return True


def _is_left(event: QFocusEvent) -> bool:
    """A menu only borrows the focus."""
    return event.reason() != Qt.FocusReason.PopupFocusReason
