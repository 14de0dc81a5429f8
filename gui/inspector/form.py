"""A table's keys as rows: the key, its field and its help, with any problem beneath."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QToolButton, QWidget

from analogsim.model.errors import Problem

from .. import theme
from ..controls.fields import Choice, Field
from ..editing import knobs
from . import notation
from .page import Complaint, across, button, down, remark


@dataclass(frozen=True)
class Entry:
    key: str
    help: str
    notation: notation.Notation = notation.SETTING
    default: str = ""
    choices: tuple[str, ...] = ()
    is_file: bool = False


class Row(QWidget):
    edited = Signal(str, object)
    browsed = Signal(str)

    def __init__(self, entry: Entry, key_width: int) -> None:
        super().__init__()
        self.entry, self.complaint = entry, Complaint()
        self.field = Choice(entry.choices) if entry.choices else Field()
        self.field.setAccessibleName(entry.key)
        self.field.setPlaceholderText(entry.default)
        self.field.entered.connect(self._entered)
        self._value: object = self  # which no document holds

        cell = across(3)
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
        grid.addWidget(remark(entry.help.replace("`", "")), 0, 2)
        grid.addWidget(self.complaint, 1, 1, 1, 2)
        grid.setColumnMinimumWidth(0, key_width)
        grid.setColumnStretch(1, 4)
        grid.setColumnStretch(2, 5)

    def present(self, value: object, params: Mapping[str, float], faults: list[Problem]) -> None:
        if value is not self._value:
            self._value, text = value, self.entry.notation.write(value)
            self.field.present(text or (self.entry.default if self.entry.choices else ""))
        self.complaint.tell(faults)
        if isinstance(self.field, Field):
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
    edited = Signal(str, object)
    """A key and its new value, or None to remove it."""
    browsed = Signal(str)

    def __init__(self, entries: Sequence[Entry]) -> None:
        super().__init__()
        column = down(3, self)
        width = max(44, *(self.fontMetrics().horizontalAdvance(e.key) + 2 for e in entries))
        self.rows = {entry.key: Row(entry, width) for entry in entries}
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


class Strays(QWidget):
    """The keys that a table should not have, each with a button that removes it."""

    edited = Signal(str, object)

    def __init__(self) -> None:
        super().__init__()
        self.buttons: dict[str, QToolButton] = {}
        self._texts: dict[str, str] = {}
        self._column = down(3, self)
        self.hide()

    def present(self, strays: Mapping[str, Any]) -> None:
        texts = {key: f"{key} = {notation.written(value)}"[:200] for key, value in strays.items()}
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
        row = across(8, line)
        row.addWidget(remove)
        row.addWidget(remark(text), 1)
        self._column.addWidget(line)
        return remove

    def _remove(self) -> None:
        clicked = self.sender()
        for key in [key for key, each in self.buttons.items() if each is clicked]:
            self.edited.emit(key, None)
