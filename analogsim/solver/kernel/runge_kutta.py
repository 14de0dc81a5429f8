"""Explicit Runge-Kutta steps from `t` to `t_end`, and the states anywhere within a step."""

import math

from analogsim.model.flags import LANES
from analogsim.solver.core import STAGES, Core, Doubles, Method
from analogsim.solver.kernel.native import call, combine, copy, kernel, pointer, shift
from analogsim.solver.kernel.polynomials import horner
from analogsim.solver.kernel.tableaux import CLASSIC, LONG
from analogsim.solver.kernel.vectors import load, splat, store


@kernel
def allowed_error(m: Core, i: int) -> float:
    """Relative to the state's own size, so that a badly scaled patch is solved as well."""
    return m.tol * (max(abs(m.x[i]), abs(m.x_end[i])) + m.leeway[i])


@kernel
def error_size(m: Core, error: Doubles) -> float:
    """The worst error as a part of what is allowed. One wrong state in many is not averaged."""
    worst, poison = 0.0, 0.0
    for i in range(m.states):
        ratio = abs(error[i]) / allowed_error(m, i)
        worst = ratio if ratio > worst else worst
        poison += 0.0 * (ratio + m.x_end[i])  # nan if either is not finite
    return worst + poison


@kernel
def is_worth_finishing(m: Core, error: float) -> bool:
    """A step that reads a lag from its own first guess looks far worse than it will turn out."""
    return error <= (1e9 if m.overlapped else 1.0)


@kernel
def _move(m: Core, out: Doubles, weights: Doubles, count: int) -> None:
    x, h = m.x, m.t_end - m.t
    combine(out, weights, m.k, count, m.stride)
    for i in range(m.states):
        out[i] = x[i] + h * out[i]


@kernel
def _stages(m: Core, tableau: Doubles, first: int, stop: int) -> None:
    for stage in range(first, stop):
        weights = shift(tableau, stage * STAGES)
        _move(m, m.trial, weights, stage)
        t = m.t_end if weights[0] == 1 else m.t + weights[0] * (m.t_end - m.t)
        call(m.rates, m, t, m.trial, m.cells, shift(m.k, stage * m.stride))


@kernel
def _estimate(m: Core, weights: Doubles, count: int) -> float:
    combine(m.error, weights, m.k, count, m.stride)
    return (m.t_end - m.t) * error_size(m, m.error)


@kernel
def _interpolant(m: Core, rows: Doubles, degree: int, count: int) -> None:
    m.dense_degree = degree
    for power in range(degree):
        combine(shift(m.dense, power * m.stride), shift(rows, power * STAGES), m.k, count, m.stride)


@kernel
def states_at(m: Core, t: float, out: Doubles) -> None:
    if m.unit:
        rows, pitch, degree = shift(m.series, m.width + m.first_moving), m.width, m.order_now
        factor = theta = (t - m.t) / m.unit
    elif t == m.t_end:
        copy(out, m.x_end, m.states)
        return
    else:
        rows, pitch, degree = m.dense, m.stride, m.dense_degree
        factor, theta = t - m.t, (t - m.t) / (m.t_end - m.t)
    for i in range(0, m.stride, LANES):
        total = horner(shift(rows, i), pitch, degree, splat(theta), False)
        store(out, i, load(m.x, i) + total * factor)


@kernel
def _dense_error(m: Core) -> float:
    """From how far the dense output fails the equations in mid-step.

    Near the limit of stability it can be a thousand times worse than the step's end.
    """
    h, stride = m.t_end - m.t, m.stride
    states_at(m, m.t + 0.5 * h, m.trial)
    call(m.rates, m, m.t + 0.5 * h, m.trial, m.cells, m.error)
    for i in range(0, stride, LANES):
        slope = splat(0.0)
        for power in range(m.dense_degree, 0, -1):
            slope = slope * 0.5 + load(m.dense, (power - 1) * stride + i) * float(power)
        store(m.error, i, load(m.error, i) - slope)
    return h * error_size(m, m.error) / (4 + m.stiffness)


@kernel
def long_step(m: Core) -> float:
    """A step of order 8. Gives its error as a part of what is allowed."""
    tableau = pointer(LONG)
    _stages(m, tableau, 1, 12)
    _move(m, m.x_end, shift(tableau, 12 * STAGES), 12)
    fifth = _estimate(m, shift(tableau, 16 * STAGES), 12)
    third = _estimate(m, shift(tableau, 17 * STAGES), 12)
    error = fifth * fifth / math.sqrt(fifth * fifth + 0.01 * third * third + 1e-300)
    if is_worth_finishing(m, error):
        last = shift(m.k, 12 * m.stride)
        call(m.rates, m, m.t_end, m.x_end, m.cells, last)
        # The last two stages are at one time, so their difference shows the fastest mode.
        rise, run = 0.0, 1e-300
        for i in range(m.states):
            rise += abs(last[i] - last[i - m.stride])
            run += abs(m.x_end[i] - m.trial[i])
        m.stiffness = (m.t_end - m.t) * rise / run
        _stages(m, tableau, 13, 16)
        _interpolant(m, shift(tableau, 18 * STAGES), 7, 16)
        dense_error = _dense_error(m)
        error = error if dense_error <= error else dense_error
    return error


@kernel
def know_rates(m: Core) -> None:
    if not m.rates_known:
        call(m.rates, m, m.t, m.x, m.cells, m.k)
        m.rates_known = 1


@kernel
def plain_step(m: Core) -> None:
    """A step of RK4 if that is the run's method, else of Euler's. There is no error estimate."""
    tableau = pointer(CLASSIC)
    if m.method == Method.RK4:
        _stages(m, tableau, 1, 4)
        _move(m, m.x_end, shift(tableau, 4 * STAGES), 4)
    else:
        _move(m, m.x_end, shift(tableau, 5 * STAGES), 1)


@kernel
def observe_at(m: Core, t: float, out: Doubles) -> None:
    states_at(m, t, m.trial)
    call(m.observe, m, t, m.trial, m.cells, out)
