"""Cutting the link between two signals, whatever pots and inverters lie on it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import pairwise

import networkx as nx

from analogsim.analysis.sectors.model import FullModel, reach
from analogsim.model.errors import Problem

_MOST_SUGGESTED = 6


class Wiring:
    """The blocks as nodes that can be rewired.

    A cut feeds its target from a stand-in for its source, through copies of the blocks between
    them. So a pot that also feeds other blocks goes on giving those the live signal.
    """

    def __init__(self, model: FullModel) -> None:
        self.model = model
        self.origin = {name: name for name in model.sources}
        """The block that each node is, copies or stands in for."""
        self.reads = {name: {s: s for s in read} for name, read in model.sources.items()}
        """For each node, the node that it reads in place of each block that its table names."""
        self.stand_ins: set[str] = set()

    def graph(self, with_starts: bool = True) -> nx.DiGraph[str]:
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(self.reads)
        for node, read in self.reads.items():
            graph.add_edges_from(
                (source, node)
                for name, source in read.items()
                if with_starts or not self.model.serves_only_start(name, self.origin[node])
            )
        return graph

    def cut(self, a: str, b: str) -> list[str]:
        """Cut the link between two of the user's names. Gives its targets; none if no link."""
        model = self.model
        sources, targets = model.group(a), model.group(b)
        if set(sources) & set(targets):  # a link within one signal
            sources, targets = sources[:1], targets if sources[0] == targets[0] else targets[:1]
        elif b not in model.parts:
            targets = targets[-1:]  # its root, so that both signs of the signal agree
        attempts = [(sources, model.is_carrier), (sources, model.is_linear)]
        if a not in model.parts:
            attempts = [
                (starts, way) for _, way in attempts for starts in (sources[:1], sources[1:])
            ]
        for starts, passes in attempts:
            pairs = [(source, target) for source in starts for target in targets]
            if found := [p for p in pairs if self._route(model.links, *p, passes) is not None]:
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
        if between is None or self.model.is_exogenous(source):
            return
        # No block has # in its name.
        twins = {n: f"{n}#{len(self.origin)}" for n in (source, *sorted(between))}
        for node, twin in twins.items():
            self.origin[twin] = self.origin[node]
            read = {} if node == source else self.reads[node]
            self.reads[twin] = {name: twins.get(n, n) for name, n in read.items()}
        self.reads[target] = {name: twins.get(n, n) for name, n in self.reads[target].items()}
        self.stand_ins.add(twins[source])


def no_link(model: FullModel, a: str, b: str) -> Problem:
    """Say that there is no such link, and name the nearest that there are."""
    source, target = model.names[a], model.names[b]
    owners = {part: model.names[n] for n in reversed([*model.parts]) for part in model.parts[n]}
    owners = owners if model.is_equations else model.owners

    def listed(links: Iterable[tuple[str, str]]) -> str:
        named = ((owners.get(x, x), owners.get(y, y)) for x, y in links)
        spelled = dict.fromkeys(f"{x}:{y}" for x, y in named if x != y)
        return ", ".join([*spelled][:_MOST_SUGGESTED]) + ", …" * (len(spelled) > _MOST_SUGGESTED)

    feeders = _feeders(model, model.group(b))
    if source != target and nx.has_path(model.links, source, target):
        _, *inner, _ = nx.shortest_path(model.links, source, target)
        path = [source, *(n for n in inner if not model.is_carrier(n)), target]
        advice = f"it gets there by {listed(pairwise(path))}; cut one of those"
    elif source != target and target in _feeders(model, model.group(a)):
        advice = f"did you mean {b}:{a}?"
    elif nearest := listed((feeder, target) for feeder in feeders):
        advice = f"the links into {b} include {nearest}"
    else:
        advice = f"no other signal feeds {b}"
    return Problem(f"cut {a}:{b}: there is no link from {a} to {b}; {advice}")


def _feeders(model: FullModel, targets: list[str]) -> list[str]:
    """The varying signals that feed these blocks, directly or through pots and inverters."""
    queue = [source for target in targets for source in model.sources[target]]
    seen = set(queue)
    for name in queue:
        if model.is_carrier(name):
            queue += [source for source in model.sources[name] if source not in seen]
            seen.update(model.sources[name])
    return [name for name in queue if name in model.varying and not model.is_carrier(name)]
