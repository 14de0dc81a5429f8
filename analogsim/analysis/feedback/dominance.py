"""Following the modes through a run, and finding where another loop takes over."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral

import numpy as np
from scipy.optimize import linear_sum_assignment

from analogsim.analysis.feedback.cycles import MOST_LOOPS, checked_cap, find_loops
from analogsim.analysis.feedback.linearization import (
    LAG_ORDER,
    Linearization,
    NotLinearizableError,
    checked_order,
)
from analogsim.analysis.feedback.links import Ints, OperatingPoint
from analogsim.analysis.feedback.loops import UNDEFINED, Eigenmode, Loop, LoopAnalysis, polarity_of
from analogsim.analysis.feedback.operating_points import Observer, StoppedError, Subject, links_of
from analogsim.analysis.feedback.spectrum import Complexes
from analogsim.model.errors import InputError, check_whole, shorten
from analogsim.model.settings import with_options
from analogsim.model.system import Floats
from analogsim.solver.plans import even_times
from analogsim.solver.session import Progress

SAMPLES = 201
_MOST_SAMPLES = 10_001


@dataclass(frozen=True)
class Phase:
    """A stretch of the run in which one loop, with one polarity, has the largest influence."""

    start: float
    end: float
    loop: int | None
    """Its place among the loops. None where no loop has an influence."""
    polarity: str


@dataclass(frozen=True, eq=False)
class Dominance:
    """Each array has a row for each time, with nan where there is no value."""

    first: LoopAnalysis
    """The analysis at the first time that has one. Its loops are those of every time."""
    t: Floats
    signals: Mapping[str, Floats]
    eigenvalues: Complexes
    """A column for each mode, which keeps to it through the run."""
    followed: Ints
    """The column of the mode whose loops are ranked, or −1."""
    gains: Floats
    influences: Complexes
    """A column for each loop."""
    phases: tuple[Phase, ...]
    notes: tuple[str, ...]

    @property
    def loops(self) -> tuple[Loop, ...]:
        return self.first.loops

    @property
    def shown(self) -> list[str]:
        """The states among the signals that the patch shows, or else all of those."""
        linear = self.first.linearization
        names = [name for name in linear.model.shown if name in self.signals]
        return [name for name in names if name in linear.states] or names

    def __repr__(self) -> str:
        span = f"from t = {self.t[0]:g} to {self.t[-1]:g}"
        return f"<Dominance {span}: {len(self.loops)} loops, {len(self.phases)} phases>"


def dominance(
    model: Subject,
    *,
    mode: int | None = None,
    duration: float | None = None,
    samples: int = SAMPLES,
    independent: bool = False,
    params: Mapping[str, float] | None = None,
    max_loops: int = MOST_LOOPS,
    lag_order: int = LAG_ORDER,
    progress: Progress | None = None,
) -> Dominance:
    """Analyse the loops at evenly spaced times through a run.

    mode: follow this one, numbered from 1 as in the report on the start. By default, take
        whichever grows fastest or lasts longest at each time.
    duration, samples: how long to run, and at how many times to look.

    The other options, and the errors, are as for `loops`.
    """
    check_whole("samples", samples, 2, _MOST_SAMPLES)
    most, order, network = checked_cap(max_loops), checked_order(lag_order), links_of(model)
    run = with_options(network.model.run, duration=duration)
    observer, tell = Observer(network, params), progress or (lambda _: None)

    def observed(duration: float) -> list[OperatingPoint]:
        points = []
        for row, time in enumerate((run.start + even_times(duration, samples)).tolist()):
            tell(0.1 * row / samples)
            points.append(observer.at(time, partial(_stay, tell, 0.1 * row / samples)))
        return points

    try:
        points, ending = observed(run.duration), []
    except StoppedError as stop:
        points = observed((stop.time - run.start) * (1 - 1e-6))
        ending = [f"The run ends at t = {stop.time:.6g}, by {stop.event}."]
    times = np.array([point.time for point in points])
    active = np.any([network.gains(point) != 0 for point in points], axis=0)
    found = find_loops(network, active, independent, most, partial(_stay, tell, 0.1))

    gains = np.full((samples, len(found.cycles)), np.nan)
    influences, followed = np.full(gains.shape, UNDEFINED), np.full(samples, -1)
    tracks, first, column, failures = _Tracks(samples), None, -1, []
    for row, point in enumerate(points):
        tell(0.1 + 0.9 * row / samples)
        try:
            analysis = LoopAnalysis(Linearization(network, point, order), found)
        except NotLinearizableError as error:
            failures.append(error)
            continue
        modes = tracks.extend(row, analysis)
        if first is None:
            first = analysis
            if mode is not None:
                column = _column_of(numbered(analysis, mode), modes)
        if mode is None:
            column = _column_of(next(iter(analysis.behaviours), None), modes)
        gains[row] = analysis._gains
        if column in modes:
            followed[row], influences[row] = column, modes[column].influences
    if first is None:
        raise failures[0]

    notes = [*first.notes, *ending]
    if failures:
        notes.append(f"{len(failures):,} of the times are left out. {failures[0].reason}")
    values = np.transpose([network.values(point) for point in points])
    signals = dict(zip(network.names, values, strict=True))
    phases = tuple(_phases(times, gains, influences))
    return Dominance(
        first, times, signals, tracks.values, followed, gains, influences, phases, tuple(notes)
    )


def _stay(progress: Progress, done: float, _: float) -> None:
    """Keep the bar where it is, and still give the caller a chance to stop."""
    progress(done)


def numbered(analysis: LoopAnalysis, number: int) -> Eigenmode:
    modes = analysis.behaviours
    if not (isinstance(number, Integral) and 1 <= number <= len(modes)):
        choice = f"choose from 1 to {len(modes)}" if modes else "there are none"
        raise InputError(f"there is no mode {shorten(number)}; {choice}")
    return modes[number - 1]


def _column_of(mode: Eigenmode | None, modes: Mapping[int, Eigenmode]) -> int:
    return next((column for column in modes if modes[column] is mode), -1)


def match(
    expected: Complexes, shares: Sequence[Mapping[str, float]], modes: Sequence[Eigenmode]
) -> dict[int, Eigenmode]:
    """For each earlier mode, the new one that is most like it in eigenvalue and in states."""
    if not (len(expected) and modes):
        return {}
    values, every = (
        np.array([m.eigenvalue for m in modes]),
        [*shares, *(m.participation for m in modes)],
    )
    states = list(dict.fromkeys(name for each in every for name in each))
    table = np.sqrt([[each.get(name, 0) for name in states] for each in every])
    apart = abs(expected[:, None] - values)
    distance = apart / (abs(expected)[:, None] + abs(values) + np.median(abs(values)) + 1e-300)
    rows, columns = linear_sum_assignment(distance - table[: len(shares)] @ table[len(shares) :].T)
    return {int(row): modes[int(column)] for row, column in zip(rows, columns, strict=True)}


class _Tracks:
    def __init__(self, samples: int) -> None:
        self.values: Complexes = np.empty((samples, 0), complex)
        self._last: Complexes = np.empty(0, complex)
        self._shares: list[Mapping[str, float]] = []

    def extend(self, row: int, analysis: LoopAnalysis) -> dict[int, Eigenmode]:
        """Give each mode its column. One that is new, as after a reset, gets a new one."""
        modes = [mode for mode in analysis.modes if not mode.rough]
        trend = np.nan_to_num(self.values[row - 1] - self.values[row - 2]) if row > 1 else 0
        placed = match(self._last + trend, self._shares, modes)
        new = [mode for mode in modes if mode not in placed.values()]
        placed.update(enumerate(new, len(self._last)))
        if new:
            self.values = np.pad(self.values, ((0, 0), (0, len(new))), constant_values=UNDEFINED)
            self._last, self._shares = (
                np.pad(self._last, (0, len(new))),
                self._shares + [{}] * len(new),
            )
        for column, mode in placed.items():
            self.values[row, column] = self._last[column] = mode.eigenvalue
            self._shares[column] = mode.participation
        return placed


def _phases(times: Floats, gains: Floats, influences: Complexes) -> Iterator[Phase]:
    sizes = abs(influences)
    known = np.flatnonzero(np.isfinite(sizes).all(axis=1))
    start, holder, sign, before = float(times[0]), None, 0.0, None
    for row in known.tolist():
        largest = sizes[row].max(initial=0)
        leader = int(np.argmax(sizes[row])) if largest else None
        if holder is not None and largest and sizes[row, holder] >= largest * (1 - 1e-7):
            leader = holder  # a tie changes nothing
        polarity = 0.0 if leader is None else float(np.sign(gains[row, leader]))
        if before is not None and (leader, polarity) != (holder, sign):
            pair = [before, row]
            if holder is None or leader is None:
                lead = np.array([1, -1])
            else:
                lead = (
                    gains[pair, holder]
                    if leader == holder
                    else sizes[pair, holder] - sizes[pair, leader]
                )
            with np.errstate(all="ignore"):
                share = np.clip(np.nan_to_num(lead[0] / (lead[0] - lead[1]), nan=0.5), 0, 1)
            end = float(times[before] + share * (times[row] - times[before]))
            if end > start:
                yield Phase(start, end, holder, polarity_of(sign))
            start = end
        holder, sign, before = leader, polarity, row
    yield Phase(start, float(times[-1]), holder, polarity_of(sign))
