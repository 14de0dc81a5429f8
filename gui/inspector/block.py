"""The Block tab: the selected block, as its type's definition describes it."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFileDialog, QWidget

from analogsim.model.errors import Place
from analogsim.model.primitive import JACKS, BlockType, Key, Kind
from analogsim.patch.blocks import BLOCK_TYPES

from .. import theme
from ..controls.fields import Choice, Field
from ..editing import knobs
from ..editing.editor import Editor
from ..editing.tables import definition, put, table
from . import notation, renaming
from .form import Entry, Form, Strays
from .page import Complaint, Page, across, down, key_at, remark, settle
from .points import PointsGraph

_COMMON = (
    Entry("scale", "problem value = output × scale", default="1"),
    Entry("unit", "of the problem value", notation.TEXT),
    Entry("label", "what it stands for", notation.TEXT),
)
_BESIDE_GRAPH = 126  # pixels, for the heading above it and the first two rows below
_NOTATIONS = {Kind.POINTS: ", as x, y; x, y", Kind.TIMES: ", as 1, 2.5"}


class BlockPage(Page):
    renamed = Signal()

    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        self.block: str | None = None
        """The block that the fields show and edit. It changes only once they are settled."""
        self.name, self.type = Field(), Choice(sorted(BLOCK_TYPES))
        self.help, self.complaint, self.strays = remark(), Complaint(), Strays()
        self.form: Form | None = None
        self.graph: PointsGraph | None = None
        self._forms: dict[str, Form] = {}
        self._hint, self._sheet = remark(), QWidget()
        self._source, self._renaming = editor.source, False

        self.name.setFont(theme.font(13, bold=True))
        self.name.setToolTip("Renaming changes every cord and setting that uses the name")
        heading = across(8)
        heading.addWidget(self.name, 3)
        heading.addWidget(self.type, 2)
        self._parts = down(5, self._sheet)
        self._parts.addLayout(heading)
        for widget in (self.help, self.complaint, self.strays):
            self._parts.addWidget(widget)
        self.column.addWidget(self._hint)
        self.column.addWidget(self._sheet)
        self.column.addStretch()
        self.name.entered.connect(self._rename)
        self.type.entered.connect(self._retype)
        self.strays.edited.connect(self._set)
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
        self.complaint.tell(p for p in problems if len(p.place) != 3 or p.place[2] not in rows)
        self.strays.present({k: v for k, v in block.items() if k != "type" and k not in rows})
        self._show_graph(block, params)

    def reveal(self, place: Place) -> None:
        key = key_at(place, 2)
        rows = self.form.rows if self.form else {}
        fields: dict[str, QWidget] = {"type": self.type, **{k: r.field for k, r in rows.items()}}
        self.go_to(self.strays.buttons.get(key) or fields.get(key, self.name))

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

    def _show_form(self, kind: BlockType | None) -> None:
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
            self._parts.insertWidget(self._parts.indexOf(self.strays) + 1, self.graph)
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
        if old is None or not renaming.is_allowed(self.editor, "blocks", old, new):
            return
        selection = [new if name == old else name for name in self.editor.selection]
        # For a moment the selection names no block, and the fields must not lose the focus then.
        self.block, self._renaming = new, True
        try:
            renaming.rename(self.editor, "blocks", old, new)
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


def _entry(key: Key) -> Entry:
    blank = "required" if key.required else "unpatched" if key.kind in JACKS else "none"
    return Entry(
        key.name,
        key.help + _NOTATIONS.get(key.kind, ""),
        notation.of_kind(key.kind),
        notation.written(key.default) or ("" if key.choices else blank),
        tuple(key.choices),
        is_file=key.kind is Kind.FILE,
    )
