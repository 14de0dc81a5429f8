"""The place where equations are typed, and the list of their mistakes."""

from __future__ import annotations

import re
from collections.abc import Sequence

from PySide6.QtCore import QRegularExpression, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QKeyEvent,
    QResizeEvent,
    QSyntaxHighlighter,
    QTextCharFormat,
    QTextCursor,
)
from PySide6.QtWidgets import QListWidget, QPlainTextEdit, QTextEdit

from analogsim import Problem
from analogsim.language.mistakes import Mistake
from analogsim.model.operations import FUNCTIONS
from analogsim.model.syntax import KEYWORDS, NUMBER

from ... import theme
from ...controls.fields import ENTER

_HINT = """\
k = 0.3 in [0, 2]    # a knob
x'' = -k*x' - x      # primes are derivatives
x(0) = 1             # a start value
t = 0 to 30"""
_COLOURS = {
    rf"\b{NUMBER}": theme.ACCENT,
    rf"\b({'|'.join([*KEYWORDS, 'in', 'to'])})\b|\b({'|'.join(FUNCTIONS)})(?=\()": theme.LOGIC,
    "#.*": theme.DIM,
}
_MOST_LISTED, _TALLEST = 20, 84


class _Colouring(QSyntaxHighlighter):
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
        self._colouring = _Colouring(self.document())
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


class MistakeList(QListWidget):
    """Clicking a mistake goes to it."""

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._listed: Sequence[Problem] = ()
        self.setFont(theme.font(11, fixed=True))
        self.setWordWrap(True)
        self.setStyleSheet(f"QListView {{ color: {theme.FAULT}; }}")
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
        self.itemClicked.connect(lambda item: self.chosen.emit(self._listed[self.row(item)]))
        self.hide()

    def show_all(self, problems: Sequence[Problem]) -> None:
        self._listed = problems[:_MOST_LISTED]
        self.clear()
        for problem in self._listed:
            place = f"line {problem.line}" if isinstance(problem, Mistake) else problem.subject
            # The line itself is in sight above, with its mark, and needs no caret.
            message = problem.message.partition("\n")[0]
            self.addItem(f"{place}: {message}" if place else message)
        self.setVisible(bool(problems))
        if (parent := self.parentWidget()) and (layout := parent.layout()):
            layout.activate()  # the rows' heights depend on the width
        self.doItemsLayout()
        rows = (self.visualItemRect(self.item(row)).height() for row in range(self.count()))
        self.setFixedHeight(min(_TALLEST, 2 + sum(rows)))
