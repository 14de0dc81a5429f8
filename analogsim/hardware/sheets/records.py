"""The lines of the paperwork. Their fields are the keys of `analogsim sheet --json`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from analogsim.hardware.machines.profile import Machine
from analogsim.patch.netlist import Patch


@dataclass(frozen=True)
class Scaling:
    """`peak` is the value furthest from 0 in problem units; `level` is its size on the machine."""

    block: str
    element: str
    carries: str
    scale: float
    peak: float
    level: float
    unit: str
    label: str
    overloads: bool


@dataclass(frozen=True)
class Pot:
    """`dial` is where an unbuffered pot stands when it gives `coefficient` into its load."""

    block: str
    element: str
    expression: str
    coefficient: float
    dial: float | None
    feeds: tuple[str, ...]


@dataclass(frozen=True)
class Start:
    """An integrator's output during the static check only, and how to bring that about."""

    block: str
    element: str
    value: float
    how: str


@dataclass(frozen=True)
class CheckReading:
    """`point` is "output", "logic", or "sum" for the weighted sum of an integrator's inputs."""

    block: str
    element: str
    point: str
    value: float
    volts: float | None


@dataclass(frozen=True)
class StaticCheck:
    """`unchecked` are the blocks that read about 0 all the same, which proves nothing."""

    starts: tuple[Start, ...]
    readings: tuple[CheckReading, ...]
    unchecked: tuple[str, ...]


@dataclass(frozen=True)
class Breakpoints:
    """A function generator's breakpoints, in machine units."""

    block: str
    element: str
    points: tuple[tuple[float, float], ...]


@dataclass(frozen=True, repr=False)
class SheetContents:
    """All that a `Sheet` says, apart from the ways to print it."""

    patch: Patch
    machine: str
    volts: float
    """The machine unit."""
    elements: Mapping[str, str]
    """The machine's name for each block."""
    scaling: tuple[Scaling, ...]
    pots: tuple[Pot, ...]
    functions: tuple[Breakpoints, ...]
    static_check: StaticCheck
    cords: tuple[tuple[str, str], ...]
    warnings: tuple[str, ...]
    is_complete: bool
    """False if the run failed before its end, so that the true peaks may be higher."""
    _profile: Machine

    @property
    def title(self) -> str:
        path = self.patch.source.path
        return self.patch.title or (path.name if path else "Untitled patch")

    @property
    def operate_seconds(self) -> float:
        """How long OP must last for the whole run."""
        return self.patch.run.duration * self.patch.run.time_scale
