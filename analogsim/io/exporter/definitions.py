"""The equations of a model before they are printed, and the folding of pots into them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from analogsim.compiler import ordering
from analogsim.io.exporter.simplification import ZERO, Simplifier
from analogsim.language.rearranging import solved_for
from analogsim.model.expression import Expression

_LARGEST_FOLDED = 24
_HIGHEST_ORDER = 4


class Form(Enum):
    """What a definition says. A start value is written in the names that vary, as at the start."""

    VALUE = auto()
    """name = value"""
    RATE = auto()
    """name' = value, from `start`"""
    HELD = auto()
    """Only events change it, from `start`."""
    ROOT = auto()
    """0 = value"""
    LAG = auto()
    """The value as it was `time` ago, or else its `history`. `detail` counts a store's samples."""
    TABLE = auto()
    """The value, looked up among the points in `detail`."""
    CALL = auto()
    """The function that `detail` names, of the parts and then of the rest of `detail`."""


@dataclass
class Definition:
    block: str
    """The variable of the model that it is written for."""
    form: Form
    parts: dict[str, Expression]
    detail: Any = None


@dataclass
class EventRule:
    block: str
    trigger: dict[str, Expression]
    """By the word that comes before each: when, stop when, every, from, to or at."""
    assignments: dict[str, Expression]


