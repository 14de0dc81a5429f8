"""The Kalman filter and smoother recursions, compiled with numba once for each computer.

numba's cache notices edits to a function's own file alone, so no compiled function may call one
in another file. The cache moves to the user's folder where the package is read-only.

Series are taken one at a time, with the exact diffuse start of Koopman and Durbin. Every test
for zero compares a sum with its own terms, so that none depends on the units.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from analogsim.estimation.filtering.arrays import (
    FilterRecord,
    FilterState,
    NoiseWindow,
    SystemMatrices,
)
from analogsim.model.system import Floats

_Function = TypeVar("_Function", bound=Callable[..., object])
_ENTRIES = {f"{__name__}.advance": "the filter", f"{__name__}.smooth": "the smoother"}


def compiled(function: _Function) -> _Function:
    try:
        made = numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # there is nowhere to keep a cache
        made = numba.njit(function, nogil=True, error_model="numpy")
    return cast(_Function, made)


class _Announcer(event.Listener):  # type: ignore[misc]
    """Explains the wait. numba tells it only of what the cache lacks."""

    def on_start(self, happening: Any) -> None:
        function = happening.data["dispatcher"].py_func
        if what := _ENTRIES.get(f"{function.__module__}.{function.__name__}"):
            message = f"analogsim: compiling {what}, once for this computer (under a minute)…"
            print(message, file=sys.stderr)

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


_CANCELLED = 1e-11
# An estimated noise is at least this part of the innovations' variance.
_FLOOR = 0.01
# A projection widens each variance by this part, lest rounding make P rigid in some direction.
_SLACK = 1e-10
# A state that decays to 0 underflows, and then no test against its own size can be met.
_UNDERFLOW = 1e-150


@compiled
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def _copy(to: Floats, values: Floats) -> None:
    for i in range(values.size):
        to.flat[i] = values.flat[i]


@compiled
def _sandwich(a: Floats, p: Floats, work: Floats, out: Floats) -> None:
    """out = APAᵀ, which may be P itself."""
    for i in range(len(a)):
        for j in range(len(p)):
            total = 0.0
            for k in range(len(p)):
                total += a[i, k] * p[j, k]
            work[i, j] = total
    for i in range(len(a)):
        for j in range(i + 1):
            total = 0.0
            for k in range(len(p)):
                total += work[i, k] * a[j, k]
            out[i, j] = out[j, i] = total


@compiled
def _through(c: Floats, factor: Floats, out: Floats) -> float:
    """out = cᵀ·factor, with what cancels set to 0. Gives its squared length."""
    for j in range(len(c)):
        total, size = 0.0, 0.0
        for i in range(len(c)):
            total += c[i] * factor[i, j]
            size += abs(c[i] * factor[i, j])
        out[j] = total if abs(total) > _CANCELLED * size else 0.0
    return _dot(out, out)


@compiled
def _settle(factor: Floats, u: Floats) -> None:
    """Take the direction u out of the diffuse factor, by rotating it into one column."""
    last = -1
    for j in range(len(u)):
        if u[j] == 0:
            continue
        if last >= 0:
            length = np.hypot(u[last], u[j])
            cos, sin, u[j] = u[j] / length, u[last] / length, length
            for i in range(len(u)):
                a, b = cos * factor[i, last], sin * factor[i, j]
                factor[i, j] = cos * factor[i, j] + sin * factor[i, last]
                factor[i, last] = a - b if abs(a - b) > _CANCELLED * abs(a) else 0.0
        last = j
    for i in range(len(u)):
        factor[i, last] = 0.0


@compiled
def _decorrelate(noise: Floats, rows: Floats, errors: Floats) -> None:
    """Eliminate, so that the series that were seen have independent noise."""
    for j in range(len(errors)):
        for i in range(j + 1, len(errors)):
            if noise[i, j] != 0 and noise[j, j] > 0 and not np.isnan(errors[j]):
                part = noise[i, j] / noise[j, j]
                errors[i] -= part * errors[j]
                for k in range(rows.shape[1]):
                    rows[i, k] -= part * rows[j, k]
                for k in range(j + 1, len(errors)):
                    noise[i, k] -= part * noise[j, k]


@compiled
def _weigh(
    state: FilterState, error: float, noise: float, scalars: Floats, vectors: Floats, work: Floats
) -> None:
    """Take in one value, whose row of the observation matrix is `vectors[0]`."""
    x, p, factor = state
    c, gain, spare, n = vectors[0], work[0], work[1], len(x)
    size = 0.0
    for i in range(n):
        vectors[1, i] = _dot(p[i], c)
        size += c[i] * c[i] * p[i, i]
    variance, wide = _dot(c, vectors[1]), _through(c, factor, spare) if len(factor) else 0.0
    variance = (variance if variance > 1e-15 * size else 0.0) + max(noise, 0.0)
    scalars[0], scalars[1], scalars[2] = error, variance, wide
    if wide == 0 and variance == 0:
        return
    for i in range(n):
        vectors[2, i] = _dot(factor[i], spare) if wide else 0.0
        gain[i] = vectors[2, i] / wide if wide else vectors[1, i] / variance
        x[i] += gain[i] * error
    if wide:
        _settle(factor, spare)
    # Joseph's form, (I − kcᵀ) P (I − kcᵀ)ᵀ + k·noise·kᵀ, a factor at a time.
    for i in range(n):
        for j in range(n):
            p[i, j] -= gain[i] * vectors[1, j]
        spare[i] = _dot(p[i], c)
    for i in range(n):
        for j in range(i + 1):
            p[j, i] = p[i, j] = p[i, j] + (noise * gain[i] - spare[i]) * gain[j]


@compiled
def _estimate_noise(window: NoiseWindow) -> None:
    adapts_process, ring, counts, estimates = window
    length, excess, given = ring.shape[2], 0.0, 0.0
    for j in range(len(counts)):
        square, explained, unit = 0.0, 0.0, 0.0
        for k in range(length if counts[j] >= length else 0):
            square += ring[j, 0, k]
            explained += ring[j, 1, k]
            unit += ring[j, 2, k]
        if square > 0 and adapts_process:
            excess += max(1 - explained / square, -1.0)
            given += unit / square
        elif square > 0:
            estimates[j] = max(square - explained, _FLOOR * square) / length
    if given > 0:
        estimates[-1] = max(excess, 0.0) / given


@compiled
def _solve(gram: Floats, active: Floats, count: int, new: int, lower: Floats, out: Floats) -> float:
    """Regress constraint `new` on the active ones, by Cholesky. Gives the variance left over."""
    left = 0.0
    for i in range(count + 1):
        row = int(active[i]) if i < count else new
        for j in range(i + 1):
            left = gram[row, int(active[j]) if j < count else new]
            for k in range(j):
                left -= lower[i, k] * lower[j, k]
            lower[i, j] = left / lower[j, j] if j < i else np.sqrt(max(left, 0.0))
    for i in range(count - 1, -1, -1):
        out[i] = lower[count, i]
        for k in range(i + 1, count):
            out[i] -= lower[k, i] * out[k]
        out[i] /= lower[i, i]
    return left


@compiled
def _worst(x: Floats, terms: Floats, rows: Floats, floors: Floats, gram: Floats, tol: float) -> int:
    """The constraint that is broken by the most deviations, or −1."""
    worst, most = -1, 0.0
    for j in range(len(floors)):
        short, size = floors[j], abs(floors[j])
        for i in range(len(x)):
            short -= rows[j, i] * x[i]
            size += abs(rows[j, i]) * terms[i]
        if short > tol * size + _UNDERFLOW and short * short >= most * max(gram[j, j], 0.0):
            worst, most = j, short * short / max(gram[j, j], 1e-300)
    return worst


@compiled
def _nearest(x: Floats, p: Floats, rows: Floats, floors: Floats, terms: Floats) -> Floats:
    """The dual method of Goldfarb and Idnani. It never inverts P, which may be singular, and it
    starts with no constraint active, so none sticks. Moves x by P times what it gives."""
    m, n = rows.shape
    space = np.zeros((2 * m + 4, max(m, n) + 1))
    gram, lower, push = np.empty((m, m)), space[: m + 1], np.zeros(n)
    active, weights, parts = space[m + 1], space[m + 2], space[m + 3]
    _sandwich(rows, p, space[m + 4 :], gram)
    count, new, free, waiting, rough = 0, -1, x.copy(), floors.copy(), terms.copy()
    for _ in range(20 * m + 20):
        if new < 0:
            new = _worst(x, rough, rows, waiting, gram, 1e-12)
            if new < 0:
                break
            waiting[new] = -np.inf
        left = _solve(gram, active, count, new, lower, parts)
        short, leaving = floors[new] - _dot(rows[new], x), -1
        step = short / left if left > 1e-13 * abs(gram[new, new]) else np.inf
        for k in range(count):
            if parts[k] > 1e-13 * np.sqrt(gram[new, new] / gram[int(active[k]), int(active[k])]):
                room = weights[int(active[k])] / parts[k]
                step, leaving = (room, k) if room < step else (step, leaving)
        if step == np.inf:  # out of reach, though perhaps by rounding alone
            new = -1
            continue
        weights[new] += step
        for k in range(count):
            weights[int(active[k])] -= step * parts[k]
        if leaving < 0:
            active[count], count, new = new, count + 1, -1
        else:
            left_out, count = int(active[leaving]), count - 1
            weights[left_out], waiting[left_out] = 0.0, floors[left_out]
            active[leaving] = active[count]
        for i in range(n):
            push[i] = 0.0
            for j in range(m):
                push[i] += weights[j] * rows[j, i]
        for i in range(n):
            x[i] = free[i] + _dot(p[i], push)
            rough[i] = terms[i] = max(terms[i], abs(x[i]))
            for k in range(n):
                rough[i] += 1e-2 * abs(p[i, k] * push[k])
    return push


@compiled
def project(x: Floats, p: Floats, rows: Floats, floors: Floats, push: Floats) -> bool:
    """Move x by P·push to the nearest point with rows @ x ≥ floors, as P⁻¹ measures distance.
    False if there is no such point."""
    p, terms = p.copy(), np.abs(x)
    for i in range(len(x)):
        p[i, i] *= 1 + _SLACK
    for _ in range(4):  # later rounds take up what rounding left
        more = _nearest(x, p, rows, floors, terms)
        for i in range(len(x)):
            push[i] += more[i]
            terms[i] = max(terms[i], 1e-3 * p[i, i] * abs(more[i]) * _SLACK)
        if _worst(x, terms, rows, floors, np.ones((len(floors), len(floors))), 1e-9) < 0:
            return True
    return False


@compiled
def advance(
    model: SystemMatrices,
    state: FilterState,
    window: NoiseWindow,
    rows: Floats,
    floors: Floats,
    observed: Floats,
    record: FilterRecord,
    first: int,
    stop: int,
) -> int:
    """Filter from step `first` up to `stop`. Gives the step reached, which is an earlier one if
    the constraints cannot be met there. While a state is diffuse they are left to the caller."""
    transitions, drifts, processes, observations, offsets, measurements = model
    adapts_process, ring, counts, estimates = window
    x, p, factor = state
    n, series, length = len(x), observed.shape[1], ring.shape[2]
    work, errors = np.empty((max(n, series, 2), n)), np.empty(series)
    noise, given = np.empty((series, series)), np.zeros((series, series))
    sensed, diffuse = np.empty((series, n)), _dot(factor.ravel(), factor.ravel()) > 0
    for t in range(first, stop):
        h, offset = observations[t % len(observations)], offsets[t % len(offsets)]
        before = record.predicted[t]
        if t:
            f, q = transitions[(t - 1) % len(transitions)], processes[(t - 1) % len(processes)]
            for i in range(n):
                before[i] = _dot(f[i], x) + drifts[(t - 1) % len(drifts), i]
            _copy(x, before)
            _sandwich(f, p, work, p)
            for i in range(n):
                for j in range(n):
                    p[i, j] += estimates[-1] * q[i, j]
            if diffuse:
                for i in range(n):
                    _through(f[i], factor, work[i])
                _copy(factor, work[:n])
            if adapts_process:
                _sandwich(h, q, work, given)
        _copy(before, x)
        _copy(record.predicted_covariance[t], p)
        for i in range(n if diffuse else 0):
            if _dot(factor[i], factor[i]) > 0:
                record.predicted_covariance[t, i, i] = np.inf

        spread, used = record.expected_covariance[t], record.noise[t]
        _sandwich(h, p, work, spread)
        _copy(noise, measurements[t % len(measurements)])
        used[-1] = estimates[-1]
        for j in range(series):
            record.expected[t, j] = _dot(h[j], x) + offset[j]
            errors[j] = observed[t, j] - record.expected[t, j]
            used[j] = noise[j, j] = noise[j, j] if np.isnan(estimates[j]) else estimates[j]
            if diffuse and _through(h[j], factor, work[0]) > 0:
                spread[j, j] = np.inf
            elif length and not np.isnan(errors[j]):
                slot, rest = counts[j] % length, noise[j, j] - estimates[-1] * given[j, j]
                ring[j, 0, slot], ring[j, 2, slot] = errors[j] ** 2, given[j, j]
                ring[j, 1, slot] = spread[j, j] + (rest if adapts_process else 0.0)
                counts[j] += 1
            for k in range(series):
                spread[j, k] += noise[j, k]

        _copy(sensed, h)
        _decorrelate(noise, sensed, errors)
        belief = FilterState(x, p, factor if diffuse else factor[:0])
        for j in range(series):
            if not np.isnan(errors[j]):
                _copy(record.vectors[t, j, 0], sensed[j])
                for i in range(n):
                    errors[j] -= sensed[j, i] * (x[i] - before[i])
                scalars, vectors = record.scalars[t, j], record.vectors[t, j]
                _weigh(belief, errors[j], noise[j, j], scalars, vectors, work)
        if length:
            _estimate_noise(window)

        diffuse = diffuse and _dot(factor.ravel(), factor.ravel()) > 0
        for i in range(n if diffuse else 0):
            for j in range(n):
                record.diffuse[t, i, j] = _dot(factor[i], factor[j])
        if len(floors) and not diffuse and not project(x, p, rows, floors, record.pushes[t]):
            return t
        _copy(record.filtered[t], x)
        _copy(record.known[t], p)
    return stop


@compiled
def _add(out: Floats, weight: float, a: Floats, middle: Floats, b: Floats) -> None:
    """out += weight · AᵀMB."""
    row = np.empty(len(b))
    for i in range(a.shape[1]):
        for j in range(len(b)):
            row[j] = 0.0
            for k in range(len(a)):
                row[j] += a[k, i] * middle[k, j]
        for j in range(b.shape[1]):
            for k in range(len(b)):
                out[i, j] += weight * row[k] * b[k, j]


@compiled
def _back(r: Floats, n: Floats, l0: Floats, l1: Floats, orders: int) -> tuple[Floats, Floats]:
    """Carry r and N back through L = l0 + l1/κ. Their rows are the powers of 1/κ."""
    new_r, new_n = np.zeros(r.shape), np.zeros(n.shape)
    for order in range(orders):
        _add(new_n[order], 1.0, l0, n[order], l0)
        if order:
            _add(new_n[order], 1.0, l1, n[order - 1], l0)
            _add(new_n[order], 1.0, l0, n[order - 1], l1)
        if order == 2:
            _add(new_n[2], 1.0, l1, n[0], l1)
    for i in range(len(l0)):
        for k in range(len(l0)):
            new_r[0, i] += l0[k, i] * r[0, k]
            new_r[1, i] += l0[k, i] * r[1, k] + l1[k, i] * r[0, k]
    return new_r, new_n


@compiled
def smooth(transitions: Floats, record: FilterRecord) -> tuple[Floats, Floats]:
    """Durbin and Koopman's smoother, which inverts no covariance. It gives the means and
    covariances given all the data, with inf for a variance that stays diffuse."""
    steps, size = record.filtered.shape
    means, covariances = record.filtered.copy(), record.known.copy()
    r, n, orders = np.zeros((2, size)), np.zeros((3, size, size)), 1
    l0, l1, none = np.empty((size, size)), np.empty((size, size)), np.zeros((size, size))
    for t in range(steps - 1, -1, -1):
        p, out = record.known[t], covariances[t]
        wide = record.diffuse[t] if len(record.diffuse) else none
        _add(out, -1.0, p, n[0], p)
        settled = np.zeros((size, size))
        if orders > 1:
            _add(out, -1.0, wide, n[1], p)
            _add(out, -1.0, p, n[1], wide)
            _add(out, -1.0, wide, n[2], wide)
            _add(settled, 1.0, wide, n[1], wide)
        for i in range(size):
            unknown = wide[i, i] - settled[i, i] > 1e-8 * wide[i, i]
            out[i, i] = np.inf if unknown else max(out[i, i], 0.0)
            for k in range(size):
                means[t, i] += p[i, k] * r[0, k] + wide[i, k] * r[1, k]
        for i in range(size):  # so that earlier steps learn what the constraints taught this one
            r[0, i] += record.pushes[t, i]

        for j in range(record.scalars.shape[1] - 1, -1, -1):
            scalars, vectors = record.scalars[t, j], record.vectors[t, j]
            error, variance, width, c = scalars[0], scalars[1], scalars[2], vectors[0]
            if width == 0 and variance == 0:
                continue
            order, spread = (1, width) if width else (0, variance)
            orders = 3 if width else orders
            for i in range(size):
                gain = vectors[1 + order, i] / spread
                for k in range(size):
                    l0[i, k] = (i == k) - gain * c[k]
                    l1[i, k] = order * (gain * variance - vectors[1, i]) / spread * c[k]
            r, n = _back(r, n, l0, l1, orders)
            for i in range(size):
                r[order, i] += c[i] * error / spread
                for k in range(size):
                    n[order, i, k] += c[i] * c[k] / spread
                    n[2, i, k] -= order * c[i] * c[k] * variance / spread**2
        if t:
            r, n = _back(r, n, transitions[(t - 1) % len(transitions)], none, orders)
    return means, covariances
