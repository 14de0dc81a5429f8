"""One step: choosing its length and its method."""

import math

from analogsim.solver.core import DEGREE, Core, Status
from analogsim.solver.kernel import lags, taylor
from analogsim.solver.kernel.advancing import accept, creep, leap
from analogsim.solver.kernel.dense_output import BOTTOM, survey
from analogsim.solver.kernel.event_iteration import instant
from analogsim.solver.kernel.leeway import look_for_regrowth, look_for_unsettling, set_leeway
from analogsim.solver.kernel.native import EPSILON, INFINITY, copy, kernel, shift
from analogsim.solver.kernel.radau import implicit_step
from analogsim.solver.kernel.root_finding import fading_limit
from analogsim.solver.kernel.runge_kutta import (
    is_worth_finishing,
    know_rates,
    long_step,
    observe_at,
)

_OVERLAP_ROUNDS = 12
# A series cannot tell stiffness, so after this many short steps a Runge-Kutta step looks for it.
_STEPS_BETWEEN_LOOKS = 100


@kernel
def _growth(error: float, eighth_order: bool) -> float:
    """How much longer a step could be, if its error is of order 8, or else of order 4."""
    root = math.sqrt(math.sqrt(math.sqrt(error) if eighth_order else error))
    return min(6.0, max(0.15, 0.9 / (root + 1e-9))) if error < INFINITY else 0.15


@kernel
def _vote(m: Core, for_change: bool) -> None:
    """Change between explicit and implicit steps once enough steps have asked for it."""
    m.votes = m.votes + 1 if for_change else max(0, m.votes - 1)
    if m.votes >= m.votes_needed and m.implicit >= 0:
        m.implicit, m.votes, m.jacobian_known = 1 - m.implicit, 0, 0
        m.votes_needed += 2  # so that it does not dither for ever


@kernel
def _try_series(m: Core, landing: bool) -> bool:
    """Take as much of the step to `t_end` as its series allows. False if that is none."""
    h, highest = m.t_end - m.t, m.highest_order
    error = taylor.expand(m, h)
    if not error < INFINITY:
        m.series_rest = 4
        return False
    if error > 1 and m.order_now < highest:
        taylor.set_order(m, m.order_now + 1 if error < 100 else highest)
        return False
    if error > 1:
        landing, h = False, h * error ** (-1 / highest)
        m.t_end = m.t + h
    observe_at(m, m.t_end, shift(m.now, DEGREE * m.width))
    is_brief = landing and m.order_now < highest and m.first_root == m.watches
    m.uneventful = is_brief and taylor.is_uneventful(m)
    misfit = 0.0 if m.uneventful else taylor.survey_series(m)
    for root in range(m.first_root, m.first_exponent):
        # Its series would go on through 0, where the root turns back or stays.
        if m.now[root] + m.shape[BOTTOM * m.width + root] < 0:
            m.series_rest = _STEPS_BETWEEN_LOOKS
            return False
    if not (landing or h > 16 * EPSILON * m.t):
        misfit = INFINITY
    if misfit > 1:
        m.h_next = h * _growth(misfit, True)
        m.series_rest = 0 if misfit < 1e4 else 4
        return False
    growth = min(2.0 if misfit < 1e-3 else _growth(misfit, True), fading_limit(m))
    m.h_next = max(h * growth, m.h_next if landing else 0.0)
    if landing:
        taylor.lower_order_if_spare(m)
    elif h < 1e-3 * m.duration:
        m.short_steps += 1
        m.series_rest = 0 if m.short_steps % _STEPS_BETWEEN_LOOKS else 2
    return True


@kernel
def _try_stages(m: Core) -> float:
    """Take a Runge-Kutta step and survey it. Gives the factor for the next try if that is below
    1 and this one must be thrown away, else that factor plus 1."""
    explicit, m.unit, m.uneventful = m.implicit <= 0, 0.0, 0
    know_rates(m)
    for _ in range(_OVERLAP_ROUNDS):
        m.overlapped = 0
        error = long_step(m) if explicit else implicit_step(m)
        if not is_worth_finishing(m, error):
            return _growth(error, explicit)
        misfit = survey(m, m.t_end)
        # A lag shorter than the step reads from the step itself, which is repeated until it agrees.
        if m.overlapped and misfit < INFINITY and lags.fill_segment(m, m.t_end) > 1:
            continue
        growth = min(_growth(error, explicit), _growth(misfit, True))
        if error > 1 or misfit > 1:
            return growth
        if not explicit and 0.95 < growth < 1.25:
            growth = 1.0  # so that its factors serve again
        return 1 + min(growth, fading_limit(m))
    return 0.3


@kernel
def _step_by_stages(m: Core, landing: bool, curbed: bool) -> bool:
    h, outcome = m.t_end - m.t, _try_stages(m)
    if outcome < 1:
        m.h_next = h * outcome
        if m.first_lag < m.first_guard:
            lags.open_segment(m)
        return False
    kept = 1.1 if curbed and outcome > 6 else 1.0 if landing else 0.0
    m.h_next = max(h * (outcome - 1), kept * m.h_next)
    m.series_rest, m.rates_known = max(0, m.series_rest - 1), m.implicit <= 0
    if m.implicit > 0:
        m.implicit_steps += 1
        _vote(m, m.h_next * m.jacobian_norm < 1)
    else:
        copy(m.k, shift(m.k, 12 * m.stride), m.states)
        _vote(m, m.stiffness > 2.5 and h < 1e-3 * m.duration)
    return True


@kernel
def adaptive_step(m: Core) -> int:
    target = min(m.stop, m.timer, m.next_tick, m.wake)
    h, shortest = min(m.h_next, m.longest_step), max(16 * EPSILON * m.t, 1e-30 * m.duration)
    # A step of just one lag is cheaper than a longer one that must be repeated.
    curbed = m.shortest_lag < h < _OVERLAP_ROUNDS * m.shortest_lag
    if curbed:
        h = m.shortest_lag
    m.near = 0.0
    if m.lost:
        look_for_regrowth(m)
    if h < shortest:
        m.t_end, m.h_next = min(target, m.t + 2 * shortest), 4 * shortest
        return creep(m)
    landing = m.t + 1.01 * h >= target
    m.t_end = target if landing else m.t + h
    m.near = 0.1 * (m.t_end - m.t)
    set_leeway(m, h)
    if m.expand and m.implicit <= 0 and not m.series_rest and (m.implicit or not m.votes):
        m.rates_known = 0
        taken = _try_series(m, landing)
    else:
        taken = _step_by_stages(m, landing, curbed)
    if not taken:
        return Status.RUNNING.value
    m.creeps = max(0, m.creeps - 1)
    if m.gross and m.t_end - m.t > 3e-3 * m.duration:
        look_for_unsettling(m, m.t_end - m.t)
    return accept(m)


@kernel
def fixed_step(m: Core) -> int:
    m.t_end = m.steps * m.step
    leap(m)
    status = instant(m)
    if m.first_lag < m.first_guard:
        lags.fill_straight(m)
        m.segments += 1
        lags.open_segment(m)
    return status
