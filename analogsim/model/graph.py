"""The expression graph. Every value is a double, and truth is 0 or 1.

Besides the operations, a node may be:

    number   a constant
    knob     a cell that only the operator changes
    cell     a cell that the solver changes
    state    an integrator's state
    time     machine time
    wire     a block's output, until the compiler connects it
    element  the cell whose index is its argument
    service  a call to the solver: lags, table searches and noise
    solve    the solving of an algebraic loop, whose arguments are what the loop reads
    root     an unknown of that loop
    row      one turn of a loop over an array: its value is a graph, whose blanks its arguments fill
    blank    a place for such an argument
"""

from __future__ import annotations

import gc
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter
from typing import Any

import numpy as np

from analogsim.model.operations import OPERATIONS

_STATIC_LEAVES = frozenset({"number", "knob"})
_is_static = attrgetter("static")


class Node:
    """A value in a graph. Comparisons, and `& | ^ ~` as logic, give nodes too."""

    __slots__ = ("args", "boolean", "graph", "op", "static", "value")

    def __init__(self, graph: Graph, op: str, args: tuple[Node, ...], value: Any) -> None:
        self.graph, self.op, self.args, self.value = graph, op, args, value
        operation = OPERATIONS.get(op)
        self.boolean: bool = operation is not None and operation.boolean
        # What is static holds still through a run, and is worked out once.
        self.static: bool = op in _STATIC_LEAVES
        if operation or op == "row":
            self.static = all(map(_is_static, args))

    def call(self, op: str, *others: Node | float) -> Node:
        return self.graph.apply(op, self, *others)

    def choose(self, then: Node | float, otherwise: Node | float) -> Node:
        return self.call("choose", then, otherwise)

    def times(self, gain: Node | float) -> Node:
        """The product with a static gain, which merges with the gains before and after it."""
        return self.graph.apply("gain", gain, self)

    def at_most(self, bound: Node | float) -> Node:
        return (self > bound).choose(bound, self)

    def at_least(self, bound: Node | float) -> Node:
        return (self < bound).choose(bound, self)

    def is_number(self, number: float) -> bool:
        return self.op == "number" and self.value == number

    def __bool__(self) -> bool:
        raise TypeError("a node has no truth value until it runs; use choose()")

    def __add__(self, other: Node | float) -> Node:
        return self.call("add", other)

    def __sub__(self, other: Node | float) -> Node:
        return self.call("sub", other)

    def __rsub__(self, other: float) -> Node:
        return self.graph.apply("sub", other, self)

    def __mul__(self, other: Node | float) -> Node:
        return self.call("mul", other)

    def __truediv__(self, other: Node | float) -> Node:
        return self.call("div", other)

    def __rtruediv__(self, other: float) -> Node:
        return self.graph.apply("div", other, self)

    def __pow__(self, other: Node | float) -> Node:
        return self.call("pow", other)

    def __neg__(self) -> Node:
        return self.times(-1)

    def __gt__(self, other: Node | float) -> Node:
        return self.call("gt", other)

    def __ge__(self, other: Node | float) -> Node:
        return self.call("ge", other)

    def __lt__(self, other: Node | float) -> Node:
        return self.graph.apply("gt", other, self)

    def __le__(self, other: Node | float) -> Node:
        return self.graph.apply("ge", other, self)

    def __and__(self, other: Node) -> Node:
        return self.call("and", other)

    def __or__(self, other: Node) -> Node:
        return self.call("or", other)

    def __xor__(self, other: Node) -> Node:
        return self.call("xor", other)

    def __invert__(self) -> Node:
        return self.call("not")

    __radd__ = __add__
    __rmul__ = __mul__


