"""Painting helpers: text that fits its box, jacks, plugs, lamps and symbols."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cache, lru_cache, wraps
from typing import ParamSpec

from PySide6.QtCore import QPointF, QRect, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QFontMetricsF,
    QIcon,
    QLinearGradient,
    QPainter,
    QPen,
    QPixmap,
    QRadialGradient,
)
from PySide6.QtSvg import QSvgRenderer

from analogsim.patch.diagram import symbols

from . import theme

P = ParamSpec("P")


def guarded(paint: Callable[P, None]) -> Callable[P, None]:
    """For each method that Qt hands a painter: PySide crashes if an exception leaves one."""
    is_reported = False

    @wraps(paint)
    def attempt(*arguments: P.args, **keywords: P.kwargs) -> None:
        nonlocal is_reported
        try:
            paint(*arguments, **keywords)
        except Exception as error:
            if not is_reported:  # it would come again with every frame
                is_reported = True
                sys.excepthook(type(error), error, error.__traceback__)

    return attempt


LEFT = Qt.AlignmentFlag.AlignLeft
CENTRE = Qt.AlignmentFlag.AlignHCenter
RIGHT = Qt.AlignmentFlag.AlignRight
_LONGEST = 300


@lru_cache(4096)
def width(text: str, pixels: int, bold: bool = False) -> float:
    return QFontMetricsF(theme.font(pixels, bold)).horizontalAdvance(text)


def size_to_fit(text: str, room: float, pixels: int, least: int, bold: bool = False) -> int:
    """The largest type, from `pixels` down to `least`, in which the text fits."""
    return next((n for n in range(pixels, least, -1) if width(text, n, bold) <= room), least)


def shortened(
    text: str,
    room: float,
    pixels: int,
    bold: bool = False,
    cut: Qt.TextElideMode = Qt.TextElideMode.ElideRight,
) -> str:
    if width(text, pixels, bold) <= room:
        return text
    metrics = QFontMetricsF(theme.font(pixels, bold))
    return metrics.elidedText(text, cut, room)


def two_lines(text: str, room: float, pixels: int, joint: str = " ") -> list[str]:
    """The text whole if it fits, or else broken at the joint that gives the narrowest lines."""
    words = text[:_LONGEST].split(joint)
    if len(words) == 1 or width(text, pixels) <= room:
        return [text]
    breaks = (
        [joint.join(words[:n]) + joint.strip(), joint.join(words[n:])] for n in range(1, len(words))
    )
    # Of lines that are too long anyway, only the second should be cut short.
    return min(breaks, key=lambda b: (width(b[0], pixels) > room, max(width(s, pixels) for s in b)))


def write(
    painter: QPainter,
    box: QRectF | QRect,
    text: str,
    colour: str | QColor,
    align: Qt.AlignmentFlag = LEFT,
    pixels: int = 10,
    bold: bool = False,
    least: int | None = None,
) -> None:
    """One line. If it is too long it is set smaller, down to `least`, and then cut short."""
    text = "".join(letter if letter.isprintable() else " " for letter in text[:_LONGEST])
    room = box.width() + 1
    pixels = size_to_fit(text, room, pixels, least or pixels, bold)
    painter.setFont(theme.font(pixels, bold))
    painter.setPen(QColor(colour))
    flags = align | Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextDontClip
    painter.drawText(box, flags, shortened(text, room, pixels, bold))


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
