"""The primitives of equations: a state, an auxiliary, an implicit variable and a lag.

They work in problem units and problem time, in any model, and never overload.
"""

from __future__ import annotations

from typing import Any

from analogsim.model.element import Element
from analogsim.model.events import JUMPS, after_jumps
from analogsim.model.expression import Expression
from analogsim.model.graph import Node, walk
from analogsim.model.lags import LAG_UNDEFINED, delayed
from analogsim.model.operations import OPERATIONS
from analogsim.model.primitive import NOT_NEGATIVE, Key, Kind, Role, primitive
from analogsim.model.system import Effect
from analogsim.model.variables import Variable

_UNDEFINED = "has no finite value; look for a division by 0, an overflow, or a root or log below 0"
_POLYNOMIAL = frozenset({"add", "sub", "neg", "mul", "gain", "choose"})
_ZERO = Expression.of(0)

GUESS = Key("guess", Kind.SETTING, "chooses among roots: the nearest is taken", start_only=True)


def note_guess(e: Element) -> None:
    if e.has("guess"):
        e.system.guesses[e.name] = e.setting("guess")


@primitive(
    Key("derivative", Kind.FORMULA, "its rate of change", deferred=True),
    Key("initial", Kind.SETTING, "the start value", start_only=True),
    JUMPS,
    name="state",
    problem_units=True,
    role=Role.STATE,
    overloads=False,
    undefined=f"its derivative {_UNDEFINED}",
)
def STATE(e: Element) -> Node:  # noqa: N802
    """The integral of its derivative."""
    x, start, rate = e.state(), e.setting("initial"), e.equation(e.values["derivative"])
    e.integrate(rate / e.system.time_scale, start)
    if not is_polynomial(rate):  # its poles and narrow peaks may not show in the state itself
        e.system.monitored[e.name] = rate
    output = e.starting.choose(start, x)
    e.update(x, after_jumps(e, output), Effect.MEMORY if e.has("jumps") else Effect.NONE)
    return output


def is_polynomial(value: Node) -> bool:
    def is_plain(node: Node) -> bool:
        if node.op == "div":
            return node.args[1].static
        return node.op in _POLYNOMIAL or node.boolean or node.op not in OPERATIONS

    return all(node.static or is_plain(node) for node in walk([value]))


@primitive(
    Key("value", Kind.FORMULA, "its equation's right side"),
    GUESS,
    name="auxiliary",
    problem_units=True,
    overloads=False,
    undefined=f"it {_UNDEFINED}",
)
def AUXILIARY(e: Element) -> Node:  # noqa: N802
    """An expression of other variables. It is logic if the whole of it is a condition."""
    note_guess(e)
    return e.equation(e.values["value"])


@primitive(
    Key("residual", Kind.FORMULA, "what it makes 0"),
    GUESS,
    name="implicit",
    implicit=True,
    overloads=False,
    undefined=f"it {_UNDEFINED}",
)
def IMPLICIT(e: Element) -> Node:  # noqa: N802
    """The unknown of an equation that is not solved for it."""
    note_guess(e)
    residual = e.system.residuals[e.name] = e.equation(e.values["residual"])
    return e.signal(e.name) - residual


@primitive(
    Key("of", Kind.FORMULA, "what is delayed", deferred=True),
    Key("time", Kind.SETTING, "the lag, if it is fixed", rule=NOT_NEGATIVE),
    Key("varying_time", Kind.FORMULA, "the lag, if it is not"),
    Key("history", Kind.HISTORY, "what it was before the start", start_only=True),
    name="lag",
    problem_units=True,
    role=Role.LAG,
    overloads=False,
    undefined=LAG_UNDEFINED,
)
def LAG(e: Element) -> Node:  # noqa: N802
    """An expression as it was some time ago."""
    history = e.values["history"]

    def before(e: Element, when: Node) -> Node:
        return e.equation(history, when) if "t" in history.names else e.setting("history")

    length = e.setting("time") if e.has("time") else e.equation(e.values["varying_time"])
    return delayed(e, e.equation(e.values["of"]), length * e.system.time_scale, before)


def state(derivative: Expression, initial: Expression = _ZERO, **traits: Any) -> Variable:
    return Variable(STATE, {"derivative": derivative, "initial": initial}, **traits)


def auxiliary(value: Expression, **traits: Any) -> Variable:
    return Variable(AUXILIARY, {"value": value}, **traits)
