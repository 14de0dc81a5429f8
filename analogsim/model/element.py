"""One variable as the lowering function of its primitive sees it."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any, NamedTuple

from analogsim.model.expression import Expression
from analogsim.model.flags import Flag
from analogsim.model.graph import Node, walk
from analogsim.model.system import AT_ZERO, Effect, Switch, System, Update


class Input(NamedTuple):
    """A cord: the block or reference ("+1", "-1" or "0") that it comes from, and its gain."""

    source: str
    gain: float = 1.0


REFERENCES = {"+1": 1.0, "-1": -1.0, "0": 0.0}


_OVERSHOOT = 1e-6
"""How far below 0 the solver's error may take the base of a power that only touches it."""
_BARELY = 1e-10
"""The same with no switch. A step that goes further is tried again, shorter."""


class Element:
    """Reads a variable's keys as nodes, and adds its parts to the system."""

    def __init__(
        self,
        system: System,
        name: str,
        values: Mapping[str, Any],
        logic: Container[str],
        locating: bool = True,
    ) -> None:
        self.system, self.graph, self.name, self.values = system, system.graph, name, values
        self._logic, self._locating = logic, locating
        self.t = self.graph.node("time")
        self.starting = system.flag(Flag.STARTING)
        self.presetting = system.flag(Flag.PRESETTING)
        self.slack = system.flag(Flag.SLACK)
        self.residue = system.flag(Flag.RESIDUE)
        self.live = system.flag(Flag.LIVE)
        self.at_instant = system.flag(Flag.INSTANT)

    # Keys

    def has(self, key: str) -> bool:
        return bool(self.values.get(key, ()) != ())

    def signal(self, name: str) -> Node:
        """A block's output, a parameter or a reference."""
        if name in REFERENCES:
            return self.graph.lift(REFERENCES[name])
        if name in self.system.knobs:
            return self.graph.node("knob", self.system.knobs[name])
        wire = self.graph.node("wire", name)
        wire.boolean = name in self._logic
        return wire

    def inputs(self, key: str = "in") -> list[Node]:
        return [self.signal(source).times(gain) for source, gain in self.values.get(key, ())]

    def input(self, key: str = "in") -> Node:
        return self.graph.total(self.inputs(key))

    def setting(self, key: str) -> Node:
        """A setting, which is also the knob BLOCK.KEY, or the block given in its place."""
        value = self.values[key]
        if isinstance(value, Input):
            return self.signal(value.source).times(value.gain)
        if not value.names:
            return self.system.knob(f"{self.name}.{key}", float(value.evaluate({})))
        override = self.system.knob(f"{self.name}.{key}", math.nan)
        return override.call("isnan").choose(self.expression(value), override)

    def optional(self, key: str) -> Node | None:
        return self.setting(key) if self.has(key) else None

    def expression(self, expression: Expression, t: Node | None = None) -> Node:
        def name(text: str) -> Node:
            return self.signal(text) if text != "t" else self.t if t is None else t

        return expression.fold(self.graph.lift, name, lambda op, args: self.apply(op, *args))

    def quantity(self, name: str) -> Node:
        """A signal in problem units."""
        scale = self.system.scales.get(name, 1)
        return self.signal(name) if scale == 1 else self.signal(name).times(scale)

    def equation(
        self, expression: Expression, t: Node | None = None, given: Mapping[str, Node] | None = None
    ) -> Node:
        """An expression in problem units and problem time. `t` is machine time, if not now."""
        system = self.system
        time = (self.t if t is None else t) / system.time_scale + system.start

        def name(text: str) -> Node:
            if given and text in given:
                return given[text]
            return time if text == "t" else self.quantity(text)

        def apply(op: str, args: list[Node]) -> Node:
            base, last = args[0], args[-1]
            if op != "pow" or base.static or (last.op == "number" and last.value % 0.5 == 0):
                return self.apply(op, *args)
            return self.power(base, last, self._size_at_start(base))

        return expression.fold(self.graph.lift, name, apply)

    # Memory

    def state(self) -> Node:
        """The block's one continuous state. Give its derivative to `integrate`."""
        return self.graph.node("state", len(self.system.rates))

    def integrate(self, rate: Node, start: Node | float = 0) -> None:
        """`start` only tells how large the state is likely to be."""
        self.system.rates[self.name] = rate
        self.system.starts[self.name] = self.graph.lift(start)

    def memory(self) -> Node:
        """A cell that starts at 0. Give its value for the next round to `update`."""
        return self.system.cell()

    def update(self, memory: Node, value: Node, effect: Effect = Effect.MEMORY) -> None:
        self.system.updates.append(Update(self.name, memory, value, effect))

    def previous(self, value: Node) -> Node:
        """The value as it was in the round before."""
        memory = self.memory()
        self.update(memory, value, Effect.NONE)
        return memory

    def rises(self, logic: Node) -> Node:
        return logic & ~self.previous(logic) & ~self.starting

    def held(self, value: Node, effect: Effect = Effect.MODE) -> Node:
        """The value as of the last instant."""
        memory = self.memory()
        current = self.live.choose(value, memory)
        self.update(memory, current, effect)
        return current

    def lookup(self, index: Node) -> Node:
        return self.graph.node("element", None, (index,))

    def service(self, name: str, *args: Node | float) -> Node:
        return self.graph.node("service", name, tuple(map(self.graph.lift, args)))

    # Time

    def due(self, time: Node) -> Node:
        return time <= self.t + self.slack

    def wake_at(self, time: Node, residue: Node | None = None) -> None:
        self.system.timers.append(time)
        if residue is not None:
            self.system.residues[time] = residue

    def later(self, time: Node, residue: Node, wait: Node) -> tuple[Node, Node]:
        """A compensated sum and its residue, so that a chain of waits keeps time with a clock."""
        stride = wait + residue
        return time + stride, stride - (time + stride - time)

    def ticks(self, period: Node, first: Node | float = 0) -> Node:
        """The last n for which first + n·period is due."""
        nearest = ((self.t - first) / period + 0.5).call("floor")
        return self.due(nearest * period + first).choose(nearest, nearest - 1)

    # Located switching

    def unlocated(self) -> Element:
        """This block, for values that are only read at instants and so need no locating."""
        return Element(self.system, self.name, self.values, self._logic, locating=False)

    def latch(self, memory: Node, value: Node, guard: Node) -> Switch:
        """Update a memory, at the instant when `guard` comes above zero."""
        switch = Switch(self.name, memory, self.system.cell(), [guard])
        self.system.switches.append(switch)
        self.update(memory, switch.asleep.choose(memory, value))
        return switch

    def mode(
        self,
        value: Node,
        guards: Callable[[Node], Sequence[Node]],
        effect: Effect = Effect.MODE,
        corner: bool = False,
    ) -> Node:
        """A stepwise value, which holds until one of the guards of the value held is above 0.

        At a `corner`, the block's output does not jump as the value changes.
        """
        if value.static or not self._locating:
            return value
        memory = self.memory()
        switch = Switch(self.name, memory, self.system.cell(), list(guards(memory)), corner)
        self.system.switches.append(switch)
        following = self.at_instant if corner else self.live
        current = following.choose(switch.asleep.choose(memory, value), memory)
        self.update(memory, current, effect)
        return current

    def above(
        self, a: Node, b: Node | float = 0, *, or_at: bool = False, corner: bool = False
    ) -> Node:
        """Whether a > b, with the switching located."""
        gap = a - b
        if gap.static:
            return gap >= 0 if or_at else gap > 0
        if self.system.fixed_step and _only_time(gap):
            gap = (gap.call("abs") <= self.slack).choose(0, gap)  # 3 × 0.3 is on the grid at 0.9
        rise = gap + AT_ZERO if or_at else gap - AT_ZERO
        result = self.mode(rise > 0, lambda high: [high.choose(0 - rise, rise)], corner=corner)
        if self._locating:
            self.system.switches[-1].gap = gap
        result.boolean = True
        return result

    def clamp(self, value: Node, low: Node | None, high: Node | None) -> Node:
        if low is not None:
            value = self.above(low, value, corner=True).choose(low, _tainted(value, low))
        if high is not None:
            value = self.above(value, high, corner=True).choose(high, _tainted(value, high))
        return value

    def power(self, base: Node, exponent: Node, size: Node | float = 1) -> Node:
        """Under a fractional exponent, a base that is only a little below 0 counts as 0."""
        zero = self.graph.lift(0)
        safe = self.above(zero - _OVERSHOOT * size, base).choose(base, self.clamp(base, zero, None))
        if exponent.static:
            safe = (exponent > exponent.call("floor")).choose(safe, base)
        return safe**exponent

    def _size_at_start(self, value: Node) -> Node | float:
        """What stands in for a machine unit, where there is none."""
        if not self._locating:
            return 1
        size = self.memory()
        self.update(size, self.starting.choose(value.call("abs"), size), Effect.NONE)
        self.system.start_sizes += 1
        size = self.starting.choose(value.call("abs"), size)
        return (size > 0).choose(size, 1)

    def _forgiven(self, base: Node, exponent: Node) -> Node:
        """The base, as `power` takes it, but with no switch: the error control sees the corner."""
        if base.static or self.system.fixed_step or not self._locating or _is_square(base):
            return base
        is_root = (exponent > exponent.call("floor")) & (exponent > 0)
        if not exponent.static or is_root.is_number(0):
            return base
        is_overshoot = (base < 0) & (base > -_BARELY * self._size_at_start(base))
        return (is_root & is_overshoot).choose(0, base)

    def apply(self, op: str, *args: Node) -> Node:
        """An operation of an expression, with its corners and jumps located."""
        a, b = args[0], args[-1]
        match op:
            case "gt" | "ge":
                return self.above(a, b, or_at=op == "ge")
            case "lt" | "le":
                return self.above(b, a, or_at=op == "le")
            case "eq":
                self._note_misses(a - b)
                return self.above(a, b, or_at=True) & self.above(b, a, or_at=True)
            case "ne":
                self._note_misses(a - b)
                return self.above(a, b) | self.above(b, a)
            case "and" | "or" | "not":
                return self.graph.apply(op, *map(self.truth, args))
            case "if":
                return self.truth(args[1]).choose(a, b)
            case "abs":
                return self._corner(self.graph.lift(0), a).choose(-a, a)
            case "max":
                return self._corner(b, a).choose(b, _tainted(a, b))
            case "min":
                return self._corner(a, b).choose(b, _tainted(a, b))
            case "sign":
                return _tainted(self.above(a) - self.above(-a), a)
            case "sqrt":
                return self._forgiven(a, self.graph.lift(0.5)).call("sqrt")
            case "pow":
                return self._forgiven(a, b) ** b
            case "floor":
                return _tainted(self._floor(a), a)
        return self.graph.apply(op, *args)

    def _corner(self, a: Node, b: Node) -> Node:
        # A corner is no condition, so fixed steps follow it within a step.
        return a > b if self.system.fixed_step else self.above(a, b, corner=True)

    def _floor(self, a: Node) -> Node:
        if a.static:
            return a.call("floor")
        on_grid = self.system.fixed_step and _only_time(a)
        nudged = a + (a.call("abs") * 2e-15 if on_grid else AT_ZERO)  # 0.3 / 0.1 is 3
        return self.mode(nudged.call("floor"), lambda n: [n - nudged, a - (n + 1) + AT_ZERO])

    def truth(self, value: Node) -> Node:
        return value if value.boolean else self.above(value) | self.above(self.graph.lift(0), value)

    def rate_of(self, value: Node) -> Node:
        """How fast a value is changing, with logic as it stands. It is for updates and guards."""
        return self.graph.node("rate_of", None, (value,))

    def _note_misses(self, gap: Node) -> None:
        """Keep the first time at which a gap passes through 0, or comes to it but for rounding."""
        if gap.static or self.system.fixed_step or not self._locating:
            return
        before, when = self.previous(gap), self.memory()
        passed = ~self.live & (gap * before < 0)  # not a jump, which comes once the instant is live
        missed = (passed | (gap.call("abs") < 1e-9 * before.call("abs"))) & when.call("eq", 0)
        noted = missed.choose(self.t, when)
        # A later round of the same instant may yet make them equal.
        mended = gap.call("eq", 0) & noted.call("eq", self.t)
        self.update(when, mended.choose(0, noted), Effect.NONE)
        self.system.misses.setdefault(self.name, []).append(when.value)


def _tainted(value: Node, source: Node) -> Node:
    """The value, or nan where the source is nan: a comparison alone would hide it."""
    if source.op in ("number", "knob", "wire"):
        return value
    return source.call("isnan").choose(source, value)


def _is_square(value: Node) -> bool:
    """Whether it is plainly a sum of squares, and so never below 0."""
    terms = (n for n in walk([value], lambda n: n.args if n.op == "add" else ()) if n.op != "add")
    return all(
        (n.op == "number" and n.value >= 0) or (n.op == "mul" and n.args[0] is n.args[1])
        for n in terms
    )


def _only_time(value: Node) -> bool:
    return all(node.static or node.args or node.op == "time" for node in walk([value]))
