"""Bringing a network within a machine's rates, gains and jacks."""

from __future__ import annotations

from collections import Counter

from analogsim.hardware.coefficients import ONE
from analogsim.hardware.machines.capacity import AMPLIFIERS, jacks_of
from analogsim.hardware.machines.profile import Machine
from analogsim.hardware.mapping.network import Sum, Term, WeightedBlock, WeightedNetwork, scaled
from analogsim.rounding import round_up, tidy

FINE_POT = 0.01
"""Below this a pot is hard to set."""
SLACK = 1 + 1e-9
_MOST_PASSES = 100


def choose_rates(network: WeightedNetwork, machine: Machine) -> None:
    """Give each integrator one of the machine's rates. The time scale takes up the difference."""
    integrators = [name for name in network.live() if network.nodes[name].type == "integrator"]
    if integrators and machine.rates:
        _take_rates(network, integrators, machine.rates)
    top = max(machine.stock("integrator").inputs)
    speeds = _speeds(network, integrators, top)
    if (
        machine.rates
        and (excess := max(speeds.values(), default=0) / top / max(machine.rates)) > SLACK
    ):
        network.slow_down(round_up(excess))
        speeds = {name: speed / round_up(excess) for name, speed in speeds.items()}
    for name, speed in speeds.items():
        if speed and not FINE_POT <= speed / network.nodes[name].rate <= top * SLACK:
            enough = (rate for rate in machine.rates if speed / rate <= top * SLACK)
            network.set_rate(name, min(enough, default=round_up(speed)))


def _take_rates(
    network: WeightedNetwork, integrators: list[str], offered: tuple[float, ...]
) -> None:
    [(usual, _)] = Counter(network.nodes[name].rate for name in integrators).most_common(1)
    stretch = 1 if usual in offered else usual / offered[0]
    network.stretch(stretch)
    for name in integrators:
        wanted = tidy(network.nodes[name].rate / stretch)
        network.change(name, rate=wanted)
        network.set_rate(name, min(offered, key=lambda rate: (rate < wanted, abs(rate - wanted))))


def _speeds(network: WeightedNetwork, integrators: list[str], top: float) -> dict[str, float]:
    """Each integrator's rate, times the largest coefficient that it is to be given."""

    def largest(network: WeightedNetwork, name: str) -> float:
        return max((term.coefficient.size for term in network.nodes[name].sums["in"]), default=0)

    merged, speeds = network.copy(), {}
    merged.bypass(lambda _, __, term: is_single(merged, term))
    for name in integrators:
        # A gain that the patch gets from an amplifier of its own is not for the time scale to mend.
        works = largest(network, name) <= top and not _has_pot_out_of_range(network, name)
        size = min(largest(merged, name), top) if works else largest(merged, name)
        speeds[name] = size * network.nodes[name].rate
    return speeds


def _has_pot_out_of_range(network: WeightedNetwork, name: str) -> bool:
    sources = (network.nodes.get(term.source) for term in network.nodes[name].sums["in"])
    return any(source and is_pot_out_of_range(source) for source in sources)


def is_single(network: WeightedNetwork, term: Term) -> bool:
    """Whether a term comes from a block with one input, such as a pot or an inverter."""
    return len(network.nodes[term.source].sums["in"]) <= 1


def is_pot_out_of_range(node: WeightedBlock) -> bool:
    """Whether it is a pot that no dial can be set to."""
    terms = node.sums["in"] if node.type == "pot" else ()
    return any(not 0 <= term.coefficient.value <= SLACK for term in terms)


def sum_before_pots(network: WeightedNetwork) -> None:
    """A pot has one input, so a sum that it scales as a whole goes through a summer first."""
    for name, node in list(network.nodes.items()):
        terms = node.sums["in"] if node.type == "pot" else ()
        if len(terms) > 1 and all(
            t.coefficient.factors == terms[0].coefficient.factors for t in terms
        ):
            outer = min((term.coefficient for term in terms), key=lambda c: abs(c.number))
            inner = tuple(
                Term(t.source, ONE.by(t.coefficient.number / outer.number)) for t in terms
            )
            if not outer.equals(outer.sign) and network.level(inner) <= SLACK:
                network.gather(name, "in", terms, outer, inner)


