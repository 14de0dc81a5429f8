"""Opening a model, and running it to the moments at which it is to be linearized."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from numbers import Real
from os import PathLike

from analogsim.analysis.feedback.network import Network
from analogsim.analysis.feedback.points import Point
from analogsim.io import files
from analogsim.language.files import is_equation_file, read_model
from analogsim.model.errors import InputError, out_of_range, shorten
from analogsim.patch.netlist import Patch
from analogsim.solver.computer import Computer
from analogsim.solver.console import Console
from analogsim.solver.session import Progress
from analogsim.textfiles import StrPath

Subject = Patch | Computer | StrPath | Network


def network_of(model: Subject) -> Network:
    """An equation file is taken as it is written, and not as a circuit would have it."""
    if isinstance(model, Network):
        return model
    if isinstance(model, Computer):
        return Network(model)
    if isinstance(model, Patch):
        return Network(Computer(model))
    if not isinstance(model, str | PathLike):
        raise TypeError(f"model must be a Patch, a Computer or a path, not {shorten(model)}")
    if not is_equation_file(path := files.find(model)):
        return network_of(files.load(path))
    equations = read_model(path)
    patch = equations.direct_patch()
    readers = Counter(name for block in patch.blocks.values() for _, name in block.mentions())
    rates = (equations.signals[name] for name in equations.formulas if name.endswith("'"))
    return Network(Computer(patch), [rate for rate in rates if readers[rate] == 1])


def checked_time(patch: Patch, at: float | None) -> float:
    start, end = patch.run.start, patch.run.start + patch.run.duration
    if at is None:
        return start
    if not (isinstance(at, Real) and start <= at <= end + 1e-9 * patch.run.duration):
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
        console, patch = self._console, self.network.patch
        if time < console.time:
            console.ic()
        if time > console.time:
            console.operate(time - console.time, signals=[], samples=2, progress=progress)
        trace, arrays = console.look(patch.blocks), console._space.arrays
        outputs = {name: trace[name][0] / block.scale for name, block in patch.blocks.items()}
        switches = zip(self.network.circuit.switches, arrays["chatter_at"], strict=True)
        chattering = dict.fromkeys(switch.block for switch, when in switches if when < math.inf)
        cells = arrays["cells"].copy()
        return Point(time, patch.run.machine_time(time), outputs, cells, tuple(chattering))
