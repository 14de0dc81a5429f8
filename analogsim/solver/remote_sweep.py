"""Sharing a sweep out among the workers of a cluster."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

from analogsim.model.flags import SIDE_BY_SIDE
from analogsim.model.system import Floats
from analogsim.solver.cluster import Cluster, ClusterError, connected
from analogsim.solver.compiled import CompiledModel
from analogsim.solver.plans import Plan
from analogsim.solver.runs import Batch, Runs, SweepInterrupted
from analogsim.solver.session import Progress
from analogsim.solver.sweep import Sweeper, lane_maker

_SECONDS_A_SHARE = 0.5
_VALUES_IN_A_SHARE = 2**20
_preparing = threading.Lock()


class _Share(NamedTuple):
    first: int
    params: dict[str, Floats]
    plan: Plan
    keep: bool


class SweepCutShortError(ClusterError):
    """The cluster failed during a sweep. `runs` has what was done."""

    def __init__(self, message: str, runs: Runs) -> None:
        super().__init__(message)
        self.runs = runs


def sweep_on(client: object, plan: Plan, runs: Runs, progress: Progress | None) -> Runs:
    finished, size = 0, 1

    def shares(cluster: Cluster) -> Iterator[_Share]:
        values = len(runs.params) + len(runs.signals) * (len(runs.t) * runs.has_samples + 5)
        first = 0
        while left := len(runs) - first:
            # They shrink towards the end, so that the workers finish together.
            fair = max(left // (2 * cluster.threads), SIDE_BY_SIDE)
            rows = slice(first, first + max(1, min(size, fair, left, _VALUES_IN_A_SHARE // values)))
            params = {name: row[rows] for name, row in runs.params.items()}
            yield _Share(first, params, plan, runs.has_samples)
            first = rows.stop

    def heartbeat() -> None:
        if progress:
            progress(finished / len(runs))

    try:
        with connected(client) as dask, Cluster(dask, runs.model) as cluster:
            for share, (part, seconds) in cluster.map(_sweep, shares(cluster), heartbeat):
                runs._take(share.first, part)
                count = len(part.failed)
                finished += count
                size = int(count * min(_SECONDS_A_SHARE / max(seconds, 1e-6), SIDE_BY_SIDE))
    except KeyboardInterrupt:
        raise SweepInterrupted(runs._closed()) from None
    except ClusterError as error:
        raise SweepCutShortError(str(error), runs._closed()) from error
    return runs._closed()


def _sweep(compiled: CompiledModel, share: _Share, progress: Progress) -> tuple[Batch, float]:
    """On a worker. Gives the runs, and how long they took."""
    plan = share.plan
    with _preparing:  # or each of its threads would compile the lanes
        lane_maker(compiled, plan, progress)
    began = time.perf_counter()
    runs = Runs(compiled.model, share.params, plan.times, plan.signals, share.keep)
    return Sweeper(compiled, plan, runs).run(1, progress)._part(), time.perf_counter() - began
