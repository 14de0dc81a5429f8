"""A signal as it was some time ago: exactly, on a grid of steps, or from a ring of samples."""

from __future__ import annotations

import math
from collections.abc import Callable

from analogsim.model.element import Element
from analogsim.model.graph import Node
from analogsim.model.system import AT_ZERO, Effect

History = Callable[[Element, Node], Node]
"""The signal at a machine time before the start."""

LAG_UNDEFINED = (
    "its lag has gone below zero, or its history has no finite value. A lag of 0 needs adaptive "
    "steps, no samples, and an input that does not depend on it"
)


def delayed(e: Element, signal: Node, length: Node, history: History) -> Node:
    """`length` is in machine time. The key `samples`, if it is given, makes a hybrid store."""
    # A store holds each sample, which makes it late by half a sample more on average.
    stretch = 1 + 0.5 / e.values["samples"] if e.has("samples") else 1
    e.system.lags[e.name] = signal, length * stretch

    def recall(piece: Node, when: Node) -> Node:
        """The signal at `when`, from one smooth piece of its past. Piece 0 is the history."""
        recorded = e.service("lag_read", len(e.system.lag_inputs), piece, when)
        e.system.lag_inputs.append(signal)
        return (piece > 0).choose(recorded, history(e, (piece > 0).choose(0, when)))

    if e.system.fixed_step:
        return (length <= 0 if length.static else length < 0).choose(
            math.nan, e.held(recall(*_place_on_grid(e, length)))
        )
    if e.has("samples"):
        return (length > 0).choose(_hybrid_store(e, signal, length, history), math.nan)
    return (length < -e.slack).choose(math.nan, recall(*_place_in_past(e, length)))


def _place_in_past(e: Element, length: Node) -> tuple[Node, Node]:
    """The piece of the past to read, and the time."""
    when = e.t - length
    if length.static:
        piece = e.held(e.service("lag_piece", when + 2 * e.slack), Effect.ARRIVAL)
        e.wake_at(*e.later(e.service("lag_edge", piece), e.service("lag_residue", piece), length))
        e.system.lag_lengths.append(length)
        return piece, when

    def leaves(piece: Node) -> list[Node]:
        begin, end = e.service("lag_edge", piece - 1), e.service("lag_edge", piece)
        backward = (piece > 0).choose(begin - when, -1)
        return [backward, (end < math.inf).choose(when - end + AT_ZERO, -1)]

    return e.mode(e.service("lag_piece", when), leaves, Effect.ARRIVAL), when


def _place_on_grid(e: Element, length: Node) -> tuple[Node, Node]:
    when = e.t - length
    if e.has("samples"):
        period = length / e.values["samples"]
        when = (e.ticks(period) - e.values["samples"]) * period
    return e.service("lag_piece", when + 2 * e.slack), when


def _hybrid_store(e: Element, signal: Node, length: Node, before: History) -> Node:
    """A ring of cells, stepped on every length/samples."""
    samples: int = e.values["samples"]
    ring, period = e.system.allocate(samples + 2), length / samples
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
    e.system.ticks[e.name] = due_at

    history = before(e.unlocated(), e.t - length)
    oldest = (count + 1 < samples).choose(history, e.lookup(following(following(cell)) + ring))
    e.update(output, e.starting.choose(history, tick.choose(oldest, output)))
    spare = samples + 1
    e.system.writes.append((taken_at.call("eq", e.t).choose(cell, spare) + ring, signal))
    return e.starting.choose(history, output)
