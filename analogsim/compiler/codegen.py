"""From the graph to LLVM IR.

Every routine is `void (ptr core, double t, ptr states, ptr cells, ptr out)`. There is no
fast-math: a guard must come to the same bits in the routine that locates it and in the one
that acts on it.
"""

from __future__ import annotations

import re
import struct
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, repeat

from analogsim.compiler.wiring import AlgebraicLoop
from analogsim.model.graph import Node, walk
from analogsim.model.operations import OPERATIONS

SERVICE_PREFIX = "analogsim_"

# LLVM's time grows faster than a function's length, so long routines are cut into parts.
_PART_LENGTH = 600
_COPIED_SINGLY = 1000
_ARGUMENTS = "ptr %core, double %t, ptr %x, ptr %w, ptr %out"
_CALL = re.compile(r"call double (@[\w.]+)\(([^)]*)\)")
_LOOP = """define private void @{name}({arguments}) nounwind {{
entry:
br label %turn
turn:
%row = phi i64 [0, %entry], [%next, %turn]
{body}
%next = add i64 %row, 1
%more = icmp ult i64 %next, {rows}
br i1 %more, label %turn, label %done
done:
ret void
}}"""

Place = tuple[str, float]
"""An array and an index in it, or no array and a constant."""


@dataclass
class Routine:
    name: str
    outputs: Sequence[tuple[int, Node]]
    """Each value, with its index in `out`."""
    given: Mapping[Node, int] = field(default_factory=dict)
    """Nodes to read from cells rather than work out."""
    rare: bool = False
    """Whether it runs so seldom that optimizing it would take longer than it saves."""


class Module:
    """Collects routines. Static values are left to a last one, `prepare`, and read from cells."""

    def __init__(self, loops: Sequence[AlgebraicLoop], allocate: Callable[[int], int]) -> None:
        self.loops, self.allocate = loops, allocate
        self.statics: dict[Node, int] = {}
        self.length = 0
        self.functions: dict[str, str] = {}
        self.loop_code: list[str] = []

    def add(self, routine: Routine, hoist: bool = True) -> None:
        parts = Writer(self, routine, hoist).parts()
        if len(parts) > 1:
            for index, part in enumerate(parts):
                self.define(f"{routine.name}.{index}", part, routine.rare)
            parts = [[f"call void @{routine.name}.{i}({_ARGUMENTS})" for i in range(len(parts))]]
        self.define(routine.name, parts[0], routine.rare)

    def static_cell(self, node: Node) -> int:
        if node not in self.statics:
            self.statics[node] = self.allocate(1)
        return self.statics[node]

    def add_loop(self, body: Node, arrays: Sequence[str], table: Sequence[Sequence[float]]) -> str:
        """A function that runs through a table of places: each blank's, and then the result's."""
        name, writer = f"loop.{len(self.loop_code)}", Writer(self, Routine("", ()), hoist=False)
        constants, entries = [], []
        for index, (array, column) in enumerate(zip(arrays, zip(*table, strict=True), strict=True)):
            kind, spell = ("i32", str) if array else ("double", constant)
            if len(set(column)) == 1:
                entries.append(spell(column[0]))
                continue
            items = f", {kind} ".join(map(spell, column))
            shape = f"[{len(column)} x {kind}]"
            constants.append(f"@{name}.{index} = private constant {shape} [{kind} {items}]")
            address = writer.emit(f"getelementptr {kind}, ptr @{name}.{index}, i64 %row")
            entry = writer.emit(f"load {kind}, ptr {address}")
            entries.append(writer.emit(f"zext i32 {entry} to i64") if array else entry)
        for blank in (node for node in walk([body]) if node.op == "blank"):
            array, entry = arrays[blank.value[0]], entries[blank.value[0]]
            writer.doubles[blank] = writer.load(array, entry) if array else entry
        writer.work_out([body])
        writer.store(writer.double(body), arrays[-1], entries[-1])
        self.length += len(lines := writer.written[0])
        code = _LOOP.format(name=name, arguments=_ARGUMENTS, body="\n".join(lines), rows=len(table))
        self.loop_code.append("\n".join([*constants, code]))
        return name

    def define(self, name: str, lines: Sequence[str], rare: bool = False) -> None:
        self.length += len(lines)
        head = f"define void @{name}({_ARGUMENTS}){' optnone noinline' * rare} nounwind {{"
        self.functions[name] = "\n".join([head, *lines, "ret void", "}"])

    def finish(self, prepared: Sequence[tuple[int, Node]]) -> str:
        statics = [(cell, node) for node, cell in self.statics.items()]
        self.add(Routine("prepare", [*statics, *prepared], rare=True), hoist=False)
        return with_declarations("\n".join([*self.functions.values(), *self.loop_code]))


