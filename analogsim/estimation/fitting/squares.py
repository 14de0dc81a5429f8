"""The three methods of least squares: `simulation`, `feedback` and `free-gain`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from analogsim.estimation.fitting import gains
from analogsim.estimation.fitting.descent import EXPLORING, descend, tried
from analogsim.estimation.fitting.multistart import Estimate, Search, is_significant
from analogsim.estimation.fitting.objectives import Squares, variances_of
from analogsim.estimation.precision import ROUGH
from analogsim.model.system import Floats

_REFRESHES = 8
_ENOUGH = 8
"""So many searches that end alike make another optimum unlikely."""
_NOTHING = np.empty(0)


def first_starts(plain: Squares, search: Search) -> list[Floats]:
    """The guess, and where it leads when the run is put back on the data at each observation.

    Such a run cannot slip out of phase, which is what makes most local minima.
    """
    guess, bench = plain.free.guess, search.pool.bench
    if search.starts == 1 or not len(guess) or not (direct := gains.direct_gain(bench)).any():
        return [guess]
    held = descend(replace(plain, gain=direct), guess, np.ones(len(guess), bool), EXPLORING, bench)
    return [guess, held.x]


def by_simulation(plain: Squares, search: Search) -> Estimate:
    starts = first_starts(plain, search)
    starts += search.scattered(plain, _NOTHING, min(search.starts, _ENOUGH) - len(starts))
    more = partial(search.scattered, plain, _NOTHING, search.starts - len(starts))
    return search.best(plain, starts, more=more)


def by_feedback(plain: Squares, search: Search, gain: Floats | None, kappa: float) -> Estimate:
    """The gain is frozen during a search, and refreshed between searches until they agree."""
    if gain is not None:
        return by_simulation(replace(plain, gain=gain), search)
    bench, seed = search.pool.bench, int(search.random.integers(2**32))
    x = by_simulation(plain, search).point.x
    search.pool.stage(0.7)
    for refresh in range(_REFRESHES):
        criterion = replace(plain, gain=gains.heuristic_gain(plain, x, kappa, seed, bench))
        starts = [x] if refresh else [x, *first_starts(plain, search)]
        if not refresh:
            starts += search.scattered(criterion, _NOTHING, search.starts // 3)
        estimate = search.best(criterion, starts)
        settled = np.allclose(estimate.point.x, x, rtol=1e-3, atol=0)
        x = estimate.point.x
        if settled or not _runs_freely(plain, x, search):
            break
    return estimate


def by_free_gain(plain: Squares, search: Search, kappa: float, sparing: bool) -> Estimate:
    """If `sparing`, the gain is dropped unless it fits better than chance would make it."""
    bench, seed = search.pool.bench, int(search.random.integers(2**32))
    unfiltered = by_simulation(plain, search)
    search.pool.stage(0.7)
    x = unfiltered.point.x
    spreads = gains.state_variances(plain, gains.free_run(plain, x, bench), bench)
    units = np.sqrt(np.outer(spreads * bench.correctable, 1 / variances_of(plain.observed)))
    criterion = replace(plain, gain=units, fits_gain=True)
    heuristic = (gains.heuristic_gain(plain, x, kappa, seed, bench) / units)[units != 0]
    starts = [np.append(x, 0 * heuristic), np.append(x, heuristic)]
    starts += [np.append(start, heuristic / 2) for start in first_starts(plain, search)]
    starts += search.scattered(criterion, heuristic / 2, search.starts // 4)
    estimate = search.best(criterion, starts)
    if sparing and not is_significant(unfiltered, estimate):
        unfiltered.notes.append(
            "correcting the states fitted no better than chance, so the gain is 0"
        )
        return unfiltered
    return estimate


def _runs_freely(plain: Squares, x: Floats, search: Search) -> bool:
    return tried(plain, x, ROUGH, search.pool.bench) is not None
