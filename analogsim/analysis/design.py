"""Which values a sweep tries, and a summary of what it found."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from analogsim import limits
from analogsim.hardware.nonidealities import MOST_SEED
from analogsim.model import fields
from analogsim.model.errors import InputError, check_all, check_whole, shorten, unknown
from analogsim.model.fields import MistakeError
from analogsim.model.system import Floats
from analogsim.solver.runs import Runs

Draw = Callable[[np.random.Generator, int], Floats]

DRAWS = 1000
_FORMS = {"log": "log:FIRST:LAST:COUNT", "uniform": "uniform:LOW:HIGH", "normal": "normal:MEAN:SD"}
_GRID = "FIRST:LAST:COUNT, as in 0:1:50"


def design(
    vary: Mapping[str, Any],
    *,
    tolerances: Mapping[str, float] | None = None,
    runs: int | None = None,
    seed: int | None = None,
) -> dict[str, Floats]:
    """The values for `Computer.sweep`: every combination of the grids, and `runs` draws at each.

    vary: for each knob, its values; a distribution from scipy.stats; or text, which is "0:1:50",
        "log:0.1:10:50", "1,2,5", "uniform:LOW:HIGH" or "normal:MEAN:SD".
    tolerances: knobs to draw evenly from 1 ± a fraction, as `component_knobs` gives them.
    runs: how many draws; by default 1,000. Every point of the grid gets the same ones.
    seed: by default 0. A knob's draws depend on this and on its name alone.
    """
    for argument, knobs in (("vary", vary), ("tolerances", tolerances or {})):
        if not (isinstance(knobs, Mapping) and all(isinstance(name, str) for name in knobs)):
            raise TypeError(f"{argument} must be a dictionary by knob, not {shorten(knobs)}")
    grids: dict[str, Floats] = {}
    draws: dict[str, Draw] = {
        name: partial(_uniform, 1 - part, 1 + part)
        for name, part in (tolerances or {}).items()
        if name not in vary
    }

    def read(name: str) -> None:
        try:
            values = _read(vary[name])
        except MistakeError as mistake:
            raise InputError(f"{name} = {shorten(vary[name])}: {mistake}") from None
        if callable(values):
            draws[name] = values
        else:
            grids[name] = values

    check_all(
        *(partial(read, name) for name in vary),
        partial(check_whole, "runs", 1 if runs is None else runs, 1, limits.RUNS),
        partial(check_whole, "seed", 0 if seed is None else seed, 0, MOST_SEED),
    )
    if not draws and (runs, seed) != (None, None):
        raise InputError("runs and seed are for random draws; vary a knob as in normal:1:0.1")
    shape = (*map(len, grids.values()), (runs or DRAWS) if draws else 1)
    _check_size(shape, len(grids) + len(draws))
    columns = {}
    for axis, (name, values) in enumerate(grids.items()):
        before, after = math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
        columns[name] = np.tile(np.repeat(values, after), before)
    for name, draw in draws.items():
        generator = np.random.default_rng([seed or 0, *name.encode(errors="replace")])
        drawn = np.asarray(draw(generator, shape[-1]), float)
        if drawn.shape != shape[-1:] or not np.isfinite(drawn).all():
            raise InputError(f"{name}: each draw must be one finite number; check the distribution")
        columns[name] = np.tile(drawn, math.prod(shape[:-1]))
    return columns


def _check_size(shape: tuple[int, ...], knobs: int) -> None:
    count = math.prod(shape)
    if count > limits.RUNS:
        sizes = " × ".join(f"{size:,}" for size in shape if size > 1)
        raise InputError(f"{sizes} runs are more than the limit of {limits.RUNS:,}; take fewer")
    if count * knobs > limits.RECORDED_VALUES:
        raise InputError(
            f"{count:,} runs of {knobs:,} knobs are more than the limit of "
            f"{limits.RECORDED_VALUES:,} values; take fewer runs"
        )


def _read(given: Any) -> Floats | Draw:
    if hasattr(given, "rvs"):
        return lambda generator, count: given.rvs(size=count, random_state=generator)
    if isinstance(given, str):
        return _parsed(given)
    try:
        values = np.array(given, float, ndmin=1)
    except (TypeError, ValueError):
        raise MistakeError("give numbers, a distribution, or text such as '0:1:50'") from None
    if values.ndim > 1 or not len(values) or not np.isfinite(values).all():
        raise MistakeError("give one or more finite numbers, in a flat list")
    return values


def _parsed(text: str) -> Floats | Draw:
    words = [word.strip() for word in text.split(":")]
    if len(words) == 1:
        return np.array([_number(word) for word in text.split(",")])
    kind = words.pop(0) if words[0].isalpha() and words[0] not in ("pi", "inf", "nan") else ""
    if kind and kind not in _FORMS:
        raise MistakeError(unknown("kind of values", kind, _FORMS))
    if len(words) != (3 if kind in ("", "log") else 2):
        raise MistakeError(f"write {_FORMS.get(kind, _GRID)}")
    first, second, *rest = map(_number, words)
    if not math.isfinite(second - first):
        raise MistakeError("its numbers are too far apart")
    if kind == "uniform":
        if first > second:
            raise MistakeError("put the lower end first")
        return partial(_uniform, first, second)
    if kind == "normal":
        if second < 0:
            raise MistakeError("the standard deviation cannot be negative")
        return lambda generator, count: generator.normal(first, second, count)
    return grid(first, second, rest[0], log=kind == "log")


def grid(first: float, last: float, count: float, log: bool) -> Floats:
    """Both ends are included. Raises MistakeError."""
    if not (count == int(count) and 2 - (first == last) <= count <= limits.RUNS):
        wanted = f"a whole number from 2 to the limit of {limits.RUNS:,}"
        raise MistakeError(f"its last number is how many values, not a step, and must be {wanted}")
    if not log:
        # Divided last, so that 0.3 comes out as 0.3.
        with np.errstate(over="ignore"):
            values = first + np.arange(count) * (last - first) / max(count - 1, 1)
        values[-1] = last
        return values if np.isfinite(values).all() else np.linspace(first, last, int(count))
    if not (min(first, last) > 0 or max(first, last) < 0):
        raise MistakeError("logarithmic steps cannot reach or cross 0")
    return np.geomspace(first, last, int(count))


def _number(word: str) -> float:
    try:
        return fields.number(word)
    except MistakeError:
        forms = "FIRST:LAST:COUNT, a list such as 1,2,5, " + ", ".join(_FORMS.values())
        raise MistakeError(f"{shorten(word)} is not a finite number; write {forms}") from None


def _uniform(low: float, high: float, generator: np.random.Generator, count: int) -> Floats:
    return generator.uniform(low, high, count)


FEW = 8
"""So many values or runs can be listed one by one."""


class Spread(NamedTuple):
    """Of a figure, over the `runs` that have it. `min_run` and `max_run` are indexes."""

    runs: int
    min: float
    p5: float
    median: float
    p95: float
    max: float
    mean: float
    std: float
    min_run: int
    max_run: int


def spread(runs: Runs, name: str, reduction: str) -> Spread | None:
    figures = runs.reduced(name, reduction)
    sound = np.flatnonzero(np.isfinite(figures) & ~runs.failed)
    if not len(values := figures[sound]):
        return None
    with np.errstate(all="ignore"):
        low, p5, median, p95, high = np.percentile(values, [0, 5, 50, 95, 100]).tolist()
        mean, std = float(values.mean()), float(values.std(ddof=int(len(values) > 1)))
    ends = int(sound[values.argmin()]), int(sound[values.argmax()])
    return Spread(len(values), low, p5, median, p95, high, mean, std, *ends)


def varied(params: Mapping[str, Floats]) -> list[str]:
    return [name for name, values in params.items() if (values != values[0]).any()]


def is_stepped(values: Floats) -> bool:
    """Whether values come from a grid or a short list, and not from random draws."""
    steps = np.diff(np.unique(values, return_index=True)[1])
    return len(steps) < FEW or bool((steps > 0).all() or (steps < 0).all())


def settings_of(runs: Runs, index: int, names: list[str]) -> str:
    return ", ".join(f"{name} = {runs.params[name][index]:.6g}" for name in names)
