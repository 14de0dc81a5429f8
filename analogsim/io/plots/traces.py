"""A trace against time, or one signal against another."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, cycle, product
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from analogsim.analysis.sampling import for_drawing
from analogsim.io.plots.arrays import draw_map, draw_snapshots, is_plate
from analogsim.io.plots.style import COLOURS, figure, fitted, footnote, set_scales
from analogsim.model.arrays import arrays_among, representatives
from analogsim.model.errors import InputError, shorten
from analogsim.model.model import Model
from analogsim.model.system import Floats
from analogsim.solver.plans import as_names
from analogsim.solver.trace import Trace
from analogsim.textfiles import StrPath


def logic_edges(trace: Trace, name: str) -> tuple[Floats, Floats]:
    """A logic signal as the times at which it takes each level, pulses of no length included."""
    if not len(trace.t):
        return trace.t, trace.t
    changes = np.sort(np.concatenate([trace.switches(name), np.repeat(trace.pulses(name), 2)]))
    changes = changes[(changes > trace.t[0]) & (changes <= trace.t[-1])]
    levels = (np.arange(len(changes) + 1) + (trace[name][0] != 0)) % 2.0
    return np.concatenate([trace.t[:1], changes, trace.t[-1:]]), np.append(levels, levels[-1])


def envelope(times: Floats, values: Floats, columns: int) -> tuple[Floats, Floats]:
    """Fewer points for a long signal: the first, lowest, highest and last of each column."""
    if len(times) <= 4 * columns:
        return times, values
    # By time rather than by count, since logic edges may come in bursts.
    firsts = np.unique(np.searchsorted(times, np.linspace(times[0], times[-1], columns + 1)[:-1]))
    lasts = np.append(firsts[1:], len(times)) - 1
    lows, highs = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    return (
        np.column_stack([times[firsts]] * 3 + [times[lasts]]).ravel(),
        np.column_stack([values[firsts], lows, highs, values[lasts]]).ravel(),
    )


def thinned(axes: Axes, times: Floats, values: Floats, columns: int) -> tuple[Floats, Floats]:
    """The envelope, with columns that are even along this time axis."""
    if axes.get_xscale() != "log" or not (shown := times > 0).any():
        return envelope(times, values, columns)
    logs, values = envelope(np.log(times[shown]), values[shown], columns)
    return np.exp(logs), values


def drawable(values: Floats) -> Floats:
    """With gaps for the last values of a blow-up, which no axis could be scaled to."""
    return np.where(abs(values) < 1e300, values, np.nan)


_MOST_PANELS, _MOST_NAMED_LANES, _MOST_SHADED, _COLUMNS = 6, 24, 200, 2500
_LANE_INCHES, _SNAPSHOT_INCHES = 0.32, 2.6
_BUSY_TURNS = 60  # signals that turn more often than this hide one another


def plot_trace(
    trace: Trace,
    path: StrPath | None = None,
    *,
    signals: Iterable[str] | None = None,
    xy: tuple[str, str] | None = None,
    logx: bool = False,
    logy: bool = False,
) -> Figure:
    """Draw signals against time, or the pair `xy` against each other.

    Saves to `path` (.png, .svg or .pdf) if it is given, and gives the matplotlib figure.
    """
    model, names = trace.model, _chosen(trace, signals, xy)
    trace = for_drawing(trace, names, logx and not xy)
    if xy is not None:
        with figure(model.title, 6.6, 6, path) as drawing:
            set_scales(axes := drawing.add_subplot(), logx, logy)
            _draw_xy(axes, trace, *names)
        return drawing
    blocks = model.variables
    logic = {name: None for name in names if name in blocks and blocks[name].is_logic}
    arrays = arrays_among((name for name in names if name not in logic), model.source.orders)
    long = {name: array for name, array in arrays.items() if len(array.elements) > len(COLOURS)}
    long = long if len(trace.t) > 1 and len(long) <= _MOST_PANELS else {}
    plates = {name: array for name, array in long.items() if is_plate(array)}
    maps = {name: array for name, array in long.items() if name not in plates}
    short = [list(a.elements) for n, a in arrays.items() if a.elements[1:] and n not in long]
    short = short if len(short) <= 2 * _MOST_PANELS else []
    taken = {*logic, *chain(*short), *chain(*(array.elements for array in long.values()))}
    panels = short + _panels(trace, [name for name in names if name not in taken], logy)
    count = len(maps) + len(panels)
    heights = [max(1.8, 4 / count) for _ in range(count)]
    if logic:
        heights.append(0.25 + _LANE_INCHES * min(len(logic), _MOST_NAMED_LANES))
    parts = [_SNAPSHOT_INCHES] * len(plates) + [sum(heights) + 0.4] * bool(heights)
    with figure(model.title, 9, sum(parts) + 0.6, path) as drawing:
        places: Any = [drawing]
        if plates:
            places = drawing.subfigures(len(parts), squeeze=False, height_ratios=parts)[:, 0]
        for place, (name, array) in zip(places, plates.items(), strict=False):
            draw_snapshots(place, trace, name, array, logx, logy)
        if not heights:
            return drawing
        grid = places[-1].subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
        rows, colours = grid[:, 0], cycle(COLOURS)
        set_scales(rows[-1], logx, False)
        for axes, (name, array) in zip(rows, maps.items(), strict=False):
            draw_map(axes, trace, name, array, logy)
        for axes, panel in zip(rows[len(maps) :], panels, strict=False):
            set_scales(axes, False, logy)
            if len(panel) > len(COLOURS):
                _draw_family(axes, trace, panel)
            else:  # an index has one colour in every array
                own = COLOURS if panel in short else colours
                _draw_curves(axes, trace, dict(zip(panel, own, strict=False)))
        if logic:
            _draw_lanes(rows[-1], trace, dict(zip(_spread(list(logic)), colours, strict=False)))
        rows[-1].set_xlabel(axis_label(model, "t", 60))
        drawing.align_ylabels(rows[:count])
    return drawing


def plot_overlay(
    traces: Mapping[str, Trace],
    path: StrPath | None = None,
    *,
    signals: Iterable[str] | None = None,
    xy: tuple[str, str] | None = None,
    logx: bool = False,
    logy: bool = False,
) -> Figure:
    """Draw named runs over one another, with a panel for each signal that they all have."""
    if not traces or not all(isinstance(trace, Trace) for trace in traces.values()):
        raise TypeError("plot draws a dictionary only if it holds a Trace for each name")
    model, asked = (first := next(iter(traces.values()))).model, _chosen(first, signals, xy)
    common = [name for name in asked if all(t.model.has_signal(name) for t in traces.values())]
    names = asked if xy or not common else representatives(common, _MOST_PANELS)
    pairs = [(names[0], names[1])] if xy else [("t", name) for name in names]
    width, height = (6.6, 6) if xy else (9, 1 + max(4, 1.8 * len(pairs)))
    with figure(model.title, width, height, path) as drawing:
        rows = drawing.subplots(len(pairs), sharex=True, squeeze=False)[:, 0]
        pens = cycle(product(("-", "--", ":"), COLOURS))
        for (dashes, colour), given in zip(pens, traces.values(), strict=False):
            trace = for_drawing(given, names, logx and not xy)
            for axes, (x, y) in zip(rows, pairs, strict=True):
                set_scales(axes, logx, logy)
                across, up = drawable(trace[x]), drawable(trace[y])
                points = (across, up) if xy else thinned(axes, across, up, _COLUMNS)
                axes.plot(*points, dashes, color=colour)
                axes.set_ylabel(axis_label(model, y, 22))
        rows[-1].set(xlabel=axis_label(model, pairs[0][0], 60), xmargin=0.05 * bool(xy))
        _legend(rows[0], [fitted(str(name), 40) for name in traces])
        if len(names) < len(asked):
            footnote(drawing, f"{len(names)} of {len(asked):,} signals")
        drawing.align_ylabels(rows)
    return drawing


def _chosen(trace: Trace, signals: Iterable[str] | None, xy: tuple[str, str] | None) -> list[str]:
    model = trace.model
    asked = as_names(xy if xy is not None else trace.signals if signals is None else signals)
    names = model.with_elements(map(model.resolve, asked))
    if xy is not None and len(names) != 2:
        raise InputError(f'xy = {shorten(xy)}: it must be two signals, as in ("x", "v")')
    if not names:
        raise InputError("there is no signal to plot")
    for name in names:
        if name != "t" and not model.has_signal(name):
            trace[name]  # which names the nearest
    return names if xy else list(dict.fromkeys(names))


def _caption(model: Model, name: str) -> tuple[str, str]:
    """A signal's label and unit."""
    part = model.variables.get(name) or model.params.get(name)
    return (part.label or model.called(name), part.unit) if part else (name, model.run.time_unit)


