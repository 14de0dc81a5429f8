"""Which loop drives which behaviour: the modes of a model, and its loops' influence on them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analogsim.analysis.feedback.cycles import MOST_LOOPS, LoopSet, checked_cap, find_loops
from analogsim.analysis.feedback.linearization import (
    LAG_ORDER,
    Leverage,
    Linearization,
    active_links,
    leverage,
    linearize,
)
from analogsim.analysis.feedback.modes import Eigenmode
from analogsim.analysis.feedback.network import EquationKind, Flags, Ints
from analogsim.analysis.feedback.observing import Subject
from analogsim.analysis.feedback.spectrum import Complexes, Part, parts
from analogsim.model.system import Floats
from analogsim.solver.session import Progress

_MOST_TERMS = 20
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def polynomial(loops: Sequence[tuple[Collection[str], int]], states: int) -> str | None:
    """Each loop comes as its signals and its number of states. None if it is too long to read."""
    # A term for each choice of loops that do not touch.
    choices: list[tuple[list[int], set[str], int]] = [([], set(), states)]
    for number, (signals, order) in enumerate(loops, 1):
        choices += [
            ([*chosen, number], taken.union(signals), power - order)
            for chosen, taken, power in choices
            if taken.isdisjoint(signals)
        ]
        if len(choices) > _MOST_TERMS:
            return None
    by_power = defaultdict(list)
    for chosen, _, power in choices:
        by_power[power].append((len(chosen) % 2 == 1, "·".join(f"g{n}" for n in chosen)))
    return _sum([_term(by_power[power], power) for power in sorted(by_power, reverse=True)])


def _term(products: list[tuple[bool, str]], power: int) -> tuple[bool, str]:
    """Whether it is negative, and its text."""
    products.sort(key=lambda product: (product[1] != "", product[0]))
    negative, factor = products[0]
    if len(products) > 1:
        factor = f"({_sum([(sign != negative, text) for sign, text in products])})"
    variable = "λ" * (power > 0) + str(power).translate(_RAISED) * (power > 1)
    return negative, "·".join(filter(None, (factor, variable)))


def _sum(terms: Sequence[tuple[bool, str]]) -> str:
    text = " ".join(f"{'−' if negative else '+'} {term or 1}" for negative, term in terms)
    return text.removeprefix("+ ")


def loops(
    model: Subject,
    at: float | None = None,
    *,
    equilibrium: bool = False,
    independent: bool = False,
    params: Mapping[str, float] | None = None,
    max_loops: int = MOST_LOOPS,
    lag_order: int = LAG_ORDER,
    progress: Progress | None = None,
) -> LoopAnalysis:
    """The modes and feedback loops of a patch, a computer or a file.

    independent: take a shortest independent set of loops, and not all of them.
    max_loops: with more loops than this, take that set anyway.

    The other options, and the errors, are as for `linearize`.
    """
    most = checked_cap(max_loops)
    linear = linearize(
        model, at, equilibrium=equilibrium, params=params, lag_order=lag_order, progress=progress
    )
    active = active_links(linear)
    return LoopAnalysis(linear, find_loops(linear._network, active, independent, most, progress))


@dataclass(frozen=True)
class Loop:
    name: str
    blocks: tuple[str, ...]
    """In the order of the flow."""
    gain: float
    """In problem time to the power −`order`. Infinite through an open amplifier."""
    order: int
    """How many integrators it has."""

    @property
    def polarity(self) -> str:
        return polarity_of(self.gain)


def polarity_of(gain: float) -> str:
    return "reinforcing" if gain > 0 else "balancing" if gain < 0 else "inactive"


class LoopAnalysis:
    """The modes at one operating point, and the loops to which their influences refer."""

    def __init__(self, linear: Linearization, found: LoopSet) -> None:
        self.linearization, self.independent, self._set = linear, found.independent, found
        self._tables: dict[Part, tuple[Ints, Flags, Ints]] = {}
        self._parts = list(parts(linear, active_links(linear)))
        modes = (Eigenmode(self, part, root) for part in self._parts for root in part.roots)
        self.modes = tuple(sorted(modes, key=_importance))
        """From the one that lasts longest. A pair comes with +i first, and 0 after the rest."""

    @cached_property
    def loops(self) -> tuple[Loop, ...]:
        found = self._set
        orders = found.count(self.linearization._kinds >= EquationKind.STATE)
        return tuple(map(Loop, found.names, found.blocks, self._gains.tolist(), orders.tolist()))

    @property
    def behaviours(self) -> list[Eigenmode]:
        """The modes as the report numbers them, with a pair counted once and none that is rough."""
        return [mode for mode in self.modes if mode.eigenvalue.imag >= 0 and not mode.rough]

    @property
    def polynomial(self) -> str | None:
        """The characteristic polynomial of a small model, with g1 for the first loop's gain."""
        kinds = self.linearization._kinds
        states = int((kinds >= EquationKind.STATE).sum())
        special = self._set.count(np.isin(kinds, (EquationKind.LAG, EquationKind.OPEN))).any()
        if self.independent or self._set.note or special or not (states and self.loops):
            return None
        return polynomial([(loop.blocks, loop.order) for loop in self.loops], states)

    @property
    def moves_equilibrium(self) -> bool:
        """Whether the parameters' influences include the shift of the equilibrium."""
        return self._leverage.moves_equilibrium

    @property
    def notes(self) -> tuple[str, ...]:
        """What has been approximated or left out."""
        notes = [*self.linearization.notes, self._set.note]
        if rough := [mode for mode in self.modes if mode.rough]:
            growing = ", and some of them grow" * any(mode.doubling_time for mode in rough)
            notes.append(
                f"{len(rough):,} of the {len(self.modes):,} eigenvalues are too fast for the "
                f"approximants to be trusted{growing}; a higher lag order reaches further."
            )
        return tuple(filter(None, [*notes, self._euler_note()]))

    def __repr__(self) -> str:
        return f"<LoopAnalysis: {len(self.modes)} modes, {len(self._set.cycles)} loops>"

    def _euler_note(self) -> str:
        """Where a run will not bear out a mode, since its steps are too long."""
        run = self.linearization.model.run
        if run.method != "euler" or not run.step:
            return ""
        for number, mode in enumerate(self.behaviours, 1):
            growth, factor = mode.eigenvalue.real, abs(1 + run.step * mode.eigenvalue)
            # A lag in the loop is no function of one step, and a quick decay is over either way.
            if mode._part.lags.any() or (not mode.period and growth < 0 and factor < 1):
                continue
            stepped = math.log(factor or 1e-300) / run.step
            if abs(stepped - growth) > 0.1 * abs(growth):
                change = f"from {growth:.3g} to {stepped:.3g}".replace(" -", " −")
                return (
                    f"Steps of {run.step:g} move the growth rate of mode {number} at this moment "
                    f"{change}; a shorter step would show the model's own."
                )
        return ""

    @cached_property
    def _gains(self) -> Floats:
        linear = self.linearization
        with np.errstate(all="ignore"):
            gains = self._set.over_links(np.multiply, linear._gains)
            gains[self._set.count(linear._kinds == EquationKind.OPEN) > 0] *= np.inf
        gains[np.isneginf(self._log_gains.real)] = 0
        return gains

    @cached_property
    def _log_gains(self) -> Complexes:
        """A long loop's gain may be too large or too small for a number."""
        gains = np.nan_to_num(self.linearization._gains)
        with np.errstate(divide="ignore"):
            sizes = self._set.over_links(np.add, np.log(abs(gains)))
        return np.asarray(
            sizes + 1j * np.pi * (self._set.over_links(np.add, (gains < 0).astype(float)) % 2)
        )

    def _loops_of(self, part: Part) -> tuple[Ints, Flags, Ints]:
        """The loops that act in a part, their distinct sets of junctions, and each one's set."""
        if part not in self._tables:
            acting = self._set.count(part.place < 0) == 0
            acting &= np.isfinite(self._log_gains) | self.independent
            members = self._set.members(part.signals[part.junctions])[acting]
            keys = np.array([row.tobytes() for row in np.packbits(members, axis=1)])
            _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
            self._tables[part] = np.flatnonzero(acting), members[firsts], which
        return self._tables[part]

    @cached_property
    def _leverage(self) -> Leverage:
        return leverage(self.linearization)

    @cached_property
    def _wider_parts(self) -> list[Part]:
        links = active_links(self.linearization) | self._leverage.gains.any(axis=1)
        return list(parts(self.linearization, links))

    def _part_for_parameters(self, part: Part) -> Part:
        """A parameter may wake a link that has no gain now, and so close more loops."""
        wider = next(each for each in self._wider_parts if each.place[part.signals[0]] >= 0)
        return wider if len(wider.links) > len(part.links) else part


def _importance(mode: Eigenmode) -> tuple[bool, bool, float, float, float]:
    value = mode.eigenvalue
    return mode.rough, value == 0, -value.real, abs(value.imag), -value.imag
