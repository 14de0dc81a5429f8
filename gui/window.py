"""The main window: its parts, its menus, and the signals between them."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, QPoint, Qt, qVersion
from PySide6.QtGui import QAction, QCloseEvent, QKeyEvent, QKeySequence
from PySide6.QtWidgets import (
    QApplication,
    QHBoxLayout,
    QMainWindow,
    QMenu,
    QSplitter,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

import analogsim
from analogsim import Problem
from analogsim.solver import loader

from . import dialogs, files
from .controls.console import MODES, ConsoleStrip
from .controls.messages import MessageList
from .controls.rack import Rack
from .dialogs import HelpDialog
from .editing import cords
from .editing.cords import InputJack
from .editing.editor import Editor
from .editing.tables import probed_signals, put, table
from .files import FileManager
from .inspector.expectations import ExpectationRunner
from .inspector.inspector import Inspector
from .operating.machine import MachineController
from .operating.tasks import TaskBar
from .panel.hints import PanelHints
from .panel.palette import BlockPalette
from .panel.scene import PanelHit
from .panel.view import PanelView, is_at_rest
from .scope.scope import Oscilloscope

_Keys, _Role = QKeySequence.StandardKey, QAction.MenuRole


class Menus(QObject):
    """The menu bar, and the panel's context menu."""

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window = window
        self.actions: dict[str, QAction] = {}
        """By their text, without its & and …."""
        bar = window.menuBar()
        titles = ("&File", "&Edit", "&View", "&Run", "&Tools")
        self.file, self.edit, self.view, self.run, self.tools = map(bar.addMenu, titles)
        self.examples = bar.addMenu("E&xamples")
        self._fill_file()
        self._fill_edit()
        self._fill_view_and_run()
        self._fill_examples()
        self._fill_help(bar.addMenu("&Help"))
        window.panel.menu_wanted.connect(self._pop_up)

    def add(
        self,
        menu: QMenu,
        text: str,
        do: Callable[[], object],
        *keys: str | QKeySequence.StandardKey,
    ) -> QAction:
        action = _action(menu, text, do)
        action.setShortcuts([QKeySequence(key) for key in keys])
        self.actions[text.replace("&", "").removesuffix("…")] = action
        return action

    def _fill_file(self) -> None:
        file_manager, menu = self._window.file_manager, self.file
        self.add(menu, "&New", file_manager.new, _Keys.New)
        self.add(menu, "&Open…", file_manager.open, _Keys.Open)
        self.recent = menu.addMenu("Open &recent")
        menu.aboutToShow.connect(self._list_recent)
        menu.addSeparator()
        self.add(menu, "&Save", file_manager.save, _Keys.Save)
        self.add(menu, "Save &as…", file_manager.save_as, "Ctrl+Shift+S")
        menu.addSeparator()
        self.add(menu, "&Quit", self._window.close, "Ctrl+Q").setMenuRole(_Role.QuitRole)

    def _fill_edit(self) -> None:
        panel, history, menu = self._window.panel, self._window.editor.history, self.edit
        undo = history.createUndoAction(self, "&Undo")
        redo = history.createRedoAction(self, "&Redo")
        undo.setShortcut(_Keys.Undo)
        redo.setShortcuts([QKeySequence("Ctrl+Shift+Z"), QKeySequence("Ctrl+Y")])
        menu.addActions([undo, redo])
        menu.addSeparator()
        commands = panel.commands
        self._for_selection = [
            self.add(menu, "Cu&t", commands.cut, _Keys.Cut),
            self.add(menu, "&Copy", commands.copy, _Keys.Copy),
            self.add(menu, "D&uplicate", commands.duplicate, "Ctrl+D"),
            self.add(menu, "Re&name", self._window.inspector.rename, "F2", "Ctrl+R"),
            self.add(menu, "&Delete", commands.delete, "Delete", "Backspace"),
        ]
        self.add(menu, "&Paste", lambda: commands.paste(panel.spot()), _Keys.Paste)
        menu.insertAction(self.actions["Duplicate"], self.actions["Paste"])
        menu.addSeparator()
        self.add(menu, "Select &all", commands.select_all, _Keys.SelectAll)
        self.add(menu, "Add or &find a block…", panel.find_block, _Keys.Find)
        # Elsewhere in the window, these keys must not delete blocks.
        self.actions["Delete"].setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        panel.addAction(self.actions["Delete"])
        self._window.editor.selection_changed.connect(self._enable)
        self._enable()

    def _fill_view_and_run(self) -> None:
        window, panel = self._window, self._window.panel
        self.add(self.view, "Zoom &in", partial(panel.zoom_by, 1.25), "Ctrl++", "Ctrl+=")
        self.add(self.view, "Zoom &out", partial(panel.zoom_by, 0.8), "Ctrl+-")
        self.add(self.view, "&Fit", panel.fit, "Ctrl+0")
        self.add(self.view, "&Tidy up", self._tidy, "Ctrl+L")
        for number, (mode, (key, _)) in enumerate(MODES.items(), 1):
            # Many laptops keep the function keys for themselves.
            choose = partial(window.machine.set_mode, mode)
            self.add(self.run, mode.value, choose, key, f"Ctrl+{number}")
        self.run.addSeparator()
        self.add(self.run, "Run the &tests", window.expectations.run, "Ctrl+T")
        self.add(self.run, "&Keep as test", window.expectations.keep)

    def _fill_examples(self) -> None:
        for name, path in analogsim.examples().items():
            self.add(self.examples, name, partial(self._window.file_manager.open, path))
        once = Qt.ConnectionType.SingleShotConnection
        self.examples.aboutToShow.connect(self._title_examples, once)

    def _fill_help(self, menu: QMenu) -> None:
        self.add(menu, "&Controls", lambda: HelpDialog(self._window).show(), "F1")
        self.add(menu, "&About analogsim", self._tell_version).setMenuRole(_Role.AboutRole)

    def _tell_version(self) -> None:
        from importlib.metadata import version

        heading = f"analogsim {version('analogsim-hybrid')}, on Qt {qVersion()}"
        dialogs.tell(self._window, f"{heading}\nAn analog and hybrid computer in software.")

    def _title_examples(self) -> None:
        """Not until the menu opens, since it takes reading every one."""
        for name, path in analogsim.examples().items():
            self.actions[name].setText(_native(f"{name}\t{analogsim.load(path).title}"))

    def _tidy(self) -> None:
        self._window.panel.commands.tidy()
        self._window.panel.fit()

    def _enable(self) -> None:
        for action in self._for_selection:
            action.setEnabled(bool(self._window.editor.selection))

    def _list_recent(self) -> None:
        self.recent.clear()
        for path in files.recent_files():
            text = str(path).replace("&", "&&")
            _action(self.recent, text, partial(self._window.file_manager.open, path))
        self.recent.setEnabled(not self.recent.isEmpty())

    def _pop_up(self, target: PanelHit, at: QPoint) -> None:
        editor, menu = self._window.editor, QMenu(self._window)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        if (jack := target.jack or target.cord) and not jack.wired:
            self._offer_plugs(menu, jack)
        elif target.module in table(editor.document, "blocks"):
            if target.module not in editor.selection:
                editor.select([target.module])
            menu.addActions(self._for_selection)
        else:
            names = ("Add or find a block", "Paste", "Fit", "Tidy up")
            menu.addActions([self.actions[name] for name in names])
        menu.popup(at)

    def _offer_plugs(self, menu: QMenu, jack: InputJack) -> None:
        editor = self._window.editor
        for source in ("+1", "-1"):
            if not cords.refusal(editor.document, source, jack):
                after = cords.plugged(editor.document, source, jack)
                text = f"Patch {source.replace('-', '−')}"
                _action(menu, text, partial(editor.apply, "patch a reference", after))
        if jack.source:
            after = cords.unplugged(editor.document, jack)
            _action(menu, "Unplug", partial(editor.apply, "remove a cord", after))


