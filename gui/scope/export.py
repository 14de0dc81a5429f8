"""Saving what the scope shows, as a picture or as numbers."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QBuffer, QRect, QRectF, QSize
from PySide6.QtGui import QColor, QImageWriter, QPainter
from PySide6.QtSvg import QSvgGenerator

from analogsim.io.tables.table import write_csv
from analogsim.textfiles import StrPath, checked_suffix, file_error, replacing, write_bytes

from .. import theme
from .graticule import paint_graticule
from .overlays import paint_cursors
from .phosphor import blank
from .readings import GAP, LINE, Reading, chip_boxes, paint_chip, paint_timing, timing
from .scene import Scene
from .signals import sampled
from .traces import paint_live, paint_stored
from .tube import Tube


def export(path: StrPath, tube: Tube, legend: list[Reading]) -> None:
    suffix = checked_suffix(path, (".png", ".svg", ".csv"))
    if not any(len(channel.t) for channel in tube.scene.live.values()):
        raise file_error(path, "there is no trace to export; click a jack to probe it")
    if suffix == ".csv":
        return _write_numbers(path, tube.scene)
    sheet, buffer = _Sheet(tube, legend), QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    if suffix == ".png":
        image = blank(sheet.size, tube.devicePixelRatioF())
        with QPainter(image) as painter:
            sheet.paint(painter, tube.paint_picture)
        QImageWriter(buffer, b"png").write(image)
    else:
        drawing = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # the default has no clipping
        drawing.setOutputDevice(buffer)
        drawing.setSize(sheet.size)
        drawing.setResolution(96)
        drawing.setViewBox(QRect(0, 0, sheet.size.width(), sheet.size.height()))
        drawing.setTitle(", ".join(tube.scene.live))
        drawing.setDescription("An oscilloscope trace from analogsim")
        with QPainter(drawing) as painter:
            sheet.paint(painter, sheet.paint_vectors)
    return write_bytes(path, bytes(buffer.data().data()))


class _Sheet:
    """The screen, with the channel strip under it as a legend."""

    def __init__(self, tube: Tube, legend: list[Reading]) -> None:
        self._tube, self._layout = tube, tube.maps()
        self._timing = timing(tube.scene, tube.cursors)
        top = tube.height() + GAP + (LINE if self._timing else 0)
        boxes = [box.translated(GAP, top) for box in chip_boxes(legend, tube.width() - 2 * GAP)]
        self._chips = list(zip(boxes, legend, strict=True))
        self.size = QSize(tube.width(), int(boxes[-1].bottom() if boxes else top) + GAP)

    def paint(self, painter: QPainter, paint_screen: Callable[[QPainter], None]) -> None:
        tube = self._tube
        painter.fillRect(0, 0, self.size.width(), self.size.height(), QColor(theme.CASE))
        paint_screen(painter)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        tube.paint_layers(painter, under=False)
        if tube.cursors:
            paint_cursors(painter, tube.scene, self._layout, tube.cursors)
            paint_timing(painter, QRectF(GAP, tube.height(), tube.width(), LINE), self._timing)
        for box, reading in self._chips:
            paint_chip(painter, box, reading)

    def paint_vectors(self, painter: QPainter) -> None:
        paint_graticule(painter, self._tube.scene, self._layout)
        self._tube.paint_layers(painter, under=True)
        paint_stored(painter, self._tube.scene, self._layout, width=1.0)
        paint_live(painter, self._tube.scene, self._layout, width=1.1)


def _write_numbers(path: StrPath, scene: Scene) -> None:
    """The window, in the units on show. Logic is read at the analog samples, if there are any."""
    channels = list(scene.live.values())
    sources = [channel for channel in channels if not channel.logic] or channels
    times = np.unique(np.concatenate([channel.t for channel in sources]))
    times = times[(times >= scene.window[0]) & (times <= scene.window[1])]
    columns = {name: sampled(channel, times) for name, channel in scene.live.items()}
    shown = (times - scene.clock.origin) * scene.clock.rate
    with replacing(path) as scratch, open(scratch, "w", encoding="utf-8", newline="") as file:
        write_csv({"t": shown, **columns}, file)
