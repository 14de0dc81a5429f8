"""What a fit found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, stdtr

from analogsim.model.model import Model
from analogsim.model.system import Floats
from analogsim.patch.conversion import as_patch
from analogsim.patch.netlist import Patch


class Estimated(NamedTuple):
    """A fitted value with its uncertainty."""

    value: float
    stderr: float
    """inf if the data do not determine the value, or it is on a bound; 0 if it was given."""
    interval: tuple[float, float]
    """For 95% confidence. An end that the data do not set is the bound, or infinite."""


class Residuals(NamedTuple):
    """Statistics of one series' errors, which are the data less the predictions."""

    values: int
    rms: float
    bias: float
    bias_p: float
    """The chance of a mean this far from 0, if the errors are as the fit assumes."""
    autocorrelation: float
    """Between each error and the next."""
    autocorrelation_p: float
    """Likewise, by the Ljung–Box test."""


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """The result of `fit`, in problem units. Arrays have a row for each time."""

    method: str
    params: Mapping[str, Estimated]
    correlations: Floats
    """Of the `params`, in their order; nan where one is not determined."""
    process: Mapping[str, Estimated]
    measurement: Mapping[str, Estimated]
    """For `likelihood`: each integrator's noise intensity, and each signal's noise variance."""
    gain: Mapping[str, Mapping[str, float]]
    """For `feedback` and `free-gain`: by integrator, and then by signal."""
    sse: float
    """The sum of the squared errors of `predicted`, unweighted."""
    loglik: float
    residuals: Mapping[str, Residuals]
    converged: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    """What the fit chose by itself."""
    trials: int
    t: Floats
    observed: Mapping[str, Floats]
    predicted: Mapping[str, Floats]
    """Each value as the method foresaw it from those before."""
    simulated: Mapping[str, Floats]
    """The fitted model with no correction; nan if it cannot run so."""
    model: Model = field(kw_only=True)
    """With the fitted values, and an `[estimation]` table from which `filter` can go on."""

    @cached_property
    def patch(self) -> Patch:
        return as_patch(self.model)

    @property
    def corrects(self) -> bool:
        """Whether the run was corrected at each row, so that `predicted` is not `simulated`."""
        return bool(self.gain) or any(noise.value for noise in self.process.values())

    def __repr__(self) -> str:
        values = ", ".join(f"{n} = {p.value:.6g} ± {p.stderr:.2g}" for n, p in self.params.items())
        return f"<Fit by {self.method}: {values or 'nothing freed'}>"


def autocorrelations(errors: Floats) -> Floats:
    """At 1 to 10 values apart; none if the errors are too few, or all alike."""
    errors = errors[~np.isnan(errors)]
    centred = errors - errors.sum() / max(len(errors), 1)
    if len(errors) < 4 or not (square := centred @ centred):
        return np.empty(0)
    lags = range(1, max(1, min(10, len(errors) // 5)) + 1)
    return np.array([centred[lag:] @ centred[:-lag] / square for lag in lags])


def diagnose(errors: Floats, standardized: Floats) -> Residuals:
    """The tests are on the `standardized` errors, which should all have one variance."""
    errors, z = errors[~np.isnan(errors)], standardized[~np.isnan(standardized)]
    rms, bias = (np.sqrt(np.mean(errors**2)), errors.mean()) if len(errors) else (np.nan, np.nan)
    n = len(z)
    if not len(correlations := autocorrelations(z)):
        return Residuals(len(errors), float(rms), float(bias), np.nan, np.nan, np.nan)
    t, lags = z.mean() / np.sqrt(z.var(ddof=1) / n), np.arange(1, len(correlations) + 1)
    ljung_box = n * (n + 2) * (correlations**2 / (n - lags)).sum()
    tests = 2 * stdtr(n - 1, -abs(t)), correlations[0], chdtrc(len(lags), ljung_box)
    return Residuals(len(errors), float(rms), float(bias), *map(float, tests))
