"""Choosing every scale factor, and the time scale."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from analogsim.hardware.coefficients import close, is_short
from analogsim.hardware.scaling.candidates import FactorSearch, WeightedCord, cheapest, jack_cost
from analogsim.hardware.scaling.ranges import Setting
from analogsim.hardware.scaling.rules import Law, is_decade, round_factor
from analogsim.patch.netlist import Patch

_USUAL_RATES = 0.1, 1000
_SAME_TIME_SCALE = 0.7


@dataclass
class IntegratorCosts:
    """An integrator, whose output is to be divided by `factor`."""

    cords: Sequence[WeightedCord]
    factor: float
    rate: float
    is_coefficient: bool
    """Whether the patch already uses its rate as a coefficient, and not as a range switch."""
    on_hardware: bool
    """Whether it belongs to a real machine, which has few rates to offer."""

    @cached_property
    def top(self) -> float:
        """The gain that its strongest input would need, were nothing else to change."""
        return max((cord.gain * cord.choices.low for cord in self.cords), default=0) / self.factor

    def cost(self, slowing: float) -> float:
        """When the time scale times the rate grows by `slowing`."""
        return jack_cost(self.cords, self.factor * slowing)

    def rate_factor(self, stretch: float, usual: float) -> tuple[float, float]:
        """What to multiply the rate by, and the cost. `usual` is what all the others take."""
        if not self.top:
            return usual, self.cost(stretch * usual)
        decade = 10.0 ** math.ceil(math.log10(self.top / stretch) - 1e-12)
        changes = dict.fromkeys(
            (decade, decade / 10, decade / 1000), 4.0 if self.on_hardware else 1.1
        )
        direct = [c.gain * c.choices.best for c in self.cords if not c.choices.is_free]
        if self.is_coefficient:
            changes = dict.fromkeys([*(g / self.factor / stretch for g in direct), *changes], 0.35)
        elif not self.on_hardware and len(direct) == len(self.cords):
            common = direct[0] / self.factor / stretch
            if all(close(gain, direct[0]) for gain in direct) and is_short(common, 4):
                changes[common] = 0.8
        changes[usual] = 0.0
        cost, change = min((own + self.cost(stretch * m), m) for m, own in changes.items())
        return change, cost


def usual_rate_factor(integrals: Sequence[IntegratorCosts]) -> float:
    """The power of ten that brings rates which are all extreme back to those of a machine."""
    rates = [each.rate for each in integrals if each.rate and not each.on_hardware]
    if rates and min(rates) > _USUAL_RATES[1]:
        return 10.0 ** -math.floor(math.log10(min(rates)))
    if rates and max(rates) < _USUAL_RATES[0]:
        return 10.0 ** -math.floor(math.log10(max(rates)))
    return 1.0


def choose_stretch(integrals: Sequence[IntegratorCosts], usual: float, time_scale: float) -> float:
    """What to multiply the time scale by."""
    moving = [each for each in integrals if each.top]
    neutral = time_scale / usual
    slowings = {round_factor(each.top / gain, neutral) for each in moving for gain in (0.5, 1, 10)}
    slowings |= {10.0 ** math.ceil(math.log10(slowing) - 1e-12) for slowing in slowings}
    # An integrator that a time scale does not suit can take a rate of its own.
    apart = [each.rate_factor(1.0, 1.0)[1] + 1.1 for each in moving]

    def cost(slowing: float) -> float:
        plain = 0 if is_decade(slowing * neutral) else 0.02
        return plain + sum(min(e.cost(slowing), own) for e, own in zip(moving, apart, strict=True))

    return cheapest([1.0, *sorted(slowings)], cost, _SAME_TIME_SCALE) / usual


class ScalingPlan:
    """`peaks` are in machine units, and the pots must stay on their dials at all `settings`."""

    def __init__(self, patch: Patch, peaks: Mapping[str, float], settings: Sequence[Setting] = ()):
        self._search = search = FactorSearch(patch, peaks, settings)
        self.factors = {"+1": 1.0, "-1": 1.0, "0": 1.0}
        """What each output is divided by."""
        self.divisors: dict[tuple[str, str], float] = {}
        """What the sum at each jack is divided by."""
        self._needed: dict[str, dict[float, WeightedCord]] = defaultdict(dict)

        search.find(1.0)
        integrals = [self._integral(n) for n, b in patch.blocks.items() if b.type == "integrator"]
        self._usual = usual_rate_factor(integrals)
        self.stretch = choose_stretch(integrals, self._usual, patch.run.time_scale)
        """What the time scale is multiplied by."""
        if self.stretch != 1 and any(block.type == "time" for block in patch.blocks.values()):
            search.find(self.stretch)

        for name in search.order:
            if name in search.anchors:
                self._set_divisors(name, search.of[name].best)
        for name in reversed(search.order):
            self.factors[name] = self._best_factor(name)
            if name not in search.anchors:
                self._set_divisors(name, self.factors[name])

    def _integral(self, name: str) -> IntegratorCosts:
        search = self._search
        patch = search.patch
        rate = abs(patch.knobs.value(f"{name}.rate", {}))
        return IntegratorCosts(
            search.cords(name, "in", greedy=True),
            search.of[name].best,
            rate,
            is_coefficient=bool(patch.blocks[name].values["rate"].names) or not is_decade(rate),
            on_hardware=patch.machine != "ideal",
        )

    def _set_divisors(self, name: str, factor: float) -> None:
        """Settle a block's jacks, and tell each source what gain it would then need."""
        search = self._search
        for key, divisor in self._divisors(name, factor).items():
            self.divisors[name, key] = divisor
            inputs = search.jacks[name].get(key, ())
            for (source, _), cord in zip(inputs, search.cords(name, key), strict=True):
                self._needed[source][cord.gain / divisor] = cord

    def _best_factor(self, name: str) -> float:
        choices, needed = self._search.of[name], self._needed[name]
        if not choices.is_free:
            return choices.best

        def cost(factor: float) -> float:
            level = choices.peak / factor
            return choices.cost(factor) + sum(
                cord.gain_cost(gain * factor, level) for gain, cord in needed.items()
            )

        wanted = [10**power / gain for power in range(5) for gain in needed]
        return cheapest(filter(choices.allows, [choices.best, 1.0, *wanted]), cost)

    def _divisors(self, name: str, factor: float) -> dict[str, float]:
        search = self._search
        own_units = {"drive": 1.0, "time": 1 / self.stretch}
        match search.rules[name].law:
            case Law.INTEGRAL:
                change, _ = self._integral(name).rate_factor(self.stretch, self._usual)
                return {"in": factor * self.stretch * change, "ic": factor, "to": factor}
            case Law.LINEAR:
                return {key: own_units.get(key, factor) for key in search.jacks[name]}
            case Law.ROOT:
                return {"in": factor**2}
            case Law.PRODUCT | Law.QUOTIENT:
                return self._shared_out(name, factor)
            case Law.FIXED | Law.SHAPED:
                return dict.fromkeys(search.jacks[name], 1.0)
            case Law.POWER:
                return {"in": search.free_divisor(name, "in", 0.01)}
            case Law.POT if name in search.anchors:
                dial = abs(search.patch.knobs.value(f"{name}.k", {}))
                free = search.free_divisor(name, "in")
                return {"in": free if dial * free <= factor else factor / dial}
        return {"in": search.free_divisor(name, "in")}

    def _shared_out(self, name: str, factor: float) -> dict[str, float]:
        search = self._search
        x, y = search.factor_divisors(name)
        if search.rules[name].law is Law.PRODUCT:
            ways = [{"x": factor / y, "y": y}, {"x": x, "y": factor / x}]
        else:
            ways = [{"x": factor * y, "y": y}, {"x": x, "y": x / factor}]
        return min(ways, key=lambda way: sum(jack_cost(search.cords(name, k), way[k]) for k in way))
