"""A hanging patch cord. It passes behind the plates, so that it hides no lettering, until lit."""

from __future__ import annotations

import math
import zlib

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPainterPathStroker
from PySide6.QtWidgets import QGraphicsItem, QGraphicsScene, QStyleOptionGraphicsItem, QWidget

from .. import theme
from ..painting import guarded, is_far, paint_plug, pen

_GRIP = 9
_TAIL = 13  # from a jack to just beyond its plate
_LONG = 900  # longer cords are drawn faint, so that a big patch is not lost under them
_BEHIND, _PLUGS, _IN_FRONT = -1, 2, 1


def colour_of(source: str, logic: bool) -> QColor:
    """All the cords from one output have one colour, which is the same every time."""
    index = zlib.crc32(source.encode(errors="replace")) % len(theme.CORDS)
    return QColor("#c9e4fb" if logic else theme.CORDS[index])


class CordItem(QGraphicsItem):
    def __init__(self, scene: QGraphicsScene, colour: QColor, wired: bool = False) -> None:
        super().__init__()
        self.colour, self.wired, self.lit = colour, wired, False
        self.ends = QPointF(), QPointF()
        self._path, self._bounds, self._faint = QPainterPath(), QRectF(), False
        self._plugs = _Plug(self), _Plug(self)
        self.setZValue(_BEHIND)
        for item in (self, *self._plugs):
            scene.addItem(item)

    def remove(self) -> None:
        scene = self.scene()
        for item in (*self._plugs, self):
            scene.removeItem(item)
        del self._plugs  # they refer back to it, and Qt's items must not wait for the collector

    def set_shown(self, shown: bool) -> None:
        for item in (self, *self._plugs):
            item.setVisible(shown)

    def hang(self, output: QPointF, jack: QPointF, from_below: bool = False) -> None:
        tails = QPointF(_TAIL, 2), QPointF(-2, _TAIL) if from_below else QPointF(-_TAIL, 2)
        for plug, end, tail in zip(self._plugs, (output, jack), tails, strict=True):
            plug.tail = tail
            plug.setPos(end)
        if (output, jack) == self.ends:
            return
        self.prepareGeometryChange()
        self.ends, first, last = (output, jack), output + tails[0], jack + tails[1]
        span = last - first
        length = math.hypot(span.x(), span.y())
        backward = span.x() < 0
        reach = min(60, 24 + 0.1 * length) if backward else max(0.4 * span.x(), min(22, length / 3))
        sag = min(130, 44 + 0.14 * length) if backward else min(70, 3 + 0.16 * span.x())
        arrival = QPointF(-6, 30 + sag / 2) if from_below else QPointF(-reach, sag)
        self._path = QPainterPath(first)
        self._path.cubicTo(first + QPointF(reach, sag), last + arrival, last)
        self._bounds = self._path.boundingRect().adjusted(-7, -7, 7, 7)
        self._faint = length > _LONG

    def light(self, lit: bool) -> None:
        if lit != self.lit:
            self.lit = lit
            self.setZValue(_IN_FRONT if lit else _BEHIND)
            for item in (self, *self._plugs):
                item.update()

    def boundingRect(self) -> QRectF:
        return self._bounds

    def shape(self) -> QPainterPath:
        return QPainterPathStroker(pen("black", _GRIP)).createStroke(self._path)

    @guarded
    def paint(
        self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None
    ) -> None:
        if self.lit:
            painter.strokePath(self._path, pen(theme.tint(self.colour, 0.3), 10))
        elif self._faint:
            painter.setOpacity(0.4)
        if is_far(painter):
            painter.strokePath(self._path, pen(self.colour, 5 if self.lit else 0))
            return
        if not self.wired:
            painter.strokePath(self._path.translated(0.6, 2.4), pen(QColor(0, 0, 0, 70), 4))
        self.stroke(painter, self._path)

    def stroke(self, painter: QPainter, path: QPainterPath) -> None:
        colour = self.colour.lighter(125) if self.lit else self.colour
        if self.wired:
            dashed = pen(colour, 1.5)
            dashed.setStyle(Qt.PenStyle.DashLine)
            painter.strokePath(path, dashed)
        else:
            painter.strokePath(path, pen(colour.darker(150), 3.6))
            painter.strokePath(path.translated(0, -0.5), pen(colour, 2))


class _Plug(QGraphicsItem):
    def __init__(self, cord: CordItem) -> None:
        super().__init__()
        self._cord, self.tail = cord, QPointF()
        self.setZValue(_PLUGS)

    def boundingRect(self) -> QRectF:
        return QRectF(-_TAIL - 3, -7, 2 * _TAIL + 6, _TAIL + 10)

    @guarded
    def paint(
        self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None
    ) -> None:
        if is_far(painter):
            return
        tail = QPainterPath(QPointF())
        tail.quadTo(QPointF(self.tail.x() / 2, 0), self.tail)
        self._cord.stroke(painter, tail)
        if not self._cord.wired:
            paint_plug(painter, QPointF(), self._cord.colour)
