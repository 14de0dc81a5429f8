"""Opening a model, and running it to the moments at which it is to be linearized."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from os import PathLike

from analogsim.analysis.feedback.network import Network
from analogsim.analysis.feedback.points import Point
from analogsim.io import files
from analogsim.model.errors import InputError, out_of_range, shorten
from analogsim.model.model import Model
from analogsim.patch.netlist import Patch
from analogsim.solver.computer import Computer
from analogsim.solver.console import Console
from analogsim.solver.session import Progress
from analogsim.textfiles import StrPath

MOST_SIGNALS = 3000
"""The matrices are dense."""

Subject = Model | Patch | Computer | StrPath | Network


def network_of(subject: Subject) -> Network:
    if isinstance(subject, Network):
        return subject
    if not isinstance(subject, Model | Patch | Computer | str | PathLike):
        wanted = "a Model, a Patch, a Computer or a path"
        raise TypeError(f"model must be {wanted}, not {shorten(subject)}")
    model = subject.model if isinstance(subject, Computer) else files.read(subject)
    if len(model.variables) > MOST_SIGNALS:
        raise model.error(
            f"{len(model.variables):,} signals are more than the {MOST_SIGNALS:,} that can be "
            "linearized; cut out a part with analogsim sector"
        )
    return Network(subject if isinstance(subject, Computer) else Computer(model))


def checked_time(model: Model, at: float | None) -> float:
    start, end = model.run.start, model.run.start + model.run.duration
    if at is None:
        return start
    if not (isinstance(at, Real) and start <= at <= end + 1e-9 * model.run.duration):
        raise InputError(
            out_of_range("at", at, f"a time within the run, from {start:g} to {end:g}")
        )
    return float(at)


class Observer:
    """Gives the operating points of one run. It is quickest when the times rise."""

    def __init__(self, network: Network, params: Mapping[str, float] | None = None) -> None:
        self.network = network
        self._console = Console(network.computer, params)

    def at(self, time: float, progress: Progress | None = None) -> Point:
        console, model = self._console, self.network.model
        if time < console.time:
            console.ic()
        if time > console.time:
            console.operate(time - console.time, signals=[], samples=2, progress=progress)
        trace, arrays = console.look(model.variables), console._space.arrays
        outputs = {name: trace[name][0] / block.scale for name, block in model.variables.items()}
        switches = zip(self.network.system.switches, arrays["chatter_at"], strict=True)
        chattering = dict.fromkeys(switch.block for switch, when in switches if when < math.inf)
        cells = arrays["cells"].copy()
        return Point(time, model.run.machine_time(time), outputs, cells, tuple(chattering))
