"""The Loops tab: the modes as poles in the plane, and the loops that drive the chosen one."""

from __future__ import annotations

import threading
import traceback
from contextlib import suppress
from itertools import pairwise
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QPushButton, QWidget

from analogsim.wording import count

from .. import theme
from ..inspector.forms import hbox, vbox
from ..operating.requests import AbandonedError, OperatingMode
from ..window import MainWindow
from .loop_views import LoopList, LoopsRequest, LoopsResult, PolePlot

if TYPE_CHECKING:
    from analogsim.analysis.feedback.loops import Eigenmode

    from .loop_analysis import LoopsWorker


def install(window: MainWindow) -> None:
    page = LoopsPage(window)
    window.inspector.addTab(page, "Loops")
    window.menus.add(
        window.menus.tools, "Modes and &loops", lambda: window.inspector.setCurrentWidget(page)
    )


class LoopsPage(QWidget):
    """The Loops tab. It follows the knobs and the cursor only while it can be seen."""

    _answered = Signal(object, object)

    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window = window
        self.plane, self.ranking, self.at_rest = PolePlot(), LoopList(), QPushButton("Equilibrium")
        self.heading, self.explanation = theme.label(wrap=True), theme.label("", theme.DIM, True)
        self.moment, self.notes = theme.label(colour=theme.DIM), theme.label(colour=theme.ACCENT)
        self.answer = LoopsResult("")
        self._analyst: LoopsWorker | None = None
        self._cursor: float | None = None
        self._chosen: Eigenmode | None = None
        self._wanted: LoopsRequest | None = None
        self._shown: LoopsRequest | None = None
        self._busy = False
        self._lay_out()

        self._answered.connect(self._take, Qt.ConnectionType.QueuedConnection)
        self.at_rest.toggled.connect(self._ask)
        self.plane.chosen.connect(self._choose)
        self.ranking.itemSelectionChanged.connect(self._light)
        window.machine.answered.connect(self._ask)
        window.scope.cursor_moved.connect(self._move)
        window.editor.opened.connect(self._start_again)

    @property
    def is_current(self) -> bool:
        return self._window.machine.is_current and not self._busy and self._shown is not None

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._ask()
        self._light()

    def hideEvent(self, event: QHideEvent) -> None:
        super().hideEvent(event)
        self._wanted = None
        if self.ranking.loop:
            self._window.panel.board.light_links(())

    def _lay_out(self) -> None:
        self.at_rest.setCheckable(True)
        self.at_rest.setToolTip("Linearize where nothing moves, searching from this time.")
        self.moment.setToolTip("Turn on the scope's cursors, and move cursor A, for another time.")
        growth, frequency = (
            theme.label("▬ growth", theme.GOOD),
            theme.label("▬ frequency", theme.LOGIC),
        )
        for key in (growth, frequency):
            key.setToolTip("A bar to the right: a stronger loop gives the mode more of this.")
        for small in (self.explanation, self.moment, self.notes, growth, frequency):
            small.setFont(theme.font(11))
        self.heading.setFont(theme.font(12, bold=True))
        for text in (self.heading, self.explanation, self.moment):
            text.setMinimumWidth(1)
        middle, right, foot, column = hbox(10), vbox(4), hbox(8), vbox(5, self)
        right.addWidget(self.explanation)
        right.addWidget(self.ranking, 1)
        middle.addWidget(self.plane, 2)
        middle.addLayout(right, 3)
        for widget in (self.at_rest, self.moment, self.notes, growth, frequency):
            foot.addWidget(widget, widget is self.moment)
        column.setContentsMargins(10, 7, 8, 4)
        column.addWidget(self.heading)
        column.addLayout(middle, 1)
        column.addLayout(foot)

    def _start_again(self) -> None:
        self._chosen = self._wanted = self._shown = None
        self._show(LoopsResult(""))

    def _move(self, time: float | None) -> None:
        self._cursor = time
        self._ask()

    def _choose(self, index: int) -> None:
        self._chosen = self.answer.modes[index]
        self.plane.show_poles(self.plane.poles, index)
        self._ask()

    def _ask(self) -> None:
        if not self.isVisible() or (outcome := self._window.machine.outcome) is None:
            return
        time = self._cursor
        if time is None and outcome.request.mode is not OperatingMode.REP_OP:
            time = outcome.time
        self._wanted = LoopsRequest(outcome.request, time, self.at_rest.isChecked(), self._chosen)
        if not self._busy and self._wanted != self._shown:
            self._busy = True
            threading.Thread(
                target=self._work, args=[self._wanted], name="loops", daemon=True
            ).start()

    def _work(self, question: LoopsRequest) -> None:
        from .loop_analysis import (
            LoopsWorker,  # and with it SciPy, which would slow the window's start
        )

        def progress(_: float) -> None:
            # A question that is merely old is finished, or a steady drag would see no answer.
            if self._wanted is None:
                raise AbandonedError

        analyst, self._analyst, answer = self._analyst or LoopsWorker(), None, None
        try:
            with suppress(AbandonedError):
                answer = analyst.answer(question, progress)
            self._analyst = analyst
        except Exception as error:
            traceback.print_exc()
            answer = LoopsResult(f"The analysis failed: {error}")
        with suppress(RuntimeError):  # the window has closed
            self._answered.emit(question, answer)

    def _take(self, question: LoopsRequest, answer: LoopsResult | None) -> None:
        self._busy = False
        if answer and question.request.opening == self._window.editor.openings:
            self._shown = question
            if question.chosen and question.chosen is self._chosen and answer.chosen:
                self._chosen, self._shown = answer.chosen, question._replace(chosen=answer.chosen)
            self._show(answer)
        self._ask()

    def _show(self, answer: LoopsResult) -> None:
        self.answer, mode = answer, answer.chosen
        self.heading.setText(answer.heading)
        self.explanation.setText(answer.explanation)
        self.moment.setText(answer.moment)
        self.notes.setText(count(len(answer.notes), "note"))
        self.notes.setToolTip(theme.tip("\n\n".join(answer.notes)))
        self.notes.setVisible(bool(answer.notes))
        poles = [each.eigenvalue for each in answer.modes]
        self.plane.show_poles(poles, answer.modes.index(mode) if mode else -1)
        lit = self.ranking.loop
        self.ranking.show_rows(answer.rows)
        if lit:
            self._light()

    def _light(self) -> None:
        loop = self.ranking.loop if self.isVisible() else None
        blocks = loop.blocks if loop else ()
        links = set()
        for source, target in pairwise([*blocks, *blocks[:1]]):
            # A cord goes to a macro as a whole, but may come from any block within it.
            module = target.partition(".")[0]
            if module == target or source.partition(".")[0] != module:
                links |= {(source, module), (source.partition(".")[0], module)}
        self._window.panel.board.light_links(links)
