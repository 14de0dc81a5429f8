"""Many runs of one model, shared among threads and vector lanes."""

from __future__ import annotations

import ctypes
import math
import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analogsim import limits
from analogsim.compiler.jit import MachineCode
from analogsim.compiler.program import Program
from analogsim.model.errors import InputError, unknown
from analogsim.model.flags import HIGHEST_ORDER, LANES, SIDE_BY_SIDE, Flag
from analogsim.model.knobs import by_knob
from analogsim.model.model import Model
from analogsim.model.system import Floats
from analogsim.solver.compiled import CompiledModel
from analogsim.solver.core import NODES, CoreStruct, Fate
from analogsim.solver.diagnostics import swept_cautions
from analogsim.solver.loader import sweep_function
from analogsim.solver.plans import Plan
from analogsim.solver.runs import FIRST_SWITCH, MEAN, Runs, SweepInterrupted, time_average
from analogsim.solver.session import Progress
from analogsim.solver.trace import RunError, Trace
from analogsim.solver.workspace import counts, regrowing


class Lanes:
    """For one thread. `scales` has the blocks to record, and `budget` the most steps for a run."""

    def __init__(
        self,
        program: Program,
        code: MachineCode,
        plan: Plan,
        scales: Mapping[str, float],
        budget: int,
    ) -> None:
        self._program, self._code, self._sweep = program, code, sweep_function()
        self.core: Any = CoreStruct(**counts(program))
        self._arrays: dict[str, NDArray[Any]] = {}
        core, run = self.core, plan.run
        for routine in ("prepare", "update", "observe", "expand"):
            setattr(core, routine, code.address(routine))
        core.tol, core.stop, core.budget = run.tol, run.duration * run.time_scale, budget
        core.longest_step, core.order_now = core.stop / 10, HIGHEST_ORDER
        core.term_ratio = run.tol ** (1 / core.order_now)
        core.samples, core.channels = len(plan.times), len(scales)

        cells = program.initial_cells(spare=0)
        cells[Flag.STARTING], cells[Flag.ORDER] = 1, core.order_now
        rows = {
            **dict.fromkeys(("x", "trial", "lost_at", "unsettled"), core.stride),
            **dict.fromkeys(("now", "probe", "before", "low", "high", "ceiling"), core.width),
            "series": (core.order_now + 2) * core.width,
            "results": len(program.results),
            **dict.fromkeys(("shape", "differences", "turns", "lane_rows"), NODES + 4),
        }
        for field, count in rows.items():
            self._attach(field, _aligned(np.zeros(count * SIDE_BY_SIDE)))
        self._attach("cells", _aligned(np.repeat(cells, SIDE_BY_SIDE)))
        core.floors = core.cells + 8 * SIDE_BY_SIDE * program.first_floor
        self._attach("sample_times", np.append(plan.machine_times, [math.inf] * (LANES + 1)))
        self._attach("regrows", regrowing(program))
        cells_of = (update.target for update in program.updates)  # a state's is below 0
        targets = [-1 - each.value if each.op == "state" else each.value for each in cells_of]
        self._attach("targets", _integers(targets))
        self._plan_watches(scales)

    def run(self, knobs: Mapping[str, Floats], samples: Floats) -> tuple[NDArray[np.int64], Floats]:
        """Fill `samples[channel, run]`. Gives each run's Fate and its channels' lowest, highest
        and last values, for as many runs as were done before any call to `stop`."""
        core, cells = self.core, self._program.system.knobs
        used = [name for name in knobs if name in cells]
        core.runs, core.knobs = samples.shape[1], len(used)
        self._attach("knob_cell", _integers([cells[name] for name in used]))
        self._attach("knob_value", np.array([knobs[name] for name in used]))
        self._attach("fates", np.empty(core.runs, np.int64))
        self._attach("figures", np.empty((core.runs, core.channels, 3)))
        core.recording, core.channel_pitch = samples.ctypes.data, samples.strides[0] // 8
        done = int(self._sweep(ctypes.addressof(core)))
        return self._arrays["fates"][:done], self._arrays["figures"][:done]

    def stop(self) -> None:
        self.core.halts = 1

    def _plan_watches(self, scales: Mapping[str, float]) -> None:
        core, program = self.core, self._program
        taps, lamps = [program.signals[name] for name in scales], program.lamps.values()
        states = range(core.first_moving, core.first_moving + core.states)
        # Samples come straight from a channel's series, which must therefore meet the tolerance.
        controlled = sorted({*states, *(tap.watch for tap in taps)})
        core.controlled = len(controlled)
        role = np.ones(core.width)  # 0 for padding, and 2 where the extremes are wanted
        role[states.stop : program.watches.after_states], role[[tap.watch for tap in taps]] = 0, 2
        self._attach("role", role)
        self._attach("controlled_watch", _integers(controlled))
        self._attach("channel_watch", _integers([tap.watch for tap in taps]))
        self._attach("channel_gain", _integers([tap.gain for tap in taps]))
        self._attach("channel_scale", np.array(list(scales.values()), float))
        first_lamps = np.searchsorted([lamp.watch for lamp in lamps], np.arange(core.width))
        self._attach("first_lamp", first_lamps.astype(np.int64))
        self._attach("lamp_gain", _integers([lamp.gain for lamp in lamps]))

    def _attach(self, field: str, array: NDArray[Any]) -> None:
        self._arrays[field] = array
        setattr(self.core, field, array.ctypes.data)


