"""Values that are finite although a part of them is not: 0/0, ∞/∞, 0·log 0 and log(1 + e^1000).

Each is given its limit, which is taken only where the plain arithmetic has failed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from analogsim.compiler.derivatives import tangents
from analogsim.model.graph import Node, walk
from analogsim.model.operations import OPERATIONS

_NEARBY = 60  # how many nodes of a numerator are searched
_KEEPING_ZERO = frozenset({"gain", "mul", "div", "neg", "sin", "tan", "sinh"})
_DEEPEST = 2  # (1 − cos t)/t² takes two rounds of l'Hôpital's rule


def with_limit(node: Node, depth: int = 0) -> Node:
    if node.op == "div":
        return _quotient(node, node.args[0], node.args[1], depth)
    if node.op == "log" and (exponent := _logarithm(node.args[0])) is not None:
        return node.call("eq", math.inf).choose(exponent, node)
    if node.op == "mul":
        for factor, other in (node.args, node.args[::-1]):
            if other.op in ("log", "log10") and _is_multiple(factor, other.args[0]):
                return other.args[0].call("eq", 0).choose(0, node)
        if parts := _as_quotient(node):
            return _quotient(node, *parts, depth)
    return node


def limits_in_time(rates: Sequence[Node]) -> dict[Node, Node]:
    """A replacement for each quotient of states by a ramp, such as y′/t in Bessel's equation.

    At 0/0 it is the quotient of their rates, which may depend on it in turn.
    """
    found: dict[Node, Node] = {}
    for node in walk(rates, lambda node: () if node.static else node.args):
        if node.static or len(found) == _NEARBY or not (parts := _as_quotient(node)):
            continue
        a, b, graph = *parts, node.graph
        ramp, states = _chain(b)[-1], [each for each in _nearby(a) if each.op == "state"]
        is_ramp = ramp.op == "time" or (ramp.op == "state" and rates[ramp.value].static)
        can_vanish = all(link is ramp or link.op in _KEEPING_ZERO for link in _chain(b))
        if not (is_ramp and can_vanish and states):
            continue
        seeds = {x: rates[x.value] for x in (*states, ramp) if x.op == "state"}
        top, bottom = tangents([a, b], seeds | {graph.node("time"): graph.lift(1)})
        [at_zero], [at_one] = (graph.rebuild([top], {node: graph.lift(q)}) for q in (0, 1))
        limit = at_zero / (bottom - (at_one - at_zero))
        found[node] = (a.call("eq", 0) & b.call("eq", 0)).choose(limit.call("limit"), node)
    return found


def _as_quotient(node: Node) -> tuple[Node, Node] | None:
    """The numerator and the divisor of a/b, or of (c/b)·a."""
    if node.op == "div":
        return node.args[0], node.args[1]
    for factor, other in (node.args, node.args[::-1]) if node.op == "mul" else ():
        if other.op == "div" and other.args[0].static and not other.static:
            return other.args[0] * factor, other.args[1]
    return None


def _quotient(node: Node, a: Node, b: Node, depth: int) -> Node:
    """L'Hôpital's rule, if the divisor is a function of one thing that the numerator reads too."""
    if b.op == "number" or (b.static and not a.static and not b.args):
        return node
    nearby, chain = _nearby(a), _chain(b)
    cause = next((link for link in chain if link in nearby), None)
    if cause is None:
        return node
    inside = {*nearby, *chain} - {cause}
    top, bottom = tangents([a, b], {cause: node.graph.lift(1)}, inside)
    if bottom.is_number(0) or top.is_number(0):
        return node
    limit = top / bottom
    if depth + 1 < _DEEPEST and not bottom.static:
        limit = with_limit(limit, depth + 1)
    # Where neither part is itself undefined, only 0/0 and ∞/∞ are.
    is_indeterminate = node.call("isnan") & ~a.call("isnan") & ~b.call("isnan")
    return is_indeterminate.choose(limit.call("limit"), node)


def _chain(node: Node) -> list[Node]:
    """Down from a node, for as long as each has only one argument that varies."""
    chain = [node]
    while node.op in OPERATIONS and node.op != "choose" and len(chain) < _NEARBY:
        varying = [a for a in node.args if not a.static] or [
            a for a in node.args if a.op != "number"
        ][:1]
        if len({*varying}) != 1:
            break
        chain.append(node := varying[0])
    return chain


def _nearby(node: Node) -> set[Node]:
    found, pending = {node}, [node]
    for each in pending:
        if len(found) < _NEARBY and each.op in OPERATIONS:
            pending += [arg for arg in each.args if arg not in found]
            found.update(each.args)
    return found


def _logarithm(node: Node) -> Node | None:
    """Of a value that has overflowed."""
    if node.op == "exp":
        return node.args[0]
    if node.op == "cosh":
        return node.args[0].call("abs") - math.log(2)
    if node.op == "add" and any(term.static for term in node.args):
        large = next((term for term in node.args if term.op in ("exp", "cosh")), None)
        return None if large is None else _logarithm(large)
    return None


def _is_multiple(node: Node, of: Node, depth: int = 0) -> bool:
    if node is of:
        return True
    is_product = node.op in ("mul", "gain", "neg") and depth < _DEEPEST
    return is_product and any(_is_multiple(arg, of, depth + 1) for arg in node.args)
