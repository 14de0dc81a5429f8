"""Finding the narrow pulses that could come out of a stretch so quiet that steps grow long."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from analogsim.compiler.derivatives import tangents
from analogsim.compiler.observables import Hazards
from analogsim.model.graph import Node, walk

# Functions that can turn a steady ramp into a pulse of any narrowness.
_PULSE_MAKERS = frozenset({"exp", "erf", "tanh", "cosh", "atan", "atan2", "div", "pow"})
_SHARP_POWER = 16
_SCALINGS = ("gain", "neg", "mul")


def may_make_pulse(node: Node) -> bool:
    return node.op in _PULSE_MAKERS and not (node.op == "div" and node.args[1].static)


def pulse_makers(rates: Sequence[Node], watches: Sequence[Node]) -> list[Node]:
    """Those that are fed by time, or by an integrator that no state feeds."""
    order = list(walk(watches))
    if not any(map(may_make_pulse, order)):
        return []
    fed_back = _downstream(rates, "state")
    ramps: set[Node] = set()
    makers = []
    for node in order:
        if node.op == "time" or (node.op == "state" and rates[node.value] not in fed_back):
            ramps.add(node)
        elif any(arg in ramps for arg in node.args):
            if may_make_pulse(node):
                makers.append(node)
            ramps.add(node)
    return makers


def hazards(drivers: Sequence[Node]) -> Hazards:
    roots: list[Node] = []
    exponents: dict[Node, None] = {}
    divisors: dict[Node, None] = {}
    for node in walk(drivers, lambda node: () if node.static or node.op == "limit" else node.args):
        if node.op in ("sqrt", "pow") and node.args[0].op == "choose" and not node.static:
            roots.append(node)  # its base is forgiven for overshooting, and so may reach 0
        if node.static or not may_make_pulse(node):
            continue
        a, b = node.args[0], node.args[-1]
        if node.op in ("exp", "erf", "tanh", "cosh"):
            exponents[a] = None
        elif node.op == "pow" and not b.static:
            exponents[b * a.call("log")] = None
        elif node.op == "pow" and not (is_sharp := b.call("abs") > _SHARP_POWER).is_number(0):
            exponents[is_sharp.choose((a * a - 1) * (b / 2), 0)] = None  # near b·log|a| at ±1
        elif node.op == "atan":
            divisors[1 + a * a] = None
        elif node.op == "div":
            factors = walk([b], lambda f: f.args if f.op in (*_SCALINGS, "sqrt", "pow") else ())
            divisors |= {
                f / least: None for f in factors if (least := _least_of_bell(f)) is not None
            }
    return Hazards(roots, [*exponents], [*divisors])


def _least_of_bell(total: Node) -> Node | None:
    """The constant, if this is one added to a power, as under a Lorentzian."""
    if total.op != "add" or total.static or _may_vanish(total):
        return None
    terms = walk(total.args, lambda node: node.args if node.op in _SCALINGS else ())
    is_power = any(n.op == "pow" or (n.op == "mul" and n.args[0] is n.args[1]) for n in terms)
    return next((term for term in total.args if term.static and is_power), None)


def centres(rates: Sequence[Node], makers: Sequence[Node]) -> list[Node]:
    """The times at which the straight ramps into these come to 0, as t − 3 does in
    exp(−(t − 3)² / w). A step that ends there cannot miss the pulse."""
    if not makers:
        return []
    graph = makers[0].graph
    t, moving = graph.node("time"), _downstream([*rates, *makers], "state", "time", "root")
    slopes = {graph.node("state", i): rate for i, rate in enumerate(rates) if rate not in moving}
    slopes[t] = graph.lift(1)
    straight = set(slopes)
    ramps: dict[Node, None] = {}
    for node in walk(node.args[1] if node.op == "div" else node for node in makers):
        if _keeps_straight(node, straight, moving):
            straight.add(node)
        else:
            ramps.update({arg: None for arg in node.args if arg in straight})
    # No step should be sent to where a divisor may be 0, as it is in u / (1 − exp(−u)).
    divisors = _factors(node.args[1] for node in makers if node.op == "div")
    risky = set(walk(factor for factor in divisors if _may_vanish(factor)))
    chosen = [ramp for ramp in ramps if _factors([ramp]).isdisjoint(risky)]
    return [t - ramp / slope for ramp, slope in zip(chosen, tangents(chosen, slopes), strict=True)]


def _downstream(roots: Iterable[Node], *sources: str) -> set[Node]:
    found: set[Node] = set()
    for node in walk(roots):
        if node.op in sources or not found.isdisjoint(node.args):
            found.add(node)
    return found


def _keeps_straight(node: Node, straight: set[Node], moving: set[Node]) -> bool:
    inputs = [arg for arg in node.args if arg in moving and arg.op != "isnan"]
    if not inputs or not straight.issuperset(inputs):
        return False
    if node.op in ("div", "choose"):
        return all(arg is not node.args[node.op == "div"] for arg in inputs)
    return node.op in ("add", "sub") or (node.op in _SCALINGS and len(inputs) == 1)


def _factors(products: Iterable[Node]) -> set[Node]:
    """The moving nodes at whose zeros these are zero."""

    def below(node: Node) -> Sequence[Node]:
        return node.args if node.op in _SCALINGS else node.args[: node.op in ("div", "pow")]

    return {node for node in walk(products, below) if not (node.static or below(node))}


def _may_vanish(factor: Node) -> bool:
    if factor.op != "add":
        return factor.op not in ("exp", "cosh")
    weights = (term.args[0] if term.op == "gain" else term for term in factor.args)
    return any(weight.op == "number" and weight.value < 0 for weight in weights)
