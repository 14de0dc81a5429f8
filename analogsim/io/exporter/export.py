"""A model as an equation file, which is read back and run to prove that it says the same."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from analogsim.io.exporter.definitions import Form
from analogsim.io.exporter.printing import Printer
from analogsim.io.exporter.translation import Translation
from analogsim.language import tokens
from analogsim.language.mistakes import EquationSource
from analogsim.language.reader import parse_model
from analogsim.model.errors import InputError, Problem
from analogsim.model.model import Model
from analogsim.model.system import Floats
from analogsim.patch.conversion import model_of
from analogsim.patch.netlist import Patch
from analogsim.solver.computer import Computer
from analogsim.solver.trace import RunError, Trace
from analogsim.textfiles import StrPath
from analogsim.wording import capitalized, count, listed

_COMPARED = 200
_AGREEMENT = 1e-5
"""As a part of each signal's largest size."""
_WORKED_OUT = (Form.VALUE, Form.TABLE, Form.ROOT)
_REFUSAL = "this cannot be written as equations"


@dataclass(frozen=True)
class Exported:
    """The text of an equation file, and what there is to know of it."""

    text: str
    names: Mapping[str, str]
    """What the file calls each signal of the model that it still has."""
    warnings: tuple[str, ...] = ()
    """What the file does not say. None of it changes the run."""
    failure: Problem | None = None
    """Why the model's own run ends early, if it does. The text is checked only so far."""


def export(model: Model | Patch, folder: StrPath = ".") -> Exported:
    """A model as tidy equations in problem units, for a file in `folder`. Nothing is written.

    They are read back and run beside the model. Raises InputError if the two runs differ.
    """
    model, folder = model_of(model), Path(folder)
    located = partial(_path_from, folder)
    if isinstance(model.source, EquationSource) and not model.lowered_from:
        return Exported(_as_written(model, located), {name: name for name in model.signals})
    translation = Translation(model, located)
    printer = Printer(translation)
    kept = {*printer.definitions.named, *(translation.names[name] for name in model.params)}
    names = {name: new for name, new in translation.names.items() if new in kept}
    compared = [name for name in names if name in model.variables]
    trace, failure = _run(model, compared)
    _refuse_overloads(model, trace)

    tested = {e.signal for e in model.expectations if e.rtol} & {*compared}
    printer.peaks = {name: max(map(abs, trace.extremes(name))) for name in tested if not failure}
    warnings = list(_omissions(model, printer))
    try:
        text, equations = _read_back(printer, warnings, folder)
    except InputError:
        # Reading writes a start value out in full, which may be circular or too long.
        forms = {name: printer.definitions.named[names[name]].form for name in compared}
        worked_out = [name for name, form in forms.items() if form in _WORKED_OUT]
        first, _ = _run(model, worked_out, np.array([model.run.start]))
        printer.firsts = {names[n]: float(first[n][0]) for n in worked_out if len(first.t)}
        warnings.append("start values that read auxiliaries are numbers here, and follow no knob")
        text, equations = _read_back(printer, warnings, folder)
    _compare(model, trace, equations, {name: names[name] for name in compared})
    return Exported(text, names, tuple(warnings), failure)


def _path_from(folder: Path, file: Path) -> str:
    with suppress(ValueError):  # there is no relative path between Windows drives
        relative = Path(os.path.relpath(file.parent.resolve() / file.name, folder.resolve()))
        if len(Path(os.path.commonpath([file.resolve(), folder.resolve()])).parts) > 1:
            return relative.as_posix()
    return file.resolve().as_posix()


def _as_written(model: Model, located: Callable[[Path], str]) -> str:
    """Equations as they are, with the parameters' values, and paths that lead from elsewhere."""
    text = model.source.about({**model.sizes, **model.knobs.defaults})
    files = {v.values["file"] for v in model.variables.values() if "file" in v.values}
    calls = (
        token
        for line in tokens.lines(text)
        for part in (line, *(line.actions or ()))
        for before, token in zip(part.tokens, part.tokens[2:], strict=False)
        if before.text == "data" and token.kind == "string" and token.text[1:-1] in files
    )
    for token in sorted(calls, key=lambda token: -token.column):
        if not os.path.isabs(file := token.text[1:-1]):
            first = token.column + 1
            text = text[:first] + located(model.source.folder / file) + text[first + len(file) :]
    return text


