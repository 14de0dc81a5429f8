"""Putting function generators into a model, as its controls."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from analogsim.analysis.names import Limits, bounds_of, unit_of
from analogsim.analysis.trial_runs import ModelBuilder, weighted_sum
from analogsim.hardware.scaling.rescale import rescale
from analogsim.hardware.synthesis.patching import unscaled_patch
from analogsim.language.mistakes import EquationSource
from analogsim.model.element import Input
from analogsim.model.equations import IMPLICIT, auxiliary, state
from analogsim.model.errors import InputError, Problem, unknown
from analogsim.model.events import HELD, WHEN
from analogsim.model.expression import Expression
from analogsim.model.model import Model
from analogsim.model.names import fresh
from analogsim.model.primitive import Role
from analogsim.model.system import Floats
from analogsim.patch.blocks import new_block
from analogsim.patch.conversion import as_patch
from analogsim.patch.netlist import Patch
from analogsim.solver.session import Progress


@dataclass(frozen=True)
class ControlInput:
    """A control, which becomes a function generator. Its figures are in problem units."""

    target: str
    """The parameter or variable whose place it takes, or the state that it feeds."""
    name: str
    low: float
    high: float
    rest: float
    """Where it stands when it has nothing to do."""
    scale: float
    size: float
    """How large it is likely to be."""


def control_of(
    model: Model, scales: Mapping[str, float], target: str, limits: Limits | None
) -> ControlInput:
    name, variable, rest = target, model.variables.get(target), 0.0
    if target in model.params:
        usual, rest = bounds_of(model, target), model.params[target].value
        size = scale = unit_of(model, target)
    elif variable is None:
        raise InputError(unknown("control", target, [*model.params, *model.variables]))
    elif variable.is_logic:
        raise InputError(f"the control {target} is logic; choose an analog signal or a parameter")
    elif variable.role is Role.STATE:
        name = fresh(f"{target}_flow", model.signals, joint="")
        usual, size = (-math.inf, math.inf), scales[target] / model.run.duration
        scale = size
    else:
        size, scale = scales[target], variable.scale
        usual = (-size, size) if model.has_machine_units else (-math.inf, math.inf)
    low, high = limits or usual
    if not low < high:
        raise InputError(
            f"the limits of {target} are {low:g} and {high:g}; the first must be lower"
        )
    return ControlInput(
        target, name, float(low), float(high), min(max(rest, low), high), scale, size
    )


def with_controls(
    builder: ModelBuilder, knots: Floats, curves: Mapping[ControlInput, Sequence[Expression]]
) -> Model:
    """With a generator for each curve of machine units. After the last knot it drops to rest."""
    model, run = builder.model, builder.model.run
    clock = Input(builder.add("time_base", replace(new_block("time"), label="time base")))
    _vary(builder, {c.name: c for c in curves if c.target in model.params})
    times = [Expression.of(float(time)) for time in run.machine_time(knots)]
    for control, heights in curves.items():
        points = [*zip(times, heights, strict=True)]
        if knots[-1] < run.start + run.duration * (1 - 1e-6):
            points.append((times[-1] * (1 + 1e-6), Expression.of(control.rest / control.scale)))
        old = model.signal(control.name) if model.has_signal(control.name) else None
        builder.variables[control.name] = replace(
            new_block("dfg", inputs=[clock], points=tuple(points)),
            scale=control.scale,
            unit=old.unit if old else "",
            label=old.label if old else "",
            unbounded=not model.has_machine_units,
        )
        if control.name != control.target:
            builder.feed(control.target, Expression.named(control.name))
    return builder.built(show=tuple(dict.fromkeys([*model.shown, *(c.name for c in curves)])))


def _only_for_starts(model: Model) -> set[str]:
    """The variables that do nothing but work out the start values of states."""
    reads = {name: list(variable.mentions()) for name, variable in model.variables.items()}
    read = {source for pairs in reads.values() for _, source in pairs}
    live = [*model.states, *(name for name in reads if name not in read or name in model.shown)]
    unseen = reads.keys() - set(live)
    for name in live:
        for key, source in reads[name]:
            if source in unseen and not model.variables[name].only_starts_from(key):
                unseen.remove(source)
                live.append(source)
    return unseen


def _vary(builder: ModelBuilder, controls: Mapping[str, ControlInput]) -> None:
    """Make signals of some parameters. Start values keep the values that those had."""
    model, problems, starts = builder.model, [], _only_for_starts(builder.model)
    signals = {name: c.scale * Expression.named(name) for name, c in controls.items()}
    fixed = {name: Expression.of(builder.params.pop(name).value) for name in controls}
    for name, variable in model.variables.items():
        values, definition = dict(variable.values), variable.definition
        for key, used in {k: n for k, n in variable.mentions() if n in controls}.items():
            setting, is_start = values[key], key == "initial" or definition.keys[key].start_only
            if is_start or (name in starts and key in ("value", "k")):
                values[key] = setting.substituted(fixed)
            elif definition in (HELD, WHEN, IMPLICIT) or definition.problem_units:
                if key == "time":  # an equation reads a signal as it read the parameter
                    length = builder.add(f"{name}_by", auxiliary(values.pop(key), owner=name))
                    values["varying_time"] = Expression.named(length)
            elif key in ("value", "condition"):
                values[key] = setting.substituted(signals)
            elif key in ("k", "rate"):
                value = setting.substituted(signals) * weighted_sum(variable)
                # The pot stays, at 1, since it can overload and a formula cannot.
                product = builder.add(f"{name}_product", new_block("formula", value=value))
                values |= {"in": (Input(product),), key: Expression.of(1)}
            else:
                message = f"{used} sets its {key}, which cannot vary; choose another control"
                problems.append(Problem(message, ("blocks", name, key)))
            builder.variables[name] = replace(variable, values=dict(values))
    if problems:
        raise model.source.error(*problems)


def controlled_circuit(
    model: Model, controls: Collection[str], progress: Progress | None = None
) -> Patch:
    """The scaled analog patch of equations that have these generators in them."""
    clocks = [cord.source for name in controls for cord in model.variables[name].values["in"]]
    blocks = {name: model.variables[name] for name in (*clocks, *controls)}
    # Synthesis takes only equations. A state keeps its own block, whose place can then be taken.
    stand_ins = {name: state(Expression.named(name)) for name in blocks}
    source = model.source
    assert isinstance(source, EquationSource)
    source = replace(source, offsets={**dict.fromkeys(model.variables, 0), **source.offsets})
    equations = replace(model, variables={**model.variables, **stand_ins}, source=source)
    cords = unscaled_patch(equations).model
    for name, block in blocks.items():
        if points := block.values.get("points"):
            gain = block.scale / cords.scales[name]
            block = block.with_values(points=tuple((x, gain * y) for x, y in points))
        blocks[name] = replace(block, scale=cords.scales[name])
    patch = as_patch(replace(cords, variables={**cords.variables, **blocks}))
    return rescale(patch, progress=progress)
