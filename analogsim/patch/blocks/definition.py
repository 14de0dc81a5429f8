"""Defining a block type: a primitive that a patch file can name."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from analogsim.model.element import Element, Input
from analogsim.model.expression import Expression
from analogsim.model.graph import Node
from analogsim.model.primitive import Key, Kind, Primitive, Values, primitive
from analogsim.model.variables import Variable

BLOCK_TYPES: dict[str, Primitive] = {}

Lowering = Callable[[Element], Node]


def block(*keys: Key, name: str | None = None, **traits: Any) -> Callable[[Lowering], Lowering]:
    """Define a block type from its lowering function, whose docstring is its help."""

    def define(lower: Lowering) -> Lowering:
        defined = primitive(*keys, name=name, **traits)(lower)
        BLOCK_TYPES[defined.name] = defined
        return lower

    return define


def in_order(low: str, high: str) -> Callable[[Values], tuple[str, str] | None]:
    def fault(values: Values) -> tuple[str, str] | None:
        if low in values and high in values and values[low] > values[high]:
            return low, f"{low} = {values[low]:g} is above {high} = {values[high]:g}; swap them"
        return None

    return fault


SUM = Key("in", Kind.ANALOG, "the inputs, whose weighted sum is Σ")
JUMP = Key("jump", Kind.LOGICS, "a rising edge of any makes the output jump", deferred=True)
TO = Key("to", Kind.ANALOG, "what it jumps to, read just before the jump", deferred=True)


def new_block(
    type_name: str, like: Variable | None = None, inputs: Sequence[Input] = (), **values: Any
) -> Variable:
    """A block with these values, and defaults for the rest. It measures what `like` does."""
    definition = BLOCK_TYPES[type_name]
    values = {"in": tuple(inputs), **values} if inputs else values
    for key in definition.keys.values():
        if (value := values.get(key.name, key.default)) is not None:
            values[key.name] = Expression.of(value) if isinstance(value, int | float) else value
    if like is None:
        return Variable(definition, values)
    return Variable(definition, values, like.scale, like.unit, like.label, like.unbounded)
