"""The functions that have a state: stocks, smooths, delays, trends and start values."""

from __future__ import annotations

import math

from analogsim.io.importers.system_dynamics.model_file import VariableError, unsupported
from analogsim.io.importers.system_dynamics.network import (
    CallSite,
    Formula,
    Initial,
    PipelineDelay,
    Stock,
    filled,
    number_of,
    rewritten,
)
from analogsim.model.expression import Expression

ZERO = Expression.of(0)
_HIGHEST_ORDER = 1000
_ROUNDING = 1e-6


def integ(site: CallSite, rate: Expression, start: Expression) -> Expression:
    non_negative = site.is_whole and site.variable.non_negative
    if non_negative:
        start = filled("max(a, 0)", a=start)
    return site.put(site.result("stock"), Stock(rate, start, non_negative))


def initial(site: CallSite, value: Expression) -> Expression:
    return site.put(site.result("initial"), Initial(value))


def active_initial(site: CallSite, value: Expression, start: Expression) -> Expression:
    return site.put(site.result("active"), Formula(value, start))


def smooth(
    site: CallSite, x: Expression, time: Expression, start: Expression | None = None, *, order: int
) -> Expression:
    return _smooth_chain(site, site.result("smoothed"), x, time, start or x, order)


def delay(
    site: CallSite, x: Expression, time: Expression, start: Expression | None = None, *, order: int
) -> Expression:
    return _delay_chain(site, site.result("delayed"), x, [site.brief(time)] * order, start or x)


def smooth_n(
    site: CallSite,
    x: Expression,
    time: Expression,
    order: Expression,
    start: Expression | None = None,
) -> Expression:
    name = site.result("smoothed")

    def build() -> None:
        stages, span = _order(site, order, time)
        _smooth_chain(site, name, x, span, start or x, stages)

    site.defer(build)
    return site.put(name, Stock(ZERO, start or x))


def delay_n(
    site: CallSite,
    x: Expression,
    time: Expression,
    order: Expression,
    start: Expression | None = None,
) -> Expression:
    name, time = site.result("delayed"), site.brief(time)

    def build() -> None:
        stages, span = _order(site, order, time)
        times = [span] * stages
        is_discrete = site.model.dialect.follows_vensim and site.clock.method == "euler"
        if is_discrete and site.network.varies(time):
            times = _staggered(site, span, stages)
        _delay_chain(site, name, x, times, start or x)

    site.defer(build)
    return site.put(name, Stock(ZERO, start or x))


def _smooth_chain(
    site: CallSite, name: str, x: Expression, time: Expression, start: Expression, order: int
) -> Expression:
    time = site.brief(time)
    for stage in [*(site.helper(f"stage_{n}") for n in range(1, order)), name]:
        rate = filled("(x - y)/(time/n)", x=x, y=Expression.named(stage), time=time, n=order)
        x = start = site.put(stage, Stock(rate, start, is_inner_stage=stage != name))
    return x


def _delay_chain(
    site: CallSite, name: str, x: Expression, times: list[Expression], start: Expression
) -> Expression:
    """Each stage is a stock that drains, so what goes in comes out even if the time changes."""
    order = len(times)
    content = filled("start*(time/n)", start=start, time=times[0], n=order)
    for n, time in enumerate(times, 1):
        stock = site.helper(f"stage_{n}" if order > 1 else "in_transit")
        flow = name if n == order else site.helper(f"flow_{n}")
        rate = filled("x - y", x=x, y=Expression.named(flow))
        content = site.put(stock, Stock(rate, content, is_inner_stage=n < order))
        x = site.put(flow, Formula(filled("y/(time/n)", y=content, time=time, n=order), start))
    return x


def _staggered(site: CallSite, time: Expression, order: int) -> list[Expression]:
    """In Vensim's DELAY N, a change of the delay time reaches one more stage at each step."""
    if order != 2:
        site.notice("has a DELAY N whose time varies. As it does, Vensim's numbers may differ.")
    times = [time]
    for n in range(1, max(order, 2)):
        lag = PipelineDelay(time, Expression.of(n * site.clock.step), time)
        times.append(site.put(site.helper(f"time_{n + 1}"), lag))
    return times[-order:]


