"""The faceplate's graphics items: plates, jacks, labels, knobs and cords."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, product
from typing import Any

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QLinearGradient, QPainter, QPainterPath, QPolygonF
from PySide6.QtWidgets import QGraphicsItem, QStyleOptionGraphicsItem, QWidget

from analogsim.hardware.faceplate.that import (
    AMPLIFIERS,
    ELEMENTS,
    JACKS,
    Jack,
    JackRole,
    elements_of,
    kind_of,
)
from analogsim.hardware.repatching import POT_AT_REST

from .. import theme
from ..controls.dial import paint_dial
from ..painting import (
    CENTRE,
    LEFT,
    REFERENCE_COLOURS,
    guarded,
    paint_jack,
    paint_lamp,
    pen,
    shortened,
    size_to_fit,
    two_lines,
    width,
    write,
)
from ..panel.cord import CordItem
from . import geometry
from .geometry import AT, BOUNDS, HEADER, PLATE_OF, PLATES, Plate, area

_HEADERS = {"INT": "#3d4a5c", "CMP": "#2f4558", "POT": "#463f33"}
_ENGRAVED = "#b4bdc8"
_CAPACITANCES = ("100p", "100p", "100p", "100n", "100n")
_SPECIAL = (JackRole.JUNCTION, JackRole.SLOW, JackRole.FB)


class Plates(QGraphicsItem):
    def __init__(self) -> None:
        super().__init__()
        self.setZValue(-3)
        self.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)

    def boundingRect(self) -> QRectF:
        return BOUNDS.adjusted(-4, -4, 4, 4)

    @guarded
    def paint(
        self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None
    ) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for plate in PLATES:
            _paint_plate(painter, plate)
        for element in elements_of("CAP", "DIODE", "ZENER"):
            _paint_component(painter, element)
        for jack in JACKS.values():
            paint_jack(painter, AT[jack.name], logic=False, output=bool(jack.source))
        write(painter, area("REF 1").adjusted(8, 8, -70, 0), "1 = 10 V", theme.DIM, pixels=10)


def legend_box(jack: Jack) -> QRectF:
    return QRectF(AT[jack.name].x() - 17, AT[jack.name].y() - 19, 34, 11)


def legend(jack: Jack) -> tuple[str, str]:
    """The text over a jack, and its colour."""
    if jack.role in (JackRole.DIODE, JackRole.CAPACITOR):
        return "", theme.DIM
    if jack.source in ("+1", "-1"):
        colour = QColor(REFERENCE_COLOURS[jack.source]).lighter(135)
        return jack.legend.replace("-", "−"), colour.name()
    text = {"ground": "GND"}.get(jack.legend, jack.legend.upper())
    return text, theme.LOGIC if jack.role in _SPECIAL else _ENGRAVED


def _paint_plate(painter: QPainter, plate: Plate) -> None:
    box, kind = plate.box, kind_of(plate.elements[0])
    header, split = QColor(_HEADERS.get(kind, "#363e48")), HEADER / box.height()
    finish = QLinearGradient(box.topLeft(), box.bottomLeft())
    face = [(split, QColor(theme.PLATE)), (1, QColor("#252a31"))]
    finish.setStops([(0, header), (split - 1e-3, header), *face])
    painter.setPen(pen("#48515d"))
    painter.setBrush(finish)
    painter.drawRoundedRect(box, 5, 5)
    if kind in ("POT", "INV", "MUL"):
        painter.setPen(pen("#39414b", 0.8))
        for top in (area(element).top() + 0.5 for element in plate.elements[1:]):
            painter.drawLine(QLineF(box.left() + 4, top, box.right() - 4, top))


def _paint_component(painter: QPainter, element: str) -> None:
    """Its symbol goes between its two jacks, and its number or value beside it."""
    top, bottom = (AT[jack.name] for jack in ELEMENTS[element])
    kind, number = element.split()
    painter.save()
    painter.translate((top + bottom) / 2)
    if ELEMENTS[element][0].legend == "cathode":
        painter.rotate(180)  # the shape below has its cathode at the bottom
    painter.setPen(pen(_ENGRAVED, 1.2))
    if kind == "CAP":
        lines = [(0, -12, 0, -2), (0, 2, 0, 12), (-6, -2, 6, -2), (-6, 2, 6, 2)]
    else:
        lines = [
            (0, -12, 0, 12),
            (-5, 4, 5, 4),
            *[(5, 4, 7, 1), (-5, 4, -7, 7)] * (kind == "ZENER"),
        ]
    painter.drawLines([QLineF(*line) for line in lines])
    if kind != "CAP":
        painter.setBrush(QColor(_ENGRAVED))
        painter.drawPolygon(QPolygonF([QPointF(-4, -4), QPointF(4, -4), QPointF(0, 3)]))
        painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.restore()
    text = _CAPACITANCES[int(number) - 1] if kind == "CAP" else number
    box = QRectF(top.x() - 17, PLATE_OF[element].header.bottom() + 3, 34, 11)
    write(painter, box, text, _ENGRAVED, CENTRE, 9)


_SMALLEST = 8
_ROWS = ("INV", "MUL")
"""A row is all that each of these has, so its name takes the place of the legend OUT."""


@dataclass(frozen=True)
class LabelState:
    name: str = ""
    dial: float | None = POT_AT_REST
    probe: str = ""
    """The colour of its channel on the scope."""
    selected: bool = False
    overloaded: bool = False
    faulty: bool = False


class ElementLabel(QGraphicsItem):
    """One element's name, lamp and knob."""

    def __init__(self, element: str) -> None:
        super().__init__()
        self.element, self.state, self._kind = element, LabelState(), kind_of(element)
        plate = PLATE_OF[element]
        self._box = geometry.area(element) if plate.elements[1:] else plate.box
        self.setZValue(1.5)
        self.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)

    def set(self, **changes: Any) -> None:
        if (state := replace(self.state, **changes)) != self.state:
            self.state = state
            self.update()

    def boundingRect(self) -> QRectF:
        return self._box.adjusted(-12, -6, 12, 6)

    @guarded
    def paint(
        self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None
    ) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        state, box = self.state, self._box
        painter.setBrush(Qt.BrushStyle.NoBrush)
        if state.selected or state.faulty:
            painter.setPen(pen(theme.FAULT if state.faulty else theme.ACCENT, 1.6))
            painter.drawRoundedRect(box, 5, 5)
        outputs = [AT[jack.name] for jack in ELEMENTS[self.element] if jack.role is JackRole.SOURCE]
        if state.probe and outputs:
            painter.setPen(pen(state.probe, 1.8))
            painter.drawEllipse(outputs[0], 9, 9)
        if self._kind == "POT":
            self._paint_pot(painter)
        elif self._kind in _ROWS:
            room = QRectF(outputs[0].x() - 25, outputs[0].y() - 20, 0, 12)
            room.setRight(box.right() - 1)
            if state.name:
                self._paint_name(painter, room, 10)
            else:
                self._paint_out(painter)
        elif not PLATE_OF[self.element].elements[1:]:
            title = width(self.element, 9, bold=True) + 6
            lamp = 12 if self._kind in AMPLIFIERS else 3
            room = PLATE_OF[self.element].header.adjusted(title, 2, -lamp, -2)
            self._paint_name(painter, room, 11)
        if self._kind in AMPLIFIERS:
            down = 22 if self._kind == "INV" else 8.5
            paint_lamp(painter, box.topRight() + QPointF(-8, down), state.overloaded, 3.2)

    def _paint_out(self, painter: QPainter) -> None:
        jack = ELEMENTS[self.element][-1]
        _engrave(painter, legend_box(jack), *legend(jack), CENTRE)

    def _paint_name(self, painter: QPainter, room: QRectF, pixels: int) -> None:
        if not (name := self.state.name):
            return
        space = room.width() - 4
        lines = name_lines(name, space)
        bold = lines == [name] and width(name, pixels, bold=True) <= space
        pixels = _SMALLEST if lines[1:] else size_to_fit(lines[0], space, pixels, _SMALLEST, bold)
        wide = max(width(line, pixels, bold) for line in lines) + 4
        left = room.left() if self._kind == "POT" else room.center().x() - wide / 2
        pitch = _SMALLEST + 0.5 if lines[1:] else room.height()
        high = pitch * len(lines)
        tag = QRectF(left, room.center().y() - high / 2, wide, high)
        _paint_backing(painter, tag, theme.WELL, 0.8)
        for number, line in enumerate(lines):
            row = QRectF(left, tag.top() + number * pitch, wide, pitch)
            write(painter, row, line, self.state.probe or theme.TEXT, CENTRE, pixels, bold)

    def _paint_pot(self, painter: QPainter) -> None:
        state, top = self.state, self._box.top()
        painter.setOpacity(1 if state.name else 0.4)
        paint_dial(painter, geometry.knob(self.element), state.dial or 0)
        painter.setOpacity(1)
        number = QRectF(94, top + 17, 10, 12)
        write(painter, number, self.element.split()[1], theme.DIM, LEFT, 10, bold=True)
        if state.name:
            self._paint_name(painter, QRectF(35, top + 3, 70, 13), 10)
            reading = "—" if state.dial is None else f"{state.dial:.4f}".replace("-", "−")
            ink = theme.ACCENT if 0 <= (state.dial or 0) <= 1 else theme.FAULT
            write(painter, QRectF(37, top + 19, 54, 14), reading, ink, LEFT, 12, least=8)


