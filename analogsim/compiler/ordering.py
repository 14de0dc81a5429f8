"""The order in which blocks are worked out, and where their loops are torn."""

from __future__ import annotations

from collections.abc import Callable, Collection, Container, Mapping, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import Any

Needs = Mapping[str, Sequence[str]]
"""For each block, the blocks that its output depends on at the same moment."""


def groups(needs: Needs) -> list[list[str]]:
    """Each block or loop of blocks, after those that it needs."""
    with suppress(CycleError):
        return [[name] for name in TopologicalSorter(needs).static_order()]
    import networkx as nx  # slow to import, and most patches have no loop

    condensed = nx.condensation(_digraph(needs))
    return [sorted(condensed.nodes[n]["members"]) for n in nx.topological_sort(condensed)]


def is_loop(group: Sequence[str], needs: Needs) -> bool:
    return len(group) > 1 or group[0] in needs[group[0]]


def within(names: Collection[str], needs: Needs, torn: Collection[str] = ()) -> Needs:
    kept = set(names).difference(torn)
    return {name: [source for source in needs[name] if source in kept] for name in names}


def tears_with(loop: Sequence[str], needs: Needs, given: Container[str], most: int) -> list[str]:
    """The given blocks of a loop, and as many more as it takes to break it."""
    torn = [name for name in loop if name in given]
    rest = within(loop, needs, torn)
    for group in groups(rest) if torn else [loop]:
        if is_loop(group, rest):
            torn += tears(group, rest, lambda _: True, most)
    return torn


def tears(
    loop: Sequence[str], needs: Needs, allowed: Callable[[str], bool], most: int
) -> list[str]:
    """A few allowed blocks that break every cycle with one in it. It gives up after `most`."""
    torn: list[str] = []
    pending = [loop]
    while pending and len(torn) <= most:
        inner = within(pending.pop(), needs)
        users = dict.fromkeys(inner, 0)
        for sources in inner.values():
            for source in sources:
                users[source] += 1
        candidates = [name for name in inner if allowed(name)]
        if not candidates:
            continue
        cuts = [name for name in candidates if name in inner[name]]
        cuts = cuts or [max(candidates, key=lambda name: len(inner[name]) * users[name])]
        torn += cuts
        rest = within(inner, inner, cuts)
        pending += [group for group in groups(rest) if is_loop(group, rest)]
    return torn


def ring(through: Sequence[str], needs: Needs) -> list[str]:
    """The shortest cycle through the first of these blocks that is on one, as signals flow."""
    import networkx as nx

    graph = _digraph(needs)
    for name in through:
        paths = nx.single_source_dijkstra_path_length(graph, name)
        closing = [source for source in needs[name] if source in paths]
        # An open amplifier reads itself, but the ring to name is the one that was patched.
        if closing := [source for source in closing if source != name] or closing:
            return list(nx.shortest_path(graph, name, min(closing, key=paths.__getitem__)))
    return list(through)


def _digraph(needs: Needs) -> Any:
    import networkx as nx

    graph: Any = nx.DiGraph()
    graph.add_nodes_from(needs)
    graph.add_edges_from((source, name) for name, sources in needs.items() for source in sources)
    return graph
