"""The coefficients of the methods.

An explicit method is one matrix. Each row weights the stages, except that its first entry is
the sum of the weights, as `combine` takes them; for a stage, that is also its time.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial, chebyshev
from scipy.integrate import DOP853

from analogsim.model.flags import HIGHEST_ORDER
from analogsim.solver.core import DEGREE, NODES, STAGES


def _tableau(rows: Iterable[Any], sums: Iterable[float]) -> Any:
    matrix = np.array([np.pad(np.array(row, float), (0, STAGES - len(row))) for row in rows])
    matrix[:, 0] = list(sums)
    return matrix


def _dormand_prince() -> Any:
    """Order 8, with error estimates of orders 5 and 3, and dense output of order 7."""
    method: Any = DOP853
    solution = np.pad(method.B, (0, STAGES - len(method.B)))
    first, last = np.eye(STAGES)[[0, len(method.B)]]
    # The published dense output is nested in θ and 1 − θ by turns; here it is in powers of θ.
    terms = [solution, first - solution, 2 * solution - first - last, *method.D]
    dense, factor = np.zeros((DEGREE, STAGES)), Polynomial([1.0])
    for index, term in enumerate(terms):
        factor *= Polynomial([1, -1] if index % 2 else [0, 1])
        dense[: len(factor)] += np.outer(np.array(factor.coef, float), term)
    return _tableau(
        [*method.A, solution, *method.A_EXTRA, method.E5, method.E3, *dense[1:]],
        [*method.C, 1, *method.C_EXTRA, 0, 0, 1, 0, 0, 0, 0, 0, 0],
    )


# Rows 0-15: stages, of which 12 is the solution. 16, 17: errors. 18-24: dense output.
LONG = _dormand_prince()

# Rows 0-3: the stages of RK4. 4: its solution. 5: Euler's.
CLASSIC = _tableau(
    [[0], [1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6], [1]],
    [0, 1 / 2, 1 / 2, 1, 1, 1],
)

# Radau IIA of order 5 is the cubic that meets the equations at these three times.
RADAU_NODES = np.array([(4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1])
_POWERS = np.arange(1, 4)
RADAU_DENSE = np.linalg.inv(RADAU_NODES[:, None] ** _POWERS)
RADAU_SLOPES = (_POWERS * RADAU_NODES[:, None] ** (_POWERS - 1)) @ RADAU_DENSE
_values, _vectors = np.linalg.eig(RADAU_SLOPES)
_kept = [np.argmin(abs(_values.imag)), np.argmax(_values.imag)]
# The real eigenvalue and one of the complex pair, which stands for both.
RADAU_VALUES = _values[_kept]
RADAU_INTO = np.ascontiguousarray(np.linalg.inv(_vectors)[_kept])
RADAU_OUT_OF = np.ascontiguousarray(_vectors[:, _kept] * [1, 2])

# The survey of a step is at Chebyshev's nodes.
SURVEY_NODES = (1 - np.cos(np.pi * np.arange(NODES) / DEGREE)) / 2
BINOMIALS = np.array([[math.comb(n, k) for k in range(NODES)] for n in range(NODES)], float)
_k, _theta = np.arange(NODES), SURVEY_NODES[:, None]
_bernstein = np.linalg.inv(BINOMIALS[DEGREE] * _theta**_k * (1 - _theta) ** (DEGREE - _k))
_chebyshev = np.linalg.inv(chebyshev.chebvander(2 * SURVEY_NODES - 1, DEGREE))
# Rows 0-8: Bernstein coefficients, less the first value. 9, 10: the last two of Chebyshev.
SURVEY = np.vstack([np.zeros(NODES), _bernstein[1:-1], np.eye(NODES)[-1], _chebyshev[-2:]])
SURVEY[:, 0] = 0


def _survey_of_power(k: int) -> Any:
    """The inner Bernstein coefficients of θᵏ's survey, and a bound on what that leaves out."""
    beyond = chebyshev.poly2cheb((Polynomial([0.5, 0.5]) ** k).coef)[NODES:]
    return [*(SURVEY[1:DEGREE] @ SURVEY_NODES**k), 2 * beyond.sum()]


SERIES_SURVEY = np.array([_survey_of_power(k) for k in range(HIGHEST_ORDER + 1)])
