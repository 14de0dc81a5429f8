"""A model linearized at one operating point.

P is one degree below Q. So nothing passes straight through, and a lag makes no algebraic loop.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache, cached_property
from math import comb, perm
from typing import TYPE_CHECKING, NamedTuple

import networkx as nx
import numpy as np

from analogsim.analysis.feedback.links import EquationKind, Flags, Ints, LinkGraph, OperatingPoint
from analogsim.analysis.feedback.notes import notes_on
from analogsim.analysis.feedback.operating_points import (
    Observer,
    Subject,
    checked_time,
    find_equilibrium,
    links_of,
)
from analogsim.analysis.names import name_meant, texts_of
from analogsim.model.errors import InputError, check_whole, unknown
from analogsim.model.system import Floats
from analogsim.solver.session import Progress

if TYPE_CHECKING:
    from scipy.signal import StateSpace


LAG_ORDER = 5
_HIGHEST_ORDER = 12


def checked_order(order: int) -> int:
    check_whole("lag order", order, 1, _HIGHEST_ORDER)
    return order


@cache
def _polynomials(order: int) -> tuple[Floats, Floats]:
    """From the highest power down, with Q monic."""
    above, below = (
        np.array([sign**k * comb(n, k) / perm(2 * order - 1, k) for k in range(n, -1, -1)])
        for n, sign in ((order - 1, -1), (order, 1))
    )
    return above / below[0], below / below[0]


def realization(order: int) -> tuple[Floats, Floats]:
    """A and b of z′ = Az + bu for a lag of 1. The first state is the output."""
    above, below = _polynomials(order)
    matrix = np.eye(order, k=1)
    matrix[:, 0] = -below[1:]
    sizes = below[:-1]  # which keep the states about as large as the input
    return matrix * sizes / sizes[:, None], above / sizes


def advance(order: int, s: complex) -> tuple[complex, complex]:
    """Q/P, which stands for exp(s), and its derivative."""
    above, below = _polynomials(order)
    (p, p_slope), (q, q_slope) = _horner(above, s), _horner(below, s)
    return q / p, (q_slope * p - q * p_slope) / p**2


def _horner(coefficients: Floats, s: complex) -> tuple[complex, complex]:
    """Value and slope. For one number, np.polyval takes many times longer."""
    value = slope = 0j
    for coefficient in coefficients.tolist():
        value, slope = value * s + coefficient, slope * s + value
    return value, slope


def linearize(
    model: Subject,
    at: float | None = None,
    *,
    equilibrium: bool = False,
    params: Mapping[str, float] | None = None,
    lag_order: int = LAG_ORDER,
    progress: Progress | None = None,
) -> Linearization:
    """Linearize a patch, a computer or a file, with its logic as it stands.

    at: the problem time to run to; by default the start.
    equilibrium: search from there for a point at which nothing moves, and linearize at that.
    params: values for parameters, and for settings as "BLOCK.KEY".
    lag_order: how many states stand for each lag.

    Raises InputError if there is no such point, and RunError if the run does not get there.
    """
    network, order = links_of(model), checked_order(lag_order)
    time, observer = checked_time(network.model, at), Observer(network, params)
    if equilibrium:
        return Linearization(network, find_equilibrium(observer, time, progress), order)
    return Linearization(network, observer.at(time, progress), order)


class NotLinearizableError(InputError):
    reason: str


class Matrices(NamedTuple):
    """x′ = Ax + By + b + Ep and y = Cx + Dy + Fp, for changes in the states x, the auxiliaries y
    and the parameters p."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    E: Floats
    F: Floats
    b: Floats


class ExpandedSystem(NamedTuple):
    """Some signals as variables, with the states first and each lag written out."""

    names: list[str]
    states: int
    matrix: Floats
    entries: Floats
    """How a change in each signal's equation enters the variables' equations."""
    places: Ints
    """Each signal's variable."""


