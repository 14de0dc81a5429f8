"""Choosing a data file, and the form that pairs its columns with signals and shows a fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QGridLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QWidget,
)

from .. import dialogs, theme
from ..inspector.forms import hbox, help_label, vbox
from ..window import MainWindow

if TYPE_CHECKING:
    from analogsim.estimation.fitting.result import Fit


ANSWERS = {
    ("dates", "day-first"): "Day first",
    ("dates", "month-first"): "Month first",
    ("decimal", "point"): "Decimal point",
    ("decimal", "comma"): "Decimal comma",
    ("repeats", "mean"): "Average repeats",
    ("time", "rows"): "Count the rows",
    ("time", "across"): "Join into one series",
}
"""A button for each option, with its value, that the reader's messages may suggest."""
TICKS = (
    "QCheckBox::indicator:unchecked, QListView::indicator:unchecked "
    f"{{ border: 1px solid {theme.DIM}; border-radius: 2px; }}"
)
"""Outlines an empty box, which would be lost on the dark ground."""

_KINDS = "Data (*.csv *.tsv *.tab *.txt *.dat *.xlsx);;All files (*)"


def choose_data(window: MainWindow) -> Path | None:
    return dialogs.file_to_open(window, window.file_manager.folder, _KINDS)


class WhereField(QLineEdit):
    """Chooses the rows of a long table. It shows once a file has needed it."""

    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setPlaceholderText("Only the rows with COLUMN=VALUE")
        self.setAccessibleName("Rows to read")
        self.setToolTip("The rows to read, as in country=AT, unit=EUR. Enter reads them.")
        self.hide()

    def offer(self, answers: Iterable[tuple[str, str]]) -> None:
        if where := dict(answers).get("where"):
            self.setText(
                ", ".join(filter(None, [self.text() * self.isVisibleTo(self.window()), where]))
            )
            self.show()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):  # and not the default button
            self.chosen.emit(self.text().strip())
        else:
            super().keyPressEvent(event)


_UNUSED = "not used"
_METHODS = ["best method", "simulation", "feedback", "free-gain", "likelihood"]
_WIDTH, _WIDEST, _TALLEST, _SCROLL_BAR = 440, 680, 540, 14


