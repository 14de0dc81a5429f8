"""Forced goals on the scope: the chosen knobs turn until the traces pass through the targets."""

from __future__ import annotations

import math
import threading
import time
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QLineF, QPointF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QMenu, QPushButton, QSizePolicy, QWidget

from analogsim import AnalogsimError, InputError, Patch
from analogsim.patch.netlist import Document, Source

from .. import theme
from ..editing import knobs
from ..editing.tables import probed_signals
from ..inspector.forms import hbox
from ..operating.requests import AbandonedError
from ..scope.scene import Layer, LayerView, TimeWindow
from ..window import MainWindow

if TYPE_CHECKING:
    from analogsim.analysis.goals.goal import Goal
    from analogsim.analysis.names import Limits


_RADIUS, _GRASP = 7, 12


@dataclass(eq=False)
class ScopeTarget:
    signal: str
    time: float
    value: float
    is_missed: bool = False

    @property
    def condition(self) -> str:
        return f"{self.signal}({self.time!r}) = {self.value!r}"


class TargetLayer(Layer):
    """The targets, as rings that can be dragged."""

    grasped = Signal()
    """A gesture begins, whose turns of the knobs are one step of undo."""
    moved = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.targets: list[ScopeTarget] = []
        self._held: ScopeTarget | None = None

    def add(self, signal: str, place: QPointF, view: LayerView) -> None:
        self.targets.append(target := ScopeTarget(signal, 0, 0))
        self.grasped.emit()
        self._put(target, place, view)

    def keep(self, targets: list[ScopeTarget]) -> None:
        self.targets, self._held = targets, self._held if self._held in targets else None
        self.changed.emit()

    def paint_over(self, painter: QPainter, view: LayerView) -> None:
        painter.setFont(theme.font(11))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for target, centre in self._places(view).items():
            colour = view.scene.colour(target.signal)
            painter.setPen(QPen(QColor(theme.FAULT if target.is_missed else theme.TEXT), 1.5))
            painter.drawEllipse(centre, _RADIUS, _RADIUS)
            for way in (QPointF(1, 0), QPointF(-1, 0), QPointF(0, 1), QPointF(0, -1)):
                painter.drawLine(centre + way * (_RADIUS - 3), centre + way * (_RADIUS + 4))
            text = f"{target.signal}({theme.figure(target.time)}) = {theme.figure(target.value)}"
            box = painter.fontMetrics().boundingRect(text).toRectF().adjusted(-4, -1, 5, 1)
            area = view.time.plot
            box.moveBottomLeft(centre + QPointF(10, -9))
            if box.right() > area.right():
                box.moveRight(centre.x() - 10)
            if box.top() < area.top():
                box.moveTop(centre.y() + 9)
            painter.fillRect(box, theme.tint(theme.SCREEN, 0.8))
            painter.setPen(QColor(colour))
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)

    def extents(self, window: TimeWindow) -> Mapping[str, tuple[float, float]]:
        found: dict[str, tuple[float, float]] = {}
        for target in self.targets:
            if window[0] <= target.time <= window[1]:
                low, high = found.get(target.signal, (math.inf, -math.inf))
                found[target.signal] = min(low, target.value), max(high, target.value)
        return found

    def hover(self, place: QPointF, view: LayerView) -> Qt.CursorShape | None:
        return Qt.CursorShape.SizeAllCursor if self._at(place, view) else None

    def press(self, place: QPointF, modifiers: Qt.KeyboardModifier, view: LayerView) -> bool:
        self._held = self._at(place, view)
        if self._held:
            self.grasped.emit()
        return self._held is not None

    def drag(self, place: QPointF, view: LayerView) -> None:
        if self._held and self._held.signal in view.signals:
            self._put(self._held, place, view)

    def release(self) -> None:
        self._held = None

    def fill_menu(self, menu: QMenu, place: QPointF, view: LayerView) -> None:
        if target := self._at(place, view):
            others = [other for other in self.targets if other is not target]
            menu.addAction("Remove this target", lambda: self.keep(others))
        elif view.signals:
            choices = menu.addMenu("Put a target here for")
            for signal in view.signals:
                choices.addAction(signal, partial(self.add, signal, place, view))

    def _put(self, target: ScopeTarget, place: QPointF, view: LayerView) -> None:
        area, (first, last) = view.time.plot, view.scene.span
        x = min(max(place.x(), area.left()), area.right())
        y = min(max(place.y(), area.top()), area.bottom())
        target.time = min(max(_rounded(view.time_at(x), view.time_at(x + 1)), first), last)
        target.value = _rounded(*(view.value_at(target.signal, row) for row in (y, y + 1)))
        self.changed.emit()
        self.moved.emit()

    def _places(self, view: LayerView) -> dict[ScopeTarget, QPointF]:
        first, last = view.scene.window
        return {
            t: QPointF(float(view.x(t.time)), float(view.y(t.signal, t.value)))
            for t in self.targets
            if t.signal in view.signals and first <= t.time <= last
        }

    def _at(self, place: QPointF, view: LayerView) -> ScopeTarget | None:
        gaps = {target: QLineF(place, at).length() for target, at in self._places(view).items()}
        return min((t for t in gaps if gaps[t] <= _GRASP), key=gaps.__getitem__, default=None)


