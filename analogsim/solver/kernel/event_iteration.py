"""Settling an instant, in rounds."""

from analogsim.model.flags import Flag
from analogsim.solver.core import Core, Method, Status
from analogsim.solver.kernel import lags
from analogsim.solver.kernel.algebraic_loops import drop_anchors, look_for_rivals
from analogsim.solver.kernel.chatter import note_switching, wake_switches
from analogsim.solver.kernel.extremes import note_values, set_ceilings
from analogsim.solver.kernel.leeway import note_starts
from analogsim.solver.kernel.native import call, copy, kernel, shift, slack
from analogsim.solver.kernel.recording import log_logic, values_at

_SMOOTH = 1000


@kernel
def _round(m: Core, number: int) -> bool:
    """Change all memories together. True if that calls for another round."""
    cells, results, targets, again = m.cells, m.results, m.targets, False
    call(m.update, m, m.t, m.x, cells, results)
    for i in range(m.arrivals):
        old, new = cells[targets[i]], results[i]
        if old == new or (old != old and new != new):
            continue
        cells[targets[i]], m.restless[i] = new, number
        again = again or i < m.memories
        if i < m.modes:
            m.smoothness = 0
        else:
            for passed in range(int(min(old, new)), int(max(old, new))):
                m.smoothness = min(m.smoothness, m.break_smoothness[passed] + 1)
    for i in range(m.arrivals, m.updates):
        cells[targets[i]] = results[i]
    for i in range(m.logic):
        m.logic_pulsed[i] |= results[m.updates + i] != m.logic_level[i]
    for switch in range(m.switches if m.method == Method.ADAPTIVE else 0):
        if cells[m.switch_cell[switch]] != m.switch_value[switch]:
            m.switch_value[switch] = cells[m.switch_cell[switch]]
            if m.started:
                note_switching(m, switch)
    return again


@kernel
def _settle(m: Core) -> bool:
    """Go round until nothing changes, and look at the result. False if it never settles."""
    m.cells[Flag.LIVE.value] = m.cells[Flag.INSTANT.value] = 1.0
    # A change can ripple through each memory in turn, up and then down again.
    number, most = 1, 200 + 4 * m.memories
    while _round(m, number):
        number += 1
        if number > most:
            return False
    m.cells[Flag.LIVE.value] = m.cells[Flag.INSTANT.value] = 0.0
    return True


@kernel
def _look(m: Core) -> None:
    drop_anchors(m)
    call(m.observe, m, m.t, m.x, m.cells, m.now)


@kernel
def _stock(m: Core) -> None:
    """Put the settled samples into the hybrid stores."""
    cells, results = m.cells, m.results
    call(m.stock, m, m.t, m.x, cells, results)
    for i in range(m.writes):
        cells[int(results[2 * i])] = results[2 * i + 1]
    m.next_tick = results[2 * m.writes]


@kernel
def _swap_ticks(m: Core) -> None:
    cells, results, targets = m.cells, m.results, m.tick_targets
    for i in range(m.ticks):
        cells[targets[i]], results[i] = results[i], cells[targets[i]]


@kernel
def only_ticks(m: Core) -> bool:
    """Step the hybrid stores on, if that is all that happens. Else leave it all for `instant`."""
    if m.loops or m.first_lag < m.first_guard:
        return False
    m.cells[Flag.SLACK.value] = slack(m, m.t)
    call(m.tick, m, m.t, m.x, m.cells, m.results)
    _swap_ticks(m)
    call(m.observe, m, m.t, m.x, m.cells, m.now)
    risen = False
    for guard in range(m.first_guard, m.watches):
        risen |= m.now[guard] > m.ceiling[guard]
    if risen or not note_values(m, m.now, m.t):
        _swap_ticks(m)
        return False
    _stock(m)
    m.instants += 1
    m.rates_known = m.jacobian_known = 0
    return True


@kernel
def instant(m: Core) -> int:
    """Settle the start, or an instant at `t`."""
    cells, has_lags = m.cells, m.first_lag < m.first_guard
    cells[Flag.SLACK.value] = slack(m, m.t)
    cells[Flag.RESIDUE.value] = m.timer_residue if m.t == m.timer else 0.0
    m.instants += 1
    m.rates_known = m.jacobian_known = m.approaches = 0
    m.near = 0.0
    m.smoothness = 0 if m.knobs_moved or not m.started else _SMOOTH
    if m.method == Method.ADAPTIVE:
        copy(shift(m.before, m.first_lag), shift(m.now, m.first_lag), m.first_guard - m.first_lag)
    if m.started:
        if m.wake <= m.t + slack(m, m.t):
            wake_switches(m)
        cells[Flag.INSTANT.value] = 1.0
        _round(m, 0)  # with the values from before the instant
    if m.knobs_moved or not m.started:
        call(m.prepare, m, m.t, m.x, cells, cells)
        set_ceilings(m)
        m.knobs_moved = 0
    if not m.started:
        cells[Flag.STARTING.value] = cells[Flag.PRESETTING.value] = 1.0
        _settle(m)  # the latches may be what it needs to settle, so failing here is no fault
        cells[Flag.PRESETTING.value] = 0.0
    settled = _settle(m)
    cells[Flag.STARTING.value] = 0.0
    if settled and m.events and not m.started:
        settled = _settle(m)  # the events that are due at the start
    _look(m)
    if has_lags and (m.method == Method.ADAPTIVE or not m.started):
        lags.open_segment(m)
        if settled and lags.note_break(m):
            settled = _settle(m)  # so that the lags wait for the new break
            _look(m)
            lags.open_segment(m)
    if not settled:
        return Status.UNSETTLED.value

    ends = shift(m.results, m.updates + m.logic)
    m.timer, m.timer_residue, m.shortest_lag = ends[0], ends[1], ends[2]
    log_logic(m)
    _stock(m)
    if not m.started:
        note_starts(m)
        look_for_rivals(m)
    m.started = 1
    t = min(m.t, m.stop)  # the last fixed step may go past the end
    return Status.RUNNING.value if note_values(m, values_at(m, t), t) else Status.UNDEFINED.value
