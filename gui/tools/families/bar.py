"""The line above the tube that says which knob is swept, and how far."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QToolButton, QWidget

from analogsim.model import fields
from analogsim.model.errors import shorten
from analogsim.model.fields import MistakeError

from ... import theme
from ...controls.fields import Choice, Field
from ...editing.knobs import Knob
from ...inspector.page import across
from .runs import Span

_CURVES, _MOST_CURVES = 9, 100


class FamilyBar(QWidget):
    edited = Signal()
    refused = Signal(str)
    dismissed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.span: Span | None = None
        self.knob = Choice(())
        self.knob.setAccessibleName("Swept knob")
        self.fields = {"first": Field(), "last": Field(), "curves": Field()}
        self.log = _button("Log", "Step by a constant ratio")
        self.closer = _button("Clear", "Take the family of curves off the scope")
        self.log.setCheckable(True)
        row = across(4, self)
        row.addWidget(theme.label("Sweep", theme.ACCENT))
        row.addWidget(self.knob, 5)
        for word, (key, field) in zip(("from", "to", "curves"), self.fields.items(), strict=True):
            row.addWidget(theme.label(word, theme.DIM))
            row.addWidget(field, 1 if key == "curves" else 3)
            field.setAccessibleName(f"Sweep {word}")
            field.setAlignment(Qt.AlignmentFlag.AlignCenter)
            field.entered.connect(partial(self._typed, key))
        row.addWidget(self.log)
        row.addWidget(self.closer)
        self.log.clicked.connect(self._switch_log)
        self.closer.clicked.connect(self.dismissed)

    def begin(self, knob: Knob) -> None:
        self._show(Span(knob.name, knob.low, knob.high, self.span.curves if self.span else _CURVES))
        self.show()

    def end(self) -> None:
        self.span = None
        self.hide()

    def hideEvent(self, event: QHideEvent) -> None:
        if self.span and not self.window().isVisible():
            self.dismissed.emit()  # a slow sweep must not outlive the window

    def _show(self, span: Span) -> None:
        self.span = span
        self.knob.present(span.knob)
        self.log.setChecked(span.log)
        for key, field in self.fields.items():
            field.present(f"{getattr(span, key):.10g}")

    def _typed(self, key: str, text: str) -> None:
        if self.span is None:
            return
        try:
            value = fields.number(text.replace("−", "-"))
            if key == "curves" and not (value.is_integer() and 2 <= value <= _MOST_CURVES):
                raise MistakeError(f"it must be a whole number from 2 to {_MOST_CURVES}")
            change: dict[str, Any] = {key: int(value) if key == "curves" else value}
            self._adopt(replace(self.span, **change))
        except MistakeError as mistake:
            self.refused.emit(f"{self.fields[key].accessibleName()} {shorten(text)}: {mistake}")

    def _switch_log(self, on: bool) -> None:
        if span := self.span:
            # Most knobs start at 0, which no ratio reaches.
            first, last = span.first or span.last / 100, span.last or span.first / 100
            try:
                self._adopt(Span(span.knob, first, last, span.curves, on))
            except MistakeError as mistake:
                self.log.setChecked(span.log)
                self.refused.emit(f"The sweep was not changed: {mistake}.")

    def _adopt(self, span: Span) -> None:
        span.values()
        self._show(span)
        self.edited.emit()


def _button(text: str, tip: str) -> QToolButton:
    button = QToolButton()
    button.setText(text)
    button.setToolTip(tip)
    button.setFont(theme.font(11))
    button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return button
