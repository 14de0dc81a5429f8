"""Giving a response time to a switch that would otherwise switch without end."""

from analogsim.solver.core import Core
from analogsim.solver.kernel.native import INFINITY, kernel, slack

_FLURRY = 12  # hasty switchings in a row that count as chatter
# As parts of the run's duration:
_HASTY, _FRANTIC = 1e-5, 1e-10
_QUICKEST, _SLOWEST = 2e-7, 2e-5
# In machine units: a swing too small to be meant, and the ripple that a response time aims at.
_TINY_SWING, _RIPPLE = 1e-6, 1e-4


@kernel
def _set_asleep(m: Core, switch: int, asleep: bool) -> None:
    m.cells[m.switch_asleep[switch]] = 1.0 if asleep else 0.0
    for guard in range(m.switch_guards[switch], m.switch_guards[switch + 1]):
        m.ceiling[guard] = INFINITY if asleep else 0.0


@kernel
def wake_switches(m: Core) -> None:
    m.wake = INFINITY
    for switch in range(m.switches):
        if m.cells[m.switch_asleep[switch]]:
            due = m.switched_at[switch] + m.response[switch]
            if due <= m.t + slack(m, m.t):
                _set_asleep(m, switch, False)
            else:
                m.wake = min(m.wake, due)


@kernel
def note_switching(m: Core, switch: int) -> None:
    interval = m.t - m.switched_at[switch]
    if interval == 0:
        return
    swing = INFINITY
    for guard in range(m.switch_guards[switch], m.switch_guards[switch + 1]):
        swing = min(swing, max(m.high[guard], -m.low[guard]))
        m.high[guard] = m.low[guard] = 0.0
    m.switched_at[switch], response = m.t, m.response[switch]
    if response == 0:
        is_tiny = swing < _TINY_SWING and not m.switch_sets_off[switch]
        hasty = interval < m.duration * (_HASTY if is_tiny else _FRANTIC)
        hasty = hasty and min(m.timer, m.next_tick) > m.t + slack(
            m, m.t
        )  # what is scheduled cannot pile up
        m.flurry[switch] = m.flurry[switch] + 1 if hasty else 0
        if m.flurry[switch] < _FLURRY:
            return
        m.chatter_at[switch] = m.t
    elif interval < 1.01 * response:
        response *= 1.1 if swing < _RIPPLE else 0.7
    m.response[switch] = min(max(response, _QUICKEST * m.duration), _SLOWEST * m.duration)
    _set_asleep(m, switch, True)
    m.wake = min(m.wake, m.t + m.response[switch])
