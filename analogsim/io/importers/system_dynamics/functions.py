"""The functions of Vensim and XMILE by name, with those that have no state written out."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import NamedTuple

from analogsim.io.importers.system_dynamics import delays
from analogsim.io.importers.system_dynamics.delays import ZERO
from analogsim.io.importers.system_dynamics.model_file import (
    ARRAY_ADVICE,
    Dialect,
    Lookup,
    VariableError,
    key,
    unsupported,
)
from analogsim.io.importers.system_dynamics.network import CallSite, Curve, filled, number_of
from analogsim.model.errors import did_you_mean
from analogsim.model.expression import Expression


def integer(site: CallSite, a: Expression) -> Expression:
    return filled("sign(a)*floor(abs(a))", a=site.brief(a))


def quantum(site: CallSite, a: Expression, b: Expression) -> Expression:
    return filled("b*sign(a)*floor(abs(a)/b) if b > 0 else a", a=site.brief(a), b=site.brief(b))


def modulo(site: CallSite, a: Expression, b: Expression) -> Expression:
    a = site.brief(a)
    return filled("a - whole", a=a, whole=quantum(site, a, b))


def of_all(op: str, site: CallSite, *values: Expression) -> Expression:
    return reduce(partial(Expression.call, op), values)


def mean(site: CallSite, *values: Expression) -> Expression:
    return filled("total/n", total=of_all("add", site, *values), n=len(values))


def xmile_int(site: CallSite, a: Expression) -> Expression:
    return integer(site, a) if _as_in_vensim(site) else filled("floor(a)", a=a)


def xmile_mod(site: CallSite, a: Expression, b: Expression) -> Expression:
    if _as_in_vensim(site):
        return modulo(site, a, b)
    return filled("a - b*floor(a/b)", a=site.brief(a), b=site.brief(b))


def safediv(
    site: CallSite, a: Expression, b: Expression, otherwise: Expression = ZERO
) -> Expression:
    if site.model.dialect.follows_vensim:
        return delays.xidz(site, a, b, otherwise)
    return filled("x if b == 0 else a/b", a=a, b=site.brief(b), x=otherwise)


def _as_in_vensim(site: CallSite) -> bool:
    if site.model.dialect is Dialect.CONVERTED:
        site.model.notice(
            "The file was made from a Vensim model, so INT and MOD round towards zero, as they do "
            "there. XMILE's own round down."
        )
    return site.model.dialect.follows_vensim


def step(site: CallSite, height: Expression, start: Expression | None = None) -> Expression:
    start = start or Expression.of(site.clock.start)
    return filled("h if begun else 0", h=height, begun=_reached(site, start))


def ramp(
    site: CallSite,
    slope: Expression,
    start: Expression | None = None,
    end: Expression | None = None,
) -> Expression:
    time = site.clock.time
    until = filled("min(time, end)", time=time, end=end) if end else time
    return filled("k*max(until - start, 0)", k=slope, until=until, start=start or site.clock.start)


def pulse(site: CallSite, start: Expression, width: Expression) -> Expression:
    end = filled("start + (w if w != 0 else dt)", start=start, w=width, dt=site.clock.step)
    now = _now(site, 1 / 2, start, end)
    return filled("1 if begun and now < end else 0", begun=_reached(site, start), now=now, end=end)


def pulse_train(
    site: CallSite, start: Expression, width: Expression, every: Expression, end: Expression
) -> Expression:
    least = "max(w, dt)" if site.clock.is_fixed else "w if w > 0 else dt"
    width = filled(least, w=width, dt=site.clock.step)
    since = filled("now - start", now=_now(site, 1 / 2, start, width, every), start=start)
    return filled(
        "1 if begun and now <= end and (s - n*floor(s/n) if n > 0 else 0) < w else 0",
        begun=_reached(site, start),
        now=_now(site, -1 / 1000, end),
        end=end,
        s=since,
        n=every,
        w=width,
    )


def xmile_pulse(
    site: CallSite,
    volume: Expression,
    first: Expression | None = None,
    every: Expression | None = None,
) -> Expression:
    """The volume comes in one time step: the first that is not before its time."""
    dt = site.clock.step
    if every is None and site.model.dialect is Dialect.STELLA:
        site.notice("has a PULSE with no interval. As in Stella, it fires at every step.")
        every = Expression.of(dt)
    if every is None and site.model.dialect is Dialect.CONVERTED:
        site.notice("has a PULSE, read as XMILE's (volume, time) and not Vensim's (start, width).")
    first, every = first or Expression.of(site.clock.start), every or ZERO
    since = filled("now - first", now=_now(site, 1 / 1000, first, every), first=first)
    return filled(
        "v/dt if s >= 0 and (s - n*floor(s/n) if n > 0 else s) < dt else 0",
        v=volume,
        s=since,
        n=every,
        dt=dt,
    )


def _reached(site: CallSite, time: Expression) -> Expression:
    """Vensim takes the nearest step, and of two the later."""
    test = "now >= time" if _is_exact(site, time) else "now > time"
    return filled(test, now=_now(site, 1 / 2, time), time=time)


def _now(site: CallSite, ahead: float, *edges: Expression) -> Expression:
    """The time to compare with some edges: this part of a step ahead, if they need it."""
    if _is_exact(site, *edges):
        return site.clock.time
    shift = float(f"{site.clock.start + ahead * site.clock.step:.15g}")
    return filled("t + a" if shift >= 0 else "t - a", a=abs(shift))


def _is_exact(site: CallSite, *edges: Expression) -> bool:
    """Whether these times will be located, or else are on a grid that has no rounding."""
    clock, numbers = site.clock, map(number_of, edges)
    is_binary = clock.step * 2**20 % 1 == 0
    return not clock.is_fixed or (
        is_binary and all(n is not None and n % clock.step == 0 for n in (clock.start, *numbers))
    )


def looked_up(site: CallSite, table: Lookup, x: Expression) -> Expression:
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


def inverted(table: Lookup) -> Lookup:
    rises = [b[1] - a[1] for a, b in pairwise(sorted(table.points))]
    if not (all(rise > 0 for rise in rises) or all(rise < 0 for rise in rises)):
        raise VariableError("LOOKUP INVERT needs a lookup that only rises or only falls")
    return Lookup(tuple(sorted((y, x) for x, y in table.points)))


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


class Builtin(NamedTuple):
    write: Callable[..., Expression]
    """From the site and the arguments to the value."""
    counts: tuple[int, ...]
    """How many arguments it may have. With none listed, any number from 2."""
    remembers: bool = False


def _memory(write: Callable[..., Expression], *counts: int) -> Builtin:
    return Builtin(write, counts, remembers=True)


def _template(text: str, count: int) -> Builtin:
    def write(site: CallSite, *arguments: Expression) -> Expression:
        return filled(text, time=site.clock.time, **dict(zip("ab", arguments, strict=False)))

    return Builtin(write, (count,))


def _order_last(write: Callable[..., Expression]) -> Builtin:
    return _memory(lambda site, x, time, start, order: write(site, x, time, order, start), 4)


_PLAIN = ("abs", "exp", "sqrt", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_VENSIM = {
    **{name: _template(f"{name}(a)", 1) for name in _PLAIN},
    **{f"arc{name}": _template(f"a{name}(a)", 1) for name in ("sin", "cos", "tan")},
    "ln": _template("log(a)", 1),
    "log": _template("log(a)/log(b)", 2),
    "power": _template("a^b", 2),
    "min": _template("min(a, b)", 2),
    "max": _template("max(a, b)", 2),
    "pi": _template("pi", 0),
    "time base": _template("a + b*time", 2),
    "integer": Builtin(integer, (1,)),
    "quantum": Builtin(quantum, (2,)),
    "modulo": Builtin(modulo, (2,)),
    "xidz": Builtin(delays.xidz, (3,)),
    "zidz": Builtin(delays.xidz, (2,)),
    "step": Builtin(step, (2,)),
    "ramp": Builtin(ramp, (2, 3)),
    "pulse": Builtin(pulse, (2,)),
    "pulse train": Builtin(pulse_train, (4,)),
    "integ": _memory(delays.integ, 2),
    "initial": _memory(delays.initial, 1),
    "reinitial": _memory(delays.initial, 1),
    "active initial": _memory(delays.active_initial, 2),
    "smooth": _memory(partial(delays.smooth, order=1), 2),
    "smoothi": _memory(partial(delays.smooth, order=1), 3),
    "smooth3": _memory(partial(delays.smooth, order=3), 2),
    "smooth3i": _memory(partial(delays.smooth, order=3), 3),
    "smooth n": _order_last(delays.smooth_n),
    "delay1": _memory(partial(delays.delay, order=1), 2),
    "delay1i": _memory(partial(delays.delay, order=1), 3),
    "delay3": _memory(partial(delays.delay, order=3), 2),
    "delay3i": _memory(partial(delays.delay, order=3), 3),
    "delay n": _order_last(delays.delay_n),
    "delay fixed": _memory(delays.delay_fixed, 3),
    "delay information": _memory(delays.delay_pipeline, 3),
    "delay material": _memory(delays.delay_pipeline, 4),
    "sample if true": _memory(delays.sample_if_true, 3),
    "trend": _memory(delays.trend, 3),
    "forecast": _memory(delays.forecast, 3),
}
# Files that were converted from Vensim keep some of its names.
_XMILE = _VENSIM | {
    "int": Builtin(xmile_int, (1,)),
    "min": Builtin(partial(of_all, "min"), ()),
    "max": Builtin(partial(of_all, "max"), ()),
    "sum": Builtin(partial(of_all, "add"), ()),
    "mean": Builtin(mean, ()),
    "round": _template("floor(a + 0.5)", 1),
    "safediv": Builtin(safediv, (2, 3)),
    "sinwave": _template("a*sin(2*pi*time/b)", 2),
    "coswave": _template("a*cos(2*pi*time/b)", 2),
    "step": Builtin(step, (1, 2)),
    "ramp": Builtin(ramp, (1, 2, 3)),
    "pulse": Builtin(xmile_pulse, (1, 2, 3)),
    "init": _memory(delays.initial, 1),
    "previous": _memory(delays.previous, 1, 2),
    "smth1": _memory(partial(delays.smooth, order=1), 2, 3),
    "smth3": _memory(partial(delays.smooth, order=3), 2, 3),
    "smthn": _memory(delays.smooth_n, 3, 4),
    "delay": _memory(delays.delay_fixed, 2, 3),
    "delay1": _memory(partial(delays.delay, order=1), 2, 3),
    "delay3": _memory(partial(delays.delay, order=3), 2, 3),
    "delayn": _memory(delays.delay_n, 3, 4),
    "trend": _memory(delays.trend, 2, 3),
    "forcst": _memory(delays.forecast, 3, 4),
}
_REFUSED = {
    r"random.*|normal|lognormal|uniform|poisson|exprnd|binomial|montecarlo": (
        "random numbers",
        "put a constant in its place, and add a noise block to the patch",
    ),
    r"get (xls|direct|vdf|123|data).*": ("values from another file", "type them in"),
    r"sum|prod|vm(in|ax)|elmcount|size|mean|vector .*|allocate .*|tabbed array|invert matrix": (
        "arrays",
        ARRAY_ADVICE,
    ),
}


def function_named(name: str, dialect: Dialect) -> Builtin:
    functions = _VENSIM if dialect is Dialect.VENSIM else _XMILE
    if found := functions.get(re.sub(r"^(std|isee)\.", "", key(name))):
        return found
    if key(name) == "a function of":
        raise VariableError("its equation is not finished (A FUNCTION OF); write it")
    for pattern, (feature, advice) in _REFUSED.items():
        if re.fullmatch(pattern, key(name)):
            raise unsupported(f"the function {name.upper()} ({feature})", advice)
    advice = did_you_mean(name, map(str.upper, functions)) or "write it with other functions"
    raise VariableError(f"the function {name.upper()} is unknown or not supported; {advice}")


def check_count(name: str, given: int, counts: tuple[int, ...]) -> None:
    if not counts and given < 2:
        raise unsupported(f"{name.upper()} of an array", ARRAY_ADVICE)
    if counts and given not in counts:
        wanted = f"{' or '.join(map(str, counts))} argument{'s' * (counts != (1,))}"
        raise VariableError(f"{name.upper()} takes {wanted}, not {given}")
