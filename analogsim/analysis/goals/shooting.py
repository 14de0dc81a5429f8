"""The shooting method: least squares on the misses, restarts, and reasons for a failure."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from analogsim.analysis.goals.conditions import GoalEvaluator, GoalTrial
from analogsim.model.system import Floats
from analogsim.solver.session import TrialError
from analogsim.wording import listed

_STEP = 1e-6
_ROUNDS: tuple[Literal["dogbox", "trf"], ...] = ("dogbox", "trf", *("dogbox",) * 6)
# Fresh starts are drawn within each of these factors of the knobs, so that near answers win.
_SPREADS = (1.5, 3, 10, 10, 100, 1e4, 1e8)
_DRAWS, _STARTS = 40, 3


class ShootingPoint(NamedTuple):
    """The knobs of one trial, each condition's miss, and the solver's steps."""

    knobs: Floats
    misses: Floats
    steps: int


class Shooting:
    """Searches for knobs that meet the conditions. `best` is the nearest trial so far."""

    def __init__(
        self,
        evaluator: GoalEvaluator,
        names: Sequence[str],
        limits: tuple[Floats, Floats],
        units: Floats,
        improved: Callable[[dict[str, float]], object] = lambda _: None,
    ) -> None:
        """`units` say what a large change is, for a knob that stands at 0."""
        self.evaluator, self.names, self.units, self._improved = evaluator, names, units, improved
        self.low, self.high = limits
        self.weights = np.ones(len(evaluator.conditions))
        self.history: list[ShootingPoint] = []
        self.best: tuple[Floats, GoalTrial] | None = None
        self.failure = ""
        """Why the last trial that failed did so."""
        self.jumps: dict[int, tuple[ShootingPoint, ShootingPoint]] = {}
        """By condition, neighbouring points between which it leaps over its target."""
        self.jacobian: Callable[[Floats, Floats], Floats] = self.differences
        self._sizes = self._margins = np.zeros(0)
        self._least = math.inf

    @property
    def is_done(self) -> bool:
        if self.best is None:
            return False
        return all(
            met or not w
            for met, w in zip(self.evaluator.met(self.best[1]), self.weights, strict=True)
        )

    def unmet(self, trial: GoalTrial) -> tuple[list[int], list[int]]:
        """The conditions that it misses: those that no trial has moved, and the others."""
        # The solver's steps, and so its last digits, answer to knobs that the signal does not.
        spreads = np.ptp([point.misses for point in self.history], axis=0)
        still = spreads <= 1e-7 * self.evaluator.measures(trial)[0]
        missed = [index for index, met in enumerate(self.evaluator.met(trial)) if not met]
        return [i for i in missed if still[i]], [i for i in missed if not still[i]]

    def named(self, knobs: Floats) -> dict[str, float]:
        return dict(zip(self.names, map(float, knobs), strict=True))

    def visit(self, knobs: Floats) -> ShootingPoint | None:
        knobs = np.clip(knobs, self.low, self.high)
        try:
            trial = self.evaluator.trial(self.named(knobs))
        except TrialError as error:
            self.failure = str(error)
            return None
        if self.best is None:
            self._sizes, allowed = self.evaluator.measures(trial)
            self._margins = np.where(self.evaluator.one_sided, allowed / 100, 0)
        self.history.append(point := ShootingPoint(knobs, trial.misses, trial.trace.effort.steps))
        # A gain that is only rounding would let a knob with no influence wander off.
        if (distance := self.distance(point)) < self._least * (1 - 1e-12) or self.best is None:
            self.best, self._least = (knobs, trial), distance
            self._improved(self.named(knobs))
        return point

    def residuals(self, point: ShootingPoint) -> Floats:
        # An inequality is aimed at from just inside, so that it truly holds.
        aimed = point.misses + self._margins
        return (
            np.where(self.evaluator.one_sided & (aimed < 0), 0, aimed) * self.weights / self._sizes
        )

    def distance(self, point: ShootingPoint) -> float:
        return math.hypot(*self.residuals(point))

    def slopes(self, point: ShootingPoint, units: Floats) -> Floats:
        """The derivatives of the residuals."""
        counts = (
            (~self.evaluator.one_sided | (self.residuals(point) > 0)) * self.weights / self._sizes
        )
        return np.array(self.jacobian(point.knobs, units) * counts[:, None])

    def differences(self, knobs: Floats, units: Floats) -> Floats:
        """The derivatives of the misses: central, or from one side at a bound or a failure."""
        columns = np.zeros((len(self.weights), len(knobs)))
        for index, step in enumerate(np.diag(_STEP * np.maximum(abs(knobs), units / 100))):
            ends = [p for p in (self.visit(knobs + step), self.visit(knobs - step)) if p]
            if len(ends) == 1 and (middle := self.visit(knobs)):
                ends.append(middle)
            if ends and (width := ends[0].knobs[index] - ends[-1].knobs[index]):
                columns[:, index] = (ends[0].misses - ends[-1].misses) / width
        return columns

    def calibrated(self, point: ShootingPoint) -> Floats:
        """For each knob, a change that is large but not wild, whatever its magnitude."""
        units = np.where(point.knobs == 0, self.units, abs(point.knobs))
        for index, axis in enumerate(np.eye(len(units))):

            def effect(unit: float, axis: Floats = axis) -> float:
                ends = (self.visit(point.knobs + side * _STEP * unit * axis) for side in (1, -1))
                scales = np.maximum(self._sizes, abs(point.misses))
                changes = [max(abs(end.misses - point.misses) / scales) for end in ends if end]
                return float(max(changes, default=math.inf))

            first = effect(units[index])
            factor = 1e3 if first < 1e-11 else 1e-3 if first > 0.1 else None
            for power in range(1, 7) if factor else ():
                if 1e-11 <= effect(unit := units[index] * (factor or 1) ** power) <= 0.1:
                    # A knob that acts only from far away has met a switch, not a fine scale.
                    if factor == 1e-3 or abs(point.knobs[index]) < self.units[index] / 100 or first:
                        units[index] = unit
                    break
        return units

    def descend(self, point: ShootingPoint, units: Floats | None = None) -> None:
        """Go downhill, with the scales chosen afresh for as long as that helps."""
        for turn, method in enumerate(_ROUNDS):
            if (before := self.distance(point)) == 0:
                return
            point = self._round(point, self.calibrated(point) if units is None else units, method)
            if self.is_done or (turn and self.distance(point) > 0.9 * before):
                return

    def _round(
        self, first: ShootingPoint, units: Floats, method: Literal["dogbox", "trf"]
    ) -> ShootingPoint:
        # The first step is as long as the start is far from 0, so a start near 0 is moved.
        shift, norm = 1.0 * (abs(first.knobs) < units / 2), self.distance(first)
        last = nearest = first
        low, high = self.low / units + shift, self.high / units + shift

        def residuals(z: Floats) -> Floats:
            nonlocal last, nearest
            if (point := self.visit((z - shift) * units)) is None:
                return np.full(len(self.weights), np.inf)
            last, nearest = point, min(nearest, point, key=self.distance)
            return self.residuals(point) / norm

        def slopes(_: Floats) -> Floats:
            return self.slopes(last, units) * units / norm

        # A start that is moved off its bound may fail, and wild slopes may overflow.
        with np.errstate(all="ignore"), suppress(ValueError):
            least_squares(
                residuals,
                first.knobs / units + shift,
                slopes,
                (low, np.maximum(high, np.nextafter(low, np.inf))),  # a knob may be pinned
                method,
                ftol=1e-10,
                xtol=1e-13,
                gtol=1e-14,
                max_nfev=60 + 2 * len(units),
            )
        return nearest

    def explore(self, home: Floats, seed: int, progress: Callable[[float], None]) -> None:
        """Descend from `home`, and then from ever wider draws around it, until the goal is met."""
        random = np.random.default_rng(seed)
        if first := self.visit(home):
            self.descend(first)
        most_steps = 3000 + 30 * first.steps if first else math.inf
        for ring, spread in enumerate(_SPREADS):
            if self.is_done:
                return
            progress((ring + 1) / (len(_SPREADS) + 1))
            drawn = filter(None, map(self.visit, self._draws(home, spread, random)))
            starts = sorted((p for p in drawn if p.steps <= most_steps), key=self.distance)
            for start in starts[:_STARTS]:
                if self.is_done and self.best and self.best[0] is not start.knobs:
                    break
                self.descend(start)
            if not self.is_done:
                self._bisect_crossings()

    def _draws(self, home: Floats, spread: float, random: np.random.Generator) -> Iterator[Floats]:
        count = len(home)
        for _ in range(_DRAWS * min(count, 4)):
            factors, shifts = spread ** random.uniform(-1, 1, count), random.uniform(-1, 1, count)
            added = home + shifts * min(spread - 1, 10) * np.where(home, abs(home), self.units)
            scaled = np.where(home, home, self.units * np.sign(shifts)) * factors
            knobs = np.where(random.random(count) < (0.5 if spread <= 10 else 0.1), added, scaled)
            room = self.high - self.low
            is_closed = np.isfinite(room)
            anywhere = np.where(is_closed, self.low, 0) + random.random(count) * np.where(
                is_closed, room, 0
            )
            is_out = (
                (knobs < self.low) | (knobs > self.high) | (spread > 10 and random.random() < 0.3)
            )
            yield np.where(is_closed & is_out, anywhere, knobs)

    def _bisect_crossings(self) -> None:
        """Where trials lie on both sides of a target, close in: on a root, or on a jump."""
        if self.best is None:
            return
        knobs, trial = self.best
        units = np.where(knobs == 0, self.units, abs(knobs))
        for index in np.flatnonzero(~np.array(self.evaluator.met(trial))):
            near, side = ShootingPoint(knobs, trial.misses, 0), np.sign(trial.misses[index])
            beyond = [p for p in self.history if p.misses[index] * side < 0]
            if not beyond:
                continue
            far = min(beyond, key=lambda p: math.hypot(*(p.knobs - knobs) / units))
            for _ in range(60):
                if (middle := self.visit((near.knobs + far.knobs) / 2)) is None or self.is_done:
                    break
                near, far = (middle, far) if middle.misses[index] * side > 0 else (near, middle)
            else:
                if near.misses[index] * side >= abs(trial.misses[index]) / 2:
                    self.jumps[int(index)] = near, far
                else:
                    self.descend(near)


@dataclass(frozen=True)
class Reason:
    """Why a goal was missed. `kind` is bound, no_influence, conflict, jump, run or out_of_reach."""

    kind: str
    message: str


def reasons_for(search: Shooting) -> tuple[Reason, ...]:
    if search.best is None:
        return (Reason("run", f"every trial run failed; in the last, {search.failure}"),)
    knobs, trial = search.best
    best = ShootingPoint(knobs, trial.misses, 0)
    insensitive, unmet = search.unmet(trial)
    texts, names = [c.text for c in search.evaluator.conditions], listed(search.names)
    verb = "has" if len(search.names) == 1 else "have"
    found = [
        Reason("no_influence", f"{names} {verb} no influence on {texts[i]}") for i in insensitive
    ]
    if unmet:
        found += [*_blocked_knobs(search, best), *_jumps(search, unmet)]
        found += _conflict(search, best, insensitive)
        if len(found) == len(insensitive):
            wanted = listed(texts[index] for index in unmet)
            message = f"no setting of {names} that was tried comes nearer to {wanted}"
            found.append(Reason("out_of_reach", f"{message}; free another knob, or ask for less"))
    return tuple(found)


def _blocked_knobs(search: Shooting, best: ShootingPoint) -> Iterator[Reason]:
    """The knobs that would go further, but for a bound or for runs that fail."""
    units = np.where(best.knobs == 0, search.units, abs(best.knobs))
    pulls = -search.residuals(best) @ search.slopes(best, units) * units
    for index in np.flatnonzero(abs(pulls) > 1e-7 * search.distance(best) ** 2).tolist():
        name, value, rising = search.names[index], best.knobs[index], pulls[index] > 0
        bound = (search.high if rising else search.low)[index]
        further = best.knobs.copy()
        further[index] += np.sign(pulls[index]) * max(
            1e-3 * units[index], 1e-9 * search.units[index]
        )
        if abs(value - bound) <= 1e-6 * max(units[index], 1e-3 * search.units[index]):
            side = "upper" if rising else "lower"
            yield Reason("bound", f"{name} is on its {side} bound, {bound:g}; widen its bounds")
        elif search.visit(further) is None:
            way = "above" if rising else "below"
            yield Reason("run", f"runs fail with {name} {way} {value:.6g}: {search.failure}")


def _jumps(search: Shooting, unmet: list[int]) -> Iterator[Reason]:
    for index in (index for index in unmet if index in search.jumps):
        ends = [search.evaluator.trial(search.named(end.knobs)) for end in search.jumps[index]]
        near, far = (search.evaluator.attainments(end)[index] for end in ends)
        knobs = search.named(search.jumps[index][0].knobs)
        where = ", ".join(f"{name} = {value:.6g}" for name, value in knobs.items())
        leap = f"from {near.value:.6g} to {far.value:.6g}"
        yield Reason("jump", f"the result jumps over {near.condition}, {leap}, at {where}")


def _conflict(search: Shooting, best: ShootingPoint, insensitive: list[int]) -> Iterator[Reason]:
    """The conditions that pull against one another, if each can be met alone."""
    pulls = abs(search.residuals(best))
    pulls[insensitive] = 0
    pulling = np.flatnonzero(pulls > 1e-4 * pulls.max()).tolist()
    if len(pulling) < 2:
        return
    for index in pulling:
        alone = Shooting(search.evaluator, search.names, (search.low, search.high), search.units)
        alone.weights = np.eye(len(pulls))[index]
        nearest = min(search.history, key=lambda point: abs(point.misses[index]))
        for knobs in (best.knobs, nearest.knobs):
            if not alone.is_done and (start := alone.visit(knobs)):
                alone.descend(start)
        if not alone.is_done:
            return
    texts = listed(search.evaluator.conditions[index].text for index in pulling)
    advice = "each can be met alone; drop one, or free another knob"
    yield Reason("conflict", f"{texts} are in conflict: {advice}")
