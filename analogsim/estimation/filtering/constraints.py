"""Projecting an estimate onto constraints, with distance measured by its covariance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from analogsim.model.errors import InputError
from analogsim.model.system import Floats

if TYPE_CHECKING:
    from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

Constraint: TypeAlias = "Bounds | LinearConstraint | NonlinearConstraint"

_CLOSE_ENOUGH = 1e-6  # deviations


def slopes(function: Callable[[Floats], Floats], x: Floats, covariance: Floats) -> Floats:
    """The Jacobian by central differences, with steps that follow each state's units."""
    sizes = np.maximum(abs(x), 1e-3 * np.sqrt(abs(np.diag(covariance))))
    steps = 6e-6 * np.where(sizes > 0, sizes, 1)
    differences = [function(x + step) - function(x - step) for step in np.diag(steps)]
    return np.transpose(differences) / (2 * steps)


class FeasibleRegion:
    """Where the first `own` of `size` states may be. The rest, the biases, are free."""

    def __init__(self, constraints: Constraint | Sequence[Constraint], own: int, size: int) -> None:
        self._own = own
        self.low, self.high = np.full(size, -np.inf), np.full(size, np.inf)
        self.curves: list[Any] = []
        self.rows, self.floors = np.zeros((0, size)), np.zeros(0)
        """The linear constraints, as rows @ x ≥ floors."""
        for constraint in constraints if isinstance(constraints, Sequence) else [constraints]:
            self._take(constraint)

    def __bool__(self) -> bool:
        return bool(len(self.floors) or self.curves)

    def _take(self, constraint: Any) -> None:
        from scipy import optimize, sparse

        if isinstance(constraint, optimize.NonlinearConstraint):
            self.curves.append(constraint)
        elif isinstance(constraint, optimize.LinearConstraint):
            matrix: Any = constraint.A
            rows = sparse.csr_array(matrix).toarray()
            if rows.shape[1] != self._own or not np.isfinite(rows).all():
                raise InputError(f"a LinearConstraint needs rows of {self._own} finite numbers")
            self._add(rows, *_ends(constraint, len(rows)))
        elif isinstance(constraint, optimize.Bounds):
            low, high = _ends(constraint, self._own)
            self.low[: self._own] = np.maximum(self.low[: self._own], low)
            self.high[: self._own] = np.minimum(self.high[: self._own], high)
            self._add(np.eye(self._own), low, high)
        else:
            raise InputError(
                "a constraint must be a Bounds, LinearConstraint or NonlinearConstraint "
                f"from scipy.optimize, not a {type(constraint).__name__}"
            )

    def _add(self, rows: Floats, low: Floats, high: Floats) -> None:
        both = np.pad(np.vstack([rows, -rows]), ((0, 0), (0, len(self.low) - self._own)))
        floors = np.concatenate([low, -high])
        self.rows = np.vstack([self.rows, both[floors > -np.inf]])
        self.floors = np.concatenate([self.floors, floors[floors > -np.inf]])

    def hold(self, x: Floats, covariance: Floats, push: Floats | None = None) -> bool:
        """Move x, by covariance @ push. False, with x unmoved, if the region is out of reach."""
        from analogsim.estimation.filtering.recursions import project

        moved, push = x.copy(), np.zeros(len(x)) if push is None else push
        if not project(moved, covariance, self.rows, self.floors, push):
            return False
        if self.curves and not (self._margins(moved)[len(self.floors) :] >= 0).all():
            found = self._search(x, covariance)
            if found is None:
                return False
            moved, push[:] = found
        x[:] = moved
        return True

    def _sides(self, x: Floats) -> tuple[Floats, Any]:
        """How far inside each constraint x is, and which of them are equalities."""
        margins, equal = [self.rows @ x - self.floors], [np.zeros(len(self.floors), bool)]
        for curve in self.curves:
            values = np.ravel(curve.fun(x[: self._own].copy())).astype(float)
            low, high = _ends(curve, len(values))
            below, above = low > -np.inf, (high < np.inf) & (low < high)
            margins += [values[below] - low[below], high[above] - values[above]]
            equal += [(low == high)[below], np.zeros(above.sum(), bool)]
        return np.concatenate(margins), np.concatenate(equal)

    def _margins(self, x: Floats) -> Floats:
        margins, equal = self._sides(x)
        return np.where(equal, -abs(margins), margins)

    def _search(self, x: Floats, covariance: Floats) -> tuple[Floats, Floats] | None:
        """Relinearize until it settles, in coordinates z whose covariance is the identity."""
        from scipy.optimize import minimize

        deviations = np.sqrt(abs(np.diag(covariance)))
        units = np.where(deviations > 0, deviations, 1)
        values, vectors = np.linalg.eigh(covariance / np.outer(units, units))
        vectors, roots = vectors[:, values > 1e-13], np.sqrt(values[values > 1e-13])
        root, equal = deviations[:, None] * vectors * roots, self._sides(x)[1]

        def normals(z: Floats) -> Floats:
            return np.asarray(
                slopes(lambda at: self._sides(at)[0], x + root @ z, covariance) @ root
            )

        def lengths(z: Floats) -> Floats:
            found: Floats = np.linalg.norm(normals(z), axis=1)
            return np.where(found > 0, found, 1)

        def condition(kind: str, which: Any, scales: Floats) -> Any:
            return {
                "type": kind,
                "fun": lambda z: (self._sides(x + root @ z)[0] / scales)[which],
                "jac": lambda z: (normals(z) / scales[:, None])[which],
            }

        # Later starts are for a point where a constraint has no slope, such as a circle's centre.
        starts = np.random.default_rng(0).normal(size=(4, len(roots))) * [[0], [1], [1], [10]]
        for z in starts if len(roots) else ():
            scales = lengths(z)
            distance = max(1.0, float(np.nan_to_num(-self._margins(x + root @ z) / scales).max()))
            kinds = [("eq", equal), ("ineq", ~equal)]
            found = minimize(
                _length,
                z,
                (distance,),
                jac=True,
                method="SLSQP",
                constraints=[condition(kind, on, scales) for kind, on in kinds if on.any()],
                options={"ftol": 1e-12, "maxiter": 200},
            )
            z, stalled = found.x, found.status == 8  # its line search ends so at rounding level
            inside = (self._margins(x + root @ z) >= -_CLOSE_ENOUGH * lengths(z)).all()
            if (found.success or stalled) and inside:
                return x + root @ z, vectors @ (z / roots) / units
        return None


def _length(z: Floats, size: float) -> tuple[float, Floats]:
    return float(z @ z) / (2 * size), z / size


def _ends(constraint: Any, count: int) -> tuple[Floats, Floats]:
    kind = type(constraint).__name__
    try:
        low, high = (
            np.broadcast_to(np.asarray(end, float), count) for end in (constraint.lb, constraint.ub)
        )
    except ValueError:
        raise InputError(f"the limits of this {kind} must be one number or {count}") from None
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise InputError(f"nothing lies between the limits of this {kind}; put the lower one first")
    return low, high
