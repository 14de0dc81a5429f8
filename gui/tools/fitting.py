"""Tools → Overlay data: measurements on the scope, and a fit of the knobs to them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPoint, QPointF, QTimer, Signal
from PySide6.QtGui import QDropEvent, QPainter, QPen

from analogsim import AnalogsimError, InputError, Patch
from analogsim.io.tables.table import Table, read_table
from analogsim.model.settings import RunSettings
from analogsim.model.system import Floats
from analogsim.patch.netlist import Document
from analogsim.solver.session import Progress

from .. import theme
from ..editing import knobs
from ..editing.tables import probed_signals, put, table, with_probe_toggled
from ..scope.scene import Layer, LayerView, TimeWindow
from ..window import MainWindow
from .data_forms import ANSWERS, FitForm, choose_data

if TYPE_CHECKING:
    from analogsim.estimation.fitting.result import Fit
    from analogsim.io.tables.table import Table


_MOST_RINGS = 300


class DataLayer(Layer):
    """Measurements on the scope, as points in their signals' colours."""

    def __init__(self) -> None:
        super().__init__()
        self.series: Mapping[str, tuple[Floats, Floats]] = {}
        """Times and values without gaps, by signal."""

    def show(self, series: Mapping[str, tuple[Floats, Floats]]) -> None:
        self.series = series
        self.changed.emit()

    def extents(self, window: TimeWindow) -> Mapping[str, tuple[float, float]]:
        seen = {name: self._within(name, window)[1] for name in self.series}
        return {name: (float(v.min()), float(v.max())) for name, v in seen.items() if len(v)}

    def paint_under(self, painter: QPainter, view: LayerView) -> None:
        window, portrait = view.scene.window, view.layout.portrait
        for name in self.series.keys() & set(view.signals):
            times, values = self._within(name, window)
            _plot(painter, view.x(times), view.y(name, values), view.scene.colour(name))
        if portrait and self.series.keys() >= set(portrait.pair):
            across, up = portrait.pair
            (t, x), (u, y) = self._within(across, window), self._within(up, window)
            _, i, j = np.intersect1d(t, u, return_indices=True)
            places = portrait.x(x[i] / view.unit(across)), portrait.y(y[j] / view.unit(up))
            _plot(painter, *places, view.scene.colour(up))

    def _within(self, name: str, window: TimeWindow) -> tuple[Floats, Floats]:
        times, values = self.series[name]
        rows = slice(np.searchsorted(times, window[0]), np.searchsorted(times, window[1], "right"))
        return times[rows], values[rows]


def _plot(painter: QPainter, x: Floats, y: Floats, colour: str) -> None:
    """Rings; or where they would hide the trace, one faint dot for each pixel."""
    places = x + 1j * y
    if len(places) > _MOST_RINGS:
        painter.setPen(QPen(theme.tint(colour, 0.55), 1.8))
        painter.drawPoints([QPointF(p.real, p.imag) for p in np.unique(places.round()).tolist()])
        return
    painter.setPen(QPen(theme.tint(colour, 1.0), 1.3))
    painter.setBrush(theme.tint(colour, 0.3))
    for place in places.tolist():
        painter.drawEllipse(QPointF(place.real, place.imag), 2.8, 2.8)


_TURN_MILLISECONDS = 40


class FitRunner(QObject):
    """Runs a fit in the background. The knobs follow it, and only its end is a step of undo."""

    ended = Signal(object)
    """The fit, or why there is none."""

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._tasks, self._editor = window.tasks, window.editor
        self._timer = QTimer(self, interval=_TURN_MILLISECONDS)
        self._before = self._shown = self._editor.document
        self._news: list[Mapping[str, float] | None] = []
        """Better values from the fit's thread, and None if it has been stopped."""
        self._visited: dict[str, set[float]] = {}
        self._timer.timeout.connect(self._follow)
        self._editor.opened.connect(self._forget)
        window.file_manager.about_to_save.connect(self.cancel)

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
        return fit_inputs(self._editor.document) != fit_inputs(self._shown)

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


