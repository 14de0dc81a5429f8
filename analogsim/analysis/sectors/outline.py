"""What a sector keeps, what it takes from outside, and what it holds constant."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import networkx as nx

from analogsim.analysis.sectors.cuts import Wiring, no_link
from analogsim.analysis.sectors.model import FullModel, reach
from analogsim.language.model import Names
from analogsim.model.errors import Problem


class Role(Enum):
    KEPT = auto()
    INPUT = auto()
    FROZEN = auto()
    """It serves only initial values, and is held at its own."""


@dataclass(frozen=True)
class Member:
    role: Role
    origin: str
    """Its block in the flat model."""
    reads: Mapping[str, str]
    """What the sector calls the blocks that it reads."""


@dataclass(frozen=True)
class Outline:
    members: Mapping[str, Member]
    """By their names in the sector, in the model's order."""
    wanted: tuple[str, ...]
    dependent: tuple[str, ...]
    """The inputs that the sector drives in the full model."""
    idle_cuts: tuple[str, ...]

    def having(self, role: Role) -> dict[str, str]:
        """The origin of each member that has this role."""
        return {name: member.origin for name, member in self.members.items() if member.role is role}


def outline(
    model: FullModel,
    keep: Sequence[str],
    cuts: Sequence[tuple[str, str]] = (),
    measured: Container[str] = (),
    isolate: bool = False,
) -> Outline:
    """`measured` blocks become inputs wherever the sector meets them, constants and pots too."""
    wiring = Wiring(model)
    problems = model.strangers("keep", keep) + model.strangers("cut", [n for c in cuts for n in c])
    problems += [] if keep else [Problem("keep: name at least one signal")]
    targets = {(a, b): wiring.cut(a, b) for a, b in cuts if {a, b} <= model.names.keys()}
    problems += [no_link(model, *cut) for cut, found in targets.items() if not found]
    if problems:
        raise model.original.source.error(*problems)

    core = _core(wiring, keep, isolate)
    roles = dict.fromkeys(core, Role.KEPT)
    _add_parents(wiring, roles, measured)
    _add_starts(wiring, roles)
    members = _named(wiring, roles)
    driven = reach(model.links, {wiring.origin[node] for node in core} & model.varying)
    return Outline(
        members,
        tuple(dict.fromkeys(model.names[name] for name in keep)),
        tuple(n for n, m in members.items() if m.role is Role.INPUT and m.origin in driven),
        tuple(
            f"{a}:{b}"
            for (a, b), found in targets.items()
            if model.names[a] not in driven and Role.KEPT not in map(roles.get, found)
        ),
    )


def _core(wiring: Wiring, keep: Sequence[str], isolate: bool) -> set[str]:
    """The wanted blocks, and all on directed paths between them."""
    model, graph = wiring.model, wiring.graph(with_starts=False)
    wanted = {model.names[name] for name in keep}
    for name in keep:
        # A part that has been cut off from its signal no longer belongs to it.
        group = model.group(name)
        feeding = nx.ancestors(graph, group[0]) if group[1:] else set()
        wanted |= feeding.intersection(group)
    if isolate:
        states = {n for n, block in model.flat.blocks.items() if block.type == "integrator"}
        graph.remove_nodes_from(states - wanted)
    return reach(graph, wanted) & reach(nx.reverse_view(graph), wanted)


def _add_parents(wiring: Wiring, roles: dict[str, Role], measured: Container[str]) -> None:
    model, graph = wiring.model, wiring.graph(with_starts=False)
    shown = set(model.flat.run.show)

    def stays(node: str) -> bool:
        name = wiring.origin[node]
        if node in wiring.stand_ins or name in measured:
            return False
        if roles.get(model.owners.get(name, "")) is Role.KEPT:
            return True  # a variable is kept with all of its equation
        is_signal = name in shown or model.flat.blocks[name].label
        is_coefficient = name in model.lags or (model.is_carrier(name) and not is_signal)
        return is_coefficient or node != name or model.is_exogenous(name)

    for node in roles:
        if model.is_renamed_noise(wiring.origin[node]):
            roles[node] = Role.INPUT
    queue = list(roles)
    for node in queue:
        for parent in graph.pred[node]:
            if parent not in roles:
                roles[parent] = Role.KEPT if stays(parent) else Role.INPUT
                queue += [parent] * (roles[parent] is Role.KEPT)


def _add_starts(wiring: Wiring, roles: dict[str, Role]) -> None:
    """Keep the arithmetic of initial values, and stop the things in it that move."""
    queue = [node for node, role in roles.items() if role is Role.KEPT]
    for node in queue:
        for parent in wiring.reads[node].values():
            if parent not in roles:
                name = wiring.origin[parent]
                moves = parent in wiring.stand_ins or wiring.model.moves_by_itself(name)
                roles[parent] = Role.FROZEN if moves else Role.KEPT
                queue += [parent] * (not moves)


def _named(wiring: Wiring, roles: Mapping[str, Role]) -> dict[str, Member]:
    """Give a copy the name of its original if that is free, and one name to copies that agree."""
    model, origin = wiring.model, wiring.origin
    nodes = [node for node in origin if node in roles]  # originals come first

    def reads(node: str) -> Mapping[str, str]:
        return wiring.reads[node] if roles[node] is Role.KEPT else {}

    twin: dict[str, str] = {}
    merged = {node: node for node in nodes}
    while merged != twin:
        twin, first = merged, dict[object, str]()
        merged = {
            n: first.setdefault((origin[n], roles[n], *(twin[s] for s in reads(n).values())), n)
            for n in nodes
        }

    fresh, names, taken = Names([*model.flat.blocks, *model.flat.params]), {}, set()
    for node in dict.fromkeys(twin.values()):
        suffix = {Role.KEPT: "cut", Role.INPUT: "input", Role.FROZEN: "start"}[roles[node]]
        name = origin[node]
        names[node] = fresh.fresh(f"{name}_{suffix}") if name in taken else name
        taken.add(name)
    rank = {name: index for index, name in enumerate(model.flat.blocks)}
    return {
        names[n]: Member(roles[n], origin[n], {k: names[twin[s]] for k, s in reads(n).items()})
        for n in sorted(names, key=lambda node: rank[origin[node]])
    }
