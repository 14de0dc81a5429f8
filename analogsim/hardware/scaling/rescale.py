"""Scaling a patch: measure, plan and rewrite until nothing changes, then check the result."""

from __future__ import annotations

import random
from contextlib import suppress
from dataclasses import replace

from analogsim.hardware.scaling import equivalence
from analogsim.hardware.scaling.planning import ScalingPlan
from analogsim.hardware.scaling.ranges import (
    Setting,
    at_setting,
    corners_of,
    highest,
    peaks_of,
    share,
    unbounded,
    with_overloads_reported,
)
from analogsim.hardware.scaling.rewriting import carried_over, prepared, rewritten, tested_settings
from analogsim.hardware.scaling.rules import RULES
from analogsim.model.errors import InputError, Problem
from analogsim.patch.netlist import Patch
from analogsim.solver.session import Progress
from analogsim.solver.trace import RunError

_MOST_ROUNDS = 8
_NOTHING = 1e-100
_FINER = 1e-12, 1e-15


def rescale(patch: Patch, *, corners: bool = False, progress: Progress | None = None) -> Patch:
    """What `scale` does before it fits the patch to a machine."""
    patch = with_overloads_reported(patch)
    flat = patch.flattened()
    _refuse_what_has_no_rule(flat)
    settings = corners_of(flat) if corners else []
    first = latest = _Measurement(flat, settings, share(progress, 0, 2))
    # A chaotic run takes another path once it is scaled, so each result is measured afresh.
    for turn in range(_MOST_ROUNDS):
        ready, peaks = prepared(latest.patch, latest.peaks, settings)
        better = rewritten(ready, ScalingPlan(ready, peaks, settings), peaks)
        if better is latest.patch:
            break
        latest = _Measurement(
            better, settings, share(progress, 2 ** (turn + 1) - 1, 2 ** (turn + 1))
        )
    if latest is first:
        return patch
    _refuse_overloads(latest)
    return carried_over(flat, _verified(first, latest, progress and (lambda _: progress(1.0))))


class _Measurement:
    def __init__(self, patch: Patch, settings: list[Setting], progress: Progress | None) -> None:
        self.patch, self.computer = patch, unbounded(patch)
        tested = tested_settings(patch)
        count, surveys = 1 + len(settings) + len(tested), []
        for index, setting in enumerate([{}, *settings]):
            try:
                trace = equivalence.probe(self.computer, setting, share(progress, index, count))
            except (InputError, RunError) as error:
                raise _explained(error, patch, setting) from None
            surveys.append(peaks_of(trace))
            if not setting:
                self.trace = trace
        for index, setting in enumerate(tested, len(surveys)):
            with suppress(RunError):  # the test will say so
                trace = self.computer.run(
                    setting, signals=[], progress=share(progress, index, count)
                )
                surveys.append(peaks_of(trace))
        self.peaks = {name: peak * (peak > _NOTHING) for name, peak in highest(surveys).items()}


def _refuse_what_has_no_rule(patch: Patch) -> None:
    problems = [
        Problem(
            "it is a macro's jack, so its range is not known here; scale the patch that uses it"
            if block.type == "input"
            else f"there is no rule for scaling a block of type {block.type}",
            ("blocks", name),
        )
        for name, block in patch.blocks.items()
        if block.type not in RULES
    ]
    if problems:
        raise patch.source.error(*problems)


def _explained(error: InputError | RunError, patch: Patch, setting: Setting) -> Exception:
    if setting:
        advice = "narrow the knobs' travel, or scale without corners"
    elif isinstance(error, InputError):
        return error
    elif patch.run.on_overload == "saturate":
        advice = "scaling runs the patch without saturation, so give min and max where it needs it"
    else:
        advice = "only a patch that runs to its end can be scaled"

    def explained(problem: Problem) -> Problem:
        return at_setting(replace(problem, message=f"{problem.message} ({advice})"), setting)

    if isinstance(error, InputError):
        return patch.source.error(*map(explained, error.problems))
    return RunError(explained(error.problem), error.blocks, error.time, error.trace)


def _refuse_overloads(last: _Measurement) -> None:
    for name, peak in last.peaks.items():
        if peak > 1 + 1e-6 and last.patch.blocks[name].can_overload:
            message = (
                "its peak grows each time that it is scaled, as near a division by zero; "
                "limit it, or shorten the run"
            )
            raise last.patch.source.error(Problem(message, ("blocks", name)))


def _verified(first: _Measurement, last: _Measurement, progress: Progress | None) -> Patch:
    """The scaled patch, with a finer tolerance if it needs one to agree with the original."""
    befores = [first.trace]
    draw = random.Random(0)  # every knob is tried a little way from where it stands
    if setting := {n: p.value * draw.uniform(0.97, 0.995) for n, p in first.patch.params.items()}:
        with suppress(InputError, RunError):  # a count must stay whole, for one
            moved = equivalence.probe(first.computer, setting, progress)
            if any(block.values.get("f") == "pow" for block in last.patch.blocks.values()):
                # Unscaled, a tiny base below 0 may pass for 0, where the power has no value.
                equivalence.probe(last.computer, setting, progress)
            befores.append(moved)

    def disagreement(tol: float | None) -> Problem | None:
        for before in befores:
            is_known = tol is None and before is first.trace
            after = (
                last.trace
                if is_known
                else equivalence.probe(last.computer, before.params, progress, tol)
            )
            if found := equivalence.first_difference(first.computer, before, after, progress):
                return at_setting(_would_change(first.patch, found), before.params)
        return None

    if (problem := disagreement(None)) is None:
        return last.patch
    # What starts as a speck of its range is solved less exactly than it was.
    for tol in _FINER:
        with suppress(RunError):
            if tol < last.patch.run.tol and disagreement(tol) is None:
                return last.patch.replace(run={"tol": tol})
    raise InputError(problem)


def _would_change(patch: Patch, found: equivalence.Difference) -> Problem:
    message = (
        f"scaling would change it from {found.before:.7g} to {found.after:.7g} at "
        f"t = {found.time:.6g}, so nothing was scaled. The run hangs on something too small "
        "for a machine to hold: a signal that rests exactly on a threshold, or one that grows "
        "through very many decades. Move the threshold a little, or shorten the run"
    )
    [problem] = patch.source.locate([Problem(message, ("blocks", found.block))])
    return problem
