"""Saying in plain words why a fit may not be trusted."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from analogsim.estimation.fitting.multistart import Estimate
from analogsim.estimation.fitting.result import Residuals, autocorrelations
from analogsim.estimation.fitting.uncertainty import Uncertainty
from analogsim.model.system import Floats

_UNLIKELY = 0.01
_SLIGHT = 0.1
"""A smaller autocorrelation changes an interval by under a tenth, however sure it is."""
_ENTWINED = 0.99
_LISTED_RIVALS = 2


def of_values(estimate: Estimate, found: Uncertainty, correlations: Floats) -> Iterator[str]:
    criterion, x = estimate.criterion, estimate.point.x
    names, own = criterion.free.names, len(criterion.free)
    if not estimate.point.converged:
        yield (
            "the search did not converge, so these values may not be the best; "
            "start from a better guess, or give bounds"
        )
    if criterion.freedom(estimate.moving) <= 0:
        yield (
            f"there are too few values to judge the fit by: {criterion.count}, for "
            f"{estimate.moving.sum()} unknowns; free fewer, or add data"
        )
    for index, name in enumerate(names):
        low, high = found.intervals[index]
        if found.idle[index]:
            yield f"{name} has no effect on what is observed, so the data cannot determine it"
        elif found.on_bound[index]:
            side = "lower" if x[index] <= criterion.limits[0, index] else "upper"
            yield (
                f"{name} is on its {side} bound of {x[index]:g}, so it has no standard error; "
                "widen the bound, or fix it there"
            )
        elif index in found.open_ended and np.isfinite([low, high, found.stderr[index]]).all():
            side, bound = ("lower", low) if low <= criterion.limits[0, index] else ("upper", high)
            yield f"the interval of {name} is cut short by its {side} bound of {bound:g}"
        elif index in found.open_ended:
            yield (
                f"the data do not determine {name} well: any value from {low:.4g} to {high:.4g} "
                "fits about as well"
            )
    for group in found.tangles:
        freed = [names[index] for index in group if index < own]
        if len(freed) > 1:
            yield (
                f"the data cannot tell {_listed(freed)} apart: a change in one can be undone by "
                "the rest; fix one of them, or observe another signal"
            )
        elif freed:
            yield f"the data cannot tell {freed[0]} apart from the fitted noise or gain; give those"
    for rival in found.rivals[:_LISTED_RIVALS]:
        apart = {names[index]: rival[index] for index in np.flatnonzero(~np.isnan(rival))}
        values = ", ".join(f"{name} = {value:.4g}" for name, value in apart.items())
        yield (
            f"the data cannot tell this fit apart from one with {values}; "
            "the intervals cover both, and bounds would choose one"
        )
    pairs = [(i, j) for i, j in combinations(range(own), 2) if abs(correlations[i, j]) > _ENTWINED]
    if pairs:
        entwined = _listed(names[index] for index in sorted({i for pair in pairs for i in pair}))
        highest = max((correlations[pair] for pair in pairs), key=abs)
        yield (
            f"the data can hardly tell {entwined} apart (correlation {highest:+.4f}), so each is "
            "far less certain than it would be with the rest fixed"
        )


def of_residuals(
    residuals: Mapping[str, Residuals], standardized: Mapping[str, Floats], method: str
) -> Iterator[str]:
    remedy = {
        "simulation": "try --method likelihood or free-gain",
        "feedback": "try --method free-gain",
    }
    patterns = {
        name: pattern
        for name, series in residuals.items()
        if series.autocorrelation_p < _UNLIKELY and (pattern := _pattern(standardized[name]))
    }
    if patterns:
        yield (
            f"the errors in {_listed(patterns)} follow a pattern (autocorrelation "
            f"{_listed(patterns.values())}), so the intervals cannot be trusted; "
            f"{remedy.get(method, 'the model may lack something')}"
        )
    for name, series in residuals.items():
        if series.bias_p < _UNLIKELY and math.isfinite(series.bias):
            yield (
                f"the fit is biased: it runs {'below' if series.bias > 0 else 'above'} the data "
                f"for {name} by {abs(series.bias):.3g} on average, so the intervals cannot be "
                "trusted; check the start values and the model"
            )


def of_corrections(
    states: Sequence[str], observed: Sequence[str], free: Floats, corrected: Floats
) -> Iterator[str]:
    """Noise knows nothing of stocks that cannot be negative. Each run has a row for each time."""
    for name, plain, lowest in zip(states, free.T, corrected.min(axis=0), strict=True):
        if name not in observed and plain.min() > 0 and lowest < -0.1 * plain.max():
            yield (
                f"the corrections take {name} down to {lowest:.3g}, though the plain run keeps it "
                "above 0; if it cannot be negative, use --method simulation"
            )


def _pattern(errors: Floats) -> str:
    """The strongest autocorrelation, unless it is too slight to matter."""
    found = autocorrelations(errors)
    lag = int(abs(found).argmax())
    apart = f" at lag {lag + 1}" * bool(lag)
    return f"{found[lag]:+.2f}{apart}" if abs(found[lag]) >= _SLIGHT else ""


def _listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
