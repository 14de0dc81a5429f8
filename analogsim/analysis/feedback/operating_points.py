"""The points at which a model is linearized: a moment of its run, or an equilibrium."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from os import PathLike

import numpy as np

from analogsim.analysis.feedback.links import EquationKind, Evaluator, LinkGraph, OperatingPoint
from analogsim.analysis.trial_runs import stop_before
from analogsim.io import files
from analogsim.model.errors import InputError, Problem, out_of_range, shorten
from analogsim.model.flags import Flag
from analogsim.model.model import Model
from analogsim.model.primitive import Role
from analogsim.model.system import Floats
from analogsim.patch.netlist import Patch
from analogsim.solver.computer import Computer, compiled_of
from analogsim.solver.console import Console
from analogsim.solver.session import Progress
from analogsim.solver.trace import RunError
from analogsim.textfiles import StrPath

MOST_SIGNALS = 3000
"""The matrices are dense."""

Subject = Model | Patch | Computer | StrPath | LinkGraph


def links_of(subject: Subject) -> LinkGraph:
    if isinstance(subject, LinkGraph):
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
    return LinkGraph(subject if isinstance(subject, Computer) else Computer(model))


def checked_time(model: Model, at: float | None) -> float:
    start, end = model.run.start, model.run.start + model.run.duration
    if at is None:
        return start
    if not (isinstance(at, Real) and start <= at <= end + 1e-9 * model.run.duration):
        raise InputError(
            out_of_range("at", at, f"a time within the run, from {start:g} to {end:g}")
        )
    return float(at)


class StoppedError(InputError):
    time: float
    event: str


class Observer:
    """Gives the operating points of one run. It is quickest when the times rise."""

    def __init__(self, network: LinkGraph, params: Mapping[str, float] | None = None) -> None:
        self.network = network
        self._console = Console(network.computer, params)

    def at(self, time: float, progress: Progress | None = None) -> OperatingPoint:
        console, model = self._console, self.network.model
        if time < console.time:
            console.ic()
        if time > console.time:
            trace = console.operate(time - console.time, signals=[], samples=2, progress=progress)
            if ending := stop_before(trace, time):
                error = StoppedError(*model.error(f"{ending}; choose an earlier time").problems)
                error.time, error.event = console.time, str(trace.stopped)
                raise error
        trace, arrays = console.look(model.variables), console._space.arrays
        outputs = {name: trace[name][0] / block.scale for name, block in model.variables.items()}
        switches = zip(self.network.system.switches, arrays["chatter_at"], strict=True)
        cells = arrays["cells"].copy()
        chattering = dict.fromkeys(
            s.block for s, when in switches if when < math.inf or (s.slides and cells[s.cell.value])
        )
        return OperatingPoint(time, model.run.machine_time(time), outputs, cells, tuple(chattering))


_STEPS, _ROUNDS, _LATER_STARTS = 120, 25, 8
_CONVERGED, _ACCEPTED = 1e-13, 1e-9


def find_equilibrium(
    observer: Observer, time: float, progress: Progress | None = None
) -> OperatingPoint:
    """Search from the run at this time, and then from later ones. Time itself stands still.

    A point with a negative stock, which the run never has, is taken only if there is no other.
    """
    network = observer.network
    run, switching = network.model.run, _Switching(network)
    first = observer.at(time, progress)
    failure: tuple[str, str] | None = None
    stocks = [network.index[name] for name in network.system.rates]
    lowest = np.full(len(stocks), np.inf)  # among the starts so far
    rests: list[OperatingPoint] = []

    def is_like_the_run(point: OperatingPoint) -> bool:
        return not ((network.values(point)[stocks] < 0) & (lowest >= 0)).any()

    for index, later in enumerate(
        np.unique(np.linspace(time, run.start + run.duration, 1 + _LATER_STARTS))
    ):
        if progress:
            progress(index / (1 + _LATER_STARTS))
        try:
            start = replace(first, outputs=observer.at(float(later)).outputs)
        except (RunError, StoppedError):
            break
        found = _search(network, switching, start)
        lowest = np.minimum(lowest, network.values(start)[stocks])
        if isinstance(found, OperatingPoint):
            passed = tuple(n for n in network.model.having(Role.EVENT) if found.outputs[n])
            rests.append(replace(found, at_rest=True, chattering=(), passed_events=passed))
        else:
            failure = failure or found
        if likely := next(filter(is_like_the_run, rests), None):
            return likely
    if rests:
        return rests[0]
    assert failure
    name, cause = failure
    message = (
        f"no equilibrium was found: {network.model.called(name)} {cause}; "
        "start the search from another time, or linearize at a time of the run"
    )
    raise network.model.source.error(Problem(message, ("blocks", name)))


def _search(
    network: LinkGraph, switching: _Switching, point: OperatingPoint
) -> OperatingPoint | tuple[str, str]:
    """The point, or else a block and what it does wrong."""
    point, _ = switching.follow(point)
    for _ in range(_ROUNDS):
        point, misfits = _newton(network, point)
        point, switched = switching.follow(point)
        if not switched:  # only now, lest a wrong guess on the way should set one for good
            point, switched = switching.follow(point, latches=True)
        if not switched:
            if misfits.max() <= _ACCEPTED:
                return point
            moving = misfits * (network.kinds(point) == EquationKind.STATE)
            worst = np.argmax(moving if moving.max() > _ACCEPTED else misfits)
            return network.names[worst], "does not come to rest"
    return switched[0], "keeps switching"


def _newton(network: LinkGraph, point: OperatingPoint) -> tuple[OperatingPoint, Floats]:
    """With the switches as they stand. Gives each equation's misfit, as a share of its terms."""
    kinds, first = network.kinds(point), abs(network.values(point))
    # A signal that starts at 0 and rests at 0 has no size of its own to be judged by.
    typical = np.median([*(first / abs(network.scales))[first > 0]] or [0])
    first = np.where(first > 0, first, 1e-3 * typical * abs(network.scales))
    explicit, states = (
        (kinds < EquationKind.STATE) & (kinds != EquationKind.OPEN),
        kinds >= EquationKind.STATE,
    )

    def residuals(point: OperatingPoint) -> Floats:
        wanted = network.equations.at(point) * network.scales
        return np.asarray(wanted - explicit * network.values(point))

    def moved(values: Floats) -> OperatingPoint:
        outputs = dict(zip(network.names, values / network.scales, strict=True))
        return replace(point, outputs={**point.outputs, **outputs})

    with np.errstate(all="ignore"):
        for _ in range(_STEPS):
            values, errors = network.values(point), residuals(point)
            matrix = np.diag(explicit * 1.0)
            matrix[network.targets, network.sources] -= np.nan_to_num(
                network.gains(point), posinf=0, neginf=0
            )
            sizes = abs(matrix) @ np.maximum(first, abs(values)) + abs(errors) + 1e-300
            misfits = np.nan_to_num(abs(errors) / sizes, nan=1)
            if misfits.max() <= _CONVERGED:
                break
            # A very long implicit step, not an endless one, so that totals stay conserved.
            matrix += np.diag(states * 1e-7 / network.model.run.duration)
            try:
                step = np.linalg.solve(matrix, errors)
            except np.linalg.LinAlgError:
                break
            # A steady drift looks small beside the values that it has led to, but its step is long.
            misfits += abs(matrix) @ abs(step) > 1e-3 * sizes
            # Progress is judged by the next step's length, which no equation's units can sway.
            reach = np.maximum(np.maximum(first, abs(values)), abs(step)) + 1e-300
            for share in 0.5 ** np.arange(24):
                trial = moved(values + share * step)
                onward = np.linalg.solve(matrix, residuals(trial))
                if np.linalg.norm(onward / reach) < (1 - share / 4) * np.linalg.norm(step / reach):
                    point = trial
                    break
            else:
                break
    values = network.values(point)
    exact = moved(np.where(abs(values) < 1e-12 * first, 0, values))
    return exact, misfits


