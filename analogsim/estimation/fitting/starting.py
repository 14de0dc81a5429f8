"""The start of a likelihood: how well it is known, and what the first values say of it.

Under process noise, a value at an exact start is the only one whose variance is all the
measurement's. If the two match, the likelihood rises without end as that variance falls to 0;
if they differ, that one value sets the variance. So such a start is given a variance of its own.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

import numpy as np

from analogsim.estimation.fitting.descent import cost_at, tried
from analogsim.estimation.fitting.executor import Bench
from analogsim.estimation.fitting.multistart import Estimate, Search
from analogsim.estimation.fitting.objectives import Likelihood, Mask
from analogsim.estimation.precision import FINE, ROUGH
from analogsim.estimation.setup import Setup
from analogsim.model.system import Floats

_FAR = 3.0  # deviations


def levels(bench: Bench) -> list[str]:
    """The integrators with no input that the data follow: random walks."""
    blocks, states = bench.patch.blocks, bench.states
    return [
        name
        for name in states
        if (name in bench.brief.signals or len(states) == 1 + len(bench.roles.generators))
        and not any(key == "in" and used != "0" for key, used in blocks[name].mentions())
    ]


def without_first_values(criterion: Likelihood, setup: Setup, bench: Bench) -> Likelihood:
    """Those at an exact start, of the series whose noise is fitted."""
    signals, observed = bench.brief.signals, criterion.observed.copy()
    if bench.brief.times[0] == bench.patch.run.start and not np.diag(criterion.start).all():
        exact = [not (setup.start_variance or {}).get(name) for name in signals]
        spared = criterion.seen[1:].sum(axis=0) > 1
        observed[0, np.isnan(setup.measurement_of(signals)) & exact & spared] = np.nan
    return replace(criterion, observed=observed)


def with_first_values(rough: Estimate, observed: Floats, setup: Setup, search: Search) -> Estimate:
    """Finish an estimate on all the data, as `filter` will take them."""
    assert isinstance(rough.criterion, Likelihood)
    criterion, bench = replace(rough.criterion, observed=observed), search.pool.bench
    if criterion.count == rough.criterion.count:
        return search.polished(rough)
    usual, misses = _doubts(criterion, rough.point.x, bench)
    # A start that is being fitted is not exact, whatever was said.
    said = {
        name
        for name, variance in (setup.start_variance or {}).items()
        if variance or f"{name}.initial" not in criterion.free.knobs
    }
    unsaid = np.array([name not in said for name in bench.states])
    added = np.where(unsaid, np.maximum(usual, misses**2), 0)
    criterion = replace(criterion, start=criterion.start + np.diag(added))
    estimate = search.polished(replace(rough, criterion=criterion))
    for index in np.flatnonzero(unsaid & (misses**2 > _FAR**2 * usual)):
        name = bench.states[index]
        estimate.notes.append(
            f"the first values put the start of {name} {abs(misses[index]):.3g} "
            f'{"higher" if misses[index] > 0 else "lower"}; to fit it, free "{name}(0)"'
        )
    return estimate


def _doubts(criterion: Likelihood, x: Floats, bench: Bench) -> tuple[Floats, Floats]:
    """The variance that each state gains between the first two rows, and how far a start with
    that variance would be moved by the first values."""
    process, measurement = np.split(criterion.variances(x), [len(criterion.start)])
    tracker = bench.tracker(ROUGH, filtering=True)
    start, second = islice(tracker.predictions(criterion.free.settings(x), process), 2)
    usual, seen = np.diag(second.noise).clip(0), criterion.seen[0]
    c, errors = start.observation[seen], (criterion.observed[0] - start.signals)[seen]
    spread = (c * usual) @ c.T + np.diag(measurement[seen])
    sizes = np.sqrt(np.where(np.diag(spread) > 0, np.diag(spread), 1))
    weighed = np.linalg.lstsq(spread / np.outer(sizes, sizes), errors / sizes)[0] / sizes
    return usual, usual * (weighed @ c)


def told_of(criterion: Likelihood, x: Floats, bench: Bench) -> Mask:
    """All the coordinates but those that only set a start which is diffuse."""
    moving = np.ones(len(x), bool)

    def changes(judge: Likelihood, index: int) -> bool:
        moved = x.copy()
        moved[index] += 1e-3 * max(abs(x[index]), criterion.limits[2, index])
        before, after = (tried(judge, point, FINE, bench) for point in (x, moved))
        return before is None or after is None or abs((after - before) / judge.levels).max() > 1e-10

    for index in range(len(criterion.free) if np.isinf(criterion.start).any() else 0):
        moving[index] = changes(criterion, index) or not changes(_exactly_started(criterion), index)
    return moving


def hidden_values(estimate: Estimate, search: Search) -> Estimate | None:
    """With all else known, the best start values are those that a smoother would give."""
    assert isinstance(estimate.criterion, Likelihood)
    criterion, x = _exactly_started(estimate.criterion), estimate.point.x
    if np.isinf(cost_at(criterion, x, FINE, search.pool.bench)):
        return None
    sequel = search.best(criterion, [x], ~estimate.moving)
    estimate.point = estimate.point._replace(x=sequel.point.x)
    return sequel


def _exactly_started(criterion: Likelihood) -> Likelihood:
    return replace(criterion, start=np.where(np.isinf(criterion.start), 0, criterion.start))
