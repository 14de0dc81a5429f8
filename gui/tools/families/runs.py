"""The runs of a family of curves. Nothing here knows of Qt."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analogsim import Computer, InputError
from analogsim.analysis.design import grid
from analogsim.model.system import Floats
from analogsim.solver.runs import Runs
from analogsim.solver.session import Progress
from analogsim.solver.sweep import cores

from ...operating.compiling import Compiled
from ...operating.requests import Request

_MOST_SAMPLES = 400_000
"""Of each signal, over all the curves."""


@dataclass(frozen=True)
class Span:
    knob: str
    first: float
    last: float
    curves: int
    log: bool = False

    def values(self) -> Floats:
        """Raises MistakeError."""
        return grid(self.first, self.last, self.curves, self.log)


class Order(NamedTuple):
    request: Request
    span: Span
    samples: int


class Family(NamedTuple):
    span: Span
    runs: Runs | None
    """None if the patch cannot run."""


class FamilyMaker:
    def __init__(self) -> None:
        self._compiled, self._opening = Compiled(), 0
        self._last: tuple[object, Family] | None = None

    def make(self, order: Order, progress: Progress) -> Family:
        request, span = order.request, order.span
        if request.opening != self._opening:
            self._compiled, self._opening = Compiled(), request.opening
        self._compiled.follow(request.document, request.path)
        if (computer := self._compiled.computer) is None:
            return Family(span, None)
        others = {name: value for name, value in self._compiled.knobs.items() if name != span.knob}
        # Turning the swept knob itself changes no curve.
        recipe = computer, others, span, order.samples, request.signals, request.zoom
        if self._last is None or self._last[0] != recipe:
            try:
                self._last = recipe, Family(span, _swept(computer, others, order, progress))
            except InputError:  # the panel shows why
                return Family(span, None)
        return self._last[1]


def _swept(computer: Computer, others: dict[str, float], order: Order, progress: Progress) -> Runs:
    (request, span, samples), patch = order, computer.patch
    start, end = patch.run.start, patch.run.start + patch.run.duration
    first, last = np.clip(request.zoom or (start, end), start, end)
    return computer.sweep(
        {**others, span.knob: span.values()},
        signals=[name for name in request.signals if name in patch.blocks or name in patch.params],
        times=np.linspace(first, last, min(samples, _MOST_SAMPLES // span.curves)),
        workers=max(1, cores() - 1),  # one is left for the live trace
        progress=progress,
    )
