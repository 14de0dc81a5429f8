"""Checking the bounds and the times that a patch's filter is asked for."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from analogsim.estimation.observing import Observations
from analogsim.estimation.roles import integrators
from analogsim.model.errors import InputError, Problem, check_whole, out_of_range, unknown
from analogsim.model.system import Floats
from analogsim.patch.labels import signal_meant
from analogsim.patch.netlist import Patch

Limits = Mapping[str, tuple[float | None, float | None]]

_MOST_FORECASTS = 1000
_MOST_CELLS = 5e7  # of times × states², of which about six arrays are kept


def limits_of(patch: Patch, bounds: Limits) -> dict[str, tuple[float, float]]:
    limits, states = {}, integrators(patch)
    if not isinstance(bounds, Mapping):
        raise InputError('bounds: give them by integrator, as in {"x": (0, None)}')
    for called, ends in bounds.items():
        if (name := signal_meant(patch, called)) not in states:
            raise patch.source.error(Problem(f"bounds: {unknown('integrator', name, states)}"))
        try:
            low, high = ends
            low, high = (
                float(-math.inf if low is None else low),
                float(math.inf if high is None else high),
            )
        except (TypeError, ValueError):
            low = high = math.nan
        if not (low <= high and low < math.inf and high > -math.inf):
            raise InputError(f"bounds: give {name} its lowest value and then its highest")
        limits[name] = low, high
    return limits


def times_of(seen: Observations, forecast: float, samples: int) -> tuple[Floats, Floats]:
    """Those up to the end of the data, and the forecast's, which are spaced like them."""
    if not (isinstance(forecast, int | float | np.number) and 0 <= forecast < math.inf):
        raise InputError(out_of_range("forecast", forecast, "a length of time, 0 or more"))
    check_whole("samples", samples, 0)
    times, last = seen.times, seen.times[-1]
    rows, states = len(times) + samples, len(integrators(seen.patch))
    if rows * (states + 2) ** 2 > _MOST_CELLS:
        most = int(_MOST_CELLS / (states + 2) ** 2)
        raise InputError(f"{rows:,} times are more than the limit of {most:,} for this patch")
    grid = np.linspace(seen.patch.run.start, last, samples)
    if samples > 1:  # leave out what differs from a time of the data by rounding alone
        hair = 1e-6 * (grid[1] - grid[0])
        grid = grid[np.searchsorted(times, grid - hair) == np.searchsorted(times, grid + hair)]
    times = np.union1d(times, grid)
    spacing = float(np.median(np.diff(times))) if len(times) > 1 else forecast / 20
    count = max(1, round(min(forecast / spacing, _MOST_FORECASTS))) if forecast else 0
    later = np.unique(np.linspace(last, last + forecast, count + 1))[1:]
    return times, later