def _integers(values: Sequence[int]) -> NDArray[np.int64]:
    return np.array(values, np.int64)


def _aligned(values: Floats) -> Floats:
    """A copy on cache lines of its own, which no vector straddles and no other thread shares."""
    room = np.empty(len(values) + 2 * SIDE_BY_SIDE)
    first = -room.ctypes.data // 8 % SIDE_BY_SIDE
    room[first : first + len(values)] = values
    return room[first : first + len(values)]


def lane_maker(
    compiled: CompiledModel, plan: Plan, progress: Progress | None
) -> Callable[[], Lanes] | None:
    """What makes lanes for a thread, if the model and the plan suit them."""
    blocks = compiled.model.variables
    if plan.run.on_overload == "halt" or not blocks.keys() >= {*plan.signals}:
        return None
    if (code := compiled.lane_code) is None:
        return None
    # Lanes cannot tell stiffness, so the model as it stands shows what to expect.
    effort = compiled.usual_effort(plan.run, progress and (lambda _: progress(0)))
    if effort.implicit_steps:
        return None
    scales = {name: blocks[name].scale for name in plan.signals}
    return partial(Lanes, compiled.program, code, plan, scales, 2000 + 30 * effort.steps)


_MOST_IN_A_SHARE = 1024
_VALUES_IN_A_SHARE = 2**20
_PROGRESS_SECONDS = 0.1


class _StoppedError(Exception):
    pass