class _Switching:
    """Lets limits, conditions, comparators and flip-flops follow the signals."""

    def __init__(self, network: LinkGraph) -> None:
        system, blocks, graph = network.system, network.model.variables, network.system.graph
        switches = [s for s in system.switches if blocks[s.block].role is not Role.LAG]
        cells = {switch.cell for switch in switches}
        self._latches = {name for name, block in blocks.items() if block.definition.latches}
        self._updates = [
            update
            for update in system.updates
            if update.target in cells
            # A jump would leave the point that has just been found.
            or (update.target.op == "state" and not blocks[update.block].can_jump)
            or update.block in self._latches
        ]
        copies = {system.flag(flag): graph.lift(1) for flag in (Flag.LIVE, Flag.INSTANT)}
        copies |= {switch.asleep: graph.lift(0) for switch in switches}
        copies |= {
            graph.node("state", i): graph.node("wire", n) for i, n in enumerate(system.rates)
        }
        values = graph.rebuild((update.value for update in self._updates), copies)
        self._values = Evaluator(network.settled(values))
        self._logic = compiled_of(network.computer).program.logic
        self._outputs = Evaluator(network.settled(system.outputs[name] for name in self._logic))

    def follow(
        self, point: OperatingPoint, latches: bool = False
    ) -> tuple[OperatingPoint, list[str]]:
        """The point after one round, and the blocks that have switched."""
        cells, outputs, switched = point.cells.copy(), dict(point.outputs), []
        for update, value in zip(self._updates, self._values.at(point), strict=True):
            if update.block in self._latches and not latches:
                continue
            if update.target.op == "state":
                outputs[update.block] = value
            elif cells[update.target.value] != value and np.isfinite(value):
                cells[update.target.value] = value
                switched.append(update.block)
        point = replace(point, cells=cells, outputs=outputs)
        for name, level in zip(self._logic, self._outputs.at(point), strict=True):
            if outputs[name] != level:
                outputs[name] = level
                switched.append(name)
        return point, switched
