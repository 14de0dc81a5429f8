"""The scope's display, which caches its layers as images, and its mouse gestures."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import monotonic

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPointF, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QHideEvent, QImage, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from .graticule import (
    appearance,
    cursor_x,
    marker_places,
    paint_band,
    paint_cursors,
    paint_graticule,
    paint_message,
)
from .scene import Layer, LayerView, ScopeScene, ScreenLayout, TimeMap, TimeWindow, lay_out, sampled
from .traces import Afterglow, Halo, blank, paint_beam, paint_live, paint_stored, shine, thicken

_TICK_MS = 25
_BEAM_WAITS = 0.15


class Display(QWidget):
    """The scope's screen. Set what it should show, and then call `update`."""

    def __init__(self) -> None:
        super().__init__()
        self.scene = ScopeScene()
        self.cursors: TimeWindow | None = None
        self.band: TimeWindow | None = None
        self.layers: list[Layer] = []
        self.message = ""
        self.persistence = False
        self.afterglow = Afterglow()
        self._graticule, self._light, self._picture = QImage(), QImage(), QImage()
        self._halo = Halo(self._light)
        self._graticule_for: object = None
        self._picture_for: tuple[ScopeScene, ScreenLayout, float] | None = None
        self._developed_at = 0.0
        # Each paint asks for the next, so a hidden display or a still picture costs nothing.
        self._next_paint = QTimer(self, singleShot=True, interval=_TICK_MS)
        self._next_paint.timeout.connect(self.update)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(240, 110)
        self.setMouseTracking(True)
        self.setAccessibleName("Oscilloscope screen")

    def maps(self) -> ScreenLayout:
        return lay_out(self.scene, self.size())

    def view(self) -> LayerView:
        return LayerView(self.scene, self.maps())

    def paint_layers(self, painter: QPainter, under: bool) -> None:
        view = self.view()
        for layer in self.layers:
            painter.save()
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            (layer.paint_under if under else layer.paint_over)(painter, view)
            painter.restore()

    def wipe(self) -> None:
        """Leave no ghost of what has been shown so far."""
        self.afterglow.clear()
        self._picture_for = None
        self.update()

    def paint_picture(self, painter: QPainter) -> None:
        """The graticule and the traces, with their ghosts."""
        self._develop(self.maps(), self.devicePixelRatioF())
        painter.drawImage(0, 0, self._picture)
        self.afterglow.paint(painter, monotonic())

    def paintEvent(self, event: QPaintEvent) -> None:
        scene, layout = self.scene, self.maps()
        message = self.message or ("" if scene.names or scene.live else "Click a jack to probe it")
        with QPainter(self) as painter:
            self.paint_picture(painter)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            # While a knob is turning, the time is better spent on the next frame.
            busy = scene.repeating and monotonic() - self._developed_at < _BEAM_WAITS
            if not message and not busy:
                paint_beam(painter, scene, layout, monotonic())
            self.paint_layers(painter, under=False)
            if self.cursors:
                paint_cursors(painter, scene, layout, self.cursors)
            if self.band and layout.time:
                paint_band(painter, layout.time, self.band)
            if message:
                paint_message(painter, QRectF(self.rect()), message)
        sweeping = scene.repeating and scene.live and not message
        if self.isVisible() and (sweeping or self.afterglow):
            self._next_paint.start()

    def hideEvent(self, event: QHideEvent) -> None:
        self._next_paint.stop()

    def _develop(self, layout: ScreenLayout, ratio: float) -> None:
        scene, before = self.scene, self._picture_for
        if before == (scene, layout, ratio):
            return
        self._picture_for, self._developed_at = (scene, layout, ratio), monotonic()
        # A ghost drawn to another scale would mislead.
        if self.persistence and before and _scale(*before) == _scale(scene, layout, ratio):
            self.afterglow.add(self._light, monotonic())
        else:
            self.afterglow.clear()

        if (self._light.size(), self._light.devicePixelRatio()) != (layout.size * ratio, ratio):
            self._graticule, self._light, self._picture = (
                blank(layout.size, ratio) for _ in range(3)
            )
            self._halo = Halo(self._light)
        if (wanted := (appearance(scene, layout), ratio)) != self._graticule_for:
            self._graticule_for = wanted
            with QPainter(self._graticule) as painter:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                paint_graticule(painter, scene, layout)

        self._light.fill(Qt.GlobalColor.black)
        with QPainter(self._light) as painter:
            paint_live(painter, scene, layout)
        thicken(self._light)
        self._halo.spread(self._light, self._graticule, self._picture)
        with QPainter(self._picture) as painter:
            self.paint_layers(painter, under=True)
            paint_stored(painter, scene, layout)
            shine(painter, self._light)


