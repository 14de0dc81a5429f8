"""The main window: its parts, and the signals between them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QKeyEvent
from PySide6.QtWidgets import (
    QApplication,
    QHBoxLayout,
    QMainWindow,
    QSplitter,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from analogsim import Problem
from analogsim.solver import loader

from .controls.console import ConsoleStrip
from .controls.messages import Messages
from .controls.rack import Rack
from .editing import probes
from .editing.editor import Editor
from .editing.tables import put, table
from .faceplate import feature as faceplate
from .files import dialogs
from .files.expectations import Expectations
from .files.keeper import Keeper
from .inspector.inspector import Inspector
from .menus import Menus
from .operating.machine import Machine
from .operating.tasks import Tasks
from .panel.lesson import is_at_rest
from .panel.palette import Palette
from .panel.readout import Readout
from .panel.view import PanelView
from .scope.scope import Scope
from .tools import (
    equations,
    families,
    fitting,
    identifying,
    modes,
    scaling,
    sectors,
    sheet,
    targets,
)

_FEATURES = (
    equations,
    scaling,
    faceplate,
    sheet,
    families,
    targets,
    modes,
    sectors,
    fitting,
    identifying,
)
_NOTICE_MILLISECONDS = 8000
_COMPILING = "Compiling the solver for this computer, once…"
_BROKEN = "The patch cannot run. See the message on the panel."
_AT_REST = Problem(
    "Everything stays at 0. To start it, right-click an integrator's ic jack and patch −1 or +1."
)


class Window(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.editor = editor = Editor(self)
        self.machine = Machine(editor, self)
        self.keeper, self.tasks = Keeper(editor, self), Tasks()
        self.expectations = Expectations(self.keeper, self.tasks)
        self.console, self.block_types = ConsoleStrip(self.machine), Palette()
        self.panel, self.rack = PanelView(editor), Rack(editor)
        self.scope, self.inspector = Scope(), Inspector(editor)
        self.messages = Messages(self.panel)
        self.readout = Readout(self.panel, self.machine, self.console.voltmeter)
        self.boards = QStackedWidget()
        """The panel, and whatever can be shown in its place."""
        self.menus = Menus(self)
        self._failures: Sequence[Problem] = ()
        self._lay_out()
        self._connect()
        self._show_title()
        for feature in _FEATURES:
            feature.install(self)

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.keeper.may_leave():
            event.ignore()
            return
        self.tasks.cancel()
        self.keeper.close()
        self.machine.close()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """A block can be added by typing whatever was last clicked, unless that takes text."""
        if QApplication.activePopupWidget() is None:  # a menu passes on the keys that it cannot use
            self.panel.take_letter(event)

    def _lay_out(self) -> None:
        patching, column = QWidget(), QVBoxLayout()
        row = QHBoxLayout(patching)
        row.addWidget(self.block_types)
        row.addLayout(column)
        self.boards.addWidget(self.panel)
        column.addWidget(self.boards, 1)
        column.addWidget(self.rack)
        watching = _splitter(Qt.Orientation.Vertical, {self.scope: 64, self.inspector: 36})
        centre = QWidget()
        whole = QVBoxLayout(centre)
        whole.addWidget(self.console)
        whole.addWidget(_splitter(Qt.Orientation.Horizontal, {patching: 62, watching: 38}), 1)
        for layout in (row, column, whole):
            layout.setContentsMargins(0, 0, 0, 0)
            layout.setSpacing(0)
        self.setCentralWidget(centre)
        self.statusBar().addPermanentWidget(self.tasks)
        self.statusBar().addWidget(self.readout.hint, 1)
        self.statusBar().setSizeGripEnabled(False)
        self.panel.setFocus()

    def _connect(self) -> None:
        editor, machine, scope = self.editor, self.machine, self.scope
        editor.changed.connect(self._document_changed)
        editor.opened.connect(self._opened)
        editor.dragging_changed.connect(scope.hold_scale)
        editor.notice.connect(self._notify)
        editor.history.cleanChanged.connect(self._show_title)
        machine.answered.connect(self._show_outcome)
        machine.progressed.connect(self._show_progress)
        scope.settings_changed.connect(self._set_scope)
        scope.dragging_changed.connect(editor.set_dragging)
        scope.zoom_changed.connect(machine.set_zoom)
        scope.keep_requested.connect(self.expectations.keep)
        self.block_types.chosen.connect(self.panel.add)
        self.keeper.renamed.connect(self._show_title)
        self.keeper.about_to_save.connect(self.inspector.commit)
        self.inspector.block.renamed.connect(self._leave_name)
        self.messages.chosen.connect(self._go_to)
        self.expectations.judged.connect(self._show_failures)
        self.expectations.judged.connect(self.inspector.tests.show_verdicts)
        self.inspector.tests.run_requested.connect(self.expectations.run)
        self.inspector.tests.keep_requested.connect(self.expectations.keep)
        self.tasks.failed.connect(lambda text: dialogs.tell(self, text))

    def _notify(self, text: str) -> None:
        self.statusBar().showMessage(text, _NOTICE_MILLISECONDS)

    def _leave_name(self) -> None:
        """Else the next block to be typed would rename this one."""
        if self.inspector.block.name.hasFocus():
            (self.boards.currentWidget() or self.panel).setFocus()

    def _show_title(self) -> None:
        unsaved = "" if self.editor.history.isClean() else " •"
        self.setWindowTitle(f"{self.keeper.name}{unsaved} — analogsim")

    def _document_changed(self) -> None:
        document, self._failures = self.editor.document, ()
        self.scope.set_settings(table(document, "panel", "scope"), probes.channels(document))

    def _opened(self) -> None:
        self.tasks.cancel()
        self.scope.reset()
        self.scope.show_frame(None)
        self.scope.set_message("" if loader.is_built() else _COMPILING)
        self.panel.setFocus()

    def _set_scope(self, settings: dict[str, Any]) -> None:
        document = put(self.editor.document, ("panel", "scope"), settings)
        self.editor.apply("set the scope", document, merge=True)

    def _show_progress(self, done: float) -> None:
        self.scope.set_message(f"Running… {done:.0%}")

    def _show_outcome(self) -> None:
        if (outcome := self.machine.outcome) is None:
            return
        broken = outcome.frame is None and bool(outcome.problems)
        self.scope.set_message(_BROKEN if broken else "")
        if not broken:
            self.scope.show_frame(outcome.frame)
        overloads = outcome.trace.overloads if outcome.trace else ()
        self.panel.board.show_overloads({overload.block for overload in overloads})
        advice = [_AT_REST] if is_at_rest(outcome) else []
        self.messages.show_all([*outcome.problems, *self._failures], [*outcome.warnings, *advice])

    def _show_failures(self, failures: Sequence[Problem]) -> None:
        self._failures = failures
        self.inspector.setCurrentWidget(self.inspector.tests)
        self._show_outcome()

    def _go_to(self, problem: Problem) -> None:
        if problem.block:
            self.panel.go_to(problem.block)
        self.inspector.reveal(problem.place)


def _splitter(orientation: Qt.Orientation, shares: dict[QWidget, int]) -> QSplitter:
    splitter = QSplitter(orientation, childrenCollapsible=False, handleWidth=3)
    for index, widget in enumerate(shares):
        splitter.addWidget(widget)
        splitter.setStretchFactor(index, 1)
    splitter.setSizes([100 * share for share in shares.values()])
    return splitter
