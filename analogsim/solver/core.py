"""The block of memory that Python and the compiled solver share.

`Core` is declared once, here. Python sees it through ctypes, and the kernel as a numba record.
"""

from __future__ import annotations

import ctypes
from enum import IntEnum
from typing import Any, Protocol, TypeVar

T = TypeVar("T")

DEGREE = 8
"""Of the polynomials that follow the watches through a step."""
NODES = DEGREE + 1
STAGES = 16
OVERLOAD = 1 + 1e-6
RUNAWAY = 1e100
MAGNIFIED = 7.0
"""The value of `unsettled` at which the last digits have grown enough to matter."""
IGNORED = 3.0
"""The role of a watch whose polynomial need not fit. If it must still be finite, it is negative."""


class Pointer(Protocol[T]):
    def __getitem__(self, index: int, /) -> T: ...
    def __setitem__(self, index: int, value: T, /) -> None: ...


Doubles = Pointer[float]
Ints = Pointer[int]
Complexes = Pointer[complex]


class Status(IntEnum):
    RUNNING = 0
    DONE = 1
    PAUSED = 2
    LOG_FULL = 3
    LAGS_FULL = 4
    NEEDS_MATRICES = 5
    HALTED = 6
    UNDEFINED = 7
    BLOWN_UP = 8
    STALLED = 9
    UNSETTLED = 10
    STOPPED = 11
    """By one of the model's events."""


class Method(IntEnum):
    ADAPTIVE = 0
    EULER = 1
    RK4 = 2


