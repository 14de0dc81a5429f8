"""From a network to a patch in the model's own units, laid out to be read."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Container
from itertools import groupby

from analogsim.io.importers.imported import Imported, tidy
from analogsim.io.importers.system_dynamics.expansion import (
    Expander,
    limit_outflows,
    run_table,
    time_settings,
)
from analogsim.io.importers.system_dynamics.model_file import (
    FileVariable,
    ModelFile,
    Points,
    VariableError,
)
from analogsim.io.importers.system_dynamics.network import (
    Constant,
    Curve,
    Formula,
    Initial,
    PipelineDelay,
    Stock,
    StockFlowNetwork,
    filled,
    interpolated,
    name_of,
    number_of,
    rewritten,
)
from analogsim.model.expression import Expression
from analogsim.patch.documents import Document

_LONGEST_START = 15
"""A longer start value gets a block, so that those which use it do not repeat it."""


class BlockWriter:
    """`running` names the parts that get a block, and `time` is the model's own time."""

    def __init__(
        self, network: StockFlowNetwork, running: Container[str], time: Expression
    ) -> None:
        self.owners: dict[str, FileVariable] = {}
        """The variable that each block is, or was made for."""
        self.shared: set[str] = set()
        """The blocks that belong to no one variable: the time, and the levels of knobs."""
        self.params: dict[str, Document] = {}
        self.blocks: dict[str, Document] = {}
        self._network, self._running, self._time = network, running, time
        self._knobs = {n for n, part in network.parts.items() if isinstance(part, Constant)}
        self._starts: dict[str, Expression | float] = {n: Expression.named(n) for n in self._knobs}
        self._starts["t"] = 0.0
        self._signals: dict[str, str] = {}

    def add(self, name: str, variable: FileVariable | None) -> None:
        """Make a part's block or parameter. `variable` is the one that it is, if any."""
        self._owner = self.owners[name] = self._network.owners[name]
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
            case PipelineDelay():
                block = self._lag(name, part)
        self.blocks[name] = block | (_words(variable) if variable else {})

    def _curve(self, name: str, x: Expression, points: Points) -> Document:
        corners = [[tidy(x), tidy(y)] for x, y in points]
        return {"type": "dfg", "in": self._cords(x, f"{name}_input"), "points": corners}

    def _stock(self, name: str, stock: Stock) -> Document:
        block: Document = {"type": "integrator"}
        if number_of(stock.rate) != 0:
            block["in"] = self._cords(stock.rate, f"{name}_change", sign=-1)
        start = self._finite_start(stock.start, "start value")
        if self._is_setting(start):
            block["initial"] = _setting(start)
        else:
            block["ic"] = self._cords(start, f"{name}_initial", sign=-1)
        block |= {"min": 0} if stock.non_negative else {}
        return block | ({"stage": True} if stock.is_inner_stage else {})

    def _lag(self, name: str, lag: PipelineDelay) -> Document:
        length = self._finite_start(lag.length, "delay time")
        start = self._finite_start(lag.start, "start value")
        block: Document = {"type": "delay", "in": self._cords(lag.input, f"{name}_input")}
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
            raise VariableError(f"its {what} is not a finite number; look for a division by zero")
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
                is_shared = name in self._knobs or value == self._time
                role = f"{name}_level" if name in self._knobs else role
                name = self._block("Time" if value == self._time else role, block)
                self.shared |= {name} if is_shared else set()
            self._signals[block["value"]] = name
        return self._signals[block["value"]]

    def _block(self, role: str, block: Document) -> str:
        name = self._network.names.for_label(role)
        self.blocks[name], self.owners[name] = block, self._owner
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


def _formula(value: Expression) -> Document:
    return {"type": "formula", "value": _spelled(value)}


def _setting(value: Expression) -> float | str:
    number = number_of(value)
    return _spelled(value) if number is None else tidy(number)


def _words(variable: FileVariable) -> Document:
    return {"label": variable.label} | ({"unit": variable.unit} if variable.unit else {})


def _knob(value: float, variable: FileVariable) -> Document:
    """A range is the knob's travel, and bounds a fit."""
    knob: Document = {"value": tidy(value)}
    low = -math.inf if variable.low is None else variable.low
    high = math.inf if variable.high is None else variable.high
    low, high = sorted((low, high))
    knob |= {key: tidy(end) for key, end in (("min", low), ("max", high)) if math.isfinite(end)}
    if -math.inf < low <= value <= high < math.inf and low < high:
        knob["bounds"] = [tidy(low), tidy(high)]
    return knob | _words(variable)


