"""Where in a model a function is being written out, and what it can make there."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from analogsim.io.importers.system_dynamics.model import Model, Variable
from analogsim.io.importers.system_dynamics.network import Formula, Network, Part
from analogsim.io.importers.system_dynamics.terms import filled
from analogsim.model.expression import Expression

_MOST_REPEATED = 30
_PARTIAL = {"div", "pow", "log", "log10", "sqrt", "asin", "acos", "exp"}


@dataclass(frozen=True)
class Clock:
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
class Site:
    model: Model
    clock: Clock
    network: Network
    later: list[tuple[Variable, Callable[[], None]]]
    """Work that needs start values, and so waits until every variable has its parts."""
    variable: Variable
    name: str
    is_whole: bool = True
    """Whether this is all of the variable's equation."""
    guard: Expression | None = None
    """The condition under which this branch of the equation is taken."""

    def inner(self, condition: Expression | None = None) -> Site:
        if condition and self.guard:
            condition = Expression.call("and", self.guard, condition)
        return replace(self, is_whole=False, guard=condition or self.guard)

    def helper(self, role: str) -> str:
        """The name for a part that the variable needs."""
        name = self.network.names.new(f"{self.name}_{role}")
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
