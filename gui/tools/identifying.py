"""File → Model from data: a state-space model of some series, opened as a patch."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QFormLayout,
    QListWidget,
    QListWidgetItem,
    QPushButton,
    QSpinBox,
    QWidget,
)

import analogsim
from analogsim import InputError, Patch, limits
from analogsim.model.errors import Answer

from .. import theme
from ..inspector.forms import hbox, help_label, vbox
from ..window import MainWindow
from .data_forms import ANSWERS, TICKS, WhereField, choose_data

if TYPE_CHECKING:
    from analogsim import Realization, Table
    from analogsim.solver.session import Progress


_WIDTH, _MOST_TICKED, _MOST_LISTED = 400, 5, 7


def install(window: MainWindow) -> None:
    menus = window.menus
    action = menus.add(menus.file, "&Model from data…", lambda: _choose(window))
    after_recent = menus.file.actions().index(menus.recent.menuAction()) + 1
    menus.file.insertAction(menus.file.actions()[after_recent], action)


def _choose(window: MainWindow) -> None:
    if path := choose_data(window):
        for earlier in window.findChildren(IdentifyForm):
            earlier.close()
        form = IdentifyForm(window, path)
        form.move(window.boards.mapToGlobal(QPoint(12, 12)))
        form.show()


class IdentifyForm(QDialog):
    """The options of `identify`. It stays open beside the patch, so that others can be tried."""

    def __init__(self, window: MainWindow, path: Path) -> None:
        super().__init__(window, Qt.WindowType.Tool)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(f"Model from {path.name}")
        self._window, self._path = window, path
        self._table: Table | None = None
        self._reading: dict[str, Any] = {}
        self._opened: object = None
        self._closed = False
        self.summary, self.outcome = help_label(), theme.label(wrap=True)
        self.warnings = theme.label(colour=theme.ACCENT, wrap=True)
        self.columns = QListWidget()
        self.log, self.standardize = QCheckBox("Log"), QCheckBox("Standardize")
        self.difference, self.method = QComboBox(), QComboBox()
        self.difference.addItems(["never", "once", "twice"])
        self.method.addItems(["Aoki", "Mittnik"])
        self.lags = _counter(0, limits.HANKEL_COLUMNS, "automatic")
        self.order = _counter(0, limits.IDENTIFIED_ORDER, "automatic")
        self.forecast = _counter(1, limits.IDENTIFIED_FORECASTS)
        self.holdout = _counter(0, limits.DATA_ROWS, "none")
        self.forecast.setValue(12)
        self.offers: dict[Answer, QPushButton] = {}
        for (key, answer), text in ANSWERS.items():
            button = self.offers[key, answer] = QPushButton(text)
            button.setAutoDefault(False)
            button.clicked.connect(lambda _=False, k=key, a=answer: self._read({k: a}))
        self.where = WhereField()
        self.where.chosen.connect(lambda where: self._read({"where": where}))
        self.opener = QPushButton("Open as a patch")
        self.opener.setDefault(True)
        self.opener.clicked.connect(self._start)
        self._lay_out()
        self._read({})

    def done(self, result: int) -> None:
        self._closed = True
        super().done(result)

    def _lay_out(self) -> None:
        fields, ticks, offers, buttons = QFormLayout(), hbox(14), hbox(6), hbox(8)
        for tick in (self.log, self.standardize):
            tick.setStyleSheet(TICKS)
            ticks.addWidget(tick)
        ticks.addStretch()
        self.columns.setStyleSheet(TICKS)
        fields.addRow("Series", self.columns)
        fields.addRow("Transform", ticks)
        rows: dict[str, QWidget] = {
            "Difference": self.difference,
            "Method": self.method,
            "Lags": self.lags,
            "Order": self.order,
            "Steps to forecast": self.forecast,
            "Rows to hold out": self.holdout,
        }
        for title, widget in rows.items():
            fields.addRow(title, widget)
        fields.setVerticalSpacing(7)
        fields.setHorizontalSpacing(12)
        for button in self.offers.values():
            offers.addWidget(button)
        buttons.addStretch()
        buttons.addWidget(self.opener)
        page = vbox(10, self)
        page.setContentsMargins(12, 10, 12, 10)
        page.addWidget(self.summary)
        page.addWidget(self.where)
        page.addLayout(fields)
        for label in (self.outcome, self.warnings):
            label.setMinimumWidth(1)
            page.addWidget(label)
        page.addLayout(offers)
        page.addStretch()
        page.addLayout(buttons)
        self.resize(_WIDTH, 0)

    def _read(self, answers: dict[str, str]) -> None:
        from analogsim.estimation.realization.series import open_table
        from analogsim.io.tables.table import usable

        self._reading |= answers
        ticked = self._ticked()
        self.columns.clear()
        try:
            self._table = table = open_table(self._path, **self._reading)
        except InputError as error:
            self._table = None
            self.summary.setText("The file could not be read.")
            return self._refuse(error)
        span = " to ".join(table.show_time(time) for time in table.times[[0, -1]])
        self.summary.setText(f"{len(table.times):,} rows, from {span}")
        names = usable(table)
        ticked = ticked or names[: len(names) if len(names) <= _MOST_TICKED else 1]
        for name in names:
            state = Qt.CheckState.Checked if name in ticked else Qt.CheckState.Unchecked
            QListWidgetItem(name, self.columns).setCheckState(state)
        rows = min(len(names), _MOST_LISTED + 0.5)  # half a row shows that there are more
        self.columns.setFixedHeight(round(rows * self.columns.sizeHintForRow(0)) + 4)
        return self._say("", [*table.notes], table.answers)

    def _ticked(self) -> list[str]:
        items = map(self.columns.item, range(self.columns.count()))
        return [item.text() for item in items if item.checkState() == Qt.CheckState.Checked]

    def _say(self, outcome: str, warnings: list[str], answers: Sequence[Answer] = ()) -> None:
        text = "\n\n".join(f"⚠ {warning}" for warning in warnings)
        for label, words in ((self.outcome, outcome), (self.warnings, text)):
            label.setText(words.replace(str(self._path), self._path.name))
            label.setVisible(bool(words))
        for answer, button in self.offers.items():
            button.setVisible(answer in answers)
        self.opener.setEnabled(self._table is not None)
        if layout := self.layout():
            layout.activate()
            self.resize(self.width(), layout.totalHeightForWidth(self.width()))

    def _refuse(self, error: InputError) -> None:
        answers = [answer for problem in error.problems for answer in problem.answers]
        self.where.offer(answers)
        self._say("", [*map(str, error.problems)], answers)

    def _start(self) -> None:
        if not (columns := self._ticked()):
            return self._say("", ["tick at least one series"])
        identify = partial(
            analogsim.identify,
            self._table,
            columns,
            method=self.method.currentText().lower(),
            lags=self.lags.value() or None,
            order=self.order.value() or None,
            log=self.log.isChecked(),
            difference=self.difference.currentIndex(),
            standardize=self.standardize.isChecked(),
            forecast_steps=self.forecast.value(),
            holdout=self.holdout.value(),
        )

        def work(progress: Progress) -> tuple[Realization, Patch] | InputError:
            try:
                found = identify(progress=progress)
                return found, found.patch
            except InputError as error:
                return error

        return self._window.tasks.start("Identifying", work, self._open)

    def _open(self, outcome: tuple[Realization, Patch] | InputError) -> None:
        if self._closed:
            return
        if isinstance(outcome, InputError):
            self._refuse(outcome)
            return
        (found, patch), window = outcome, self._window
        self._say(_described(found), [*found.warnings], self._table.answers if self._table else ())
        window.inspector.commit()
        # An earlier try that has not been touched is not worth a question.
        if window.editor.document is self._opened or window.file_manager.may_leave():
            window.file_manager.take(patch.to_dict(), patch.source, saved=False)
            self._opened = window.editor.document


def _described(found: Realization) -> str:
    values = [theme.figure(value, 3) for value in found.singular_values[: found.order + 3]]
    kept, cut = (", ".join(part) for part in (values[: found.order], values[found.order :]))
    lines = [
        f"Order {found.order}, from {found.lags[0]} past and {found.lags[1]} future lags.",
        f"Singular values kept: {kept}" + f"; cut: {cut}" * bool(cut),
    ]
    for name, errors in found.holdout["rmse"].items() if found.holdout else ():
        own, unchanged, rival = (theme.figure(error, 3) for error in errors.values())
        lines.append(f"Held-out RMSE of {name}: {own} (no change {unchanged}, VAR {rival})")
    return "\n".join(lines)


def _counter(least: int, most: int, lowest: str = "") -> QSpinBox:
    box = QSpinBox(minimum=least, maximum=most)
    box.setSpecialValueText(lowest)
    return box
