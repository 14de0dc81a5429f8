"""What `identify` gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analogsim.estimation.filtering.passes import deviations
from analogsim.estimation.realization.outlook import Outlook
from analogsim.io.tables.table import Floats, Table
from analogsim.patch.netlist import Patch


@dataclass(frozen=True, eq=False, repr=False)
class Realization:
    """The model x[t+1] = Ax[t] + Ge[t], y[t] = Cx[t] + e[t], and its forecasts.

    y is the data after any logs and differences, less `mean`, over `scale`. `fitted`, `forecast`
    and the scores are in the data's own units, by the name of the series.
    """

    data: Table
    """The series, in the order of y, with a row for every step."""
    method: str
    lags: tuple[int, int]
    """The past and the future lags of the Hankel matrix."""
    singular_values: Floats
    A: Floats
    G: Floats
    C: Floats
    state_covariance: Floats
    """Π."""
    innovation_covariance: Floats
    initial_state: Floats
    """Backcast, for the first row of y."""
    mean: Floats
    scale: Floats
    arma: tuple[Floats, Floats]
    """Numbers a and matrices B: y[t] = Σ a[k−1]·y[t−k] + e[t] + Σ B[k−1] @ e[t−k]."""
    fitted: Mapping[str, Floats]
    """Each row, one step ahead. Only in the rows held out are these true forecasts."""
    statistics: Mapping[str, Mapping[str, Any]]
    """For each series: mean_error, mad, fpe, rmse and autocorrelations."""
    holdout: Mapping[str, Any] | None
    """rows, var_lags, and rmse and mad as {series: {model, no_change, var}}."""
    forecast_t: Floats
    forecast: Mapping[str, Floats]
    """After logs, these are medians."""
    repairs: tuple[str, ...]
    """Has "unstable" if poles had to be moved, or "riccati" if that equation had no solution."""
    warnings: tuple[str, ...]
    _outlook: Outlook

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def poles(self) -> NDArray[np.complex128]:
        """The eigenvalues of A, the largest first."""
        poles = np.linalg.eigvals(self.A).astype(complex)
        return poles[np.lexsort((-poles.imag, -abs(poles)))]

    def interval(self, level: float = 0.95) -> dict[str, tuple[Floats, Floats]]:
        """The lower and upper edges of each forecast, which take the model as known."""
        low, high = (self._outlook.forecast(sign * deviations(level)) for sign in (-1, 1))
        return {name: (low[name], high[name]) for name in low}

    @cached_property
    def patch(self) -> Patch:
        """The model on clocked track-store pairs. It runs through the forecasts, and tests them."""
        from analogsim.estimation.realization.patching import build

        return build(self._outlook, f"{self.method.title()}'s method", self.warnings)

    def __repr__(self) -> str:
        return f"<Realization of {', '.join(self.forecast)}: {self.method}, order {self.order}>"
