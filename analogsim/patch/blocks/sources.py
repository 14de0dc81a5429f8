"""Blocks with no inputs: clocks, switches, noise and data."""

import hashlib
import math

import numpy as np

from analogsim.model.element import Element
from analogsim.model.graph import Node
from analogsim.model.primitive import BIT, FRACTION, NOT_NEGATIVE, POSITIVE, Key, Kind, Role, whole
from analogsim.patch.blocks.definition import block


@block(
    Key("period", Kind.SETTING, "in machine seconds", example=1, rule=POSITIVE),
    Key("duty", Kind.SETTING, "the part of each period for which it is 1", 0.5, rule=FRACTION),
    Key("delay", Kind.SETTING, "the time of the first rise", 0, rule=NOT_NEGATIVE),
    logic=True,
    interval=lambda values: values["period"] / 2,
    role=Role.INPUT,
)
def clock(e: Element) -> Node:
    """1 on [delay + n·period, delay + (n + duty)·period), for n = 0, 1, …"""
    period, first = e.setting("period"), e.setting("delay")
    n = e.ticks(period, first).at_least(-1)
    fall = (n + e.setting("duty")) * period + first
    high = (n >= 0) & ~e.due(fall)
    e.wake_at(high.choose(fall, (n + 1) * period + first))
    return e.held(high)


@block(
    Key("position", Kind.SETTING, "where it stands before any throw", 0, rule=BIT),
    Key(
        "throws",
        Kind.TIMES,
        "the machine times at which it is thrown, in any order",
        rule=NOT_NEGATIVE,
    ),
    logic=True,
    role=Role.INPUT,
)
def function_switch(e: Element) -> Node:
    """Thrown by hand, and at each time in `throws`."""
    times = [e.expression(time) for time in e.values.get("throws", ())]
    for time in times:
        e.wake_at(e.due(time).choose(math.inf, time))
    return e.held(e.graph.reduce(Node.__xor__, [e.setting("position"), *map(e.due, times)]))


@block(
    Key("rms", Kind.SETTING, "the standard deviation", example=0.1, rule=NOT_NEGATIVE),
    Key("period", Kind.SETTING, "how long each value lasts", example=0.1, rule=POSITIVE),
    Key("seed", Kind.SETTING, "chooses the sequence", 0, rule=whole(0, 2**53)),
    interval=lambda values: values["period"],
    role=Role.INPUT,
)
def noise(e: Element) -> Node:
    """Gaussian, with a new value each `period`. It depends only on the seed, the block's name
    and the period's number."""
    period = e.setting("period")
    n = e.ticks(period)
    e.wake_at((n + 1) * period)
    name = e.name.replace(".", "_")  # as it will be if its macro is written out
    stream = int.from_bytes(hashlib.sha256(name.encode()).digest()[:6], "big")
    return e.held(e.service("gaussian", e.setting("seed"), stream, n) * e.setting("rms"))


@block(role=Role.INPUT, overloads=False)
def time(e: Element) -> Node:
    """Machine time."""
    return e.t


@block(
    Key("file", Kind.FILE, "a table of measurements, as text or .xlsx", example="data.csv"),
    Key(
        "column",
        Kind.TEXT,
        "the heading of the column to read, or a wide table's row",
        example="value",
    ),
    Key("time", Kind.TEXT, "the heading of the time column, if it is not the first"),
    Key("where", Kind.TEXT, "the rows of a long table to read, as in country=AT, unit=EUR"),
    Key("interpolation", Kind.TEXT, "between rows", "linear", choices=("linear", "hold")),
    overloads=False,
    role=Role.INPUT,
)
def data(e: Element) -> Node:
    """A measured series, read in problem units. It is flat before its first row and after
    its last."""
    assert e.system.read_series
    times, values = e.system.read_series(e.name, e.values["file"], e.values["column"])
    # Row n is for a time that has passed n rows.
    begins = e.system.table(np.concatenate([times[:1], times, [math.inf]]))
    heights = e.system.table(np.concatenate([values[:1], values]))
    row = e.held(e.service("count_passed", begins + 1, len(times), e.t + e.slack))
    e.wake_at(e.lookup(row + (begins + 1)))
    if e.values["interpolation"] == "hold":
        return e.lookup(row + heights)
    slopes = e.system.table(np.concatenate([[0], np.diff(values) / np.diff(times), [0]]))
    return e.lookup(row + heights) + e.lookup(row + slopes) * (e.t - e.lookup(row + begins))
