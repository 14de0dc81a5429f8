"""Smooth runs side by side, each with its own step. A run that meets anything harder is given up,
for the ordinary solver to do.

Each array has a row of SIDE_BY_SIDE values where the ordinary solver's has one value.
"""

from enum import IntEnum

from analogsim.model.flags import FLOOR, LANES, Flag
from analogsim.model.flags import HIGHEST_ORDER as ORDER
from analogsim.model.flags import SIDE_BY_SIDE as WIDE
from analogsim.solver.core import DEGREE, OVERLOAD, RUNAWAY, Core, Doubles, Fate
from analogsim.solver.kernel.leeway import PEAK_SHARE
from analogsim.solver.kernel.native import (
    INFINITY,
    call,
    copy,
    core_at,
    count_lanes,
    entry,
    kernel,
    shift,
)
from analogsim.solver.kernel.polynomials import find_turns, horner, series_at, shape_series
from analogsim.solver.kernel.vectors import (
    Vector,
    above,
    if_above,
    larger,
    load,
    not_below,
    root,
    size,
    smaller,
    splat,
    store,
)

_NARROW = 1e4  # a divisor that grows to this many times its least could hide a pulse in a step


class Row(IntEnum):
    """The rows of `lane_rows`, each given by its offset."""

    TIME = 0
    NEXT = WIDE
    THETA = 2 * WIDE
    """The part of its unit that each lane's step covers; 0 if the step is thrown away."""
    SAMPLED = 3 * WIDE
    FATE = 4 * WIDE
    SPARE = 5 * WIDE


@kernel
def _row(m: Core, row: int) -> Doubles:
    return shift(m.lane_rows, row)


@kernel
def _light(m: Core, lane: int) -> None:
    """One overload is all that is asked, so the lane's lamps are then left alone."""
    fate = _row(m, Row.FATE.value)
    fate[lane] = max(fate[lane], Fate.OVERLOADED.value)
    for watch in range(m.watches):
        m.ceiling[watch * WIDE + lane] = INFINITY


@kernel
def _give_up(m: Core, lane: int) -> None:
    _row(m, Row.FATE.value)[lane] = Fate.GIVEN_UP.value
    _row(m, Row.TIME.value)[lane], _row(m, Row.THETA.value)[lane] = m.stop, 0.0
    _row(m, Row.SAMPLED.value)[lane] = m.samples


