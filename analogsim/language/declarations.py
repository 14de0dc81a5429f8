"""What the statements of an equation file have said, and what its names stand for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from analogsim.model.arrays import arrays_among, split_element
from analogsim.model.errors import did_you_mean, shorten
from analogsim.model.expression import Expression
from analogsim.model.names import Names
from analogsim.model.operations import FUNCTIONS
from analogsim.model.primitive import Primitive
from analogsim.model.settings import RunSettings
from analogsim.model.syntax import Token
from analogsim.model.variables import Expectation, Param

_MOST_SUGGESTIONS = 30


class WrittenLag(NamedTuple):
    of: str
    length: Expression
    offset: int
    samples: int = 0
    """Above 0 for a hybrid store."""


class UserFunction(NamedTuple):
    arguments: tuple[str, ...]
    body: Sequence[Token]
    end: int


class FixedUse(NamedTuple):
    """The names used by something that must be known before the run."""

    what: str
    names: Sequence[Token]
    may_use_time: bool = False


@dataclass
class Declarations:
    """Quantities go by the names that the file has for them: "x", "x'", "x(t - 1)" and "x(0)"."""

    # Known before any right side is read
    parameters: set[str] = field(default_factory=set)
    orders: dict[str, int] = field(default_factory=dict)
    """How many derivatives each variable has."""
    held: set[str] = field(default_factory=set)
    functions: dict[str, UserFunction] = field(default_factory=dict)
    tables: dict[str, tuple[tuple[Expression, ...], ...]] = field(default_factory=dict)
    arrays: set[str] = field(default_factory=set)
    excused: set[str] = field(default_factory=set)
    """Names on which a mistake has been told already."""
    pool: Names = field(default_factory=Names)
    run: RunSettings = field(default_factory=lambda: RunSettings(on_overload="ignore"))

    params: dict[str, Param] = field(default_factory=dict)
    formulas: dict[str, Expression] = field(default_factory=dict)
    """The auxiliaries and the highest derivatives."""
    residuals: dict[str, Expression] = field(default_factory=dict)
    """For each that was not solved for, its equation's left side less its right."""
    starts: dict[str, Expression] = field(default_factory=dict)
    guesses: dict[str, Expression] = field(default_factory=dict)
    """The start values of what is no state. They choose among an algebraic loop's roots."""
    histories: dict[str, Expression] = field(default_factory=dict)
    lags: dict[str, WrittenLag] = field(default_factory=dict)
    others: dict[str, tuple[Primitive, dict[str, Any]]] = field(default_factory=dict)
    """Events, lookups, data and noise, each with the values of its keys."""
    jumps: dict[str, list[tuple[str, Expression]]] = field(default_factory=dict)
    expectations: list[Expectation] = field(default_factory=list)
    scenarios: dict[str, dict[str, float]] = field(default_factory=dict)

    owners: dict[str, str] = field(default_factory=dict)
    """For each variable that the file does not name, the one that it was made for."""
    spellings: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    groups: dict[str, str] = field(default_factory=dict)
    offsets: dict[str, int] = field(default_factory=dict)
    fixed_uses: list[FixedUse] = field(default_factory=list)
    used: set[str] = field(default_factory=set)
    derived: dict[str, int] = field(default_factory=dict)
    """The derivatives of auxiliaries that are used, and where."""
    transfers: set[str] = field(default_factory=set)
    """The states of the transfer functions."""
    calls: int = 0

    def __contains__(self, name: object) -> bool:
        return name in self.parameters or str(name).rstrip("'") in self.orders

    def defines(self, name: str) -> bool:
        """A name that the file defines wins over a word of the language."""
        return name in self or name in self.functions or name in self.tables or name in self.excused

    def for_trial(self) -> Declarations:
        """The same names, with nothing said yet, to check a function's body against."""
        return Declarations(
            self.parameters,
            dict(self.orders),
            self.held,
            self.functions,
            self.tables,
            self.arrays,
            self.excused,
            run=self.run,
            calls=self.calls,
        )

    def add_part(self, owner: str, role: str, spelling: str, offset: int) -> str:
        """A name for a variable that one of the file's own needs."""
        name = self.pool.fresh(f"{owner}_{role}" if owner else role)
        self.orders[name], self.owners[name], self.offsets[name] = 0, owner, offset
        self.spellings[name] = spelling if len(spelling) <= 60 else f"{spelling[:59]}…"
        self.groups[name] = self.groups.get(owner, "")
        return name

    def fault(self, name: str) -> str | None:
        """Why an expression cannot use this name, if it cannot."""
        stem = name.rstrip("'")
        order, highest = len(name) - len(stem), self.orders.get(stem, 0)
        if stem in self.excused or (order <= highest and (stem in self or stem in ("t", "pi"))):
            return None
        if stem in self.orders and not (highest or stem in self.held):
            return None
        if stem in self or stem in ("t", "pi"):
            if highest:
                return f"{name} is beyond {stem + chr(39) * highest}, which its equation gives"
            return f"{stem} has no differential equation, so {name} is not known; write it out"
        if stem in FUNCTIONS or stem in self.functions or stem in self.tables:
            return f"{stem} is a function; put its argument in brackets, as in {stem}(x)"
        if stem in self.arrays:
            return (
                f"{stem} is an array; give an index, as in {stem}[i], or sum({stem}[i] for i in …)"
            )
        if (array := split_element(stem)[0]) != stem:
            return None if array in self.excused else f"{stem} is not defined"
        self.excused.add(stem)
        return f"{shorten(stem)[1:-1]} is not defined; {self._advice(stem)}"

    def advice_on_element(self, name: str) -> str:
        stem = split_element(name.rstrip("'"))[0]
        if array := arrays_among(
            n for n in (*self.parameters, *self.orders) if n.startswith(stem)
        ).get(stem):
            span = " to ".join(dict.fromkeys([array.elements[0], array.elements[-1]]))
            return f"the file has {span}, so narrow the range, or define this element too"
        return did_you_mean(stem, self.arrays - {stem}) or f"give {stem} values or equations"

    def _advice(self, name: str) -> str:
        if name == "e":
            return "for Euler's number, write exp(1)"
        factors = re.findall(r"\D\d*", name)
        if 1 < len(factors) < 6 and all(f in self or f == "t" for f in factors):
            return f"for the product, write {'*'.join(factors)}"
        if name.lower() == "time":
            return "time is t"
        if len(self.excused) < _MOST_SUGGESTIONS:
            known = [*sorted(self.parameters), *self.orders]
            if near := did_you_mean(name, known):
                return near
        return "give it a value or an equation"
