"""The oscilloscope as the window sees it: a tube, its switches and its channel strip."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QPointF, QSize, Qt, Signal
from PySide6.QtGui import QContextMenuEvent
from PySide6.QtWidgets import QFileDialog, QMenu, QMessageBox, QVBoxLayout, QWidget

from analogsim.model.errors import InputError
from analogsim.textfiles import StrPath

from ..operating.frame import Frame
from .export import export
from .gains import Gain
from .gestures import Gestures
from .layers import Layer
from .readings import readings, timing
from .scene import Composer
from .settings import Settings
from .signals import Window, window_within
from .strip import Strip
from .toolbar import Toolbar
from .tube import Tube


class Scope(QWidget):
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
        self._settings = Settings()
        self._names: tuple[str, ...] = ()
        self._frame: Frame | None = None
        self._composer, self._held = Composer(), False
        self.toolbar, self.tube, self.strip = Toolbar(), Tube(), Strip()
        self._gestures = Gestures(self.tube)
        self._column = column = QVBoxLayout(self)
        column.setContentsMargins(4, 4, 4, 4)
        column.setSpacing(4)
        for part in (self.toolbar, self.tube, self.strip):
            column.addWidget(part)
        self._connect()
        self._refresh()

    def sizeHint(self) -> QSize:
        return QSize(500, 400)

    def add_layer(self, layer: Layer) -> None:
        layer.setParent(self)
        self.tube.layers.append(layer)
        layer.changed.connect(self._refresh)
        self._refresh()

    def add_bar(self, bar: QWidget) -> None:
        """A tool's line of controls, just above the tube."""
        self._column.insertWidget(self._column.indexOf(self.tube), bar)

    def set_settings(self, table: Mapping[str, Any], channels: Sequence[str]) -> None:
        settings, names = Settings.read(table), tuple(dict.fromkeys(channels))
        if (settings, names) != (self._settings, self._names):
            self._adopt(settings, names)

    def show_frame(self, frame: Frame | None) -> None:
        old, zoom, self._frame = self._frame, self._composer.zoom, frame
        is_past = frame and zoom and (zoom[1] <= frame.span[0] or zoom[0] >= frame.span[1])
        # A run in real time starts before the zoomed part, and would show a blank screen.
        restarts = zoom and old and frame and old.repeating and not frame.repeating
        if is_past or restarts:
            self._zoom(None)
        else:
            self._refresh()

    def set_message(self, text: str) -> None:
        if text != self.tube.message:
            self.tube.message = text
            self.tube.update()

    def hold_scale(self, held: bool) -> None:
        self._held, held = held, held or self._gestures.claimant is not None
        if held != self._composer.held:
            self._composer.held = held
            self._refresh()

    def reset(self) -> None:
        zoomed, measuring = self._composer.zoom, self.tube.cursors
        self._gestures.cancel()
        self._composer, self._frame, self.tube.cursors = Composer(), None, None
        self.tube.wipe()
        self._refresh()
        if zoomed:
            self.zoom_changed.emit(None)
        if measuring:
            self.cursor_moved.emit(None)

    def export(self, path: StrPath) -> None:
        export(path, self.tube, [chip.reading for chip in self.strip.chips])

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu, place = QMenu(self), QPointF(self.tube.mapFromGlobal(event.globalPos()))
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for layer in self.tube.layers:
            layer.fill_menu(menu, place, self.tube.view())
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
        offers = [layer.extents for layer in self.tube.layers]
        self.tube.scene = self._composer.scene(self._frame, self._settings, self._names, offers)
        self.tube.persistence = self._settings.persistence
        self._show_readings()

    def _show_readings(self) -> None:
        scene, settings, cursors = self.tube.scene, self._settings, self.tube.cursors
        self.strip.show_readings(readings(scene, settings, cursors), timing(scene, cursors))
        self.toolbar.show_state(scene, settings, bool(cursors), bool(self._composer.stored))
        self.tube.update()

    def _adopt(self, settings: Settings, names: tuple[str, ...]) -> None:
        if settings.machine_units != self._settings.machine_units:
            self._composer.forget_gains()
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
            analog_first = sorted(self._names, key=self.tube.scene.lanes.__contains__)
            pair = (analog_first[0], analog_first[1])
        self._edit(view=view, xy=pair)

    def _select(self, name: str) -> None:
        self._composer.selected = name
        self._refresh()

    def _remove(self, name: str) -> None:
        names = tuple(other for other in self._names if other != name)
        self._edit(channels=names, gains=self._gains_without(name))

    def _gains_without(self, name: str) -> dict[str, Gain]:
        return {other: gain for other, gain in self._settings.gains.items() if other != name}

    def _set_gain(self, name: str, gain: Gain) -> None:
        self._edit(gains={**self._settings.gains, name: gain})

    def _step_gain(self, name: str, steps: int) -> None:
        if gain := self.tube.scene.shown_gain(name):
            self._composer.selected = name
            self._set_gain(name, gain.stepped(steps))

    def _centre(self, name: str) -> None:
        if gain := self.tube.scene.shown_gain(name):
            self._set_gain(name, replace(gain, position=0.0))

    def _switch_autoscale(self, name: str, on: bool) -> None:
        if on:
            self._edit(gains=self._gains_without(name))
        else:
            self._step_gain(name, 0)

    def _zoom(self, wanted: Window | None) -> None:
        zoom = window_within(wanted, self.tube.scene.span) if wanted and self._frame else None
        if zoom != self._composer.zoom:
            self._composer.zoom = zoom
            self._refresh()
            self.zoom_changed.emit(zoom)

    def _store(self, on: bool) -> None:
        self._composer.stored = self._frame if on else None
        self._refresh()

    def _switch_cursors(self, on: bool) -> None:
        first, last = self.tube.scene.window
        quarter = (last - first) / 4
        self.tube.cursors = (first + quarter, last - quarter) if on else None
        self._show_readings()
        self.cursor_moved.emit(first + quarter if on else None)

    def _move_cursor(self, index: int, time: float) -> None:
        if cursors := self.tube.cursors:
            self.tube.cursors = (cursors[0], time) if index else (time, cursors[1])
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
