"""How far a realistic run strays from the ideal one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analogsim.hardware.machines.capacity import AMPLIFIERS
from analogsim.hardware.machines.profile import Machine
from analogsim.solver.trace import Trace

NOTICEABLE = 0.05
"""The part of a signal's peak by which two runs are said to have parted."""


_GRAZING = 1.01  # a signal scaled to reach 1 exactly is bound to pass it by a tolerance


class Stray(NamedTuple):
    largest: float
    """The largest difference, in problem units."""
    share: float | None
    """That over the ideal signal's peak, if it has one. For logic, the part of the run."""
    rms: float
    parts_at: float | None
    """When the difference first becomes noticeable."""


def strays(ideal: Trace, real: Trace) -> dict[str, Stray]:
    """For each recorded block, over the samples that both runs reached."""
    count, found = min(len(ideal.t), len(real.t)), {}
    for name in (name for name in ideal.signals if name in ideal.patch.blocks and count):
        gaps = np.abs(real[name][:count] - ideal[name][:count])
        largest, peak = float(gaps.max()), float(np.abs(ideal[name][:count]).max())
        apart = np.flatnonzero(gaps > NOTICEABLE * (peak or abs(ideal.patch.blocks[name].scale)))
        share = largest / peak if peak else None
        if ideal.patch.blocks[name].is_logic:  # any shift of an edge is the whole of its peak
            share = float(np.mean(gaps > 0))
            apart = apart[: share > NOTICEABLE]
        found[name] = Stray(
            largest,
            share,
            float(np.sqrt(np.mean(gaps**2))),
            float(ideal.t[apart[0]]) if len(apart) else None,
        )
    return found


def realistic_warnings(real: Trace, machine: Machine) -> Iterator[str]:
    """A realistic run's warnings. Real amplifiers work a little beyond ±1, up to the lamp."""
    supply = machine.errors.saturation
    for overload in real.overloads:
        name, peak = overload.block, abs(overload.peak)
        watched = machine.is_ideal or real.patch.blocks[name].type in AMPLIFIERS
        when = f"at t = {overload.peak_time:.6g}"
        if supply and peak >= supply * (1 - 1e-6):
            yield f"{name} passes ±1 at t = {overload.time:.6g}, and saturates at ±{supply:g}"
        elif peak > max(machine.lamp, _GRAZING):
            lamp = "lights the overload lamp" if watched else "overloads"
            yield f"{name} {lamp}, and peaks at {overload.peak:.4g} machine units {when}"
    yield from real.warnings[len(real.overloads) :]  # those of the overloads come first
