"""One mode of behaviour, and what each loop, link and parameter does to it."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from analogsim.analysis.feedback.spectrum import Complexes, Part, Root, Sensitivity

if TYPE_CHECKING:
    from analogsim.analysis.feedback.loops import LoopAnalysis

UNDEFINED = complex(math.nan, math.nan)
_ROUGH = 0.01
_NEGLIGIBLE = 1e-11


class Effect(NamedTuple):
    """What a gain or a parameter g does to an eigenvalue λ. nan where that is undefined."""

    influence: complex
    """g·∂λ/∂g."""
    elasticity: complex
    """The influence over λ."""


class Eigenmode:
    """Small changes that go as exp(λt). Its sensitivities are worked out when first asked for."""

    def __init__(self, analysis: LoopAnalysis, part: Part, root: Root) -> None:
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
    def links(self) -> dict[tuple[str, str], Effect]:
        links = self._part.linear._network.links
        return dict(zip(links, self._effects(self._link_influences), strict=True))

    @cached_property
    def parameters(self) -> dict[str, Effect]:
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

    def _effects(self, influences: Complexes) -> list[Effect]:
        return list(map(Effect, influences.tolist(), self._over_eigenvalue(influences).tolist()))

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
