"""The method `likelihood`: maximum likelihood for the freed values and the noise together.

Under process noise, a value at an exact start is the only one whose variance is all the
measurement's. If the two match, the likelihood rises without end as that variance falls to 0;
if they differ, that one value sets the variance. So such a start is given a variance of its own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from analogsim.estimation.fitting.executor import TrialRunner
from analogsim.estimation.fitting.least_squares import (
    by_simulation,
    first_starts,
    free_run,
    state_variances,
)
from analogsim.estimation.fitting.local_search import SETTLING, cost_at, slopes_at, try_terms
from analogsim.estimation.fitting.multistart import Estimate, Multistart, is_significant
from analogsim.estimation.fitting.objectives import LeastSquares, Likelihood, Mask, variances_of
from analogsim.estimation.observations import FINE, ROUGH, least_variances
from analogsim.estimation.setup import EstimationSetup, linear_terms, notes_on
from analogsim.model.system import Floats

NOISE_FOUND = (
    "the data show process noise, so the run is corrected at each row; "
    "for plain least squares, use --method simulation"
)
_FAR = 3.0  # deviations
_PROBING = SETTLING._replace(step=1e-3, lost=1e-10)


def random_walks(runner: TrialRunner) -> list[str]:
    """The states with no derivative that the data follow."""
    states, terms = runner.states, linear_terms(runner.model)
    followed = states if len(states) == 1 + len(runner.roles.generators) else runner.spec.signals
    return [name for name in states if name in followed and terms[name] == set()]


def without_first_values(
    objective: Likelihood, setup: EstimationSetup, runner: TrialRunner
) -> Likelihood:
    """Those at an exact start, of the series whose noise is fitted."""
    signals, observed = runner.spec.signals, objective.observed.copy()
    if runner.spec.times[0] == runner.model.run.start and not np.diag(objective.start).all():
        exact = [not (setup.start_variance or {}).get(name) for name in signals]
        spared = objective.seen[1:].sum(axis=0) > 1
        observed[0, np.isnan(setup.measurement_of(signals)) & exact & spared] = np.nan
    return replace(objective, observed=observed)


def with_first_values(
    rough: Estimate, observed: Floats, setup: EstimationSetup, search: Multistart
) -> Estimate:
    """Finish an estimate on all the data, as `filter` will take them."""
    assert isinstance(rough.objective, Likelihood)
    objective, runner = replace(rough.objective, observed=observed), search.pool.runner
    if objective.count == rough.objective.count:
        return search.polished(rough)
    usual, misses = _start_errors(objective, rough.point.x, runner)
    # A start that is being fitted is not exact, whatever was said.
    said = {
        name
        for name, variance in (setup.start_variance or {}).items()
        if variance or f"{name}.initial" not in objective.free.knobs
    }
    unsaid = np.array([name not in said for name in runner.states])
    added = np.where(unsaid, np.maximum(usual, misses**2), 0)
    objective = replace(objective, start=objective.start + np.diag(added))
    estimate = search.polished(replace(rough, objective=objective))
    for index in np.flatnonzero(unsaid & (misses**2 > _FAR**2 * usual)):
        name = runner.model.called(runner.states[index])
        estimate.notes.append(
            f"the first values put the start of {name} {abs(misses[index]):.3g} "
            f'{"higher" if misses[index] > 0 else "lower"}; to fit it, free "{name}(0)"'
        )
    return estimate


def _start_errors(objective: Likelihood, x: Floats, runner: TrialRunner) -> tuple[Floats, Floats]:
    """The variance that each state gains between the first two rows, and how far a start with
    that variance would be moved by the first values."""
    process, measurement = np.split(objective.variances(x), [len(objective.start)])
    tracker = runner.tracker(ROUGH, filtering=True)
    start, second = islice(tracker.predictions(objective.free.settings(x), process), 2)
    usual, seen = np.diag(second.noise).clip(0), objective.seen[0]
    c, errors = start.observation[seen], (objective.observed[0] - start.signals)[seen]
    spread = (c * usual) @ c.T + np.diag(measurement[seen])
    sizes = np.sqrt(np.where(np.diag(spread) > 0, np.diag(spread), 1))
    weighed = np.linalg.lstsq(spread / np.outer(sizes, sizes), errors / sizes)[0] / sizes
    return usual, usual * (weighed @ c)


def identifiable(objective: Likelihood, x: Floats, runner: TrialRunner) -> Mask:
    """All the coordinates but those that only set a start which is diffuse."""
    freed = np.arange(len(x)) < len(objective.free)
    if not (freed.any() and np.isinf(objective.start).any()):
        return np.ones(len(x), bool)

    def idle(judge: Likelihood, among: Mask) -> Mask:
        found = np.zeros(len(x), bool)
        if among.any() and (terms := try_terms(judge, x, FINE, runner)) is not None:
            found[among] = ~slopes_at(judge, x, terms, among, _PROBING, runner).any(axis=0)
        return found

    unseen = idle(objective, freed)
    return ~unseen | idle(_exactly_started(objective), unseen)


def fit_diffuse_starts(estimate: Estimate, search: Multistart) -> Estimate | None:
    """With all else known, the best start values are those that a smoother would give."""
    assert isinstance(estimate.objective, Likelihood)
    objective, x = _exactly_started(estimate.objective), estimate.point.x
    if np.isinf(cost_at(objective, x, FINE, search.pool.runner)):
        return None
    start_fit = search.best(objective, [x], ~estimate.moving)
    estimate.point = estimate.point._replace(x=start_fit.point.x)
    return start_fit


def _exactly_started(objective: Likelihood) -> Likelihood:
    return replace(objective, start=np.where(np.isinf(objective.start), 0, objective.start))


# A variance starts at this many of its units, well into the range where u is a logarithm.
_FIRST = 30.0


def by_likelihood(
    plain: LeastSquares, search: Multistart, setup: EstimationSetup, tied: bool
) -> Estimate:
    """If `tied`, the fitted measurement variances are in inverse proportion to the weights."""
    runner, notes = search.pool.runner, []
    if setup.start_variance is None and (levels := random_walks(runner)):
        setup = replace(setup, start_variance=dict.fromkeys(levels, np.inf))
        notes.append(f"only noise moves {', '.join(levels)}, so the start is taken as diffuse")
    if any(np.isfinite([*(setup.process or {}).values(), *(setup.measurement or {}).values()])):
        notes.append("noise that is given is held; to fit it, add --process fit --measurement fit")
    unfiltered = by_simulation(plain, search)
    search.pool.stage(0.7)
    estimate = _weigh_noise(_NoiseGuess.around(unfiltered, runner, setup, tied), unfiltered, search)
    estimate.notes += notes
    if not estimate.moving.all():
        estimate.start_fit = fit_diffuse_starts(estimate, search)
    return estimate


@dataclass(frozen=True)
class _NoiseGuess:
    """First guesses at the noise, from the errors of the best plain run."""

    plain: LeastSquares
    runner: TrialRunner
    setup: EstimationSetup
    tied: bool
    whole: Floats
    """Each series' mean square error."""
    jitter: Floats
    process: Floats

    @classmethod
    def around(
        cls, unfiltered: Estimate, runner: TrialRunner, setup: EstimationSetup, tied: bool
    ) -> _NoiseGuess:
        plain, x, times = unfiltered.objective, unfiltered.point.x, runner.spec.times
        assert isinstance(plain, LeastSquares)
        errors = plain.observed - plain.predicted(runner, x, FINE)
        whole = np.maximum(np.nanmean(errors**2, axis=0), least_variances(plain.observed))
        # What changes from one value to the next is about as large as either kind of noise.
        steps = [np.diff(column[~np.isnan(column)]) for column in errors.T]
        quarters = [np.mean(step**2) / 4 if len(step) else np.inf for step in steps]
        jitter = np.clip(quarters, 1e-6 * whole, whole)
        spreads = state_variances(plain, free_run(plain, x, runner), runner)
        interval = (times[-1] - runner.model.run.start) / len(times) or 1.0
        process = spreads * np.mean(jitter / variances_of(plain.observed)) / interval
        return cls(plain, runner, setup, tied, whole, jitter, process)

    def objective(self, process: Floats, guesses: Floats) -> tuple[Likelihood, Floats]:
        """With the first coordinates of the noise. `process` has nan for what is to be fitted,
        and `guesses` are at the measurement variances."""
        plain, states = self.plain, self.runner.states
        given = np.concatenate([process, self.setup.measurement_of(self.runner.spec.signals)])
        fitted, of_series = np.isnan(given), np.arange(len(given)) >= len(states)
        if self.tied:
            guesses = np.mean(guesses * plain.weights) / plain.weights
        units = np.diag(np.concatenate([self.process, guesses]) / _FIRST)
        if self.tied and (fitted & of_series).any():
            shared = units[:, fitted & of_series].sum(axis=1)
            units = np.column_stack([units[:, fitted & ~of_series], shared])
        else:
            units = units[:, fitted]
        floors = np.concatenate([np.zeros(len(states)), least_variances(plain.observed)])
        given, start = np.where(fitted, floors, given), self.setup.start_of(states)
        objective = Likelihood(plain.free, plain.observed, given, units, start)
        return objective, np.full(units.shape[1], np.log1p(_FIRST))

    def sought(self, search: Multistart, objective: Likelihood, starts: list[Floats]) -> Estimate:
        """Roughly, unless the errors are so small that a rough run's own would pass for noise."""
        is_close = (self.whole < 1e8 * least_variances(self.plain.observed)).any()
        seek = search.best if is_close else search.explored
        return seek(objective, starts, identifiable(objective, starts[0], self.runner))


