"""The Parameters tab: a row for each, with its value, its knob's travel and its description."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QPushButton, QWidget

from analogsim.model.errors import Place, Problem
from analogsim.model.names import fresh

from .. import theme
from ..controls.fields import LineEdit
from ..editing import knobs
from ..editing.blocks import taken_names
from ..editing.editor import Editor, may_rename, rename
from ..editing.tables import put, table
from .forms import (
    REMOVER_WIDTH,
    ErrorLabel,
    InspectorPage,
    UnknownKeys,
    hbox,
    help_label,
    key_at,
    remove_button,
    settle,
    vbox,
)
from .notation import SETTING, SETTINGS, TEXT

# Each column's notation, share of the width, and help.
_COLUMNS = {
    "name": (TEXT, 7, "Renaming changes every setting that uses it"),
    "value": (SETTING, 6, "A number, or an expression of numbers such as 8/3"),
    "min": (SETTING, 4, "The low end of the knob's travel"),
    "max": (SETTING, 4, "The high end of the knob's travel"),
    "bounds": (SETTINGS, 5, "low, high: the limits for fits and goals"),
    "label": (TEXT, 9, "The knob's caption"),
    "unit": (TEXT, 4, "Shown after the value"),
}


class ParameterRow(QWidget):
    def __init__(self, editor: Editor) -> None:
        super().__init__()
        self.editor, self.name = editor, ""
        self.fields = {key: LineEdit() for key in _COLUMNS}
        self.errors, self.unknown_keys = ErrorLabel(), UnknownKeys()
        self.remove = remove_button("Remove this parameter")
        self._entry: object = None
        self._problems: list[Problem] = []

        line = hbox(3)
        for key, field in self.fields.items():
            field.setAccessibleName(key)
            field.setFont(theme.font(11))
            field.setToolTip(_COLUMNS[key][2])
            field.entered.connect(self._entered)
            line.addWidget(field, _COLUMNS[key][1])
        line.addWidget(self.remove)
        column = vbox(2, self)
        column.addLayout(line)
        column.addWidget(self.errors)
        column.addWidget(self.unknown_keys)
        self.remove.clicked.connect(self._remove)
        self.unknown_keys.edited.connect(self._set)

    def present(self, name: str, entry: object, problems: list[Problem]) -> None:
        if name == self.name and entry is self._entry and problems == self._problems:
            return
        if name != self.name:
            settle(self, keep=False)
        self.name, self._entry, self._problems = name, entry, problems
        given = entry if isinstance(entry, dict) else {"value": entry}
        faulty = {key_at(problem.place, 2) or "name" for problem in problems}
        for key, field in self.fields.items():
            field.present(_COLUMNS[key][0].write(name if key == "name" else given.get(key)))
            field.mark(key in faulty)
        self.unknown_keys.present(
            {k: v for k, v in given.items() if k not in _COLUMNS or k == "name"}
        )
        self.errors.tell(problems)

    def _entered(self, text: str) -> None:
        key = next(key for key, field in self.fields.items() if field is self.sender())
        if key != "name":
            self._set(key, _COLUMNS[key][0].read(text))
        elif may_rename(self.editor, "params", self.name, text.strip()):
            rename(self.editor, "params", self.name, text.strip())

    def _set(self, key: str, value: object) -> None:
        editor, name = self.editor, self.name
        if (entry := table(editor.document, "params").get(name)) is None:
            return
        if key == "value" and value is None:
            editor.notice.emit(f"{name} needs a value")
            return
        if isinstance(entry, dict):
            entry = put(entry, (key,), value)
        elif value is not None:
            entry = value if key == "value" else {"value": entry, key: value}
        document = put(editor.document, ("params", name), entry)
        # A knob with no stated travel takes it from its home, which must keep up with the value.
        knob = knobs.knob(document, name, editor.homes)
        if knob and key == "value" and not knob.low <= knob.value <= knob.high:
            editor.homes[name] = knob.value
        editor.apply(f"set {name}.{key}", document)

    def _remove(self) -> None:
        document = put(self.editor.document, ("params", self.name), None)
        self.editor.apply(f"remove {self.name}", document)


class ParametersPage(InspectorPage):
    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        self.rows: list[ParameterRow] = []
        self.errors, self._heading = ErrorLabel(), QWidget()
        self.add = QPushButton("Add a parameter")
        self._rows = vbox(3)
        self.body.setStyleSheet("QLineEdit { padding: 3px 2px; }")

        headings = hbox(3, self._heading)
        headings.setContentsMargins(0, 0, REMOVER_WIDTH + 3, 0)
        for key, (_, share, help_text) in _COLUMNS.items():
            heading = help_label(key)
            heading.setIndent(5)
            heading.setToolTip(help_text)
            heading.setMinimumWidth(36)
            headings.addWidget(heading, share)
        foot = hbox(10)
        foot.addWidget(self.add, 0, Qt.AlignmentFlag.AlignTop)
        foot.addWidget(
            help_label("Each gets a knob, and any setting can use it, as in rate / 2."), 1
        )
        self.column.addWidget(self.errors)
        self.column.addWidget(self._heading)
        self.column.addLayout(self._rows)
        self.column.addSpacing(3)
        self.column.addLayout(foot)
        self.column.addStretch()
        self.add.clicked.connect(self._add)

    def refresh(self) -> None:
        params, problems = table(self.editor.document, "params"), self.problems_at("params")
        while len(self.rows) > len(params):
            row = self.rows.pop()
            settle(row, keep=False)
            row.hide()
            row.deleteLater()
        while len(self.rows) < len(params):
            self._add_row()
        for row, (name, entry) in zip(self.rows, params.items(), strict=True):
            row.present(name, entry, [p for p in problems if p.place[1:2] == (name,)])
        self._heading.setVisible(bool(params))
        self.errors.tell(p for p in problems if len(p.place) == 1)

    def reveal(self, place: Place) -> None:
        key = key_at(place, 2)
        for row in self.rows:
            if row.name == key_at(place, 1):
                self.go_to(
                    row.unknown_keys.buttons.get(key, row.fields.get(key, row.fields["name"]))
                )

    def _add_row(self) -> None:
        row = ParameterRow(self.editor)
        self.rows.append(row)
        self._rows.addWidget(row)
        row.show()
        self.setTabOrder(row.remove, self.add)

    def _add(self) -> None:
        name = fresh("a", taken_names(self.editor.document), joint="")
        self.editor.homes[name] = 0.5
        self.editor.apply(f"add {name}", put(self.editor.document, ("params", name), 0.5))
        self.reveal(("params", name))
