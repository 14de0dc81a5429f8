"""The gain G: from the Riccati equation, or by repair where that has no solution."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import LinAlgWarning, schur, solve_discrete_are

from analogsim.estimation.realization.model import Model, positive, radius, recur
from analogsim.estimation.realization.predicting import errors
from analogsim.io.tables.table import Floats

STABLE = 1 - 1e-7
"""A pole further out than this counts as on the unit circle."""
_REPAIRED = 0.9999
_MOST_TRIALS = 40


def riccati(a: Floats, c: Floats, omega: Floats, d0: Floats) -> Model | None:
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
        if (size := radius(block)) > STABLE:
            block *= min(1 / size, _REPAIRED) / size
        first = stop
    return np.asarray(basis @ triangle @ basis.T, float)


def regressed(a: Floats, c: Floats, reader: Floats, moments: Floats) -> Model:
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
    return found[0] if found else Model(a, 0 * c.T, c, moments[:series, :series])


def polished(model: Model, rows: Floats, skip: int) -> Model:
    """The model with the G that makes its one-step errors least, from the row `skip` on."""
    from scipy.optimize import minimize

    # Searched in units of the states and the innovations, in which it is well scaled.
    outer = np.sqrt(np.diag(model.state_covariance()).clip(0))[:, None]
    outer = outer if outer.all() else np.ones_like(outer)
    inner = np.linalg.inv(np.linalg.cholesky(model.noise))
    floor = 1e-12 * np.diag(rows.var(0))
    costs: list[float] = []

    def moved(step: Floats) -> Model:
        return replace(model, g=model.g + 0.1 * outer * step.reshape(model.g.shape) @ inner)

    def cost(step: Floats) -> tuple[float, Floats]:
        trial = moved(step)
        if costs and radius(trial.f) > max(_REPAIRED, radius(model.f)):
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
) -> tuple[Model, Floats] | None:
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
    model = Model(a, gain / units, c * units[:, None], noise)
    return (model, np.asarray(spread, float)) if radius(model.f) < STABLE else None
