"""How each type of block behaves when its output is divided by a factor and time is stretched."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from enum import Enum, auto
from typing import NamedTuple

from analogsim.model.element import Input
from analogsim.model.primitive import Kind
from analogsim.model.variables import Variable


class Law(Enum):
    """How the factor of a block's output is tied to the divisors of its jacks."""

    INTEGRAL = auto()
    """Through its rate and the time scale."""
    LINEAR = auto()
    """They are the same."""
    POT = auto()
    """Through k."""
    PRODUCT = auto()
    QUOTIENT = auto()
    ROOT = auto()
    OPEN = auto()
    """Not at all, as only Σ = 0 matters."""
    SOURCE = auto()
    """Not at all, as its own settings take up both."""
    SIGN = auto()
    """The output must stay as it is, and only the sign of Σ matters."""
    FIXED = auto()
    """Both must stay as they are."""
    SHAPED = auto()
    """Σ must stay as it is, and its gain takes up the output's factor."""
    POWER = auto()
    """Not at all, as its gain takes up both."""
    TIME = auto()


class Rule(NamedTuple):
    law: Law
    levels: tuple[str, ...] = ()
    """Settings in the units of the output."""
    times: tuple[str, ...] = ()
    """Settings in machine seconds."""
    amplifies: bool = False
    """Whether it is built round an amplifier, and so has inputs of gain 10."""


_LIMITS, _BOUNDS = ("min", "max"), ("low", "high")
_SUMMER, _GATE = Rule(Law.LINEAR, _LIMITS, amplifies=True), Rule(Law.FIXED)
RULES = {
    "integrator": Rule(Law.INTEGRAL, ("initial", *_LIMITS), amplifies=True),
    "summer": _SUMMER,
    "inverter": _SUMMER,
    "amplifier": Rule(Law.OPEN, _LIMITS, amplifies=True),
    "track_store": Rule(Law.LINEAR, ("initial",), amplifies=True),
    "pot": Rule(Law.POT),
    "servo_pot": Rule(Law.LINEAR),
    "multiplier": Rule(Law.PRODUCT),
    "divider": Rule(Law.QUOTIENT),
    "function": Rule(Law.SHAPED, ("gain",)),
    "dfg": Rule(Law.SOURCE),
    "limiter": Rule(Law.LINEAR, _BOUNDS),
    "dead_zone": Rule(Law.LINEAR, _BOUNDS),
    "relay": Rule(Law.LINEAR),
    "wire": Rule(Law.LINEAR),  # a macro's jack or output
    "delay": Rule(Law.LINEAR, ("history",), ("time",)),
    "converter": Rule(Law.FIXED),  # another scale would round to other steps
    "comparator": Rule(Law.SIGN),
    "formula": Rule(Law.SOURCE),
    "data": Rule(Law.SOURCE),
    "noise": Rule(Law.SOURCE, ("rms",), ("period",)),
    "time": Rule(Law.TIME),
    "clock": Rule(Law.FIXED, times=("period", "delay")),
    "function_switch": Rule(Law.FIXED, times=("throws",)),
    "monostable": Rule(Law.FIXED, times=("width",)),
    **dict.fromkeys(("and", "or", "xor", "not", "flipflop", "counter"), _GATE),
}
_FUNCTIONS = {"abs": Law.LINEAR, "sqrt": Law.ROOT, "sign": Law.SIGN}


def rule_of(block: Variable) -> Rule:
    if block.type == "function" and block.values["f"] == "pow":
        varies = isinstance(block.values["exponent"], Input)
        return RULES["function"]._replace(law=Law.SHAPED if varies else Law.POWER)
    if block.type == "function" and block.values["f"] in _FUNCTIONS and _is_plain(block):
        return Rule(_FUNCTIONS[block.values["f"]])
    return _GATE if block.type in ("formula", "wire") and block.is_logic else RULES[block.type]


def _is_plain(function: Variable) -> bool:
    gain = function.values["gain"]
    return not gain.names and bool(gain.evaluate({}) == 1)


def is_amplifier(block: Variable) -> bool:
    return block.type in RULES and RULES[block.type].amplifies


def jacks(block: Variable) -> Iterator[tuple[str, tuple[Input, ...]]]:
    """Each key that has analog cords in it, with those cords."""
    for key, value in block.values.items():
        if isinstance(value, Input):
            yield key, (value,)
        elif value and block.definition.keys[key].kind is Kind.ANALOG:
            yield key, value


def merged(cords: Iterable[Input], sources: Container[str]) -> list[Input]:
    """With one cord from each of these sources, in place of several."""
    found: dict[str | int, Input] = {}
    for place, cord in enumerate(cords):
        key = cord.source if cord.source in sources else place
        found[key] = Input(cord.source, found[key].gain + cord.gain) if key in found else cord
    return list(found.values())


def live(cords: tuple[Input, ...]) -> list[Input]:
    return [cord for cord in cords if cord.gain and cord.source != "0"]
