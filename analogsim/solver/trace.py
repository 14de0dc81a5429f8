"""The result of a run in problem units, and the error of one that cannot go on."""

from __future__ import annotations

import base64
import html
import io
import sys
import zipfile
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

import analogsim
from analogsim.compiler.observables import Tap
from analogsim.io.tables.table import write_csv
from analogsim.model.errors import AnalogsimError, InputError, Problem, unknown
from analogsim.model.model import Model
from analogsim.model.primitive import Role
from analogsim.model.system import Floats
from analogsim.patch.conversion import as_patch
from analogsim.patch.netlist import Patch
from analogsim.solver.plans import as_names
from analogsim.textfiles import StrPath, checked_suffix, replacing
from analogsim.wording import install_command, listed

SAVE_SUFFIXES = (".csv", ".npz")


@dataclass(frozen=True)
class Overload:
    """A block that went beyond ±1 at `time`, and reached `peak` machine units at `peak_time`."""

    block: str
    time: float
    peak: float
    peak_time: float


class Effort(NamedTuple):
    """What a run cost. `steps` counts those that were thrown away too."""

    steps: int
    implicit_steps: int
    instants: int


class Levels(NamedTuple):
    """The lowest, highest and last value of each watch, and the gains of the taps on them."""

    taps: Mapping[str, Tap]
    first_gain: int
    low: Floats
    high: Floats
    last: Floats
    gains: Floats

    def read(self, row: Floats, name: str) -> float:
        watch, gain = self.taps[name]
        return float(row[watch]) * float(self.gains[gain - self.first_gain])


class UnknownSignalError(InputError, KeyError):
    pass


@dataclass(eq=False, repr=False)
class Trace:
    """`trace.t` and `trace["x"]` are arrays in problem units.

    A trace from `Computer.run` gives any signal of its model: one that was not recorded costs
    another run. That comes to the same bits, unless the signal is one that nothing else uses.
    """

    model: Model
    params: Mapping[str, float]
    """The parameters and settings that were overridden."""
    t: Floats
    _values: Mapping[str, Floats]
    overloads: tuple[Overload, ...]
    _warnings: tuple[tuple[str, str], ...]
    """Each one's variable, and the words that follow its name."""
    effort: Effort
    _levels: Levels
    _changes: Mapping[str, tuple[Floats, Floats]]
    """For each recorded logic signal, the times of its changes and of its pulses of no length."""
    chattering: Mapping[str, float]
    """The response time that was given to each variable that would have switched without end."""
    chatter_start: float
    """When the first of them began, or infinity."""
    stopped: str | None
    """The event that ended the run early, if one did."""
    _repeat: Callable[[list[str], Floats | None], Trace] | None = None
    """The same run, with other signals, and at other times if they are given."""
    _repeats: dict[str, Trace] = field(default_factory=dict)
    _idle: Container[str] = ()
    """The variables that the run did not follow, since nothing used or recorded them."""

    @cached_property
    def patch(self) -> Patch:
        return as_patch(self.model)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.model.called(name) + words for name, words in self._warnings)

    @property
    def events(self) -> dict[str, Floats]:
        """The times at which each event fired, by its text."""
        return {self.model.called(n): self._changes[n][1] for n in self.model.having(Role.EVENT)}

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the recorded signals."""
        return tuple(self._values)

    def __getitem__(self, name: str) -> Floats:
        if name == "t":
            return self.t
        if array := self.model.array(name := self.model.resolve(name)):
            holder = self._holding(*array.elements)
            return array.stacked([holder._values[each] for each in array.elements])
        return self._holding(name)._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def extremes(self, name: str) -> tuple[float, float]:
        """The lowest and highest value of any signal, between the samples too."""
        if array := self.model.array(name := self.model.resolve(name)):
            lows, highs = zip(*map(self.extremes, array.elements), strict=True)
            return min(lows), max(highs)
        if name in self.model.params and len(self.t):
            return (self.model.knobs.value(name, self.params),) * 2
        if name not in self.model.variables:
            return float(self[name].min()), float(self[name].max())
        if name in self._idle:
            return self._holding(name).extremes(name)
        low, high = sorted(self._level(row, name) for row in (self._levels.low, self._levels.high))
        return low, high

    def final(self, name: str) -> float:
        """Any signal's value at the end of the run."""
        name = self.model.resolve(name)
        if name in self._idle:
            return self._holding(name).final(name)
        if name in self.model.variables:
            return self._level(self._levels.last, name)
        return self.extremes(name)[0]  # a parameter

    def switches(self, name: str) -> Floats:
        """The times after the start at which a logic signal changes."""
        return self._logic(name)[0]

    def pulses(self, name: str) -> Floats:
        """The times at which a logic signal changes, and changes back within the instant."""
        return self._logic(name)[1]

    def save(self, path: StrPath, signals: Iterable[str] | None = None) -> None:
        """Write `t` and the recorded signals to a .csv or .npz file, or as CSV to "-".

        `signals` chooses others, by name or label, and each is headed as it is given.
        """
        names = self.model.with_elements(as_names(signals or self._values))
        save_columns({"t": self.t, **{name: self[name] for name in names}}, path)

    def to_pandas(self) -> Any:
        """A DataFrame of the recorded signals, indexed by time."""
        try:
            pandas = import_module("pandas")
        except ModuleNotFoundError:
            advice = install_command("pandas")
            raise ModuleNotFoundError(f"to_pandas needs pandas: {advice}") from None
        return pandas.DataFrame(dict(self._values), pandas.Index(self.t, name="t"))

    def _repr_html_(self) -> str:
        """How a notebook shows it."""
        parts = [f"<p>{html.escape(text)}</p>" for text in (repr(self), *self.warnings)]
        if self._values and len(self.t) > 1:
            picture = io.BytesIO()
            analogsim.plot(self).savefig(picture, format="png", dpi=90)
            source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
            parts[0] = f'<img alt="{html.escape(repr(self))}" src="{source}">'
        return "".join(parts)

    def _level(self, row: Floats, name: str) -> float:
        return self._levels.read(row, name) * self.model.variables[name].scale + 0.0

    def _holding(self, *names: str) -> Trace:
        """A trace in which all of these are recorded."""
        if all(name in self._values for name in names):
            return self
        if not self.model.has_signal(name := names[0]):
            raise UnknownSignalError(unknown("signal", name, self.model.signals))
        if self._repeat is None:
            raise UnknownSignalError(f"{name} was not recorded; list it in `signals`")
        if not all(each in self._repeats for each in names):
            self._repeats |= dict.fromkeys(names, self._repeat(list(names), None))
        holders = {id(self._repeats[each]) for each in names}
        return self._repeats[name] if len(holders) == 1 else self._repeat(list(names), None)

    def _logic(self, name: str) -> tuple[Floats, Floats]:
        name = self.model.resolve(name)
        changes = self._holding(name)._changes
        if name not in changes:
            raise InputError(f"{name} is not a logic signal")
        return changes[name]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_repeat": None}

    def __repr__(self) -> str:
        return f"<Trace of {listed(self.signals, 8) or 'no signals'}: {len(self.t)} samples>"


