"""Eigenvalues, and how they answer to the gains of links and loops.

With G the link gains, M(λ) = diag(λ for states, exp(λτ) for lags, 1 for the rest) − G is singular
at an eigenvalue. Its determinant has a factor for each part of the model in which every signal
acts on every other, so each part is taken alone, and parts may share an eigenvalue.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from analogsim.analysis.feedback import linearization
from analogsim.analysis.feedback.linearization import Linearization
from analogsim.analysis.feedback.links import EquationKind, Flags, Ints
from analogsim.model.system import Floats

Complexes = NDArray[np.complex128]

_ROUNDING = 8 * np.finfo(float).eps
_BATCH_ENTRIES = 2**17


def groups(count: int, sources: Ints, targets: Ints) -> list[Ints]:
    """The strongly connected components of a graph."""
    graph = sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(count, count))
    found, labels = connected_components(graph, connection="strong")
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    return sorted(members[:found], key=lambda group: group[0])


def subsystems(linear: Linearization, links: Flags) -> Iterator[Subsystem]:
    """Those with modes, when these links are in play. A lag outside all loops has none."""
    network, kinds = linear._network, linear._kinds
    sources, targets = network.sources[links], network.targets[links]
    looped = set(sources[sources == targets].tolist())
    for signals in groups(len(kinds), sources, targets):
        has_loops = len(signals) > 1 or signals[0] in looped
        if (kinds[signals] >= (EquationKind.LAG if has_loops else EquationKind.STATE)).any():
            yield Subsystem(linear, signals, links)


class Root(NamedTuple):
    value: complex
    multiplicity: int
    shares: Floats
    """How much each of the part's signals takes part in the mode. They sum to 1."""
    factors: Floats
    """The size of ∂λ/∂a, were a added to the diagonal of each signal's states."""


class Subsystem:
    """Signals that all act on one another."""

    def __init__(self, linear: Linearization, signals: Ints, links: Flags) -> None:
        network = linear._network
        self.linear, self.signals = linear, signals
        self.place = np.full(len(linear._kinds), -1)
        self.place[signals] = np.arange(len(signals))
        sources, targets = self.place[network.sources], self.place[network.targets]
        self.links = np.flatnonzero(links & (sources >= 0) & (targets >= 0))
        self.sources, self.targets = sources[self.links], targets[self.links]
        self.kinds, self.lags = linear._kinds[signals], linear._lags[signals]
        if not np.isfinite(linear._gains[self.links]).all():
            names = [network.names[i] for i in signals]
            linear._require_slopes(names, names)
        self.gains, (self.units, _) = linalg.matrix_balance(
            linear._matrix[np.ix_(signals, signals)], permute=False, separate=True
        )

    @cached_property
    def roots(self) -> list[Root]:
        system = self.linear._expand(self.signals)
        jacobian = linalg.matrix_balance(self.linear._reduce(system)[0], permute=False)[0]
        solution: Any = linalg.eig(jacobian, left=True)
        values, left, right = solution
        # Rounding splits a repeated root, and by about as much as it could move each piece.
        size, overlap = np.linalg.norm(jacobian, 1), abs((left.conj() * right).sum(axis=0))
        widest = _ROUNDING ** (1 / min(len(values), 6))
        doubt = size * np.minimum(_ROUNDING / np.maximum(overlap, 1e-300), widest)
        near = abs(values[:, None] - values) <= 4 * np.minimum.outer(doubt, doubt)
        owners = np.argmax(system.entries[: system.states] != 0, axis=1)
        roots = []
        for alike in groups(len(values), *np.nonzero(near)):
            mean = values[alike].mean()
            noise = doubt[alike[0]] if len(alike) == 1 else 4 * size * _ROUNDING
            value = complex(*(0 if abs(x) <= noise else x for x in (mean.real, mean.imag)))
            weights = abs(left[:, alike] * right[:, alike]).sum(axis=1) + 1e-300
            shares = np.bincount(owners, weights, len(self.signals)) / weights.sum()
            products = left[:, alike[0]].conj() * right[:, alike[0]]
            sums = np.zeros(len(self.signals), complex)
            np.add.at(sums, owners, products)
            factors = abs(sums) / max(overlap[alike[0]], 1e-300)
            roots += [Root(value, len(alike), shares, factors)] * len(alike)
        return roots

    @cached_property
    def junctions(self) -> Flags:
        """All but the auxiliaries with one way in or one way out. With a loop's junctions gone,
        no other loop passes through its other signals, so they add nothing to a determinant."""
        before: list[set[int]] = [set() for _ in self.signals]
        after: list[set[int]] = [set() for _ in self.signals]
        for source, target in zip(self.sources.tolist(), self.targets.tolist(), strict=True):
            before[target].add(source)
            after[source].add(target)
        kept = np.ones(len(self.signals), bool)
        for i in np.flatnonzero(self.kinds < EquationKind.OPEN).tolist():
            if i not in before[i] and min(len(before[i]), len(after[i])) == 1:
                kept[i] = False
                for source in before[i]:
                    after[source] = after[source] - {i} | after[i]
                for target in after[i]:
                    before[target] = before[target] - {i} | before[i]
        return kept

    @cached_property
    def contracted(self) -> tuple[Floats, Floats, Floats]:
        """The gains among the junctions alone, and what carries a left or a right null vector
        from the junctions to all the signals."""
        kept, rest = self.junctions, ~self.junctions
        # Sparse, since few of the rest touch, and they form no loop.
        passing: Any = splu(sparse.csc_array(np.eye(rest.sum()) - self.gains[rest][:, rest]))
        left, right = np.eye(len(kept))[:, kept], np.eye(len(kept))[:, kept]
        left[rest] = passing.solve(self.gains[kept][:, rest].T, "T")
        right[rest] = passing.solve(self.gains[rest][:, kept])
        return np.asarray(sparse.csr_array(self.gains[kept]) @ right), left, right

    def diagonal(self, value: complex) -> tuple[Complexes, Complexes]:
        """That of M(λ) + G, and its derivative."""
        states = self.kinds >= EquationKind.STATE
        entries = np.where(states, value, self.kinds != EquationKind.OPEN).astype(complex)
        slopes = states.astype(complex)
        for length in set(self.lags[self.kinds == EquationKind.LAG].tolist()):
            entry, slope = linearization.advance(self.linear._order, value * length)
            alike = (self.kinds == EquationKind.LAG) & (self.lags == length)
            entries[alike], slopes[alike] = entry, slope * length
        return entries, slopes

    def misfits(self, value: complex, diagonal: Complexes) -> Floats:
        """The relative error of each lag's approximant."""
        with np.errstate(all="ignore"):
            errors = abs(1 - diagonal * np.exp(-value * self.lags))
        return np.where(self.kinds == EquationKind.LAG, errors, 0)


