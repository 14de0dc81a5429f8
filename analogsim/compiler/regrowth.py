"""States that may fall by many decades and grow back, as an epidemic does.

Their error must be judged against their present size, however small. That would slow a plain decay
for nothing, and could not be met where a rate is the small difference of large terms.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from functools import cache
from itertools import compress

from analogsim.model.graph import Node, walk

_AS_ROUGH_AS_ITS_ARGUMENT = frozenset({"sin", "cos", "tan", "asin", "atan", "sinh", "tanh", "erf"})


class _Kind(IntEnum):
    STATIC = 0
    INPUT = 1
    LINEAR = 2
    """In the states, with steady coefficients."""
    OTHER = 3


def may_regrow(rates: Sequence[Node], magnified: Sequence[Node]) -> list[bool]:
    """For each state. Linear equations with steady coefficients cannot turn decay into growth.

    So it takes another kind, of its own or one that reads it, or being read by what is `magnified`.
    """
    of_body = cache(lambda body: _kinds([body])[body])
    kinds = _kinds([rate for rate in rates if rate.op != "row"])
    own = [(of_body(r.value) if r.op == "row" else kinds[r]) is _Kind.OTHER for r in rates]
    readers = [*compress(rates, own), *magnified]
    read = {node.value for node in walk(readers, _values) if node.op == "state"}
    return [is_other or index in read for index, is_other in enumerate(own)]


def _values(node: Node) -> Sequence[Node]:
    return () if node.static or node.boolean else node.args


def _kinds(roots: Sequence[Node]) -> dict[Node, _Kind]:
    kinds: dict[Node, _Kind] = {}
    for node in walk(roots, lambda node: () if node.static else node.args):
        args = [] if node.static else [kinds[arg] for arg in node.args]
        most = max(args, default=_Kind.INPUT)
        if node.static:
            kinds[node] = _Kind.STATIC
        elif node.op in ("state", "blank") or _is_lag(node):
            kinds[node] = _Kind.LINEAR
        elif node.boolean or most < _Kind.LINEAR:
            kinds[node] = _Kind.INPUT
        elif node.op == "choose":
            branch = max(_Kind.INPUT, *args[1:])
            is_steady = node.args[0].static or branch is _Kind.INPUT or _has_lag(node.args[1])
            kinds[node] = branch if is_steady else _Kind.OTHER
        else:
            is_scaled = _Kind.STATIC in (args if node.op in ("mul", "gain") else args[1:])
            is_linear = node.op in ("add", "sub", "neg") or (
                is_scaled and node.op in ("mul", "gain", "div")
            )
            kinds[node] = most if is_linear else _Kind.OTHER
    return kinds


def _is_lag(node: Node) -> bool:
    return node.op == "service" and node.value in ("lag_read", "lag_near")


def _has_lag(node: Node) -> bool:
    """Whether this is the recorded past of a lag, which takes turns with its history."""
    return _is_lag(node) or (node.op == "add" and _is_lag(node.args[0]))


def gross_rates(rates: Sequence[Node]) -> list[Node]:
    """Each rate's size if none of its terms cancelled. Rounding is in proportion to that."""
    of_body = cache(lambda body: gross_rates([body])[0])
    sizes: dict[Node, Node] = {}
    for node in walk(rates, _terms):
        args = [sizes[arg] for arg in _terms(node)]
        match node.op:
            case "row":
                size = node.graph.node("row", of_body(node.value), node.args)
            case _ if not args:
                size = node.call("abs")
            case "add" | "sub":
                size = args[0] + args[1]
            case "mul" | "gain":
                size = args[0] * args[1]
            case "div":
                size = args[0] / node.args[1].call("abs")
            case "choose":
                size = node.args[0].choose(*args)
            case "neg" | "abs":
                size = args[0]
            case "sqrt":
                size = args[0].call("sqrt")
            case "pow":
                size = node.call("abs").at_least(args[0] ** node.args[1])
            case op:
                size = node.call("abs") + (args[0] if op in _AS_ROUGH_AS_ITS_ARGUMENT else 1)
        sizes[node] = size
    return [sizes[rate] for rate in rates]


def _terms(node: Node) -> Sequence[Node]:
    if node.static:
        return ()
    if node.op in ("add", "sub", "mul", "gain"):
        return node.args
    if node.op == "choose":
        return node.args[1:]
    has_one = node.op in ("div", "neg", "abs", "sqrt", "pow", "log", "log10", "acos")
    return node.args[: has_one or node.op in _AS_ROUGH_AS_ITS_ARGUMENT]
