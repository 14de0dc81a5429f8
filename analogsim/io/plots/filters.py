"""Filtered, smoothed and forecast states, with their bands and the data."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analogsim.estimation.filtering.states import States
from analogsim.io.plots.style import COLOURS, INK, figure
from analogsim.io.plots.sweeps import label
from analogsim.textfiles import StrPath

_MOST_PANELS, _ONE_COLUMN = 24, 5
_SMOOTHED, _FILTERED, _FORECAST = COLOURS[:3]


def plot_states(found: States, path: StrPath | None = None, *, level: float = 0.95) -> Figure:
    """Draw what `filter_states` found, the observed signals first. Saves to `path` if given."""
    every = list(dict.fromkeys([*found.observed, *found.smoothed]))
    names, title = every[:_MOST_PANELS], found.patch.title
    if names != every:
        title = f"{title} (the first {len(names)} of {len(every)} signals)".strip()
    columns = 1 if len(names) <= _ONE_COLUMN else 2
    rows = -(-len(names) // columns)
    with figure(title, 6 + 3.5 * columns, max(3.8, 2.1 * rows) + 1.1, path) as drawing:
        panels = list(drawing.subplots(rows, columns, sharex=True, squeeze=False).flat)
        for axes, name in zip(panels, names, strict=False):
            _draw(axes, found, name, level)
        for axes in panels[len(names) :]:
            axes.remove()
        for axes in panels[len(names) - columns : len(names)]:
            axes.set_xlabel(label(found.patch, "t"))
            axes.tick_params(labelbottom=True)
        drawing.align_ylabels()
        drawing.legend(
            *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, fontsize=9
        )
    return drawing


def _draw(axes: Axes, found: States, name: str, level: float) -> None:
    t, smoothed, filtered = found.t, found.smoothed[name], found.filtered[name]
    band, dense = f"{100 * level:g}% band", len(t) > 2000
    low, high = smoothed.interval(level)
    axes.fill_between(t, low, high, color=_SMOOTHED, alpha=0.18, lw=0, rasterized=dense)
    axes.plot(t, smoothed.mean, color=_SMOOTHED, lw=1.8, zorder=4, label=f"smoothed, {band}")
    if name in found.observed:
        size = float(np.clip(40 / np.sqrt(np.isfinite(found.observed[name]).sum()), 0.8, 4))
        style = {"color": INK, "ms": size, "mew": 0, "alpha": 0.7, "rasterized": dense}
        axes.plot(t, found.observed[name], "o", label="data", **style)  # type: ignore[arg-type]
    if len(found.forecast_t):
        _draw_forecast(axes, found, name, level)
    # The filter's first guesses can be far out, and would flatten all the rest.
    settled = filtered.mean[len(t) // 10 :]
    axes.plot(t[len(t) // 10 :], settled, lw=0)
    axes.set_ylim(axes.get_ylim())
    axes.plot(t, filtered.mean, color=_FILTERED, lw=1, zorder=3, label="filtered")
    if np.isnan(smoothed.mean).all():
        message = "the data do not determine it"
        axes.text(0.5, 0.5, message, ha="center", va="center", transform=axes.transAxes)
        axes.set_yticks([])
    axes.set_ylabel(label(found.patch, name, 24))


def _draw_forecast(axes: Axes, found: States, name: str, level: float) -> None:
    last, future = found.filtered[name], found.forecast[name]
    t = np.append(found.t[-1], found.forecast_t)
    mean, low, high = (
        np.append(before[-1], after)
        for before, after in zip(
            (last.mean, *last.interval(level)), (future.mean, *future.interval(level)), strict=True
        )
    )
    axes.axvline(t[0], color=INK, lw=0.8, ls=(0, (4, 3)))
    axes.fill_between(t, low, high, color=_FORECAST, alpha=0.18, lw=0)
    axes.plot(t, mean, color=_FORECAST, lw=1.8, label="forecast")
    if name in found.expected:
        edges = np.transpose(found.expected[name].interval(level))[len(found.t) :]
        lines = axes.plot(found.forecast_t, edges, color=_FORECAST, lw=1, ls=":")
        lines[0].set_label("band of new data")
