"""Why a run stopped, and what in it is worth a warning."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analogsim import limits
from analogsim.compiler import ordering
from analogsim.compiler.wiring import AlgebraicLoop
from analogsim.model.errors import Problem
from analogsim.model.parts import RunSettings
from analogsim.model.system import Floats
from analogsim.patch.netlist import Patch
from analogsim.solver.core import RUNAWAY, Status
from analogsim.solver.trace import Overload
from analogsim.solver.workspace import Workspace

_UNBOUNDED = "its value grows without bound; look for positive feedback, or a sign that is wrong"
_NAMED_IN_A_RING = 30


class Fault(NamedTuple):
    blocks: tuple[str, ...]
    cause: str


def diagnose(status: Status, patch: Patch, space: Workspace) -> Fault:
    names, arrays = space.program.wiring.order, space.arrays
    now, before = (space.outputs(row, space.program.signals.values()) for row in ("now", "before"))
    if status is Status.UNSETTLED:
        return _restless_ring(patch, space)
    if status is Status.HALTED:
        began = dict(zip(space.program.lamps, arrays["overload_at"], strict=True))
        name = min(names, key=lambda name: began.get(name, np.inf))
        return Fault((name,), 'it overloads, and on_overload = "halt"; give it a larger scale')
    if status is Status.UNDEFINED:
        return _undefined(patch, space, [names[i] for i in np.flatnonzero(~np.isfinite(now))])
    if (peaks := arrays["x_peak"]).max(initial=0) > RUNAWAY:
        states = list(space.program.circuit.rates)  # a filter has more, which follow these
        return Fault((states[np.argmax(peaks[: len(states)])],), _UNBOUNDED)
    with np.errstate(all="ignore"):
        change = np.nan_to_num(abs(now - before) / np.maximum(abs(now), abs(before)), nan=0)
    if status is Status.BLOWN_UP:
        # A pole shows first where it is made; what it drives changes less, or comes later.
        soaring = np.where(np.maximum(abs(now), abs(before)) > 10, change, 0)
        name = names[np.argmax(soaring >= 0.45 * soaring.max())]
        return Fault((name,), patch.blocks[name].definition.undefined or _UNBOUNDED)
    message = "it changes too abruptly for any step to follow; lower its gain, or raise tol"
    return Fault((names[np.argmax(change)],), message)


def _undefined(patch: Patch, space: Workspace, wrong: list[str]) -> Fault:
    program = space.program
    if not wrong:  # only a demand is wrong, behind an output that saturates
        finite = np.isfinite(space.outputs("now", program.lamps.values()))
        wrong = [name for name, sound in zip(program.lamps, finite, strict=True) if not sound]
    name = wrong[0] if wrong else program.wiring.order[0]
    for loop in program.wiring.loops:
        if name in loop.torn:
            return _lost_root(loop, space)
    if patch.blocks[name].type == "integrator":
        name = _source_of_trouble(patch, space, name)
    return Fault((name,), patch.blocks[name].definition.undefined or _UNBOUNDED)


def _source_of_trouble(patch: Patch, space: Workspace, integrator: str) -> str:
    """An integrator that is not a number was made so by something else, if anything is to blame."""
    taps = space.program.signals
    if not space.core.steps or abs(space.outputs("before", [taps[integrator]])[0]) > RUNAWAY:
        return integrator
    finite = np.isfinite(space.outputs("now", taps.values()))
    wrong = (name for name, sound in zip(taps, finite, strict=True) if not sound)
    return next((name for name in wrong if patch.blocks[name].definition.undefined), integrator)


def _lost_root(loop: AlgebraicLoop, space: Workspace) -> Fault:
    ring = ordering.ring(loop.torn, ordering.within(loop.blocks, space.program.wiring.needs))
    others = [name for name in loop.blocks if name not in set(ring)]
    path = _arrows(ring) + (f" (with {', '.join(others[:_NAMED_IN_A_RING])})" if others else "")
    trouble = (
        "comes to the end of its stable solution" if space.core.steps else "has no stable solution"
    )
    return Fault(
        (*ring, *others),
        f"the algebraic loop {path} {trouble}; check its signs, or put an integrator in it",
    )


def _restless_ring(patch: Patch, space: Workspace) -> Fault:
    rounds = space.arrays["restless"]
    updates = zip(space.program.updates, rounds > rounds.max() // 2, strict=True)
    restless = sorted({update.block for update, is_restless in updates if is_restless})
    # Within an instant, change passes only through memory that is changing.
    still = {update.block for update in space.program.updates[: space.core.memories]}.difference(
        restless
    )
    needs = {
        name: [
            source
            for key, source in block.mentions()
            if source in patch.blocks
            and name not in still
            and not (key == "in" and block.type in ("integrator", "delay"))
        ]
        for name, block in patch.blocks.items()
    }
    ring = ordering.ring(restless, needs)
    return Fault(
        tuple(ring),
        f"the logic never settles round the ring {_arrows(ring)}; "
        "put a monostable, a clocked track-store pair or an integrator in it",
    )


def _arrows(ring: list[str]) -> str:
    if len(ring) > _NAMED_IN_A_RING:
        ring = [*ring[:_NAMED_IN_A_RING], f"({len(ring) - _NAMED_IN_A_RING:,} more)"]
    return " → ".join([*ring, ring[0]])


class Forecast:
    """What the settings of some blocks say about a run before it starts."""

    def __init__(self, patch: Patch, blocks: Iterable[str], knobs: Mapping[str, float]) -> None:
        self.cautions: dict[str, str | None] = {}
        self.intervals: dict[str, float | None] = {}
        for name in blocks:
            definition = patch.blocks[name].definition
            if caution := definition.caution:
                value = patch.knobs.settings(name, knobs)[caution.key]
                self.cautions[name] = caution.about(value) if caution.applies(value) else None
            if definition.interval:
                self.intervals[name] = definition.interval(patch.knobs.settings(name, knobs))

    def over(self, base: Forecast) -> Forecast:
        self.cautions = base.cautions | self.cautions
        self.intervals = base.intervals | self.intervals
        return self

    def excesses(self, run: RunSettings, duration: float) -> Iterator[Problem]:
        if run.step:
            if (steps := duration / run.step) > limits.EVENTS:
                message = f"step = {run.step:g} makes {steps:.3g} steps"
                yield Problem(f"{message}, and the limit is {limits.EVENTS:,}", ("run", "step"))
            return
        for name, interval in self.intervals.items():
            if interval is not None and duration * run.time_scale > limits.EVENTS * interval:
                message = f"it makes more than the limit of {limits.EVENTS:,} events"
                yield Problem(f"{message}; slow it down, or shorten the run", ("blocks", name))


def swept_cautions(
    patch: Patch, blocks: Iterable[str], knobs: Mapping[str, Floats], runs: NDArray[np.intp]
) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """Each block's caution, as the first of these runs would give it, with the runs that would."""
    values: dict[str, Any] = patch.knobs.defaults | {n: row[runs] for n, row in knobs.items()}
    for name in blocks:
        block = patch.blocks[name]
        if caution := block.definition.caution:
            knob = f"{name}.{caution.key}"
            setting = values[knob] if knob in values else block.values[caution.key].evaluate(values)
            if np.any(applies := caution.applies(setting)) and len(runs):
                first = np.ravel(setting)[np.argmax(applies)]
                yield f"{name}: {caution.about(first)}", runs[np.broadcast_to(applies, len(runs))]


