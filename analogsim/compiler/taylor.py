"""Taylor series in time, by the recurrences of automatic differentiation, and their code.

Each node's coefficient of order k ≥ 1 is a graph of its own, which is the same for every k. Beside
values of order 0, its leaves are:

    order      k
    term       the coefficient of state i, or of time if i is None
    overlap    Σ a[j]·b[k − j] for 0 < j < k, for pair i of `Series.pairs`

Row k of `out` gets the coefficients of order k, for k from 1 to the cell ORDER, with time in
units of the cell UNIT. It is a loop over the orders, so it is hardly longer than `observe`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from analogsim.compiler.codegen import Module, Routine, Writer, constant
from analogsim.compiler.observables import Observables
from analogsim.model.flags import HIGHEST_ORDER, Flag
from analogsim.model.graph import Graph, Node, walk
from analogsim.model.operations import OPERATIONS

# Left out are the functions that can look flat just before a sharp rise, such as exp and tanh. A
# series knows only the start of its step, whereas a Runge-Kutta method samples all along it.
_CHAINED = frozenset({"sin", "cos", "sqrt", "log", "log10", "pow"})
_LINEAR = frozenset({"add", "sub", "neg", "gain"})


class NoSeriesError(Exception):
    pass


class Series:
    def __init__(self, graph: Graph, roots: Iterable[Node]) -> None:
        self.graph, self.order = graph, graph.node("order")
        self.terms: dict[Node, Node] = {}
        """The coefficient of each node that moves."""
        self.pairs: list[tuple[Node, Node]] = []
        """Coefficients whose past orders are needed."""
        self._seen: set[Node] = set()
        self._slopes: list[tuple[int, Node]] = []
        self._expand(roots)
        while self._slopes:  # the slope of sin is cos, whose slope is the sin again
            index, slope = self._slopes.pop()
            self._expand([slope])
            self.pairs[index] = self.pairs[index][0], self.term(slope)

    def term(self, node: Node) -> Node:
        return self.terms.get(node, self.graph.lift(0))

    def _expand(self, roots: Iterable[Node]) -> None:
        for node in walk(roots, lambda n: () if n.op == "limit" else n.args, known=self._seen):
            self._seen.add(node)
            if node.op in ("state", "time"):
                self.terms[node] = self.graph.node("term", node.value)
            elif node.op == "root":
                raise NoSeriesError
            elif (
                node.op != "limit"
                and not node.boolean
                and any(arg in self.terms for arg in node.args)
            ):
                self.terms[node] = self._coefficient(node)

    def _coefficient(self, y: Node) -> Node:
        a, b = y.args[0], y.args[-1]
        if y.op == "choose":
            return a.choose(self.term(y.args[1]), self.term(b))
        if y.op in _LINEAR:
            terms = [arg if y.op == "gain" and arg is a else self.term(arg) for arg in y.args]
            return self.graph.apply(y.op, *terms)
        if y.op == "mul":
            return self._product(a, b)
        if y.op == "div":
            return self._quotient(y, a, b)
        partials = OPERATIONS[y.op].partials if y.op in _CHAINED else None
        if partials is None or (y.op == "pow" and b in self.terms):
            raise NoSeriesError
        slope = self.graph.lift(b * y / a if y.op == "pow" else partials(y, a)[0])
        # y′ = slope·a′, order by order.
        self._slopes.append((len(self.pairs), slope))
        return self._overlap(self.order * self.terms[a], y) / self.order + slope * self.terms[a]

    def _product(self, a: Node, b: Node) -> Node:
        if a not in self.terms or b not in self.terms:
            return a * self.terms[b] if b in self.terms else b * self.terms[a]
        overlap = self._overlap(self.terms[a], self.terms[b])
        if a is b:
            return overlap + (a + a) * self.terms[a]
        return overlap + a * self.terms[b] + b * self.terms[a]

    def _quotient(self, y: Node, a: Node, b: Node) -> Node:
        if b not in self.terms:
            return self.terms[a] * (1 / b)
        overlap = self._overlap(self.terms[b], y)
        result = (self.term(a) - overlap - y * self.terms[b]) * (1 / b)
        self.pairs[-1] = self.terms[b], result
        return result

    def _overlap(self, a: Node, b: Node) -> Node:
        self.pairs.append((a, b))
        return self.graph.node("overlap", len(self.pairs) - 1)


_LEAVES = ("order", "term", "overlap")


class TaylorWriter(Writer):
    def __init__(self, module: Module, rates: Sequence[Node], watches: Observables) -> None:
        """Raises NoSeriesError if the equations have none."""
        super().__init__(module, Routine("expand", ()), hoist=True)
        self.rates, self.watches = rates, watches
        self.series = Series(watches.graph, [*rates, *watches.nodes[watches.first_moving :]])
        kept = dict.fromkeys(term for pair in self.series.pairs for term in pair)
        self.slots = {term: slot for slot, term in enumerate(kept)}
        """Where each coefficient with a past stands in a row of `%past`."""

    def lines(self) -> list[str]:
        series, watches = self.series, self.watches
        others = enumerate(watches.nodes[watches.after_states :], watches.after_states)
        outputs = {column: series.terms[node] for column, node in others if node in series.terms}
        rates = [series.term(rate) for rate in self.rates]
        steady, changing = self._split([*outputs.values(), *rates, *self.slots])

        self.say(f"entry:\n%past = alloca double, i64 {(HIGHEST_ORDER + 1) * len(self.slots) + 1}")
        self.work_out([*self.rates, *steady])
        unit = self.load("%w", Flag.UNIT.value)
        last = self.emit(f"fptosi double {self.load('%w', Flag.ORDER.value)} to i64")
        self._store_states(self.rates, unit, self.address("%out", watches.width))
        self.say("br label %order\norder:\n%k = phi i64 [1, %entry], [%k.next, %terms]")
        self._overlaps()

        row = self._row("%out", "%k", watches.width)
        self._name_leaves(changing, row, unit)
        self.work_out(changing)
        for column, term in outputs.items():
            self.store(self.double(term), row, column)
        past = self._row("%past", "%k", len(self.slots))
        for term, slot in self.slots.items():
            self.store(self.double(term), past, slot)
        self.say("%k.next = add i64 %k, 1")
        factor = self.emit(f"fdiv double {unit}, {self._real('%k.next')}")
        self._store_states(rates, factor, self.address(row, watches.width))
        self.say(f"%more = icmp slt i64 %k, {last}\nbr i1 %more, label %order, label %end\nend:")
        return self.written[0]

    def _split(self, roots: list[Node]) -> tuple[list[Node], list[Node]]:
        """What is the same for every order, and so is worked out before the loop, and the rest."""
        changing: dict[Node, None] = {}
        steady = []
        for node in walk(roots, self.below):
            if node.op in _LEAVES or any(arg in changing for arg in node.args):
                changing[node] = None
            else:
                steady.append(node)
        return steady, list(changing)

    def _overlaps(self) -> None:
        """From the middle outwards, so that the newest orders are needed last."""
        pairs = [(self.slots[a], self.slots[b]) for a, b in self.series.pairs]
        width = len(self.slots)
        self.say("%before = sub i64 %k, 1\n%first = lshr i64 %before, 1\n%odd = trunc i64 %k to i1")
        middle = self._row("%past", self.emit("lshr i64 %k, 1"), width)
        starts = []
        for a, b in pairs:
            square = self.emit(f"fmul double {self.load(middle, a)}, {self.load(middle, b)}")
            if a == b:
                square = self.emit(f"fmul double {square}, {constant(0.5)}")
            starts.append(self.emit(f"select i1 %odd, double 0.0, double {square}"))
        self.say("br label %pair\npair:\n%j = phi i64 [%first, %order], [%j.next, %add]")
        # A square's two halves are alike, so it needs only one.
        sums = [(f"%early{i}", a, b, starts[i]) for i, (a, b) in enumerate(pairs)]
        sums += [(f"%late{i}", b, a, "0.0") for i, (a, b) in enumerate(pairs) if a != b]
        for total, _, _, start in sums:
            self.say(f"{total} = phi double [{start}, %order], [{total}.next, %add]")
        self.say("%left = icmp sgt i64 %j, 0\nbr i1 %left, label %add, label %terms\nadd:")
        low = self._row("%past", "%j", width)
        high = self._row("%past", self.emit("sub i64 %k, %j"), width)
        for total, a, b, _ in sums:
            factors = f"double {self.load(low, a)}, double {self.load(high, b)}"
            self.say(f"{total}.next = call double @llvm.fmuladd.f64({factors}, double {total})")
        self.say("%j.next = sub i64 %j, 1\nbr label %pair\nterms:")

    def _name_leaves(self, nodes: list[Node], row: str, unit: str) -> None:
        for node in nodes:
            if node.op == "order":
                self.doubles[node] = self._real("%k")
            elif node.op == "overlap":
                a, b = self.series.pairs[node.value]
                halves = f"%early{node.value}, %{'early' if a is b else 'late'}{node.value}"
                self.doubles[node] = self.emit(f"fadd double {halves}")
            elif node.op == "term" and node.value is None:
                self.say("%lowest = icmp eq i64 %k, 1")
                self.doubles[node] = self.emit(f"select i1 %lowest, double {unit}, double 0.0")
            elif node.op == "term":
                self.doubles[node] = self.load(row, self.watches.first_moving + node.value)

    def _store_states(self, rates: Sequence[Node], factor: str, row: str) -> None:
        for column, rate in enumerate(rates, self.watches.first_moving):
            self.store(self.emit(f"fmul double {self.double(rate)}, {factor}"), row, column)

    def _row(self, array: str, index: str, width: int) -> str:
        return self.address(array, self.emit(f"mul i64 {index}, {width}"))

    def _real(self, integer: str) -> str:
        return self.emit(f"sitofp i64 {integer} to double")
