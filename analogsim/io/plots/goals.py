"""A forced goal: the run before and after, with its targets and its controls."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analogsim.analysis.goals.goal import Goal, GoalPlotData
from analogsim.analysis.optimal_control.optimize import OptimizedPath
from analogsim.analysis.trial_runs import run_through
from analogsim.io.plots.style import COLOURS, INK, figure, fitted
from analogsim.io.plots.traces import axis_label, curve_of
from analogsim.patch.netlist import Patch
from analogsim.solver.trace import Trace
from analogsim.textfiles import StrPath

BEFORE = "#a9b2bb"
_MOST_PANELS = 6


def plot_goal(goal: Goal, path: StrPath | None = None) -> Figure:
    """Draw what `goal` or `optimize_path` found. Saves to `path` if it is given."""
    limits = goal.limits if isinstance(goal, OptimizedPath) else {}
    original, marks, signals = GoalPlotData.of(goal)
    shown = signals or [name for name in goal.patch.shown if name not in limits][:3]
    names = [*shown[:_MOST_PANELS], *list(limits)[:_MOST_PANELS]]
    if isinstance(goal, OptimizedPath):
        answer = f"at a cost of {goal.cost:.6g}"
    else:
        answer = "with " + ", ".join(f"{name} = {value:.6g}" for name, value in goal.params.items())
    verdict = f"{'Reached' if goal.reached else 'Not reached; nearest'} {answer}"
    with figure(goal.patch.title, 9, 1.2 + max(3.6, 1.9 * len(names)), path) as drawing:
        rows = list(drawing.subplots(len(names), sharex=True, squeeze=False)[:, 0])
        after = draw_comparison(rows, names, original, goal.patch, limits)
        for axes, name in zip(rows, names, strict=True):
            for _, time, target in (mark for mark in marks if mark[0] == name):
                if math.isnan(time):
                    axes.axhline(target, color=INK, lw=1, ls=(0, (4, 3)), label="target")
                else:
                    ring = {"mfc": "none", "mec": INK, "mew": 1.4, "ms": 9, "clip_on": False}
                    axes.plot(time, target, "o", label="target", zorder=5, **ring)
            if name in limits and len(after.t):
                low, high = axes.get_ylim()
                near = (x for x in limits[name] if 2 * low - high <= x <= 2 * high - low)
                for limit in near:
                    axes.axhline(limit, color=COLOURS[1], lw=0.9, ls=(0, (1, 2)), label="limit")
        finish(rows, verdict, ("before", "after"))
    return drawing


def draw_comparison(
    rows: Sequence[Axes],
    names: Sequence[str],
    old: Patch,
    new: Patch,
    controls: Container[str] = (),
) -> Trace:
    """Each signal of the new patch, over the same signal of the old. Gives the new run."""
    before, _ = run_through(
        old, [name for name in names if name in old.blocks or name in old.params]
    )
    after, _ = run_through(new, names)
    for axes, name in zip(rows, names, strict=True):
        curve_of(axes, after, name, COLOURS[name in controls], 1.6)
        axes.lines[-1].set(zorder=3, label="_" if name in controls else "new")
        low, high = axes.get_ylim()
        if name in before.signals:
            curve_of(axes, before, name, BEFORE, 1.2)
            axes.lines[-1].set_label("old")
            # A run that was wild before must not flatten the answer.
            bottom, top = axes.get_ylim()
            if top - bottom > 8 * (high - low):
                axes.set_ylim(max(bottom, 3 * low - 2 * high), min(top, 3 * high - 2 * low))
        axes.set_ylabel(axis_label(new, name, 22))
    rows[-1].set_xlabel(axis_label(new, "t", 60))
    return after


def finish(rows: Sequence[Axes], verdict: str, words: tuple[str, str]) -> None:
    """One heading and one legend for all the rows. `words` name the old run and the new."""
    names = dict(zip(("old", "new"), words, strict=True))
    lines = {str(line.get_label()): line for axes in rows for line in axes.lines}
    keys = [key for key in ("old", "new", "target", "limit") if key in lines]
    rows[0].set_title(fitted(verdict, 58, lines=2), loc="left", fontsize=10)
    rows[0].legend(
        [lines[key] for key in keys],
        [names.get(key, key) for key in keys],
        ncols=len(keys),
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0,
        handlelength=1.4,
        columnspacing=1.2,
    )
    rows[0].figure.align_ylabels(rows)
