"""The elements that some equations need, before signs are chosen. No element is made twice."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from analogsim.hardware.coefficients import ONE, Coefficient
from analogsim.model.expression import Expression

Sum = dict["Component", Coefficient]
"""A weighted sum of the parts' values. The weights will be pots."""


@dataclass(eq=False)
class Component:
    """An element, with the value that it stands for whichever sign it comes to carry."""

    type: str
    index: int
    owner: str
    """The quantity whose equation first needed it."""
    inputs: dict[str, Sum] = field(default_factory=dict)
    controls: tuple[Component, ...] = ()
    """Its logic inputs."""
    settings: dict[str, Expression] = field(default_factory=dict)
    verbatim: dict[str, Any] = field(default_factory=dict)
    """Keys that no choice of sign touches, as a patch's file has them."""
    function: str = ""
    factors: tuple[Component, ...] = ()
    """Those of a product, which is broken into multipliers once all products are known."""
    hint: str = ""
    """What to call it, if that is not plain from its inputs."""
    label: str = ""
    variable: str = ""
    sign: int = 1
    """The variable is the part's value times this."""

    @property
    def sources(self) -> list[Component]:
        wired = [source for total in self.inputs.values() for source in total]
        return [*(wired or self.factors), *self.controls]


REFERENCE = Component("reference", 0, "")
EVENTS = ("trigger", "schedule")


class Logic(NamedTuple):
    part: Component
    negated: bool = False

    def __invert__(self) -> Logic:
        return Logic(self.part, not self.negated)


class ScaledOutput(NamedTuple):
    """A variable that is a multiple of a part's value, and so the output of a pot."""

    variable: str
    source: Component
    weight: Coefficient


def scaled(total: Sum, weight: Coefficient) -> Sum:
    products = ((part, own * weight) for part, own in total.items())
    return {part: product for part, product in products if product.number}


def add_to(total: Sum, more: Sum) -> Sum:
    for part, weight in more.items():
        total[part] = total[part] + weight if part in total else weight
        if not total[part].number:
            del total[part]
    return total


def _shape(total: Sum, divisor: float = 1.0) -> Hashable:
    return frozenset((p.index, w.number / divisor, w.shape) for p, w in total.items())


def _lead(total: Sum) -> float:
    return total[min(total, key=lambda part: part.index)].number if total else 1.0


class ComponentNetwork:
    def __init__(self) -> None:
        self.owner = ""
        self.taps: list[ScaledOutput] = []
        self._count = 0
        self._made: dict[Hashable, Component] = {}

    def new(self, type: str) -> Component:
        self._count += 1
        return Component(type, self._count, self.owner)

    def once(self, type: str, *key: Hashable) -> Component:
        if (type, key) not in self._made:
            self._made[type, key] = self.new(type)
        return self._made[type, key]

    def element(
        self,
        type: str,
        inputs: dict[str, Sum],
        controls: tuple[Component, ...] = (),
        function: str = "",
        **settings: Expression,
    ) -> Component:
        shapes = tuple((key, _shape(total)) for key, total in inputs.items())
        part = self.once(type, shapes, controls, function, tuple(settings.items()))
        part.inputs = {key: dict(total) for key, total in inputs.items() if total}
        part.controls, part.function, part.settings = controls, function, settings
        return part

    def term(self, total: Sum) -> tuple[Component, Coefficient]:
        """The sum as a multiple of one part. Sums in proportion share a summer."""
        if len(total) < 2:
            return next(iter(total.items()), (REFERENCE, Coefficient(0.0)))
        summer = self.once("summer", _shape(total, _lead(total)))
        own = summer.inputs.setdefault("in", dict(total))
        return summer, Coefficient(_lead(total) / _lead(own))

    def single(self, total: Sum) -> Sum:
        return dict([self.term(total)]) if total else {}

    def product(self, factors: Iterable[Component]) -> Component:
        ordered = tuple(sorted(factors, key=lambda part: part.index))
        part = self.once("multiplier", ordered)
        part.factors = ordered
        return part

    def positive(self, total: Sum) -> Logic:
        comparator = self.once("comparator", _shape(total, abs(_lead(total))))
        comparator.inputs.setdefault("in", dict(total))
        return Logic(comparator)

    def gate(self, type: str, *inputs: Logic) -> Logic:
        if all(logic.negated for logic in inputs):
            return ~self.gate({"and": "or", "or": "and"}[type], *(~logic for logic in inputs))
        parts = sorted(map(self.upright, inputs), key=lambda part: part.index)
        return Logic(self.element(type, {}, tuple(parts)))

    def upright(self, logic: Logic) -> Component:
        return self.element("not", {}, (logic.part,)) if logic.negated else logic.part

    def relay(self, test: Logic, on: Sum, off: Sum) -> Sum:
        if test.negated:
            on, off = off, on
        if on == off:
            return on
        contacts = {"on": self.single(on), "off": self.single(off)}
        return {self.element("relay", contacts, (test.part,)): ONE}

    def share_sums(self, parts: list[Component]) -> None:
        """Feed an element from a summer that is there anyway, rather than add the same again."""
        present = set(parts)
        for part in parts:
            total = part.inputs.get("in", {})
            if part.type != "summer" and len(total) > 1:
                key = ("summer", (_shape(total, _lead(total)),))
                if self._made.get(key) in present:
                    part.inputs["in"] = self.single(total)


def needed(roots: Iterable[Component]) -> list[Component]:
    """The roots and all that feeds them, in the order that they were made."""
    found = set(pending := list(roots))
    while pending:
        fresh = set(pending.pop().sources) - found
        found |= fresh
        pending += fresh
    return sorted(found - {REFERENCE}, key=lambda part: part.index)
