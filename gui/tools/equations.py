"""The Equations tab: type equations, see their mistakes at once, and get a patch."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import QRegularExpression, Qt, QTimer, Signal
from PySide6.QtGui import (
    QColor,
    QKeyEvent,
    QResizeEvent,
    QShowEvent,
    QSyntaxHighlighter,
    QTextCharFormat,
    QTextCursor,
)
from PySide6.QtWidgets import QListWidget, QPlainTextEdit, QPushButton, QTextEdit, QWidget

from analogsim import InputError, Problem, RunError
from analogsim.hardware.machines.profile import load_machine, shipped_machines
from analogsim.hardware.mapping.adapt import adapt
from analogsim.hardware.synthesis.patching import mechanized
from analogsim.language.files import equation_examples
from analogsim.language.mistakes import Mistake
from analogsim.language.reader import are_equations, parse_model
from analogsim.language.values import with_values
from analogsim.model.model import Model
from analogsim.model.operations import FUNCTIONS
from analogsim.model.syntax import KEYWORDS, NUMBER
from analogsim.patch.netlist import Document, Source
from analogsim.solver.session import Progress
from analogsim.wording import count

from .. import theme
from ..controls.fields import ENTER, ComboBox
from ..editing import knobs
from ..editing.tables import listed, table
from ..inspector.forms import hbox, vbox
from ..window import MainWindow

_HINT = """\
k = 0.3 in [0, 2]    # a knob
x'' = -k*x' - x      # primes are derivatives
x(0) = 1             # a start value
t = 0 to 30"""
_WORDS = ("in", "to", "for", "from", "when", "every", "at", "stop", "expect", "within", "scenario")
_COLOURS = {
    rf"\b{NUMBER}": theme.ACCENT,
    rf"\b({'|'.join([*KEYWORDS, *_WORDS])})\b|\b({'|'.join(FUNCTIONS)})(?=\()": theme.LOGIC,
    "#.*": theme.DIM,
}
_MOST_LISTED, _TALLEST = 20, 84


class _Highlighter(QSyntaxHighlighter):
    _rules = tuple((QRegularExpression(p), QColor(colour)) for p, colour in _COLOURS.items())

    def highlightBlock(self, text: str) -> None:
        for pattern, colour in self._rules:
            matches = pattern.globalMatch(text)
            while matches.hasNext():
                match = matches.next()
                self.setFormat(match.capturedStart(), match.capturedLength(), colour)


class EquationText(QPlainTextEdit):
    edited = Signal()
    entered = Signal()

    def __init__(self) -> None:
        super().__init__(tabChangesFocus=True)
        self.setFont(theme.font(11, fixed=True))
        self.setPlaceholderText(_HINT)
        self.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.setMinimumHeight(40)
        self._colouring = _Highlighter(self.document())
        self.document().contentsChange.connect(lambda *_: self.edited.emit())

    def present(self, text: str) -> None:
        """As an edit, so that Ctrl+Z here brings back what it replaces."""
        if text != self.toPlainText():
            self.selectAll()
            self.insertPlainText(text)
            self.moveCursor(QTextCursor.MoveOperation.Start)

    def mark(self, problems: Sequence[Problem]) -> None:
        style = QTextCharFormat()
        style.setBackground(theme.tint(theme.FAULT, 0.45))
        text, marks = self.toPlainText(), []
        for problem in problems:
            if isinstance(problem, Mistake):
                word = re.compile(r"\w+'*|.").match(text, problem.offset)
                begin, end = word.span() if word else (problem.offset - 1, problem.offset)
                mark = QTextEdit.ExtraSelection()
                mark.cursor, mark.format = self._cursor_over(max(begin, 0), end), style
                marks.append(mark)
        self.setExtraSelections(marks)

    def go_to(self, problem: Problem) -> None:
        if isinstance(problem, Mistake):
            self.setTextCursor(self._cursor_over(problem.offset, problem.offset))
            self.setFocus()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER and event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.entered.emit()
        else:
            super().keyPressEvent(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self.hasFocus():  # the list of mistakes must not cover the line being typed
            self.ensureCursorVisible()

    def _cursor_over(self, begin: int, end: int) -> QTextCursor:
        """Qt counts in UTF-16, in which a letter such as 𝑥 is two."""
        cursor, text = self.textCursor(), self.toPlainText()
        first, last = (len(text[:at].encode("utf-16-le")) // 2 for at in (begin, end))
        cursor.setPosition(first)
        cursor.setPosition(last, QTextCursor.MoveMode.KeepAnchor)
        return cursor


class ErrorList(QListWidget):
    """Clicking a mistake goes to it."""

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._listed: Sequence[Problem] = ()
        self.setFont(theme.font(11, fixed=True))
        self.setWordWrap(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
        self.itemClicked.connect(lambda item: self.chosen.emit(self._listed[self.row(item)]))
        self.hide()

    def show_all(self, problems: Sequence[Problem], colour: str = theme.FAULT) -> None:
        self._listed = problems[:_MOST_LISTED]
        self.clear()
        for problem in self._listed:
            place = f"line {problem.line}" if isinstance(problem, Mistake) else problem.subject
            # The line itself is in sight above, with its mark, and needs no caret.
            message = problem.message.partition("\n")[0]
            self.addItem(f"{place}: {message}" if place else message)
            self.item(self.count() - 1).setForeground(QColor(colour))
        self.setVisible(bool(problems))
        if (parent := self.parentWidget()) and (layout := parent.layout()):
            layout.activate()  # the rows' heights depend on the width
        self.doItemsLayout()
        rows = (self.visualItemRect(self.item(row)).height() for row in range(self.count()))
        self.setFixedHeight(min(_TALLEST, 2 + sum(rows)))


_PAUSE_MILLISECONDS = 300


def install(window: MainWindow) -> None:
    page, menus = EquationsPage(window), window.menus
    window.inspector.addTab(page, "Equations")
    window.file_manager.tasks = window.tasks
    menus.add(menus.tools, "Type &equations", page.begin, "Ctrl+E")
    menus.examples.addSeparator()
    for name, path in equation_examples().items():
        menus.add(
            menus.examples, f"{name}\tfrom equations", partial(window.file_manager.open, path)
        )


class EquationsPage(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window, self._editor = window, window.editor
        self.text, self.mistakes = EquationText(), ErrorList()
        self.maker, self.summary = QPushButton("Make the patch"), theme.label(colour=theme.DIM)
        self.maker.setToolTip(
            f"Turn these equations into a scaled patch ({theme.keys('Ctrl+Enter')})"
        )
        self.machine = ComboBox([])
        self.machine.setSizeAdjustPolicy(ComboBox.SizeAdjustPolicy.AdjustToContents)
        self.machine.setToolTip("The machine whose elements the patch is to be made of")
        for name in shipped_machines():
            self.machine.addItem(f"for {load_machine(name).title}", name)
        self._named = "ideal"
        self._values: dict[str, float] = {}
        """The knobs as the text last took them up."""
        self._pause = QTimer(self, singleShot=True, interval=_PAUSE_MILLISECONDS)
        self._about: object = None
        self._in_patch = ""
        """The equations that the patch in hand was made from, if it was."""
        self._lay_out()

        self.text.edited.connect(self._pause.start)
        self.text.entered.connect(self.make)
        self._pause.timeout.connect(self._read)
        self.maker.clicked.connect(self.make)
        self.mistakes.chosen.connect(self.text.go_to)
        self._editor.changed.connect(self._follow)
        self._editor.opened.connect(self._come_forward)

    def begin(self) -> None:
        self._window.inspector.setCurrentWidget(self)
        self.text.setFocus()

    def make(self) -> None:
        if (model := self._read()) is None:
            return
        old = self._editor.document if self._is_replaceable else {}
        work = partial(_mechanized, model, old, self.machine.currentData(), self._editor.source)
        self._window.tasks.start("Mechanizing", work, partial(self._take, model))

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if self._knobs != self._values:
            self._read()

    def _lay_out(self) -> None:
        row, column = hbox(8), vbox(5, self)
        row.addWidget(self.maker)
        row.addWidget(self.machine)
        row.addWidget(self.summary, 1)
        self.summary.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.summary.setMinimumWidth(1)
        column.setContentsMargins(8, 6, 8, 4)
        column.addWidget(self.text, 1)
        column.addWidget(self.mistakes)
        column.addLayout(row)

    @property
    def _is_replaceable(self) -> bool:
        """A patch that was made by hand is left as it is, and the equations make a new one."""
        return bool(self._in_patch) or not table(self._editor.document, "blocks")

    @property
    def _knobs(self) -> dict[str, float]:
        return knobs.param_values(self._editor.document) if self._in_patch else {}

    def _follow(self) -> None:
        self._follow_machine()
        if (about := self._editor.document.get("about")) is self._about:
            if self.isVisible() and self._knobs != self._values:
                self._pause.start()
            return
        self._about, before = about, self._in_patch
        path = self._editor.source.path
        self._in_patch = about if isinstance(about, str) and are_equations(about, path) else ""
        self._values = self._knobs
        self._in_patch = with_values(self._in_patch, self._values)
        typed = self.text.toPlainText().strip()
        is_draft = typed != before.strip()
        if typed != self._in_patch.strip() and (self._in_patch or not is_draft):
            self.text.present(self._in_patch)
        self._read()

    def _follow_machine(self) -> None:
        if (named := str(self._editor.document.get("machine", "ideal"))) != self._named:
            self._named = named
            if self.machine.findData(named) < 0:
                self.machine.addItem(f"for {Path(named).name[:30]}", named)
            self.machine.setCurrentIndex(self.machine.findData(named))

    def _take_up_knobs(self) -> None:
        """Or else making the patch again would undo a fit. A draft keeps its other changes."""
        before, self._values = self._values, self._knobs
        turned = {name: value for name, value in self._values.items() if value != before.get(name)}
        self._in_patch = with_values(self._in_patch, turned)
        self.text.present(with_values(self.text.toPlainText(), turned))

    def _come_forward(self) -> None:
        if self._in_patch:
            self._window.inspector.setCurrentWidget(self)

    def _read(self) -> Model | None:
        self._take_up_knobs()
        self._pause.stop()
        text, model = self.text.toPlainText(), None
        problems: Sequence[Problem] = ()
        try:
            model = parse_model(text, self._editor.source.path) if text.strip() else None
        except InputError as error:
            problems = error.problems
        self._show(problems)
        if model:
            file = f"{model.source.path or 'equations'}:"
            notes = [Problem("line " + note.removeprefix(file)) for note in model.notes]
            self.mistakes.show_all(notes, theme.ACCENT)
            parts = [count(len(model.states), "state"), count(len(model.params), "parameter")]
            parts.append(f"t = {model.run.start:g} to {model.run.start + model.run.duration:g}")
            parts += ["not patched yet"] * (text.strip() != self._in_patch.strip())
            self.summary.setText(", ".join(parts))
        return model

    def _show(self, problems: Sequence[Problem]) -> None:
        self.text.mark(problems)
        self.mistakes.show_all(problems)
        self.summary.setText(count(len(problems), "problem") if problems else "")

    def _take(self, model: Model, result: tuple[Document | None, Sequence[Problem]]) -> None:
        (document, problems), window = result, self._window
        typed = self.text.toPlainText()
        if document is not None:
            if self._is_replaceable:
                self._editor.rebuild("make the patch", document, amend=False)
                window.panel.fit()
            elif window.file_manager.may_leave():
                window.file_manager.take(document, Source(), saved=False)
            else:
                return
            self.text.present(typed)  # in case the typing has gone on meanwhile
            is_fitted = document.get("machine", "ideal") != "ideal" and not problems
            cords = " Tools → Operator's sheet lists its cords and pots." * is_fitted
            self._editor.notice.emit(f"Made a patch of {len(document['blocks'])} blocks.{cords}")
            self._read()
        if problems and typed == model.source.text:
            self._show(problems)


def _kept(old: Document, tests: list[Document], source: Source) -> Document:
    """What the equations do not say, and so outlasts a change to them."""
    added = listed(old.get("expect"))
    with suppress(InputError):
        if parse_model(str(old.get("about")), source.path).expectations:
            added = [test for test in added if "file" in table(test)]  # which no line can say
    kept = {"expect": [*tests, *added], "estimation": old.get("estimation")}
    return {key: value for key, value in kept.items() if value}


def _mechanized(
    model: Model, old: Document, machine: str, source: Source, progress: Progress
) -> tuple[Document | None, Sequence[Problem]]:
    """A patch that its machine cannot hold is given all the same, with what is short."""
    try:
        patch = mechanized(model, progress)
    except InputError as error:
        return None, error.problems
    except RunError as error:
        return None, [error.problem]
    problems: Sequence[Problem] = ()
    kept = _kept(old, patch.to_dict().get("expect", []), source)
    if machine != "ideal":
        kept["machine"] = machine
        try:
            profile = load_machine(machine, source.folder)
            kept["machine"] = profile.named_from((source if old else Source()).folder)
            patch = adapt(patch, profile, progress=progress)
        except InputError as error:
            problems = error.problems
    title = {"title": old["title"]} if "title" in old else {}
    return {"format": 1, **title, **patch.to_dict(), **kept}, problems
