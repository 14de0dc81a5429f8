"""`sector`: cutting a sector out of a model, after Eberlein, with recorded or measured inputs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from analogsim.analysis.names import texts_of
from analogsim.analysis.sectors.document import (
    SectorBuilder,
    companions,
    listed,
    table_text,
    text_of,
)
from analogsim.analysis.sectors.links import SignalFlow, with_rates
from analogsim.analysis.sectors.partition import MemberRole, Partition, partition
from analogsim.analysis.sectors.recording import Recorder, Recording, Replay, Samples
from analogsim.analysis.trial_runs import run_through
from analogsim.hardware.scaling.rescale import rescale
from analogsim.io.files import read
from analogsim.io.tables.table import as_table
from analogsim.model.errors import AnalogsimError, InputError, Problem, out_of_range, shorten
from analogsim.model.model import Model
from analogsim.model.primitive import Role
from analogsim.patch.documents import Document
from analogsim.patch.netlist import Patch, Source, read_patch
from analogsim.rounding import round_up
from analogsim.solver.diagnostics import flat_beyond
from analogsim.solver.session import Progress
from analogsim.solver.trace import RunError
from analogsim.textfiles import StrPath, file_error, write_all, write_text


class Measurements:
    """The columns of measured data, matched to a sector's inputs."""

    def __init__(self, links: SignalFlow, data: object, mapped: Mapping[str, str]) -> None:
        mapped = {links.meant(name): heading for name, heading in mapped.items()}
        self.links, self._mapped = links, mapped
        saved = links.model.estimation.get("time")
        time = saved if isinstance(saved, str) else None
        self.table = as_table(data, time=time, time_unit=links.flat.run.time_unit)
        # Whoever read a Table has its notes already.
        self._notes = () if self.table is data else self.table.notes
        if problems := links.unknown_names("observe", mapped):
            raise links.model.source.error(*problems)
        by_name = {heading: heading for heading in self.table.columns if heading in links.names}
        # A heading that is exactly one signal's name is never taken for another's.
        spare = {heading.casefold() for heading in self.table.columns if heading not in links.names}
        by_case = {name: name for name in links.names if name.casefold() in spare}
        meant = {links.meant(heading): heading for heading in self.table.columns}
        by_label = {name: heading for name, heading in meant.items() if name in links.names}
        for heading in links.names.keys() & self.table.faults.keys() - mapped.keys():
            self.table.series(heading)  # which says what in it is not a number
        self.headings: dict[str, str] = {}
        """By block. An inverter that only turns a signal round leaves it to its root."""
        for pairs in (by_label, by_case, by_name, mapped):
            self.headings |= {links.root(links.names[name]): h for name, h in pairs.items()}

    def series(self, shape: Partition) -> dict[str, Samples]:
        """For each of the inputs that has a column."""
        inputs = shape.having(MemberRole.INPUT)
        roots = {name: self.links.root(origin) for name, origin in inputs.items()}
        listed = ", ".join(dict.fromkeys(inputs.values()))
        have = f"its inputs are {listed}" if inputs else "it has none; cut a link to make one"
        problems = [
            Problem(f"observe: {name} is not an input of the sector; {have}")
            for name in self._mapped
            if self.links.root(self.links.names[name]) not in roots.values()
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

    def warnings(self, shape: Partition, found: Mapping[str, Samples]) -> Iterator[str]:
        yield from (f"{self.table.path}: {note}" for note in self._notes)
        run = self.links.flat.run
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

    def _read(self, origin: str, root: str) -> Samples:
        heading, block = self.headings[root], self.links.variables[origin]
        times, values = self.table.series(heading)
        values = values * self.table.ratio(heading, block.unit)
        run = self.links.flat.run
        if times[-1] < run.start or times[0] > run.start + run.duration:
            message = (
                f"the column {heading!r} runs from t = {times[0]:g} to {times[-1]:g}, and the "
                f"model from {run.start:g} to {run.start + run.duration:g}; give both one time axis"
            )
            raise file_error(self.table.path, message)
        if block.is_logic and not np.isin(values, (0, block.scale)).all():
            message = f"{origin} is logic, so the column {heading!r} may hold only 0 and "
            raise file_error(self.table.path, f"{message}{block.scale:g}")
        return Samples(times, values, held=block.is_logic)


_ROUNDS, _MOST_ROWS = 4, 300_000
_LOOSEST = 1e-3
"""A test that allowed more than this could hardly be said to show a replay."""


class SectorTrial(NamedTuple):
    document: Document
    columns: Mapping[str, Samples]
    replay: Replay


@dataclass
class Refinement:
    """Tries a sector with finer and finer inputs. It would be saved as `out`, but its data blocks
    read the file `scratch`."""

    recorder: Recorder
    shape: Partition
    measured: Mapping[str, Samples]
    notes: str
    out: Path
    scratch: Path

    def best(self, target: float) -> SectorTrial:
        trial = self._finest(target)
        if not self.recorder.links.model.lowered_from and trial.replay.overloads:
            with suppress(AnalogsimError):  # unscaled, it only lights some lamps
                patch = self._patch(trial.document, trial.columns)
                scaled = rescale(patch, progress=self.recorder.report)
                return self._tried(scaled.to_dict(), trial.columns)
        return trial

    def _finest(self, target: float) -> SectorTrial:
        """Sample the inputs more finely until the replay is good, or gets no better."""
        fineness = target
        best = self._sampled(fineness)
        if self.measured or self.recorder.run.step or not best.columns:
            return best
        for _ in range(_ROUNDS - 1):
            rows = max(len(series.times) for series in best.columns.values())
            if best.replay.error <= target or 2 * rows > _MOST_ROWS:
                break
            # The rows grow as one over the root of the error.
            fineness *= max(0.4 * target / best.replay.error, 0.01, (rows / _MOST_ROWS) ** 2)
            finer = self._sampled(fineness)
            if finer.replay.error > max(target, 0.7 * best.replay.error):
                break
            best = finer
        return best

    def _sampled(self, fineness: float) -> SectorTrial:
        recorder, shape = self.recorder, self.shape
        origins = {
            n: o for n, o in shape.having(MemberRole.INPUT).items() if n not in self.measured
        }
        recorded = recorder.record(origins.values(), fineness)
        inputs = {name: recorded[origin] for name, origin in origins.items()}
        inputs |= {name: Recording(series) for name, series in self.measured.items()}
        starts = recorder.starts(shape.having(MemberRole.FROZEN).values())
        builder = SectorBuilder(recorder.links, shape, inputs, starts, str(self.scratch))
        return self._tried(builder.document(self.notes, self.out.parent), builder.columns)

    def _tried(self, document: Document, columns: Mapping[str, Samples]) -> SectorTrial:
        model = self._patch(document, columns).model
        try:
            replay = self.recorder.replay(model, self.shape.wanted, bool(self.measured))
        except RunError as error:
            if error.trace.model is not model:
                raise
            message = (
                f"{error.problem.message}. This is in the sector, which was not written: "
                "keep the feedback that steadies it, and cut less"
            )
            problem = replace(error.problem, message=message, file=None)
            raise RunError(problem, error.blocks, error.time, error.trace) from None
        return SectorTrial(document, columns, replay)

    def _patch(self, document: Document, columns: Mapping[str, Samples]) -> Patch:
        if columns:
            write_text(self.scratch, table_text(columns))
        return Patch(document, Source(self.out))


def expectation(replay: Replay, target: float, method: str) -> tuple[dict[str, Any], list[str]]:
    """The keys of a test that the sector replays, and a warning if it missed the target."""
    loosest = max(_LOOSEST, target)
    floor = 1e-10 if method == "euler" else target
    rtol = min(round_up(max(1.5 * replay.error, floor)), 2 * loosest)
    keys: dict[str, Any] = {"rtol": rtol}
    if replay.floor:
        keys["tol"] = round_up(rtol * replay.floor)
    if replay.error <= target:
        return keys, []
    worst = max(replay.errors, key=replay.errors.__getitem__)
    cause = (
        "RK4 reads inputs between its steps, where they are not known; take a shorter step"
        if method == "rk4"
        else "the sector magnifies the errors of its inputs, or they change too often to record"
    )
    warning = f"{worst} replays only to {replay.error:.2g} of its peak, not {target:g}: {cause}"
    if replay.error > loosest:
        parted = int(np.argmax(np.max([*replay.misses.values()], axis=0) > loosest))
        until = float(replay.times[max(parted - 1, 1)])
        keys["between"] = [float(replay.times[0]), until]
        warning += f". Its test ends at t = {until:g}, where the runs part"
    return keys, [warning]


class SectorInput(NamedTuple):
    signal: str
    """Its name in the full model."""
    measured: bool
    rows: int
    dependent: bool
    """Whether the sector drives it in the full model."""


@dataclass(frozen=True)
class Sector:
    """A sector that has been written. `files` are its patch and the tables beside it."""

    patch: Patch
    files: tuple[Path, ...]
    inputs: Mapping[str, SectorInput]
    constants: tuple[str, ...]
    """The blocks that served only initial values, and now stand still."""
    replay_errors: Mapping[str, float]
    """How far each kept signal gets from the full model's, as a part of its peak.

    It is empty if the full model does not run, which measured inputs allow.
    """
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        inputs = f"the inputs {listed(self.inputs)}" if self.inputs else "no inputs"
        return f"<Sector in {self.files[0].name}, with {inputs}>"


def sector(
    model: Model | Patch | StrPath,
    keep: Iterable[str],
    path: StrPath,
    *,
    cut: Iterable[tuple[str, str]] = (),
    isolate: bool = False,
    params: Mapping[str, float] | None = None,
    data: object = None,
    observe: Mapping[str, str] | None = None,
    replay_error: float = 1e-5,
    progress: Progress | None = None,
) -> Sector:
    """Write the signals in `keep` and the feedback among them as a patch, with CSVs beside it.

    model: anything that `read` takes.
    cut: the links to cut first, each as (from, to).
    isolate: also cut all feedback through states that are not in `keep`.
    data: measurements, as a path, a Table, a mapping of headings to arrays or a DataFrame.
        Its columns give the inputs that they are named like.
    observe: the heading in `data` for an input, where its name is another.
    replay_error: the replay error to aim for, as a part of each kept signal's peak.
    """
    if not (isinstance(replay_error, Real) and 1e-9 <= replay_error < 1):
        raise InputError(out_of_range("replay_error", replay_error, "at least 1e-9, and below 1"))
    if not isinstance(observe, Mapping | None):
        raise TypeError(
            f"observe must be a dictionary of columns by signal, not {shorten(observe)}"
        )
    if observe and data is None:
        raise InputError("a column is mapped, but there is no data file; give one")
    if not isinstance(model, Model | Patch | str | PathLike):
        raise TypeError(f"model must be a Model, a Patch or a path, not {shorten(model)}")
    full, keep, cut, out = read(model), texts_of("keep", keep), _pairs(cut), Path(path)
    named = {*keep, *(name for pair in cut for name in pair), *(observe or ())}
    full, endings = _until_its_stop(full.with_params(params) if params else full)
    links = SignalFlow(with_rates(full, named))
    table = None if data is None else Measurements(links, data, observe or {})
    tables = companions(out, [*links.model.files, *([table.table.path] if table else [])])
    wanted = [links.meant(name) for name in full.with_elements(keep, full.variables)]
    cuts = list(dict.fromkeys((links.meant(a), links.meant(b)) for a, b in cut))
    shape = partition(links, wanted, cuts, table.headings if table else (), isolate)
    measured = table.series(shape) if table else {}

    notes = _notes(shape, cuts, measured)
    with TemporaryDirectory(prefix="analogsim-") as folder:
        scratch = Path(folder, "inputs.csv")
        trial = Refinement(Recorder(links, progress), shape, measured, notes, out, scratch).best(
            replay_error
        )
    document = trial.document
    for block in document["blocks"].values():
        if block.get("file") == str(scratch):
            block["file"] = tables[0].name
    texts = {tables[0]: table_text(trial.columns)} if trial.columns else {}
    warnings = [*_warnings(shape, measured), *(table.warnings(shape, measured) if table else ())]
    warnings += endings
    if not measured:
        replay = trial.replay
        keys, misses = expectation(replay, replay_error, links.flat.run.method)
        document["expect"] = [{"file": tables[1].name, **keys}]
        texts[tables[1]] = table_text(
            {n: Samples(replay.times, v) for n, v in replay.wanted.items()}
        )
        warnings += misses
    write_all({out: text_of(document, links.model.source), **texts})
    inputs = {
        name: SectorInput(
            origin, name in measured, len(trial.columns[name].times), name in shape.dependent
        )
        for name, origin in shape.having(MemberRole.INPUT).items()
    }
    constants = tuple(shape.having(MemberRole.FROZEN))
    return Sector(
        read_patch(out), (out, *texts), inputs, constants, trial.replay.errors, tuple(warnings)
    )


def _until_its_stop(model: Model) -> tuple[Model, list[str]]:
    """Nothing can be recorded or compared once an event has ended the full run."""
    if not model.having(Role.EVENT) or not (trace := run_through(model, [])[0]).stopped:
        return model, []
    ending = f"the full run ends at t = {trace.t[-1]:.6g}, by {trace.stopped}"
    if (duration := (float(trace.t[-1]) - model.run.start) * (1 - 1e-6)) <= 0:
        raise model.error(f"{ending}, so there is nothing to record")
    shorter = replace(model.with_run(duration=duration), expectations=())
    return shorter, [f"{ending}, so the sector runs for just that long, whatever its knobs"]


def _pairs(cuts: Iterable[Any]) -> list[tuple[str, str]]:
    pairs = []
    for cut in cuts if isinstance(cuts, Iterable) and not isinstance(cuts, str) else [cuts]:
        match cut:
            case (str(source), str(target)):
                pairs.append((source, target))
            case _:
                raise InputError(f"cut {shorten(cut)}: give each cut as a pair, (from, to)")
    return pairs


def _notes(shape: Partition, cuts: list[tuple[str, str]], measured: Mapping[str, Samples]) -> str:
    facts = {
        "Cut": [f"{a}:{b}" for a, b in cuts],
        "Recorded from the full run": [
            n for n in shape.having(MemberRole.INPUT) if n not in measured
        ],
        "Measured": [*measured],
        "Held at the start": [*shape.having(MemberRole.FROZEN)],
    }
    return " ".join(f"{fact}: {listed(names)}." for fact, names in facts.items() if names)


def _warnings(shape: Partition, measured: Mapping[str, Samples]) -> Iterator[str]:
    if driven := [name for name in shape.dependent if name not in measured]:
        depend, they = ("depend", "they") if driven[1:] else ("depends", "it")
        yield (
            f"{listed(driven)} {depend} on the sector itself; being recorded, {they} will not "
            "answer when the sector changes, so a fit may mislead. Measurements are safer"
        )
    yield from (
        f"the cut {cut} is outside the sector, and changes nothing" for cut in shape.idle_cuts
    )
