"""`kalman`: the Kalman filter on plain matrices, and the checking of their shapes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from analogsim.estimation.filtering.arrays import FilterState, NoiseWindow, SystemMatrices
from analogsim.estimation.filtering.constraints import Constraint, FeasibleRegion, slopes
from analogsim.estimation.filtering.passes import FilterPass, JointBand
from analogsim.model.errors import InputError, check_whole
from analogsim.model.system import Floats


def numbers(name: str, value: Any, allowed: float | None = None) -> Floats:
    """`allowed` is nan or inf, where that has a meaning."""
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        array: Floats = np.ma.filled(np.ma.array(value, float, order="C", copy=True), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be real numbers, in rows of one length") from None
    odd = array[~np.isfinite(array)]
    if len(odd) and not np.array_equal(odd, np.full(len(odd), allowed or 0), equal_nan=True):
        raise InputError(f"{name} must be finite numbers, and has {', '.join({*map(str, odd)})}")
    return array


def matrices(name: str, array: Floats, shape: tuple[int, int], steps: int) -> Floats:
    """One matrix for all steps, or one for each, from any of the forms that the manual lists."""
    rows, columns = shape
    if rows == columns and array.shape in ((), (rows,)):
        return np.diag(np.broadcast_to(array, rows))[None]
    if array.shape == shape or (rows == 1 and array.shape == (columns,)):
        return array.reshape(1, *shape)
    each = [shape, *[(columns,)] * (rows == 1), *[()] * (shape == (1, 1))]
    if array.shape[1:] in each and array.shape[:1] == (steps,):
        return array.reshape(steps, *shape)
    several = f", or {steps} of those, one for each step and forecast" * (steps > 1)
    raise InputError(f"{name} has the shape {array.shape}; it must be {rows} × {columns}{several}")


def vectors(name: str, array: Floats, size: int, steps: int = 1) -> Floats:
    if array.shape in ((), (size,)):
        return np.broadcast_to(array, (1, size)).copy()
    if array.shape == (steps, size) or (size == 1 and array.shape == (steps,)):
        return array.reshape(steps, size)
    several = f", or {steps} rows of {size}" * (steps > 1)
    raise InputError(f"{name} has the shape {array.shape}; give one number or {size}{several}")


def covariances(name: str, array: Floats, size: int, steps: int) -> Floats:
    found = matrices(name, array, (size, size), steps)
    variances = np.einsum("tii->ti", found)
    if (variances < 0).any():
        raise InputError(f"{name} has a negative variance, {variances.min():g}")
    if np.count_nonzero(found) == np.count_nonzero(variances):
        return found
    units = np.sqrt(variances)
    with np.errstate(divide="ignore", invalid="ignore"):
        correlations = np.nan_to_num(found / units[:, None] / units[..., None]).clip(-2, 2)
    if abs(correlations - correlations.mT).max() > 1e-8:
        raise InputError(f"{name} is a covariance, so it must be symmetric")
    if np.linalg.eigvalsh(correlations).min() < -1e-8:
        raise InputError(f"{name} is not positive semidefinite: its correlations are too strong")
    return np.ascontiguousarray((found + found.mT) / 2)


Given: TypeAlias = ArrayLike | Callable[[Floats, int], ArrayLike]

_STEPS_AT_ONCE = 20_000  # Ctrl+C is seen between them


class Estimates:
    """What `kalman` found. Each band has `mean`, `std`, `covariance` and `interval(level)`."""

    def __init__(self, done: FilterPass, steps: int) -> None:
        self._done, self._steps = done, steps
        record, (means, spreads) = done.record, done.filtered()
        self.predicted = JointBand.of(record.predicted[:steps], record.predicted_covariance[:steps])
        """The states, given the data before each step."""
        self.filtered = JointBand.of(means[:steps], spreads[:steps])
        """Given the data up to and including it."""
        self.forecast = JointBand.of(means[steps:], spreads[steps:])
        """At the steps after the data."""
        self.expected = JointBand.of(record.expected, record.expected_covariance)
        """The observations, given those before, at each step and then each forecast."""
        self.innovations: Floats = done.observed[:steps] - record.expected[:steps]
        self.measurement: Floats = record.noise[:steps, :-1]
        """Each series' noise variance, as it was used at each step."""
        self.process_factor: Floats = record.noise[:steps, -1]
        """What the process noise was multiplied by, on the way to each step."""
        self.loglik = done.loglik

    def __repr__(self) -> str:
        return f"<Estimates at {self._steps:,} steps, log-likelihood {self.loglik:.7g}>"

    @cached_property
    def smoothed(self) -> JointBand:
        """The states, given all the data."""
        return JointBand.of(*(part[: self._steps] for part in self._done.smoothed()))


