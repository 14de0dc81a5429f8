"""The Tests tab: the patch's `[[expect]]` tables, running them, and keeping a trace as one."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QPushButton, QWidget

import analogsim
from analogsim import Computer, InputError, Patch, Verdict
from analogsim.analysis.verification import add_golden, descriptions
from analogsim.model.errors import Place, Problem, shorten
from analogsim.patch.documents import Document, plain, same
from analogsim.solver.session import Progress

from .. import theme
from ..editing.editor import Editor
from ..editing.tables import listed, put, recorded_signals, table
from ..files import FileManager
from ..operating.tasks import TaskBar
from .forms import ErrorLabel, InspectorPage, hbox, help_label, remove_button, vbox
from .notation import written


class ExpectationRunner(QObject):
    """Runs the patch's tests, and keeps a trace as one."""

    judged = Signal(object)
    """The failures, as Problems."""

    def __init__(self, file_manager: FileManager, tasks: TaskBar) -> None:
        super().__init__(file_manager)
        self._file_manager, self._editor, self._tasks = file_manager, file_manager.editor, tasks

    def run(self) -> None:
        document, source = self._editor.document, self._editor.source

        def work(progress: Progress) -> list[Verdict]:
            return analogsim.verify(Patch(document, source), progress=progress)

        self._tasks.start("testing", work, lambda verdicts: self._report(verdicts, document))

    def keep(self) -> None:
        """The CSV goes beside the patch, which is therefore saved too."""
        if self._file_manager.own_path is None and not self._file_manager.save():
            return
        document, source = self._editor.document, self._editor.source

        def work(progress: Progress) -> analogsim.Trace:
            computer = Computer(Patch(document, source))
            return computer.run(signals=recorded_signals(document) or None, progress=progress)

        self._tasks.start("recording", work, lambda trace: self._expect(trace, source.path))

    def _expect(self, trace: analogsim.Trace, path: Path | None) -> None:
        if path is None or path != self._file_manager.own_path:
            return
        # The parameters go with it, so that the test holds wherever the knobs are left.
        knobs = {name: param.value for name, param in trace.model.params.items()}
        tests = {
            "expect": [plain(table(each)) for each in listed(self._editor.document.get("expect"))]
        }
        golden = add_golden(tests, path, knobs)
        try:
            trace.save(golden)
        except analogsim.InputError as error:
            self._tasks.failed.emit(str(error))
            return
        self._editor.apply("keep as test", put(self._editor.document, ("expect",), tests["expect"]))
        if self._file_manager.save():
            self._editor.notice.emit(
                f"Kept as {golden.name}, and saved the patch with its new test."
            )

    def _report(self, verdicts: Sequence[Verdict], tested: Document) -> None:
        if not same(tested | {"panel": {}}, self._editor.document | {"panel": {}}):
            self._editor.notice.emit("The patch changed while it was tested. Run the tests again.")
            return
        failures = [verdict.failure for verdict in verdicts if verdict.failure]
        self.judged.emit(failures)
        if not self._editor.document.get("expect") and not failures:
            self._editor.notice.emit("It runs, but has no tests. Keep as test makes one.")
        else:
            self._editor.notice.emit(
                f"{len(verdicts) - len(failures)} of {len(verdicts)} tests pass."
            )


_MARKS = {None: ("not run", theme.DIM), True: ("passes", theme.GOOD), False: ("fails", theme.FAULT)}
_NONE = "No tests yet. Keep as test saves the trace, and later runs must match it."


class ExpectationRow(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.verdict, self.description = theme.label(), theme.label(wrap=True)
        self.remove, self.errors = remove_button("Remove this test"), ErrorLabel()
        self.verdict.setFixedWidth(self.fontMetrics().horizontalAdvance("not run") + 8)
        self.description.setMinimumWidth(1)
        words = vbox(1)
        words.addWidget(self.description)
        words.addWidget(self.errors)
        line = hbox(4, self)
        line.addWidget(self.verdict, 0, Qt.AlignmentFlag.AlignTop)
        line.addLayout(words, 1)
        line.addWidget(self.remove, 0, Qt.AlignmentFlag.AlignTop)

    def present(self, description: str, passed: bool | None, problems: list[Problem]) -> None:
        word, colour = _MARKS[passed]
        if word != self.verdict.text():
            self.verdict.setText(word)
            self.verdict.setStyleSheet(f"QLabel {{ color: {colour}; }}")
        self.description.setText(description)
        self.errors.tell(problems)


class ExpectationsPage(InspectorPage):
    run_requested = Signal()
    keep_requested = Signal()

    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        self.rows: list[ExpectationRow] = []
        self.run, self.keep = QPushButton("Run the tests"), QPushButton("Keep as test")
        self.errors, self._remark = ErrorLabel(), help_label(_NONE)
        self._rows = vbox(4)
        self._judged: Document | None = None
        self._failures: Sequence[Problem] = ()
        self._described: tuple[object, list[str]] = (None, [])

        buttons = hbox(6)
        buttons.addWidget(self.run)
        buttons.addWidget(self.keep)
        buttons.addStretch()
        self.column.addLayout(buttons)
        self.column.addWidget(self.errors)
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
        self.errors.tell(dict.fromkeys(general))
        self._remark.setVisible(not texts)

    def reveal(self, place: Place) -> None:
        row = next((row for n, row in enumerate(self.rows) if place[1:2] == (n,)), None)
        self.go_to(row or self.run)

    def _descriptions(self) -> list[str]:
        document = self.editor.document
        tables = document.get("expect")
        if tables is not self._described[0]:
            try:
                texts = descriptions(Patch(document, self.editor.source).model) if tables else []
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
