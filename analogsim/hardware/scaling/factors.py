"""Round scales, and the levels that scaling aims at."""

from __future__ import annotations

import math

from analogsim.hardware.coefficients import close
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
