"""How large signals and knobs are, and how far knobs may go. All is in problem units."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Real

from analogsim.analysis.names import name_meant, texts_of
from analogsim.analysis.running import run_through
from analogsim.model.errors import InputError, shorten
from analogsim.patch.netlist import Patch
from analogsim.solver.trace import Trace

Limits = tuple[float, float]
Named = str | Iterable[str] | Mapping[str, Limits | None]


def has_scales(patch: Patch) -> bool:
    """A model in its own units, as an imported one is, has scales that tell nothing."""
    return patch.run.on_overload != "ignore"


def full_scales(patch: Patch, usual: Trace | None = None) -> dict[str, float]:
    """Each block's scale, or else its peak in the `usual` run, which is made if it is needed."""
    scales = {name: abs(block.scale) for name, block in patch.blocks.items()}
    if has_scales(patch):
        return scales
    trace = run_through(patch, [])[0] if usual is None else usual
    peaks = {name: max(map(abs, trace.extremes(name))) for name in scales}
    return scales | {name: peak for name, peak in peaks.items() if 1e-100 < peak < 1e100}


def bounds_of(patch: Patch, knob: str) -> Limits:
    param = patch.params.get(knob)
    return (param and param.bounds) or (-math.inf, math.inf)


def unit_of(patch: Patch, knob: str) -> float:
    """What a large change of a knob is, as far as the file tells."""
    param = patch.params.get(knob)
    hints = (param.min, param.max, *(param.bounds or ())) if param else ()
    sizes = (abs(hint) for hint in (patch.knobs.value(knob, {}), *hints) if hint)
    return next((size for size in sizes if size < math.inf), 1.0)


def with_limits(patch: Patch, argument: str, named: Named) -> dict[str, Limits | None]:
    """By the patch's own names."""
    spans = named if isinstance(named, Mapping) else {}
    return {
        name_meant(name, patch): _checked(name, spans.get(name))
        for name in texts_of(argument, named)
    }


def _checked(name: str, span: Iterable[float] | None) -> Limits | None:
    if span is None:
        return None
    ends = list(span) if isinstance(span, Iterable) else []
    if len(ends) != 2 or not all(isinstance(end, Real) for end in ends):
        raise TypeError(f"the limits of {name} must be (low, high) or None, not {shorten(span)}")
    low, high = map(float, ends)
    if not (low <= high and low < math.inf and high > -math.inf):
        advice = "put the lower first" if low > high else "give a range that has numbers in it"
        raise InputError(f"{name} is held from {low:g} to {high:g}; {advice}")
    return low, high
