"""A market's prices, the errors of its forecasts, and its population over time."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analogsim.estimation.market.prices import stretches
from analogsim.estimation.market.result import DEVIATIONS, Market
from analogsim.io.plots.style import COLOURS, INK, figure, fitted
from analogsim.model.errors import check_whole
from analogsim.model.system import Floats
from analogsim.textfiles import StrPath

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
