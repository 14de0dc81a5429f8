"""The Block tab: the selected block's settings, and a graph of a function generator's points."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QHideEvent, QMouseEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QFileDialog, QWidget

from analogsim.model.errors import Place
from analogsim.model.primitive import JACKS, Key, Kind, Primitive
from analogsim.patch.blocks import BLOCK_TYPES
from analogsim.rounding import round_down

from .. import theme
from ..controls.fields import ComboBox, LineEdit
from ..editing import knobs
from ..editing.editor import Editor, may_rename, rename
from ..editing.tables import definition, listed, put, table
from . import notation
from .forms import (
    ErrorLabel,
    FieldSpec,
    Form,
    InspectorPage,
    UnknownKeys,
    hbox,
    help_label,
    key_at,
    settle,
    vbox,
)

_REACH_PIXELS = 10
_LARGEST = 1e12


class PointsGraph(pg.PlotWidget):  # type: ignore[misc]
    """A function generator's points, which can be dragged, added and removed."""

    edited = Signal(object)

    def __init__(self, editor: Editor) -> None:
        super().__init__(background=theme.WELL, enableMenu=False)
        self.editor = editor
        self._points: list[Any] = []
        self._places: dict[int, tuple[float, float]] = {}
        """By index, the points that can be drawn. The others are kept as they are."""
        self._held: int | None = None
        self._grip = QPointF()
        self.setToolTip(
            "Drag a point, double-click to add one, right-click to remove one.\n"
            "A blue point keeps the coordinate that is an expression."
        )
        plot = self.getPlotItem()
        plot.hideButtons()
        plot.setMouseEnabled(False, False)
        plot.showGrid(True, True, 0.25)
        plot.layout.setContentsMargins(0, 6, 8, 2)
        for side in ("left", "bottom"):
            axis = plot.getAxis(side)
            axis.setPen(theme.EDGE)
            axis.setTickPen(theme.DIM)
            axis.setTextPen(theme.DIM)
            axis.setStyle(tickFont=theme.font(10), maxTickLevel=0, tickLength=0)
        self._line = pg.PlotCurveItem(pen=pg.mkPen(theme.ACCENT, width=1.5), antialias=True)
        self._dots = pg.ScatterPlotItem(size=10, pen=pg.mkPen(theme.WELL), antialias=True)
        self._free, self._bound = pg.mkBrush("#ffe2ad"), pg.mkBrush(theme.LOGIC)
        plot.addItem(self._line)
        plot.addItem(self._dots)
        self._frame((1.0, 1.0))

    def present(self, points: object, params: Mapping[str, float]) -> None:
        before, self._points = self._points, listed(points)
        found = {n: _place(point, params) for n, point in enumerate(self._points)}
        places = {n: place for n, place in found.items() if place}
        if len(before) != len(self._points) or self._held not in places:
            self.let_go()
        if places != self._places or before != self._points or not places:
            self._places = places
            self._draw()

    def let_go(self) -> None:
        if self._held is not None:
            self._held = None
            self.editor.set_dragging(False)
            self._draw()

    def pixel_of(self, x: float, y: float) -> QPointF:
        return QPointF(self.mapFromScene(self.getViewBox().mapViewToScene(QPointF(x, y))))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._held is not None or (index := self._point_near(event.position())) is None:
            return
        if event.button() == Qt.MouseButton.LeftButton:
            self._held = index
            self._grip = self.pixel_of(*self._places[index]) - event.position()
        elif event.button() == Qt.MouseButton.RightButton and len(self._points) > 2:
            self.edited.emit(self._points[:index] + self._points[index + 1 :])
        elif event.button() == Qt.MouseButton.RightButton:
            self.editor.notice.emit("a function generator needs two points or more")

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if (index := self._held) is None:
            is_near = self._point_near(event.position()) is not None
            shape = Qt.CursorShape.SizeAllCursor if is_near else Qt.CursorShape.ArrowCursor
            self.viewport().setCursor(shape)
            return
        x, y = self._value_at(event.position() + self._grip)
        gap = 10.0 ** -self._digits(0)
        low = max((p[0] + gap for n, p in self._places.items() if n < index), default=-math.inf)
        high = min((p[0] - gap for n, p in self._places.items() if n > index), default=math.inf)
        x = (
            round(min(high, max(low, x)), self._digits(0))
            if low <= high
            else self._places[index][0]
        )
        pairs = zip(self._points[index], (x, y), strict=True)
        point = [old if isinstance(old, str) else new for old, new in pairs]
        self.editor.set_dragging(True)
        self.edited.emit([*self._points[:index], point, *self._points[index + 1 :]])

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.let_go()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        is_left = event.button() == Qt.MouseButton.LeftButton
        if not is_left or self._point_near(event.position()) is not None:
            self.mousePressEvent(event)
            return
        x, y = self._value_at(event.position())
        if any(place[0] == x for place in self._places.values()):
            self.editor.notice.emit(f"there is a point at x = {x:g} already")
            return
        index = next((n for n, place in self._places.items() if place[0] > x), len(self._points))
        self.edited.emit([*self._points[:index], [x, y], *self._points[index:]])

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # it scrolls the page

    def hideEvent(self, event: QHideEvent) -> None:
        self.let_go()

    def _draw(self) -> None:
        xs, ys = ([place[axis] for place in self._places.values()] for axis in (0, 1))
        extent = (max([1.0, *map(abs, xs)]), max([1.0, *map(abs, ys)]))
        if self._held is None and extent != self._extent:  # it holds still under a drag
            self._frame(extent)
        wide = 1.1 * self._extent[0]
        self._line.setData([-wide, *xs, wide] if xs else [], [*ys[:1], *ys, *ys[-1:]])
        is_bound = (any(isinstance(part, str) for part in self._points[n]) for n in self._places)
        self._dots.setData(xs, ys, brush=[self._bound if b else self._free for b in is_bound])

    def _frame(self, extent: tuple[float, float]) -> None:
        self._extent = extent
        for side, reach in zip(("bottom", "left"), extent, strict=True):
            self.getAxis(side).setTickSpacing(levels=[(round_down(reach / 2), 0)])
        wide, high = 1.06 * extent[0], 1.14 * extent[1]
        self.getViewBox().setRange(xRange=(-wide, wide), yRange=(-high, high), padding=0)

    def _point_near(self, pixel: QPointF) -> int | None:
        offsets = {n: self.pixel_of(*place) - pixel for n, place in self._places.items()}
        distances = [(math.hypot(offset.x(), offset.y()), n) for n, offset in offsets.items()]
        return min(distances)[1] if distances and min(distances)[0] <= _REACH_PIXELS else None

    def _value_at(self, pixel: QPointF) -> tuple[float, float]:
        at = self.getViewBox().mapSceneToView(self.mapToScene(pixel.toPoint()))
        x, y = (
            round(min(extent, max(-extent, value)), self._digits(axis)) + 0.0
            for axis, (value, extent) in enumerate(zip(at.toTuple(), self._extent, strict=True))
        )
        return x, y

    def _digits(self, axis: int) -> int:
        """As many as a pixel can mean."""
        return 2 - math.floor(math.log10(self._extent[axis]))


