"""The unknowns of a fit, and the objective functions that it minimizes.

A point holds the freed values, and then what the method fits beside them: gains, or noise.
"""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, stdtrit

from analogsim.estimation.fitting.executor import TrialRunner
from analogsim.estimation.observations import FINE, RESOLVED, Observations, signal_named, sizes_of
from analogsim.estimation.setup import roles_of
from analogsim.model.errors import InputError, Problem, shorten, unknown
from analogsim.model.events import HELD
from analogsim.model.model import Model
from analogsim.model.primitive import Role
from analogsim.model.system import Floats
from analogsim.solver.session import TrialError
from analogsim.solver.tracker import Track

_Bounds = tuple[float, float]
Free = str | Iterable[str] | Mapping[str, _Bounds | None]


@dataclass(frozen=True)
class Unknowns:
    """The parameters and start values that a fit may change."""

    names: tuple[str, ...]
    """As the user wrote them, except that a parameter goes by its name and not its label."""
    knobs: tuple[str, ...]
    factors: Floats
    """Each value is its knob's times this, which puts a start value in problem units."""
    guess: Floats
    low: Floats
    high: Floats
    usual: Floats
    """The size of each, even if its guess is 0."""

    def __len__(self) -> int:
        return len(self.names)

    def settings(self, x: Floats) -> dict[str, float]:
        """The knobs for a point, which may have more coordinates after these."""
        return dict(zip(self.knobs, (x[: len(self.knobs)] / self.factors).tolist(), strict=True))


def unknowns(model: Model, free: Free, seen: Observations) -> Unknowns:
    if isinstance(free, str):
        free = [name.strip() for name in re.split(r",(?![^\[]*\])", free) if name.strip()]
    if not isinstance(free, Iterable):
        raise InputError(f'free = {shorten(free)}: give names, as in ["a", "x(0)"]')
    wanted = dict(free) if isinstance(free, Mapping) else dict.fromkeys(free)
    found: dict[str, tuple[str, list[float]]] = {}
    problems, sizes = [], dict(zip(seen.signals, sizes_of(seen.values), strict=True))
    for name, bounds in ((e, b) for n, b in wanted.items() for e in _elements(model, str(n))):
        try:
            knob, factor = _knob(model, model.resolve(name))
            low, high = _bounds(model, knob, bounds)
            if knob in found:
                raise InputError(f"it is the same as {found[knob][0]}; keep one")
        except InputError as error:
            problems.append(Problem(f"cannot free {name}: {error}"))
            continue
        guess = min(max(model.knobs.value(knob, {}) * factor, low), high)
        size, owner = 1.0, knob.rpartition(".")[0]
        if owner in model.states and not model.has_machine_units:
            size = sizes.get(owner, np.median([*sizes.values()]))
        row = [factor, guess, low, high, abs(guess) or min(size, high - low)]
        found[knob] = knob if knob in model.params else name, row
    if problems:
        raise model.source.error(*problems)
    columns = np.reshape([row for _, row in found.values()], (-1, 5)).T
    return Unknowns(tuple(name for name, _ in found.values()), tuple(found), *columns)


def _elements(model: Model, name: str) -> list[str]:
    """An array stands for each of its elements, in x(0) too."""
    stem, bracket, rest = name.partition("(")
    if not model.array(stem := stem.strip()):
        return [name]
    among = model.variables if bracket else model.params
    return [each + bracket + rest for each in model.with_elements([stem], among)]


def _knob(model: Model, name: str) -> tuple[str, float]:
    if name in model.params:
        return name, 1.0
    held = [
        name for name in model.having(Role.DISCRETE) if model.variables[name].definition is HELD
    ]
    states, stem = (*model.states, *held), name.partition("(")[0].strip()
    if stem != name and name.replace(" ", "") not in (f"{stem}(0)", f"{stem}({model.run.start:g})"):
        raise InputError(f"only a start value can be freed; write {stem}(0)")
    state = signal_named(model, stem, states) if stem != name or name in states else None
    knob = f"{state}.initial" if state else name
    block, _, key = knob.rpartition(".")
    if key == "initial" and block in states and model.variables[block].values.get("ic"):
        raise InputError(f"{block} starts from its input ic; free what sets that, as BLOCK.k")
    if knob in model.knobs.names:
        return knob, model.variables[state].scale if state else 1.0
    if stem != name:
        raise InputError(unknown("state", stem, states))
    hidden = roles_of(model, ()).hidden
    pool = [*model.params, *(f"{model.called(s)}(0)" for s in states if s not in hidden)]
    settings = "." in name or name in model.variables
    raise InputError(unknown("parameter", name, model.knobs.names if settings else pool))


