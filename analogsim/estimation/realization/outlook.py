"""The steps after the data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analogsim.estimation.realization.predicting import Predictor
from analogsim.estimation.realization.preparing import Prepared
from analogsim.estimation.realization.spacing import Steps
from analogsim.io.tables.table import Floats


@dataclass(frozen=True)
class Outlook:
    series: Prepared
    predictor: Predictor
    state: Floats
    covariance: Floats
    steps: Steps
    first: int
    """The number of the first step after the data."""
    count: int

    @property
    def times(self) -> Floats:
        return self.steps.times(self.first + np.arange(self.count))

    @cached_property
    def course(self) -> tuple[Floats, ...]:
        """The means and deviations of the levels, and then those of the state.

        The state goes a step further, since a patch works it out during the last forecast.
        """
        mean, std, *states = self.predictor.ahead(self.state, self.covariance, self.count + 1)
        return mean[:-1], std[:-1], *states

    def forecast(self, deviations: float = 0.0) -> dict[str, Floats]:
        mean, std = self.course[:2]
        values = self.series.restored(mean + deviations * std)
        return dict(zip(self.series.table.columns, values.T, strict=True))
