"""From a network to the parameters and blocks of a patch, in the model's own units."""

from __future__ import annotations

import math
import re
from collections.abc import Container
from typing import Any

from analogsim.io.importers.imported import tidy
from analogsim.io.importers.system_dynamics.model import Points, RefusalError, Variable
from analogsim.io.importers.system_dynamics.network import (
    Constant,
    Curve,
    Formula,
    Initial,
    Lag,
    Network,
    Stock,
    interpolated,
)
from analogsim.io.importers.system_dynamics.terms import filled, name_of, number_of, rewritten
from analogsim.model.expression import Expression

Table = dict[str, Any]

_LONGEST_START = 15
"""A longer start value gets a block, so that those which use it do not repeat it."""


class Patcher:
    """`running` names the parts that get a block, and `time` is the model's own time."""

    def __init__(self, network: Network, running: Container[str], time: Expression) -> None:
        self.params: dict[str, Table] = {}
        self.blocks: dict[str, Table] = {}
        self._network, self._running, self._time = network, running, time
        self._knobs = {n for n, part in network.parts.items() if isinstance(part, Constant)}
        self._starts: dict[str, Expression | float] = {n: Expression.named(n) for n in self._knobs}
        self._starts["t"] = 0.0
        self._signals: dict[str, str] = {}

    def add(self, name: str, variable: Variable | None) -> None:
        """Make a part's block or parameter. `variable` is the one that it is, if any."""
        match part := self._network.parts[name]:
            case Constant(value):
                self.params[name] = _knob(value, self._network.owners[name])
                return
            case Formula(value):
                block = _formula(value)
            case Initial(start):
                block = _formula(self._start(start))
            case Curve(x, points):
                block = self._curve(name, x, points)
            case Stock():
                block = self._stock(name, part)
            case Lag():
                block = self._lag(name, part)
        self.blocks[name] = block | (_words(variable) if variable else {})

    def _curve(self, name: str, x: Expression, points: Points) -> Table:
        corners = [[tidy(x), tidy(y)] for x, y in points]
        return {"type": "dfg", "in": self._cords(x, f"{name}_input"), "points": corners}

    def _stock(self, name: str, stock: Stock) -> Table:
        block: Table = {"type": "integrator"}
        if number_of(stock.rate) != 0:
            block["in"] = self._cords(stock.rate, f"{name}_change", sign=-1)
        start = self._finite_start(stock.start, "start value")
        if self._is_setting(start):
            block["initial"] = _setting(start)
        else:
            block["ic"] = self._cords(start, f"{name}_initial", sign=-1)
        return block | ({"min": 0} if stock.non_negative else {})

    def _lag(self, name: str, lag: Lag) -> Table:
        length = self._finite_start(lag.length, "delay time")
        start = self._finite_start(lag.start, "start value")
        block: Table = {"type": "delay", "in": self._cords(lag.input, f"{name}_input")}
        is_set = self._is_setting(length)
        block["time"] = _setting(length) if is_set else self._signal(length, f"{name}_time")
        if self._is_setting(start):
            return block | {"history": _setting(start)}
        # A history cannot read a block. So a second lag, of 1, tells when the history is over.
        late = self._block(f"{name}_late", block)
        arrived = self._block(f"{name}_arrived", block | {"in": "+1"})
        late_value, test = Expression.named(late), Expression.named(arrived)
        return _formula(filled("x if test > 0.5 else start", x=late_value, test=test, start=start))

    def _finite_start(self, expression: Expression, what: str) -> Expression:
        if not math.isfinite(self._network.start_value(expression)):
            raise RefusalError(f"its {what} is not a finite number; look for a division by zero")
        return self._start(expression)

    def _start(self, expression: Expression) -> Expression:
        """Its value at the start, in terms of the knobs and of blocks that only they move."""
        network = self._network
        for name in network.start_order(expression.names, self._starts):
            start, part = rewritten(network.at_start(name), self._starts), network.parts[name]
            number, own = number_of(start), f"{name}_at_start"
            if isinstance(part, Curve) and number is not None:
                start = Expression.of(interpolated(part.points, number))
            elif isinstance(part, Curve):
                stands_still = name in self._running and self._is_setting(part.input)
                block = (
                    name if stands_still else self._block(own, self._curve(own, start, part.points))
                )
                start = Expression.named(block)
            if start.size > _LONGEST_START:
                start = Expression.named(self._signal(start, own))
            self._starts[name] = start
        return rewritten(expression, self._starts)

    def _is_setting(self, expression: Expression) -> bool:
        return self._knobs.issuperset(expression.names)

    def _cords(self, value: Expression, role: str, sign: int = 1) -> str | list[str]:
        """The inputs whose sum is this value, or minus it."""
        if (number := number_of(value)) in (0, 1, -1):
            return f"{sign * number:+g}" if number else "0"
        terms = _signed_names(value)
        if terms is None or any(name in self._knobs or name == "t" for name, _ in terms):
            terms = [(self._signal(value, role), 1)]
        cords = [name if each == sign else f"-{name}" for name, each in terms]
        return cords if len(cords) > 1 else cords[0]

    def _signal(self, value: Expression, role: str) -> str:
        """A block that has this value."""
        block = _formula(value)
        if block["value"] not in self._signals:
            name = name_of(value)
            if name is None or name in self._knobs or name == "t":
                role = f"{name}_level" if name in self._knobs else role
                name = self._block("Time" if value == self._time else role, block)
            self._signals[block["value"]] = name
        return self._signals[block["value"]]

    def _block(self, role: str, block: Table) -> str:
        name = self._network.names.new(role)
        self.blocks[name] = block
        return name


def _signed_names(value: Expression) -> list[tuple[str, int]] | None:
    """The terms of a plain sum of names, or None for anything else."""
    if any(node.op not in ("name", "add", "sub", "neg") for node in value.walk()):
        return None

    def apply(op: str, sums: list[list[tuple[str, int]]]) -> list[tuple[str, int]]:
        last = sums[-1] if op == "add" else [(name, -sign) for name, sign in sums[-1]]
        return last if op == "neg" else sums[0] + last

    return value.fold(lambda _: [], lambda name: [(name, 1)], apply)


def _spelled(value: Expression) -> str:
    """A model's names are long, and run together unless each product has room."""
    return re.sub("[*/]", r" \g<0> ", value.written_as(None).text)


def _formula(value: Expression) -> Table:
    return {"type": "formula", "value": _spelled(value)}


def _setting(value: Expression) -> float | str:
    number = number_of(value)
    return _spelled(value) if number is None else tidy(number)


def _words(variable: Variable) -> Table:
    return {"label": variable.label} | ({"unit": variable.unit} if variable.unit else {})


def _knob(value: float, variable: Variable) -> Table:
    """A range is the knob's travel, and bounds a fit."""
    knob: Table = {"value": tidy(value)}
    low = -math.inf if variable.low is None else variable.low
    high = math.inf if variable.high is None else variable.high
    low, high = sorted((low, high))
    knob |= {key: tidy(end) for key, end in (("min", low), ("max", high)) if math.isfinite(end)}
    if -math.inf < low <= value <= high < math.inf and low < high:
        knob["bounds"] = [tidy(low), tidy(high)]
    return knob | _words(variable)
