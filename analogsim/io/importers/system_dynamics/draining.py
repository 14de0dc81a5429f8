"""What becomes of the outflows of a non-negative stock as it runs dry."""

from __future__ import annotations

from dataclasses import replace

from analogsim.io.importers.system_dynamics.expanding import Expansion
from analogsim.io.importers.system_dynamics.functions.site import Clock
from analogsim.io.importers.system_dynamics.model import Dialect, Variable, key
from analogsim.io.importers.system_dynamics.network import Constant, Formula
from analogsim.io.importers.system_dynamics.terms import filled
from analogsim.model.expression import Expression


def settle_outflows(expansion: Expansion, clock: Clock) -> None:
    """Stella cuts them back. Other programs only stop the stock at 0."""
    model = expansion.model
    received = {key(flow) for stock in model.variables.values() for flow in stock.inflows}
    for stock in model.variables.values():
        if stock.non_negative and model.dialect is Dialect.STELLA:
            _cut_back(expansion, clock, stock)
        elif stock.non_negative and received.intersection(map(key, stock.outflows)):
            model.notice(
                f'"{stock.label}" stops at 0, but its outflows go on, and still fill other stocks. '
                "Stella would cut them back."
            )


def _cut_back(expansion: Expansion, clock: Clock, stock: Variable) -> None:
    """Each outflow in turn takes no more than the stock and its inflows leave for it."""
    model, network = expansion.model, expansion.network

    def names(flows: tuple[str, ...]) -> list[str]:
        found = (model.variables.get(key(flow)) for flow in flows)
        return [expansion.names[flow.label] for flow in found if flow]

    level, outflows = Expression.named(expansion.names[stock.label]), names(stock.outflows)
    for place, outflow in enumerate(outflows):
        supply = filled("level/dt", level=level, dt=clock.step) if clock.is_fixed else None
        supply = supply or Expression.of(0)
        for sign, others in (("+", names(stock.inflows)), ("-", outflows[:place])):
            for other in others:
                if outflow in network.order([other]):
                    flow, skipped = (network.owners[name].label for name in (outflow, other))
                    model.notice(
                        f'As "{stock.label}" runs dry, "{flow}" is cut back with no regard to '
                        f'"{skipped}", which depends on it.'
                    )
                else:
                    supply = filled(f"a {sign} b", a=supply, b=Expression.named(other))
        wanted, start = _wanted(expansion, outflow)
        cut = "min(w, max(s, 0))" if place or stock.inflows else "min(w, s)"
        rule = cut if clock.is_fixed else f"w if level > 0 else {cut}"
        # Start values see the flow uncut, since the stock's own may be among them.
        network.parts[outflow] = Formula(filled(rule, w=wanted, s=supply, level=level), start)


def _wanted(expansion: Expansion, flow: str) -> tuple[Expression, Expression]:
    """A flow before it is cut back, and its start value. A knob or a block moves aside."""
    network = expansion.network
    part, owner = network.parts[flow], network.owners[flow]
    if isinstance(part, Formula):
        return part.value, part.start or part.value
    name = network.names.new(f"{flow}_wanted")
    is_knob = isinstance(part, Constant)
    network.parts[name] = part
    network.owners[name] = replace(owner, label=f"{owner.label} wanted") if is_knob else owner
    return Expression.named(name), Expression.named(name)