def _native(text: str) -> str:
    """A tab begins a second column, except on a Mac, which keeps that for shortcuts."""
    return text.replace("\t", ": ") if sys.platform == "darwin" else text


def _action(menu: QMenu, text: str, do: Callable[[], object]) -> QAction:
    action = menu.addAction(_native(text))
    action.setMenuRole(_Role.NoRole)  # or a Mac would move it elsewhere, by a guess from its text
    action.triggered.connect(lambda: do())  # without Qt's `checked`
    return action


_NOTICE_MILLISECONDS = 8000
_COMPILING = "Compiling the solver for this computer, once…"
_BROKEN = "The patch cannot run. See the message on the panel."
_AT_REST = Problem(
    "Everything stays at 0. To start it, right-click an integrator's ic jack and patch −1 or +1."
)


class MainWindow(QMainWindow):
    """The window without its tools, which `app.create_window` installs."""

    def __init__(self) -> None:
        super().__init__()
        self.editor = editor = Editor(self)
        self.machine = MachineController(editor, self)
        self.file_manager, self.tasks = FileManager(editor, self), TaskBar()
        self.expectations = ExpectationRunner(self.file_manager, self.tasks)
        self.console, self.block_types = ConsoleStrip(self.machine), BlockPalette()
        self.panel, self.rack = PanelView(editor), Rack(editor)
        self.scope, self.inspector = Oscilloscope(), Inspector(editor)
        self.messages = MessageList(self.panel)
        self.hints = PanelHints(self.panel, self.machine, self.console.voltmeter)
        self.boards = QStackedWidget()
        """The panel, and whatever can be shown in its place."""
        self.menus = Menus(self)
        self._failures: Sequence[Problem] = ()
        self._lay_out()
        self._connect()
        self._show_title()

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.file_manager.may_leave():
            event.ignore()
            return
        self.tasks.cancel()
        self.file_manager.close()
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
        self.statusBar().addWidget(self.hints.hint, 1)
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
        self.file_manager.renamed.connect(self._show_title)
        self.file_manager.about_to_save.connect(self.inspector.commit)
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
        self.setWindowTitle(f"{self.file_manager.name}{unsaved} — analogsim")

    def _document_changed(self) -> None:
        document, self._failures = self.editor.document, ()
        self.scope.set_settings(table(document, "panel", "scope"), probed_signals(document))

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
        if (trace := outcome.trace) and trace.stopped:
            event = trace.model.variables.get(trace.stopped)
            cause = (event and event.label) or trace.stopped
            advice.append(Problem(f"The run ends at t = {outcome.time:.6g}, by {cause}."))
        self.messages.show_all([*outcome.problems, *self._failures], [*advice, *outcome.warnings])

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
