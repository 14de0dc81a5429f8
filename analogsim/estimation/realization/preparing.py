"""Logs, differences, centring and scaling, and refusing what cannot be modelled."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from analogsim.io.tables.table import Floats, Table
from analogsim.model.errors import InputError, Problem, shorten
from analogsim.textfiles import file_error

_LARGEST = 1e50  # products of covariances must stay numbers


@dataclass(frozen=True)
class Prepared:
    """The series in the forms that the estimates pass through. Each has a row for each step."""

    table: Table
    log: bool
    difference: int
    mean: Floats
    scale: Floats
    levels: Floats
    """After the logs and the scale."""
    known: Floats
    """What the model is of: the differences of those, centred, less the rows held out."""

    def restored(self, levels: Floats) -> Floats:
        """Levels in the data's own units."""
        with np.errstate(over="ignore"):
            return np.exp(levels * self.scale) if self.log else levels * self.scale


def trimmed(table: Table, difference: int) -> tuple[Table, int]:
    """From where all series have begun, to the last value. Also the first row that is kept."""
    present = ~np.isnan([*table.columns.values()])
    whole = np.asarray(present.all(0))
    starts = np.flatnonzero(whole[:-1] & whole[1:] if difference == 2 else whole)
    if not starts.size and len(whole) > 1:
        message = "the series never have values at the same time; choose others with --columns"
        raise file_error(table.path, message)
    kept = slice(int(starts[0]) if starts.size else 0, np.flatnonzero(present.any(0))[-1] + 1)
    notes = table.notes
    if present[:, : kept.start].any():
        first = table.show_time(table.times[kept.start])
        notes += (f"the rows before {first} are left out, since they have gaps",)
    columns = {name: values[kept] for name, values in table.columns.items()}
    return replace(table, times=table.times[kept], columns=columns, notes=notes), kept.start


def prepare(
    table: Table, *, log: bool, difference: int, centre: bool, standardize: bool, holdout: int
) -> Prepared:
    values = np.array([*table.columns.values()]).T  # sums down a column are quick this way
    if log:
        _check_positive(table, values)
        values = np.log(values)
    if np.nanmax(abs(values)) > _LARGEST:
        raise file_error(table.path, f"it has values beyond {_LARGEST:g}; use larger units")
    before = values[: max(len(values) - holdout, 0)]
    known = np.diff(before, difference, axis=0)
    _check_length(table, known, holdout)
    spread = np.nanstd(known, axis=0)
    _check_variation(table, spread, np.nanmax(abs(before), axis=0), difference)
    mean = np.nanmean(known, axis=0) if centre else np.zeros(len(spread))
    _check_independence(table, known)
    scale = spread if standardize else np.ones(len(spread))
    return Prepared(table, log, difference, mean, scale, values / scale, (known - mean) / scale)


def complete(rows: Floats) -> Floats:
    """The rows that have no gap."""
    return rows[~np.isnan(rows).any(1)] if np.isnan(rows).any() else rows


def _check_positive(table: Table, values: Floats) -> None:
    problems = [
        Problem(
            f"{shorten(name)} is {column[row]:g} at {table.show_time(table.times[row])}, "
            "which has no logarithm; leave out --log, or that column",
            file=table.path,
        )
        for name, column in zip(table.columns, values.T, strict=True)
        for row in np.flatnonzero(column <= 0)[:1]
    ]
    if problems:
        raise InputError(*problems)


def _check_length(table: Table, known: Floats, holdout: int) -> None:
    series, rows = known.shape[1], len(complete(known))
    if rows >= (least := max(10, 3 * series + 2)):
        return
    cures = ["give more rows"] + ["hold out fewer"] * bool(holdout)
    cures += ["choose fewer series with --columns"] * (series > 1 and rows >= 10)
    kind = " with no gap" * (rows < len(known)) + f" before the {holdout:,} held out" * bool(
        holdout
    )
    raise file_error(
        table.path,
        f"too short: a model of {series} series needs at least {least} rows{kind}, "
        f"and there {'is' if rows == 1 else 'are'} {rows}; {', or '.join(cures)}",
    )


def _check_variation(table: Table, spread: Floats, size: Floats, difference: int) -> None:
    state = "is constant" + " after differencing" * bool(difference)
    advice = "leave it out with --columns" if len(spread) > 1 else "choose a series that varies"
    messages = [
        f"{shorten(name)} {state}, so there is nothing to model; {advice}"
        if deviation <= 1e-13 * peak and not 0 < peak < 1 / _LARGEST
        else f"{shorten(name)} varies by less than {1 / _LARGEST:g}; use smaller units"
        for name, deviation, peak in zip(table.columns, spread, size, strict=True)
        if deviation <= max(1e-13 * peak, 1 / _LARGEST)
    ]
    if messages:
        raise InputError(*(Problem(message, file=table.path) for message in messages))


def _check_independence(table: Table, known: Floats) -> None:
    rows = complete(known)
    rows = (rows - rows.mean(0)) / np.nanstd(known, axis=0)
    sizes, directions = np.linalg.eigh(rows.T @ rows / len(rows))
    if sizes[0] < 1e-10:
        tied = (n for n, w in zip(table.columns, directions[:, 0], strict=True) if abs(w) > 1e-4)
        raise file_error(
            table.path,
            f"the series {', '.join(map(shorten, tied))} follow exactly from one another; "
            "leave one out with --columns",
        )
