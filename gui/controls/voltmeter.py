"""The digital voltmeter, with the machine's time and its overload lamp."""

from __future__ import annotations

from typing import NamedTuple

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from analogsim.model.primitive import REFERENCES

from .. import theme
from ..editing import knobs, probes
from ..editing.tables import table
from ..lettering import write
from ..operating.machine import Machine
from ..operating.requests import Mode
from ..panel.hardware import paint_lamp, pen

_NAME, _FIGURES = QRectF(10, 0, 102, 30), QRectF(116, 0, 108, 30)
_MEANING, _CLOCK = QRectF(226, 0, 114, 30), QRectF(346, 0, 114, 30)
_LAMP_LEGEND = QRectF(496, 0, 64, 30)
_RESOLUTION = 1e-12
"""As a share of a signal's peak. Anything smaller is rounding."""


class Reading(NamedTuple):
    name: str = ""
    machine_units: float | None = None
    meaning: str = ""
    """The same in problem units, or what kind of figure it is."""


def read(machine: Machine, name: str) -> Reading:
    document, trace = machine.editor.document, machine.outcome and machine.outcome.trace
    block = table(document, "blocks", name)
    if name in REFERENCES:
        return Reading(name.replace("-", "−"), REFERENCES[name], "reference")
    if machine.mode is Mode.POT_SET:
        if block.get("type") != "pot":
            return Reading(meaning="point at a pot")
        k = knobs.evaluate(block.get("k"), knobs.param_values(document))
        return Reading(name, k, "coefficient")
    if not trace or name not in trace.patch.blocks:
        return Reading(name)
    part = trace.patch.blocks[name]
    value = without_dust(trace.final(name), trace.extremes(name))
    meaning = f"= {theme.figure(value, 5)} {part.unit}" if part.scale != 1 or part.unit else ""
    return Reading(name, value / part.scale, meaning.strip())


def without_dust(value: float, extremes: tuple[float, float]) -> float:
    return 0.0 if abs(value) < _RESOLUTION * max(map(abs, extremes)) else value


def digits(value: float | None) -> str:
    if value is None or value != value:
        return "—"
    return (f"{value:+z.4f}" if abs(value) < 100 else f"{value:+.1e}").replace("-", "−")


class Voltmeter(QWidget):
    """It reads the jack that was last pointed at, or else the scope's first channel."""

    def __init__(self, machine: Machine) -> None:
        super().__init__()
        self._machine, self._signal = machine, ""
        self.setFixedSize(560, 30)
        self.setToolTip("Point at any jack to read it. In REP-OP it is read at the end of the run.")
        machine.answered.connect(self.update)
        machine.controls_changed.connect(self.update)

    @property
    def reading(self) -> Reading:
        document = self._machine.editor.document
        known = self._signal in table(document, "blocks") or self._signal in REFERENCES
        first = next(iter(probes.channels(document)), "")
        return read(self._machine, self._signal if known else first)

    def connect_to(self, signal: str) -> None:
        self._signal = signal
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        outcome, reading = self._machine.outcome, self.reading
        trace = outcome and outcome.trace
        overloaded = bool(trace and trace.overloads)
        clock = ""
        if outcome and trace and outcome.time is not None:
            clock = f"t = {theme.figure(outcome.time, 5)} {trace.patch.run.time_unit}"
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(pen(theme.PLATE))
            painter.setBrush(QColor(theme.WELL))
            painter.drawRoundedRect(QRectF(0.5, 0.5, 464, 29), 5, 5)
            painter.setFont(theme.font(19, bold=True, fixed=True))
            painter.setPen(QColor(theme.ACCENT))
            figures = digits(reading.machine_units)
            painter.drawText(_FIGURES, Qt.AlignmentFlag.AlignVCenter, figures)
            write(painter, _NAME, reading.name, theme.TEXT, pixels=12, bold=True, least=9)
            write(painter, _MEANING, reading.meaning, theme.TEXT, pixels=12, least=9)
            write(painter, _CLOCK, clock, theme.DIM, pixels=12, least=9)
            paint_lamp(painter, QPointF(481, 15), overloaded, 5)
            ink = theme.FAULT if overloaded else "#69727e"
            write(painter, _LAMP_LEGEND, "OVERLOAD", ink, bold=True, least=8)
