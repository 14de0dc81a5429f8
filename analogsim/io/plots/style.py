"""The look that all figures share, and saving them."""

from __future__ import annotations

import textwrap
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from analogsim.io.plots.fonts import MissingFontWarning, add_fallback_fonts
from analogsim.textfiles import StrPath, checked_suffix, replacing
from analogsim.wording import missing_font

SUFFIXES = (".png", ".svg", ".pdf")
# Told apart with the common kinds of colour blindness too.
COLOURS = ("#0b6fa4", "#d9661f", "#178f6b", "#b8508f", "#5b4fb3", "#b08900", "#4aa8d8", "#555555")
INK, FAINT = "#26303a", "#dfe3e8"

_SETTINGS: Any = {
    "text.parse_math": False,  # a user's $ is a dollar
    "text.usetex": False,
    "text.color": INK,
    "font.size": 10,
    "axes.edgecolor": "#9aa4ae",
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.xmargin": 0,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "xtick.color": "#5c6670",
    "ytick.color": "#5c6670",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "agg.path.chunksize": 10_000,
    "axes.formatter.limits": (-4, 6),
    "svg.hashsalt": "analogsim",
}


def fitted(text: str, width: int, lines: int = 1) -> str:
    """A user's text cut to a size that leaves room for the plot, less what SVG cannot hold."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    if wide := sum(unicodedata.east_asian_width(character) in "WF" for character in printable):
        width = max(2, width * len(printable) // (len(printable) + wide))
    filled = textwrap.fill(printable, width, max_lines=lines, placeholder="…")
    return printable[: width - 1] + "…" if filled == "…" != printable else filled  # one long word


def _number_plainly(axis: Axis) -> None:
    """A logarithmic axis labels itself in maths markup, which is off for users' text."""
    if axis.get_scale() == "log":
        decades = np.ptp(np.log10(axis.get_view_interval()))
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,), numticks=10))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def footnote(drawing: Figure, text: str) -> None:
    width = int(14 * drawing.get_figwidth())
    drawing.supxlabel(fitted(text, width, lines=2), x=0.012, ha="left", fontsize=9, color="#5c6670")


def set_scales(axes: Axes, logx: bool, logy: bool) -> None:
    """What is not above 0 leaves a gap."""
    if logx:
        axes.set_xscale("log", nonpositive="mask")
    if logy:
        axes.set_yscale("log", nonpositive="mask")


@contextmanager
def figure(title: str, width: float, height: float, path: StrPath | None) -> Iterator[Figure]:
    """A figure to draw on, which is then saved if there is a path."""
    suffix = checked_suffix(path, SUFFIXES) if path else ""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of letters that the font lacks
        drawing = Figure(figsize=(width, height), layout="constrained")
        if title:
            heading = fitted(title, int(8.5 * width), lines=2)
            drawing.suptitle(heading, x=0.012, ha="left", fontsize=13, fontweight="bold")
        yield drawing
        for axes in drawing.findobj(Axes):
            _number_plainly(axes.xaxis)
            _number_plainly(axes.yaxis)
        missing = add_fallback_fonts(drawing)
        if path:
            with replacing(path) as scratch:
                drawing.savefig(scratch, format=suffix[1:], dpi=140)
    if missing:
        warnings.warn(missing_font(missing), MissingFontWarning, stacklevel=1)
