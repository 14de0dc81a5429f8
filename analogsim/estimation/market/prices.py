"""The price series, and the start of it that is spent on learning the size of its moves."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from analogsim.io.tables.columns import ROWS
from analogsim.io.tables.table import ReadOptions, Table, as_sequence, usable
from analogsim.model.errors import shorten
from analogsim.model.system import Floats
from analogsim.textfiles import file_error

_USUAL_HEADINGS = ("price", "close")
# Beyond these, the filter's variances would leave the range of floating point.
_SMALLEST, _LARGEST = 1e-60, 1e60
_JUMP, _NEIGHBOURS = 100, 25


@dataclass(frozen=True)
class Prices:
    """A column without its gaps. Change k leads from price k to price k + 1."""

    table: Table
    column: str
    times: Floats
    values: Floats
    changes: Floats
    first: int
    """The first change that is forecast."""
    sizes: Floats
    """The mean square of the moves before each change from `first` on, and after the last."""
    warnings: tuple[str, ...]


def read_prices(
    data: Any,
    column: str | None,
    window: int,
    time: str | None = None,
    **reading: Unpack[ReadOptions],
) -> Prices:
    if not isinstance(data, str | os.PathLike | Table) and not hasattr(data, "items"):
        data, time = {column or "price": data}, time or ROWS
    table = as_sequence(data, time, None, **reading)
    if column is None and table.faults:  # the prices may be those that cannot be read
        raise next(iter(table.faults.values()))
    heading = _heading(table) if column is None else str(column)
    times, values = table.series(heading)
    heading = table.heading(heading) or heading
    changes = np.diff(values)
    moved = np.flatnonzero(changes)
    _check(table, heading, values, window)
    first = int(moved[window - 1]) + 1
    squares = trailing_sums(changes[moved] ** 2, window) / window
    sizes = squares[moves_before(changes)[first:]]
    warnings = [f"{table.path}: {note}" for note in table.notes]
    if column is None and len(usable(table)) > 1:
        warnings.append(f"the prices are the column {shorten(heading)}; --column names another")
    warnings += [*_warnings(table, times, values, window), *_jumps(table, times, changes)]
    return Prices(table, heading, times, values, changes, first, sizes, tuple(warnings))


def trailing_sums(values: Floats, length: int) -> Floats:
    """Of the `length` values before each one, and after the last. A running total would be
    quicker, but one wild value would cost all the later sums their digits."""
    return np.append(0, np.convolve(values, np.ones(length))[: len(values)])


def moves_before(changes: Floats) -> Any:
    """How many changes that are not 0 come before each one, and how many there are in all."""
    return np.append(0, np.cumsum(changes != 0))


def stretches(flags: Any) -> Any:
    """The start and the stop of each unbroken run of True."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _heading(table: Table) -> str:
    if len(names := usable(table) or [*table.columns]) == 1:
        return names[0]
    if usual := next(filter(None, map(table.heading, _USUAL_HEADINGS)), None):
        return usual
    listed = ", ".join(map(shorten, list(table.columns)[:8])) + ", …" * (len(table.columns) > 8)
    raise file_error(table.path, f"it has the columns {listed}; name the prices with --column")


def _check(table: Table, heading: str, values: Floats, window: int) -> None:
    column, changes = f"the column {shorten(heading)}", np.diff(values)
    moves = changes[changes != 0]
    if len(values) > 1 and not len(moves):
        message = f"{column} is always {values[0]:g}, so it shows no trading; give prices that move"
        raise file_error(table.path, message)
    if np.count_nonzero(changes[:-window]) < window:
        fits = len(moves) // 2
        advice = "give more" + f", or use --window {fits} or less" * (fits >= 2)
        raise file_error(
            table.path,
            f"{column} has too few prices ({len(values):,}, of which {len(moves):,} are moves): "
            f"it needs {window:,} moves to start from and then {window:,} prices; {advice}",
        )
    if abs(moves).min() < _SMALLEST or abs(moves).max() > _LARGEST:
        message = f"{column} moves by less than {_SMALLEST:g} or more than {_LARGEST:g}"
        raise file_error(table.path, f"{message}; give it in other units")


def _warnings(table: Table, times: Floats, values: Floats, window: int) -> Iterator[str]:
    if (low := np.flatnonzero(values <= 0)).size:
        yield (
            f"the price is {values[low[0]]:g} at {table.show_time(times[low[0]])}, and has no log "
            "return unless it is above 0; give prices rather than returns, and leave gaps blank"
        )
    still = stretches(np.diff(values) == 0)
    if len(still) and (lengths := still[:, 1] - still[:, 0]).max() >= max(window / 2, 10):
        start = table.show_time(times[still[lengths.argmax(), 0]])
        yield (
            f"the price stands still for {lengths.max():,} steps from {start}, so the bounds are "
            "too narrow just after; if the market was closed, leave those rows blank"
        )


def _jumps(table: Table, times: Floats, changes: Floats) -> Iterator[str]:
    """A slipped decimal point would decide the whole score."""
    moved = np.flatnonzero(changes)
    sizes = abs(changes[moved])
    largest = int(sizes.argmax())
    usual = np.median(sizes[max(largest - _NEIGHBOURS, 0) : largest + _NEIGHBOURS])
    if sizes[largest] > _JUMP * usual:
        step = moved[largest]
        yield (
            f"the price jumps by {changes[step]:+g} from {table.show_time(times[step])} to "
            f"{table.show_time(times[step + 1])}, where moves are about {usual:.2g}, and this "
            "outweighs all the rest; if it is a mistake, correct it or leave it blank"
        )
