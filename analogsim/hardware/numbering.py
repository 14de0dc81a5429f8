"""Elements and cords for a machine of which only the profile is known, and not the panel."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import count

from analogsim.hardware.faceplate import diodes
from analogsim.hardware.faceplate.diodes import OPEN
from analogsim.hardware.faceplate.that import Cord
from analogsim.hardware.machines.capacity import (
    AMPLIFIERS,
    NO_ELEMENT,
    Part,
    element_of,
    jacks_of,
    parts_of,
)
from analogsim.hardware.machines.profile import Machine
from analogsim.hardware.table import Wiring
from analogsim.model.element import REFERENCES
from analogsim.patch.netlist import Patch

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

    def wiring(self) -> Wiring:
        cords = [cord for name in self._parts for cord in self._cords_into(name)]
        cords.sort(key=lambda cord: (not cord[0].endswith(" SJ"), *_kind_and_number(cord[0])))
        shown = [n for n in self._patch.shown if n in self._elements and self._has_output(n)]
        meters = zip(shown, self._machine.outputs, strict=False)
        cords += [(self._output(name), f"OUT {meter}") for name, meter in meters]
        return Wiring({name: self._elements[name] for name in self._parts}, cords)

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

    def _inputs(self, element: str, part: Part) -> Iterator[Cord]:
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

    def _jumpers(self, element: str, part: Part) -> Iterator[Cord]:
        if self._machine.base == "that":
            if part.type == "amplifier":
                yield f"{element} ground", f"{element} FB"
            if part.type == "integrator" and part.settings["rate"] != self._machine.rates[0]:
                yield f"{element} out", f"{element} SLOW"
        low, high = part.settings.get("min", OPEN[0]), part.settings.get("max", OPEN[1])
        for band in diodes.in_parallel((low, high)):
            jack = f"{element} out"
            for kind, end in diodes.recipes(band)[0]:
                diode = self._extra(kind)
                yield jack, f"{diode} {end}"
                jack = f"{diode} {'anode' if end == 'cathode' else 'cathode'}"
            yield jack, f"{element} SJ"


def _letter(number: int) -> str:
    return chr(ord("a") + number) if number < 26 else f"#{number + 1}"


def _kind_and_number(jack: str) -> tuple[str, int]:
    kind, number, *_ = *jack.split(), ""
    return kind, int(number) if number.isdigit() else 0
