"""What a run is to record, and when."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from analogsim import limits
from analogsim.model.errors import InputError, shorten, unknown
from analogsim.model.model import Model
from analogsim.model.settings import RunSettings, with_options
from analogsim.model.system import Floats


class Plan(NamedTuple):
    run: RunSettings
    signals: list[str]
    times: Floats
    machine_times: Floats


def make_plan(
    model: Model,
    signals: Iterable[str] | None,
    duration: float | None,
    samples: int | None,
    times: ArrayLike | None,
    tol: float | None,
) -> Plan:
    run = with_options(model.run, duration=duration, samples=samples, tol=tol)
    asked = None if times is None else _checked_times(times, run)
    names = checked_signals(model, signals, run.samples if asked is None else len(asked))
    if asked is None:
        elapsed = even_times(run.duration, run.samples)
        return Plan(run, names, run.start + elapsed, elapsed * run.time_scale)
    return Plan(
        run, names, asked, np.clip(run.machine_time(asked), 0, run.duration * run.time_scale)
    )


def even_times(duration: float, samples: int) -> Floats:
    # Divided last, so that 0.3 comes out as 0.3.
    times = np.arange(samples, dtype=float) * duration / (samples - 1)
    times[-1] = duration
    return times


def as_names(signals: Iterable[str]) -> tuple[str, ...]:
    """One name, or several, as a tuple."""
    several = isinstance(signals, Iterable) and not isinstance(signals, str)
    names = tuple(signals) if several else (signals,)
    if not all(isinstance(name, str) for name in names):
        raise TypeError(f"signals must be a name or a list of names, not {shorten(signals)}")
    return cast("tuple[str, ...]", names)


def checked_signals(model: Model, signals: Iterable[str] | None, samples: int) -> list[str]:
    chosen = model.shown if signals is None else as_names(signals)
    names = list(dict.fromkeys(model.with_elements(map(model.resolve, chosen))))
    if strange := [name for name in names if not model.has_signal(name)]:
        raise InputError(*(unknown("signal", n, [*model.arrays, *model.signals]) for n in strange))
    if len(names) * samples > limits.RECORDED_VALUES:
        raise InputError(
            f"{len(names):,} signals of {samples:,} samples are more than the limit of "
            f"{limits.RECORDED_VALUES:,} values; show fewer signals, or take fewer samples"
        )
    return names


def _checked_times(times: ArrayLike, run: RunSettings) -> Floats:
    try:
        asked = np.array(times, float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"times = {shorten(times)}: it must be a list of numbers") from None
    part = (asked - run.start) / run.duration
    if (
        asked.ndim > 1
        or not ((part >= -1e-9) & (part <= 1 + 1e-9)).all()
        or (np.diff(asked) < 0).any()
    ):
        end = run.start + run.duration
        raise InputError(f"times must rise, and lie within the run, from {run.start:g} to {end:g}")
    return asked
