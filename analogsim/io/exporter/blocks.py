"""The equations of each type of block.

A block with no memory is lowered by its own primitive, so its equation cannot differ from what it
does. Each of the others has a rule here, which says it with states, held values and events.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

from analogsim.io.exporter.definitions import Form
from analogsim.io.exporter.simplification import ONE, ZERO
from analogsim.io.exporter.translation import BlockView, T
from analogsim.model.expression import Expression

call, named = Expression.call, Expression.named

Rule = Callable[[BlockView], None]
RULES: dict[str, Rule] = {}
"""By block type, for those that have a memory or are written with a function of their own."""


def _rule(function: Rule) -> Rule:
    RULES[function.__name__.lstrip("_")] = function
    return function


def translate(block: BlockView) -> None:
    RULES.get(block.variable.type, _without_memory)(block)


def _without_memory(b: BlockView) -> None:
    variable = b.variable
    b.define(Form.VALUE, value=b.scale * b.expression(variable.definition.lower(b.element)))
    is_named_for_itself = variable.formulas or (
        variable.is_logic and len(b.values.get("in", ())) > 1
    )
    if variable.owner or not is_named_for_itself:
        b.translation.result.foldable.add(b.name)


@_rule
def _integrator(b: BlockView) -> None:
    drive = -b.scale * b.run.time_scale * b.setting("rate") * b.input()
    start = b.scale * b.limited(-b.input("ic") if b.has("ic") else b.setting("initial"))
    state, resetting = b.name, b.input("reset")
    if b.has("reset") and b.has("ic"):  # in a reset it follows a start value that may move
        state = b.part("state")
        b.define(Form.VALUE, value=call("if", start, resetting, named(state)))
        b.store(b.edges("reset", False), state)
    elif b.has("reset") and b.translation.has_jumps:  # one at the same instant must see the reset
        b.sample("reset", {state: start})
    elif b.has("reset"):
        b.event({state: start}, when=resetting)
    if b.has("min") or b.has("max"):
        b.define(Form.VALUE, name := b.part("drive"), value=drive)
        b.translation.result.foldable.add(name)
        drive = named(name)
    stopped = call("or", resetting, b.input("hold"))
    for key, beyond, outward in (("min", "le", "lt"), ("max", "ge", "gt")):
        if b.has(key):
            level, limit = named(state) / b.scale, b.setting(key)
            pushed = call("and", call(beyond, level, limit), call(outward, drive / b.scale, 0))
            stopped = call("or", stopped, pushed)
            if b.run.method != "adaptive":  # a fixed step overshoots
                b.event({state: b.scale * limit}, when=call(outward, level, limit))
    b.define(Form.RATE, state, value=call("if", 0, stopped, drive), start=start)
    b.jump(state)


@_rule
def _amplifier(b: BlockView) -> None:
    if b.has("min") or b.has("max"):
        b.define(Form.VALUE, value=b.scale * b.limited(named(b.name) / b.scale - b.input()))
    else:
        _constraint(b)


@_rule
def _constraint(b: BlockView) -> None:
    guess = {"start": b.scale * b.setting("guess")} if b.has("guess") else {}
    b.define(Form.ROOT, b.name, None, value=-b.scale * b.input(), **guess)


@_rule
def _dfg(b: BlockView) -> None:
    points = [(b.written(x), b.scale * b.written(y)) for x, y in b.values["points"]]
    b.define(Form.TABLE, detail=points, value=b.input())


@_rule
def _comparator(b: BlockView) -> None:
    total, band = b.input(), b.setting("hysteresis")
    if b.simplified(band) == ZERO:
        return b.define(Form.VALUE, value=call("gt", total, 0))
    b.define(Form.HELD, start=call("gt", total, 0))
    b.translation.presets[b.name] = ZERO
    b.switch(ONE, when=call("gt", total, band))
    return b.switch(ZERO, when=call("le", total, -band))


@_rule
def _flipflop(b: BlockView) -> None:
    setting, free, initial = b.input("set"), call("not", b.input("reset")), b.setting("initial")
    b.define(Form.HELD, start=call("and", call("or", initial, setting), free))
    b.translation.presets[b.name] = initial
    b.switch(ONE, when=call("and", setting, free))
    b.switch(ZERO, when=b.input("reset"))


@_rule
def _counter(b: BlockView) -> None:
    count, resetting = b.part("count"), b.input("reset")
    b.define(Form.VALUE, value=call("ge", named(count), b.setting("preset")))
    b.define(Form.HELD, count, start=ZERO)
    b.event({count: call("if", 0, resetting, named(count) + 1)}, when=b.input())
    b.event({count: ZERO}, when=resetting)


@_rule
def _monostable(b: BlockView) -> None:
    end = b.part("end")
    b.define(Form.VALUE, value=call("lt", T, named(end)))
    b.define(Form.HELD, end, start=Expression.of(b.run.start))
    b.event({end: T + b.span("width")}, when=b.input())


@_rule
def _track_store(b: BlockView) -> None:
    stored = b.part("stored")
    b.define(Form.VALUE, value=call("if", -b.scale * b.input(), b.input("track"), named(stored)))
    b.define(Form.HELD, stored, start=b.scale * b.setting("initial"))
    b.store(b.edges("track", False), stored)


@_rule
def _converter(b: BlockView) -> None:
    levels = call("pow", 2, b.setting("bits") - 1)
    within = call("min", call("max", b.input(), -1), 1)
    sample = b.scale * call("floor", within * levels + 0.5) / levels
    b.define(Form.HELD, start=sample)
    b.translation.presets[b.name] = ZERO
    b.sample("clock", {b.name: sample})


@_rule
def _delay(b: BlockView) -> None:
    history = b.scale * b.written(b.values["history"])
    parts = {"value": b.scale * b.input(), "time": b.span("time"), "history": history}
    b.define(Form.LAG, "", b.values.get("samples"), **parts)


@_rule
def _clock(b: BlockView) -> None:
    period, duty, wait = b.span("period"), b.setting("duty"), b.span("delay")
    rises, stays, first = call("gt", duty, 0), call("ge", duty, 1), wait + b.run.start
    b.define(Form.HELD, start=call("and", call("le", wait, 0), rises))
    b.switch(rises, every=period, from_=first)
    b.switch(stays, every=period, from_=first + duty * period)


@_rule
def _function_switch(b: BlockView) -> None:
    throws = b.values.get("throws", ())
    times = [b.simplified(b.written(time) / b.run.time_scale + b.run.start) for time in throws]
    if any(time.names for time in times):
        thrown = reduce(lambda x, y: call("ne", x, y), (call("ge", T, time) for time in times))
    else:
        times.sort(key=lambda time: float(time.evaluate({})))
        thrown = ZERO
        for index in range(0, len(times), 2):
            ends = (
                call(op, T, time) for op, time in zip(("ge", "lt"), times[index:], strict=False)
            )
            thrown = call("or", thrown, reduce(lambda x, y: call("and", x, y), ends))
    b.define(Form.VALUE, value=call("if", call("not", thrown), b.setting("position"), thrown))


@_rule
def _noise(b: BlockView) -> None:
    drawn = b.translation.drawn[b.path]
    parts = {"rms": abs(b.scale) * b.setting("rms"), "period": b.span("period")}
    if b.simplified(b.setting("seed")) != ZERO:
        parts["seed"] = b.setting("seed")
    b.define(Form.CALL, drawn, ["noise"], **parts)
    if b.scale < 0:
        b.define(Form.VALUE, value=-named(drawn))


@_rule
def _data(b: BlockView) -> None:
    translation, values = b.translation, b.values
    texts = [
        translation.located(translation.model.source.folder / values["file"]),
        values["column"],
    ]
    texts += ["hold"] * (values["interpolation"] == "hold")
    texts += filter(None, [values.get("where")])
    b.define(Form.CALL, detail=["data", *(f"'{t}'" if '"' in t else f'"{t}"' for t in texts)])


@_rule
def _trigger(b: BlockView) -> None:
    if b.has("condition"):
        condition = b.written(b.values["condition"])
        condition = condition if condition.is_condition else call("ne", condition, 0)
    else:
        condition = call("gt" if b.values["edge"] == "rising" else "le", b.input(), 0)
    b.fire(when=condition)
    if b.values.get("stop"):
        b.event({}, stop_when=condition)


@_rule
def _schedule(b: BlockView) -> None:
    first = b.span("first") + b.run.start
    if not b.has("period"):
        return b.fire(at=first)
    last = {"to": b.span("last") + b.run.start} if b.has("last") else {}
    return b.fire(every=b.span("period"), from_=first, **last)


@_rule
def _register(b: BlockView) -> None:
    b.define(Form.HELD, start=b.scale * b.setting("initial"))
    b.jump(b.name)


@_rule
def _backlash(b: BlockView) -> None:
    """The output is as near as the play allows to where it was when the input last turned."""
    driver, last, half = b.part("input"), b.part("last"), abs(b.scale) * b.setting("width") / 2
    output, u = named(b.name), named(driver)
    b.define(Form.VALUE, driver, value=b.scale * b.input())
    b.define(Form.VALUE, value=call("min", call("max", named(last), u - half), u + half))
    first = call("max", b.scale * b.setting("initial"), u - half)
    b.define(Form.HELD, last, start=call("min", first, u + half))
    if b.run.step and b.run.method != "adaptive":
        b.event({last: output}, every=Expression.of(b.run.step))
        return
    b.store(b.edges_upstream(), last)
    for moved, turned in (("gt", "lt"), ("lt", "gt")):
        has_moved, has_turned = (
            call(moved, output, named(last)),
            call(turned, named(f"{driver}'"), 0),
        )
        b.event({last: output}, when=call("and", has_moved, has_turned))