def _bounds(model: Model, name: str, given: _Bounds | None) -> _Bounds:
    own = model.params[name].bounds if name in model.params else None
    try:
        low, high = map(float, given or own or (-math.inf, math.inf))
    except (TypeError, ValueError):
        raise InputError(f"its bounds {shorten(given)} must be two numbers") from None
    if not low < high:
        raise InputError(f"its bounds {low:g} and {high:g} leave no room; put the lower first")
    return low, high


Mask = NDArray[np.bool_]

CONFIDENCE = 0.95


def variances_of(values: Floats) -> Floats:
    """A series that never varies is given its square."""
    variances, sizes = np.nanvar(values, axis=0), sizes_of(values)
    return np.where(variances > (1e-12 * sizes) ** 2, variances, sizes**2)


@dataclass(frozen=True)
class Objective(ABC):
    """A cost to minimize, made of terms that one trial run gives."""

    free: Unknowns
    observed: Floats

    @cached_property
    def seen(self) -> Mask:
        return np.asarray(~np.isnan(self.observed))

    @cached_property
    def count(self) -> int:
        return int(self.seen.sum())

    @cached_property
    def limits(self) -> Floats:
        """Three rows: each coordinate's lower and upper bounds, and its usual size."""
        free = self.free
        return np.hstack([[free.low, free.high, free.usual], self._extra_limits()])

    def for_each_value(self, for_each_series: Floats) -> Floats:
        return np.broadcast_to(for_each_series, self.observed.shape)[self.seen]

    def freedom(self, moving: Mask) -> int:
        """The degrees of freedom that are left when these coordinates are fitted."""
        return self.count - int(moving.sum())

    def threshold(self, moving: Mask) -> float:
        """The deviance at the ends of an interval: the F test's, in a likelihood's terms."""
        freedom = self.freedom(moving)
        t = float(stdtrit(freedom, (1 + CONFIDENCE) / 2))
        return self.count * math.log1p(t * t / freedom)

    @abstractmethod
    def _extra_limits(self) -> Floats: ...

    @abstractmethod
    def terms(self, runner: TrialRunner, x: Floats, tol: float) -> Floats:
        """The numbers that the cost is made of. Raises TrialError."""

    @property
    @abstractmethod
    def levels(self) -> Floats:
        """The size beside which a change in each term is large or small."""

    @abstractmethod
    def cost(self, terms: Floats) -> float: ...

    @abstractmethod
    def deviance(self, cost: float, least: float, tol: float = FINE) -> float:
        """Twice the log of the likelihood ratio."""

    @abstractmethod
    def information(self, terms: Floats, slopes: Floats, moving: Mask) -> Floats:
        """A, such that the estimates' covariance is the inverse of AᵀA."""

    def residuals(self, terms: Floats) -> Floats:
        """What scipy's least squares is given, with the `jacobian`."""
        return terms

    def jacobian(self, terms: Floats, slopes: Floats) -> Floats:
        return slopes


@dataclass(frozen=True)
class LeastSquares(Objective):
    """Weighted squares of the errors, each taken before the gain corrects the states."""

    weights: Floats
    gain: Floats | None = None
    fits_gain: bool = False
    """If so, the point ends with the gain's entries, as multiples of those of `gain` but 0."""

    @cached_property
    def _roots(self) -> Floats:
        return self.for_each_value(np.sqrt(self.weights))

    @cached_property
    def levels(self) -> Floats:
        return self._roots * self.for_each_value(sizes_of(self.observed))

    @property
    def spread(self) -> float:
        """The cost of taking each series' mean for all its values."""
        return float(np.nansum((self.observed - np.nanmean(self.observed, 0)) ** 2 * self.weights))

    def gain_at(self, x: Floats) -> Floats | None:
        if self.gain is None or not self.fits_gain:
            return self.gain
        gain = self.gain.copy()
        gain[gain != 0] *= x[len(self.free) :]
        return gain

    def predicted(self, runner: TrialRunner, x: Floats, tol: float) -> Floats:
        tracker, settings, gain = runner.tracker(tol), self.free.settings(x), self.gain_at(x)
        if gain is None:
            return tracker.simulate(settings)
        return tracker.correct(settings, self.observed, gain).predicted

    def terms(self, runner: TrialRunner, x: Floats, tol: float) -> Floats:
        return np.asarray((self.observed - self.predicted(runner, x, tol))[self.seen] * self._roots)

    def cost(self, terms: Floats) -> float:
        return float(terms @ terms)

    def deviance(self, cost: float, least: float, tol: float = FINE) -> float:
        return self.count * math.log((cost + self._floor(tol)) / (least + self._floor(tol)))

    def information(self, terms: Floats, slopes: Floats, moving: Mask) -> Floats:
        return slopes / math.sqrt((self.cost(terms) + self._floor(FINE)) / self.freedom(moving))

    def loglik(self, terms: Floats) -> float:
        """For Gaussian errors whose variances are in inverse proportion to the weights."""
        variance = (self.cost(terms) + self._floor(FINE)) / self.count
        return float(
            np.log(self._roots).sum() - self.count * math.log(2 * math.pi * math.e * variance) / 2
        )

    def _floor(self, tol: float) -> float:
        return self.cost(RESOLVED * tol * self.levels)

    def _extra_limits(self) -> Floats:
        entries = np.count_nonzero(self.gain) if self.gain is not None and self.fits_gain else 0
        return np.tile([[-np.inf], [np.inf], [1.0]], entries)


