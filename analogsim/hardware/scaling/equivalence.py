"""Running a scaled patch against its original, so that a slip cannot pass in silence."""

from __future__ import annotations

import random
import re

import numpy as np

from analogsim.hardware.scaling.ranges import Setting, at_setting
from analogsim.model.element import REFERENCES
from analogsim.model.errors import InputError, Problem
from analogsim.model.system import Floats
from analogsim.patch.netlist import Patch
from analogsim.solver.computer import Computer
from analogsim.solver.session import Progress
from analogsim.solver.trace import RunError, Trace

_SAMPLES = 128
_AGREEMENT = 1e-5
_AGREEMENT_IN_CHATTER = 2e-3
_CHATTER = re.compile(r" chatters from t = (\S+),")
_NUDGE = 1e-9
_MARGIN = 30
_TIE = 1e-14


def probe(
    computer: Computer, setting: Setting, progress: Progress | None, tol: float | None = None
) -> Trace:
    """Every block, at times that no clock edge is likely to share."""
    run = computer.patch.run
    parts = (np.arange(_SAMPLES) + np.arange(1, _SAMPLES + 1) * 2**0.5 % 1) / _SAMPLES
    times = run.start + run.duration * parts
    return computer.run(
        setting, signals=computer.patch.blocks, times=times, tol=tol, progress=progress
    )


def elsewhere(patch: Patch) -> Setting:
    """Every knob a little way from where it stands."""
    draw = random.Random(0)
    return {name: p.value * draw.uniform(0.97, 0.995) for name, p in patch.params.items()}


def disagreement(
    original: Computer, before: Trace, after: Trace, progress: Progress | None
) -> Problem | None:
    """Where two runs part, beyond what chaos and the solver's own error account for."""
    names, patch = list(original.patch.blocks), original.patch
    old, new = _rows(before, names), _rows(after, names)
    peaks = np.array([max(map(abs, before.extremes(name))) for name in names])
    units = np.array([abs(after.patch.blocks[name].scale) for name in names])
    sliding = before.t >= _chatter_begins(before, after)
    agreement = np.where(sliding, _AGREEMENT_IN_CHATTER, _AGREEMENT)
    allowed = np.outer(np.maximum(peaks, 1e-3 * units), agreement)
    gaps = abs(new - old)
    # Where a switch chatters, only the states have values that mean anything.
    switched = np.array([patch.blocks[name].type != "integrator" for name in names])
    gaps[np.outer(switched, sliding)] = 0
    if (gaps <= allowed).all():
        return None

    doubt = np.zeros_like(old)
    for sign in (1, -1):
        twin = _rows(_nudged(original, before.params, sign, progress), names)
        doubt = np.maximum(doubt, np.maximum.accumulate(abs(twin - old), axis=1))
    wrong = ~(gaps <= allowed + _MARGIN * doubt)
    # A nudge breaks a tie too, but that is no chaos, and excuses nothing.
    first = int((gaps > allowed).any(axis=0).argmax())
    for tied in np.flatnonzero(gaps[:, first] > allowed[:, first]).tolist():
        wrong[tied, first] |= _is_tied(before, names[tied], first)
    if not wrong.any():
        return None
    sample = int(wrong.any(axis=0).argmax())
    row = int(wrong[:, sample].argmax())
    message = (
        f"scaling would change it from {old[row, sample]:.7g} to {new[row, sample]:.7g} at "
        f"t = {before.t[sample]:.6g}, so nothing was scaled. The run hangs on something too small "
        "for a machine to hold: a signal that rests exactly on a threshold, or one that grows "
        "through very many decades. Move the threshold a little, or shorten the run"
    )
    [problem] = patch.source.locate([Problem(message, ("blocks", names[row]))])
    return at_setting(problem, before.params)


def _is_tied(trace: Trace, name: str, sample: int) -> bool:
    """Whether it is a comparator whose inputs cancel, but for rounding."""
    blocks = trace.patch.blocks
    if blocks[name].type != "comparator":
        return False
    terms = [
        gain * (REFERENCES[n] if n in REFERENCES else trace[n][sample] / blocks[n].scale)
        for n, gain in blocks[name].values.get("in", ())
    ]
    return bool(abs(sum(terms)) < _TIE * sum(map(abs, terms)))


def _nudged(computer: Computer, setting: Setting, sign: int, progress: Progress | None) -> Trace:
    """A run that is a hair less exact, to show how far such a difference grows."""
    patch, draw = computer.patch, random.Random(0)
    knobs = [
        f"{name}.{key}"
        for name, block in patch.blocks.items()
        for key in ("k", "rate", "initial")
        if key in block.values and not block.is_logic
    ]
    nudges = {
        knob: patch.knobs.value(knob, setting) * (1 + sign * _NUDGE * draw.uniform(-1, 1))
        for knob in knobs
    }
    try:
        return probe(computer, {**setting, **nudges}, progress, min(patch.run.tol * 30, 1e-3))
    except (InputError, RunError):
        return probe(computer, setting, progress)


def _chatter_begins(*traces: Trace) -> float:
    found = (_CHATTER.search(warning) for trace in traces for warning in trace.warnings)
    return min((float(match[1]) for match in found if match), default=np.inf)


def _rows(trace: Trace, names: list[str]) -> Floats:
    return np.array([trace[name] for name in names])
