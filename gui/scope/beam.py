"""The bright spot that writes the traces."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPen, QRadialGradient

from analogsim.model.system import Floats

from .. import theme
from .mapping import Layout
from .polylines import polygon
from .scene import Scene
from .signals import sampled

SWEEP_SECONDS = 7.0
_TAIL = 0.018
"""The tail's share of a sweep."""
_SHADES, _POINTS_A_SHADE = 4, 24
_RADIUS = 9


def paint_beam(painter: QPainter, scene: Scene, layout: Layout, now: float) -> None:
    start, end = scene.window
    if scene.repeating:
        head = start + (now / SWEEP_SECONDS % 1) * (end - start)
    else:
        head = max((float(c.t[-1]) for c in scene.live.values() if len(c.t)), default=np.inf)
    if head > end:
        return
    behind = np.linspace(_TAIL, 0, _SHADES * _POINTS_A_SHADE + 1)
    times = np.maximum(head - behind * (end - start), start)
    painter.save()
    painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_Plus)
    for colour, area, x, y in _paths(scene, layout, times):
        if np.isfinite(x + y).all():
            painter.setClipRect(area.toAlignedRect())
            points = polygon(x, y)
            for shade, pen in enumerate(_pens(colour)):
                painter.setPen(pen)
                painter.drawPolyline(points.mid(shade * _POINTS_A_SHADE, _POINTS_A_SHADE + 1))
            painter.setClipping(False)
        if np.isfinite(x[-1] + y[-1]) and area.contains(x[-1], y[-1]):
            spot = _spot(colour, painter.device().devicePixelRatioF())
            painter.drawImage(QPointF(x[-1] - _RADIUS, y[-1] - _RADIUS), spot)
    painter.restore()


def _paths(
    scene: Scene, layout: Layout, times: Floats
) -> Iterator[tuple[str, QRectF, Floats, Floats]]:
    values = {name: sampled(channel, times) for name, channel in scene.live.items()}
    if (portrait := layout.portrait) and all(name in values for name in portrait.pair):
        across, up = portrait.pair
        yield scene.colour(up), portrait.rect, portrait.x(values[across]), portrait.y(values[up])
    if time := layout.time:
        x = time.x(times)
        for name in (*time.gains, *time.lanes):
            yield scene.colour(name), time.area(name), x, time.y(name, values[name])


@cache
def _pens(colour: str) -> list[QPen]:
    hot = QColor(colour).lighter(135)
    return [QPen(theme.tint(hot, (shade + 1) / _SHADES), 0) for shade in range(_SHADES)]


@cache
def _spot(colour: str, ratio: float) -> QImage:
    side = round(2 * _RADIUS * ratio)
    image = QImage(side, side, QImage.Format.Format_ARGB32_Premultiplied)
    image.fill(Qt.GlobalColor.transparent)
    light = QRadialGradient(side / 2, side / 2, side / 2)
    light.setColorAt(0.12, QColor("white"))
    for stop, opacity in ((0.26, 0.8), (0.5, 0.22), (1.0, 0.0)):
        light.setColorAt(stop, theme.tint(colour, opacity))
    with QPainter(image) as painter:
        painter.fillRect(image.rect(), light)
    image.setDevicePixelRatio(ratio)
    return image
