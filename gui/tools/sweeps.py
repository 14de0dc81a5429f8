"""Tools → Sweep a knob: a family of curves on the scope, which follows every other edit."""

from __future__ import annotations

import math
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from PySide6.QtCore import QObject, QPointF, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QHideEvent, QPainter, QPolygonF
from PySide6.QtWidgets import QMenu, QToolButton, QWidget

from analogsim import Computer, InputError
from analogsim.analysis.design import grid
from analogsim.model import fields
from analogsim.model.errors import shorten
from analogsim.model.fields import MistakeError
from analogsim.model.system import Floats
from analogsim.solver.runs import Runs
from analogsim.solver.session import Progress
from analogsim.solver.sweep import cores

from .. import theme
from ..controls.fields import ComboBox, LineEdit
from ..editing import knobs
from ..editing.knobs import Knob
from ..inspector.forms import hbox
from ..operating.engine import FEWEST_SAMPLES, CompiledDocument
from ..operating.requests import AbandonedError, OperatingMode, RunRequest
from ..painting import LEFT, RIGHT, width, write
from ..scope.graticule import number
from ..scope.scene import Layer, LayerView, TimeWindow, prepared
from ..scope.traces import paint_channels
from ..window import MainWindow

_MOST_SAMPLES = 400_000
"""Of each signal, over all the curves."""


@dataclass(frozen=True)
class SweepRange:
    knob: str
    first: float
    last: float
    curves: int
    log: bool = False

    def values(self) -> Floats:
        """Raises MistakeError."""
        return grid(self.first, self.last, self.curves, self.log)


class SweepRequest(NamedTuple):
    request: RunRequest
    span: SweepRange
    samples: int


class SweepResult(NamedTuple):
    span: SweepRange
    runs: Runs | None
    """None if the patch cannot run."""


class SweepRunner:
    def __init__(self) -> None:
        self._compiled = CompiledDocument()
        self._last: tuple[object, SweepResult] | None = None

    def make(self, order: SweepRequest, progress: Progress) -> SweepResult:
        request, span = order.request, order.span
        self._compiled.follow(request.document, request.path, request.opening)
        if (computer := self._compiled.computer) is None:
            return SweepResult(span, None)
        others = {name: value for name, value in self._compiled.knobs.items() if name != span.knob}
        # Turning the swept knob itself changes no curve.
        recipe = computer, others, span, order.samples, request.signals, request.zoom
        if self._last is None or self._last[0] != recipe:
            try:
                self._last = recipe, SweepResult(span, _swept(computer, others, order, progress))
            except InputError:  # the panel shows why
                return SweepResult(span, None)
        return self._last[1]


