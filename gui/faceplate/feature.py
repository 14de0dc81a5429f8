"""The faceplate's place in the window."""

from __future__ import annotations

from collections import Counter
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QSizePolicy, QWidget

from analogsim.hardware.faceplate.repatching import blank
from analogsim.hardware.faceplate.that import elements_of, kind_of
from analogsim.patch.netlist import Source
from analogsim.wording import count

from .. import theme
from .fitting import Fitting
from .geometry import BOUNDS
from .hints import IDLE, Hints
from .offer import Offer
from .view import FaceplateView

if TYPE_CHECKING:
    from ..window import Window

_COUNTED = {
    "INT": "integrators",
    "SUM": "summers",
    "INV": "inverters",
    "MUL": "multipliers",
    "CMP": "comparators",
    "POT": "pots",
}


class Faceplate(QWidget):
    def __init__(self, window: Window) -> None:
        super().__init__()
        self._window, self.fitting = window, Fitting(window.editor, self)
        self.view, self.offer = FaceplateView(self.fitting), Offer(self.fitting, window.tasks)
        self.hints = Hints(self.view, window)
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
        grid.addWidget(self.offer, 0, 0, Qt.AlignmentFlag.AlignCenter)
        grid.addWidget(self.footer, 1, 0)
        self._panel_hint = window.readout.hint.text()
        self._add_actions()
        self.offer.declined.connect(partial(self.set_shown, False))
        for signal in (self.fitting.rewired, window.machine.answered, window.expectations.judged):
            signal.connect(self._show_trouble)
        window.editor.opened.connect(self._opened)

    def set_shown(self, shown: bool) -> None:
        window = self._window
        self.action.setChecked(shown)
        window.boards.setCurrentWidget(self if shown else window.panel)
        window.block_types.setVisible(not shown)
        window.readout.hint.setText(IDLE if shown else self._panel_hint)
        for name in ("Add or find a block", "Tidy up"):
            window.menus.actions[name].setEnabled(not shown)
        self.fitting.set_following(shown)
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
        if self._window.keeper.may_leave():
            self._window.keeper.take(blank(), Source())
            self.set_shown(True)

    def _opened(self) -> None:
        self.view.frame(BOUNDS)
        if self.action.isChecked():
            self.set_shown(True)

    def _show_trouble(self) -> None:
        if not self.action.isChecked():
            return
        fitting, outcome = self.fitting, self._window.machine.outcome
        listed = self._window.messages.listed if outcome else []
        overloads = outcome.trace.overloads if outcome and outcome.trace else ()
        faulty = {p.block for p, colour in listed if p.block and colour == theme.FAULT}
        self.view.field.show_trouble({overload.block for overload in overloads}, faulty)
        self.view.setEnabled(not fitting.obstacles)
        lines = [
            (f"{start} → {end} is left out: {why}", theme.FAULT)
            for (start, end), why in fitting.wiring.refused.items()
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
        if self.fitting.obstacles:
            return ""
        if not (cords := len(self.fitting.cords)):
            return "Nothing is patched. Drag from one jack to another."
        used = Counter(map(kind_of, self.fitting.blocks))
        parts = (
            f"{used[k]} of {len(elements_of(k))} {noun}" for k, noun in _COUNTED.items() if used[k]
        )
        return " · ".join([count(cords, "cord"), *parts])


def install(window: Window) -> None:
    window.boards.addWidget(Faceplate(window))
