"""How large each state is likely to get, which the solver needs before it has seen it move.

Its error is judged against its size so far, plus a floor for when that is 0. With machine units,
the floor is a millionth of one. Without them it comes from an estimate that follows the knobs, so
that a model in picofarads is solved as well as one in farads. A few decades either way do no harm.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from analogsim.model.flags import FLOOR
from analogsim.model.graph import Node, walk

# The estimates spread from the states that do not start at 0, by one integrator each round.
_MOST_ROUNDS, _MOST_NODES = 6, 3000
_SUMMED_SINGLY, _AT_A_TIME = 400, 16
_LIKE_ITS_ARGUMENT = frozenset({"sin", "tan", "asin", "atan", "sinh", "tanh", "erf"})


def error_floors(
    starts: Sequence[Node], rates: Sequence[Node], lag_inputs: Sequence[Node], duration: Node
) -> list[Node]:
    """One for each state, and then the least of them. None is above FLOOR."""
    graph, order = duration.graph, list(walk([*lag_inputs, *rates], _below))
    zero, one, moment = graph.lift(0), graph.lift(1), duration / 100

    def speeds(sizes: Sequence[Node]) -> list[Node]:
        """How fast each state moves, if the states are of these sizes."""
        found: dict[Node, Node] = {}
        for node in order:
            if node.op == "state":
                found[node] = sizes[node.value]
            elif node.op == "row" and not node.static:
                args = tuple([arg if arg.static else found[arg] for arg in node.args])
                found[node] = graph.node("row", body_magnitude(node.value), args)
            elif node.op == "service" and node.value == "lag_near":
                found[node] = zero
            elif node.op == "service" and node.value == "lag_read":
                found[node] = found.get(lag_inputs[int(node.args[0].value)], zero)
            else:
                found[node] = _magnitude(node, [found[arg] for arg in _below(node)], duration)
        return [found[rate] for rate in rates]

    @cache
    def body_magnitude(body: Node) -> Node:
        found: dict[Node, Node] = {}
        for node in walk([body], _below):
            if node.op == "blank":
                found[node] = node.call("abs")
            else:
                found[node] = _magnitude(node, [found[arg] for arg in _below(node)], duration)
        return found[body].call("isnan").choose(0, found[body])

    def capped(size: Node, otherwise: Node) -> Node:
        return (size > 0).choose(size.at_most(1), otherwise)

    # An estimate for each of many would take longer to compile than the rest.
    if len(order) > _MOST_NODES or any(rate.op == "row" for rate in rates):
        given = _total_size([zero, *(start for start in starts if start.static)])
        drift = _total_size([*dict.fromkeys([zero, *speeds([zero] * len(starts))])]) * moment
        return [capped(given + drift, one) * FLOOR] * (len(starts) + 1)
    sizes = [start.call("abs") if start.static else zero for start in starts]
    for _ in range(min(_MOST_ROUNDS, len(sizes), _MOST_NODES // (len(order) or 1))):
        pairs = zip(sizes, speeds(sizes), strict=True)
        sizes = [(size > 0).choose(size, _product(speed, moment)) for size, speed in pairs]
    least = graph.reduce(Node.at_most, [one, *(capped(size, one) for size in sizes)])
    return [floor * FLOOR for floor in (*(capped(size, least) for size in sizes), least)]


def _total_size(terms: Sequence[Node]) -> Node:
    """The sum of their sizes, with rows for many, so that its code is short."""
    graph = terms[0].graph
    body = graph.total([graph.blank(i).call("abs") for i in range(_AT_A_TIME)])
    while len(terms) > _SUMMED_SINGLY:
        filled = [*terms, *[graph.lift(0)] * (-len(terms) % _AT_A_TIME)]
        starts = range(0, len(filled), _AT_A_TIME)
        terms = [graph.node("row", body, tuple(filled[i : i + _AT_A_TIME])) for i in starts]
    return graph.total([term.call("abs") for term in terms])


def _below(node: Node) -> Sequence[Node]:
    if node.static or node.boolean or node.op in ("root", "service", "element", "limit"):
        return ()
    return node.args[1:] if node.op == "choose" else node.args


def _magnitude(node: Node, args: Sequence[Node], duration: Node) -> Node:
    """Terms never cancel here, so the floor stays above what rounding leaves of them."""
    if node.static:
        return node.call("abs")
    if node.op == "time":
        return duration
    if not args:
        return node.graph.lift(1)
    first, last = args[0], args[-1]
    match node.op:
        case "choose" if node.args[1].op == "limit":
            return last
        case "add" | "sub" | "choose":
            return first + last
        case "mul" | "gain":
            return _product(first, last)
        case "div":
            return first if first.is_number(0) else first / last
        case "neg" | "abs":
            return first
        case "sqrt":
            return first.call("sqrt")
        case "pow" if node.args[1].static:
            return first ** node.args[1]
    return first.at_most(1) if node.op in _LIKE_ITS_ARGUMENT else node.graph.lift(1)


def _product(a: Node, b: Node) -> Node:
    return a if a.is_number(0) else b if b.is_number(0) else a * b
