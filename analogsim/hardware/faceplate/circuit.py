"""What some cords on THE ANALOG THING compute, and which of them cannot be computed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from analogsim.hardware.faceplate import nets
from analogsim.hardware.faceplate.nets import OPEN, Band, Chain, CordFault, JackNet, nets_of
from analogsim.hardware.faceplate.that import ELEMENTS, JACKS, Cord, JackRole, elements_of, kind_of

COMPUTING = frozenset(elements_of("INT", "SUM", "INV", "POT", "MUL", "CMP"))
_PASSIVE = (JackRole.DIODE, JackRole.CAPACITOR)
_DIODE_USES = (
    "diodes can go from an amplifier's output to its own SJ, from an output to summing or pot "
    "inputs, or from an XIR's SJ to an amplifier's SJ"
)


class JackInput(NamedTuple):
    key: str
    source: str
    gain: float = 1.0


@dataclass(frozen=True)
class Setup:
    """All that cords decide about one element."""

    terms: tuple[JackInput, ...] = ()
    slow: bool = False
    open: bool = False
    band: Band = OPEN
    """An amplifier's limits, or the dead zone of diodes in a signal's path."""

    def fed(self, terms: Iterable[JackInput]) -> Setup:
        live = (term for term in terms if term.source != "0")
        return replace(self, terms=tuple(sorted((*self.terms, *live))))


class FaceplateCircuit:
    """`setups` means something only while there are no `faults`."""

    def __init__(self, cords: Sequence[Cord]) -> None:
        self.nets = nets_of(cords)
        self.faults: list[CordFault] = []
        self.setups: dict[str, Setup] = {}
        """For each computing element that holds a plug, and each diode that passes a signal."""
        self.signals = {name: net.source for name, net in self.nets.items() if net.source}
        """The element or reference whose voltage a jack carries."""
        self.feeds: dict[str, tuple[str, JackInput]] = {}
        """The element that each driven input feeds, and with what."""
        self.chains: dict[str, list[Chain]] = {}
        """The diodes that limit an amplifier, or that go by the name of their first."""
        self._behind_diodes: dict[str, str] = {}
        self._chains = list(nets.chains(self.nets))
        for net in dict.fromkeys(self.nets.values()):
            self.faults += [CordFault.of(message, net) for message in _misuses(net)]
        self._read_jumpers()
        for chain in self._chains:
            if not (self._read_chain(chain) or self._read_chain(chain.reversed())):
                message = f"this use of {chain.element} is not modelled; {_DIODE_USES}"
                self.faults.append(CordFault.of(message, *(self.nets[j.name] for j in chain.jacks)))
        self._read_inputs()
        self._check_passives()

    def served_by(self, xir: str) -> str:
        """The element whose inputs an XIR adds to, if any."""
        return self._behind_diodes.get(xir) or self._amplifier_of(xir)

    def _amplifier_of(self, xir: str) -> str:
        net = self.nets.get(f"{xir} SJ")
        return net.amplifier if net else ""

    def _read_jumpers(self) -> None:
        for jack in (JACKS[name] for name in self.nets):
            if jack.element in COMPUTING and jack.role is not JackRole.REFERENCE:
                setup, driven = self.setups.get(jack.element, Setup()), jack.name in self.signals
                slow, opened = (
                    driven and jack.role is role for role in (JackRole.SLOW, JackRole.FB)
                )
                self.setups[jack.element] = Setup(slow=setup.slow | slow, open=setup.open | opened)

    def _read_chain(self, chain: Chain) -> bool:
        """False if it is none of the known circuits, taken from its start to its end."""
        start, end, name = chain.start, chain.end, chain.element
        xirs = [jack.element for jack in start.having(JackRole.JUNCTION)]
        if start.source and start.source == end.amplifier:
            setup, (low, high) = self.setups[start.source], within_reach(chain.band)
            band = max(setup.band[0], low), min(setup.band[1], high)
            self.setups[name := start.source] = replace(setup, band=band)
        elif start.source and not end.source and self._is_loaded(end) and self._ends_one(end):
            self.setups[name] = Setup(band=chain.band).fed([JackInput("in", start.source)])
            self.signals |= dict.fromkeys((jack.name for jack in end.jacks), name)
        elif xirs and end.amplifier and not start.amplifier and self._ends_one(start):
            # The resistors divide their voltages until the diodes conduct, and then sum them.
            inputs = [jack.name for xir in xirs for jack in ELEMENTS[xir]]
            total = sum(JACKS[n].gain for n in inputs if n in self.nets and self.nets[n].source)
            low, high = (bound * (total or 1) for bound in chain.band)
            self.setups[name] = Setup(band=(low, high))
            self._behind_diodes |= dict.fromkeys(xirs, name)
            self.setups[end.amplifier] = self.setups[end.amplifier].fed([JackInput("in", name)])
        else:
            return False
        self.chains.setdefault(name, []).append(chain)
        return True

    def _ends_one(self, net: JackNet) -> bool:
        return sum((chain.start, chain.end).count(net) for chain in self._chains) == 1

    def _is_loaded(self, net: JackNet) -> bool:
        """Whether it falls to 0 while no diode conducts."""
        return bool(net.having(JackRole.LOAD)) and not net.having(
            JackRole.JUNCTION, JackRole.SLOW, JackRole.FB
        )

    def _read_inputs(self) -> None:
        for name, source in self.signals.items():
            jack = JACKS[name]
            element = (
                self.served_by(jack.element) if kind_of(jack.element) == "XIR" else jack.element
            )
            if jack.key and element:
                term = JackInput(jack.key, source, jack.gain)
                self.feeds[name] = element, term
                self.setups[element] = self.setups[element].fed([term])

    def _check_passives(self) -> None:
        for capacitor in elements_of("CAP"):
            ends = [self.nets[jack.name] for jack in ELEMENTS[capacitor] if jack.name in self.nets]
            if len(ends) == 2:
                message = "the free capacitors are not modelled; make a lag with an integrator"
                self.faults.append(CordFault.of(message, *ends))
        for xir in (xir for xir in elements_of("XIR") if not self._amplifier_of(xir)):
            for jack in ELEMENTS[xir][1:]:
                net = self.nets.get(jack.name)
                if net and not net.source and self._can_leak(net, xir):
                    message = (
                        f"{xir} is on no amplifier's SJ, so current could flow out of {jack.name}, "
                        "which is not modelled; feed it straight from an output"
                    )
                    self.faults.append(CordFault.of(message, net, self.nets.get(f"{xir} SJ", net)))

    def _can_leak(self, net: JackNet, xir: str) -> bool:
        others = (jack for jack in net.jacks if jack.element != xir and jack.role not in _PASSIVE)
        return any(others) or any(net in (chain.start, chain.end) for chain in self._chains)


def circuit_of(cords: Iterable[Cord]) -> FaceplateCircuit:
    """Shared, and so not to be changed. Routing asks about the same cords again and again."""
    return _remembered(tuple(cords))


_remembered = lru_cache(maxsize=16)(FaceplateCircuit)


def within_reach(limits: Band) -> Band:
    """A limit beyond the machine unit is the amplifier's own, and no diode's."""
    low, high = limits
    return low if low >= -1 else -math.inf, high if high <= 1 else math.inf


def split_by_faults(cords: Sequence[Cord]) -> tuple[list[Cord], dict[Cord, str]]:
    """The cords that can be computed, and why each other cannot. Later cords take the blame."""
    sound, refused = list(cords), []
    while faults := circuit_of(sound).faults:
        suspects = [cord for cord in reversed(sound) if cord[0] in faults[0].jacks]
        cures = (cord for cord in suspects if len(_faults(sound, without=cord)) < len(faults))
        refused.append(faulty := next(cures, suspects[0]))
        sound.remove(faulty)
    while restored := next(
        (cord for cord in refused if not FaceplateCircuit([*sound, cord]).faults), None
    ):
        refused.remove(restored)
        sound.append(restored)
    return sound, cord_faults(sound, sorted(refused, key=cords.index))


def cord_faults(sound: Sequence[Cord], others: Iterable[Cord]) -> dict[Cord, str]:
    """What is wrong with adding each of some cords, if anything is."""
    return {
        cord: found[0].message
        for cord in others
        if (found := FaceplateCircuit([*sound, cord]).faults)
    }


def _faults(cords: Sequence[Cord], without: Cord) -> list[CordFault]:
    return FaceplateCircuit([cord for cord in cords if cord != without]).faults


def _misuses(net: JackNet) -> Iterator[str]:
    drivers = list({jack.source: jack.name for jack in net.jacks if jack.source}.values())
    junctions = net.having(JackRole.JUNCTION)
    if len(drivers) > 1:
        yield f"{drivers[0]} and {drivers[1]} are two outputs joined; add signals in a summer"
    if junctions and drivers:
        yield f"{drivers[0]} would short {junctions[0].name}; use an input marked 1 or 10"
    elif junctions and (inputs := net.having(JackRole.LOAD, JackRole.SENSE, JackRole.METER)):
        yield f"{junctions[0].name} has no signal for {inputs[0].name}; an SJ takes XIRs and diodes"
    if len(owners := [jack.name for jack in junctions if kind_of(jack.element) != "XIR"]) > 1:
        yield f"{owners[0]} and {owners[1]} are joined, so their amplifiers would fight"
    for jack in net.having(JackRole.SLOW):
        if net.source != jack.element:
            yield f"{jack.name} is modelled only when patched to {jack.element} out"
    for jack in net.having(JackRole.FB):
        if net.source != "0":
            yield f"{jack.name} is modelled only when patched to ground, for an open amplifier"
