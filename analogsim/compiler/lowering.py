"""From blocks to one circuit, whose wires are not yet connected."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from analogsim.io.tables.table import read_table
from analogsim.model.element import Element
from analogsim.model.errors import InputError, Problem
from analogsim.model.graph import Node
from analogsim.model.system import Circuit, Floats
from analogsim.patch.netlist import Patch
from analogsim.textfiles import file_error


@dataclass
class Lowered:
    circuit: Circuit
    data_spans: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The problem times that each data block has rows for."""


def lower(patch: Patch) -> Lowered:
    read = cache(read_table)
    origins: set[np.datetime64] = set()

    def read_series(block: str, file: str, column: str) -> tuple[Floats, Floats]:
        time = patch.blocks[block].values.get("time") or None
        table = read(patch.source.folder / file, time=time, time_unit=patch.run.time_unit)
        if table.calendar and table.calendar.origin is not None:
            origins.add(table.calendar.origin)
            if len(origins) > 1:
                unit = f"{table.calendar.unit} since {min(origins).astype('M8[D]')}"
                message = "its dates begin on another day than those of another data block"
                raise file_error(table.path, f'{message}; set time_unit = "{unit}" in [run]')
        times, values = table.series(column)
        lowered.data_spans[block] = float(times[0]), float(times[-1])
        return patch.run.machine_time(times), values / patch.blocks[block].scale

    circuit = Circuit(
        patch.run.method != "adaptive", patch.run.on_overload == "saturate", read_series
    )
    lowered = Lowered(circuit)
    for name in sorted(patch.params):
        circuit.knob(name, patch.params[name].value)
    logic = {name for name, block in patch.blocks.items() if block.is_logic}
    problems = []
    # By name, so that the order of the file cannot change a single bit of the result.
    for name, block in sorted(patch.blocks.items()):
        element = Element(circuit, name, block.values, logic)
        try:
            output = block.definition.lower(element)
        except InputError as error:
            problems += [Problem(str(p), ("blocks", name, "file")) for p in error.problems]
            continue
        if circuit.saturating and block.can_overload and name not in circuit.demands:
            output = _saturated(element, output)
        circuit.outputs[name] = output
    if problems:
        raise patch.source.error(*problems)
    return lowered


def _saturated(element: Element, output: Node) -> Node:
    # Bounded, so that a divider can pass through its pole.
    element.circuit.demands[element.name] = output.at_least(-10).at_most(10)
    return element.clamp(output, element.graph.lift(-1), element.graph.lift(1))