@kernel
def _start(m: Core, first: int) -> None:
    cells = m.cells
    for lane in range(WIDE):
        run = min(first + lane, m.runs - 1)
        for knob in range(m.knobs):
            cells[m.knob_cell[knob] * WIDE + lane] = m.knob_value[knob * m.runs + run]
        cells[Flag.TIME.value * WIDE + lane] = 0.0
        _row(m, Row.TIME.value)[lane] = _row(m, Row.SAMPLED.value)[lane] = 0.0
        _row(m, Row.NEXT.value)[lane] = m.longest_step / 10
        _row(m, Row.FATE.value)[lane] = Fate.SOUND.value
    call(m.prepare, m, 0.0, m.x, cells, cells)
    call(m.update, m, 0.0, m.x, cells, m.results)
    for update in range(m.updates):
        into = shift(m.x, (-1 - m.targets[update]) * WIDE)
        into = into if m.targets[update] < 0 else shift(cells, m.targets[update] * WIDE)
        copy(into, shift(m.results, update * WIDE), WIDE)
    for at in range(m.states * WIDE):
        m.lost_at[at] = m.unsettled[at] = 0.0
    call(m.observe, m, 0.0, m.x, cells, m.now)
    for at in range(m.watches * WIDE):
        m.high[at] = m.low[at] = m.now[at]
        m.ceiling[at] = INFINITY
        for lamp in range(m.first_lamp[at // WIDE], m.first_lamp[at // WIDE + 1]):
            level = OVERLOAD / abs(cells[m.lamp_gain[lamp] * WIDE + at % WIDE])
            m.ceiling[at] = min(m.ceiling[at], level) if level > 0 else -1.0
    for at in range(m.watches * WIDE):
        if not abs(m.now[at]) < INFINITY or m.ceiling[at] < 0 or first + at % WIDE >= m.runs:
            _give_up(m, at % WIDE)
    for at in range(m.watches * WIDE):
        if abs(m.now[at]) > m.ceiling[at]:
            _light(m, at % WIDE)


@kernel
def _choose_steps(m: Core) -> None:
    """Expand, and find how much of its unit each series can cover."""
    pitch, theta = m.width * WIDE, _row(m, Row.THETA.value)
    for i in range(0, WIDE, LANES):
        left = splat(m.stop) - load(m.lane_rows, Row.TIME.value + i)
        wanted = smaller(load(m.lane_rows, Row.NEXT.value + i), m.longest_step)
        store(m.cells, Flag.UNIT.value * WIDE + i, if_above(left, wanted * 1.01, wanted, left))
    call(m.expand, m, 0.0, m.x, m.cells, m.series)
    last = shift(m.series, ORDER * pitch)
    for i in range(0, WIDE, LANES):
        worst = splat(1.0)
        for index in range(m.controlled):
            at = m.controlled_watch[index] * WIDE + i
            peak = larger(load(m.high, at), size(load(m.low, at)))
            term = larger(size(load(last, at)), size(load(last, at - pitch)) * m.term_ratio)
            state = m.controlled_watch[index] - m.first_moving
            floor = load(m.floors, (state if 0 <= state < m.states else m.stride) * WIDE + i)
            worst = larger(
                term / ((size(load(m.now, at)) + peak * PEAK_SHARE + floor) * m.tol), worst
            )
        # The powers 1/32, 1/64 and 1/256 come to just over 1/ORDER.
        a = root(root(root(root(root(worst)))))
        b = root(a)
        store(theta, i, splat(1.0) / (a * b * root(root(b))))


@kernel
def _rise(m: Core, at: int, theta: Vector) -> Vector:
    """How far a watch moves in the step. `before` gets how far it can stray from a straight line.

    Odd and even orders are summed apart, which halves the wait.
    """
    odd = even = odd_size = even_size = splat(0.0)
    square, pitch, terms = theta * theta, m.width * WIDE, shift(m.series, at)
    for k in range(ORDER, 0, -2):
        a, b = load(terms, (k - 1) * pitch), load(terms, k * pitch)
        odd, even = odd * square + a, even * square + b
        # θ² keeps within 0.25 of θ, and θ³ within 0.4.
        odd_size = odd_size * square + size(a) * (0.0 if k == 2 else 0.4 if k == 4 else 1.0)
        even_size = even_size * square + size(b) * (0.25 if k == 2 else 1.0)
    store(m.before, at, (odd_size + even_size * theta) * theta)
    return (odd + even * theta) * theta


@kernel
def _look_at_ends(m: Core) -> None:
    """Work out where the steps end, and throw away any whose series has gone astray."""
    for i in range(0, WIDE, LANES):
        t, theta = load(m.lane_rows, Row.TIME.value + i), load(m.lane_rows, Row.THETA.value + i)
        h = load(m.cells, Flag.UNIT.value * WIDE + i) * theta
        store(m.cells, Flag.TIME.value * WIDE + i, if_above(splat(m.stop) - t, h, t + h, m.stop))
        store(m.lane_rows, Row.NEXT.value + i, h * 2.0)
        for at in range(i, m.states * WIDE, WIDE):
            store(m.trial, at, load(m.x, at) + _rise(m, m.first_moving * WIDE + at, theta))
    call(m.observe, m, 0.0, m.trial, m.cells, m.probe)
    for i in range(0, WIDE, LANES):
        theta, astray, lost = load(m.lane_rows, Row.THETA.value + i), 0, 0
        noise = load(m.floors, m.stride * WIDE + i) * (m.tol / FLOOR)
        for at in range(m.first_root * WIDE + i, m.first_exponent * WIDE, WIDE):
            lost |= above(load(m.high, at) * 1e-3, load(m.probe, at))
        for at in range(m.first_exponent * WIDE + i, m.first_divisor * WIDE, WIDE):
            lost |= above(size(load(m.probe, at)), 0.0)  # a high power
        for at in range(m.first_divisor * WIDE + i, m.watches * WIDE, WIDE):
            lost |= above(load(m.probe, at), _NARROW)
        for at in range(m.first_moving * WIDE + i, m.watches * WIDE, WIDE):
            lost |= not_below(size(load(m.probe, at)), RUNAWAY)
        for at in range((m.first_moving + m.stride) * WIDE + i, m.watches * WIDE, WIDE):
            rise, extent = _rise(m, at, theta), larger(load(m.high, at), size(load(m.low, at)))
            miss = size(load(m.probe, at) - load(m.now, at) - rise)
            astray |= not_below(miss, (extent + size(rise)) * 1e-5 + noise)
        for lane in range(i, i + LANES if astray | lost else i):
            if lost >> (lane - i) & 1:
                _give_up(m, lane)
            elif astray >> (lane - i) & 1:
                _row(m, Row.THETA.value)[lane] = 0.0
                _row(m, Row.NEXT.value)[lane] /= 6


@kernel
def _follow_turns(m: Core, at: int, column: int) -> None:
    for index in range(find_turns(m, column, LANES)):
        theta = m.turns[index] * _row(m, Row.THETA.value)[at % WIDE]
        value = m.now[at] + series_at(shift(m.series, at), m.width * WIDE, ORDER, theta)
        m.high[at], m.low[at] = max(m.high[at], value), min(m.low[at], value)
        if abs(value) > m.ceiling[at]:
            _light(m, at % WIDE)


@kernel
def _note_extremes(m: Core, at: int, theta: Vector, wanted: bool) -> None:
    """Peaks within the step are sought where they are `wanted`, or could be an overload."""
    first, last, pitch = load(m.now, at), load(m.probe, at), m.width * WIDE
    high, low, ceiling = load(m.high, at), load(m.low, at), load(m.ceiling, at)
    bend = load(m.before, at)
    top, bottom, moving = larger(first, last) + bend, smaller(first, last) - bend, above(theta, 0.0)
    doubts = above(larger(top, size(bottom)), ceiling)
    doubts |= (above(top, high) | above(low, bottom)) if wanted else 0
    if not doubts & moving:
        return
    shape_series(m.shape, LANES, shift(m.series, at), pitch, ORDER, theta)
    top = bottom = splat(0.0)
    for row in range(1, DEGREE + 1):
        top, bottom = (
            larger(load(m.shape, row * LANES), top),
            smaller(load(m.shape, row * LANES), bottom),
        )
    rise = load(m.shape, DEGREE * LANES)
    doubts = above(first + top, high) & above(top, larger(rise, 0.0))
    doubts |= above(low, first + bottom) & above(smaller(rise, 0.0), bottom)
    doubts = (doubts if wanted else 0) | above(
        larger(size(first + top), size(first + bottom)), ceiling
    )
    for lane in range(LANES if doubts & moving else 0):
        if (doubts & moving) >> lane & 1:
            _follow_turns(m, at + lane, lane)


@kernel
def _record(m: Core, run: int, lane: int, until: float) -> None:
    """Take a lane's samples up to a time, four at once. `sample_times` ends with infinities."""
    pitch, sampled = m.width * WIDE, int(_row(m, Row.SAMPLED.value)[lane])
    t, unit = _row(m, Row.TIME.value)[lane], m.cells[Flag.UNIT.value * WIDE + lane]
    count = LANES
    while count == LANES and m.sample_times[sampled] <= until:
        times = load(m.sample_times, sampled)
        theta, count = (times - t) * (1 / unit), LANES - count_lanes(above(times, until))
        for channel in range(m.channels):
            at = m.channel_watch[channel] * WIDE + lane
            rise = horner(shift(m.series, pitch + at), pitch, ORDER, theta, True) * theta
            gain = m.cells[m.channel_gain[channel] * WIDE + lane]
            total = (rise + m.now[at]) * gain * m.channel_scale[channel]
            out = shift(m.recording, channel * m.channel_pitch + run * m.samples + sampled)
            if sampled + LANES <= m.samples:
                store(out, 0, total)
            else:
                store(m.lane_rows, Row.SPARE.value, total)
                copy(out, _row(m, Row.SPARE.value), count)
        sampled += count
    _row(m, Row.SAMPLED.value)[lane] = sampled


@kernel
def _look_for_regrowth(m: Core, i: int) -> None:
    """Give up a run in which a state leaves 0, or a level, where too few digits were kept."""
    for state in range(m.states):
        if m.regrows[state]:
            at, watch = state * WIDE + i, (m.first_moving + state) * WIDE + i
            peak = larger(load(m.high, watch), size(load(m.low, watch)))
            low = (peak * PEAK_SHARE + load(m.floors, at)) * 1e-4
            x = larger(size(load(m.x, at)), size(load(m.now, watch)))
            has_dipped = if_above(low, x, larger(x, load(m.lost_at, at)), load(m.lost_at, at))
            store(m.lost_at, at, has_dipped)
            regrown = above(has_dipped, 0.0) & above(x, low * 30.0)
            move = size(load(m.now, watch) - load(m.x, at))
            was_still = load(m.unsettled, at)
            is_still = if_above(x * 1e-7, move, load(m.lane_rows, Row.THETA.value + i), 0.0)
            store(m.unsettled, at, larger(was_still, is_still))
            regrown |= above(was_still, 0.0) & above(move, x * 1e-3)
            for lane in range(LANES if regrown else 0):
                if regrown >> lane & 1:
                    _give_up(m, i + lane)
                    m.cells[Flag.TIME.value * WIDE + i + lane] = m.stop


@kernel
def _step(m: Core, first: int) -> bool:
    """False once every lane has come to the end."""
    _choose_steps(m)
    _look_at_ends(m)
    for lane in range(WIDE):
        if _row(m, Row.THETA.value)[lane] > 0:
            _record(m, first + lane, lane, m.cells[Flag.TIME.value * WIDE + lane])
    going = 0
    for i in range(0, WIDE, LANES):
        theta = load(m.lane_rows, Row.THETA.value + i)
        for watch in range(m.first_moving, m.watches):
            at = watch * WIDE + i
            if m.role[watch]:
                _note_extremes(m, at, theta, m.role[watch] > 1)
                value = if_above(theta, 0.0, load(m.probe, at), load(m.now, at))
                store(m.now, at, value)
                store(m.high, at, larger(value, load(m.high, at)))
                store(m.low, at, smaller(value, load(m.low, at)))
        _look_for_regrowth(m, i)
        copy_at = m.first_moving * WIDE
        for at in range(i, m.states * WIDE, WIDE):
            store(m.x, at, load(m.now, copy_at + at))
        end = load(m.cells, Flag.TIME.value * WIDE + i)
        t = if_above(theta, 0.0, end, load(m.lane_rows, Row.TIME.value + i))
        store(m.lane_rows, Row.TIME.value + i, t)
        store(m.cells, Flag.TIME.value * WIDE + i, t)
        going |= above(m.stop, t)
    return going != 0


@kernel
def _report(m: Core, run: int, lane: int) -> None:
    """The fate, and each channel's lowest, highest and last value."""
    unfinished = _row(m, Row.TIME.value)[lane] < m.stop
    m.fates[run] = Fate.GIVEN_UP.value if unfinished else int(_row(m, Row.FATE.value)[lane])
    for channel in range(m.channels):
        at = m.channel_watch[channel] * WIDE + lane
        gain = m.cells[m.channel_gain[channel] * WIDE + lane] * m.channel_scale[channel]
        out, ends = (
            shift(m.figures, (run * m.channels + channel) * 3),
            (m.low[at] * gain, m.high[at] * gain),
        )
        out[0], out[1], out[2] = min(ends[0], ends[1]), max(ends[0], ends[1]), m.now[at] * gain


@entry
def sweep(address: int) -> float:
    """Do `runs` runs, each in at most `budget` steps. Another thread may set `halts` to stop it."""
    m = core_at(address)
    for first in range(0, m.runs, WIDE):
        _start(m, first)
        for _ in range(m.budget):
            if not _step(m, first) or m.halts:
                break
        if m.halts:
            return first
        for lane in range(min(WIDE, m.runs - first)):
            _report(m, first + lane, lane)
    return m.runs
