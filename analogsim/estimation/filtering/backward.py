"""The smoother, compiled: Durbin and Koopman's, which inverts no covariance."""

import numpy as np

from analogsim.estimation.filtering.arrays import Record
from analogsim.estimation.filtering.compiling import compiled
from analogsim.model.system import Floats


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
def smooth(transitions: Floats, record: Record) -> tuple[Floats, Floats]:
    """The means and covariances given all the data, with inf for a variance that stays diffuse."""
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
