"""From a patch that fits its machine to elements and cords, which its `[hardware]` table keeps."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from analogsim.hardware.faceplate import nets
from analogsim.hardware.faceplate.circuit import cord_faults, split_by_faults
from analogsim.hardware.faceplate.nets import OPEN
from analogsim.hardware.faceplate.placement import DIODES, Requirement, needs_of, placed
from analogsim.hardware.faceplate.routing import CordRouter
from analogsim.hardware.faceplate.that import JACKS, Cord, JackRole, kind_of
from analogsim.hardware.machines.capacity import (
    AMPLIFIERS,
    NO_ELEMENT,
    HardwareBlock,
    element_of,
    jacks_of,
    parts_of,
    shortages,
)
from analogsim.hardware.machines.profile import Machine, load_machine, machine_of
from analogsim.model.element import REFERENCES
from analogsim.model.errors import InputError, Problem
from analogsim.model.syntax import NAME
from analogsim.patch.documents import Document
from analogsim.patch.netlist import Patch
from analogsim.textfiles import StrPath

_KEYS = ("elements", "cords", "refused")


@dataclass(frozen=True)
class MachineWiring:
    elements: Mapping[str, str] = field(default_factory=dict)
    """The element that each block takes, such as "INT 1"."""
    cords: Sequence[Cord] = ()
    """From jack to jack, in an order good to patch in."""
    refused: Mapping[Cord, str] = field(default_factory=dict)
    """Cords left on the faceplate that are no part of what runs, with the reason for each."""


def stored(document: Document) -> MachineWiring:
    """The wiring as it was last written, which the blocks may since have left behind."""
    elements, cords, refused = (part(part(document, "hardware"), key) for key in _KEYS)
    named = {name: element for name, element in elements.items() if isinstance(element, str)}
    return MachineWiring(named, _read_cords(cords), dict.fromkeys(_read_cords(refused), ""))


def with_wiring(document: Document, wiring: MachineWiring) -> Document:
    others = {key: value for key, value in part(document, "hardware").items() if key not in _KEYS}
    own = {"elements": dict(wiring.elements), "cords": _spell_cords(wiring.cords)}
    refused = {"refused": _spell_cords(wiring.refused)} if wiring.refused else {}
    return {**document, "hardware": {**others, **own, **refused}}


def is_wired(document: Document) -> bool:
    return "cords" in part(document, "hardware")


def part(table: Mapping[str, Any], key: str) -> dict[str, Any]:
    found = table.get(key)
    return found if isinstance(found, dict) else {}


def words_in(value: object) -> Iterator[str]:
    """Whatever could be a name, anywhere in a part of a document."""
    if isinstance(value, dict | list):
        for item in (*value, *(value.values() if isinstance(value, dict) else ())):
            yield from words_in(item)
    elif isinstance(value, str):
        yield from re.findall(NAME, value)


def distinct(cords: Iterable[Cord]) -> list[Cord]:
    """Without doubles, whichever way round, and without cords from a jack to itself."""
    found: dict[frozenset[str], Cord] = {}
    for cord in cords:
        found.setdefault(frozenset(cord), cord)
    return [cord for ends, cord in found.items() if len(ends) == 2]


def _read_cords(table: Mapping[str, Any]) -> list[Cord]:
    return distinct(
        (start, end)
        for end, starts in table.items()
        for start in (starts if isinstance(starts, list) else [starts])
        if end in JACKS and isinstance(start, str) and start in JACKS
    )


def _spell_cords(cords: Iterable[Cord]) -> dict[str, Any]:
    """As `"to" = "from"`, which gives each cord a line of the file."""
    starts: dict[str, list[str]] = {}
    for start, end in cords:
        starts.setdefault(end, []).append(start)
    return {end: each if each[1:] else each[0] for end, each in starts.items()}


_STEMS = {
    "integrator": "INT",
    "summer": "SUM",
    "inverter": "INV",
    "amplifier": "AMP",
    "multiplier": "MUL",
    "divider": "DIV",
    "comparator": "CMP",
}
_PORTS = {"ic": "IC", "x": "X", "y": "Y"}
_CONTACTS = {"on": ">0", "off": "<0"}


class Numbering:
    """For a patch that the machine has no shortages for."""

    def __init__(self, patch: Patch, machine: Machine, before: Mapping[str, str]) -> None:
        self._patch, self._machine = patch, machine
        self._parts = {n: p for n, p in parts_of(patch).items() if p.type not in NO_ELEMENT}
        self._joined = not machine.is_ideal and "relay" not in machine.elements
        self._extras: Counter[str] = Counter()
        self._elements: dict[str, str] = {}
        self._controls: dict[str, str] = {}
        """For each relay that is the switch of a comparator, that comparator."""
        self._place(before)

    def wiring(self) -> MachineWiring:
        cords = [cord for name in self._parts for cord in self._cords_into(name)]
        cords.sort(key=lambda cord: (not cord[0].endswith(" SJ"), *_kind_and_number(cord[0])))
        shown = [n for n in self._patch.shown if n in self._elements and self._has_output(n)]
        meters = zip(shown, self._machine.outputs, strict=False)
        cords += [(self._output(name), f"OUT {meter}") for name, meter in meters]
        return MachineWiring({name: self._elements[name] for name in self._parts}, cords)

    def _place(self, before: Mapping[str, str]) -> None:
        for name, part in self._parts.items():
            if part.type == "relay" and self._joined:
                self._controls[name] = part.cords["control"][0].source
        first = {control: name for name, control in reversed(self._controls.items())}
        own = [name for name in self._parts if name not in first.values()]
        for name in own:
            offered = self._numbered(name, max(len(own), self._stock(name)))
            if before.get(name, "") in offered and before[name] not in self._elements.values():
                self._elements[name] = before[name]
        for name in (name for name in own if name not in self._elements):
            taken = set(self._elements.values())
            self._elements[name] = next(e for e in self._numbered(name, len(own)) if e not in taken)
        self._elements |= {name: self._elements[control] for control, name in first.items()}

    def _stock(self, name: str) -> int:
        return self._machine.stock(element_of(self._parts[name].type, self._machine)).count

    def _numbered(self, name: str, most: int) -> Iterator[str]:
        kind = self._parts[name].type
        kind = kind if self._machine.is_ideal else element_of(kind, self._machine)
        stem = _STEMS.get(kind, kind.replace("_", "-").upper())
        return (f"{stem} {n + 1}" for n in range(self._stock(name) or most))

    def _has_output(self, name: str) -> bool:
        return not (self._joined and self._parts[name].type == "comparator")

    def _output(self, source: str) -> str:
        return f"REF {source}" if source in REFERENCES else f"{self._elements[source]} out"

    def _extra(self, stem: str) -> str:
        self._extras[stem] += 1
        return f"{stem} {self._extras[stem]}"

    def _cords_into(self, name: str) -> Iterator[Cord]:
        part, element = self._parts[name], self._elements[name]
        control = self._controls.get(name)
        if control and self._elements[control] != element:  # a second relay repeats its comparator
            yield from self._inputs(element, self._parts[control])
        yield from self._inputs(element, part)
        if part.type in AMPLIFIERS and not self._machine.is_ideal:
            yield from self._jumpers(element, part)

    def _inputs(self, element: str, part: HardwareBlock) -> Iterator[Cord]:
        for key, cords in part.cords.items():
            if key == "control" and self._joined:
                continue
            live = [c for c in cords if c.source in self._elements or c.source in ("+1", "-1")]
            gains = jacks_of(part.type, key, self._machine)
            if self._machine.is_ideal:
                gains = tuple(gain for _, gain in live)
            free = self._jacks(element, part.type, key, gains)
            for source, gain in live:
                if all(gain != offered for offered, _ in free):
                    xir = self._extra("XIR")
                    free += self._jacks(xir, "xir", "in", self._machine.stock("xir").inputs)
                    yield f"{xir} SJ", f"{element} SJ"
                free.remove(jack := next(each for each in free if each[0] == gain))
                yield self._output(source), jack[1]

    def _jacks(
        self, element: str, kind: str, key: str, gains: tuple[float, ...]
    ) -> list[tuple[float, str]]:
        port = _PORTS.get(key) or (self._joined and kind == "relay" and _CONTACTS.get(key)) or key
        if kind == "comparator" and gains == (1, 1):
            return [(1, f"{element} A"), (1, f"{element} B")]
        if gains == (1,) and (key != "in" or kind not in ("integrator", "summer")):
            return [(1, f"{element} {port}")]
        marks = {gain: count() for gain in gains}
        return [(g, f"{element} {port} {g:g}{_letter(next(marks[g]))}") for g in gains]

    def _jumpers(self, element: str, part: HardwareBlock) -> Iterator[Cord]:
        if self._machine.base == "that":
            if part.type == "amplifier":
                yield f"{element} ground", f"{element} FB"
            if part.type == "integrator" and part.settings["rate"] != self._machine.rates[0]:
                yield f"{element} out", f"{element} SLOW"
        low, high = part.settings.get("min", OPEN[0]), part.settings.get("max", OPEN[1])
        for band in nets.in_parallel((low, high)):
            jack = f"{element} out"
            for kind, end in nets.recipes(band)[0]:
                diode = self._extra(kind)
                yield jack, f"{diode} {end}"
                jack = f"{diode} {'anode' if end == 'cathode' else 'cathode'}"
            yield jack, f"{element} SJ"


def _letter(number: int) -> str:
    return chr(ord("a") + number) if number < 26 else f"#{number + 1}"


def _kind_and_number(jack: str) -> tuple[str, int]:
    kind, number, *_ = *jack.split(), ""
    return kind, int(number) if number.isdigit() else 0


_ORDER = {name: place for place, name in enumerate(JACKS)}
_JUMPERS = (JackRole.JUNCTION, JackRole.SLOW, JackRole.FB)


def wire(patch: Patch, machine: StrPath | Machine | None = None) -> MachineWiring:
    """The element of each block, and the cords, for a patch that is adapted to its machine.

    What the patch's `[hardware]` table says is kept as far as it agrees with the blocks. Raises
    InputError if the patch does not fit as it stands.
    """
    patch, machine = patch.flattened(), machine_of(patch, machine)
    before = stored(document := patch.to_dict())
    try:
        if has_faceplate(machine):
            shown = patch.run.show or (None if is_wired(document) else patch.shown)
            return wire_that(patch, before, shown)
        if short := shortages(patch, machine):
            raise InputError(*(Problem(finding.message) for finding in short))
    except InputError as error:
        raise patch.source.error(*error.problems) from None
    return Numbering(patch, machine, before.elements).wiring()


def has_faceplate(machine: Machine) -> bool:
    """Whether it is one THAT, whose jacks are known."""
    return machine.base == "that" and machine.elements == load_machine("that").elements


def wire_that(patch: Patch, before: MachineWiring, shown: Sequence[str] | None) -> MachineWiring:
    """`shown` goes to X, Y, Z and U; None leaves them as they are."""
    needs = needs_of(patch)
    sound, refused = split_by_faults(before.cords)
    logic = {need.blocks[0] for need in needs if need.type == "comparator"}
    # Diodes and XIRs are scarce, so those in place may stand in the way; and so may any block.
    steady = {name: e for name, e in before.elements.items() if kind_of(e) not in DIODES}
    attempts = [(before.elements, sound), (steady, _without(sound, {*DIODES, "XIR"})), (steady, [])]
    router = _first_to_work(needs, [*attempts, ({}, [])])
    if shown is not None:
        router.show([router.elements[n] for n in shown if n in router.elements and n not in logic])
    elements = {name: router.elements[name] for name in patch.blocks if name in router.elements}
    left = cord_faults(router.cords, [*refused, *before.refused])
    return MachineWiring(elements, in_patching_order(router.cords), left)


def _first_to_work(
    needs: list[Requirement], attempts: Iterable[tuple[Mapping[str, str], list[Cord]]]
) -> CordRouter:
    failure = InputError()
    for elements, cords in attempts:
        busy = {JACKS[end].element for cord in cords for end in cord}
        try:
            router = CordRouter(placed(needs, elements, busy), cords)
            router.route()
        except InputError as error:
            failure = error
        else:
            return router
    raise failure


def _without(cords: Iterable[Cord], kinds: Collection[str]) -> list[Cord]:
    return [cord for cord in cords if all(kind_of(end) not in kinds for end in cord)]


def in_patching_order(cords: Iterable[Cord]) -> list[Cord]:
    """The jumpers that will lie underneath, then one output after another, and X Y Z U last."""

    def place(cord: Cord) -> tuple[int, ...]:
        start, end = JACKS[cord[0]], JACKS[cord[1]]
        if end.role is JackRole.METER:
            return 2, _ORDER[end.name], _ORDER[start.name]
        return end.role not in _JUMPERS, _ORDER[start.name], _ORDER[end.name]

    return sorted(
        (c[::-1] if JACKS[c[1]].source and not JACKS[c[0]].source else c for c in cords), key=place
    )
