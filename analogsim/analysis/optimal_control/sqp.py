"""Sequential quadratic programming for a path: first a feasible one, and then the cheapest."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr
from scipy.optimize import Bounds, minimize

from analogsim.analysis.goals.conditions import GoalEvaluator, GoalTrial
from analogsim.analysis.goals.shooting import Shooting
from analogsim.analysis.optimal_control.adjoint import Adjoint, differences
from analogsim.analysis.optimal_control.controls import ControlInput
from analogsim.compiler.adjoint import NoAdjointError
from analogsim.compiler.derivatives import partial_derivative
from analogsim.model.expression import Expression
from analogsim.model.system import Floats
from analogsim.solver.session import TrialError

_STARTS, _ROUNDS, _ITERATIONS = 4, 4, 200
_AT_REST, _NO_WAY_DOWN = 0, 8  # SLSQP's exit modes


class PathOptimizer:
    """Minimizes the cost over the heights of the generators' points, in machine units."""

    def __init__(
        self,
        evaluator: GoalEvaluator,
        controls: Sequence[ControlInput],
        knots: Floats,
        knobs: Sequence[str],
        cost: Expression,
    ) -> None:
        self.evaluator, self._cost, self._controls = evaluator, cost, len(controls)
        ends = np.sort([[c.low / c.scale, c.high / c.scale] for c in controls])
        low, high = np.repeat(ends, len(knots), axis=0).T
        self._rest = np.repeat([c.rest / c.scale for c in controls], len(knots))
        sizes = np.repeat([c.size / abs(c.scale) for c in controls], len(knots))
        self._units = np.where(np.isfinite(high - low), (high - low) / 2, sizes)
        self.search = Shooting(evaluator, knobs, (low, high), self._units)
        self.search.jacobian = lambda heights, _: self.slopes(heights)[1:]
        self._last: dict[str, tuple[bytes, Any]] = {}
        self._spread = 0.0
        """How much the cost changes when the controls change by their own size."""
        self.gradients = "adjoint"
        self._adjoint: Adjoint | None = None
        try:
            self._adjoint = Adjoint(evaluator, [control.name for control in controls], knots)
        except NoAdjointError as error:
            self._do_without_adjoint(error)

    def solve(
        self, seed: int, progress: Callable[[float], None]
    ) -> tuple[Floats, GoalTrial | None, bool]:
        """The best heights, their run, and whether the search came to rest there."""
        search, random = self.search, np.random.default_rng(seed)
        for attempt in range(_STARTS):
            # A control that acts through its square, say, has no pull while it is at rest.
            bends = random.uniform(-1, 1, (self._controls, 4)) * attempt / (_STARTS - 1)
            across = np.linspace(0, 3, len(self._rest) // self._controls)
            shape = np.concatenate([np.interp(across, range(4), row) for row in bends])
            with suppress(TrialError):
                if start := search.visit(self._rest + shape * self._units):
                    search.descend(start, self._units)
            progress(0.1 * (attempt + 1))
            if search.is_done:
                break
        if search.best is None:
            return self._rest, None, False
        heights, trial = search.best
        if not search.is_done:
            return heights, trial, False
        for turn in range(_ROUNDS):
            progress(0.4 + 0.6 * turn / _ROUNDS)
            found, status = self._minimized(heights)
            if (again := self._made_feasible(found)) is None:
                break
            before, after = (float(self._cost.evaluate(t.values)) for t in (trial, again[1]))
            if after < before:
                heights, trial = again
            if abs(after - before) <= 1e-7 * max(abs(before), self._spread):
                return heights, trial, status == _AT_REST or (status == _NO_WAY_DOWN and turn > 0)
        return heights, trial, False

    def trial(self, heights: Floats) -> GoalTrial:
        found: GoalTrial = self._remembered("trial", heights, self.evaluator.trial)
        return found

    def results(self, values: Mapping[str, float]) -> Floats:
        """The cost, and then each condition's miss."""
        return np.append(self._cost.evaluate(values), self.evaluator.misses(values))

    def slopes(self, heights: Floats) -> Floats:
        """The derivatives of the results by the heights."""
        values, total = self.trial(heights).values, np.zeros((1, len(heights)))
        results = [self._cost, *(condition.miss for condition in self.evaluator.conditions)]
        for name, gradient in self._remembered("gradients", heights, self._gradients).items():
            total = total + np.outer(
                [partial_derivative(e, name, values) for e in results], gradient
            )
        if not np.isfinite(total).all():
            raise TrialError("a condition or the cost has no finite slope")
        return total

    def _remembered(self, what: str, heights: Floats, work: Callable[[Any], Any]) -> Any:
        if what not in self._last or self._last[what][0] != heights.tobytes():
            self._last[what] = heights.tobytes(), work(self.search.named(heights))
        return self._last[what][1]

    def _gradients(self, knobs: Mapping[str, float]) -> dict[str, Floats]:
        if self._adjoint:
            try:
                return self._adjoint.gradients(knobs)
            except NoAdjointError as error:
                self._do_without_adjoint(error)
        return differences(self.evaluator, knobs, 1e-4 * self._sizes(np.array([*knobs.values()])))

    def _do_without_adjoint(self, error: NoAdjointError) -> None:
        self._adjoint, self.gradients = None, f"differences, since {error}"

    def _sizes(self, heights: Floats) -> Floats:
        """For each point, how large its control is."""
        peaks = abs(heights).reshape(self._controls, -1).max(axis=1)
        sizes = np.repeat(peaks, len(heights) // self._controls)
        return np.where(sizes > 1e-9 * self._units, sizes, self._units)

    def _minimized(self, start: Floats) -> tuple[Floats, int | None]:
        """Sequential quadratic programming, scaled so that the energy's curvature is about 1."""
        search, units, first = self.search, self._sizes(start), self.trial(start)
        base, (sizes, allowed) = self.results(first.values)[0], self.evaluator.measures(first)

        def results(z: Floats) -> Floats:
            try:
                found = self.results(self.trial(np.clip(z * units, search.low, search.high)).values)
            except TrialError:
                found = np.full(1 + len(sizes), np.nan)
            return np.where(np.isfinite(found), found, 1e6 * scales + offsets)

        try:
            self._spread = float(abs(self.slopes(start)[0]) @ units) or abs(base) or 1.0
        except TrialError:
            return start, None
        scales = np.append(self._spread / len(start), sizes / len(start))
        offsets = np.append(base, np.where(self.evaluator.one_sided, -allowed / 100, 0))
        latest = [start / units]

        def scaled(rows: Any, sign: int) -> dict[str, Any]:
            return {
                "fun": lambda z: sign * ((results(z) - offsets) / scales)[rows],
                "jac": lambda z: sign * (slopes(z) * units / scales[:, None])[rows],
            }

        def slopes(z: Floats) -> Floats:
            found = self.slopes(np.clip(z * units, search.low, search.high))
            latest.append(z.copy())
            return found

        equal, unequal = (1 + np.flatnonzero(self.evaluator.one_sided == side) for side in (0, 1))
        equal = equal[_independent((self.slopes(start) * units / scales[:, None])[equal])]
        kinds = [{"type": "eq"} | scaled(equal, 1), {"type": "ineq"} | scaled(unequal, -1)]
        constraints: Any = [
            kind for kind, rows in zip(kinds, (equal, unequal), strict=True) if len(rows)
        ]
        with suppress(TrialError), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", RuntimeWarning)  # of steps clipped to the bounds
            found = minimize(
                x0=start / units,
                method="SLSQP",
                bounds=Bounds(search.low / units, search.high / units),
                constraints=constraints,
                options={"ftol": 1e-9 if self._adjoint else 1e-7, "maxiter": _ITERATIONS},
                **scaled(0, 1),
            )
            return found.x * units, found.status
        return latest[-1] * units, None

    def _made_feasible(self, heights: Floats) -> tuple[Floats, GoalTrial] | None:
        """The heights, or the nearest to them that meet the conditions."""
        old = self.search
        search = Shooting(self.evaluator, old.names, (old.low, old.high), self._units)
        search.jacobian = old.jacobian
        if np.isfinite(heights).all() and (start := search.visit(heights)) and not search.is_done:
            with suppress(TrialError):
                search.descend(start, self._sizes(heights))
        return search.best if search.is_done else None


def _independent(rows: Floats) -> NDArray[np.int_]:
    """The rows that do not follow from the others. SLSQP cannot start with any that do."""
    if not len(rows):
        return np.zeros(0, int)
    _, triangle, order = qr(rows.T, mode="economic", pivoting=True)
    pivots = abs(np.diag(triangle))
    return np.array(order[: np.count_nonzero(pivots > 1e-8 * pivots[0])], int)
