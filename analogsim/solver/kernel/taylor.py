"""Steps by Taylor series. The series is the step, its dense output and its survey all at once."""

from analogsim.model.flags import FLOOR, LANES, Flag
from analogsim.solver.core import DEGREE, IGNORED, Core
from analogsim.solver.kernel.dense_output import TAIL, misfit_of_shapes
from analogsim.solver.kernel.native import INFINITY, call, kernel, shift
from analogsim.solver.kernel.polynomials import shape_series
from analogsim.solver.kernel.vectors import (
    above,
    if_above,
    larger,
    largest,
    load,
    not_below,
    size,
    smaller,
    splat,
    store,
)

_LOWEST_ORDER = 3


@kernel
def set_order(m: Core, order: int) -> None:
    """A step that just meets the tolerance has terms that fall by `term_ratio`."""
    m.order_now, m.term_ratio = order, m.tol ** (1 / order)
    m.cells[Flag.ORDER.value] = order


@kernel
def expand(m: Core, unit: float) -> float:
    """Find the series, and give its last term over `unit` as a part of the error allowed."""
    m.unit = m.cells[Flag.UNIT.value] = unit
    call(m.expand, m, m.t, m.x, m.cells, m.series)
    last = shift(m.series, m.order_now * m.width + m.first_moving)
    worst, worst_before, faults = splat(0.0), splat(0.0), 0
    for i in range(0, m.stride, LANES):
        weight = splat(1.0) / (size(load(m.x, i)) + load(m.leeway, i))
        term = size(load(last, i)) * weight
        worst, faults = larger(term, worst), faults | not_below(term, INFINITY)
        worst_before = larger(size(load(last, i - m.width)) * weight, worst_before)
    # An odd or even function lacks every other term, so the one before the last counts too.
    m.spare_term = largest(worst_before) / m.tol
    return INFINITY if faults else max(largest(worst) / m.tol, m.spare_term * m.term_ratio)


@kernel
def lower_order_if_spare(m: Core) -> None:
    """Between events that come fast, a few terms are enough."""
    if m.spare_term < 0.1 and m.order_now > _LOWEST_ORDER:
        set_order(m, m.order_now - 1)


@kernel
def is_uneventful(m: Core) -> bool:
    """Whether rough bounds show that a whole unit holds no event, overload or record but at its
    end. For the short steps between frequent events, that saves the survey."""
    width, end, doubts = m.width, shift(m.now, DEGREE * m.width), 0
    unit = m.floors[m.stride] * (1 / FLOOR)
    for i in range(m.first_moving, m.watches, LANES):
        first, last, slope = load(m.now, i), load(end, i), load(m.series, width + i)
        rise, bend = slope, splat(0.0)
        for k in range(2, m.order_now + 1):
            term = load(m.series, k * width + i)
            rise, bend = rise + term, bend + size(term)
        top, bottom = larger(first, last) + bend, smaller(first, last) - bend
        record = above(top, load(m.high, i)) | above(load(m.low, i), bottom)
        turns = record & above(bend * m.order_now, size(slope))
        reach = if_above(load(m.role, i), 1.0, top + size(rise) * 1e-6, larger(top, size(bottom)))
        astray = not_below(size(last - first - rise), (size(first) + unit) * 100.0 * m.tol)
        is_watched = above(IGNORED, load(m.role, i))
        doubts |= (turns | astray | above(reach, load(m.ceiling, i))) & is_watched
    return not doubts


@kernel
def survey_series(m: Core) -> float:
    """What `survey` does, up to `t_end`, with no need to evaluate the patch at inner nodes."""
    width, theta, shape = m.width, (m.t_end - m.t) / m.unit, m.shape
    end = shift(m.now, DEGREE * width)
    for i in range(m.first_moving, m.watches, LANES):
        series = shift(m.series, i)
        rest = shape_series(shift(shape, i), width, series, width, m.order_now, splat(theta))
        # The true end shows a series that has gone astray, as that of sqrt(x²) does at 0.
        rise = load(end, i) - load(m.now, i)
        store(shape, TAIL * width + i, rest + size(rise - load(shape, DEGREE * width + i)))
        store(shape, DEGREE * width + i, rise)
    m.nodes_known = 0
    return misfit_of_shapes(m)
