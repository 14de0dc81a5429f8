"""Writing a sector: its patch, and the tables of its inputs and of what it should replay."""

from __future__ import annotations

import io
import os
import re
import textwrap
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, count, pairwise
from pathlib import Path

import numpy as np

from analogsim import wording
from analogsim.analysis.sectors.links import SignalFlow
from analogsim.analysis.sectors.partition import MemberRole, Partition
from analogsim.analysis.sectors.recording import Recording, Samples
from analogsim.io.tables.table import write_csv
from analogsim.model.element import Input
from analogsim.model.errors import InputError, Place
from analogsim.model.expression import Expression
from analogsim.model.model import Origin
from analogsim.model.names import Names
from analogsim.model.primitive import Role
from analogsim.model.variables import Variable
from analogsim.patch.blocks import new_block
from analogsim.patch.conversion import as_document
from analogsim.patch.documents import FORMAT, Document
from analogsim.patch.netlist import Source, read_patch
from analogsim.patch.shipped import stem
from analogsim.patch.toml_reader import statements
from analogsim.patch.writing import document_text, rebased
from analogsim.solver.trace import as_cell
from analogsim.textfiles import StrPath, checked_suffix, file_error, unix_newlines

OPENING = "A sector of "
"""How the `about` of a sector begins, by which it is known again."""

_MOST_LISTED = 8


def listed(names: Iterable[str]) -> str:
    return wording.listed(names, _MOST_LISTED)


class SectorBuilder:
    """The sector's model, and in `columns` what its data blocks read from `file`."""

    def __init__(
        self,
        links: SignalFlow,
        shape: Partition,
        inputs: Mapping[str, Recording],
        starts: Mapping[str, float],
        file: str,
    ) -> None:
        self.flat, self.shape, self.file = links.flat, shape, file
        self.columns: dict[str, Samples] = {}
        self._names = Names([*self.flat.signals, *shape.members])
        self._variables: dict[str, Variable] = {}
        for name, member in shape.members.items():
            variable = self.flat.variables[member.origin]
            if member.role is MemberRole.KEPT:
                self._variables[name] = variable.rewired(member.reads)
            elif member.role is MemberRole.FROZEN:
                self._variables[name] = _constant(variable, starts[member.origin])
            elif variable.is_logic:
                self._variables[name] = self._logic(name, inputs[name], variable)
            else:
                self._variables[name] = self._data(name, inputs[name].series, variable)

    def document(self, notes: str, folder: Path) -> Document:
        """The patch, to be saved in `folder`."""
        flat, variables, shown = self.flat, self._variables, self._shown()
        used = {name for variable in variables.values() for _, name in variable.mentions()}
        params = {name: param for name, param in flat.params.items() if name in used}
        # Equations have never been scaled, and an overload shows whether they need to be.
        overloads = flat.run.on_overload if flat.lowered_from else "warn"
        model = flat.with_run(show=tuple(shown), on_overload=overloads)
        whole = as_document(replace(model, params=params, variables=variables))
        if whole["blocks"].keys() == variables.keys():  # each copy goes beside its original
            whole["blocks"] = {name: whole["blocks"][name] for name in variables}
        title = flat.title or (stem(flat.source.path) if flat.source.path else "a patch")
        about = f"{OPENING}“{title}”, which keeps {listed(shown)}. {notes}"
        document = {
            "format": FORMAT,
            "title": f"{title}: {listed(shown)}",
            "about": textwrap.fill(about, 96, break_on_hyphens=False) + "\n",
            **{key: whole[key] for key in ("params", "run", "blocks") if whole.get(key)},
        }
        return rebased(document, flat.source.folder, folder)

    def _shown(self) -> list[str]:
        """Of many kept blocks, as a selection in the panel gives, those that mean the most."""
        flat, wanted = self.flat, list(self.shape.wanted)
        chief = [name for name in wanted if name in flat.run.show or name in flat.states]
        return chief if chief and len(wanted) > _MOST_LISTED else wanted

    def _data(self, column: str, series: Samples, like: Variable) -> Variable:
        self.columns[column] = series
        interpolation = "hold" if series.held else "linear"
        return new_block("data", like, file=self.file, column=column, interpolation=interpolation)

    def _add(self, wanted: str, variable: Variable) -> Input:
        self._variables[name := self._names.fresh(wanted)] = variable
        return Input(name)

    def _logic(self, name: str, recording: Recording, like: Variable) -> Variable:
        bare = replace(like, unit="", label="")
        data = self._add(f"{name}_data", self._data(name, recording.series, bare))
        if recording.pulses is None:
            return self._to_logic(data, like)
        # One comparator answers a round after the other, so the two differ for no time at all.
        turns = self._names.fresh(f"{name}_pulses")
        self._variables[turns] = self._data(turns, recording.pulses, bare)
        early = self._add(f"{name}_early", self._to_logic(Input(turns)))
        late = self._add(f"{name}_late", new_block("comparator", inputs=[early]))
        level = self._add(f"{name}_level", self._to_logic(data))
        return new_block("xor", like, [level, early, late])

    def _to_logic(self, data: Input, like: Variable | None = None) -> Variable:
        kept = (self.flat.variables[name] for name in self.shape.having(MemberRole.KEPT).values())
        # A comparator answers a round late, by when a store would have seen its input jump.
        if any(variable.role is Role.DISCRETE and not variable.is_logic for variable in kept):
            return new_block("formula", like, value=Expression.parse(f"{data.source} > 0.5"))
        return new_block("comparator", like, [data])


