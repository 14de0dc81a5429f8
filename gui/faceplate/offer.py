"""The card that lies on the faceplate while the patch does not fit the machine."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QFrame, QHBoxLayout, QPushButton, QVBoxLayout

from analogsim import AnalogsimError, InputError, Patch
from analogsim.hardware.faceplate.repatching import wiring_of
from analogsim.hardware.mapping import adapt
from analogsim.hardware.table import with_wiring
from analogsim.patch.documents import Document
from analogsim.patch.netlist import Source
from analogsim.solver.session import Progress
from analogsim.wording import capitalized, first_lines, listed

from .. import theme
from ..editing.tables import table
from ..operating.tasks import Tasks
from .fitting import Fitting

_MOST_LISTED, _MOST_ADDED = 6, 12


class Offer(QFrame):
    declined = Signal()

    def __init__(self, fitting: Fitting, tasks: Tasks) -> None:
        super().__init__()
        self._fitting, self._editor, self._tasks = fitting, fitting.editor, tasks
        self._fitted: Document | None = None
        self.heading, self.text = theme.label(wrap=True), theme.label("", theme.DIM, wrap=True)
        self.heading.setFont(theme.font(15, bold=True))
        self.accept, self.decline = (
            QPushButton("Fit it to the machine"),
            QPushButton("Back to the panel"),
        )
        self.accept.clicked.connect(self._apply)
        self.decline.clicked.connect(self.declined)
        self._lay_out()
        # Not at every step of a turning knob.
        self._trying = QTimer(self, singleShot=True, interval=120)
        self._trying.timeout.connect(self._try)
        fitting.changed.connect(self._follow)

    def _lay_out(self) -> None:
        self.setFixedWidth(440)
        self.setStyleSheet(
            f"Offer {{ background: {theme.CASE}; border: 1px solid {theme.EDGE};"
            " border-radius: 8px; }"
        )
        column, buttons = QVBoxLayout(self), QHBoxLayout()
        column.setContentsMargins(20, 18, 20, 16)
        column.setSpacing(12)
        column.addWidget(self.heading)
        column.addWidget(self.text)
        column.addLayout(buttons)
        buttons.addStretch()
        buttons.addWidget(self.decline)
        buttons.addWidget(self.accept)
        self.accept.setStyleSheet(
            f"QPushButton:enabled {{ color: {theme.ACCENT}; border-color: {theme.ACCENT}; }}"
        )

    def _follow(self) -> None:
        self._fitted = None
        self.accept.setEnabled(False)
        if self._fitting.obstacles and not self.isVisible():
            self._say("This patch is not fitted to THE ANALOG THING", ["Seeing whether it can be…"])
        self.setVisible(bool(self._fitting.obstacles))
        if self._fitting.obstacles:
            self._trying.start()
        else:
            self._trying.stop()

    def _say(self, heading: str, lines: Iterable[str]) -> None:
        self.heading.setText(heading)
        self.text.setText("\n\n".join(line[:300] for line in first_lines(lines, _MOST_LISTED)))
        self.setFixedHeight(self.heightForWidth(self.width()))

    def _try(self) -> None:
        document, source = self._editor.document, self._editor.source
        done = partial(self._show_result, document)
        self._tasks.start("Fitting", partial(_fitted, document, source), done)

    def _show_result(self, tried: Document, result: Document | list[str]) -> None:
        if tried is not self._editor.document:
            return
        if isinstance(result, list):
            self._say("This patch does not fit THE ANALOG THING", result)
            return
        self._fitted = result
        self.accept.setEnabled(True)
        added = [name for name in table(result, "blocks") if name not in table(tried, "blocks")]
        adding = f", and adds {listed(added, _MOST_ADDED)}" if added else ""
        self._say(
            "This patch can be fitted to THE ANALOG THING",
            [
                f"Fitting gives it the machine's rates and gains{adding}. "
                "Its results stay the same, and Undo takes it back."
            ],
        )

    def _apply(self) -> None:
        if self._fitted is not None:
            self._editor.rebuild("fit to THE ANALOG THING", self._fitted, amend=False)


def _fitted(document: Document, source: Source, progress: Progress) -> Document | list[str]:
    """The patch adapted and wired, or what stands in the way."""
    try:
        adapted = adapt(Patch(document, source), "that", progress=progress).to_dict()
        return with_wiring(adapted, wiring_of(adapted))
    except InputError as error:
        said = (f"{p.block}: {p.message}" if p.block else p.message for p in error.problems)
        return [capitalized(text) if text.startswith("needs") else text for text in said]
    except AnalogsimError as error:
        return [str(error)]
