"""The result of `identify`, and its model as a patch of track-stores and summers."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analogsim.estimation.filtering.passes import deviations
from analogsim.estimation.realization.state_space import SeriesForecast
from analogsim.hardware.scaling.rules import STEPS
from analogsim.io.importers.imported import tidy
from analogsim.io.tables.columns import ROWS
from analogsim.io.tables.parsing import unit_of
from analogsim.io.tables.table import Floats, Table
from analogsim.model.errors import InputError
from analogsim.model.names import Names
from analogsim.patch.documents import FORMAT
from analogsim.patch.netlist import Patch, Source
from analogsim.patch.toml_writer import spell_document, spell_lines, spell_section
from analogsim.rounding import round_up
from analogsim.wording import listed

_ROOM = 4.5  # deviations, so that the shocks hardly ever overload an amplifier
_MOST_TESTED = 12
_FINEST = 1e-9  # of its start, such as a Unix time: a shorter run would be lost in rounding
_KNOBS = {
    "shocks": {"value": 0, "min": 0, "max": 1, "label": "size of the shocks"},
    "draw": {"value": 0, "min": 0, "max": 100, "label": "which future"},
}
Blocks = dict[str, dict[str, Any]]
_CLOCK: Blocks = {
    "early": {"type": "clock", "period": 1},
    "late": {"type": "not", "in": "early"},
}
_ABOUT = (
    "A state-space model of {names}, found in {file} by {method}. It goes on from the last row, "
    "{last}, with one step in each period of the clock:",
    "    x[t+1] = A x[t] + G e[t]\n    y[t]   = C x[t] + e[t]",
    "With the knob shocks at 0, the stairs are the forecasts. At 1 the innovations e have their "
    "true size, and each whole number of draw is another possible future.",
)


def forecast_patch(outlook: SeriesForecast, method: str, warnings: Sequence[str]) -> Patch:
    table, circuit = outlook.series.table, _PatchBuilder(outlook)
    run, times = _timing(outlook)
    about = [
        part.format(
            names=listed(table.columns),
            file=Path(table.path).name,
            method=method,
            last=table.show_time(table.times[-1]),
        )
        for part in _ABOUT
    ]
    about += [f"Warning: {w.removeprefix(f'{table.path}: ')}." for w in warnings]
    head = {
        "format": FORMAT,
        "title": f"Forecast of {listed(' '.join(name.split()) for name in table.columns)}",
        "about": "\n\n".join(p if p[0] == " " else textwrap.fill(p, 100) for p in about) + "\n",
        "params": _KNOBS,
        "run": run | {"show": circuit.outputs},
    }
    tested = np.unique(np.geomspace(1, outlook.count, _MOST_TESTED).round().astype(int)) - 1
    tested = np.arange(outlook.count) if outlook.count <= _MOST_TESTED else tested
    expect: list[dict[str, Any]] = [
        {
            "signal": name,
            "at": [_number(time, 15) for time in times[tested]],
            "value": [_number(value, 9) for value in values[tested]],
            "tol": _number(1e-7 * abs(circuit.scales[name]), 3),
        }
        for name, values in zip(circuit.outputs, outlook.forecast().values(), strict=True)
    ]
    expect.append({"overloads": []})
    parts = [f"\n# {comment}\n{spell_lines(blocks)}" for comment, blocks in circuit.parts.items()]
    text = f"{spell_document(head)}\n[blocks]\n{spell_lines(_CLOCK)}{''.join(parts)}"
    text += f"\n# The forecasts, as the matrices give them{spell_section(('expect',), expect)}"
    blocks = _CLOCK | {n: block for part in circuit.parts.values() for n, block in part.items()}
    panel = {"positions": _positions(blocks, circuit.columns)}
    text += spell_section(("panel",), panel)
    return Patch(head | {"blocks": blocks, "expect": expect, "panel": panel}, Source(text=text))


def _positions(blocks: Blocks, columns: list[list[str]]) -> dict[str, list[int]]:
    """Columns from left to right, as the signals flow. Each has room for its modules' jacks."""
    places: dict[str, list[int]] = {}
    for across, names in enumerate(filter(None, columns)):
        cords = [blocks.get(name, {}).get("in") for name in names]
        pitch = 120 + 20 * max(len(given) if isinstance(given, list) else 1 for given in cords)
        top = -pitch * len(names) // 20 * 10
        places |= {name: [190 * across, top + pitch * down] for down, name in enumerate(names)}
    return places