class Core:
    # The model's routines
    prepare: int
    rates: int
    observe: int
    expand: int
    """0 if the model has no series."""
    gross: int
    """0 if no state may regrow."""
    update: int
    tick: int
    stock: int

    # What is asked
    method: int
    step: float
    tol: float
    duration: float
    origin: float
    """The problem's start in machine time: times in problem units are rounded on this scale."""
    longest_step: float
    halts: int
    since: float
    stop: float
    budget: int
    knobs_moved: int
    forgetting: int

    # Where the run is
    t: float
    started: int
    steps: int
    instants: int
    creeps: int
    cells: Doubles
    x: Doubles

    # The step in hand. Rows of states are `stride` apart.
    states: int
    stride: int
    t_end: float
    h_next: float
    rates_known: int
    k: Doubles
    trial: Doubles
    x_end: Doubles
    error: Doubles
    x_peak: Doubles
    floors: Doubles
    """The least size that each state's error is judged against. At `stride` is the least."""
    leeway: Doubles
    """What is added to each state's size, to judge its error against."""
    regrows: Doubles
    """1 for a state that may fall by many decades and grow back, and 2 if it did not start at 0."""
    lost_at: Doubles
    """When such a state underflowed; made negative once it would have grown again."""
    lost: int
    unsettled: Doubles
    regrown: int
    """Whether either of those calls for a warning."""
    dense: Doubles
    dense_degree: int

    # Taylor series
    series: Doubles
    """A row of the watches' coefficients for each order."""
    unit: float
    """Its unit of time. 0 if the step in hand is not a series."""
    order_now: int
    highest_order: int
    term_ratio: float
    spare_term: float
    series_rest: int
    """How many Runge-Kutta steps to take before a series is tried again."""
    short_steps: int
    uneventful: int

    # The implicit method
    implicit: int
    """1 while it is in use, and −1 if its matrices would be too large."""
    stiffness: float
    votes: int
    votes_needed: int
    implicit_steps: int
    approaches: int
    lower: int
    upper: int
    pitch: int
    """Entry (i, j) of a banded matrix is at i × pitch + j."""
    jacobian_known: int
    jacobian_norm: float
    h_factored: float
    order: Ints
    jacobian: Doubles
    factors: Complexes
    factor_size: int
    pivots: Ints
    sides: Complexes

    # Watches, in the order of `Watches`. Rows are `width` apart.
    first_moving: int
    first_lag: int
    first_guard: int
    first_root: int
    first_exponent: int
    first_divisor: int
    watches: int
    width: int
    now: Doubles
    """The watches at `t`, followed by their values at the other nodes of the step."""
    shape: Doubles
    probe: Doubles
    before: Doubles
    low: Doubles
    high: Doubles
    low_at: Doubles
    high_at: Doubles
    role: Doubles
    """0 for an output, 1 for a lag's input, 2 for a guard, and IGNORED."""
    ceiling: Doubles
    """The size at which an output lights another lamp; for a guard, 0 unless it sleeps."""
    first_lamp: Ints
    lamp_gain: Ints
    overload_at: Doubles
    overloaded: int
    nodes_known: int
    differences: Doubles
    turns: Doubles

    # Instants. Updates are sorted by effect, and these counts run on from one to the next.
    memories: int
    modes: int
    arrivals: int
    updates: int
    events: int
    writes: int
    ticks: int
    tick_targets: Ints
    next_tick: float
    results: Doubles
    targets: Ints
    restless: Ints
    timer: float
    timer_residue: float
    smoothness: int
    dwell: float

    # Switches and their chatter
    switches: int
    switch_cell: Ints
    switch_asleep: Ints
    switch_guards: Ints
    switch_sets_off: Ints
    switch_value: Doubles
    switched_at: Doubles
    flurry: Ints
    response: Doubles
    chatter_at: Doubles
    wake: float

    # Lags
    shortest_lag: float
    near: float
    """A lag shorter than this is read as its input now, less what that has changed since."""
    overlapped: int
    segments: int
    segment_room: int
    segment_begin: Doubles
    segment_span: Doubles
    segment_shape: Doubles
    cursor: Ints
    breaks: int
    break_room: int
    break_depth: int
    break_time: Doubles
    break_residue: Doubles
    break_segment: Ints
    break_smoothness: Ints

    # Algebraic loops
    loops: int
    loop_plan: Ints
    anchors: Doubles
    loop_work: Doubles
    loop_pivots: Ints

    # Recording
    samples: int
    sampled: int
    sample_times: Doubles
    channels: int
    only_states: int
    channel_watch: Ints
    channel_gain: Ints
    channel_scale: Doubles
    stepwise: Ints
    recording: Doubles
    logic: int
    logic_level: Doubles
    logic_pulsed: Ints
    logic_logged: Ints
    """1 for a signal that is recorded, and 2 for an event, which is logged at the start too."""
    logged: int
    log_room: int
    log: Doubles

    # Runs side by side
    runs: int
    knobs: int
    knob_cell: Ints
    knob_value: Doubles
    controlled: int
    controlled_watch: Ints
    channel_pitch: int
    lane_rows: Doubles
    fates: Ints
    figures: Doubles

    # A run that is corrected at each sample
    advance: int
    observation: int
    observed: Doubles
    corrected: int
    """How many of the states are the model's own."""
    gain: Doubles
    kicking: int
    kicks: Doubles
    sense: int
    """0 unless the Kalman filter finds the gain."""
    sensed: Doubles
    variances: Doubles
    covariances: Doubles
    noise_scale: float
    diffuse: int
    """How many directions are still wholly unknown."""
    tracked: Doubles
    innovations: Doubles


class Fate(IntEnum):
    """How a run in a lane ended."""

    SOUND = 0
    OVERLOADED = 1
    GIVEN_UP = 2


class LoopPlan(IntEnum):
    """The columns of `Core.loop_plan`."""

    SIZE = 0
    UNKNOWNS = 1
    SEEDS = 2
    ANCHORS = 3
    IMAGE = 4
    SLOPE = 5
    MAY_JUMP = 6
    ORIENTATION = 7
    GUESSES = 8
    RIVAL = 9


LOOP_COLUMNS = len(LoopPlan)
FIELDS: dict[str, str] = dict(Core.__annotations__)
_C_TYPES: dict[str, Any] = {"int": ctypes.c_int64, "float": ctypes.c_double}


class CoreStruct(ctypes.Structure):
    _fields_ = [(name, _C_TYPES.get(kind, ctypes.c_uint64)) for name, kind in FIELDS.items()]