def kalman(
    observed: ArrayLike,
    transition: Given,
    observation: Given,
    process: Given,
    measurement: Given,
    *,
    start: ArrayLike = 0.0,
    covariance: ArrayLike = np.inf,
    drift: ArrayLike = 0.0,
    constraints: Constraint | Sequence[Constraint] = (),
    bias: ArrayLike = 0.0,
    state_bias: ArrayLike = 0.0,
    bias_process: float = 0.0,
    window: int | None = None,
    adapt: Literal["measurement", "process"] = "measurement",
    forecast: int = 0,
) -> Estimates:
    """Filter `observed`, which has a row for each step and nan for a gap, under the model

        x[t+1] = transition @ x[t] + drift + noise of covariance `process`
        y[t]   = observation @ x[t] + noise of covariance `measurement`

    Each of the four is a number, a diagonal, a matrix, a matrix for each step, or a function of
    (x, t). The first two functions give the next state and the expected observation.

    start, covariance: x[0], with a variance of inf for a state of which nothing is known.
    constraints: scipy.optimize's Bounds, LinearConstraint and NonlinearConstraint.
    bias, state_bias: starting variances of unknown offsets to each series, and to each state's
        step. Those above 0 become further states, which wander by `bias_process`.
    window: estimate the noise named by `adapt` from this many of the latest innovations.
    forecast: how many steps to go on after the data.
    """
    data = numbers("observed", observed, np.nan)
    if data.ndim not in (1, 2) or not data.size:
        raise InputError("observed needs a row for each step, and a column for each series")
    check_whole("forecast", forecast, 0)
    data = np.pad(data.reshape(len(data), -1), ((0, forecast), (0, 0)), constant_values=np.nan)
    steps, series = data.shape
    given = dict(zip(_PARTS, (transition, observation, process, measurement), strict=True))
    calls = {name: part for name, part in given.items() if callable(part)}
    fixed = {name: numbers(name, part) for name, part in given.items() if name not in calls}
    mean, spread = numbers("start", start), numbers("covariance", covariance, np.inf)
    n = _count_states(fixed, mean, spread, data.shape)
    shifts = vectors("drift", numbers("drift", drift), n, steps)
    parts = {name: np.zeros((steps, *_shape(name, n, series))) for name in calls}
    parts |= {name: _read(name, array, n, series, steps) for name, array in fixed.items()}
    if "transition" in calls:
        shifts = np.broadcast_to(shifts, (steps, n)).copy()
    offset = np.zeros((steps if "observation" in calls else 1, series))
    model, state = _with_biases(
        SystemMatrices(drift=shifts, offset=offset, **parts),
        vectors("start", mean, n)[0],
        covariances("covariance", spread, n, 1)[0],
        _variances("bias", bias, series),
        _variances("state_bias", state_bias, n),
        _variances("bias_process", bias_process, 1)[0],
    )
    region = FeasibleRegion(constraints, n, len(state.mean))
    run = FilterPass(model, state, data, region, _window(window, adapt, model, calls, steps))
    stride = 1 if calls or region.curves else _STEPS_AT_ONCE
    for first in range(0, steps, stride):
        if calls:
            _linearize(run, calls, n, first)
        run.advance(first, min(first + stride, steps))
    return Estimates(run, steps - forecast)


_PARTS = ("transition", "observation", "process", "measurement")


def _shape(name: str, n: int, series: int) -> tuple[int, int]:
    return {"observation": (series, n), "measurement": (series, series)}.get(name, (n, n))


def _read(name: str, array: Floats, n: int, series: int, steps: int) -> Floats:
    shape = _shape(name, n, series)
    if name in ("process", "measurement"):
        return covariances(name, array, shape[0], steps)
    return matrices(name, array, shape, steps)


def _variances(name: str, value: ArrayLike, size: int) -> Floats:
    found: Floats = vectors(name, numbers(name, value, np.inf), size)[0]
    if (found < 0).any():
        raise InputError(f"{name} is a variance, so it cannot be {found.min():g}")
    return found


