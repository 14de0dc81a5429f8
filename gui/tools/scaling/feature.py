"""The Scaling tab: how much of its range each amplifier uses, what is amiss, and the cure."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QPushButton, QWidget

from analogsim import AnalogsimError, InputError, Patch
from analogsim.hardware.machines.capacity import Finding
from analogsim.hardware.machines.profile import machine_of
from analogsim.hardware.scaling.check import check, findings_in, overloads
from analogsim.hardware.scaling.rescale import rescale
from analogsim.patch.netlist import Document, Source
from analogsim.wording import count

from ... import theme
from ...files import dialogs
from ...inspector.page import across, down
from ...operating.requests import Mode, Outcome
from .lists import FindingList, LevelList

if TYPE_CHECKING:
    from ...window import Window

_SETTLE_MILLISECONDS = 150


def install(window: Window) -> None:
    page = ScalingPage(window)
    window.inspector.addTab(page, "Scaling")
    window.menus.add(window.menus.tools, "&Check the scaling", page.check)
    window.menus.add(window.menus.tools, "&Rescale", page.rescale)


class ScalingPage(QWidget):
    """It follows the runs while it can be seen, and costs nothing while it cannot."""

    _reviewed = Signal(object, object)

    def __init__(self, window: Window) -> None:
        super().__init__()
        self._window = window
        self.levels, self.findings = LevelList(), FindingList()
        self.rescaler, self.checker = QPushButton("Rescale"), QPushButton("Check")
        self.corners, self.summary = QPushButton("Over the knobs' travel"), theme.label()
        self.corners.setCheckable(True)
        self.rescaler.setToolTip(
            "Choose new scales and set the pots to match. Results stay the same."
        )
        self.checker.setToolTip(
            "Also look for coarse sampling and short lags, which takes more runs."
        )
        self.corners.setToolTip("Rescale and Check cover each knob from its min to its max.")
        self._settling = QTimer(self, singleShot=True, interval=_SETTLE_MILLISECONDS)
        self._reviewer = ThreadPoolExecutor(1, "scaling report")
        self._run: object = None
        self._checked: Document | None = None
        self._lay_out()

        self.rescaler.clicked.connect(self.rescale)
        self.checker.clicked.connect(self.check)
        self.levels.chosen.connect(self._go_to)
        self.findings.chosen.connect(self._go_to)
        self._settling.timeout.connect(self._review)
        self._reviewed.connect(self._show_review)
        window.machine.answered.connect(self._follow)

    def rescale(self) -> None:
        if (patch := self._patch()) is None:
            return
        editor, corners = self._window.editor, self.corners.isChecked()
        document = editor.document

        def apply(scaled: Patch) -> None:
            if editor.document is not document:
                editor.notice.emit("The patch was edited meanwhile, so it was not rescaled.")
            elif scaled is patch:
                editor.notice.emit("The patch is well scaled already.")
            else:
                editor.rebuild("rescale", scaled.to_dict())
                editor.notice.emit(_news(patch, scaled))

        self._window.tasks.start(
            "Rescaling", lambda progress: rescale(patch, corners=corners, progress=progress), apply
        )

    def check(self) -> None:
        document, corners = self._window.editor.document, self.corners.isChecked()

        def show(found: list[Finding]) -> None:
            if self._window.editor.document is document:
                self._checked = document
                self._show_findings(found)

        if patch := self._patch():
            self._window.inspector.setCurrentWidget(self)
            self._window.tasks.start(
                "Checking", lambda progress: check(patch, corners=corners, progress=progress), show
            )

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._follow()

    def _lay_out(self) -> None:
        buttons, lists, column = across(6), across(8), down(6, self)
        for widget in (self.rescaler, self.checker, self.corners):
            buttons.addWidget(widget)
        buttons.addWidget(self.summary, 1)
        self.summary.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.summary.setMinimumWidth(1)
        lists.addWidget(self.levels, 9)
        lists.addWidget(self.findings, 11)
        column.setContentsMargins(10, 8, 8, 4)
        column.addLayout(buttons)
        column.addLayout(lists, 1)

    def _patch(self) -> Patch | None:
        editor = self._window.editor
        self._window.inspector.commit()
        try:
            return Patch(editor.document, editor.source)
        except InputError as error:
            dialogs.tell(self._window, str(error))
            return None

    def _follow(self) -> None:
        if not self.isVisible():
            return
        outcome = self._window.machine.outcome
        if outcome is None or outcome.trace is None:
            self.levels.show_trace(None, hold=False)
            self.findings.show_all([], "There is no run to report on.")
            self.summary.clear()
            return
        # While the machine operates, each trace is only the latest stretch of one run.
        request, last = outcome.request, self._run
        self._run = (
            None if request.mode is Mode.REP_OP else (request.starts, id(outcome.trace.patch))
        )
        self.levels.show_trace(outcome.trace, hold=last is not None and last == self._run)
        if not self._settling.isActive():
            self._settling.start()

    def _review(self) -> None:
        outcome, source = self._window.machine.outcome, self._window.editor.source
        if outcome is None or outcome.trace is None or outcome.request.document is self._checked:
            return
        self._checked = None

        def work() -> None:
            latest = self._window.machine.outcome
            if latest and latest.request is outcome.request:  # else it has been overtaken
                with suppress(RuntimeError):  # the window has closed
                    self._reviewed.emit(outcome, _findings_of(outcome, source))

        self._reviewer.submit(work).add_done_callback(Future.result)  # which logs a failure

    def _show_review(self, outcome: Outcome, found: list[Finding]) -> None:
        latest = self._window.machine.outcome
        if latest and latest.trace and latest.request is outcome.request and not self._checked:
            self._show_findings(found)

    def _show_findings(self, found: list[Finding]) -> None:
        faults = sum(finding.fault for finding in found)
        self.summary.setText(count(faults, "fault") if faults else "no faults")
        self.summary.setStyleSheet(f"QLabel {{ color: {theme.FAULT if faults else theme.GOOD}; }}")
        self.findings.show_all(found, "Nothing to report.")

    def _go_to(self, name: str) -> None:
        self._window.panel.go_to(name.partition(".")[0])
        self._window.inspector.setCurrentWidget(self)  # selecting a block turns to its tab


def _findings_of(outcome: Outcome, source: Source) -> list[Finding]:
    assert outcome.trace is not None
    stops = [Finding("run", p.block, str(replace(p, file=None)), True) for p in outcome.problems]
    try:
        patch = Patch(outcome.request.document, source)
        # The turned knobs are in this patch, so its trace has no overrides.
        trace = replace(outcome.trace, patch=patch, params={})
        if outcome.request.mode is Mode.REP_OP and not outcome.stopped:
            return findings_in(patch, [trace], machine_of(patch))
        return [*stops, *overloads([trace]), *findings_in(patch, [], machine_of(patch))]
    except AnalogsimError as error:
        return stops or [Finding("run", None, str(error), True)]


def _news(old: Patch, new: Patch) -> str:
    added = len(new.blocks) - len(old.flattened().blocks)
    blocks = f", with {count(added, 'more block')}" * (added > 0)
    pace = new.run.time_scale
    timing = f" The time scale is now {pace:g}." * (pace != old.run.time_scale)
    return f"Rescaled{blocks}.{timing} Undo takes it back."
