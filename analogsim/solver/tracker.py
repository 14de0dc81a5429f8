"""A model run beside observations, in compiled code: what fits and filters are made of."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analogsim.model.errors import InputError
from analogsim.model.model import Model
from analogsim.model.settings import with_options
from analogsim.model.system import Floats
from analogsim.solver import loader
from analogsim.solver.compiled import CompiledModel
from analogsim.solver.diagnostics import Fault, flat_beyond
from analogsim.solver.session import Progress, Session, TrialError


class Track(NamedTuple):
    """In problem units, with a row for each time. Where nothing was observed there is nan."""

    predicted: Floats
    """Each signal, before the correction."""
    before: Floats
    after: Floats
    """Each state, before the correction and after."""
    innovations: Floats
    """What was observed less what was predicted; for the filter, given the signals to its left."""
    variances: Floats
    """The filter's variance of each innovation. A negative one went to settle a diffuse start,
    and its size is that of the diffuse part."""

    @property
    def loglik(self) -> float:
        seen = ~np.isnan(self.innovations)
        errors, variances = self.innovations[seen], self.variances[seen]
        if not (variances != 0).all():
            return -math.inf
        squares = errors[variances > 0] ** 2 / variances[variances > 0]
        return float(-0.5 * (np.log(2 * np.pi * abs(variances)).sum() + squares.sum()))


class Prediction(NamedTuple):
    """One stretch of a run, linearized along its path, in problem units."""

    states: Floats
    signals: Floats
    transition: Floats
    noise: Floats
    """The covariance that the process noise adds over the stretch."""
    observation: Floats
    """The derivatives of the signals by the states."""


def _compiled(model: Model, sensed: tuple[str, ...] | None) -> CompiledModel:
    """Kept for the next tracker, unless a file that it has read could change meanwhile."""
    reads = any("file" in variable.values for variable in model.variables.values())
    return CompiledModel(model, sensed) if reads else _kept(id(model), model, sensed)


@lru_cache(maxsize=2)
def _kept(_identity: int, model: Model, sensed: tuple[str, ...] | None) -> CompiledModel:
    return CompiledModel(model, sensed)


class Tracker:
    """For one thread. The times rise, from the model's start on; its duration does not matter.

    `filtering` compiles in the covariance equations, or raises NotFilterableError. A run that
    fails, or takes more than `most_steps`, raises TrialError.
    """

    def __init__(
        self,
        model: Model,
        signals: Sequence[str],
        times: ArrayLike,
        *,
        tol: float | None = None,
        filtering: bool = False,
    ) -> None:
        self.model, self.signals, self.times = model, list(signals), np.array(times, float)
        self.most_steps: int | None = None
        self.progress: Progress | None = None
        elapsed = self.times - model.run.start
        if not len(elapsed) or elapsed[0] < 0 or (np.diff(elapsed) <= 0).any():
            raise InputError(f"the times must rise, from the model's start at {model.run.start:g}")
        self._run = with_options(model.run, tol=tol, duration=float(elapsed[-1]) or None)
        self._machine_times = elapsed * model.run.time_scale
        self._compiled = _compiled(model, tuple(self.signals) if filtering else None)
        self._program, self._code = self._compiled.program, self._compiled.code
        self._ruled: dict[tuple[str, ...], list[str]] = {}
        self._space = self._compiled.new_workspace()
        self.states = tuple(self._program.system.rates)
        """The integrators, in the order of every vector and matrix here."""
        self._scales = np.array([model.scales[name] for name in self.states], float)
        self._x = self._space.arrays["cells"][self._program.first_state :]

    @property
    def steps(self) -> int:
        """How many the last run took."""
        return int(self._space.core.steps)

    def short_inputs(self) -> dict[str, str]:
        """A warning for each measured input whose data do not cover the run."""
        start, end = self._run.start, self.times[-1]
        margin = 1e-9 * (end - start) + (self._run.step or 0)
        return {
            name: flat_beyond(name, first, last)
            for name, (first, last) in self._program.system.data_spans.items()
            if start < first - margin or end > last + margin
        }

    def set_tol(self, tol: float) -> None:
        if tol != self._run.tol:
            self._run = replace(self._run, tol=tol)

    def simulate(self, params: Mapping[str, float]) -> Floats:
        """The signals with no correction, with a row for each time."""
        with self._session(params) as session:
            recording = self._space.record(self.signals, self._machine_times)
            self._go(session, self._machine_times[-1])
            return recording.T

    def correct(
        self,
        params: Mapping[str, float],
        observed: Floats,
        gain: Floats,
        kicks: Floats | None = None,
    ) -> Track:
        """Each time, add `gain @ (observed − predicted)` and a row of `kicks` to the states."""
        with self._session(params) as session:
            self._space.attach("gain", np.ascontiguousarray(gain / self._scales[:, None]))
            if kicks is not None:
                self._space.attach("kicks", np.ascontiguousarray(kicks / self._scales))
                self._space.core.kicking = 1
            return self._track(session, observed)

    def kalman(
        self,
        params: Mapping[str, float],
        observed: Floats,
        process: Floats,
        measurement: Floats,
        start: Floats,
    ) -> Track:
        """The extended Kalman filter.

        process: each state's noise intensity, as a variance for each unit of problem time.
        measurement: each signal's noise variance.
        start: the states' covariance at the start, with inf on its diagonal where it is diffuse.
        """
        n, space, diffuse = len(self.states), self._space, np.isinf(np.diag(start))
        known = np.where(diffuse | diffuse[:, None], 0, start) / np.outer(
            self._scales, self._scales
        )
        widths = diffuse / self._scales**2
        with self._session(params) as session:
            self._begin_covariances(process)
            parts = known, np.diag(widths), np.zeros(n * n + 2 * n), widths
            space.attach("covariances", np.concatenate([part.ravel() for part in parts]))
            space.attach("variances", np.array(measurement, float))
            space.attach("sensed", np.empty(n * len(self.signals)))
            space.core.sense, space.core.diffuse = self._code.addresses["sense"], int(diffuse.sum())
            return self._track(session, observed)

    def predictions(self, params: Mapping[str, float], process: Floats) -> Iterator[Prediction]:
        """One for each time, for a filter in Python, which may `move` the states after each."""
        n, space, scales = len(self.states), self._space, self._scales
        sense, lower = loader.routine(self._code.addresses["sense"]), np.tril_indices(n)
        units = (
            np.array([self.model.variables[name].scale for name in self.signals])[:, None] / scales
        )
        with self._session(params) as session:
            recording = space.record(self.signals, self._machine_times)
            for row, time in enumerate(self._machine_times):
                self._begin_covariances(process)
                self._go(session, time)
                slopes, noise = np.empty(units.shape), np.zeros((n, n))
                sense(
                    space.address, space.core.t, space.core.x, space.core.cells, slopes.ctypes.data
                )
                noise[lower] = noise.T[lower] = self._x[n + n * n :][: len(lower[0])]
                yield Prediction(
                    self._x[:n] * scales,
                    recording[:, row],
                    self._x[n : n + n * n].reshape(n, n).T * scales[:, None] / scales,
                    noise * space.core.noise_scale * np.outer(scales, scales),
                    slopes * units,
                )

    def move(self, states: Floats) -> None:
        self._x[: len(self.states)] = states / self._scales

    @contextmanager
    def _session(self, params: Mapping[str, float]) -> Iterator[Session]:
        knobs = self._checked(params)
        try:
            yield self._compiled.start(self._run, knobs, self._space)
        finally:
            self._space.release()

    def _checked(self, params: Mapping[str, float]) -> Mapping[str, float]:
        """A full check takes longer than a short run. So once these knobs have passed it, only
        the blocks with rules are checked: a setting that is not finite fails the run anyway."""
        knobs, names = self.model.knobs, tuple(params)
        plain = all(type(value) is float and math.isfinite(value) for value in params.values())
        if plain and names in self._ruled and not knobs.problems(self._ruled[names], params):
            return params
        try:
            checked = knobs.checked(params)
        except InputError as error:
            raise TrialError(str(error)) from None
        kinds = {
            name: self.model.variables[name].definition for name in knobs.blocks_moved_by(names)
        }
        self._ruled[names] = [
            name
            for name, kind in kinds.items()
            if kind.fault or any(key.rule for key in kind.keys.values())
        ]
        return checked

    def _begin_covariances(self, process: Floats) -> None:
        """Φ = I and W = 0. W is solved for noise of size 1, where the tolerance works best."""
        n, core, first = len(self.states), self._space.core, self._program.first_noise
        if first is None:
            raise ValueError("make the Tracker with filtering=True")
        noise = process / self._scales**2 / self._run.time_scale
        core.noise_scale, core.knobs_moved = noise.max(), 1
        self._space.arrays["cells"][first : first + n] = noise / (core.noise_scale or 1)
        self._x[n : core.states] = 0
        self._x[n : n + n * n : n + 1] = 1

    def _track(self, session: Session, observed: Floats) -> Track:
        space, core, count = self._space, self._space.core, len(self.times)
        recording = space.record(self.signals, self._machine_times)
        tracked = np.empty((count, 2, len(self.states)))
        innovations = np.empty((count, len(self.signals), 2))
        space.attach(
            "observed", np.array(observed, float, order="C").reshape(innovations.shape[:2])
        )
        space.attach("tracked", tracked)
        space.attach("innovations", innovations)
        core.corrected, core.advance = len(self.states), loader.advance_address()
        self._go(session, self._machine_times[-1], loader.track_function())
        if not np.isfinite(tracked[-1]).all():
            raise TrialError("the last correction is not a finite number")
        before, after = (tracked * self._scales).transpose(1, 0, 2)
        return Track(recording.T, before, after, innovations[..., 0], innovations[..., 1])

    def _go(self, session: Session, stop: float, entry: loader.Entry | None = None) -> None:
        if fault := session.drive(stop, [], self.progress, entry, self.most_steps):
            raise TrialError(str(session.problem_of(fault)))
        if (ended := self._space.stop) and self._space.core.t < stop * (1 - 1e-12):
            cause = Fault((ended.event,), "it ends the run before the last measurement")
            raise TrialError(str(session.problem_of(cause)))
