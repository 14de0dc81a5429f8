"""Making, from the elements that a machine has, the blocks that it lacks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice, product

import numpy as np

from analogsim.hardware.coefficients import ONE, Coefficient
from analogsim.hardware.machines.capacity import element_of, limiting_parts
from analogsim.hardware.machines.profile import Machine
from analogsim.hardware.mapping.network import (
    REFERENCE,
    Sum,
    Term,
    WeightedBlock,
    WeightedNetwork,
    scaled,
)
from analogsim.model.element import REFERENCES
from analogsim.model.fields import several
from analogsim.model.system import Floats
from analogsim.patch.block_reader import parse_input
from analogsim.rounding import round_up

UNIT = (Term(REFERENCE),)
_WORDS = ("unit", "label")


def replace_block(
    network: WeightedNetwork, name: str, type: str, sums: dict[str, Sum], control: str = ""
) -> None:
    table = {key: value for key, value in network.nodes[name].table.items() if key in _WORDS}
    table |= {"control": control} if control else {}
    reads = (control,) if control else ()
    network.change(name, type=type, sums=sums, table=table, reads=reads, low=None, high=None)


def add_comparator(network: WeightedNetwork, name: str, terms: Sum) -> str:
    wave = (network.wave(terms) > 0).astype(float)
    return network.add(name, "comparator", {"in": terms}, wave, 1.0)


def add_relay(
    network: WeightedNetwork,
    name: str,
    control: str,
    contacts: dict[str, Sum],
    wave: object,
    scale: float,
) -> str:
    table = {"control": control}
    return network.add(
        name, "relay", contacts, np.asarray(wave), scale, table=table, reads=(control,)
    )


WAYS = ("amplifier", "comparators", "diodes")
"""To limit a signal: by diodes or Zeners across its own amplifier, by switching between it and
the limit, or by taking away the excess that a diode lets through."""


def is_limiter(node: WeightedBlock, machine: Machine) -> bool:
    if node.type == "limiter":
        return not machine.stock("limiter").count
    return node.type in ("summer", "inverter") and node.is_limited


def try_limit(network: WeightedNetwork, name: str, way: str, machine: Machine) -> bool:
    """Whether it could be done this way."""
    node = network.nodes[name]
    if node.type == "limiter":
        u, bounds = node.sums["in"], {k: node.sums[k] for k in ("low", "high") if k in node.sums}
    else:
        limits = {"low": node.low, "high": node.high}
        u = scaled(node.sums["in"], -1)
        bounds = {key: (Term(REFERENCE, level),) for key, level in limits.items() if level}
    bounds = {key: tuple(t for t in terms if t.coefficient.number) for key, terms in bounds.items()}
    if way == "comparators" and bounds:
        _limit_by_comparators(network, name, u, bounds)
    elif way == "diodes":
        excesses = (_excess(network, name, u, side, bound) for side, bound in bounds.items())
        replace_block(network, name, "summer", {"in": scaled((*u, *excesses), -1)})
    elif any(term.source != REFERENCE for terms in bounds.values() for term in terms):
        return False
    else:
        levels = {key: t[0].coefficient if t else Coefficient(0.0) for key, t in bounds.items()}
        kind = "inverter" if node.type == "inverter" else "summer"
        replace_block(network, name, kind, {"in": scaled(u, -1)})
        network.change(name, **levels)
        return limit_by_zeners(network, name, machine)
    return True


def limit_by_zeners(network: WeightedNetwork, name: str, machine: Machine) -> bool:
    """Rescale so that the limits are the Zeners' ±1, if need be. Whether diodes will now do."""
    node = network.nodes[name]
    limits = (node.low, node.high)
    if any(limit and not limit.is_constant for limit in limits):
        return False
    level = max((limit.size for limit in limits if limit), default=0) or 1
    if not limiting_parts(*(limit.value / level if limit else None for limit in limits)):
        return False
    if level != 1:
        if not (machine.stock("zener").count and network.can_rescale(name)):
            return False
        if node.level > level * (1 + 1e-6) or level > 1:
            return False
        network.rescale(name, 1 / level)
    return True


