"""The gradients of a run's readings by the points of its controls."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from analogsim.analysis.goals.conditions import GoalEvaluator
from analogsim.compiler.adjoint import AdjointProgram, NoAdjointError
from analogsim.compiler.jit import MachineCode
from analogsim.model.system import Floats
from analogsim.solver.session import TrialError

_POINTER = ctypes.c_void_p
_ROUTINE = ctypes.CFUNCTYPE(None, _POINTER, ctypes.c_double, _POINTER, _POINTER, _POINTER)
_BACKWARD = ctypes.CFUNCTYPE(None, ctypes.c_int64, _POINTER, _POINTER, _POINTER)
# The errors are second differences. Where all is smooth, the true error is about their square.
_ERROR = 1e-5
_PASSES, _MOST_STEPS, _MOST_VALUES = 12, 100_000, 20_000_000


class Adjoint:
    """One run forwards, and one backwards for each reading, however many points there are.

    Raises NoAdjointError, when it is made or when it is used, rather than give a wrong gradient.
    """

    def __init__(self, evaluator: GoalEvaluator, controls: Sequence[str], knots: Floats) -> None:
        self._evaluator, self._knots, self._controls = evaluator, knots, len(controls)
        model = evaluator.runner.model
        self._times = evaluator.times(model.knobs.defaults)
        self._read = list(dict.fromkeys(evaluator.signals.values()))
        self._program = program = AdjointProgram(model, controls, self._read)
        self._code = code = MachineCode(program.ir, 1)
        self._kick = _ROUTINE(code.address("kick"))
        self._backward = _BACKWARD(code.address("backward"))
        self._cells = cells = np.zeros(program.cells)
        _ROUTINE(code.address("prepare"))(None, 0, None, cells.ctypes.data, cells.ctypes.data)
        marks = np.unique([*knots, *self._times.values()])
        self._first_grid = self._grid = _divided(marks, np.full(len(marks) - 1, 8))
        self._usual_steps = 0

    def gradients(self, knobs: Mapping[str, float]) -> dict[str, Floats]:
        """For each reading, its derivative by each point of each control, in machine units."""
        # Corners move from one run to the next, and leave their fine steps behind.
        grid = self._grid if len(self._grid) < 3 * self._usual_steps else self._first_grid
        most = min(
            _MOST_STEPS, _MOST_VALUES // (self._program.width + 2 * len(self._program.recorded) + 2)
        )
        is_afresh = grid is self._first_grid
        for _ in range(_PASSES):
            record, found, errors = self._record(knobs, grid), {}, np.zeros(len(grid) - 1)
            for name, time in self._times.items():
                steps = int(np.searchsorted(grid, time))
                with np.errstate(all="ignore"):
                    found[name], own = self._run_back(name, record, grid[: steps + 1])
                errors[:steps] = np.maximum(errors[:steps], np.nan_to_num(own, nan=1e9, posinf=1e9))
            if errors.max() <= 1 and np.isfinite(list(found.values())).all():
                self._grid = grid
                self._usual_steps = len(grid) if is_afresh else self._usual_steps
                return found
            parts = np.where(errors > 1, np.clip(np.ceil(1.5 * np.cbrt(errors)), 2, 8), 1)
            if parts.sum() > most:
                break
            grid = _divided(grid, parts.astype(int))
        raise NoAdjointError("the model is too stiff or too steep for the backward run")

    def _record(self, knobs: Mapping[str, float], grid: Floats) -> Floats:
        runner, names = self._evaluator.runner, self._program.recorded
        times = np.repeat(grid, 2)[:-1]
        times[1::2] = (grid[:-1] + grid[1:]) / 2
        trace, failure = runner.run(knobs, signals=names, times=times, tol=self._evaluator.tol)
        if len(trace.t) < len(times):
            raise TrialError(failure)
        outputs = [trace[name] / runner.model.scales[name] for name in names]
        return np.column_stack([runner.model.run.machine_time(times), *outputs])[::-1].copy()

    def _run_back(self, name: str, record: Floats, grid: Floats) -> tuple[Floats, Floats]:
        """A reading's gradient, and each step's error as a part of what is allowed."""
        program, cells, controls = self._program, self._cells, self._controls
        block, steps, states = self._evaluator.signals[name], len(grid) - 1, len(program.states)
        record = record[len(record) - 2 * steps - 1 :]
        scale = self._evaluator.runner.model.scales[block]
        cells[states : states + len(self._read)] = [scale * (n == block) for n in self._read]
        results = np.zeros((steps + 1, program.width))
        self._kick(None, 0, record.ctypes.data, cells.ctypes.data, results.ctypes.data)
        cells[:states] = results[0, :states]
        direct = results[0, states : states + controls, None]
        gradient = self._shared_out(grid[-1:], direct)
        if not steps:
            return gradient, np.zeros(0)
        self._backward(steps, record.ctypes.data, cells.ctypes.data, results.ctypes.data)

        # Simpson's rule, on the influence of each control times each point's share in it.
        pulls = results[1:, states : states + 3 * controls].reshape(steps, controls, 3)
        later, earlier, lengths = grid[:0:-1], grid[-2::-1], -np.diff(record[::2, 0])
        for part, times in enumerate((later, (later + earlier) / 2, earlier)):
            weights = lengths * (4 if part == 1 else 1) / 6
            gradient += self._shared_out(times, pulls[:, :, part].T * weights)

        costates, slips = abs(results[:, :states]), abs(results[1:, states + 3 * controls :])
        bends = abs(pulls @ [1, -2, 1]) * lengths[:, None]
        # Steps that are unstable would set the scale for the rest, so the scale so far counts too.
        so_far = np.maximum.accumulate(costates.max(axis=1, initial=0))[:-1, None]
        sizes = abs(gradient).reshape(controls, -1).max(axis=1)
        ratios = [
            slips / (_ERROR * np.maximum(costates.max(axis=0), 1e-9 * so_far[-1]) + 1e-300),
            slips / (0.01 * so_far + 1e-300),
            bends / (_ERROR * sizes + 1e-300),
        ]
        return gradient, np.hstack(ratios).max(axis=1)[::-1]

    def _shared_out(self, times: Floats, amounts: Floats) -> Floats:
        """Amounts for each control at some times, shared between the points on either side."""
        knots, count = self._knots, len(self._knots)
        left = np.clip(np.searchsorted(knots, times, "right") - 1, 0, count - 2)
        part = (times - knots[left]) / (knots[left + 1] - knots[left])
        shares = [
            np.bincount(left, row * (1 - part), count) + np.bincount(left + 1, row * part, count)
            for row in amounts
        ]
        return np.concatenate(shares, dtype=float)


def _divided(grid: Floats, parts: NDArray[np.int_]) -> Floats:
    """The grid with each step cut into so many."""
    steps = np.repeat(np.arange(len(parts)), parts)
    within = np.arange(len(steps)) - np.repeat(np.cumsum(parts) - parts, parts)
    return np.append(grid[steps] + np.diff(grid)[steps] * within / parts[steps], grid[-1])


def differences(
    evaluator: GoalEvaluator, knobs: Mapping[str, float], steps: Floats
) -> dict[str, Floats]:
    """The same gradients from two runs for each point, which is true of lags and switches too."""
    runner, count = evaluator.runner, len(knobs)
    times = evaluator.times(runner.model.knobs.defaults)
    asked = sorted(set(times.values()))
    rows = np.array([*knobs.values()]) + np.vstack([np.diag(steps), -np.diag(steps), 0 * steps])
    runs = runner.computer.sweep(
        dict(zip(knobs, rows.T, strict=True)),
        signals=evaluator.signals.values(),
        times=asked,
        tol=evaluator.tol / 100,
        progress=lambda _: runner.pulse(),
    )
    runner.runs += len(rows)
    found = {}
    for name, time in times.items():
        values = runs[signal := evaluator.signals[name]][:, asked.index(time)]
        if evaluator.readings[name].may_stop:
            values = np.where(runs.stop_times < time, runs.final(signal), values)
        up, down = (values[:count] - values[-1]) / steps, (values[-1] - values[count:-1]) / steps
        found[name] = np.where(np.isnan(up), down, np.where(np.isnan(down), up, (up + down) / 2))
        if not np.isfinite(found[name]).all():
            raise TrialError(next(iter(runs.errors.values()), "a reading has no finite value"))
    return found
