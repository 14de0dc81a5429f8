"""A fit at work: the knobs follow it, and only its end becomes a step of undo."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, QTimer, Signal

from analogsim import AnalogsimError, Patch
from analogsim.patch.netlist import Document
from analogsim.solver.session import Progress

from ...editing import knobs
from ...editing.tables import table

if TYPE_CHECKING:
    from analogsim.estimation.fitting.result import Fit
    from analogsim.io.tables.table import Table

    from ...window import Window

_TURN_MILLISECONDS = 40


class Turning(QObject):
    ended = Signal(object)
    """The fit, or why there is none."""

    def __init__(self, window: Window) -> None:
        super().__init__(window)
        self._tasks, self._editor = window.tasks, window.editor
        self._timer = QTimer(self, interval=_TURN_MILLISECONDS)
        self._before = self._shown = self._editor.document
        self._news: list[Mapping[str, float] | None] = []
        """Better values from the fit's thread, and None if it has been stopped."""
        self._visited: dict[str, set[float]] = {}
        self._timer.timeout.connect(self._follow)
        self._editor.opened.connect(self._forget)
        window.keeper.about_to_save.connect(self.cancel)

    @property
    def is_busy(self) -> bool:
        return self._timer.isActive()

    def start(
        self,
        patch: Patch,
        data: Table,
        free: Sequence[str],
        observe: Mapping[str, str],
        method: str | None,
    ) -> None:
        self._before = self._shown = self._editor.document
        self._visited = {name: set() for name in free}
        self._news = []
        news = self._news

        def work(progress: Progress) -> Fit | str:
            from analogsim.estimation.fitting.fit import fit

            try:
                return fit(
                    patch,
                    data,
                    free,
                    observe=observe,
                    method=method,
                    progress=progress,
                    on_improvement=news.append,
                )
            except AnalogsimError as error:
                return str(error)
            except Exception:
                news.append(None)
                raise

        self._tasks.start("Fitting", work, self._finish)
        self._timer.start()

    def cancel(self) -> None:
        if self.is_busy:
            self._tasks.cancel()
            self._follow()

    def _forget(self) -> None:
        self._timer.stop()

    def _follow(self) -> None:
        values = self._news[-1] if self._news else {}
        del self._news[:-1]
        if values is None or not self._tasks.is_busy:
            self._finish("Cancelled. The knobs are back where they were.")
        elif self._was_edited():
            self._tasks.cancel()
            self._finish("")
        elif (document := self._turned(values)) != self._editor.document:
            for name, visited in self._visited.items():
                visited.add(values[name])
            self._shown = document
            self._editor.show(document)

    def _finish(self, outcome: Fit | str) -> None:
        self._timer.stop()
        if self._was_edited():
            outcome = "The patch was edited, so the fit was dropped."
        # Through the history too: an edit made meanwhile has caught the knobs on their way.
        self._editor.rewrite(self._turned_back)
        if not isinstance(outcome, str):
            values = {name: estimate.value for name, estimate in outcome.params.items()}
            self._editor.apply("fit to the data", self._turned(values))
        self.ended.emit(outcome)

    def _was_edited(self) -> bool:
        return model(self._editor.document) != model(self._shown)

    def _turned(self, values: Mapping[str, float]) -> Document:
        document = self._editor.document
        for name in self._visited.keys() & values.keys():
            document = knobs.turned(document, name, float(values[name]))
        return document

    def _turned_back(self, document: Document) -> Document:
        now = knobs.values(document)
        for name, visited in self._visited.items():
            if now.get(name) in visited:
                pot = table(self._before, "blocks", name.removesuffix(".k"))
                entry = table(self._before, "params").get(name, pot.get("k"))
                written: Any = entry["value"] if isinstance(entry, dict) else entry
                document = knobs.turned(document, name, written)
        return document


def model(document: Document) -> list[object]:
    """The parts of a document that a fit depends on."""
    return [document.get(key) for key in ("params", "blocks", "run", "estimation")]
