"""Amplifiers and pots."""

from dataclasses import replace

from analogsim.model.element import Element
from analogsim.model.equations import GUESS, note_guess
from analogsim.model.events import after_jumps
from analogsim.model.graph import Node
from analogsim.model.primitive import Caution, Key, Kind, Role
from analogsim.model.system import AT_ZERO, Effect
from analogsim.patch.blocks.definition import JUMP, SUM, TO, block, in_order

MIN = Key("min", Kind.SETTING, "the lowest output")
MAX = Key("max", Kind.SETTING, "the highest output")
_LIMITS_IN_ORDER = in_order("min", "max")
_TIPPED = 1 + 2e-6


@block(
    replace(SUM, deferred=True),
    Key("rate", Kind.SETTING, "the gain, per machine second", default=1),
    Key("initial", Kind.SETTING, "the start value", default=0, start_only=True),
    Key("ic", Kind.ANALOG, "minus the start value, in place of `initial`", start_only=True),
    Key("reset", Kind.LOGIC, "while 1, the output follows the start value"),
    Key("hold", Kind.LOGIC, "while 1, the output stands"),
    JUMP,
    TO,
    MIN,
    MAX,
    role=Role.STATE,
    exclusive=("ic", "initial"),
    fault=_LIMITS_IN_ORDER,
)
def integrator(e: Element) -> Node:
    """out′ = −rate·Σ. It starts within its limits, and leaves one as soon as Σ reverses."""
    x, drive = e.state(), e.input().times(-e.setting("rate"))
    low, high = _limits(e)
    wanted = -e.input("ic") if e.has("ic") else e.setting("initial")
    resetting = e.input("reset")
    start = e.clamp(wanted, low, high)
    output = e.starting.choose(start, resetting.choose(start, x))

    rate = resetting.choose(0, e.input("hold").choose(0, drive))
    pushing = rate
    demand = resetting.choose(wanted, x)
    for limit, side in ((low, -1), (high, 1)):
        if limit is not None:
            stuck, beyond, push = e.memory(), (output - limit) * side, pushing * side
            guard = stuck.choose(AT_ZERO - push, beyond - AT_ZERO)
            e.latch(stuck, (beyond >= 0) & (push > AT_ZERO), guard)
            rate = stuck.choose(0, rate)
            # A stuck state says nothing of how hard it is pushed, so it just tips the lamp.
            demand = (stuck & _saturates(e, side)).choose(demand * _TIPPED, demand)
    e.integrate(rate, wanted)
    if e.system.saturating:
        e.system.demands[e.name] = demand

    effect = Effect.MEMORY if e.has("jump") else Effect.NONE
    if low is None and high is None:
        e.update(x, after_jumps(e, output), effect)
        return output
    within = _within(output, low, high)
    e.update(x, _within(after_jumps(e, output), low, high), effect)
    # A step overshoots a limit, and the instant that follows must not see that.
    return within if e.system.fixed_step else e.at_instant.choose(within, output)


@block(SUM, MIN, MAX, linear=True, fault=_LIMITS_IN_ORDER)
def summer(e: Element) -> Node:
    """−Σ, held within the limits if there are any."""
    return e.clamp(-e.input(), e.optional("min"), e.optional("max"))


@block(SUM, MIN, MAX, linear=True, fault=_LIMITS_IN_ORDER)
def inverter(e: Element) -> Node:
    """−Σ: a summer, meant for one input."""
    return summer(e)


@block(SUM, MIN, MAX, implicit=True, fault=_LIMITS_IN_ORDER)
def amplifier(e: Element) -> Node:
    """Open, with a high gain: the value at which its feedback makes Σ = 0, or the limit
    that it is driven into."""
    own, error = e.signal(e.name), e.input()
    low, high = _limits(e)
    limits = {side: limit for side, limit in ((-1, low), (1, high)) if limit is not None}
    if not limits:
        return own - error
    e.system.jumping.add(e.name)
    # Bracketed so that the least error counts when the output is on the limit.
    drives = {side: ((own - limit) - error) * side + AT_ZERO for side, limit in limits.items()}
    wanted = e.graph.lift(0)
    for side, drive in drives.items():
        wanted = (drive > 0).choose(side, wanted)

    def leaves(held: Node) -> list[Node]:
        return [(held * side > 0).choose(0 - drive, drive) for side, drive in drives.items()]

    # One switch for both limits: if it chatters, it must not rest between them.
    driven = e.mode(wanted, leaves)
    output, demand = e.at_instant.choose(_within(own - error, low, high), own - error), own
    for side, limit in limits.items():
        output = (driven * side > 0).choose(limit, output)
        demand = ((driven * side > 0) & _saturates(e, side)).choose(own * _TIPPED, demand)
    if e.system.saturating:
        e.system.demands[e.name] = demand
    return output


@block(SUM, GUESS, implicit=True)
def constraint(e: Element) -> Node:
    """The value that makes Σ = 0. Unlike an amplifier, it needs no negative feedback, so it solves
    simultaneous equations however they are ordered."""
    note_guess(e)
    residual = e.system.residuals[e.name] = e.input()
    return e.signal(e.name) - residual


_OFF_THE_DIAL = Caution(
    "k", lambda k: (k < 0) | (k > 1 + 1e-12), "is outside 0…1, where no real pot can be set"
)


@block(
    SUM, Key("k", Kind.SETTING, "the coefficient", example=0.5), linear=True, caution=_OFF_THE_DIAL
)
def pot(e: Element) -> Node:
    """k·Σ."""
    return e.input().times(e.setting("k"))


@block(SUM, Key("drive", Kind.ANALOG, "the coefficient"))
def servo_pot(e: Element) -> Node:
    """Σ × `drive`, with `drive` held to 0…1."""
    return e.input() * e.clamp(e.input("drive"), e.graph.lift(0), e.graph.lift(1))


def _limits(e: Element) -> tuple[Node | None, Node | None]:
    low, high = e.optional("min"), e.optional("max")
    if e.system.saturating:
        low = e.graph.lift(-1) if low is None else low.at_least(-1)
        high = e.graph.lift(1) if high is None else high.at_most(1)
    return low, high


def _within(value: Node, low: Node | None, high: Node | None) -> Node:
    value = value if low is None else value.at_least(low)
    return value if high is None else value.at_most(high)


def _saturates(e: Element, side: int) -> Node:
    """Whether the limit on this side is the machine's, rather than one that was asked for."""
    asked = e.optional("max" if side > 0 else "min")
    return e.graph.lift(1) if asked is None else asked * side > 1
