"""What an import assumed, in a strip at the foot of the window until it is dismissed."""

from __future__ import annotations

from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QDockWidget, QHBoxLayout, QMainWindow, QPushButton, QTextEdit, QWidget

from analogsim.patch.netlist import Source

from .. import theme

_TALLEST = 92


@dataclass(frozen=True)
class ImportedSource(Source):
    """The path is the other tool's file, and the text is that of the patch made from it."""

    notices: tuple[str, ...] = ()


class Notices(QDockWidget):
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
