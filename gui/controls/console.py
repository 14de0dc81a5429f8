"""The strip along the top: the mode buttons, the speed and the digital voltmeter."""

from __future__ import annotations

from typing import NamedTuple

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QButtonGroup, QHBoxLayout, QPushButton, QToolButton, QWidget

from analogsim.model.element import REFERENCES
from analogsim.rounding import round_down, round_up

from .. import theme
from ..editing import knobs
from ..editing.tables import probed_signals, table
from ..operating.machine import MachineController
from ..operating.requests import OperatingMode
from ..painting import paint_lamp, pen, write

_NAME, _FIGURES = QRectF(10, 0, 102, 30), QRectF(116, 0, 108, 30)
_MEANING, _CLOCK = QRectF(226, 0, 114, 30), QRectF(346, 0, 114, 30)
_LAMP_LEGEND = QRectF(496, 0, 64, 30)
_RESOLUTION = 1e-12
"""As a share of a signal's peak. Anything smaller is rounding."""


class MeterReading(NamedTuple):
    name: str = ""
    machine_units: float | None = None
    meaning: str = ""
    """The same in problem units, or what kind of figure it is."""


def meter_reading(machine: MachineController, name: str) -> MeterReading:
    document, trace = machine.editor.document, machine.outcome and machine.outcome.trace
    block = table(document, "blocks", name)
    if name in REFERENCES:
        return MeterReading(name.replace("-", "−"), REFERENCES[name], "reference")
    if machine.mode is OperatingMode.POT_SET:
        if block.get("type") != "pot":
            return MeterReading(meaning="point at a pot")
        k = knobs.evaluate(block.get("k"), knobs.param_values(document))
        return MeterReading(name, k, "coefficient")
    if not trace or name not in trace.model.variables:
        return MeterReading(name)
    part = trace.model.variables[name]
    value = without_dust(trace.final(name), trace.extremes(name))
    meaning = f"= {theme.figure(value, 5)} {part.unit}" if part.scale != 1 or part.unit else ""
    return MeterReading(name, value / part.scale, meaning.strip())


def without_dust(value: float, extremes: tuple[float, float]) -> float:
    return 0.0 if abs(value) < _RESOLUTION * max(map(abs, extremes)) else value


def digits(value: float | None) -> str:
    if value is None or value != value:
        return "—"
    return (f"{value:+z.4f}" if abs(value) < 100 else f"{value:+.1e}").replace("-", "−")


class Voltmeter(QWidget):
    """Reads the jack that was last pointed at, or else the scope's first channel."""

    def __init__(self, machine: MachineController) -> None:
        super().__init__()
        self._machine, self._signal = machine, ""
        self.setFixedSize(560, 30)
        self.setToolTip("Point at any jack to read it. In REP-OP it is read at the end of the run.")
        machine.answered.connect(self.update)
        machine.controls_changed.connect(self.update)

    @property
    def reading(self) -> MeterReading:
        document = self._machine.editor.document
        known = self._signal in table(document, "blocks") or self._signal in REFERENCES
        first = next(iter(probed_signals(document)), "")
        return meter_reading(self._machine, self._signal if known else first)

    def connect_to(self, signal: str) -> None:
        self._signal = signal
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        outcome, reading = self._machine.outcome, self.reading
        trace = outcome and outcome.trace
        overloaded = bool(trace and trace.overloads)
        clock = ""
        if outcome and trace and outcome.time is not None:
            clock = f"t = {theme.figure(outcome.time, 5)} {trace.model.run.time_unit}"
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


MODES = {
    OperatingMode.POT_SET: ("F5", "The voltmeter reads the coefficient of a pot."),
    OperatingMode.IC: ("F6", "Every integrator stands at its start value."),
    OperatingMode.OPERATE: ("F7", "Run in real time, and roll on. Knobs and switches act at once."),
    OperatingMode.HOLD: ("F8", "Stand still. OPERATE carries on from here."),
    OperatingMode.REP_OP: ("F9", "Repeat the whole run, so that a knob moves all of it at once."),
}
_SPEEDS = 1e-9, 1e12


class ConsoleStrip(QWidget):
    def __init__(self, machine: MachineController) -> None:
        super().__init__()
        self._machine, self.voltmeter = machine, Voltmeter(machine)
        self.buttons: dict[OperatingMode, QPushButton] = {}
        row, group = QHBoxLayout(self), QButtonGroup(self)
        row.setContentsMargins(8, 3, 8, 5)
        row.setSpacing(4)
        for mode, (key, meaning) in MODES.items():
            self.buttons[mode] = button = QPushButton(mode.value)
            button.setCheckable(True)
            button.setFont(theme.font(11, bold=True))
            button.setFixedSize(80, 28)
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            button.setToolTip(theme.tip(f"{meaning} ({key})"))
            button.clicked.connect(lambda _, mode=mode: machine.set_mode(mode))
            group.addButton(button)
            row.addWidget(button)
        self.slower, self.faster = QToolButton(), QToolButton()
        self.slower.setText("−")
        self.faster.setText("+")
        self._speed = theme.label()
        self._speed.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._speed.setMinimumWidth(52)
        self._speed.setToolTip("Machine seconds for each real second, in OPERATE")
        self.slower.clicked.connect(lambda: self._set_speed(round_down(machine.speed * 0.9)))
        self.faster.clicked.connect(lambda: self._set_speed(round_up(machine.speed * 1.1)))
        row.addSpacing(14)
        for widget in (theme.label("speed", theme.DIM), self.slower, self._speed, self.faster):
            row.addWidget(widget)
        row.addSpacing(14)
        row.addStretch()
        row.addWidget(self.voltmeter)
        machine.controls_changed.connect(self._show)
        self._show()

    def _set_speed(self, speed: float) -> None:
        self._machine.set_speed(min(max(speed, _SPEEDS[0]), _SPEEDS[1]))

    def _show(self) -> None:
        self.buttons[self._machine.mode].setChecked(True)
        self._speed.setText(f"×{theme.figure(self._machine.speed)}")
