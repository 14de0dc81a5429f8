"""Listing a model's loops, all of them or a shortest independent set, and naming them."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice, pairwise

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from analogsim.analysis.feedback.links import Flags, Ints, LinkGraph
from analogsim.analysis.feedback.spectrum import Complexes, groups
from analogsim.model.errors import check_whole
from analogsim.model.model import Model
from analogsim.model.primitive import Role
from analogsim.model.system import Floats
from analogsim.solver.session import Progress

_MEMORIES = (Role.STATE, Role.LAG)
_MOST_NAMED = 5


def is_meaningful(model: Model, name: str) -> bool:
    """Whether a block does more than scale or invert one signal, or is one that is shown."""
    block = model.variables[name]
    passes_on = block.definition.linear and len({s for s, _ in block.values.get("in", ())}) < 2
    return not passes_on or name in model.run.show


def telling_blocks(model: Model) -> set[str]:
    """The meaningful ones, less the arithmetic within an imported model's variables."""
    inner = {n for n, part in model.variables.items() if part.owner and part.role not in _MEMORIES}
    return {name for name in model.variables if name not in inner and is_meaningful(model, name)}


def loop_names(model: Model, loops: Sequence[Sequence[str]]) -> list[str]:
    """A long loop goes by its integrators and lags. Namesakes are told apart with `via`."""
    meaningful = telling_blocks(model)
    memories = {name for name, block in model.variables.items() if block.role in _MEMORIES}
    names, namesakes = [], defaultdict(list)
    for index, loop in enumerate(loops):
        signals = [name for name in loop if name in meaningful] or list(loop)
        if len(signals) > _MOST_NAMED:
            signals = [name for name in loop if name in memories] or signals
        names.append(" → ".join([*signals, signals[0]]))
        namesakes[names[-1]].append(index)
    for alike in (group for group in namesakes.values() if len(group) > 1):
        shared = set.intersection(*(set(loops[index]) for index in alike))
        own = [[name for name in loops[index] if name not in shared] for index in alike]
        brief = [
            tuple(n for n in blocks if n in meaningful) or tuple(blocks[-1:]) for blocks in own
        ]
        ways: Sequence[Sequence[str]] = brief if len(set(brief)) == len(brief) else own
        if len(set(map(tuple, ways))) < len(ways):  # the same blocks in another order
            ways = [loops[index][1:] for index in alike]
        for index, way in zip(alike, ways, strict=True):
            names[index] += f" via {', '.join(way)}" * bool(way)
    return names


MOST_LOOPS = 10_000
_HIGHEST_CAP = 1_000_000
_IDLE_LENGTH = 10_000

Cycle = tuple[int, ...]


class LoopSet:
    """Loops as rings of signals, in an order that rescaling does not change."""

    def __init__(
        self, network: LinkGraph, cycles: Sequence[Cycle], independent: bool, note: str = ""
    ) -> None:
        self.independent, self.note = independent, note
        blocks, names = network.model.variables, network.names
        firsts = [(blocks[name].type != "integrator", i) for i, name in enumerate(names)]
        starts = (cycle.index(min(cycle, key=firsts.__getitem__)) for cycle in cycles)
        turned = [cycle[at:] + cycle[:at] for cycle, at in zip(cycles, starts, strict=True)]
        telling = telling_blocks(network.model)
        told = [name in telling for name in names]

        def rank(cycle: Cycle) -> tuple[int, list[int], Cycle]:
            signals = [i for i in cycle if told[i]]
            return len(signals), signals, cycle

        self.cycles = sorted(turned, key=rank)
        self.blocks = [tuple(names[i] for i in cycle) for cycle in self.cycles]
        self.names = loop_names(network.model, self.blocks)
        number = _link_numbers(network)
        self._links = np.array(
            [number[pair] for cycle in self.cycles for pair in _steps(cycle)], np.intp
        )
        self._signals = network.targets[self._links]
        self._bounds = np.cumsum([0, *map(len, self.cycles)])
        self._link_count, self._signal_count = len(number), len(names)

    def over_links(self, combine: np.ufunc, values: Floats | Complexes) -> Floats:
        """For each loop, its links' values combined."""
        return np.asarray(combine.reduceat(values[self._links], self._bounds[:-1]))

    def count(self, signals: Flags) -> Ints:
        """How many of these signals each loop has."""
        return np.add.reduceat(signals[self._signals].astype(np.intp), self._bounds[:-1])

    def members(self, signals: Ints) -> Flags:
        """For each loop, which of these signals it has."""
        entries = np.ones(len(self._signals), bool), self._signals, self._bounds
        table = sparse.csr_array(entries, shape=(len(self.cycles), self._signal_count), copy=True)
        return np.asarray(table[:, signals].toarray())

    def shares(self, links: Complexes) -> Complexes:
        """For an independent set, the values for the loops that add up to these on the links."""
        sums = np.asarray(self._incidence @ links)
        return np.asarray(self._normal.solve(sums.real) + 1j * self._normal.solve(sums.imag))

    @cached_property
    def _incidence(self) -> sparse.csr_array:
        entries = np.ones(len(self._links)), self._links, self._bounds
        return sparse.csr_array(entries, shape=(len(self.cycles), self._link_count), copy=True)

    @cached_property
    def _normal(self) -> sparse.linalg.SuperLU:
        return splu(sparse.csc_array(self._incidence @ self._incidence.T))