def _scale(scene: ScopeScene, layout: ScreenLayout, ratio: float) -> object:
    return scene.names, scene.window, scene.machine_units, layout, ratio


_REACH = 7
_SLACK = 4
"""A press that moves less than this many pixels is a click."""

Drag = Callable[[QPointF], None]


class MouseFilter(QObject):
    """Turns mouse events on the display into zooms, cursor moves and changes of gain."""

    zoom_asked = Signal(object)
    cursor_dragged = Signal(int, float)
    gain_dragged = Signal(str, object)
    dragging_changed = Signal(bool)
    channel_clicked = Signal(str)
    claim_changed = Signal()

    def __init__(self, display: Display) -> None:
        super().__init__(display)
        self._pressed_at: QPointF | None = None
        self._drag: Drag | None = None
        self._editing = False
        self.claimant: Layer | None = None
        display.installEventFilter(self)

    @property
    def _display(self) -> Display:
        display = self.parent()
        assert isinstance(display, Display)
        return display

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QWheelEvent):
            self._wheel(event)
            return True
        if not isinstance(event, QMouseEvent):
            return False
        kind, left = event.type(), event.button() == Qt.MouseButton.LeftButton
        if kind == QEvent.Type.MouseMove:
            self._move(event)
        elif kind == QEvent.Type.MouseButtonPress and left:
            self.cancel()
            if not self._offer(event):
                self._pressed_at = event.position()
        elif kind == QEvent.Type.MouseButtonRelease and left:
            self._release()
        elif kind == QEvent.Type.MouseButtonDblClick and left:
            if not self._offer(event):
                self.zoom_asked.emit(None)
        elif kind == QEvent.Type.MouseButtonPress:
            self.cancel()  # a menu would swallow the release
        return True

    def cancel(self) -> None:
        self._pressed_at = self._drag = self._display.band = None
        self._display.update()
        if self._editing:
            self._editing = False
            self.dragging_changed.emit(False)
        if claimant := self.claimant:
            self.claimant = None
            claimant.release()
            self.claim_changed.emit()

    def _offer(self, event: QMouseEvent) -> bool:
        """Whether a layer claims the press. The uppermost is asked first."""
        for layer in reversed(self._display.layers):
            if layer.press(event.position(), event.modifiers(), self._display.view()):
                self.claimant = layer
                self.claim_changed.emit()
                return True
        return False

    def _release(self) -> None:
        band, time, start = self._display.band, self._display.maps().time, self._pressed_at
        clicked = self._drag is None
        self.cancel()
        if time and band and time.x(band[1]) - time.x(band[0]) > _SLACK:
            self.zoom_asked.emit(band)
        elif time and clicked and start is not None and (name := self._trace_near(time, start)):
            self.channel_clicked.emit(name)

    def _move(self, event: QMouseEvent) -> None:
        place, time = event.position(), self._display.maps().time
        if self.claimant:
            self.claimant.drag(place, self._display.view())
            return
        if self._pressed_at is None:
            shape = Qt.CursorShape.CrossCursor
            if self._cursor_near(place) is not None:
                shape = Qt.CursorShape.SizeHorCursor
            elif time and _marker_near(time, place):
                shape = Qt.CursorShape.SizeVerCursor
            for layer in self._display.layers:
                if (own := layer.hover(place, self._display.view())) is not None:
                    shape = own
            self._display.setCursor(shape)
            return
        if self._drag is None and (place - self._pressed_at).manhattanLength() >= _SLACK:
            shifted = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
            self._drag = self._begin(self._pressed_at, place - self._pressed_at, shifted)
        if self._drag:
            self._drag(place)

    def _begin(self, start: QPointF, heading: QPointF, shifted: bool) -> Drag | None:
        time = self._display.maps().time
        upright = abs(heading.y()) > abs(heading.x())
        name = _marker_near(time, start) if time else None
        if (index := self._cursor_near(start)) is not None and not (name and upright):
            on_time = time is not None and start.y() >= time.rect.top() - 2 * _REACH
            return partial(self._slide_cursor if on_time else self._lead_cursor, index)
        if time is None or start.y() < time.rect.top() - _REACH:
            return None
        if name := name or (self._trace_near(time, start) if upright else None):
            self._editing = True
            self.channel_clicked.emit(name)
            self.dragging_changed.emit(True)
            return partial(self._shift_trace, time, name, start)
        return partial(self._pan if shifted else self._stretch_band, time, start)

    def _slide_cursor(self, index: int, place: QPointF) -> None:
        if time := self._display.maps().time:
            self.cursor_dragged.emit(index, _time_within(time, place))

    def _lead_cursor(self, index: int, place: QPointF) -> None:
        """Along the portrait, to its nearest point."""
        scene, portrait = self._display.scene, self._display.maps().portrait
        if portrait and all(name in scene.live for name in portrait.pair):
            across, up = (scene.live[name] for name in portrait.pair)
            x, y = portrait.x(across.values), portrait.y(sampled(up, across.t))
            distances = np.hypot(x - place.x(), y - place.y())
            if np.isfinite(distances).any():
                self.cursor_dragged.emit(index, float(across.t[np.nanargmin(distances)]))

    def _shift_trace(self, time: TimeMap, name: str, start: QPointF, place: QPointF) -> None:
        gain = time.gains[name]
        position = round(gain.position + (start.y() - place.y()) / time.division, 1) + 0.0
        self.gain_dragged.emit(name, replace(gain, position=position))

    def _pan(self, time: TimeMap, start: QPointF, place: QPointF) -> None:
        shift = time.time(start.x()) - time.time(place.x())
        self.zoom_asked.emit((time.window[0] + shift, time.window[1] + shift))

    def _stretch_band(self, time: TimeMap, start: QPointF, place: QPointF) -> None:
        ends = _time_within(time, start), _time_within(time, place)
        self._display.band = (min(ends), max(ends))
        self._display.update()

    def _wheel(self, event: QWheelEvent) -> None:
        (first, last), time = self._display.scene.window, self._display.maps().time
        sideways, notches = event.angleDelta().x() / 120, event.angleDelta().y() / 120
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier or abs(sideways) > abs(notches):
            shift = -(sideways or notches) * (last - first) / 10
            self.zoom_asked.emit((first + shift, last + shift))
            return
        pivot = _time_within(time, event.position()) if time else (first + last) / 2
        factor = 0.8 ** min(max(notches, -20), 20)
        self.zoom_asked.emit((pivot + (first - pivot) * factor, pivot + (last - pivot) * factor))

    def _cursor_near(self, place: QPointF) -> int | None:
        scene, layout, cursors = self._display.scene, self._display.maps(), self._display.cursors
        if not cursors:
            return None
        distances = [math.inf, math.inf]
        if (time := layout.time) and place.y() >= time.rect.top() - 2 * _REACH:
            distances = [abs(cursor_x(time, instant) - place.x()) for instant in cursors]
        elif (portrait := layout.portrait) and all(name in scene.live for name in portrait.pair):
            across, up = (sampled(scene.live[name], np.array(cursors)) for name in portrait.pair)
            gaps = np.hypot(portrait.x(across) - place.x(), portrait.y(up) - place.y())
            distances = np.nan_to_num(gaps / 3, nan=math.inf).tolist()  # its flag counts too
        return distances.index(min(distances)) if min(distances) <= _REACH else None

    def _trace_near(self, time: TimeMap, place: QPointF) -> str | None:
        if marked := _marker_near(time, place):
            return marked
        x = place.x() + np.linspace(-_REACH, _REACH, 57)
        times = np.array([time.time(each) for each in x])
        nearest, found = float(_REACH), None
        for name in time.gains:
            y = time.y(name, sampled(self._display.scene.live[name], times))
            if (distance := np.fmin.reduce(np.hypot(x - place.x(), y - place.y()))) <= nearest:
                nearest, found = distance, name
        return found


def _time_within(time: TimeMap, place: QPointF) -> float:
    return min(max(time.time(place.x()), time.window[0]), time.window[1])


def _marker_near(time: TimeMap, place: QPointF) -> str | None:
    distances = {name: (at - place).manhattanLength() for name, at in marker_places(time).items()}
    near = [name for name in distances if distances[name] <= _REACH + 2]
    return min(near, key=distances.__getitem__, default=None)
