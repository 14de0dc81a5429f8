"""Algebraic loops: the stable root of z = g(z), followed along its branch.

Equations need not be stable, as a circuit must. Where a search finds no stable root of theirs, the
test is turned round.

`anchors` holds the roots at the start of the step, and every solve starts from them.
"""

from analogsim.model.flags import Flag
from analogsim.solver.core import LOOP_COLUMNS, Core, Doubles, Ints, LoopPlan
from analogsim.solver.kernel.banded_lu import factor, solve
from analogsim.solver.kernel.native import EPSILON, INFINITY, NAN, call, copy, kernel, shift

# `loop_work` holds these vectors, and then the Jacobian.
_IMAGE, _STEP, _COLUMN, _KEPT, _BEST, _CENTRE, _FIRST, _MATRIX = 0, 1, 2, 3, 4, 5, 6, 7
_NO_ROOT, _UNSTABLE, _STABLE = 0, 1, 2


@kernel
def _vector(m: Core, plan: Ints, which: int) -> Doubles:
    return shift(m.loop_work, which * plan[LoopPlan.SIZE.value])


@kernel
def _distance(a: Doubles, b: Doubles, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += abs(a[i] - b[i])
    return total


@kernel
def _misfit(m: Core, plan: Ints, z: Doubles) -> float:
    image = _vector(m, plan, _IMAGE)
    call(plan[LoopPlan.IMAGE.value], m, 0.0, z, m.cells, image)
    return _distance(z, image, plan[LoopPlan.SIZE.value])


@kernel
def _orientation(m: Core, plan: Ints) -> float:
    cell = plan[LoopPlan.ORIENTATION.value]
    return -1.0 if cell >= 0 and m.cells[cell] else 1.0


@kernel
def _linearize(m: Core, plan: Ints, z: Doubles) -> float:
    """Factor I − ∂g/∂z, and give the sign of its determinant."""
    n, seeds = plan[LoopPlan.SIZE.value], shift(m.cells, plan[LoopPlan.SEEDS.value])
    column, matrix = _vector(m, plan, _COLUMN), _vector(m, plan, _MATRIX)
    for j in range(n):
        seeds[j] = 1.0
        call(plan[LoopPlan.SLOPE.value], m, 0.0, z, m.cells, column)
        seeds[j] = 0.0
        for i in range(n):
            matrix[i * n + j] = (i == j) - column[i]
    return factor(matrix, m.loop_pivots, n, n, n, n) * _orientation(m, plan)


@kernel
def _newton(m: Core, plan: Ints, z: Doubles, roaming: bool) -> int:
    """Unless it is roaming, it gives up at any sign of leaving the branch."""
    n, last = plan[LoopPlan.SIZE.value], INFINITY
    image, step, kept = _vector(m, plan, _IMAGE), _vector(m, plan, _STEP), _vector(m, plan, _KEPT)
    misfit = _misfit(m, plan, z)
    for _ in range(60):
        sign = _linearize(m, plan, z)
        if not misfit < INFINITY or sign == 0 or (sign < 0 and not roaming):
            return _NO_ROOT
        for i in range(n):
            step[i] = z[i] - image[i]
        solve(_vector(m, plan, _MATRIX), m.loop_pivots, n, n, n, n, step)
        length = size = 0.0
        for i in range(n):
            length, size, kept[i] = length + abs(step[i]), size + abs(z[i]), z[i]
            # Written so that a loop that does not conduct, or is on a limit, gets exactly g.
            z[i] = image[i] + (z[i] - image[i] - step[i])
        if length <= 1e-10 * (size + 1e-6) or misfit <= 4 * EPSILON * size:
            if roaming:  # the last step may have been over a corner
                sign = _linearize(m, plan, z)
            return _STABLE if sign > 0 else _UNSTABLE
        if length > 0.6 * last and not roaming:
            return _NO_ROOT
        last, before, part = length, misfit, 1.0
        misfit = _misfit(m, plan, z)
        while roaming and not misfit < before and part > 1e-9:
            part /= 2
            for i in range(n):
                z[i] = kept[i] - part * step[i]
            misfit = _misfit(m, plan, z)
    return _NO_ROOT


@kernel
def _substitute(m: Core, plan: Ints, z: Doubles) -> bool:
    """Repeat z = g(z), which comes to rest exactly if the loop does not conduct all round."""
    for _ in range(plan[LoopPlan.SIZE.value] + 1):
        if _misfit(m, plan, z) == 0:
            return _linearize(m, plan, z) > 0
        copy(z, _vector(m, plan, _IMAGE), plan[LoopPlan.SIZE.value])
    return False


@kernel
def _excess(m: Core, plan: Ints, z: Doubles, value: float) -> float:
    """z − g(z), for a loop with one unknown."""
    z[0] = value
    _misfit(m, plan, z)
    return (value - _vector(m, plan, _IMAGE)[0]) * _orientation(m, plan)


@kernel
def _bisect(m: Core, plan: Ints, z: Doubles, low: float, high: float) -> bool:
    """Find a root at which the excess rises, where Newton's method has no slope to follow."""
    below, above = _excess(m, plan, z, low), _excess(m, plan, z, high)
    if not below < 0 < above:
        return False
    for _ in range(80):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if _excess(m, plan, z, middle) < 0 else (low, middle)
    if not abs(_excess(m, plan, z, high)) < 1e-6 * (above - below):
        return False  # a jump or a pole
    return (
        _linearize(m, plan, z) >= 0
    )  # an implicit equation's pole looks like a root, turned round


@kernel
def _try_start(
    m: Core, plan: Ints, z: Doubles, centre: Doubles, radius: float, inner: float
) -> bool:
    """Look for a stable root from z, which is at `radius`. The last start was at `inner`."""
    n, side = plan[LoopPlan.SIZE.value], 1 if z[0] > centre[0] else -1
    if n == 1:
        start, near = z[0], centre[0] + side * inner
        if _bisect(m, plan, z, min(start, near), max(start, near)):
            return True
        z[0] = start
    if _newton(m, plan, z, True) == _STABLE:
        return True
    copy(z, centre, n)
    return radius == 0 and (_substitute(m, plan, z) or _newton(m, plan, z, True) == _STABLE)


@kernel
def _search(m: Core, plan: Ints, z: Doubles, centre: Doubles, reach: float, known: Doubles) -> bool:
    """Try starts further and further from the centre, and keep the nearest stable root.

    It must be within `reach`, and not the `known` one.
    """
    n, best = plan[LoopPlan.SIZE.value], _vector(m, plan, _BEST)
    nearest, inner, radius, shuffle = reach, 0.0, 0.0, 1
    while radius < min(2 * nearest, 1e9):
        for direction in range(2 if n == 1 else 4):
            for i in range(n):
                shuffle = shuffle * 48271 % 2147483647
                sign = 1 - 2 * (direction if direction < 2 else shuffle >> 8 & 1)
                z[i] = centre[i] + sign * radius / n
            found = _try_start(m, plan, z, centre, radius, inner)
            is_known = reach < INFINITY and _distance(z, known, n) < 1e-4 * reach
            if found and not is_known and _distance(z, centre, n) < (1 - 1e-9) * nearest:
                nearest = _distance(z, centre, n)
                copy(best, z, n)
        inner, radius = radius, max(1e-3, radius * (1.6 if radius < 4 and n < 20 else 8))
    copy(z, best, n)
    return nearest < reach


@kernel
def _turn_round(m: Core, plan: Ints) -> None:
    cell = plan[LoopPlan.ORIENTATION.value]
    m.cells[cell] = 1 - m.cells[cell]


@kernel
def _nearest_root(m: Core, plan: Ints, z: Doubles, centre: Doubles) -> bool:
    """Whether it is stable or not."""
    n, first = plan[LoopPlan.SIZE.value], _vector(m, plan, _FIRST)
    found = _search(m, plan, z, centre, INFINITY, centre)
    copy(first, z, n)
    _turn_round(m, plan)
    if _search(m, plan, z, centre, _distance(first, centre, n) if found else INFINITY, first):
        return True
    _turn_round(m, plan)
    copy(z, first, n)
    return found


@kernel
def _find_root(m: Core, plan: Ints, z: Doubles, anchor: Doubles) -> bool:
    n, centre = plan[LoopPlan.SIZE.value], _vector(m, plan, _CENTRE)
    anchored = anchor[0] == anchor[0]
    guesses = plan[LoopPlan.GUESSES.value]
    for i in range(n):
        z[i] = centre[i] = anchor[i] if anchored else m.cells[guesses + i] if guesses >= 0 else 0.0
    live = m.cells[Flag.LIVE.value] != 0
    if not live:
        if not anchored:
            return False
        if _substitute(m, plan, z):
            return True
        copy(z, anchor, n)
    scale = 1.0
    for i in range(n):
        scale += abs(z[i])
    jolted = not (live and _misfit(m, plan, z) <= 1e-9 * scale)
    found = anchored and _newton(m, plan, z, False) == _STABLE
    may_turn = plan[LoopPlan.ORIENTATION.value] >= 0 and (jolted or not anchored)
    if not found and live and may_turn and guesses >= 0:
        found = _nearest_root(m, plan, z, centre)
    elif not found and live:
        found = _search(m, plan, z, centre, INFINITY, centre)
        if not found and may_turn:
            _turn_round(m, plan)
            found = _search(m, plan, z, centre, INFINITY, centre)
    # With no jump in its inputs, a loop whose root is far off is at the end of its branch.
    free = not anchored or jolted or plan[LoopPlan.MAY_JUMP.value] != 0
    return found and (free or _distance(z, anchor, n) < 1e-3 * scale)


@kernel
def solve_loop(m: Core, loop: int) -> None:
    plan = shift(m.loop_plan, loop * LOOP_COLUMNS)
    z = shift(m.cells, plan[LoopPlan.UNKNOWNS.value])
    if not _find_root(m, plan, z, shift(m.anchors, plan[LoopPlan.ANCHORS.value])):
        for i in range(plan[LoopPlan.SIZE.value]):
            z[i] = NAN


@kernel
def look_for_rivals(m: Core) -> None:
    """Note another root of each loop, if one is near enough that it might have been meant."""
    for loop in range(m.loops):
        plan = shift(m.loop_plan, loop * LOOP_COLUMNS)
        n, z = plan[LoopPlan.SIZE.value], shift(m.cells, plan[LoopPlan.UNKNOWNS.value])
        taken, centre = _vector(m, plan, _FIRST), _vector(m, plan, _CENTRE)
        if plan[LoopPlan.RIVAL.value] < 0 or z[0] != z[0]:
            continue
        copy(taken, z, n)
        for i in range(n):
            centre[i] = 0.0
        for _ in range(2):
            if _search(m, plan, z, centre, 10 * _distance(taken, centre, n) or 10.0, taken):
                copy(shift(m.cells, plan[LoopPlan.RIVAL.value]), z, n)
                copy(shift(m.cells, plan[LoopPlan.RIVAL.value] + n), taken, n)
            _turn_round(m, plan)
        copy(z, taken, n)


@kernel
def drop_anchors(m: Core) -> None:
    """Take the roots last solved for as the ones to follow."""
    for loop in range(m.loops):
        plan = shift(m.loop_plan, loop * LOOP_COLUMNS)
        z = shift(m.cells, plan[LoopPlan.UNKNOWNS.value])
        copy(shift(m.anchors, plan[LoopPlan.ANCHORS.value]), z, plan[LoopPlan.SIZE.value])