def _swept(
    computer: Computer, others: dict[str, float], order: SweepRequest, progress: Progress
) -> Runs:
    (request, span, samples), model = order, computer.model
    start, end = model.run.start, model.run.start + model.run.duration
    first, last = np.clip(request.zoom or (start, end), start, end)
    return computer.sweep(
        {**others, span.knob: span.values()},
        signals=[name for name in request.signals if model.has_signal(name)],
        times=np.linspace(first, last, min(samples, _MOST_SAMPLES // span.curves)),
        workers=max(1, cores() - 1),  # one is left for the live trace
        progress=progress,
    )


# Blue to orange by way of magenta, which keeps clear of the first channel's green.
_SHADES = np.array([QColor(c).getRgb() for c in ("#3f8cff", "#a06bff", "#f0569f", "#ff9d45")])
_KEY_WIDTH, _LINE = 150, 13
_HEADROOM = 4
"""How many times larger than the rest an overloaded curve may be, and still be kept on screen."""


class SweepLayer(Layer):
    """The selected channel's family of curves, and its key."""

    dismissed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.family: SweepResult | None = None
        self.progress: float | None = None
        """How far a slow sweep has got. Meanwhile the old curves are dimmed."""
        self._value = math.nan

    def show_family(self, family: SweepResult | None) -> None:
        if family is not self.family or self.progress is not None:
            self.family, self.progress = family, None
            self.changed.emit()

    def show_progress(self, done: float) -> None:
        self.progress = done
        self.changed.emit()

    def point_at(self, value: float) -> None:
        if value != self._value:
            self._value = value
            self.changed.emit()

    def fill_menu(self, menu: QMenu, place: QPointF, view: LayerView) -> None:
        if self.family or self.progress is not None:
            menu.addAction("Clear the sweep", self.dismissed.emit)

    def extents(self, window: TimeWindow) -> dict[str, tuple[float, float]]:
        found: dict[str, tuple[float, float]] = {}
        if not self.family or not (runs := self.family.runs):
            return found
        seen = slice(*np.searchsorted(runs.t, (window[0], np.nextafter(window[1], np.inf))))
        sound = ~runs.failed & ~(runs.stop_times < runs.t[seen].min(initial=math.inf))
        calm = ~runs.overloaded[sound]
        for name in runs.signals:
            if (samples := runs[name][sound, seen]).size:
                lows, highs = np.nanmin(samples, axis=1), np.nanmax(samples, axis=1)
                size = max(-lows[calm].min(), highs[calm].max()) if calm.any() else 0
                reach = _HEADROOM * float(size) or math.inf
                found[name] = max(float(lows.min()), -reach), min(float(highs.max()), reach)
        return found

    def paint_under(self, painter: QPainter, view: LayerView) -> None:
        if not self.family or not (runs := self.family.runs):
            return
        scene, layout = view.scene, view.layout
        panes = [
            (replace(layout, portrait=None), (scene.selected,)),
            (replace(layout, time=None), scene.pair or ()),
        ]
        opacity = 0.25 if self.progress is not None else min(0.9, 4 / math.sqrt(len(runs)))
        for index in range(len(runs)):
            ink = theme.tint(_shade(index / (len(runs) - 1)), opacity)
            lasts = ~(runs.t > runs.stop_times[index])
            for pane, names in panes:
                channels = {
                    name: prepared(
                        replace(scene.live[name], t=runs.t[lasts], values=runs[name][index, lasts]),
                        scene.window,
                        scene.machine_units,
                    )
                    for name in names
                    if name in scene.live and name in runs.signals
                }
                paint_channels(painter, channels, dict.fromkeys(names, ink), "", pane, 0)

    def paint_over(self, painter: QPainter, view: LayerView) -> None:
        pane = view.layout.time or view.layout.portrait
        if pane is None or (self.family is None and self.progress is None):
            return
        runs, notes = self.family and self.family.runs, self._notes(view)
        height = _LINE * len(notes) + (2 * _LINE + 10) * bool(runs)
        box = QRectF(pane.rect.right() - _KEY_WIDTH - 10, pane.rect.top() + 7, _KEY_WIDTH, height)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(theme.tint(theme.SCREEN, 0.82))
        painter.drawRoundedRect(box.adjusted(-6, -3, 6, 3), 4, 4)
        if self.family and runs:
            self._paint_key(painter, box, self.family.span, runs, view)
        for row, (text, colour) in enumerate(reversed(notes), 1):
            line = QRectF(box.left(), box.bottom() - row * _LINE, box.width(), _LINE)
            write(painter, line, text, colour, least=8)

    def _notes(self, view: LayerView) -> list[tuple[str, str]]:
        if self.progress is not None:
            return [(f"sweeping… {self.progress:.0%}", theme.ACCENT)]
        if not self.family or not (runs := self.family.runs):
            return [("no sweep until the patch runs", theme.DIM)]
        counts = (runs.overloaded & ~runs.failed).sum(), runs.failed.sum()
        notes = [
            (f"{count} {word}", colour)
            for count, word, colour in zip(
                counts, ("overloaded", "failed"), (theme.ACCENT, theme.FAULT), strict=True
            )
            if count
        ]
        is_blank = not view.scene.selected and not view.scene.pair
        return notes + [("probe an analog signal", theme.DIM)] * is_blank

    def _paint_key(
        self, painter: QPainter, box: QRectF, span: SweepRange, runs: Runs, view: LayerView
    ) -> None:
        scene, line = view.scene, QRectF(box.left(), box.top(), box.width(), _LINE)
        name = scene.selected if view.layout.time else ""
        write(painter, line, name, scene.colour(name), bold=True)
        rest = line.adjusted(min(width(name, 10, bold=True), box.width()) + 4 * bool(name), 0, 0, 0)
        write(painter, rest, f"for each {span.knob}", theme.TEXT)
        pitch, top = box.width() / len(runs), line.bottom() + 4
        for index in range(len(runs)):
            cell = QRectF(box.left() + index * pitch, top, pitch - (pitch > 5), 4)
            painter.fillRect(cell, _shade(index / (len(runs) - 1)))
            if runs.failed[index] or runs.overloaded[index]:
                mark = QColor(theme.FAULT if runs.failed[index] else theme.ACCENT)
                painter.fillRect(cell.adjusted(0, 5, 0, 2.5), mark)
        ends = line.translated(0, _LINE + 11)
        write(painter, ends, number(span.first), _shade(0), LEFT)
        write(painter, ends, number(span.last), _shade(1), RIGHT)
        # The live trace's place among the others.
        values = runs.params[span.knob]
        order = np.argsort(values)
        if math.isfinite(at := np.interp(self._value, values[order], order, np.nan, np.nan)):
            tip = QPointF(box.left() + (at + 0.5) * pitch, top + 2)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(theme.TEXT))
            painter.drawPolygon(QPolygonF([tip, tip + QPointF(-3.5, -6), tip + QPointF(3.5, -6)]))


def _shade(part: float) -> QColor:
    stops = np.linspace(0, 1, len(_SHADES))
    return QColor(*(round(np.interp(part, stops, levels)) for levels in _SHADES.T))


_CURVES, _MOST_CURVES = 9, 100


class SweepBar(QWidget):
    """The line above the display that says which knob is swept, and how far."""

    edited = Signal()
    refused = Signal(str)
    dismissed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.span: SweepRange | None = None
        self.knob = ComboBox(())
        self.knob.setAccessibleName("Swept knob")
        self.fields = {"first": LineEdit(), "last": LineEdit(), "curves": LineEdit()}
        self.log = _button("Log", "Step by a constant ratio")
        self.closer = _button("Clear", "Take the family of curves off the scope")
        self.log.setCheckable(True)
        row = hbox(4, self)
        row.addWidget(theme.label("Sweep", theme.ACCENT))
        row.addWidget(self.knob, 5)
        for word, (key, field) in zip(("from", "to", "curves"), self.fields.items(), strict=True):
            row.addWidget(theme.label(word, theme.DIM))
            row.addWidget(field, 1 if key == "curves" else 3)
            field.setAccessibleName(f"Sweep {word}")
            field.setAlignment(Qt.AlignmentFlag.AlignCenter)
            field.entered.connect(partial(self._typed, key))
        row.addWidget(self.log)
        row.addWidget(self.closer)
        self.log.clicked.connect(self._switch_log)
        self.closer.clicked.connect(self.dismissed)

    def begin(self, knob: Knob) -> None:
        self._show(
            SweepRange(knob.name, knob.low, knob.high, self.span.curves if self.span else _CURVES)
        )
        self.show()

    def end(self) -> None:
        self.span = None
        self.hide()

    def hideEvent(self, event: QHideEvent) -> None:
        if self.span and not self.window().isVisible():
            self.dismissed.emit()  # a slow sweep must not outlive the window

    def _show(self, span: SweepRange) -> None:
        self.span = span
        self.knob.present(span.knob)
        self.log.setChecked(span.log)
        for key, field in self.fields.items():
            field.present(f"{getattr(span, key):.10g}")

    def _typed(self, key: str, text: str) -> None:
        if self.span is None:
            return
        try:
            value = fields.number(text.replace("−", "-"))
            if key == "curves" and not (value.is_integer() and 2 <= value <= _MOST_CURVES):
                raise MistakeError(f"it must be a whole number from 2 to {_MOST_CURVES}")
            change: dict[str, Any] = {key: int(value) if key == "curves" else value}
            self._adopt(replace(self.span, **change))
        except MistakeError as mistake:
            self.refused.emit(f"{self.fields[key].accessibleName()} {shorten(text)}: {mistake}")

    def _switch_log(self, on: bool) -> None:
        if span := self.span:
            # Most knobs start at 0, which no ratio reaches.
            first, last = span.first or span.last / 100, span.last or span.first / 100
            try:
                self._adopt(SweepRange(span.knob, first, last, span.curves, on))
            except MistakeError as mistake:
                self.log.setChecked(span.log)
                self.refused.emit(f"The sweep was not changed: {mistake}.")

    def _adopt(self, span: SweepRange) -> None:
        span.values()
        self._show(span)
        self.edited.emit()


def _button(text: str, tip: str) -> QToolButton:
    button = QToolButton()
    button.setText(text)
    button.setToolTip(tip)
    button.setFont(theme.font(11))
    button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return button


_PATIENCE_MILLISECONDS = 200


def install(window: MainWindow) -> None:
    tool, menus = SweepTool(window), window.menus
    menus.add(menus.tools, "S&weep a knob", tool.sweep_any, "Ctrl+K")
    window.rack.menu_opening.connect(tool.offer)


class SweepTool(QObject):
    _made = Signal(object, object)
    _progressed = Signal(object, float)

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window, self.bar, self.layer = window, SweepBar(), SweepLayer()
        self._maker, self._thread = SweepRunner(), ThreadPoolExecutor(1, "family")
        self._order: SweepRequest | None = None
        self._slow = QTimer(self, singleShot=True, interval=_PATIENCE_MILLISECONDS)
        window.scope.add_bar(self.bar)
        window.scope.add_layer(self.layer)
        self.bar.hide()
        self.bar.knob.entered.connect(self.sweep)
        self.bar.edited.connect(self._ask)
        self.bar.refused.connect(window.editor.notice)
        self.bar.dismissed.connect(self.clear)
        self.layer.dismissed.connect(self.clear)
        # After the live trace, so as never to hold that up.
        window.machine.answered.connect(self._ask)
        window.editor.opened.connect(self.clear)
        self._slow.timeout.connect(lambda: self.layer.show_progress(0.0))
        self._made.connect(self._show)
        self._progressed.connect(self._show_progress)

    def offer(self, menu: QMenu, name: str) -> None:
        if self.bar.span and self.bar.span.knob == name:
            menu.addAction("Clear the sweep", self.clear)
        else:
            menu.addAction("Sweep this knob", partial(self.sweep, name))

    def sweep_any(self) -> None:
        """The knob in hand, or else the selected pot's, or else the first."""
        window, document = self._window, self._window.editor.document
        names = knobs.values(document)
        in_hand = (name for name in window.rack.names() if window.rack.knob(name).hasFocus())
        selected = (knobs.knob_of_pot(document, block) for block in window.editor.selection)
        swept = self.bar.span and self.bar.span.knob
        if name := next((n for n in (*in_hand, *selected, swept, *names) if n in names), None):
            self.sweep(name)
        else:
            window.editor.notice.emit("There is no knob to sweep. Add a pot or a parameter.")

    def sweep(self, name: str) -> None:
        editor = self._window.editor
        is_new = not self.bar.span or self.bar.span.knob != name
        if is_new and (knob := knobs.knob(editor.document, name, editor.homes)):
            self.layer.show_family(None)
            self.bar.begin(knob.widened())
            self._ask()

    def clear(self) -> None:
        self._order = None
        self._slow.stop()
        self.bar.end()
        self.layer.show_family(None)

    def _ask(self) -> None:
        span, editor, outcome = self.bar.span, self._window.editor, self._window.machine.outcome
        if span is None or outcome is None:
            return
        values = knobs.values(editor.document)
        if span.knob not in values:
            editor.notice.emit(f"{span.knob} is no longer a knob, so its sweep was cleared.")
            self.clear()
            return
        self.bar.knob.offer(list(values))
        self.layer.point_at(values[span.knob])
        request = outcome.request
        if self._order and (self._order.request, self._order.span) == (request, span):
            return  # OPERATE answers one request many times
        is_whole = outcome.trace and request.mode is OperatingMode.REP_OP
        samples = len(outcome.trace.t) if outcome.trace and is_whole else 0
        self._order = order = SweepRequest(request, span, max(samples, FEWEST_SAMPLES))
        if not self._slow.isActive():
            self._slow.start()
        self._thread.submit(self._make, order).add_done_callback(Future.result)  # logs a failure

    def _make(self, order: SweepRequest) -> None:
        """On the family's own thread."""

        def progress(done: float) -> None:
            if order is not self._order:
                raise AbandonedError
            self._progressed.emit(order, done)

        with suppress(AbandonedError):
            if order is self._order:
                family = self._maker.make(order, progress)
                with suppress(RuntimeError):  # the window has closed
                    self._made.emit(order, family)

    def _show(self, order: SweepRequest, family: SweepResult) -> None:
        """One that was overtaken is shown too, or a drag would show nothing until it ended."""
        if (latest := self._order) and order.span == latest.span:
            self._slow.stop() if order is latest else self._slow.start()
            self.layer.show_family(family)

    def _show_progress(self, order: SweepRequest, done: float) -> None:
        if order is self._order and not self._slow.isActive():
            self.layer.show_progress(done)
