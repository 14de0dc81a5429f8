"""From traces to frames."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from analogsim import Trace
from analogsim.io.plots.traces import logic_edges

from .frame import Channel, Frame

FEWEST_SAMPLES, MOST_SAMPLES = 2001, 200_001


def samples_needed(trace: Trace) -> int:
    """Enough that neither a fast wave nor a train of jumps is aliased."""
    effort = trace.effort
    wanted = 5 * (effort.steps - effort.instants) + effort.instants
    return min(MOST_SAMPLES, max(FEWEST_SAMPLES, wanted, trace.patch.run.samples))


def whole_run(trace: Trace) -> Frame:
    run = trace.patch.run
    channels = {name: _channel(trace, name) for name in trace.signals}
    return Frame(channels, (run.start, run.start + run.duration), run)


def rolled(earlier: Frame | None, trace: Trace) -> Frame:
    """The frame with a stretch added on its right, and what has left the screen dropped."""
    run = trace.patch.run
    right = max(run.start + run.duration, *trace.t[-1:])
    left = right - run.duration
    channels = {}
    for name in trace.signals:
        new = _channel(trace, name)
        if old := earlier and earlier.channels.get(name):
            first = max(0, int(np.searchsorted(old.t, left)) - 1)
            # The old last point stands at the new first one's time, unless a stride was dropped.
            last = -1 if old.t[-1] >= new.t[0] else None
            t, values = (
                np.concatenate([a[first:last], b])
                for a, b in ((old.t, new.t), (old.values, new.values))
            )
            new = replace(new, t=t, values=values)
        channels[name] = new
    return Frame(channels, (left, right), run, repeating=False)


def _channel(trace: Trace, name: str) -> Channel:
    block = trace.patch.blocks.get(name)
    if block is None:
        param = trace.patch.params[name]
        return Channel(name, trace.t, trace[name], unit=param.unit, label=param.label)
    t, values = logic_edges(trace, name) if block.is_logic else (trace.t, trace[name])
    return Channel(name, t, values, block.is_logic, block.scale, block.unit, block.label)