@dataclass
class Definitions:
    """All is in problem units and problem time, under the names that the file will have."""

    simplified: Simplifier
    named: dict[str, Definition] = field(default_factory=dict)
    events: list[EventRule] = field(default_factory=list)
    wanted: set[str] = field(default_factory=set)
    """The names that must stay: those that are shown, tested or labelled."""
    foldable: set[str] = field(default_factory=set)
    """The values that are only steps in the arithmetic."""
    inverted: set[str] = field(default_factory=set)
    """Those whose blocks carry their negatives, and are likely to be named for that."""
    follows: dict[str, str] = field(default_factory=dict)
    """For each block that has become a derivative, the block whose equation it now comes after."""

    def fold(self) -> None:
        """Write out pots and inverters, then what is read only once, then the derivatives."""
        for table in self._tables():
            table.update({key: self.simplified(value) for key, value in table.items()})
        before = dict(self.named)
        self._prefer_plain_names(self._write_out(Counter()), before)
        self._write_out(self.uses())
        self._solve_loops()
        self._raise_orders()
        self._drop_idle_events()

    def _substitute(self, meanings: Mapping[str, Expression]) -> None:
        for table in self._tables():
            for key, value in table.items():
                if any(name in meanings for name in value.names):
                    table[key] = self.simplified(value.substituted(meanings))

    def _tables(self) -> Iterator[dict[str, Expression]]:
        yield from (definition.parts for definition in self.named.values())
        for event in self.events:
            yield from (event.trigger, event.assignments)

    def uses(self) -> Counter[str]:
        values = [value for table in self._tables() for value in table.values()]
        # A lag needs a name to look back on.
        values += [d.parts["value"] for d in self.named.values() if d.form is Form.LAG]
        return Counter(node.value for value in values for node in value.walk() if node.op == "name")

    def _has_effect(self, event: EventRule) -> bool:
        word, cause = next(iter(event.trigger.items()))
        if word.endswith("when") and not self.simplified.varying(cause):
            return False
        return bool(event.assignments) or word == "stop when"

    def _drop_idle_events(self) -> None:
        """A held value that no event is left to change stands still."""
        self.events = [event for event in self.events if self._has_effect(event)]
        assigned = {name for event in self.events for name in event.assignments}
        for name, definition in self.named.items():
            if definition.form is Form.HELD and name not in assigned:
                definition.form, definition.parts["value"] = Form.RATE, ZERO

    def _is_spare(self, name: str) -> bool:
        return name in self.foldable and name in self.named and name not in self.wanted

    def _write_out(self, uses: Counter[str]) -> dict[str, Expression]:
        spare = {name: d.parts["value"] for name, d in self.named.items() if self._is_spare(name)}
        needs = {name: [n for n in value.names if n in spare] for name, value in spare.items()}
        loops = [group for group in ordering.groups(needs) if ordering.is_loop(group, needs)]
        torn = {n for loop in loops for n in ordering.tears(loop, needs, bool, len(loop))}
        self.foldable -= torn
        meanings: dict[str, Expression] = {}
        for [name] in ordering.groups(ordering.within([n for n in spare if n not in torn], needs)):
            value = self.simplified(spare[name].substituted(meanings))
            is_once = uses[name] == 1 and all(node.op != "if" for node in value.walk())
            if value.size <= _LARGEST_FOLDED and (is_once or self._is_trivial(value)):
                meanings[name] = value
                del self.named[name]
        self._substitute(meanings)
        return meanings

    def _is_trivial(self, value: Expression) -> bool:
        """Whether it is a constant, a constant times a power of one name, or `not` a name."""
        varying = self.simplified.varying
        if not varying(value) or (value.op == "not" and not value.args[0].args):
            return True
        terms = self.simplified.terms(value)
        factors = [factor.op for term in terms for factor in term.factors if varying(factor)]
        return len(terms) == 1 and factors == ["name"]

    def _prefer_plain_names(
        self, folded: Mapping[str, Expression], before: Mapping[str, Definition]
    ) -> None:
        """Where one name only repeats another, give the equation to the better of the two."""
        kept = {name: d.parts["value"] for name, d in self.named.items() if d.form is Form.VALUE}
        meanings: dict[str, Expression] = {}
        for name, value in {**kept, **folded}.items():
            if value.op != "name" or value.value == name or not self._is_spare(value.value):
                continue
            if name in kept or (value.value in self.inverted and name not in self.inverted):
                parts = self.named.pop(value.value).parts
                self.named[name] = Definition(before[name].block, Form.VALUE, parts)
                meanings[value.value] = Expression.named(name)
        self._substitute(meanings)

    def _solve_loops(self) -> None:
        """Solve each equation that has its own unknown on the right, if it is linear in that."""
        for name, definition in self.named.items():
            value = definition.parts.get("value", ZERO)
            for _ in self.named if definition.form is Form.ROOT else ():
                if name in value.names:  # an implicit equation has to name its unknown
                    break
                known = ((n, self.named[n]) for n in value.names if n in self.named)
                meanings = {n: d.parts["value"] for n, d in known if d.form is Form.VALUE}
                value = definition.parts["value"] = self.simplified(value.substituted(meanings))
            if definition.form in (Form.VALUE, Form.ROOT) and name in value.names:
                residual = value if definition.form is Form.ROOT else Expression.named(name) - value
                if solved := solved_for(name, self.simplified(residual)):
                    definition.form, definition.parts = (
                        Form.VALUE,
                        {"value": self.simplified(solved)},
                    )

    def _raise_orders(self) -> None:
        """If x' is a multiple of v, write v in terms of x', so that v' = … becomes x'' = …."""
        rates = {name: d for name, d in self.named.items() if d.form is Form.RATE}
        links = {name: self.simplified.multiple(d.parts["value"]) for name, d in rates.items()}
        followers = {link[1] for link in links.values() if link}
        fixed: set[str] = set()
        meanings: dict[str, Expression] = {}
        for first in sorted(rates, key=lambda name: (name in followers, name not in self.wanted)):
            name, weight, link = first, 1.0, None if first in meanings else links[first]
            while link and name.count("'") + 1 < _HIGHEST_ORDER:
                weight, other = weight * link[0], link[1]
                is_taken = other == first or other in fixed or other in meanings
                if is_taken or not self._may_be_rate(other, weight):
                    break
                fixed.add(first)
                old, rate = self.named.pop(other), Expression.named(f"{name}'")
                self.named[name].parts["value"], meanings[other] = rate, rate / weight
                parts = {key: self.simplified(weight * part) for key, part in old.parts.items()}
                self.named[rate.value] = Definition(rates[first].block, old.form, parts)
                if other in self.wanted:
                    value = self.simplified(meanings[other])
                    self.named[other] = Definition(old.block, Form.VALUE, {"value": value})
                    self.follows[old.block] = rates[first].block
                for event in (event for event in self.events if other in event.assignments):
                    new = self.simplified(weight * event.assignments.pop(other))
                    event.assignments[rate.value] = new
                name, link = rate.value, links.get(other)
        self._substitute(meanings)

    def _may_be_rate(self, name: str, weight: float) -> bool:
        if self.named[name].form is Form.RATE:
            return name not in self.wanted or abs(abs(weight) - 1) < 1e-12
        return self._is_spare(name)
