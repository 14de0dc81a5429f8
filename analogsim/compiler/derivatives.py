"""Exact derivatives of a graph, with its logic as it stands."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from analogsim.model.graph import Node, walk
from analogsim.model.operations import OPERATIONS


def tangents(roots: Sequence[Node], seeds: Mapping[Node, Node]) -> list[Node]:
    """How fast each root changes while each seeded node changes at the rate given for it."""
    rates = dict(seeds)
    for node in walk(roots, lambda node: () if node.op not in OPERATIONS else node.args):
        if node in rates or node.op not in OPERATIONS or not any(a in rates for a in node.args):
            continue
        if node.op == "choose":
            # Not a product with 0 and 1: the branch that is not taken may be undefined.
            test, then, otherwise = node.args
            rates[node] = test.choose(rates.get(then, 0), rates.get(otherwise, 0))
        elif partials := OPERATIONS[node.op].partials:
            pairs = zip(node.args, partials(node, *node.args), strict=True)
            rates[node] = node.graph.total([rates[a] * slope for a, slope in pairs if a in rates])
    return [rates.get(root, root.graph.lift(0)) for root in roots]
