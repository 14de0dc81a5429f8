"""Figures of the modes, the loops that drive them, and the shifts in dominance."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analogsim.analysis.feedback import descriptions
from analogsim.analysis.feedback.dominance import Dominance, numbered
from analogsim.analysis.feedback.loops import Eigenmode, Loop, LoopAnalysis
from analogsim.io.plots.style import COLOURS, INK, figure, fitted
from analogsim.textfiles import StrPath

_MODES, _BARS, _MORE_BARS, _NUMBERED = 3, 5, 12, 6


def plot_loops(
    result: LoopAnalysis, path: StrPath | None = None, *, mode: int | None = None
) -> Figure:
    """`mode` ranks the loops of that mode alone, numbered as in the report."""
    linear, modes = result.linearization, result.behaviours
    told = dict(enumerate(modes[:_MODES], 1)) if mode is None else {mode: numbered(result, mode)}
    most = _BARS if len(told) > 1 else _MORE_BARS
    heights = [1.6 + max(1, len(each.ranking[:most])) for each in told.values()] or [1]
    title = f"{linear.model.title or 'Modes'}, {descriptions.moment(linear)}"
    with figure(title, 11.5, max(4.2, 1.3 + 0.38 * sum(heights)), path) as drawing:
        grid = drawing.add_gridspec(1, 2, width_ratios=(2, 3))
        left, right = map(drawing.add_subfigure, (grid[0], grid[1]))
        _draw_plane(left.subplots(), result)
        rows = right.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        for axes, (number, each) in zip(rows, told.items(), strict=False):
            _draw_ranking(axes, result, number, each, most)
        if bars := [axes for axes in rows if axes.containers]:
            bars[-1].set_xlabel("influence on the eigenvalue")
            fullest = max(bars, key=lambda axes: len(axes.containers))
            right.legend(handles=fullest.containers, loc="outside lower right", ncols=2)
        if not told:
            _remark(rows[0], descriptions.without_modes(result))
    return drawing


def loop_label(loops: Sequence[Loop], index: int, width: int, lines: int = 2) -> str:
    """A long name loses its middle, and not the end that may tell it from another."""
    head, via, way = loops[index].name.partition(" via ")
    signals = head.split(" → ")
    shorter = ([signals[0], "…", *signals[first:]] for first in range(2, len(signals) - 1))
    for shown in (signals, *shorter):
        text = fitted(f"L{index + 1}  {' → '.join(shown)}{via}{way}", width, lines)
        if not text.endswith("…"):
            return text
    return fitted(f"L{index + 1}  {loops[index].name}", width, lines)


def _draw_plane(axes: Axes, analysis: LoopAnalysis) -> None:
    unit = analysis.linearization.model.run.time_unit
    per = f", per {fitted(unit, 20)}" * bool(unit)
    axes.set(xlabel=f"growth rate, Re λ{per}", ylabel=f"angular frequency, Im λ{per}")
    values = np.array([mode.eigenvalue for mode in analysis.behaviours] or [0], complex)
    size = abs(values).max() or 1.0
    low, high = min(values.real.min(), 0) - 0.2 * size, max(values.real.max(), 0) + 0.2 * size
    top = 1.2 * values.imag.max() or size / 2
    axes.axvspan(0, high, color=COLOURS[1], alpha=0.07, linewidth=0)
    axes.axhline(0, color="#9aa4ae", linewidth=0.8)
    axes.axvline(0, color="#9aa4ae", linewidth=0.8)
    axes.set(xlim=(low, high), ylim=(-top, top))
    axes.text(0.985, 0.015, "grows", color=COLOURS[1], ha="right", transform=axes.transAxes)
    labelled: list[complex] = []
    for number, mode in enumerate(analysis.behaviours, 1):
        value = mode.eigenvalue
        axes.plot([value.real] * 2, [value.imag, -value.imag], "x", color=INK, ms=8, mew=1.8)
        if number <= _NUMBERED and all(abs(value - other) > size / 20 for other in labelled):
            labelled.append(value)
            axes.annotate(str(number), (value.real, value.imag), (6, 5), textcoords="offset points")


def _draw_ranking(
    axes: Axes, analysis: LoopAnalysis, number: int, mode: Eigenmode, most: int
) -> None:
    behaviour = descriptions.behaviour(mode, analysis.linearization.model.run.time_unit)
    axes.set_title(fitted(f"{number}. {behaviour}", 70), loc="right", size=10, weight="bold")
    if not (ranked := mode.ranking[:most]):
        return _remark(axes, " ".join(descriptions.explanation(analysis, mode)))
    rows, influences = np.arange(len(ranked)), mode.influences[ranked]
    offset = 0.18 * bool(mode.period)
    axes.barh(rows - offset, influences.real, 0.34, color=COLOURS[0], label="on the growth rate")
    if mode.period:
        axes.barh(rows + offset, influences.imag, 0.34, color=COLOURS[1], label="on the frequency")
    reach = 1.1 * max(abs(influences.real).max(), abs(influences.imag).max())
    axes.set_yticks(rows, [loop_label(analysis.loops, i, 46) for i in ranked], size=9)
    axes.locator_params("x", nbins=5)
    axes.set(xlim=(-reach, reach), ylim=(len(ranked) - 0.4, -0.6))
    axes.tick_params("y", length=0, labelcolor=INK)
    axes.grid(False, axis="y")
    axes.set_axisbelow(True)
    axes.spines["left"].set_visible(False)
    axes.axvline(0, color="#9aa4ae", linewidth=0.8)
    return None


def _remark(axes: Axes, text: str) -> None:
    axes.set_axis_off()
    axes.text(1, 0.9, fitted(text, 72, 3), ha="right", va="top", transform=axes.transAxes)


_LOOPS, _SIGNALS, _GREY = 6, 4, "#aab3bc"
_DASHES = ("-", "--", ":", "-.")


def plot_dominance(result: Dominance, path: StrPath | None = None) -> Figure:
    patch, values = result.first.linearization.model, result.eigenvalues
    oscillates = bool(np.nan_to_num(values.imag).any())
    colours = dict(zip(_chief_loops(result), cycle(COLOURS)))
    title = f"{patch.title or 'Loops'}: which loop dominates"
    with figure(title, 11.5, 6.4 + 1.3 * oscillates, path) as drawing:
        heights = [3, 3.5, *[2.2] * (1 + oscillates)]
        signals, loops, *modes = drawing.subplots(len(heights), sharex=True, height_ratios=heights)
        for name, dashes in zip(result.shown[:_SIGNALS], _DASHES, strict=False):
            signals.plot(result.t, result.signals[name], dashes, color=INK, label=fitted(name, 30))
        signals.set_ylabel("signals")
        for index, colour in colours.items():
            label = loop_label(result.loops, index, 44)
            loops.plot(result.t, abs(result.influences[:, index]), color=colour, label=label)
        loops.set(ylabel="size of influence", ylim=(0, _ceiling(result)))
        _shade(result, colours, signals, loops)

        rows = np.arange(len(result.t))
        followed = np.column_stack([values, rows * np.nan])[rows, result.followed]
        for axes, part, name in zip(
            modes, (np.real, np.imag), ("growth rate", "frequency"), strict=False
        ):
            every = (
                part(values) if part is np.real else np.where(values.imag >= 0, values.imag, np.nan)
            )
            others = axes.plot(result.t, every, color=_GREY, linewidth=1) if values.size else []
            axes.plot(result.t, part(followed), color=INK, label="the mode followed")
            if len(others) > 1:
                others[0].set_label("the other modes")
            axes.set_ylabel(f"{name}\n{'Re' if part is np.real else 'Im'} λ")
        modes[0].axhline(0, color="#9aa4ae", linewidth=0.8, zorder=1)
        unit = patch.run.time_unit
        modes[-1].set_xlabel("t" + f" ({fitted(unit, 20)})" * bool(unit))
        for axes in (signals, loops, modes[0]):
            if axes.get_legend_handles_labels()[0]:
                axes.legend(loc="upper left", bbox_to_anchor=(1.005, 1.03), fontsize=8.5)
        drawing.align_ylabels()
    return drawing


def _chief_loops(result: Dominance) -> list[int]:
    """Those that dominate longest, and then those with most influence."""
    sizes, reigns = np.nan_to_num(abs(result.influences)).sum(axis=0), np.zeros(len(result.loops))
    for phase in result.phases:
        if phase.loop is not None:
            reigns[phase.loop] += phase.end - phase.start
    return sorted(int(i) for i in np.lexsort((-sizes, -reigns))[:_LOOPS] if sizes[i])


def _ceiling(result: Dominance) -> float:
    """Influences grow without bound where two modes meet, which must not flatten the rest."""
    peaks = np.nan_to_num(abs(result.influences)).max(axis=1, initial=0)
    return 1.08 * float(min(peaks.max(), 2.5 * np.quantile(peaks, 0.9) or np.inf)) or 1.0


def _shade(result: Dominance, colours: dict[int, str], signals: Axes, loops: Axes) -> None:
    duration = result.t[-1] - result.t[0]
    for phase in result.phases:
        if phase.loop is None:
            continue
        colour, share = colours.get(phase.loop, _GREY), (phase.end - phase.start) / duration
        for axes in (signals, loops):
            axes.axvspan(phase.start, phase.end, color=colour, alpha=0.13, linewidth=0)
            if phase.start > result.t[0] and len(result.phases) < 12:
                axes.axvline(phase.start, color=INK, linewidth=0.7, linestyle=":")
        if share > 0.035:
            text = f"L{phase.loop + 1}" + f", {phase.polarity}" * bool(share > 0.16)
            middle, above = (phase.start + phase.end) / 2, signals.get_xaxis_transform()
            signals.text(
                middle, 1.03, text, color=colour, ha="center", weight="bold", transform=above
            )
