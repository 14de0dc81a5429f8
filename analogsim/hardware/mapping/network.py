"""A patch whose cords may have any coefficient, and the changes that leave its results alone."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from analogsim.hardware.coefficients import ONE, Coefficient
from analogsim.model.names import fresh
from analogsim.model.system import Floats

REFERENCE = "+1"
"""Both references: the other has a negative coefficient."""
_PASSING = ("pot", "summer", "inverter")
# The keys that follow a block's output when it is rescaled.
_PROPORTIONAL = {
    **dict.fromkeys(_PASSING, ("in",)),
    "integrator": ("in", "ic", "to"),
    "multiplier": ("x",),
    "relay": ("on", "off"),
    "amplifier": (),
}


class Term(NamedTuple):
    source: str
    coefficient: Coefficient = ONE
    via: str = ""
    """The pot that used to give this term, whose name a new one may take."""

    def by(self, factor: float) -> Term:
        return Term(self.source, self.coefficient.by(factor), self.via)


Sum = tuple[Term, ...]


def scaled(terms: Iterable[Term], factor: float) -> Sum:
    return tuple(term.by(factor) for term in terms)


@dataclass(frozen=True, eq=False)
class WeightedBlock:
    """A block. A pot's `k` is in its terms, and an integrator's start value is its `ic`."""

    type: str
    sums: Mapping[str, Sum]
    wave: Floats
    """Samples of its output, in problem units."""
    peak: float
    scale: float = 1.0
    rate: float = 1.0
    low: Coefficient | None = None
    high: Coefficient | None = None
    table: Mapping[str, Any] = field(default_factory=dict)
    """Its other keys, as written."""
    reads: tuple[str, ...] = ()
    """The blocks that those keys name."""
    compact: bool = False
    """Whether it must do without an XIR."""

    @property
    def level(self) -> float:
        return self.peak / abs(self.scale)

    @property
    def is_limited(self) -> bool:
        return self.low is not None or self.high is not None

    @property
    def is_linear(self) -> bool:
        return self.type in _PASSING and not self.is_limited

    @property
    def output(self) -> Sum:
        """Of a linear node."""
        return self.sums["in"] if self.type == "pot" else scaled(self.sums["in"], -1)


@dataclass
class WeightedNetwork:
    nodes: dict[str, WeightedBlock]
    kept: frozenset[str]
    """The signals that must survive."""
    fixed: frozenset[str]
    """Those whose scale must too."""
    taken: frozenset[str]
    """The patch's own names, which no new block may have."""
    time_scale: float
    ones: Floats
    saves_pots: bool = False
    """Whether to spend jacks and inverters to save pots."""

    def copy(self) -> WeightedNetwork:
        return replace(self, nodes=dict(self.nodes))

    def __contains__(self, name: object) -> bool:
        return name in self.nodes or name in self.taken

    def live(self) -> list[str]:
        """The kept nodes and those that they depend on, in order."""
        found, waiting = set(self.kept), list(self.kept)
        while waiting:
            node = self.nodes[waiting.pop()]
            for name in (*node.reads, *(t.source for terms in node.sums.values() for t in terms)):
                if name not in found and name != REFERENCE:
                    found.add(name)
                    waiting.append(name)
        return [name for name in self.nodes if name in found]

    def wave(self, terms: Iterable[Term]) -> Floats:
        """Samples of a sum, in machine units."""
        total = 0 * self.ones
        for source, coefficient, _ in terms:
            node = self.nodes.get(source)
            total += coefficient.value * (node.wave / node.scale if node else self.ones)
        return total

    def level(self, terms: Iterable[Term]) -> float:
        return peak_of(self.wave(terms))

    def scale_of(self, terms: Sum) -> float:
        """A scale in which a sum reads as its first signal, more or less the others."""
        for source, coefficient, _ in terms:
            if source != REFERENCE and coefficient.number:
                return self.nodes[source].scale / coefficient.number
        return 1.0

    def add(
        self, name: str, type: str, sums: Mapping[str, Sum], wave: Floats, scale: float, **more: Any
    ) -> str:
        """A new node under a name like this one, whose output is `wave` in machine units."""
        name = fresh(name, self)
        self.nodes[name] = WeightedBlock(
            type, sums, wave * scale, peak_of(wave * scale), scale, **more
        )
        return name

    def change(self, name: str, **changes: Any) -> None:
        self.nodes[name] = replace(self.nodes[name], **changes)

    def feed(self, name: str, key: str, terms: Iterable[Term]) -> None:
        self.change(name, sums={**self.nodes[name].sums, key: tuple(terms)})

    def can_rescale(self, name: str) -> bool:
        node = self.nodes.get(name)
        return node is not None and node.type in _PROPORTIONAL and name not in self.fixed

    def rescale(self, name: str, factor: float, through: str = "") -> None:
        """Multiply a node's output, and divide wherever it is used.

        `through` chooses the factor of a multiplier that is to bring this about.
        """
        node = self.nodes[name]
        sums = dict(node.sums)
        for key in (through,) if through else _PROPORTIONAL[node.type]:
            sums[key] = scaled(sums[key], factor)
        if node.type == "amplifier":  # its feedback must keep its sign, and may keep its size
            sums["in"] = scaled(sums["in"], factor)
        low, high = (limit and limit.by(factor) for limit in (node.low, node.high))
        low, high = (low, high) if factor > 0 else (high, low)
        self.change(name, sums=sums, scale=node.scale / factor, low=low, high=high)
        for user, used in self.nodes.items():
            for key, terms in used.sums.items():
                if any(term.source == name for term in terms):
                    self.feed(
                        user, key, (t.by(1 / factor) if t.source == name else t for t in terms)
                    )

    def stretch(self, factor: float) -> None:
        """Stretch machine time. The integrators are left for the caller to slow."""
        self.time_scale *= factor
        for name, node in self.nodes.items():
            if "time" in node.sums:
                self.feed(name, "time", scaled(node.sums["time"], factor))

    def slow_down(self, factor: float) -> None:
        """Stretch machine time, by turning down what every integrator is fed."""
        self.stretch(factor)
        for name, node in self.nodes.items():
            if node.type == "integrator":
                self.feed(name, "in", scaled(node.sums["in"], 1 / factor))

    def set_rate(self, name: str, rate: float) -> None:
        node = self.nodes[name]
        self.feed(name, "in", scaled(node.sums["in"], node.rate / rate))
        self.change(name, rate=rate)

    def bypass(self, wanted: Callable[[WeightedBlock, str, Term], bool]) -> None:
        """Take each term that is `wanted(user, key, term)` from what feeds its linear source."""
        for name, node in self.nodes.items():
            for key, terms in node.sums.items():
                found, waiting = [], [(term, 0) for term in reversed(terms)]
                while waiting:
                    term, depth = waiting.pop()
                    source = self.nodes.get(term.source)
                    passes = source is not None and source.is_linear and term.source != name
                    if source and passes and depth < len(self.nodes) and wanted(node, key, term):
                        via = term.via or (term.source if source.type == "pot" else "")
                        waiting += (
                            (
                                Term(t.source, t.coefficient * term.coefficient, via or t.via),
                                depth + 1,
                            )
                            for t in reversed(source.output)
                        )
                    else:
                        found.append(term)
                if tuple(found) != terms:
                    self.feed(name, key, collected(found))

    def gather(self, name: str, key: str, chosen: Sum, outer: Coefficient, inner: Sum) -> None:
        """Put `chosen`, which equal `outer` × `inner`, through a summer of their own."""
        signed = [term.coefficient.sign * outer.sign for term in inner if term.source != REFERENCE]
        outer, inner = outer.by(outer.sign), scaled(inner, outer.sign)
        # The summer inverts, which takes an inverter either after it or before each input.
        side = -1 if signed.count(-1) + 1 <= signed.count(1) else 1
        wave, scale = self.wave(inner) * side, self.scale_of(inner) * side
        summer = self.add(f"{name}_sum", "summer", {"in": scaled(inner, -side)}, wave, scale)
        rest = list(self.nodes[name].sums[key])
        for term in chosen:
            rest.remove(term)
        self.feed(name, key, [*rest, Term(summer, outer.by(side))])


def collected(terms: Iterable[Term], unlike: bool = False) -> Sum:
    """With terms of one source added up, if they are alike or `unlike` ones are of one sign."""
    groups: dict[object, Term] = {}
    for term in terms:
        c = term.coefficient
        key = (term.source, c.sign) if unlike else (term.source, c.shape)
        if (first := groups.get(key)) is not None:
            total = first.coefficient + c
            cancels = abs(total.number) < 1e-13 * abs(c.number)
            term = first._replace(coefficient=total.by(0) if cancels else total)
        groups[key] = term
    return tuple(term for term in groups.values() if term.coefficient.number)


def peak_of(wave: Floats) -> float:
    return float(np.abs(wave).max(initial=0))
