"""A sweep as a family of curves, percentile bands, a map, or a figure against its knob."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch as Swatch
from numpy.typing import NDArray

from analogsim.analysis.design import FEW, is_stepped, settings_of, varied
from analogsim.io.plots.style import COLOURS, INK, figure, fitted, footnote, set_scales
from analogsim.io.plots.traces import axis_label, drawable, envelope, thinned
from analogsim.model.arrays import representatives
from analogsim.model.errors import InputError, unknown
from analogsim.model.model import Model
from analogsim.model.system import Floats
from analogsim.solver.runs import REDUCTIONS, Runs
from analogsim.textfiles import StrPath
from analogsim.wording import count

_MOST_CURVES, _COLUMNS = 100, 1500
# Without the palest yellow, in which a thin line is lost on white.
_SHADES = ListedColormap(matplotlib.colormaps["viridis"](np.linspace(0, 0.92, 256)))
_BANDS = {"all runs": (0, 100, 0.1), "5% to 95%": (5, 95, 0.22), "25% to 75%": (25, 75, 0.4)}


def label(model: Model, name: str, width: int = 60) -> str:
    """Of a signal, of time, or of any knob."""
    is_known = name == "t" or name in model.variables or name in model.params
    return axis_label(model, name, width) if is_known else fitted(name, width)


def is_logarithmic(values: Floats) -> bool:
    """Whether positive values are spread more evenly on a logarithmic scale."""
    levels = np.unique(values)
    if len(levels) < 3 or levels[0] <= 0 or levels[-1] / 8 < levels[0]:
        return False
    even = np.linspace(0, 1, len(levels))
    plain, logged = (abs((v - v[0]) / np.ptp(v) - even).max() for v in (levels, np.log(levels)))
    return bool(logged < plain / 2)


def legend_above(axes: Axes, columns: int) -> None:
    axes.legend(ncols=columns, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)


def share_bottom_axis(panels: Mapping[str, Axes], text: str) -> None:
    *upper, last = panels.values()
    for axes in upper:
        axes.sharex(last)
        axes.tick_params(labelbottom=False)
    last.set_xlabel(text)


def draw_family(panels: Mapping[str, Axes], runs: Runs, knobs: list[str]) -> str:
    first, done = next(iter(panels.values())), np.flatnonzero(runs.done)
    values = runs.params[knobs[0]] if knobs else np.zeros(len(runs))
    moved = varied(runs.params)
    is_listed = len(runs) <= FEW and len(moved) <= 3
    picks = np.linspace(0, len(done) - 1, min(len(done), _MOST_CURVES)).round().astype(int)
    shown = done if is_listed else done[np.argsort(values[done], kind="stable")[picks]]
    scale = LogNorm if is_logarithmic(values) else Normalize
    shades = ScalarMappable(scale(values.min(), values.max()), _SHADES)
    colours = [
        COLOURS[index] if is_listed else _SHADES(shades.norm(values[index])) for index in shown
    ]
    texts = [fitted(settings_of(runs, int(index), moved[:3]), 60) for index in shown]
    members = list(zip(shown, colours, texts, strict=True))
    width = float(np.clip(4.5 / np.sqrt(len(shown) + 1), 0.6, 1.4))
    for name, axes in panels.items():
        axes.set_ylabel(label(runs.model, name, 22))
        if name in runs.model.variables and runs.model.variables[name].is_logic:
            # Square waves on top of one another cannot be read, so each run has a lane.
            for lane, (index, colour, text) in enumerate(members):
                t, on = envelope(runs.t, runs[name][index], _COLUMNS)
                axes.fill_between(t, lane, lane + 0.8 * on, color=colour, lw=0.4, label=text)
            axes.set(yticks=[], axisbelow=True)
            continue
        for is_failed in (False, True):
            for index, colour, text in members:
                if runs.failed[index] == is_failed:
                    points = thinned(axes, *_curve(runs, name, int(index)), _COLUMNS)
                    style = ":" if is_failed else "-"
                    axes.plot(*points, style, color=colour, lw=width, label=text)
            if axes.lines:
                axes.set_ylim(axes.get_ylim())  # or one blow-up would flatten all the rest
    share_bottom_axis(panels, label(runs.model, "t"))
    if is_listed and moved and len(shown):
        legend_above(first, 4 // len(moved))
    elif knobs:
        bar = first.figure.colorbar(shades, ax=list(panels.values()), aspect=35, pad=0.015)
        bar.set_label(label(runs.model, knobs[0]))
        bar.ax.spines[:].set_visible(False)
    notes = [f"{len(shown)} are drawn"] * (len(shown) < len(done))
    return " · ".join(notes + ["failed runs are dotted"] * bool(runs.failed[shown].any()))


def _curve(runs: Runs, name: str, index: int) -> tuple[Floats, Floats]:
    """A run that stops does so between two samples."""
    t, values, stop = runs.t, drawable(runs[name][index]), runs.stop_times[index]
    if np.isnan(stop):
        return t, values
    return np.append(t[t < stop], stop), np.append(values[t < stop], runs.final(name)[index])


def draw_bands(panels: Mapping[str, Axes], runs: Runs) -> str:
    sound = runs.done & ~runs.failed
    stops = bool(np.isfinite(runs.stop_times[sound]).any())
    percentile = np.nanpercentile if stops else np.percentile
    levels = sorted({50, *(level for band in _BANDS.values() for level in band[:2])})
    for (name, axes), colour in zip(panels.items(), COLOURS * len(panels), strict=False):
        axes.set_ylabel(label(runs.model, name, 22))
        if not sound.any():
            continue
        with warnings.catch_warnings(action="ignore"):  # of the times that no run reaches
            found = percentile(runs[name][sound], levels, axis=0, overwrite_input=True)
        at = dict(zip(levels, drawable(found), strict=True))
        for text, (low, high, opacity) in _BANDS.items():
            t, lows = thinned(axes, runs.t, at[low], _COLUMNS)
            highs = thinned(axes, runs.t, at[high], _COLUMNS)[1]
            axes.fill_between(t, lows, highs, color=colour, alpha=opacity, lw=0, label=text)
        axes.plot(*thinned(axes, runs.t, at[50], _COLUMNS), color=colour, label="median")
    share_bottom_axis(panels, label(runs.model, "t"))
    if sound.any():
        legend_above(next(iter(panels.values())), 4)
    notes = ["failed runs are left out"] * bool(runs.failed.any())
    return " · ".join(notes + ["a run counts until it stops"] * stops)


_FAILED, _OVERLOADED, _HATCH = "#d62f2f", COLOURS[1], "///"
_MOST_DOTS, _BINS = 20_000, 60
_WORDS = {"final": "final", "min": "lowest", "max": "highest", "mean": "mean"}


def draw_maps(panels: Mapping[str, Axes], runs: Runs, reduction: str, knobs: list[str]) -> str:
    across, up = (runs.params[name] for name in knobs)
    is_grid = len(np.unique(across)) * len(np.unique(up)) <= len(runs)
    bins = None if is_grid else int(np.clip(np.sqrt(len(runs) / 8), 2, _BINS))
    (x, column), (y, row) = _cells(across, bins), _cells(up, bins)
    shape = len(y) - 1, len(x) - 1

    def total(weights: NDArray[Any]) -> Floats:
        sums = np.bincount(row * shape[1] + column, weights, shape[0] * shape[1])
        return np.array(sums, float).reshape(shape)

    failed, overloaded = total(runs.failed) > 0, total(runs.overloaded & ~runs.failed) > 0
    for name, axes in panels.items():
        figures = _figures(runs, name, reduction)
        known = np.isfinite(figures)
        with np.errstate(all="ignore"):
            means = total(np.where(known, figures, 0)) / total(known)
        mesh = axes.pcolormesh(x, y, means, rasterized=True, **_colouring(means))
        bar = axes.figure.colorbar(mesh, ax=axes, aspect=30, pad=0.02)
        bar.ax.spines[:].set_visible(False)
        axes.set_title(_title(runs, name, reduction, 50), loc="left", fontsize=10)
        _hatch(axes, x, y, overloaded & ~failed)
        red = ListedColormap([_FAILED])
        axes.pcolormesh(
            x, y, np.where(failed, 1, np.nan), cmap=red, vmin=0, vmax=1, rasterized=True
        )
        axes.set(xlabel=label(runs.model, knobs[0], 50), ylabel=label(runs.model, knobs[1], 45))
        axes.set(xscale=_scale(across), yscale=_scale(up), xlim=x[[0, -1]], ylim=y[[0, -1]])
        axes.set_facecolor("#c4c9cf")  # a cell with no figure, which white would pass off as 0
        axes.grid(False)
    marks = [Swatch(fc="white", ec=INK, lw=0.5, hatch=_HATCH, label="overloaded")]
    marks = marks * bool(overloaded.any())
    marks += [Swatch(color=_FAILED, label="failed")] * bool(failed.any())
    if marks:
        axes.figure.legend(handles=marks, ncols=2, loc="upper right")
    shared = total(np.ones(len(runs))).max() > 1
    return "a cell is the mean of its runs" * bool(shared)


def draw_responses(panels: Mapping[str, Axes], runs: Runs, reduction: str, knobs: list[str]) -> str:
    """Against a knob, or as a histogram if no one knob accounts for the runs."""
    if not knobs:
        for name, axes in panels.items():
            _draw_histogram(axes, runs, name, reduction)
        return ""
    values = runs.params[knobs[0]]
    is_curve = len(varied(runs.params)) == 1 and is_stepped(values)
    shown = np.argsort(values, kind="stable")
    if is_thinned := not is_curve and len(runs) > _MOST_DOTS:
        shown = np.random.default_rng(0).choice(len(runs), _MOST_DOTS, replace=False)
    x, failed = values[shown], runs.failed[shown]
    style: dict[str, Any] = {"ls": "-" if is_curve else "", "rasterized": len(shown) > 2000}
    if not is_curve or len(shown) <= 100:
        style |= {"marker": "o", "mew": 0, "ms": np.clip(90 / np.sqrt(len(shown)), 1.5, 4.5)}
    for name, axes in panels.items():
        y = _figures(runs, name, reduction)[shown]
        axes.plot(x, y, color=COLOURS[0], **style)
        if (over := runs.overloaded[shown] & ~failed).any():
            axes.plot(x, np.where(over, y, np.nan), color=_OVERLOADED, label="overloaded", **style)
        if failed.any():
            foot = {"transform": axes.get_xaxis_transform(), "rasterized": style["rasterized"]}
            axes.plot(x[failed], 0 * x[failed] + 0.03, "|", color=_FAILED, label="failed", **foot)
        axes.set(ylabel=_title(runs, name, reduction, 22), xscale=_scale(values), xmargin=0.02)
    share_bottom_axis(panels, label(runs.model, knobs[0]))
    if (first := next(iter(panels.values()))).get_legend_handles_labels()[0]:
        legend_above(first, 2)
    return f"{_MOST_DOTS:,} are drawn" * is_thinned


def _draw_histogram(axes: Axes, runs: Runs, name: str, reduction: str) -> None:
    figures = _figures(runs, name, reduction)
    if len(figures := figures[np.isfinite(figures)]):
        low, high = figures.min(), figures.max()
        margin = 0 if high - low > 1e-12 * abs(high) else 1e-6 * abs(high) or 0.5
        bins = int(np.clip(np.sqrt(len(figures)), 5, _BINS))
        counts, edges = np.histogram(figures, bins, (low - margin, high + margin))
        axes.stairs(counts, edges, fill=True, color=COLOURS[0], alpha=0.8, zorder=2)
    axes.set(xlabel=_title(runs, name, reduction, 80), ylabel="runs", xmargin=0.02)


def _figures(runs: Runs, name: str, reduction: str) -> Floats:
    return np.where(runs.failed, np.nan, drawable(runs.reduced(name, reduction)))


def _title(runs: Runs, name: str, reduction: str, width: int) -> str:
    if reduction in _WORDS:
        return fitted(f"{_WORDS[reduction]} {label(runs.model, name, 200)}", width, lines=3)
    unit = runs.model.run.time_unit
    return fitted(f"first switch of {name}" + f" ({unit})" * bool(unit), width, lines=3)


def _scale(values: Floats) -> str:
    return "log" if is_logarithmic(values) else "linear"


def _cells(values: Floats, bins: int | None) -> tuple[Floats, NDArray[np.intp]]:
    """The edges of the cells along one side, and each run's cell: one for each value, or bins."""
    is_log = is_logarithmic(values)
    levels, cells = np.unique(np.log(values) if is_log else values, return_inverse=True)
    if bins and len(levels) > bins:
        edges = np.linspace(levels[0], levels[-1], bins + 1)
        cells = np.searchsorted(edges[1:-1], levels)[cells]
    else:
        middles = (levels[1:] + levels[:-1]) / 2
        edges = np.hstack([2 * levels[0] - middles[0], middles, 2 * levels[-1] - middles[-1]])
    return np.exp(edges) if is_log else edges, cells


