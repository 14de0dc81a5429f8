"""Comparators, relays, gates and latches."""

import math

from analogsim.model.element import Element
from analogsim.model.graph import Node
from analogsim.model.primitive import BIT, NOT_NEGATIVE, POSITIVE, Key, Kind, Role, whole
from analogsim.model.system import AT_ZERO
from analogsim.patch.blocks.definition import SUM, block

_GATED = Key("in", Kind.LOGICS, "the inputs")


@block(
    SUM,
    Key("hysteresis", Kind.SETTING, "half the width of the dead band", 0, rule=NOT_NEGATIVE),
    logic=True,
)
def comparator(e: Element) -> Node:
    """Starts as Σ > 0; rises when Σ > +hysteresis; falls when Σ ≤ −hysteresis."""
    high, total = e.memory(), e.input()
    band = e.starting.choose(0, e.setting("hysteresis"))
    guard = high.choose(AT_ZERO - (total + band), total - band - AT_ZERO)
    switch, written = e.latch(high, high ^ (guard > 0), guard), e.values["hysteresis"]
    if not written.names and written.evaluate({}) == 0:
        switch.gap, switch.is_sharp = total, e.setting("hysteresis").call("eq", 0)
    return high


@block(
    Key("control", Kind.LOGIC, "chooses the contact"),
    Key("on", Kind.ANALOG, "the output while `control` is 1"),
    Key("off", Kind.ANALOG, "the output while `control` is 0"),
)
def relay(e: Element) -> Node:
    """`on` while `control` is 1, else `off`."""
    return e.input("control").choose(e.input("on"), e.input("off"))


@block(_GATED, name="and", logic=True)
def and_gate(e: Element) -> Node:
    """1 while every input is."""
    return e.graph.reduce(Node.__and__, e.inputs())


@block(_GATED, name="or", logic=True)
def or_gate(e: Element) -> Node:
    """1 while any input is."""
    return e.graph.reduce(Node.__or__, e.inputs())


@block(_GATED, name="xor", logic=True)
def xor_gate(e: Element) -> Node:
    """1 while an odd number of inputs are."""
    return e.graph.reduce(Node.__xor__, e.inputs())


@block(_GATED, name="not", logic=True)
def not_gate(e: Element) -> Node:
    """1 while no input is."""
    return ~or_gate(e)


@block(
    Key("set", Kind.LOGIC, "makes it 1"),
    Key("reset", Kind.LOGIC, "makes it 0"),
    Key("initial", Kind.SETTING, "the start value", 0, rule=BIT),
    role=Role.DISCRETE,
    latches=True,
    logic=True,
)
def flipflop(e: Element) -> Node:
    """A latch; `reset` wins."""
    bit, initial = e.memory(), e.setting("initial")
    e.update(bit, e.presetting.choose(initial, ~e.input("reset") & (bit | e.input("set"))))
    return e.presetting.choose(initial, bit)


@block(
    Key("in", Kind.LOGIC, "its rising edges are counted"),
    Key("preset", Kind.SETTING, "the count to reach", example=4, rule=whole(0, 10**15)),
    Key("reset", Kind.LOGIC, "while 1, the count is 0"),
    role=Role.DISCRETE,
    logic=True,
)
def counter(e: Element) -> Node:
    """1 once `preset` rising edges have come."""
    count = e.memory()
    e.update(count, e.input("reset").choose(0, count + e.rises(e.input())))
    return count >= e.setting("preset")


@block(
    Key("in", Kind.LOGIC, "a rising edge starts the pulse, or starts it again"),
    Key("width", Kind.SETTING, "the pulse's length, in machine seconds", example=1, rule=POSITIVE),
    role=Role.DISCRETE,
    logic=True,
)
def monostable(e: Element) -> Node:
    """1 until `width` after the last rising edge."""
    on, until, residue, trigger = e.memory(), e.memory(), e.memory(), e.rises(e.input())
    end, lost = e.later(e.t, e.residue, e.setting("width"))
    e.update(until, trigger.choose(end, until))
    e.update(residue, trigger.choose(lost, residue))
    # It ends in the round in which clocks change, so that an edge then finds it still on.
    output = on & (trigger | ~(e.live & e.due(until)))
    e.update(on, trigger | output)
    e.wake_at(on.choose(until, math.inf), residue)
    return output
