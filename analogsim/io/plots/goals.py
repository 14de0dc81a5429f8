"""Figures that compare a run before and after: for forced goals, and for stress tests."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analogsim.analysis.goals.goal import Goal
from analogsim.analysis.optimal_control.optimize import OptimizedPath
from analogsim.analysis.sampling import for_drawing
from analogsim.analysis.stress.stress import Vulnerability, Weakness
from analogsim.analysis.trial_runs import run_through
from analogsim.io.plots.style import COLOURS, INK, figure, fitted
from analogsim.io.plots.traces import axis_label, curve_of
from analogsim.model.model import Model
from analogsim.solver.trace import Trace
from analogsim.textfiles import StrPath
from analogsim.wording import capitalized

BEFORE = "#a9b2bb"
_MOST_PANELS = 6


def plot_goal(goal: Goal, path: StrPath | None = None) -> Figure:
    """Draw what `goal` or `optimize_path` found. Saves to `path` if it is given."""
    limits = goal.limits if isinstance(goal, OptimizedPath) else {}
    shown = goal.watched or [name for name in goal.model.shown if name not in limits][:3]
    names = [*shown[:_MOST_PANELS], *list(limits)[:_MOST_PANELS]]
    if isinstance(goal, OptimizedPath):
        answer = f"at a cost of {goal.cost:.6g}"
    else:
        answer = "with " + ", ".join(f"{name} = {value:.6g}" for name, value in goal.params.items())
    verdict = f"{'Reached' if goal.reached else 'Not reached; nearest'} {answer}"
    with figure(goal.model.title, 9, 1.2 + max(3.6, 1.9 * len(names)), path) as drawing:
        rows = list(drawing.subplots(len(names), sharex=True, squeeze=False)[:, 0])
        after = draw_comparison(rows, names, goal.baseline, goal.model, limits)
        for axes, name in zip(rows, names, strict=True):
            for _, time, target in (mark for mark in goal.marks if mark[0] == name):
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
    old: Model,
    new: Model,
    controls: Container[str] = (),
) -> Trace:
    """Each signal of the new model, over the same signal of the old. Gives the new run."""
    before, _ = run_through(old, [name for name in names if old.has_signal(name)])
    after = for_drawing(run_through(new, names)[0], names)
    before = for_drawing(before, before.signals)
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


_MOST_STRESS_PANELS, _MOST_RANKED = 4, 15


def plot_stress(found: Vulnerability, path: StrPath | None = None) -> Figure:
    """Draw what `stress` found. Saves to `path` if it is given."""
    model, ranked = found.baseline, found.weaknesses[:_MOST_RANKED]
    first = ranked[0] if found.model else None
    seen = [first.block] if first and first.block else []
    names = list(dict.fromkeys([*seen, *model.shown]))[:_MOST_STRESS_PANELS]
    heights: list[float] = [max(3.4, 1.5 * len(names)) + 0.8]
    if first and len(ranked) > 1:
        heights.append(0.8 + 0.26 * len(ranked))
    with figure(model.title, 9, sum(heights) + 0.4, path) as drawing:
        parts = drawing.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        rows = list(parts[0].subplots(len(names), sharex=True, squeeze=False)[:, 0])
        draw_comparison(rows, names, model, found.model or model)
        if first and first.time is not None:
            for axes in rows:
                axes.axvline(first.time, color=INK, lw=0.8, ls=(0, (4, 3)))
        words = ("unstressed", "stressed")
        summary = found.summary
        finish(rows, summary if found.already else capitalized(summary), words)
        if not first and (legend := rows[0].get_legend()):
            legend.remove()
        if len(parts) > 1:
            _draw_ranking(parts[1].add_subplot(), ranked, model)
    return drawing


def _draw_ranking(axes: Axes, ranked: Sequence[Weakness], model: Model) -> None:
    measure = "block's full scale" if model.has_machine_units else "signal's peak"
    for row, weakness in enumerate(ranked):
        if weakness.relative is None:
            place = axes.get_yaxis_transform()
            axes.text(
                0.01,
                row,
                "nothing within the range",
                transform=place,
                va="center",
                color="#5c6670",
                backgroundcolor="white",
            )
            continue
        spot = 100 * weakness.relative, row
        axes.plot(*spot, "o", color=COLOURS[row == 0])
        axes.annotate(
            f"{weakness.size:+.4g}", spot, (8, 0), textcoords="offset points", va="center"
        )
    parts = [100 * weakness.relative for weakness in ranked if weakness.relative]
    axes.set(xscale="log", xlim=(min(parts) / 4, max(parts) * 4), ylim=(len(ranked) - 0.4, -0.6))
    axes.xaxis.set_major_formatter("{x:g}%")
    labels = [
        f"{w.kind} {'of' if w.kind == 'change' else 'into'} {fitted(model.called(w.name), 28)}"
        for w in ranked
    ]
    axes.set_yticks(range(len(ranked)), labels)
    axes.set_xlabel(f"smallest stress, as a part of the {measure} or of the parameter's value")
