"""Track-store amplifiers, converters and lags."""

import math

from analogsim import limits
from analogsim.model.element import Element
from analogsim.model.graph import Node
from analogsim.model.primitive import POSITIVE, SUM, Key, Kind, Values, block, whole
from analogsim.model.system import AT_ZERO, Effect


@block(
    SUM,
    Key("track", Kind.LOGIC, "1 to track, 0 to store"),
    Key("initial", Kind.SETTING, "the output until it first tracks", default=0),
)
def track_store(e: Element) -> Node:
    """−Σ while `track` is 1; else the last value tracked."""
    stored, initial = e.memory(), e.setting("initial")
    output = e.input("track").choose(-e.input(), e.presetting.choose(initial, stored))
    e.update(stored, e.presetting.choose(initial, output), Effect.NONE)
    return output


@block(
    SUM,
    Key("bits", Kind.SETTING, "the resolution over ±1", example=8, rule=whole(1, 52)),
    Key("clock", Kind.LOGIC, "a rising edge takes a sample"),
)
def converter(e: Element) -> Node:
    """A/D and back: Σ rounded to `bits` over ±1, taken at the start and at each rising edge."""
    levels = e.graph.lift(2) ** (e.setting("bits") - 1)
    rounded = (e.input().at_least(-1).at_most(1) * levels + 0.5).call("floor") / levels
    taken = e.memory()
    sample = e.rises(e.input("clock")).choose(e.previous(rounded), taken)
    e.update(taken, e.starting.choose(rounded, sample))
    return taken


def _sampling_interval(values: Values) -> float | None:
    if "samples" in values and "time" in values:
        return float(values["time"] / values["samples"])
    return None


@block(
    SUM,
    Key("time", Kind.LEVEL, "the lag, in machine seconds", example=1, rule=POSITIVE),
    Key("history", Kind.HISTORY, "Σ before the start", default=0),
    Key(
        "samples",
        Kind.COUNT,
        "makes it a hybrid store: Σ is sampled this many times in each `time`, and held",
        rule=whole(1, limits.STORE_SAMPLES),
    ),
    interval=_sampling_interval,
    undefined="its lag has gone below zero, or its history has no finite value",
)
def delay(e: Element) -> Node:
    """Σ as it was `time` ago."""
    length = e.setting("time")
    if e.circuit.fixed_step:
        return (length < 0).choose(math.nan, _lag_on_grid(e, length))
    if e.has("samples"):
        return (length > 0).choose(_hybrid_store(e, length), math.nan)
    return (length < -e.slack).choose(math.nan, _continuous_lag(e, length))


def _history(e: Element, when: Node) -> Node:
    history = e.values["history"]
    return e.expression(history, when) if "t" in history.names else e.setting("history")


def _recall(e: Element, piece: Node, when: Node) -> Node:
    """Σ at `when`, from one smooth piece of its past. Piece 0 is the history."""
    recorded = e.service("lag_read", len(e.circuit.lag_inputs), piece, when)
    e.circuit.lag_inputs.append(e.input())
    return (piece > 0).choose(recorded, _history(e, (piece > 0).choose(0, when)))


def _continuous_lag(e: Element, length: Node) -> Node:
    when = e.t - length
    if length.static:
        piece = e.held(e.service("lag_piece", when + 2 * e.slack), Effect.ARRIVAL)
        e.wake_at(*e.later(e.service("lag_edge", piece), e.service("lag_residue", piece), length))
        e.circuit.lag_lengths.append(length)
        return _recall(e, piece, when)

    def leaves(piece: Node) -> list[Node]:
        begin, end = e.service("lag_edge", piece - 1), e.service("lag_edge", piece)
        backward = (piece > 0).choose(begin - when, -1)
        return [backward, (end < math.inf).choose(when - end + AT_ZERO, -1)]

    return _recall(e, e.mode(e.service("lag_piece", when), leaves, Effect.ARRIVAL), when)


def _lag_on_grid(e: Element, length: Node) -> Node:
    when = e.t - length
    if e.has("samples"):
        period = length / e.values["samples"]
        when = (e.ticks(period) - e.values["samples"]) * period
    return e.held(_recall(e, e.service("lag_piece", when + 2 * e.slack), when))


def _hybrid_store(e: Element, length: Node) -> Node:
    """A ring of cells, stepped on every length/samples."""
    samples: int = e.values["samples"]
    ring, period = e.circuit.allocate(samples + 2), length / samples
    count, cell, taken_at, due_at, lost, output = (e.memory() for _ in range(6))
    tick = e.starting.choose(0, e.due(due_at))

    def following(cell: Node) -> Node:
        return (cell < samples).choose(cell + 1, 0)

    # A sum keeps the n-th tick at n·period, yet lets the period change.
    then, residue = e.later(due_at, lost, period)
    e.update(due_at, e.starting.choose(period, tick.choose(then, due_at)), Effect.NONE)
    e.update(lost, tick.choose(residue, lost), Effect.NONE)
    e.update(cell, tick.choose(following(cell), cell), Effect.NONE)
    e.update(taken_at, tick.choose(e.t, taken_at), Effect.NONE)
    e.update(count, tick.choose(count + 1, count))
    e.circuit.ticks[e.name] = due_at

    history = _history(e.unlocated(), e.t - length)
    oldest = (count + 1 < samples).choose(history, e.lookup(following(following(cell)) + ring))
    e.update(output, e.starting.choose(history, tick.choose(oldest, output)))
    spare = samples + 1
    e.circuit.writes.append((taken_at.call("eq", e.t).choose(cell, spare) + ring, e.input()))
    return e.starting.choose(history, output)
