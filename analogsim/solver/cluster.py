"""Any work on one model, spread over a Dask cluster.

with connected(address) as client, Cluster(client, model) as cluster:
    for job, result in cluster.map(work, jobs, heartbeat): ...
"""

from __future__ import annotations

import hashlib
import pickle
import queue
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.metadata import version
from itertools import islice
from typing import Any, Self, TypeVar

from analogsim.model.errors import AnalogsimError, InputError, shorten
from analogsim.model.model import Model
from analogsim.solver.compiled import CompiledModel
from analogsim.solver.serialization import PortableModel
from analogsim.solver.session import Progress
from analogsim.wording import install_command

Job = TypeVar("Job")
Result = TypeVar("Result")

CONNECT_SECONDS = 4.0
_BEAT_SECONDS, _CENSUS_SECONDS = 0.1, 2.0
_JOBS_A_THREAD = 3
_KEPT_MODELS = 4
_DISTRIBUTION = "analogsim-hybrid"

_compiled: dict[str, CompiledModel] = {}
"""On a worker: the models that it has compiled, with the latest used last."""
_compiling = threading.Lock()


class ClusterError(AnalogsimError):
    """The cluster could not finish the work."""


@contextmanager
def connected(client: object) -> Iterator[Any]:
    """A client for a scheduler's address, closed afterwards; or the caller's own, left open."""
    distributed = _distributed()
    if isinstance(client, distributed.Client):
        if client.status != "running" or client.asynchronous:
            raise InputError("the Dask client is closed or asynchronous; make a new, plain one")
        yield client
        return
    example = "give a Dask scheduler's address, as in tcp://127.0.0.1:8786"
    if not isinstance(client, str) or not client.rpartition(":")[2].isdecimal():
        raise InputError(f"{shorten(client)} is not an address with a port; {example}")
    try:
        own = distributed.Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise InputError(
            f"no Dask scheduler answers at {shorten(client)}; "
            "check the address, or start one there with: dask scheduler"
        ) from None
    except (ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"cannot connect to {shorten(client)}: {error}; {example}") from None
    try:
        yield own
    finally:
        with suppress(OSError):
            own.close()


class Cluster:
    """A model on a cluster. Leaving the `with` stops whatever the workers are still doing."""

    def __init__(self, client: Any, model: Model) -> None:
        self._client, self._payload = client, pickle.dumps(PortableModel(model))
        self._pending: dict[Any, Any] = {}
        self._threads, self._counted_at, self._has_told = 0, -_CENSUS_SECONDS, False

    def __enter__(self) -> Self:
        # A task and not `scatter`, whose data would be lost with the worker that held it.
        with warnings.catch_warnings(), _explained():
            warnings.simplefilter("ignore", UserWarning)  # that the task is large
            self._sent = self._client.submit(bytes, self._payload, pure=False)
        return self

    def __exit__(self, *_: object) -> None:
        for future in (*self._pending, self._sent):
            future.release()

    @property
    def threads(self) -> int:
        """How many jobs can run at once. Workers may come and go."""
        if time.monotonic() - self._counted_at > _CENSUS_SECONDS:
            with _explained():
                self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
            if not self._threads and not self._has_told:
                self._has_told = True
                advice = f"start one with: dask worker {self._client.scheduler.address}"
                print(f"analogsim: waiting for a worker; {advice}", file=sys.stderr)
        return max(self._threads, 1)

    def map(
        self,
        work: Callable[[CompiledModel, Job, Progress], Result],
        jobs: Iterable[Job],
        heartbeat: Callable[[], object],
    ) -> Iterator[tuple[Job, Result]]:
        """Each job with `work(compiled, job, progress)`, in the order in which they end.

        Jobs are drawn only as they are needed. `work` must be importable, and should pass
        `progress` on to its runs, which is how it is stopped. `heartbeat` is called here
        several times a second, and may raise.
        """
        waiting, pending = iter(jobs), self._pending
        label = hashlib.sha256(self._payload).hexdigest(), version(_DISTRIBUTION)
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while True:
            for job in islice(waiting, max(0, _JOBS_A_THREAD * self.threads - len(pending))):
                with _explained():
                    future = self._client.submit(_do, work, *label, self._sent, job, pure=False)
                pending[future] = job
                future.add_done_callback(ended.put)
            if not pending:
                return
            with suppress(queue.Empty):
                future = ended.get(timeout=_BEAT_SECONDS)
                with _explained():
                    result = future.result()
                yield pending.pop(future), result
                future.release()
            heartbeat()


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        advice = f"install it with: {install_command('dask[distributed]')}"
        raise InputError(f"a cluster needs Dask distributed; {advice}") from None
    return distributed


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Dask prints tracebacks if it is interrupted in a call. A second Ctrl+C does not wait."""
    is_ours = threading.current_thread() is threading.main_thread()
    if not is_ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(
        signal.SIGINT, lambda *_: signal.signal(signal.SIGINT, signal.default_int_handler)
    )
    try:
        yield
    finally:
        if signal.signal(signal.SIGINT, signal.default_int_handler) is signal.default_int_handler:
            raise KeyboardInterrupt


@contextmanager
def _explained() -> Iterator[None]:
    try:
        with _ctrl_c_deferred():
            yield
    except AnalogsimError:
        raise
    except _distributed().KilledWorker:
        raise ClusterError("several workers died at the same job; see their logs") from None
    except (CancelledError, OSError) as error:
        raise ClusterError(f"the cluster was lost ({type(error).__name__}); see its logs") from None
    except Exception as error:
        advice = "check that the scheduler and every worker have this release of analogsim"
        reason = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        raise ClusterError(f"the cluster failed ({reason}); {advice}") from error


def _do(work: Callable[..., Any], digest: str, release: str, payload: bytes, job: object) -> Any:
    """On a worker."""
    if release != (own := version(_DISTRIBUTION)):
        raise ClusterError(f"a worker has analogsim {own}; install {release} there too")
    with _compiling:
        compiled = _compiled.pop(digest, None) or pickle.loads(payload).compiled()
        _compiled[digest] = compiled
        for old in list(_compiled)[:-_KEPT_MODELS]:
            del _compiled[old]
    worker = _distributed().get_worker()
    task = worker.state.tasks.get(worker.get_current_task())

    def progress(done: float) -> None:
        if task is None or task.state == "cancelled":  # Dask cannot stop a thread itself
            raise CancelledError

    return work(compiled, job, progress)