def _omissions(model: Model, printer: Printer) -> Iterator[str]:
    if (action := model.run.on_overload) in ("saturate", "halt"):
        yield f'nothing overloads with these values, so on_overload = "{action}" is left out'
    if model.estimation or any(
        p.bounds and p.bounds != (p.min, p.max) and None not in (p.min, p.max)
        for p in model.params.values()
    ):
        yield "the settings for fits and filters are left out; give them as options"
    lost = [e for e in model.expectations if e.kind != "overloads" and not printer.can_say(e)]
    if lost:
        reasons = (
            "other parameter values" if e.set else _UNSAID.get(e.kind, "a part of the run")
            for e in lost
        )
        left_out = f"{count(len(lost), 'expectation')} {'is' if len(lost) == 1 else 'are'} left out"
        yield f"{left_out}, since expect cannot name {listed(dict.fromkeys(reasons))}"


_UNSAID = {"switches": "switching times", "file": "a recorded run"}


def _refuse_overloads(model: Model, trace: Trace) -> None:
    if (action := model.run.on_overload) in ("saturate", "halt") and trace.overloads:
        first = min(trace.overloads, key=lambda overload: overload.time)
        message = f"it overloads at t = {first.time:.6g}, and equations never {action}"
        advice = 'rescale the patch, or set on_overload = "warn"'
        raise model.error(f"{message}; {advice}", first.block)


def _read_back(printer: Printer, warnings: list[str], folder: Path) -> tuple[str, Model]:
    rows = printer.rows([f"{capitalized(warning)}." for warning in warnings])
    text = "".join(f"{row.text}\n" for row in rows)
    try:
        return text, parse_model(text, folder / "exported.eq")
    except InputError as error:
        problem = error.problems[0]
        block = rows[(problem.line or 1) - 1].block
        raise printer.model.error(f"{_REFUSAL}: {problem.message}", block) from None


def _times(model: Model) -> Floats:
    """Not round ones, since rounding decides which side of a jump is seen there."""
    shares = (np.arange(_COMPARED) + 1 / math.e) / _COMPARED
    return model.run.start + model.run.duration * shares


def _run(
    model: Model, signals: list[str], times: Floats | None = None
) -> tuple[Trace, Problem | None]:
    times = _times(model) if times is None else times
    try:
        return Computer(model).run(signals=signals, times=times), None
    except RunError as error:
        return error.trace, error.problem


def _compare(model: Model, trace: Trace, equations: Model, names: Mapping[str, str]) -> None:
    """Raises InputError with the first block whose run differs by more than the solver's error."""
    other, failure = _run(equations, [equations.resolve(name) for name in names.values()])
    if not names or not len(trace.t):
        return
    wanted = np.array([trace[name] for name in names])
    sizes = np.abs(np.nan_to_num(wanted)).max(axis=1, keepdims=True)
    scales = np.abs([[model.scales[name]] for name in names])
    allowed = _AGREEMENT * sizes + 1e3 * model.run.tol * scales
    gaps = _gaps(wanted, [other[name] for name in names.values()])
    if (gaps > allowed).any():
        # Where a run is chaotic, the model differs as much from itself at another tolerance.
        run = model.run
        nudged = model.with_run(tol=min(3 * run.tol, 0.1), step=run.step and run.step * (1 + 1e-14))
        again, _ = _run(nudged, list(names))
        drift = (_gaps(wanted, [again[name] for name in names]) / allowed).max(axis=0)
        allowed = allowed * (1 + 100 * np.maximum.accumulate(drift))
    if len(misses := np.argwhere((gaps > allowed).T)):
        sample, row = misses[0]
        name, time = list(names)[row], trace.t[sample]
        found = (
            f"at t = {time:.6g} they would be off by {gaps[row, sample]:.3g}; look for blocks "
            "that switch at the same instant, or a loop with several solutions"
        )
        if sample >= len(other.t):
            cause = failure.message if failure else other.stopped
            found = f"they would end before t = {time:.6g} ({cause})"
        raise model.error(f"{_REFUSAL}: {found}", name)


def _gaps(wanted: Floats, found: list[Floats]) -> Floats:
    """They are infinite where a run has ended too soon."""
    gaps = np.full(wanted.shape, np.inf)
    length = min(wanted.shape[1], len(found[0]))
    gaps[:, :length] = np.abs(wanted[:, :length] - np.array(found)[:, :length])
    return np.where(np.isfinite(wanted), np.nan_to_num(gaps, nan=np.inf, posinf=np.inf), 0)
