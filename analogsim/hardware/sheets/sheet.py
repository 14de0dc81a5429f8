"""Everything that an operator needs to put a patch on a machine."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from analogsim.hardware.machines.capacity import pot_loads
from analogsim.hardware.machines.profile import Machine, machine_of
from analogsim.hardware.mapping.adapt import adapt
from analogsim.hardware.scaling.rules import SMALLEST_POT
from analogsim.hardware.sheets.page import page
from analogsim.hardware.sheets.records import Breakpoints, Pot, Scaling, SheetContents
from analogsim.hardware.sheets.static_check import static_check
from analogsim.hardware.synthesis.patching import mechanized
from analogsim.hardware.wiring import wire
from analogsim.model.model import Model
from analogsim.patch.blocks.definition import BLOCK_TYPES
from analogsim.patch.diagram import figures
from analogsim.patch.diagram.drawing import draw, side_by_side
from analogsim.patch.diagram.figures import cords_into
from analogsim.patch.netlist import Patch
from analogsim.solver.computer import Computer
from analogsim.solver.session import Progress
from analogsim.solver.trace import RunError, Trace
from analogsim.textfiles import StrPath, checked_suffix, write_text

SUFFIXES = (".html", ".svg")


@dataclass(frozen=True, repr=False)
class Sheet(SheetContents):
    """The paperwork for `patch`, which has been fitted to `machine`."""

    def to_dict(self) -> dict[str, Any]:
        """What `analogsim sheet --json` prints."""
        return {
            "title": self.title,
            "machine": self.machine,
            "volts": self.volts,
            "time_scale": self.patch.run.time_scale,
            "operate_seconds": self.operate_seconds,
            "params": {name: param.value for name, param in self.patch.params.items()},
            "elements": dict(self.elements),
            "scaling": [asdict(line) for line in self.scaling],
            "pots": [asdict(line) for line in self.pots],
            "functions": [asdict(line) for line in self.functions],
            "static_check": asdict(self.static_check),
            "cords": self.cords,
            "warnings": self.warnings,
            "is_complete": self.is_complete,
        }

    def svg(self, *, progress: Progress | None = None) -> str:
        """The circuit diagram."""
        return side_by_side(draw(self.patch, self.elements, progress)).svg(self.title)

    def html(self, *, progress: Progress | None = None) -> str:
        """A page to print, with the diagram in it. It needs no other file."""
        return page(self, draw(self.patch, self.elements, progress))

    def save(self, path: StrPath, *, progress: Progress | None = None) -> None:
        """Write the page to an .html file, or the diagram alone to an .svg file."""
        make = self.svg if checked_suffix(path, SUFFIXES) == ".svg" else self.html
        write_text(path, make(progress=progress))

    def __repr__(self) -> str:
        counts = f"{len(self.cords)} cords, {len(self.pots)} pots"
        return f"<Sheet of {self.title!r} for {self.machine}: {counts}>"


def sheet(
    patch: Patch | Model,
    machine: StrPath | Machine | None = None,
    *,
    progress: Progress | None = None,
) -> Sheet:
    """Fit a patch to a machine, by default its own, and run it once to find its peaks.

    Raises InputError if it does not fit, and RunError if it fails even in IC.
    """
    patch = mechanized(patch, progress)
    machine = machine_of(patch, machine)
    patch = adapt(patch.flattened(), machine, progress=progress)
    wiring = wire(patch, machine)
    elements = _in_order(wiring.elements, patch)
    # A halt or a clipped output would hide how far an overload goes.
    computer = Computer(patch.replace(run={"on_overload": "warn"}))
    check = static_check(computer, machine, elements)
    try:
        trace, failures = computer.run(signals=patch.shown[:1], progress=progress), []
    except RunError as error:
        trace, failures = error.trace, [f"the run fails, and the peaks are those so far: {error}"]
    scaling, pots = tuple(_scaling(trace, elements)), tuple(_pots(patch, machine, elements))
    return Sheet(
        patch,
        machine.name,
        machine.volts,
        elements,
        scaling,
        pots,
        tuple(
            Breakpoints(name, element, patch.knobs.settings(name, {})["points"])
            for name, element in elements.items()
            if patch.blocks[name].type == "dfg"
        ),
        check,
        tuple(wiring.cords),
        (*failures, *trace.warnings, *_cautions(scaling, pots, machine)),
        is_complete=not failures,
        _profile=machine,
    )


def _cautions(scaling: Sequence[Scaling], pots: Sequence[Pot], machine: Machine) -> Iterator[str]:
    if scaling and not any(line.level for line in scaling):
        yield "every signal stays at 0; give a start value, or something to drive it"
    step = 0 if machine.is_ideal else machine.errors.resolution
    for pot in pots:
        if step and 0 < pot.coefficient < SMALLEST_POT * (1 - 1e-9):
            yield (
                f"{pot.element} ({pot.block}) is hard to set to {pot.coefficient:.2g}: "
                f"an error of {step:g} is {step / pot.coefficient:.0%} of it"
            )


def _scaling(trace: Trace, elements: Mapping[str, str]) -> Iterator[Scaling]:
    patch, overloaded = trace.patch, {overload.block for overload in trace.overloads}
    for name, element in elements.items():
        block = patch.blocks[name]
        if block.is_logic or block.type == "pot":
            continue
        output = max(trace.extremes(name), key=abs) / block.scale
        what, scale = figures.quantity(patch, name)
        yield Scaling(
            name,
            element,
            figures.carries(patch, name),
            scale,
            peak=output * scale + 0.0,
            level=abs(output),
            unit=block.unit or (patch.blocks[what].unit if what in patch.blocks else ""),
            label="" if block.label == what else block.label,
            overloads=name in overloaded,
        )


def _pots(patch: Patch, machine: Machine, elements: Mapping[str, str]) -> Iterator[Pot]:
    feeds = defaultdict(list)
    for name, element in elements.items():
        for source, _, key, gain in cords_into(patch, name):
            jack = {"in": "", "value": "", "ic": " IC"}.get(key, f" {key}")
            feeds[source].append(element + jack + (f" ×{gain:g}" if gain != 1 else ""))
    loads, unbuffered = pot_loads(patch), machine.stock("pot").resistance > 0
    for name, element in elements.items():
        if name in loads:
            k = patch.knobs.value(f"{name}.k", {})
            dial = machine.dial_for(k, loads[name]) if unbuffered else None
            yield Pot(
                name, element, patch.blocks[name].values["k"].text, k, dial, tuple(feeds[name])
            )


def _in_order(elements: Mapping[str, str], patch: Patch) -> dict[str, str]:
    """Kind by kind and by number, as an operator works across the panel."""
    kinds = {kind: rank for rank, kind in enumerate(BLOCK_TYPES)}

    def position(name: str) -> tuple[int, list[int]]:
        numbers = [int(number) for number in re.findall(r"\d+", elements[name])]
        return kinds[patch.blocks[name].type], numbers

    return {name: elements[name] for name in sorted(elements, key=position)}
