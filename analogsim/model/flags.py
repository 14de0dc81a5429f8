"""What a patch's code and the solver agree on."""

from enum import IntEnum

LANES = 4
"""Rows are padded to a multiple of this, so that they can be worked on as vectors."""
SIDE_BY_SIDE = 8
"""How many runs of a sweep go together: two vectors, so that one can work while one waits."""
HIGHEST_ORDER = 20
FLOOR = 1e-6
"""The least size that a state's error is judged against, in machine units."""


class Flag(IntEnum):
    """The cells through which the solver tells a patch what it is doing."""

    LIVE = 0
    """Switches follow their inputs: an instant is settling."""
    STARTING = 1
    """The instant is the start of the run."""
    PRESETTING = 2
    """Latches still keep their initial values, so that the start's glitches do not set them."""
    SLACK = 3
    """How far two times may differ and be one instant."""
    INSTANT = 4
    """Corners follow their inputs. It comes a round before LIVE, so that no overshoot is seen."""
    RESIDUE = 5
    """What rounding took from this instant's time."""
    UNIT = 6
    """The unit of time of a Taylor series."""
    ORDER = 7
    """Its order."""
    TIME = 8
    """For runs side by side, which each have their own."""
    STOP = 9
    """The model's answer: once one of its stops has come, the number of that, from 1."""


SETTLING_FLAGS = (Flag.LIVE, Flag.INSTANT, Flag.STARTING, Flag.PRESETTING)
