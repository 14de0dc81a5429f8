"""What each state's error is judged against, beside its own size."""

from analogsim.model.flags import LANES
from analogsim.solver.core import DEGREE, MAGNIFIED, STAGES, Core
from analogsim.solver.kernel.native import call, copy, kernel, shift
from analogsim.solver.kernel.runge_kutta import know_rates
from analogsim.solver.kernel.vectors import above, load, size, store

PEAK_SHARE = 0.03
# A state that has faded below its usual leeway gets this many times its own size instead.
_FADED = 3.0
_NOTICED = 30.0  # how far below it must be, so that passing through 0 seldom counts
_TRACE = 1e-200
_MOST_TRIED = 8


@kernel
def set_leeway(m: Core, h: float) -> None:
    """A share of its peak, so that passing through 0 costs nothing, unless it may grow back."""
    faded = 0
    for i in range(0, m.stride, LANES):
        usual, x = load(m.x_peak, i) * PEAK_SHARE + load(m.floors, i), size(load(m.x, i))
        store(m.leeway, i, usual)
        faded |= above(usual, x * _NOTICED) & above(x * load(m.regrows, i), 0.0)
    # Steps so short are meeting a corner, such as a root's, and following no growth.
    if not faded or h < 1e-9 * m.duration:
        return
    call(m.gross, m, m.t, m.x, m.cells, m.error)
    for i in range(m.states):
        # What has hardly left 0 yet has no digits to keep.
        has_digits = m.regrows[i] > 1 or m.x_peak[i] > 1e-3 * m.floors[i]
        if m.regrows[i] and m.x[i] and has_digits:
            own = _FADED * abs(m.x[i]) + h * m.error[i]
            m.leeway[i] = own if own < m.leeway[i] else m.leeway[i]


@kernel
def note_starts(m: Core) -> None:
    for i in range(m.states if m.gross else 0):
        if m.regrows[i] and m.x[i]:
            m.regrows[i] = 2.0


@kernel
def look_for_regrowth(m: Core) -> None:
    """See whether a trace of a state that has underflowed would now grow."""
    tried = 0
    for i in range(m.states):
        if m.lost_at[i] > 0 and m.x[i]:
            m.lost_at[i] = 0.0
        elif m.lost_at[i] > 0 and tried < _MOST_TRIED:
            tried += 1
            know_rates(m)
            copy(m.trial, m.x, m.states)
            m.trial[i] = _TRACE
            call(m.rates, m, m.t, m.trial, m.cells, m.error)
            if m.k[i] == 0 and m.error[i] > 0:
                m.lost_at[i], m.regrown = -m.lost_at[i], 1
    m.lost = tried


@kernel
def look_for_unsettling(m: Core, h: float) -> None:
    """See whether a state that has settled on a level, to its last digits, is driven off it again.

    `unsettled` is 0 until it has settled, and then 1 plus how many e-folds it has since grown.
    """
    tried, rates = 0, shift(m.k, (STAGES - 1) * m.stride)  # the step has done with its stages
    for i in range(m.states):
        x, watch = m.x[i], m.first_moving + i
        is_still = abs(m.now[DEGREE * m.width + watch] - x) < min(1e5 * m.tol, 1e-2) * abs(x)
        has_moved = m.high[watch] - m.low[watch] > 1e-3 * abs(x)
        if m.unsettled[i] > MAGNIFIED or tried == _MOST_TRIED:
            continue
        if not (m.regrows[i] and is_still and has_moved):
            m.unsettled[i] = 0.0
            continue
        if not tried:
            call(m.rates, m, m.t, m.x, m.cells, rates)
        tried += 1
        copy(m.trial, m.x, m.states)
        m.trial[i] = x * (1 + 1e-7)
        call(m.rates, m, m.t, m.trial, m.cells, m.error)
        growth = (m.error[i] - rates[i]) / (m.trial[i] - x)
        if m.unsettled[i]:
            m.unsettled[i] = max(1.0, m.unsettled[i] + growth * h)
            m.regrown |= m.unsettled[i] > MAGNIFIED
        elif abs(rates[i]) < -growth * 10 * m.tol * abs(x):
            m.unsettled[i] = 1.0
