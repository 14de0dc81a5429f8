"""Accepting a step up to its first event, and getting past points that no step can cover."""

from analogsim.model.flags import LANES
from analogsim.solver.core import DEGREE, RUNAWAY, Core, Status
from analogsim.solver.kernel import lags
from analogsim.solver.kernel.algebraic_loops import drop_anchors
from analogsim.solver.kernel.dense_output import survey
from analogsim.solver.kernel.event_iteration import instant, only_ticks
from analogsim.solver.kernel.extremes import note_extremes
from analogsim.solver.kernel.native import INFINITY, call, copy, kernel, shift, slack
from analogsim.solver.kernel.recording import record_step
from analogsim.solver.kernel.root_finding import first_event
from analogsim.solver.kernel.runge_kutta import know_rates, observe_at, plain_step
from analogsim.solver.kernel.vectors import above, if_above, larger, load, size, store

# A state that has died away is made zero, before rounding can give it the wrong sign.
_UNDERFLOW = 1e-280
_APPROACHES = 3


@kernel
def _arrive(m: Core, t: float) -> bool:
    """Move to the time that the last survey ended with. False if a state has run away."""
    if m.loops:
        observe_at(m, t, m.probe)
        drop_anchors(m)
    end, runaways = shift(m.now, DEGREE * m.width), 0
    for i in range(0, m.stride, LANES):
        x = load(end, m.first_moving + i)
        lost = above(_UNDERFLOW, size(x)) & above(size(x) * load(m.regrows, i), 0.0)
        for lane in range(LANES if lost else 0):
            if lost >> lane & 1:
                m.lost_at[i + lane], m.lost = t, 1
        store(m.x, i, if_above(_UNDERFLOW, size(x), 0.0, x))
        store(m.x_peak, i, larger(size(x), load(m.x_peak, i)))
        runaways |= above(size(x), RUNAWAY)
    has_lags = m.first_lag < m.first_guard
    if has_lags:
        lags.fill_segment(m, t)
        m.segments += 1
    for i in range(m.first_moving, m.watches, LANES):
        store(m.now, i, load(end, i))
    m.t = t
    if has_lags:
        lags.open_segment(m)
    return not runaways


@kernel
def accept(m: Core) -> int:
    event = INFINITY if m.uneventful else first_event(m)
    if m.implicit > 0 and m.approaches < _APPROACHES and m.t + slack(m, m.t_end) < event < INFINITY:
        # A fast state is far more exact at the ends of an implicit step than within it, and a
        # guard on one may be smaller than the error within. So shorter steps close in first.
        m.approaches, m.h_next = m.approaches + 1, max(0.9 * (event - m.t), 8 * slack(m, m.t))
        if m.first_lag < m.first_guard:
            lags.open_segment(m)
        return Status.RUNNING.value
    until = event if event < INFINITY else m.t_end
    if until != m.t_end:
        survey(m, until)
    if m.halts:
        copy(m.probe, m.high, m.watches)
        copy(m.before, m.low, m.watches)
    note_extremes(m, until)
    if m.halts and m.overloaded:  # the step ends at its first overload, and so do its extremes
        for lamp in range(m.first_lamp[m.first_lag]):
            until = min(until, m.overload_at[lamp])
        copy(m.high, m.probe, m.watches)
        copy(m.low, m.before, m.watches)
        survey(m, until)
        note_extremes(m, until)
    record_step(m, until)
    if not _arrive(m, until):
        return Status.BLOWN_UP.value
    if m.halts and m.overloaded:
        return Status.HALTED.value
    soon = until + slack(m, until)
    if event < INFINITY or min(m.timer, m.wake) <= soon:
        return instant(m)
    return instant(m) if m.next_tick <= soon and not only_ticks(m) else Status.RUNNING.value


@kernel
def leap(m: Core) -> None:
    """Take a plain step to `t_end`."""
    know_rates(m)
    plain_step(m)
    copy(m.x, m.x_end, m.states)
    copy(m.before, m.now, m.watches)
    m.t = m.t_end


@kernel
def creep(m: Core) -> int:
    """Edge past a point that no step can cover, unless the solution ends there.

    It may be harmless: sqrt(max(x, 0)) is undefined just past its corner until that is passed.
    """
    leap(m)
    m.creeps += 10
    call(m.observe, m, m.t, m.x, m.cells, m.now)
    for i in range(m.first_lag):
        if m.role[i]:
            continue
        extent, change = max(abs(m.now[i]), abs(m.before[i])), abs(m.now[i] - m.before[i])
        if extent > max(10.0, 0.5 * m.high[i], -0.5 * m.low[i]) and change > 1e-4 * extent:
            return Status.BLOWN_UP.value
    if m.first_lag < m.first_guard:
        m.segments += 1
        lags.open_segment(m)
    return Status.STALLED.value if m.creeps > 20_000 else instant(m)
