"""The base class of the inspector's tabs, and the forms and small widgets that they share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import (
    QApplication,
    QBoxLayout,
    QGridLayout,
    QLabel,
    QScrollArea,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from analogsim.model.errors import Place, Problem

from .. import theme
from ..controls.fields import ComboBox, LineEdit, TextEdit
from ..editing import knobs
from ..editing.editor import Editor
from . import notation

REMOVER_WIDTH = 20


class InspectorPage(QScrollArea):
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
        if isinstance(widget, LineEdit):
            widget.selectAll()
        centre = widget.mapTo(self.body, widget.rect().center())
        self.ensureVisible(0, centre.y(), 0, 60)


class ErrorLabel(QLabel):
    """Shows the messages of some problems. With none, it takes no room."""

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


def help_label(text: str = "") -> QLabel:
    label = theme.label(text, theme.DIM, wrap=True)
    label.setFont(theme.font(11))
    label.setMinimumWidth(1)  # one long word must not widen the page
    return label


def button(text: str, tip: str = "") -> QToolButton:
    result = QToolButton()
    result.setText(text)
    result.setToolTip(tip)
    return result


def remove_button(tip: str) -> QToolButton:
    """A cross at the end of a row, which looks like a button only when it is wanted."""
    result = button("×", tip)
    result.setFixedWidth(REMOVER_WIDTH)
    result.setStyleSheet(
        f"QToolButton {{ padding: 1px; }} QToolButton:!hover:!focus "
        f"{{ background: transparent; border-color: transparent; color: {theme.DIM}; }}"
    )
    return result


def hbox(spacing: int, owner: QWidget | None = None) -> QBoxLayout:
    return _box(QBoxLayout.Direction.LeftToRight, spacing, owner)


def vbox(spacing: int, owner: QWidget | None = None) -> QBoxLayout:
    return _box(QBoxLayout.Direction.TopToBottom, spacing, owner)


def _box(direction: QBoxLayout.Direction, spacing: int, owner: QWidget | None) -> QBoxLayout:
    box = QBoxLayout(direction, owner)
    box.setContentsMargins(0, 0, 0, 0)
    box.setSpacing(spacing)
    return box


def settle(widget: QWidget, keep: bool) -> None:
    """Enter, or else drop, whatever is half typed in a widget's fields."""
    fields: list[LineEdit | TextEdit] = [
        *widget.findChildren(LineEdit),
        *widget.findChildren(TextEdit),
    ]
    for field in fields:
        if keep:
            field.commit()
        else:
            field.discard()


def key_at(place: Place, depth: int) -> str:
    return str(place[depth]) if len(place) > depth else ""


@dataclass(frozen=True)
class FieldSpec:
    key: str
    help: str
    notation: notation.TextFormat = notation.SETTING
    default: str = ""
    choices: tuple[str, ...] = ()
    is_file: bool = False


class FormRow(QWidget):
    edited = Signal(str, object)
    browsed = Signal(str)

    def __init__(self, entry: FieldSpec, key_width: int) -> None:
        super().__init__()
        self.entry, self.errors = entry, ErrorLabel()
        self.field = ComboBox(entry.choices) if entry.choices else LineEdit()
        self.field.setAccessibleName(entry.key)
        self.field.setPlaceholderText(entry.default)
        self.field.entered.connect(self._entered)
        self._value: object = self  # which no document holds

        cell = hbox(3)
        cell.addWidget(self.field, 1)
        if entry.is_file:
            self.browse = button("…", "Choose a file")
            self.browse.clicked.connect(self._browse)
            cell.addWidget(self.browse)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setHorizontalSpacing(8)
        grid.setVerticalSpacing(2)
        grid.addWidget(theme.label(entry.key), 0, 0)
        grid.addLayout(cell, 0, 1)
        grid.addWidget(help_label(entry.help.replace("`", "")), 0, 2)
        grid.addWidget(self.errors, 1, 1, 1, 2)
        grid.setColumnMinimumWidth(0, key_width)
        grid.setColumnStretch(1, 4)
        grid.setColumnStretch(2, 5)

    def present(self, value: object, params: Mapping[str, float], faults: list[Problem]) -> None:
        if value is not self._value:
            self._value, text = value, self.entry.notation.write(value)
            self.field.present(text or (self.entry.default if self.entry.choices else ""))
        self.errors.tell(faults)
        if isinstance(self.field, LineEdit):
            is_expression = isinstance(value, str) and self.entry.notation is notation.SETTING
            number = knobs.evaluate(value, params) if is_expression else None
            self.field.show_reading("" if number is None else f"= {theme.figure(number)}")
            self.field.mark(bool(faults))

    def _entered(self, text: str) -> None:
        is_default = self.entry.choices and text == self.entry.default
        self.edited.emit(self.entry.key, None if is_default else self.entry.notation.read(text))

    def _browse(self) -> None:
        self.browsed.emit(self.entry.key)


class Form(QWidget):
    """A table's keys as rows: the key, its field and its help, with any problem beneath."""

    edited = Signal(str, object)
    """A key and its new value, or None to remove it."""
    browsed = Signal(str)

    def __init__(self, entries: Sequence[FieldSpec]) -> None:
        super().__init__()
        column = vbox(3, self)
        width = max(44, *(self.fontMetrics().horizontalAdvance(e.key) + 2 for e in entries))
        self.rows = {entry.key: FormRow(entry, width) for entry in entries}
        for row in self.rows.values():
            row.edited.connect(self.edited)
            row.browsed.connect(self.browsed)
            column.addWidget(row)

    def present(
        self, values: Mapping[str, Any], params: Mapping[str, float], faults: list[Problem]
    ) -> None:
        """`faults` are this table's, and each goes to the row that its place ends in."""
        for key, row in self.rows.items():
            row.present(values.get(key), params, [p for p in faults if p.place[-1] == key])


class UnknownKeys(QWidget):
    """The keys that a table should not have, each with a button that removes it."""

    edited = Signal(str, object)

    def __init__(self) -> None:
        super().__init__()
        self.buttons: dict[str, QToolButton] = {}
        self._texts: dict[str, str] = {}
        self._column = vbox(3, self)
        self.hide()

    def present(self, unknown_keys: Mapping[str, Any]) -> None:
        texts = {
            key: f"{key} = {notation.written(value)}"[:200] for key, value in unknown_keys.items()
        }
        if texts == self._texts:
            return
        for line in self.findChildren(QWidget, options=Qt.FindChildOption.FindDirectChildrenOnly):
            line.hide()
            line.deleteLater()
        self._texts = texts
        self.buttons = {key: self._add(text) for key, text in texts.items()}
        self.setVisible(bool(texts))

    def _add(self, text: str) -> QToolButton:
        line, remove = QWidget(), button("Remove")
        remove.clicked.connect(self._remove)
        row = hbox(8, line)
        row.addWidget(remove)
        row.addWidget(help_label(text), 1)
        self._column.addWidget(line)
        return remove

    def _remove(self) -> None:
        clicked = self.sender()
        for key in [key for key, each in self.buttons.items() if each is clicked]:
            self.edited.emit(key, None)
