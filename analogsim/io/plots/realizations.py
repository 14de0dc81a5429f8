"""A model found from data: its fit and forecasts, its singular values and its poles."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from analogsim.estimation.realization.result import Realization
from analogsim.io.plots.style import COLOURS, FAINT, INK, figure, fitted
from analogsim.io.tables.table import ROWS, Floats
from analogsim.textfiles import StrPath

_MOST_PANELS, _MOST_VALUES = 8, 12
_ROWS_SHOWN = 240  # more would leave the forecasts a sliver
_FITTED, _HELD_OUT, _FORECAST = COLOURS[:3]
_CUT = "#b4bcc4"


def plot_realization(
    result: Realization, path: StrPath | None = None, *, level: float = 0.95
) -> Figure:
    """Draw what `identify` found. Saves to `path` if given."""
    names, data, edges = [*result.forecast][:_MOST_PANELS], result.data, result.interval(level)
    title = f"{Path(data.path).name}: {result.method.title()}'s method, order {result.order}"
    if len(names) < len(result.forecast):
        title += f" (the first {len(names)} of {len(result.forecast)} series)"
    height = max(4.2, 1.9 * len(names))
    with figure(title, 11, height + 1.1, path) as drawing:
        grid = drawing.add_gridspec(1, 2, width_ratios=(3.3, 1), wspace=0.04)
        panels = grid[0].subgridspec(len(names), 1).subplots(sharex=True, squeeze=False)[:, 0]
        for axes, name in zip(panels, names, strict=True):
            _draw_series(axes, result, name, edges[name], level)
        _label_time(panels[-1], result)
        spare = [height / 2.8 - 2] if height > 5.8 else []
        side = grid[1].subgridspec(2 + len(spare), 1, height_ratios=[1, 1, *spare])
        _draw_singular_values(drawing.add_subplot(side[0]), result)
        _draw_poles(drawing.add_subplot(side[1]), result)
        drawing.align_ylabels(panels)
        drawing.legend(
            *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, fontsize=9
        )
    return drawing


def _held(result: Realization) -> int:
    return int(result.holdout["rows"]) if result.holdout else 0


def _shown(result: Realization) -> int:
    return max(_ROWS_SHOWN, 3 * len(result.forecast_t), min(2 * _held(result), 2000))


def _draw_series(
    axes: Axes, result: Realization, name: str, edges: tuple[Floats, Floats], level: float
) -> None:
    t, values, expected = (
        whole[-_shown(result) :]
        for whole in (result.data.times, result.data.columns[name], result.fitted[name])
    )
    size, cut = float(np.clip(40 / np.sqrt(len(t)), 0.8, 4)), max(len(t) - _held(result), 0)
    axes.plot(t, values, "o", color=INK, ms=size, mew=0, alpha=0.7, label="data")
    axes.plot(t[:cut], expected[:cut], color=_FITTED, lw=1.2, label="one step ahead")
    if cut < len(t):
        join = max(cut - 1, 0)
        axes.axvspan(t[join], t[-1], color=_HELD_OUT, alpha=0.07, lw=0)
        axes.plot(t[join:], expected[join:], color=_HELD_OUT, lw=1.2, label="the same, held out")
    last = expected[-1] if np.isnan(values[-1]) else values[-1]
    later = np.append(t[-1], result.forecast_t)
    low, high, middle = (np.append(last, part) for part in (*edges, result.forecast[name]))
    axes.axvline(t[-1], color=INK, lw=0.8, ls=(0, (4, 3)))
    axes.fill_between(later, low, high, color=_FORECAST, alpha=0.18, lw=0)
    axes.plot(later, middle, color=_FORECAST, lw=1.8, label=f"forecast, {100 * level:g}% interval")
    axes.set_ylabel(fitted(name, 24, lines=2))


def _label_time(axes: Axes, result: Realization) -> None:
    data = result.data
    label = "row" if data.time == ROWS else fitted(data.time, 40)
    if data.calendar and data.calendar.origin is not None:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: data.show_time(time)))
    if len(data.times) > _shown(result):
        label += f" (the last {_shown(result):,} of {len(data.times):,} rows)"
    axes.set_xlabel(label)


def _draw_singular_values(axes: Axes, result: Realization) -> None:
    values = result.singular_values[: max(_MOST_VALUES, result.order + 3)]
    colours = [_FITTED if index < result.order else _CUT for index in range(len(values))]
    axes.bar(np.arange(len(values)) + 1, values, color=colours, width=0.7, zorder=2)
    axes.set_xlim(0.3, len(values) + 0.7)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.grid(False, axis="x")
    axes.set_title(f"singular values, {result.order} kept", fontsize=10, loc="left")


def _draw_poles(axes: Axes, result: Realization) -> None:
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    axes.fill(circle.real, circle.imag, facecolor=(FAINT, 0.35), edgecolor=_CUT, lw=1)
    axes.plot(result.poles.real, result.poles.imag, "x", color=_FITTED, ms=7, mew=1.8)
    ticks, span = (-1, 0, 1), (-1.15, 1.15)
    axes.set(xlim=span, ylim=span, xticks=ticks, yticks=ticks, aspect="equal", anchor="NW")
    axes.set_title("poles", fontsize=10, loc="left")
