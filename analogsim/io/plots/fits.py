"""A fit: the data and the fitted run, over the errors with and without filtering."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from analogsim.estimation.fitting.result import Fit
from analogsim.io.plots.style import COLOURS, INK, figure, fitted
from analogsim.io.plots.traces import axis_label
from analogsim.model.system import Floats
from analogsim.solver.tracker import Tracker, TrialError
from analogsim.textfiles import StrPath

_MOST_SERIES = 6
_MOST_MARKED = 400
_SAMPLES = 1500


def plot_fit(fit: Fit, path: StrPath | None = None) -> Figure:
    """Draw what `fit` found. Saves to `path` if it is given."""
    names, patch = list(fit.observed)[:_MOST_SERIES], fit.patch
    filtered = fit.corrects
    times, run = _free_run(fit, names)
    dense, (plain, corrected) = len(fit.t) > _MOST_MARKED, COLOURS[:2]
    values = ", ".join(f"{name} = {each.value:.4g}" for name, each in fit.params.items())
    title = f"{patch.title or 'A patch'}, fitted by {fit.method}{': ' * bool(values)}{values}"
    with figure(title, 9, 1.0 + max(4.8, 2.9 * len(names)), path) as drawing:
        rows = drawing.subplots(2 * len(names), sharex=True, height_ratios=[2.2, 1] * len(names))
        for name, curve, above, below in zip(names, run.T, rows[::2], rows[1::2], strict=True):
            data = fit.observed[name]
            seen, size = ~np.isnan(data), 1.2 if dense else 3.5
            t, marks = fit.t[seen], {"ms": 0 if dense else 2.5, "lw": 0.9, "marker": "o"}
            above.plot(
                t, data[seen], "o", color=INK, ms=size, label="data", zorder=4, clip_on=False
            )
            above.plot(times, curve, color=plain, label="without filtering" if filtered else "fit")
            below.axhline(0, color=INK, lw=0.7)
            below.plot(t, (data - fit.simulated[name])[seen], color=plain, **marks)
            if filtered:
                foreseen = fit.predicted[name][seen]
                above.plot(
                    t, foreseen, color=corrected, label="with filtering, a step ahead", **marks
                )
                below.plot(t, data[seen] - foreseen, color=corrected, **marks)
            # A run that strays far must not flatten the data.
            low, high, (bottom, top) = data[seen].min(), data[seen].max(), above.get_ylim()
            if high > low:
                above.set_ylim(max(bottom, 3 * low - 2 * high), min(top, 3 * high - 2 * low))
            above.set_ylabel(axis_label(patch, name, 26))
            below.set_ylabel("error")
        unit = patch.run.time_unit
        rows[-1].set_xlabel(fitted(f"time ({unit})" if unit else "time", 60))
        rows[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0.2)
        drawing.align_ylabels()
    return drawing


def _free_run(fit: Fit, names: list[str]) -> tuple[Floats, Floats]:
    """Between the observations too, if it can be run."""
    times = np.unique(np.linspace(fit.patch.run.start, fit.t[-1], _SAMPLES))
    try:
        return times, Tracker(fit.patch, names, times).simulate({})
    except TrialError:
        return fit.t, np.column_stack([fit.simulated[name] for name in names])
