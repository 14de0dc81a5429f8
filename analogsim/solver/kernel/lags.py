"""The past of the lags' inputs: a polynomial for each step, in pieces between breaks.

A break is an instant at which the inputs are not smooth. Piece p runs from break p − 1 to break
p. The segment after the last stands for the step in hand, which a short lag reaches into.
"""

from analogsim.model.flags import Flag
from analogsim.solver.core import DEGREE, NODES, Core
from analogsim.solver.kernel.native import INFINITY, kernel, shift, slack
from analogsim.solver.kernel.polynomials import value_at

# A segment holds its first value, then Bernstein coefficients less that value.
ENTRIES = NODES + 1


@kernel
def _entry(m: Core, segment: int, lag: int) -> int:
    return (segment * (m.first_guard - m.first_lag) + lag) * ENTRIES


@kernel
def open_segment(m: Core) -> None:
    """Begin the segment in hand, with the guess that the inputs stand still."""
    m.segment_begin[m.segments], m.segment_span[m.segments] = m.t, m.duration
    for lag in range(m.first_guard - m.first_lag):
        entries = shift(m.segment_shape, _entry(m, m.segments, lag))
        entries[0] = m.now[m.first_lag + lag]
        for k in range(1, ENTRIES):
            entries[k] = 0.0


@kernel
def fill_segment(m: Core, until: float) -> float:
    """Take the segment in hand from the survey. Gives its change as a part of the tolerance."""
    m.segment_span[m.segments], change = until - m.t, 0.0
    floor = m.floors[m.stride]
    for lag in range(m.first_guard - m.first_lag):
        watch, entries = m.first_lag + lag, shift(m.segment_shape, _entry(m, m.segments, lag))
        allowed = m.tol * (
            max(m.high[watch], -m.low[watch]) + abs(m.shape[DEGREE * m.width + watch]) + floor
        )
        for k in range(NODES):
            coefficient = m.shape[k * m.width + watch]
            change = max(change, abs(coefficient - entries[k + 1]) / (allowed + 1e-7 * floor))
            entries[k + 1] = coefficient
    return change


@kernel
def fill_straight(m: Core) -> None:
    """Make the segment in hand a straight line to the present values."""
    m.segment_span[m.segments] = m.t - m.segment_begin[m.segments]
    for lag in range(m.first_guard - m.first_lag):
        entries = shift(m.segment_shape, _entry(m, m.segments, lag))
        for k in range(NODES):
            entries[k + 1] = (m.now[m.first_lag + lag] - entries[0]) * k / DEGREE


@kernel
def note_break(m: Core) -> bool:
    """Keep this instant as a break, unless it is too smooth to upset a step. True if it is new."""
    floor = m.floors[m.stride]
    for watch in range(m.first_lag, m.first_guard):
        least = 0.1 * m.tol * (abs(m.now[watch]) + 1e3 * floor) + 1e-7 * floor
        if abs(m.now[watch] - m.before[watch]) > least:
            m.smoothness = 0
    last = m.breaks - 1
    if last >= 0 and m.break_segment[last] == m.segments:
        m.break_smoothness[last] = min(m.break_smoothness[last], m.smoothness)
        return False
    if m.smoothness > m.break_depth:
        return False
    m.break_time[m.breaks], m.break_segment[m.breaks] = m.t, m.segments
    m.break_residue[m.breaks] = m.cells[Flag.RESIDUE.value]
    m.break_smoothness[m.breaks] = m.smoothness
    m.breaks += 1
    return True


@kernel
def edge(m: Core, piece: int) -> float:
    """When a piece ends."""
    return m.break_time[piece] if 0 <= piece < m.breaks else INFINITY


@kernel
def read(m: Core, lag: int, piece: int, when: float) -> float:
    """A lag's input at `when`. The piece goes on smoothly beyond its ends."""
    if piece <= 0:
        return 0.0
    begins, rounding = m.segment_begin, slack(m, m.t)
    first = m.break_segment[piece - 1]
    last = m.break_segment[piece] - 1 if piece < m.breaks else m.segments
    segment = min(max(m.cursor[lag], first), last)
    while segment < last and begins[segment + 1] <= when + rounding:
        segment += 1
    while segment > first and begins[segment] > when + rounding:
        segment -= 1
    m.cursor[lag] = segment
    entries, elapsed = shift(m.segment_shape, _entry(m, segment, lag)), when - begins[segment]
    if abs(elapsed) <= 2 * rounding:
        return entries[0]
    if segment == m.segments:
        m.overlapped = 1
    theta = min(max(elapsed / m.segment_span[segment], -1.0), 2.0)
    return entries[0] + value_at(shift(entries, 1), DEGREE, theta)


@kernel
def surprise(m: Core, lag: int, t: float, value: float) -> float:
    """How far a lag's input at `t` is from what the segment in hand expects."""
    entries = shift(m.segment_shape, _entry(m, m.segments, lag))
    theta = (t - m.segment_begin[m.segments]) / m.segment_span[m.segments]
    m.overlapped = 1
    return value - entries[0] - value_at(shift(entries, 1), DEGREE, min(max(theta, 0.0), 2.0))
