"""The requests that the window sends to the engine's thread, and the results that come back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from analogsim import Problem, Trace
from analogsim.model.settings import RunSettings
from analogsim.model.system import Floats
from analogsim.patch.documents import Document


@dataclass(frozen=True, eq=False)
class Channel:
    """A signal in problem units. A logic one has exact edges, and holds between them."""

    name: str
    t: Floats
    values: Floats
    logic: bool = False
    scale: float = 1.0
    unit: str = ""
    label: str = ""


@dataclass(frozen=True, eq=False)
class Frame:
    """Analog channels share their times, except that one probed while rolling begins later."""

    channels: Mapping[str, Channel]
    span: tuple[float, float]
    """The problem times at the two edges of the screen, when it is not zoomed."""
    run: RunSettings
    repeating: bool = True
    """A whole run in REP-OP, or else the run so far, which may be one point."""


class AbandonedError(Exception):
    """Raised from a progress callback, to stop background work that is no longer wanted."""


class OperatingMode(Enum):
    POT_SET = "POT SET"
    IC = "IC"
    OPERATE = "OPERATE"
    HOLD = "HOLD"
    REP_OP = "REP-OP"


@dataclass(frozen=True, eq=False)
class RunRequest:
    document: Document
    path: Path | None
    opening: int
    """Opening a patch again reads its data files again."""
    signals: tuple[str, ...]
    mode: OperatingMode
    starts: int
    """Counts the returns to the start, since a request for one may be overtaken."""
    speed: float
    """Machine seconds for each real one."""
    zoom: tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class RunResult:
    request: RunRequest
    frame: Frame | None = None
    trace: Trace | None = None
    problems: tuple[Problem, ...] = ()
    warnings: tuple[Problem, ...] = ()
    time: float | None = None
    """The problem time at which the machine stands."""
    stopped: bool = False
    """Whether the patch cannot run, or cannot run on."""
    restarts: int = 0
    """Counts the runs that an edit has sent back to the start, since an outcome may be dropped."""