def _order(site: CallSite, order: Expression, time: Expression) -> tuple[int, Expression]:
    """The number of stages, and the time that they share."""
    asked, dt = site.network.start_value(order), site.clock.step
    if not 1 <= asked <= _HIGHEST_ORDER:
        raise VariableError(f"its order is {asked:g}; make it from 1 to {_HIGHEST_ORDER:,}")
    stages = int(asked + _ROUNDING)
    if order.names or stages != asked:
        site.notice(f"was built with the order {stages}, which no knob changes.")
    room = site.network.start_value(time) / dt + _ROUNDING
    if site.model.dialect.follows_vensim and site.clock.is_fixed and room < stages:
        stages = math.floor(max(room, 1))
        site.notice(f"is too quick for the time step, so as in Vensim its order is {stages}.")
        if room < 1:
            time = filled("max(time, dt)", time=time, dt=dt)
    return stages, time


def delay_fixed(
    site: CallSite, x: Expression, time: Expression, start: Expression | None = None
) -> Expression:
    """The time is taken at the start. On a grid it is a whole number of steps, and at least 1."""
    rule = "max(floor(a/dt + 0.500001), 1)*dt" if site.clock.is_fixed else "a if a > 0 else dt"
    length = filled(rule, a=time, dt=site.clock.step)
    if (number := number_of(length)) is not None:
        length = Expression.of(number)

    def tell() -> None:
        asked, given = site.network.start_value(time), site.network.start_value(length)
        if not math.isclose(asked, given):
            site.notice(f"is delayed by {given:g}, and not {asked:g}: a whole number of steps.")
        if not site.model.dialect.follows_vensim and site.network.varies(time):
            site.notice(f"has a DELAY whose time varies. It keeps its start value, {given:g}.")

    site.defer(tell)
    return site.put(site.result("delayed"), PipelineDelay(x, length, start or x))


def delay_pipeline(
    site: CallSite, x: Expression, time: Expression, start: Expression, _gap: Expression = ZERO
) -> Expression:
    """DELAY MATERIAL and DELAY INFORMATION differ from DELAY FIXED only as their time changes."""

    def check() -> None:
        if site.network.varies(time):
            feature = "DELAY MATERIAL or DELAY INFORMATION with a time that varies"
            raise unsupported(feature, "use DELAY N, or a constant time")

    site.defer(check)
    return delay_fixed(site, x, time, start)


def previous(site: CallSite, x: Expression, start: Expression = ZERO) -> Expression:
    _needs_steps(site, "PREVIOUS")
    return site.put(site.result("before"), PipelineDelay(x, Expression.of(site.clock.step), start))


def sample_if_true(
    site: CallSite, test: Expression, x: Expression, start: Expression
) -> Expression:
    _needs_steps(site, "SAMPLE IF TRUE")
    name = site.result("sample")
    before = previous(site.inner(), Expression.named(name), start)
    value = filled("x if test else before", x=x, test=test, before=before)
    # Its own arguments see it as it was, which is how a running maximum is written.
    return site.put(name, Formula(rewritten(value, {name: before}), start))


def _needs_steps(site: CallSite, function: str) -> None:
    if not site.clock.is_fixed:
        raise VariableError(f"{function} works in whole time steps; use the method euler or rk4")


def trend(site: CallSite, x: Expression, time: Expression, start: Expression = ZERO) -> Expression:
    return _trend(site, site.brief(x), time, start, "time*abs(mean)")


def forecast(
    site: CallSite, x: Expression, time: Expression, horizon: Expression, start: Expression = ZERO
) -> Expression:
    x = site.brief(x)
    growth = _trend(site, x, time, start, "time*mean")
    return filled("x*(1 + growth*horizon)", x=x, growth=growth, horizon=horizon)


def _trend(
    site: CallSite, x: Expression, time: Expression, start: Expression, base: str
) -> Expression:
    first = filled("x/(1 + growth*time)", x=x, growth=start, time=time)
    mean = _smooth_chain(site, site.helper("average"), x, time, first, 1)
    return xidz(site, filled("x - mean", x=x, mean=mean), filled(base, time=time, mean=mean))


def xidz(site: CallSite, a: Expression, b: Expression, otherwise: Expression = ZERO) -> Expression:
    """a/b, or `otherwise` where b is all but 0."""
    return filled("x if abs(b) < 1e-6 else a/b", a=a, b=site.brief(b), x=otherwise)
