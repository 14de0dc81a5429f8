"""The Tests tab: the patch's `[[expect]]` tables, and how each fared when last run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QPushButton, QWidget

from analogsim import InputError, Patch
from analogsim.analysis.verification import descriptions
from analogsim.model.errors import Place, Problem, shorten
from analogsim.patch.documents import Document

from .. import theme
from ..editing.editor import Editor
from ..editing.tables import listed, put
from .notation import written
from .page import Complaint, Page, across, down, remark, remover

_MARKS = {None: ("not run", theme.DIM), True: ("passes", theme.GOOD), False: ("fails", theme.FAULT)}
_NONE = "No tests yet. Keep as test saves the trace, and later runs must match it."


class ExpectationRow(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.verdict, self.description = theme.label(), theme.label(wrap=True)
        self.remove, self.complaint = remover("Remove this test"), Complaint()
        self.verdict.setFixedWidth(self.fontMetrics().horizontalAdvance("not run") + 8)
        self.description.setMinimumWidth(1)
        words = down(1)
        words.addWidget(self.description)
        words.addWidget(self.complaint)
        line = across(4, self)
        line.addWidget(self.verdict, 0, Qt.AlignmentFlag.AlignTop)
        line.addLayout(words, 1)
        line.addWidget(self.remove, 0, Qt.AlignmentFlag.AlignTop)

    def present(self, description: str, passed: bool | None, problems: list[Problem]) -> None:
        word, colour = _MARKS[passed]
        if word != self.verdict.text():
            self.verdict.setText(word)
            self.verdict.setStyleSheet(f"QLabel {{ color: {colour}; }}")
        self.description.setText(description)
        self.complaint.tell(problems)


class ExpectationsPage(Page):
    run_requested = Signal()
    keep_requested = Signal()

    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        self.rows: list[ExpectationRow] = []
        self.run, self.keep = QPushButton("Run the tests"), QPushButton("Keep as test")
        self.complaint, self._remark = Complaint(), remark(_NONE)
        self._rows = down(4)
        self._judged: Document | None = None
        self._failures: Sequence[Problem] = ()
        self._described: tuple[object, list[str]] = (None, [])

        buttons = across(6)
        buttons.addWidget(self.run)
        buttons.addWidget(self.keep)
        buttons.addStretch()
        self.column.addLayout(buttons)
        self.column.addWidget(self.complaint)
        self.column.addWidget(self._remark)
        self.column.addLayout(self._rows)
        self.column.addStretch()
        self.run.clicked.connect(self.run_requested)
        self.keep.clicked.connect(self.keep_requested)

    def show_verdicts(self, failures: Sequence[Problem]) -> None:
        """They stand until an edit that could change them."""
        self._judged, self._failures = _substance(self.editor.document), failures
        self.follow()

    def refresh(self) -> None:
        texts = self._descriptions()
        while len(self.rows) > len(texts):
            row = self.rows.pop()
            row.hide()
            row.deleteLater()
        while len(self.rows) < len(texts):
            self._add_row()
        is_judged = self._judged == _substance(self.editor.document)
        problems = [*self.problems_at("expect"), *(self._failures if is_judged else ())]
        # A run that broke down does not say for which test, so none can be said to pass.
        general = [p for p in problems if p.place[:1] != ("expect",) or len(p.place) == 1]
        for index, (row, text) in enumerate(zip(self.rows, texts, strict=True)):
            own = [p for p in problems if p.place[:2] == ("expect", index)]
            row.present(text, False if own else True if is_judged and not general else None, own)
        self.complaint.tell(dict.fromkeys(general))
        self._remark.setVisible(not texts)

    def reveal(self, place: Place) -> None:
        row = next((row for n, row in enumerate(self.rows) if place[1:2] == (n,)), None)
        self.go_to(row or self.run)

    def _descriptions(self) -> list[str]:
        document = self.editor.document
        tables = document.get("expect")
        if tables is not self._described[0]:
            try:
                texts = descriptions(Patch(document, self.editor.source)) if tables else []
            except InputError:
                texts = [shorten(written(each)) for each in listed(tables)]
            self._described = tables, texts
        return self._described[1]

    def _add_row(self) -> None:
        row, index = ExpectationRow(), len(self.rows)
        row.remove.clicked.connect(lambda: self._remove(index))
        self.rows.append(row)
        self._rows.addWidget(row)
        row.show()

    def _remove(self, index: int) -> None:
        document = self.editor.document
        kept = [each for n, each in enumerate(listed(document.get("expect"))) if n != index]
        self.editor.apply("remove a test", put(document, ("expect",), kept or None))


def _substance(document: Document) -> dict[str, Any]:
    return {key: value for key, value in document.items() if key not in ("panel", "title", "about")}
