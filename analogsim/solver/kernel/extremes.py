"""Each watch's high and low, and the overload lamps of the blocks that share it."""

from analogsim.model.flags import LANES
from analogsim.solver.core import DEGREE, OVERLOAD, Core, Doubles
from analogsim.solver.kernel.dense_output import BOTTOM, TOP
from analogsim.solver.kernel.native import INFINITY, kernel, shift
from analogsim.solver.kernel.polynomials import crossing, find_turns, series_at, value_at
from analogsim.solver.kernel.vectors import (
    above,
    if_above,
    larger,
    load,
    not_below,
    size,
    smaller,
    store,
)


@kernel
def _lamp_level(m: Core, lamp: int) -> float:
    """The size of its watch at which a lamp lights; infinity once it has."""
    lit = m.overload_at[lamp] < INFINITY
    return INFINITY if lit else OVERLOAD / abs(m.cells[m.lamp_gain[lamp]])


@kernel
def _lower_ceiling(m: Core, watch: int) -> None:
    m.ceiling[watch] = INFINITY
    for lamp in range(m.first_lamp[watch], m.first_lamp[watch + 1]):
        m.ceiling[watch] = min(m.ceiling[watch], _lamp_level(m, lamp))


@kernel
def set_ceilings(m: Core) -> None:
    for watch in range(m.first_lag):
        _lower_ceiling(m, watch)


@kernel
def _light_lamps(
    m: Core, watch: int, value: float, t: float, span: float, a: float, b: float
) -> None:
    """The watch reaches `value` at θ = b, from θ = a, in the `span` that begins at t."""
    for lamp in range(m.first_lamp[watch], m.first_lamp[watch + 1]):
        level = _lamp_level(m, lamp)
        if abs(value) > level:
            rise = (level if value > 0 else -level) - m.now[watch]
            theta = max(a, crossing(m.differences, DEGREE, rise, a, b)) if span else 0.0
            m.overload_at[lamp], m.overloaded = t + theta * span, 1
    _lower_ceiling(m, watch)


@kernel
def _follow_turns(m: Core, watch: int, span: float) -> None:
    left = 0.0
    for index in range(find_turns(m, watch, m.width)):
        theta = m.turns[index]
        if m.unit and theta < 1:
            rise = series_at(shift(m.series, watch), m.width, m.order_now, theta * span / m.unit)
        else:
            rise = value_at(m.differences, DEGREE, theta)
        value = m.now[watch] + rise
        if value > m.high[watch]:
            m.high[watch], m.high_at[watch] = value, m.t + theta * span
        if value < m.low[watch]:
            m.low[watch], m.low_at[watch] = value, m.t + theta * span
        if abs(value) > m.ceiling[watch]:
            _light_lamps(m, watch, value, m.t, span, left, theta)
        left = theta


@kernel
def _widen(m: Core, values: Doubles, first: int, t: float) -> None:
    for i in range(first, m.watches, LANES):
        value, high, low = load(values, i), load(m.high, i), load(m.low, i)
        if above(value, high) | above(low, value):
            store(m.high_at, i, if_above(value, high, t, load(m.high_at, i)))
            store(m.low_at, i, if_above(low, value, t, load(m.low_at, i)))
            store(m.high, i, larger(value, high))
            store(m.low, i, smaller(value, low))


@kernel
def note_extremes(m: Core, until: float) -> None:
    """Take the highs, lows and overloads from the survey's polynomials."""
    width, shape = m.width, m.shape
    if m.uneventful:
        _widen(m, shift(m.now, DEGREE * width), m.first_moving, until)
        return
    for i in range(m.first_moving, m.first_lag, LANES):
        first, rise = load(m.now, i), load(shape, DEGREE * width + i)
        top, bottom = load(shape, TOP * width + i), load(shape, BOTTOM * width + i)
        highest, lowest, ceiling = first + top, first + bottom, load(m.ceiling, i)
        # A record that is set at the step's end needs no search.
        doubts = above(highest, load(m.high, i)) & above(top, larger(rise, 0.0))
        doubts |= above(load(m.low, i), lowest) & above(smaller(rise, 0.0), bottom)
        doubts |= above(larger(size(highest), size(lowest)), ceiling)
        for lane in range(min(LANES, m.first_lag - i) if doubts else 0):
            if doubts >> lane & 1:
                _follow_turns(m, i + lane, until - m.t)
    for guard in range(m.first_guard, m.watches):
        m.high[guard] = max(m.high[guard], m.now[guard] + shape[TOP * width + guard])
        m.low[guard] = min(m.low[guard], m.now[guard] + shape[BOTTOM * width + guard])
    _widen(m, shift(m.now, DEGREE * width), m.first_moving, until)


@kernel
def note_values(m: Core, values: Doubles, t: float) -> bool:
    """Take the highs, lows and overloads from an instant. False if an output is not finite."""
    _widen(m, values, 0, t)
    alarms = 0
    for i in range(0, m.first_guard, LANES):
        alarms |= not_below(size(load(values, i)), load(m.ceiling, i)) & above(2.0, load(m.role, i))
    for i in range(m.first_guard if alarms else 0):
        if not abs(values[i]) < INFINITY:
            return False
        if abs(values[i]) > m.ceiling[i]:
            _light_lamps(m, i, values[i], t, 0.0, 0.0, 0.0)
    return True


@kernel
def forget_extremes(m: Core) -> None:
    for watch in range(m.first_lag):
        m.high[watch], m.low[watch] = -INFINITY, INFINITY
    for lamp in range(m.first_lamp[m.first_lag]):
        m.overload_at[lamp] = INFINITY
    m.overloaded = m.forgetting = 0
    set_ceilings(m)
