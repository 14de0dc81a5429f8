"""Any work on one model, spread over a Dask cluster.

with connected(address) as client, Cluster(client, model) as cluster:
    for job, result in cluster.map(work, jobs, heartbeat): ...

Any call of Dask's may block for ever, and prints tracebacks if it is interrupted. So all are
made in the client's event loop, and the caller's thread only waits for them, a beat at a time.
"""

from __future__ import annotations

import asyncio
import hashlib
import inspect
import logging
import os
import pickle
import queue
import sys
import threading
import time
import warnings
from collections.abc import Callable, Coroutine, Iterable, Iterator
from concurrent.futures import CancelledError, Future, wait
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
_WAIT_SECONDS, _WAIT_SETTING = 30.0, "ANALOGSIM_CLUSTER_WAIT"
_BEAT_SECONDS, _CENSUS_SECONDS, _CLOSE_SECONDS = 0.1, 1.0, 1.0
_LOOP_THREAD = "analogsim-dask"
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
    opened: Future[Any] = Future()
    closing: Future[None] = Future()
    serving = _keep_open(client, opened, closing)
    thread = threading.Thread(target=asyncio.run, args=[serving], name=_LOOP_THREAD, daemon=True)
    try:
        thread.start()
        try:
            # Dask's own limit does not cover a port that accepts and then says nothing.
            own = opened.result(CONNECT_SECONDS)
        except OSError:
            raise InputError(
                f"no Dask scheduler answers at {shorten(client)}; check the address, and that its "
                "port is the scheduler's and not the dashboard's, or start one with: dask scheduler"
            ) from None
        except Exception as error:
            reason = f"cannot connect to {shorten(client)}: {_first_line(error)}"
            raise InputError(f"{reason}; {example}") from None
        yield own
    finally:
        closing.set_result(None)
        if thread.is_alive():
            thread.join(_CLOSE_SECONDS + _BEAT_SECONDS)


async def _keep_open(address: str, opened: Future[Any], closing: Future[None]) -> None:
    """The whole life of a client of our own. Whatever it leaves undone ends with the loop."""
    asyncio.get_running_loop().set_exception_handler(lambda *_: None)
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] in ("distributed", "tornado", "asyncio"):
            logging.getLogger(name).addFilter(_is_from_another_thread)
    client = None
    try:
        client = _distributed().Client(
            address, timeout=CONNECT_SECONDS, set_as_default=False, asynchronous=True
        )
        opened.set_result(await asyncio.wait_for(client, CONNECT_SECONDS))
        await asyncio.wrap_future(closing)
        await asyncio.wait_for(client.close(), _CLOSE_SECONDS)
    except (Exception, asyncio.CancelledError) as error:
        if not opened.done():
            opened.set_exception(error if isinstance(error, Exception) else OSError())
    finally:
        if client is not None:
            client.status = "closed"  # or it would try again when it is collected


def _is_from_another_thread(record: logging.LogRecord) -> bool:
    return record.threadName != _LOOP_THREAD


