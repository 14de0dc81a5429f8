"""A model as its file has it, whichever program wrote it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

from analogsim.model.errors import InputError, Problem
from analogsim.model.expression import Expression

START, STOP, STEP, SAVE = CONTROLS = ("initial time", "final time", "time step", "saveper")
_MOST_TOLD = 50

Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Lookup:
    points: Points
    kind: str = "continuous"
    """Or "extrapolate", "discrete" (which holds the last point) or "forward" (the next)."""


def call(function: str, *arguments: Expression) -> Expression:
    """A function or a lookup, as the file spells it."""
    return Expression("call", arguments, function)


def literal(table: Lookup) -> Expression:
    """A lookup's points, where they stand in an equation."""
    return Expression("table", (), table)


class Dialect(Enum):
    """Whose meaning a function has, where the programs differ."""

    VENSIM = "Vensim"
    CONVERTED = "XMILE made from a Vensim model"
    STELLA = "XMILE from Stella"
    XMILE = "XMILE"

    @property
    def follows_vensim(self) -> bool:
        return self in (Dialect.VENSIM, Dialect.CONVERTED)


class VariableError(Exception):
    """What is wrong with one variable. `ModelFile.blaming` adds which, and where."""


def unsupported(feature: str, advice: str = "take it out of the model") -> VariableError:
    return VariableError(f"{feature} cannot be imported; {advice}")


ARRAY_ADVICE = "write each element as a variable of its own"


@dataclass
class FileVariable:
    label: str
    line: int | None
    equation: Expression | None = None
    """Besides the usual nodes it may have "call", "table" and "mod". None for a bare lookup."""
    table: Lookup | None = None
    text: str = ""
    """The equation as the file has it."""
    unit: str = ""
    about: str = ""
    low: float | None = None
    high: float | None = None
    unchangeable: bool = False
    non_negative: bool = False
    inflows: tuple[str, ...] = ()
    outflows: tuple[str, ...] = ()
    """Of an XMILE stock, with the first to be served first."""

    @property
    def is_stock(self) -> bool:
        """Whether it was written as a stock, as a smooth is not."""
        tree = self.equation
        return tree is not None and tree.op == "call" and tree.value.upper() == "INTEG"


@dataclass
class ModelFile:
    path: Path
    dialect: Dialect
    title: str
    about: str = ""
    method: str = "Euler"
    time_unit: str = ""
    variables: dict[str, FileVariable] = field(default_factory=dict)
    """By `key`."""
    controls: dict[str, FileVariable] = field(default_factory=dict)
    refused: set[str] = field(default_factory=set)
    """The keys of the variables at fault, which must not be blamed on those that use them."""
    notices: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def add(self, variable: FileVariable) -> None:
        if earlier := self.variables.get(key(variable.label)):
            raise VariableError(f"it is also defined on line {earlier.line}; remove one of them")
        self.variables[key(variable.label)] = variable

    def notice(self, sentence: str) -> None:
        if sentence not in self.notices:
            self.notices.append(sentence)

    @property
    def has_too_many_problems(self) -> bool:
        return len(self.problems) >= _MOST_TOLD

    def add_problem(self, message: str, line: int | None = None) -> None:
        self.problems.append(Problem(message, file=str(self.path), line=line))

    @contextmanager
    def blaming(self, label: str, line: int | None) -> Iterator[None]:
        """Note a refusal and go on, so that all are told together."""
        try:
            yield
        except (VariableError, RecursionError) as error:
            reason = error if isinstance(error, VariableError) else "it is too long; split it up"
            if key(label) not in self.refused:
                self.add_problem(f'variable "{label[:100]}": {reason}', line)
            self.refused.add(key(label))

    def check(self) -> None:
        told = sorted(self.problems, key=lambda problem: problem.line or 0)
        if len(told) > _MOST_TOLD:
            more = f"and {len(told) - _MOST_TOLD:,} more"
            told[_MOST_TOLD:] = [Problem(more, file=str(self.path))]
        if told:
            raise InputError(*told)


def label_of(name: str) -> str:
    """A name without its quotes, escapes and line breaks."""
    name = name.strip()
    if len(name) > 1 and name[0] == name[-1] == '"':
        name = name[1:-1]
    return " ".join(re.sub(r'\\(["\\n])', lambda m: m[1].replace("n", " "), name).split())


def key(name: str) -> str:
    """What all the spellings of one label have in common."""
    return " ".join(name.replace("_", " ").casefold().split())
