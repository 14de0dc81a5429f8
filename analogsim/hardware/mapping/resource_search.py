"""Searching the equivalent networks for one that needs no more than a machine has."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

from analogsim.hardware.coefficients import ONE
from analogsim.hardware.machines.capacity import CURABLE, demands, misfits
from analogsim.hardware.machines.profile import Machine
from analogsim.hardware.mapping.allocation import AllocatedBlock, build
from analogsim.hardware.mapping.constraints import (
    FINE_POT,
    SLACK,
    is_single,
    settle,
    without_gains_at_multipliers,
)
from analogsim.hardware.mapping.network import (
    REFERENCE,
    Term,
    WeightedBlock,
    WeightedNetwork,
    collected,
)
from analogsim.rounding import tidy
from analogsim.solver.session import Progress

_HEADROOM, _LOWEST_LEVEL, _MOST_RETIMING = 0.95, 0.1, 20
# Effort is counted in blocks built, not in seconds, so that every computer finds the same patch.
_EFFORT, _EFFORT_IF_HOPELESS, _MOST_SAVED = 20_000, 2_000, 6

Move = Callable[[WeightedNetwork], None]


class Cost(NamedTuple):
    """Lower is better, by the first field that differs."""

    lacking: int
    """Elements that no economy here can do without."""
    short: int
    fine_pots: int
    size: float


class Attempt(NamedTuple):
    cost: Cost
    blocks: dict[str, AllocatedBlock]
    time_scale: float
    overloads: list[str]
    """The amplifiers that had to be added, and go beyond ±1."""


def attempt(network: WeightedNetwork, machine: Machine) -> Attempt:
    settled = network.copy()
    settle(settled, machine)
    blocks = build(settled, machine)
    parts = {name: block.part for name, block in blocks.items()}
    used = demands(parts, machine)
    excess = {kind: max(0, len(users) - machine.stock(kind).count) for kind, users in used.items()}
    added = (name for name in settled.nodes if name in blocks and name not in network.taken)
    overloads = [name for name in added if settled.nodes[name].level > 1 + 1e-6]
    dials = [part.settings["k"] for part in parts.values() if part.type == "pot"]
    # A function generator's faults are its own, and would need its points worked out.
    odd = misfits({name: part for name, part in parts.items() if part.type != "dfg"}, machine)
    short = sum(excess.pop(kind, 0) for kind in CURABLE) + len(overloads)
    short += sum(f.kind in ("gain", "jacks") for f in odd) + sum(k > SLACK for k in dials)
    lacking = sum(excess.values()) + sum(f.kind not in ("gain", "jacks") for f in odd)
    size = len(blocks) + 0.1 * len(dials)
    cost = Cost(lacking, short, sum(0 < k < FINE_POT for k in dials), size)
    return Attempt(cost, blocks, settled.time_scale, overloads)


def best_of(
    networks: Iterable[WeightedNetwork], kept: frozenset[str], machine: Machine, progress: Progress
) -> Attempt:
    """The least change that fits, or else the nearest miss. Only `kept` signals need survive."""
    stages: list[Move] = [lambda _: None, partial(_merge, kept=kept), _spare_pots]
    trials = list(networks)
    for stage in stages:
        for trial in trials:
            stage(trial)
        attempts = [attempt(trial, machine) for trial in trials]
        best = min(attempts, key=lambda each: each.cost)
        if best.cost[:2] == (0, 0):
            return best
    starts = [
        (a.cost, t) for a, t in zip(attempts, trials, strict=True) if a.cost[0] == best.cost[0]
    ]
    return _search(starts, best, machine, progress)


def _merge(network: WeightedNetwork, kept: frozenset[str]) -> None:
    """Merge pots in series, cancel double inversions, and drop unit pots and unused blocks."""
    network.kept = kept
    network.bypass(lambda _, __, term: is_single(network, term))


def _spare_pots(network: WeightedNetwork) -> None:
    network.saves_pots = True
    for name, node in network.nodes.items():
        network.change(name, sums={key: collected(terms) for key, terms in node.sums.items()})
    without_gains_at_multipliers(network)


def _search(
    starts: list[tuple[Cost, WeightedNetwork]], best: Attempt, machine: Machine, progress: Progress
) -> Attempt:
    """Best first, so that it goes on through changes that gain nothing by themselves."""
    order, effort = count(), 0
    allowed = _EFFORT_IF_HOPELESS if best.cost.lacking or best.cost.short > _MOST_SAVED else _EFFORT
    queue = [(cost, next(order), network) for cost, network in starts]
    seen = {_signature(network) for _, network in starts}
    heapq.heapify(queue)
    while queue and best.cost.short and effort < allowed:
        _, _, network = heapq.heappop(queue)
        for move in _moves(network, machine):
            trial = network.copy()
            move(trial)
            without_gains_at_multipliers(trial)
            effort += len(best.blocks)
            if effort > 2 * allowed:
                break
            progress(min(1, effort / allowed))
            if (signature := _signature(trial)) not in seen:
                seen.add(signature)
                tried = attempt(trial, machine)
                best = min(best, tried, key=lambda each: each.cost)
                heapq.heappush(queue, (tried.cost, next(order), trial))
    return best


def _signature(network: WeightedNetwork) -> int:
    nodes = ((name, network.nodes[name]) for name in network.live())
    described = (
        (name, node.rate, node.compact, *((t.source, t.coefficient.key) for t in terms))
        for name, node in nodes
        for terms in node.sums.values()
    )
    return hash((network.saves_pots, *described))


def _moves(network: WeightedNetwork, machine: Machine) -> Iterator[Move]:
    live = {name: network.nodes[name] for name in network.live()}
    yield from _rescalings(network, live, machine)
    yield from _retimings(live, machine)
    yield lambda trial: setattr(trial, "thrifty", not trial.saves_pots)
    for name, node in live.items():
        if node.is_linear and len(node.sums["in"]) > 1:
            yield partial(_dissolve, summer=name)
        if len(node.sums.get("in", ())) > 2:
            yield partial(WeightedNetwork.change, name=name, compact=not node.compact)
        if node.type == "comparator" and "hysteresis" not in node.table:
            sizes = {term.coefficient.size for term in node.sums["in"]} - {0, 1}
            yield from (partial(_amplify, name=name, factor=1 / size) for size in sorted(sizes))
        yield from _gatherings(network, name, node)


def _dissolve(network: WeightedNetwork, summer: str) -> None:
    if all(term.source != summer for term in network.nodes[summer].sums["in"]):
        network.bypass(lambda _, __, term: term.source == summer)


def _amplify(network: WeightedNetwork, name: str, factor: float) -> None:
    network.feed(name, "in", (term.by(factor) for term in network.nodes[name].sums["in"]))


def _rescalings(
    network: WeightedNetwork, live: dict[str, WeightedBlock], machine: Machine
) -> Iterator[Move]:
    """Turn a signal over, or give it the amplitude at which one of its pots is not needed."""
    factors: dict[str, dict[float, None]] = defaultdict(dict)
    for name, node in live.items():
        for term in (term for terms in node.sums.values() for term in terms):
            if term.coefficient.is_constant and term.source != name:
                for gain in machine.gains:
                    ratio = gain / term.coefficient.size
                    factors[name][ratio] = None
                    for source, power in _factors_of(live, term.source).items():
                        factors[source][ratio ** (-1 / power)] = None
    for name, node in live.items():
        if not network.can_rescale(name):
            continue
        for key in node.sums if node.type == "multiplier" else [""]:
            yield partial(WeightedNetwork.rescale, name=name, factor=-1, through=key)
        if node.type == "multiplier" or any(
            limit and limit.size for limit in (node.low, node.high)
        ):
            continue
        # A start at the reference saves its pot, and is safe if the signal falls from there.
        start = network.level(node.sums.get("ic", ()))
        ceiling = SLACK if node.level <= start * SLACK else _HEADROOM
        for factor in {tidy(factor): factor for factor in factors[name]}.values():
            level = node.level * factor
            if min(_LOWEST_LEVEL, node.level) <= level <= ceiling and tidy(factor) != 1:
                yield partial(WeightedNetwork.rescale, name=name, factor=factor)


def _factors_of(live: dict[str, WeightedBlock], name: str, depth: int = 4) -> dict[str, int]:
    """The signals that a product is made of, with their powers."""
    if name == REFERENCE or live[name].type != "multiplier" or not depth:
        return {name: 1}
    factors: dict[str, int] = defaultdict(int)
    for terms in live[name].sums.values():
        for source, power in _factors_of(live, terms[0].source, depth - 1).items() if terms else ():
            factors[source] += power
    return factors


def _retimings(live: dict[str, WeightedBlock], machine: Machine) -> Iterator[Move]:
    """Choose the time scale, or an integrator's rate, at which a pot is not needed."""
    factors: dict[float, float] = {}
    for name, node in live.items():
        if node.type != "integrator":
            continue
        sizes = [term.coefficient.size for term in node.sums["in"] if term.coefficient.is_constant]
        factors |= {tidy(size / g): size / g for size in sizes for g in machine.gains}
        for rate in machine.rates or [tidy(node.rate * size) for size in sizes]:
            if rate != node.rate:
                yield partial(WeightedNetwork.set_rate, name=name, rate=rate)
    for rounded, factor in factors.items():
        if rounded != 1 and 1 / _MOST_RETIMING <= factor <= _MOST_RETIMING:
            yield partial(WeightedNetwork.slow_down, factor=factor)


def _gatherings(network: WeightedNetwork, name: str, node: WeightedBlock) -> Iterator[Move]:
    """Let terms share one pot, or one inversion, by way of a summer."""
    for key, terms in node.sums.items():
        groups: dict[object, list[Term]] = defaultdict(list)
        for term in terms:
            groups[term.coefficient.by(term.coefficient.sign).key].append(term)
            if term.coefficient.sign < 0 and term.source != REFERENCE:
                groups["negative"].append(term)
        for shared, group in groups.items():
            first = group[0].coefficient
            if shared == "negative":
                outer, inner = ONE, tuple(group)
            else:
                outer = first.by(first.sign)
                inner = tuple(Term(term.source, ONE.by(term.coefficient.sign)) for term in group)
            whole_summer = node.is_linear and len(group) == len(terms) and outer.equals(1)
            if len(group) > 1 and not whole_summer and network.level(inner) <= _HEADROOM:
                yield partial(
                    WeightedNetwork.gather,
                    name=name,
                    key=key,
                    chosen=tuple(group),
                    outer=outer,
                    inner=inner,
                )