class Linearization:
    """Small changes about an operating point, in problem units and problem time."""

    def __init__(
        self, network: LinkGraph, point: OperatingPoint, lag_order: int = LAG_ORDER
    ) -> None:
        self.model, self.time, self.at_equilibrium = network.model, point.time, point.at_rest
        self.parameters = tuple(self.model.params)
        self.values = dict(zip(network.names, network.values(point).tolist(), strict=True))
        """Each signal at the operating point."""
        self._network, self._point, self._order = network, point, lag_order
        self._kinds, self._lags = network.kinds(point), network.lags(point)
        self._gains = network.gains(point)
        self._matrix = np.zeros((len(network.names),) * 2)
        self._matrix[network.targets, network.sources] = np.nan_to_num(
            self._gains, posinf=0, neginf=0
        )

    @cached_property
    def links(self) -> dict[tuple[str, str], float]:
        """The gain from each signal to each that reads it. Into an integrator, on its rate."""
        return dict(zip(self._network.links, self._gains.tolist(), strict=True))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What has been approximated or left out."""
        return tuple(notes_on(self._network, self._point, self._order))

    @property
    def states(self) -> tuple[str, ...]:
        """The integrators, and for each lag NAME, NAME[1], NAME[2] and so on."""
        return tuple(self._whole.names[: self._whole.states])

    @property
    def auxiliaries(self) -> tuple[str, ...]:
        return tuple(self._whole.names[self._whole.states :])

    @cached_property
    def matrices(self) -> Matrices:
        """The system before its auxiliaries are eliminated."""
        self._require_slopes(self._network.names, self._network.names)
        whole, n, network = self._whole, self._whole.states, self._network
        rates = (
            network.equations.at(self._point) * network.scales * (self._kinds >= EquationKind.STATE)
        )
        forcing, m = whole.entries @ self._forcing, whole.matrix
        drift = (whole.entries @ rates)[:n]
        return Matrices(m[:n, :n], m[:n, n:], m[n:, :n], m[n:, n:], forcing[:n], forcing[n:], drift)

    @cached_property
    def jacobian(self) -> Floats:
        """A + B(I − D)⁻¹C."""
        self._require_slopes(self.states, self.states)
        return self._reduce(self._whole)[0]

    def state_space(self, inputs: Iterable[str], outputs: Iterable[str]) -> StateSpace:
        """From changes in parameters or signals to changes in signals.

        An input that is a signal is added to it; to an integrator's rate, or to a lag's input.
        """
        from scipy.signal import StateSpace

        index, whole = self._network.index, self._whole
        inputs, outputs = (
            self.model.with_elements(name_meant(name, self.model) for name in names)
            for names in (texts_of("inputs", inputs), texts_of("outputs", outputs))
        )
        forcing = np.hstack([self._forcing, np.eye(len(index))]).T
        columns = dict(zip([*self.parameters, *index], forcing, strict=True))
        strange = [unknown("input", name, columns) for name in inputs if name not in columns]
        strange += [unknown("signal", name, index) for name in outputs if name not in index]
        if strange or not (inputs and outputs):
            raise InputError(*strange or ["name at least one input and one output"])
        pushes = np.transpose([columns[name] for name in inputs])
        pushed = [name for name, row in zip(index, pushes, strict=True) if row.any()]
        self._require_slopes([*self.states, *pushed], [*self.states, *outputs])
        if not np.isfinite(pushes).all():
            raise InputError(f"at t = {self.time:g}, an input has no finite effect")
        rates, readings = self._reduce(whole, whole.entries @ pushes)
        readings, n = readings[whole.places[[index[name] for name in outputs]]], whole.states
        return StateSpace(rates[:, :n], rates[:, n:], readings[:, :n], readings[:, n:])

    def __repr__(self) -> str:
        return f"<Linearization at t = {self.time:g}: {len(self.states)} states>"

    @cached_property
    def _whole(self) -> ExpandedSystem:
        return self._expand(np.arange(len(self._kinds)))

    @cached_property
    def _forcing(self) -> Floats:
        return self._network.parameter_slopes(self._point)

    def _expand(self, signals: Ints) -> ExpandedSystem:
        kinds = self._kinds[signals]
        widths = np.where(kinds == EquationKind.LAG, self._order, 1)
        order = np.argsort(kinds < EquationKind.LAG, kind="stable")
        places = np.empty(len(signals), np.intp)
        places[order] = np.cumsum(widths[order]) - widths[order]
        entries, matrix = np.zeros((widths.sum(), len(signals))), np.zeros((widths.sum(),) * 2)
        entries[places, np.arange(len(signals))] = 1
        inner, feed = realization(self._order)
        for i in np.flatnonzero(kinds == EquationKind.LAG):
            span, length = slice(places[i], places[i] + self._order), self._lags[signals[i]]
            matrix[span, span], entries[span, i] = inner / length, feed / length
        owners = signals[np.repeat(order, widths[order])]
        matrix[:, places] += entries.sum(axis=1)[:, None] * self._matrix[np.ix_(owners, signals)]
        matrix[places, places] += kinds == EquationKind.OPEN  # y = y − Σ
        names = [
            self._network.names[signals[i]] + f"[{k}]" * (k > 0)
            for i in order
            for k in range(widths[i])
        ]
        return ExpandedSystem(
            names, int(widths[kinds >= EquationKind.LAG].sum()), matrix, entries, places
        )

    def _reduce(
        self, system: ExpandedSystem, pushes: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The rates, and all the variables, in terms of the states and any inputs."""
        n, m = system.states, system.matrix
        given = m[:, :n] if pushes is None else np.hstack([m[:, :n], pushes])
        try:
            rest = np.linalg.solve(np.eye(len(m) - n) - m[n:, n:], given[n:])
        except np.linalg.LinAlgError:
            raise self._error(
                "an algebraic loop has a gain of exactly 1, so it does not fix its signals",
                system.names[
                    n + np.argmax(abs(np.linalg.svd(np.eye(len(m) - n) - m[n:, n:])[2][-1]))
                ],
            ) from None
        return given[:n] + m[:n, n:] @ rest, np.vstack([np.eye(n, given.shape[1]), rest])

    def _require_slopes(self, starts: Iterable[str], ends: Iterable[str]) -> None:
        """Refuse a link with no finite gain, if it is on a way from a start to an end."""
        if np.isfinite(self._gains).all():
            return
        graph = nx.DiGraph([link for link, gain in self.links.items() if gain])
        first, last = set(starts), set(ends)
        for (source, target), gain in self.links.items():
            if not (
                np.isfinite(gain)
                or first.isdisjoint({source, *nx.ancestors(graph, source)})
                or last.isdisjoint({target, *nx.descendants(graph, target)})
            ):
                raise self._error(f"it has no finite slope in {self.model.called(source)}", target)

    def _error(self, cause: str, block: str) -> NotLinearizableError:
        when = self._point.when
        told = self.model.error(f"at {when}, {cause}; linearize at another time", block)
        error = NotLinearizableError(*told.problems)
        error.reason = f"For {self.model.called(block)}, at {when}, {cause}."
        return error


