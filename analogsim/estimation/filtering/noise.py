"""The noise that a patch is filtered with: fitting what is missing, and doubting what is given."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from analogsim.estimation.filtering.passes import Pass
from analogsim.estimation.observing import Observations
from analogsim.estimation.setup import Setup, read_setup, with_setup
from analogsim.io.tables.table import Table
from analogsim.solver.session import Progress

# Errors are doubted if chance would rarely give them, and they are out by enough to matter.
_RARELY, _FACTOR = 1e-3, 1.4


def complete_noise(
    seen: Observations, setup: Setup, progress: Progress | None
) -> tuple[Setup, list[str]]:
    """The setup with every variance known, and what to tell the user of that."""
    missing = {
        "process": setup.process is None or np.isnan([*setup.process.values()]).any(),
        "measurement": np.isnan(setup.measurement_of(seen.signals)).any(),
    }
    if not any(missing.values()):
        return setup, []
    from analogsim.estimation.fitting.fit import fit

    found = fit(
        with_setup(seen.patch, setup),
        Table("the data", seen.times, dict(zip(seen.columns, seen.values.T, strict=True))),
        observe=dict(zip(seen.signals, seen.columns, strict=True)),
        method="likelihood",
        profile=False,
        progress=progress,
    )
    kinds = [kind for kind, is_missing in missing.items() if is_missing]
    note = f"the {' and '.join(kinds)} noise was fitted by likelihood"
    if not (setup.process and np.isnan([*setup.process.values()]).any()):
        options = " and ".join(f"--{kind}" for kind in kinds)
        note += f", since it was not given; to choose it, use {options}"
    notes = [note, *(each for each in found.notes if "--method" not in each)]
    if not found.converged:
        notes.append("the fit of the noise did not converge, so the bands are in doubt")
    return read_setup(found.patch, seen.signals), notes


def misfits(run: Pass, signals: Sequence[str]) -> Iterator[str]:
    """Where the one-step errors belie the noise, so do the bands."""
    from scipy.special import chdtrc

    if run.loglik == -np.inf:
        yield "the data contradict values that have no noise, and were ignored there; add noise"
    if not (run.record.predicted_covariance.any()):
        yield (
            "with no process noise and an exact start, the data change nothing and the bands "
            "have no width; to allow for doubt, use --start-variance diffuse or --process"
        )
    for name, (errors, variances, widths) in zip(
        signals, run.record.scalars.transpose(1, 2, 0), strict=True
    ):
        usual = (variances > 0) & (widths == 0)
        if not (count := int(usual.sum())):
            continue
        total = float((errors[usual] ** 2 / variances[usual]).sum())
        chance, ratio = chdtrc(count, total), np.sqrt(total / count)
        if min(chance, 1 - chance) < _RARELY and not 1 / _FACTOR < ratio < _FACTOR:
            yield (
                f"the errors in {name} are {ratio:.2g} times what the noise allows for, so the "
                f"bands are too {'narrow' if ratio > 1 else 'wide'}; correct the model, or use "
                "--process fit --measurement fit"
            )
