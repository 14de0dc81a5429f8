"""Where trials are run: on this thread, on all cores, or on a Dask cluster."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import NDArray

from analogsim.estimation.observations import tolerance
from analogsim.estimation.setup import StateRoles, roles_of
from analogsim.model.model import Model
from analogsim.model.system import Floats
from analogsim.solver.session import Progress
from analogsim.solver.tracker import Tracker

if TYPE_CHECKING:
    from analogsim.solver.cluster import Cluster
    from analogsim.solver.compiled import CompiledModel

Result = TypeVar("Result")

_BEAT_SECONDS = 0.05
# A shorter trial is mostly Python, which threads would only quarrel over.
_THREADED_TRIAL_SECONDS = 4e-4


@dataclass(frozen=True)
class TrialSpec:
    """What a worker needs, beside the model, to run trials."""

    signals: tuple[str, ...]
    times: Floats
    fineness: float
    most_steps: int | None = None


class TrialRunner:
    """Runs the trials of one thread, and keeps their compiled trackers."""

    def __init__(self, model: Model, spec: TrialSpec, heartbeat: Callable[[], None]) -> None:
        self.model, self.spec, self.heartbeat = model, spec, heartbeat
        self.trials = 0
        self.watch: Callable[[Floats], None] | None = None
        """Told of each better point that a search finds."""
        self._trackers: dict[bool, Tracker] = {}

    @cached_property
    def states(self) -> tuple[str, ...]:
        return self._tracker(filtering=False).states

    @cached_property
    def roles(self) -> StateRoles:
        return roles_of(self.model, self.spec.signals)

    @cached_property
    def correctable(self) -> NDArray[np.bool_]:
        """For each state, whether it may have noise or a gain that nobody has asked for."""
        return np.array([name not in self.roles.exact for name in self.states], bool)

    def tracker(self, tol: float, filtering: bool = False) -> Tracker:
        """For one trial."""
        self.heartbeat()
        self.trials += 1
        spec, tracker = self.spec, self._tracker(filtering)
        tracker.most_steps = spec.most_steps
        tracker.set_tol(tolerance(self.model, tol, spec.fineness))
        return tracker

    def _tracker(self, filtering: bool) -> Tracker:
        if filtering not in self._trackers:
            tracker = Tracker(self.model, self.spec.signals, self.spec.times, filtering=filtering)
            tracker.progress = lambda _: self.heartbeat()
            self._trackers[filtering] = tracker
        return self._trackers[filtering]


class WorkerPool:
    """Does jobs in any order, and gives their results in the order of the jobs."""

    def __init__(
        self,
        model: Model,
        spec: TrialSpec,
        workers: int,
        cluster: Cluster | None,
        progress: Progress | None,
    ) -> None:
        self.runner = TrialRunner(model, spec, self._heartbeat)
        self._workers, self._cluster, self._progress = workers, cluster, progress
        self._done, self._goal, self._due = 0.0, 0.0, 0.0

    def stage(self, goal: float) -> None:
        """What comes next takes the progress up to `goal`."""
        self._done, self._goal = self._goal, goal

    def map(self, jobs: Sequence[Callable[[TrialRunner], Result]]) -> list[Result]:
        """For a cluster the jobs must pickle."""
        if not jobs:
            return []
        share = 0.7 * (self._goal - self._done) / len(jobs)
        results: dict[int, Result] = {}

        def finish(index: int, result: Result, trials: int = 0) -> None:
            results[index] = result
            self.runner.trials += trials
            self._done += share

        if self._cluster and len(jobs) > 1:
            work = partial(_on_worker, self.runner.spec)
            for (index, _), outcome in self._cluster.map(work, enumerate(jobs), self._heartbeat):
                finish(index, *outcome)
        began, trials = time.thread_time(), self.runner.trials
        for index in range(len(results), len(jobs)):
            slow = time.thread_time() - began > _THREADED_TRIAL_SECONDS * (
                self.runner.trials - trials
            )
            if slow and 0 < index < len(jobs) - 1 and self._workers > 1:
                self._on_threads(dict(list(enumerate(jobs))[index:]), finish)
                break
            finish(index, jobs[index](self.runner))
        return [results[index] for index in range(len(jobs))]

    def _on_threads(
        self,
        jobs: dict[int, Callable[[TrialRunner], Result]],
        finish: Callable[[int, Result, int], None],
    ) -> None:
        own, stopped = threading.local(), threading.Event()

        def heed() -> None:
            if stopped.is_set():
                raise CancelledError

        def do(job: Callable[[TrialRunner], Result]) -> tuple[Result, int]:
            if not hasattr(own, "runner"):
                own.runner = TrialRunner(self.runner.model, self.runner.spec, heed)
            own.runner.trials = 0
            return job(own.runner), own.runner.trials

        with ThreadPoolExecutor(self._workers) as threads:
            try:
                pending = {threads.submit(do, job): index for index, job in jobs.items()}
                while pending:
                    for future in wait(pending, _BEAT_SECONDS).done:
                        finish(pending.pop(future), *future.result())
                    self._heartbeat()
            finally:
                stopped.set()

    def _heartbeat(self) -> None:
        if self._progress and (now := time.monotonic()) >= self._due:
            self._due = now + _BEAT_SECONDS
            self._progress(self._done)


def _on_worker(
    spec: TrialSpec,
    compiled: CompiledModel,
    job: tuple[int, Callable[[TrialRunner], Result]],
    progress: Progress,
) -> tuple[Result, int]:
    runner = TrialRunner(compiled.model, spec, partial(progress, 0.0))
    return job[1](runner), runner.trials