# These are functions since every member of a Linearization is promised to users.


def gains_vary(linear: Linearization) -> bool:
    """Whether another moment of the run could have other gains."""
    return not linear._network.is_linear


def active_links(linear: Linearization) -> Flags:
    """Which links have a gain."""
    return np.not_equal(linear._gains, 0)


class Leverage(NamedTuple):
    """p·∂/∂p, with a column for each parameter p."""

    gains: Floats
    lags: Floats
    moves_equilibrium: bool
    """Whether the equilibrium follows the parameters. If not, the states and lags stand."""


def leverage(linear: Linearization) -> Leverage:
    network, point, kinds = linear._network, linear._point, linear._kinds
    matrix = np.diag((kinds < EquationKind.STATE) & (kinds != EquationKind.OPEN)) - linear._matrix
    free = kinds <= EquationKind.STATE
    following = linear.at_equilibrium and _is_regular(matrix[np.ix_(free, free)])
    if not following:
        free = kinds < EquationKind.LAG
    # The auxiliaries always follow: a gain may be the output of a pot on the reference.
    moves = np.zeros_like(linear._forcing)
    forcing = np.nan_to_num(linear._forcing[free], posinf=0, neginf=0)
    moves[free] = np.linalg.solve(matrix[np.ix_(free, free)], forcing)
    values = point.cells[[network.system.knobs[name] for name in linear.parameters]]
    gains, lags = network.gain_slopes(point, moves)
    with np.errstate(invalid="ignore"):
        return Leverage(gains * values, lags * values, following)


def _is_regular(matrix: Floats) -> bool:
    """Whatever the units of its rows and columns."""
    for axis in (0, 1) * 8:
        matrix = matrix / np.sqrt(abs(matrix).max(axis, keepdims=True, initial=1e-300))
    return bool(matrix.size and np.linalg.cond(matrix) < 1e11)
