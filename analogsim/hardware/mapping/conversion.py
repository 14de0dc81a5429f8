"""From a patch to a network, and from the blocks built for it back to a patch."""

from __future__ import annotations

from collections.abc import Container, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from analogsim.hardware.coefficients import ONE, Coefficient
from analogsim.hardware.machines.profile import Machine
from analogsim.hardware.mapping.network import (
    REFERENCE,
    Sum,
    Term,
    WeightedBlock,
    WeightedNetwork,
    peak_of,
)
from analogsim.hardware.wiring import words_in
from analogsim.io.tables.table import read_table
from analogsim.model.element import REFERENCES, Input
from analogsim.model.errors import InputError
from analogsim.model.expression import Expression
from analogsim.model.names import fresh
from analogsim.model.primitive import Kind
from analogsim.model.syntax import rename_in
from analogsim.patch.documents import Document, dotted
from analogsim.patch.netlist import Patch
from analogsim.rounding import tidy
from analogsim.solver.trace import Trace

# The settings that are in machine seconds.
_TIMES = {
    "delay": ("time",),
    "clock": ("period", "delay"),
    "schedule": ("first", "period", "last"),
    "monostable": ("width",),
    "noise": ("period",),
    "function_switch": ("throws",),
}


def with_settings_as_params(patch: Patch) -> Patch:
    """Expectations that set BLOCK.KEY set a parameter instead, which no rewriting can lose."""
    document, params = patch.to_dict(), dict[str, str]()
    for expected, table in zip(patch.expectations, document.get("expect", []), strict=True):
        for knob in [knob for knob in expected.set if knob not in patch.params]:
            name, _, key = knob.rpartition(".")
            setting = patch.blocks[name].values[key]
            if knob not in params:
                used = {*patch.blocks, *document.setdefault("params", {})}
                param = params[knob] = fresh(
                    f"{name}_{key}" + "_trim" * bool(setting.names), used, joint=""
                )
                document["params"][param] = 0.0 if setting.names else patch.knobs.value(knob, {})
                document["blocks"][name][key] = f"({setting.text}) + " * bool(setting.names) + param
            others = {other: value for other, value in expected.set.items() if other != knob}
            base = patch.knobs.value(knob, others) if setting.names else 0
            table["set"] = {k: v for k, v in dotted(table["set"]).items() if k != knob}
            table["set"][params[knob]] = expected.set[knob] - base
    return Patch(document, patch.source) if params else patch


def observed(patch: Patch) -> frozenset[str]:
    """The blocks that are shown, tested or on the scope, or that stop the run."""
    document = patch.to_dict()
    names = {*patch.shown, *words_in(document.get("panel", {}).get("scope"))}
    names.update(words_in(document.get("estimation")))
    for expected in patch.expectations:
        names |= {expected.signal, *expected.overloads}
        with suppress(InputError):  # testing the patch will say what is wrong with the file
            if expected.file:
                names.update(read_table(patch.source.folder / expected.file).columns)
    stops = (name for name, block in patch.blocks.items() if block.values.get("stop"))
    return frozenset(names & patch.blocks.keys() or patch.blocks).union(stops)


def network_of(patch: Patch, trace: Trace, machine: Machine) -> WeightedNetwork:
    """Every block that nothing reads is kept, as well as those that are observed."""
    tables = patch.to_dict()["blocks"]
    nodes = {name: _node(patch, name, tables[name], trace, machine) for name in patch.blocks}
    read = {used for block in patch.blocks.values() for _, used in block.mentions()}
    fixed = {name for node in nodes.values() for name in node.reads}
    fixed.update(name for expected in patch.expectations for name in expected.overloads)
    if patch.run.on_overload != "warn":
        fixed.update(overload.block for overload in trace.overloads)
    return WeightedNetwork(
        nodes,
        kept=observed(patch) | (nodes.keys() - read),
        fixed=frozenset(fixed),
        taken=frozenset([*patch.blocks, *patch.params, "t", "pi"]),
        time_scale=patch.run.time_scale,
        ones=np.ones(len(trace.t)),
    )


