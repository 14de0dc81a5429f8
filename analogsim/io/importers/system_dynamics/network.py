"""A model with its functions written out, as a few kinds of part that each make one signal."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from analogsim.io.importers.system_dynamics.model_file import (
    FileVariable,
    ModelFile,
    Points,
    VariableError,
)
from analogsim.model.expression import Expression
from analogsim.model.names import Names

_parsed = cache(Expression.parse)
_TIDY = 10
"""The most characters in a number that is better worked out than left as a sum."""


def filled(template: str, **meanings: Expression | float) -> Expression:
    """A template with its names filled in, less whatever that makes idle."""
    return rewritten(_parsed(template), meanings)


def rewritten(expression: Expression, meanings: dict[str, Expression | float]) -> Expression:
    """The expression with these meanings for its names, simplified."""

    def name(text: str) -> Expression:
        meaning = meanings.get(text, Expression.named(text))
        return meaning if isinstance(meaning, Expression) else Expression.of(meaning)

    return expression.fold(Expression.of, name, _simplified)


def number_of(expression: Expression) -> float | None:
    """Its value, if it has no names."""
    return None if expression.names else float(expression.evaluate({}))


def name_of(expression: Expression) -> str | None:
    """The name that it is, if it is only that."""
    return str(expression.value) if expression.op == "name" else None


def _simplified(op: str, arguments: list[Expression]) -> Expression:
    numbers = [number_of(each) if each.size < 20 else None for each in arguments]
    first, last = arguments[0], arguments[-1]
    if op == "if" and numbers[1] is not None:
        return first if numbers[1] else last
    if None not in numbers:
        value = float(Expression.call(op, *arguments).evaluate({}))
        if math.isfinite(value) and len(repr(value)) <= _TIDY:
            return Expression.of(value + 0.0)
    if (op, numbers[-1]) in (("add", 0), ("sub", 0), ("mul", 1), ("div", 1)):
        return first
    if (op, numbers[0]) in (("add", 0), ("mul", 1)):
        return last
    if op == "mul" and 0 in numbers:
        return Expression.of(0)
    return Expression.call(op, *arguments)


@dataclass(frozen=True)
class Constant:
    value: float


@dataclass(frozen=True)
class Formula:
    value: Expression
    start: Expression | None = None
    """What start values take it to be, if that differs."""


@dataclass(frozen=True)
class Curve:
    input: Expression
    points: Points


@dataclass(frozen=True)
class Initial:
    """An expression as it was at the start. So is each `start` and `length`."""

    start: Expression


@dataclass(frozen=True)
class Stock:
    rate: Expression
    start: Expression
    non_negative: bool = False
    is_inner_stage: bool = False


@dataclass(frozen=True)
class PipelineDelay:
    input: Expression
    length: Expression
    start: Expression


Part = Constant | Formula | Curve | Initial | Stock | PipelineDelay


class LoopError(VariableError):
    def __init__(self, message: str, name: str) -> None:
        super().__init__(message)
        self.name = name


class StockFlowNetwork:
    def __init__(self) -> None:
        self.names = Names()
        self.parts: dict[str, Part] = {}
        self.owners: dict[str, FileVariable] = {}
        """The variable that each part is, or helps to make."""
        self._values: dict[str, float] = {"t": 0.0}
        self._varying: dict[str, bool] = {"t": True}

    def reads(self, name: str) -> tuple[str, ...]:
        """What a part follows at once."""
        match self.parts[name]:
            case Formula(value) | Curve(value):
                return value.names
        return ()

    def running(self, names: Iterable[str]) -> set[str]:
        """These parts, and all that feed them in a run. The rest only give start values."""
        found, waiting = {"t"}, list(names)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                match self.parts[name]:
                    case Formula(fed) | Curve(fed) | Stock(fed) | PipelineDelay(fed):
                        waiting += fed.names
        return found - {"t"}

    def at_start(self, name: str) -> Expression:
        """A part's start value in terms of others. For a curve, it is that of the input."""
        match self.parts[name]:
            case Constant(value):
                return Expression.of(value)
            case Formula(value, None) | Curve(value):
                return value
            case part:
                assert part.start is not None
                return part.start

    def start_order(self, names: Iterable[str], known: Container[str]) -> list[str]:
        fault = "its start value depends on itself ({}); give one of these a start value of its own"
        return self._ordered(names, lambda name: self.at_start(name).names, known, fault)

    def order(self, names: Iterable[str], known: Container[str] = ("t",)) -> list[str]:
        fault = "it depends on itself at once ({}); put a stock, a smooth or a delay in the loop"
        return self._ordered(names, self.reads, known, fault)

    def start_value(self, expression: Expression) -> float:
        """With the constants as the file has them."""
        for name in self.start_order(expression.names, self._values):
            value = float(self.at_start(name).evaluate(self._values))
            if isinstance(part := self.parts[name], Curve):
                value = interpolated(part.points, value)
            self._values[name] = value
        return float(expression.evaluate(self._values))

    def varies(self, expression: Expression) -> bool:
        """Whether it may change while the knobs stand still."""
        for name in self.order(expression.names, self._varying):
            moves = isinstance(self.parts[name], Stock | PipelineDelay)
            self._varying[name] = moves or any(self._varying[each] for each in self.reads(name))
        return any(self._varying[name] for name in expression.names)

    def _ordered(
        self,
        roots: Iterable[str],
        needs: Callable[[str], Iterable[str]],
        known: Container[str],
        fault: str,
    ) -> list[str]:
        """The roots and all that they need, each after its needs. It does not recurse."""
        done: dict[str, None] = {}
        path, pending = dict[str, None](), [iter(roots)]
        while pending:
            name = next(pending[-1], None)
            if name is None:
                pending.pop()
                if path:
                    done[path.popitem()[0]] = None
            elif name in path:
                ring = [*path][[*path].index(name) :]
                labels = [*dict.fromkeys(self.owners[each].label for each in reversed(ring))]
                raise LoopError(fault.format(" → ".join([*labels, labels[0]])), name)
            elif name not in done and name not in known:
                path[name] = None
                pending.append(iter(needs(name)))
        return list(done)