@dataclass(frozen=True)
class Likelihood(Objective):
    """−2 log L by the Kalman filter, made least by Fisher's scoring.

    The variances, of the states and then of the series, are `given + units @ expm1(u)`. So a
    coordinate u is like a logarithm where the noise is large, yet can reach no noise at all.
    """

    given: Floats
    units: Floats
    start: Floats

    @cached_property
    def levels(self) -> Floats:
        return np.concatenate([self.for_each_value(sizes_of(self.observed)), np.ones(self.count)])

    def variances(self, x: Floats) -> Floats:
        return np.asarray(self.given + self.units @ np.expm1(x[len(self.free) :]))

    def track(self, runner: TrialRunner, x: Floats, tol: float) -> Track:
        process, measurement = np.split(self.variances(x), [len(self.start)])
        tracker = runner.tracker(tol, filtering=True)
        return tracker.kalman(
            self.free.settings(x), self.observed, process, measurement, self.start
        )

    def terms(self, runner: TrialRunner, x: Floats, tol: float) -> Floats:
        track = self.track(runner, x, tol)
        errors, variances = track.innovations[self.seen], track.variances[self.seen]
        if not variances.all():
            raise TrialError("a prediction has no variance; give its signal measurement noise")
        return np.concatenate([errors * (variances > 0), np.log(abs(variances))])

    def cost(self, terms: Floats) -> float:
        errors, logs = terms[: self.count], terms[self.count :]
        return float(errors**2 @ np.exp(-logs) + logs.sum()) + self.count * math.log(2 * math.pi)

    def deviance(self, cost: float, least: float, tol: float = FINE) -> float:
        return cost - least

    def freedom(self, moving: Mask) -> int:
        return self.count - int(moving[: len(self.free)].sum())

    def threshold(self, moving: Mask) -> float:
        fits_noise = moving[len(self.free) :].any()
        return super().threshold(moving) if fits_noise else float(chdtri(1, 1 - CONFIDENCE))

    def information(self, terms: Floats, slopes: Floats, moving: Mask) -> Floats:
        # Fitted variances come out too small, as the freed values take up some of the error.
        share = self.freedom(moving) / self.count if moving[len(self.free) :].any() else 1
        return self._scoring(terms, slopes)[0] * math.sqrt(share)

    def residuals(self, terms: Floats) -> Floats:
        """One residual carries the whole cost. It is made so large that its square's curvature is
        slight, and the rows that `jacobian` adds give the search Fisher's curvature instead."""
        residuals = np.zeros(1 + self.limits.shape[1])
        residuals[0] = math.sqrt(max(self.cost(terms) + self._offset, 1.0))
        return residuals

    def jacobian(self, terms: Floats, slopes: Floats) -> Floats:
        matrix, scores = self._scoring(terms, slopes)
        residuals, root = self.residuals(terms), np.linalg.qr(matrix, mode="r")
        jacobian = np.zeros((len(residuals), slopes.shape[1]))
        jacobian[0], jacobian[1 : 1 + len(root)] = scores @ matrix / residuals[0], root
        return jacobian

    @cached_property
    def _offset(self) -> float:
        return float(100 * self.count - 2 * np.log(self.levels).sum())

    def _scoring(self, terms: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """A and b, such that AᵀA is Fisher's information and Aᵀb the gradient of −log L."""
        n, half = self.count, math.sqrt(0.5)
        precisions = np.exp(-terms[n:] / 2)
        z = terms[:n] * precisions
        matrix = np.vstack([slopes[:n] * precisions[:, None], slopes[n:] * half])
        return matrix, np.concatenate([z, (1 - z * z) * half])

    def _extra_limits(self) -> Floats:
        return np.tile([[0.0], [100.0], [1.0]], self.units.shape[1])
