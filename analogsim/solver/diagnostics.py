"""Why a run stopped, and what in it is worth a warning."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analogsim import limits
from analogsim.compiler import ordering
from analogsim.compiler.observables import Tap
from analogsim.compiler.program import Program
from analogsim.compiler.wiring import AlgebraicLoop
from analogsim.model.errors import Problem
from analogsim.model.model import Model
from analogsim.model.primitive import Role
from analogsim.model.settings import RunSettings
from analogsim.model.system import Floats
from analogsim.solver.core import MAGNIFIED, RUNAWAY, Status
from analogsim.solver.trace import Overload
from analogsim.solver.workspace import Workspace

_UNBOUNDED = "its value grows without bound; look for positive feedback, or a sign that is wrong"
_NAMED_IN_A_RING = 30


class Fault(NamedTuple):
    blocks: tuple[str, ...]
    cause: str


def diagnose(status: Status, model: Model, space: Workspace) -> Fault:
    (names, taps), arrays = _taps(space.program), space.arrays
    now, before = (space.outputs(row, taps) for row in ("now", "before"))
    if status is Status.UNSETTLED:
        return _restless_ring(model, space)
    if status is Status.HALTED:
        began = dict(zip(space.program.lamps, arrays["overload_at"], strict=True))
        name = min(names, key=lambda name: began.get(name, np.inf))
        return Fault((name,), 'it overloads, and on_overload = "halt"; give it a larger scale')
    if status is Status.UNDEFINED:
        return _undefined(model, space, [names[i] for i in np.flatnonzero(~np.isfinite(now))])
    if (peaks := arrays["x_peak"]).max(initial=0) > RUNAWAY:
        states = list(space.program.system.rates)  # a filter has more, which follow these
        return Fault((states[np.argmax(peaks[: len(states)])],), _UNBOUNDED)
    with np.errstate(all="ignore"):
        change = np.nan_to_num(abs(now - before) / np.maximum(abs(now), abs(before)), nan=0)
    if status is Status.BLOWN_UP:
        # A pole shows first where it is made; what it drives changes less, or comes later.
        soaring = np.where(np.maximum(abs(now), abs(before)) > 10, change, 0)
        index = int(np.argmax(soaring >= 0.45 * soaring.max()))
        variable = model.variables[names[index]]
        is_state = variable.role is Role.STATE and index < len(space.program.signals)
        return Fault(
            (names[index],), (not is_state and variable.definition.undefined) or _UNBOUNDED
        )
    remedy = "lower its gain" if model.lowered_from else "look for a division by 0"
    message = f"it changes too abruptly for any step to follow; {remedy}, or raise tol"
    return Fault((names[np.argmax(change)],), message)


def _taps(program: Program) -> tuple[list[str], list[Tap]]:
    """Each variable's value in the order of working out, and then the monitored derivatives."""
    extras = {name: program.watches.extras[name] for name in program.system.monitored}
    return [*program.signals, *extras], [*program.signals.values(), *extras.values()]


def _undefined(model: Model, space: Workspace, wrong: list[str]) -> Fault:
    program = space.program
    if not wrong:  # only a demand is wrong, behind an output that saturates
        finite = np.isfinite(space.outputs("now", program.lamps.values()))
        wrong = [name for name, sound in zip(program.lamps, finite, strict=True) if not sound]
    name = wrong[0] if wrong else program.wiring.order[0]
    for loop in program.wiring.loops:
        if name in loop.torn:
            return _lost_root(model, loop, space)
    if model.variables[name].role is Role.STATE and space.core.steps:
        if abs(space.outputs("before", [program.signals[name]])[0]) > RUNAWAY:
            return Fault((name,), _UNBOUNDED)
        # A state that is not a number was made so by something else, if anything is to blame.
        causes = (each for each in wrong if model.variables[each].definition.undefined)
        name = min(causes, key=lambda each: _rank_as_cause(model, space, each), default=name)
    return Fault((name,), model.variables[name].definition.undefined or _UNBOUNDED)


def _rank_as_cause(model: Model, space: Workspace, name: str) -> int:
    """A derivative that is a polynomial only passes trouble on."""
    return (model.variables[name].role is Role.STATE) + 2 * (
        name in space.program.system.rates and name not in space.program.system.monitored
    )


def _lost_root(model: Model, loop: AlgebraicLoop, space: Workspace) -> Fault:
    ring = ordering.ring(loop.torn, ordering.within(loop.blocks, space.program.wiring.needs))
    others = [name for name in loop.blocks if name not in set(ring)]
    beside = ", ".join(map(model.called, others[:_NAMED_IN_A_RING]))
    path = _arrows(model, ring) + (f" (with {beside})" if others else "")
    trouble = (
        "comes to the end of its stable solution" if space.core.steps else "has no stable solution"
    )
    remedy = "put an integrator in it" if model.lowered_from else "give one of them a derivative"
    return Fault(
        (*ring, *others),
        f"the algebraic loop {path} {trouble}; check its signs, or {remedy}",
    )


def _restless_ring(model: Model, space: Workspace) -> Fault:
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
            if source in model.variables
            and name not in still
            and not block.definition.keys[key].deferred
        ]
        for name, block in model.variables.items()
    }
    ring = ordering.ring(restless, needs)
    remedy = "a monostable, a clocked track-store pair or an integrator"
    remedy = remedy if model.lowered_from else "a lag or a derivative"
    cause = f"the logic never settles round the ring {_arrows(model, ring)}; put {remedy} in it"
    return Fault(tuple(ring), cause)


