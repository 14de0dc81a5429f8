"""The Scaling tab: each amplifier's use of its range, the findings of `check`, and rescaling."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QRectF, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QPainter, QShowEvent
from PySide6.QtWidgets import (
    QListWidget,
    QListWidgetItem,
    QPushButton,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QWidget,
)

from analogsim import AnalogsimError, InputError, Patch, Trace
from analogsim.hardware.check import check, findings_in, overloads
from analogsim.hardware.machines.capacity import Finding
from analogsim.hardware.machines.profile import machine_of
from analogsim.hardware.scaling.rescale import rescale
from analogsim.hardware.scaling.rules import UNDERUSED, is_amplifier
from analogsim.patch.netlist import Document, Source
from analogsim.wording import count

from .. import dialogs, theme
from ..inspector.forms import hbox, vbox
from ..operating.requests import OperatingMode, RunResult
from ..painting import guarded
from ..window import MainWindow

Index = QModelIndex | QPersistentModelIndex

_BLOCK = Qt.ItemDataRole.UserRole
_ROW, _FIGURE = 18, 40
_SPAN = 1.2
"""The machine units from the middle of a bar to its end."""
_MOST_FINDINGS = 200


class SignalRange(NamedTuple):
    """How far a block swings, in machine units."""

    name: str
    low: float
    high: float

    @property
    def peak(self) -> float:
        return max(-self.low, self.high)

    @property
    def colour(self) -> str:
        if self.peak > 1 + 1e-6:
            return theme.FAULT
        return theme.GOOD if self.peak >= UNDERUSED else theme.ACCENT


class _BlockList(QListWidget):
    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setFont(theme.font(11))
        self.itemClicked.connect(self._choose)
        self.itemActivated.connect(self._choose)

    def sizeHint(self) -> QSize:
        return QSize(200, 100)

    def _choose(self, item: QListWidgetItem) -> None:
        if name := item.data(_BLOCK):
            self.chosen.emit(name)


class LevelList(_BlockList):
    """A bar for each amplifier, and for any other block that overloads."""

    def __init__(self) -> None:
        super().__init__()
        self.levels: list[SignalRange] = []
        self.setUniformItemSizes(True)
        self.setItemDelegate(_LevelDelegate(self))
        self.setToolTip("From lowest to highest, in machine units. The marks are at −1, 0 and +1.")

    def show_trace(self, trace: Trace | None, hold: bool) -> None:
        """With `hold`, the bars keep the furthest that they have reached."""
        names = [level.name for level in self.levels]
        held = {level.name: level for level in self.levels if hold}
        self.levels = _levels(trace, held) if trace else []
        if names != [level.name for level in self.levels]:
            self.clear()
            for level in self.levels:
                item = QListWidgetItem(level.name, self)
                item.setData(_BLOCK, level.name)
        self.viewport().update()


def _levels(trace: Trace, held: dict[str, SignalRange]) -> list[SignalRange]:
    lit, levels = {overload.block for overload in trace.overloads}, []
    for name, block in trace.model.variables.items():
        if is_amplifier(block) or name in lit:
            ends = [value / block.scale for value in trace.extremes(name)]
            ends += held[name][1:] if name in held else ()
            levels.append(SignalRange(name, min(ends), max(ends)))
    return levels


class _LevelDelegate(QStyledItemDelegate):
    def __init__(self, owner: LevelList) -> None:
        super().__init__(owner)
        self._owner = owner

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return QSize(100, _ROW)

    @guarded
    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        level, row = self._owner.levels[index.row()], QRectF(option.rect)
        painter.save()
        if option.state & (QStyle.StateFlag.State_Selected | QStyle.StateFlag.State_MouseOver):
            painter.fillRect(row, QColor(theme.PLATE))
        named = 0.36 * row.width()
        name = option.fontMetrics.elidedText(
            level.name, Qt.TextElideMode.ElideMiddle, int(named - 6)
        )
        painter.setPen(QColor(theme.TEXT))
        painter.drawText(row.adjusted(2, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, name)
        figure = f"{level.peak:.2f}" if 0.005 <= level.peak < 100 else f"{level.peak:.0e}"
        painter.setPen(QColor(theme.DIM if level.colour == theme.GOOD else level.colour))
        right = Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight
        painter.drawText(row.adjusted(0, 0, -2, 0), right, figure if level.peak else "0")

        well = row.adjusted(named, 5, -_FIGURE, -5)

        def x(value: float) -> float:
            return well.center().x() + min(max(value / _SPAN, -1), 1) * well.width() / 2

        painter.fillRect(well, QColor(theme.WELL))
        for mark in (-1, 0, 1):
            tick = QRectF(round(x(mark)), well.top() - 2, 1, well.height() + 4)
            painter.fillRect(tick, QColor(theme.DIM if mark else theme.EDGE))
        width = max(x(level.high) - x(level.low), 2)
        bar = QRectF(x(level.low), well.top() + 1, width, well.height() - 2)
        painter.fillRect(bar, QColor(level.colour))
        painter.restore()


class FindingList(_BlockList):
    def __init__(self) -> None:
        super().__init__()
        self.found: Sequence[Finding] = ()
        self._remark = ""
        self.setWordWrap(True)
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setSpacing(2)

    def show_all(self, found: Sequence[Finding], if_none: str) -> None:
        if (found, if_none) == (self.found, self._remark):
            return
        self.found, self._remark = found, if_none
        scrolled = self.verticalScrollBar().value()
        self.clear()
        for finding in found[:_MOST_FINDINGS]:
            self._add(
                finding.message, theme.FAULT if finding.fault else theme.ACCENT, finding.block
            )
        if len(found) > _MOST_FINDINGS:
            self._add(f"… and {len(found) - _MOST_FINDINGS:,} more", theme.DIM)
        if not found:
            self._add(if_none, theme.DIM)
        self.doItemsLayout()
        self.verticalScrollBar().setValue(scrolled)

    def _add(self, text: str, colour: str, block: str | None = None) -> None:
        item = QListWidgetItem(text, self)
        item.setForeground(QColor(colour))
        item.setData(_BLOCK, block)


_SETTLE_MILLISECONDS = 150


def install(window: MainWindow) -> None:
    page = ScalingPage(window)
    window.inspector.addTab(page, "Scaling")
    window.menus.add(window.menus.tools, "&Check the scaling", page.check)
    window.menus.add(window.menus.tools, "&Rescale", page.rescale)


class ScalingPage(QWidget):
    """The Scaling tab. It follows the runs only while it can be seen."""

    _reviewed = Signal(object, object)

    def __init__(self, window: MainWindow) -> None:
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
        buttons, lists, column = hbox(6), hbox(8), vbox(6, self)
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
            None
            if request.mode is OperatingMode.REP_OP
            else (request.starts, id(outcome.trace.model))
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

    def _show_review(self, outcome: RunResult, found: list[Finding]) -> None:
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


def _findings_of(outcome: RunResult, source: Source) -> list[Finding]:
    assert outcome.trace is not None
    stops = [Finding("run", p.block, str(replace(p, file=None)), True) for p in outcome.problems]
    try:
        patch = Patch(outcome.request.document, source)
        # The turned knobs are in this patch, so its trace has no overrides.
        trace = replace(outcome.trace, model=patch.model, params={})
        if outcome.request.mode is OperatingMode.REP_OP and not outcome.stopped:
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
