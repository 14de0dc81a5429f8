"""The parameters and start values that a fit may change."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from analogsim.estimation.observing import signal_named
from analogsim.estimation.roles import integrators, roles_of
from analogsim.model.errors import InputError, Problem, shorten, unknown
from analogsim.model.system import Floats
from analogsim.patch.labels import signal_meant
from analogsim.patch.netlist import Patch

Bounds = tuple[float, float]
Free = str | Iterable[str] | Mapping[str, Bounds | None]


@dataclass(frozen=True)
class Unknowns:
    names: tuple[str, ...]
    """As the user wrote them, except that a parameter goes by its name and not its label."""
    knobs: tuple[str, ...]
    factors: Floats
    """Each value is its knob's times this, which puts a start value in problem units."""
    guess: Floats
    low: Floats
    high: Floats

    def __len__(self) -> int:
        return len(self.names)

    def settings(self, x: Floats) -> dict[str, float]:
        """The knobs for a point, which may have more coordinates after these."""
        return dict(zip(self.knobs, (x[: len(self.knobs)] / self.factors).tolist(), strict=True))


def unknowns(patch: Patch, free: Free) -> Unknowns:
    if isinstance(free, str):
        free = [name.strip() for name in free.split(",") if name.strip()]
    if not isinstance(free, Iterable):
        raise InputError(f'free = {shorten(free)}: give names, as in ["a", "x(0)"]')
    wanted = dict(free) if isinstance(free, Mapping) else dict.fromkeys(free)
    found: dict[str, tuple[str, list[float]]] = {}
    problems = []
    for name, bounds in wanted.items():
        try:
            knob, factor = _knob(patch, signal_meant(patch, str(name)))
            low, high = _bounds(patch, knob, bounds)
            if knob in found:
                raise InputError(f"it is the same as {found[knob][0]}; keep one")
        except InputError as error:
            problems.append(Problem(f"cannot free {name}: {error}"))
            continue
        guess = min(max(patch.knobs.value(knob, {}) * factor, low), high)
        found[knob] = knob if knob in patch.params else name, [factor, guess, low, high]
    if problems:
        raise patch.source.error(*problems)
    factors, guesses, lows, highs = np.reshape([row for _, row in found.values()], (-1, 4)).T
    names = tuple(name for name, _ in found.values())
    return Unknowns(names, tuple(found), factors, guesses, lows, highs)


def _knob(patch: Patch, name: str) -> tuple[str, float]:
    if name in patch.params:
        return name, 1.0
    states, stem = integrators(patch), name.partition("(")[0].strip()
    if stem != name and name.replace(" ", "") not in (f"{stem}(0)", f"{stem}({patch.run.start:g})"):
        raise InputError(f"only a start value can be freed; write {stem}(0)")
    state = signal_named(patch, stem, states) if stem != name or name in states else None
    knob = f"{state}.initial" if state else name
    block, _, key = knob.rpartition(".")
    if key == "initial" and block in states and patch.blocks[block].values.get("ic"):
        raise InputError(f"{block} starts from its input ic; free what sets that, as BLOCK.k")
    if knob in patch.knobs.names:
        return knob, patch.blocks[state].scale if state else 1.0
    if stem != name:
        raise InputError(unknown("integrator", stem, states))
    hidden = roles_of(patch, ()).hidden
    pool = [*patch.params, *(f"{state}(0)" for state in states if state not in hidden)]
    settings = "." in name or name in patch.blocks
    raise InputError(unknown("parameter", name, patch.knobs.names if settings else pool))


def _bounds(patch: Patch, name: str, given: Bounds | None) -> Bounds:
    own = patch.params[name].bounds if name in patch.params else None
    try:
        low, high = map(float, given or own or (-math.inf, math.inf))
    except (TypeError, ValueError):
        raise InputError(f"its bounds {shorten(given)} must be two numbers") from None
    if not low < high:
        raise InputError(f"its bounds {low:g} and {high:g} leave no room; put the lower first")
    return low, high
