"""Sliding modes, as Filippov defined them.

Where both sides of a switch drive its gap back to 0, the solution runs along that surface. The
rates are then the mixture of the two sides' that keeps the gap still, for as long as there is one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import zip_longest
from operator import or_

from analogsim.compiler.derivatives import jacobian
from analogsim.model.flags import Flag
from analogsim.model.graph import Node, walk
from analogsim.model.system import AT_ZERO, Effect, Switch, System, Update

_MOST_SURFACES = 100  # each has a copy of all that it drives
_NO_SLOPE = frozenset({"root", "service", "element"})

Connect = Callable[[Iterable[Node]], list[Node]]


@dataclass
class _Surface:
    gap: Node
    switches: list[Switch] = field(default_factory=list)
    highs: list[Node] = field(default_factory=list)
    """For each switch, whether it is on where the gap is above 0."""
    gradient: dict[int, Node] = field(default_factory=dict)
    drift: Node | None = None
    """The gap's own change in time."""


class Sliding:
    def __init__(
        self, system: System, connect: Connect, others: Callable[[], list[Node]], is_wanted: bool
    ) -> None:
        """`connect` gives nodes as they are between instants. `others` gives all that reads the
        switches at instants: each update's value, and then the rest."""
        self._system, self._graph = system, system.graph
        self.switches: list[Switch] = []
        """One for each surface. Its cell is 1 while the solution slides there."""
        self._corners: list[tuple[Node, Node, set[Node]]] = []
        """The cell and gap of each corner behind a switch, in order, with those switches' cells."""
        self.first_slides: dict[str, int] = {}
        """For each block, the cell with the time at which it first slid; 0 if never."""
        self._surfaces = self._find_surfaces(connect, others) if is_wanted else []
        self._flags = [system.cell() for _ in self._surfaces]
        self._low: dict[Node, Node] = {}
        for surface, flag in zip(self._surfaces, self._flags, strict=True):
            for switch, high in zip(surface.switches, surface.highs, strict=True):
                self._low[switch.cell] = flag.choose(~high, switch.cell)
        self._high = [
            self._low | {s.cell: high for s, high in zip(each.switches, each.highs, strict=True)}
            for each in self._surfaces
        ]
        self._flag_of = {
            switch.cell: flag
            for surface, flag in zip(self._surfaces, self._flags, strict=True)
            for switch in surface.switches
        }
        self._let_corners_follow(connect)
        self._shares: list[Node] = []
        if self._surfaces:
            self._solve(connect(system.rates.values()))

    def mixed(self, nodes: Sequence[Node]) -> list[Node]:
        """The nodes, each as its average while the solution slides."""
        if not self._surfaces:
            return list(nodes)
        results = lows = self._graph.rebuild(nodes, self._low)
        for flag, share, copies in zip(self._flags, self._shares, self._high, strict=True):
            results = [
                result if high is low else result + flag.choose(share * (high - low), 0)
                for result, low, high in zip(
                    results, lows, self._graph.rebuild(nodes, copies), strict=True
                )
            ]
        return results

    def guard(self, switch: Switch, guard: Node) -> Node:
        """A switch rests while the solution slides on it."""
        flag = self._flag_of.get(switch.cell)
        return guard if flag is None else flag.choose(-1, guard)

    def updates(self, updates: Sequence[Update]) -> list[Update]:
        """Connected updates, with those that begin and end the slides."""
        if not self._surfaces:
            return list(updates)
        graph, live = self._graph, self._system.flag(Flag.LIVE)
        following = {update.target: update.value for update in updates}
        # A mode shows its new value in the round in which it changes.
        modes = {u.target: u.value for u in updates if u.effect in (Effect.MODE, Effect.ARRIVAL)}
        modes = {cell: value for cell, value in modes.items() if cell not in self._flag_of}
        result = [
            u
            if u.target not in self._flag_of
            else Update(
                u.block, u.target, self._flag_of[u.target].choose(u.target, u.value), u.effect
            )
            for u in updates
        ]
        for surface, switch in zip(self._surfaces, self.switches, strict=True):
            gap, *guards = graph.rebuild([surface.gap, *switch.guards], modes)
            kept = self._system.cell()
            before = live.choose(kept, surface.gap)
            # Every crossing tries a slide, and the next round ends it unless it can go on.
            crossings = (
                (~following[s.cell].call("eq", s.cell)).call("and", s.is_sharp)
                for s in surface.switches
            )
            begins = reduce(or_, crossings) & ~self._system.flag(Flag.STARTING)
            goes_on = (guards[0] < 0) & (guards[1] < 0) & (guards[2] < 0)
            slides = switch.cell.choose(goes_on, begins) & gap.call("eq", before)
            result.append(Update(switch.block, switch.cell, slides, Effect.MEMORY))
            first = self._system.cell()
            self.first_slides |= {s.block: first.value for s in surface.switches}
            is_first = switch.cell & slides & first.call("eq", 0)
            since = is_first.choose(graph.node("time") + AT_ZERO, first)
            result.append(Update(switch.block, first, since, Effect.NONE))
            result.append(Update(switch.block, kept, before, Effect.NONE))
        return result

    def _find_surfaces(self, connect: Connect, others: Callable[[], list[Node]]) -> list[_Surface]:
        system = self._system
        gaps = {id(s): s.gap for s in system.switches if s.gap is not None and not s.corner}
        switches = [s for s in system.switches if id(s) in gaps]
        if not switches:
            return []
        bits = {switch.cell: 1 << index for index, switch in enumerate(switches)}
        drivers = _reached(connect(system.rates.values()), bits)
        surfaces: dict[object, _Surface] = {}
        for switch, gap in zip(switches, connect(gaps.values()), strict=True):
            base, is_upright = _without_gains(gap)
            key = frozenset(base.args) if base.op == "sub" else base
            surface = surfaces.setdefault(key, _Surface(base))
            surface.switches.append(switch)
            surface.highs.append(is_upright if base is surface.gap else ~is_upright)
        ticks = {update.target for update in system.updates if update.block in system.ticks}
        found = []
        for surface in surfaces.values():
            nodes, own = list(walk([surface.gap])), sum(bits[s.cell] for s in surface.switches)
            is_driven = any(node.op == "state" and drivers[node.value] & own for node in nodes)
            if is_driven and not any(node.op in _NO_SLOPE or node in ticks for node in nodes):
                found.append(surface)
        if not found:
            return []
        # A memory or another switch behind it would follow each switching, and not their average.
        corners = {s.cell: s.gap for s in system.switches if s.corner and s.gap is not None}
        values, read = others(), 0
        targets = [update.target for update in system.updates]
        places = {node: place for place, node in enumerate(walk(values))}
        readers = zip_longest(values, targets, _reached(values, bits))
        for _, target, reached in sorted(readers, key=lambda reader: places[reader[0]]):
            if target in corners:
                behind = {cell for cell, bit in bits.items() if bit & reached}
                self._corners.append((target, corners[target], behind))
            else:
                read |= reached & ~bits.get(target, 0)
        read &= reduce(or_, drivers)  # one that only looks on, as an event's does, can just rest
        found = [each for each in found if not any(read & bits[s.cell] for s in each.switches)]
        for surface in found[:_MOST_SURFACES]:
            [row] = jacobian([surface.gap], lambda node: node.op in ("state", "time"))
            surface.drift = row.pop(self._graph.node("time"), None)
            surface.gradient = {state.value: slope for state, slope in row.items()}
        return found[:_MOST_SURFACES]

    def _let_corners_follow(self, connect: Connect) -> None:
        """In a slide, a limit behind the switch may be reached on one side and not the other."""
        for cell, gap, behind in self._corners:
            if flags := [flag for each, flag in self._flag_of.items() if each in behind]:
                for copies in (self._low, *self._high):
                    [side] = self._graph.rebuild(connect([gap]), copies)
                    copies[cell] = reduce(or_, flags).choose(side > 0, cell)

    def _solve(self, rates: Sequence[Node]) -> None:
        """Find the share of each surface's high side that keeps every sliding gap still."""
        graph, flags = self._graph, self._flags
        lows = graph.rebuild(rates, self._low)
        highs = [graph.rebuild(rates, copies) for copies in self._high]
        rows: list[dict[int, Node]] = []
        sides, pulls = [], []
        for k, surface in enumerate(self._surfaces):
            slopes, row = surface.gradient.items(), {}
            for j, high in enumerate(highs):
                if terms := [s * (high[i] - lows[i]) for i, s in slopes if high[i] is not lows[i]]:
                    row[j] = graph.total(terms)
            pulls.append(pull := row.get(k, graph.lift(0)))
            is_held = flags[k] & (pull < 0)
            rows.append({j: (is_held & flags[j]).choose(entry, 0) for j, entry in row.items()})
            rows[k][k] = is_held.choose(pull, -1)
            drift = [] if surface.drift is None else [surface.drift]
            sides.append(
                is_held.choose(0 - graph.total([*drift, *(s * lows[i] for i, s in slopes)]), 0)
            )
        self._shares = _solved(rows, sides)
        for surface, flag, share, pull in zip(
            self._surfaces, flags, self._shares, pulls, strict=True
        ):
            guards = [flag.choose(guard, -1) for guard in (0 - share, share - 1, pull)]
            block, asleep = surface.switches[0].block, self._system.cell()
            self.switches.append(Switch(block, flag, asleep, guards, slides=True))


