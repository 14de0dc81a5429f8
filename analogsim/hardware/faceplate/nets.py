"""Stacked plugs join jacks into nets, and the free diodes make chains between nets.

The diodes are taken as ideal: they have no forward drop, and Zeners conduct at one machine unit.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from analogsim.hardware.faceplate.that import ELEMENTS, JACKS, Cord, Jack, JackRole, kind_of


@dataclass(frozen=True, eq=False)
class JackNet:
    jacks: tuple[Jack, ...]

    def having(self, *roles: JackRole) -> list[Jack]:
        return [jack for jack in self.jacks if jack.role in roles]

    @property
    def source(self) -> str:
        """The element or reference that drives it, if any does."""
        return next((jack.source for jack in self.jacks if jack.source), "")

    @property
    def amplifier(self) -> str:
        """The element whose summing junction it is, if any."""
        owners = (jack.element for jack in self.having(JackRole.JUNCTION))
        return next((owner for owner in owners if kind_of(owner) != "XIR"), "")


class CordFault(NamedTuple):
    message: str
    jacks: frozenset[str]
    """Those of the nets that take part in it."""

    @classmethod
    def of(cls, message: str, *nets: JackNet) -> CordFault:
        return cls(message, frozenset(jack.name for net in nets for jack in net.jacks))


def nets_of(cords: Iterable[Cord]) -> dict[str, JackNet]:
    """The net of each jack that holds a plug."""
    groups: dict[str, frozenset[str]] = {}
    for one, other in cords:
        joined = frozenset((one, other, *groups.get(one, ()), *groups.get(other, ())))
        groups |= dict.fromkeys(joined, joined)
    nets = {
        group: JackNet(tuple(JACKS[name] for name in sorted(group))) for group in {*groups.values()}
    }
    return {name: nets[groups[name]] for name in sorted(groups)}


def without_jack(cords: Sequence[Cord], jack: str) -> list[Cord]:
    """The cords with a jack left empty. What was joined by way of it stays joined."""
    kept = [cord for cord in cords if jack not in cord]
    ends = [end for cord in cords if jack in cord for end in cord if end != jack]
    ends.sort(key=lambda end: not JACKS[end].source)
    for end in ends[1:]:
        net = nets_of(kept).get(ends[0])
        if net is None or JACKS[end] not in net.jacks:
            kept.append((ends[0], end))
    return kept


Band = tuple[float, float]
"""The voltages across some diodes between which no current flows."""
OPEN: Band = (-math.inf, math.inf)

Diode = tuple[str, str]
"""A kind of diode, and the end of it that faces the signal."""
_BANDS: dict[Diode, Band] = {
    ("DIODE", "anode"): (-math.inf, 0.0),
    ("DIODE", "cathode"): (0.0, math.inf),
    ("ZENER", "anode"): (-1.0, 0.0),
    ("ZENER", "cathode"): (0.0, 1.0),
}


class Chain(NamedTuple):
    """Diodes in series, from one net to another."""

    start: JackNet
    entries: tuple[Jack, ...]
    """The end of each diode that faces the start."""
    end: JackNet

    @property
    def element(self) -> str:
        return self.entries[0].element

    @property
    def band(self) -> Band:
        return _band([(kind_of(jack.element), jack.legend) for jack in self.entries])

    @property
    def jacks(self) -> list[Jack]:
        return [jack for entry in self.entries for jack in (entry, other_end(entry))]

    def reversed(self) -> Chain:
        return Chain(self.end, tuple(map(other_end, self.entries[::-1])), self.start)


def other_end(jack: Jack) -> Jack:
    return next(each for each in ELEMENTS[jack.element] if each != jack)


def chains(nets: Mapping[str, JackNet]) -> Iterator[Chain]:
    """Each chain that is patched at both ends, once, starting from its output if it has one."""
    for net in dict.fromkeys(nets.values()):
        for first in () if _is_joint(net) else net.having(JackRole.DIODE):
            entries = [first]
            while (end := nets.get(other_end(entries[-1]).name)) and _is_joint(end):
                entries += [jack for jack in end.jacks if jack != other_end(entries[-1])]
            if end and first.name < other_end(entries[-1]).name:
                chain = Chain(net, tuple(entries), end)
                yield chain.reversed() if end.source or net.amplifier else chain


def recipes(band: Band) -> list[tuple[Diode, ...]]:
    """The chains of one or two diodes that have this band, shortest first."""
    candidates = (parts for length in (1, 2) for parts in product(_BANDS, repeat=length))
    return [parts for parts in candidates if _band(parts) == band]


def in_parallel(limits: Band) -> list[Band]:
    """The bands of the chains that together hold an amplifier within these limits."""
    if limits == (0, 0):
        return [(0, math.inf), (-math.inf, 0)]
    return [] if limits == OPEN else [limits]


def _band(parts: Sequence[Diode]) -> Band:
    return sum(_BANDS[part][0] for part in parts), sum(_BANDS[part][1] for part in parts)


def _is_joint(net: JackNet) -> bool:
    return len(net.jacks) == len(net.having(JackRole.DIODE)) == 2
