"""A frame's channels as the scope shows and measures them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from analogsim.model.system import Floats

from ..operating.frame import Channel
from .gains import Extent

Window = tuple[float, float]


def prepared(channel: Channel, window: Window, machine_units: bool) -> Channel:
    """The finite points in a window and the one beyond each edge, in the units on show."""
    first = max(int(np.searchsorted(channel.t, window[0], "right")) - 1, 0)
    last = int(np.searchsorted(channel.t, window[1], "right")) + 1
    t, values = channel.t[first:last], channel.values[first:last]
    if machine_units and not channel.logic:
        with np.errstate(all="ignore"):
            values = values / channel.scale
        channel = replace(channel, unit="")
    if not (finite := np.abs(values) <= 1e300).all():
        t, values = t[finite], values[finite]
    return replace(channel, t=t, values=values)


def extent(*versions: Channel | None) -> Extent | None:
    """What the live and stored versions of a signal cover between them."""
    whole = None
    for channel in versions:
        if channel is not None and len(channel.t):
            own = Extent(float(channel.values.min()), float(channel.values.max()), channel.unit)
            whole = whole | own if whole else own
    return whole


def sampled(channel: Channel, times: Floats) -> Floats:
    """The values at any times, with NaN where the channel has no record."""
    if not len(channel.t):
        return np.full(len(times), np.nan)
    if not channel.logic:
        return np.asarray(np.interp(times, channel.t, channel.values, np.nan, np.nan))
    held = channel.values[np.searchsorted(channel.t, times, "right") - 1]
    return np.where((times >= channel.t[0]) & (times <= channel.t[-1]), held, np.nan)


def value_at(channel: Channel | None, time: float) -> float:
    return math.nan if channel is None else float(sampled(channel, np.array([time]))[0])


def paired(x: Channel, y: Channel) -> tuple[Floats, Floats]:
    """The values of two channels at the times when both have a record."""
    if np.array_equal(x.t, y.t):
        return x.values, y.values
    times = np.union1d(x.t, y.t)
    across, up = sampled(x, times), sampled(y, times)
    known = np.isfinite(across) & np.isfinite(up)
    return across[known], up[known]


def window_within(wanted: Window, span: Window) -> Window | None:
    """A zoom slid back inside the run, or None if it takes in all of it."""
    # Any narrower, and neighbouring pixels would round to the same time.
    narrowest = 1e-9 * max(abs(span[0]), abs(span[1]))
    length = max(wanted[1] - wanted[0], narrowest)
    if length >= (span[1] - span[0]) * (1 - 1e-9):
        return None
    first = max(min(wanted[0], span[1] - length), span[0])
    return first, min(first + length, span[1])
