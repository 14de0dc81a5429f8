"""What a model lowers to: states, memories, events, timers, tables and lags, in one graph."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analogsim.model.flags import Flag
from analogsim.model.graph import Graph, Node

Floats = NDArray[np.float64]

# Less than this counts as zero. It lets a guard be above zero at zero; other values absorb it.
AT_ZERO = 1e-300


class Effect(IntEnum):
    """What the change of a cell means while an instant settles."""

    MEMORY = 0
    """Outputs change in the next round."""
    MODE = 1
    """Outputs have changed in this round."""
    ARRIVAL = 2
    """A lag has come to a break in its history."""
    NONE = 3
    """A value is kept for later."""


@dataclass
class Update:
    block: str
    target: Node
    value: Node
    effect: Effect


@dataclass
class Switch:
    """A cell whose changes are located: it is due to change once a guard is above zero."""

    block: str
    cell: Node
    asleep: Node
    guards: list[Node] = field(default_factory=list)
    corner: bool = False
    """Whether the output goes on without a jump as it switches."""
    sets_off: bool = False
    """Whether it sets off an event, so that it must not be slowed for a small swing."""
    gap: Node | None = None
    """If it is on while this is above 0, and else off, the solution may slide on it."""
    is_sharp: Node | float = 1
    """Whether that holds as the knobs stand: a comparator may be given hysteresis."""
    slides: bool = False
    """Whether it is the compiler's own, and on during such a slide."""


class Stop(NamedTuple):
    """The run ends, and does not fail, at the instant when `condition` holds."""

    event: str
    condition: Node
    is_pile_up: bool


@dataclass
class System:
    """A whole model as a graph. Cells are indices into one flat array."""

    fixed_step: bool = False
    saturating: bool = False
    read_series: Callable[[str, str, str], tuple[Floats, Floats]] | None = None
    start: float = 0.0
    time_scale: float = 1.0
    scales: Mapping[str, float] = field(default_factory=dict)
    machine_duration: float = 1.0
    """These turn machine units and time into those of the problem."""
    graph: Graph = field(default_factory=Graph)
    size: int = len(Flag)
    knobs: dict[str, int] = field(default_factory=dict)
    presets: list[tuple[int, float | Floats]] = field(default_factory=list)
    prepared: list[tuple[int, Node]] = field(default_factory=list)
    outputs: dict[str, Node] = field(default_factory=dict)
    demands: dict[str, Node] = field(default_factory=dict)
    """What each saturating block would give if it could."""
    lags: dict[str, tuple[Node, Node]] = field(default_factory=dict)
    """Each lag's input, and how late it is on average, in machine time."""
    rates: dict[str, Node] = field(default_factory=dict)
    starts: dict[str, Node] = field(default_factory=dict)
    """Each state's start value, as it is given."""
    array_states: dict[Node, str] = field(default_factory=dict)
    """Those whose rates are rows, which read one another with no wire between."""
    jumps: dict[str, list[Node]] = field(default_factory=dict)
    """The values that events give to each state."""
    stops: list[Stop] = field(default_factory=list)
    residuals: dict[str, Node] = field(default_factory=dict)
    """For each implicit variable, what it makes 0."""
    turning: dict[str, Node] = field(default_factory=dict)
    """For each block that locates where a value turns round, that value."""
    monitored: dict[str, Node] = field(default_factory=dict)
    """What the solver must follow through each step for a variable, beside its value."""
    updates: list[Update] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)
    timers: list[Node] = field(default_factory=list)
    residues: dict[Node, Node] = field(default_factory=dict)
    """For each timer that is a sum, what rounding took from it."""
    ticks: dict[str, Node] = field(default_factory=dict)
    """For each hybrid store, its next tick. Unless that trips a guard, nothing else changes."""
    writes: list[tuple[Node, Node]] = field(default_factory=list)
    """A cell index and the value to put there once an instant has settled."""
    lag_inputs: list[Node] = field(default_factory=list)
    lag_lengths: list[Node] = field(default_factory=list)
    guesses: dict[str, Node] = field(default_factory=dict)
    """Where an algebraic loop is to look for each variable's first value."""
    start_sizes: int = 0
    """How many of the updates only keep a size from the start."""
    misses: dict[str, list[int]] = field(default_factory=dict)
    """For each block's == and !=, the cell with the time at which it first missed; 0 if never."""
    data_spans: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The problem times that each series of data has rows for."""
    data_losses: dict[str, str] = field(default_factory=dict)
    """What is missing from each series of data that could not be read whole."""
    jumping: set[str] = field(default_factory=set)
    """Blocks that may take an algebraic loop from one branch to another."""

    def allocate(self, count: int = 1) -> int:
        self.size += count
        return self.size - count

    def cell(self) -> Node:
        return self.graph.node("cell", self.allocate())

    def flag(self, flag: Flag) -> Node:
        return self.graph.node("cell", int(flag))

    def knob(self, name: str, value: float) -> Node:
        if name not in self.knobs:
            self.knobs[name] = self.allocate()
            self.presets.append((self.knobs[name], value))
        return self.graph.node("knob", self.knobs[name])

    @property
    def duration(self) -> Node:
        """In a cell, so that models that differ only in their duration share their code."""
        return self.knob("t", self.machine_duration)

    def table(self, entries: Sequence[Node] | Floats) -> int:
        """Lay static values in a row of cells, and give the first one's index."""
        first = self.allocate(len(entries))
        if isinstance(entries, np.ndarray):
            self.presets.append((first, entries))
            return first
        for index, entry in enumerate(entries, first):
            if entry.op == "number":
                self.presets.append((index, entry.value))
            else:
                self.prepared.append((index, entry))
        return first
