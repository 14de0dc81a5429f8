"""The scale factors that each block could take, and what each would cost in added blocks.

Every choice in scaling is the cheapest of a few candidates by these costs. Leaving a thing as it
is earns a little, which is why a scaled patch is not scaled again.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from analogsim.compiler import ordering
from analogsim.hardware.coefficients import close, is_short
from analogsim.hardware.scaling.ranges import Setting, dial_corners, dial_range
from analogsim.hardware.scaling.rules import (
    AIM,
    EXACTLY_FULL,
    LOW,
    SMALLEST_POT,
    UNDERUSED,
    Law,
    is_decade,
    jacks,
    live,
    round_factor,
    rule_of,
)
from analogsim.model.element import REFERENCES
from analogsim.patch.netlist import Patch

FULL = 0.95
"""A level above this has too little headroom to be left alone."""
UNTOUCHED = 0.3
_GAIN_OF_TEN = {True: 0.1, False: 1.2}
"""By whether the jack belongs to an amplifier."""
_NO_SUCH_GAIN = 8
_SHORT_OF_TRAVEL = 0.25


class FactorChoices(NamedTuple):
    """The factors that a block's output may be divided by, at no cost in added blocks."""

    best: float
    low: float
    high: float
    peak: float
    dial: float = 0.0
    """Where the pot that gives this freedom would stand at a factor of 1."""
    travel: float = 0.0
    """Where it would stand at the far end of its knobs."""

    @staticmethod
    def only(factor: float, peak: float) -> FactorChoices:
        return FactorChoices(factor, factor, factor, peak)

    @property
    def is_free(self) -> bool:
        return self.low < self.high

    def allows(self, factor: float) -> bool:
        return self.low * (1 - 1e-12) <= factor <= self.high * (1 + 1e-12)

    def cost(self, factor: float) -> float:
        cramped = self.travel > factor * (1 + 1e-12)
        return dial_cost(self.dial / factor) + _SHORT_OF_TRAVEL * cramped


class WeightedCord(NamedTuple):
    gain: float
    choices: FactorChoices
    amplified: bool
    """Whether it ends at an amplifier."""

    def cost(self, divisor: float) -> float:
        """When the jack is to get what it got before, divided by `divisor`."""
        gain, choices = self.gain / divisor, self.choices
        costs = [
            self.gain_cost(whole, 0) + choices.cost(whole / gain)
            for whole in (1, 10)
            if choices.allows(whole / gain)
        ]
        if costs:
            return min(costs)
        factor = choices.low if gain * choices.low > 10 else choices.best
        return self.gain_cost(gain * factor, choices.peak / factor) + choices.cost(factor)

    def gain_cost(self, gain: float, level: float) -> float:
        """For making this gain, from a source that peaks at `level`."""
        if close(gain, 1):
            return 0.0
        tenfold = 0.0 if close(self.gain, 10) else _GAIN_OF_TEN[self.amplified]
        if close(gain, 10):
            return tenfold
        if gain < 10:
            return 1 + (dial_cost(gain) if gain < 1 else tenfold)
        if not can_amplify(gain, level):
            return _NO_SUCH_GAIN + math.log10(gain)
        return tenfold + stages(gain) + (not is_decade(gain))


def dial_cost(k: float) -> float:
    if k == 0 or k >= 0.1:
        return 0.0
    decades = math.log10(0.1 / k)
    return 0.15 * decades if k >= SMALLEST_POT * (1 - 1e-12) else 0.9 + 0.4 * decades


def decades_in(gain: float) -> int:
    """The least power of ten, from 0 up, that is not below a gain."""
    return max(0, math.ceil(math.log10(gain) - 1e-12))


def stages(gain: float) -> int:
    """The amplifiers that a gain needs ahead of a jack of gain 10. Each inverts, so they pair."""
    return decades_in(gain) // 2 * 2


def can_amplify(gain: float, level: float) -> bool:
    return level * gain / 10 <= FULL


