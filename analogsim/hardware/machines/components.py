"""A patch's resistors and capacitors as knobs, so that they can be put off their values."""

from __future__ import annotations

from typing import Any

from analogsim.hardware.machines.capacity import AMPLIFIERS
from analogsim.hardware.machines.profile import Machine, machine_of
from analogsim.model.element import Input
from analogsim.model.names import fresh
from analogsim.patch.block_reader import spell_input
from analogsim.patch.netlist import Patch
from analogsim.textfiles import StrPath

SUMMING = (*AMPLIFIERS, "track_store")
"""The types of block whose inputs go through resistors."""
SMALL = 1e-6
"""A block that is only there to model an error works at this level, so that it never overloads."""


class Workbench:
    """A patch's document, to which blocks and knobs are added."""

    def __init__(self, patch: Patch) -> None:
        self.patch = patch.flattened()
        self.document = self.patch.to_dict()
        self.document.setdefault("run", {})["show"] = list(self.patch.shown)
        self.blocks: dict[str, dict[str, Any]] = self.document.setdefault("blocks", {})
        self.params: dict[str, Any] = self.document.setdefault("params", {})
        self.tolerances: dict[str, float] = {}

    def __contains__(self, name: object) -> bool:
        return name in self.blocks or name in self.params

    def add(self, name: str, **table: Any) -> str:
        name = fresh(name, self, joint="")
        self.blocks[name] = table
        return name

    def component(self, name: str, tolerance: float) -> str:
        """A knob for a part's value over its nominal one."""
        if not tolerance:
            return "1"
        name = fresh(name, self, joint="")
        self.params[name] = {"value": 1.0, "min": 1 - tolerance, "max": 1 + tolerance}
        self.tolerances[name] = tolerance
        return name

    def trimmed(self, name: str, cords: tuple[Input, ...], factor: str) -> str:
        """An input that is the sum of `cords` times an expression near 1."""
        pot = self.add(name, type="pot", k=f"{factor} / 2", **{"in": spelled(cords, SMALL)})
        return spell_input(Input(pot, 2 / SMALL))

    def built(self) -> Patch:
        return Patch(self.document, self.patch.source)


def component_knobs(
    patch: Patch, machine: StrPath | Machine | None = None
) -> tuple[Patch, dict[str, float]]:
    """The patch with a parameter for each component, and each one's tolerance by its name.

    Each parameter is a part's value over its nominal value. At 1, where all start, the results
    are those of `patch`; a real part lies within 1 ± its tolerance.
    """
    machine, bench = machine_of(patch, machine), Workbench(patch)
    add_components(bench, machine)
    for name, block in sorted(bench.patch.blocks.items()):
        k = bench.patch.knobs.value(f"{name}.k", {}) if block.type == "pot" else 0
        if 0 < k < 1:
            tolerance = min(1, machine.errors.resolution / 2 / min(k, 1))
            dial = bench.component(f"{name}_dial", min(tolerance, 1 / k - 1))
            bench.blocks[name]["k"] = f"({block.values['k'].text}) * {dial}"
    return bench.built(), bench.tolerances


def add_components(bench: Workbench, machine: Machine) -> None:
    errors = machine.errors
    for name, block in sorted(bench.patch.blocks.items()):
        table = bench.blocks[name]
        if block.type in ("multiplier", "divider") and errors.multiplier:
            gain = bench.component(f"{name}_gain", errors.multiplier)
            table["x"] = bench.trimmed(f"{name}_x", block.values.get("x", ()), gain)
        if block.type not in SUMMING:
            continue
        feedback = "1"
        if block.type == "integrator":
            capacitor = bench.component(f"{name}_C", errors.capacitor)
            table["rate"] = f"({block.values['rate'].text}) / {capacitor}"
        elif block.type != "amplifier":
            feedback = bench.component(f"{name}_Rf", errors.resistor)
        if errors.resistor:
            table["in"] = []
            for cord in sorted(block.values.get("in", ())):
                source = {"+1": "plus", "-1": "minus"}.get(cord.source, cord.source)
                resistor = bench.component(f"{name}_R_{source}", errors.resistor)
                factor = f"{feedback} / {resistor}"
                table["in"].append(bench.trimmed(f"{name}_in_{source}", (cord,), factor))


def spelled(cords: tuple[Input, ...], factor: float) -> list[str]:
    return [spell_input(Input(source, gain * factor)) for source, gain in cords]
