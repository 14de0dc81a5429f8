"""Multipliers, functions and limiters."""

from itertools import pairwise

from analogsim.model.element import Element
from analogsim.model.graph import Node
from analogsim.model.operations import UNARY_FUNCTIONS
from analogsim.model.primitive import Key, Kind, Values
from analogsim.model.system import AT_ZERO
from analogsim.patch.blocks.definition import SUM, block, in_order

_BOUNDS = (Key("low", Kind.LEVEL, "the lower bound"), Key("high", Kind.LEVEL, "the upper bound"))


@block(Key("x", Kind.ANALOG, "a factor"), Key("y", Kind.ANALOG, "the other factor"))
def multiplier(e: Element) -> Node:
    """x·y."""
    return e.input("x") * e.input("y")


@block(
    Key("x", Kind.ANALOG, "the dividend"),
    Key("y", Kind.ANALOG, "the divisor"),
    undefined="division by zero; keep its input y away from 0",
)
def divider(e: Element) -> Node:
    """x/y."""
    return e.input("x") / e.input("y")


@block(
    SUM,
    Key("f", Kind.TEXT, "the function", example="sin", choices=(*UNARY_FUNCTIONS, "erf", "pow")),
    Key("exponent", Kind.LEVEL, "the power, for `pow` alone", 2, only_with=("f", "pow")),
    Key("gain", Kind.SETTING, "what the function's value is multiplied by", 1),
    undefined="its function has no finite value for this input, as a log, a root or a "
    "fractional power has none below 0, or it overflows; keep the input in range",
)
def function(e: Element) -> Node:
    """gain·f(Σ). `pow` is Σ to the `exponent`. Under a fractional one, Σ counts as 0
    down to −10⁻⁶, and is an error below that."""
    f = e.values["f"]
    gain, u = e.setting("gain"), e.input()
    return gain * (e.power(u, e.setting("exponent")) if f == "pow" else e.apply(f, u))


def _points_in_order(values: Values) -> tuple[str, str] | None:
    for (before, _), (x, _) in pairwise(values["points"]):
        if x <= before:
            return "points", f"points are out of order: x = {x:g} follows {before:g}; x must rise"
    return None


@block(
    SUM,
    Key("points", Kind.POINTS, "the corners, by rising x", example=[[-1, -1], [0, 0.5], [1, 1]]),
    fault=_points_in_order,
)
def dfg(e: Element) -> Node:
    """A diode function generator: straight segments through the points, flat beyond the ends."""
    xs, ys = ([e.expression(point[axis]) for point in e.values["points"]] for axis in (0, 1))
    flat, count, u = e.graph.lift(0), len(xs), e.input()
    slopes = [(ys[i + 1] - ys[i]) / (xs[i + 1] - xs[i]) for i in range(count - 1)]
    # Row n is for an input that has passed n points.
    left = e.system.table([xs[0], *xs, xs[-1]])
    height = e.system.table([ys[0], *ys])
    slope = e.system.table([flat, *slopes, flat])

    def leaves(row: Node) -> list[Node]:
        below = (row > 0).choose(e.lookup(row + left) - (u + AT_ZERO), -1)
        return [below, (row < count).choose(u - e.lookup(row + (left + 1)) + AT_ZERO, -1)]

    row = e.service("count_passed", left + 1, count, u + AT_ZERO)
    if not e.system.fixed_step:
        row = e.mode(row, leaves, corner=True)
    return e.lookup(row + height) + e.lookup(row + slope) * (u - e.lookup(row + left))


@block(SUM, *_BOUNDS, fault=in_order("low", "high"))
def limiter(e: Element) -> Node:
    """Σ held between the bounds. `low = 0` is a diode. A block as a bound makes a servo limiter,
    in which `high` wins if the two cross."""
    return e.clamp(e.input(), e.optional("low"), e.optional("high"))


@block(SUM, *_BOUNDS, fault=in_order("low", "high"))
def dead_zone(e: Element) -> Node:
    """Σ minus what a limiter would give."""
    return e.input() - limiter(e)


@block(
    Key("value", Kind.FORMULA, "the expression, in machine units", example="sin(t)"),
    overloads=False,
    undefined="its value is not a finite number: a division by zero, a function outside "
    "its domain, or a blow-up",
)
def formula(e: Element) -> Node:
    """An expression whose switchings are located: the digital side of a hybrid. It is logic
    if the whole of it is a condition."""
    return e.expression(e.values["value"])