def jack_cost(cords: Sequence[WeightedCord], divisor: float) -> float:
    return sum(cord.cost(divisor) for cord in cords)


def cheapest(
    candidates: Iterable[float], cost: Callable[[float], float], bonus: float = UNTOUCHED
) -> float:
    """The first of least cost, with a bonus for 1, which changes nothing."""
    distinct = dict.fromkeys(1.0 if close(each, 1) else each for each in candidates)
    return min(distinct, key=lambda each: round(cost(each) - bonus * (each == 1), 9))


_JOINED = (Law.LINEAR, Law.INTEGRAL, Law.OPEN)
_LARGEST = 200


def shared_factors(
    patch: Patch, peaks: Mapping[str, float], anchors: Collection[str], changing: Collection[str]
) -> dict[str, float]:
    """One factor for the anchors of each family in which some are `changing` anyway."""

    def factor(family: list[str]) -> float | None:
        """None if the members differ too much in size to share one."""
        heads = [name for name in family if name in anchors and peaks[name]]
        if not heads:
            return 1.0
        scales = [patch.blocks[name].scale for name in heads]
        common = round_factor(max(peaks[name] for name in family) / AIM, scales[0])
        fills = all(peaks[name] / common >= LOW for name in heads)
        return common if fills and all(is_short(scale * common, 2) for scale in scales) else None

    if not changing:
        return {}
    families = {name: [name] for name in patch.blocks}
    for one, other in _joints(patch):
        if families[one] is not families[other]:
            united = families[one] + families[other]
            if len(united) <= _LARGEST and factor(united):
                families |= dict.fromkeys(united, united)
    factors: dict[str, float] = {}
    for family in {id(family): family for family in families.values()}.values():
        heads = [name for name in family if name in anchors and peaks[name]]
        if len(heads) > 1 and any(name in changing for name in heads):
            factors |= dict.fromkeys(heads, factor(family) or 1.0)
    return factors


def _joints(patch: Patch) -> Iterator[tuple[str, str]]:
    joined = {
        name
        for name, block in patch.blocks.items()
        if rule_of(block, patch.knobs.defaults).law in _JOINED
    }
    for name, block in patch.blocks.items():
        cords = [cord for _, cords in jacks(block) for cord in cords]
        direct = [source for source, gain in cords if source in joined and gain in (1, 10)]
        # An integrator's rate takes up the gain of a lone input.
        if name in joined and (block.type != "integrator" or len(cords) > 1):
            direct.append(name)
        if name in joined or block.type == "comparator":
            yield from ((direct[-1], source) for source in direct[:-1])


_ROUNDOFF = 1e-14


