"""The model's times, and the run that keeps to them."""

from __future__ import annotations

import math
from typing import Any

from analogsim.io.importers.imported import tidy
from analogsim.io.importers.system_dynamics.expanding import Expansion
from analogsim.io.importers.system_dynamics.functions.site import Clock
from analogsim.io.importers.system_dynamics.model import (
    SAVE,
    START,
    STEP,
    STOP,
    Model,
    RefusalError,
    unsupported,
)
from analogsim.io.importers.system_dynamics.network import Constant
from analogsim.model.expression import Expression

_METHODS = {"euler": "Euler", "rk4": "RK4", "adaptive": "the adaptive solver"}
_ROUNDING = 1e-3
"""The part of a save interval that is put down to a step such as 0.0833333."""


def clock_of(model: Model, method: str, duration: float | None) -> Clock:
    """Raises InputError with all that is wrong with the model, if its times cannot be had."""
    if model.problems:
        _refuse(model, method)
    expansion, times = Expansion(model, None), {}
    controls = {k: v for k, v in model.controls.items() if k != STOP or duration is None}
    expansion.expand(controls.values())
    network = expansion.network
    for control, variable in controls.items():
        value = Expression.named(expansion.names[variable.label])
        with model.blaming(variable.label, variable.line):
            if control != START and network.varies(value):
                advice = "make it a constant" + ", or give --duration" * (control == STOP)
                raise unsupported("a time setting that changes in the run", advice)
            times[control] = network.start_value(value)
            if not math.isfinite(times[control]) or (control == STEP and times[STEP] <= 0):
                raise RefusalError(f"it is {times[control]:g}; make it a number above 0")
            if control == STOP and times[STOP] < times.get(START, -math.inf):
                raise RefusalError(f"it is before the start, {times[START]:g}; make it later")
    if model.problems:
        _refuse(model, method)
    if network.varies(Expression.named(expansion.names[controls[START].label])):
        model.notice(f"The initial time changes in the run. It is taken as {times[START]:g}.")
    for name, part in network.parts.items():
        if isinstance(part, Constant) and network.owners[name] not in model.controls.values():
            label = network.owners[name].label
            model.notice(f'"{label}" sets the times of the run, but its knob does not move them.')
    stop = times[STOP] if duration is None else times[START] + duration
    return Clock(times[START], stop, times[STEP], max(times.get(SAVE, 0), times[STEP]), method)


def _refuse(model: Model, method: str) -> None:
    """Any clock will do to find the rest of the mistakes."""
    variables = [v for v in model.variables.values() if v.equation is not None]
    Expansion(model, Clock(0, 1, 1, 1, method)).expand(variables)


def run_table(model: Model, clock: Clock) -> dict[str, Any]:
    span = float(f"{clock.stop - clock.start:.15g}")
    interval = clock.save if clock.save <= span else clock.step
    saves = max(1, math.floor(min(span / interval, 1e18) + _ROUNDING))
    duration = span
    if not math.isclose(saves * interval, span, rel_tol=1e-12):
        duration = float(f"{saves * interval:.15g}")
        end = f"{clock.start + duration:.10g}, and not {clock.stop:.10g}"
        model.notice(f"The run ends at {end}: a whole number of save intervals.")
    steps = interval / clock.step
    if clock.is_fixed and abs(steps - round(steps)) > _ROUNDING:
        model.notice("The save interval is no whole number of steps, so samples are interpolated.")
    if model.method.casefold() != clock.method:
        used = _METHODS[clock.method]
        offer = " Import it with the method rk4 to keep to that." * (model.method.upper() == "RK4")
        model.notice(f"The file asks for {model.method}, and the patch uses {used}.{offer}")
    run: dict[str, Any] = {"start": tidy(clock.start)} if clock.start else {}
    run["duration"] = tidy(duration)
    if model.time_unit:
        run["time_unit"] = model.time_unit
    run["method"] = clock.method
    if clock.is_fixed:
        run["step"] = tidy(clock.step)
    return run | {"samples": saves + 1, "on_overload": "ignore"}
