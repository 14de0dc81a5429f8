"""A trace against time, or one signal against another."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import cycle

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from analogsim.io.plots.style import COLOURS, figure, fitted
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


def drawable(values: Floats) -> Floats:
    """With gaps for the last values of a blow-up, which no axis could be scaled to."""
    return np.where(abs(values) < 1e300, values, np.nan)


_MOST_PANELS, _MOST_NAMED_LANES, _MOST_SHADED, _COLUMNS = 6, 24, 200, 2500
_LANE_INCHES = 0.32
_BUSY_TURNS = 60  # signals that turn more often than this hide one another


def plot_trace(
    trace: Trace,
    path: StrPath | None = None,
    *,
    signals: Iterable[str] | None = None,
    xy: tuple[str, str] | None = None,
) -> Figure:
    """Draw signals against time, or the pair `xy` against each other.

    Saves to `path` (.png, .svg or .pdf) if it is given, and gives the matplotlib figure.
    """
    if xy is not None:
        if len(as_names(xy)) != 2:
            raise InputError(f'xy = {shorten(xy)}: it must be two signals, as in ("x", "v")')
        with figure(trace.model.title, 6.6, 6, path) as drawing:
            _draw_xy(drawing.add_subplot(), trace, *(trace.model.resolve(n) for n in xy))
        return drawing
    chosen = trace.signals if signals is None else as_names(signals)
    names = list(dict.fromkeys(trace.model.resolve(name) for name in chosen))
    if not names:
        raise InputError("there is no signal to plot")
    blocks = trace.model.variables
    logic = {name: None for name in names if name in blocks and blocks[name].is_logic}
    panels = _panels(trace, [name for name in names if name not in logic])
    heights = [max(1.8, 4 / len(panels)) for _ in panels]
    if logic:
        heights.append(0.25 + _LANE_INCHES * min(len(logic), _MOST_NAMED_LANES))
    with figure(trace.model.title, 9, sum(heights) + 1, path) as drawing:
        grid = drawing.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
        rows, colours = grid[:, 0], cycle(COLOURS)
        for axes, panel in zip(rows, panels, strict=False):
            if len(panel) > len(COLOURS):
                _draw_family(axes, trace, panel)
            else:
                _draw_curves(axes, trace, dict(zip(panel, colours, strict=False)))
        if logic:
            _draw_lanes(rows[-1], trace, dict(zip(_spread(list(logic)), colours, strict=False)))
        rows[-1].set_xlabel(axis_label(trace.model, "t", 60))
        drawing.align_ylabels(rows[: len(panels)])
    return drawing


def _caption(model: Model, name: str) -> tuple[str, str]:
    """A signal's label and unit."""
    part = model.variables.get(name) or model.params.get(name)
    return (part.label or name, part.unit) if part else (name, model.run.time_unit)


def axis_label(model: Model, name: str, width: int) -> str:
    label, unit = _caption(model, name)
    return fitted(f"{label} ({unit})" if unit else label, width, lines=3)


def _panels(trace: Trace, names: Sequence[str]) -> list[list[str]]:
    """Signals share a panel if they have one unit and, room allowing, none would be dwarfed."""
    if len(names) <= _MOST_PANELS and sum(_turns(trace[n]) > _BUSY_TURNS for n in names) > 1:
        return [[name] for name in names]
    sizes = {name: float(np.nanmax(abs(drawable(trace[name])), initial=0)) for name in names}
    for ratio in (5, 30, np.inf):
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
    axes.plot(*envelope(trace.t, values, _COLUMNS), color=colour, lw=pen)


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
        times, levels = envelope(*logic_edges(trace, name), _COLUMNS)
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
