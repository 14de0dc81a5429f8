"""The levels that scaling aims at, and how each type of block behaves when it is scaled."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Iterator, Mapping
from enum import Enum, auto
from typing import NamedTuple

from analogsim.hardware.coefficients import close
from analogsim.model.element import Input
from analogsim.model.primitive import Kind
from analogsim.model.variables import Variable
from analogsim.rounding import round_up, tidy

# The ratio of any two of these is a short decimal, so pots come out round too.
STEPS = (1, 2, 2.5, 4, 5, 8)
AIM = 0.85
"""The highest level, in machine units, at which a new scale puts a peak."""
LOW = 0.2
"""A block that can have a scale of its own gets a new one below this level."""
EXACTLY_FULL = 1 + 5e-7
"""A reference or a sine, as the solver finds it: not quite enough to light the lamp."""
UNDERUSED = 0.1
SMALLEST_POT = 0.01


def is_decade(value: float) -> bool:
    return value > 0 and close(value, 10.0 ** round(math.log10(value)))


def round_factor(least: float, scale: float) -> float:
    """The first factor from `least` up that makes this scale a round one."""
    return round_up(least * abs(scale), STEPS) / abs(scale)


def scale_for(peak: float, scale: float) -> float:
    """The round scale for a block that has this one, and peaks at `peak` machine units."""
    return tidy(scale * round_factor(abs(peak) / AIM, scale))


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


class ScalingRule(NamedTuple):
    law: Law
    levels: tuple[str, ...] = ()
    """Settings in the units of the output."""
    times: tuple[str, ...] = ()
    """Settings in machine seconds."""
    amplifies: bool = False
    """Whether it is built round an amplifier, and so has inputs of gain 10."""


_LIMITS, _BOUNDS = ("min", "max"), ("low", "high")
_SUMMER, _GATE = ScalingRule(Law.LINEAR, _LIMITS, amplifies=True), ScalingRule(Law.FIXED)
RULES = {
    "integrator": ScalingRule(Law.INTEGRAL, ("initial", *_LIMITS), amplifies=True),
    "summer": _SUMMER,
    "inverter": _SUMMER,
    "amplifier": ScalingRule(Law.OPEN, _LIMITS, amplifies=True),
    "constraint": ScalingRule(Law.OPEN, ("guess",), amplifies=True),
    "backlash": ScalingRule(Law.LINEAR, ("width", "initial")),
    "register": ScalingRule(Law.LINEAR, ("initial",)),
    "trigger": ScalingRule(Law.SIGN),
    "schedule": ScalingRule(Law.FIXED, times=("first", "period", "last")),
    "track_store": ScalingRule(Law.LINEAR, ("initial",), amplifies=True),
    "pot": ScalingRule(Law.POT),
    "servo_pot": ScalingRule(Law.LINEAR),
    "multiplier": ScalingRule(Law.PRODUCT),
    "divider": ScalingRule(Law.QUOTIENT),
    "function": ScalingRule(Law.SHAPED, ("gain",)),
    "dfg": ScalingRule(Law.SOURCE),
    "limiter": ScalingRule(Law.LINEAR, _BOUNDS),
    "dead_zone": ScalingRule(Law.LINEAR, _BOUNDS),
    "relay": ScalingRule(Law.LINEAR),
    "wire": ScalingRule(Law.LINEAR),  # a macro's jack or output
    "delay": ScalingRule(Law.LINEAR, ("history",), ("time",)),
    "converter": ScalingRule(Law.FIXED),  # another scale would round to other steps
    "comparator": ScalingRule(Law.SIGN),
    "formula": ScalingRule(Law.SOURCE),
    "data": ScalingRule(Law.SOURCE),
    "noise": ScalingRule(Law.SOURCE, ("rms",), ("period",)),
    "time": ScalingRule(Law.TIME),
    "clock": ScalingRule(Law.FIXED, times=("period", "delay")),
    "function_switch": ScalingRule(Law.FIXED, times=("throws",)),
    "monostable": ScalingRule(Law.FIXED, times=("width",)),
    **dict.fromkeys(("and", "or", "xor", "not", "flipflop", "counter"), _GATE),
}
_HIGHEST_POWER = 20
_FUNCTIONS = {"abs": Law.LINEAR, "sqrt": Law.ROOT, "sign": Law.SIGN}


def rule_of(block: Variable, params: Mapping[str, float]) -> ScalingRule:
    if block.type == "function" and block.values["f"] == "pow":
        exponent = block.values["exponent"]
        # A scale to a high power would overflow, so such an input keeps the scale that it has.
        keeps = isinstance(exponent, Input) or any(
            abs(params.get(node.value, 0) if node.op == "name" else node.value) > _HIGHEST_POWER
            for node in exponent.walk()
            if not node.args
        )
        return RULES["function"]._replace(law=Law.SHAPED if keeps else Law.POWER)
    if block.type == "function" and block.values["f"] in _FUNCTIONS and _is_plain(block):
        return ScalingRule(_FUNCTIONS[block.values["f"]])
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
