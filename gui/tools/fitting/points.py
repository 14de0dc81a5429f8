"""Measurements on the scope, as points in their signals' colours."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from PySide6.QtCore import QPointF
from PySide6.QtGui import QPainter, QPen

from analogsim.model.system import Floats

from ... import theme
from ...scope.layers import Layer, View
from ...scope.signals import Window

_MOST_RINGS = 300


class Points(Layer):
    def __init__(self) -> None:
        super().__init__()
        self.series: Mapping[str, tuple[Floats, Floats]] = {}
        """Times and values without gaps, by signal."""

    def show(self, series: Mapping[str, tuple[Floats, Floats]]) -> None:
        self.series = series
        self.changed.emit()

    def extents(self, window: Window) -> Mapping[str, tuple[float, float]]:
        seen = {name: self._within(name, window)[1] for name in self.series}
        return {name: (float(v.min()), float(v.max())) for name, v in seen.items() if len(v)}

    def paint_under(self, painter: QPainter, view: View) -> None:
        window, portrait = view.scene.window, view.layout.portrait
        for name in self.series.keys() & set(view.signals):
            times, values = self._within(name, window)
            _plot(painter, view.x(times), view.y(name, values), view.scene.colour(name))
        if portrait and self.series.keys() >= set(portrait.pair):
            across, up = portrait.pair
            (t, x), (u, y) = self._within(across, window), self._within(up, window)
            _, i, j = np.intersect1d(t, u, return_indices=True)
            places = portrait.x(x[i] / view.unit(across)), portrait.y(y[j] / view.unit(up))
            _plot(painter, *places, view.scene.colour(up))

    def _within(self, name: str, window: Window) -> tuple[Floats, Floats]:
        times, values = self.series[name]
        rows = slice(np.searchsorted(times, window[0]), np.searchsorted(times, window[1], "right"))
        return times[rows], values[rows]


def _plot(painter: QPainter, x: Floats, y: Floats, colour: str) -> None:
    """Rings; or where they would hide the trace, one faint dot for each pixel."""
    places = x + 1j * y
    if len(places) > _MOST_RINGS:
        painter.setPen(QPen(theme.tint(colour, 0.55), 1.8))
        painter.drawPoints([QPointF(p.real, p.imag) for p in np.unique(places.round()).tolist()])
        return
    painter.setPen(QPen(theme.tint(colour, 1.0), 1.3))
    painter.setBrush(theme.tint(colour, 0.3))
    for place in places.tolist():
        painter.drawEllipse(QPointF(place.real, place.imag), 2.8, 2.8)
