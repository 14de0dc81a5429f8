"""What the engine hands to the oscilloscope."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from analogsim.model.parts import RunSettings
from analogsim.model.system import Floats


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
