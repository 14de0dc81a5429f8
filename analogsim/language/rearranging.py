"""The algebra that reading needs: solving for an unknown, finding a lag, and lookups."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from analogsim.model.expression import Expression

Term = Expression | None
"""None stands for 0, and drops out of a sum."""
_ZERO, _ONE = Expression.of(0), Expression.of(1)


def solved_for(name: str, expression: Expression) -> Expression | None:
    """The value of `name` that makes the expression 0, if it is linear in that name."""
    slope, rest = _split(expression, name) or (None, None)
    if slope is None:
        return None
    value = _negated(rest) or _ZERO
    return value if slope == _ONE else value / slope


def lag_of(moment: Expression) -> Expression | None:
    """How long before t a moment is, if it is t with something added or taken, or t scaled down."""
    if moment.op in ("mul", "div", "floor") and "t" in moment.names:
        is_ahead = moment.names == ("t",) and not 0 <= moment.evaluate({"t": 1.0}) <= 1
        return None if is_ahead else Expression.named("t") - moment
    terms, pending = [], [(True, moment)]
    while pending:
        added, node = pending.pop()
        if node.op in ("add", "sub", "neg"):
            pending.append((added == (node.op == "add"), node.args[-1]))
            pending += [(added, left) for left in node.args[:-1]]
        else:
            terms.append((added, node))
    if (now := (True, Expression.named("t"))) not in terms:
        return None
    terms.remove(now)
    length: Term = None
    for added, term in terms:
        length = _joined("sub" if added else "add", length, term)
    return length or _ZERO


def interpolated(points: Sequence[Sequence[Expression]], x: Expression) -> Expression:
    """Straight segments through the points, flat beyond the ends."""
    total = points[0][1]
    for (x0, y0), (x1, y1) in pairwise(points):
        within = Expression.call("min", Expression.call("max", x, x0), x1)
        total += (y1 - y0) / (x1 - x0) * (within - x0)
    return total


def _negated(term: Term) -> Term:
    return term and (term.args[0] if term.op == "neg" else -term)


def _joined(op: str, left: Term, right: Term) -> Term:
    """A sum or a difference."""
    if left and right:
        return Expression.call(op, left, right)
    return left or (right if op == "add" else _negated(right))


def _split(expression: Expression, name: str) -> tuple[Term, Term] | None:
    """The slope and the rest for which the expression is slope·name + rest."""

    def combine(op: str, args: list[tuple[Term, Term] | None]) -> tuple[Term, Term] | None:
        parts = [arg for arg in args if arg is not None]
        if len(parts) < len(args):
            return None
        (slope, rest), (other_slope, other) = parts[0], parts[-1]
        if op in ("add", "sub"):
            return _joined(op, slope, other_slope), _joined(op, rest, other)
        if not any(slope for slope, _ in parts):
            return None, Expression.call(op, *(rest or _ZERO for _, rest in parts))
        if op == "neg":
            return _negated(slope), _negated(rest)
        if op == "mul" and not slope:
            (slope, rest), (other_slope, other) = parts[1], parts[0]
        if op not in ("mul", "div") or other_slope or not slope:
            return None
        factor = other or _ZERO
        slope = factor if op == "mul" and slope == _ONE else Expression.call(op, slope, factor)
        return slope, rest and Expression.call(op, rest, factor)

    def leaf(used: str) -> tuple[Term, Term] | None:
        return (_ONE, None) if used == name else (None, Expression.named(used))

    def number(value: float) -> tuple[Term, Term] | None:
        return None, Expression("number", (), value) if value else None

    return expression.fold(number, leaf, combine)
