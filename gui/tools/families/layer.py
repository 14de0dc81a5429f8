"""A family of curves on the tube, and its key."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPolygonF
from PySide6.QtWidgets import QMenu

from analogsim.solver.runs import Runs

from ... import theme
from ...lettering import LEFT, RIGHT, width, write
from ...scope.layers import Layer, View
from ...scope.numbers import number
from ...scope.signals import Window, prepared
from ...scope.traces import paint_channels
from .runs import Family, Span

# Blue to orange by way of magenta, which keeps clear of the first channel's green.
_SHADES = np.array([QColor(c).getRgb() for c in ("#3f8cff", "#a06bff", "#f0569f", "#ff9d45")])
_KEY_WIDTH, _LINE = 150, 13
_HEADROOM = 4
"""How many times larger than the rest an overloaded curve may be, and still be kept on screen."""


class FamilyLayer(Layer):
    """Only the selected channel's family is drawn, since two would be a tangle."""

    dismissed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.family: Family | None = None
        self.progress: float | None = None
        """How far a slow sweep has got. Meanwhile the old curves are dimmed."""
        self._value = math.nan

    def show_family(self, family: Family | None) -> None:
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

    def fill_menu(self, menu: QMenu, place: QPointF, view: View) -> None:
        if self.family or self.progress is not None:
            menu.addAction("Clear the sweep", self.dismissed.emit)

    def extents(self, window: Window) -> dict[str, tuple[float, float]]:
        found: dict[str, tuple[float, float]] = {}
        if not self.family or not (runs := self.family.runs):
            return found
        seen = slice(*np.searchsorted(runs.t, (window[0], np.nextafter(window[1], np.inf))))
        calm = ~runs.overloaded[~runs.failed]
        for name in runs.signals:
            if (samples := runs[name][~runs.failed, seen]).size:
                lows, highs = samples.min(axis=1), samples.max(axis=1)
                size = max(-lows[calm].min(), highs[calm].max()) if calm.any() else 0
                reach = _HEADROOM * float(size) or math.inf
                found[name] = max(float(lows.min()), -reach), min(float(highs.max()), reach)
        return found

    def paint_under(self, painter: QPainter, view: View) -> None:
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
            for pane, names in panes:
                channels = {
                    name: prepared(
                        replace(scene.live[name], t=runs.t, values=runs[name][index]),
                        scene.window,
                        scene.machine_units,
                    )
                    for name in names
                    if name in scene.live and name in runs.signals
                }
                paint_channels(painter, channels, dict.fromkeys(names, ink), "", pane, 0)

    def paint_over(self, painter: QPainter, view: View) -> None:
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

    def _notes(self, view: View) -> list[tuple[str, str]]:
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
        self, painter: QPainter, box: QRectF, span: Span, runs: Runs, view: View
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