class Cluster:
    """A model on a cluster. Leaving the `with` stops whatever the workers are still doing."""

    def __init__(self, client: Any, model: Model) -> None:
        self._client, self._payload = client, PortableModel(model).pickled()
        self._limit, self._address = _wait_limit(), client.scheduler.address
        self._sent: Any = None
        self._submitted: set[Any] = set()
        """Dask's futures, which only the event loop touches."""
        self._threads, self._has_told = 0, False
        self._census: Future[Any] | None = None
        # The clock counts only time spent waiting here, so a suspended process blames nobody.
        self._waited = self._counted_at = self._staffed_at = self._ended_at = 0.0
        self._heard: dict[str, tuple[float, float]] = {}
        """For each worker: its last heartbeat by the scheduler's clock, and by ours."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(ClusterError):
            wait([self._in_loop(self._release())], _CLOSE_SECONDS)

    @property
    def threads(self) -> int:
        """How many jobs can run at once. Workers may come and go."""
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
        waiting = iter(jobs)
        label = hashlib.sha256(self._payload).hexdigest(), version(_DISTRIBUTION)
        pending: dict[Future[Result], Job] = {}
        ended: queue.SimpleQueue[Future[Result]] = queue.SimpleQueue()
        while True:
            for job in islice(waiting, max(0, _JOBS_A_THREAD * self.threads - len(pending))):
                future = self._in_loop(self._compute(work, label, job))
                pending[future] = job
                future.add_done_callback(ended.put)
            if not pending:
                return
            began = time.monotonic()
            with suppress(queue.Empty):
                future = ended.get(timeout=_BEAT_SECONDS)
                self._ended_at = self._waited
                yield pending.pop(future), _result_of(future)
            self._waited += min(time.monotonic() - began, 2 * _BEAT_SECONDS)
            if ended.empty():  # results first, so that none is lost
                self._check_health()
            heartbeat()

    def _check_health(self) -> None:
        """Raises ClusterError once a wait has passed its limit."""
        now = self._waited
        if self._census is None:
            if not self._heard or now - self._counted_at > min(_CENSUS_SECONDS, self._limit / 4):
                self._census, self._counted_at = self._in_loop(self._workers()), now
        elif self._census.done():
            workers, self._census = _result_of(self._census), None
            self._count(workers)
        elif now - max(self._counted_at, self._ended_at) > self._limit:
            raise self._timeout(f"the scheduler at {self._address} has not answered", "see its log")

    def _count(self, workers: dict[str, Any]) -> None:
        now, before, self._heard = self._waited, self._heard, {}
        for address, worker in workers.items():
            beat, heard_at = before.get(address, (None, now))
            heard_at = heard_at if beat == worker["last_seen"] else now
            self._heard[address] = worker["last_seen"], heard_at
            if now - max(heard_at, self._ended_at) > self._limit:
                raise self._timeout(f"the worker at {address} has not answered", "restart it")
        self._threads = sum(worker["nthreads"] for worker in workers.values())
        advice = f"start one with: dask worker {self._address}"
        if workers:
            self._staffed_at, self._has_told = now, False
        elif now - self._staffed_at > self._limit:
            raise self._timeout("the cluster has had no worker", advice)
        elif not self._has_told:
            self._has_told = True
            news = f"waiting for a worker, for up to {self._limit:g} s"
            print(f"analogsim: {news}; {advice}", file=sys.stderr)

    def _timeout(self, what: str, advice: str) -> ClusterError:
        limit = f"{self._limit:g} s ({_WAIT_SETTING} sets this limit)"
        return ClusterError(f"{what} for {limit}; {advice}")

    def _in_loop(self, call: Coroutine[Any, Any, Result]) -> Future[Result]:
        """Calls begin in the order in which they are given."""
        try:
            return asyncio.run_coroutine_threadsafe(call, self._client.loop.asyncio_loop)
        except RuntimeError:
            call.close()
            raise ClusterError("the cluster was lost, since its client was closed") from None

    def _submit(self, *call: Any) -> Any:
        if self._client.status != "running":
            raise ConnectionError
        self._submitted.add(future := self._client.submit(*call, pure=False))
        return future

    async def _compute(self, work: Callable[..., Any], label: tuple[str, str], job: object) -> Any:
        if self._sent is None:
            # A task and not `scatter`, whose data would be lost with the worker that held it.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # that the task is large
                self._sent = self._submit(bytes, self._payload)
        future = self._submit(_do, work, *label, self._sent, job)
        try:
            return await self._client.gather(future, asynchronous=True)
        finally:
            self._submitted.discard(future)
            future.release()

    async def _workers(self) -> Any:
        if self._client.status != "running":
            raise ConnectionError
        # Later releases of Dask list only a few workers unless they are asked for all.
        lists_few = "n_workers" in inspect.signature(self._client.scheduler_info).parameters
        identity = await self._client.scheduler.identity(**{"n_workers": -1} if lists_few else {})
        return identity["workers"]

    async def _release(self) -> None:
        while self._submitted:
            self._submitted.pop().release()


def _wait_limit() -> float:
    text = os.environ.get(_WAIT_SETTING) or str(_WAIT_SECONDS)
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"{_WAIT_SETTING} is {shorten(text)}; give a number of seconds above 0")


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        advice = f"install it with: {install_command('dask[distributed]')}"
        raise InputError(f"a cluster needs Dask distributed; {advice}") from None
    return distributed


def _first_line(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"


def _result_of(ended: Future[Result]) -> Result:
    try:
        return ended.result()
    except AnalogsimError:
        raise
    except _distributed().KilledWorker:
        raise ClusterError("several workers died at the same job; see their logs") from None
    except (CancelledError, OSError) as error:
        raise ClusterError(f"the cluster was lost ({type(error).__name__}); see its logs") from None
    except Exception as error:
        advice = "check that the scheduler and every worker have this release of analogsim"
        raise ClusterError(f"the cluster failed ({_first_line(error)}); {advice}") from error


def _do(work: Callable[..., Any], digest: str, release: str, payload: bytes, job: object) -> Any:
    """On a worker."""
    if release != (own := version(_DISTRIBUTION)):
        raise ClusterError(f"a worker has analogsim {own}; install {release} there too")
    worker = _distributed().get_worker()
    with _compiling:
        compiled = _compiled.pop(digest, None)
        compiled = compiled or pickle.loads(payload).compiled(worker.local_directory)
        _compiled[digest] = compiled
        for old in list(_compiled)[:-_KEPT_MODELS]:
            del _compiled[old]
    task = worker.state.tasks.get(worker.get_current_task())

    def progress(done: float) -> None:
        if task is None or task.state == "cancelled":  # Dask cannot stop a thread itself
            raise CancelledError

    return work(compiled, job, progress)
