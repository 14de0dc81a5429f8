"""Defining a block type: a primitive that a patch file can name."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from analogsim.model.element import Element
from analogsim.model.graph import Node
from analogsim.model.primitive import Key, Kind, Primitive, Values, primitive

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
