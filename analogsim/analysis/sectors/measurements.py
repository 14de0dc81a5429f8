"""Matching the columns of measured data to a sector's inputs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from analogsim.analysis.sectors.model import FullModel
from analogsim.analysis.sectors.outline import Outline, Role
from analogsim.analysis.sectors.sampling import Series
from analogsim.io.tables.table import as_table
from analogsim.model.errors import InputError, Problem
from analogsim.solver.diagnostics import flat_beyond
from analogsim.textfiles import file_error


class Measurements:
    def __init__(self, model: FullModel, data: object, mapped: Mapping[str, str]) -> None:
        mapped = {model.meant(name): heading for name, heading in mapped.items()}
        self.model, self._mapped = model, mapped
        saved = model.original.to_dict().get("estimation", {}).get("time")
        time = saved if isinstance(saved, str) else None
        self.table = as_table(data, time=time, time_unit=model.flat.run.time_unit)
        # Whoever read a Table has its notes already.
        self._notes = () if self.table is data else self.table.notes
        if problems := model.strangers("observe", mapped):
            raise model.original.source.error(*problems)
        by_name = {heading: heading for heading in self.table.columns if heading in model.names}
        # A heading that is exactly one signal's name is never taken for another's.
        spare = {heading.casefold() for heading in self.table.columns if heading not in model.names}
        by_case = {name: name for name in model.names if name.casefold() in spare}
        meant = {model.meant(heading): heading for heading in self.table.columns}
        by_label = {name: heading for name, heading in meant.items() if name in model.names}
        self.headings: dict[str, str] = {}
        """By block. An inverter that only turns a signal round leaves it to its root."""
        for pairs in (by_label, by_case, by_name, mapped):
            self.headings |= {model.root(model.names[name]): h for name, h in pairs.items()}

    def series(self, shape: Outline) -> dict[str, Series]:
        """For each of the inputs that has a column."""
        inputs = shape.having(Role.INPUT)
        roots = {name: self.model.root(origin) for name, origin in inputs.items()}
        listed = ", ".join(dict.fromkeys(inputs.values()))
        have = f"its inputs are {listed}" if inputs else "it has none; cut a link to make one"
        problems = [
            Problem(f"observe: {name} is not an input of the sector; {have}")
            for name in self._mapped
            if self.model.root(self.model.names[name]) not in roots.values()
        ]
        if problems:
            raise InputError(*problems)
        found = {
            n: self._read(inputs[n], root) for n, root in roots.items() if root in self.headings
        }
        if not found:
            advice = "; rename a column, or map one with --observe SIGNAL=COLUMN" * bool(inputs)
            message = f"no column is named like an input of the sector: {have}{advice}"
            raise file_error(self.table.path, message)
        return found

    def warnings(self, shape: Outline, found: Mapping[str, Series]) -> Iterator[str]:
        yield from (f"{self.table.path}: {note}" for note in self._notes)
        run = self.model.flat.run
        margin, end = 1e-9 * run.duration, run.start + run.duration
        for name, series in found.items():
            yield (
                f"{name} is measured: an error in it biases the coefficients on it, so a fit "
                "will be off in those once the input is computed again"
                + "; and since the sector drives it, the error may bias the feedback too"
                * (name in shape.dependent)
            )
            first, last = series.times[[0, -1]]
            if first > run.start + margin or last < end - margin:
                yield flat_beyond(name, first, last)

    def _read(self, origin: str, root: str) -> Series:
        heading, block = self.headings[root], self.model.flat.blocks[origin]
        times, values = self.table.series(heading)
        run = self.model.flat.run
        if times[-1] < run.start or times[0] > run.start + run.duration:
            message = (
                f"the column {heading!r} runs from t = {times[0]:g} to {times[-1]:g}, and the "
                f"model from {run.start:g} to {run.start + run.duration:g}; give both one time axis"
            )
            raise file_error(self.table.path, message)
        if block.is_logic and not np.isin(values, (0, block.scale)).all():
            message = f"{origin} is logic, so the column {heading!r} may hold only 0 and "
            raise file_error(self.table.path, f"{message}{block.scale:g}")
        return Series(times, values, held=block.is_logic)
