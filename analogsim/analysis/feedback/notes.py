"""What a linearization approximates or leaves out, in words."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import networkx as nx

from analogsim.analysis.feedback.network import Network, Role
from analogsim.analysis.feedback.points import Point
from analogsim.model.primitive import Input
from analogsim.wording import listed

_MOST_NAMED = 4
_STORES = ("track_store", "converter")
_TESTS = ("gt", "ge", "lt", "le", "eq", "ne", "sign", "floor")
_METHODS = {"euler": "Euler", "rk4": "RK4"}
_STOPPED = {
    Role.HELD: "Held at this moment, so that no feedback passes: {}.",
    Role.LIMITED: "On a limit at this moment, so that no feedback passes: {}.",
    Role.RESET: "In reset at this moment, and so without a mode: {}.",
}


def _some(names: Iterable[str]) -> str:
    return listed(names, _MOST_NAMED)


def notes_on(network: Network, point: Point, lag_order: int) -> Iterator[str]:
    blocks, run = network.patch.blocks, network.patch.run
    roles = dict(zip(network.names, network.roles(point), strict=True))
    for role, wording in _STOPPED.items():
        if names := [name for name in roles if roles[name] == role]:
            yield wording.format(_some(names))
    if names := [name for name in roles if roles[name] == Role.OPEN]:
        yield (
            "A loop through an open amplifier has an infinite gain, but a finite influence: "
            f"{_some(names)}."
        )

    if lagged := [name for name in roles if roles[name] == Role.LAG]:
        stores = any("samples" in blocks[name].values for name in lagged)
        yield (
            f"Each lag is taken as a Padé approximant of order {lag_order}"
            f"{', and a store as late by half a sample more' * stores}: {_some(lagged)}."
        )
    if names := [name for name in lagged if isinstance(blocks[name].values["time"], Input)]:
        yield f"A computed lag is held at its present length: {_some(names)}."

    cords = _cords_in_loops(network)
    looped = dict.fromkeys(target for _, target in cords)
    if names := [name for name in looped if blocks[name].type in _STORES]:
        yield (
            "Feedback through a stored value acts from one sample to the next, which the modes "
            f"do not show; while a value is stored, its loops have gain 0: {_some(names)}."
        )
    links = set(network.links)
    deciding = dict.fromkeys(
        target
        for source, target in cords
        if ((source, target) not in links or source in _tested(network, target))
        and not blocks[source].is_logic
        and blocks[target].type not in (*_STORES, "delay")
    )
    if deciding:
        yield (
            "Feedback through a decision acts only as it switches, so it has no gain here "
            f"and is left out: {_some(deciding)}."
        )
    if point.chattering:
        yield (
            "The modes are those of one side of a switch that has been chattering, and not of "
            f"the sliding motion: {_some(point.chattering)}."
        )
    if run.method != "adaptive":
        method = _METHODS[run.method]
        yield f"The modes are those of the equations, and not of their {method} steps."


def _tested(network: Network, name: str) -> set[str]:
    """The signals that a block's formula puts to a test."""
    blocks = network.patch.blocks
    tested: set[str] = set()

    def gather(op: str, args: Sequence[set[str]]) -> set[str]:
        names = {name for arg in args for name in arg}
        tested.update(names if op in _TESTS else ())
        return names

    for each in {name} | (network.absorbed & {read for _, read in blocks[name].mentions()}):
        if formula := blocks[each].values.get("value"):
            formula.fold(lambda _: set(), lambda name: {name}, gather)
    return tested


def _cords_in_loops(network: Network) -> list[tuple[str, str]]:
    """Those with no gain too. A start value is no feedback."""
    blocks, absorbed = network.patch.blocks, network.absorbed
    cords = [
        (source, name)
        for name in network.names
        for key, read in blocks[name].mentions()
        if key != "ic"
        for source in ([n for _, n in blocks[read].mentions()] if read in absorbed else [read])
        if source in blocks
    ]
    groups = nx.strongly_connected_components(nx.DiGraph(cords))
    group = {name: index for index, names in enumerate(groups) for name in names}
    return [(source, target) for source, target in cords if group[source] == group[target]]