class Sensitivity:
    """The derivatives of one simple eigenvalue."""

    def __init__(self, part: Subsystem, value: complex) -> None:
        self._part, self._value = part, value
        self._diagonal, self._slopes = part.diagonal(value)
        gains, to_left, to_right = part.contracted
        n = len(gains)
        # A border makes M regular, and the border of the inverse holds M's null vectors. Any
        # border will do to find them, and they themselves make the best one.
        self._bordered = bordered = np.zeros((n + 1, n + 1), complex)
        bordered[:n, :n] = np.diag(self._diagonal[part.junctions]) - gains
        left, right = np.exp(2j * np.pi * np.random.default_rng(0).random((2, n)))
        size = abs(bordered).max() or 1.0
        for _ in range(2):
            bordered[:n, n] = size * left.conj() / abs(left).max()
            bordered[n, :n] = size * right.conj() / abs(right).max()
            self._inverse = np.linalg.inv(bordered).astype(complex)
            left, right = self._inverse[n, :n], self._inverse[:n, n]
        self._inverse[n, n] = 0
        self._left, self._right = (to_left * left).sum(axis=1), (to_right * right).sum(axis=1)
        self._total = (self._left * self._slopes * self._right).sum()

    @property
    def to_links(self) -> Complexes:
        """∂λ/∂gain for each of the part's links."""
        part = self._part
        left, right = self._left / part.units, self._right * part.units
        return np.asarray(left[part.targets] * right[part.sources] / self._total)

    @property
    def to_lags(self) -> Complexes:
        """∂λ/∂τ for each of the part's signals."""
        lagged = self._part.kinds == EquationKind.LAG
        slopes = lagged * self._slopes * self._value / np.where(lagged, self._part.lags, 1)
        return np.asarray(-self._left * slopes * self._right / self._total)

    def per_gain(self, junctions: Flags) -> Complexes:
        """The logarithm of det(M∖c) / (d det M/dλ), for loops c with a row of junctions each.

        By Jacobi's theorem, the minor without c is a multiple of the inverse's minor on c and the
        border. Whichever is smaller is taken.
        """
        logs, sizes = np.empty(len(junctions), complex), junctions.sum(axis=1)
        for size in np.unique(sizes):
            rows = np.flatnonzero(sizes == size)
            chosen = np.pad(junctions[rows], ((0, 0), (0, 1)), constant_values=True)
            if 2 * size < junctions.shape[1]:
                logs[rows] = _log_minors(self._inverse, chosen)
            else:
                whole = _log_minors(self._bordered, np.ones_like(chosen[:1]))
                logs[rows] = _log_minors(self._bordered, ~chosen) - whole
        return np.asarray(logs - np.log(-self._total))


def _log_minors(matrix: Complexes, chosen: Flags) -> Complexes:
    """Each row chooses the same number of the matrix's rows and columns."""
    table, logs = np.nonzero(chosen)[1].reshape(len(chosen), -1), []
    for batch in np.array_split(table, 1 + table.size * table.shape[1] // _BATCH_ENTRIES):
        with np.errstate(all="ignore"):
            minors = np.linalg.slogdet(
                matrix.take(batch[:, :, None] * len(matrix) + batch[:, None])
            )
        logs.append(minors.logabsdet + 1j * np.angle(minors.sign))
    return np.concatenate(logs)
