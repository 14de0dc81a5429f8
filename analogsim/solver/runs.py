"""The result of a sweep, with its warnings and its files."""

from __future__ import annotations

import csv
import re
import sys
import threading
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from analogsim import limits
from analogsim.model.errors import InputError, unknown
from analogsim.model.model import Model
from analogsim.model.names import fresh
from analogsim.model.system import Floats
from analogsim.patch.conversion import as_patch
from analogsim.patch.netlist import Patch
from analogsim.solver.session import Progress
from analogsim.solver.trace import SAVE_SUFFIXES, UnknownSignalError
from analogsim.textfiles import StrPath, checked_suffix, replacing
from analogsim.wording import listed

_ROWS_AT_ONCE = 10_000


def save_runs(runs: Runs, path: StrPath, progress: Progress | None) -> None:
    if path == "-":
        return _write_rows(runs, sys.stdout, progress)
    suffix = checked_suffix(path, SAVE_SUFFIXES)
    with replacing(path) as scratch:
        if suffix == ".csv":
            with open(scratch, "w", encoding="utf-8", newline="") as file:
                return _write_rows(runs, file, progress)
        arrays = _columns(runs)
        if runs.has_samples:
            arrays = {"t": runs.t, **{name: runs[name] for name in runs.signals}, **arrays}
        for flag in ("done", "overloaded", "failed"):
            arrays[fresh(flag, arrays, joint="")] = getattr(runs, flag)
        with zipfile.ZipFile(scratch, "w") as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array)
    return None


def _columns(runs: Runs) -> dict[str, NDArray[Any]]:
    """Brackets, since x.min is the name of a knob."""
    figures = {
        f"{reduction}({name})": runs.reduced(name, reduction)
        for name in runs.signals
        for reduction in runs.reductions(name)
    }
    stops = {} if np.isnan(runs.stop_times).all() else {"stopped at": runs.stop_times}
    return {**runs.params, **figures, **stops}


def _write_rows(runs: Runs, file: TextIO, progress: Progress | None) -> None:
    columns = _columns(runs)
    for flag in ("overloaded", "failed"):
        columns[fresh(flag, columns, joint="")] = getattr(runs, flag).view(np.uint8)
    writer, done = csv.writer(file, lineterminator="\n"), np.flatnonzero(runs.done)
    writer.writerow([fresh("run", columns, joint=""), *columns, fresh("error", columns, joint="")])
    for first in range(0, len(done), _ROWS_AT_ONCE):
        rows = done[first : first + _ROWS_AT_ONCE]
        reasons = [_as_text(runs.errors.get(index, "")) for index in rows.tolist()]
        cells = (column[rows].tolist() for column in columns.values())
        writer.writerows(zip(rows.tolist(), *cells, reasons, strict=True))
        if progress:
            progress(first / len(done))


def _as_text(reason: str) -> str:
    """A reason begins with the name of a file, which a spreadsheet must not take for a formula."""
    line = " ".join("".join(c if c.isprintable() else " " for c in reason).split())
    return f"'{line}" if line.startswith(("=", "+", "-", "@")) else line


_NUMBER = re.compile(r"(?<![\w.])-?\d[\d.]*(?:e[-+]\d+)?")


class _Kind(NamedTuple):
    first: int
    text: str
    """As the first run had it."""
    runs: int


class Tally:
    """Warnings are of one kind if they differ only in their numbers."""

    def __init__(self) -> None:
        self.kinds: dict[str, _Kind] = {}

    def note(self, text: str, first: int, runs: int = 1) -> None:
        key, kind = _NUMBER.sub("", text), _Kind(first, text, runs)
        if known := self.kinds.get(key):
            kind = min(kind, known)._replace(runs=known.runs + runs)
        self.kinds[key] = kind

    def told(self) -> tuple[str, ...]:
        return tuple(
            f"run {first}{f' and {runs - 1:,} more' * (runs > 1)}: {text}"
            for first, text, runs in sorted(self.kinds.values())
        )


LOW, HIGH, FINAL, MEAN, FIRST_SWITCH = range(5)
REDUCTIONS = ("final", "min", "max", "mean", "first_switch")
_MOST_REASONS = 10_000
_noting = threading.Lock()


class Batch(NamedTuple):
    """Some finished runs without their patch, to send between processes."""

    failed: NDArray[np.bool_]
    overloaded: NDArray[np.bool_]
    errors: dict[int, str]
    tally: Tally
    figures: Floats
    samples: Floats | None
    stop_times: Floats


