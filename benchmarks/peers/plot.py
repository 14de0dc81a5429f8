"""The work-precision plot."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from analogsim.io.plots import style
from benchmarks.peers.contest import ERROR, FLOOR, Curve, Point

_ROWS = ("analogsim", "heyoka", "libroadrunner", "scipy odeint", "scipy solve_ivp", "PathSim")
_COLOURS = dict(zip(_ROWS, style.COLOURS, strict=False))
_MARKERS = dict(zip(_ROWS, "os^vDP", strict=True))
_WORST = 0.06


def duration(seconds: float) -> str:
    seconds = float(f"{seconds:.3g}")
    unit, size = ("s", 1) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    return f"{seconds / size:.3g} {unit}"


def _power(value: float, _position: object = None) -> str:
    exponent = str(int(f"{value:.0e}".partition("e")[2]))
    return (
        "≤ " * bool(value < 2 * FLOOR)
        + "10"
        + exponent.translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    )


def _look(name: str) -> dict[str, object]:
    ours = name == "analogsim"
    return {
        "color": _COLOURS[name],
        "marker": _MARKERS[name],
        "markersize": 4.5 if ours else 3.8,
        "linewidth": 2.4 if ours else 1.3,
        "zorder": 4 if ours else 3,
    }


def _distinct(curve: Curve) -> list[Point]:
    """From the worst to the best, without those that would be drawn on top of one another."""
    kept = [curve.mark]
    for point in curve.points:
        gaps = (max(point.error, FLOOR) / max(other.error, FLOOR) for other in kept)
        if point.error < 1 and not any(0.5 < gap < 2 for gap in gaps):
            kept.append(point)
    return sorted(kept, key=lambda point: -point.error)


def _panel(axes: Axes, title: str, curves: Mapping[str, Curve]) -> None:
    axes.set(xscale="log", yscale="log", xlim=(_WORST, FLOOR / 2))
    axes.set_title(title, loc="left", fontsize=11)
    axes.axvline(ERROR, color=style.INK, linewidth=0.8, linestyle=(0, (4, 3)))
    for name, curve in curves.items():
        points = _distinct(curve)
        errors, times = [max(p.error, FLOOR) for p in points], [p.seconds for p in points]
        axes.plot(errors, times, **_look(name))
        mark = max(curve.mark.error, FLOOR), curve.mark.seconds
        axes.plot(*mark, "o", markersize=10, fillstyle="none", color=_COLOURS[name], zorder=5)
    axes.margins(y=0.08)
    axes.xaxis.set(major_locator=LogLocator(100), major_formatter=FuncFormatter(_power))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda seconds, _: duration(seconds)))
    for axis in axes.xaxis, axes.yaxis:
        axis.set_minor_locator(NullLocator())


def draw(results: Mapping[str, Mapping[str, Curve]], path: Path) -> None:
    columns, rows = min(len(results), 2), (len(results) + 1) // 2
    heading = "Work against precision: lower is faster, and further right is more exact"
    with style.figure(heading, 10, 0.9 + 3.4 * rows, path) as figure:
        figure.get_layout_engine().set(hspace=0.06, wspace=0.04, h_pad=0.08, w_pad=0.1)
        for index, (title, curves) in enumerate(results.items()):
            axes = figure.add_subplot(rows, columns, index + 1)
            _panel(axes, title, curves)
            if index % columns == 0:
                axes.set_ylabel("time for one run")
            if index + columns >= len(results):
                axes.set_xlabel("greatest error, as a part of the peak")
        names = [name for name in _ROWS if any(name in curves for curves in results.values())]
        keys = [Line2D([], [], label=name, **_look(name)) for name in names]
        ring = {"marker": "o", "markersize": 10, "fillstyle": "none", "linestyle": ""}
        keys.append(Line2D([], [], label="in the table", color=style.INK, **ring))
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), columnspacing=1.4)
