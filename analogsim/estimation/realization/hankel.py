"""Aoki's and Mittnik's methods: a truncated SVD of a Hankel matrix, and then the gain G."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import LinAlgWarning, schur, solve_discrete_are

from analogsim.estimation.realization.state_space import (
    InnovationModel,
    errors,
    positive,
    recur,
    spectral_radius,
)
from analogsim.io.tables.table import Floats

STABLE = 1 - 1e-7
"""A pole further out than this counts as on the unit circle."""
_REPAIRED = 0.9999
_MOST_TRIALS = 40


def riccati(a: Floats, c: Floats, omega: Floats, d0: Floats) -> InnovationModel | None:
    """The model whose Π solves Π = AΠA′ + (Ω − AΠC′)(D₀ − CΠC′)⁻¹(Ω − AΠC′)′, if one does.

    scipy often returns a matrix where none exists. A true solution factors the spectrum, so the
    checks below pass exactly when the spectrum is positive all round the unit circle.
    """
    if (found := _steady(a, c, 0 * a, d0, omega)) is None:
        return None
    model, negative = found
    residual = a @ negative @ a.T - model.g @ model.noise @ model.g.T - negative
    return model if abs(residual).max() <= 1e-7 * abs(negative).max() else None


def stabilized(a: Floats) -> Floats:
    """A with each unstable pole mirrored in the unit circle, which keeps its frequency."""
    triangle, basis = schur(a)
    first = 0
    while first < len(a):
        stop = first + 1 + bool(first + 1 < len(a) and triangle[first + 1, first])
        block = triangle[first:stop, first:stop]
        if (size := spectral_radius(block)) > STABLE:
            block *= min(1 / size, _REPAIRED) / size
        first = stop
    return np.asarray(basis @ triangle @ basis.T, float)


def regressed(a: Floats, c: Floats, reader: Floats, moments: Floats) -> InnovationModel:
    """A gain that always exists: the Kalman gain for the noise that A and C leave in the data.

    `reader` gives the state from the last rows, and `moments` is the covariance of one row more.
    """
    series, order = c.shape
    before, after = (np.pad(reader, ((0, 0), pad)) for pad in ((series, 0), (0, series)))
    misses = np.vstack([after - a @ before, np.eye(series, len(moments)) - c @ before])
    sizes = np.append(np.diag(before @ moments @ before.T), np.diag(moments)[:series])
    noise = positive(misses @ moments @ misses.T, abs(sizes) + 1e-150, floor=1e-9)
    x, y = slice(order), slice(order, None)
    found = _steady(a, c, noise[x, x], noise[y, y], noise[x, y])
    return found[0] if found else InnovationModel(a, 0 * c.T, c, moments[:series, :series])


def polished(model: InnovationModel, rows: Floats, skip: int) -> InnovationModel:
    """The model with the G that makes its one-step errors least, from the row `skip` on."""
    from scipy.optimize import minimize

    # Searched in units of the states and the innovations, in which it is well scaled.
    outer = np.sqrt(np.diag(model.state_covariance()).clip(0))[:, None]
    outer = outer if outer.all() else np.ones_like(outer)
    inner = np.linalg.inv(np.linalg.cholesky(model.noise))
    floor = 1e-12 * np.diag(rows.var(0))
    costs: list[float] = []

    def moved(step: Floats) -> InnovationModel:
        return replace(model, g=model.g + 0.1 * outer * step.reshape(model.g.shape) @ inner)

    def cost(step: Floats) -> tuple[float, Floats]:
        trial = moved(step)
        if costs and spectral_radius(trial.f) > max(_REPAIRED, spectral_radius(model.f)):
            return costs[0] + 1, 0 * step
        missed = errors(trial, rows)
        missed[:skip] = 0
        spread = missed.T @ missed / len(rows) + floor
        pulls = -2 / len(rows) * missed @ np.linalg.solve(spread, trial.c)
        adjoint = recur(trial.f.T, np.zeros(len(trial.a)), pulls[:0:-1])[::-1]
        missed[:skip] = errors(trial, rows[:skip])
        costs.append(float(np.linalg.slogdet(spread)[1]))
        return costs[-1], (0.1 * outer * (adjoint.T @ missed) @ inner.T).ravel()

    options: Any = {"maxfun": _MOST_TRIALS, "gtol": 1e-5, "ftol": 1e-12}
    found = minimize(cost, np.zeros(model.g.size), jac=True, method="L-BFGS-B", options=options)
    return moved(found.x) if found.fun < costs[0] else model


def _steady(
    a: Floats, c: Floats, process: Floats, measurement: Floats, cross: Floats
) -> tuple[InnovationModel, Floats] | None:
    """The steady Kalman filter and the covariance of its error, if it is a stable one."""
    units = np.sqrt(np.diag(measurement))
    c, measurement, cross = c / units[:, None], measurement / np.outer(units, units), cross / units
    try:
        with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
            spread = solve_discrete_are(a.T, c.T, process, measurement, s=cross)
        noise = measurement + c @ spread @ c.T
        if np.linalg.eigvalsh(noise).min() < 1e-12:
            return None
        gain = np.linalg.solve(noise, (a @ spread @ c.T + cross).T).T
    except ValueError:  # which LinAlgError is too
        return None
    noise = (noise + noise.T) / 2 * np.outer(units, units)
    model = InnovationModel(a, gain / units, c * units[:, None], noise)
    return (model, np.asarray(spread, float)) if spectral_radius(model.f) < STABLE else None


@dataclass(frozen=True)
class Candidate:
    """A model of one order, and the repairs that it needed."""

    model: InnovationModel
    unstable: float = 0.0
    """The size of the largest pole, if it had to be moved."""
    unsolvable: bool = False
    """Whether the Riccati equation had no solution."""

    @property
    def repaired(self) -> bool:
        return bool(self.unstable or self.unsolvable)


class Hankel(ABC):
    """The block Hankel matrix of `terms`, which start at lag 1. `d` are the covariances from lag
    0."""

    def __init__(self, terms: Floats, d: Floats, past: int, future: int) -> None:
        self.lags, self._d, self._series = (past, future), d, d.shape[1]
        places = np.add.outer(np.arange(future), np.arange(past))
        self._shifted = _joined(terms[places + 1])
        self._u, values, self._vt = np.linalg.svd(_joined(terms[places]), full_matrices=False)
        self.singular_values: Floats = values
        self.rank = int((values > 1e-13 * values[0]).sum())

    @abstractmethod
    def realize(self, order: int) -> Candidate:
        """A stable model of this order, which must not exceed the rank."""

    def _factors(self, order: int) -> tuple[Floats, Floats, Floats]:
        """The transition, the output matrix, and the controllability matrix."""
        u, vt, roots = self._u[:, :order], self._vt[:order], np.sqrt(self.singular_values[:order])
        # The signs are free. These make each state's largest effect positive, on any computer.
        first = u[: self._series]
        signs = np.where(first[abs(first).argmax(0), range(order)] < 0, -1, 1)
        u, vt = u * signs, vt * signs[:, None]
        transition = u.T @ self._shifted @ vt.T / np.outer(roots, roots)
        return transition, u[: self._series] * roots, roots[:, None] * vt

    @cached_property
    def _moments(self) -> Floats:
        """The covariance of y[t], y[t−1] and so on, back over the past lags."""
        return _toeplitz(self._d, self.lags[0] + 1)


class Aoki(Hankel):
    """Realizes the covariances."""

    def __init__(self, d: Floats, past: int, future: int) -> None:
        super().__init__(d[1:], d, past, future)

    def realize(self, order: int) -> Candidate:
        a, c, reach = self._factors(order)
        if (size := spectral_radius(a)) > STABLE:
            return Candidate(
                regressed(stabilized(a), c, reach @ self._inverse, self._moments), size
            )
        if model := riccati(a, c, reach[:, : self._series], self._d[0]):
            return Candidate(model)
        return Candidate(regressed(a, c, reach @ self._inverse, self._moments), unsolvable=True)

    @cached_property
    def _inverse(self) -> Floats:
        past = self._moments[self._series :, self._series :]
        units = np.sqrt(np.outer(np.diag(past), np.diag(past)))
        return np.asarray(np.linalg.pinv(past / units, 1e-12, hermitian=True) / units)


class Mittnik(Hankel):
    """Realizes the weights of an autoregression, whose errors have the covariance `noise`."""

    def __init__(self, weights: Floats, noise: Floats, d: Floats) -> None:
        terms = np.array(np.hsplit(weights, weights.shape[1] // len(weights)))
        super().__init__(np.concatenate([terms, 0 * terms]), d, len(terms), len(terms))
        self._noise = noise

    def realize(self, order: int) -> Candidate:
        f, c, reach = self._factors(order)
        g = reach[:, : self._series]
        if (size := spectral_radius(a := f + g @ c)) <= STABLE and spectral_radius(f) <= STABLE:
            return Candidate(InnovationModel(a, g, c, self._noise))
        return Candidate(
            regressed(stabilized(a), c, reach, self._moments), max(size, spectral_radius(f))
        )


def canonical_correlations(d: Floats, lags: int) -> Floats:
    """Between the last rows and the next: the singular values, were both made white."""
    whole, half = _toeplitz(d, 2 * lags), lags * d.shape[1]
    own = whole[:half, :half]
    white = np.linalg.inv(np.linalg.cholesky(positive(own, np.diag(own), floor=1e-10)))
    return np.asarray(np.linalg.svdvals(white @ whole[:half, half:] @ white.T).clip(0, 1))


def _toeplitz(d: Floats, size: int) -> Floats:
    both_ways = np.concatenate([d[size - 1 : 0 : -1].mT, d[:size]])
    return _joined(both_ways[size - 1 - np.subtract.outer(range(size), range(size))])


def _joined(blocks: Floats) -> Floats:
    rows, columns, height, width = blocks.shape
    return blocks.swapaxes(1, 2).reshape(rows * height, columns * width)
