"""Running a model against its expectations, and recording a run as one."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from analogsim.analysis.trial_runs import stop_before
from analogsim.io.files import find, load, save
from analogsim.io.tables.table import read_table
from analogsim.language.files import is_equation_file
from analogsim.model.errors import InputError, Problem, unknown
from analogsim.model.model import Model
from analogsim.model.system import Floats
from analogsim.model.variables import Expectation
from analogsim.patch.documents import Document, dotted
from analogsim.patch.netlist import Patch
from analogsim.patch.shipped import stem
from analogsim.solver.computer import Computer
from analogsim.solver.console import Console
from analogsim.solver.session import Progress
from analogsim.solver.trace import RunError, Trace
from analogsim.textfiles import StrPath, file_error, shipped_folder
from analogsim.wording import command_line, count, first_lines

_DEFAULT_TOLERANCE = 1e-6
_MOST_TOLD = 8


@dataclass(frozen=True)
class Verdict:
    """How one expectation fared. `failure` says what went wrong, and where it is in the file."""

    description: str
    failure: Problem | None = None

    @property
    def passed(self) -> bool:
        return self.failure is None


def verify(patch: Model | Patch, *, progress: Progress | None = None) -> list[Verdict]:
    """Check each expectation. A model that has none is only required to run to its end."""
    computer = Computer(patch)
    count = len(descriptions(computer.model))

    def share(index: int) -> Progress | None:
        return (lambda done: progress((index + done) / count)) if progress else None

    return [judge(computer, index, share(index)) for index in range(count)]


def descriptions(model: Model) -> list[str]:
    return [_describe(model, expected) for expected in model.expectations] or ["it runs"]


def judge(computer: Computer, index: int, progress: Progress | None = None) -> Verdict:
    model = computer.model
    expected = model.expectations[index] if model.expectations else None
    description = _describe(model, expected) if expected else "it runs"
    try:
        if expected is None:
            computer.run(signals=[], progress=progress)
            return Verdict(description)
        failure = _Judge(computer, expected, progress).failure()
    except RunError as error:
        return Verdict(description, error.problem)
    except InputError as error:
        # A mistake in another file is told with the expectation that leads to it.
        place = ("expect", index, "file")
        raise model.source.error(
            *(p if p.place or not expected else Problem(str(p), place) for p in error.problems)
        ) from None
    if failure is None:
        return Verdict(description)
    if expected.set:
        failure = f"with {_settings(expected)}, {failure}"
    return Verdict(description, *model.source.locate([Problem(failure, ("expect", index))]))


def _describe(model: Model, expected: Expectation) -> str:
    expected = replace(expected, signal=model.called(expected.signal))
    bounds = [
        f"{sign} {value:g}"
        for sign, value in (("≥", expected.min), ("≤", expected.max))
        if value is not None
    ]
    text = {
        "value": f"{expected.signal} at {count(len(expected.at), 'time')}",
        "equals": f"{expected.signal} follows its formula",
        "range": f"{expected.signal} {' and '.join(bounds)}",
        "switches": f"{expected.signal} switches {count(len(expected.switches), 'time')}",
        "file": f"matches {expected.file}",
        "overloads": f"overloads: {', '.join(expected.overloads) or 'none'}",
    }[expected.kind]
    return f"{text}, with {_settings(expected)}" if expected.set else text


def _settings(expected: Expectation) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in expected.set.items())


def _joined(failures: list[str]) -> str | None:
    return "; ".join(first_lines(failures, _MOST_TOLD)) or None


class _NotReachedError(Exception):
    pass


class _Judge:
    """Each check gives None if the expectation holds, else what is wrong."""

    def __init__(
        self, computer: Computer, expected: Expectation, progress: Progress | None
    ) -> None:
        self.computer, self.model = computer, computer.model
        self.expected, self.progress = expected, progress
        run = self.model.run
        first, last = expected.between or (-np.inf, np.inf)
        self.first, self.last = max(first, run.start), min(last, run.start + run.duration)
        self.rounding = 1e-15 * (run.duration + abs(run.start))
        # The run's ends are often typed to ten digits, and such a time must still be judged.
        slack = 1e-9 * run.duration
        self.earliest = max(first - self.rounding, run.start - slack)
        self.latest = min(last + self.rounding, run.start + run.duration + slack)

    def failure(self) -> str | None:
        check: Callable[[], str | None] = getattr(self, f"_{self.expected.kind}")
        try:
            return check()
        except _NotReachedError as error:
            return str(error)

    def _value(self) -> str | None:
        order = np.argsort(self.expected.at)
        times = np.array(self.expected.at)[order]
        wanted = np.broadcast_to(self.expected.value, times.shape)[order]
        signal = self.expected.signal
        return self._compare(signal, self._run([signal], times), wanted)

    def _equals(self) -> str | None:
        signal, formula = self.expected.signal, self.expected.equals
        assert formula is not None
        trace = self._run([signal])
        if not self._inside(trace.t).any():
            return "no sample lies within between; widen it, or take more samples"
        wanted = formula.evaluate({**self.model.knobs.defaults, **self.expected.set, "t": trace.t})
        return self._compare(signal, trace, np.broadcast_to(wanted, trace.t.shape))

    def _range(self) -> str | None:
        signal, least, most = self.expected.signal, self.expected.min, self.expected.max
        trace, name = self._stretch([signal]), self.model.called(signal)
        (low, high), tolerance = trace.extremes(signal), self._tolerance(signal, trace)
        values = trace[signal]

        def place(index: np.intp, shows: bool | np.bool_) -> str:
            return f"near t = {trace.t[index]:.6g}" if shows else "between two samples"

        if least is not None and low < least - tolerance:
            near = place(np.argmin(values), values.min() < least or np.ptp(values) > 0)
            return f"{name} falls to {low:.10g} {near}; wanted at least {least:.10g}"
        if most is not None and high > most + tolerance:
            near = place(np.argmax(values), values.max() > most or np.ptp(values) > 0)
            return f"{name} rises to {high:.10g} {near}; wanted at most {most:.10g}"
        return None

    def _switches(self) -> str | None:
        signal, run = self.expected.signal, self.model.run
        trace = self._run([signal])
        tolerance = self._loosest(run.duration, run.duration) + self.rounding
        # A pulse of no length, or a change on the very edge of the span, may be listed or not.
        changes = [
            (t, self.first + tolerance < t < self.last - tolerance) for t in trace.switches(signal)
        ] + [(t, False) for t in trace.pulses(signal)]
        wanted = sorted(self.expected.switches, reverse=True)
        for time, must_be_listed in sorted(changes):
            if wanted and abs(time - wanted[-1]) <= tolerance:
                wanted.pop()
            elif must_be_listed:
                due = f"its next switch at {wanted[-1]:.10g}" if wanted else "no more switches"
                found = f"{signal} switches at t = {time:.10g}"
                return f"{found}; wanted {due} (tolerance {tolerance:.2g})"
        if not wanted:
            return None
        return f"{signal} makes no more switches; wanted one at t = {wanted[-1]:.10g}"

    def _file(self) -> str | None:
        path = self.model.source.folder / self.expected.file
        table = read_table(path, time_unit=self.model.run.time_unit)
        signals = self.model.signals
        known = set(signals)
        for heading in known.intersection(table.texts):
            table.series(heading)  # which says what in it is not a number
        if strange := [column for column in table.columns if column not in known][:_MOST_TOLD]:
            raise InputError(
                *(Problem(unknown("signal", c, signals), file=table.path) for c in strange)
            )
        inside = self._inside(table.times)
        if not inside.any() or (self.expected.between is None and not inside.all()):
            return (
                f"{self.expected.file} has times from {table.times[0]:g} to {table.times[-1]:g}, "
                f"and the run covers {self.first:g} to {self.last:g}; set between to compare a part"
            )
        if all(np.isnan(column[inside]).all() for column in table.columns.values()):
            return f"{self.expected.file} has no values to compare"
        trace = self._run(list(table.columns), table.times[inside])
        failures = (
            self._compare(
                name, trace, np.where(np.isnan(column[inside]), trace[name], column[inside])
            )
            for name, column in table.columns.items()
        )
        return _joined([failure for failure in failures if failure])

    def _overloads(self) -> str | None:
        try:
            overloads = self._stretch([]).overloads
        except RunError as error:
            if self.model.run.on_overload != "halt" or not error.trace.overloads:
                raise
            overloads = error.trace.overloads
        wanted, found = self.expected.overloads, {overload.block for overload in overloads}
        unwanted = [
            f"{o.block} overloads at t = {o.time:.6g}, to {o.peak:.4g} machine units"
            for o in overloads
            if o.block not in wanted
        ]
        return _joined(unwanted + [f"{n} does not overload" for n in wanted if n not in found])

    def _run(self, signals: list[str], times: Floats | None = None) -> Trace:
        trace = self.computer.run(
            self.expected.set, signals=signals, times=times, progress=self.progress
        )
        if times is None or not trace.stopped:
            return trace
        self._require(trace, times[-1])
        samples = {name: trace[name][: len(times)] for name in trace}
        return replace(trace, t=trace.t[: len(times)], _values=samples)

    def _require(self, trace: Trace, time: float) -> None:
        if ending := stop_before(trace, time):
            raise _NotReachedError(ending)

    def _stretch(self, signals: list[str]) -> Trace:
        """A trace whose extremes and overloads are those of the span alone."""
        if self.expected.between is None:
            return self._run(signals)
        console = Console(self.computer, self.expected.set)
        if self.first - console.time > 1e-9 * self.model.run.duration:
            before = console.operate(self.first - console.time, signals=[], progress=self.progress)
            self._require(before, self.first)
        length = max(self.last - self.first, 1e-9 * (self.model.run.duration + abs(self.first)))
        return console.operate(length, signals=signals, progress=self.progress)

    def _inside(self, times: Floats) -> np.ndarray[tuple[int, ...], np.dtype[np.bool_]]:
        return (times >= self.earliest) & (times <= self.latest)

    def _compare(self, signal: str, trace: Trace, wanted: Floats) -> str | None:
        actual, tolerance = trace[signal], self._tolerance(signal, trace)
        errors = np.where(
            self._inside(trace.t), np.nan_to_num(abs(actual - wanted), nan=np.inf, posinf=np.inf), 0
        )
        misses = np.flatnonzero(errors > tolerance)
        if not misses.size:
            return None
        first, worst = misses[0], np.argmax(errors)
        message = (
            f"{self.model.called(signal)} at t = {trace.t[first]:.10g}: "
            f"wanted {wanted[first]:.10g}, "
            f"got {actual[first]:.10g} (off by {errors[first]:.2g}, tolerance {tolerance:.2g})"
        )
        if misses.size == 1:
            return message
        furthest = f"{errors[worst]:.2g} at t = {trace.t[worst]:.6g}"
        return f"{message}; {misses.size} values miss, the worst by {furthest}"

    def _tolerance(self, signal: str, trace: Trace) -> float:
        unit = abs(self.model.variables[signal].scale) if signal in self.model.variables else 1.0
        return self._loosest(unit, max(map(abs, trace.extremes(signal))))

    def _loosest(self, unit: float, peak: float) -> float:
        tol, rtol = self.expected.tol, self.expected.rtol
        if tol is None and rtol is None:
            return _DEFAULT_TOLERANCE * unit
        return max(tol or 0, (rtol or 0) * peak)


def record(
    file: StrPath,
    params: Mapping[str, float] | None = None,
    *,
    signals: Iterable[str] | None = None,
    progress: Progress | None = None,
) -> Path:
    """Run a patch file, write the run as a CSV beside it, and add the expectation that it matches.

    Recording again with the same `params` renews that CSV. Gives the CSV's path.
    """
    path = find(file)
    if is_equation_file(path):
        command = command_line("analogsim", "mechanize", file, "-o", "NAME.patch.toml")
        raise file_error(
            file, f"equations take expect lines; or record the patch made by: {command}"
        )
    if path.parent == shipped_folder() and Path(file) != path:
        raise file_error(
            file, f"this is a shipped example; copy it first: analogsim examples {file} -o ."
        )
    patch = load(path)
    knobs = patch.knobs.checked(params or {})
    trace = Computer(patch).run(knobs, signals=signals, progress=progress)
    document = patch.to_dict()
    golden = add_golden(document, path, knobs)
    trace.save(golden)
    if document != patch.to_dict():
        save(Patch(document, patch.source), path)
    return golden


def add_golden(document: Document, path: Path, knobs: Mapping[str, float]) -> Path:
    """Give the document a golden expectation for these knobs, unless it has one, and name its file.

    A file that no such expectation names is never chosen, so nothing else is overwritten.
    """
    expectations = document.setdefault("expect", [])
    own = re.compile(rf"{re.escape(stem(path))}\.golden(-\d+)?\.csv")
    for expected in expectations:
        name = str(expected.get("file", ""))
        if own.fullmatch(name) and dotted(expected.get("set", {})) == knobs:
            return path.parent / name
    number, taken = 1, {expected.get("file") for expected in expectations}
    golden = path.with_name(f"{stem(path)}.golden.csv")
    while golden.exists() or golden.name in taken:
        number += 1
        golden = path.with_name(f"{stem(path)}.golden-{number}.csv")
    expectations.append({"file": golden.name} | ({"set": dict(knobs)} if knobs else {}))
    return golden
