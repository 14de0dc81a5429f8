"""The value of the signal under the pointer, and a hint in the status bar."""

from __future__ import annotations

from typing import Protocol

from PySide6.QtCore import QObject, QPoint, QPointF, Qt
from PySide6.QtWidgets import QSizePolicy

from .. import theme
from ..controls.console import Voltmeter, digits, meter_reading, without_dust
from ..editing import knobs
from ..editing.tables import definition, table
from ..operating.machine import MachineController
from ..operating.requests import OperatingMode
from .scene import PanelHit
from .view import Canvas, PanelView

_IDLE = (
    "Type “int”, “pot”… to add a block · drag a box to select · wheel to zoom · right-drag to pan"
)
_FOR_A_PLUG = "drag the plug away to move or remove it"
_FOR_A_JACK = "drag a cord to an output"


class Hovered(Protocol):
    """What is under the pointer, on the panel or on a faceplate."""

    @property
    def module(self) -> str: ...
    @property
    def control(self) -> bool: ...
    @property
    def signal(self) -> str: ...


class HoverView(Protocol):
    @property
    def under(self) -> Hovered: ...
    def spot(self) -> QPointF: ...


class ValueTip(QObject):
    """The value of what is under the pointer, beside it and on the voltmeter."""

    def __init__(
        self, view: Canvas, pointer: HoverView, machine: MachineController, meter: Voltmeter
    ) -> None:
        super().__init__(view)
        self._view, self._pointer, self._machine, self._meter = view, pointer, machine, meter
        self.bubble = theme.label()
        self.bubble.setParent(view)
        self.bubble.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.bubble.setStyleSheet(
            f"background: {theme.WELL}; border: 1px solid {theme.EDGE}; padding: 3px;"
        )
        self.bubble.hide()
        machine.answered.connect(self._show_value)

    def follow(self, target: Hovered) -> None:
        if signal := target.signal or (target.module if target.control else ""):
            self._meter.connect_to(signal)
        self._show_value()

    def _show_value(self) -> None:
        view, target, outcome = self._view, self._pointer.under, self._machine.outcome
        reading = meter_reading(self._machine, target.signal) if target.signal else None
        self.bubble.setVisible(bool(reading and reading.machine_units is not None))
        if not reading or reading.machine_units is None:
            return
        figures = digits(reading.machine_units)
        text = f"{reading.name}  {figures}  {reading.meaning}".strip()
        trace = outcome and outcome.trace
        if (
            self._machine.mode is OperatingMode.REP_OP
            and trace
            and target.signal in trace.model.variables
        ):
            extremes = trace.extremes(target.signal)
            low, high = (theme.figure(without_dust(end, extremes)) for end in extremes)
            text += f" at the end\nfrom {low} to {high} over the run"
        self.bubble.setText(text)
        self.bubble.adjustSize()
        room = view.size() - self.bubble.size()
        at = view.mapFromScene(self._pointer.spot()) + QPoint(12, -self.bubble.height() - 12)
        self.bubble.move(max(0, min(at.x(), room.width())), max(0, at.y()))


class PanelHints(ValueTip):
    def __init__(self, view: PanelView, machine: MachineController, meter: Voltmeter) -> None:
        super().__init__(view, view, machine, meter)
        self._editor, self.hint = view.editor, theme.label(_IDLE, theme.DIM)
        self.hint.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.hint.setIndent(6)
        view.hovered.connect(self.follow)
        view.hovered.connect(self._advise)

    def _advise(self, target: PanelHit) -> None:
        self.hint.setText(self._hint(target))

    def _hint(self, target: PanelHit) -> str:
        document = self._editor.document
        block = table(document, "blocks", target.module)
        kind = definition(block)
        if target.output:
            return "Drag a cord to an input · click to probe"
        if target.jack and kind:
            key, use = target.jack.key, _FOR_A_PLUG if target.signal else _FOR_A_JACK
            return f"{key}: {kind.keys[key].help} · {use} · right-click for ±1"
        if target.cord:
            return f"{target.cord.source} → {target.cord.block} · drag either end"
        if target.control and block.get("type") == "pot":
            knob = knobs.knob_of_pot(document, target.module)
            return f"Drag or wheel to turn {knob} · Shift is fine · double-click to reset"
        if kind is None:
            return _IDLE
        problems = [p.message for p in self._editor.problems if p.block == target.module]
        label = f" ({block['label']})" if "label" in block else ""
        return f"{target.module}{label}: {problems[0] if problems else f'{kind.name}. {kind.help}'}"