def find_overloads(space: Workspace, run: RunSettings) -> tuple[Overload, ...]:
    if not space.core.overloaded:
        return ()
    arrays, lamps, found = space.arrays, space.program.lamps, []
    lit = np.flatnonzero(arrays["overload_at"] <= space.core.t)
    names, taps = list(lamps), list(lamps.values())
    for lamp in lit:
        watch, gain = taps[lamp]
        side = "high" if arrays["high"][watch] >= -arrays["low"][watch] else "low"
        peak = float(arrays[side][watch]) * float(arrays["cells"][gain])
        times = arrays["overload_at"][lamp], min(arrays[f"{side}_at"][watch], space.core.t)
        began, peaked = (float(run.problem_time(t)) for t in times)
        found.append(Overload(names[lamp], began, peak, peaked))
    rank = {name: index for index, name in enumerate(space.program.wiring.order)}
    return tuple(sorted(found, key=lambda overload: (overload.time, rank[overload.block])))


def find_warnings(
    space: Workspace,
    run: RunSettings,
    forecast: Forecast,
    overloads: Iterable[Overload],
    since: float,
) -> Iterator[str]:
    """One for each overload comes first."""
    for o in overloads:
        if run.on_overload == "saturate":
            yield f"{o.block} saturates at t = {o.time:.6g}"
        else:
            when = "" if o.peak_time == o.time else f" at t = {o.peak_time:.6g}"
            peak = f"peaks at {o.peak:.4g} machine units{when}"
            yield f"{o.block} overloads at t = {o.time:.6g}, and {peak}"
    if space.core.switches:
        chattering = {}
        for index in np.flatnonzero(space.arrays["response"]):
            began = run.problem_time(space.arrays["chatter_at"][index])
            response = space.arrays["response"][index] / run.time_scale
            chattering[space.program.circuit.switches[index].block] = (
                f"chatters from t = {began:.6g}, so it was given a response time of {response:.2g}"
            )
        yield from (f"{name} {message}" for name, message in chattering.items())
        yield from _missed_equalities(space, run)
    for name, caution in forecast.cautions.items():
        if caution:
            yield f"{name}: {caution}"
    margin = 1e-9 * run.duration + (run.step or 0)
    for name, (first, last) in space.program.data_spans.items():
        if since < first - margin or run.problem_time(space.core.t) > last + margin:
            yield flat_beyond(name, first, last)


def _missed_equalities(space: Workspace, run: RunSettings) -> Iterator[str]:
    for name, cells in space.program.circuit.misses.items():
        if times := [time for time in space.arrays["cells"][cells] if time]:
            yield (
                f"{name} tests for equality, but at t = {run.problem_time(min(times)):.6g} the two "
                "sides meet without standing equal, so nothing happens; compare with >= or <="
            )


def flat_beyond(name: str, first: float, last: float) -> str:
    return f"{name} has data only from t = {first:g} to {last:g}, and is flat beyond"
