"""Track-store amplifiers, converters, backlash and lags."""

from dataclasses import replace

from analogsim import limits
from analogsim.model.element import Element
from analogsim.model.graph import Node
from analogsim.model.lags import LAG_UNDEFINED, delayed
from analogsim.model.primitive import NOT_NEGATIVE, Key, Kind, Role, Values, whole
from analogsim.model.system import AT_ZERO, Effect
from analogsim.patch.blocks.definition import SUM, block

_CLEARANCE = 1e-12
"""Of half the play. Without it, rounding would make contact again just after a reversal."""


@block(
    SUM,
    Key("track", Kind.LOGIC, "1 to track, 0 to store"),
    Key("initial", Kind.SETTING, "the output until it first tracks", default=0),
    role=Role.DISCRETE,
)
def track_store(e: Element) -> Node:
    """−Σ while `track` is 1; else the last value tracked."""
    stored, initial = e.memory(), e.setting("initial")
    output = e.input("track").choose(-e.input(), e.presetting.choose(initial, stored))
    e.update(stored, e.presetting.choose(initial, output), Effect.NONE)
    return output


@block(
    SUM,
    Key("bits", Kind.SETTING, "the resolution over ±1", example=8, rule=whole(1, 52)),
    Key("clock", Kind.LOGIC, "a rising edge takes a sample"),
    role=Role.DISCRETE,
)
def converter(e: Element) -> Node:
    """A/D and back: Σ rounded to `bits` over ±1, taken at the start and at each rising edge."""
    levels = e.graph.lift(2) ** (e.setting("bits") - 1)
    rounded = (e.input().at_least(-1).at_most(1) * levels + 0.5).call("floor") / levels
    taken = e.memory()
    sample = e.rises(e.input("clock")).choose(e.previous(rounded), taken)
    e.update(taken, e.starting.choose(rounded, sample))
    return taken


@block(
    SUM,
    Key("width", Kind.SETTING, "the whole of the free play", example=0.2, rule=NOT_NEGATIVE),
    Key("initial", Kind.SETTING, "the start value, if Σ leaves room for it", 0, start_only=True),
    role=Role.DISCRETE,
)
def backlash(e: Element) -> Node:
    """Play in a gear: the output stands until Σ is half the `width` away, and is then pushed along.
    Each contact and each reversal is located."""
    u, half, held = e.input(), e.setting("width") / 2, e.memory()
    last = e.starting.choose(e.setting("initial"), held)
    faces = {1: u - half, -1: u + half}
    output = (faces[1] > last).choose(faces[1], (faces[-1] < last).choose(faces[-1], last))
    if not e.system.fixed_step:
        settling, rate = e.live | e.starting, e.rate_of(u)
        e.system.turning[e.name] = u
        output = settling.choose(output, held)
        for side, face in faces.items():
            pushed, overlap = e.memory(), (face - last) * side
            guard = pushed.choose(rate * -side - AT_ZERO, overlap - _CLEARANCE * half - AT_ZERO)
            e.latch(pushed, (overlap >= 0) & (rate * side >= 0), guard)
            # Σ may jump away at an instant, and leave the output where it was.
            output = settling.choose(pushed & (overlap >= 0), pushed).choose(face, output)
    e.update(held, output, Effect.NONE)
    return output


def _sampling_interval(values: Values) -> float | None:
    if "samples" in values and "time" in values:
        return float(values["time"] / values["samples"])
    return None


@block(
    replace(SUM, deferred=True),
    Key("time", Kind.LEVEL, "the lag, in machine seconds", example=1, rule=NOT_NEGATIVE),
    Key("history", Kind.HISTORY, "Σ before the start", default=0, start_only=True),
    Key(
        "samples",
        Kind.COUNT,
        "makes it a hybrid store: Σ is sampled this many times in each `time`, and held",
        rule=whole(1, limits.STORE_SAMPLES),
    ),
    role=Role.LAG,
    interval=_sampling_interval,
    undefined=LAG_UNDEFINED,
)
def delay(e: Element) -> Node:
    """Σ as it was `time` ago."""
    history = e.values["history"]

    def before(e: Element, when: Node) -> Node:
        return e.expression(history, when) if "t" in history.names else e.setting("history")

    return delayed(e, e.input(), e.setting("time"), before)
