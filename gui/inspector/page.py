"""What the inspector's tabs share."""

from __future__ import annotations

from collections.abc import Iterable

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import (
    QApplication,
    QBoxLayout,
    QLabel,
    QScrollArea,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from analogsim.model.errors import Place, Problem

from .. import theme
from ..controls.fields import Field, Prose
from ..editing.editor import Editor

REMOVER_WIDTH = 20


class Page(QScrollArea):
    """A tab that follows the document while it can be seen, and costs nothing while it cannot."""

    def __init__(self, editor: Editor) -> None:
        super().__init__(widgetResizable=True)
        self.editor = editor
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.body = QWidget()
        self.column = QVBoxLayout(self.body)
        self.column.setContentsMargins(10, 8, 8, 6)
        self.column.setSpacing(5)
        self.setWidget(self.body)
        editor.changed.connect(self.follow)
        editor.problems_changed.connect(self.follow)

    def refresh(self) -> None:
        raise NotImplementedError

    def reveal(self, place: Place) -> None:
        raise NotImplementedError

    def follow(self) -> None:
        if self.isVisible():
            self.refresh()

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()
        super().showEvent(event)

    def problems_at(self, *place: str) -> list[Problem]:
        return [p for p in self.editor.problems if p.place[: len(place)] == place]

    def go_to(self, widget: QWidget) -> None:
        # Rows that have only just appeared have no position until the layouts have run.
        for _ in range(2):
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        widget.setFocus()
        if isinstance(widget, Field):
            widget.selectAll()
        centre = widget.mapTo(self.body, widget.rect().center())
        self.ensureVisible(0, centre.y(), 0, 60)


class Complaint(QLabel):
    """Problems in words. With none, it takes no room."""

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.setStyleSheet(f"QLabel {{ color: {theme.FAULT}; }}")
        self.setFont(theme.font(11))
        self.setMinimumWidth(1)
        self.hide()

    def tell(self, problems: Iterable[Problem]) -> None:
        if (text := "\n".join(problem.message for problem in problems)) != self.text():
            self.setText(text)
            self.setVisible(bool(text))


def remark(text: str = "") -> QLabel:
    label = theme.label(text, theme.DIM, wrap=True)
    label.setFont(theme.font(11))
    label.setMinimumWidth(1)  # one long word must not widen the page
    return label


def button(text: str, tip: str = "") -> QToolButton:
    result = QToolButton()
    result.setText(text)
    result.setToolTip(tip)
    return result


def remover(tip: str) -> QToolButton:
    """A cross at the end of a row, which looks like a button only when it is wanted."""
    result = button("×", tip)
    result.setFixedWidth(REMOVER_WIDTH)
    result.setStyleSheet(
        f"QToolButton {{ padding: 1px; }} QToolButton:!hover:!focus "
        f"{{ background: transparent; border-color: transparent; color: {theme.DIM}; }}"
    )
    return result


def across(spacing: int, owner: QWidget | None = None) -> QBoxLayout:
    return _box(QBoxLayout.Direction.LeftToRight, spacing, owner)


def down(spacing: int, owner: QWidget | None = None) -> QBoxLayout:
    return _box(QBoxLayout.Direction.TopToBottom, spacing, owner)


def _box(direction: QBoxLayout.Direction, spacing: int, owner: QWidget | None) -> QBoxLayout:
    box = QBoxLayout(direction, owner)
    box.setContentsMargins(0, 0, 0, 0)
    box.setSpacing(spacing)
    return box


def settle(widget: QWidget, keep: bool) -> None:
    """Enter, or else drop, whatever is half typed in a widget's fields."""
    fields: list[Field | Prose] = [*widget.findChildren(Field), *widget.findChildren(Prose)]
    for field in fields:
        if keep:
            field.commit()
        else:
            field.discard()


def key_at(place: Place, depth: int) -> str:
    return str(place[depth]) if len(place) > depth else ""
