"""Cutting links, and sorting a model's blocks into a sector's own, its inputs and its constants."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise

import networkx as nx

from analogsim.analysis.sectors.links import SignalFlow, reach
from analogsim.model.errors import Problem
from analogsim.model.names import Names

_MOST_SUGGESTED = 6


class CutGraph:
    """The blocks as nodes that can be rewired.

    A cut feeds its target from a stand-in for its source, through copies of the blocks between
    them. So a pot that also feeds other blocks goes on giving those the live signal.
    """

    def __init__(self, links: SignalFlow) -> None:
        self.links = links
        self.origin = {name: name for name in links.sources}
        """The block that each node is, copies or stands in for."""
        self.reads = {name: {s: s for s in read} for name, read in links.sources.items()}
        """For each node, the node that it reads in place of each variable that it names."""
        self.stand_ins: set[str] = set()

    def graph(self, with_starts: bool = True) -> nx.DiGraph[str]:
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(self.reads)
        for node, read in self.reads.items():
            graph.add_edges_from(
                (source, node)
                for name, source in read.items()
                if with_starts or not self.links.serves_only_start(name, self.origin[node])
            )
        return graph

    def cut(self, a: str, b: str) -> list[str]:
        """Cut the link between two of the user's names. Gives its targets; none if no link."""
        links = self.links
        sources, targets = links.group(a), links.group(b)
        if set(sources) & set(targets):  # a link within one signal
            sources, targets = sources[:1], targets if sources[0] == targets[0] else targets[:1]
        elif b not in links.parts:
            targets = targets[-1:]  # its root, so that both signs of the signal agree
        attempts = [(sources, links.is_carrier), (sources, links.is_linear)]
        if a not in links.parts:
            attempts = [
                (starts, way) for _, way in attempts for starts in (sources[:1], sources[1:])
            ]
        for starts, passes in attempts:
            pairs = [(source, target) for source in starts for target in targets]
            if found := [p for p in pairs if self._route(links.graph, *p, passes) is not None]:
                for source, target in found:
                    self._reroute(source, target, passes)
                return [target for _, target in found]
        return []

    def _route(
        self, graph: nx.DiGraph[str], source: str, target: str, passes: Callable[[str], bool]
    ) -> set[str] | None:
        """The nodes between the two, on paths where every one passes. None if there is no path."""
        inner = {n for n in graph if n not in (source, target) and passes(self.origin[n])}
        within = graph.subgraph(inner - self.stand_ins)
        after = reach(within, (n for n in graph.successors(source) if n in within))
        before = reach(nx.reverse_view(within), (n for n in graph.pred[target] if n in within))
        between = after & before
        return between if between or graph.has_edge(source, target) else None

    def _reroute(self, source: str, target: str, passes: Callable[[str], bool]) -> None:
        between = self._route(self.graph(), source, target, passes)
        if between is None or self.links.is_exogenous(source):
            return
        # No block has # in its name.
        twins = {n: f"{n}#{len(self.origin)}" for n in (source, *sorted(between))}
        for node, twin in twins.items():
            self.origin[twin] = self.origin[node]
            read = {} if node == source else self.reads[node]
            self.reads[twin] = {name: twins.get(n, n) for name, n in read.items()}
        self.reads[target] = {name: twins.get(n, n) for name, n in self.reads[target].items()}
        self.stand_ins.add(twins[source])


def no_link(links: SignalFlow, a: str, b: str) -> Problem:
    """Say that there is no such link, and name the nearest that there are."""
    source, target = links.names[a], links.names[b]

    def called(name: str) -> str:
        return links.model.called(links.variables[name].owner or name)

    def listed(pairs: Iterable[tuple[str, str]]) -> str:
        named = ((called(x), called(y)) for x, y in pairs)
        spelled = dict.fromkeys(f"{x}:{y}" for x, y in named if x != y)
        return ", ".join([*spelled][:_MOST_SUGGESTED]) + ", …" * (len(spelled) > _MOST_SUGGESTED)

    feeders = _feeders(links, links.group(b))
    if source != target and nx.has_path(links.graph, source, target):
        _, *inner, _ = nx.shortest_path(links.graph, source, target)
        path = [source, *(n for n in inner if not links.is_carrier(n)), target]
        advice = f"it gets there by {listed(pairwise(path))}; cut one of those"
    elif source != target and target in _feeders(links, links.group(a)):
        advice = f"did you mean {b}:{a}?"
    elif nearest := listed((feeder, target) for feeder in feeders):
        advice = f"the links into {b} include {nearest}"
    else:
        advice = f"no other signal feeds {b}"
    return Problem(f"cut {a}:{b}: there is no link from {a} to {b}; {advice}")


def _feeders(links: SignalFlow, targets: list[str]) -> list[str]:
    """The varying signals that feed these blocks, directly or through pots and inverters."""
    queue = [source for target in targets for source in links.sources[target]]
    seen = set(queue)
    for name in queue:
        if links.is_carrier(name):
            queue += [source for source in links.sources[name] if source not in seen]
            seen.update(links.sources[name])
    return [name for name in queue if name in links.varying and not links.is_carrier(name)]


class MemberRole(Enum):
    KEPT = auto()
    INPUT = auto()
    FROZEN = auto()
    """It serves only initial values, and is held at its own."""


@dataclass(frozen=True)
class Member:
    role: MemberRole
    origin: str
    """Its block in the flat model."""
    reads: Mapping[str, str]
    """What the sector calls the blocks that it reads."""


