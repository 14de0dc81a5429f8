"""The settings of a run: its span, its samples and its method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from analogsim import limits
from analogsim.model import fields
from analogsim.model.errors import InputError
from analogsim.model.fields import Converters, Fields
from analogsim.model.primitive import POSITIVE, Rule, whole

DEFAULT_TOL = 1e-9
METHODS = ("adaptive", "euler", "rk4")
OVERLOAD_ACTIONS = ("warn", "halt", "saturate", "ignore")


@dataclass(frozen=True)
class RunSettings:
    """In problem units. A patch has them in its `[run]` table."""

    duration: float = 10.0
    start: float = 0.0
    time_scale: float = 1.0
    time_unit: str = ""
    show: tuple[str, ...] = ()
    samples: int = 1001
    tol: float = DEFAULT_TOL
    on_overload: str = "warn"
    method: str = "adaptive"
    step: float | None = None

    def machine_time(self, problem_time: Any) -> Any:
        return (problem_time - self.start) * self.time_scale

    def problem_time(self, machine_time: Any) -> Any:
        return self.start + machine_time / self.time_scale


_SAMPLES = fields.ruled(whole(2, limits.SAMPLES))
RUN: Converters = {
    "duration": fields.ruled(POSITIVE),
    "start": fields.number,
    "time_scale": fields.ruled(POSITIVE),
    "time_unit": fields.text,
    "samples": lambda value: int(_SAMPLES(value)),
    "tol": fields.ruled(Rule(lambda tol: 1e-15 <= tol < 1, "at least 1e-15, and below 1")),
    "on_overload": fields.one_of("action", OVERLOAD_ACTIONS),
    "method": fields.one_of("method", METHODS),
    "step": fields.ruled(POSITIVE),
}


def with_options(run: RunSettings, **options: object) -> RunSettings:
    """The settings with those options that are not None put in, or an InputError."""
    chosen = {key: value for key, value in options.items() if value is not None}
    if not chosen:
        return run
    given = Fields(chosen, (), [])
    changed = replace(run, **given.read_all({key: RUN[key] for key in chosen}))
    if message := span_fault(changed):
        given.complain(message)
    if given.problems:
        raise InputError(*given.problems)
    return changed


def span_fault(run: RunSettings) -> str | None:
    if not 1e-100 < run.duration * run.time_scale < 1e100:
        return f"duration = {run.duration:g} must come to between 1e-100 and 1e100 machine seconds"
    if run.duration < 1e-10 * abs(run.start):
        return f"duration = {run.duration:g} is lost in rounding beside start = {run.start:g}"
    return None
