"""What the blocks of a patch need of THE ANALOG THING, and which element each is given."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace

from analogsim.hardware.faceplate import nets
from analogsim.hardware.faceplate.circuit import JackInput, Setup, within_reach
from analogsim.hardware.faceplate.nets import OPEN, Diode
from analogsim.hardware.faceplate.that import FAST, SLOW, elements_of, kind_of
from analogsim.model.errors import InputError, Problem
from analogsim.patch.netlist import Patch

DIODES = ("DIODE", "ZENER")
KINDS = {
    "amplifier": ("SUM",),
    "summer": ("SUM", "INV"),
    "inverter": ("INV", "SUM"),
    "integrator": ("INT",),
    "pot": ("POT",),
    "multiplier": ("MUL",),
    "comparator": ("CMP",),
    "limiter": DIODES,
    "dead_zone": DIODES,
}
"""The kinds of element that can be each type of block, the likeliest first."""
_INPUT_KEYS = ("in", "ic", "x", "y", "on", "off")


@dataclass(frozen=True)
class Requirement:
    """One element's work. Its terms name blocks, and not yet elements."""

    blocks: tuple[str, ...]
    """One, or a comparator and its relay."""
    type: str
    setup: Setup

    @property
    def is_single(self) -> bool:
        """Whether one input of gain 1 will do."""
        return [term.gain for term in self.setup.terms] in ([], [1])


def refusal(block: str, message: str) -> InputError:
    return InputError(Problem(message, ("blocks", block)))


def needs_of(patch: Patch) -> list[Requirement]:
    """Raises InputError for the blocks that are no element of the machine as they stand."""
    needs: dict[str, Requirement] = {}
    problems: list[Problem] = []
    names = [name for name, block in patch.blocks.items() if block.type != "input"]
    for name in sorted(names, key=lambda name: patch.blocks[name].type == "relay"):
        try:
            need = _need(patch, name)
            need = _with_comparator(patch, need, needs) if need.type == "relay" else need
            needs[need.blocks[0]] = need
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return list(needs.values())


def _need(patch: Patch, name: str) -> Requirement:
    block, settings = patch.blocks[name], patch.knobs.settings(name, {})
    if block.type not in (*KINDS, "relay"):
        raise refusal(name, f"the machine has no {block.type}")
    terms = [JackInput(key, *cord) for key in _INPUT_KEYS for cord in block.values.get(key, ())]
    terms = [term for term in terms if _type(patch, term.source) != "input"]  # alone, it reads 0
    if logic := [term.source for term in terms if _type(patch, term.source) == "comparator"]:
        raise refusal(name, f"{logic[0]} is logic, and no jack gives that; switch with a relay")
    rate = next((r for r in (FAST, SLOW) if math.isclose(r, settings.get("rate", FAST))), None)
    if rate is None:
        raise refusal(name, f"its rate is {settings['rate']:g}, and not {FAST} or {SLOW}")
    if settings.get("initial"):
        raise refusal(name, "its start value must come through `ic`, from a reference or a pot")
    if block.values.get("reset") or block.values.get("hold"):
        raise refusal(name, "the integrators cannot be reset or held one by one")
    if settings.get("hysteresis"):
        raise refusal(name, "a comparator's hysteresis cannot be set")
    if {"low", "high"} & (block.values.keys() - settings.keys()):
        raise refusal(name, "a diode's bound cannot follow a signal")
    band = within_reach((settings.get("min", -math.inf), settings.get("max", math.inf)))
    if KINDS.get(block.type) == DIODES:
        band = settings.get("low", -math.inf), settings.get("high", math.inf)
    if block.type == "limiter" and (terms or band != OPEN):
        if band not in ((0, math.inf), (-math.inf, 0)):
            raise refusal(name, "a diode has one bound, at 0")
        band = -band[1], -band[0]  # it passes what a dead zone on the other side would
    setup = Setup(slow=rate == SLOW, open=block.type == "amplifier", band=band).fed(terms)
    return Requirement((name,), block.type, setup)


def _type(patch: Patch, source: str) -> str:
    return patch.blocks[source].type if source in patch.blocks else ""


def _with_comparator(
    patch: Patch, relay: Requirement, needs: Mapping[str, Requirement]
) -> Requirement:
    name = relay.blocks[0]
    controls = patch.blocks[name].values.get("control", ())
    need = needs.get(controls[0].source) if controls else None
    if need is None or need.type != "comparator" or need.blocks[1:]:
        raise refusal(name, "each relay needs a comparator of its own as its control")
    return replace(need, blocks=(*need.blocks, name), setup=need.setup.fed(relay.setup.terms))


def placed(
    needs: list[Requirement], before: Mapping[str, str], busy: Container[str]
) -> dict[str, Requirement]:
    """By element. Blocks stay where they were, and new ones avoid `busy` elements if they can."""
    places: dict[str, Requirement] = {}
    for need in needs:
        element = before.get(need.blocks[0], "")
        if element in elements_of(*KINDS[need.type]) and element not in places:
            places[element] = need
    for need in sorted((need for need in needs if need not in places.values()), key=_urgency):
        kinds = KINDS[need.type]
        if kinds == DIODES and (found := recipes_for(need.setup)):
            kind, _ = found[0][0]  # the first diode of the shortest chain
            kinds = (kind,)
        free = [element for element in elements_of(*kinds) if element not in places]
        if not free:
            raise refusal(need.blocks[0], f"no element is left for this {need.type}")
        places[min(free, key=lambda e: (kinds.index(kind_of(e)), e in busy))] = need
    return places


def recipes_for(setup: Setup) -> list[tuple[Diode, ...]]:
    """The chains of diodes that give a dead zone to the sum of these terms."""
    total = sum(term.gain for term in setup.terms) or 1
    return (
        [] if setup.band == OPEN else nets.recipes((setup.band[0] / total, setup.band[1] / total))
    )


def _urgency(need: Requirement) -> int:
    """Summers go first to those that can least do with an inverter."""
    if need.type not in ("summer", "inverter"):
        return 0
    if need.is_single:
        return 4 if need.type == "inverter" else 5
    return 1 if len(need.setup.terms) > 5 else 2 if need.type == "summer" else 3