def _count_states(
    fixed: dict[str, Floats], start: Floats, covariance: Floats, shape: tuple[int, ...]
) -> int:
    """From the first argument whose shape tells, or else one for each series."""
    steps, series = shape
    for array in (start, covariance):
        if array.ndim and array.size:
            return int(array.shape[-1])
    for array in (fixed[name] for name in _PARTS[:3] if name in fixed):
        if array.ndim and array.size and array.shape != (steps,):
            return int(array.shape[-1])
    return series


def _with_biases(
    model: SystemMatrices,
    mean: Floats,
    covariance: Floats,
    bias: Floats,
    state_bias: Floats,
    wander: float,
) -> tuple[SystemMatrices, FilterState]:
    n, variances = len(mean), np.concatenate([bias[bias > 0], state_bias[state_bias > 0]])
    more, split = len(variances), n + np.count_nonzero(bias)
    if wander and not (more and np.isfinite(wander)):
        raise InputError("bias_process must be finite, and needs a bias or state_bias to act on")
    if not more:
        return model, FilterState.of(mean, covariance)
    square, wide = ((0, 0), (0, more), (0, more)), ((0, 0), (0, 0), (0, more))
    transition, process = np.pad(model.transition, square), np.pad(model.process, square)
    observation, covariance = np.pad(model.observation, wide), np.pad(covariance, (0, more))
    transition[:, n:, n:], process[:, n:, n:] = np.eye(more), wander * np.eye(more)
    transition[:, :n, split:] = np.eye(n)[:, state_bias > 0]
    observation[:, :, n:split] = np.eye(len(bias))[:, bias > 0]
    covariance[n:, n:] = np.diag(variances)
    drift = np.pad(model.drift, wide[1:])
    model = SystemMatrices(transition, drift, process, observation, model.offset, model.measurement)
    return model, FilterState.of(np.pad(mean, (0, more)), covariance)


def _window(
    length: int | None, adapt: str, model: SystemMatrices, calls: dict[str, Any], steps: int
) -> NoiseWindow | None:
    if adapt not in ("measurement", "process"):
        raise InputError(
            f'adapt must be "measurement" or "process", not {adapt!r}; '
            "a window cannot tell the two apart, so one must be given"
        )
    if length is None:
        if adapt == "process":
            raise InputError('adapt="process" needs a window, as in window=50')
        return None
    check_whole("window", length, 2)
    if length >= steps:
        raise InputError(f"a window of {length} never fills in {steps} steps; shorten it")
    noise, h = model.measurement, model.observation
    if adapt == "measurement":
        if adapt in calls or np.count_nonzero(noise) > np.count_nonzero(noise.diagonal(0, 1, 2)):
            raise InputError("a window estimates each series' noise alone; give it as variances")
    elif not calls and not (h @ model.process @ h.mT).any():
        raise InputError("a window can only scale process noise that reaches a series in one step")
    return NoiseWindow.of(noise.shape[1], int(length), adapt == "process")


def _linearize(run: FilterPass, calls: dict[str, Any], n: int, step: int) -> None:
    """Fill in the rows of the model that this step reads, about the latest estimate."""
    model, series, x = run.model, run.observed.shape[1], run.state.mean
    spread = run.state.known[:n, :n]

    def fill(name: str, x: Floats, t: int, constants: Floats | None = None) -> None:
        if name not in calls:
            return
        what, rows = f"at step {t}, the result of {name}", _shape(name, n, series)[0]
        target = getattr(model, name)[t, :rows]

        def call(at: Floats) -> Floats:
            return numbers(what, calls[name](at.copy(), t))

        if constants is None:
            target[:, :rows] = covariances(what, call(x), rows, 1)[0]
            return
        if (value := call(x).ravel()).size != rows:
            raise InputError(f"{what} has {value.size} numbers; it must have {rows}")
        target[:, :n] = slopes(lambda at: call(at).ravel(), x, spread)
        constants[t, :rows] += value - target[:, :n] @ x

    if step:
        fill("transition", x[:n], step - 1, model.drift)
        fill("process", x[:n], step - 1)
        transition, drift = (part[(step - 1) % len(part)] for part in model[:2])
        x = transition @ x + drift
    fill("observation", x[:n], step, model.offset)
    fill("measurement", x[:n], step)
