"""Choosing the times at which to sample a run, from what an earlier run has shown."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from analogsim.model.errors import InputError
from analogsim.model.settings import RunSettings
from analogsim.model.system import Floats
from analogsim.solver.computer import Computer
from analogsim.solver.trace import RunError, Trace

_DECADES, _FEWEST_DECADES = 30, 3
_VISIBLE = 1e-2
"""The part of its range by which a signal must move to be seen to."""
_MOST_JUMPS, _MOST_VALUES = 5000, 20_000_000


def log_times(computer: Computer, run: RunSettings, signals: Sequence[str]) -> Floats:
    """The start, and then logarithmic steps from the decade in which a signal first moves."""
    end = run.start + run.duration
    try:
        pilot = computer.run(
            signals=signals, duration=run.duration, tol=run.tol, times=_pilot_times(run.start, end)
        )
    except RunError as error:
        pilot = error.trace
    return _log_times(pilot, signals, end, run.samples)


def _pilot_times(start: float, end: float) -> Floats:
    if start < 0:
        raise InputError(f"a logarithmic axis cannot show time from {start:g}; start at 0 or later")
    return np.append(
        start, end * np.logspace(-_DECADES, 0, 3 * _DECADES + 1)[: 0 if start else None]
    )


def _log_times(pilot: Trace, signals: Sequence[str], end: float, samples: int) -> Floats:
    if start := pilot.model.run.start:
        return np.geomspace(start, end, samples)
    first = end / 10**_FEWEST_DECADES
    for name in signals if len(pilot.t) > 2 else ():
        # From the first sample after the start, since an event may come at the start itself.
        moves = abs(pilot[name][1:] - pilot[name][1])
        if len(seen := np.flatnonzero(moves > _VISIBLE * moves.max())):
            first = min(first, pilot.t[seen[0]])
    return np.append(0, np.geomspace(end, 10.0 ** math.floor(math.log10(first)), samples - 1)[::-1])


def for_drawing(trace: Trace, signals: Sequence[str], log_time: bool = False) -> Trace:
    """The run again, if it takes more samples to show it: on each side of each event, up to an
    early stop, or along a logarithmic axis. A run that cannot be repeated is left as it is."""
    events = np.unique(np.concatenate([[], *trace.events.values()]))[: _MOST_JUMPS + 1]
    repeat, t = trace._repeat, trace.t
    if not (repeat and len(t) > 1 and t[-1] > t[0]):
        return trace
    start, names, more = trace.model.run.start, [n for n in signals if n != "t"], []
    if 0 < len(events) <= _MOST_JUMPS:
        hair = 1e-9 * (events - start) + 4 * np.spacing(abs(events))
        more += [events - hair, events + hair]
    if trace.stopped:
        more.append(np.linspace(t[0], t[-1], 500))
    if log_time:
        more.append(_log_times(repeat(names, _pilot_times(start, t[-1])), names, t[-1], 1000))
    times = np.unique(np.concatenate([t, *more]).clip(t[0], t[-1]))
    return repeat(names, times) if more and len(times) * len(names) <= _MOST_VALUES else trace
