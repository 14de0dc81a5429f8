"""The window's side of the engine: the operating mode, the speed and the newest result."""

from __future__ import annotations

from PySide6.QtCore import QObject, Qt, Signal

from analogsim.rounding import round_up

from ..editing import knobs
from ..editing.editor import Editor
from ..editing.tables import recorded_signals, table
from .engine import Worker
from .requests import OperatingMode, RunRequest, RunResult

_WATCHABLE_SECONDS = 2, 60
_RESTARTED = (
    "The patch has changed, so the run is back at its start. Only knobs and switches act mid-run."
)


class MachineController(QObject):
    answered = Signal()
    """There is a new `outcome`."""
    controls_changed = Signal()
    progressed = Signal(float)
    """What part of a slow run is done."""
    _delivered = Signal()
    _reported = Signal(float)

    def __init__(self, editor: Editor, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.editor, self.mode, self.speed = editor, OperatingMode.REP_OP, 1.0
        self.outcome: RunResult | None = None
        self._newest: RunResult | None = None
        self._request: RunRequest | None = None
        self._zoom: tuple[float, float] | None = None
        self._starts = 0
        self._worker = Worker(self._deliver, self._reported.emit)
        self._reported.connect(self._show_progress, Qt.ConnectionType.QueuedConnection)
        self._delivered.connect(self._take, Qt.ConnectionType.QueuedConnection)
        editor.changed.connect(self._ask_if_needed)
        editor.opened.connect(self._begin)

    @property
    def is_current(self) -> bool:
        """Whether the outcome is that of the patch as it now stands."""
        return self.outcome is not None and self.outcome.request is self._request

    def set_mode(self, mode: OperatingMode) -> None:
        self._starts += mode not in (OperatingMode.OPERATE, OperatingMode.HOLD)
        self.mode = mode
        self._ask()
        self.controls_changed.emit()

    def set_speed(self, speed: float) -> None:
        self.speed = speed
        self._ask()
        self.controls_changed.emit()

    def set_zoom(self, zoom: tuple[float, float] | None) -> None:
        self._zoom = zoom
        self._ask()

    def close(self) -> None:
        self._worker.close()

    def _suit_speed(self) -> None:
        run = table(self.editor.document, "run")
        duration, scale = (knobs.evaluate(run.get(key), {}) for key in ("duration", "time_scale"))
        seconds = min(max(abs((duration or 10) * (scale or 1)), 1e-9), 1e12)
        watchable = _WATCHABLE_SECONDS[0] <= seconds <= _WATCHABLE_SECONDS[1]
        self.speed = 1.0 if watchable else round_up(seconds / 20)
        self.controls_changed.emit()

    def _begin(self) -> None:
        self._suit_speed()
        self._zoom = None
        self.outcome = None
        self.set_mode(OperatingMode.REP_OP)

    def _ask_if_needed(self) -> None:
        """Moving a module, say, changes nothing that runs."""
        last, document = self._request, self.editor.document
        if last and last.opening != self.editor.openings:
            return  # `_begin` is about to ask
        if last and _time_scale(last.document) != _time_scale(document):
            self._suit_speed()
        if last is None or not self._still_holds(last):
            self._ask()

    def _still_holds(self, request: RunRequest) -> bool:
        document = self.editor.document
        keys = (request.document.keys() | document.keys()) - {"panel"}
        return (
            request.signals == recorded_signals(document)
            and request.path == self.editor.source.path
            and all(request.document.get(key) is document.get(key) for key in keys)
        )

    def _ask(self) -> None:
        document, path = self.editor.document, self.editor.source.path
        opening, signals = self.editor.openings, recorded_signals(document)
        self._request = RunRequest(
            document, path, opening, signals, self.mode, self._starts, self.speed, self._zoom
        )
        self._worker.ask(self._request)

    def _deliver(self, outcome: RunResult) -> None:
        self._newest = outcome
        self._delivered.emit()

    def _show_progress(self, done: float) -> None:
        if not self.is_current:  # `_take` may have run ahead of the queue
            self.progressed.emit(done)

    def _take(self) -> None:
        newest = self._newest
        if newest and newest is not self.outcome and newest.request.opening == self.editor.openings:
            if self.outcome and newest.restarts > self.outcome.restarts:
                self.editor.notice.emit(_RESTARTED)
            self.outcome = newest
            self.editor.report(newest.problems)
            self.answered.emit()


def _time_scale(document: object) -> object:
    return table(document, "run").get("time_scale", 1)