class Legends(QGraphicsItem):
    """The titles, and the legends of the jacks."""

    def __init__(self) -> None:
        super().__init__()
        self.setZValue(0.5)
        self.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)

    def boundingRect(self) -> QRectF:
        return BOUNDS

    @guarded
    def paint(
        self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None
    ) -> None:
        for plate in PLATES:
            header = plate.header.adjusted(5, 0, 0, 0)
            _engrave(painter, header, plate.title, "#c3cbd5", LEFT, bold=True)
        for jack in JACKS.values():
            if jack.role is not JackRole.SOURCE or kind_of(jack.element) not in _ROWS:
                _engrave(painter, legend_box(jack), *legend(jack), CENTRE)


class PlugCounts(QGraphicsItem):
    """The number of plugs in each jack that has several."""

    def __init__(self) -> None:
        super().__init__()
        self.plugs: Counter[str] = Counter()
        self.setZValue(3)

    def boundingRect(self) -> QRectF:
        return BOUNDS

    @guarded
    def paint(
        self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None
    ) -> None:
        for jack, count in self.plugs.items():
            if count > 1:
                badge = QRectF(AT[jack] + QPointF(5, -4), AT[jack] + QPointF(15, 6))
                _paint_backing(painter, badge, theme.TEXT, 1, 5)
                write(painter, badge, str(count), theme.WELL, CENTRE, 8, bold=True, least=6)


