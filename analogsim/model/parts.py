"""The parts of a patch, once they have been read and checked."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from analogsim.model.expression import Expression
from analogsim.model.primitive import BlockType, Input

FORMAT = 1
DEFAULT_TOL = 1e-9


@dataclass(frozen=True)
class Param:
    """A parameter. `min` and `max` are its knob's travel; `bounds` hold fits and goals."""

    value: float
    min: float | None = None
    max: float | None = None
    bounds: tuple[float, float] | None = None
    label: str = ""
    unit: str = ""


@dataclass(frozen=True)
class RunSettings:
    """The `[run]` table, in problem units."""

    duration: float = 10.0
    start: float = 0.0
    time_scale: float = 1.0
    time_unit: str = ""
    show: tuple[str, ...] = ()
    samples: int = 1001
    tol: float = DEFAULT_TOL
    on_overload: str = "warn"
    method: str = "adaptive"
    step: float | None = None

    def machine_time(self, problem_time: Any) -> Any:
        return (problem_time - self.start) * self.time_scale

    def problem_time(self, machine_time: Any) -> Any:
        return self.start + machine_time / self.time_scale


@dataclass(frozen=True)
class Block:
    definition: BlockType = field(repr=False)
    values: Mapping[str, Any]
    """By key, with defaults: inputs, expressions, tuples of them, counts and text."""
    scale: float = 1.0
    unit: str = ""
    label: str = ""
    unbounded: bool = False
    """Whether the run ignores overloads."""

    @property
    def type(self) -> str:
        return self.definition.name

    @property
    def is_logic(self) -> bool:
        formula = self.values.get("value")
        return self.definition.logic or (formula is not None and formula.is_condition)

    @property
    def can_overload(self) -> bool:
        return self.definition.overloads and not (self.definition.logic or self.unbounded)

    def mentions(self) -> Iterator[tuple[str, str]]:
        """Each key, with each block, reference or parameter that it names."""
        for key, value in self.values.items():
            for name in _names(value):
                yield key, name


def _names(value: object) -> Iterator[str]:
    if isinstance(value, Input):
        yield value.source
    elif isinstance(value, Expression):
        yield from value.names
    elif isinstance(value, tuple):
        for item in value:
            yield from _names(item)


@dataclass(frozen=True)
class Expectation:
    """One `[[expect]]` table. `kind` is the key that says what is expected."""

    kind: str
    signal: str = ""
    at: tuple[float, ...] = ()
    value: tuple[float, ...] = ()
    equals: Expression | None = None
    min: float | None = None
    max: float | None = None
    switches: tuple[float, ...] = ()
    file: str = ""
    overloads: tuple[str, ...] = ()
    tol: float | None = None
    rtol: float | None = None
    set: Mapping[str, float] = field(default_factory=dict)
    between: tuple[float, float] | None = None