def with_declarations(text: str) -> str:
    declarations = [
        f"declare double {name}({', '.join(a.split()[0] for a in arguments.split(','))})"
        for name, arguments in dict(_CALL.findall(text)).items()
    ]
    return "\n".join([text, *declarations])


class Writer:
    def __init__(self, module: Module, routine: Routine, hoist: bool) -> None:
        self.module, self.routine, self.hoist = module, routine, hoist
        self.written: list[list[str]] = [[]]
        self.count = 0
        self.made: dict[Node, tuple[list[str], str]] = {}
        self.places: dict[Node, Place] = {}
        self.spilled: dict[Node, int] = {}
        self.doubles: dict[Node, str] = {}
        self.truths: dict[Node, str] = {}

    def parts(self) -> list[list[str]]:
        outputs = self.routine.outputs
        nodes = [n for n in walk((node for _, node in outputs), self.below) if self.below(n)]
        for stage in _stages(nodes):
            loops: dict[Node, list[Node]] = defaultdict(list)
            for node in stage:
                if node.op == "row":
                    loops[node.value].append(node)
                else:
                    self._break_if_long()
                    self._work_out(node)
            for body, rows in loops.items():
                cells = range(first := self.module.allocate(len(rows)), first + len(rows))
                self._loop(body, [row.args for row in rows], "%w", cells)
                self.places |= {row: ("%w", cell) for cell, row in enumerate(rows, first)}
        copies = [(index, node) for index, node in outputs if node not in self.made]
        if len(copies) > _COPIED_SINGLY:
            indices, values = zip(*copies, strict=True)
            self._loop(values[0].graph.blank(0), [(node,) for node in values], "%out", indices)
            outputs = [(index, node) for index, node in outputs if node in self.made]
        for index, node in outputs:
            self._break_if_long()
            self.store(self.double(node), "%out", index)
        return self.written

    def _loop(
        self, body: Node, rows: Sequence[Sequence[Node]], array: str, indices: Sequence[int]
    ) -> None:
        """Put the body's value for each row of arguments in the array, at its index."""
        places = self.places
        for node in dict.fromkeys(chain.from_iterable(rows)):
            if node not in places:
                places[node] = self._place(node)
        # One loop for each mixture of arrays that the arguments are in, as at a plate's edges.
        alike: dict[tuple[str, ...], list[tuple[float, ...]]] = defaultdict(list)
        for row, index in zip(rows, indices, strict=True):
            arrays, entries = zip(*map(places.__getitem__, row), (array, index), strict=True)
            alike[arrays].append(entries)
        for arrays, table in alike.items():
            self.say(f"call void @{self.module.add_loop(body, arrays, table)}({_ARGUMENTS})")

    def _place(self, node: Node) -> Place:
        if node in self.routine.given:
            return "%w", self.routine.given[node]
        if node.op == "number":
            return "", node.value
        if node.op == "time":
            self.made[node] = self.written[-1], self.emit("fadd double %t, -0.0")
        if node in self.made:
            return "%w", self._spill(node)
        if node.static and self.hoist:
            return "%w", self.module.static_cell(node)
        return "%x" if node.op == "state" else "%w", node.value

    def work_out(self, nodes: Iterable[Node]) -> None:
        """Work out those that are not known yet, all in the part in hand."""
        for node in walk(nodes, self.below, known=self.made):
            if self.below(node):
                self._work_out(node)

    def below(self, node: Node) -> Sequence[Node]:
        if node in self.routine.given or (node.static and self.hoist):
            return ()
        return [*node.args, node.graph.lift(0)] if node.op == "solve" else node.args  # no leaf

    def _break_if_long(self) -> None:
        if len(self.written[-1]) > _PART_LENGTH:
            self.written.append([])
            self.doubles, self.truths = {}, {}

    def _work_out(self, node: Node) -> None:
        args = self.below(node)
        if node.op == "solve":
            for arg, cell in zip(args, self.module.loops[node.value].inputs.values(), strict=False):
                self.store(self.double(arg), "%w", cell)
            self._service("solve_loop", [constant(node.value)])
            return
        if node.op == "root":
            name = self.load("%w", node.value)
        elif node.op == "element":
            name = self.load("%w", self.emit(f"fptosi double {self.double(args[0])} to i64"))
        elif node.op == "service":
            name = self._service(node.value, [self.double(arg) for arg in args])
        else:
            operation = OPERATIONS[node.op]
            wanted = [f"{{b{i}}}" in operation.code for i in range(len(args))]
            truths = {f"b{i}": self._truth(arg) for i, arg in enumerate(args) if wanted[i]}
            doubles = ["" if wanted[i] else self.double(arg) for i, arg in enumerate(args)]
            name = self.emit(operation.code.format(*doubles, **truths))
            if operation.boolean:
                self.truths[node] = name
                name = self.emit(f"select i1 {name}, double 1.0, double 0.0")
        self.doubles[node] = name
        self.made[node] = self.written[-1], name

    def double(self, node: Node) -> str:
        if node not in self.doubles:
            self.doubles[node] = self._fetch(node)
        return self.doubles[node]

    def _truth(self, node: Node) -> str:
        if node not in self.truths:
            self.truths[node] = self.emit(f"fcmp une double {self.double(node)}, 0.0")
        return self.truths[node]

    def _fetch(self, node: Node) -> str:
        if node.op == "time" and node not in self.routine.given:
            return "%t"
        array, entry = self.places.get(node) or self._place(node)
        return self.load(array, int(entry)) if array else constant(entry)

    def _spill(self, node: Node) -> int:
        """Have an earlier part leave a value in a cell."""
        if node not in self.spilled:
            part, name = self.made[node]
            self.spilled[node] = cell = self.module.allocate(1)
            part.append(f"{name}.at = getelementptr double, ptr %w, i64 {cell}")
            part.append(f"store double {name}, ptr {name}.at")
        return self.spilled[node]

    def _service(self, name: str, values: Sequence[str]) -> str:
        arguments = "".join(f", double {value}" for value in values)
        return self.emit(f"call double @{SERVICE_PREFIX}{name}(ptr %core{arguments})")

    def load(self, array: str, index: int | str) -> str:
        return self.emit(f"load double, ptr {self.address(array, index)}")

    def store(self, value: str, array: str, index: int | str) -> None:
        address = self.address(array, index)
        self.say(f"store double {value}, ptr {address}")

    def address(self, array: str, index: int | str) -> str:
        return self.emit(f"getelementptr double, ptr {array}, i64 {index}")

    def emit(self, instruction: str) -> str:
        self.count += 1
        self.say(f"%v{self.count} = {instruction}")
        return f"%v{self.count}"

    def say(self, line: str) -> None:
        self.written[-1].append(line)


def _stages(nodes: list[Node]) -> list[list[Node]]:
    """Each stage reads only the rows of those before it, so that its own can go in loops."""
    if all(node.op != "row" for node in nodes):
        return [nodes]
    stages: list[list[Node]] = [[]]
    ready: dict[Node, int] = {}
    for node in nodes:
        stage = max(map(ready.get, node.args, repeat(0)), default=0)
        ready[node] = stage + (node.op == "row")
        if stage == len(stages):
            stages.append([])
        stages[stage].append(node)
    return stages


def constant(number: float) -> str:
    return "0x" + struct.pack(">d", number).hex().upper()
