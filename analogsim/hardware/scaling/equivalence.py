"""Running a rewritten patch against its original, so that a slip cannot pass in silence."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from analogsim.model.element import REFERENCES
from analogsim.model.errors import InputError
from analogsim.model.system import Floats
from analogsim.solver.computer import Computer
from analogsim.solver.session import Progress
from analogsim.solver.trace import RunError, Trace

_AGREEMENT_IN_CHATTER = 2e-3
_NUDGE = 1e-9
_MARGIN = 30
_TIE = 1e-14


class Difference(NamedTuple):
    block: str
    time: float
    before: float
    after: float


def probe(
    computer: Computer,
    setting: Mapping[str, float],
    progress: Progress | None,
    tol: float | None = None,
    samples: int = 128,
) -> Trace:
    """Every block, at the start and then at times that no clock edge is likely to share."""
    run = computer.patch.run
    parts = (np.arange(samples) + np.arange(1, samples + 1) * 2**0.5 % 1) / samples
    times = run.start + run.duration * np.concatenate([[0], parts])
    return computer.run(
        setting, signals=computer.patch.blocks, times=times, tol=tol, progress=progress
    )


def first_difference(
    original: Computer,
    before: Trace,
    after: Trace,
    progress: Progress | None,
    agreement: float = 1e-5,
    chaos: float = math.inf,
) -> Difference | None:
    """Where two probes part, beyond what chaos and the solver's own error account for.

    Each block that both have must agree to within `agreement` of its peak. Once a nudge has moved
    any block by `chaos` of its peak, the rest of the run is passed over.
    """
    blocks = original.patch.blocks
    names = [name for name in blocks if name in after.patch.blocks]
    old = np.array([before[name] for name in names])
    # Runs that fail may stop a sample apart. One that stops sooner than that differs.
    new = _rows(after, names, old if len(after.t) >= len(before.t) - 1 else old * np.nan)
    peaks = np.array([max(map(abs, before.extremes(name))) for name in names])
    units = np.array([abs(after.patch.blocks[name].scale) for name in names])
    sizes = np.maximum(peaks, 1e-3 * units)[:, None]
    sliding = before.t >= min(before.chatter_start, after.chatter_start)
    allowed = sizes * np.where(sliding, _AGREEMENT_IN_CHATTER, agreement)
    gaps = abs(new - old)
    gaps[:, :1] = 0  # a signal that starts on a threshold may fall on either side by rounding
    # Where a switch chatters, only the states have values that mean anything.
    switched = np.array([blocks[name].type != "integrator" for name in names])
    gaps[np.outer(switched, sliding)] = 0
    if (gaps <= allowed).all():
        return None

    doubt = np.zeros_like(old)
    for sign in (1, -1):
        twin = _rows(_nudged(original, before, sign, progress), names, old)
        doubt = np.maximum(doubt, np.maximum.accumulate(abs(twin - old), axis=1))
    wrong = ~(gaps <= allowed + _MARGIN * doubt)
    # A nudge breaks a tie too, but that is no chaos, and excuses nothing.
    first = int((gaps > allowed).any(axis=0).argmax())
    for tied in np.flatnonzero(gaps[:, first] > allowed[:, first]).tolist():
        wrong[tied, first] |= _is_tied(before, names[tied], first)
    wrong[:, (doubt > chaos * sizes).any(axis=0)] = False
    if not wrong.any():
        return None
    sample = int(wrong.any(axis=0).argmax())
    row = int(wrong[:, sample].argmax())
    return Difference(names[row], before.t[sample], old[row, sample], new[row, sample])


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


def _nudged(computer: Computer, trace: Trace, sign: int, progress: Progress | None) -> Trace:
    """The run again, a hair less exactly, to show how far such a difference grows."""
    patch, draw, setting = computer.patch, random.Random(0), dict(trace.params)
    for name, block in patch.blocks.items():
        for key in ("k", "rate", "initial"):
            if key in block.values and not block.is_logic:
                value = patch.knobs.value(f"{name}.{key}", trace.params)
                setting[f"{name}.{key}"] = value * (1 + sign * _NUDGE * draw.uniform(-1, 1))
    tol = min(patch.run.tol * 30, 1e-3)
    try:
        return computer.run(
            setting, signals=patch.blocks, times=trace.t, tol=tol, progress=progress
        )
    except RunError as error:
        return error.trace
    except InputError:
        return trace


def _rows(trace: Trace, names: Sequence[str], filler: Floats) -> Floats:
    """The samples as far as the run got, and then those of `filler`."""
    rows, count = filler.copy(), min(len(trace.t), filler.shape[1])
    rows[:, :count] = [trace[name][:count] for name in names]
    return rows