def _place(point: object, params: Mapping[str, float]) -> tuple[float, float] | None:
    if not isinstance(point, list) or len(point) != 2:
        return None
    x, y = (knobs.evaluate(part, params) for part in point)
    return None if x is None or y is None or max(abs(x), abs(y)) > _LARGEST else (x, y)


_COMMON = (
    FieldSpec("scale", "problem value = output × scale", default="1"),
    FieldSpec("unit", "of the problem value", notation.TEXT),
    FieldSpec("label", "what it stands for", notation.TEXT),
)
_BESIDE_GRAPH = 126  # pixels, for the heading above it and the first two rows below
_NOTATIONS = {Kind.POINTS: ", as x, y; x, y", Kind.TIMES: ", as 1, 2.5"}


class BlockPage(InspectorPage):
    renamed = Signal()

    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        self.block: str | None = None
        """The block that the fields show and edit. It changes only once they are settled."""
        self.name, self.type = LineEdit(), ComboBox(sorted(BLOCK_TYPES))
        self.help, self.errors, self.unknown_keys = help_label(), ErrorLabel(), UnknownKeys()
        self.form: Form | None = None
        self.graph: PointsGraph | None = None
        self._forms: dict[str, Form] = {}
        self._hint, self._sheet = help_label(), QWidget()
        self._source, self._renaming = editor.source, False

        self.name.setFont(theme.font(13, bold=True))
        self.name.setToolTip("Renaming changes every cord and setting that uses the name")
        heading = hbox(8)
        heading.addWidget(self.name, 3)
        heading.addWidget(self.type, 2)
        self._parts = vbox(5, self._sheet)
        self._parts.addLayout(heading)
        for widget in (self.help, self.errors, self.unknown_keys):
            self._parts.addWidget(widget)
        self.column.addWidget(self._hint)
        self.column.addWidget(self._sheet)
        self.column.addStretch()
        self.name.entered.connect(self._rename)
        self.type.entered.connect(self._retype)
        self.unknown_keys.edited.connect(self._set)
        editor.selection_changed.connect(self._follow_selection)
        editor.opened.connect(self._follow_selection)
        self._follow_selection()

    def refresh(self) -> None:
        self._source = self.editor.source
        self._hint.setVisible(self.block is None)
        self._sheet.setVisible(self.block is not None)
        if self.block is None or self.block not in table(self.editor.document, "blocks"):
            return
        block, problems = self._table(), self.problems_at("blocks", self.block)
        kind, params = definition(block), knobs.param_values(self.editor.document)
        self.name.present(notation.written(self.block))
        self.type.present(notation.written(block.get("type")))
        self.help.setText(kind.help.replace("`", "") if kind else "Choose a type from the list.")
        self._show_form(kind)
        rows = self.form.rows if self.form else {}
        if self.form:
            self.form.present(block, params, [p for p in problems if len(p.place) == 3])
        self.errors.tell(p for p in problems if len(p.place) != 3 or p.place[2] not in rows)
        self.unknown_keys.present({k: v for k, v in block.items() if k != "type" and k not in rows})
        self._show_graph(block, params)

    def reveal(self, place: Place) -> None:
        key = key_at(place, 2)
        rows = self.form.rows if self.form else {}
        fields: dict[str, QWidget] = {"type": self.type, **{k: r.field for k, r in rows.items()}}
        self.go_to(self.unknown_keys.buttons.get(key) or fields.get(key, self.name))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.follow()

    def _table(self) -> dict[str, Any]:
        return table(self.editor.document, "blocks", self.block or "")

    def _follow_selection(self) -> None:
        if self._renaming:
            return
        # When another patch is being opened, what was half typed goes with the old one.
        settle(self, keep=self._source is self.editor.source)
        if self.graph:
            self.graph.let_go()
        selection, self._source = self.editor.selection, self.editor.source
        self.block = selection[0] if len(selection) == 1 else None
        several = f"{len(selection)} blocks are selected. " * (len(selection) > 1)
        self._hint.setText(f"{several}Click one block on the panel to see and change its settings.")
        self.verticalScrollBar().setValue(0)
        self.follow()

    def _show_form(self, kind: Primitive | None) -> None:
        if kind and kind.name not in self._forms:
            made = self._forms[kind.name] = Form([*map(_entry, kind.keys.values()), *_COMMON])
            made.edited.connect(self._set)
            made.browsed.connect(self._browse)
            self._parts.addWidget(made)
        form = self._forms[kind.name] if kind else None
        if form is not self.form:
            if self.form:
                settle(self.form, keep=False)
                self.form.hide()
            self.form = form
            if form:
                form.show()

    def _points_key(self) -> str | None:
        kind = definition(self._table())
        keys = kind.keys.values() if kind else ()
        return next((key.name for key in keys if key.kind is Kind.POINTS), None)

    def _show_graph(self, block: dict[str, Any], params: dict[str, float]) -> None:
        key = self._points_key()
        if key and self.graph is None:
            self.graph = PointsGraph(self.editor)
            self.graph.edited.connect(self._set_points)
            self._parts.insertWidget(self._parts.indexOf(self.unknown_keys) + 1, self.graph)
        if self.graph:
            self.graph.setVisible(key is not None)
            if key:
                self.graph.setFixedHeight(max(120, self.height() - _BESIDE_GRAPH))
                self.graph.present(block.get(key), params)

    def _set_points(self, points: object) -> None:
        if key := self._points_key():
            self._set(key, points)

    def _set(self, key: str, value: object) -> None:
        if self.block is None or self.block not in table(self.editor.document, "blocks"):
            return
        document = put(self.editor.document, ("blocks", self.block, key), value)
        verb = "clear" if value is None else "set"
        self.editor.apply(f"{verb} {self.block}.{key}", document)

    def _rename(self, text: str) -> None:
        old, new = self.block, text.strip()
        if old is None or not may_rename(self.editor, "blocks", old, new):
            return
        selection = [new if name == old else name for name in self.editor.selection]
        # For a moment the selection names no block, and the fields must not lose the focus then.
        self.block, self._renaming = new, True
        try:
            rename(self.editor, "blocks", old, new)
            self.editor.select(selection)
        finally:
            self._renaming = False
        self.renamed.emit()

    def _retype(self, name: str) -> None:
        if self.block is None:
            return
        settle(self, keep=True)
        before, after = definition(self._table()), BLOCK_TYPES[name]
        dropped = before.keys.keys() - after.keys.keys() if before else set()
        kept = {k: v for k, v in self._table().items() if k != "type" and k not in dropped}
        missing = (key for key in after.keys.values() if key.required and key.name not in kept)
        block = {"type": name, **kept, **{key.name: key.example for key in missing}}
        document = put(self.editor.document, ("blocks", self.block), block)
        self.editor.apply(f"change the type of {self.block}", document)

    def _browse(self, key: str) -> None:
        block, folder = self.block, self.editor.source.folder
        path, _ = QFileDialog.getOpenFileName(self, "Choose a file", str(folder))
        if path and block == self.block:
            with suppress(ValueError):  # on another drive, only the whole path will do
                path = os.path.relpath(path, folder)
            self._set(key, Path(path).as_posix())


def _entry(key: Key) -> FieldSpec:
    blank = "required" if key.required else "unpatched" if key.kind in JACKS else "none"
    return FieldSpec(
        key.name,
        key.help + _NOTATIONS.get(key.kind, ""),
        notation.of_kind(key.kind),
        notation.written(key.default) or ("" if key.choices else blank),
        tuple(key.choices),
        is_file=key.kind is Kind.FILE,
    )
