"""Running a patch to learn how far each block swings."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from analogsim.model.errors import Problem
from analogsim.patch.netlist import Patch
from analogsim.solver.computer import Computer
from analogsim.solver.session import Progress
from analogsim.solver.trace import Trace

Setting = Mapping[str, float]
"""Knobs that stand away from where the patch has them."""

_ALL_CORNERS_UP_TO = 6
_DRAWS = 16


def unbounded(patch: Patch) -> Computer:
    """A computer that runs on through overloads, and so shows how far each would go."""
    if patch.run.on_overload != "warn":
        patch = patch.replace(run={"on_overload": "warn"})
    return Computer(patch)


def with_overloads_reported(patch: Patch) -> Patch:
    """A patch that is to be scaled, or to run on a real machine, can ignore them no longer."""
    return patch.replace(run={"on_overload": None}) if patch.run.on_overload == "ignore" else patch


def peaks_of(trace: Trace) -> dict[str, float]:
    """The furthest that each block went from zero, in machine units."""
    return {
        name: max(map(abs, trace.extremes(name))) / abs(block.scale)
        for name, block in trace.patch.blocks.items()
    }


def highest(surveys: Iterable[Mapping[str, float]]) -> dict[str, float]:
    peaks: dict[str, float] = {}
    for survey in surveys:
        for name, peak in survey.items():
            peaks[name] = max(peaks.get(name, 0.0), peak)
    return peaks


def travels(patch: Patch, names: Iterable[str]) -> dict[str, tuple[float, float]]:
    """The ends of each of these knobs that has any."""
    ends = {}
    for name in names:
        param = patch.params[name]
        low, high = (param.value if end is None else end for end in (param.min, param.max))
        if (low, high) != (param.value, param.value):
            ends[name] = low, high
    return ends


def corners_of(patch: Patch) -> list[Setting]:
    """Each knob along its travel, the corners, and some points within for a resonance."""
    used = {name for block in patch.blocks.values() for _, name in block.mentions()}
    ends = travels(patch, (name for name in patch.params if name in used and "." not in name))
    if not ends:
        return []
    draw = random.Random(0)
    settings: list[Setting] = [
        {name: low + (high - low) * part if part < 1 else high}
        for name, (low, high) in ends.items()
        for part in (0, 1, 0.25, 0.5, 0.75)
    ]
    settings += _corners(ends)
    settings += [{n: draw.uniform(*span) for n, span in ends.items()} for _ in range(_DRAWS)]
    return list({tuple(setting.items()): setting for setting in settings}.values())


def dial_range(patch: Patch, pot: str, settings: Sequence[Setting]) -> tuple[float, float]:
    """The least and greatest k of a pot, as it stands and at these settings."""
    k, values = patch.blocks[pot].values["k"], patch.knobs.defaults
    moved = [setting for setting in settings if any(name in setting for name in k.names)]
    dials = [
        float(k.evaluate({name: setting.get(name, values[name]) for name in k.names}))
        for setting in ({}, *moved)
    ]
    finite = [dial for dial in dials if math.isfinite(dial)]
    return min(finite), max(finite)


def dial_corners(patch: Patch, pot: str) -> list[Setting]:
    """The corners of those knobs alone that move a pot."""
    return list(_corners(travels(patch, patch.blocks[pot].values["k"].names)))


def spelled(setting: Setting) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in setting.items())


def at_setting(problem: Problem, setting: Setting) -> Problem:
    if not setting:
        return problem
    return replace(problem, message=f"with {spelled(setting)}, {problem.message}")


def share(progress: Progress | None, index: int, count: int) -> Progress | None:
    """The progress of one of several like pieces of work, which is told that it has begun."""
    if progress is None:
        return None
    progress(index / count)
    return lambda done: progress((index + done) / count)


def _corners(ends: Mapping[str, tuple[float, float]]) -> Iterator[Setting]:
    corners: Iterable[Sequence[float]] = itertools.product(*ends.values())
    if len(ends) > _ALL_CORNERS_UP_TO:
        draw = random.Random(0)
        drawn = [[*map(draw.choice, ends.values())] for _ in range(2**_ALL_CORNERS_UP_TO)]
        corners = [*zip(*ends.values(), strict=True), *drawn]
    return (dict(zip(ends, corner, strict=True)) for corner in corners)
