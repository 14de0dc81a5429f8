"""A long array as a map over time and index, or as snapshots if it has two indices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.figure import SubFigure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from analogsim.io.plots.style import fitted
from analogsim.model.arrays import Array, split_element
from analogsim.model.system import Floats
from analogsim.solver.trace import Trace
from analogsim.wording import with_unit

_MOST_COLUMNS = 1500
_SNAPSHOTS = (0, 0.05, 0.25, 1)
"""As parts of the run. They lean to its start, where most of what diffuses or settles is seen."""


def is_plate(array: Array) -> bool:
    return len(array.axes) == 2 and min(map(len, array.axes)) > 2


def draw_map(axes: Axes, trace: Trace, name: str, array: Array, is_log: bool) -> None:
    shown = np.flatnonzero(trace.t > 0 if axes.get_xscale() == "log" else np.isfinite(trace.t))
    shown = shown[np.unique(np.linspace(0, len(shown) - 1, _MOST_COLUMNS).round().astype(int))]
    t, values = trace.t[shown], np.array([trace[each][shown] for each in array.elements])
    rows = _number(axes.yaxis, [",".join(split_element(each)[1]) for each in array.elements])
    edges = np.hstack([t[0], (t[1:] + t[:-1]) / 2, t[-1]])
    mesh = axes.pcolormesh(edges, rows, values, rasterized=True, **_colouring(values, is_log))
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.015, 0, 0.014, 1)))
    bar.set_label(_label(trace, name, array))
    bar.ax.spines[:].set_visible(False)
    axes.set_ylabel(fitted(f"index of {name}", 22, lines=2))
    axes.grid(False)


def draw_snapshots(
    place: SubFigure, trace: Trace, name: str, array: Array, log_time: bool, is_log: bool
) -> None:
    """The first index goes down and the second across, as in a matrix."""
    t = trace.t
    wanted = t[0] + np.array(_SNAPSHOTS) * (t[-1] - t[0])
    if log_time:
        wanted = np.geomspace(t[t > 0][0], t[-1], len(_SNAPSHOTS))
    picks = np.unique([np.argmin(abs(t - time)) for time in wanted])
    frames = array.stacked([trace[each][picks] for each in array.elements])
    panels = place.subplots(1, len(picks), sharex=True, sharey=True, squeeze=False)[0]
    down, across = _number(panels[0].yaxis, array.axes[0]), _number(panels[0].xaxis, array.axes[1])
    colouring = _colouring(frames, is_log)
    for axes, time, frame in zip(panels, t[picks], frames, strict=True):
        mesh = axes.pcolormesh(across, down, frame, rasterized=True, **colouring)
        axes.set_title(fitted(with_unit(f"t = {time:.4g}", trace.model.run.time_unit), 24), size=10)
        axes.set_box_aspect(np.clip(len(down) / len(across), 0.4, 1.2))
        axes.set_xlabel("second index")
        axes.grid(False)
    panels[0].set(ylim=down[[-1, 0]], ylabel="first index")
    bar = place.colorbar(mesh, cax=panels[-1].inset_axes((1.06, 0, 0.06, 1)))
    bar.set_label(_label(trace, name, array))
    bar.ax.spines[:].set_visible(False)


def _label(trace: Trace, name: str, array: Array) -> str:
    unit = trace.model.signal(array.elements[0]).unit
    return fitted(f"{name} ({unit})" if unit else name, 22, lines=2)


def _number(axis: Axis, indices: Sequence[str]) -> Floats:
    """Mark an axis with the indices, and give the edges of their cells."""
    first = int(indices[0]) if indices[0].lstrip("-").isdecimal() else 0
    texts = {place: fitted(index, 12) for place, index in enumerate(indices, first)}
    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda place, _: texts.get(round(place), "")))
    return np.arange(first - 0.5, first + len(indices), dtype=np.float64)


def _colouring(values: Floats, is_log: bool) -> dict[str, Any]:
    """About zero if both signs count."""
    known = values[(abs(values) < 1e300) & ((values > 0) | (not is_log))]
    if not len(known):
        return {"norm": Normalize(0, 1)}
    low, high = known.min(), known.max()
    if is_log:
        return {"norm": LogNorm(max(low, 1e-12 * high), high)}
    if min(-low, high) > 0.1 * max(-low, high):
        return {"norm": CenteredNorm(halfrange=max(-low, high)), "cmap": "BrBG"}
    return {"norm": Normalize(low, high)}