@dataclass(frozen=True)
class Partition:
    """The blocks of a sector, each with its role."""

    members: Mapping[str, Member]
    """By their names in the sector, in the model's order."""
    wanted: tuple[str, ...]
    dependent: tuple[str, ...]
    """The inputs that the sector drives in the full model."""
    idle_cuts: tuple[str, ...]

    def having(self, role: MemberRole) -> dict[str, str]:
        """The origin of each member that has this role."""
        return {name: member.origin for name, member in self.members.items() if member.role is role}


def partition(
    links: SignalFlow,
    keep: Sequence[str],
    cuts: Sequence[tuple[str, str]] = (),
    measured: Container[str] = (),
    isolate: bool = False,
) -> Partition:
    """`measured` blocks become inputs wherever the sector meets them, constants and pots too."""
    wiring = CutGraph(links)
    problems = links.unknown_names("keep", keep) + links.unknown_names(
        "cut", [n for c in cuts for n in c]
    )
    problems += [] if keep else [Problem("keep: name at least one signal")]
    targets = {(a, b): wiring.cut(a, b) for a, b in cuts if {a, b} <= links.names.keys()}
    problems += [no_link(links, *cut) for cut, found in targets.items() if not found]
    if problems:
        raise links.model.source.error(*problems)

    core = _core(wiring, keep, isolate)
    roles = dict.fromkeys(core, MemberRole.KEPT)
    _add_parents(wiring, roles, measured)
    _add_starts(wiring, roles)
    members = _named(wiring, roles)
    driven = reach(links.graph, {wiring.origin[node] for node in core} & links.varying)
    return Partition(
        members,
        tuple(dict.fromkeys(links.names[name] for name in keep)),
        tuple(n for n, m in members.items() if m.role is MemberRole.INPUT and m.origin in driven),
        tuple(
            f"{a}:{b}"
            for (a, b), found in targets.items()
            if links.names[a] not in driven and MemberRole.KEPT not in map(roles.get, found)
        ),
    )


def _core(wiring: CutGraph, keep: Sequence[str], isolate: bool) -> set[str]:
    """The wanted blocks, and all on directed paths between them."""
    links, graph = wiring.links, wiring.graph(with_starts=False)
    wanted = {links.names[name] for name in keep}
    for name in keep:
        # A part that has been cut off from its signal no longer belongs to it.
        group = links.group(name)
        feeding = nx.ancestors(graph, group[0]) if group[1:] else set()
        wanted |= feeding.intersection(group)
    if isolate:
        graph.remove_nodes_from(set(links.flat.states) - wanted)
    return reach(graph, wanted) & reach(nx.reverse_view(graph), wanted)


def _add_parents(wiring: CutGraph, roles: dict[str, MemberRole], measured: Container[str]) -> None:
    links, graph = wiring.links, wiring.graph(with_starts=False)
    shown = set(links.flat.run.show)

    def stays(node: str) -> bool:
        name = wiring.origin[node]
        if node in wiring.stand_ins or name in measured:
            return False
        if roles.get(links.variables[name].owner) is MemberRole.KEPT:
            return True  # a variable is kept with all of its equation
        is_signal = name in shown or links.variables[name].label
        is_coefficient = links.is_delayed_link(name) or (links.is_carrier(name) and not is_signal)
        return is_coefficient or node != name or links.is_exogenous(name)

    for node in roles:
        if links.is_renamed_noise(wiring.origin[node]):
            roles[node] = MemberRole.INPUT
    queue = list(roles)
    for node in queue:
        for parent in graph.pred[node]:
            if parent not in roles:
                roles[parent] = MemberRole.KEPT if stays(parent) else MemberRole.INPUT
                queue += [parent] * (roles[parent] is MemberRole.KEPT)


def _add_starts(wiring: CutGraph, roles: dict[str, MemberRole]) -> None:
    """Keep the arithmetic of initial values, and stop the things in it that move."""
    queue = [node for node, role in roles.items() if role is MemberRole.KEPT]
    for node in queue:
        for parent in wiring.reads[node].values():
            if parent not in roles:
                name = wiring.origin[parent]
                moves = parent in wiring.stand_ins or wiring.links.moves_by_itself(name)
                roles[parent] = MemberRole.FROZEN if moves else MemberRole.KEPT
                queue += [parent] * (not moves)


def _named(wiring: CutGraph, roles: Mapping[str, MemberRole]) -> dict[str, Member]:
    """Give a copy the name of its original if that is free, and one name to copies that agree."""
    links, origin = wiring.links, wiring.origin
    nodes = [node for node in origin if node in roles]  # originals come first

    def reads(node: str) -> Mapping[str, str]:
        return wiring.reads[node] if roles[node] is MemberRole.KEPT else {}

    twin: dict[str, str] = {}
    merged = {node: node for node in nodes}
    while merged != twin:
        twin, first = merged, dict[object, str]()
        merged = {
            n: first.setdefault((origin[n], roles[n], *(twin[s] for s in reads(n).values())), n)
            for n in nodes
        }

    fresh, names, taken = Names([*links.variables, *links.flat.params]), {}, set()
    for node in dict.fromkeys(twin.values()):
        suffix = {MemberRole.KEPT: "cut", MemberRole.INPUT: "input", MemberRole.FROZEN: "start"}[
            roles[node]
        ]
        name = origin[node]
        names[node] = fresh.fresh(f"{name}_{suffix}") if name in taken else name
        taken.add(name)
    rank = {name: index for index, name in enumerate(links.variables)}
    return {
        names[n]: Member(roles[n], origin[n], {k: names[twin[s]] for k, s in reads(n).items()})
        for n in sorted(names, key=lambda node: rank[origin[node]])
    }
