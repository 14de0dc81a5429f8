"""The functions that Python and a patch's own code call."""

import math

import numpy as np

from analogsim.model.flags import Flag
from analogsim.solver.core import Core, Doubles, Method, Status
from analogsim.solver.kernel import algebraic_loops, lags, taylor
from analogsim.solver.kernel.event_iteration import instant
from analogsim.solver.kernel.extremes import forget_extremes, note_values
from analogsim.solver.kernel.native import core_at, entry, kernel, shift
from analogsim.solver.kernel.native import slack as rounding
from analogsim.solver.kernel.recording import record_now, values_at
from analogsim.solver.kernel.stepping import adaptive_step, fixed_step


@kernel
def _obstacle(m: Core) -> int:
    """What Python must see to before another step, if anything."""
    if m.budget <= 0:
        return Status.PAUSED.value
    if m.logged + m.logic > m.log_room:
        return Status.LOG_FULL.value
    if m.segments + 2 > m.segment_room or m.breaks + 1 > m.break_room:
        return Status.LAGS_FULL.value
    if m.implicit > 0 and m.factor_size == 0:
        return Status.NEEDS_MATRICES.value
    return Status.RUNNING.value


@entry
def advance(address: int) -> float:
    """Run towards `stop`, for at most `budget` steps."""
    m = core_at(address)
    if not m.started:
        taylor.set_order(m, m.highest_order)
    if m.forgetting:
        forget_extremes(m)
        if not m.knobs_moved:
            t = min(m.t, m.since)
            note_values(m, values_at(m, t), t)
    while True:
        status = _obstacle(m)
        if status == Status.RUNNING and (m.knobs_moved or not m.started):
            status = instant(m)
            if status == Status.RUNNING:
                continue
        if status != Status.RUNNING:
            return status
        record_now(m)
        if m.cells[Flag.STOP.value]:
            return Status.STOPPED.value
        if m.halts and m.overloaded:
            return Status.HALTED.value
        if m.t >= m.stop - rounding(m, m.t):
            return Status.DONE.value
        m.budget -= 1
        m.steps += 1
        status = adaptive_step(m) if m.method == Method.ADAPTIVE else fixed_step(m)
        if status != Status.RUNNING:
            return status


@kernel
def _count_passed(rising: Doubles, count: int, value: float) -> int:
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if rising[middle] <= value else (low, middle)
    return low


@entry
def count_passed(address: int, first: float, count: float, value: float) -> float:
    return _count_passed(shift(core_at(address).cells, int(first)), int(count), value)


@entry
def lag_piece(address: int, when: float) -> float:
    m = core_at(address)
    return _count_passed(m.break_time, m.breaks, when)


@entry
def lag_edge(address: int, piece: float) -> float:
    return lags.edge(core_at(address), int(piece))


@entry
def lag_residue(address: int, piece: float) -> float:
    m = core_at(address)
    return m.break_residue[int(piece)] if piece < m.breaks else 0.0


@entry
def lag_read(address: int, lag: float, piece: float, when: float) -> float:
    return lags.read(core_at(address), int(lag), int(piece), when)


@entry
def lag_near(address: int, lag: float, when: float, t: float, value: float) -> float:
    m = core_at(address)
    return lags.surprise(m, int(lag), t, value) if m.near and t - when < m.near else 0.0


@entry
def solve_loop(address: int, loop: float) -> float:
    algebraic_loops.solve_loop(core_at(address), int(loop))
    return 0.0


@kernel
def _scramble(bits: np.uint64) -> np.uint64:
    """SplitMix64's step."""
    bits += np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@entry
def gaussian(address: int, seed: float, stream: float, number: float) -> float:
    """A standard normal value that depends on its arguments alone, by Box and Muller."""
    first = _scramble(_scramble(_scramble(np.uint64(seed)) ^ np.uint64(stream)) ^ np.uint64(number))
    radius = math.sqrt(-2 * math.log((float(first >> np.uint64(11)) + 0.5) * 2.0**-53))
    return radius * math.cos(2 * math.pi * float(_scramble(first) >> np.uint64(11)) * 2.0**-53)