def axis_label(model: Model, name: str, width: int) -> str:
    label, unit = _caption(model, name)
    return fitted(f"{label} ({unit})" if unit else label, width, lines=3)


def _panels(trace: Trace, names: Sequence[str], logy: bool) -> list[list[str]]:
    """Signals share a panel if they have one unit and, room allowing, none would be dwarfed."""
    if len(names) <= _MOST_PANELS and sum(_turns(trace[n]) > _BUSY_TURNS for n in names) > 1:
        return [[name] for name in names]
    sizes = {name: float(np.nanmax(abs(drawable(trace[name])), initial=0)) for name in names}
    for ratio in (np.inf,) if logy else (5, 30, np.inf):
        panels: list[list[str]] = []
        for name in names:
            fitting = (
                p for p in panels[: _MOST_PANELS + 1] if _alike(trace, sizes, name, p[0], ratio)
            )
            if panel := next(fitting, None):
                panel.append(name)
            else:
                panels.append([name])
        if len(panels) <= _MOST_PANELS:
            return panels
    return [*panels[: _MOST_PANELS - 1], [n for p in panels[_MOST_PANELS - 1 :] for n in p]]


def _alike(trace: Trace, sizes: dict[str, float], one: str, other: str, ratio: float) -> bool:
    small, large = sorted((sizes[one], sizes[other]))
    same_unit = _caption(trace.model, one)[1] == _caption(trace.model, other)[1]
    return same_unit and (not small or large <= small * ratio)


