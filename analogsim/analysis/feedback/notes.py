"""What a linearization approximates or leaves out, in words."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import networkx as nx

from analogsim.analysis.feedback.links import EquationKind, LinkGraph, OperatingPoint
from analogsim.model.expression import Expression
from analogsim.model.primitive import Role
from analogsim.model.variables import Variable
from analogsim.wording import listed

_MOST_NAMED = 4
_TESTS = ("gt", "ge", "lt", "le", "eq", "ne", "sign", "floor")
_METHODS = {"euler": "Euler", "rk4": "RK4"}
_STOPPED = {
    EquationKind.HELD: "Held at {when}, so that no feedback passes: {names}.",
    EquationKind.LIMITED: "On a limit at {when}, so that no feedback passes: {names}.",
    EquationKind.RESET: "In reset at {when}, and so without a mode: {names}.",
}


def _is_store(variable: Variable) -> bool:
    return variable.role is Role.DISCRETE and not variable.is_logic


def notes_on(network: LinkGraph, point: OperatingPoint, lag_order: int) -> Iterator[str]:
    blocks, run = network.model.variables, network.model.run

    def some(names: Iterable[str]) -> str:
        return listed(dict.fromkeys(map(network.model.called, names)), _MOST_NAMED)

    kinds = dict(zip(network.names, network.kinds(point), strict=True))
    for kind, wording in _STOPPED.items():
        if names := [name for name in kinds if kinds[name] == kind]:
            yield wording.format(when=point.when, names=some(names))
    if names := [name for name in kinds if kinds[name] == EquationKind.OPEN]:
        is_solved = all(name in network.system.residuals for name in names)
        through = "an implicit equation" if is_solved else "an open amplifier"
        gain = "has an infinite gain, but a finite influence"
        yield f"A loop through {through} {gain}: {some(names)}."

    if lagged := [name for name in kinds if kinds[name] == EquationKind.LAG]:
        stores = any("samples" in blocks[name].values for name in lagged)
        yield (
            f"Each lag is taken as a Padé approximant of order {lag_order}"
            f"{', and a store as late by half a sample more' * stores}: {some(lagged)}."
        )
    if names := [
        name for name in lagged if not isinstance(blocks[name].values.get("time"), Expression)
    ]:
        yield f"A computed lag is held at its present length: {some(names)}."

    cords = _cords_in_loops(network)
    looped = dict.fromkeys(target for _, target in cords)
    if names := [name for name in looped if _is_store(blocks[name])]:
        yield (
            "Feedback through a stored value acts from one sample to the next, which the modes "
            f"do not show; while a value is stored, its loops have gain 0: {some(names)}."
        )
    links = set(network.links)
    deciding = dict.fromkeys(
        target
        for source, target in cords
        if ((source, target) not in links or source in _tested(network, target))
        and not blocks[source].is_logic
        and not (_is_store(blocks[target]) or blocks[target].role is Role.LAG)
        and not blocks[target].can_jump
    )
    if deciding:
        yield (
            "Feedback through a decision acts only as it switches, so it has no gain here "
            f"and is left out: {some(deciding)}."
        )
    if names := [name for name in network.model.states if blocks[name].can_jump]:
        yield f"The modes are those of the motion between events, without the jumps: {some(names)}."
    if point.passed_events:
        yield (
            "A run may never rest here, since on the way it would set off events that the search "
            f"leaves out: {some(point.passed_events)}."
        )
    if point.chattering:
        yield (
            "The modes are those of one side of a switch that has been chattering, and not of "
            f"the sliding motion: {some(point.chattering)}."
        )
    if run.method != "adaptive":
        method = _METHODS[run.method]
        yield f"The modes are those of the equations, and not of their {method} steps."


def _tested(network: LinkGraph, name: str) -> set[str]:
    """The signals that a block's formula puts to a test."""
    tested: set[str] = set()

    def gather(op: str, args: Sequence[set[str]]) -> set[str]:
        names = {name for arg in args for name in arg}
        tested.update(names if op in _TESTS else ())
        return names

    for formula in network.model.variables[name].formulas:
        formula.fold(lambda _: set(), lambda name: {name}, gather)
    return tested


def _cords_in_loops(network: LinkGraph) -> list[tuple[str, str]]:
    """Those with no gain too. A start value is no feedback."""
    blocks = network.model.variables
    cords = [
        (source, name)
        for name in network.names
        for key, source in blocks[name].mentions()
        if source in blocks and not blocks[name].definition.keys[key].start_only
    ]
    groups = nx.strongly_connected_components(nx.DiGraph(cords))
    group = {name: index for index, names in enumerate(groups) for name in names}
    return [(source, target) for source, target in cords if group[source] == group[target]]