class PeakEstimates:
    """Peaks in machine units, in which what is only the rounding of a difference is zero."""

    def __init__(self, patch: Patch, peaks: Mapping[str, float], solved: Container[str]) -> None:
        """`solved` are blocks of algebraic loops, whose roots are never exactly zero."""
        self._patch = patch
        self._span = patch.run.duration * patch.run.time_scale
        self.peaks = {name: abs(level) for name, level in REFERENCES.items()} | dict(peaks)
        self._links = {name: list(self._weights(name)) for name in patch.blocks}
        self._readers: dict[str, list[str]] = {name: [] for name in self.peaks}
        for name, links in self._links.items():
            for source, _ in links:
                self._readers[source].append(name)
        self._zero_roundoff(solved)
        paces = [self._drive(n) / self.peaks[n] for n in patch.blocks if self._moves(n)]
        self._pace = max([*paces, 1 / self._span])

    def guesses(self) -> dict[str, float]:
        """For silent blocks, the size at which each would matter as much as its neighbours."""
        sizes = {name: peak for name, peak in self.peaks.items() if peak}
        reached = [name for name in sizes if name in self._links]
        for name in reached:
            room = sizes[name] * (self._pace if self._integrates(name) else 1)
            for source, weight in self._links[name]:
                if weight and source not in sizes:
                    sizes[source] = room / weight
                    reached.append(source)
        for name in filter(self._integrates, self._links):
            if not self.peaks[name] and (driven := self._drive(name) / self._pace):
                sizes[name] = max(sizes.get(name, 0.0), driven)
        return {name: size for name, size in sizes.items() if not self.peaks[name]}

    def _weights(self, name: str) -> Iterator[tuple[str, float]]:
        """Each source of a block, with how strongly it moves the output or its rate."""
        block = self._patch.blocks[name]
        law = rule_of(block, self._patch.knobs.defaults).law
        cords = {key: live(cords) for key, cords in jacks(block)}
        if law is Law.PRODUCT:
            for key, other in ("xy", "yx"):
                size = sum(abs(gain) * self.peaks[source] for source, gain in cords.get(other, ()))
                yield from ((source, abs(gain) * size) for source, gain in cords.get(key, ()))
        elif law in (Law.INTEGRAL, Law.LINEAR, Law.POT):
            knob = {Law.INTEGRAL: "rate", Law.POT: "k"}.get(law)
            common = self._patch.knobs.value(f"{name}.{knob}", {}) if knob else 1.0
            for jack in ("in", "on", "off"):
                yield from ((source, abs(gain * common)) for source, gain in cords.get(jack, ()))

    def _zero_roundoff(self, solved: Container[str]) -> None:
        measured = dict(self.peaks)
        negligible = [
            name
            for name in self._links
            if 0
            < self.peaks[name]
            < _ROUNDOFF * max(self._drive(name) * self._reach(name), name in solved)
        ]
        self.peaks |= dict.fromkeys(negligible, 0.0)
        for name in negligible:
            for reader in self._readers[name]:
                made = sum(w * measured[s] for s, w in self._links[reader]) * self._reach(reader)
                if 0 < self.peaks[reader] <= 2 * made and not self._drive(reader):
                    self.peaks[reader] = 0.0
                    negligible.append(reader)

    def _drive(self, name: str) -> float:
        return sum(weight * self.peaks[source] for source, weight in self._links[name])

    def _reach(self, name: str) -> float:
        return self._span if self._integrates(name) else 1.0

    def _integrates(self, name: str) -> bool:
        return self._patch.blocks[name].type == "integrator"

    def _moves(self, name: str) -> bool:
        return self._integrates(name) and self.peaks[name] > 0


FOLLOWERS = (Law.LINEAR, Law.POT, Law.PRODUCT, Law.QUOTIENT, Law.ROOT)
"""Blocks whose factor follows from those of their inputs."""
OWN_UNITS = ("drive", "time")
"""Jacks whose units are not those of the block's output."""

_IMPOSSIBLE = 1e6


