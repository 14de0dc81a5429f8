"""Exact, sparse derivatives of a graph, with its logic as it stands.

The results are nodes of the same graph, so they can be compiled, evaluated or differentiated
again. A derivative may be by any leaf: a state, a parameter's knob, a wire or a loop's unknown.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Mapping, Sequence

from analogsim import limits
from analogsim.model.element import Element
from analogsim.model.expression import Expression
from analogsim.model.graph import Node, walk
from analogsim.model.operations import OPERATIONS
from analogsim.model.syntax import too_long
from analogsim.model.system import System

Row = dict[Node, Node]
"""One value's derivative by each leaf. Those that are always 0 are left out."""


def tangents(
    roots: Sequence[Node], seeds: Mapping[Node, Node], within: Container[Node] | None = None
) -> list[Node]:
    """Forward mode: how fast each root changes while each seed changes at the rate given.

    Only the paths `within` these nodes are followed, if they are given.
    """
    rates = dict(seeds)
    for node in walk(roots, lambda n: _operands(n) if within is None or n in within else ()):
        if node not in rates and any(arg in rates for arg in _operands(node)):
            rate = _chained(node, [rates.get(arg) for arg in node.args])
            if rate is not None:
                rates[node] = rate
    return [rates.get(root, root.graph.lift(0)) for root in roots]


def jacobian(roots: Sequence[Node], by: Callable[[Node], bool]) -> list[Row]:
    """A row for each root, of its derivatives by the nodes that `by` chooses.

    The work is in proportion to the entries that are not zero, at every node on the way.
    """
    rows: dict[Node, Row] = {}
    for node in walk(roots, lambda node: () if by(node) else _operands(node)):
        if by(node):
            rows[node] = {node: node.graph.lift(1)}
            continue
        below = [rows[arg] for arg in _operands(node)]
        leaves = dict.fromkeys(leaf for row in below for leaf in row)
        slopes = {leaf: _chained(node, [row.get(leaf) for row in below]) for leaf in leaves}
        rows[node] = {k: s for k, s in slopes.items() if s is not None and not s.is_number(0)}
    return [rows[root] for root in roots]


def adjoints(
    weights: Sequence[tuple[Node, Node]], rows: Sequence[tuple[Node, Row]]
) -> dict[Node, Node]:
    """Reverse mode: the derivative of a weighted sum by everything that it is made of.

    `weights` pairs values with their weights. `rows` has the values that are made of others,
    each after all that are made of it.
    """
    terms: dict[Node, list[Node]] = defaultdict(list)
    for value, weight in weights:
        terms[value].append(weight)
    for value, row in rows:
        if not (weight := value.graph.total(terms[value])).is_number(0):
            for leaf, slope in row.items():
                # What has no weight does nothing, even where its slope is infinite.
                terms[leaf].append(weight.call("eq", 0).choose(0, weight * slope))
    return {value: value.graph.total(each) for value, each in terms.items()}


def partial_derivative(expression: Expression, name: str, values: Mapping[str, float]) -> float:
    """An expression's derivative by one of its names, at these values."""
    if name not in expression.names:
        return 0.0
    system = System()
    knobs = {used: system.knob(used, values[used]) for used in expression.names}
    root = Element(system, "", {}, (), locating=False).expression(expression)
    slope = tangents([root], {knobs[name]: system.graph.lift(1)})
    numbers = {knob: system.graph.lift(values[used]) for used, knob in knobs.items()}
    return float(system.graph.rebuild(slope, numbers)[0].value)


def total_derivative(expression: Expression, rate_of: Callable[[str], Expression]) -> Expression:
    """An expression's derivative in time, given that of each name but t. Jumps are left out."""
    system = System()
    element, graph = Element(system, "", {}, (), locating=False), system.graph
    seeds = {element.signal(n): graph.node("rate", n) for n in expression.names if n != "t"}
    rates = {name: rate_of(name) for name in expression.names if name != "t"}
    seeds = {wire: seed for wire, seed in seeds.items() if rates[wire.value] != Expression.of(0)}
    [rate] = tangents([element.expression(expression)], seeds | {element.t: graph.lift(1)})
    written: dict[Node, Expression] = {}
    for node in walk([rate]):
        args = [written[arg] for arg in node.args]
        match node.op:
            case "number":
                written[node] = Expression.of(node.value)
            case "wire" | "time":
                written[node] = Expression.named(node.value or "t")
            case "rate":
                written[node] = rates[node.value]
            case "isnan":  # only a run's checks need it
                written[node] = Expression.of(0)
            case "choose" if node.args[0].op == "isnan":
                written[node] = args[2]
            case "choose":
                written[node] = Expression.call("if", args[1], args[0], args[2])
            case op:
                written[node] = Expression.call("mul" if op == "gain" else op, *args)
    if written[rate].size > limits.EXPRESSION_TERMS:
        raise too_long()
    return written[rate].written_as(None)


def state_pattern(roots: Sequence[Node]) -> Iterator[tuple[int, int]]:
    """The rows and columns at which the Jacobian by the states may not be zero.

    Unlike `jacobian`, it makes no nodes, and sees through algebraic loops and tables.
    """
    reach: dict[Node, int] = {}  # a bit for each state
    for node in walk(roots):
        reach[node] = 1 << node.value if node.op == "state" else 0
        for arg in node.args:
            reach[node] = reach[node] | reach[arg] if reach[node] else reach[arg]
    for row, root in enumerate(roots):
        states = reach[root]
        while states:
            column = states.bit_length() - 1
            states ^= 1 << column
            yield row, column


def _operands(node: Node) -> Sequence[Node]:
    return node.args if node.op in OPERATIONS else ()


def _chained(node: Node, rates: Sequence[Node | None]) -> Node | None:
    """The chain rule: a node's rate from those of its arguments. None stands for 0."""
    if node.op == "choose":
        # Not a product with 0 and 1: the branch that is not taken may be undefined.
        then, otherwise = (0 if rate is None else rate for rate in rates[1:])
        return node.args[0].choose(then, otherwise)
    if not (partials := OPERATIONS[node.op].partials):
        return None
    pairs = zip(rates, partials(node, *node.args), strict=True)
    return node.graph.total([rate * slope for rate, slope in pairs if rate is not None])
