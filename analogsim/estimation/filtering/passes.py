"""One pass of the filter and smoother over the data, and the confidence bands that it gives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from statistics import NormalDist

import numpy as np

from analogsim.estimation.filtering.arrays import (
    FilterRecord,
    FilterState,
    NoiseWindow,
    SystemMatrices,
)
from analogsim.estimation.filtering.constraints import FeasibleRegion
from analogsim.model.errors import InputError, out_of_range
from analogsim.model.system import Floats


@dataclass(frozen=True)
class Band:
    """Estimates with their uncertainty, a row for each step. What is unknown has std = inf."""

    mean: Floats
    std: Floats
    limits: tuple[float, float] = field(default=(-np.inf, np.inf), kw_only=True, repr=False)

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """The lower and upper edges that hold the truth with this probability."""
        reach = deviations(level) * self.std
        known = np.where(np.isinf(reach), 0, self.mean)
        return (known - reach).clip(*self.limits), (known + reach).clip(*self.limits)


@dataclass(frozen=True)
class JointBand(Band):
    """A band of several values, with their covariance."""

    covariance: Floats
    """A matrix for each step. The rows and columns of what is unknown mean nothing."""

    @classmethod
    def of(cls, mean: Floats, covariance: Floats) -> JointBand:
        return cls(mean, np.sqrt(np.einsum("tii->ti", covariance).clip(0)), covariance)


def deviations(level: float) -> float:
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(out_of_range("level", level, "between 0 and 1, as in 0.95"))
    return NormalDist().inv_cdf((1 + level) / 2)


class FilterPass:
    """`advance` it to the end, and then read it. `place` names a step in a message."""

    def __init__(
        self,
        model: SystemMatrices,
        state: FilterState,
        observed: Floats,
        region: FeasibleRegion,
        window: NoiseWindow | None = None,
        place: Callable[[int], str] = "step {}".format,
    ) -> None:
        self.model, self.state, self.observed, self.region = model, state, observed, region
        self.record = FilterRecord.of(len(observed), state, observed.shape[1])
        self._start = FilterState(*map(np.copy, state))
        self._window, self._place = window or NoiseWindow.of(observed.shape[1]), place

    def advance(self, first: int, stop: int) -> None:
        """With curved constraints, one step at a time."""
        from analogsim.estimation.filtering.recursions import advance

        region, record, state = self.region, self.record, self.state
        count = 0 if region.curves else len(region.floors)
        rows, floors = region.rows[:count], region.floors[:count]
        reached = advance(
            self.model, state, self._window, rows, floors, self.observed, record, first, stop
        )
        if not (np.isfinite(state.mean).all() and np.isfinite(state.known).all()):
            sound = np.isfinite(
                record.known[:reached].sum((1, 2)) + record.filtered[:reached].sum(1)
            )
            raise InputError(
                f"at {self._place(int(np.append(sound, False).argmin()))} the estimate grows "
                "beyond all numbers; the model is unstable in a state that the data do not hold"
            )
        if reached < stop:
            raise self._out_of_reach(reached)
        if region.curves and not state.diffuse.any():
            if not region.hold(state.mean, state.known, record.pushes[first]):
                raise self._out_of_reach(first)
            record.filtered[first] = state.mean

    @property
    def loglik(self) -> float:
        errors, variances, widths = self.record.scalars[~np.isnan(self.observed)].T
        settling, certain = widths > 0, (widths == 0) & (variances == 0)
        if (
            abs(errors[certain]) > 1e-9 * abs(self.observed[~np.isnan(self.observed)][certain])
        ).any():
            return -np.inf
        usual = ~settling & ~certain
        logs = np.log(2 * np.pi * np.concatenate([widths[settling], variances[usual]]))
        return float(-0.5 * (logs.sum() + (errors[usual] ** 2 / variances[usual]).sum()))

    def filtered(self) -> tuple[Floats, Floats]:
        record = self.record
        means, covariances = record.filtered.copy(), record.known
        steps, states = np.nonzero(np.einsum("tii->ti", record.diffuse))
        if len(steps):
            covariances = covariances.copy()
            covariances[steps, states, states] = np.inf
        for step in np.unique(steps).tolist() if self.region else ():
            if not self.region.hold(means[step], self._widened(step)):
                raise self._out_of_reach(step)
        return self._clipped(means), covariances

    def smoothed(self) -> tuple[Floats, Floats]:
        from analogsim.estimation.filtering.recursions import smooth

        region = self.region
        means, covariances = smooth(self.model.transition, self._balanced())
        self._restore_digits(covariances)
        outside = (means @ region.rows.T < region.floors).any(1) | bool(region.curves)
        for step in np.flatnonzero(outside).tolist():
            # Where the smoother leaves no room to move, the filter's covariance does.
            sound = np.isfinite(covariances[step]).all()
            held = sound and region.hold(means[step], covariances[step])
            if not (held or region.hold(means[step], self._widened(step))):
                raise self._out_of_reach(step)
        return self._clipped(means), covariances

    def _balanced(self) -> FilterRecord:
        """The record, with its diffuse steps done again in the units that the data gave the
        states. The smoother's variances there would lose all their digits to mixed units."""
        record, series = self.record, self.observed.shape[1]
        if not len(record.diffuse):
            return record
        wide = int(record.diffuse.any((1, 2)).sum())
        steps = min(wide + 1, len(self.observed))
        sizes = np.sqrt(np.diag(record.known[steps - 1]).clip(0))
        mean, known, diffuse = map(np.copy, self._start)
        state = FilterState(mean, known, diffuse * np.where(sizes > 0, sizes, 1))
        window = NoiseWindow.of(series, self._window.ring.shape[2], self._window.adapts_process)
        again = FilterPass(
            self.model, state, self.observed[:steps], FeasibleRegion((), 0, len(mean)), window
        )
        again.advance(0, steps)
        ends = {
            "filtered": wide,
            "known": wide,
            "diffuse": wide,
            "scalars": steps,
            "vectors": steps,
        }
        parts = {
            name: np.concatenate([getattr(again.record, name)[:end], getattr(record, name)[end:]])
            for name, end in ends.items()
        }
        return record._replace(**parts)

    def _restore_digits(self, covariances: Floats) -> None:
        """After a vague start the smoother takes a huge variance from another. There, use the
        form of Rauch, Tung and Striebel, written as a sum of terms that are all positive."""
        record, model = self.record, self.model
        variances = np.einsum("tii->ti", record.known)
        least_later = np.minimum.accumulate(variances[::-1])[::-1]
        doubtful = (
            np.minimum(least_later, np.einsum("tii->ti", covariances)) < 1e-4 * variances
        ).any(1)
        doubtful[: int(record.diffuse.any((1, 2)).sum())] = doubtful[-1] = False
        for t in np.flatnonzero(doubtful)[::-1]:
            f, q = (part[t % len(part)] for part in (model.transition, model.process))
            p, ahead = record.known[t], record.predicted_covariance[t + 1]
            units = np.sqrt(np.where(np.diag(ahead) > 0, np.diag(ahead), 1))
            inverse = np.linalg.pinv(ahead / np.outer(units, units), 1e-14, hermitian=True)
            gain = (p @ f.T / units) @ inverse / units
            rest, later = (
                np.eye(len(p)) - gain @ f,
                record.noise[t + 1, -1] * q + covariances[t + 1],
            )
            covariances[t] = rest @ p @ rest.T + gain @ later @ gain.T

    def _clipped(self, means: Floats) -> Floats:
        """Rounding must not leave a state a hair outside its bounds."""
        return np.clip(means, self.region.low, self.region.high, out=means)

    def _widened(self, step: int) -> Floats:
        """The filtered covariance, with a large number for infinity."""
        known: Floats = self.record.known[step]
        if not (len(self.record.diffuse) and (wide := self.record.diffuse[step]).any()):
            return known
        return np.asarray(known + wide * (1e6 * known.max() / wide.max() or 1))

    def _out_of_reach(self, step: int) -> InputError:
        return InputError(
            f"at {self._place(step)} the constraints cannot be met: they contradict one another, "
            "or a state that is known exactly lies outside them; loosen them, or give that "
            "state process noise and a starting variance"
        )
