"""Lookups, as function generators and the conditions that choose among them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from analogsim.io.importers.system_dynamics.functions.site import Site
from analogsim.io.importers.system_dynamics.model import RefusalError, Table
from analogsim.io.importers.system_dynamics.network import Curve
from analogsim.io.importers.system_dynamics.terms import filled
from analogsim.model.expression import Expression


def looked_up(site: Site, table: Table, x: Expression) -> Expression:
    points = tuple(sorted(dict.fromkeys(table.points), key=lambda point: point[0]))
    if any(later[0] < earlier[0] for earlier, later in pairwise(table.points)):
        site.notice("has a lookup whose points are out of order. They were sorted.")
    xs, ys = [x for x, _ in points], [Expression.of(y) for _, y in points]
    if table.kind == "discrete":
        return _chosen(site.brief(x), "lt", xs[1:], ys)
    if table.kind == "forward":
        return _chosen(site.brief(x), "le", xs[:-1], ys)

    # A function generator has no upright segments, so each jump begins another.
    runs = [[points[0]]]
    for point in points[1:]:
        if point[0] == runs[-1][-1][0]:
            runs.append([])
        runs[-1].append(point)
    if len(runs) > 1 or table.kind == "extrapolate":
        site, x = site.inner(), site.brief(x)
    curves = [
        site.put(site.result("lookup"), Curve(site.guarded(x), tuple(run)))
        if len(run) > 1
        else Expression.of(run[0][1])
        for run in runs
    ]
    value = _chosen(x, "le", [run[0][0] for run in runs[1:]], curves)
    if table.kind == "extrapolate":
        for side, end in (("min", runs[0][:2]), ("max", runs[-1][:-3:-1])):
            if len(end) == 2:
                (x0, y0), (x1, y1) = end
                slope = (y1 - y0) / (x1 - x0)
                value = filled(f"y + k*{side}(x - x0, 0)", y=value, k=slope, x=x, x0=x0)
    return value


def inverted(table: Table) -> Table:
    rises = [b[1] - a[1] for a, b in pairwise(sorted(table.points))]
    if not (all(rise > 0 for rise in rises) or all(rise < 0 for rise in rises)):
        raise RefusalError("LOOKUP INVERT needs a lookup that only rises or only falls")
    return Table(tuple(sorted((y, x) for x, y in table.points)))


def _chosen(
    x: Expression, test: str, edges: Sequence[float], values: Sequence[Expression]
) -> Expression:
    """The value between the edges that x lies between. Halving keeps a long table shallow."""
    if not edges:
        return values[0]
    middle = len(edges) // 2 if len(edges) > 8 else 0
    below = _chosen(x, test, edges[:middle], values[: middle + 1])
    above = _chosen(x, test, edges[middle + 1 :], values[middle + 1 :])
    return Expression.call(
        "if", below, Expression.call(test, x, Expression.of(edges[middle])), above
    )
