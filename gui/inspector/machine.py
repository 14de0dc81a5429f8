"""Below the Run tab's `machine` field: how the patch stands on it, and a button to fit it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QFileDialog, QWidget

from analogsim import InputError, Patch, Problem
from analogsim.hardware.machines.capacity import shortages, usage_in_words
from analogsim.hardware.machines.profile import Machine, load_machine, named_from, shipped_machines
from analogsim.hardware.mapping import adapt
from analogsim.patch.documents import Document
from analogsim.patch.netlist import Source
from analogsim.solver.session import Progress
from analogsim.wording import first_lines

from ..editing.editor import Editor
from ..editing.tables import put
from ..operating.tasks import Tasks
from .form import Entry
from .notation import TEXT
from .page import Complaint, across, button, down, remark

MACHINE = Entry(
    "machine", "the hardware that it is to fit", TEXT, "ideal", (*shipped_machines(),), is_file=True
)
_MOST_LISTED = 5
_MOST_JUDGED = 500  # blocks: the patch is read again at every edit


class MachineChoice(QWidget):
    def __init__(self, editor: Editor) -> None:
        super().__init__()
        self._editor = editor
        self.standing, self.complaint, self.tasks = remark(), Complaint(), Tasks()
        self.fit = button("Fit", "Rewrite the patch for this machine, with the same results")
        column, row = down(3, self), across(8)
        row.addWidget(self.standing, 1)
        row.addWidget(self.fit)
        column.addLayout(row)
        column.addWidget(self.complaint)
        column.addWidget(self.tasks)
        column.setContentsMargins(0, 0, 0, 4)
        self.fit.clicked.connect(self._start_fitting)
        self.tasks.failed.connect(self._refuse)
        editor.changed.connect(self._forget)

    def refresh(self) -> list[Problem]:
        """Say how the patch stands, and give what is wrong with the `machine` key itself."""
        document, source = self._editor.document, self._editor.source
        problems = [p for p in self._editor.problems if p.place == ("machine",)]
        try:
            machine = load_machine(str(document.get("machine", "ideal")), source.folder)
        except InputError as error:
            self.hide()
            return problems or [Problem(str(p), ("machine",)) for p in error.problems]
        self.setVisible(not machine.is_ideal)
        if not machine.is_ideal:
            text, can_fit = _standing(document, source, machine)
            self.standing.setText(text)
            self.fit.setVisible(can_fit)
        return problems

    def choose(self, name: object) -> None:
        self._editor.apply("set machine", put(self._editor.document, ("machine",), name))

    def browse(self) -> None:
        folder = self._editor.source.folder
        path, _ = QFileDialog.getOpenFileName(
            self, "Choose a machine's profile", str(folder), "Profiles (*.toml)"
        )
        if path:
            self.choose(named_from(Path(path), folder))

    def hideEvent(self, event: QHideEvent) -> None:
        self.tasks.cancel()
        super().hideEvent(event)

    def _forget(self) -> None:
        self.tasks.cancel()
        self.complaint.tell(())

    def _start_fitting(self) -> None:
        work = partial(_fitted, self._editor.document, self._editor.source)
        self.tasks.start("Fitting", work, partial(self._editor.rebuild, "fit to the machine"))

    def _refuse(self, text: str) -> None:
        lines = first_lines(text.splitlines(), _MOST_LISTED)
        self.complaint.tell(map(Problem, lines))


def _standing(document: Document, source: Source, machine: Machine) -> tuple[str, bool]:
    """In words, and whether there is anything for the button to do."""
    if isinstance(blocks := document.get("blocks"), dict) and len(blocks) > _MOST_JUDGED:
        return f"Fit tells whether {machine.title} can hold this patch.", True
    try:
        patch = Patch(document, source)
    except InputError:
        return f"Mend the patch to see whether it fits {machine.title}.", False
    if not (found := shortages(patch, machine)):
        return f"It fits {machine.title}, and takes {usage_in_words(patch, machine)}.", False
    more = f" (and {len(found) - 1} more)" * (len(found) > 1)
    return f"Not fitted yet: {found[0].message}{more}.", True


def _fitted(document: Document, source: Source, progress: Progress) -> Document:
    try:
        return adapt(Patch(document, source), progress=progress).to_dict()
    except InputError as error:  # the window knows which file this is
        raise InputError(*(replace(p, file=None) for p in error.problems)) from None
