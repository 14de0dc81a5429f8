"""The list of problems and warnings, and the strip that says what an import assumed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QColor, QResizeEvent
from PySide6.QtWidgets import (
    QDockWidget,
    QHBoxLayout,
    QListWidget,
    QListWidgetItem,
    QMainWindow,
    QPushButton,
    QTextEdit,
    QWidget,
)

from analogsim import Problem
from analogsim.patch.netlist import Source

from .. import theme

_MOST_LISTED, _MOST_VISIBLE = 100, 3


class MessageList(QListWidget):
    """Problems and warnings, which float over the foot of another widget so that nothing moves.
    Clicking one goes to its place."""

    chosen = Signal(object)

    def __init__(self, over: QWidget) -> None:
        super().__init__(over)
        self._over = over
        self.listed: list[tuple[Problem, str]] = []
        self.setWordWrap(True)
        self.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setStyleSheet(
            f"QListView {{ background: {theme.WELL}; border-top: 1px solid {theme.EDGE}; }}"
            "QListView::item { padding: 2px 6px; }"
        )
        self.itemClicked.connect(lambda item: self.chosen.emit(self.listed[self.row(item)][0]))
        over.installEventFilter(self)
        self.hide()

    def show_all(self, problems: Sequence[Problem], warnings: Sequence[Problem]) -> None:
        listed = [(p, theme.FAULT) for p in problems] + [(p, theme.ACCENT) for p in warnings]
        if listed[:_MOST_LISTED] == self.listed:
            return
        self.listed = listed[:_MOST_LISTED]
        self.clear()
        for problem, colour in self.listed:
            subject = problem.block or problem.subject
            item = QListWidgetItem(f"{subject}: {problem.message}" if subject else problem.message)
            item.setForeground(QColor(colour))
            self.addItem(item)
        self.setVisible(bool(listed))
        self._fit()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if watched is self.parent() and event.type() == QEvent.Type.Resize:
            self._fit()
        return super().eventFilter(watched, event)

    def _fit(self) -> None:
        self.resize(self._over.width(), self.height())
        self.doItemsLayout()
        rows = (self.item(row) for row in range(min(self.count(), _MOST_VISIBLE)))
        wanted = 3 + sum(self.visualItemRect(row).height() for row in rows)
        height = min(wanted, self._over.height() // 3)
        self.setGeometry(0, self._over.height() - height, self._over.width(), height)


_TALLEST = 92


@dataclass(frozen=True)
class ImportedSource(Source):
    """The path is the file that a patch was made from, and any text is that of the patch."""

    notices: tuple[str, ...] = ()


class ImportNotices(QDockWidget):
    """What an import assumed, at the foot of the window until it is dismissed."""

    def __init__(self, window: QMainWindow) -> None:
        super().__init__(window)
        self.text, self.dismiss = QTextEdit(readOnly=True), QPushButton("Dismiss")
        self.text.setStyleSheet(
            f"QTextEdit {{ background: transparent; border: none; color: {theme.ACCENT}; }}"
        )
        strip = QWidget()
        strip.setObjectName("strip")
        strip.setStyleSheet(f"#strip {{ background: {theme.WELL}; }}")
        row = QHBoxLayout(strip)
        row.setContentsMargins(8, 4, 8, 0)
        row.addWidget(theme.label("Imported", colour=theme.DIM))
        row.addWidget(self.text, 1)
        row.addWidget(self.dismiss)
        for widget in (self.text, self.dismiss):
            widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setWidget(strip)
        self.setTitleBarWidget(QWidget())
        self.setFeatures(QDockWidget.DockWidgetFeature.NoDockWidgetFeatures)
        self.toggleViewAction().setVisible(False)
        self.dismiss.clicked.connect(self.hide)
        window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self)
        self.hide()

    def tell_of(self, source: Source) -> None:
        notices = source.notices if isinstance(source, ImportedSource) else ()
        self.text.setPlainText("\n".join(f"• {notice}" for notice in notices))
        self.setVisible(bool(notices))
        self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        wanted = round(self.text.document().size().height()) + 8
        self.setFixedHeight(max(self.dismiss.sizeHint().height() + 8, min(wanted, _TALLEST)))