def _limit_by_comparators(
    network: WeightedNetwork, name: str, u: Sum, bounds: dict[str, Sum]
) -> None:
    node = network.nodes[name]
    # The relays switch the signal before it is limited, so that must be in range.
    room = max(1, round_up(network.level(u) or 1))
    held = u = scaled(u, 1 / room)
    if len(u) > 1:
        total = network.add(f"{name}_in", "pot", {"in": u}, network.wave(u), node.scale * room)
        held = u = (Term(total),)
    for side, bound in bounds.items():
        level, extreme = scaled(bound, 1 / room), np.maximum if side == "low" else np.minimum
        control = add_comparator(network, f"{name}_above_{side}", (*u, *scaled(level, -1)))
        contacts = {"on": held, "off": level} if side == "low" else {"on": level, "off": held}
        wave = extreme(network.wave(held), network.wave(level))
        if side == list(bounds)[-1] and (room == 1 or network.can_rescale(name)):
            replace_block(
                network, name, "relay", {k: scaled(t, room) for k, t in contacts.items()}, control
            )
            return network.rescale(name, 1 / room)
        held = (
            Term(add_relay(network, f"{name}_{side}", control, contacts, wave, node.scale * room)),
        )
    return replace_block(network, name, "summer", {"in": scaled(held, -room)})


def _excess(network: WeightedNetwork, name: str, u: Sum, side: str, bound: Sum) -> Term:
    """What must be added to `u` to keep it to one bound."""
    gap = (*u, *scaled(bound, -1))
    wave = (np.maximum if side == "low" else np.minimum)(-network.wave(gap), 0)
    room = max(1, round_up(float(np.abs(wave).max()) or 1))
    sums, scale = {"in": scaled(gap, 1 / room)}, network.nodes[name].scale * room
    diode = {side: Coefficient(0.0)}
    summer = network.add(f"{name}_{side}", "summer", sums, wave / room, scale, **diode)
    return Term(summer, ONE.by(room))


_GATES = ("and", "or", "xor", "not")


def give_comparators_relays(network: WeightedNetwork) -> None:
    """Gates become relays in series, and each relay gets a comparator to itself."""
    logic = [name for name, node in network.nodes.items() if node.type in (*_GATES, "comparator")]
    levels: dict[str, str] = {}
    for name, node in list(network.nodes.items()):
        for key, terms in node.sums.items():
            for source in (t.source for t in terms if t.source in logic and t.source not in levels):
                wave, contacts = network.wave([Term(source)]), {"on": UNIT, "off": ()}
                scale = network.nodes[source].scale
                levels[source] = add_relay(
                    network, f"{source}_level", source, contacts, wave, scale
                )
            network.feed(
                name, key, (t._replace(source=levels.get(t.source, t.source)) for t in terms)
            )
    for name, node in list(network.nodes.items()):
        if node.type == "relay":
            _switch(network, name, _sources(node, "control"), "or", len(logic))
    served: set[str] = set()
    for name in network.live():
        node = network.nodes[name]
        if (
            node.type == "relay"
            and node.reads
            and network.nodes[node.reads[0]].type == "comparator"
        ):
            if node.reads[0] in served:
                first = network.nodes[node.reads[0]]
                twin = add_comparator(network, node.reads[0], first.sums["in"])
                network.change(twin, table=first.table)
                replace_block(network, name, "relay", dict(node.sums), twin)
            served.add(node.reads[0])


def _sources(node: WeightedBlock, key: str) -> list[str]:
    return [cord.source for cord in several(parse_input)(node.table.get(key, []))]


def _switch(
    network: WeightedNetwork, name: str, controls: list[str], gate: str, depth: int
) -> None:
    """Make a relay follow a gate of `controls`. `depth` runs out in a ring of gates."""
    node = network.nodes[name]
    on, off = node.sums["on"], node.sums["off"]
    if gate == "not":
        on, off, gate = off, on, "or"
    first, *rest = controls or ["0"]

    def after(on: Sum, off: Sum) -> Sum:
        wave = np.maximum(np.abs(network.wave(on)), np.abs(network.wave(off)))  # a bound will do
        inner = add_relay(network, f"{name}_if", rest[0], {"on": on, "off": off}, wave, node.scale)
        _switch(network, inner, rest, gate, depth)
        return (Term(inner),)

    if rest:
        on, off = (
            on if gate == "or" else after(*((on, off) if gate == "and" else (off, on))),
            off if gate == "and" else after(on, off),
        )
    if first in REFERENCES:
        return replace_block(network, name, "pot", {"in": on if REFERENCES[first] else off})
    replace_block(network, name, "relay", {"on": on, "off": off}, first)
    control = network.nodes[first]
    if control.type in _GATES and depth:
        _switch(network, name, _sources(control, "in"), control.type, depth - 1)
    return None