def _arrows(model: Model, ring: list[str]) -> str:
    ring = [model.called(name) for name in ring]
    if len(ring) > _NAMED_IN_A_RING:
        ring = [*ring[:_NAMED_IN_A_RING], f"({len(ring) - _NAMED_IN_A_RING:,} more)"]
    return " → ".join([*ring, ring[0]])


class Forecast:
    """What the settings of some blocks say about a run before it starts."""

    def __init__(self, model: Model, blocks: Iterable[str], knobs: Mapping[str, float]) -> None:
        self.cautions: dict[str, str | None] = {}
        self.intervals: dict[str, float | None] = {}
        for name in blocks:
            definition = model.variables[name].definition
            if caution := definition.caution:
                value = model.knobs.settings(name, knobs)[caution.key]
                self.cautions[name] = caution.about(value) if caution.applies(value) else None
            if definition.interval:
                self.intervals[name] = definition.interval(model.knobs.settings(name, knobs))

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
    model: Model, blocks: Iterable[str], knobs: Mapping[str, Floats], runs: NDArray[np.intp]
) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """Each block's caution, as the first of these runs would give it, with the runs that would."""
    values: dict[str, Any] = model.knobs.defaults | {n: row[runs] for n, row in knobs.items()}
    for name in blocks:
        block = model.variables[name]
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


def find_chatter(space: Workspace, run: RunSettings) -> dict[str, tuple[float, float]]:
    """When each variable began to chatter, and its response time, in problem time."""
    arrays, switches = space.arrays, space.program.system.switches
    return {
        switches[index].block: (
            float(run.problem_time(arrays["chatter_at"][index])),
            float(arrays["response"][index] / run.time_scale),
        )
        for index in np.flatnonzero(arrays["response"])
    }


def find_warnings(
    space: Workspace,
    run: RunSettings,
    forecast: Forecast,
    overloads: Iterable[Overload],
    chatter: Mapping[str, tuple[float, float]],
    since: float,
) -> Iterator[tuple[str, str]]:
    """Each one's variable, and the words that follow its name. The overloads come first."""
    system, cells, now = space.program.system, space.arrays["cells"], space.core.t
    for o in overloads:
        if run.on_overload == "saturate":
            yield o.block, f" saturates at t = {o.time:.6g}"
        else:
            when = "" if o.peak_time == o.time else f" at t = {o.peak_time:.6g}"
            peak = f"peaks at {o.peak:.4g} machine units{when}"
            yield o.block, f" overloads at t = {o.time:.6g}, and {peak}"
    for name, (began, response) in chatter.items():
        if name not in space.program.events:
            given = f"so it was given a response time of {response:.2g}"
            yield name, f" chatters from t = {began:.6g}, {given}"
    for name, cell in space.program.sliding.first_slides.items():
        if (
            cells[cell]
            and name in space.program.logic
            and name not in {*chatter, *space.program.events}
        ):
            began = run.problem_time(cells[cell] * (cells[cell] > 1e-12 * space.core.duration))
            exact = "what it drives is given their exact average, and it holds still itself"
            yield name, f" would chatter between its states from t = {began:.6g}, so {exact}"
    for name, misses in system.misses.items():
        if times := [time for time in cells[misses] if time]:
            when = f"{run.problem_time(min(times)):.6g}"
            yield (
                name,
                (
                    f" tests for equality, but at t = {when} the two sides "
                    "meet without standing equal, so nothing happens; compare with >= or <="
                ),
            )
    if space.core.regrown:
        for name, when in zip(system.rates, -space.arrays["lost_at"], strict=False):
            if when > 0:
                fell = f" falls below 1e-280 at t = {run.problem_time(when):.6g}, and is taken as 0"
                yield name, f"{fell}, though it would grow again later; model its logarithm"
        for name, folds in zip(system.rates, space.arrays["unsettled"], strict=False):
            if folds > MAGNIFIED:
                lost = " settles on a level to its last digits, and is later driven off it"
                yield name, f"{lost}, so when it leaves is uncertain; model its distance from there"
    for loop in space.program.wiring.loops:
        if loop.rival >= 0 and since == run.start:
            rival, taken = cells[loop.rival :][: 2 * len(loop.torn)].reshape(2, -1)
            index = np.argmax(abs(rival - taken))
            if rival[index] != taken[index]:
                name, scale = loop.torn[index], system.scales[loop.torn[index]]
                found = f" starts at {taken[index] * scale:.6g}, but {rival[index] * scale:.6g}"
                yield (
                    name,
                    f"{found} solves its equations too; choose with a start value or a guess",
                )
    for name, caution in forecast.cautions.items():
        if caution:
            yield name, f": {caution}"
    margin = 1e-9 * run.duration + (run.step or 0)
    for name, (first, last) in system.data_spans.items():
        if since < first - margin or run.problem_time(now) > last + margin:
            yield name, flat_beyond("", first, last)
    for name, loss in system.data_losses.items():
        yield name, f": {loss}"
    if (stop := space.stop) and stop.is_pile_up:
        yield (
            stop.event,
            (
                f": its events pile up without end at t = {run.problem_time(now):.9g}, "
                "so the run stops there"
            ),
        )


def flat_beyond(name: str, first: float, last: float) -> str:
    return f"{name} has data only from t = {first:g} to {last:g}, and is flat beyond"
