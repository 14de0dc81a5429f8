"""Adding meters, inlets and knobs to a copy of a patch's tables."""

from __future__ import annotations

from typing import Any

from analogsim.model.errors import Problem
from analogsim.model.expression import Expression
from analogsim.patch.block_reader import spell_input
from analogsim.patch.netlist import Document, Patch
from analogsim.patch.renaming import fresh


def add_block(document: Document, wanted: str, **table: Any) -> str:
    name = fresh(wanted, {*document["blocks"], *document.get("params", ())})
    document["blocks"][name] = table
    return name


def add_param(document: Document, wanted: str, value: float) -> str:
    name = fresh(wanted, {*document["blocks"], *document.setdefault("params", {})})
    document["params"][name] = value
    return name


def add_formula(document: Document, patch: Patch, wanted: str, value: Expression) -> str:
    """A block that works out an expression of problem time and of signals in problem units."""
    blocks, run = patch.blocks, patch.run
    meanings = {name: f"{blocks[name].scale!r} * {name}" for name in value.names if name in blocks}
    meanings["t"] = f"{run.start!r} + t / {run.time_scale!r}"
    written = value.substituted({name: Expression.parse(text) for name, text in meanings.items()})
    return add_block(document, wanted, type="formula", value=written.text)


def feed(document: Document, patch: Patch, integrator: str, flow: str) -> None:
    """Add a formula, in problem units for each unit of problem time, to an integrator's rate."""
    block = patch.blocks[integrator]
    if patch.knobs.value(f"{integrator}.rate", {}) == 0:
        message = "its rate is 0, so nothing can flow into it; choose another"
        raise patch.source.error(Problem(message, ("blocks", integrator, "rate")))
    table = document["blocks"][integrator]
    value = f"{flow} / ({-block.scale * patch.run.time_scale!r} * ({table.get('rate', 1)}))"
    inlet = add_block(document, f"{integrator}_inlet", type="formula", value=value)
    inputs = table.get("in", [])
    table["in"] = [*(inputs if isinstance(inputs, list) else [inputs]), inlet]


def weighted_sum(cords: Any) -> str:
    """A block's Σ as a formula."""
    return " + ".join(map(spell_input, cords)) or "0"
