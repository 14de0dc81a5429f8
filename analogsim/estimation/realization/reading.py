"""From the user's data to a table of the series that are to be modelled."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from analogsim import limits
from analogsim.estimation.filtering.matrices import numbers
from analogsim.estimation.realization.spacing import step_numbers
from analogsim.io.tables.table import ROWS, Reading, Table, as_sequence, usable
from analogsim.model.errors import InputError, check_all, shorten
from analogsim.textfiles import file_error


def open_table(data: Any, time: str | None = None, **reading: Unpack[Reading]) -> Table:
    """A rising column with uneven steps is more likely a series than the time."""
    if not isinstance(data, str | os.PathLike | Table) and not hasattr(data, "items"):
        data, time = _headed(data), time or ROWS
    return as_sequence(data, time, lambda times: step_numbers(times) is not None, **reading)


def chosen(table: Table, columns: str | Sequence[str] | None) -> Table:
    if columns is None:
        wanted = usable(table) or [*table.columns][-1:]
        empty = (n for n, v in table.columns.items() if n not in wanted and np.isnan(v).all())
        notes = (f"the column {shorten(name)} is left out: it has no values" for name in empty)
        table = replace(table, notes=(*table.notes, *notes))
    else:
        several = isinstance(columns, Iterable) and not isinstance(columns, str)
        wanted = [str(name) for name in (columns if several else [columns])]
    check_all(*(partial(table.series, name) for name in wanted))
    names = dict.fromkeys(table.heading(name) or name for name in wanted)
    if not 0 < len(names) <= limits.IDENTIFIED_SERIES:
        message = f"a model takes from 1 to {limits.IDENTIFIED_SERIES} series, not {len(names)}"
        raise file_error(table.path, f"{message}; name them with --columns")
    return replace(table, columns={name: table.columns[name] for name in names})


def _headed(data: Any) -> dict[str, Any]:
    values = numbers("the data", data, np.nan)
    if values.ndim not in (1, 2) or not values.size or values[0].size > limits.IDENTIFIED_SERIES:
        raise InputError(
            f"the data have the shape {shorten(values.shape)}; give a row for each step, "
            f"and a column for each of up to {limits.IDENTIFIED_SERIES} series"
        )
    if values.ndim == 1:
        return {"y": values}
    return {f"y{number}": column for number, column in enumerate(values.T, 1)}
