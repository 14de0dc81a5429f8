"""LU decomposition of a banded matrix, real or complex. A full matrix is the widest band.

Entry (i, j) is at i × pitch + j. Pivoting widens the upper band by the lower one.
"""

from typing import Any

from analogsim.solver.core import Ints, Pointer
from analogsim.solver.kernel.native import INFINITY, kernel


@kernel
def factor(a: Pointer[Any], pivots: Ints, n: int, pitch: int, lower: int, upper: int) -> float:
    """Factor in place. Gives 0 if singular, else the sign of a real matrix's determinant."""
    sign = 1.0
    for j in range(n):
        rows, columns = min(n, j + lower + 1), min(n, j + lower + upper + 1)
        best, size = j, 0.0
        for i in range(j, rows):
            entry = a[i * pitch + j]
            if abs(entry.real) + abs(entry.imag) > size:
                best, size = i, abs(entry.real) + abs(entry.imag)
        if not 0 < size < INFINITY:
            return 0.0
        pivots[j] = best
        top, other = j * pitch, best * pitch
        if best != j:
            sign = -sign
            for c in range(j, columns):
                a[top + c], a[other + c] = a[other + c], a[top + c]
        pivot = a[top + j]
        if pivot.real < 0:
            sign = -sign
        # The diagonal keeps reciprocals. numba's complex division could raise, so it is avoided.
        a[top + j] = pivot.conjugate() * (1 / (pivot.real * pivot.real + pivot.imag * pivot.imag))
        for i in range(j + 1, rows):
            ratio = a[i * pitch + j] * a[top + j]
            a[i * pitch + j] = ratio
            if ratio != 0:
                for c in range(j + 1, columns):
                    a[i * pitch + c] -= ratio * a[top + c]
    return sign


@kernel
def solve(
    a: Pointer[Any], pivots: Ints, n: int, pitch: int, lower: int, upper: int, b: Pointer[Any]
) -> None:
    for j in range(n):
        b[j], b[pivots[j]] = b[pivots[j]], b[j]
        for i in range(j + 1, min(n, j + lower + 1)):
            b[i] -= a[i * pitch + j] * b[j]
    for i in range(n - 1, -1, -1):
        total = b[i]
        for c in range(i + 1, min(n, i + lower + upper + 1)):
            total -= a[i * pitch + c] * b[c]
        b[i] = total * a[i * pitch + i]
