"""A whole patch from a model, laid out to be read."""

from __future__ import annotations

import textwrap
from itertools import groupby

from analogsim.io.importers.imported import Imported
from analogsim.io.importers.system_dynamics.draining import settle_outflows
from analogsim.io.importers.system_dynamics.expanding import Expansion
from analogsim.io.importers.system_dynamics.model import Model, Variable
from analogsim.io.importers.system_dynamics.network import Constant, Stock
from analogsim.io.importers.system_dynamics.patching import Patcher
from analogsim.io.importers.system_dynamics.timing import clock_of, run_table

_STOCKS = "Stocks. An integrator inverts, so an inflow has a minus."
_OTHERS = "Flows and auxiliaries."
_LONGEST_QUOTE = 300
_WIDTH = 100


def patch_of(model: Model, method: str, duration: float | None) -> Imported:
    if not model.variables and not model.problems:
        model.complain("the model has no variables")
    clock = clock_of(model, method, duration)
    run = run_table(model, clock)
    expansion = Expansion(model, clock)
    expansion.expand(v for v in model.variables.values() if v.equation is not None)
    settle_outflows(expansion, clock)
    for key, variable in model.variables.items():
        if variable.equation is None and key not in expansion.tables_used:
            model.notice(f'The lookup "{variable.label}" is not used, and was left out.')

    network, own = expansion.network, {*expansion.names.values()}
    stocks = [name for name in expansion.names.values() if isinstance(network.parts[name], Stock)]
    running = network.running(own)
    patcher = Patcher(network, running, clock.time)
    remarks = _lay_out(expansion, patcher, running, stocks)
    model.check()

    signals = [name for name in patcher.blocks if name in own]
    has_levels = any(_is_level(network.owners[name]) for name in stocks)
    run["show"] = stocks if has_levels else signals or list(patcher.params)
    knobs = {
        network.owners[name].label
        for name, part in network.parts.items()
        if isinstance(part, Constant)
    }
    document = {
        "title": model.title,
        "about": _about(model, knobs),
        "params": patcher.params,
        "run": run,
        "blocks": patcher.blocks or {network.names.new("Time"): {"type": "time"}},
    }
    return Imported({k: table for k, table in document.items() if table}, model.notices, remarks)


def _lay_out(
    expansion: Expansion, patcher: Patcher, running: set[str], stocks: list[str]
) -> dict[str, str]:
    """Make the blocks: the stocks first, and each variable just after those that help to make it.

    A variable that takes several stands apart, under its equation. Returns these remarks.
    """
    network, own = expansion.network, {*expansion.names.values()}
    first = {network.owners[name].label for name in stocks}
    places = {label: (label not in first, n) for n, label in enumerate(expansion.names)}

    def place(name: str) -> tuple[bool, int]:
        return places.get(network.owners[name].label, (True, -1))

    ordered = sorted((n for n in network.parts if n in running), key=lambda n: (place(n), n in own))
    firsts: dict[int, str] = {}
    heading, stood_apart = "", False
    for (is_other, _), names in groupby(ordered, place):
        earlier = len(patcher.blocks)
        for name in names:
            owner = network.owners[name]
            with expansion.model.blaming(owner.label, owner.line):
                patcher.add(name, owner if name in own else None)
        if not (count := len(patcher.blocks) - earlier):
            continue
        wanted = _OTHERS if is_other else _STOCKS
        lines = [wanted] * (wanted != heading)
        if count > 1 and 0 < len(owner.text) <= _LONGEST_QUOTE:
            lines.append(f"{owner.label} = {owner.text}")
        if lines or count > 1 or stood_apart:
            firsts[earlier] = "\n".join(lines)
        heading, stood_apart = wanted, count > 1
    return {name: firsts[n] for n, name in enumerate(patcher.blocks) if n in firsts}


def _is_level(variable: Variable) -> bool:
    """Whether it was written as a stock, as a smooth is not."""
    return getattr(variable.equation, "function", "").upper() == "INTEG"


def _about(model: Model, knobs: set[str]) -> str:
    """The model's notes, then each variable's, with the ranges that no knob carries."""
    items = []
    for variable in model.variables.values():
        ends = (("from", variable.low), ("up to", variable.high))
        span = " ".join(f"{word} {end:.15g}" for word, end in ends if end is not None)
        span = f" ({span})" if span and variable.label not in knobs else ""
        if span or variable.about:
            items.append(f"- {variable.label}{span}: {variable.about}".removesuffix(": "))
    notes = "\n".join(_wrapped(line, "") for line in model.about.splitlines())
    text = "\n\n".join(filter(None, [notes, "\n".join(_wrapped(item, "  ") for item in items)]))
    return text + "\n" * ("\n" in text)


def _wrapped(text: str, indent: str) -> str:
    return textwrap.fill(
        text, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
