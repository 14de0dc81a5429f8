"""The Loops tab's analysis, which runs on its own thread. It is apart because it loads SciPy."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from analogsim import AnalogsimError, InputError, RunError
from analogsim.analysis.feedback import descriptions
from analogsim.analysis.feedback.cycles import LoopSet, find_loops
from analogsim.analysis.feedback.dominance import match
from analogsim.analysis.feedback.linearization import Linearization, active_links
from analogsim.analysis.feedback.links import LinkGraph
from analogsim.analysis.feedback.loops import Loop, LoopAnalysis
from analogsim.analysis.feedback.operating_points import Observer, find_equilibrium
from analogsim.solver.session import Progress
from analogsim.wording import capitalized, listed

from ..operating.engine import CompiledDocument
from ..operating.requests import RunRequest
from .loop_views import LoopRow, LoopsRequest, LoopsResult

_MOST_ROWS = 100


class LoopsWorker:
    """Analyses the document's loops. A turned knob compiles nothing, and seldom lists them
    again."""

    def __init__(self) -> None:
        self._compiled = CompiledDocument()
        self._observer: Observer | None = None
        self._knobs: dict[str, float] = {}
        self._loops: tuple[LinkGraph, bytes, LoopSet] | None = None

    def answer(self, question: LoopsRequest, progress: Progress) -> LoopsResult:
        try:
            analysis = self._analyse(question, progress)
        except AnalogsimError as error:
            problems = (
                [error.problem] if isinstance(error, RunError) else getattr(error, "problems", ())
            )
            return LoopsResult(str(replace(problems[0], file=None) if problems else error))
        modes, moment = analysis.behaviours, descriptions.moment(analysis.linearization)
        if not modes:
            return LoopsResult(
                descriptions.without_modes(analysis), moment=moment, notes=analysis.notes
            )
        mode = modes[0]
        if chosen := question.chosen:
            mode = match(np.array([chosen.eigenvalue]), [chosen.participation], modes)[0]
        # Loops without an influence come last, so that any loop's cords can be lit.
        order = list(dict.fromkeys([*mode.ranking, *range(len(analysis.loops))]))[:_MOST_ROWS]
        rows = tuple(_row(i + 1, analysis.loops[i], complex(mode.influences[i])) for i in order)
        behaviour = descriptions.behaviour(mode, analysis.linearization.model.run.time_unit)
        heading = capitalized(behaviour)
        explanation = " ".join(descriptions.explanation(analysis, mode, brief=True))
        moment = f"λ = {descriptions.complex_figure(mode.eigenvalue, 3, pair=True)} {moment}"
        notes = (*_resting_place(analysis.linearization), *analysis.notes)
        return LoopsResult(heading, tuple(modes), mode, rows, moment, explanation, notes)

    def _analyse(self, question: LoopsRequest, progress: Progress) -> LoopAnalysis:
        observer = self._observe(question.request)
        network, start = observer.network, observer.network.model.run.start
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

    def _observe(self, request: RunRequest) -> Observer:
        compiled, last = self._compiled, self._observer
        compiled.follow(request.document, request.path, request.opening)
        if compiled.computer is None:
            raise InputError("There is no patch that runs, so there are no modes.")
        if not last or last.network.computer is not compiled.computer:
            last = Observer(LinkGraph(compiled.computer), compiled.knobs)
        elif compiled.knobs != self._knobs:
            last = Observer(last.network, compiled.knobs)
        self._observer, self._knobs = last, compiled.knobs
        return last


def _resting_place(linear: Linearization) -> list[str]:
    """The scope shows the run, so nothing else tells which equilibrium was found."""
    values = descriptions.resting_values(linear)
    return [f"It rests at {listed(values, 8)}."] if values else []


def _row(number: int, loop: Loop, influence: complex) -> LoopRow:
    facts = f"{loop.polarity}, gain {descriptions.figure(loop.gain)}"
    tip = f"{loop.name}\n{facts}\ninfluence {descriptions.complex_figure(influence)}"
    return LoopRow(number, loop, influence, tip)
