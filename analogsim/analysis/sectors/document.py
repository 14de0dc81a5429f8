"""Writing a sector: its patch, and the tables of its inputs and of what it should replay."""

from __future__ import annotations

import io
import os
import re
import textwrap
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import accumulate, count, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from analogsim import wording
from analogsim.analysis.sectors.model import FullModel
from analogsim.analysis.sectors.partition import MemberRole, Partition
from analogsim.analysis.sectors.recording import Recording, Samples
from analogsim.io.tables.table import write_csv
from analogsim.model.errors import InputError, Place
from analogsim.model.expression import Expression
from analogsim.model.names import Names
from analogsim.patch.documents import Document
from analogsim.patch.netlist import Source, read_patch
from analogsim.patch.renaming import renamed_in_block
from analogsim.patch.shipped import stem
from analogsim.patch.toml_reader import statements
from analogsim.patch.writing import document_text, rebased
from analogsim.textfiles import StrPath, checked_suffix, file_error, unix_newlines

OPENING = "A sector of "
"""How the `about` of a sector begins, by which it is known again."""

_MOST_LISTED = 8
_BlockTable = dict[str, Any]


def listed(names: Iterable[str]) -> str:
    return wording.listed(names, _MOST_LISTED)


class SectorBuilder:
    """The patch for `folder`, and in `columns` what its data blocks read from `file`."""

    def __init__(
        self,
        model: FullModel,
        shape: Partition,
        inputs: Mapping[str, Recording],
        starts: Mapping[str, float],
        folder: Path,
        file: str,
    ) -> None:
        self.model, self.shape, self.file = model, shape, file
        self.columns: dict[str, Samples] = {}
        flat = model.flat
        self._names = Names([*flat.blocks, *flat.params, *shape.members])
        self._blocks: dict[str, _BlockTable] = {}
        self._whole = rebased(flat.to_dict(), flat.source.folder, folder)
        for name, member in shape.members.items():
            table = self._whole["blocks"][member.origin]
            marks = {key: table[key] for key in ("scale", "unit", "label") if key in table}
            if member.role is MemberRole.KEPT:
                self._blocks[name] = renamed_in_block(table, member.reads)
            elif member.role is MemberRole.FROZEN:
                self._blocks[name] = self._constant(member.origin, starts[member.origin]) | marks
            elif flat.blocks[member.origin].is_logic:
                self._blocks[name] = self._logic(name, inputs[name], marks) | marks
            else:
                self._blocks[name] = self._data(name, inputs[name].series) | marks

    def document(self, notes: str) -> Document:
        flat, whole = self.model.flat, self._whole
        kept = self.shape.having(MemberRole.KEPT).values()
        used = {name for block in kept for _, name in flat.blocks[block].mentions()}
        for name in self.shape.having(MemberRole.FROZEN):
            used.update(Expression.parse(self._blocks[name].get("value", "0")).names)
        title = flat.title or (stem(flat.source.path) if flat.source.path else "a patch")
        shown = self._shown()
        about = f"{OPENING}“{title}”, which keeps {listed(shown)}. {notes}"
        document = {
            "format": whole["format"],
            "title": f"{title}: {listed(shown)}",
            "about": textwrap.fill(about, 96, break_on_hyphens=False) + "\n",
            "params": {
                name: entry for name, entry in whole.get("params", {}).items() if name in used
            },
            "run": whole.get("run", {}) | {"show": shown},
            "blocks": self._blocks,
        }
        return {key: value for key, value in document.items() if value}

    def _shown(self) -> list[str]:
        """Of many kept blocks, as a selection in the panel gives, those that mean the most."""
        flat, wanted = self.model.flat, list(self.shape.wanted)
        chief = [n for n in wanted if n in flat.run.show or flat.blocks[n].type == "integrator"]
        return chief if chief and len(wanted) > _MOST_LISTED else wanted

    def _data(self, column: str, series: Samples) -> _BlockTable:
        self.columns[column] = series
        table = {"type": "data", "file": self.file, "column": column}
        return table | ({"interpolation": "hold"} if series.held else {})

    def _add(self, wanted: str, table: _BlockTable) -> str:
        self._blocks[name := self._names.fresh(wanted)] = table
        return name

    def _logic(self, name: str, recording: Recording, marks: _BlockTable) -> _BlockTable:
        scale = {"scale": marks["scale"]} if "scale" in marks else {}
        level = self._to_logic(
            self._add(f"{name}_data", self._data(name, recording.series) | scale)
        )
        if recording.pulses is None:
            return level
        # One comparator answers a round after the other, so the two differ for no time at all.
        turns = self._names.fresh(f"{name}_pulses")
        self._blocks[turns] = self._data(turns, recording.pulses) | scale
        early = self._add(f"{name}_early", self._to_logic(turns))
        late = self._add(f"{name}_late", {"type": "comparator", "in": early})
        return {"type": "xor", "in": [self._add(f"{name}_level", level), early, late]}

    def _to_logic(self, data: str) -> _BlockTable:
        blocks = self.model.flat.blocks
        kept = self.shape.having(MemberRole.KEPT).values()
        # A comparator answers a round late, by when a store would have seen its input jump.
        if any(blocks[name].type in ("track_store", "converter") for name in kept):
            return {"type": "formula", "value": f"{data} > 0.5"}
        return {"type": "comparator", "in": data}

    def _constant(self, name: str, start: float) -> _BlockTable:
        block = self.model.flat.blocks[name]
        value = start / block.scale
        if block.is_logic:
            return {"type": "function_switch", "position": round(value)}
        initial = block.values.get("initial") if block.type == "integrator" else None
        if initial and initial.names and not block.values.keys() & {"min", "max"}:
            return {"type": "formula", "value": initial.text}
        if abs(value) > 1:
            return {"type": "formula", "value": repr(value)}
        return {"type": "pot", "in": "-1" if value < 0 else "+1", "k": abs(value)}


def text_of(document: Document, source: Source) -> str:
    """The model's own text less what has gone, and less the comments that stood over that."""
    text = unix_newlines(source.text).removesuffix("\n") + "\n"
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
    write_csv({"t": times, **cells}, text := io.StringIO())
    headings, _, rows = text.getvalue().partition("\n")
    return f"{headings}\n{re.sub('nan', '', rows)}"
