"""A stress test: the run with and without its smallest stress, and the candidates ranked."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analogsim.analysis.stress.stress import Vulnerability, Weakness, unstressed
from analogsim.analysis.trial_runs import has_scales
from analogsim.io.plots.goals import draw_comparison, finish
from analogsim.io.plots.style import COLOURS, INK, figure, fitted, number_plainly
from analogsim.textfiles import StrPath
from analogsim.wording import capitalized

_MOST_PANELS, _MOST_RANKED = 4, 15


def plot_stress(found: Vulnerability, path: StrPath | None = None) -> Figure:
    """Draw what `stress` found. Saves to `path` if it is given."""
    patch, ranked = unstressed(found), found.weaknesses[:_MOST_RANKED]
    first = ranked[0] if found.patch else None
    seen = [first.block] if first and first.block else []
    names = list(dict.fromkeys([*seen, *patch.shown]))[:_MOST_PANELS]
    heights: list[float] = [max(3.4, 1.5 * len(names)) + 0.8]
    if first and len(ranked) > 1:
        heights.append(0.8 + 0.26 * len(ranked))
    with figure(patch.title, 9, sum(heights) + 0.4, path) as drawing:
        parts = drawing.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        rows = list(parts[0].subplots(len(names), sharex=True, squeeze=False)[:, 0])
        draw_comparison(rows, names, patch, found.patch or patch)
        if first and first.time is not None:
            for axes in rows:
                axes.axvline(first.time, color=INK, lw=0.8, ls=(0, (4, 3)))
        words = ("unstressed", "stressed")
        summary = found.summary
        finish(rows, summary if found.already else capitalized(summary), words)
        if not first and (legend := rows[0].get_legend()):
            legend.remove()
        if len(parts) > 1:
            measure = "block's full scale" if has_scales(patch) else "signal's peak"
            _draw_ranking(parts[1].add_subplot(), ranked, measure)
    return drawing


def _draw_ranking(axes: Axes, ranked: Sequence[Weakness], measure: str) -> None:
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
    number_plainly(axes.xaxis)
    axes.xaxis.set_major_formatter("{x:g}%")
    labels = [
        f"{w.kind} {'of' if w.kind == 'change' else 'into'} {fitted(w.name, 28)}" for w in ranked
    ]
    axes.set_yticks(range(len(ranked)), labels)
    axes.set_xlabel(f"smallest stress, as a part of the {measure} or of the parameter's value")
