"""Events, and the jumps that they cause.

An event is a logic variable that is 1 for one round of an instant. What it assigns changes at the
end of that round, so every right side sees the values from just before.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from analogsim.model.element import Element
from analogsim.model.expression import Expression
from analogsim.model.graph import Node
from analogsim.model.primitive import POSITIVE, Key, Kind, Role, primitive
from analogsim.model.system import AT_ZERO, Effect, Stop

AFTER = Key("after", Kind.LOGICS, "the events that go first, if they fire at the same instant")
JUMPS = Key("jumps", Kind.JUMPS, "its new value at each event", deferred=True)

# A condition that is turned back, yet goes deeper within this part of the run, has piled up.
_AT_ONCE = 1e-5


def after_jumps(e: Element, value: Node) -> Node:
    """A variable's value for the next round."""
    jumps = [
        (e.signal(event.source), e.unlocated().equation(assigned))
        for event, assigned in e.values.get("jumps", ())
    ]
    jumps += [(e.rises(cord), e.input("to")) for cord in e.inputs("jump")]  # a block's
    for fires, new in jumps:
        e.system.jumps.setdefault(e.name, []).append(new)
        value = fires.choose(new, value)
    return value


def fire_on_rise(e: Element, condition: Expression, lower: Callable[[Expression], Node]) -> Node:
    """Fire as a condition turns true. `lower` gives the value of it, or of one of its sides."""
    first = len(e.system.switches)
    holds = e.truth(lower(condition))
    switches = e.system.switches[first:]
    fires = _in_turn(e, e.rises(holds))
    if e.values.get("stop"):
        e.system.stops.append(Stop(e.name, fires, is_pile_up=False))
    elif switches and not e.system.fixed_step:
        for switch in switches:
            switch.sets_off = True
        endless = e.graph.reduce(Node.__or__, [switch.asleep for switch in switches])
        if order := {"gt": 1, "ge": 1, "lt": -1, "le": -1}.get(condition.op):
            endless |= _falls_through(e, fires, *map(lower, condition.args[::order]))
        e.system.stops.append(Stop(e.name, endless, is_pile_up=True))
    return fires


def fire_on_schedule(e: Element, period: Node, first: Node, last: Node) -> Node:
    """Fire at first + n·period, up to `last`. All three are in machine time."""
    final = ((last - first) / period + 1e-9).call("floor")
    count = e.ticks(period, first).at_most(final)
    following = (count + 1).at_least(0)
    e.wake_at((following <= final).choose(following * period + first, math.inf))
    # Up to when the schedule has been kept, so that turning a knob does not fire what is past.
    kept = e.memory()
    is_due = e.live & ~e.starting & (count >= 0) & (count * period + first > kept)
    before = e.t - 2 * e.slack - AT_ZERO
    passed = kept if e.system.fixed_step else kept.at_least(before)
    e.update(kept, e.starting.choose(before, e.live.choose(e.t + e.slack, passed)), Effect.NONE)
    return _in_turn(e, is_due)


def _in_turn(e: Element, is_due: Node) -> Node:
    """Two events that assign one variable take a round each, so that neither is lost."""
    fires = is_due
    if e.has("after"):
        waiting, blocked = e.memory(), e.graph.reduce(Node.__or__, e.inputs("after"))
        e.update(waiting, (is_due | waiting) & blocked)
        fires = (is_due | waiting) & ~blocked
    e.update(e.memory(), fires)  # so that another round follows, in which it is 0 again
    return fires


def _falls_through(e: Element, fires: Node, a: Node, b: Node) -> Node:
    """Whether an event turned a − b back, or stopped it, and it is already growing again.

    That is a bounce too small to leave the floor, which would never be followed by another. One
    that is put back on the floor would be followed by others for ever, each as high as rounding.
    """
    gap, armed, depth, fired_at = a - b, e.memory(), e.memory(), e.memory()
    rate, is_later = e.rate_of(gap), e.t > fired_at
    was_located = (e.previous(gap) >= 0) & (rate > 0)
    margin = 4 * depth + 1e-12 * b.call("abs")
    is_turned = armed & (gap.call("abs") <= margin) & (rate <= 0)
    is_deeper = e.above(armed.choose(gap - margin, -1))
    e.update(armed, fires.choose(was_located, is_later.choose(armed & ~e.live, is_turned)))
    e.update(depth, fires.choose(gap, depth), Effect.NONE)
    e.update(fired_at, fires.choose(e.t, fired_at), Effect.NONE)
    since = e.t - fired_at
    is_rounding = fires & was_located & (fired_at > 0) & (rate * since < 1e-12 * b.call("abs"))
    return ((armed & is_deeper) | is_rounding) & is_later & (since < _AT_ONCE * e.system.duration)


@primitive(
    Key("condition", Kind.FORMULA, "it fires as this turns from false to true"),
    AFTER,
    Key("stop", Kind.COUNT, "1 if it ends the run"),
    name="when",
    role=Role.EVENT,
    logic=True,
)
def WHEN(e: Element) -> Node:  # noqa: N802
    """An event at the located instant when a condition becomes true."""
    return fire_on_rise(e, e.values["condition"], e.equation)


@primitive(
    Key("period", Kind.SETTING, "the time between firings; without it there is one", rule=POSITIVE),
    Key("first", Kind.SETTING, "the first time"),
    Key("last", Kind.SETTING, "the last time, if there is one"),
    AFTER,
    name="every",
    role=Role.EVENT,
    logic=True,
    interval=lambda values: None if "last" in values else values.get("period"),
)
def EVERY(e: Element) -> Node:  # noqa: N802
    """An event at set times."""
    system = e.system

    def machine_time(key: str) -> Node:
        return (e.setting(key) - system.start) * system.time_scale

    first = machine_time("first")
    if not e.has("period"):
        return fire_on_schedule(e, system.duration, first, first)
    last = machine_time("last") if e.has("last") else e.graph.lift(math.inf)
    return fire_on_schedule(e, e.setting("period") * system.time_scale, first, last)


@primitive(
    Key("initial", Kind.SETTING, "the start value", start_only=True),
    JUMPS,
    name="held",
    role=Role.DISCRETE,
    overloads=False,
    undefined="an event has given it no finite value",
)
def HELD(e: Element) -> Node:  # noqa: N802
    """A value that only events change."""
    memory = e.memory()
    output = e.starting.choose(e.setting("initial"), memory)
    e.update(memory, after_jumps(e, output))
    return output
