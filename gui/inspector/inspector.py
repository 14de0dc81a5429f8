"""The tabs beside the panel, and the first of them, which has the patch's title and description."""

from __future__ import annotations

import html
import re
import textwrap
from itertools import groupby
from pathlib import Path

from PySide6.QtCore import QSize
from PySide6.QtWidgets import QHBoxLayout, QTabWidget, QTextBrowser, QWidget

from analogsim.language.reader import are_equations
from analogsim.language.values import with_values
from analogsim.model.errors import Place

from .. import theme
from ..controls.fields import LineEdit, TextEdit
from ..editing.editor import Editor
from ..editing.knobs import param_values
from ..editing.tables import put, table
from .block import BlockPage
from .expectations import ExpectationsPage
from .forms import ErrorLabel, InspectorPage, button, key_at, settle
from .notation import written
from .parameters import ParametersPage
from .run import RunPage

_HINT = "Say here what the patch shows, and which knobs to try. Indent a line for an equation."
_ITEM = re.compile(r"([-*•]|\d+\.) ")


class AboutPage(InspectorPage):
    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        self.title, self.source, self.errors = LineEdit(), TextEdit(), ErrorLabel()
        self.title.setPlaceholderText("Untitled patch")
        self.title.setFont(theme.font(15, bold=True))
        self.title.setStyleSheet(
            "QLineEdit { padding: 1px; }"
            "QLineEdit:!focus:!hover { background: transparent; border-color: transparent; }"
        )
        self.edit = button("Edit")
        self.edit.setCheckable(True)
        self.text = QTextBrowser(openLinks=False)
        self.source.setFont(theme.font(11, fixed=True))
        self.source.setPlaceholderText(_HINT)
        self.source.hide()
        self._about: object = self  # which no document holds
        self._is_equations = False
        self._typeset: str | None = None

        heading = QHBoxLayout()
        heading.addWidget(self.title, 1)
        heading.addWidget(self.edit)
        self.column.setContentsMargins(8, 6, 6, 2)
        self.column.setSpacing(2)
        self.column.addLayout(heading)
        for widget in (self.errors, self.text, self.source):
            self.column.addWidget(widget)
        self.title.entered.connect(self._retitle)
        self.source.entered.connect(self._rewrite)
        self.source.finished.connect(self.stop_editing)
        self.edit.toggled.connect(self._set_editing)

    def refresh(self) -> None:
        self.title.present(written(self.editor.document.get("title")))
        self.errors.tell(self.problems_at("title") + self.problems_at("about"))
        about = self.editor.document.get("about")
        text = about if isinstance(about, str) else written(about)
        if about is not self._about:
            self._about, self._is_equations = about, are_equations(text, self.editor.source.path)
            self.source.present(text)
        if self._is_equations:
            text = with_values(text, param_values(self.editor.document))
        if text != self._typeset:
            self._typeset, scrolled = text, self.text.verticalScrollBar().value()
            hint = f'<p style="color: {theme.DIM}">{_HINT}</p>'
            self.text.setHtml(typeset(text, self.editor.source.path) or hint)
            self.text.verticalScrollBar().setValue(scrolled * self._is_equations)

    def reveal(self, place: Place) -> None:
        self.edit.setChecked(place[0] == "about")
        self.go_to(self.source if place[0] == "about" else self.title)

    def stop_editing(self) -> None:
        self.edit.setChecked(False)

    def _set_editing(self, editing: bool) -> None:
        self.source.commit()
        self.edit.setText("Done" if editing else "Edit")
        coming, going = (self.source, self.text) if editing else (self.text, self.source)
        coming.show()
        if editing or going.hasFocus():
            coming.setFocus()
        going.hide()

    def _retitle(self, text: str) -> None:
        self.editor.apply("set title", put(self.editor.document, ("title",), text.strip() or None))

    def _rewrite(self, text: str) -> None:
        about = text if text.strip() else None
        self.editor.apply("edit the description", put(self.editor.document, ("about",), about))


def typeset(text: str, path: Path | None = None) -> str:
    """Prose flows to the width that there is, and indented lines stand as equations."""
    if are_equations(text, path):
        return _equations(text.strip("\n").splitlines())
    parts = []
    for paragraph in re.split(r"\n\s*\n", textwrap.dedent(text).strip("\n")):
        lines = [line for line in paragraph.splitlines() if line.strip()]
        if lines and _ITEM.match(lines[0]):
            parts.append(_prose(lines))  # in a list, an indented line goes on with its item
            continue
        for indented, run in groupby(lines, lambda line: line[0] in " \t"):
            parts.append((_equations if indented else _prose)(list(run)))
    return "".join(parts)


def _prose(lines: list[str]) -> str:
    breaks = ("<br>" if n and _ITEM.match(line) else " " for n, line in enumerate(lines))
    flowed = "".join(gap + html.escape(line) for gap, line in zip(breaks, lines, strict=True))
    return f'<p style="margin: 0 0 7px 0; line-height: 116%; color: #c6cdd6">{flowed}</p>'


def _equations(lines: list[str]) -> str:
    family = theme.font(12, fixed=True).family()
    style = f"font: 11px '{family}'; color: {theme.ACCENT}; white-space: pre-wrap"
    body = html.escape(textwrap.dedent("\n".join(lines))).replace("\n", "<br>")
    return f'<p style="margin: 0 0 7px 10px; line-height: 116%; {style}">{body}</p>'


class Inspector(QTabWidget):
    def __init__(self, editor: Editor, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.editor = editor
        self.about, self.block = AboutPage(editor), BlockPage(editor)
        self.parameters, self.run = ParametersPage(editor), RunPage(editor)
        self.tests = ExpectationsPage(editor)
        self._pages: dict[str, InspectorPage] = {
            "About": self.about,
            "Block": self.block,
            "Parameters": self.parameters,
            "Run": self.run,
            "Tests": self.tests,
        }
        self._sections: dict[str, InspectorPage] = {
            "title": self.about,
            "about": self.about,
            "params": self.parameters,
            "run": self.run,
            "machine": self.run,
            "expect": self.tests,
        }
        for title, page in self._pages.items():
            self.addTab(page, title)
        editor.opened.connect(self._start_again)
        editor.selection_changed.connect(self._follow_selection)

    def sizeHint(self) -> QSize:
        return QSize(500, 270)

    def reveal(self, place: Place) -> None:
        """Open the tab and focus the field for a problem's place, if one has a field for it."""
        section, name = key_at(place, 0), key_at(place, 1)
        if section == "blocks" and name in table(self.editor.document, "blocks"):
            self.editor.select([name])
            page: InspectorPage = self.block
        elif section in self._sections:
            page = self._sections[section]
        else:
            return
        self.setCurrentWidget(page)
        page.refresh()
        page.reveal(place)

    def rename(self) -> None:
        """Put the cursor in the selected block's name."""
        if self.editor.selection:
            self.reveal(("blocks", self.editor.selection[0]))

    def commit(self) -> None:
        """Enter what is half typed, as before saving: a shortcut takes no focus from a field."""
        for page in self._pages.values():
            settle(page, keep=True)

    def _start_again(self) -> None:
        for page in self._pages.values():
            settle(page, keep=False)
        self.about.stop_editing()
        self.setCurrentWidget(self.about)

    def _follow_selection(self) -> None:
        if len(self.editor.selection) == 1:
            self.setCurrentWidget(self.block)