def checked_cap(most: int) -> int:
    check_whole("max loops", most, 1, _HIGHEST_CAP)
    return most


def find_loops(
    network: LinkGraph,
    active: Flags,
    independent: bool = False,
    most: int = MOST_LOOPS,
    progress: Progress | None = None,
) -> LoopSet:
    """`active` tells which links have a gain."""
    note = ""
    if not independent:
        if (cycles := _all_cycles(network, np.ones_like(active), most)) is not None:
            return LoopSet(network, cycles, False)
        note = f"There are more than {most:,} loops, so "
        if not active.all() and (cycles := _all_cycles(network, active, most)) is not None:
            return LoopSet(network, cycles, False, note + "those with no gain are left out.")
        note += "a shortest independent set stands for them."
    return LoopSet(network, list(_shortest_basis(network, active, progress)), True, note)


def _all_cycles(network: LinkGraph, links: Flags, most: int) -> list[Cycle] | None:
    # Johnson's search takes a bounded time from one loop to the next, so a cap bounds it all.
    pairs = zip(network.sources[links].tolist(), network.targets[links].tolist(), strict=True)
    cycles = [tuple(c) for c in islice(nx.simple_cycles(nx.DiGraph(pairs)), most + 1)]
    return cycles if len(cycles) <= most else None


def _shortest_basis(
    network: LinkGraph, active: Flags, progress: Progress | None
) -> Iterator[Cycle]:
    """Take the shortest loops that are not sums of shorter ones, until links − signals + 1."""
    # Pots and inverters have next to no length, and ties go by name, so that rescaling leaves
    # the set alone. A link with no gain is long, so that the loops with a gain are complete.
    telling = telling_blocks(network.model)
    tolls = [1 + zlib.crc32(n.encode()) / 2**46 if n in telling else 1e-10 for n in network.names]
    lengths = np.array(tolls)[network.targets] + _IDLE_LENGTH * ~active
    number = _link_numbers(network)
    for signals in groups(len(network.names), network.sources, network.targets):
        inside = np.isin(network.sources, signals) & np.isin(network.targets, signals)
        wanted = inside.sum() - len(signals) + 1
        reduced: dict[int, int] = {}
        for cycle in _candidates(network, inside, lengths) if wanted else ():
            # Elimination modulo 2, on the links as bits.
            bits = sum(1 << number[pair] for pair in _steps(cycle))
            while bits.bit_length() in reduced:
                bits ^= reduced[bits.bit_length()]
            if bits:
                reduced[bits.bit_length()] = bits
                yield cycle
            if progress:
                progress(len(reduced) / wanted)
            if len(reduced) == wanted:
                break


def _candidates(network: LinkGraph, links: Flags, lengths: Floats) -> Iterator[Cycle]:
    """By length, the shortest loop through each meeting point and each link (Horton's set)."""
    sources, targets, count = network.sources[links], network.targets[links], len(network.names)
    graph = sparse.csr_array((lengths[links], (sources, targets)), shape=(count, count))
    hubs = np.flatnonzero(np.bincount(targets) > 1)
    hubs = hubs if len(hubs) else targets[:1]
    out, behind = dijkstra(graph, indices=hubs, return_predecessors=True)
    back, ahead = dijkstra(graph.T, indices=hubs, return_predecessors=True)
    totals = out[:, sources] + lengths[links] + back[:, targets]
    for flat in np.argsort(totals, axis=None, kind="stable"):
        row, link = divmod(int(flat), len(sources))
        there, home = _path(behind[row], sources[link]), _path(ahead[row], targets[link])
        cycle = (*reversed(there), *home[:-1])
        if len(set(cycle)) == len(cycle):
            yield cycle


def _path(onward: Ints, signal: int) -> list[int]:
    path = [int(signal)]
    while onward[path[-1]] >= 0:
        path.append(int(onward[path[-1]]))
    return path


def _steps(cycle: Cycle) -> Iterator[tuple[int, int]]:
    return pairwise((*cycle, cycle[0]))


def _link_numbers(network: LinkGraph) -> dict[tuple[int, int], int]:
    pairs = zip(network.sources.tolist(), network.targets.tolist(), strict=True)
    return {pair: number for number, pair in enumerate(pairs)}
