"""How finely a patch is run beside data. Fits and filters must agree on it."""

from __future__ import annotations

import numpy as np

from analogsim.estimation.observing import Observations
from analogsim.model.system import Floats
from analogsim.patch.netlist import Patch

ROUGH, FINE = 1e-9, 1e-12
"""The solver's tolerance while exploring, and for the answer."""
RESOLVED = 1e3
"""An error under this many tolerances may be the solver's own."""


def sizes_of(values: Floats) -> Floats:
    sizes = np.nanmax(abs(values), axis=0)
    return np.where(sizes > 0, sizes, 1.0)


def least_variances(values: Floats) -> Floats:
    """A fitted variance is kept above this, so that the solver's own errors count for nothing."""
    return (RESOLVED * FINE * sizes_of(values)) ** 2


def fineness_of(seen: Observations) -> float:
    """Tightens tolerances, for a patch that is scaled for far larger values than the data's."""
    scales = np.array([abs(seen.patch.blocks[name].scale) for name in seen.signals])
    return min(1.0, 10 * float((sizes_of(seen.values) / scales).min()))


def tolerance(patch: Patch, wanted: float, fineness: float) -> float:
    return max(min(wanted, patch.run.tol) * fineness, 1e-15)
