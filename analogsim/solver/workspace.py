"""The arrays of one run. All of its state is in them, so a reset is a copy."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import accumulate, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analogsim import limits
from analogsim.compiler.jit import TieredCode
from analogsim.compiler.observables import Tap, padded
from analogsim.compiler.program import Program
from analogsim.model.flags import HIGHEST_ORDER, LANES, Flag
from analogsim.model.settings import RunSettings
from analogsim.model.system import Effect, Floats, Stop
from analogsim.solver.core import FIELDS, IGNORED, NODES, STAGES, CoreStruct, Method
from analogsim.solver.trace import Levels


def counts(program: Program) -> dict[str, float]:
    system, watches, lags = program.system, program.watches, len(program.system.lag_inputs)
    return {
        "states": len(program.rates),
        "stride": padded(len(program.rates)),
        "first_moving": watches.first_moving,
        "first_lag": watches.first_lag,
        "first_guard": watches.first_guard,
        "first_root": watches.first_root,
        "first_exponent": watches.first_exponent,
        "first_divisor": watches.first_divisor,
        "watches": len(watches.nodes),
        "width": watches.width,
        "memories": program.count_updates(Effect.MEMORY),
        "modes": program.count_updates(Effect.MODE),
        "arrivals": program.count_updates(Effect.ARRIVAL),
        "updates": len(program.updates),
        "events": len(program.events),
        "writes": len(system.writes),
        "ticks": len(program.ticks),
        "switches": len(system.switches),
        "loops": len(program.wiring.loops),
        "logic": len(program.logic),
        "segment_room": 0 if lags else 2,
        "break_room": 0 if lags else 1,
        # A break comes back through every lag, so with many lags it is followed less far.
        "break_depth": max(d for d in range(1, 8) if d == 1 or math.comb(lags + d, d) <= 64),
        "highest_order": HIGHEST_ORDER,
        "wake": math.inf,
        "votes_needed": 15,
    }


def contents(program: Program, core: Any) -> dict[str, NDArray[Any]]:
    """What each array holds before a run."""
    switches, loops = program.system.switches, program.wiring.loops
    sizes = [len(loop.torn) for loop in loops]
    largest = max(sizes, default=0)
    columns, lamps = np.arange(core.width), program.lamps.values()
    guards = (columns >= core.first_guard) & (columns < core.first_root)
    zeros = {
        "k": STAGES * core.stride,
        "dense": NODES * core.stride,
        **dict.fromkeys(
            ("trial", "x_end", "error", "x_peak", "leeway", "lost_at", "unsettled"), core.stride
        ),
        "now": NODES * core.width,
        "shape": (NODES + 3) * core.width,
        **dict.fromkeys(("probe", "before", "low_at", "high_at"), core.width),
        "series": (HIGHEST_ORDER + 2) * core.width * program.has_series,
        "differences": (NODES + 1) * NODES,
        "turns": NODES + 1,
        "results": len(program.results),
        "restless": core.updates,
        **dict.fromkeys(("switch_value", "flurry", "response"), len(switches)),
        **dict.fromkeys(("logic_level", "logic_pulsed", "logic_logged"), core.logic),
        "cursor": core.first_guard - core.first_lag,
        "loop_work": (7 + largest) * largest,
        "loop_pivots": largest,
    }
    return {
        "cells": program.initial_cells(spare=core.stride),
        **{field: np.zeros(size) for field, size in zeros.items()},
        "low": np.full(core.width, math.inf),
        "high": np.full(core.width, -math.inf),
        "role": np.digitize(columns, [core.first_lag, core.first_guard, core.first_root]),
        "regrows": regrowing(program),
        "ceiling": np.where(guards, 0, math.inf),
        "stepwise": np.isin(columns, [program.signals[name].watch for name in program.logic]),
        "first_lamp": np.searchsorted([lamp.watch for lamp in lamps], columns),
        "lamp_gain": np.array([lamp.gain for lamp in lamps]),
        "overload_at": np.full(len(lamps), math.inf),
        "tick_targets": np.array([update.target.value for update in program.ticks]),
        "targets": np.array([program.cell_of(update.target) for update in program.updates]),
        "switch_cell": np.array([switch.cell.value for switch in switches]),
        "switch_asleep": np.array([switch.asleep.value for switch in switches]),
        "switch_sets_off": np.array([switch.sets_off for switch in switches]),
        "switch_guards": np.cumsum([core.first_guard, *(len(s.guards) for s in switches)]),
        "switched_at": np.full(len(switches), -math.inf),
        "chatter_at": np.full(len(switches), math.inf),
        "anchors": np.full(sum(sizes), math.nan),
    }


def regrowing(program: Program) -> Floats:
    flags = np.zeros(padded(len(program.rates)))
    flags[: len(program.regrowing)] = program.regrowing
    return flags


def loop_plans(program: Program, addresses: Mapping[str, int]) -> list[int]:
    """A row of `LoopPlan` for each algebraic loop."""
    plans: list[int] = []
    anchor = 0
    for index, loop in enumerate(program.wiring.loops):
        routines = addresses[f"image_{index}"], addresses[f"slope_{index}"]
        plans += [
            len(loop.torn),
            loop.unknowns[0].value,
            loop.seeds,
            anchor,
            *routines,
            loop.may_jump,
            loop.orientation,
            loop.guesses,
            loop.rival,
        ]
        anchor += len(loop.torn)
    return plans


_MATRIX_ENTRIES = 30_000_000
_ROUTINES = ("prepare", "rates", "observe", "expand", "gross", "update", "tick", "stock")


class Workspace:
    def __init__(self, program: Program, code: TieredCode, scales: Mapping[str, float]) -> None:
        self.program, self.code, self._scales = program, code, scales
        self.core: Any = CoreStruct(**counts(program))
        self.address = ctypes.addressof(self.core)
        self.arrays: dict[str, NDArray[Any]] = {}
        self._memory = self._lay_out(contents(program, self.core))
        self.attach("loop_plan", np.array(loop_plans(program, code.addresses), np.int64))
        self.core.x = self.core.cells + 8 * program.first_state
        self.core.floors = self.core.cells + 8 * program.first_floor
        self.core.log_room = 4096 + len(program.logic)
        self.attach("log", np.empty(3 * self.core.log_room))
        self._lasting = frozenset(self.arrays)
        self._fresh_core = CoreStruct.from_buffer_copy(self.core)
        self._fresh_memory = self._memory.copy()
        self._core_bytes = memoryview(self.core).cast("B")
        self._fresh_bytes = memoryview(self._fresh_core).cast("B")
        self._fresh_for: RunSettings | None = None
        self._channels: tuple[Sequence[str], NDArray[Any], tuple[int, ...]] | None = None
        self._ignored: tuple[Collection[str], NDArray[Any]] = (), np.empty(0, int)
        self._linked: Mapping[str, int] = {}
        self.link()

    def link(self) -> None:
        """Point the solver at the best build of the model's code."""
        if self._linked is self.code.addresses:
            return
        self._linked = addresses = self.code.addresses
        for core, routine in product((self.core, self._fresh_core), _ROUTINES):
            setattr(core, routine, addresses.get(routine, 0))
        self.arrays["loop_plan"][:] = loop_plans(self.program, addresses)

    def attach(self, field: str, array: NDArray[Any]) -> None:
        self.arrays[field] = array
        # Several times quicker than array.ctypes.data, which counts in a run of 0.1 ms.
        setattr(
            self.core, field, array.size and ctypes.addressof(ctypes.c_char.from_buffer(array.data))
        )

    def reset(self, run: RunSettings) -> None:
        self._core_bytes[:] = self._fresh_bytes
        self._memory[:] = self._fresh_memory
        if run is self._fresh_for:
            return
        core, duration = self.core, run.duration * run.time_scale
        core.method, core.step = Method[run.method.upper()], (run.step or 0) * run.time_scale
        core.tol, core.halts = run.tol, run.on_overload == "halt"
        core.duration, core.origin = duration, abs(run.start) * run.time_scale
        core.longest_step = duration / (500 if self.program.may_pulse else 10)
        core.h_next = core.longest_step / 10
        self._fresh_bytes[:], self._fresh_for = self._core_bytes, run

    def set_knobs(self, values: Mapping[str, float]) -> None:
        cells, knobs = self.arrays["cells"], self.program.system.knobs
        for name, value in values.items():
            if name in knobs:  # a setting that is not in use, such as `initial` beside `ic`
                cells[knobs[name]] = value
        self.core.knobs_moved |= bool(values)

    def record(self, blocks: Sequence[str], times: Floats) -> Floats:
        """Have these blocks sampled at these machine times, into the array that is returned."""
        core, program = self.core, self.program
        if self._channels is None or self._channels[0] != blocks:
            self._channels = blocks, *self._plan_channels(blocks)
        _, _, (core.channel_watch, core.channel_gain, core.channel_scale, core.only_states) = (
            self._channels
        )
        if program.logic:
            wanted = set(blocks)
            self.arrays["logic_logged"][:] = [
                2 if name in program.events else name in wanted for name in program.logic
            ]
        self.attach("sample_times", times)
        self.attach("recording", np.empty((len(blocks), len(times))))
        core.channels, core.samples, core.sampled = len(blocks), len(times), 0
        return self.arrays["recording"]

    def ignore(self, idle: Collection[str]) -> None:
        """Let the steps take no notice of these variables, so long as they are finite."""
        if self._ignored[0] != idle:
            program, switches = self.program, self.program.system.switches
            taps = [*program.signals.items(), *program.watches.extras.items()]
            columns = {tap.watch for name, tap in taps if name in idle}
            columns -= {tap.watch for name, tap in taps if name not in idle}
            for index in (i for i, switch in enumerate(switches) if switch.block in idle):
                columns.update(range(*self.arrays["switch_guards"][index : index + 2]))
            self._ignored = idle, np.array([*columns], int)
        ignored = self._ignored[1]
        self.arrays["role"][ignored] = np.where(ignored < self.core.first_lag, -IGNORED, IGNORED)
        self.arrays["ceiling"][ignored] = math.inf

    def release(self) -> None:
        """Let go of all that grew with the run, which is now over."""
        for field in self.arrays.keys() - self._lasting:
            del self.arrays[field]

    @property
    def stop(self) -> Stop | None:
        """What has ended the run early, if anything has."""
        stops = self.program.system.stops
        number = int(self.arrays["cells"][Flag.STOP]) if stops else 0
        return stops[number - 1] if number else None

    def levels(self) -> Levels:
        core, arrays = self.core, self.arrays
        # The kernel leaves values between grid points in `probe`.
        overshot = core.step and core.t - core.stop > 8 * 2.0**-52 * (core.t + core.origin)
        last = arrays["probe" if overshot else "now"][: core.width]
        cells = self.program.watches.gain_cells
        low, high, gains = (
            arrays["low"].copy(),
            arrays["high"].copy(),
            arrays["cells"][cells].copy(),
        )
        return Levels(self.program.signals, cells.start, low, high, last.copy(), gains)

    def outputs(self, field: str, taps: Iterable[Tap]) -> Floats:
        """Some signals in machine units, from a row of the watches."""
        watches, gains = np.array(list(taps), int).reshape(-1, 2).T
        with np.errstate(all="ignore"):
            return np.array(self.arrays[field][watches] * self.arrays["cells"][gains])

    def drain_log(self) -> Floats:
        count, self.core.logged = self.core.logged, 0
        return self.arrays["log"][: 3 * count].reshape(-1, 3).copy()

    def grow_lags(self) -> bool:
        """Make more room for the lags' past. False if that would pass the limit."""
        core = self.core
        entries = (NODES + 1) * (core.first_guard - core.first_lag)
        room = max(2 * core.segments + 4, min(1024, 2**20 // entries))
        if 8 * room * (entries + 5) > limits.LAG_BYTES:
            return False
        for field in ("begin", "span", "shape"):
            self._grow(f"segment_{field}", room * (entries if field == "shape" else 1))
        for field in ("time", "residue", "segment", "smoothness"):
            self._grow(f"break_{field}", room)
        core.segment_room = core.break_room = room
        return True

    def provide_matrices(self) -> None:
        """Order the states so that the implicit method's matrices are narrow bands."""
        core, n = self.core, self.core.states
        order, core.lower, core.upper = self.program.band
        core.pitch = min(n, 2 * core.lower + core.upper)
        size = n * (core.pitch + 1)
        if size > _MATRIX_ENTRIES:
            core.implicit = -1
            return
        core.factor_size = size
        self.attach("order", order)
        self.attach("jacobian", np.zeros(size))
        self.attach("factors", np.zeros(2 * size, complex))
        self.attach("pivots", np.zeros(2 * n, np.int64))
        self.attach("sides", np.zeros(2 * n, complex))

    def _plan_channels(self, blocks: Sequence[str]) -> tuple[NDArray[Any], tuple[int, ...]]:
        """An array to keep alive, and the fields of the core that say what to record."""
        taps, first = [self.program.signals[name] for name in blocks], self.core.first_moving
        plan = np.zeros((3, len(taps)), np.int64)
        plan[0], plan[1] = [tap.watch for tap in taps], [tap.gain for tap in taps]
        plan[2].view(float)[:] = [self._scales[name] for name in blocks]
        only_states = all(first <= tap.watch < first + self.core.states for tap in taps)
        return plan, (*(row.ctypes.data for row in plan), only_states)

    def _grow(self, field: str, size: int) -> None:
        old = self.arrays.get(field, np.empty(0))
        new = np.zeros(size, np.int64 if FIELDS[field] == "Ints" else float)
        new[: len(old)] = old[:size]
        self.attach(field, new)

    def _lay_out(self, contents: Mapping[str, NDArray[Any]]) -> Floats:
        """Put the arrays one after another in one piece of memory."""
        starts = [0, *accumulate(padded(len(array)) for array in contents.values())]
        spare = np.zeros(starts[-1] + 2 * LANES)
        memory = spare[-spare.ctypes.data // 8 % LANES :]
        for (field, array), start in zip(contents.items(), starts, strict=False):
            view = memory[start : start + len(array)].view(
                np.int64 if FIELDS[field] == "Ints" else float
            )
            view[:] = array
            self.attach(field, view)
        return memory
