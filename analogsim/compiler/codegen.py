"""From the graph to LLVM IR.

Every routine is `void (ptr core, double t, ptr states, ptr cells, ptr out)`. There is no
fast-math: a guard must come to the same bits in the routine that locates it and in the one
that acts on it.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from analogsim.compiler.wiring import AlgebraicLoop
from analogsim.model.graph import Node, walk
from analogsim.model.operations import OPERATIONS

SERVICE_PREFIX = "analogsim_"

# LLVM's time grows faster than a function's length, so long routines are cut into parts.
_PART_LENGTH = 600
_ARGUMENTS = "ptr %core, double %t, ptr %x, ptr %w, ptr %out"
_CALL = re.compile(r"call double (@[\w.]+)\(([^)]*)\)")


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

    def __init__(self, loops: Sequence[AlgebraicLoop], allocate: Callable[[], int]) -> None:
        self.loops, self.allocate = loops, allocate
        self.statics: dict[Node, int] = {}
        self.length = 0
        self.functions: dict[str, str] = {}

    def add(self, routine: Routine, hoist: bool = True) -> None:
        parts = Writer(self, routine, hoist).parts()
        if len(parts) > 1:
            for index, part in enumerate(parts):
                self.define(f"{routine.name}.{index}", part, routine.rare)
            parts = [[f"call void @{routine.name}.{i}({_ARGUMENTS})" for i in range(len(parts))]]
        self.define(routine.name, parts[0], routine.rare)

    def define(self, name: str, lines: Sequence[str], rare: bool = False) -> None:
        self.length += len(lines)
        head = f"define void @{name}({_ARGUMENTS}){' optnone noinline' * rare} nounwind {{"
        self.functions[name] = "\n".join([head, *lines, "ret void", "}"])

    def finish(self, prepared: Sequence[tuple[int, Node]]) -> str:
        statics = [(cell, node) for node, cell in self.statics.items()]
        self.add(Routine("prepare", [*statics, *prepared], rare=True), hoist=False)
        return with_declarations("\n".join(self.functions.values()))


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
        self.spilled: dict[Node, int] = {}
        self.doubles: dict[Node, str] = {}
        self.truths: dict[Node, str] = {}

    def parts(self) -> list[list[str]]:
        for node in walk((node for _, node in self.routine.outputs), self.below):
            if self.below(node):
                self._break_if_long()
                self._work_out(node)
        for index, node in self.routine.outputs:
            self._break_if_long()
            self.store(self.double(node), "%out", index)
        return self.written

    def work_out(self, nodes: Iterable[Node]) -> None:
        """Work out those that are not known yet, all in the part in hand."""
        for node in walk(nodes, lambda node: () if node in self.made else self.below(node)):
            if node not in self.made and self.below(node):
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
        module = self.module
        if node in self.routine.given:
            return self.load("%w", self.routine.given[node])
        if node in self.made:
            return self.load("%w", self._spill(node))
        if node.op == "number":
            return constant(node.value)
        if node.op == "time":
            return "%t"
        if node.static and self.hoist:
            if node not in module.statics:
                module.statics[node] = module.allocate()
            return self.load("%w", module.statics[node])
        return self.load("%x" if node.op == "state" else "%w", node.value)

    def _spill(self, node: Node) -> int:
        """Have an earlier part leave a value in a cell."""
        if node not in self.spilled:
            part, name = self.made[node]
            self.spilled[node] = cell = self.module.allocate()
            part.append(f"{name}.at = getelementptr double, ptr %w, i64 {cell}")
            part.append(f"store double {name}, ptr {name}.at")
        return self.spilled[node]

    def _service(self, name: str, values: Sequence[str]) -> str:
        arguments = "".join(f", double {value}" for value in values)
        return self.emit(f"call double @{SERVICE_PREFIX}{name}(ptr %core{arguments})")

    def load(self, array: str, index: int | str) -> str:
        return self.emit(f"load double, ptr {self.address(array, index)}")

    def store(self, value: str, array: str, index: int) -> None:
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


def constant(number: float) -> str:
    return "0x" + struct.pack(">d", number).hex().upper()