_MOST_TRIED = 27
_MADE: dict[str, Callable[[Floats], Floats]] = {
    "abs": np.abs,
    "sign": np.sign,
    "sqrt": lambda wave: np.sqrt(wave.clip(0)),
}
"""The functions that other elements can make."""


def substituted(network: WeightedNetwork, machine: Machine) -> Iterator[WeightedNetwork]:
    """The network in the machine's own elements, as far as can be: one for each way to limit."""
    network = network.copy()
    for name, node in list(network.nodes.items()):
        # Machine time itself would not keep its meaning in another time scale.
        if node.type == "time" or not machine.stock(element_of(node.type, machine)).count:
            _substitute(network, name, machine)
        elif node.type in ("integrator", "amplifier"):
            limit_by_zeners(network, name, machine)
    limiters = [name for name in network.live() if is_limiter(network.nodes[name], machine)]
    uniform = ((way,) * len(limiters) for way in WAYS)
    mixed = islice(product(WAYS, repeat=len(limiters)), _MOST_TRIED)
    for ways in dict.fromkeys(chain(uniform, mixed)):
        trial = network.copy()
        if all(
            try_limit(trial, name, way, machine) for name, way in zip(limiters, ways, strict=True)
        ):
            if "relay" not in machine.elements:
                give_comparators_relays(trial)
            for name, node in list(trial.nodes.items()):
                if name not in trial.taken and node.level > 1 + 1e-6 and trial.can_rescale(name):
                    trial.rescale(name, 1 / round_up(node.level))
            yield trial


def _substitute(network: WeightedNetwork, name: str, machine: Machine) -> None:
    node = network.nodes[name]
    kind, u = node.table.get("f", node.type), node.sums.get("in", ())
    if node.type == "function":
        gain, node = node.sums["gain"][0].coefficient, replace(node, sums={"in": u})
        network.nodes[name] = node
        if gain != ONE:
            _substitute_with_gain(network, name, gain, machine)
            return
    if kind == "time" and name not in network.fixed:
        replace_block(network, name, "integrator", {"in": scaled(UNIT, -1), "ic": (), "to": ()})
        network.rescale(name, 1 / round_up(node.level or 1))
    elif kind in ("divider", "sqrt") and machine.stock(element_of("amplifier", machine)).count:
        # A multiplier in the feedback of an open amplifier, which must keep one sign.
        own = (Term(name),)
        dividend, divisor = (node.sums["x"], node.sums["y"]) if kind == "divider" else (u, own)
        signs = set(np.sign(network.wave(divisor)))
        if signs in ({1}, {-1}):
            side, wave = float(signs.pop()), network.wave(dividend)
            factors = {"x": own, "y": scaled(divisor, side)}
            scale = network.scale_of(dividend) * side
            check = network.add(f"{name}_product", "multiplier", factors, wave * side, scale)
            replace_block(
                network, name, "amplifier", {"in": (Term(check), *scaled(dividend, -side))}
            )
    elif kind in ("abs", "sign"):
        on = u if kind == "abs" else UNIT
        control = add_comparator(network, f"{name}_positive", u)
        replace_block(network, name, "relay", {"on": on, "off": scaled(on, -1)}, control)
    elif kind == "servo_pot":
        drive = {"in": node.sums["drive"], "low": (), "high": UNIT}
        wave = network.wave(drive["in"]).clip(0, 1)
        held = network.add(f"{name}_drive", "limiter", drive, wave, 1.0)
        replace_block(network, name, "multiplier", {"x": u, "y": (Term(held),)})
    elif kind == "dead_zone":
        wave = network.wave(u) - node.wave / node.scale
        held = network.add(f"{name}_held", "limiter", node.sums, wave, node.scale)
        replace_block(network, name, "summer", {"in": (*scaled(u, -1), Term(held))})


def _substitute_with_gain(
    network: WeightedNetwork, name: str, gain: Coefficient, machine: Machine
) -> None:
    """A function generator's gain becomes a pot behind the plain function."""
    node = network.nodes[name]
    if node.table["f"] not in _MADE:
        return  # it is short of a function generator in any case
    wave = _MADE[node.table["f"]](network.wave(node.sums["in"]))
    sums, table = {**node.sums, "gain": UNIT}, {"f": node.table["f"]}
    plain = network.add(f"{name}_plain", "function", sums, wave, 1.0, table=table)
    _substitute(network, plain, machine)
    replace_block(network, name, "pot", {"in": (Term(plain, gain),)})
