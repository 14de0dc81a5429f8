"""Polynomials on 0…1 in Bernstein form, whose coefficients bound their values."""

from analogsim.solver.core import DEGREE, NODES, Core, Doubles
from analogsim.solver.kernel.native import kernel, pointer, shift
from analogsim.solver.kernel.tableaux import BINOMIALS, SERIES_SURVEY
from analogsim.solver.kernel.vectors import Vector, largest, load, size, splat, store


@kernel
def value_at(coefficients: Doubles, degree: int, theta: float) -> float:
    binomials = shift(pointer(BINOMIALS), degree * NODES)
    total, power = coefficients[0], 1.0
    for k in range(1, degree + 1):
        power *= theta
        total = total * (1 - theta) + binomials[k] * power * coefficients[k]
    return total


@kernel
def crossing(coefficients: Doubles, degree: int, level: float, a: float, b: float) -> float:
    """Where the polynomial meets a level between a and b, by the Illinois method; else −1."""
    at_a = value_at(coefficients, degree, a) - level
    at_b = value_at(coefficients, degree, b) - level
    if (at_a > 0) == (at_b > 0):
        return -1.0
    for _ in range(60):
        c = (a * at_b - b * at_a) / (at_b - at_a)
        at_c = value_at(coefficients, degree, c) - level
        if at_c == 0 or abs(c - b) < 1e-11:
            return c
        if (at_c > 0) == (at_b > 0):
            at_a /= 2
        else:
            a, at_a = b, at_b
        b, at_b = c, at_c
    return b


@kernel
def _only_root(coefficients: Doubles, degree: int) -> float:
    """Where a polynomial is 0, if its coefficients change sign once: the usual peak. Else −1.

    It is found by Newton's method, from where the line through the coefficients crosses.
    """
    changes, theta = 0, 0.0
    for k in range(degree):
        a, b = coefficients[k], coefficients[k + 1]
        if (a > 0) != (b > 0):
            changes, theta = changes + 1, (k + a / (a - b)) / degree
    for _ in range(6 if changes == 1 else 0):
        left = value_at(coefficients, degree - 1, theta)
        right = value_at(shift(coefficients, 1), degree - 1, theta)
        move = (left + theta * (right - left)) / (degree * (right - left))
        theta -= move
        if abs(move) < 1e-5:
            return theta if 0 <= theta <= 1 else -1.0
    return -1.0


@kernel
def find_turns(m: Core, watch: int, width: int) -> int:
    """Put every θ at which a watch turns into `turns`, then 1, and give their number.

    `differences` is left with the watch's coefficients, less its first value. A derivative has
    at most one root between two roots of the next, so the roots are found from the top down.
    """
    table, turns = m.differences, m.turns
    for k in range(NODES):
        table[k] = m.shape[k * width + watch]
    for k in range(DEGREE):
        table[NODES + k] = table[k + 1] - table[k]
    turns[0], turns[1] = _only_root(shift(table, NODES), DEGREE - 1), 1.0
    if turns[0] >= 0:
        return 2
    order, mixed = 0, True
    while mixed:
        order += 1
        rising = falling = False
        for k in range(order * NODES, order * NODES + NODES - order):
            table[k] = table[k - NODES + 1] - table[k - NODES]
            rising, falling = rising or table[k] > 0, falling or table[k] < 0
        mixed = rising and falling
    turns[0], count = 1.0, 1
    for level in range(order - 1, 0, -1):
        left, found = 0.0, 0
        for index in range(count):
            right = turns[index]
            root = crossing(shift(table, level * NODES), DEGREE - level, 0.0, left, right)
            if root >= 0:
                turns[found] = root
                found += 1
            left = right
        turns[found], count = 1.0, found + 1
    return count


@kernel
def shape_series(
    shape: Doubles, width: int, series: Doubles, pitch: int, order: int, theta: Vector
) -> Vector:
    """Put four series, up to θ, in Bernstein form, and give a bound on what that leaves out."""
    b1 = b2 = b3 = b4 = b5 = b6 = b7 = b8 = rest = splat(0.0)
    power, w = theta, pointer(SERIES_SURVEY)
    for k in range(1, order + 1):
        term, w = load(series, k * pitch) * power, shift(w, DEGREE)
        b1, b2, b3, b4 = b1 + term * w[0], b2 + term * w[1], b3 + term * w[2], b4 + term * w[3]
        b5, b6, b7, b8 = b5 + term * w[4], b6 + term * w[5], b7 + term * w[6], b8 + term
        rest, power = rest + term * w[7], power * theta
    store(shape, width, b1)
    store(shape, 2 * width, b2)
    store(shape, 3 * width, b3)
    store(shape, 4 * width, b4)
    store(shape, 5 * width, b5)
    store(shape, 6 * width, b6)
    store(shape, 7 * width, b7)
    store(shape, 8 * width, b8)
    return size(rest)


@kernel
def horner(rows: Doubles, pitch: int, count: int, theta: Vector, single: bool) -> Vector:
    """Σ θᵏ·row k, for four polynomials or a `single` one.

    Odd and even powers are summed apart, which halves the wait.
    """
    top, square, even, odd = count - count % 2, theta * theta, splat(0.0), splat(0.0)
    if count % 2:
        even = splat(rows[top * pitch]) if single else load(rows, top * pitch)
    for pair in range(top // 2 - 1, -1, -1):
        at = 2 * pair * pitch
        even = even * square + (splat(rows[at]) if single else load(rows, at))
        odd = odd * square + (splat(rows[at + pitch]) if single else load(rows, at + pitch))
    return even + odd * theta


@kernel
def series_at(series: Doubles, pitch: int, order: int, theta: float) -> float:
    """How far one watch has moved at θ. It is more exact than the survey's polynomial."""
    return largest(horner(shift(series, pitch), pitch, order, splat(theta), True)) * theta