def jacks_for(node: WeightedBlock, key: str, machine: Machine) -> tuple[float, ...]:
    """The gains that a key can be given, with any XIRs."""
    kind = "summer" if node.type in ("pot", "inverter") else node.type
    jacks = jacks_of(kind, key, machine)
    if key == "in" and kind in AMPLIFIERS and not node.compact:
        return jacks + machine.stock("xir").inputs * min(machine.stock("xir").count, 20)
    return jacks


def settle(network: WeightedNetwork, machine: Machine) -> None:
    """Put what is too many or too large for a block's jacks through summers."""
    if len(machine.stock("summer").inputs) < 2:
        return
    for _ in range(_MOST_PASSES):
        keys = [(name, key) for name in network.live() for key in network.nodes[name].sums]
        if not sum(_relieve(network, name, key, machine) for name, key in keys):
            return


def _relieve(network: WeightedNetwork, name: str, key: str, machine: Machine) -> bool:
    """Whether anything was changed."""
    node = network.nodes[name]
    terms = node.sums[key]
    if not terms or (len(terms) == 1 and terms[0].coefficient.size <= SLACK):
        return False
    jacks, summer = sorted(jacks_for(node, key, machine)), machine.stock("summer").inputs
    ranked = sorted(terms, key=lambda term: term.coefficient.size)
    large = [term for term in ranked if term.coefficient.size > SLACK]
    if len(terms) > len(jacks):
        chosen, least = tuple(ranked[: min(len(terms) - len(jacks) + 1, len(summer))]), 1.0
    elif all(
        t.coefficient.size <= j * SLACK for t, j in zip(ranked[::-1], jacks[::-1], strict=False)
    ):
        return False
    else:
        chosen, least = tuple(large[-len(summer) :]), jacks[-1]
    level = network.level(chosen)
    if len(chosen) == 1 and node.type in ("multiplier", "comparator"):
        level = chosen[0].coefficient.size  # the gain can be made up later, for no amplifier
    if level > jacks[-1] * SLACK and _turn_down(network, name, key, level, len(chosen) == 1):
        return True
    if max(summer) == 1 and large:
        return False  # no amplifier here amplifies
    gain = least if level <= least * SLACK else min(jacks[-1], round_up(level))
    network.gather(name, key, chosen, ONE.by(gain), scaled(chosen, 1 / gain))
    return True


def _turn_down(network: WeightedNetwork, name: str, key: str, excess: float, exactly: bool) -> bool:
    node, factor = network.nodes[name], 1 / (excess if exactly else round_up(excess))
    if node.type == "multiplier" and network.can_rescale(name):
        network.rescale(name, factor, through=key)
    elif node.type == "relay" and network.can_rescale(name):
        network.rescale(name, factor)
    elif node.type == "amplifier" or (node.type == "comparator" and "hysteresis" not in node.table):
        network.feed(name, key, scaled(node.sums[key], factor))
    else:
        return False
    return True


def without_gains_at_multipliers(network: WeightedNetwork) -> None:
    """Move constant factors from a multiplier's inputs to its output, where they may merge."""
    for _ in range(_MOST_PASSES):
        moved = False
        for name, node in network.nodes.items():
            for key in node.sums if node.type == "multiplier" and network.can_rescale(name) else ():
                terms: Sum = network.nodes[name].sums[key]
                factor = terms[0].coefficient if len(terms) == 1 else ONE
                if factor.is_constant and not factor.equals(factor.sign):
                    network.rescale(name, 1 / factor.size, through=key)
                    moved = True
        if not moved:
            return
