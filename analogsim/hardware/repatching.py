"""From cords on THE ANALOG THING to the blocks of a patch, whose other contents stay."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from analogsim.hardware.faceplate.circuit import (
    FaceplateCircuit,
    Setup,
    circuit_of,
    split_by_faults,
)
from analogsim.hardware.faceplate.placement import DIODES, Requirement, needs_of
from analogsim.hardware.faceplate.that import ELEMENTS, FAST, SLOW, SUPPLY, Cord, kind_of
from analogsim.hardware.wiring import (
    MachineWiring,
    distinct,
    in_patching_order,
    is_wired,
    part,
    stored,
    wire_that,
    with_wiring,
    words_in,
)
from analogsim.model.element import Input
from analogsim.model.errors import InputError
from analogsim.model.names import fresh
from analogsim.patch.block_reader import spell_input
from analogsim.patch.documents import FORMAT, Document
from analogsim.patch.netlist import Patch

POT_AT_REST = 0.5
_NEW: dict[str, dict[str, Any]] = {
    "INT": {"type": "integrator", "rate": FAST},
    "SUM": {"type": "summer"},
    "INV": {"type": "inverter"},
    "POT": {"type": "pot", "k": POT_AT_REST},
    "MUL": {"type": "multiplier"},
    "CMP": {"type": "comparator"},
    **{kind: {"type": "limiter"} for kind in DIODES},
}
_CONTACTS = ("on", "off")
_BOUNDS = ("min", "max", "low", "high")


def blank() -> Document:
    """A machine with nothing patched. At the usual rate, a unit of time is a millisecond."""
    run = {"duration": 20, "time_scale": 1 / FAST, "time_unit": "ms"}
    return with_wiring(
        {"format": FORMAT, "machine": "that", "run": run, "blocks": {}}, MachineWiring()
    )


def wiring_of(document: Document) -> MachineWiring:
    """As `wire`, but a mistake outside the blocks and parameters does not matter."""
    patch, shown = _blocks_and_params(document), _shown(document)
    return wire_that(
        patch, stored(document), shown or (None if is_wired(document) else patch.shown)
    )


def repatched(document: Document, cords: Sequence[Cord], used: Sequence[str] = ()) -> Document:
    """The document with these cords and no others, and with blocks that do what they do.

    The elements in `used` get a block even without a cord. Raises InputError if the document
    does not fit the machine to begin with.
    """
    before = wiring_of(document)
    sound, refused = split_by_faults(distinct(cords))
    circuit = circuit_of(sound)
    needs = {
        before.elements[need.blocks[0]]: need for need in needs_of(_blocks_and_params(document))
    }
    setups = dict.fromkeys([*needs, *used], Setup()) | circuit.setups
    writer = _Writer(document, needs, setups)
    for element, setup in setups.items():
        writer.write(element, setup)
    writer.set_rails()
    document = {**document, "blocks": writer.blocks}
    metered = _metered(circuit, writer.names)
    if metered != _metered(circuit_of(before.cords), writer.names):
        kept = [name for name in _shown(document) if name in part(document, "params")]
        run = {key: value for key, value in part(document, "run").items() if key != "show"}
        document["run"] = run | ({"show": metered + kept} if metered + kept else {})
    idle = [e for e in needs if e not in circuit.setups and e not in used]
    document["blocks"] = blocks = writer.without_unused(idle, document)
    elements = {name: e for e, names in writer.names.items() for name in names if name in blocks}
    return with_wiring(document, MachineWiring(elements, in_patching_order(sound), refused))


def _blocks_and_params(document: Document) -> Patch:
    if any(
        isinstance(b, dict) and b.get("type") in ("macro", "transfer")
        for b in part(document, "blocks").values()
    ):
        raise InputError("its macros must be written out as elements first")
    return Patch({key: document[key] for key in ("params", "blocks") if key in document})


def _shown(document: Document) -> list[str]:
    shown = part(document, "run").get("show")
    return [
        name for name in (shown if isinstance(shown, list) else [shown]) if isinstance(name, str)
    ]


def _metered(circuit: FaceplateCircuit, names: Mapping[str, Sequence[str]]) -> list[str]:
    sources = (circuit.signals.get(jack.name, "") for jack in ELEMENTS["OUT"])
    return list(dict.fromkeys(names[source][-1] for source in sources if source in names))


class _Writer:
    def __init__(
        self, document: Document, needs: Mapping[str, Requirement], setups: Mapping[str, Setup]
    ) -> None:
        self.blocks, self._needs, self._setups = dict(part(document, "blocks")), needs, setups
        self._params = part(document, "params")
        self.names = {element: need.blocks for element, need in needs.items()}
        """The blocks of each element. The last one has its output."""
        for element in setups:
            if element not in self.names:
                self._add(element, _default_names(element)[0], _NEW[kind_of(element)])
            if kind_of(element) == "CMP" and not self.names[element][1:]:
                self._add(
                    element,
                    _default_names(element)[1],
                    {"type": "relay", "control": self.names[element][0]},
                )

    def _add(self, element: str, name: str, block: Mapping[str, Any]) -> None:
        name = fresh(name, {*self.blocks, *self._params})
        self.blocks[name] = dict(block)
        self.names[element] = (*self.names.get(element, ()), name)

    def _change(self, name: str, changes: Mapping[str, Any]) -> None:
        block = {
            key: value for key, value in (self.blocks[name] | changes).items() if value is not None
        }
        if block != self.blocks[name]:
            self.blocks[name] = block

    def write(self, element: str, setup: Setup) -> None:
        """Only the keys that the cords have changed, so that the others keep their formulas."""
        names = self.names[element]
        old = self._needs[element].setup if element in self._needs else Setup()
        named = (t._replace(source=self.names.get(t.source, (t.source,))[-1]) for t in setup.terms)
        new = Setup().fed(named)
        for key in sorted({term.key for term in (*old.terms, *new.terms)}):
            was, now = (
                [spell_input(Input(*t[1:])) for t in s.terms if t.key == key] for s in (old, new)
            )
            if was != now:
                rival = {"initial": None} if key == "ic" else {}
                value = now if now[1:] else next(iter(now), None)
                self._change(names[-1 if key in _CONTACTS else 0], {key: value, **rival})
        changes: dict[str, Any] = {}
        if setup.slow != old.slow:
            changes["rate"] = SLOW if setup.slow else FAST
        if setup.open != old.open:
            changes |= {"type": "amplifier" if setup.open else "summer"}
        rerouted = kind_of(element) in DIODES and new.terms != old.terms
        if rerouted or setup.band != old.band or setup.open != old.open:
            changes |= _bounds(element, setup)
        self._change(names[0], changes)

    def set_rails(self) -> None:
        """With no feedback to settle it, an open amplifier goes as far as its supply lets it."""
        for element, setup in self._setups.items():
            if setup.open:
                block, loose = self.blocks[self.names[element][0]], not self._feeds_itself(element)
                for key, rail in (("min", -SUPPLY), ("max", SUPPLY)):
                    if block.get(key) in (None, rail):
                        self._change(self.names[element][0], {key: rail if loose else None})

    def _feeds_itself(self, element: str) -> bool:
        seen: set[str] = set()
        waiting = [element]
        while waiting:
            terms = self._setups.get(waiting.pop(), Setup()).terms
            found = {t.source for t in terms if kind_of(t.source) not in ("INT", "CMP")} - seen
            seen |= found
            waiting += found
        return element in seen

    def without_unused(self, idle: Sequence[str], document: Document) -> dict[str, Any]:
        """An unpatched block goes only if nobody has named, set, shown or tested it."""
        rest = [document.get(key) for key in ("run", "expect", "estimation")]
        mentioned = set(words_in([*rest, part(part(document, "panel"), "scope").get("xy")]))
        blocks = dict(self.blocks)
        for element in idle:
            names = self.names[element]
            plain = (_NEW[kind_of(element)], {"type": "relay", "control": names[0]})
            if all(
                name == fresh(default, {*self.blocks, *self._params} - {name})
                and name not in mentioned
                and blocks[name] == new
                for name, default, new in zip(names, _default_names(element), plain, strict=False)
            ):
                blocks = {name: block for name, block in blocks.items() if name not in names}
        return blocks


def _default_names(element: str) -> tuple[str, ...]:
    stem = element.replace(" ", "").lower()
    return (f"{stem}_sign", stem) if kind_of(element) == "CMP" else (stem,)


def _bounds(element: str, setup: Setup) -> dict[str, Any]:
    low, high = (None if math.isinf(bound) else round(bound) for bound in setup.band)
    cleared = dict.fromkeys(_BOUNDS)
    if kind_of(element) not in DIODES:
        return cleared | {"min": low, "max": high}
    if (low, high) in ((None, 0), (0, None)):
        return cleared | {"type": "limiter", "low": high, "high": low}
    if not setup.terms and low is high is None:
        return cleared | {"type": "limiter"}
    return cleared | {"type": "dead_zone", "low": low, "high": high}
