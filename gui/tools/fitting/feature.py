"""Tools → Overlay data: measurements on the scope, and a fit of the knobs to them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPoint, QTimer
from PySide6.QtGui import QDropEvent

from analogsim import InputError, Patch
from analogsim.io.tables.table import Table, read_table
from analogsim.model.parts import RunSettings

from ...editing import knobs, probes
from ...editing.tables import put, table
from ..data_forms import ANSWERS, choose_data
from .form import FitForm
from .points import Points
from .turns import Turning, model

if TYPE_CHECKING:
    from analogsim.estimation.fitting.result import Fit

    from ...window import Window

_DRIFT = (
    " It corrects the run at each point and the scope does not, so the trace may drift from the"
    " points. To bring the trace itself closest, fit by simulation."
)


def install(window: Window) -> None:
    overlay = Overlay(window)
    window.scope.add_layer(overlay.points)
    window.scope.setAcceptDrops(True)
    window.scope.installEventFilter(overlay)
    window.menus.add(window.menus.tools, "Overlay &data…", overlay.choose)


class Overlay(QObject):
    """The data stay on the scope for as long as their form is open."""

    def __init__(self, window: Window) -> None:
        super().__init__(window)
        self._window, self._editor = window, window.editor
        self.points, self.form, self.turning = Points(), FitForm(window), Turning(window)
        self.data: Table | None = None
        self.pairs: dict[str, str] = {}
        """The signal of each column that has one."""
        self.fit: Fit | None = None
        self._path, self._fault, self._fitted = Path(), "", model({})
        self._reading: dict[str, Any] = {}
        self._listed: object = None

        self.form.fitter.clicked.connect(self._start_or_cancel)
        self.form.remover.clicked.connect(self.form.reject)
        self.form.finished.connect(self._remove)
        self.form.paired.connect(self._pair)
        self.form.time_chosen.connect(lambda heading: self._read(time=heading))
        self.turning.ended.connect(self._ended)
        self._editor.changed.connect(self._follow)
        self._editor.opened.connect(self.form.reject)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QDropEvent):
            return False
        files = [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]
        if len(files) != 1 or files[0].endswith((".toml", ".eq")):
            return False
        event.acceptProposedAction()
        if event.type() == QEvent.Type.Drop:
            self.open(Path(files[0]))
        return True

    def choose(self) -> None:
        if path := choose_data(self._window):
            self.open(path)

    def open(self, path: Path) -> None:
        self._remove()
        self._path, self._reading = path, {}
        self.form.setWindowTitle(f"Fit to {path.name}")
        if not self.form.isVisible():
            self.form.move(self._window.boards.mapToGlobal(QPoint(12, 12)))
        self.form.show()
        self._read()

    def _remove(self) -> None:
        self.turning.cancel()
        self.data, self.pairs, self.fit, self._fault = None, {}, None, ""
        self.points.show({})
        self.form.set_busy(False)

    def _read(self, **answers: str) -> None:
        unit = str(table(self._editor.document, "run").get("time_unit", ""))
        reading, self.fit, self._fault = self._reading | answers | {"time_unit": unit}, None, ""
        try:
            self.data = data = read_table(self._path, **reading)
        except InputError as error:
            self._fault = str(error).replace(str(self._path), self._path.name)
            if self.data is None or "time" not in answers:  # else the last time column stays
                self.data, self._reading = None, reading
                self.form.summary.setText("The file could not be read.")
        else:
            self._reading = reading
            kept = {c: signal for c, signal in self.pairs.items() if c in data.columns}
            self.pairs = kept or self._matches(data)
            span = " to ".join(data.show_time(float(time)) for time in data.times[[0, -1]])
            self.form.summary.setText(f"{len(data.times):,} rows, from {span}")
        self._show_pairs()

    def _matches(self, data: Table) -> dict[str, str]:
        from analogsim.estimation.observations import observations

        if not table(self._editor.document, "blocks"):
            return {}
        with suppress(InputError):
            patch = Patch(self._editor.document, self._editor.source)
            # Only the names count here, wherever the times lie.
            found = observations(patch, replace(data, times=data.times * 0 + patch.run.start))
            return dict(zip(found.columns, found.signals, strict=True))
        return {}

    def _pair(self, column: str, signal: str) -> None:
        others = {c: s for c, s in self.pairs.items() if c != column and s != signal}
        self.pairs, self.fit, self._fault = others | ({column: signal} if signal else {}), None, ""
        self._show_pairs()

    def _show_pairs(self) -> None:
        document = self._editor.document
        for signal in self.pairs.values() if self.data else ():
            if signal not in probes.channels(document):
                document = probes.toggled(document, signal)
        self._listed = None
        self._editor.apply("probe the measured signals", document)
        self._follow()

    def _follow(self) -> None:
        document, form = self._editor.document, self.form
        if not form.isVisible():
            return
        if str(table(document, "run").get("time_unit", "")) != self._reading["time_unit"]:
            self._reading["time_unit"] = str(table(document, "run").get("time_unit", ""))
            QTimer.singleShot(0, self, self._read)  # not in the middle of an edit
        signals = [*dict.fromkeys([*sorted(probes.channels(document)), *table(document, "blocks")])]
        if signals != self._listed:
            self._listed = signals
            self._show_columns(signals)
        values = knobs.values(document) if self.data else {}
        fit = self.fit if model(document) == self._fitted else None
        form.show_knobs(values)
        form.show_values(values, fit)
        form.fitter.setEnabled(self.turning.is_busy or bool(self.data and self.pairs))
        if not self.turning.is_busy:
            self._advise(fit)

    def _show_columns(self, signals: list[str]) -> None:
        known = {*signals, *table(self._editor.document, "blocks")}
        inner = [s for s in self.pairs.values() if s.partition(".")[0] in known and "." in s]
        signals = [*dict.fromkeys([*signals, *inner])]
        self.pairs = {c: s for c, s in self.pairs.items() if s in signals}
        data = self.data
        filled = [c for c, v in data.columns.items() if not np.isnan(v).all()] if data else []
        self.form.show_columns(data.time if data else "", filled, self.pairs, signals)
        self.points.show({s: data.series(c) for c, s in self.pairs.items() if data and c in filled})

    def _advise(self, fit: Fit | None) -> None:
        warnings = [*filter(None, [self._fault]), *(self.data.notes if self.data else ())]
        offers: dict[str, Callable[[], object]] = {}
        for (key, answer), text in ANSWERS.items():
            if any(f"--{key} {answer}" in warning for warning in warnings):
                offers[text] = partial(self._read, **{key: answer})
        if self.data and not self._run_covers(self.data):
            warnings.append("some of the data lie outside the run")
            offers["Run over the data"] = partial(self._cover, self.data)
        self.form.say(dict.fromkeys([*warnings, *(fit.warnings if fit else ())]), offers)
        hint = "Tick the knobs to free." if self.pairs else "Give a column its signal."
        if fit:
            hint = f"Fitted by {fit.method}." + _DRIFT * fit.corrects
        self.form.status.setText(hint * bool(self.data))
        QTimer.singleShot(0, self.form, self.form.fit_contents)

    def _span(self) -> tuple[float, float]:
        run = table(self._editor.document, "run")
        start = knobs.evaluate(run.get("start"), {}) or 0.0
        return start, start + (knobs.evaluate(run.get("duration"), {}) or RunSettings.duration)

    def _run_covers(self, data: Table) -> bool:
        start, end = self._span()
        slack = 1e-9 * (end - start)
        return bool(start - slack <= data.times[0] and data.times[-1] <= end + slack)

    def _cover(self, data: Table) -> None:
        start, end = self._span()
        first, last = data.times[[0, -1]].tolist()
        start = start if start <= first <= end else first  # the start values belong to the start
        document = put(self._editor.document, ("run", "start"), start)
        document = put(document, ("run", "duration"), last - start or RunSettings.duration)
        self._editor.apply("run over the data", document)

    def _start_or_cancel(self) -> None:
        if self.turning.is_busy or self.data is None:
            return self.turning.cancel()
        if not self.form.free:
            return self._ended("tick at least one knob, for the fit to turn")
        self._window.inspector.commit()
        try:
            patch = Patch(self._editor.document, self._editor.source)
        except InputError as error:
            return self._ended(str(error))
        # Without the other columns, which the fit would match by their names.
        used = replace(self.data, columns={c: self.data.columns[c] for c in self.pairs})
        self.fit, self._fault = None, ""
        self._follow()
        observe = {signal: column for column, signal in self.pairs.items()}
        self.turning.start(patch, used, self.form.free, observe, self.form.method)
        self.form.set_busy(True)
        return self.form.status.setText("Fitting…")

    def _ended(self, outcome: Fit | str) -> None:
        self.fit, self._fault = (None, outcome) if isinstance(outcome, str) else (outcome, "")
        self._fitted = model(self._editor.document)
        self.form.set_busy(False)
        self._follow()