def _rounded(value: float, a_pixel_on: float) -> float:
    """With no more digits than the pointer can mean."""
    return round(float(value), -math.floor(math.log10(abs(a_pixel_on - value) or 1))) + 0.0


# A search has this long before a newer place of the target takes over, so that it shows something.
_GRACE_SECONDS = 0.15
_TURN_SECONDS = 0.04
_MOST_UNASKED, _MOST_LISTED = 8, 60


def install(window: MainWindow) -> None:
    bar = TargetBar(window)
    window.scope.add_layer(bar.marks)
    if layout := window.scope.layout():
        layout.addWidget(bar)
    window.menus.add(window.menus.tools, "Put a tar&get on the scope", bar.put_target)


@dataclass
class _Search:
    targets: list[ScopeTarget]
    deadline: float = float("inf")
    is_wanted: bool = True
    """False once the patch has been edited under it."""


class TargetBar(QWidget):
    """Chooses the knobs and runs the search. It is hidden while there are no targets."""

    _improved = Signal(object, object)
    _ended = Signal(object, object)

    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window, self._editor = window, window.editor
        self.marks, self.status = TargetLayer(), theme.label(colour=theme.DIM)
        self.chooser, self.clearer = QPushButton(), QPushButton("Clear")
        self.choices = QMenu(self)
        self._chosen: list[str] | None = None
        self._search: _Search | None = None
        self._began, self._is_due, self._is_turning, self._gestures = 0.0, False, False, 0
        self._lay_out()

        self.marks.grasped.connect(self._begin_step)
        self.marks.moved.connect(self._seek)
        self.marks.changed.connect(self._show_targets)
        self.choices.aboutToShow.connect(self._list_knobs)
        self.clearer.clicked.connect(lambda: self.marks.keep([]))
        self._editor.changed.connect(self._document_changed)
        self._editor.opened.connect(self._forget)
        self._improved.connect(self._turn)
        self._ended.connect(self._end)

    @property
    def is_busy(self) -> bool:
        return self._search is not None

    @property
    def chosen(self) -> list[str]:
        """Until some are chosen, the parameters; or the pots, where there is none."""
        document = self._editor.document
        present = knobs.values(document)
        usual = list(knobs.param_values(document) or present)[:_MOST_UNASKED]
        return usual if self._chosen is None else [n for n in self._chosen if n in present]

    def put_target(self) -> None:
        """On the selected trace, so that nothing turns until it is dragged."""
        view, outcome = self._window.scope.display.view(), self._window.machine.outcome
        trace = outcome.trace if outcome else None
        names = [name for name in view.signals if trace and name in trace.signals and len(trace.t)]
        if not trace or not names:
            self._editor.notice.emit("A target needs an analog trace, drawn against time.")
            return
        name = view.scene.selected if view.scene.selected in names else names[0]
        first, last = view.scene.window
        part = (2 / 3 + 0.382 * len(self.marks.targets)) % 1
        index = abs(trace.t - (first + part * (last - first))).argmin()
        target = ScopeTarget(name, float(trace.t[index]), float(trace[name][index]))
        self.marks.keep([*self.marks.targets, target])
        self._say("Drag the ring, and the knobs follow.", theme.DIM)

    def _lay_out(self) -> None:
        self.chooser.setMenu(self.choices)
        self.chooser.setToolTip("Choose the knobs that turn to reach the targets.")
        self.clearer.setToolTip("Take the targets off. The knobs stay as they are.")
        self.status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        row = hbox(8, self)
        row.addWidget(self.chooser)
        row.addWidget(self.status, 1)
        row.addWidget(self.clearer)
        self.hide()

    def _show_targets(self) -> None:
        self.setVisible(bool(self.marks.targets))
        if self._search and self._search.targets != self.marks.targets:
            self._drop_search()
        if self.marks.targets:
            chosen = self.chosen
            names = ", ".join(chosen) or "nothing"
            self.chooser.setText(f"Turn {names if len(names) < 24 else f'{len(chosen)} knobs'}")

    def _list_knobs(self) -> None:
        self.choices.clear()
        chosen = self.chosen
        for name in list(knobs.values(self._editor.document))[:_MOST_LISTED]:
            action = self.choices.addAction(name)
            action.setCheckable(True)
            action.setChecked(name in chosen)
            action.toggled.connect(partial(self._choose, name))

    def _choose(self, name: str, on: bool) -> None:
        self._chosen = [other for other in self.chosen if other != name] + [name] * on
        self._show_targets()
        self._begin_step()
        self._seek()

    def _say(self, text: str, colour: str) -> None:
        self.status.setText(text)
        self.status.setToolTip(theme.tip(text))
        self.status.setStyleSheet(f"QLabel {{ color: {colour}; }}")

    def _refuse(self, why: str) -> None:
        self._say("Not reached.", theme.FAULT)
        self.status.setToolTip(theme.tip(why))
        self._editor.notice.emit(f"Not reached: {why}.")

    def _forget(self) -> None:
        self._chosen = None
        self.marks.keep([])

    def _document_changed(self) -> None:
        if self._is_turning or not self.marks.targets:
            return
        self._drop_search()
        shown = probed_signals(self._editor.document)
        for target in self.marks.targets:
            target.is_missed = False
        self.marks.keep([target for target in self.marks.targets if target.signal in shown])
        self._say("Drag a ring, and the knobs follow.", theme.DIM)

    def _drop_search(self) -> None:
        self._is_due = False
        if self._search:
            self._search.deadline, self._search.is_wanted = 0, False
            self._say("", theme.DIM)

    def _begin_step(self) -> None:
        self._gestures += 1

    def _seek(self) -> None:
        if self._search:
            self._is_due = True
            self._search.deadline = min(self._search.deadline, self._began + _GRACE_SECONDS)
            return
        editor, self._is_due = self._editor, False
        dials = filter(None, (knobs.knob(editor.document, n, editor.homes) for n in self.chosen))
        travels = {dial.name: (dial.widened().low, dial.widened().high) for dial in dials}
        if not travels or not self.marks.targets:
            self._say("Choose a knob to turn.", theme.ACCENT)
            return
        self._search, self._began = _Search(list(self.marks.targets)), time.monotonic()
        conditions = [target.condition for target in self.marks.targets]
        job = self._search, editor.document, editor.source, travels, conditions
        self._say("Searching…", theme.DIM)
        threading.Thread(target=self._work, args=job, name="targets", daemon=True).start()

    def _work(
        self,
        search: _Search,
        document: Document,
        source: Source,
        travels: dict[str, Limits],
        conditions: list[str],
    ) -> None:
        """On a thread of its own."""
        from analogsim.analysis.goals.goal import goal
        from analogsim.analysis.names import bounds_of

        best: dict[str, float] = {}
        shown: dict[str, float] = {}
        due = time.monotonic() + _TURN_SECONDS

        def progress(_: float) -> None:
            nonlocal due, shown
            is_over = time.monotonic() > search.deadline
            if best != shown and (is_over or time.monotonic() > due):
                shown, due = dict(best), time.monotonic() + _TURN_SECONDS
                self._improved.emit(search, shown)
            if is_over:
                raise AbandonedError

        with suppress(RuntimeError):  # the window has closed
            ending: Goal | str | None = None
            try:
                patch = Patch(document, source)
                free = {n: _within(span, bounds_of(patch.model, n)) for n, span in travels.items()}
                ending = goal(
                    patch, free, conditions, progress=progress, on_improvement=best.update
                )
            except AbandonedError:
                pass
            except AnalogsimError as error:
                ending = error.problems[0].message if isinstance(error, InputError) else str(error)
            except (ArithmeticError, LookupError, TypeError, ValueError) as error:
                traceback.print_exc()
                ending = str(error)
            self._ended.emit(search, ending)

    def _turn(self, search: _Search, values: dict[str, float]) -> None:
        if not search.is_wanted:
            return
        document = self._editor.document
        for name, value in values.items():
            document = knobs.turned(document, name, float(f"{value:.9g}"))
        self._is_turning = True
        try:
            # Edits of one text merge, and Qt's menus show only what follows its line break.
            self._editor.apply(f"{self._gestures}\nreach the target", document, merge=True)
        finally:
            self._is_turning = False

    def _end(self, search: _Search, ending: Goal | str | None) -> None:
        self._search = None
        if search.is_wanted and isinstance(ending, str):
            self._refuse(ending)
        elif search.is_wanted and ending and not isinstance(ending, str):
            self._turn(search, dict(ending.params))
            for index, target in enumerate(search.targets):
                target.is_missed = not (ending.conditions and ending.conditions[index].met)
            if ending.reached:
                self._say("Reached.", theme.GOOD)
            else:
                self._refuse("; ".join(reason.message for reason in ending.reasons))
            self.marks.changed.emit()
        if self._is_due:
            self._seek()


def _within(travel: Limits, bounds: Limits) -> Limits:
    low, high = (min(max(end, bounds[0]), bounds[1]) for end in travel)
    return low, high
