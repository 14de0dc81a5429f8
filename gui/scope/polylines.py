"""Arrays of pixels as lines for Qt, which charges by the point."""

from __future__ import annotations

import math
from typing import cast

import numpy as np
from pyqtgraph.functions import arrayToQPolygonF
from PySide6.QtGui import QPolygonF

from analogsim.model.system import Floats

_TOLERANCE = 0.08
"""Roughly how far a chord may stray from its curve, in pixels."""


def polygon(x: Floats, y: Floats) -> QPolygonF:
    return cast(QPolygonF, arrayToQPolygonF(x, y))


def simplified(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The same curve in fewer points where it bends little. Corners and spikes all stay."""
    if len(x) < 200:
        return x, y
    # A chord strays by an eighth of the square of the summed roots of the second differences.
    bends = np.abs(x[2:] + x[:-2] - 2 * x[1:-1]) + np.abs(y[2:] + y[:-2] - 2 * y[1:-1])
    chords = np.floor(np.sqrt(bends).cumsum() / math.sqrt(8 * _TOLERANCE))
    keep = np.ones(len(x), bool)
    keep[2:-1] = chords[1:] != chords[:-1]
    kept = np.flatnonzero(keep)
    return x[kept], y[kept]
