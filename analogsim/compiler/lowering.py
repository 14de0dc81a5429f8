"""From a model's variables to one system, whose wires are not yet connected."""

from __future__ import annotations

from functools import cache

import numpy as np

from analogsim.compiler.arrays import ArrayStates
from analogsim.io.tables.reshaping import with_where_as
from analogsim.io.tables.table import read_table
from analogsim.model.element import Element
from analogsim.model.errors import InputError, Problem
from analogsim.model.graph import Node
from analogsim.model.model import Model
from analogsim.model.system import Floats, System
from analogsim.textfiles import file_error


def new_system(model: Model) -> System:
    """With the parameters in it, and no variable yet."""
    run, read = model.run, cache(read_table)
    origins: set[np.datetime64] = set()

    def read_series(name: str, file: str, column: str) -> tuple[Floats, Floats]:
        variable = model.variables[name]
        time, where = (variable.values.get(key) or None for key in ("time", "where"))
        try:
            table = read(
                model.source.folder / file, time=time, time_unit=run.time_unit, where=where
            )
        except InputError as error:
            raise with_where_as(error, 'where = "{}"') from None
        if table.calendar and table.calendar.origin is not None:
            origins.add(table.calendar.origin)
            if len(origins) > 1:
                unit = f"{table.calendar.unit} since {min(origins).astype('M8[D]')}"
                message = "its dates begin on another day than those of another data block"
                raise file_error(table.path, f'{message}; set time_unit = "{unit}" in [run]')
        times, values = table.series(column)
        system.data_spans[name] = float(times[0]), float(times[-1])
        if loss := table.unsaved.get(table.heading(column) or ""):
            system.data_losses[name] = f"in {file}, {loss}"
        values = values * table.ratio(column, variable.unit)
        return run.machine_time(times), values / model.scales[name]

    fixed_step, saturating = run.method != "adaptive", run.on_overload == "saturate"
    system = System(fixed_step, saturating, read_series, run.start, run.time_scale, model.scales)
    system.machine_duration = run.duration * run.time_scale
    for name in sorted(model.params):
        system.knob(name, model.params[name].value)
    return system


def lower(model: Model, with_loops: bool) -> System:
    """`with_loops` makes rows of long arrays' rates, which cannot be differentiated."""
    system, problems = new_system(model), []
    logic = {name for name, variable in model.variables.items() if variable.is_logic}
    arrays = ArrayStates(system, logic)
    # By name, so that the order of the file cannot change a single bit of the result.
    for name, variable in sorted(model.variables.items()):
        if with_loops and arrays.add(name, variable):
            continue
        element = Element(system, name, variable.values, logic)
        try:
            output = variable.definition.lower(element)
        except InputError as error:
            problems += [Problem(str(p), ("blocks", name, "file")) for p in error.problems]
            continue
        if system.saturating and variable.can_overload and name not in system.demands:
            output = _saturated(element, output)
        system.outputs[name] = output
    if problems:
        raise model.source.error(*problems)
    arrays.finish()
    return system


def _saturated(element: Element, output: Node) -> Node:
    # Bounded, so that a divider can pass through its pole.
    element.system.demands[element.name] = output.at_least(-10).at_most(10)
    return element.clamp(output, element.graph.lift(-1), element.graph.lift(1))
