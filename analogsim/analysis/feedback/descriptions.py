"""Modes and influences in plain words, for the report, the plots and the panel."""

from __future__ import annotations

import cmath

import numpy as np

from analogsim.analysis.feedback.linearization import Linearization
from analogsim.analysis.feedback.links import EquationKind
from analogsim.analysis.feedback.loops import Eigenmode, LoopAnalysis
from analogsim.model.system import Floats
from analogsim.wording import with_unit


def figure(value: float, digits: int = 4, sign: str = "") -> str:
    if cmath.isnan(value):
        return "undefined"
    spelled = (
        f"{value:{sign},.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:{sign}.{digits}g}"
    )
    return spelled.replace("-", "−").replace("inf", "∞") if value else "0"


def complex_figure(value: complex, digits: int = 4, pair: bool = False) -> str:
    if cmath.isnan(value) or not value.imag:
        return figure(value.real, digits)
    sign, size = "±" if pair else "−" if value.imag < 0 else "+", figure(abs(value.imag), digits)
    if not value.real:
        return f"{sign.strip('+')}{size}i"
    return f"{figure(value.real, digits)} {sign} {size}i"


def moment(linear: Linearization) -> str:
    return "at an equilibrium" if linear.at_equilibrium else f"at t = {figure(linear.time, 6)}"


def behaviour(mode: Eigenmode, unit: str = "") -> str:
    """As in "a damped oscillation: period 19 months, half-life 5.55 months"."""
    spans = {
        "period": mode.period,
        "half-life": mode.half_life,
        "doubling time": mode.doubling_time,
    }
    timing = ", ".join(
        f"{name} {with_unit(figure(span, 3), unit)}" for name, span in spans.items() if span
    )
    growth = int(np.sign(mode.eigenvalue.real))
    if mode.period:
        return f"a {('steady', 'growing', 'damped')[growth]} oscillation: {timing}"
    if growth:
        return f"exponential {'growth' if growth > 0 else 'decay'}: {timing}"
    return "neither growth nor decay"


def _pushes(mode: Eigenmode) -> dict[str, Floats]:
    """For each of the mode's traits, how much each loop adds to it."""
    value, influences = mode.eigenvalue, np.nan_to_num(mode.influences)
    pace = "growth" if mode.doubling_time else "damping" if mode.period else "decay"
    pushes = {
        "period": influences.imag * np.sign(value.imag),
        pace: influences.real * np.sign(value.real),
    }
    return {
        trait: (sizes / sizes.max()).round(9)
        for trait, sizes in pushes.items()
        if sizes.max(initial=0) > 0
    }


def setters(mode: Eigenmode) -> dict[str, int]:
    """The loop that does most for each of the mode's traits, if any does."""
    return {trait: int(np.argmax(pushes)) for trait, pushes in _pushes(mode).items()}


def explanation(analysis: LoopAnalysis, mode: Eigenmode, brief: bool = False) -> list[str]:
    """Which loop sets what, or why none can be said to."""
    if mode.multiplicity > 1:
        return [
            f"This eigenvalue is repeated ({mode.multiplicity} times). The least change of a gain "
            "splits it, so it has no elasticities; move a parameter a little to see them."
        ]
    if not mode.ranking:
        part = mode._part
        state = next(iter(mode.participation))
        if len(part.links):
            return ["No loop has an influence on it."]
        if part.kinds[0] == EquationKind.STATE:
            return [f"No loop acts on {state}, which only adds up its input."]
        return [f"{state} is {'held' if part.kinds[0] == EquationKind.HELD else 'on a limit'}."]
    if not mode.eigenvalue:
        return [
            "The loops cancel, as where a total is conserved. At 0 there are no elasticities, "
            "but there are influences."
        ]

    def named(index: np.intp) -> str:
        return f"L{index + 1}" + f" ({analysis.loops[index].name})" * (not brief)

    sentences = []
    for trait, pushes in _pushes(mode).items():
        first, total = named(np.argmax(pushes)), pushes[pushes > 0].sum()
        if total < 2:
            sentence = f"The {trait} is set {'mostly ' * bool(total > 1.01)}by {first}"
        else:
            sentence = f"Several loops set the {trait}, led by {first}"
        against = f"; {named(np.argmin(pushes))} works against it" * bool(pushes.min() < -0.5)
        sentences.append(f"{sentence}{against}.")
    return sentences


def changes(mode: Eigenmode, influence: complex) -> dict[str, float]:
    """By how many per cent each of the mode's times changes, for 1% more of something."""
    value, found = mode.eigenvalue, {}
    if value.imag:
        found["period"] = -influence.imag / value.imag
    if value.real:
        found["half-life" if value.real < 0 else "doubling time"] = -influence.real / value.real
    return found


def without_modes(analysis: LoopAnalysis) -> str:
    if analysis.modes:
        return "No mode is slow enough for the lags' approximants; try a higher lag order."
    return "There are no modes: no integrator is running, and no lag is in a loop."


def resting_values(linear: Linearization) -> list[str]:
    """As in "x = 2", for each integrator. There are none away from an equilibrium."""
    if not linear.at_equilibrium:
        return []
    stocks = linear.model.states
    return [f"{name} = {figure(linear.values[name], 6)}" for name in stocks]