def fit_inputs(document: Document) -> list[object]:
    """The parts of a document that a fit depends on."""
    return [document.get(key) for key in ("params", "blocks", "run", "estimation")]


_DRIFT = (
    " It corrects the run at each point and the scope does not, so the trace may drift from the"
    " points. To bring the trace itself closest, fit by simulation."
)


def install(window: MainWindow) -> None:
    overlay = FitTool(window)
    window.scope.add_layer(overlay.points)
    window.scope.setAcceptDrops(True)
    window.scope.installEventFilter(overlay)
    window.menus.add(window.menus.tools, "Overlay &data…", overlay.choose)


class FitTool(QObject):
    """Shows data on the scope for as long as their form is open, and starts fits to them."""

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window, self._editor = window, window.editor
        self.points, self.form, self.turning = DataLayer(), FitForm(window), FitRunner(window)
        self.data: Table | None = None
        self.pairs: dict[str, str] = {}
        """The signal of each column that has one."""
        self.fit: Fit | None = None
        self._path, self._fault, self._fitted = Path(), "", fit_inputs({})
        self._answers: list[tuple[str, str]] = []
        """Those that may mend a file which could not be read."""
        self._reading: dict[str, Any] = {}
        self._listed: object = None

        self.form.fitter.clicked.connect(self._start_or_cancel)
        self.form.remover.clicked.connect(self.form.reject)
        self.form.finished.connect(self._remove)
        self.form.paired.connect(self._pair)
        self.form.time_chosen.connect(lambda heading: self._read(time=heading))
        self.form.where.chosen.connect(lambda where: self._read(where=where))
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
        self.form.where.hide()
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
        self._answers = []
        try:
            self.data = data = read_table(self._path, **reading)
        except InputError as error:
            self._fault = "\n".join(
                str(replace(p, file=p.file and self._path.name)) for p in error.problems
            )
            self._answers = [answer for p in error.problems for answer in p.answers]
            self.form.where.offer(self._answers)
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
            model = Patch(self._editor.document, self._editor.source).model
            # Only the names count here, wherever the times lie.
            found = observations(model, replace(data, times=data.times * 0 + model.run.start))
            return dict(zip(found.columns, found.signals, strict=True))
        return {}

    def _pair(self, column: str, signal: str) -> None:
        others = {c: s for c, s in self.pairs.items() if c != column and s != signal}
        self.pairs, self.fit, self._fault = others | ({column: signal} if signal else {}), None, ""
        self._show_pairs()

    def _show_pairs(self) -> None:
        document = self._editor.document
        for signal in self.pairs.values() if self.data else ():
            if signal not in probed_signals(document):
                document = with_probe_toggled(document, signal)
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
        signals = [*dict.fromkeys([*sorted(probed_signals(document)), *table(document, "blocks")])]
        if signals != self._listed:
            self._listed = signals
            self._show_columns(signals)
        values = knobs.values(document) if self.data else {}
        fit = self.fit if fit_inputs(document) == self._fitted else None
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
        offered = [*self._answers * bool(self._fault), *(self.data.answers if self.data else ())]
        for (key, answer), text in ANSWERS.items():
            if (key, answer) in offered:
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
        self.fit, self._fault, self._answers = None, "", []
        self._follow()
        observe = {signal: column for column, signal in self.pairs.items()}
        self.turning.start(patch, used, self.form.free, observe, self.form.method)
        self.form.set_busy(True)
        return self.form.status.setText("Fitting…")

    def _ended(self, outcome: Fit | str) -> None:
        self.fit, self._fault = (None, outcome) if isinstance(outcome, str) else (outcome, "")
        self._fitted = fit_inputs(self._editor.document)
        self.form.set_busy(False)
        self._follow()