def _node(
    patch: Patch, name: str, table: Document, trace: Trace, machine: Machine
) -> WeightedBlock:
    block = patch.blocks[name]
    values, rate, used = block.values, 1.0, {"type", "scale"}

    def take(key: str) -> Coefficient:
        used.add(key)
        return Coefficient.measured(values[key], patch.params)

    sums = {
        key.name: _sum(values.get(key.name, ()))
        for key in block.definition.keys.values()
        if key.kind is Kind.ANALOG
    }
    factor = take("k") if block.type == "pot" else ONE
    if block.type == "integrator":
        start = take("initial").by(-1)
        sums["ic"] = sums["ic"] or ((Term(REFERENCE, start),) if start.number else ())
        factor = take("rate")
        rate = factor.size or 1.0
        if not factor.is_constant and not machine.rates:
            rate = 1.0
        factor = factor.by(1 / rate)
    if factor != ONE:
        sums["in"] = tuple(Term(t.source, t.coefficient * factor) for t in sums["in"])
    if block.type in ("limiter", "dead_zone") and block.type not in machine.elements:
        for key in {"low", "high"} & values.keys():
            level = values[key]
            sums[key] = _sum([level]) if isinstance(level, Input) else (Term(REFERENCE, take(key)),)
    if isinstance(values.get("time"), Input):
        sums["time"] = _sum([values["time"]])
    if block.type == "function" and block.type not in machine.elements:
        sums["gain"] = (Term(REFERENCE, take("gain")),)  # for whatever stands in for it
    low, high = (take(key) if key in values else None for key in ("min", "max"))
    rest = {key: value for key, value in table.items() if key not in used and key not in sums}
    reads = tuple(n for key, n in block.mentions() if key in rest and n in patch.blocks)
    wave = np.nan_to_num(trace[name], posinf=0, neginf=0)
    peak = max(peak_of(wave), peak_of(np.nan_to_num(np.array(trace.extremes(name)))))
    return WeightedBlock(block.type, sums, wave, peak, block.scale, rate, low, high, rest, reads)


def _sum(cords: Any) -> Sum:
    terms = (
        Term(
            REFERENCE if source in REFERENCES else source, ONE.by(gain * REFERENCES.get(source, 1))
        )
        for source, gain in cords
    )
    return tuple(term for term in terms if term.coefficient.number)


def patch_of(
    original: Patch, blocks: Mapping[str, Document], time_scale: float, machine: Machine
) -> Patch:
    """The original with these blocks, spelled as before wherever they mean the same."""
    document, stretch = original.to_dict(), tidy(time_scale / original.run.time_scale)
    before = document["blocks"]
    document["machine"] = machine.named_from(original.source.folder)
    document["blocks"] = {
        name: _as_before(_stretched(table, stretch, blocks), before.get(name, {}), original)
        for name, table in blocks.items()
    }
    if stretch != 1:
        document.setdefault("run", {})["time_scale"] = tidy(time_scale)
    if isinstance(positions := document.get("panel", {}).get("positions"), dict):
        for name in before.keys() - blocks.keys():
            positions.pop(name, None)
    patch = Patch(document, original.source)
    return patch if patch.shown == original.shown else patch.replace(run={"show": original.shown})


def _stretched(table: Document, stretch: float, blocks: Container[str]) -> Document:
    def longer(value: Any) -> Any:
        if isinstance(value, list):
            return [longer(item) for item in value]
        return f"({value}) * {stretch}" if isinstance(value, str) else tidy(value * stretch)

    if stretch == 1:
        return table
    times = (key for key in _TIMES.get(table["type"], ()) if key in table)
    # A lag that is set by a block has been stretched with the network.
    changed = {key: longer(table[key]) for key in times if str(table[key]) not in blocks}
    for key in ("value", "history", "condition"):
        if isinstance(table.get(key), str):
            changed[key] = rename_in(table[key], {"t": f"(t / {stretch})"})
    return table | changed


def _as_before(table: Document, before: Document, original: Patch) -> Document:
    def meaning(value: Any) -> object:
        return Coefficient.measured(Expression.parse(str(value)), original.params).key

    same = {
        key: before[key]
        for key in ("k", "rate", "min", "max", "scale")
        if key in table and key in before and meaning(table[key]) == meaning(before[key])
    }
    return table | same
