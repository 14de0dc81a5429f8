"""Figures of the results of `fit`, `filter_states`, `identify` and `market`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from analogsim.estimation.market.prices import stretches
from analogsim.estimation.market.result import DEVIATIONS, Market
from analogsim.estimation.observations import without_halting
from analogsim.io.plots.style import COLOURS, FAINT, INK, figure, fitted
from analogsim.io.plots.sweeps import label
from analogsim.io.plots.traces import axis_label
from analogsim.io.tables.columns import ROWS
from analogsim.model.errors import check_whole
from analogsim.model.system import Floats
from analogsim.solver.session import TrialError
from analogsim.solver.tracker import Tracker
from analogsim.textfiles import StrPath

if TYPE_CHECKING:
    from analogsim.estimation.filtering.states import States
    from analogsim.estimation.fitting.result import Fit
    from analogsim.estimation.realization.result import Realization

_MOST_SERIES = 6
_MOST_MARKED = 400
_SAMPLES = 1500


def plot_fit(fit: Fit, path: StrPath | None = None) -> Figure:
    """Draw what `fit` found. Saves to `path` if it is given."""
    names, model = list(fit.observed)[:_MOST_SERIES], fit.model
    filtered = fit.corrects
    times, run = _free_run(fit, names)
    dense, (plain, corrected) = len(fit.t) > _MOST_MARKED, COLOURS[:2]
    values = ", ".join(f"{name} = {each.value:.4g}" for name, each in fit.params.items())
    title = f"{model.title or 'A model'}, fitted by {fit.method}{': ' * bool(values)}{values}"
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
            above.set_ylabel(axis_label(model, name, 26))
            below.set_ylabel("error")
        unit = model.run.time_unit
        rows[-1].set_xlabel(fitted(f"time ({unit})" if unit else "time", 60))
        rows[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0.2)
        drawing.align_ylabels()
    return drawing


def _free_run(fit: Fit, names: list[str]) -> tuple[Floats, Floats]:
    """Between the observations too, if it can be run."""
    times = np.unique(np.linspace(fit.model.run.start, fit.t[-1], _SAMPLES))
    try:
        return times, Tracker(without_halting(fit.model), names, times).simulate({})
    except TrialError:
        return fit.t, np.column_stack([fit.simulated[name] for name in names])


_MOST_STATES, _ONE_COLUMN = 24, 5
_SMOOTHED, _FILTERED, _FORECAST = COLOURS[:3]


def plot_states(found: States, path: StrPath | None = None, *, level: float = 0.95) -> Figure:
    """Draw what `filter_states` found, the observed signals first. Saves to `path` if given."""
    every = list(dict.fromkeys([*found.observed, *found.smoothed]))
    names, title = every[:_MOST_STATES], found.model.title
    if names != every:
        title = f"{title} (the first {len(names)} of {len(every)} signals)".strip()
    columns = 1 if len(names) <= _ONE_COLUMN else 2
    rows = -(-len(names) // columns)
    with figure(title, 6 + 3.5 * columns, max(3.8, 2.1 * rows) + 1.1, path) as drawing:
        panels = list(drawing.subplots(rows, columns, sharex=True, squeeze=False).flat)
        for axes, name in zip(panels, names, strict=False):
            _draw_state(axes, found, name, level)
        for axes in panels[len(names) :]:
            axes.remove()
        for axes in panels[len(names) - columns : len(names)]:
            axes.set_xlabel(label(found.model, "t"))
            axes.tick_params(labelbottom=True)
        drawing.align_ylabels()
        drawing.legend(
            *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, fontsize=9
        )
    return drawing


def _draw_state(axes: Axes, found: States, name: str, level: float) -> None:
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
    axes.set_ylabel(label(found.model, name, 24))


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


_MOST_PANELS, _MOST_VALUES = 8, 12
_ROWS_SHOWN = 240  # more would leave the forecasts a sliver
_FITTED, _HELD_OUT = COLOURS[:2]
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


_BLUE, _ORANGE, _GREEN, _PINK = COLOURS[:4]
_DENSE, _LONGEST_NAME, _MOST_BANDS = 2000, 33, 4
_ABOVE: Any = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "columnspacing": 1.2,
    "borderaxespad": 0.1,
    "fontsize": 9,
}


def plot_market(result: Market, path: StrPath | None = None, *, top: int = 6) -> Figure:
    """Draw what `market` found, with its `top` heaviest types. Saves to `path` if given."""
    check_whole("top", top, 1)
    ratio = f'{result.score.error_ratio:.3f} times the squared error of "no change"'
    with figure(f"{fitted(result.column, 30)}: {ratio}", 10, 10, path) as drawing:
        panels = drawing.subplots(4, sharex=True, height_ratios=(2, 3, 1.6, 3))
        t = _time_axis(panels[-1], result)
        _draw_prices(panels[0], t, result)
        _draw_residuals(panels[1], t, result)
        _draw_lead(panels[2], t, result)
        _draw_weights(panels[3], t, result, top)
        drawing.align_ylabels()
    return drawing


def _time_axis(axes: Axes, result: Market) -> Floats:
    table, t = result.data, result.t
    if not table.calendar or table.calendar.monthly:
        axes.set_xlabel(table.calendar.unit if table.calendar else fitted(table.time, 40))
        return t
    calendar: Any = dates
    knots = t[np.unique(np.linspace(0, len(t) - 1, 500).astype(int))]
    days = calendar.date2num(np.array([table.show_time(knot) for knot in knots], "M8[us]"))
    axes.xaxis.set_major_locator(locator := calendar.AutoDateLocator())
    axes.xaxis.set_major_formatter(calendar.ConciseDateFormatter(locator))
    return np.asarray(np.interp(t, knots, days))


def _draw_prices(axes: Axes, t: Floats, result: Market) -> None:
    axes.plot(t, result.prices, color=INK, lw=1, label="price")
    edges = np.concatenate([t[:1], (t[1:] + t[:-1]) / 2, t[-1:]])
    if spans := [(edges[a], edges[b] - edges[a]) for a, b in stretches(result.in_pocket)]:
        style: Any = {"color": _GREEN, "alpha": 0.2, "lw": 0, "label": "pocket of predictability"}
        axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **style)
    axes.set_ylabel(fitted(result.column, 22))
    axes.legend(ncols=2, **_ABOVE)


def _draw_residuals(axes: Axes, t: Floats, result: Market) -> None:
    """The paper's figure 2, in the price's own units where it has no logarithm."""
    residuals, units = result.changes - result.forecast, np.ones(len(t))
    if logs := not np.isnan(result.residuals).any():
        residuals, units = result.residuals, result.prices - result.changes
    reach, out = DEVIATIONS * np.sqrt(result.variance) / units, result.outside
    dense, size = len(t) > _DENSE, float(np.clip(60 / np.sqrt(len(t)), 1.2, 4))
    dots: Any = {"ls": "", "marker": "o", "mew": 0, "rasterized": dense}
    axes.plot(t, residuals, color=INK, ms=size, alpha=0.6, label="residual", **dots)
    axes.fill_between(
        t, -reach, reach, color=_BLUE, alpha=0.16, lw=0, rasterized=dense, label="±3σ"
    )
    outside = f"outside: {out.mean():.1%} (Chebyshev: at most 11.1%)"
    axes.plot(t[out], residuals[out], color=_ORANGE, ms=size + 2, label=outside, **dots)
    if (result.stderr > 0).any():
        label = "standard error over the runs"
        axes.plot(t, result.stderr / units, color=_PINK, lw=1, label=label, rasterized=dense)
    axes.set_ylabel("residual log return" if logs else "residual change")
    for handle in axes.legend(ncols=4, **_ABOVE).get_lines():
        handle.set_markersize(4)


def _draw_lead(axes: Axes, t: Floats, result: Market) -> None:
    naive = result.changes**2
    saved = np.cumsum(naive - (result.changes - result.forecast) ** 2) / (naive.sum() or 1)
    axes.axhline(0, color=INK, lw=0.8)
    label = 'squared error saved so far, as a part of all that of "no change"'
    axes.plot(t, 100 * saved, color=_BLUE, label=label)
    axes.set_ylabel("% saved")
    axes.legend(ncols=2, **_ABOVE)


def _draw_weights(axes: Axes, t: Floats, result: Market, top: int) -> None:
    names = list(result.composition)[: min(top, len(COLOURS) - 1)]
    lines, labels = [], []
    for name, colour in zip(names, COLOURS, strict=False):
        lines += axes.plot(t, result.composition[name].mean, color=colour, lw=1.2)
        cut = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
        labels.append(fitted(cut, _LONGEST_NAME))
    if result.bias.std.any():
        lines += axes.plot(t, result.bias.mean, color=INK, lw=1, ls=(0, (4, 2)))
        labels.append("bias")
    bands = [result.composition[name].interval() for name in names if len(names) <= _MOST_BANDS]
    # The first bands are wide, and would flatten all the rest.
    bottom, ceiling = axes.get_ylim()
    axes.set_ylim(bottom, max([ceiling, *(high[len(t) // 10 :].max() for _, high in bands)]))
    for (low, high), colour in zip(bands, COLOURS, strict=False):
        axes.fill_between(t, low, high, color=colour, alpha=0.13, lw=0, rasterized=len(t) > _DENSE)
    some = f"\n{len(names)} heaviest of {len(result.composition):,} types"
    label = "weight" + ", with 95% bands" * bool(bands)
    axes.set_ylabel(label + some * (len(names) < len(result.composition)))
    # By hand, since matplotlib leaves out a label that starts with an underscore.
    columns = 3 if max(map(len, labels)) > _LONGEST_NAME // 2 else 5
    legend = axes.legend(lines, ["?"] * len(lines), ncols=columns, **_ABOVE)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
