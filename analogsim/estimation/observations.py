"""Matching a table's columns to a model's signals, and the solver tolerance that the data need."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analogsim.analysis.trial_runs import run_through
from analogsim.estimation.setup import read_setup
from analogsim.io.tables.columns import find
from analogsim.io.tables.table import Table, as_table
from analogsim.model.errors import InputError, Problem, shorten, unknown
from analogsim.model.model import Model
from analogsim.model.primitive import Role
from analogsim.model.system import Floats
from analogsim.textfiles import file_error

# Data that begin after the run, and this many of their own spans after its start, keep another
# calendar: years from 1900, say, against a model that counts from 0.
_FAR_SPANS = 3
_FAR_UNITS = 20  # times the length of the run, beyond which the data may be in another unit


class Observations(NamedTuple):
    """The data, matched to the signals of a model."""

    signals: tuple[str, ...]
    times: Floats
    values: Floats
    """A row for each time and a column for each signal, with nan for a gap."""
    columns: tuple[str, ...]
    """The heading of each signal's column."""
    model: Model
    """The model to run: the one given, unless its start had to be moved to the data."""
    warnings: tuple[str, ...]


def without_halting(model: Model) -> Model:
    """A patch is scaled for its guess, so a run that follows the data may well overload. And a
    trial that stopped just short of the last measurement would wall off the best fit."""
    going = {name: each for name, each in model.variables.items() if not each.values.get("stop")}
    if len(going) < len(model.variables):
        model = replace(model, variables=going)
    return model.with_run(on_overload="warn") if model.run.on_overload == "halt" else model


def stop_warnings(model: Model, last: float) -> list[str]:
    """If the model's own run would end before a time that it has been followed to."""
    span = last - model.run.start
    if span > 0 and any(variable.values.get("stop") for variable in model.variables.values()):
        trace, _ = run_through(model.with_run(duration=span), [])
        if trace.stopped and trace.t[-1] < last - 1e-3 * span:
            ended = f"by itself the model ends at t = {trace.t[-1]:.6g}, by {trace.stopped}"
            return [f"{ended}; the equations were followed on past that, to t = {last:g}"]
    return []


def observations(
    model: Model,
    data: object,
    observe: Mapping[str, str] | None = None,
    between: tuple[float, float] | None = None,
) -> Observations:
    """`observe` gives some signals their columns. Other columns go to the signals named like them.

    Rows before the model's start, or not `between` two times, are left out.
    """
    if not isinstance(observe or {}, Mapping):
        raise InputError(f'observe = {shorten(observe)}: write it as {{"signal": "column"}}')
    setup = read_setup(model)
    table = as_table(data, time=setup.time, time_unit=model.run.time_unit)
    pairs = _pairs(model, table, observe or setup.observe)
    ratios = {name: table.ratio(c, model.variables[name].unit) for name, c in pairs.items()}
    values = np.column_stack([table.columns[c] * ratios[name] for name, c in pairs.items()])
    times = table.times
    try:
        low, high = map(float, (-np.inf, np.inf) if between is None else between)
    except (TypeError, ValueError):
        raise InputError(f"between = {shorten(between)}: give a first and a last time") from None
    wanted = (low <= times) & (times <= high)
    if not wanted.any():
        span = f"its times go from {times[0]:g} to {times[-1]:g}"
        raise file_error(table.path, f"it has no rows between {low:g} and {high:g}; {span}")
    times, values, warnings = times[wanted], values[wanted], []
    # Whoever read a Table has its notes already.
    if not isinstance(data, Table):
        warnings += [table.unsaved[c] for c in pairs.values() if c in table.unsaved]
    for name in (name for name, ratio in ratios.items() if ratio != 1):
        unit = model.variables[name].unit
        warnings.append(f"the column {shorten(pairs[name])} is converted to the model's {unit}")
    start, end = model.run.start, model.run.start + model.run.duration
    # Dates and the start may be the same instant, and differ by rounding.
    times = np.where(abs(times - start) <= 4 * np.spacing(abs(start)), start, times)
    first, last = float(times[0]), float(times[-1])
    spans = f"the data go from {first:g} to {last:g}, and the model from {start:g} to {end:g}"
    if table.unit_of_time and not model.run.time_unit and last - start > _FAR_UNITS * (end - start):
        warnings.append(
            f"{spans}; the model names no unit of time, so it is taken to count in the data's, "
            f"{table.unit_of_time}"
        )
    if last < start:
        raise file_error(table.path, f"{spans}; start the model earlier, or check the time column")
    if first > end and first - start > _FAR_SPANS * (last - first) > 0:
        model = replace(model.with_run(start=first), expectations=())
        advice = "if it should start earlier, make its run reach the data"
        warnings.append(f"{spans}, so the model was started at {first:g}; {advice}")
    elif early := int((times < start).sum()):
        rows = "1 row is" if early == 1 else f"{early:,} rows are"
        warnings.append(f"{rows} before the model's start at {start:g}, and so left out")
        times, values = times[early:], values[early:]
    for column, series in zip(pairs.values(), values.T, strict=True):
        if np.isnan(series).all():
            message = f"the column {shorten(column)} has no values from {times[0]:g} on"
            raise file_error(table.path, f"{message}; fill it or remove it")
    return Observations(tuple(pairs), times, values, tuple(pairs.values()), model, tuple(warnings))


