"""Putting function generators into a patch, as its controls."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from analogsim.analysis.trial_runs import (
    Limits,
    add_block,
    bounds_of,
    feed,
    has_scales,
    unit_of,
    weighted_sum,
)
from analogsim.model.errors import InputError, Problem, unknown
from analogsim.model.expression import Expression
from analogsim.model.names import fresh
from analogsim.patch.netlist import Document, Patch


@dataclass(frozen=True)
class ControlInput:
    """A control, which becomes a function generator. Its figures are in problem units."""

    target: str
    """The parameter or block whose place it takes, or the integrator that it feeds."""
    name: str
    low: float
    high: float
    rest: float
    """Where it stands when it has nothing to do."""
    scale: float
    size: float
    """How large it is likely to be."""


def control_of(
    patch: Patch, scales: Mapping[str, float], target: str, limits: Limits | None
) -> ControlInput:
    name, block, rest = target, patch.blocks.get(target), 0.0
    if target in patch.params:
        usual, rest = bounds_of(patch, target), patch.params[target].value
        size = scale = unit_of(patch, target)
    elif block is None:
        raise InputError(unknown("control", target, [*patch.params, *patch.blocks]))
    elif block.is_logic:
        raise InputError(f"the control {target} is logic; choose an analog block or a parameter")
    elif block.type == "integrator":
        name = fresh(f"{target}_flow", {*patch.blocks, *patch.params}, joint="")
        usual, size = (-math.inf, math.inf), scales[target] / patch.run.duration
        scale = size
    else:
        size, scale = scales[target], block.scale
        usual = (-size, size) if has_scales(patch) else (-math.inf, math.inf)
    low, high = limits or usual
    if not low < high:
        raise InputError(
            f"the limits of {target} are {low:g} and {high:g}; the first must be lower"
        )
    return ControlInput(
        target, name, float(low), float(high), min(max(rest, low), high), scale, size
    )


def with_controls(
    patch: Patch, document: Document, curves: Mapping[ControlInput, Sequence[Sequence[float | str]]]
) -> Patch:
    """`document`, which is the patch's, with a generator for each curve of machine units."""
    clock = add_block(document, "time_base", type="time", label="time base")
    document.pop("expect", None)  # they are of the patch without its controls
    params = {c.name: c for c in curves if c.target in patch.params}
    _vary(document, patch, params)
    for control, points in curves.items():
        part = patch.params.get(control.name) or patch.blocks.get(control.name)
        words = {"unit": part.unit, "label": part.label} if part else {}
        table = {"type": "dfg", "in": clock, "points": points, "scale": control.scale}
        document["blocks"][control.name] = table | {k: text for k, text in words.items() if text}
        if control.name != control.target:
            feed(document, patch, control.target, f"{control.scale!r} * {control.name}")
    show = [*patch.shown, *(control.name for control in curves)]
    document.setdefault("run", {})["show"] = list(dict.fromkeys(show))
    return Patch(document, patch.source)


def _only_for_starts(patch: Patch) -> set[str]:
    """The blocks that do nothing but work out the start values of integrators."""
    reads = {name: list(block.mentions()) for name, block in patch.blocks.items()}
    read = {source for pairs in reads.values() for _, source in pairs}
    live = [name for name in reads if name not in read or name in patch.shown]
    live += [name for name, block in patch.blocks.items() if block.type == "integrator"]
    unseen = reads.keys() - set(live)
    for name in live:
        for key, source in reads[name]:
            if source in unseen and (key != "ic" or patch.blocks[name].values.get("reset")):
                unseen.remove(source)
                live.append(source)
    return unseen


def _vary(document: Document, patch: Patch, controls: Mapping[str, ControlInput]) -> None:
    """Make signals of some parameters, and formulas of the blocks that they set."""
    signals = {name: Expression.parse(f"{c.scale!r} * {name}") for name, c in controls.items()}
    fixed = {name: Expression.of(patch.params[name].value) for name in controls}
    problems, starts = [], _only_for_starts(patch)
    for name, block in patch.blocks.items():
        table = document["blocks"][name]
        for key in dict.fromkeys(key for key, used in block.mentions() if used in controls):
            setting, total = block.values[key], weighted_sum(block.values.get("in", ()))
            if key in ("initial", "history") or (name in starts and key in ("value", "k")):
                table[key] = setting.substituted(fixed).text
            elif key == "value":
                table[key] = setting.substituted(signals).text
            elif key in ("k", "rate"):
                value = (setting.substituted(signals) * Expression.parse(total)).text
                # The pot stays, at 1, since it can overload and a formula cannot.
                source = add_block(document, f"{name}_product", type="formula", value=value)
                table |= {"in": source, key: 1}
            else:
                used = next(n for k, n in block.mentions() if k == key and n in controls)
                message = f"{used} sets its {key}, which cannot vary; choose another control"
                problems.append(Problem(message, ("blocks", name, key)))
    if problems:
        raise patch.source.error(*problems)
    for name in controls:
        del document["params"][name]