def name_lines(name: str, room: float) -> list[str]:
    """On one line or two. If it must be cut it keeps both ends, where related names differ."""

    def fits(line: str) -> bool:
        return width(line, _SMALLEST) <= room

    if fits(name):
        return [name]
    name = re.sub("^minus_(?=.)", "−", name)
    if fits(name):
        return [name]
    middle = (len(name) + 1) // 2
    halves, words = [name[:middle], name[middle:]], two_lines(name, room, _SMALLEST, "_")
    ways = [words, halves] if words[1:] else [halves]
    first, second = next((way for way in ways if all(map(fits, way))), ways[0])
    return [
        shortened(first, room, _SMALLEST),
        shortened(second, room, _SMALLEST, cut=Qt.TextElideMode.ElideLeft),
    ]


def _engrave(
    painter: QPainter, box: QRectF, text: str, ink: str, align: Qt.AlignmentFlag, bold: bool = False
) -> None:
    """With a dark rim, so that it can be read across a cord."""
    for shift in ((-1, 0), (1, 0), (0, -1), (0, 1)):
        write(painter, box.translated(*shift), text, theme.PLATE, align, 9, bold)
    write(painter, box, text, ink, align, 9, bold)


def _paint_backing(
    painter: QPainter, box: QRectF, colour: str | QColor, opacity: float, radius: float = 3
) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(theme.tint(colour, opacity))
    painter.drawRoundedRect(box, radius, radius)


