"""One function that draws every kind of result."""

from __future__ import annotations

import inspect
from importlib import import_module
from typing import TYPE_CHECKING, Any

from analogsim.model.errors import unknown
from analogsim.textfiles import StrPath

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# By name, so that drawing a trace does not import the estimators.
_DRAWERS = {
    "Trace": ("traces", "plot_trace"),
    "dict": ("traces", "plot_overlay"),
    "Runs": ("sweeps", "plot_runs"),
    "Goal": ("goals", "plot_goal"),
    "Vulnerability": ("goals", "plot_stress"),
    "LoopAnalysis": ("loops", "plot_loops"),
    "Dominance": ("loops", "plot_dominance"),
    "Fit": ("estimation", "plot_fit"),
    "States": ("estimation", "plot_states"),
    "Realization": ("estimation", "plot_realization"),
    "Market": ("estimation", "plot_market"),
}


def plot(result: object, /, path: StrPath | None = None, **options: Any) -> Figure:
    """Draw a result, save it if there is a path (.png, .svg or .pdf), and give the figure.

    The options are, for a Trace or a dictionary of them to overlay, `signals`, `xy`, `logx` and
    `logy`; for Runs, `kind`, `signals`, `reduction`, `over`, `logx` and `logy`; for a
    LoopAnalysis, `mode`; for States or a Realization, `level`; and for a Market, `top`.
    """
    kinds = [kind.__name__ for kind in type(result).__mro__ if kind.__name__ in _DRAWERS]
    if not kinds:
        raise TypeError(f"plot draws a {', '.join(_DRAWERS)}; not a {type(result).__name__}")
    module, name = _DRAWERS[kinds[0]]
    draw = getattr(import_module(f"{__package__}.{module}"), name)
    known = inspect.getfullargspec(draw).kwonlyargs
    for option in options.keys() - known:
        advice = unknown("option", option, known) if known else f"there is no option {option!r}"
        raise TypeError(f"to plot a {kinds[0]}, {advice}")
    figure: Figure = draw(result, path, **options)
    return figure