def _spread(names: list[str]) -> list[str]:
    """As many of the names as can be told apart in a picture, from all along the list."""
    picks = np.linspace(0, len(names) - 1, min(len(names), _MOST_SHADED))
    return [names[round(pick)] for pick in picks]


def _turns(values: Floats) -> int:
    rising = values[1:] > values[:-1]
    return int(np.count_nonzero(np.diff(rising[values[1:] != values[:-1]])))


def curve_of(axes: Axes, trace: Trace, name: str, colour: object, width: float) -> None:
    values = drawable(trace[name])
    pen = 0.7 if _turns(values) > 3 * _BUSY_TURNS else width
    axes.plot(*thinned(axes, trace.t, values, _COLUMNS), color=colour, lw=pen)


def _shared_unit(model: Model, names: Iterable[str]) -> str:
    units = {_caption(model, name)[1] for name in names}
    return units.pop() if len(units) == 1 else ""


def _draw_curves(axes: Axes, trace: Trace, colours: dict[str, str]) -> None:
    for name, colour in colours.items():
        curve_of(axes, trace, name, colour, 1.4)
    if len(colours) == 1:
        axes.set_ylabel(axis_label(trace.model, next(iter(colours)), 22))
        return
    unit = _shared_unit(trace.model, colours)
    axes.set_ylabel(fitted(unit, 22, lines=2))
    labels = [
        fitted(_caption(trace.model, name)[0] if unit else axis_label(trace.model, name, 99), 40)
        for name in colours
    ]
    _legend(axes, labels)


def _legend(axes: Axes, labels: list[str]) -> None:
    columns = min(len(labels), 88 // (max(map(len, labels)) + 6))
    axes.legend(
        axes.lines,
        labels,
        ncols=columns,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0,
        handlelength=1.4,
        columnspacing=1.4,
    )


def _draw_family(axes: Axes, trace: Trace, names: list[str]) -> None:
    """More signals than there are colours are shaded in order, along a bar that names some."""
    shades = ScalarMappable(Normalize(0, len(names) - 1), matplotlib.colormaps["viridis"])
    numbers = {name: number for number, name in enumerate(names)}
    for name in _spread(names):
        curve_of(axes, trace, name, shades.cmap(0.999 * numbers[name] / (len(names) - 1)), 1.0)
    axes.set_ylabel(fitted(_shared_unit(trace.model, names), 22, lines=2))
    ticks = sorted({round(tick) for tick in np.linspace(0, len(names) - 1, 9)})
    bar = axes.figure.colorbar(shades, cax=axes.inset_axes((1.015, 0, 0.014, 1)))
    bar.ax.spines[:].set_visible(False)
    bar.set_ticks(ticks, labels=[fitted(names[tick], 16) for tick in ticks])
    if len(names) > _MOST_SHADED:
        axes.set_title(f"{_MOST_SHADED} of {len(names):,} signals", loc="right", fontsize=10)


def _draw_lanes(axes: Axes, trace: Trace, colours: dict[str, str]) -> None:
    for lane, (name, colour) in enumerate(reversed(colours.items())):
        times, levels = logic_edges(trace, name)
        if axes.get_xscale() == "log" and (trace.t > 0).any():
            times = times.clip(trace.t[trace.t > 0][0])
        times, levels = thinned(axes, times, levels, _COLUMNS)
        heights = lane + 0.7 * levels
        axes.fill_between(times, lane, heights, step="post", color=colour, alpha=0.18, lw=0)
        axes.step(times, heights, where="post", color=colour, lw=1.2 if len(times) < 200 else 0.6)
    labels = [fitted(_caption(trace.model, name)[0], 20) for name in reversed(colours)]
    stride = 1 + (len(labels) - 1) // _MOST_NAMED_LANES
    axes.set_yticks(np.arange(len(labels))[::stride] + 0.35, labels[::stride])
    axes.set_ylim(-0.15, len(colours) - 0.15)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")


def _draw_xy(axes: Axes, trace: Trace, x: str, y: str) -> None:
    across, up = drawable(trace[x]), drawable(trace[y])
    # The longer the path, in widths of the picture, the finer the pen.
    travel = sum(
        np.nansum(abs(np.diff(side)) / (np.nanmax(abs(side - side[0]), initial=0) or 1))
        for side in (across, up)
        if len(side)
    )
    width = float(np.clip(8 / np.sqrt(travel + 1), 0.25, 1.4))
    axes.plot(across, up, color=COLOURS[0], lw=width, rasterized=len(up) > 100_000)
    axes.plot(across[:1], up[:1], "o", color=COLOURS[1], markersize=5, label="start")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, handletextpad=0)
    axes.set_xlabel(axis_label(trace.model, x, 60))
    axes.set_ylabel(axis_label(trace.model, y, 60))
    axes.set_xmargin(0.05)
