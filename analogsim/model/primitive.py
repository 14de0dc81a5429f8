"""A kind of equation: its keys, a line of help, and how it lowers to the graph."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from importlib import import_module
from typing import Any, NamedTuple

from analogsim.model.element import Element
from analogsim.model.graph import Node


class Role(Enum):
    """How a variable's value comes about."""

    ALGEBRAIC = "from others, at the same moment"
    STATE = "by integrating its derivative"
    LAG = "from the past of others"
    DISCRETE = "from what it has stored at earlier instants"
    INPUT = "from time alone"
    EVENT = "1 for the instant at which it fires"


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
    RATIO = "a ratio of polynomials in s, which may use parameters"
    JUMPS = "pairs of an event and the new value that it gives"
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

    start_only: bool = False
    """Whether it matters only at the start, or in a reset."""
    deferred: bool = False
    """Whether it is integrated or delayed, and so has no effect at the same moment."""

    @property
    def required(self) -> bool:
        return self.example is not None


Values = Mapping[str, Any]
"""A block's settings as numbers, by key."""


@dataclass(frozen=True, eq=False)
class Primitive:
    """Those of `equations` and `events` are in problem units. Each block type is another."""

    name: str
    family: str
    help: str
    keys: Mapping[str, Key]
    lower: Callable[[Element], Node]
    role: Role = Role.ALGEBRAIC
    linear: bool = False
    """Whether it is a weighted sum of its inputs, unless it is given limits."""
    implicit: bool = False
    """Whether its value is whatever makes something else 0."""
    latches: bool = False
    """Whether the levels of its inputs, and not their edges, set it for good."""
    problem_units: bool = False
    """Whether its expressions are in problem units and problem time, as an equation's are."""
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

    def __reduce__(self) -> tuple[Any, ...]:
        return _defined, (self.lower.__module__, self.name, self.logic)


_DEFINED: dict[tuple[str, bool], Primitive] = {}


def _defined(module: str, name: str, logic: bool) -> Primitive:
    import_module(module)
    return _DEFINED[name, logic]


def primitive(
    *keys: Key, name: str | None = None, **traits: Any
) -> Callable[[Callable[[Element], Node]], Primitive]:
    """Make a primitive of its lowering function, whose docstring is its help."""

    def define(lower: Callable[[Element], Node]) -> Primitive:
        called, family = name or lower.__name__, lower.__module__.rpartition(".")[2]
        text = " ".join((lower.__doc__ or "").split())
        made = Primitive(called, family, text, {k.name: k for k in keys}, lower, **traits)
        _DEFINED[called, made.logic] = made
        return made

    return define
