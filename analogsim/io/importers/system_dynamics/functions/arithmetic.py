"""The functions that have no memory: mathematics, and test inputs."""

from __future__ import annotations

from functools import partial, reduce

from analogsim.io.importers.system_dynamics.functions.site import Site
from analogsim.io.importers.system_dynamics.model import Dialect
from analogsim.io.importers.system_dynamics.terms import filled, number_of
from analogsim.model.expression import Expression

_ZERO = Expression.of(0)


def integer(site: Site, a: Expression) -> Expression:
    return filled("sign(a)*floor(abs(a))", a=site.brief(a))


def quantum(site: Site, a: Expression, b: Expression) -> Expression:
    return filled("b*sign(a)*floor(abs(a)/b) if b > 0 else a", a=site.brief(a), b=site.brief(b))


def modulo(site: Site, a: Expression, b: Expression) -> Expression:
    a = site.brief(a)
    return filled("a - whole", a=a, whole=quantum(site, a, b))


def xidz(site: Site, a: Expression, b: Expression, otherwise: Expression = _ZERO) -> Expression:
    return filled("x if abs(b) < 1e-6 else a/b", a=a, b=site.brief(b), x=otherwise)


def of_all(op: str, site: Site, *values: Expression) -> Expression:
    return reduce(partial(Expression.call, op), values)


def mean(site: Site, *values: Expression) -> Expression:
    return filled("total/n", total=of_all("add", site, *values), n=len(values))


def xmile_int(site: Site, a: Expression) -> Expression:
    return integer(site, a) if _as_in_vensim(site) else filled("floor(a)", a=a)


def xmile_mod(site: Site, a: Expression, b: Expression) -> Expression:
    if _as_in_vensim(site):
        return modulo(site, a, b)
    return filled("a - b*floor(a/b)", a=site.brief(a), b=site.brief(b))


def safediv(site: Site, a: Expression, b: Expression, otherwise: Expression = _ZERO) -> Expression:
    if site.model.dialect.follows_vensim:
        return xidz(site, a, b, otherwise)
    return filled("x if b == 0 else a/b", a=a, b=site.brief(b), x=otherwise)


def _as_in_vensim(site: Site) -> bool:
    if site.model.dialect is Dialect.CONVERTED:
        site.model.notice(
            "The file was made from a Vensim model, so INT and MOD round towards zero, as they do "
            "there. XMILE's own round down."
        )
    return site.model.dialect.follows_vensim


def step(site: Site, height: Expression, start: Expression | None = None) -> Expression:
    start = start or Expression.of(site.clock.start)
    return filled("h if begun else 0", h=height, begun=_reached(site, start))


def ramp(
    site: Site, slope: Expression, start: Expression | None = None, end: Expression | None = None
) -> Expression:
    time = site.clock.time
    until = filled("min(time, end)", time=time, end=end) if end else time
    return filled("k*max(until - start, 0)", k=slope, until=until, start=start or site.clock.start)


def pulse(site: Site, start: Expression, width: Expression) -> Expression:
    end = filled("start + (w if w != 0 else dt)", start=start, w=width, dt=site.clock.step)
    now = _now(site, 1 / 2, start, end)
    return filled("1 if begun and now < end else 0", begun=_reached(site, start), now=now, end=end)


def pulse_train(
    site: Site, start: Expression, width: Expression, every: Expression, end: Expression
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
    site: Site, volume: Expression, first: Expression | None = None, every: Expression | None = None
) -> Expression:
    """The volume comes in one time step: the first that is not before its time."""
    dt = site.clock.step
    if every is None and site.model.dialect is Dialect.STELLA:
        site.notice("has a PULSE with no interval. As in Stella, it fires at every step.")
        every = Expression.of(dt)
    if every is None and site.model.dialect is Dialect.CONVERTED:
        site.notice("has a PULSE, read as XMILE's (volume, time) and not Vensim's (start, width).")
    first, every = first or Expression.of(site.clock.start), every or _ZERO
    since = filled("now - first", now=_now(site, 1 / 1000, first, every), first=first)
    return filled(
        "v/dt if s >= 0 and (s - n*floor(s/n) if n > 0 else s) < dt else 0",
        v=volume,
        s=since,
        n=every,
        dt=dt,
    )


def _reached(site: Site, time: Expression) -> Expression:
    """Vensim takes the nearest step, and of two the later."""
    test = "now >= time" if _is_exact(site, time) else "now > time"
    return filled(test, now=_now(site, 1 / 2, time), time=time)


def _now(site: Site, ahead: float, *edges: Expression) -> Expression:
    """The time to compare with some edges: this part of a step ahead, if they need it."""
    if _is_exact(site, *edges):
        return site.clock.time
    shift = float(f"{site.clock.start + ahead * site.clock.step:.15g}")
    return filled("t + a" if shift >= 0 else "t - a", a=abs(shift))


def _is_exact(site: Site, *edges: Expression) -> bool:
    """Whether these times will be located, or else are on a grid that has no rounding."""
    clock, numbers = site.clock, map(number_of, edges)
    is_binary = (clock.step * 2**20).is_integer()
    return not clock.is_fixed or (
        is_binary and all(n is not None and n % clock.step == 0 for n in (clock.start, *numbers))
    )