def _constant(variable: Variable, start: float) -> Variable:
    value = start / variable.scale
    if variable.is_logic:
        return new_block("function_switch", variable, position=round(value))
    initial = variable.values.get("initial") if variable.role is Role.STATE else None
    if initial and initial.names and not variable.values.keys() & {"min", "max"}:
        return new_block("formula", variable, value=initial)
    if abs(value) > 1:
        return new_block("formula", variable, value=value)
    return new_block("pot", variable, [Input("-1" if value < 0 else "+1")], k=abs(value))


def text_of(document: Document, source: Origin) -> str:
    """The model's own text less what has gone, and less the comments that stood over that."""
    text = (
        unix_newlines(source.text if isinstance(source, Source) else "").removesuffix("\n") + "\n"
    )
    try:
        lines = statements(text)
    except ValueError:  # the panel may hold the text of a file that has since been broken
        lines = []
    gaps = [text[a.end : b.start] for a, b in pairwise(lines)]
    paragraphs = [0, *accumulate(map(bool, gaps))]
    stays = [_is_in(document, line.place) for line in lines]
    alive = {paragraph for paragraph, stay in zip(paragraphs, stays, strict=False) if stay}
    pieces = [text[: lines[0].start]] if lines else []
    for line, gap, paragraph, stay in zip(lines, ["", *gaps], paragraphs, stays, strict=False):
        pieces += [gap * (paragraph in alive), text[line.start : line.end] * stay]
    return document_text(document, Source(source.path, "".join(pieces)))


def _is_in(document: Document, place: Place) -> bool:
    table, *within = place
    if table == "expect" or table not in document:
        return False
    return table not in ("params", "blocks") or not within or within[0] in document[str(table)]


def companions(path: Path, spare: Iterable[StrPath]) -> tuple[Path, Path]:
    """Where the inputs and the replay go. Only an earlier sector's own files are used again."""
    spared = [file for file in spare if os.path.exists(file)]

    def is_among(file: Path, others: Iterable[StrPath]) -> bool:
        return os.path.exists(file) and any(os.path.exists(o) and file.samefile(o) for o in others)

    if os.path.isdir(path):
        raise file_error(path, "this is a folder; give a file name")
    checked_suffix(path, (".toml",))
    if not os.path.isdir(path.parent):
        raise file_error(path, "cannot be written: its folder does not exist")
    if is_among(path, spared):
        raise file_error(path, "the sector is made from this file; choose another name")
    own: tuple[Path, ...] = ()
    with suppress(InputError):
        if os.path.isfile(path) and (earlier := read_patch(path)).about.startswith(OPENING):
            own = earlier.files

    def free(kind: str) -> Path:
        files = (path.with_name(f"{stem(path)}.{kind}{f'-{n}' * (n > 1)}.csv") for n in count(1))
        return next(
            file
            for file in files
            if not os.path.lexists(file) or (is_among(file, own) and not is_among(file, spared))
        )

    return free("inputs"), free("replay")


def table_text(columns: Mapping[str, Samples]) -> str:
    """One table for series that each have their own times, with empty cells for the others'."""
    times = np.unique(np.concatenate([series.times for series in columns.values()]))
    cells = {name: np.full(len(times), np.nan) for name in columns}
    for name, series in columns.items():
        cells[name][np.searchsorted(times, series.times)] = series.values
    write_csv({"t": times, **{as_cell(name): cells[name] for name in cells}}, text := io.StringIO())
    headings, _, rows = text.getvalue().partition("\n")
    return f"{headings}\n{re.sub('nan', '', rows)}"
