"""The channel strip under the screen: the cursors' times, and a chip for each channel."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import QPoint, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QContextMenuEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QMenu, QToolButton, QWidget

from .. import theme
from ..painting import LEFT, RIGHT, width, write
from .graticule import number, tick, with_unit
from .scene import ScopeScene, TimeWindow, value_at
from .settings import Gain, ScopeSettings

LINE = 20
GAP = 3
_SECOND_LINE = 13
_NARROWEST, _WIDEST = 130, 270


@dataclass(frozen=True)
class ChannelReading:
    name: str
    colour: str
    label: str = ""
    per_division: float | None = None
    unit: str = ""
    logic: bool = False
    by_hand: bool = False
    selected: bool = False
    at_cursors: tuple[str, ...] = ()

    def gain_text(self, room: float = math.inf) -> str:
        if self.per_division is None:
            return "logic" if self.logic else ""
        full = f"{with_unit(number(self.per_division), self.unit)}/div"
        return full if width(full, 10) <= room else f"{number(self.per_division)}/div"


def readings(
    scene: ScopeScene, settings: ScopeSettings, cursors: TimeWindow | None
) -> list[ChannelReading]:
    found = []
    for name in scene.names:
        channel, gain = scene.live.get(name), scene.shown_gain(name)
        found.append(
            ChannelReading(
                name,
                scene.colour(name),
                label=channel.label if channel else "",
                per_division=gain.per_division if gain else None,
                unit=channel.unit if channel else "",
                logic=bool(channel and channel.logic),
                by_hand=name in settings.gains,
                selected=name == scene.selected and scene.view != "xy",
                at_cursors=tuple(number(value_at(channel, instant)) for instant in cursors or ()),
            )
        )
    return found


def timing(scene: ScopeScene, cursors: TimeWindow | None) -> str:
    if not cursors:
        return ""
    a, b = map(scene.clock.shown, cursors)
    step, unit = (scene.window[1] - scene.window[0]) * scene.clock.rate / 10, scene.clock.unit
    step = step or 1.0
    rate = number(1 / abs(b - a) if a != b else math.nan)
    rate = with_unit(rate, "Hz" if unit == "s" else unit and f"/{unit}")
    interval = with_unit(number(b - a), unit)
    return f"A {tick(a, step)}    B {tick(b, step)}    Δt {interval}    1/Δt {rate}"


def chip_boxes(shown: list[ChannelReading], room: int) -> list[QRectF]:
    """Rows of equal chips, as even as they can be made."""
    if not shown:
        return []
    rows = math.ceil(len(shown) / max((room + GAP) // (_NARROWEST + GAP), 1))
    columns = math.ceil(len(shown) / rows)
    across = min((room + GAP) // columns, _WIDEST)
    down = LINE + GAP + (_SECOND_LINE if shown[0].at_cursors else 0)
    return [
        QRectF(n % columns * across, n // columns * down, across - GAP, down - GAP)
        for n in range(len(shown))
    ]


def paint_chip(
    painter: QPainter, box: QRectF, reading: ChannelReading, reserved: float = 0
) -> QRectF:
    """Leave `reserved` pixels free at the right. Returns where the gain was printed."""
    rim = theme.tint(reading.colour, 0.55) if reading.selected else QColor(theme.PLATE)
    painter.setPen(QPen(rim, 1))
    painter.setBrush(QColor(theme.PANEL))
    painter.drawRoundedRect(box.adjusted(0.5, 0.5, -0.5, -0.5), 4, 4)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(reading.colour))
    painter.drawRoundedRect(QRectF(box.left() + 4, box.top() + 4, 3, box.height() - 8), 1.5, 1.5)

    line = QRectF(box.left() + 12, box.top(), box.width() - 17 - reserved, LINE)
    gain = reading.gain_text(line.width() - width(reading.name, 11, bold=True) - 6)
    gain_box = line.adjusted(line.width() - width(gain, 10), 0, 0, 0)
    name_box = line.adjusted(0, 0, -gain_box.width() - 5, 0)
    write(painter, name_box, reading.name, reading.colour, LEFT, 11, bold=True)
    write(painter, gain_box, gain, theme.ACCENT if reading.by_hand else theme.DIM, RIGHT)
    half = min((box.width() - 14) / 2, 80)
    for column, (letter, value) in enumerate(zip("AB", reading.at_cursors, strict=False)):
        cell = QRectF(line.left() + column * half, line.bottom() - 3, half, _SECOND_LINE)
        write(painter, cell, letter, theme.DIM, pixels=9)
        pixels = 10 if width(value, 10) <= half - 12 else 8
        write(painter, cell.adjusted(10, 0, 0, 0), value, theme.TEXT, pixels=pixels)
    return gain_box


def paint_timing(painter: QPainter, box: QRectF, text: str) -> None:
    pixels = 11 if width(text, 11) <= box.width() - 8 else 9
    write(painter, box.adjusted(4, 0, -4, 0), text, theme.TEXT, LEFT, pixels)


_CROSS = 16


class ChannelStrip(QWidget):
    selected = Signal(str)
    removed = Signal(str)
    gain_stepped = Signal(str, int)
    centred = Signal(str)
    autoscaled = Signal(str, bool)

    def __init__(self) -> None:
        super().__init__()
        self.chips: list[ChannelChip] = []
        self.timing = ""
        self.setFixedHeight(LINE)

    def show_readings(self, readings: list[ChannelReading], timing: str) -> None:
        if (readings, timing) == ([chip.reading for chip in self.chips], self.timing):
            return
        while len(self.chips) > len(readings):
            spare = self.chips.pop()
            spare.hide()
            spare.deleteLater()
        self.chips += [ChannelChip(self, reading) for reading in readings[len(self.chips) :]]
        for chip, reading in zip(self.chips, readings, strict=True):
            chip.show_reading(reading)
        self.timing = timing
        self._arrange()
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            paint_timing(painter, QRectF(0, 0, self.width(), LINE - 3), self.timing)

    def _arrange(self) -> None:
        top = LINE if self.timing else 0
        boxes = chip_boxes([chip.reading for chip in self.chips], self.width())
        for chip, box in zip(self.chips, boxes, strict=True):
            chip.setGeometry(box.translated(0, top).toRect())
        self.setFixedHeight(top + int(boxes[-1].bottom()) if boxes else LINE)


class ChannelChip(QWidget):
    def __init__(self, strip: ChannelStrip, reading: ChannelReading) -> None:
        super().__init__(strip)
        self.reading = reading
        self._strip = strip
        self._gain_box = QRectF()
        self._wheel_angle = 0
        self.cross = QToolButton(self)
        self.cross.setText("×")
        self.cross.setToolTip("Remove this probe")
        self.cross.setStyleSheet(
            f"QToolButton {{ border: none; background: none; padding: 0; color: {theme.DIM}; }}"
            f"QToolButton:hover {{ color: {theme.FAULT}; }}"
        )
        self.cross.clicked.connect(self._remove)
        self.show()

    def show_reading(self, reading: ChannelReading) -> None:
        self.reading = reading
        lines = [f"{reading.name}: {reading.label}" if reading.label else reading.name]
        if reading.per_division is not None:
            lines.append(
                f"{reading.gain_text()}, {'set by hand' if reading.by_hand else 'automatic'}"
            )
            lines.append("Turn the wheel or click the figure to change the gain.")
        self.setToolTip(theme.tip("\n".join(lines)))
        self.setAccessibleName(reading.name)

    def menu(self) -> QMenu:
        reading, strip, menu = self.reading, self._strip, QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        name = reading.name
        if reading.per_division is not None:
            automatic = menu.addAction("Autoscale")
            automatic.setCheckable(True)
            automatic.setChecked(not reading.by_hand)
            automatic.triggered.connect(lambda on: strip.autoscaled.emit(name, on))
            menu.addSeparator()
            for steps in range(3, -4, -1):
                size = Gain(reading.per_division).stepped(steps).per_division
                text = f"{with_unit(number(size), reading.unit)}/div".replace("&", "&&")
                action = menu.addAction(text, partial(strip.gain_stepped.emit, name, steps))
                action.setCheckable(True)
                action.setChecked(reading.by_hand and not steps)
            menu.addSeparator()
            menu.addAction("Put zero in the centre", lambda: strip.centred.emit(name))
        menu.addAction("Remove probe", lambda: strip.removed.emit(name))
        return menu

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._gain_box = paint_chip(painter, QRectF(self.rect()), self.reading, _CROSS - 3)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.cross.setGeometry(self.width() - _CROSS - 1, 1, _CROSS, LINE - 3)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._strip.selected.emit(self.reading.name)
            if self._gain_box.adjusted(-4, 0, 4, 0).contains(event.position()):
                self.menu().popup(self.mapToGlobal(QPoint(0, self.height())))

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        self.menu().popup(event.globalPos())

    def wheelEvent(self, event: QWheelEvent) -> None:
        # A touchpad sends fractions of a notch.
        self._wheel_angle += event.angleDelta().y()
        if notches := int(self._wheel_angle / 120):
            self._wheel_angle -= notches * 120
            self._strip.gain_stepped.emit(self.reading.name, -notches)

    def _remove(self) -> None:
        self._strip.removed.emit(self.reading.name)