class Runs:
    """Each array has a row for each run, in problem units. What a run did not reach is nan.

    `runs["x"]` has a column for each time in `runs.t`, unless the samples were not kept.
    """

    def __init__(
        self,
        model: Model,
        params: Mapping[str, Floats],
        t: Floats,
        signals: Sequence[str],
        keep: bool,
    ) -> None:
        count = len(next(iter(params.values())))
        if count * len(signals) * (len(t) * keep + 5) > limits.RECORDED_VALUES:
            kept = f" of {len(t):,} samples" * keep
            raise InputError(
                f"{count:,} runs of {len(signals):,} signals{kept} are more than the limit of "
                f"{limits.RECORDED_VALUES:,} values; record less, or keep only each run's figures"
            )
        self.model, self.params, self.t, self.signals = model, params, t, tuple(signals)
        self.done: NDArray[np.bool_] = np.zeros(count, bool)
        """False only where an interruption came first."""
        self.failed: NDArray[np.bool_] = np.zeros(count, bool)
        self.overloaded: NDArray[np.bool_] = np.zeros(count, bool)
        self.stop_times: Floats = np.full(count, np.nan)
        """When an event ended each run early; nan if none did."""
        self.errors: dict[int, str] = {}
        """Why each run failed, by its index, for the first 10,000 that did."""
        self._tally = Tally()
        self._samples = np.empty((len(signals), count, len(t))) if keep else None
        self._figures = np.full((count, len(signals), 5), np.nan)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each kind but overloads once, as the first run had it, with how many more did."""
        return self._tally.told()

    @property
    def has_samples(self) -> bool:
        return self._samples is not None

    @property
    def patch(self) -> Patch:
        return as_patch(self.model)

    def __len__(self) -> int:
        return len(self.done)

    def __getitem__(self, name: str) -> Floats:
        if name == "t":
            return self.t
        if self._samples is None:
            raise UnknownSignalError("the samples were not kept; sweep with keep_samples=True")
        samples: Floats = self._samples[self._index(name)]
        return samples

    def final(self, name: str) -> Floats:
        return self._figures[:, self._index(name), FINAL]

    def extremes(self, name: str) -> tuple[Floats, Floats]:
        """The lowest and highest values, between the samples too."""
        return self._figures[:, self._index(name), LOW], self._figures[:, self._index(name), HIGH]

    def mean(self, name: str) -> Floats:
        """The average over time of the samples, by the trapezoid rule, up to any stop."""
        noted = self._figures[:, self._index(name), MEAN]
        if self._samples is None:
            return noted
        return np.where(np.isnan(self.stop_times), time_average(self[name], self.t), noted)

    def first_switch(self, name: str) -> Floats:
        """When a logic signal first changes after the start; nan if it never does."""
        index = self._index(name)
        if name not in self.model.variables or not self.model.variables[name].is_logic:
            raise InputError(f"{name} is not a logic signal")
        return self._figures[:, index, FIRST_SWITCH]

    def reductions(self, name: str) -> tuple[str, ...]:
        """Those that say something about a signal."""
        block = self.model.variables.get(name)
        return ("final", "mean", "first_switch") if block and block.is_logic else REDUCTIONS[:4]

    def reduced(self, name: str, reduction: str) -> Floats:
        """A signal's "final", "min", "max", "mean" or "first_switch" in each run."""
        if reduction not in REDUCTIONS:
            raise InputError(unknown("reduction", reduction, REDUCTIONS))
        if reduction in ("min", "max"):
            return self.extremes(name)[reduction == "max"]
        figures: Floats = getattr(self, reduction)(name)
        return figures

    def save(self, path: StrPath, *, progress: Progress | None = None) -> None:
        """Write a row for each run that is done to a .csv file or "-", or every array to .npz."""
        save_runs(self, path, progress)

    def _index(self, name: str) -> int:
        name = self.model.resolve(name)
        if name not in self.signals:
            raise UnknownSignalError(unknown("recorded signal", name, self.signals))
        return self.signals.index(name)

    def _fail(self, index: int, reason: str) -> None:
        with _noting:
            self.failed[index], self.errors[index] = True, reason
            if len(self.errors) > 2 * _MOST_REASONS:
                self._keep_first_reasons()

    def _warn(self, text: str, first: int, count: int = 1) -> None:
        with _noting:
            self._tally.note(text, first, count)

    def _keep_first_reasons(self) -> None:
        kept = [index for index in sorted(self.errors) if self.failed[index]][:_MOST_REASONS]
        self.errors = {index: self.errors[index] for index in kept}

    def _part(self) -> Batch:
        flags = self.failed, self.overloaded
        return Batch(
            *flags, self.errors, self._tally, self._figures, self._samples, self.stop_times
        )

    def _take(self, first: int, part: Batch) -> None:
        """Put in some runs that were done elsewhere."""
        rows = slice(first, first + len(part.failed))
        self.failed[rows], self.overloaded[rows] = part.failed, part.overloaded
        for index, reason in part.errors.items():
            self._fail(first + index, reason)
        for index, text, count in part.tally.kinds.values():
            self._warn(text, first + index, count)
        self._figures[rows], self.stop_times[rows] = part.figures, part.stop_times
        if self._samples is not None and part.samples is not None:
            self._samples[:, rows] = part.samples
        self.done[rows] = True  # last, since Ctrl+C may come at any line

    def _closed(self) -> Runs:
        """With the reasons in order, and with nothing left in the runs that were not done."""
        if not self.done.all():
            rest = ~self.done
            self._figures[rest], self.failed[rest], self.overloaded[rest] = np.nan, False, False
            if self._samples is not None:
                self._samples[:, rest] = np.nan
        self._keep_first_reasons()
        return self

    def __repr__(self) -> str:
        signals = listed(self.signals, 8) or "no signals"
        return f"<{len(self):,} runs of {signals}: {self.failed.sum():,} failed>"


class SweepInterrupted(KeyboardInterrupt):
    """Ctrl+C stopped a sweep. `runs` has what was done."""

    def __init__(self, runs: Runs) -> None:
        super().__init__()
        self.runs = runs


def time_average(samples: Floats, t: Floats, overwrite: bool = False) -> Floats:
    gaps = np.diff(t, prepend=t[:1], append=t[-1:])
    weights = gaps[:-1] + gaps[1:] if t[-1:] > t[:1] else np.ones(len(t))
    # Not a matrix product, whose rounding would depend on how the runs were shared out.
    with np.errstate(all="ignore"):
        terms = np.multiply(samples, weights / weights.sum(), out=samples if overwrite else None)
        return np.array(terms.sum(axis=-1))
