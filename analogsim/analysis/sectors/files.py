"""The three files of a sector: its patch, its inputs and what it should replay."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from analogsim.analysis.sectors.document import OPENING
from analogsim.analysis.sectors.sampling import Series
from analogsim.io.tables.table import write_csv
from analogsim.model.errors import InputError
from analogsim.patch.reading import read_patch, stem
from analogsim.textfiles import StrPath, checked_suffix, file_error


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


def table_text(columns: Mapping[str, Series]) -> str:
    """One table for series that each have their own times, with empty cells for the others'."""
    times = np.unique(np.concatenate([series.times for series in columns.values()]))
    cells = {name: np.full(len(times), np.nan) for name in columns}
    for name, series in columns.items():
        cells[name][np.searchsorted(times, series.times)] = series.values
    write_csv({"t": times, **cells}, text := io.StringIO())
    headings, _, rows = text.getvalue().partition("\n")
    return f"{headings}\n{re.sub('nan', '', rows)}"
