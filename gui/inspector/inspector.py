"""The tabs beside the panel, in which everything that is not a cord or a knob is edited."""

from __future__ import annotations

from PySide6.QtCore import QSize
from PySide6.QtWidgets import QTabWidget, QWidget

from analogsim.model.errors import Place

from ..editing.editor import Editor
from ..editing.tables import table
from .about import AboutPage
from .block import BlockPage
from .expectations import ExpectationsPage
from .page import Page, key_at, settle
from .parameters import ParametersPage
from .run import RunPage


class Inspector(QTabWidget):
    def __init__(self, editor: Editor, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.editor = editor
        self.about, self.block = AboutPage(editor), BlockPage(editor)
        self.parameters, self.run = ParametersPage(editor), RunPage(editor)
        self.tests = ExpectationsPage(editor)
        self._pages: dict[str, Page] = {
            "About": self.about,
            "Block": self.block,
            "Parameters": self.parameters,
            "Run": self.run,
            "Tests": self.tests,
        }
        self._sections: dict[str, Page] = {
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
            page: Page = self.block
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
