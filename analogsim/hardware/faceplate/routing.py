"""Changing the cords on THE ANALOG THING, as few as will do, until they compute what is wanted."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from analogsim.hardware.faceplate import nets
from analogsim.hardware.faceplate.circuit import COMPUTING, JackInput, Setup, circuit_of
from analogsim.hardware.faceplate.nets import Diode, without_jack
from analogsim.hardware.faceplate.placement import Requirement, recipes_for, refusal
from analogsim.hardware.faceplate.that import (
    AMPLIFIERS,
    ELEMENTS,
    JACKS,
    Cord,
    Jack,
    JackRole,
    best_start,
    elements_of,
    kind_of,
)
from analogsim.model.errors import InputError


class CordRouter:
    def __init__(self, places: Mapping[str, Requirement], cords: Sequence[Cord]) -> None:
        self.cords, self._places = list(cords), places
        self.elements = {block: e for e, need in places.items() for block in need.blocks}
        self._wanted = {element: self._by_element(need.setup) for element, need in places.items()}
        self._loose_ends: dict[str, Jack] = {}

    def route(self) -> None:
        """Raises InputError if the machine runs out of something."""
        self._remove_unwanted()
        for element, setup in self._wanted.items():
            if element in COMPUTING:
                self._add_jumpers(element, setup)
        # Each diode's far end must be an output before any input can be patched to it.
        for element in sorted(self._wanted, key=COMPUTING.__contains__):
            if element in COMPUTING:
                self._add_inputs(element)
            else:
                self._add_diode(element)
        circuit = circuit_of(self.cords)
        for element in sorted(self._wanted.keys() | circuit.setups.keys()):
            found, wanted = circuit.setups.get(element), self._wanted.get(element)
            if circuit.faults or wanted is None:
                raise InputError("these blocks cannot be patched together on the machine")
            if not (found == wanted or (found is None and self._is_idle(element))):
                raise self._refusal(element, "it cannot be patched on the machine as it stands")

    def show(self, signals: Sequence[str]) -> None:
        """Have these elements, and no others, on X, Y, Z and U, as far as those go."""
        carried = circuit_of(self.cords).signals
        for jack in ELEMENTS["OUT"]:
            if carried.get(jack.name) in self._wanted.keys() - set(signals):
                self._empty([jack])
        for signal in signals:
            carried = circuit_of(self.cords).signals
            free = [jack for jack in ELEMENTS["OUT"] if jack.name not in carried]
            is_on = any(carried.get(jack.name) == signal for jack in ELEMENTS["OUT"])
            if free and not is_on and (signal in COMPUTING or signal in carried.values()):
                self._feed(signal, self._clearest(free))

    def _by_element(self, setup: Setup) -> Setup:
        terms = (t._replace(source=self.elements.get(t.source, t.source)) for t in setup.terms)
        return replace(setup, terms=()).fed(terms)

    def _refusal(self, element: str, message: str) -> InputError:
        return refusal(self._places[element].blocks[0], message)

    def _users(self, element: str) -> list[tuple[str, JackInput]]:
        return [(e, t) for e, s in self._wanted.items() for t in s.terms if t.source == element]

    def _is_idle(self, element: str) -> bool:
        setup = self._wanted[element]
        if element in COMPUTING:
            return setup == Setup()
        return not setup.terms and not self._users(element)

    # Taking cords away

    def _empty(self, jacks: Iterable[Jack]) -> None:
        for jack in jacks:
            self.cords = without_jack(self.cords, jack.name)

    def _remove_unwanted(self) -> None:
        circuit = circuit_of(self.cords)
        for element, chains in circuit.chains.items():
            if circuit.setups[element].band != self._wanted.get(element, Setup()).band:
                self._pull(jack for chain in chains for jack in chain.jacks)
        left = Counter((e, term) for e, setup in self._wanted.items() for term in setup.terms)
        for name, feed in circuit.feeds.items():
            left[feed] -= 1
            if left[feed] < 0 and feed[1].source != "0":
                self._empty([JACKS[name]])
        for element in sorted(circuit.setups.keys() & COMPUTING):
            wanted, own = self._wanted.get(element), ELEMENTS[element]
            if wanted is None:
                self._pull(jack for jack in own if jack.role is JackRole.SOURCE)
                self._empty(jack for jack in own if jack.role is not JackRole.REFERENCE)
            else:
                self._empty(jack for jack in own if jack.role is JackRole.SLOW and not wanted.slow)
                self._empty(jack for jack in own if jack.role is JackRole.FB and not wanted.open)

    def _pull(self, jacks: Iterable[Jack]) -> None:
        names = {jack.name for jack in jacks}
        self.cords = [cord for cord in self.cords if names.isdisjoint(cord)]

    # Adding them

    def _plugs(self, jack: Jack) -> int:
        return sum(jack.name in cord for cord in self.cords)

    def _clearest(self, jacks: Sequence[Jack]) -> Jack:
        """The first that is empty, or else the first, emptied."""
        jack = min(jacks, key=lambda jack: self._plugs(jack) > 0)
        self._empty([jack])
        return jack

    def _feed(self, source: str, jack: Jack) -> None:
        if source in self._wanted.keys() - COMPUTING:
            start = self._far_end(source)
        else:
            start = best_start(source, jack, self.cords)
        self.cords.append((start.name, jack.name))

    def _far_end(self, diode: str) -> Jack:
        """Where the signal leaves the chain of diodes that goes by this name."""
        chains = circuit_of(self.cords).chains.get(diode)
        if not chains and diode not in self._loose_ends:
            raise self._refusal(diode, "a diode must be fed by an element's output")
        return chains[0].jacks[-1] if chains else self._loose_ends[diode]

    def _add_jumpers(self, element: str, wanted: Setup) -> None:
        found = circuit_of(self.cords).setups.get(element, Setup())
        if wanted.slow and not found.slow:
            self.cords.append((f"{element} out b", f"{element} SLOW"))
        if wanted.open and not found.open:
            self.cords.append((f"{element} ground", f"{element} FB"))
        for band in nets.in_parallel(wanted.band) if wanted.band != found.band else ():
            if not (recipes := nets.recipes(band)):
                raise self._refusal(element, "diodes can limit an amplifier only at 0 or ±1")
            first, last = self._add_chain(element, recipes[0], None)
            self._feed(element, first)
            self.cords.append((last.name, f"{element} SJ"))

    def _add_chain(self, user: str, parts: Sequence[Diode], head: str | None) -> tuple[Jack, Jack]:
        """Put diodes in series, and give the two ends."""
        entries: list[Jack] = []
        for kind, end in parts:
            taken = {*self._wanted, *(jack.element for jack in entries)}
            free = [e for e in self._unplugged(kind) if e not in taken]
            if not (free := [head] if head and not entries else free):
                raise self._refusal(user, f"no {'Zener ' * (kind == 'ZENER')}diode is left for it")
            entries.append(JACKS[f"{free[0]} {end}"])
            if entries[1:]:
                self.cords.append((nets.other_end(entries[-2]).name, entries[-1].name))
        return entries[0], nets.other_end(entries[-1])

    def _unplugged(self, kind: str) -> list[str]:
        return [e for e in elements_of(kind) if not any(map(self._plugs, ELEMENTS[e]))]

    def _add_diode(self, element: str) -> None:
        setup, users = self._wanted[element], self._users(element)
        if element in circuit_of(self.cords).setups or self._is_idle(element):
            return
        recipes = [parts for parts in recipes_for(setup) if parts[0][0] == kind_of(element)]
        if not recipes:
            raise self._refusal(element, "the diodes' bounds are at 0 and ±1")
        if not setup.terms or any(t.source in self._wanted.keys() - COMPUTING for t in setup.terms):
            raise self._refusal(element, "a diode must be fed by an element's output")
        self._pull(ELEMENTS[element])
        first, last = self._add_chain(element, recipes[0], element)
        loads = [(kind_of(e), t.gain) for e, t in users if t.key == "in"]
        if self._places[element].is_single and any(k in (*AMPLIFIERS, "POT") for k, _ in loads):
            self._feed(setup.terms[0].source, first)
            self._loose_ends[element] = last
        elif len(users) == 1 and any(k in AMPLIFIERS and gain == 1 for k, gain in loads):
            self.cords += [
                (f"{self._spare_xir(element)} SJ", first.name),
                (last.name, f"{users[0][0]} SJ"),
            ]
            self._add_inputs(element)
        else:
            message = (
                "a diode must feed an amplifier or a pot, and a sum of inputs just one gain of 1"
            )
            raise self._refusal(element, message)

    def _spare_xir(self, user: str) -> str:
        if not (free := self._unplugged("XIR")):
            raise self._refusal(user, "it has more inputs than its jacks and the XIRs can take")
        return free[0]

    def _add_inputs(self, element: str) -> None:
        found = circuit_of(self.cords).setups.get(element, Setup())
        missing = Counter(self._wanted[element].terms) - Counter(found.terms)
        for term in missing.elements():
            if not self._free_inputs(element, term):
                suits_xir = term.key == "in" and term.gain in (1, 10)
                if kind_of(element) not in AMPLIFIERS or not suits_xir:
                    message = f"it has no jack left for `{term.key}` with a gain of {term.gain:g}"
                    raise self._refusal(element, message)
                self.cords.append((f"{self._spare_xir(element)} SJ", f"{element} SJ"))
            self._feed(term.source, self._clearest(self._free_inputs(element, term)))

    def _free_inputs(self, element: str, term: JackInput) -> list[Jack]:
        circuit = circuit_of(self.cords)
        xirs = [xir for xir in elements_of("XIR") if circuit.served_by(xir) == element]
        loose = {jack.name for jack in self._loose_ends.values()}
        return [
            jack
            for owner in (element, *xirs)
            for jack in ELEMENTS[owner]
            if (jack.key, jack.gain) == (term.key, term.gain)
            and jack.name not in circuit.signals
            and not any(start in loose and end == jack.name for start, end in self.cords)
        ]
