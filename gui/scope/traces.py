"""The layer of curves, for the tube and for vector export alike."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from analogsim.io.plots.traces import envelope
from analogsim.model.system import Floats

from .. import theme
from ..operating.frame import Channel
from .mapping import Layout, PortraitMap, TimeMap
from .polylines import polygon, simplified
from .scene import Scene
from .signals import paired


def paint_live(painter: QPainter, scene: Scene, layout: Layout, width: float = 0) -> None:
    """A width of 0 is one pixel of the device, which Qt draws many times faster than any other."""
    inks = {name: theme.tint(scene.colour(name), 0.85) for name in scene.live}
    paint_channels(painter, scene.live, inks, scene.selected, layout, width)


def paint_stored(painter: QPainter, scene: Scene, layout: Layout, width: float = 0) -> None:
    """Pale and without glow, so that it is not taken for the live trace."""
    inks = {}
    for name in scene.stored:
        colour = QColor(scene.colour(name))
        inks[name] = QColor.fromHsv(colour.hue(), colour.saturation() // 4, 125)
    paint_channels(painter, scene.stored, inks, scene.selected, layout, width)


def paint_channels(
    painter: QPainter,
    channels: Mapping[str, Channel],
    inks: Mapping[str, QColor],
    uppermost: str,
    layout: Layout,
    width: float,
) -> None:
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    ratio = painter.device().devicePixelRatioF()
    if (portrait := layout.portrait) and all(name in channels for name in portrait.pair):
        x, y = _portrait_points(portrait, *(channels[name] for name in portrait.pair))
        _stroke(painter, x, y, portrait.rect, inks[portrait.pair[1]], width)
    if time := layout.time:
        for name in sorted(channels, key=lambda name: name == uppermost):
            channel = channels[name]
            if name in time and len(channel.t) and channel.logic == (name in time.lanes):
                x, y = _time_points(time, name, channel, int(time.rect.width() * ratio))
                _stroke(painter, x, y, time.area(name), inks[name], width)
                if channel.logic:
                    _shade(painter, x, y, time.lanes[name], inks[name])
    painter.restore()


def _stroke(
    painter: QPainter, x: Floats, y: Floats, area: QRectF, ink: QColor, width: float
) -> None:
    painter.setClipRect(area.toAlignedRect())
    pen = QPen(ink, width)
    pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
    painter.setPen(pen)
    if len(x) and np.ptp(x) + np.ptp(y) < 2:
        painter.setBrush(ink)  # a signal at rest would otherwise leave no mark
        painter.drawEllipse(QPointF(x[0], y[0]), 1.5, 1.5)
    elif len(x):
        painter.drawPolyline(polygon(x, y))


def _shade(painter: QPainter, x: Floats, y: Floats, lane: QRectF, ink: QColor) -> None:
    """Fill under a logic signal where it is on, so that a steady level can be read."""
    on = np.diff((y < lane.center().y()).astype(int), prepend=0, append=0)
    starts, ends = x[on[:-1] > 0], x[on[1:] < 0]
    wide, wash = ends - starts >= 1, theme.tint(ink, 0.16)
    for start, end in zip(starts[wide].tolist(), ends[wide].tolist(), strict=True):
        painter.fillRect(QRectF(start, lane.top(), end - start, lane.height()), wash)


def _time_points(time: TimeMap, name: str, channel: Channel, columns: int) -> tuple[Floats, Floats]:
    x, y = time.x(channel.t), time.y(name, channel.values)
    if channel.logic:
        x, y = np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1]
    # The point beyond each edge may be very far beyond it in a deep zoom.
    edges = x.clip(time.rect.left() - 2, time.rect.right() + 2)
    for end in (0, -1):
        if edges[end] != x[end] and not channel.logic:
            y[end] = np.interp(edges[end], x, y)
    if not channel.logic:
        edges, y = simplified(edges, y)
    return envelope(edges, y, columns)


def _portrait_points(portrait: PortraitMap, across: Channel, up: Channel) -> tuple[Floats, Floats]:
    values = paired(across, up)
    return simplified(portrait.x(values[0]), portrait.y(values[1]))
