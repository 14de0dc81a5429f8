"""The patch field of THE ANALOG THING: what each jack is, and where."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

Cord = tuple[str, str]
"""The jacks that it joins, such as ("INT 1 out", "POT 3 in")."""

FAST, SLOW = 1000, 10
"""An integrator's rate, without and with SLOW."""
SUPPLY = 1.2
"""In machine units."""
AMPLIFIERS = ("INT", "SUM", "INV")
"""The kinds of element that have a summing junction and an overload lamp."""


class JackRole(Enum):
    SOURCE = auto()
    """An element's output."""
    REFERENCE = auto()
    LOAD = auto()
    """An input that draws current: a summing resistor, or the track of a pot."""
    SENSE = auto()
    """An input that only reads a voltage."""
    METER = auto()
    JUNCTION = auto()
    SLOW = auto()
    FB = auto()
    DIODE = auto()
    CAPACITOR = auto()


class Jack(NamedTuple):
    name: str
    element: str
    legend: str
    """What is printed beside it."""
    role: JackRole
    column: int
    row: int
    key: str = ""
    """For an input, the key of the block that it feeds."""
    gain: float = 1.0

    @property
    def source(self) -> str:
        """The element or reference that drives it from inside, if one does."""
        return self.element if self.role is JackRole.SOURCE else _REFERENCES.get(self.legend, "")


_REFERENCES = {"+1": "+1", "-1": "-1", "ground": "0"}
_SENSED = {"IC": "ic", "X": "x", "Y": "y", "A": "in", "B": "in", ">0": "on", "<0": "off"}
_ROLES = {
    **dict.fromkeys(_REFERENCES, JackRole.REFERENCE),
    **dict.fromkeys(_SENSED, JackRole.SENSE),
    **dict.fromkeys(("1", "10", "in"), JackRole.LOAD),
    **dict.fromkeys(("anode", "cathode"), JackRole.DIODE),
    **dict.fromkeys(("top", "bottom"), JackRole.CAPACITOR),
    "out": JackRole.SOURCE,
    "SJ": JackRole.JUNCTION,
    "SLOW": JackRole.SLOW,
    "FB": JackRole.FB,
}
# For each kind of element: its rows of jacks, and the column and row where each one begins.
_FIELD = {
    "POT": ("in out", [(0, row) for row in range(8)]),
    "INT": ("1 10 out / 1 10 out / 1 SJ IC / -1 SLOW +1", [(2 + 3 * n, 0) for n in range(5)]),
    "SUM": ("1 10 out / 1 10 out / 1 10 FB / 1 SJ ground", [(2 + 3 * n, 4) for n in range(4)]),
    "INV": ("SJ 1 out", [(14, 4 + n) for n in range(4)]),
    "REF": ("-1 +1", [(0, 8), (0, 9)]),
    "MUL": ("X Y out", [(2, 8), (2, 9)]),
    "CMP": ("A >0 out / B <0 out", [(5, 8), (8, 8)]),
    "XIR": ("SJ 1 10 / 1 1 10", [(11, 8), (14, 8)]),
    "CAP": ("top / bottom", [(n, 10) for n in range(5)]),
    "DIODE": ("cathode / anode", [(5 + n, 10) for n in range(4)]),
    "ZENER": ("cathode / anode", [(11 + n, 10) for n in range(2)]),
}
_STACKING = 2.5
"""How many jacks further a cord will go rather than stack on another plug."""
_METERS = {"X": (14, 10), "Y": (14, 11), "Z": (16, 10), "U": (16, 11)}


def _jacks_of(element: str, rows: str, left: int, top: int) -> Iterator[Jack]:
    seen: Counter[str] = Counter()
    for row, legends in enumerate(rows.split("/"), top):
        for column, legend in enumerate(legends.split(), left):
            role, port, gain, letter = _ROLES[legend], legend, 1.0, "abcd"[seen[legend]]
            if legend.isdigit():
                gain = float(legend)
                port = "in" if kind_of(element) == "INV" else f"in {legend}{letter}"
            elif seen[legend]:
                port = f"{legend} {letter}"
            seen[legend] += 1
            key = "in" if role is JackRole.LOAD else _SENSED.get(legend, "")
            yield Jack(f"{element} {port}", element, legend, role, column, row, key, gain)


def kind_of(element: str) -> str:
    return element.partition(" ")[0]


ELEMENTS = {
    f"{kind} {number}": tuple(_jacks_of(f"{kind} {number}", rows, *corner))
    for kind, (rows, corners) in _FIELD.items()
    for number, corner in enumerate(corners, 1)
} | {"OUT": tuple(Jack(f"OUT {n}", "OUT", n, JackRole.METER, *at) for n, at in _METERS.items())}
JACKS = {jack.name: jack for jacks in ELEMENTS.values() for jack in jacks}


def elements_of(*kinds: str) -> list[str]:
    return [element for kind in kinds for element in ELEMENTS if kind_of(element) == kind]


def best_start(source: str, end: Jack, cords: Sequence[Cord]) -> Jack:
    """The jack to take an output or a reference from: near, and with few plugs in it."""

    def cost(jack: Jack) -> float:
        plugs = sum(jack.name in cord for cord in cords)
        if jack.role is JackRole.SOURCE:
            return plugs
        length = math.hypot(jack.column - end.column, jack.row - end.row)
        return length + _STACKING * plugs + (jack.element != end.element)

    return min((jack for jack in JACKS.values() if jack.source == source), key=cost)