class FitForm(QDialog):
    time_chosen = Signal(str)
    paired = Signal(str, str)
    """A column, and its signal or nothing."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Tool)
        self.summary, self.status = help_label(), help_label()
        self.warnings = theme.label(colour=theme.ACCENT, wrap=True)
        self.fitter, self.remover = QPushButton("Fit"), QPushButton("Remove the data")
        self.fitter.setDefault(True)
        self.methods = _chooser(_METHODS, "Method")
        self.signals: dict[str, QComboBox] = {}
        self.ticks: dict[str, QCheckBox] = {}
        self.figures: dict[str, tuple[QLabel, ...]] = {}
        self.offers: list[QPushButton] = []
        self.where = WhereField()
        self._columns, self._knobs, self._offers = QGridLayout(), QGridLayout(), hbox(6)
        self._page, self._scroll = QWidget(), QScrollArea(widgetResizable=True)
        self._lay_out()

    @property
    def free(self) -> list[str]:
        return [name for name, tick in self.ticks.items() if tick.isChecked()]

    @property
    def method(self) -> str | None:
        return self.methods.currentText() if self.methods.currentIndex() else None

    def show_columns(
        self, time: str, headings: Sequence[str], pairs: Mapping[str, str], signals: Sequence[str]
    ) -> None:
        _clear(self._columns)
        self.signals = {}
        if not headings:
            return
        _head(self._columns, "Column", "Signal")
        for row, heading in enumerate(headings, 1):
            box = self.signals[heading] = _chooser([_UNUSED, *signals], f"Signal of {heading}")
            box.setCurrentText(pairs.get(heading, _UNUSED))
            box.activated.connect(
                lambda index, h=heading: self.paired.emit(h, ["", *signals][index])
            )
            self._columns.addWidget(help_label(heading), row, 0)
            self._columns.addWidget(box, row, 1)
        self.time = _chooser([time, *headings], "Time column")
        self.time.textActivated.connect(self.time_chosen)
        self._columns.addWidget(help_label("Time is in"), len(headings) + 1, 0)
        self._columns.addWidget(self.time, len(headings) + 1, 1)

    def show_knobs(self, names: Iterable[str]) -> None:
        if (names := list(names)) == list(self.ticks):
            return
        free, self.ticks, self.figures = self.free, {}, {}
        _clear(self._knobs)
        if names:
            _head(self._knobs, "Free", "Value", "Std. error", "95% interval")
        for row, name in enumerate(names, 1):
            self.ticks[name] = QCheckBox(name.replace("&", "&&"))
            self.ticks[name].setStyleSheet(TICKS)
            self.ticks[name].setChecked(name in free)
            self.figures[name] = (theme.label(), theme.label(), theme.label(colour=theme.DIM))
            for column, widget in enumerate((self.ticks[name], *self.figures[name])):
                self._knobs.addWidget(widget, row, column)

    def show_values(self, values: Mapping[str, float], fit: Fit | None) -> None:
        for name, labels in self.figures.items():
            texts = [theme.figure(values[name], 5), "", ""]
            if fit and (estimate := fit.params.get(name)):
                known = math.isfinite(estimate.stderr)
                texts[1] = f"± {theme.figure(estimate.stderr, 2)}" if known else "undetermined"
                texts[2] = " to ".join(map(_end, estimate.interval))
            for label, text in zip(labels, texts, strict=True):
                label.setText(text)

    def say(self, warnings: Iterable[str], offers: Mapping[str, Callable[[], object]]) -> None:
        """Warnings, and buttons that deal with them."""
        self.warnings.setText("\n\n".join(f"⚠ {warning}" for warning in warnings))
        self.warnings.setVisible(bool(self.warnings.text()))
        for button in self.offers:
            button.hide()
            button.deleteLater()
        self.offers = [QPushButton(text, autoDefault=False) for text in offers]
        for button, act in zip(self.offers, offers.values(), strict=True):
            button.clicked.connect(lambda _=False, act=act: act())
            self._offers.addWidget(button)

    def set_busy(self, busy: bool) -> None:
        self.fitter.setText("Cancel" if busy else "Fit")
        for widget in (
            self.methods,
            self.where,
            *self.findChildren(QCheckBox),
            *self._page.findChildren(QComboBox),
        ):
            widget.setEnabled(not busy)

    def fit_contents(self) -> None:
        needed = self._page.minimumSizeHint().width() + _SCROLL_BAR
        width = max(self.width(), min(needed, _WIDEST))
        wanted = min(self._page.heightForWidth(width - _SCROLL_BAR), _TALLEST)
        self.resize(width, self.height() + wanted + 4 - self._scroll.height())

    def _lay_out(self) -> None:
        page, buttons, whole = vbox(12, self._page), hbox(8), vbox(8, self)
        page.setContentsMargins(12, 10, 12, 6)
        page.addWidget(self.summary)
        page.addWidget(self.where)
        page.addLayout(self._columns)
        page.addLayout(self._knobs)
        page.addWidget(self.status)
        page.addWidget(self.warnings)
        page.addLayout(self._offers)
        page.addStretch()
        self.warnings.setMinimumWidth(1)
        for grid, shares in ((self._columns, (1, 1)), (self._knobs, (3, 3, 3, 5))):
            grid.setVerticalSpacing(4)
            for column, share in enumerate(shares):
                grid.setColumnStretch(column, share)
        self._scroll.setWidget(self._page)
        buttons.setContentsMargins(12, 0, 12, 10)
        buttons.addWidget(self.remover)
        buttons.addStretch()
        buttons.addWidget(self.methods)
        buttons.addWidget(self.fitter)
        self.fitter.setMinimumWidth(70)
        whole.addWidget(self._scroll, 1)
        whole.addLayout(buttons)
        self.resize(_WIDTH, 300)


def _end(value: float) -> str:
    if math.isnan(value):
        return "?"
    return theme.figure(value) if math.isfinite(value) else "∞" if value > 0 else "−∞"


def _chooser(choices: list[str], name: str) -> QComboBox:
    box = QComboBox(minimumContentsLength=10)
    box.setAccessibleName(name)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.addItems(choices)
    return box


def _head(grid: QGridLayout, *titles: str) -> None:
    for column, title in enumerate(titles):
        label = theme.label(title, theme.DIM)
        label.setFont(theme.font(11, bold=True))
        grid.addWidget(label, 0, column)


def _clear(grid: QGridLayout) -> None:
    while item := grid.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()