def _reached(roots: Sequence[Node], bits: dict[Node, int]) -> list[int]:
    """For each root, the bits of the nodes that it reads."""
    found: dict[Node, int] = {}
    for node in walk(roots):
        found[node] = reduce(or_, map(found.__getitem__, node.args), bits.get(node, 0))
    return [found[root] for root in roots]


def _without_gains(gap: Node) -> tuple[Node, Node]:
    """What a gap is a steady multiple of, and whether it has the same sign."""
    gain = gap.graph.lift(1)
    while True:
        if gap.op == "neg" or (gap.op == "sub" and gap.args[0].is_number(0)):
            gap, gain = gap.args[-1], gain * -1
        elif gap.op in ("gain", "mul") and gap.args[0].static:
            gap, gain = gap.args[1], gain * gap.args[0]
        else:
            return gap, gain > 0


def _solved(rows: list[dict[int, Node]], sides: list[Node]) -> list[Node]:
    """Gauss's elimination, on the entries that are not always 0."""
    for k, pivot in enumerate(rows):
        for i, row in enumerate(rows[k + 1 :], k + 1):
            if k in row:
                factor = row.pop(k) / pivot[k]
                row |= {j: row.get(j, 0) - factor * entry for j, entry in pivot.items() if j > k}
                sides[i] -= factor * sides[k]
    for k, row in reversed(list(enumerate(rows))):
        known = [entry * sides[j] for j, entry in row.items() if j > k]
        sides[k] = (sides[k] - sides[k].graph.total(known)) / row[k]
    return sides
