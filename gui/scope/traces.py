"""Painting the traces, the beam's spot, and the glow and persistence of the phosphor."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import cast

import numpy as np
from numpy.typing import NDArray
from pyqtgraph.functions import arrayToQPolygonF
from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPen, QPolygonF, QRadialGradient

from analogsim.io.plots.traces import envelope
from analogsim.model.system import Floats

from .. import theme
from ..operating.requests import Channel
from .scene import PortraitMap, ScopeScene, ScreenLayout, TimeMap, paired, sampled

_TOLERANCE = 0.08
"""Roughly how far a chord may stray from its curve, in pixels."""


def polygon(x: Floats, y: Floats) -> QPolygonF:
    return cast(QPolygonF, arrayToQPolygonF(x, y))


def simplified(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The same curve in fewer points where it bends little. Corners and spikes all stay."""
    if len(x) < 200:
        return x, y
    # A chord strays by an eighth of the square of the summed roots of the second differences.
    bends = np.abs(x[2:] + x[:-2] - 2 * x[1:-1]) + np.abs(y[2:] + y[:-2] - 2 * y[1:-1])
    chords = np.floor(np.sqrt(bends).cumsum() / math.sqrt(8 * _TOLERANCE))
    keep = np.ones(len(x), bool)
    keep[2:-1] = chords[1:] != chords[:-1]
    kept = np.flatnonzero(keep)
    return x[kept], y[kept]


def paint_live(
    painter: QPainter, scene: ScopeScene, layout: ScreenLayout, width: float = 0
) -> None:
    """A width of 0 is one pixel of the device, which Qt draws many times faster than any other."""
    inks = {name: theme.tint(scene.colour(name), 0.85) for name in scene.live}
    paint_channels(painter, scene.live, inks, scene.selected, layout, width)


def paint_stored(
    painter: QPainter, scene: ScopeScene, layout: ScreenLayout, width: float = 0
) -> None:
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
    layout: ScreenLayout,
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


SWEEP_SECONDS = 7.0
_TAIL = 0.018
"""The tail's share of a sweep."""
_SHADES, _POINTS_A_SHADE = 4, 24
_RADIUS = 9


def paint_beam(painter: QPainter, scene: ScopeScene, layout: ScreenLayout, now: float) -> None:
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
    scene: ScopeScene, layout: ScreenLayout, times: Floats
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


_HALF_LIFE = 1.5
_GHOST_BRIGHTNESS = 0.5
_ADD = QPainter.CompositionMode.CompositionMode_Plus


def blank(size: QSize, ratio: float) -> QImage:
    image = QImage(size * ratio, QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(ratio)
    image.fill(Qt.GlobalColor.black)
    return image


def _bytes(image: QImage) -> NDArray[np.uint8]:
    return np.frombuffer(image.bits(), np.uint8).reshape(image.height(), -1)


def _dim(image: QImage, brightness: float) -> None:
    with QPainter(image) as painter:
        painter.fillRect(image.rect(), QColor.fromRgbF(0, 0, 0, 1 - brightness))


def thicken(light: QImage) -> None:
    """Make one-pixel lines two wide on a dense display, where they would be too faint."""
    if light.devicePixelRatio() >= 1.5:
        pixels = _bytes(light)
        pixels[1:] = np.maximum(pixels[1:], pixels[:-1])
        pixels[:, 4:] = np.maximum(pixels[:, 4:], pixels[:, :-4])


class Halo:
    """The glow round traces, for images of one size.

    The blur is done on bytes, in an image of fewer rows, in half the time of Qt's smooth scaling.
    Its working arrays are kept, since fresh memory for each frame would double that time.
    """

    def __init__(self, like: QImage) -> None:
        self._reach = 8 if like.devicePixelRatio() >= 1.5 else 4
        shape = (3, like.height() // self._reach, like.bytesPerLine())
        self._halo, self._blend, self._spare = np.empty(shape, np.uint8)

    def spread(self, light: QImage, graticule: QImage, picture: QImage) -> None:
        """Fill a picture with the graticule and the glow of traces that were drawn on black."""
        reach, halo, blend, spare = self._reach, self._halo, self._blend, self._spare
        ground, target, whole = _bytes(graticule), _bytes(picture), len(halo) * reach
        self._blur(_bytes(light)[:whole])
        halo //= reach * 3 // 2  # which leaves room to add the screen's own colour
        screen = np.tile(ground[0, :4], graticule.width())
        # Each row of the halo is the middle of its band, and is blended with those on either side.
        for row in range(reach):
            offset = row - reach // 2
            np.multiply(halo, reach - abs(offset), out=blend)
            np.multiply(halo, abs(offset), out=spare)
            if offset > 0:
                blend[:-1] += spare[1:]
            else:
                blend[1:] += spare[:-1]
            blend += screen
            np.maximum(blend, ground[row:whole:reach], out=target[row:whole:reach])
        target[whole:] = ground[whole:]

    def _blur(self, light: NDArray[np.uint8]) -> None:
        """Average each band of rows, then each pixel with those beside it."""
        reach = self._reach
        self._halo.fill(0)
        for row in range(reach):
            self._halo += np.floor_divide(light[row::reach], reach, out=self._spare)
        flat, half = self._halo.reshape(-1), self._spare.reshape(-1)
        for pixels in (1, 2, reach):
            np.floor_divide(flat, 2, out=half)
            middle, count = 4 * (pixels // 2), len(flat) - 4 * pixels
            np.add(half[:count], half[4 * pixels :], out=flat[middle : middle + count])


def shine(painter: QPainter, light: QImage) -> None:
    painter.setCompositionMode(_ADD)
    painter.drawImage(0, 0, light)


class Afterglow:
    """The fading ghosts of earlier frames."""

    def __init__(self) -> None:
        self._ghosts: QImage | None = None
        self._faded_at = self._fed_at = 0.0

    def __bool__(self) -> bool:
        return self._ghosts is not None

    def clear(self) -> None:
        self._ghosts = None

    def add(self, light: QImage, now: float) -> None:
        if self._ghosts is None:
            self._ghosts, self._faded_at = light.copy(), now
        else:
            # The brighter of the two, not their sum, so that a slow turn does not burn white.
            ghosts = _bytes(self._ghosts)
            np.maximum(ghosts, _bytes(light), out=ghosts)
        self._fed_at = now

    def paint(self, painter: QPainter, now: float) -> None:
        if now - self._fed_at > 5 * _HALF_LIFE:
            self.clear()
        if self._ghosts is None:
            return
        brightness = 0.5 ** ((now - self._faded_at) / _HALF_LIFE)
        if brightness < 0.85:  # smaller steps would be lost to rounding in eight bits
            _dim(self._ghosts, brightness)
            self._faded_at, brightness = now, 1.0
        painter.save()
        painter.setCompositionMode(_ADD)
        painter.setOpacity(brightness * _GHOST_BRIGHTNESS)
        painter.drawImage(0, 0, self._ghosts)
        painter.restore()
