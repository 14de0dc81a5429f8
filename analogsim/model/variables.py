"""The parts of a model: its parameters, variables and expectations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from types import MappingProxyType
from typing import Any

from analogsim.model.element import Input
from analogsim.model.expression import Expression
from analogsim.model.primitive import Kind, Primitive, Role


@dataclass(frozen=True)
class Param:
    """A parameter. `min` and `max` are its knob's travel; `bounds` hold fits and goals."""

    value: float
    min: float | None = None
    max: float | None = None
    bounds: tuple[float, float] | None = None
    label: str = ""
    unit: str = ""
    group: str = ""
    """The heading that it stands under."""


@dataclass(frozen=True)
class Variable:
    """One named quantity and its equation, which is a primitive with values for its keys."""

    definition: Primitive = field(repr=False)
    values: Mapping[str, Any]
    """By key, with defaults: inputs, expressions, tuples of them, counts and text."""
    scale: float = 1.0
    """The problem units in one machine unit. Equations have no machine units, and so have 1."""
    unit: str = ""
    label: str = ""
    unbounded: bool = False
    """Whether the run ignores overloads."""
    owner: str = ""
    """The user's variable that this is a part of, as x' is of x, or a stage is of its delay."""
    stage: bool = False
    """Whether it is a state within a delay or a smooth, and another of its states follows."""
    group: str = ""
    """The heading that it stands under."""

    @property
    def type(self) -> str:
        return self.definition.name

    @property
    def role(self) -> Role:
        return self.definition.role

    @property
    def is_logic(self) -> bool:
        formula = self.values.get("value")
        return self.definition.logic or (formula is not None and formula.is_condition)

    @property
    def can_overload(self) -> bool:
        return self.definition.overloads and not (self.definition.logic or self.unbounded)

    @property
    def can_jump(self) -> bool:
        """Whether events give it new values."""
        return bool(self.values.get("jumps") or self.values.get("jump"))

    @property
    def formulas(self) -> list[Expression]:
        """The expressions in it that may read other variables."""
        keys = self.definition.keys
        return [value for key, value in self.values.items() if keys[key].kind is Kind.FORMULA]

    def only_starts_from(self, key: str) -> bool:
        """Whether this key is never read again once the run has started."""
        return self.definition.keys[key].start_only and not self.values.get("reset")

    def with_values(self, **values: Any) -> Variable:
        return replace(self, values={**self.values, **values})

    def rewired(self, names: Mapping[str, str]) -> Variable:
        """The variable, reading others in place of some that it reads."""
        moved = {key for key, name in self.mentions() if names.get(name, name) != name}
        return self.with_values(**{key: _renamed(self.values[key], names) for key in moved})

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", read_only(self.values))

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self)

    def mentions(self) -> Iterator[tuple[str, str]]:
        """Each key, with each variable, reference or parameter that it names."""
        for key, value in self.values.items():
            for name in names_in(value):
                yield key, name


def names_in(value: object) -> Iterator[str]:
    if isinstance(value, Input):
        yield value.source
    elif isinstance(value, Expression):
        yield from value.names
    elif isinstance(value, tuple):
        for item in value:
            yield from names_in(item)


def _renamed(value: Any, names: Mapping[str, str]) -> Any:
    if isinstance(value, Input):
        return Input(names.get(value.source, value.source), value.gain)
    if isinstance(value, Expression):
        return value.substituted({old: Expression.named(new) for old, new in names.items()})
    return tuple(_renamed(item, names) for item in value)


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

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self)


def read_only(mapping: Mapping[str, Any]) -> Mapping[str, Any]:
    return mapping if isinstance(mapping, MappingProxyType) else MappingProxyType(dict(mapping))


def reduced(record: Any) -> tuple[Any, ...]:
    """A dataclass for pickle, which cannot take its read-only mappings."""
    values = (getattr(record, each.name) for each in fields(record))
    return type(record), tuple(dict(v) if isinstance(v, MappingProxyType) else v for v in values)