def _weigh_noise(noise: _NoiseGuess, unfiltered: Estimate, search: Multistart) -> Estimate:
    """Process noise that nobody asked for is kept only if it fits better than chance would."""
    runner, setup, x = noise.runner, noise.setup, unfiltered.point.x
    if setup.process is not None:
        noisy = _with_process(noise, setup.process_of(runner.states), x, search)
        return with_first_values(noisy, noise.plain.observed, setup, search)
    objective, first = noise.objective(np.zeros(len(runner.states)), noise.whole)
    first = np.append(x, first)
    quiet = noise.sought(search, objective, [first])
    notes = notes_on(runner.roles, runner.model)
    is_exact = (noise.whole <= 1e4 * least_variances(objective.observed)).all()
    if runner.correctable.any() and not is_exact:
        noisy = _with_process(noise, np.where(runner.correctable, np.nan, 0), x, search)
        rival = quiet
        if noisy.objective.count < objective.count:  # they must be judged on the same values
            fewer = replace(objective, observed=noisy.objective.observed)
            rival = noise.sought(search, fewer, [quiet.point.x])
        if is_significant(rival, noisy):
            noisy = with_first_values(noisy, objective.observed, setup, search)
            noisy.notes += [NOISE_FOUND, *notes]
            return noisy
    quiet = search.polished(replace(quiet, others=unfiltered.others))
    quiet.notes += ["the data show no process noise, so it is 0"] * bool(runner.correctable.any())
    quiet.notes += notes
    return quiet


def _with_process(noise: _NoiseGuess, process: Floats, x: Floats, search: Multistart) -> Estimate:
    """A rough estimate, without the first values that could lead it astray."""
    objective, first = noise.objective(process, noise.jitter)
    if process.any():
        objective = without_first_values(objective, noise.setup, noise.runner)
    starts = [np.append(x, first)]
    if search.starts > 1 and len(x):
        starts += [np.append(start, first) for start in first_starts(noise.plain, search)]
        starts += search.scattered(objective, first, search.starts // 6)
    return noise.sought(search, objective, starts)
