"""The faceplate in the window, with its hints and its prompt to fit the patch to the machine."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from functools import partial

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import (
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from analogsim import AnalogsimError, InputError, Patch
from analogsim.hardware.faceplate.that import JACKS, JackRole, elements_of, kind_of
from analogsim.hardware.mapping.adapt import DoesNotFitError, adapt
from analogsim.hardware.repatching import blank, wiring_of
from analogsim.hardware.wiring import with_wiring
from analogsim.patch.documents import Document
from analogsim.patch.netlist import Source
from analogsim.solver.session import Progress
from analogsim.wording import capitalized, count, first_lines, listed

from .. import theme
from ..editing import knobs
from ..editing.tables import table
from ..operating.tasks import TaskBar
from ..panel.hints import ValueTip
from ..window import MainWindow
from .geometry import BOUNDS
from .scene import FaceplateHit, FaceplateModel
from .view import FaceplateView

_MOST_LISTED, _MOST_ADDED = 6, 12


class FitPrompt(QFrame):
    """The card that lies on the faceplate while the patch does not fit the machine."""

    declined = Signal()

    def __init__(self, model: FaceplateModel, tasks: TaskBar) -> None:
        super().__init__()
        self._model, self._editor, self._tasks = model, model.editor, tasks
        self._fitted: Document | None = None
        self.heading, self.text = theme.label(wrap=True), theme.label("", theme.DIM, wrap=True)
        self.heading.setFont(theme.font(15, bold=True))
        self.accept, self.decline = (
            QPushButton("Fit it to the machine"),
            QPushButton("Back to the panel"),
        )
        self.accept.clicked.connect(self._apply)
        self.decline.clicked.connect(self.declined)
        self._lay_out()
        # Not at every step of a turning knob.
        self._trying = QTimer(self, singleShot=True, interval=120)
        self._trying.timeout.connect(self._try)
        model.changed.connect(self._follow)

    def _lay_out(self) -> None:
        self.setFixedWidth(440)
        self.setStyleSheet(
            f"FitPrompt {{ background: {theme.CASE}; border: 1px solid {theme.EDGE};"
            " border-radius: 8px; }"
        )
        column, buttons = QVBoxLayout(self), QHBoxLayout()
        column.setContentsMargins(20, 18, 20, 16)
        column.setSpacing(12)
        column.addWidget(self.heading)
        column.addWidget(self.text)
        column.addLayout(buttons)
        buttons.addStretch()
        buttons.addWidget(self.decline)
        buttons.addWidget(self.accept)
        self.accept.setStyleSheet(
            f"QPushButton:enabled {{ color: {theme.ACCENT}; border-color: {theme.ACCENT}; }}"
        )

    def _follow(self) -> None:
        self._fitted = None
        self.accept.setEnabled(False)
        if self._model.obstacles and not self.isVisible():
            self._say("This patch is not fitted to THE ANALOG THING", ["Seeing whether it can be…"])
        self.setVisible(bool(self._model.obstacles))
        if self._model.obstacles:
            self._trying.start()
        else:
            self._trying.stop()

    def _say(self, heading: str, lines: Iterable[str]) -> None:
        self.heading.setText(heading)
        self.text.setText("\n\n".join(line[:300] for line in first_lines(lines, _MOST_LISTED)))
        self.setFixedHeight(self.heightForWidth(self.width()))

    def _try(self) -> None:
        document, source = self._editor.document, self._editor.source
        done = partial(self._show_result, document)
        self._tasks.start("Fitting", partial(_fitted, document, source), done)

    def _show_result(self, tried: Document, result: Document | list[str]) -> None:
        if tried is not self._editor.document:
            return
        if isinstance(result, list):
            self._say("This patch does not fit THE ANALOG THING", result)
            return
        self._fitted = result
        self.accept.setEnabled(True)
        added = [name for name in table(result, "blocks") if name not in table(tried, "blocks")]
        adding = f", and adds {listed(added, _MOST_ADDED)}" if added else ""
        self._say(
            "This patch can be fitted to THE ANALOG THING",
            [
                f"Fitting gives it the machine's rates and gains{adding}. "
                "Its results stay the same, and Undo takes it back."
            ],
        )

    def _apply(self) -> None:
        if self._fitted is not None:
            self._editor.rebuild("fit to THE ANALOG THING", self._fitted, amend=False)


def _fitted(document: Document, source: Source, progress: Progress) -> Document | list[str]:
    """The patch adapted and wired, or what stands in the way."""
    try:
        adapted = adapt(Patch(document, source), "that", progress=progress).to_dict()
        return with_wiring(adapted, wiring_of(adapted))
    except DoesNotFitError as error:  # a finding about a block begins with its name
        said = zip(sorted(error.findings, key=lambda f: f.line or 0), error.problems, strict=True)
        return [
            f"Line {f.line}: {p.message}"
            if f.line
            else p.message
            if f.block
            else capitalized(p.message)
            for f, p in said
        ]
    except InputError as error:
        return [f"{p.block}: {p.message}" if p.block else p.message for p in error.problems]
    except AnalogsimError as error:
        return [str(error)]


IDLE = "Drag from jack to jack to patch · point at a cord to trace it · wheel to zoom"
_USES = {
    JackRole.JUNCTION: "a summing junction, for an XIR's SJ or a diode",
    JackRole.SLOW: "patch it to its own output for a rate of 10 in place of 1000",
    JackRole.FB: "patch it to ground for an open amplifier",
    JackRole.DIODE: "from an amplifier's output to its SJ, a diode is a limiter",
    JackRole.CAPACITOR: "the free capacitors are not modelled",
    JackRole.METER: "what is patched here is on the scope",
}
_KEYS = {
    "ic": "the output starts at minus this",
    "on": "the output while A + B > 0",
    "off": "the output unless A + B > 0",
}


class FaceplateHints(ValueTip):
    def __init__(self, view: FaceplateView, window: MainWindow) -> None:
        super().__init__(view, view, window.machine, window.console.voltmeter)
        self.hint, self._model = window.hints.hint, view.model
        view.hovered.connect(self.follow)
        view.hovered.connect(self._advise)

    def _advise(self, target: FaceplateHit) -> None:
        self.hint.setText(self._hint(target))

    def _hint(self, target: FaceplateHit) -> str:
        model = self._model
        if target.cord:
            advice = model.wiring.refused.get(target.cord, "drag either end")
            return f"{target.cord[0]} → {target.cord[1]} · {advice}"
        if target.jack:
            return self._about_jack(target.jack)
        if target.control:
            knob = knobs.knob_of_pot(model.editor.document, target.module) or target.element
            return f"Drag or wheel to turn {knob} · Shift is fine · double-click to reset"
        if target.module and kind_of(target.element) != "OUT":
            problems = [p.message for p in model.editor.problems if p.block == target.module]
            advice = problems[0] if problems else "click to inspect it"
            return f"{target.element} is {target.module} · {advice}"
        return IDLE

    def _about_jack(self, name: str) -> str:
        jack = JACKS[name]
        ends = [end for cord in self._model.cords if name in cord for end in cord if end != name]
        if ends:
            use = "click to probe" if jack.source else "drag the plug · Shift-drag stacks another"
            return f"{name} – {', '.join(ends)} · {use}"
        use = _USES.get(jack.role) or _KEYS.get(jack.key) or "drag a cord to another jack"
        return f"{name}: {use}{' · right-click for ±1' * bool(jack.key)}"


_COUNTED = {
    "INT": "integrators",
    "SUM": "summers",
    "INV": "inverters",
    "MUL": "multipliers",
    "CMP": "comparators",
    "POT": "pots",
}


class Faceplate(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window, self.model = window, FaceplateModel(window.editor, self)
        self.view, self.fit_prompt = FaceplateView(self.model), FitPrompt(self.model, window.tasks)
        self.hints = FaceplateHints(self.view, window)
        # A list that floated over the foot, as on the panel, would hide the diodes and outputs.
        self.footer = theme.label(wrap=True)
        self.footer.setFont(theme.font(11))
        self.footer.setFixedHeight(30)
        self.footer.setIndent(8)
        self.footer.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(0)
        grid.addWidget(self.view, 0, 0)
        grid.addWidget(self.fit_prompt, 0, 0, Qt.AlignmentFlag.AlignCenter)
        grid.addWidget(self.footer, 1, 0)
        self._panel_hint = window.hints.hint.text()
        self._add_actions()
        self.fit_prompt.declined.connect(partial(self.set_shown, False))
        for signal in (self.model.rewired, window.machine.answered, window.expectations.judged):
            signal.connect(self._show_trouble)
        window.editor.opened.connect(self._opened)

    def set_shown(self, shown: bool) -> None:
        window = self._window
        self.action.setChecked(shown)
        window.boards.setCurrentWidget(self if shown else window.panel)
        window.block_types.setVisible(not shown)
        window.hints.hint.setText(IDLE if shown else self._panel_hint)
        for name in ("Add or find a block", "Tidy up"):
            window.menus.actions[name].setEnabled(not shown)
        self.model.set_following(shown)
        self._show_trouble()
        (self.view if shown else window.panel).setFocus()

    def _add_actions(self) -> None:
        menus = self._window.menus
        menus.view.addSeparator()
        self.action = menus.add(
            menus.view,
            "THE &ANALOG THING",
            lambda: self.set_shown(self.action.isChecked()),
            "Ctrl+J",
        )
        self.action.setCheckable(True)
        new = menus.add(menus.file, "New on &THE ANALOG THING", self._new)
        menus.file.insertAction(menus.actions["Open"], new)
        self.view.addAction(menus.actions["Delete"])
        for name, factor in (("Zoom in", 1.25), ("Zoom out", 0.8), ("Fit", None)):
            menus.actions[name].triggered.connect(partial(self._zoom, factor))

    def _zoom(self, factor: float | None, *_: object) -> None:
        if not self.isVisible():
            return
        if factor:
            self.view.zoom_by(factor)
        else:
            self.view.frame(BOUNDS)

    def _new(self) -> None:
        if self._window.file_manager.may_leave():
            self._window.file_manager.take(blank(), Source())
            self.set_shown(True)

    def _opened(self) -> None:
        self.view.frame(BOUNDS)
        if self.action.isChecked():
            self.set_shown(True)

    def _show_trouble(self) -> None:
        if not self.action.isChecked():
            return
        model, outcome = self.model, self._window.machine.outcome
        listed = self._window.messages.listed if outcome else []
        overloads = outcome.trace.overloads if outcome and outcome.trace else ()
        faulty = {p.block for p, colour in listed if p.block and colour == theme.FAULT}
        self.view.board.show_trouble({overload.block for overload in overloads}, faulty)
        self.view.setEnabled(not model.obstacles)
        lines = [
            (f"{start} → {end} is left out: {why}", theme.FAULT)
            for (start, end), why in model.wiring.refused.items()
        ]
        lines += [(f"{p.block}: {p.message}" if p.block else p.message, ink) for p, ink in listed]
        text, ink = lines[0] if lines else (self._tally(), theme.DIM)
        self.footer.setText(
            f"{text} (and {len(lines) - 1} more: point here)" if lines[1:] else text
        )
        self.footer.setToolTip(theme.tip("\n".join(line for line, _ in lines[:20])))
        if (style := f"QLabel {{ color: {ink}; }}") != self.footer.styleSheet():
            self.footer.setStyleSheet(style)

    def _tally(self) -> str:
        if self.model.obstacles:
            return ""
        if not (cords := len(self.model.cords)):
            return "Nothing is patched. Drag from one jack to another."
        used = Counter(map(kind_of, self.model.blocks))
        parts = (
            f"{used[k]} of {len(elements_of(k))} {noun}" for k, noun in _COUNTED.items() if used[k]
        )
        return " · ".join([count(cords, "cord"), *parts])


def install(window: MainWindow) -> None:
    window.boards.addWidget(Faceplate(window))
