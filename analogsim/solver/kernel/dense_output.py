"""Following every watch through a step, so that nothing happens unseen between its ends."""

import math

from analogsim.model.flags import FLOOR, LANES
from analogsim.solver.core import DEGREE, IGNORED, NODES, Core
from analogsim.solver.kernel.native import INFINITY, kernel, pointer, shift
from analogsim.solver.kernel.runge_kutta import observe_at
from analogsim.solver.kernel.tableaux import SURVEY, SURVEY_NODES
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

# Rows of `shape`, after the Bernstein coefficients.
TAIL, TOP, BOTTOM = NODES, NODES + 1, NODES + 2

# Outside the window, an exponent's function is flat or enormous. Inside, it may change by a stride.
_WINDOW, _EXPONENT_STRIDE = 30.0, 8.0
_DIVISOR_RATIO = 100.0


@kernel
def _pulse_misfit(m: Core) -> float:
    """Above 1 if a pulse could lie between the nodes of the step."""
    worst = 0.0
    for watch in range(m.first_exponent, m.watches if m.t_end - m.t > 1e-13 * m.duration else 0):
        doubt = 4 * m.shape[TAIL * m.width + watch]
        high = m.now[watch] + m.shape[TOP * m.width + watch] + doubt
        low = m.now[watch] + m.shape[BOTTOM * m.width + watch] - doubt
        if not doubt < INFINITY:
            continue
        if watch < m.first_divisor:
            part = (min(high, _WINDOW) - max(low, -_WINDOW)) / _EXPONENT_STRIDE
        else:
            part = math.log(high / low) / math.log(_DIVISOR_RATIO) if low > 0 else 4.0 * (high > 0)
        worst = max(worst, part)
    return worst**4


@kernel
def misfit_of_shapes(m: Core) -> float:
    """Bound each watch's polynomial, and give the worst misfit as a part of what is allowed."""
    width, shape, now = m.width, m.shape, m.now
    biggest = splat(0.0)
    for i in range(m.first_moving, m.watches, LANES):
        value = if_above(IGNORED, size(load(m.role, i)), size(load(now, i)), 0.0)
        biggest = larger(if_above(INFINITY, value, value, 0.0), biggest)
    unit = m.floors[m.stride] * (1 / FLOOR)  # 1, unless a model of equations has smaller states
    noise, worst, faults = m.tol * unit + 1e-13 * largest(biggest), splat(0.0), 0
    span = min(1.0, max(unit, largest(biggest)))
    lag_noise = m.tol + 1e-13 * largest(biggest)
    # A root magnifies rounding into a staircase, which ever shorter steps would only trace out.
    grain = max(noise, min(1e-4, 1e-13 * m.duration / (m.t_end - m.t)) * span)
    for i in range(m.first_moving, m.watches, LANES):
        top = bottom = splat(0.0)
        for row in range(1, NODES):
            coefficient = load(shape, row * width + i)
            top, bottom = larger(coefficient, top), smaller(coefficient, bottom)
        store(shape, TOP * width + i, top)
        store(shape, BOTTOM * width + i, bottom)
        role = load(m.role, i)
        extent = larger(load(m.high, i), splat(0.0) - load(m.low, i)) + top - bottom
        clearance = larger(splat(0.0) - load(now, i) - top, 0.0)
        # A lag plays its polynomial back, while an output's only has to show its peaks.
        allowed = if_above(
            role, 0.0, (extent * 10.0 + 1e-3 * span) * lag_noise, extent * 1e-5 + grain
        )
        allowed = if_above(role, 1.0, (top - bottom) * 1e-5 + clearance * 1e-3 + grain, allowed)
        misfit = load(shape, TAIL * width + i) / allowed
        worst = larger(if_above(IGNORED, size(role), misfit, 0.0), worst)
        faults |= not_below(misfit, INFINITY) & above(2.0, role)  # a guard not in use may be nan
    pulses = _pulse_misfit(m) if m.first_exponent < m.watches else 0.0
    return INFINITY if faults else max(largest(worst), pulses)


@kernel
def survey(m: Core, until: float) -> float:
    """Fit a polynomial to each watch from `t` to `until`, and give the worst misfit."""
    width, shape, now = m.width, m.shape, m.now
    for node in range(1, NODES):
        t = until if node == DEGREE else m.t + pointer(SURVEY_NODES)[node] * (until - m.t)
        observe_at(m, t, shift(now, node * width))
    for i in range(m.first_moving, m.watches, LANES):
        first, tail = load(now, i), splat(0.0)
        for row in range(1, NODES + 2):
            weights, total = shift(pointer(SURVEY), row * NODES), splat(0.0)
            for node in range(1, NODES):
                total = total + (load(now, node * width + i) - first) * weights[node]
            if row >= TAIL:
                total = tail = tail + size(total)
            store(shape, min(row, TAIL) * width + i, total)
    m.nodes_known = 1
    return misfit_of_shapes(m)
