"""Long work beside the window, with a progress bar and a way to stop it."""

from __future__ import annotations

import threading
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QWidget

from analogsim import AnalogsimError
from analogsim.solver.session import Progress

from .. import theme
from .requests import AbandonedError

T = TypeVar("T")


class TaskBar(QWidget):
    """Runs one background task at a time, with a progress bar. A new task cancels the last."""

    failed = Signal(str)
    _progressed = Signal(object, float)
    _finished = Signal(object, object, object)

    def __init__(self) -> None:
        super().__init__()
        self._label, self._bar = theme.label(colour=theme.DIM), QProgressBar(maximum=1000)
        self._bar.setFixedSize(140, 14)
        self.stop = QPushButton("Cancel")
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        for widget in (self._label, self._bar, self.stop):
            row.addWidget(widget)
        self._current: object = None
        self.stop.clicked.connect(self.cancel)
        self._progressed.connect(self._show_progress)
        self._finished.connect(self._finish)
        self.hide()

    @property
    def is_busy(self) -> bool:
        return self._current is not None

    def start(self, label: str, work: Callable[[Progress], T], done: Callable[[T], object]) -> None:
        """`work` runs on another thread; `done` then gets its result on this one."""
        self._current = ticket = object()

        def progress(part: float) -> None:
            if self._current is not ticket:
                raise AbandonedError
            self._progressed.emit(ticket, part)

        def run() -> None:
            try:
                ending: tuple[Any, Any] = done, work(progress)
            except AbandonedError:
                return
            except Exception as error:
                if not isinstance(error, AnalogsimError):
                    traceback.print_exc()
                ending = self.failed.emit, str(error)
            if self._current is ticket:
                self._finished.emit(ticket, *ending)

        self._label.setText(label)
        self._bar.setValue(0)
        self.show()
        threading.Thread(target=run, name=label, daemon=True).start()

    def cancel(self) -> None:
        self._current = None
        self.hide()

    def _show_progress(self, ticket: object, part: float) -> None:
        if ticket is self._current:
            self._bar.setValue(round(1000 * part))

    def _finish(self, ticket: object, done: Callable[[Any], object], result: Any) -> None:
        if ticket is self._current:
            self.cancel()
            done(result)