def _timing(outlook: SeriesForecast) -> tuple[dict[str, Any], Any]:
    """The run, and the forecasts' times. Each is in the middle of its stair, clear of the edges."""
    table, times, step = outlook.series.table, outlook.times, outlook.steps.length
    unit = "step" if table.time == ROWS else unit_of(table.time) or ""
    if outlook.steps.weekday is not None:
        times, unit = np.arange(1.0, outlook.count + 1), "working day"
    elif step * outlook.count < _FINEST * abs(times[0]):
        times, step, unit = np.arange(1.0, outlook.count + 1), 1, "step"
    elif calendar := table.calendar:
        unit = calendar.unit + f" since {calendar.show(0)}" * (calendar.origin is not None)
    each = 100 if outlook.count <= 100 else 10  # the run ends a sample before the next stair
    run = {
        "start": _number(times[0] - step / 2, 15),
        "duration": _number((outlook.count - 1 / each) * step, 12),
        "time_scale": _number(1 / step, 12),
        "time_unit": unit,
        "samples": each * outlook.count,
    }
    return {key: value for key, value in run.items() if value != ""}, times


class _PatchBuilder:
    """The blocks, in `parts` under their comments. Its sums are worked out in problem units."""

    def __init__(self, outlook: SeriesForecast) -> None:
        self._outlook, self._series = outlook, outlook.series
        self._digits = 9 + len(str(outlook.count))  # rounding adds up from step to step
        names = Names([*_KNOBS, *_CLOCK])
        self.outputs = [names.for_label(heading) for heading in self._series.table.columns]
        self.scales: dict[str, float] = {"+1": 1}
        self.parts: dict[str, Blocks] = {}
        logged, past = self._series.log, ("last", "older")[: self._series.difference]
        self._levels = (
            [names.for_label(f"ln_{n}") for n in self.outputs] if logged else self.outputs
        )
        self._order = len(outlook.state) - len(past) * len(self.outputs)
        self._states = [names.for_label(f"x{number}") for number in range(1, self._order + 1)]
        self._states += [
            names.for_label(f"{when}_{name}") for when in past for name in self._levels
        ]
        self._noises = [names.for_label(f"shock_{name}") for name in self.outputs]
        # The predictor's levels are standardized, and the patch's are not.
        self._units = np.append(np.ones(self._order), np.tile(self._series.scale, len(past)))
        self._root = np.linalg.cholesky(outlook.predictor.model.noise)
        self._takers = [names.for_label(f"to_{name}") for name in self._states]
        self._choose_scales()
        self._add_shocks()
        self._add_states()
        self._add_series()

    @property
    def columns(self) -> list[list[str]]:
        """The blocks as they stand on the panel."""
        own, past = slice(self._order), slice(self._order, None)
        return [
            [*_CLOCK, *self._noises, "±1"],
            *(names[own] for names in (self._takers, self._states)),
            self._levels,
            *(names[past] for names in (self._takers, self._states)),
            self.outputs * self._series.log,
        ]

    def _choose_scales(self) -> None:
        mean, std, states, spreads = self._outlook.course
        peaks = np.append(
            (abs(states) + _ROOM * spreads).max(0) * self._units,
            (abs(mean) + _ROOM * std).max(0) * self._series.scale,
        )
        for name, peak in zip([*self._states, *self._levels], peaks, strict=True):
            self.scales[name] = tidy(round_up(peak or 1, STEPS))
        for name in self._levels:
            self.scales[name] *= -1  # a summer inverts
        self.scales |= dict.fromkeys(self._noises, 5)
        if self._series.log:
            peaks = self._series.restored(mean + _ROOM * std).max(0)
            if not ((peaks > 1e-300) & (peaks < 1e300)).all():
                raise InputError("the forecasts grow beyond all numbers; forecast fewer steps")
            for name, peak in zip(self.outputs, peaks, strict=True):
                self.scales[name] = tidy(round_up(peak, STEPS))

    def _add_shocks(self) -> None:
        noise = {"type": "noise", "rms": "shocks / 5", "period": 1, "seed": "floor(draw)"}
        comment = "Independent shocks of deviation 1, which the gains below mix into e"
        self.parts[comment] = {name: noise | {"scale": 5} for name in self._noises}

    def _add_states(self) -> None:
        model, blocks = self._outlook.predictor.model, {}
        weights = np.hstack([model.a / self._units, model.g @ self._root])
        older = [*self._levels, *self._states[self._order :]]
        for index, name in enumerate(self._states):
            terms: Iterable[tuple[str, float]]
            if index < self._order:
                terms = zip([*self._states, *self._noises], weights[index], strict=True)
            else:
                terms = [(older[index - self._order], 1)]
            taker, scale = self._takers[index], self.scales[name]
            start = self._outlook.state[index] * self._units[index] / scale
            blocks[taker] = {
                "type": "track_store",
                "in": self._inputs(terms, scale),
                "track": "late",
                "initial": _number(-start, self._digits),
                "scale": -scale,
            }
            blocks[name] = {"type": "track_store", "in": taker, "track": "early", "scale": scale}
        self.parts["Each pair takes its next state late in a step, and then passes it on"] = blocks

    def _add_series(self) -> None:
        predictor, blocks = self._outlook.predictor, {}
        weights = np.column_stack([predictor.model.c / self._units, self._root, predictor.offset])
        sources, series = [*self._states, *self._noises, "+1"], self._series
        for index, heading in enumerate(series.table.columns):
            level, name = self._levels[index], self.outputs[index]
            terms = zip(sources, weights[index] * series.scale[index], strict=True)
            scale = self.scales[level]
            blocks[level] = {"type": "summer", "in": self._inputs(terms, -scale), "scale": scale}
            if series.log:
                blocks[name] = {
                    "type": "function",
                    "in": f"{scale}*{level}",
                    "f": "exp",
                    "gain": _number(1 / self.scales[name], 12),
                    "scale": self.scales[name],
                }
            if heading != name:
                blocks[name]["label"] = heading
        self.parts["The series, with their means put back"] = blocks

    def _inputs(self, terms: Iterable[tuple[str, float]], scale: float) -> str | list[str]:
        """The cords whose Σ carries this weighted sum at this scale."""
        gains = [(name, weight * self.scales[name] / scale) for name, weight in terms if weight]
        cords = [n if g == 1 else f"{_number(g, self._digits)}*{n}" for n, g in gains] or ["0"]
        return cords[0] if len(cords) == 1 else cords