# Red and blue are the references'. Each integrator has a colour to itself, and the rest take turns.
_OWN = ("#4caf7d", "#e9a93c", "#3fc4d0", "#e07aa8", "#a478d8")
_SHARED = ("#b8c24f", "#c4693a", "#a9c4f5", "#d9c7a0", "#c750c0", "#7b72ee", "#9be8c0")
_OTHERS = elements_of("SUM", "MUL", "INV", "CMP", "POT", "DIODE", "ZENER")
_COLOURS = {
    **dict(zip(elements_of("INT"), _OWN, strict=True)),
    **dict(zip(_OTHERS, cycle(_SHARED))),
    **{source: REFERENCE_COLOURS[source] for source in ("+1", "-1")},
}
_IDLE = "#9aa4b0"
_PLUG_SIZE, _CLEARANCE = 1.3, 14
_T = np.linspace(0, 1, 80)
_BEZIER = np.stack([math.comb(3, n) * _T**n * (1 - _T) ** (3 - n) for n in range(4)], axis=1)


def colour_of(source: str) -> QColor:
    return QColor(_COLOURS.get(source, _IDLE))


def _curves(first: complex, last: complex) -> Iterator[tuple[complex, complex]]:
    """The ways that a cord might hang, likeliest first. A steep one bows off its column."""
    span = last - first
    length = abs(span) or 1
    level, side = abs(span.real) / length, math.copysign(1, span.real * span.imag or -1)
    sag, bow = level * (12 + length / 7), side * (level - 1) * min(26, 12 + length / 8)
    for slack, way in product((1, 1.3, 0.7, 1.6, 0.45), (1, -1)):
        shift = slack * complex(way * bow, sag)
        yield first + 0.22 * span + shift, last - 0.22 * span + shift


class FaceplateCord(CordItem):
    refused = False
    avoided: Sequence[QPointF] = ()

    def hang(self, output: QPointF, jack: QPointF, from_below: bool = False) -> None:
        self.prepareGeometryChange()
        self.ends = output, jack
        for plug, end in zip(self._plugs, self.ends, strict=True):
            plug.setPos(end)
            plug.setScale(_PLUG_SIZE)
        first, last = (complex(end.x(), end.y()) for end in self.ends)
        bends = min(_curves(first, last), key=lambda bends: self._nearness(first, bends, last))
        self._path = QPainterPath(output)
        one, other = (QPointF(bend.real, bend.imag) for bend in bends)
        self._path.cubicTo(one, other, jack)
        self._bounds = self._path.boundingRect().adjusted(-8, -8, 8, 8)

    def _nearness(self, first: complex, bends: tuple[complex, complex], last: complex) -> float:
        """How closely a curve passes other plugs, where it might seem to end."""
        plugs = np.array([complex(at.x(), at.y()) for at in self.avoided if at not in self.ends])
        points = _BEZIER @ np.array([first, *bends, last])
        gaps = abs(points[:, None] - plugs).min(axis=0)
        return float(np.sum(np.maximum(0, _CLEARANCE - gaps) ** 2))

    @guarded
    def paint(
        self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None
    ) -> None:
        if not self.refused:
            super().paint(painter, option, widget)
            return
        dashed = pen(theme.FAULT, 3.2 if self.lit else 2.2)
        dashed.setDashPattern([2, 2.5])
        painter.strokePath(self._path, dashed)
        mark = QRectF(-6.5, -6.5, 13, 13).translated(self._path.pointAtPercent(0.5))
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(theme.FAULT))
        painter.drawEllipse(mark)
        write(painter, mark, "!", theme.WELL, CENTRE, 11, bold=True)
