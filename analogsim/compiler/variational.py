"""The equations that carry a covariance along a run, for the extended Kalman filter.

After a patch's n states come Φ, with Φ′ = JΦ, column by column, and then the lower triangle of W,
with W′ = JW + WJᵀ + Q, row by row. J is the exact Jacobian, and Q is diagonal.
"""

from __future__ import annotations

from collections.abc import Sequence

from analogsim import limits
from analogsim.compiler.derivatives import tangents
from analogsim.compiler.wiring import Wiring
from analogsim.model.graph import Node, walk
from analogsim.model.model import Model
from analogsim.model.primitive import Role
from analogsim.model.system import System


def obstacle(model: Model, system: System, wiring: Wiring) -> str | None:
    """Why the integrators' covariance would not tell the whole of this patch's uncertainty."""
    if not 0 < len(system.rates) <= limits.FILTERED_STATES:
        return f"it has {len(system.rates):,} integrators, and takes 1 to {limits.FILTERED_STATES}"
    if wiring.loops:
        return f"{wiring.loops[0].torn[0]} is in an algebraic loop"
    driven = _driven_by_states(model)
    for name, variable in model.variables.items():
        if name in driven and variable.role in (Role.LAG, Role.DISCRETE) and not variable.is_logic:
            return f"{name} remembers a past value of the states"
        if variable.role is Role.STATE and variable.can_jump:
            return f"{name} jumps at an event"
        if variable.role is Role.STATE and variable.values.get("reset"):
            return f"{name} can be reset"
    for switch in system.switches:
        guards = walk(wiring.connect(*switch.guards))
        if not switch.corner and any(node.op == "state" for node in guards):
            return f"{switch.block} switches on the states"
    return None


def _driven_by_states(model: Model) -> set[str]:
    users: dict[str, list[str]] = {}
    for name, variable in model.variables.items():
        for _, source in variable.mentions():
            users.setdefault(source, []).append(name)
    pending = list(model.states)
    driven = set(pending)
    while pending:
        fresh = set(users.get(pending.pop(), ())) - driven
        driven |= fresh
        pending += fresh
    return driven


def variational_rates(
    rates: Sequence[Node], noise: Sequence[Node], euler_step: float
) -> list[Node]:
    n, graph = len(rates), rates[0].graph

    def state(index: int) -> Node:
        return graph.node("state", index)

    def times_jacobian(column: Sequence[Node]) -> list[Node]:
        return tangents(rates, {state(i): entry for i, entry in enumerate(column)})

    def w(i: int, j: int) -> Node:
        return state(n + n * n + max(i, j) * (max(i, j) + 1) // 2 + min(i, j))

    phi = [times_jacobian([state(n + n * j + i) for i in range(n)]) for j in range(n)]
    jw = [times_jacobian([w(i, j) for i in range(n)]) for j in range(n)]
    growth = [[jw[j][i] + jw[i][j] for j in range(i + 1)] for i in range(n)]
    for i, row in enumerate(growth):
        row[i] += noise[i]
        if euler_step:  # so that a step gives (I + hJ) W (I + hJ)ᵀ + hQ exactly
            jwj = times_jacobian([column[i] for column in jw])
            row[:] = [entry + jwj[j] * euler_step for j, entry in enumerate(row)]
    return [rate for group in (*phi, *growth) for rate in group]
