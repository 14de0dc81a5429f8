"""The equations that carry a covariance along a run, for the extended Kalman filter.

After a patch's n states come Φ, with Φ′ = JΦ, column by column, and then the lower triangle of W,
with W′ = JW + WJᵀ + Q, row by row. J is the exact Jacobian, and Q is diagonal.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from analogsim import limits
from analogsim.compiler.derivatives import tangents
from analogsim.compiler.wiring import Wiring
from analogsim.model.flags import Flag
from analogsim.model.graph import Node, walk
from analogsim.model.model import Model
from analogsim.model.primitive import Role
from analogsim.model.system import Effect, System, Update


def obstacle(model: Model, system: System, wiring: Wiring) -> tuple[str, str] | None:
    """Why the states' covariance would not tell the whole of this model's uncertainty, after the
    variable at fault."""
    if not 0 < (count := len(system.rates)) <= limits.FILTERED_STATES:
        return "", f"has {count:,} integrators, and takes 1 to {limits.FILTERED_STATES}"
    return next(_faults(model, system, wiring), None)


def _faults(model: Model, system: System, wiring: Wiring) -> Iterator[tuple[str, str]]:
    if wiring.loops:
        name = wiring.loops[0].torn[0]
        yield name, "is implicit" if name in system.residuals else "is in an algebraic loop"
    driven = _driven_by_states(model)
    for name in filter(driven.__contains__, model.having(Role.EVENT)):
        yield name, "fires at a time that depends on the states"
    for name, variable in model.variables.items():
        if name in driven and variable.role in (Role.LAG, Role.DISCRETE) and not variable.is_logic:
            yield name, "remembers a past value of the states"
        if variable.role is Role.STATE and variable.values.get("reset"):
            yield name, "can be reset"
    for switch in system.switches:
        guards = walk(wiring.connect(*switch.guards))
        if not switch.corner and any(node.op == "state" for node in guards):
            yield switch.block, "switches on the states"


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


def variational_updates(system: System, wiring: Wiring) -> list[Update]:
    """At a jump whose time is set, with G for its Jacobian, Φ becomes GΦ and W becomes GWGᵀ."""
    n, graph = len(system.rates), system.graph
    states = [graph.node("state", i) for i in range(n + n * n + n * (n + 1) // 2)]
    given = {update.target: update.value for update in system.updates}
    after = wiring.connect(*(given.get(x, x) for x in states[:n]))

    def times_jump(column: Sequence[Node]) -> list[Node]:
        return tangents(after, dict(zip(states, column, strict=False)))

    def w(i: int, j: int) -> Node:
        return states[n + n * n + max(i, j) * (max(i, j) + 1) // 2 + min(i, j)]

    phi = [entry for j in range(n) for entry in times_jump(states[n + n * j :][:n])]
    gw = [times_jump([w(i, j) for i in range(n)]) for j in range(n)]
    gwg = [entry for i in range(n) for entry in times_jump([row[i] for row in gw])[: i + 1]]
    pairs = zip(states[n:], [*phi, *gwg], strict=True)
    # Taking the start values is no jump: Φ and W begin from them.
    name, starting = next(iter(system.rates)), system.flag(Flag.STARTING) > 0
    return [Update(name, old, starting.choose(old, new), Effect.NONE) for old, new in pairs]