class Graph:
    """Makes nodes, each distinct one once."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[str, Any, tuple[Node, ...]], Node] = {}

    def node(self, op: str, value: Any = None, args: tuple[Node, ...] = ()) -> Node:
        found = self._nodes.get((op, value, args))
        if found is None:
            found = self._nodes[op, value, args] = Node(self, op, args, value)
        return found

    def lift(self, value: Node | float) -> Node:
        return value if isinstance(value, Node) else self.node("number", float(value) + 0.0)

    def blank(self, index: int, static: bool = False) -> Node:
        node = self.node("blank", (index, static))
        node.static = static
        return node

    def filled(self, body: Node, args: Sequence[Node]) -> Node:
        """What a row comes to, as a graph of its own."""
        blanks = {node: args[node.value[0]] for node in walk([body]) if node.op == "blank"}
        return self.rebuild([body], blanks)[0]

    def unrolled(self, roots: Iterable[Node]) -> list[Node]:
        """The roots with every row filled in."""
        roots, copies = list(roots), dict[Node, Node]()
        for row in (node for node in walk(roots) if node.op == "row"):
            copies[row] = self.filled(row.value, self.rebuild(row.args, copies))
        return self.rebuild(roots, copies) if copies else roots

    def apply(self, op: str, *operands: Node | float) -> Node:
        args = tuple(map(self.lift, operands))
        if all(arg.op == "number" for arg in args):
            with np.errstate(all="ignore"):
                return self.lift(OPERATIONS[op].value(*(arg.value for arg in args)))
        simpler = self._simplify(op, args)
        return self.node(op, None, args) if simpler is None else simpler

    def _simplify(self, op: str, args: tuple[Node, ...]) -> Node | None:
        first, last = args[0], args[-1]
        if op == "choose":
            if first.op == "number":
                return args[1] if first.value else last
            return last if args[1] is last else None
        if op in ("add", "sub") and last.is_number(0):
            return first
        if op in ("mul", "div", "pow") and last.is_number(1):
            return first
        if first.is_number(0 if op == "add" else 1) and op in ("add", "mul", "gain"):
            return last
        if op == "pow" and last.op == "number" and last.value in range(2, 9):
            half: Node = first ** (last.value // 2)
            return half * half * first if last.value % 2 else half * half
        if op == "mul" and not (first.static or last.static):
            # With its gains outside, x·(−x) is seen to be a square, and like products are shared.
            if first.op == "gain":
                return (first.args[1] * last).times(first.args[0])
            if last.op == "gain":
                return (first * last.args[1]).times(last.args[0])
        if op == "gain" and last.op == "gain" and not last.static:
            return last.args[1].times(first * last.args[0])
        return None

    def reduce(self, combine: Callable[[Node, Node], Node], terms: Sequence[Node]) -> Node:
        """Combine in pairs, which rounds less and waits less than a chain. No terms give 0."""
        while len(terms) > 1:
            pairs = [combine(a, b) for a, b in zip(terms[::2], terms[1::2], strict=False)]
            terms = [*pairs, *terms[2 * len(pairs) :]]
        return terms[0] if terms else self.lift(0)

    def total(self, terms: Sequence[Node]) -> Node:
        return self.reduce(Node.__add__, terms)

    def rebuild(
        self,
        roots: Iterable[Node],
        copies: dict[Node, Node],
        finish: Callable[[Node], Node] | None = None,
    ) -> list[Node]:
        """The roots with the replacements in `copies` made. `copies` gains all that is passed.

        `finish` may put another in place of each new node.
        """
        roots = list(roots)
        for node in walk(roots, known=copies):
            args = tuple(map(copies.__getitem__, node.args))
            if args == node.args:
                copies[node] = node
            elif node.op in OPERATIONS:
                copies[node] = self.apply(node.op, *args)
            else:
                copies[node] = self.node(node.op, node.value, args)
            if finish and args:
                copies[node] = finish(copies[node])
        return [copies[root] for root in roots]


def walk(
    roots: Iterable[Node],
    below: Callable[[Node], Sequence[Node]] = attrgetter("args"),
    known: Container[Node] = (),
) -> Iterator[Node]:
    """Each node that the roots need, after all that it needs, but for what is `known` already."""
    seen: set[Node] = set()
    path: list[tuple[Node, Iterator[Node]]] = []  # a stack, since graphs are too deep to recurse in
    pending = iter(roots)
    while True:
        for node in pending:
            if node in seen or node in known:
                continue
            seen.add(node)
            if args := below(node):
                path.append((node, pending))
                pending = iter(args)
                break
            yield node
        else:
            if not path:
                return
            node, pending = path.pop()
            yield node


@contextmanager
def without_collecting() -> Iterator[None]:
    """While a large tree or graph is built. The collector would find no garbage, and its passes
    over all that has been made so far would make the time grow faster than the model."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
