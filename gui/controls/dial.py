"""Painting a knob, and turning it with the mouse or the keys."""

from __future__ import annotations

import math
from functools import lru_cache

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QConicalGradient,
    QLinearGradient,
    QPainter,
    QPen,
    QPolygonF,
    QRadialGradient,
)

from ..editing import knobs
from ..editing.editor import Editor
from ..painting import pen

TRAVEL_PIXELS = 200
FINE = 0.1
_SLACK_PIXELS = 3
_START, _SWEEP = 225, 270  # degrees: anticlockwise from three o'clock, then clockwise
_CENTRE = QPointF(0, 0)


def paint_dial(painter: QPainter, rect: QRectF, part: float, lit: bool = False) -> None:
    """A fluted knob with a spun cap, inside an arc that shows how far it is turned."""
    size = min(rect.width(), rect.height())
    if size <= 0:
        return
    part = min(1.0, max(0.0, part))
    pixel = 2 / size
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.translate(rect.center())
    painter.scale(size / 2, size / 2)
    _paint_arc(painter, part, max(0.1, 2 * pixel), lit)
    _paint_body(painter, part, pixel, lit)
    angle = math.radians(_START - _SWEEP * part)
    towards = QPointF(math.cos(angle), -math.sin(angle))
    painter.setPen(pen("#fff3da" if lit else "#eef1f5", max(0.09, 1.7 * pixel)))
    painter.drawLine(towards * 0.24, towards * 0.63)
    painter.restore()


def _paint_arc(painter: QPainter, part: float, width: float, lit: bool) -> None:
    radius = 1 - width / 2
    ring = QRectF(-radius, -radius, 2 * radius, 2 * radius)
    painter.setPen(pen("#090b0d", width))
    painter.drawArc(ring, _START * 16, -_SWEEP * 16)
    painter.setPen(pen("#ffcd78" if lit else "#d39c45", width))
    painter.drawArc(ring, _START * 16, min(-1, round(-_SWEEP * 16 * part)))


def _paint_body(painter: QPainter, part: float, pixel: float, lit: bool) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    shadow = QRadialGradient(QPointF(0, 0.12), 0.86)
    shadow.setStops([(0.7, QColor(0, 0, 0, 170)), (1, QColor(0, 0, 0, 0))])
    painter.setBrush(shadow)
    painter.drawEllipse(QPointF(0, 0.12), 0.86, 0.86)

    skirt = QLinearGradient(-0.3, -0.75, 0.3, 0.75)
    skirt.setStops([(0, QColor("#5b6573")), (0.45, QColor("#2b313a")), (1, QColor("#15181d"))])
    painter.setBrush(skirt)
    painter.setPen(pen("#0a0c0f", 0.8 * pixel))
    if pixel < 2 / 36:  # on a smaller knob, flutes are only a blur
        painter.drawPolygon(_flutes(round(_SWEEP * part) % 30))
    else:
        painter.drawEllipse(_CENTRE, 0.73, 0.73)

    dark, bright = (QColor(c).lighter(118 if lit else 100) for c in ("#343b45", "#626d7b"))
    cap = QConicalGradient(_CENTRE, 115)
    cap.setStops([(n / 4, dark if n % 2 else bright) for n in range(5)])
    rim = QLinearGradient(0, -0.52, 0, 0.52)
    rim.setStops([(0, QColor(255, 255, 255, 90)), (1, QColor(0, 0, 0, 150))])
    painter.setBrush(cap)
    painter.setPen(QPen(rim, 0.9 * pixel))
    painter.drawEllipse(_CENTRE, 0.52, 0.52)


@lru_cache(maxsize=30)
def _flutes(turn: int) -> QPolygonF:
    """The outline of twelve flutes, turned by some degrees. The light must not turn with them."""
    outline = []
    for degrees in range(0, 360, 3):
        radius = 0.75 - 0.055 * max(0.0, math.cos(math.radians(12 * degrees))) ** 0.7
        angle = math.radians(degrees + turn)
        outline.append(QPointF(radius * math.cos(angle), radius * math.sin(angle)))
    return QPolygonF(outline)


class KnobDrag:
    """Turns one knob by the mouse. Up or right raises it, and Shift makes every movement fine."""

    def __init__(self, editor: Editor, knob_name: str) -> None:
        self.editor, self.name = editor, knob_name
        self._held: knobs.Knob | None = None
        self._last, self._part, self._moved = QPointF(), 0.0, False

    def press(self, screen_pos: QPointF) -> None:
        self.release()
        self._held, self._last = self._knob(), QPointF(screen_pos)
        self._part = self._held.part if self._held else 0.0

    def move(self, screen_pos: QPointF, modifiers: Qt.KeyboardModifier) -> None:
        shift = QPointF(screen_pos) - self._last
        if self._held is None or self._knob() is None:
            return
        if not self._moved:
            if shift.manhattanLength() < _SLACK_PIXELS:
                return
            self._moved = True
            self.editor.set_dragging(True)
        # Each movement adds to the last, so Shift can come and go without a jump.
        self._last = QPointF(screen_pos)
        turn = (shift.x() - shift.y()) / TRAVEL_PIXELS * _gearing(modifiers)
        self._part = min(1.0, max(0.0, self._part + turn))
        is_back = abs(self._part - self._held.part) < 1e-9
        self.editor.turn(self.name, self._held.value if is_back else self._held.at(self._part))

    def release(self) -> None:
        moved, self._moved, self._held = self._moved, False, None
        if moved:
            self.editor.set_dragging(False)

    def nudge(self, steps: float, modifiers: Qt.KeyboardModifier) -> None:
        if steps and (knob := self._knob()):
            self.editor.turn(self.name, knob.stepped(steps * _gearing(modifiers)), merge=True)

    def reset(self) -> None:
        self.release()
        if (knob := self._knob()) and knob.value != knob.home:
            self.editor.turn(self.name, knob.home)

    def _knob(self) -> knobs.Knob | None:
        knob = knobs.knob(self.editor.document, self.name, self.editor.homes)
        return knob.widened() if knob else None


def _gearing(modifiers: Qt.KeyboardModifier) -> float:
    return FINE if modifiers & Qt.KeyboardModifier.ShiftModifier else 1.0