class RunError(AnalogsimError):
    """A run stopped at problem time `time` because of `blocks`. `trace` is the run so far."""

    def __init__(
        self, problem: Problem, blocks: tuple[str, ...], time: float, trace: Trace
    ) -> None:
        super().__init__(str(problem))
        self.problem, self.blocks, self.time, self.trace = problem, blocks, time, trace

    def __reduce__(self) -> tuple[Any, ...]:
        return RunError, (self.problem, self.blocks, self.time, self.trace)


def warnings_as_problems(trace: Trace) -> list[Problem]:
    """For the window, which marks the block that each is about."""
    return [Problem(words.lstrip(": "), ("blocks", name)) for name, words in trace._warnings]


def save_columns(columns: Mapping[str, Floats], path: StrPath) -> None:
    """To a .csv or .npz file, or as CSV to "-"."""
    cells = {as_cell(heading): column for heading, column in columns.items()}
    if path == "-":
        return write_csv(cells, sys.stdout)
    suffix = checked_suffix(path, SAVE_SUFFIXES)
    with replacing(path) as scratch:
        if suffix == ".csv":
            with open(scratch, "w", encoding="utf-8", newline="") as file:
                return write_csv(cells, file)
        # Not numpy.savez, whose own arguments would clash with a signal called `file`.
        with zipfile.ZipFile(scratch, "w") as archive:
            for name, column in columns.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, column)
    return None


def as_cell(heading: str) -> str:
    """A label may hold a comma or a quote, or begin like a spreadsheet's formula."""
    text = "'" * heading.startswith(("=", "+", "-", "@")) + heading
    return '"{}"'.format(text.replace('"', '""')) if {*text} & {*',"\r\n'} else text
