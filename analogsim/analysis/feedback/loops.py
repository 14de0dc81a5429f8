"""Which loop drives which behaviour: the modes of a model, and its loops' influence on them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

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
from analogsim.analysis.feedback.links import EquationKind, Flags, Ints
from analogsim.analysis.feedback.operating_points import Subject
from analogsim.analysis.feedback.spectrum import Complexes, Root, Sensitivity, Subsystem, subsystems
from analogsim.model.system import Floats
from analogsim.solver.session import Progress

UNDEFINED = complex(math.nan, math.nan)
_ROUGH = 0.01
_NEGLIGIBLE = 1e-11


class Influence(NamedTuple):
    """What a gain or a parameter g does to an eigenvalue λ. nan where that is undefined."""

    influence: complex
    """g·∂λ/∂g."""
    elasticity: complex
    """The influence over λ."""


class Eigenmode:
    """Small changes that go as exp(λt). Its sensitivities are worked out when first asked for."""

    def __init__(self, analysis: LoopAnalysis, part: Subsystem, root: Root) -> None:
        self.eigenvalue, self.multiplicity = root.value, root.multiplicity
        self._analysis, self._part, self._root = analysis, part, root

    @property
    def period(self) -> float | None:
        return math.tau / abs(self.eigenvalue.imag) if self.eigenvalue.imag else None

    @property
    def half_life(self) -> float | None:
        return -math.log(2) / self.eigenvalue.real if self.eigenvalue.real < 0 else None

    @property
    def doubling_time(self) -> float | None:
        return math.log(2) / self.eigenvalue.real if self.eigenvalue.real > 0 else None

    @property
    def participation(self) -> dict[str, float]:
        """Each state's share in the mode, from the largest down."""
        names, shares = self._part.linear._network.names, self._root.shares
        order = np.argsort(-shares.round(9), kind="stable")
        return {names[self._part.signals[i]]: float(shares[i]) for i in order if shares[i] > 1e-9}

    @cached_property
    def rough(self) -> bool:
        """Whether it is too fast for the lags' approximants, and so may not be real."""
        part, value = self._part, self.eigenvalue
        reach = abs(value) * part.lags.max()
        if reach < part.linear._order**2 / 50:
            return False
        entries, slopes = part.diagonal(value)
        misfits = part.misfits(value, entries)
        if reach > 0.75 * part.linear._order and self._root.shares[misfits > 0.5].sum() > 0.5:
            return True  # it is mostly in lags that are badly approximated here
        if self.multiplicity > 1:
            return bool(reach > part.linear._order / 2)
        with np.errstate(all="ignore"):
            # The share of λ that each lag puts in doubt. The 1 catches a mode that is the
            # approximant's own, which no gain moves.
            errors = misfits * self._root.factors * (1 + abs(entries / (value * slopes)))
        return not errors[misfits != 0].sum() <= _ROUGH

    @cached_property
    def influences(self) -> Complexes:
        """g·∂λ/∂g for each loop of the analysis. nan where the eigenvalue is repeated."""
        analysis, value = self._analysis, self.eigenvalue
        if value.imag < 0:
            for twin in analysis.modes:
                if twin._part is self._part and twin.eigenvalue == value.conjugate():
                    return twin.influences.conj() + 0.0
        sensitivity = self._sensitivity
        found = np.zeros(len(analysis._set.cycles), complex)
        loops, junctions, which = analysis._loops_of(self._part)
        if sensitivity is None:
            found[loops] = UNDEFINED
        elif len(loops) and analysis.independent:
            found[loops] = analysis._set.shares(self._link_influences)[loops]
        elif len(loops):
            found[loops] = np.exp(
                sensitivity.per_gain(junctions)[which] + analysis._log_gains[loops]
            )
        return self._tidied(found)

    @property
    def elasticities(self) -> Complexes:
        """The influences over λ. nan where λ is 0, too."""
        return self._over_eigenvalue(self.influences)

    @property
    def ranking(self) -> list[int]:
        """The places of the loops that have an influence, from the largest down."""
        sizes = np.nan_to_num(abs(self.influences))
        order = np.argsort(-(sizes / (sizes.max(initial=0) or 1)).round(9), kind="stable")
        return [int(i) for i in order[: np.count_nonzero(sizes)]]

    @cached_property
    def links(self) -> dict[tuple[str, str], Influence]:
        links = self._part.linear._network.links
        return dict(zip(links, self._effects(self._link_influences), strict=True))

    @cached_property
    def parameters(self) -> dict[str, Influence]:
        """Through the gains and lags that each parameter sets."""
        analysis = self._analysis
        part = analysis._part_for_parameters(self._part)
        gains, lags = analysis._leverage.gains[part.links], analysis._leverage.lags[part.signals]
        sensitivity = self._sensitivity
        if part is not self._part:
            root = min(part.roots, key=lambda root: abs(root.value - self.eigenvalue))
            sensitivity = Sensitivity(part, root.value) if root.multiplicity == 1 else None
        if sensitivity is None:
            found = np.where(gains.any(axis=0) | lags.any(axis=0), UNDEFINED, 0)
        else:
            with np.errstate(invalid="ignore"):
                found = (sensitivity.to_links * gains.T).sum(1) + (
                    sensitivity.to_lags * lags.T
                ).sum(1)
        return dict(zip(part.linear.parameters, self._effects(self._tidied(found)), strict=True))

    def __repr__(self) -> str:
        return f"<Eigenmode {self.eigenvalue:.6g}>"

    @cached_property
    def _sensitivity(self) -> Sensitivity | None:
        return Sensitivity(self._part, self.eigenvalue) if self.multiplicity == 1 else None

    @cached_property
    def _link_influences(self) -> Complexes:
        gains, links = self._part.linear._gains, self._part.links
        found = np.zeros(len(gains), complex)
        found[links] = self._sensitivity.to_links * gains[links] if self._sensitivity else UNDEFINED
        return self._tidied(found)

    def _effects(self, influences: Complexes) -> list[Influence]:
        return list(map(Influence, influences.tolist(), self._over_eigenvalue(influences).tolist()))

    def _over_eigenvalue(self, influences: Complexes) -> Complexes:
        if not self.eigenvalue:
            return np.full(len(influences), UNDEFINED)
        with np.errstate(invalid="ignore"):
            ratios = influences / self.eigenvalue
        for side in (ratios.real, ratios.imag):
            side[abs(side) <= _NEGLIGIBLE * abs(ratios)] = 0
        return ratios

    def _tidied(self, values: Complexes) -> Complexes:
        """Less the dust of rounding, so that what has no effect is seen to have none."""
        values = np.where(np.isfinite(values), values, UNDEFINED)
        floor = _NEGLIGIBLE * abs(self.eigenvalue) or 1e-14 * np.nan_to_num(abs(values)).max(
            initial=0
        )
        values.real[abs(values.real) < floor] = 0
        values.imag[(abs(values.imag) < floor) | (np.isfinite(values) & (not self.period))] = 0
        return values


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
        self._tables: dict[Subsystem, tuple[Ints, Flags, Ints]] = {}
        self._parts = list(subsystems(linear, active_links(linear)))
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
        run, when = self.linearization.model.run, self.linearization._point.when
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
                    f"Steps of {run.step:g} move the growth rate of mode {number} at {when} "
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

    def _loops_of(self, part: Subsystem) -> tuple[Ints, Flags, Ints]:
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
    def _wider_parts(self) -> list[Subsystem]:
        links = active_links(self.linearization) | self._leverage.gains.any(axis=1)
        return list(subsystems(self.linearization, links))

    def _part_for_parameters(self, part: Subsystem) -> Subsystem:
        """A parameter may wake a link that has no gain now, and so close more loops."""
        wider = next(each for each in self._wider_parts if each.place[part.signals[0]] >= 0)
        return wider if len(wider.links) > len(part.links) else part


def _importance(mode: Eigenmode) -> tuple[bool, bool, float, float, float]:
    value = mode.eigenvalue
    return mode.rough, value == 0, -value.real, abs(value.imag), -value.imag