def _number(value: float, digits: int) -> float:
    return tidy(float(f"{value:.{digits}g}"))


@dataclass(frozen=True, eq=False, repr=False)
class Realization:
    """The model x[t+1] = Ax[t] + Ge[t], y[t] = Cx[t] + e[t], and its forecasts.

    y is the data after any logs and differences, less `mean`, over `scale`. `fitted`, `forecast`
    and the scores are in the data's own units, by the name of the series.
    """

    data: Table
    """The series, in the order of y, with a row for every step."""
    method: str
    lags: tuple[int, int]
    """The past and the future lags of the Hankel matrix."""
    singular_values: Floats
    A: Floats
    G: Floats
    C: Floats
    state_covariance: Floats
    """Π."""
    innovation_covariance: Floats
    initial_state: Floats
    """Backcast, for the first row of y."""
    mean: Floats
    scale: Floats
    arma: tuple[Floats, Floats]
    """Numbers a and matrices B: y[t] = Σ a[k−1]·y[t−k] + e[t] + Σ B[k−1] @ e[t−k]."""
    fitted: Mapping[str, Floats]
    """Each row, one step ahead. Only in the rows held out are these true forecasts."""
    statistics: Mapping[str, Mapping[str, Any]]
    """For each series: mean_error, mad, fpe, rmse and autocorrelations."""
    holdout: Mapping[str, Any] | None
    """rows, var_lags, and rmse and mad as {series: {model, no_change, var}}."""
    forecast_t: Floats
    forecast: Mapping[str, Floats]
    """After logs, these are medians."""
    repairs: tuple[str, ...]
    """Has "unstable" if poles had to be moved, or "riccati" if that equation had no solution."""
    warnings: tuple[str, ...]
    _outlook: SeriesForecast

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def poles(self) -> NDArray[np.complex128]:
        """The eigenvalues of A, the largest first."""
        poles = np.linalg.eigvals(self.A).astype(complex)
        return poles[np.lexsort((-poles.imag, -abs(poles)))]

    def interval(self, level: float = 0.95) -> dict[str, tuple[Floats, Floats]]:
        """The lower and upper edges of each forecast, which take the model as known."""
        low, high = (self._outlook.forecast(sign * deviations(level)) for sign in (-1, 1))
        return {name: (low[name], high[name]) for name in low}

    @cached_property
    def patch(self) -> Patch:
        """The model on clocked track-store pairs. It runs through the forecasts, and tests them."""
        return forecast_patch(self._outlook, f"{self.method.title()}'s method", self.warnings)

    def __repr__(self) -> str:
        return f"<Realization of {', '.join(self.forecast)}: {self.method}, order {self.order}>"
