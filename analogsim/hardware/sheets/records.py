"""The lines of the paperwork. Their fields are the keys of `analogsim sheet --json`."""

from __future__ import annotations

from dataclasses import dataclass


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
class Reading:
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
    readings: tuple[Reading, ...]
    unchecked: tuple[str, ...]


@dataclass(frozen=True)
class Function:
    """A function generator's breakpoints, in machine units."""

    block: str
    element: str
    points: tuple[tuple[float, float], ...]