class FactorSearch:
    """A block's factor is what its output is divided by, and its scale multiplied by."""

    def __init__(self, patch: Patch, peaks: Mapping[str, float], settings: Sequence[Setting]):
        self.patch, self._settings = patch, settings
        self.rules = {
            name: rule_of(block, patch.knobs.defaults) for name, block in patch.blocks.items()
        }
        self.jacks = {
            name: {key: live(cords) for key, cords in jacks(block)}
            for name, block in patch.blocks.items()
        }
        self._readers = Counter(source for name in self.jacks for source in self._sources(name))
        self.order, self.anchors = self._ordered()
        solved = {name for name in self.anchors if self.rules[name].law in (Law.OPEN, *FOLLOWERS)}
        sizes = PeakEstimates(patch, peaks, solved)
        self._peaks, self._guesses = sizes.peaks, sizes.guesses()
        states = {n for n in self.anchors if n in solved or self.rules[n].law is Law.INTEGRAL}
        changing = {name for name in states if self._own(name) != 1}
        self._shared = shared_factors(patch, self._peaks, states, changing)
        self.of = {name: FactorChoices.only(1.0, 1.0) for name in ("+1", "-1")}

    def find(self, stretch: float) -> None:
        for name in self.order:
            self.of[name] = self._choices(name, stretch)

    def cords(self, name: str, *keys: str, greedy: bool = False) -> list[WeightedCord]:
        """The cords of some jacks. Unless `greedy`, a shared source is taken as it comes."""
        found = []
        for key in keys:
            amplified = key == "in" and self.rules[name].amplifies
            for source, gain in self.jacks[name].get(key, ()):
                choices = self.of[source]
                if self._readers[source] > 1 and not greedy:
                    choices = choices._replace(low=choices.best, high=choices.best)
                found.append(WeightedCord(abs(gain), choices, amplified))
        return found

    def free_divisor(self, name: str, key: str, bonus: float = UNTOUCHED) -> float:
        """The best divisor for a jack that may have any."""
        cords = self.cords(name, key)
        candidates = [1.0, *(cord.gain * cord.choices.best for cord in cords)]
        return cheapest(candidates, lambda divisor: jack_cost(cords, divisor), bonus)

    def factor_divisors(self, name: str) -> tuple[float, float]:
        """For x and y of a multiplier or divider, which work best on full signals."""
        return self.free_divisor(name, "x", 0.01), self.free_divisor(name, "y", 0.01)

    def _sources(self, name: str) -> list[str]:
        return [source for cords in self.jacks[name].values() for source, _ in cords]

    def _ordered(self) -> tuple[list[str], set[str]]:
        """Sources before followers, and the blocks that go by their own peaks alone."""
        needs = {
            name: [s for s in self._sources(name) if s in self.rules]
            if rule.law in FOLLOWERS
            else []
            for name, rule in self.rules.items()
        }
        anchors = {name for name, rule in self.rules.items() if rule.law not in FOLLOWERS}
        for allowed in (lambda name: self.rules[name].amplifies, lambda _: True):
            groups = ordering.groups(needs)
            loops = [group for group in groups if ordering.is_loop(group, needs)]
            if not loops:
                break
            for loop in loops:
                for name in ordering.tears(loop, needs, allowed, len(loop)):
                    anchors.add(name)
                    needs[name] = []
        else:
            groups = ordering.groups(needs)
        return [name for [name] in groups], anchors

    def _choices(self, name: str, stretch: float) -> FactorChoices:
        law, peak = self.rules[name].law, self._peaks[name]
        match law:
            case Law.FIXED | Law.SIGN:
                return FactorChoices.only(1.0, peak)
            case Law.TIME:
                return FactorChoices.only(1 / stretch, peak)
            case Law.SHAPED | Law.POWER:
                fits = not peak or UNDERUSED <= peak <= EXACTLY_FULL
                return FactorChoices.only(1.0 if fits else self._round(name, peak / AIM), peak)
            case Law.SOURCE if peak:
                best = 1.0 if LOW <= peak <= EXACTLY_FULL else self._own(name)
                return FactorChoices(best, min(best, peak / AIM), max(best, peak / LOW), peak)
            case _ if name in self.anchors:
                return FactorChoices.only(self._shared.get(name) or self._own(name), peak)
            case Law.POT:
                return self._pot(name)
            case Law.PRODUCT | Law.QUOTIENT:
                return self._product(name)
        return self._follower(name)

    def _round(self, name: str, least: float) -> float:
        return round_factor(least, self.patch.blocks[name].scale)

    def _own(self, name: str) -> float:
        if peak := self._peaks[name]:
            suits = LOW <= peak <= FULL and is_short(self.patch.blocks[name].scale, 3)
            return 1.0 if suits else self._round(name, peak / AIM)
        guess = self._guesses.get(name, 1.0)
        return 1.0 if 0.1 <= guess <= 100 else self._round(name, guess)

    def _least(self, name: str, cords: Sequence[WeightedCord]) -> float:
        """The least factor that leaves headroom, or as much of it as a lone input has."""
        lone = len(cords) == 1 or not self.rules[name].amplifies
        levels = [cord.choices.peak / cord.choices.best for cord in cords if lone]
        return self._peaks[name] / min(max([FULL, *levels]), EXACTLY_FULL)

    def _pot(self, name: str) -> FactorChoices:
        divisor = self.free_divisor(name, "in")
        travel, dial = (
            max(map(abs, dial_range(self.patch, name, settings))) * divisor
            for settings in (dial_corners(self.patch, name), self._settings)
        )
        low = max(dial, self._least(name, self.cords(name, "in")))
        smallest = SMALLEST_POT if self._readers[name] > 1 else 0.1
        if not low:
            best = self._round(name, travel or divisor)
        elif smallest <= low <= 1 + 1e-12:
            best = 1.0
        else:
            # With room for its knobs, unless that would waste most of the dial.
            best = self._round(name, max(low, travel) if travel < 5 * low else low)
        return FactorChoices(best, low, math.inf, self._peaks[name], dial, max(travel, dial))

    def _product(self, name: str) -> FactorChoices:
        x, y = self.factor_divisors(name)
        is_product, peak = self.rules[name].law is Law.PRODUCT, self._peaks[name]
        natural = x * y if is_product else x / y
        least = self._least(name, self.cords(name, "x", "y") if is_product else ())
        best = natural if natural >= least * (1 - 1e-12) else self._round(name, peak / AIM)
        for key, divisor in (("x", x), ("y", y))[: 1 + is_product]:
            if (cords := self.cords(name, key)) and all(cord.choices.is_free for cord in cords):
                through = [cord._replace(gain=cord.gain * natural / divisor) for cord in cords]
                return self._passed_on(name, best, least, through, keeps_level=True)
        return FactorChoices.only(best, peak)

    def _follower(self, name: str) -> FactorChoices:
        rule, peak = self.rules[name], self._peaks[name]
        cords = self.cords(name, *(key for key in self.jacks[name] if key not in OWN_UNITS))
        least, power = self._least(name, cords), 2 if rule.law is Law.ROOT else 1
        divisors = [
            cord.gain * cord.choices.best / gain
            for cord in cords
            for gain in (1, 10)[: 1 + rule.amplifies]
            if not rule.amplifies or cord.gain in (1, 10)
        ]
        strongest = max((cord.gain * cord.choices.low for cord in cords), default=0)
        targets = (peak / AIM, strongest ** (1 / power), strongest / 10 * rule.amplifies)
        candidates = [1.0, *(divisor ** (1 / power) for divisor in divisors)]
        candidates += [self._round(name, target) for target in targets if target]

        def cost(factor: float) -> float:
            if factor < least * (1 - 1e-12):
                return _IMPOSSIBLE
            total = jack_cost(cords, factor**power)
            total += 1.2 * (power == 2 and not is_short(factor, 4))
            if level := peak / factor:
                total += 0.1 * abs(math.log10(level / 0.7))
                if level < UNDERUSED and (rule.amplifies or not cords):
                    total += 0.5 + 1.3 * len(cords) + 0.5 * math.log10(UNDERUSED / level)
            return total

        best = cheapest(candidates, cost)
        if power == 1 and cords and all(cord.choices.is_free for cord in cords):
            return self._passed_on(name, best, least, cords, keeps_level=rule.amplifies)
        return FactorChoices.only(best, peak)

    def _passed_on(
        self, name: str, best: float, least: float, cords: Sequence[WeightedCord], keeps_level: bool
    ) -> FactorChoices:
        """The freedom of a block whose every input comes from a pot that it has to itself."""
        peak = self._peaks[name]
        low = least
        for gain, choices, amplified in cords:
            # A gain of 10 widens the range only if it leaves no gap in it.
            tenfold = amplified and choices.high >= 10 * choices.low
            low = max(low, gain * choices.low / (10 if tenfold else 1))
        high = min(cord.gain * cord.choices.high for cord in cords)
        if keeps_level and peak:
            high = min(high, peak / (1.2 * UNDERUSED))
        dial = min((c.gain * c.choices.dial for c in cords if c.choices.dial), default=0.0)
        return FactorChoices(best, min(low, best), max(high, best), peak, dial)
