"""A model with its functions written out: a few kinds of part, each of which makes one signal."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass

import numpy as np

from analogsim.io.importers.imported import Names
from analogsim.io.importers.system_dynamics.model import Points, RefusalError, Variable
from analogsim.model.expression import Expression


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


@dataclass(frozen=True)
class Lag:
    input: Expression
    length: Expression
    start: Expression


Part = Constant | Formula | Curve | Initial | Stock | Lag


class RingError(RefusalError):
    def __init__(self, message: str, name: str) -> None:
        super().__init__(message)
        self.name = name


class Network:
    def __init__(self) -> None:
        self.names = Names()
        self.parts: dict[str, Part] = {}
        self.owners: dict[str, Variable] = {}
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
                    case Formula(fed) | Curve(fed) | Stock(fed) | Lag(fed):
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
            moves = isinstance(self.parts[name], Stock | Lag)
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
                raise RingError(fault.format(" → ".join([*labels, labels[0]])), name)
            elif name not in done and name not in known:
                path[name] = None
                pending.append(iter(needs(name)))
        return list(done)


def interpolated(points: Points, x: float) -> float:
    return float(np.interp(x, [x for x, _ in points], [y for _, y in points]))
