"""The oscilloscope widget, its toolbar, and exporting what it shows."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QBuffer, QPointF, QRect, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QAction, QColor, QContextMenuEvent, QImageWriter, QPainter
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import (
    QFileDialog,
    QHBoxLayout,
    QMenu,
    QMessageBox,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from analogsim.io.tables.table import write_csv
from analogsim.model.errors import InputError
from analogsim.textfiles import StrPath, checked_suffix, file_error, replacing, write_bytes

from .. import theme
from ..operating.requests import Frame
from .display import Display, MouseFilter
from .graticule import paint_cursors, paint_graticule
from .scene import Layer, SceneBuilder, ScopeScene, TimeWindow, sampled, window_within
from .settings import Gain, ScopeSettings
from .strip import (
    GAP,
    LINE,
    ChannelReading,
    ChannelStrip,
    chip_boxes,
    paint_chip,
    paint_timing,
    readings,
    timing,
)
from .traces import blank, paint_live, paint_stored

_VIEWS = {
    "time": ("Time", "Each channel against time"),
    "xy": ("XY", "One channel against another"),
    "both": ("Both", "The XY view above the time view"),
}


class ScopeToolbar(QWidget):
    view_chosen = Signal(str)
    pair_chosen = Signal(str, str)
    export_chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._scene = ScopeScene()
        self._row = QHBoxLayout(self)
        self._row.setContentsMargins(0, 0, 0, 0)
        self._row.setSpacing(2)
        self.views = {view: self._switch(*words) for view, words in _VIEWS.items()}
        for view, button in self.views.items():
            button.clicked.connect(partial(self._choose_view, view))
        self.pair = self._menu_button("Axes", "Choose the two channels of the XY view")
        self.pair.menu().aboutToShow.connect(self._list_pairs)
        self._row.addStretch()
        self.cursors = self._switch("Cursors", "Measure with two cursors, which you drag")
        self.persist = self._switch("Persist", "Let old traces fade slowly as you turn a knob")
        self.store = self._switch("Store", "Keep this trace on the screen, to compare with")
        self.more = self._menu_button("More", "Units, autoscale, export and tests")

        menu = self.more.menu()
        self.machine_units = menu.addAction("Machine units")
        self.machine_units.setCheckable(True)
        self.autoscale = menu.addAction("Autoscale every channel")
        self.whole_run = menu.addAction("Show the whole run")
        menu.addSeparator()
        self.exports: dict[str, QAction] = {}
        for suffix in (".png", ".svg", ".csv"):
            choose = partial(self.export_chosen.emit, suffix)
            self.exports[suffix] = menu.addAction(f"Export as {suffix[1:].upper()}…", choose)
        menu.addSeparator()
        self.keep = menu.addAction("Keep as test")

    def show_state(
        self, scene: ScopeScene, settings: ScopeSettings, cursors: bool, stored: bool
    ) -> None:
        self._scene = scene
        can_pair = bool(settings.xy) or len(scene.names) > 1
        for view, button in self.views.items():
            button.setChecked(view == scene.view)
            button.setEnabled(can_pair or view == "time")
        self.pair.setEnabled(scene.pair is not None)
        self.cursors.setChecked(cursors)
        self.persist.setChecked(settings.persistence)
        self.store.setChecked(stored)
        self.store.setEnabled(stored or bool(scene.live))
        self.machine_units.setChecked(settings.machine_units)
        self.autoscale.setEnabled(bool(settings.gains))
        self.whole_run.setEnabled(scene.window != scene.span)
        for action in (*self.exports.values(), self.keep):
            action.setEnabled(bool(scene.live))

    def _choose_view(self, view: str, checked: bool = True) -> None:
        self.view_chosen.emit(view)

    def _list_pairs(self) -> None:
        menu, pair = self.pair.menu(), self._scene.pair
        menu.clear()
        if pair is None:
            return
        for axis, title in enumerate(("Across", "Up")):
            menu.addAction(title).setEnabled(False)
            for name in dict.fromkeys((*self._scene.names, *pair)):
                # Choosing the other axis's channel swaps the two.
                other = pair[axis] if name == pair[1 - axis] else pair[1 - axis]
                chosen = (other, name) if axis else (name, other)
                choose = partial(self.pair_chosen.emit, *chosen)
                action = menu.addAction(name.replace("&", "&&"), choose)
                action.setCheckable(True)
                action.setChecked(name == pair[axis])
            menu.addSeparator()

    def _switch(self, text: str, tip: str) -> QToolButton:
        button = QToolButton(self)
        button.setText(text)
        button.setToolTip(tip)
        button.setFont(theme.font(11))
        button.setStyleSheet("QToolButton { padding: 2px 2px; }")
        button.setCheckable(True)
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._row.addWidget(button)
        return button

    def _menu_button(self, text: str, tip: str) -> QToolButton:
        button = self._switch(f"{text} ▾", tip)
        button.setCheckable(False)
        button.setMenu(QMenu(button))
        button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        return button


def export(path: StrPath, display: Display, legend: list[ChannelReading]) -> None:
    suffix = checked_suffix(path, (".png", ".svg", ".csv"))
    if not any(len(channel.t) for channel in display.scene.live.values()):
        raise file_error(path, "there is no trace to export; click a jack to probe it")
    if suffix == ".csv":
        return _write_numbers(path, display.scene)
    sheet, buffer = _ExportImage(display, legend), QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    if suffix == ".png":
        image = blank(sheet.size, display.devicePixelRatioF())
        with QPainter(image) as painter:
            sheet.paint(painter, display.paint_picture)
        QImageWriter(buffer, b"png").write(image)
    else:
        drawing = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # the default has no clipping
        drawing.setOutputDevice(buffer)
        drawing.setSize(sheet.size)
        drawing.setResolution(96)
        drawing.setViewBox(QRect(0, 0, sheet.size.width(), sheet.size.height()))
        drawing.setTitle(", ".join(display.scene.live))
        drawing.setDescription("An oscilloscope trace from analogsim")
        with QPainter(drawing) as painter:
            sheet.paint(painter, sheet.paint_vectors)
    return write_bytes(path, bytes(buffer.data().data()))


class _ExportImage:
    """The screen, with the channel strip under it as a legend."""

    def __init__(self, display: Display, legend: list[ChannelReading]) -> None:
        self._display, self._layout = display, display.maps()
        self._timing = timing(display.scene, display.cursors)
        top = display.height() + GAP + (LINE if self._timing else 0)
        boxes = [box.translated(GAP, top) for box in chip_boxes(legend, display.width() - 2 * GAP)]
        self._chips = list(zip(boxes, legend, strict=True))
        self.size = QSize(display.width(), int(boxes[-1].bottom() if boxes else top) + GAP)

    def paint(self, painter: QPainter, paint_screen: Callable[[QPainter], None]) -> None:
        display = self._display
        painter.fillRect(0, 0, self.size.width(), self.size.height(), QColor(theme.CASE))
        paint_screen(painter)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        display.paint_layers(painter, under=False)
        if display.cursors:
            paint_cursors(painter, display.scene, self._layout, display.cursors)
            paint_timing(
                painter, QRectF(GAP, display.height(), display.width(), LINE), self._timing
            )
        for box, reading in self._chips:
            paint_chip(painter, box, reading)

    def paint_vectors(self, painter: QPainter) -> None:
        paint_graticule(painter, self._display.scene, self._layout)
        self._display.paint_layers(painter, under=True)
        paint_stored(painter, self._display.scene, self._layout, width=1.0)
        paint_live(painter, self._display.scene, self._layout, width=1.1)


def _write_numbers(path: StrPath, scene: ScopeScene) -> None:
    """The window, in the units on show. Logic is read at the analog samples, if there are any."""
    channels = list(scene.live.values())
    sources = [channel for channel in channels if not channel.logic] or channels
    times = np.unique(np.concatenate([channel.t for channel in sources]))
    times = times[(times >= scene.window[0]) & (times <= scene.window[1])]
    columns = {name: sampled(channel, times) for name, channel in scene.live.items()}
    shown = (times - scene.clock.origin) * scene.clock.rate
    with replacing(path) as scratch, open(scratch, "w", encoding="utf-8", newline="") as file:
        write_csv({"t": shown, **columns}, file)


class Oscilloscope(QWidget):
    settings_changed = Signal(object)
    """The whole `[panel.scope]` table, after the user has changed it."""
    dragging_changed = Signal(bool)
    """Round a drag that changes the settings many times."""
    zoom_changed = Signal(object)
    """The problem times on show, or None for the whole run."""
    cursor_moved = Signal(object)
    """The problem time of cursor A, or None when the cursors are off."""
    keep_requested = Signal()

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._settings = ScopeSettings()
        self._names: tuple[str, ...] = ()
        self._frame: Frame | None = None
        self._builder, self._held = SceneBuilder(), False
        self.toolbar, self.display, self.strip = ScopeToolbar(), Display(), ChannelStrip()
        self._gestures = MouseFilter(self.display)
        self._column = column = QVBoxLayout(self)
        column.setContentsMargins(4, 4, 4, 4)
        column.setSpacing(4)
        for part in (self.toolbar, self.display, self.strip):
            column.addWidget(part)
        self._connect()
        self._refresh()

    def sizeHint(self) -> QSize:
        return QSize(500, 400)

    def add_layer(self, layer: Layer) -> None:
        layer.setParent(self)
        self.display.layers.append(layer)
        layer.changed.connect(self._refresh)
        self._refresh()

    def add_bar(self, bar: QWidget) -> None:
        """A tool's line of controls, just above the display."""
        self._column.insertWidget(self._column.indexOf(self.display), bar)

    def set_settings(self, table: Mapping[str, Any], channels: Sequence[str]) -> None:
        settings, names = ScopeSettings.read(table), tuple(dict.fromkeys(channels))
        if (settings, names) != (self._settings, self._names):
            self._adopt(settings, names)

    def show_frame(self, frame: Frame | None) -> None:
        old, zoom, self._frame = self._frame, self._builder.zoom, frame
        is_past = frame and zoom and (zoom[1] <= frame.span[0] or zoom[0] >= frame.span[1])
        # A run in real time starts before the zoomed part, and would show a blank screen.
        restarts = zoom and old and frame and old.repeating and not frame.repeating
        if is_past or restarts:
            self._zoom(None)
        else:
            self._refresh()

    def set_message(self, text: str) -> None:
        if text != self.display.message:
            self.display.message = text
            self.display.update()

    def hold_scale(self, held: bool) -> None:
        self._held, held = held, held or self._gestures.claimant is not None
        if held != self._builder.held:
            self._builder.held = held
            self._refresh()

    def reset(self) -> None:
        zoomed, measuring = self._builder.zoom, self.display.cursors
        self._gestures.cancel()
        self._builder, self._frame, self.display.cursors = SceneBuilder(), None, None
        self.display.wipe()
        self._refresh()
        if zoomed:
            self.zoom_changed.emit(None)
        if measuring:
            self.cursor_moved.emit(None)

    def export(self, path: StrPath) -> None:
        export(path, self.display, [chip.reading for chip in self.strip.chips])

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu, place = QMenu(self), QPointF(self.display.mapFromGlobal(event.globalPos()))
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for layer in self.display.layers:
            layer.fill_menu(menu, place, self.display.view())
            menu.addSeparator()
        menu.addActions(self.toolbar.more.menu().actions())
        menu.popup(event.globalPos())

    def _connect(self) -> None:
        toolbar, strip, gestures = self.toolbar, self.strip, self._gestures
        toolbar.view_chosen.connect(self._choose_view)
        toolbar.pair_chosen.connect(lambda across, up: self._edit(xy=(across, up)))
        toolbar.export_chosen.connect(self._ask_to_export)
        toolbar.cursors.clicked.connect(self._switch_cursors)
        toolbar.persist.clicked.connect(lambda on: self._edit(persistence=on))
        toolbar.store.clicked.connect(self._store)
        # A gain set in one kind of units means nothing in the other.
        toolbar.machine_units.triggered.connect(lambda on: self._edit(machine_units=on, gains={}))
        toolbar.autoscale.triggered.connect(lambda: self._edit(gains={}))
        toolbar.whole_run.triggered.connect(lambda: self._zoom(None))
        toolbar.keep.triggered.connect(self.keep_requested)
        strip.selected.connect(self._select)
        strip.removed.connect(self._remove)
        strip.gain_stepped.connect(self._step_gain)
        strip.centred.connect(self._centre)
        strip.autoscaled.connect(self._switch_autoscale)
        gestures.zoom_asked.connect(self._zoom)
        gestures.cursor_dragged.connect(self._move_cursor)
        gestures.gain_dragged.connect(self._set_gain)
        gestures.dragging_changed.connect(self.dragging_changed)
        gestures.channel_clicked.connect(self._select)
        gestures.claim_changed.connect(lambda: self.hold_scale(self._held))

    def _refresh(self) -> None:
        offers = [layer.extents for layer in self.display.layers]
        self.display.scene = self._builder.scene(self._frame, self._settings, self._names, offers)
        self.display.persistence = self._settings.persistence
        self._show_readings()

    def _show_readings(self) -> None:
        scene, settings, cursors = self.display.scene, self._settings, self.display.cursors
        self.strip.show_readings(readings(scene, settings, cursors), timing(scene, cursors))
        self.toolbar.show_state(scene, settings, bool(cursors), bool(self._builder.stored))
        self.display.update()

    def _adopt(self, settings: ScopeSettings, names: tuple[str, ...]) -> None:
        if settings.machine_units != self._settings.machine_units:
            self._builder.forget_gains()
        self._settings, self._names = settings, names
        self._refresh()

    def _edit(self, **changes: Any) -> None:
        old, new = self._settings, replace(self._settings, **changes)
        self._adopt(new, changes.get("channels", self._names))
        if new != old:
            self.settings_changed.emit(new.table())

    def _choose_view(self, view: str) -> None:
        pair = self._settings.xy
        if pair is None and view != "time" and len(self._names) > 1:
            analog_first = sorted(self._names, key=self.display.scene.lanes.__contains__)
            pair = (analog_first[0], analog_first[1])
        self._edit(view=view, xy=pair)

    def _select(self, name: str) -> None:
        self._builder.selected = name
        self._refresh()

    def _remove(self, name: str) -> None:
        names = tuple(other for other in self._names if other != name)
        self._edit(channels=names, gains=self._gains_without(name))

    def _gains_without(self, name: str) -> dict[str, Gain]:
        return {other: gain for other, gain in self._settings.gains.items() if other != name}

    def _set_gain(self, name: str, gain: Gain) -> None:
        self._edit(gains={**self._settings.gains, name: gain})

    def _step_gain(self, name: str, steps: int) -> None:
        if gain := self.display.scene.shown_gain(name):
            self._builder.selected = name
            self._set_gain(name, gain.stepped(steps))

    def _centre(self, name: str) -> None:
        if gain := self.display.scene.shown_gain(name):
            self._set_gain(name, replace(gain, position=0.0))

    def _switch_autoscale(self, name: str, on: bool) -> None:
        if on:
            self._edit(gains=self._gains_without(name))
        else:
            self._step_gain(name, 0)

    def _zoom(self, wanted: TimeWindow | None) -> None:
        zoom = window_within(wanted, self.display.scene.span) if wanted and self._frame else None
        if zoom != self._builder.zoom:
            self._builder.zoom = zoom
            self._refresh()
            self.zoom_changed.emit(zoom)

    def _store(self, on: bool) -> None:
        self._builder.stored = self._frame if on else None
        self._refresh()

    def _switch_cursors(self, on: bool) -> None:
        first, last = self.display.scene.window
        quarter = (last - first) / 4
        self.display.cursors = (first + quarter, last - quarter) if on else None
        self._show_readings()
        self.cursor_moved.emit(first + quarter if on else None)

    def _move_cursor(self, index: int, time: float) -> None:
        if cursors := self.display.cursors:
            self.display.cursors = (cursors[0], time) if index else (time, cursors[1])
            self._show_readings()
            if index == 0:
                self.cursor_moved.emit(time)

    def _ask_to_export(self, suffix: str) -> None:
        kind = f"{suffix[1:].upper()} (*{suffix})"
        dialog = QFileDialog(self, "Export the trace", f"trace{suffix}", kind)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(suffix[1:])
        dialog.fileSelected.connect(self._export_or_explain)
        dialog.open()

    def _export_or_explain(self, path: str) -> None:
        try:
            self.export(path)
        except InputError as error:
            box = QMessageBox(QMessageBox.Icon.Warning, "Not exported", str(error), parent=self)
            box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            box.setTextFormat(Qt.TextFormat.PlainText)
            box.open()