def interpolated(points: Points, x: float) -> float:
    return float(np.interp(x, [x for x, _ in points], [y for _, y in points]))


_MOST_REPEATED = 30
_PARTIAL = {"div", "pow", "log", "log10", "sqrt", "asin", "acos", "exp"}


@dataclass(frozen=True)
class TimeSettings:
    start: float
    stop: float
    step: float
    save: float
    method: str

    @property
    def is_fixed(self) -> bool:
        return self.method != "adaptive"

    @property
    def time(self) -> Expression:
        """A formula's t counts from 0."""
        return filled("t + a" if self.start >= 0 else "t - a", a=abs(self.start))


@dataclass(frozen=True)
class CallSite:
    model: ModelFile
    clock: TimeSettings
    network: StockFlowNetwork
    later: list[tuple[FileVariable, Callable[[], None]]]
    """Work that needs start values, and so waits until every variable has its parts."""
    variable: FileVariable
    name: str
    is_whole: bool = True
    """Whether this is all of the variable's equation."""
    guard: Expression | None = None
    """The condition under which this branch of the equation is taken."""

    def inner(self, condition: Expression | None = None) -> CallSite:
        if condition and self.guard:
            condition = Expression.call("and", self.guard, condition)
        return replace(self, is_whole=False, guard=condition or self.guard)

    def helper(self, role: str) -> str:
        """The name for a part that the variable needs."""
        name = self.network.names.for_label(f"{self.name}_{role}")
        self.network.owners[name] = self.variable
        return name

    def result(self, role: str) -> str:
        """The name for the part that gives a function's value."""
        return self.name if self.is_whole else self.helper(role)

    def put(self, name: str, part: Part) -> Expression:
        self.network.parts[name] = part
        return Expression.named(name)

    def guarded(self, value: Expression) -> Expression:
        """A block is worked out even while its branch is not taken, and must not fail then."""
        if self.guard and any(node.op in _PARTIAL for node in value.walk()):
            return Expression.call("if", value, self.guard, Expression.of(0))
        return value

    def brief(self, value: Expression) -> Expression:
        """The value in a form that bears repeating."""
        if value.size <= _MOST_REPEATED:
            return value
        return self.put(self.helper("term"), Formula(self.guarded(value)))

    def defer(self, work: Callable[[], None]) -> None:
        self.later.append((self.variable, work))

    def notice(self, predicate: str) -> None:
        self.model.notice(f'"{self.variable.label}" {predicate}')
