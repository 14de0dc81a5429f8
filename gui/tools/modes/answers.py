"""What the Loops tab asks of its thread, and what comes back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ...operating.requests import Request

if TYPE_CHECKING:
    from analogsim.analysis.feedback.loops import Loop
    from analogsim.analysis.feedback.modes import Eigenmode


class Question(NamedTuple):
    request: Request
    time: float | None
    equilibrium: bool
    chosen: Eigenmode | None
    """A mode of an earlier answer, whose successor is wanted."""


class Row(NamedTuple):
    number: int
    loop: Loop
    influence: complex
    tip: str


@dataclass(frozen=True)
class Answer:
    """All that the tab shows, worked out beforehand."""

    heading: str
    modes: tuple[Eigenmode, ...] = ()
    chosen: Eigenmode | None = None
    rows: tuple[Row, ...] = ()
    moment: str = ""
    explanation: str = ""
    notes: tuple[str, ...] = ()