def checked_values(model: Model, values: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    """An array of one length for each knob. A single number holds for every run."""
    if sizes := model.sizes.keys() & by_knob(values).keys():
        raise InputError(f"{min(sizes)} is a size, and each size is another model; set it instead")
    if strange := [name for name in model.with_elements(values) if name not in model.knobs.names]:
        raise InputError(*(unknown("parameter", name, model.knobs.names) for name in strange))
    arrays = {}
    for name, given in values.items():
        try:
            arrays[name] = np.array(given, float)
        except (TypeError, ValueError):
            raise InputError(f"the values of {name} must be numbers") from None
        if arrays[name].ndim > 1 or not np.isfinite(arrays[name]).all():
            raise InputError(f"the values of {name} must be finite numbers, in a flat list")
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise InputError(f"each parameter needs one value for each run, but {counts}")
    count = max(lengths.values(), default=len(arrays) and 1)
    if not 0 < count <= limits.RUNS:
        raise InputError(
            f"a sweep takes from 1 to the limit of {limits.RUNS:,} runs, not {count:,}"
        )
    return {name: np.broadcast_to(array, count) for name, array in arrays.items()}


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Sweeper:
    def __init__(self, compiled: CompiledModel, plan: Plan, runs: Runs) -> None:
        self._compiled, self._plan, self._runs = compiled, plan, runs
        self._knobs = {
            knob: row
            for name, row in runs.params.items()
            for knob in runs.model.with_elements([name])
        }
        self._stopping = threading.Event()
        self._lanes: list[Lanes] = []
        self._cautions = compiled.forecast(plan.run, 0, {}).cautions
        self._finished: dict[int, float] = {}
        """How many runs each thread has done."""

    def run(self, workers: int, progress: Progress | None) -> Runs:
        runs = self._runs
        if new_lanes := lane_maker(self._compiled, self._plan, progress):
            self._lanes = [new_lanes() for _ in range(min(workers, -(-len(runs) // SIDE_BY_SIDE)))]
        workers = len(self._lanes) or min(workers, len(runs))
        size = self._share_size(workers)
        starts = iter(range(0, len(runs), size))
        # Even one worker has a thread of its own, so that this one hears Ctrl+C.
        with ThreadPoolExecutor(workers, "sweep") as pool:
            try:
                jobs = [pool.submit(self._work, number, starts, size) for number in range(workers)]
                while wait(jobs, _PROGRESS_SECONDS, "FIRST_EXCEPTION").not_done:
                    for job in jobs:
                        _ = job.done() and job.result()
                    if progress:
                        progress(sum(list(self._finished.values())) / len(runs))
                for job in jobs:
                    job.result()
                return runs._closed()
            except KeyboardInterrupt:
                pass
            finally:
                self._stopping.set()
                for lanes in self._lanes:
                    lanes.stop()
        raise SweepInterrupted(runs._closed())

    def _share_size(self, workers: int) -> int:
        """Small enough that the workers end together, and that unkept samples take little room."""
        unit = SIDE_BY_SIDE if self._lanes else 1
        room = _VALUES_IN_A_SHARE // max(1, len(self._plan.times) * len(self._plan.signals))
        size = min(_MOST_IN_A_SHARE, room, len(self._runs) // (8 * workers))
        return max(unit, size - size % unit)

    def _work(self, number: int, starts: Iterator[int], size: int) -> None:
        runs, finished = self._runs, 0
        # Used again and again: on a Dask worker, fresh memory costs as much as the runs do.
        scratch = np.empty((len(runs.signals), 0 if runs.has_samples else size, len(runs.t)))
        for first in starts:
            rows = slice(first, min(first + size, len(runs)))
            count = rows.stop - first
            samples = scratch[:, :count] if runs._samples is None else runs._samples[:, rows]
            left = list(range(first, rows.stop))
            if self._lanes:
                left = self._side_by_side(self._lanes[number], rows, samples)
            finished += count - len(left)
            for index in left:
                if self._stopping.is_set():
                    break
                self._finished[number] = finished
                self._one(number, index, samples[:, index - first])
                finished += 1
            self._finished[number] = finished
            if runs._samples is None:
                means, whole = runs._figures[rows, :, MEAN], np.isnan(runs.stop_times[rows])
                means[whole] = time_average(samples, runs.t, overwrite=True).T[whole]
            if self._stopping.is_set():
                return

    def _side_by_side(self, lanes: Lanes, rows: slice, samples: Floats) -> list[int]:
        """Gives the runs that the lanes could not do."""
        runs = self._runs
        fates, figures = lanes.run({name: row[rows] for name, row in self._knobs.items()}, samples)
        done = slice(rows.start, rows.start + len(fates))
        runs._figures[done, :, :MEAN], runs.overloaded[done] = figures, fates == Fate.OVERLOADED
        made = rows.start + np.flatnonzero(fates != Fate.GIVEN_UP)
        for text, cautioned in swept_cautions(runs.model, self._cautions, self._knobs, made):
            runs._warn(text, int(cautioned[0]), len(cautioned))
        runs.done[made] = True
        return [rows.start + int(index) for index in np.flatnonzero(fates == Fate.GIVEN_UP)]

    def _one(self, number: int, index: int, samples: Floats) -> None:
        runs, finished = self._runs, self._finished[number]

        def progress(part: float) -> None:
            self._finished[number] = finished + part
            if self._stopping.is_set():
                raise _StoppedError

        trace: Trace | None = None
        runs._figures[index] = samples[:] = np.nan
        try:
            knobs = runs.model.knobs.checked({n: float(v[index]) for n, v in self._knobs.items()})
            trace = self._compiled.run(self._plan, knobs, progress)
        except _StoppedError:
            return
        except RunError as error:
            trace = error.trace
            runs._fail(index, str(error))
        except InputError as error:
            runs._fail(index, str(error))
        runs.done[index] = True
        if trace is not None:
            self._note(index, trace, samples)

    def _note(self, index: int, trace: Trace, samples: Floats) -> None:
        runs, figures = self._runs, self._runs._figures[index]
        runs.overloaded[index] = bool(trace.overloads)
        for text in trace.warnings[len(trace.overloads) :]:
            runs._warn(text, index)
        # The sample that a stop adds is at no time of the sweep's.
        count = (
            int(np.searchsorted(runs.t, trace.t[-1], "right")) if trace.stopped else len(trace.t)
        )
        runs.stop_times[index] = trace.t[-1] if trace.stopped else np.nan
        for channel, name in enumerate(runs.signals):
            if trace.stopped:
                figures[channel, MEAN] = time_average(trace[name], trace.t)
            samples[channel, :count] = trace[name][:count]
            if not runs.failed[index]:
                figures[channel, :MEAN] = *trace.extremes(name), trace.final(name)
            if name in trace._changes:
                changes = np.concatenate([times[:1] for times in trace._changes[name]])
                figures[channel, FIRST_SWITCH] = changes.min() if len(changes) else np.nan
