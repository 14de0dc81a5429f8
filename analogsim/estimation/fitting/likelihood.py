"""The method `likelihood`: the freed values and the noise together."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from analogsim.estimation.fitting import gains, starting
from analogsim.estimation.fitting.executor import Bench
from analogsim.estimation.fitting.multistart import Estimate, Search, is_significant
from analogsim.estimation.fitting.objectives import Likelihood, Squares, variances_of
from analogsim.estimation.fitting.squares import by_simulation, first_starts
from analogsim.estimation.precision import FINE, least_variances
from analogsim.estimation.roles import notes_on
from analogsim.estimation.setup import Setup
from analogsim.model.system import Floats

# A variance starts at this many of its units, well into the range where u is a logarithm.
_FIRST = 30.0


def by_likelihood(plain: Squares, search: Search, setup: Setup, tied: bool) -> Estimate:
    """If `tied`, the fitted measurement variances are in inverse proportion to the weights."""
    bench, notes = search.pool.bench, []
    if setup.start_variance is None and (levels := starting.levels(bench)):
        setup = replace(setup, start_variance=dict.fromkeys(levels, np.inf))
        notes.append(f"only noise moves {', '.join(levels)}, so the start is taken as diffuse")
    if any(np.isfinite([*(setup.process or {}).values(), *(setup.measurement or {}).values()])):
        notes.append("noise that is given is held; to fit it, add --process fit --measurement fit")
    unfiltered = by_simulation(plain, search)
    search.pool.stage(0.7)
    estimate = _weigh_noise(_Noise.around(unfiltered, bench, setup, tied), unfiltered, search)
    estimate.notes += notes
    if not estimate.moving.all():
        estimate.sequel = starting.hidden_values(estimate, search)
    return estimate


@dataclass(frozen=True)
class _Noise:
    """First guesses at the noise, from the errors of the best plain run."""

    plain: Squares
    bench: Bench
    setup: Setup
    tied: bool
    whole: Floats
    """Each series' mean square error."""
    jitter: Floats
    process: Floats

    @classmethod
    def around(cls, unfiltered: Estimate, bench: Bench, setup: Setup, tied: bool) -> _Noise:
        plain, x, times = unfiltered.criterion, unfiltered.point.x, bench.brief.times
        assert isinstance(plain, Squares)
        errors = plain.observed - plain.predicted(bench, x, FINE)
        whole = np.maximum(np.nanmean(errors**2, axis=0), least_variances(plain.observed))
        # What changes from one value to the next is about as large as either kind of noise.
        steps = [np.diff(column[~np.isnan(column)]) for column in errors.T]
        quarters = [np.mean(step**2) / 4 if len(step) else np.inf for step in steps]
        jitter = np.clip(quarters, 1e-6 * whole, whole)
        spreads = gains.state_variances(plain, gains.free_run(plain, x, bench), bench)
        interval = (times[-1] - bench.patch.run.start) / len(times) or 1.0
        process = spreads * np.mean(jitter / variances_of(plain.observed)) / interval
        return cls(plain, bench, setup, tied, whole, jitter, process)

    def criterion(self, process: Floats, guesses: Floats) -> tuple[Likelihood, Floats]:
        """With the first coordinates of the noise. `process` has nan for what is to be fitted,
        and `guesses` are at the measurement variances."""
        plain, states = self.plain, self.bench.states
        given = np.concatenate([process, self.setup.measurement_of(self.bench.brief.signals)])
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
        criterion = Likelihood(plain.free, plain.observed, given, units, start)
        return criterion, np.full(units.shape[1], np.log1p(_FIRST))

    def sought(self, search: Search, criterion: Likelihood, starts: list[Floats]) -> Estimate:
        """Roughly, unless the errors are so small that a rough run's own would pass for noise."""
        is_close = (self.whole < 1e8 * least_variances(self.plain.observed)).any()
        seek = search.best if is_close else search.explored
        return seek(criterion, starts, starting.told_of(criterion, starts[0], self.bench))


def _weigh_noise(noise: _Noise, unfiltered: Estimate, search: Search) -> Estimate:
    """Process noise that nobody asked for is kept only if it fits better than chance would."""
    bench, setup, x = noise.bench, noise.setup, unfiltered.point.x
    if setup.process is not None:
        noisy = _with_process(noise, setup.process_of(bench.states), x, search)
        return starting.with_first_values(noisy, noise.plain.observed, setup, search)
    criterion, first = noise.criterion(np.zeros(len(bench.states)), noise.whole)
    first = np.append(x, first)
    quiet = noise.sought(search, criterion, [first])
    notes = notes_on(bench.roles, bench.patch)
    is_exact = (noise.whole <= 1e4 * least_variances(criterion.observed)).all()
    if bench.correctable.any() and not is_exact:
        noisy = _with_process(noise, np.where(bench.correctable, np.nan, 0), x, search)
        rival = quiet
        if noisy.criterion.count < criterion.count:  # they must be judged on the same values
            fewer = replace(criterion, observed=noisy.criterion.observed)
            rival = noise.sought(search, fewer, [quiet.point.x])
        if is_significant(rival, noisy):
            noisy = starting.with_first_values(noisy, criterion.observed, setup, search)
            noisy.notes += [
                "the data show process noise, so the run is corrected at each row; "
                "for plain least squares, use --method simulation",
                *notes,
            ]
            return noisy
    quiet = search.polished(replace(quiet, others=unfiltered.others))
    quiet.notes += ["the data show no process noise, so it is 0"] * bool(bench.correctable.any())
    quiet.notes += notes
    return quiet


def _with_process(noise: _Noise, process: Floats, x: Floats, search: Search) -> Estimate:
    """A rough estimate, without the first values that could lead it astray."""
    criterion, first = noise.criterion(process, noise.jitter)
    if process.any():
        criterion = starting.without_first_values(criterion, noise.setup, noise.bench)
    starts = [np.append(x, first)]
    if search.starts > 1 and len(x):
        starts += [np.append(start, first) for start in first_starts(noise.plain, search)]
        starts += search.scattered(criterion, first, search.starts // 6)
    return noise.sought(search, criterion, starts)
