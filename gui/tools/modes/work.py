"""Analysing the document's loops. It lives on a thread of its own, and knows nothing of Qt."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from analogsim import AnalogsimError, InputError, RunError
from analogsim.analysis.feedback import wording
from analogsim.analysis.feedback.cycles import LoopSet, find_loops
from analogsim.analysis.feedback.dominance import match
from analogsim.analysis.feedback.equilibrium import find_equilibrium
from analogsim.analysis.feedback.linearization import Linearization, active_links
from analogsim.analysis.feedback.loops import Loop, LoopAnalysis
from analogsim.analysis.feedback.network import Network
from analogsim.analysis.feedback.observing import Observer
from analogsim.solver.session import Progress
from analogsim.wording import capitalized, listed

from ...operating.compiling import Compiled
from ...operating.requests import Request
from .answers import Answer, Question, Row

_MOST_ROWS = 100


class Analyst:
    """It keeps what it can: a turned knob compiles nothing, and seldom lists the loops again."""

    def __init__(self) -> None:
        self._compiled, self._opening = Compiled(), 0
        self._observer: Observer | None = None
        self._knobs: dict[str, float] = {}
        self._loops: tuple[Network, bytes, LoopSet] | None = None

    def answer(self, question: Question, progress: Progress) -> Answer:
        try:
            analysis = self._analyse(question, progress)
        except AnalogsimError as error:
            problems = (
                [error.problem] if isinstance(error, RunError) else getattr(error, "problems", ())
            )
            return Answer(str(replace(problems[0], file=None) if problems else error))
        modes, moment = analysis.behaviours, wording.moment(analysis.linearization)
        if not modes:
            return Answer(wording.without_modes(analysis), moment=moment, notes=analysis.notes)
        mode = modes[0]
        if chosen := question.chosen:
            mode = match(np.array([chosen.eigenvalue]), [chosen.participation], modes)[0]
        # Loops without an influence come last, so that any loop's cords can be lit.
        order = list(dict.fromkeys([*mode.ranking, *range(len(analysis.loops))]))[:_MOST_ROWS]
        rows = tuple(_row(i + 1, analysis.loops[i], complex(mode.influences[i])) for i in order)
        behaviour = wording.behaviour(mode, analysis.linearization.patch.run.time_unit)
        heading = capitalized(behaviour)
        explanation = " ".join(wording.explanation(analysis, mode, brief=True))
        moment = f"λ = {wording.complex_figure(mode.eigenvalue, 3, pair=True)} {moment}"
        notes = (*_resting_place(analysis.linearization), *analysis.notes)
        return Answer(heading, tuple(modes), mode, rows, moment, explanation, notes)

    def _analyse(self, question: Question, progress: Progress) -> LoopAnalysis:
        observer = self._observe(question.request)
        network, start = observer.network, observer.network.patch.run.start
        time = start if question.time is None else max(start, question.time)
        if question.equilibrium:
            point = find_equilibrium(observer, time, progress)
        else:
            point = observer.at(time, progress)
        linear = Linearization(network, point)
        active, last = active_links(linear), self._loops
        if not last or last[0] is not network or (last[2].note and last[1] != active.tobytes()):
            last = self._loops = (
                network,
                active.tobytes(),
                find_loops(network, active, progress=progress),
            )
        return LoopAnalysis(linear, last[2])

    def _observe(self, request: Request) -> Observer:
        if request.opening != self._opening:
            self._compiled, self._opening = Compiled(), request.opening
        compiled, last = self._compiled, self._observer
        compiled.follow(request.document, request.path)
        if compiled.computer is None:
            raise InputError("There is no patch that runs, so there are no modes.")
        if not last or last.network.computer is not compiled.computer:
            last = Observer(Network(compiled.computer), compiled.knobs)
        elif compiled.knobs != self._knobs:
            last = Observer(last.network, compiled.knobs)
        self._observer, self._knobs = last, compiled.knobs
        return last


def _resting_place(linear: Linearization) -> list[str]:
    """The scope shows the run, so nothing else tells which equilibrium was found."""
    values = wording.resting_values(linear)
    return [f"It rests at {listed(values, 8)}."] if values else []


def _row(number: int, loop: Loop, influence: complex) -> Row:
    facts = f"{loop.polarity}, gain {wording.figure(loop.gain)}"
    tip = f"{loop.name}\n{facts}\ninfluence {wording.complex_figure(influence)}"
    return Row(number, loop, influence, tip)