_STOCKS = "Stocks. An integrator inverts, so an inflow has a minus."
_OTHERS = "Flows and auxiliaries."
_LONGEST_QUOTE = 300
_WIDTH = 100


def patch_of(model: ModelFile, method: str, duration: float | None) -> Imported:
    if not model.variables and not model.problems:
        model.add_problem("the model has no variables")
    clock = time_settings(model, method, duration)
    run = run_table(model, clock)
    expander = Expander(model, clock)
    expander.expand(v for v in model.variables.values() if v.equation is not None)
    limit_outflows(expander, clock)
    for key, variable in model.variables.items():
        if variable.equation is None and key not in expander.tables_used:
            model.notice(f'The lookup "{variable.label}" is not used, and was left out.')

    network, own = expander.network, {*expander.names.values()}
    stocks = [name for name in expander.names.values() if isinstance(network.parts[name], Stock)]
    running = network.running(own)
    writer = BlockWriter(network, running, clock.time)
    remarks = _lay_out(expander, writer, running, stocks)
    model.check()

    signals = [name for name in writer.blocks if name in own]
    has_levels = any(network.owners[name].is_stock for name in stocks)
    run["show"] = stocks if has_levels else signals or list(writer.params)
    knobs = {
        network.owners[name].label
        for name, part in network.parts.items()
        if isinstance(part, Constant)
    }
    document = {
        "title": model.title,
        "about": _about(model, knobs),
        "params": writer.params,
        "run": run,
        "blocks": writer.blocks or {network.names.for_label("Time"): {"type": "time"}},
    }
    for name, block in writer.blocks.items():
        whole = expander.names.get(writer.owners[name].label)
        if name not in own and whole in writer.blocks and name not in writer.shared:
            writer.blocks[name] = block | {"part_of": whole}
    places = {name: (owner.label, owner.line) for name, owner in writer.owners.items()}
    tables = {key: table for key, table in document.items() if table}
    return Imported(tables, model.notices, remarks, places)


def _lay_out(
    expander: Expander, writer: BlockWriter, running: set[str], stocks: list[str]
) -> dict[str, str]:
    """Make the blocks: the stocks first, and each variable just after those that help to make it.

    A variable that takes several stands apart, under its equation. Returns these remarks.
    """
    network, own = expander.network, {*expander.names.values()}
    first = {network.owners[name].label for name in stocks}
    places = {label: (label not in first, n) for n, label in enumerate(expander.names)}

    def place(name: str) -> tuple[bool, int]:
        return places.get(network.owners[name].label, (True, -1))

    ordered = sorted((n for n in network.parts if n in running), key=lambda n: (place(n), n in own))
    firsts: dict[int, str] = {}
    heading, stood_apart = "", False
    for (is_other, _), names in groupby(ordered, place):
        earlier = len(writer.blocks)
        for name in names:
            owner = network.owners[name]
            with expander.model.blaming(owner.label, owner.line):
                writer.add(name, owner if name in own else None)
        if not (count := len(writer.blocks) - earlier):
            continue
        wanted = _OTHERS if is_other else _STOCKS
        lines = [wanted] * (wanted != heading)
        if count > 1 and 0 < len(owner.text) <= _LONGEST_QUOTE:
            lines.append(f"{owner.label} = {owner.text}")
        if lines or count > 1 or stood_apart:
            firsts[earlier] = "\n".join(lines)
        heading, stood_apart = wanted, count > 1
    return {name: firsts[n] for n, name in enumerate(writer.blocks) if n in firsts}


def _about(model: ModelFile, knobs: set[str]) -> str:
    """The model's notes, then each variable's, with the ranges that no knob carries."""
    items = []
    for variable in model.variables.values():
        ends = (("from", variable.low), ("up to", variable.high))
        span = " ".join(f"{word} {end:.15g}" for word, end in ends if end is not None)
        span = f" ({span})" if span and variable.label not in knobs else ""
        if span or variable.about:
            items.append(f"- {variable.label}{span}: {variable.about}".removesuffix(": "))
    notes = "\n".join(_wrapped(line, "") for line in model.about.splitlines())
    text = "\n\n".join(filter(None, [notes, "\n".join(_wrapped(item, "  ") for item in items)]))
    return text + "\n" * ("\n" in text)


def _wrapped(text: str, indent: str) -> str:
    return textwrap.fill(
        text, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
