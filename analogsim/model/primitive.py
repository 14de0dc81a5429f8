"""What a block type is: its keys, a line of help, and how it lowers to the graph."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from analogsim.model.element import Element
    from analogsim.model.graph import Node


class Kind(Enum):
    """What a key takes."""

    ANALOG = "an input, or a list of them"
    LOGIC = "a logic input"
    LOGICS = "a logic input, or a list of them"
    SETTING = "a setting"
    LEVEL = "a setting or a block"
    TIMES = "a list of settings"
    POINTS = "a list of [x, y] settings"
    HISTORY = "an expression of parameters and t"
    FORMULA = "an expression of blocks, parameters and t"
    COUNT = "a whole number"
    TEXT = "text"
    FILE = "a path relative to the patch"
    PORTS = "a table of inputs"
    ASSIGNMENTS = "a table of settings"


JACKS = (Kind.ANALOG, Kind.LOGIC, Kind.LOGICS)


class Rule(NamedTuple):
    holds: Callable[[float], bool]
    wording: str


POSITIVE = Rule(lambda value: value > 0, "above 0")
NOT_NEGATIVE = Rule(lambda value: value >= 0, "0 or more")
FRACTION = Rule(lambda value: 0 <= value <= 1, "from 0 to 1")
BIT = Rule(lambda value: value in (0, 1), "0 or 1")


def whole(low: int, high: int) -> Rule:
    return Rule(
        lambda value: low <= value <= high and value == int(value),
        f"a whole number from {low:,} to {high:,}",
    )


class Caution(NamedTuple):
    """Values of a setting that deserve a warning, but can be run."""

    key: str
    applies: Callable[[Any], Any]
    """It takes an array too, for sweeps."""
    wording: str

    def about(self, value: float) -> str:
        return f"{self.key} = {value:g} {self.wording}"


@dataclass(frozen=True)
class Key:
    name: str
    kind: Kind
    help: str
    default: float | str | None = None
    example: Any = None
    """A key with an example is required, and a new block starts with it."""
    rule: Rule | None = None
    choices: tuple[str, ...] = ()
    only_with: tuple[str, str] | None = None
    """Another key, and the choice that it must have for this one to mean anything."""

    @property
    def required(self) -> bool:
        return self.example is not None


Values = Mapping[str, Any]
"""A block's settings as numbers, by key."""


class Input(NamedTuple):
    """A cord: the block or reference ("+1", "-1" or "0") that it comes from, and its gain."""

    source: str
    gain: float = 1.0


REFERENCES = {"+1": 1.0, "-1": -1.0, "0": 0.0}


@dataclass(frozen=True)
class BlockType:
    name: str
    family: str
    help: str
    keys: Mapping[str, Key]
    lower: Callable[[Element], Node]
    logic: bool = False
    overloads: bool = True
    undefined: str = ""
    """Why the output may stop being a number while the inputs are numbers."""
    exclusive: tuple[str, ...] = ()
    """Keys of which only one may be given."""
    fault: Callable[[Values], tuple[str, str] | None] | None = None
    """Finds a mistake that spans several settings: the key to blame, and what is wrong."""
    caution: Caution | None = None
    interval: Callable[[Values], float | None] | None = None
    """The machine time between the events that the block schedules."""


BLOCK_TYPES: dict[str, BlockType] = {}

Lowering = Callable[["Element"], "Node"]


def block(*keys: Key, name: str | None = None, **traits: Any) -> Callable[[Lowering], Lowering]:
    """Define a block type from its lowering function, whose docstring is its help."""

    def define(lower: Lowering) -> Lowering:
        type_name = name or lower.__name__
        family = lower.__module__.rpartition(".")[2]
        text = " ".join((lower.__doc__ or "").split())
        by_name = {key.name: key for key in keys}
        BLOCK_TYPES[type_name] = BlockType(type_name, family, text, by_name, lower, **traits)
        return lower

    return define


def in_order(low: str, high: str) -> Callable[[Values], tuple[str, str] | None]:
    def fault(values: Values) -> tuple[str, str] | None:
        if low in values and high in values and values[low] > values[high]:
            return low, f"{low} = {values[low]:g} is above {high} = {values[high]:g}; swap them"
        return None

    return fault


SUM = Key("in", Kind.ANALOG, "the inputs, whose weighted sum is Σ")
