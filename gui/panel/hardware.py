"""Painting the small parts: jacks, plugs, lamps and symbols."""

from __future__ import annotations

from functools import cache

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QIcon, QLinearGradient, QPainter, QPen, QPixmap, QRadialGradient
from PySide6.QtSvg import QSvgRenderer

from analogsim.patch.diagram import symbols

from .. import theme

FAR = 0.42
JACK_RADIUS = 6.5
REFERENCE_COLOURS = {"+1": "#d9574f", "-1": "#4d8fdd", "0": "#59636f"}


def pen(colour: str | QColor, width: float = 1) -> QPen:
    return QPen(QColor(colour), width, Qt.PenStyle.SolidLine, Qt.PenCapStyle.RoundCap)


def is_far(painter: QPainter) -> bool:
    """Whether the zoom is too small for small print and small parts."""
    return painter.worldTransform().m11() < FAR


def paint_jack(painter: QPainter, at: QPointF, logic: bool, output: bool = False) -> None:
    """Analog jacks are round, steel for inputs and brass for outputs. Logic ones are square."""
    r = JACK_RADIUS
    light, dark = ("#f0d28c", "#7d6128") if output else ("#cfd6de", "#565f6b")
    if logic:
        light, dark = ("#b5ddff", "#3f79ad") if output else (theme.LOGIC, "#2c567d")
    metal = QLinearGradient(at - QPointF(r / 2, r), at + QPointF(r / 2, r))
    metal.setStops([(0, QColor(light)), (1, QColor(dark))])
    painter.setPen(pen("#0b0d10", 0.8))
    painter.setBrush(metal)
    if logic:
        painter.drawRoundedRect(QRectF(at.x() - 6, at.y() - 6, 12, 12), 2, 2)
    else:
        painter.drawEllipse(at, r, r)
    painter.setPen(pen(theme.tint(dark, 0.9), 1))
    painter.setBrush(QColor("#060708"))
    painter.drawEllipse(at, 3.2, 3.2)


def paint_plug(painter: QPainter, at: QPointF, colour: QColor) -> None:
    sleeve = QRadialGradient(at - QPointF(1.6, 2), 7)
    sleeve.setStops([(0, colour.lighter(150)), (0.5, colour), (1, colour.darker(170))])
    painter.setPen(pen(colour.darker(300), 0.8))
    painter.setBrush(sleeve)
    painter.drawEllipse(at, 5.2, 5.2)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(colour.darker(260))
    painter.drawEllipse(at, 1.7, 1.7)


def paint_reference_plug(painter: QPainter, at: QPointF, source: str) -> None:
    """A shorting plug, which saves a long cord to the reference."""
    body = QRectF(at.x() - 17, at.y() - 7, 24, 14)
    colour = QColor(REFERENCE_COLOURS[source])
    painter.setPen(pen(colour.darker(260), 0.8))
    painter.setBrush(colour)
    painter.drawRoundedRect(body, 6, 6)
    painter.setPen(QColor("white"))
    painter.setFont(theme.font(10, bold=True))
    painter.drawText(body, Qt.AlignmentFlag.AlignCenter, source.replace("-", "−"))


def paint_lamp(painter: QPainter, at: QPointF, lit: bool, radius: float = 3.6) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    if lit:
        halo = QRadialGradient(at, 3 * radius)
        halo.setStops([(0.2, theme.tint("#ff4030", 0.75)), (1, theme.tint("#ff4030", 0))])
        painter.setBrush(halo)
        painter.drawEllipse(at, 3 * radius, 3 * radius)
    glass = QRadialGradient(at - QPointF(radius, radius) / 3, 1.4 * radius)
    inner, outer = ("#ffe0d0", "#ff3322") if lit else ("#6a3a38", "#2e1717")
    glass.setStops([(0, QColor(inner)), (0.7, QColor(outer))])
    painter.setPen(pen("#0b0d10", 0.7))
    painter.setBrush(glass)
    painter.drawEllipse(at, radius, radius)


def paint_symbol(painter: QPainter, rect: QRectF, type_name: str, colour: str) -> None:
    _renderer(type_name, colour).render(painter, rect)


def symbol_icon(type_name: str, colour: str) -> QIcon:
    picture = QPixmap(2 * symbols.WIDTH, 2 * symbols.HEIGHT)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        paint_symbol(painter, QRectF(picture.rect()), type_name, colour)
    return QIcon(picture)


@cache
def _renderer(type_name: str, colour: str) -> QSvgRenderer:
    box = f'viewBox="0 0 {symbols.WIDTH + 1} {symbols.HEIGHT}"'
    drawing = symbols.symbol(type_name, colour)
    return QSvgRenderer(f'<svg xmlns="http://www.w3.org/2000/svg" {box}>{drawing}</svg>'.encode())