def _colouring(means: Floats) -> dict[str, Any]:
    """About zero if both signs count, and logarithmic if a few large values would hide the rest."""
    if not len(known := means[np.isfinite(means)]):
        return {"norm": Normalize(0, 1)}
    low, high = known.min(), known.max()
    if min(-low, high) > 0.1 * max(-low, high):
        return {"norm": CenteredNorm(), "cmap": "BrBG"}
    return {"norm": LogNorm() if low > 0 and high > 30 * np.median(known) else Normalize()}


def _hatch(axes: Axes, x: Floats, y: Floats, cells: NDArray[np.bool_]) -> None:
    """With each cell's value at all four of its corners, the contour follows the cells' edges."""
    if cells.any():
        corners = np.repeat(x, 2)[1:-1], np.repeat(y, 2)[1:-1]
        marked = cells.repeat(2, 0).repeat(2, 1).astype(np.float32)
        area = axes.contourf(*corners, marked, [0.5, 1.5], colors="none", hatches=[_HATCH])
        area.set(edgecolor="#ffffff90", linewidth=0.8)


KINDS = ("family", "bands", "map", "response")
NEED_SAMPLES = ("family", "bands")
_MOST_PANELS = 4


def plot_runs(
    runs: Runs,
    path: StrPath | None = None,
    *,
    kind: str | None = None,
    signals: Iterable[str] | None = None,
    reduction: str | None = None,
    over: Sequence[str] | None = None,
    logx: bool = False,
    logy: bool = False,
) -> Figure:
    """Draw a sweep, save it if there is a path (.png, .svg or .pdf), and give the figure.

    kind: "family", "bands", "map" or "response"; by default, the one that suits the sweep.
    signals: by default the first four.
    reduction: what a map or a response shows; "final" by default. See `Runs.reduced`.
    over: the knob that colours a family or lies along a response, or the two of a map.
    logx, logy: make the axis across, or up, logarithmic.
    """
    kind, knobs = chosen_plot(runs.params, runs.has_samples, kind, reduction, over)
    if kind in NEED_SAMPLES and not runs.has_samples:
        raise InputError(
            f"a plot of the kind {kind} needs the samples; sweep with keep_samples=True"
        )
    if signals is None:
        names = plotted(runs.model, runs.signals, reduction)
    else:
        names = [signals] if isinstance(signals, str) else list(dict.fromkeys(signals))
        names = plotted(runs.model, runs.model.with_elements(names), None, len(names))
    if not names:
        raise InputError("there is no signal to plot")
    columns = min(len(names), 2) if kind == "map" else 1
    rows = -(-len(names) // columns)
    size = (1.6 + 5 * columns, 1.1 + 4.2 * rows) if kind == "map" else (9, 1 + max(4, 2.2 * rows))
    with figure(runs.model.title, size[0], size[1], path) as drawing:
        panels = {name: drawing.add_subplot(rows, columns, n + 1) for n, name in enumerate(names)}
        for axes in panels.values():  # first, so that the limits suit them
            set_scales(axes, logx, logy)
        if kind == "family":
            note = draw_family(panels, runs, knobs)
        elif kind == "bands":
            note = draw_bands(panels, runs)
        else:
            draw = draw_maps if kind == "map" else draw_responses
            note = draw(panels, runs, reduction or "final", knobs)
        for axes in panels.values() if kind not in NEED_SAMPLES else ():  # which choose their own
            set_scales(axes, logx, logy)
        footnote(drawing, " · ".join(filter(None, (_tally(runs), note))))
        drawing.align_ylabels(list(panels.values()))
    return drawing


def chosen_plot(
    params: Mapping[str, Floats],
    has_samples: bool,
    kind: str | None,
    reduction: str | None,
    over: Sequence[str] | None,
) -> tuple[str, list[str]]:
    """The kind of plot and its knobs, which can be known before any run is made."""
    over = [over] if isinstance(over, str) else list(dict.fromkeys(over or ()))
    moved = varied(params)
    asked = [("kind of plot", kind, KINDS), ("reduction", reduction, REDUCTIONS)]
    asked_for = [*asked, *(("varied knob", name, tuple(moved)) for name in over)]
    if strange := [unknown(*case) for case in asked_for if case[1] not in (None, *case[2])]:
        raise InputError(*strange)
    if len(next(iter(params.values()))) <= FEW:  # too few to tell steps from draws
        stepped = moved if len(moved) <= 3 else []
    else:
        stepped = [name for name in moved[:FEW] if is_stepped(params[name])]
    kind = kind or _suited(params, moved, stepped, over, has_samples and not reduction)
    if reduction and kind in NEED_SAMPLES:
        raise InputError(f"a reduction is for a map or a response, not for the kind {kind}")
    wanted = {"map": 2, "bands": 0}.get(kind, 1)
    likely = list(
        dict.fromkeys((*stepped, *(moved if kind != "response" or not moved[1:] else ())))
    )
    knobs = over or likely[:wanted]
    if len(knobs) > wanted or (kind == "map" and len(knobs) < 2):
        words = ("no knob", "one knob", "two varied knobs")[wanted]
        raise InputError(f"a plot of the kind {kind} is over {words}")
    return kind, knobs


def plotted(
    model: Model, signals: Sequence[str], reduction: str | None, most: int = 0
) -> list[str]:
    if reduction == "first_switch":
        signals = [
            name for name in signals if name in model.variables and model.variables[name].is_logic
        ]
        if not signals:
            raise InputError("first_switch needs a logic signal; add one to the signals")
    return representatives(signals, max(most, _MOST_PANELS))


def _suited(
    params: Mapping[str, Floats],
    moved: list[str],
    stepped: list[str],
    over: list[str],
    curves: bool,
) -> str:
    count = len(next(iter(params.values())))
    if over:
        return "map" if over[1:] else "family" if curves else "response"
    if curves and count <= FEW:
        return "family"
    if stepped[1:] and np.prod([len(np.unique(params[name])) for name in stepped[:2]]) <= count:
        return "map"
    if not curves:
        return "response"
    return "family" if stepped == moved else "bands"


def _tally(runs: Runs) -> str:
    counts = {"overloaded": runs.overloaded, "failed": runs.failed, "not done": ~runs.done}
    parts = [f"{flags.sum():,} {word}" for word, flags in counts.items() if flags.any()]
    return ", ".join([count(len(runs), "run"), *parts])
