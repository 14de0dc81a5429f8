"""A block's module on the panel: its layout and its graphics item. The view handles the mouse."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QLinearGradient, QPainter
from PySide6.QtWidgets import QGraphicsItem, QStyleOptionGraphicsItem, QWidget

from analogsim.model.primitive import Kind
from analogsim.patch.documents import Document

from .. import theme
from ..controls.dial import paint_dial
from ..editing import cords, knobs
from ..editing.cords import InputJack, macro_interface
from ..editing.tables import definition, table
from ..painting import (
    CENTRE,
    REFERENCE_COLOURS,
    RIGHT,
    guarded,
    is_far,
    paint_jack,
    paint_lamp,
    paint_reference_plug,
    paint_symbol,
    pen,
    shortened,
    size_to_fit,
    two_lines,
    width,
    write,
)

WIDTH, HEADER, PITCH, INSET = 130, 22, 20, 11
FIRST_ROW, FOOT, LINE = 38, 22, 12
REFERENCE = "±1"
"""The name of the module that has the references. No block can have it."""

_LINE_LETTERS, _MOST_LINES = 23, 4
_OPERATOR = re.compile(r"(?<=[\w)])(\*(?!\*)|/)(?=[\w(])")  # where a line may break
_NUMERIC = (Kind.SETTING, Kind.LEVEL, Kind.COUNT)
_JUMPING = ("jump", "to")
_SHORT = {
    "function": "",
    "initial": "start",
    "hysteresis": "±",
    "position": "",
    "k": "",
    "f": "",
    "exponent": "",
    "gain": "×",
    "value": "",
    "file": "",
}


@dataclass(frozen=True)
class Face:
    """What a module shows, and where on its plate."""

    name: str
    type: str
    side: tuple[InputJack, ...] = ()
    foot: tuple[InputJack, ...] = ()
    logic: bool = False
    lamp: bool = False
    setting: str = ""
    carries: str = ""
    reading: float | None = None
    """A pot's coefficient, or a switch's position."""

    @property
    def is_wordy(self) -> bool:
        """Whether its setting and what it carries are too long to share a line."""
        return bool(self.setting and self.carries) and len(self.setting + self.carries) > 21

    @property
    def has_named_jacks(self) -> bool:
        """The names take the room beside the jacks, so the setting goes below them."""
        return self.type in ("formula", "macro")

    @cached_property
    def setting_lines(self) -> list[str]:
        """Counted in letters and not pixels, so that a module has one size on every system."""
        words = self.setting[:200]
        if self.type == "formula":
            words = _OPERATOR.sub(r" \1 ", words).replace("-", "−")
        return textwrap.wrap(words, _LINE_LETTERS, max_lines=_MOST_LINES, placeholder="…")

    @cached_property
    def body_height(self) -> int:
        if self.has_named_jacks:
            return self.below_jacks + LINE * (len(self.setting_lines) + bool(self.carries)) + 4
        stacked = len(self.side) > 1 or self.is_wordy
        lines = bool(self.setting) + bool(self.carries) if stacked else 1
        return max(FIRST_ROW + PITCH * len(self.side) - 6, 56 + 14 * lines)

    @property
    def below_jacks(self) -> int:
        return max(FIRST_ROW + PITCH * len(self.side) - 10, 54)

    @property
    def height(self) -> int:
        return self.body_height + FOOT * bool(self.foot)

    @cached_property
    def inputs(self) -> dict[InputJack, tuple[float, float]]:
        side = {jack: (INSET, FIRST_ROW + PITCH * row) for row, jack in enumerate(self.side)}
        pitch, y = (WIDTH - 6) / max(2, len(self.foot)), self.height - FOOT / 2 - 1
        return side | {jack: (INSET + pitch * i, y) for i, jack in enumerate(self.foot)}

    @cached_property
    def outputs(self) -> dict[str, tuple[float, float]]:
        if self.name == REFERENCE:
            return {"+1": (WIDTH / 2 - 14, FIRST_ROW + 6), "-1": (WIDTH - 18, FIRST_ROW + 6)}
        return {self.name: (WIDTH - INSET, FIRST_ROW)}


def face(document: Document, name: str, params: Mapping[str, float], folder: Path) -> Face:
    blocks = table(document, "blocks")
    block, kind = table(blocks, name), definition(blocks[name])
    if kind is None:
        return Face(name, "", setting=str(block.get("type", "no type")))
    jacks = cords.jacks(name, block, blocks, folder)
    if kind.name == "function" and block.get("f") != "pow":
        jacks = [jack for jack in jacks if jack.key != "exponent" or jack.source]
    # An integrator's foot has no room for these, and few integrators jump.
    if kind.name == "integrator" and block.keys().isdisjoint(_JUMPING):
        jacks = [jack for jack in jacks if jack.key not in _JUMPING]
    foot = [jack for jack in jacks if "in" in kind.keys and jack.key not in ("in", *_JUMPING)]
    reading = {"pot": block.get("k"), "function_switch": block.get("position", 0)}.get(kind.name)
    return Face(
        name,
        kind.name,
        tuple(jack for jack in jacks if jack not in foot),
        tuple(foot),
        macro_interface(block, folder).logic if kind.name == "macro" else cords.is_logic(block),
        kind.overloads and not kind.logic,
        _settings(block, {jack.key for jack in jacks if jack.slot is not None}),
        _carries(blocks, name),
        knobs.evaluate(reading, params),
    )


def _settings(block: dict[str, Any], plugged: set[str]) -> str:
    kind, parts = definition(block), []
    for key in kind.keys.values() if kind else ():
        value = block.get(key.name)
        shown = (
            key.kind in (*_NUMERIC, Kind.FORMULA, Kind.RATIO, Kind.TEXT, Kind.FILE)
            and key.name not in plugged
        )
        number = isinstance(value, int | float)
        if value is None or not shown or (number and key.name in ("k", "position")):
            continue
        text = theme.figure(value) if isinstance(value, float) else str(value)
        word = "" if text == key.name else _SHORT.get(key.name, key.name)
        parts.append(f"{word} {text}".strip())
    return ", ".join(parts)


def _carries(blocks: Mapping[str, Any], name: str) -> str:
    """The output in terms of a problem variable, such as −v/10. Empty if it is just the name."""
    block, sign = table(blocks, name), 1.0
    inputs = [jack for jack in cords.jacks(name, block, blocks) if jack.source]
    if block.get("type") == "inverter" and len(inputs) == 1 and inputs[0].source in blocks:
        name, sign = inputs[0].source, -inputs[0].gain
        block = table(blocks, name)
    scale = (knobs.evaluate(block.get("scale"), {}) or 1.0) / sign if sign else 1.0
    if scale == 1:
        return "" if sign == 1 else name
    label = str(block.get("label", ""))
    term = f"({label})".replace("-", "−") if len(label) < 12 and {*label} & {*"+-−"} else name
    if abs(scale) < 1:
        return f"{theme.figure(1 / scale)} {term}"
    return "−" * (scale < 0) + term + (f"/{theme.figure(abs(scale))}" if abs(scale) != 1 else "")


CONTROL = QRectF(29, FIRST_ROW - 15, 32, 32)
"""A pot's dial, or a switch's lever."""

_MARGIN, _NOTE_LINE = 10, 12
_LEGEND, _LONG_LEGEND = 38, 89
_CARRIES = "#a9d9bb"
_HEADERS = {"integrator": "#3d4a5c", "delay": "#45425a", "track_store": "#45425a"}


@dataclass(frozen=True)
class Highlights:
    selected: bool = False
    overloaded: bool = False
    problem: str = ""
    probe: str = ""
    """The colour of its channel on the scope."""


class ModuleItem(QGraphicsItem):
    def __init__(self, face: Face) -> None:
        super().__init__()
        self.face, self.lights = face, Highlights()
        self._bounds, self._is_far = self._extent(), False
        self.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)

    @property
    def plate(self) -> QRectF:
        return QRectF(0, 0, WIDTH, self.face.height)

    def show_face(self, face: Face) -> None:
        old, self.face = self.face, face
        if face.height != old.height:
            self.prepareGeometryChange()
            self._bounds = self._extent()
        # From afar there is no dial to turn, and zooming in paints everything anyway.
        if not (self._is_far and replace(old, reading=face.reading) == face):
            self.update()

    def light(self, **changes: Any) -> None:
        if (lights := replace(self.lights, **changes)) != self.lights:
            self.lights = lights
            self.update()

    def boundingRect(self) -> QRectF:
        return self._bounds

    def _extent(self) -> QRectF:
        return self.plate.adjusted(-_MARGIN, -4, _MARGIN, 2 * _NOTE_LINE + 7)

    @guarded
    def paint(
        self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None
    ) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self._is_far = far = is_far(painter)
        self._paint_plate(painter, far)
        self._paint_jacks(painter, far)
        if far and self.face.name != REFERENCE:
            self._paint_from_afar(painter)
        else:
            self._paint_title(painter)
            self._paint_middle(painter)
            self._paint_lettering(painter)
        if self.face.lamp:
            lit = self.lights.overloaded
            paint_lamp(painter, QPointF(WIDTH - 11, 11), lit, 7 if far and lit else 3.6)
        if self.lights.problem:
            self._paint_problem(painter)

    def _paint_problem(self, painter: QPainter) -> None:
        line = QRectF(4 - _MARGIN, self.face.height + 4, WIDTH + 2 * _MARGIN - 8, _NOTE_LINE)
        texts = two_lines(self.lights.problem.partition("; ")[0], line.width(), 10)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor("#5a211d"))
        painter.drawRoundedRect(line.adjusted(-4, -2, 4, 2 + _NOTE_LINE * (len(texts) - 1)), 3, 3)
        for row, text in enumerate(texts):
            write(painter, line.translated(0, row * _NOTE_LINE), text, "#ffd9d4")

    def _paint_plate(self, painter: QPainter, far: bool) -> None:
        plate, lights = self.plate, self.lights
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(0, 0, 0, 45))
        painter.drawRoundedRect(plate.adjusted(-1, 1, 2, 3), 7, 7)
        header = "#2f4558" if self.face.logic else _HEADERS.get(self.face.type, "#363e48")
        split = 1.0 if far else HEADER / plate.height()
        finish = QLinearGradient(plate.topLeft(), plate.bottomLeft())
        stops = [(0, header), (split - 1e-3, header), (split, theme.PLATE), (1, "#252a31")]
        finish.setStops([(at, QColor(colour)) for at, colour in stops[: 2 if far else 4]])
        edge = theme.ACCENT if lights.selected else theme.FAULT if lights.problem else ""
        painter.setPen(pen(edge, 5 if far else 1.8) if edge else pen("#48515d"))
        painter.setBrush(finish)
        painter.setOpacity(0.86)  # a cord behind it can still be followed
        painter.drawRoundedRect(plate, 6, 6)
        painter.setOpacity(1)

    def _paint_from_afar(self, painter: QPainter) -> None:
        name, room = self.face.name, WIDTH - 8
        lines = two_lines(name, room, 20, joint="_")
        if len(lines) == 1:
            paint_symbol(painter, QRectF(42, 4, 45, 32), self.face.type, theme.DIM)
        bold = width(name, 24, bold=True) <= room
        pixels = min(size_to_fit(line, room, 28 if bold else 24, 14, bold) for line in lines)
        for row, line in enumerate(reversed(lines)):
            box = QRectF(4, 38 - 28 * row, room, 28)
            write(painter, box, line, theme.TEXT, CENTRE, pixels, bold)

    def _paint_title(self, painter: QPainter) -> None:
        title = "reference" if self.face.name == REFERENCE else self.face.name
        box = QRectF(8, 1, WIDTH - (27 if self.face.lamp else 14), HEADER - 1)
        if width(title, 9, bold=True) <= box.width() or "_" not in title:
            write(painter, box, title, theme.TEXT, pixels=13, bold=True, least=9)
            return
        for row, text in enumerate(two_lines(title, box.width(), 9, joint="_")):
            line = box.adjusted(0, 10 * row, 0, 10 * row - 11)
            write(painter, line, text, theme.TEXT, pixels=9, least=8)

    def _has_long_legend(self) -> bool:
        """Whether the first jack's name needs the room of the symbol."""
        first = self.face.side[:1] if self.face.has_named_jacks else ()
        return any(width(self._legend(jack), 9) > _LEGEND for jack in first)

    def _paint_middle(self, painter: QPainter) -> None:
        face, beside = self.face, QRectF(64, FIRST_ROW - 8, 46, 16)
        if face.type == "pot":
            paint_dial(painter, CONTROL, face.reading or 0)
            if face.reading is not None:
                colour = theme.ACCENT if 0 <= face.reading <= 1 else theme.FAULT
                text = theme.figure(face.reading, 3)
                write(painter, beside, text, colour, pixels=12, least=9)
        elif face.type == "function_switch":
            _paint_lever(painter, CONTROL.center(), bool(face.reading))
            write(painter, beside, "on" if face.reading else "off", theme.LOGIC, pixels=12)
        elif face.name != REFERENCE and not self._has_long_legend():
            colour = theme.LOGIC if face.logic else "#c3cbd5"
            paint_symbol(painter, QRectF(58, FIRST_ROW - 15, 42, 30), face.type, colour)

    def _paint_lettering(self, painter: QPainter) -> None:
        face = self.face
        if face.has_named_jacks:
            lines = [(text, theme.DIM) for text in face.setting_lines]
            for row, (text, colour) in enumerate([*lines, (face.carries, _CARRIES)]):
                line = QRectF(7, face.below_jacks + LINE * row, WIDTH - 13, LINE)
                write(painter, line, text, colour, pixels=9, least=8)
            return
        left = 38 if len(face.side) > 1 else 7
        line = QRectF(left, 54, WIDTH - 6 - left, 14)
        write(painter, line, _abridged(face, line.width()), _CARRIES, RIGHT, least=8)
        if len(face.side) > 1 or face.is_wordy:
            line.translate(0, 14 * bool(face.carries))
            write(painter, line, face.setting, theme.DIM, RIGHT, least=8)
        else:
            used = width(face.carries + " ", 10) * bool(face.carries)
            write(painter, line.adjusted(0, 0, -used, 0), face.setting, theme.DIM, least=8)
        if face.foot:
            painter.setPen(pen("#1d2127"))
            painter.drawLine(QPointF(1, face.body_height), QPointF(WIDTH - 1, face.body_height))

    def _paint_jacks(self, painter: QPainter, far: bool) -> None:
        face = self.face
        for jack, (x, y) in face.inputs.items():
            if not far:  # from afar, the name needs the room
                paint_jack(painter, QPointF(x, y), jack.logic)
                is_long = face.has_named_jacks and (y > FIRST_ROW or self._has_long_legend())
                box = QRectF(x + 8.5, y - 7, _LONG_LEGEND if is_long else _LEGEND, 14)
                pixels = 9 if jack in face.foot else 10
                write(painter, box, self._legend(jack), theme.DIM, pixels=pixels, least=8)
            if cords.is_reference(jack.source):
                paint_reference_plug(painter, QPointF(x, y), jack.source)
        for source, (x, y) in face.outputs.items():
            paint_jack(painter, QPointF(x, y), face.logic, output=True)
            if face.name == REFERENCE:
                colour = QColor(REFERENCE_COLOURS[source]).lighter(125).name()
                box = QRectF(x - 40, y - 9, 30, 18)
                write(painter, box, source.replace("-", "−"), colour, RIGHT, 14, bold=True)
            elif self.lights.probe:
                painter.setPen(pen(self.lights.probe, 5 if far else 2))
                painter.setBrush(Qt.BrushStyle.NoBrush)
                painter.drawEllipse(QPointF(x, y), 9.5, 9.5)

    def _legend(self, jack: InputJack) -> str:
        gain = theme.figure(jack.gain, 3)
        if jack.wired:
            return jack.source
        if jack.port:
            return jack.port if jack.gain == 1 else f"{gain}·{jack.port}"
        if jack.key != "in":
            name = {"reset": "rst", "control": "ctl"}.get(jack.key, jack.key)
            return name if jack.gain == 1 else f"{gain}·{name}"
        alone = len(self.face.side) == 1 or jack.logic
        return "" if jack.gain == 1 and alone else gain


def _abridged(face: Face, room: float) -> str:
    """What it carries. The name is in the heading, so it gives way to the sign and the scale."""
    if not face.name:
        return face.carries
    before, name, after = face.carries.partition(face.name)
    return before + shortened(name, room - width(before + after, 8), 8) + after


def _paint_lever(painter: QPainter, at: QPointF, up: bool) -> None:
    painter.setPen(pen("#0b0d10"))
    painter.setBrush(QColor("#6c7684"))
    painter.drawEllipse(at, 7, 7)
    tip = at + QPointF(0, -10 if up else 10)
    for colour, thickness in (("#0b0d10", 6.5), ("#dfe5ec", 4.5)):
        painter.setPen(pen(colour, thickness))
        painter.drawLine(at, tip)
