"""The two rearrangements that reading needs: solving for a derivative, and finding a lag."""

from __future__ import annotations

from analogsim.model.expression import Expression
from analogsim.model.parser import Step

Steps = list[Step]
_ONE = [Step("number", 1.0)]


def solved_for(name: str, expression: Expression) -> Expression | None:
    """The value of `name` that makes the expression 0, if it is linear in that name."""
    if (parts := _split(expression, name)) is None or not parts[0]:
        return None
    slope, rest = parts
    value = _negated(rest) or [Step("number", 0.0)]
    return Expression.from_steps(value if slope == _ONE else [*value, *slope, Step("div")])


def lag_of(moment: Expression) -> Expression | None:
    """How long before t a moment is, if it is written as t with something added or taken."""

    def combine(op: str, args: list[list[tuple[bool, Steps]]]) -> list[tuple[bool, Steps]]:
        if op in ("add", "sub"):
            args[0] += [(added == (op == "add"), term) for added, term in args[1]]
            return args[0]
        if op == "neg":
            return [(not added, term) for added, term in args[0]]
        return [(True, [*(step for terms in args for step in _total(terms)), Step(op)])]

    terms = moment.fold(
        lambda number: [(True, [Step("number", number)])],
        lambda name: [(True, [Step("name", name)])],
        combine,
    )
    now = (True, [Step("name", "t")])
    if now not in terms:
        return None
    terms.remove(now)
    steps = _total([(not added, term) for added, term in terms])
    return Expression.from_steps(steps or [Step("number", 0.0)])


def _total(terms: list[tuple[bool, Steps]]) -> Steps:
    total: Steps = []
    for added, term in terms:
        total = _joined(total, term, "add" if added else "sub")
    return total


def _negated(steps: Steps) -> Steps:
    return steps[:-1] if not steps or steps[-1].op == "neg" else [*steps, Step("neg")]


def _joined(left: Steps, right: Steps, op: str) -> Steps:
    """A sum or a difference, in which no steps stand for 0. It may change `left`."""
    if not left:
        return list(right) if op == "add" else _negated(right)
    left += [*right, Step(op)] if right else []
    return left


def _split(expression: Expression, name: str) -> tuple[Steps, Steps] | None:
    """The slope and the rest for which the expression is slope·name + rest."""

    def combine(op: str, args: list[tuple[Steps, Steps] | None]) -> tuple[Steps, Steps] | None:
        parts = [arg for arg in args if arg is not None]
        if len(parts) < len(args):
            return None
        (slope, rest), (other_slope, other) = parts[0], parts[-1]
        if op in ("add", "sub"):
            return _joined(slope, other_slope, op), _joined(rest, other, op)
        if not any(slope for slope, _ in parts):
            zero = [Step("number", 0.0)]
            return [], [*(step for _, rest in parts for step in rest or zero), Step(op)]
        if op == "neg":
            return _negated(slope), _negated(rest)
        if op == "mul" and not slope:
            (slope, rest), (other_slope, other) = parts[1], parts[0]
        if op not in ("mul", "div") or other_slope:
            return None
        factor = [*(other or [Step("number", 0.0)]), Step(op)]
        slope = factor[:-1] if op == "mul" and slope == _ONE else slope + factor
        return slope, rest and rest + factor

    def leaf(used: str) -> tuple[Steps, Steps] | None:
        return (list(_ONE), []) if used == name else ([], [Step("name", used)])

    return expression.fold(lambda n: ([], [Step("number", n)] if n else []), leaf, combine)
