"""Blocks that fire for an instant, and a value that only they change."""

import math

from analogsim.model.element import Element
from analogsim.model.events import AFTER, HELD, fire_on_rise, fire_on_schedule
from analogsim.model.expression import Expression
from analogsim.model.graph import Node
from analogsim.model.primitive import BIT, POSITIVE, Key, Kind, Role
from analogsim.patch.blocks.definition import JUMP, SUM, TO, block

_CROSSINGS = {"rising": Expression.parse("a > b"), "falling": Expression.parse("a <= b")}


@block(
    SUM,
    Key("edge", Kind.TEXT, "the way that Σ must cross", "rising", choices=("rising", "falling")),
    Key("condition", Kind.FORMULA, "in place of `in`: it fires as this turns from false to true"),
    AFTER,
    Key("stop", Kind.COUNT, "1 to end the run when it fires", rule=BIT),
    role=Role.EVENT,
    logic=True,
    exclusive=("condition", "in"),
)
def trigger(e: Element) -> Node:
    """An event: 1 for the instant at which Σ rises above 0, or falls to 0 or below. It does not
    fire at the start. Events that pile up without end stop the run."""
    if e.has("condition"):
        return fire_on_rise(e, e.values["condition"], e.expression)
    # The first input is compared with the rest, whose size tells how much rounding there is.
    first, *rest = e.inputs() or [e.graph.lift(0)]
    sides = {"a": first, "b": -e.graph.total(rest)}
    return fire_on_rise(
        e,
        _CROSSINGS[e.values["edge"]],
        lambda part: part.fold(e.graph.lift, sides.__getitem__, lambda op, x: e.apply(op, *x)),
    )


@block(
    Key("first", Kind.SETTING, "the machine time at which it first fires", example=1),
    Key("period", Kind.SETTING, "the time between firings; without it there is one", rule=POSITIVE),
    Key("last", Kind.SETTING, "the latest machine time at which it may fire again"),
    AFTER,
    role=Role.EVENT,
    logic=True,
    interval=lambda values: None if "last" in values else values.get("period"),
)
def schedule(e: Element) -> Node:
    """An event at set times: 1 for the instants first + n·period, for n = 0, 1, …"""
    first = e.setting("first")
    if not e.has("period"):
        return fire_on_schedule(e, e.system.duration, first, first)
    last = e.setting("last") if e.has("last") else e.graph.lift(math.inf)
    return fire_on_schedule(e, e.setting("period"), first, last)


@block(
    JUMP,
    TO,
    Key("initial", Kind.SETTING, "the start value", default=0, start_only=True),
    role=Role.DISCRETE,
)
def register(e: Element) -> Node:
    """Holds its value, and takes that of `to` at each jump."""
    return HELD.lower(e)
