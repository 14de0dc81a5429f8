"""Finding the first moment in a surveyed step at which a guard comes above zero."""

import math

from analogsim.solver.core import DEGREE, NODES, Core
from analogsim.solver.kernel.dense_output import TAIL, TOP, survey
from analogsim.solver.kernel.native import EPSILON, INFINITY, kernel, pointer, slack
from analogsim.solver.kernel.polynomials import find_turns, value_at
from analogsim.solver.kernel.runge_kutta import observe_at
from analogsim.solver.kernel.tableaux import SURVEY_NODES


@kernel
def _guard_at(m: Core, guard: int, t: float) -> float:
    observe_at(m, t, m.probe)
    return m.probe[guard]


@kernel
def _close_in(m: Core, guard: int, a: float, at_a: float, b: float, at_b: float) -> float:
    """Narrow a…b, where the guard is above zero only at b, to neighbouring times."""
    finest, side = 0.5 * EPSILON * (m.t_end - m.t), 0
    for done in range(200):
        gap = max(finest, 0.75 * EPSILON * b)
        if b - a <= 1.5 * gap:
            break
        t = a + (b - a) * at_a / (at_a - at_b)
        if not a <= t <= b or done % 4 == 3:
            t = 0.5 * (a + b)
        t = min(max(t, a + gap), b - gap)
        value = _guard_at(m, guard, t)
        if value > 0:
            b, at_b, at_a, side = t, value, at_a / 2 if side > 0 else at_a, 1
        else:
            a, at_a, at_b, side = t, value, at_b / 2 if side < 0 else at_b, -1
    return b


@kernel
def _first_rise(m: Core, guard: int, limit: float, margin: float) -> float:
    """When the guard first comes above zero, up to `limit`; else infinity."""
    h, first = m.t_end - m.t, m.now[guard]
    a, at_a, b, at_b = m.t, first, INFINITY, 0.0
    for node in range(1, NODES):
        t = m.t_end if node == DEGREE else m.t + pointer(SURVEY_NODES)[node] * h
        value = m.now[node * m.width + guard]
        if t > limit:
            t, value = limit, _guard_at(m, guard, limit)
        if value > 0:
            b, at_b = t, value
        if value > 0 or t == limit:
            break
        a, at_a = t, value
    # A brief rise between two nodes shows as a turn of the polynomial.
    for index in range(find_turns(m, guard, m.width) - 1):
        t = m.t + m.turns[index] * h
        if (
            m.t < t < min(b, limit)
            and first + value_at(m.differences, DEGREE, m.turns[index]) > -margin
        ):
            value = _guard_at(m, guard, t)
            if value > 0:
                a, at_a, b, at_b = m.t, first, t, value
    return _close_in(m, guard, a, at_a, b, at_b) if b < INFINITY else b


@kernel
def _risen(m: Core, t: float) -> int:
    observe_at(m, t, m.probe)
    count = 0
    for guard in range(m.first_guard, m.watches):
        count += m.probe[guard] > m.ceiling[guard]
    return count


@kernel
def first_event(m: Core) -> float:
    """The time of the step's first located event; infinity if it has none."""
    found, near = INFINITY, False
    for guard in range(m.first_guard, m.watches):
        top, tail = m.shape[TOP * m.width + guard], m.shape[TAIL * m.width + guard]
        if m.ceiling[guard] > 0 or (top == 0 and tail == 0 and not m.now[guard] > 0):
            continue  # asleep, or not rising
        margin = 10 * tail + 1e-9 * top
        if not m.now[guard] + top + margin < 0:
            near = True
            if not m.nodes_known:
                survey(m, m.t_end)
            found = min(found, _first_rise(m, guard, min(found, m.t_end), margin))
    # An instant may find no cause to switch, if an algebraic loop rounds the other way there.
    # The next must then come late enough for something to have moved.
    stale = False
    for guard in range(m.first_guard, m.watches if near else 0):
        stale |= m.now[guard] > m.ceiling[guard]
    m.dwell = max(4 * m.dwell, slack(m, m.t_end)) if stale else 0.0
    found = max(found, min(m.t + m.dwell, m.t_end))
    if near:
        # What switches within rounding of this moment belongs to the same instant.
        t = min(found, m.t_end)
        later = t + min(slack(m, t), m.t_end - m.t)
        if _risen(m, later) > _risen(m, t):
            return later
    return found


@kernel
def fading_limit(m: Core) -> float:
    """How much longer the next step may be, if a guard is dying away towards zero.

    Below the size that error control sees, long steps would take it across by their error alone.
    """
    limit = INFINITY
    for guard in range(m.first_guard, m.first_root):
        first, last = m.now[guard], m.now[DEGREE * m.width + guard]
        if -math.sqrt(m.tol) < first < 2 * last < 0:
            limit = min(limit, 0.7 if first < 20 * last else 1.0)
    return limit
