"""Radau IIA of order 5, for stiff patches. Its matrices are banded in the states' `order`."""

from analogsim.solver.core import Core
from analogsim.solver.kernel.banded_lu import factor, solve
from analogsim.solver.kernel.native import EPSILON, INFINITY, call, copy, kernel, pointer, shift
from analogsim.solver.kernel.runge_kutta import allowed_error, error_size, states_at
from analogsim.solver.kernel.tableaux import (
    RADAU_DENSE,
    RADAU_INTO,
    RADAU_NODES,
    RADAU_OUT_OF,
    RADAU_SLOPES,
    RADAU_VALUES,
)

# Rows of `k`: 0 is the rate at the start; the stages' offsets and rates follow.
_OFFSETS, _RATES = 1, 4
_NEWTON_ROUNDS = 8
_FAILED = 16.0  # an error that halves the step


@kernel
def _find_jacobian(m: Core) -> None:
    """By differences. Columns a whole band apart share no row, so they are nudged together."""
    n, band = m.states, min(m.states, m.lower + m.upper + 1)
    for first in range(band):
        copy(m.trial, m.x, n)
        for j in range(first, n, band):
            i = m.order[j]
            m.trial[i] += 1.5e-8 * (abs(m.x[i]) + 1e-3 * m.x_peak[i] + m.floors[i])
        call(m.rates, m, m.t, m.trial, m.cells, m.error)
        for j in range(first, n, band):
            nudge = m.trial[m.order[j]] - m.x[m.order[j]]
            for i in range(max(0, j - m.upper), min(n, j + m.lower + 1)):
                slope = (m.error[m.order[i]] - m.k[m.order[i]]) / nudge
                m.jacobian[i * m.pitch + j] = slope if abs(slope) < INFINITY else 0.0
    m.jacobian_norm = 0.0
    for i in range(n):
        total = 0.0
        for j in range(max(0, i - m.lower), min(n, i + m.upper + 1)):
            total += abs(m.jacobian[i * m.pitch + j])
        m.jacobian_norm = max(m.jacobian_norm, total)
    m.jacobian_known, m.h_factored = 1, 0.0


@kernel
def _factor_both(m: Core, h: float) -> bool:
    m.h_factored = 0.0
    for which in range(2):
        matrix = shift(m.factors, which * m.factor_size)
        for at in range(m.factor_size):
            matrix[at] = -m.jacobian[at]
        for i in range(m.states):
            matrix[i * m.pitch + i] += pointer(RADAU_VALUES)[which] * (1 / h)
        pivots = shift(m.pivots, which * m.states)
        if factor(matrix, pivots, m.states, m.pitch, m.lower, m.upper) == 0:
            return False
    m.h_factored = h
    return True


@kernel
def _solve_with(m: Core, which: int) -> None:
    n = m.states
    matrix, pivots = shift(m.factors, which * m.factor_size), shift(m.pivots, which * n)
    solve(matrix, pivots, n, m.pitch, m.lower, m.upper, shift(m.sides, which * n))


@kernel
def _newton_round(m: Core, h: float) -> float:
    """Improve the stages' offsets, and give the change as a part of the allowed error."""
    n, stride = m.states, m.stride
    offsets, rates = shift(m.k, _OFFSETS * stride), shift(m.k, _RATES * stride)
    slopes, into, out_of = pointer(RADAU_SLOPES), pointer(RADAU_INTO), pointer(RADAU_OUT_OF)
    for stage in range(3):
        for i in range(n):
            m.trial[i] = m.x[i] + offsets[stage * stride + i]
        t = m.t + h * pointer(RADAU_NODES)[stage]
        call(m.rates, m, t, m.trial, m.cells, shift(rates, stage * stride))
    for j in range(n):
        i = m.order[j]
        m.sides[j] = m.sides[n + j] = 0.0
        for stage in range(3):
            defect = rates[stage * stride + i]
            for other in range(3):
                defect -= slopes[3 * stage + other] * offsets[other * stride + i] / h
            m.sides[j] += into[stage] * defect
            m.sides[n + j] += into[3 + stage] * defect
    for which in range(2):
        _solve_with(m, which)
    change = 0.0
    for j in range(n):
        i, total = m.order[j], 0.0
        for stage in range(3):
            move = (out_of[2 * stage] * m.sides[j] + out_of[2 * stage + 1] * m.sides[n + j]).real
            offsets[stage * stride + i] += move
            total += abs(move)
        m.x_end[i] = m.x[i] + offsets[2 * stride + i]
        if not total <= change * allowed_error(m, i) and change == change:
            change = total / allowed_error(m, i)
    return change


@kernel
def _error_at(m: Core, theta: float) -> float:
    """How far the cubic fails the equations, turned into an error by the Newton matrix."""
    t, stride = m.t + theta * (m.t_end - m.t), m.stride
    states_at(m, t, m.trial)
    call(m.rates, m, t, m.trial, m.cells, m.error)
    for j in range(m.states):
        i = m.order[j]
        bend = 2 * m.dense[stride + i] + 3 * theta * m.dense[2 * stride + i]
        m.sides[j] = m.error[i] - m.dense[i] - theta * bend
    _solve_with(m, 0)
    for j in range(m.states):
        m.error[m.order[j]] = m.sides[j].real
    return error_size(m, m.error)


@kernel
def implicit_step(m: Core) -> float:
    """Gives the step's error as a part of what is allowed."""
    h, stride = m.t_end - m.t, m.stride
    if not m.jacobian_known:
        _find_jacobian(m)
    if abs(h - m.h_factored) > 1e-6 * h and not _factor_both(m, h):
        return _FAILED
    offsets = shift(m.k, _OFFSETS * stride)
    for i in range(3 * stride):
        offsets[i] = 0.0
    last, enough = INFINITY, max(0.01, 10 * EPSILON / m.tol)
    for done in range(_NEWTON_ROUNDS):
        change = _newton_round(m, h)
        # The first round does the whole step, so it says nothing of how fast the rest converge.
        if change < enough or (done > 1 and change * change < enough * (last - change)):
            break
        if done and not change < 1e-3 * last:
            m.jacobian_known = 0
        if done == _NEWTON_ROUNDS - 1 or not change < last:
            m.jacobian_known = 0
            return _FAILED
        last = change
    m.dense_degree = 3
    for power in range(3):
        weights = shift(pointer(RADAU_DENSE), 3 * power)
        for i in range(m.states):
            early = weights[0] * offsets[i] + weights[1] * offsets[stride + i]
            m.dense[power * stride + i] = (early + weights[2] * offsets[2 * stride + i]) / h
    # The usual estimate is the one at 0. It is blind to a fast state that follows a slow
    # input: that state is right at the ends of any step, however wrong it is between them.
    error = 0.0
    for probe in range(2):
        found = _error_at(m, 0.4 * probe)
        error = error if found <= error or error != error else found
    return error
