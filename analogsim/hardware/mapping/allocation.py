"""Giving each term of a network the pot, inverter and jack that it needs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from itertools import combinations, product
from typing import Any, NamedTuple

from analogsim.hardware.coefficients import ONE, Coefficient
from analogsim.hardware.machines.capacity import HardwareBlock, demands, jacks_of, xirs_for
from analogsim.hardware.machines.profile import Machine
from analogsim.hardware.mapping.constraints import FINE_POT, SLACK, jacks_for
from analogsim.hardware.mapping.network import (
    REFERENCE,
    Sum,
    Term,
    WeightedBlock,
    WeightedNetwork,
    collected,
    scaled,
)
from analogsim.model.element import Input
from analogsim.model.names import fresh
from analogsim.patch.block_reader import spell_input
from analogsim.patch.documents import Document
from analogsim.rounding import tidy

_OTHER_REFERENCE = {"+1": "-1", "-1": "+1"}


class AllocatedBlock(NamedTuple):
    """One element. Its `settings` and `table` are what a patch would say of it."""

    type: str
    cords: dict[str, list[Input]]
    settings: dict[str, Coefficient]
    scale: float
    table: Document
    reads: tuple[str, ...] = ()

    @property
    def part(self) -> HardwareBlock:
        values: dict[str, Any] = {"initial": 0, "hysteresis": 0}
        values |= {key: tidy(setting.value) for key, setting in self.settings.items()}
        control = {"control": [Input(name) for name in self.reads]} if self.type == "relay" else {}
        return HardwareBlock(self.type, self.cords | control, values)

    def spelled(self) -> Document:
        table: Document = {"type": self.type}
        table |= {key: value for key, value in self.table.items() if key == "control"}
        for key, cords in self.cords.items():
            if cords:
                table[key] = [*map(spell_input, cords)] if cords[1:] else spell_input(cords[0])
        table |= {key: c.setting for key, c in self.settings.items()}
        if table.get("rate") == 1:
            del table["rate"]
        words = {key: self.table[key] for key in ("unit", "label") if key in self.table}
        table |= {key: value for key, value in self.table.items() if key not in words}
        return table | ({} if self.scale == 1 else {"scale": tidy(self.scale)}) | words


def build(network: WeightedNetwork, machine: Machine) -> dict[str, AllocatedBlock]:
    """The elements for a settled network, each new one just before the first that it feeds."""
    blocks = _Allocator(network, machine).build()
    _choose_amplifiers(blocks, machine)
    return blocks


class _Allocator:
    def __init__(self, network: WeightedNetwork, machine: Machine) -> None:
        self.network, self.machine = network, machine
        self.live = {name: network.nodes[name] for name in network.live()}
        self.blocks: dict[str, AllocatedBlock] = {}
        self.pots: dict[tuple[str, object], str] = {}
        self.opposites = dict(_OTHER_REFERENCE)
        self.idle_inverters = {
            name: node
            for name, node in network.nodes.items()
            if name not in self.live
            and node.type != "pot"
            and node.is_linear
            and len(node.output) == 1
        }
        for name, node in self.live.items():
            if node.is_linear and len(node.output) == 1:
                source, coefficient, _ = node.output[0]
                if self._is_pot(node):
                    self.pots.setdefault((source, coefficient.key), name)
                elif coefficient.equals(-1) and source != REFERENCE:
                    self.opposites.setdefault(source, name)
                    self.opposites[name] = source

    def __contains__(self, name: object) -> bool:
        return name in self.blocks or name in self.network

    def build(self) -> dict[str, AllocatedBlock]:
        for name, node in self.live.items():
            self.blocks[name] = self._built(name, node)
        used, waiting = set(self.network.kept), list(self.network.kept)
        while waiting:
            block = self.blocks[waiting.pop()]
            for name in (
                *block.reads,
                *(c.source for cords in block.cords.values() for c in cords),
            ):
                if name in self.blocks and name not in used:
                    used.add(name)
                    waiting.append(name)
        return {name: self.blocks[name] for name in self._in_order() if name in used}

    def _in_order(self) -> list[str]:
        """Blocks that were there keep their places, and the comments above them with them."""
        places = {name: index for index, name in enumerate(self.network.nodes)}
        order, place = {}, len(places)
        for rank, name in enumerate(reversed(self.blocks)):
            place = places[name] if name in self.live else place
            order[name] = (places.get(name, place), -rank)
        return sorted(order, key=order.__getitem__)

    def _is_pot(self, node: WeightedBlock) -> bool:
        if not node.is_linear or len(node.output) != 1:
            return False
        k = node.output[0].coefficient
        if k.equals(k.sign):
            return k.sign > 0 and not self.network.saves_pots and node.type == "pot"
        return k.size <= SLACK and (k.sign > 0 or node.type == "pot")

    def _built(self, name: str, node: WeightedBlock) -> AllocatedBlock:
        table = dict(node.table)
        if self._is_pot(node):
            source, k, _ = node.output[0]
            cord = Input(source if k.sign > 0 else self._opposite(source))
            return AllocatedBlock("pot", {"in": [cord]}, {"k": k.by(k.sign)}, node.scale, table)
        sums = {"in": scaled(node.output, -1)} if node.type == "pot" else node.sums
        cords = {key: self._cords(name, node, key, terms) for key, terms in sums.items()}
        settings = {"rate": ONE.by(node.rate)} if node.type == "integrator" else {}
        settings |= {key: c for key, c in (("min", node.low), ("max", node.high)) if c is not None}
        kind = "inverter" if node.type == "pot" else node.type
        return AllocatedBlock(kind, cords, settings, node.scale, table, node.reads)

    def _cords(self, name: str, node: WeightedBlock, key: str, terms: Sum) -> list[Input]:
        kind = "summer" if node.type in ("pot", "inverter") else node.type
        own, free = (
            list(jacks_of(kind, key, self.machine)),
            list(jacks_for(node, key, self.machine)),
        )
        terms = collected(terms, unlike=True) if self.network.saves_pots else terms
        cords: dict[int, list[Input]] = {}

        def urgency(index: int) -> tuple[bool, bool]:
            c = terms[index].coefficient
            return c.size <= SLACK, not any(c.equals(g * c.sign) for g in self.machine.gains)

        for index in sorted(range(len(terms)), key=urgency):
            term, spare = terms[index], len(own) - (len(terms) - len(cords))
            gains = self._gains(term, own, set(free), spare)
            for gain, jacks in product(gains, (own, free)):
                if gain in jacks:
                    jacks.remove(gain)
            source = self._signal(term.by(1 / sum(gains)), name, key, sum(gains))
            cords[index] = [Input(source, gain) for gain in gains]
        return [cord for index in sorted(cords) for cord in cords[index]]

    def _gains(
        self, term: Term, own: list[float], free: set[float], spare: int
    ) -> tuple[float, ...]:
        """The jack for a term, or two jacks if their gains add up to it and so save a pot."""
        c = term.coefficient
        if exact := [gain for gain in free if c.equals(gain * c.sign)]:
            return (exact[0],)
        if self.network.saves_pots and spare > 0:
            for pair in combinations(own, 2):
                if c.equals(sum(pair) * c.sign):
                    return pair
        enough = [gain for gain in free if c.size <= gain * SLACK] or [max(free, default=1.0)]

        def drawback(gain: float) -> tuple[object, ...]:
            shared = (term.source, c.by(1 / gain).key) in self.pots
            # A knob that can turn the pot past 1 is better off at a higher gain.
            cramped = c.reach > gain * SLACK and (c.size == 0 or c.size >= FINE_POT * max(enough))
            saves_pot = shared and self.network.saves_pots
            return not saves_pot, cramped / gain, gain not in own, gain

        return (min(enough, key=drawback),)

    def _signal(self, term: Term, user: str, key: str, gain: float) -> str:
        """The block that gives a term of size 1 or less."""
        source, c, _ = term
        if c.equals(c.sign):
            return source if c.sign > 0 else self._opposite(source)
        if (source, c.key) in self.pots:
            return self.pots[source, c.key]
        twin = self.pots.get((source, c.by(-1).key))
        if twin and (self.network.saves_pots or (c.sign < 0 and source not in self.opposites)):
            return self._opposite(twin)
        cord = Input(source if c.sign > 0 else self._opposite(source))
        name, scale, table = self._pot_for(term, user, key, gain)
        self.blocks[name] = AllocatedBlock("pot", {"in": [cord]}, {"k": c.by(c.sign)}, scale, table)
        return self.pots.setdefault((source, c.key), name)

    def _pot_for(self, term: Term, user: str, key: str, gain: float) -> tuple[str, float, Document]:
        """A pot takes the name of the one that it replaces, if it carries the same signal."""
        old = self.network.nodes.get(term.via)
        if old and term.via not in self.live and term.via not in self.blocks:
            root = self._root(Term(term.via))
            ours = self._root(term)
            if root.source == ours.source and root.coefficient.factors == ours.coefficient.factors:
                ratio = root.coefficient.number / ours.coefficient.number
                return term.via, old.scale * ratio, dict(old.table)
        node = self.live[user]
        if key == "ic":
            return fresh(f"{user}_start", self), -node.scale, {}
        scale = self.network.scale_of((term,))
        if key == "in" and node.type in ("integrator", "summer", "inverter"):
            pace = node.rate * self.network.time_scale if node.type == "integrator" else 1
            scale = -node.scale * gain * pace  # so that it reads as its share of the sum
        wanted = f"{user}_constant" if term.source == REFERENCE else f"{term.source}_to_{user}"
        return fresh(f"{user}_self" if term.source == user else wanted, self), scale, {}

    def _root(self, term: Term) -> Term:
        """The same term, traced back through pots and inverters."""
        for _ in self.network.nodes:
            node = self.network.nodes.get(term.source)
            if node is None or not node.is_linear or len(node.output) != 1:
                break
            term = Term(node.output[0].source, node.output[0].coefficient * term.coefficient)
        return term

    def _opposite(self, source: str) -> str:
        if source not in self.opposites:
            name, scale, table = self._inverter_for(source)
            self.blocks[name] = AllocatedBlock(
                "inverter", {"in": [Input(source)]}, {}, scale, table
            )
            self.opposites[source] = name
        return self.opposites[source]

    def _inverter_for(self, source: str) -> tuple[str, float, Document]:
        for name, old in self.idle_inverters.items():
            term = old.output[0]
            if term.source == source and term.coefficient.is_constant:
                return name, -old.scale * term.coefficient.number, dict(old.table)
        scale = (self.blocks.get(source) or self.network.nodes[source]).scale
        name = "plus" + source[5:] if source.startswith("minus_") else f"minus_{source}"
        return fresh(name, self), -scale, {}


def _choose_amplifiers(blocks: dict[str, AllocatedBlock], machine: Machine) -> None:
    """Let summers and inverters stand in for one another, with XIRs if need be."""
    adders = [name for name, block in blocks.items() if block.type in ("summer", "inverter")]
    gains = {name: [cord.gain for cord in blocks[name].cords["in"]] for name in adders}
    for name in adders:
        if xirs_for(gains[name], "inverter", machine) != 0:
            blocks[name] = blocks[name]._replace(type="summer")
    used = demands({name: block.part for name, block in blocks.items()}, machine)
    spare = {
        kind: machine.stock(kind).count - len(used.get(kind, ()))
        for kind in ("summer", "inverter", "xir")
    }
    for short, other in (("summer", "inverter"), ("inverter", "summer")):
        if spare[short] >= 0:
            continue
        extra = {}
        for name in (name for name in adders if blocks[name].type == short):
            before, after = (xirs_for(gains[name], kind, machine) for kind in (short, other))
            if after is not None:
                extra[name] = after - (before or 0)
        for name in sorted(extra, key=extra.__getitem__):
            if spare[short] < 0 < spare[other] and extra[name] <= max(0, spare["xir"]):
                blocks[name] = blocks[name]._replace(type=other)
                spare[short] += 1
                spare[other] -= 1
                spare["xir"] -= extra[name]


def with_fine_pots_split(
    blocks: Mapping[str, AllocatedBlock], machine: Machine, taken: Iterable[str]
) -> dict[str, AllocatedBlock]:
    """0.006 becomes 0.1 and 0.06 in series, finest first, while there are pots to spare."""
    stock, names = machine.stock("pot"), {*taken, *blocks}
    pots = {name: block.settings["k"] for name, block in blocks.items() if block.type == "pot"}
    # One unbuffered pot would load the other, and a knob must keep its travel.
    fine = [
        name
        for name, k in pots.items()
        if 0 < k.size < FINE_POT * (1 - 1e-9) and k.reach <= 0.1 and not stock.resistance
    ]
    chosen = sorted(fine, key=lambda name: pots[name].size)[: max(0, stock.count - len(pots))]
    result = {}
    for name, block in blocks.items():
        if name in chosen:
            k, source = pots[name], block.cords["in"][0].source
            decades = min(round(-math.log10(k.size) / 2), math.floor(-math.log10(k.reach)))
            step, first = 10.0**-decades, fresh(f"{name}_range", names)
            names.add(first)
            scale = (blocks[source].scale if source in blocks else 1) / step
            result[first] = AllocatedBlock("pot", block.cords, {"k": ONE.by(step)}, scale, {})
            block = block._replace(cords={"in": [Input(first)]}, settings={"k": k.by(1 / step)})
        result[name] = block
    return result