def signal_named(model: Model, name: str, among: Iterable[str] | None = None) -> str | None:
    """By its name, else by its label; exactly, else spelled otherwise. It must be the only one."""
    names = list(model.variables if among is None else among)
    if name in names:
        return name
    for matches in (
        [n for n in names if model.variables[n].label == name],
        [n for n in names if n.casefold() == name.casefold()],
    ):
        if len(matches) == 1:
            return matches[0]
    return model.labelled(name, names)


def _pairs(model: Model, table: Table, observe: Mapping[str, str]) -> dict[str, str]:
    pairs, problems = {}, []
    for name, heading in ((str(key), str(value)) for key, value in observe.items()):
        signal = signal_named(model, name)
        if signal is None:
            swapped = name in table.columns and signal_named(model, heading)
            advice = f"the signal comes first: write {heading}={name}"
            message = advice if swapped else unknown("signal", name, model.variables)
            problems += model.source.locate([Problem(f"cannot observe {name}: {message}")])
        elif column := table.heading(heading):
            pairs[signal] = column
        else:
            try:
                table.series(heading)  # it knows best what is wrong with a column
            except InputError as error:
                problems += error.problems
    if problems:
        raise InputError(*problems)
    # An input with no settings, such as a measured one, would only be compared with itself.
    inputs = {name for name in model.having(Role.INPUT) if not model.knobs.settings(name, {})}
    outputs = [name for name in model.variables if name not in inputs]
    for column in sorted(table.columns, key=lambda column: column not in model.variables):
        taken = column in pairs.values() or column in inputs
        if not taken and (signal := signal_named(model, column, outputs)):
            pairs.setdefault(signal, column)
    for signal in outputs:
        column = find(signal, table.columns)  # as in "v (V)"
        if column and column not in pairs.values() and not signal_named(model, column):
            pairs.setdefault(signal, column)
    for column, cell in table.texts.items():
        is_numeric = column in table.faults or any(map(str.isdigit, cell[:2]))
        signal = signal_named(model, column, outputs) or signal_named(
            model, column.split(" (")[0], outputs
        )
        if is_numeric and signal and signal not in pairs:
            table.series(column)  # which says what in it is not a number
    if not pairs:
        if len(table.columns) < 2 and table.faults:
            raise next(iter(table.faults.values()))
        # Of several columns, the first may well hold codes, so none is proposed.
        only = [c for c, values in table.columns.items() if not np.isnan(values).all()]
        pair = f"{model.shown[0]}={only[0] if len(only) == 1 else 'COLUMN'}"
        example = f'--observe "{pair}"' if " " in pair else f"--observe {pair}"
        names = f"{shorten(', '.join(table.columns))} against {shorten(', '.join(model.shown))}"
        message = f"no column is named like a signal ({names}); pair them, as in {example}"
        raise file_error(table.path, message)
    return pairs


ROUGH, FINE = 1e-9, 1e-12
"""The solver's tolerance while exploring, and for the answer."""
RESOLVED = 1e3
"""An error under this many tolerances may be the solver's own."""


def sizes_of(values: Floats) -> Floats:
    sizes = np.nanmax(abs(values), axis=0)
    return np.where(sizes > 0, sizes, 1.0)


def least_variances(values: Floats) -> Floats:
    """A fitted variance is kept above this, so that the solver's own errors count for nothing."""
    return (RESOLVED * FINE * sizes_of(values)) ** 2


def fineness_of(seen: Observations) -> float:
    """Tightens tolerances where the data are far below a machine unit, or else a start value."""
    model, least = seen.model, 1.0
    for name, size in zip(seen.signals, sizes_of(seen.values), strict=True):
        start = model.knobs.settings(name, {}).get("initial", 0.0)
        if scale := abs(model.scales[name] * (model.has_machine_units or start)):
            least = min(least, 10 * float(size / scale))
    return least


def tolerance(model: Model, wanted: float, fineness: float) -> float:
    return max(min(wanted, model.run.tol) * fineness, 1e-15)
