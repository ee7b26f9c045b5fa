"""Runs jobs here, on local processes or on any executor, and survives the loss of a worker."""

import os
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Hashable, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar

from ..errors import PartialIdError
from ..models.run import whole_number
from ..models.threads import available_cores

K = TypeVar("K", bound=Hashable)
R = TypeVar("R")

#: A job is given up once it has been lost this many times.
ATTEMPTS = 3
#: How many jobs wait on an executor of unknown size.
_QUEUE = 1000
#: Each worker has a core to itself, so its libraries must not start threads for all the others.
_ONE_THREAD = dict.fromkeys(["POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], "1")


class ExecutorStopped(Exception):
    """The user's executor takes no more work."""


def _serve(parent: int) -> None:
    """Leaves Ctrl-C to the parent, and ends this worker if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class _Attempt(Generic[R]):
    """Keeps a job opaque, and distinct from earlier tries, for executors that cache by value."""

    def __init__(self, job: Callable[[], R]) -> None:
        self.job, self.nonce = job, os.urandom(16)


def replicate(attempt: _Attempt[R]) -> R:
    """Named for a cluster's dashboard, which shows the function that was submitted."""
    return attempt.job()


class Workers:
    def __init__(self, executor: Any, workers: object) -> None:
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        if executor is not None and not isinstance(executor, Executor):
            raise PartialIdError(
                "executor must be a concurrent.futures.Executor or a dask.distributed Client, "
                f"not {executor!r}. To set the number of local processes, use workers."
            )
        if executor is not None and workers is not None:
            raise PartialIdError("Give executor or workers, not both: an executor has its own.")
        self._given: Executor | None = executor
        #: A dask executor's client. If it loses its scheduler, its futures never finish.
        self._client = getattr(executor, "_client", None)
        workers = available_cores() if workers is None else workers
        self._count = whole_number("workers", workers, 1, 10_000)
        self._pool: Any = None

    def run(
        self, jobs: Mapping[K, Callable[[], R]]
    ) -> Generator[tuple[K, R | BaseException], None, None]:
        """Each job's result as it arrives, or the error with which it was lost for good."""
        self._count = min(self._count, len(jobs))
        if self._given is None and self._count <= 1:
            yield from ((key, job()) for key, job in jobs.items())
            return
        running: dict[Future[R], K] = {}
        try:
            yield from self._dispatch(jobs, running)
        finally:
            if self._given is not None:
                for future in running:
                    future.cancel()
            self._stop_pool()

    def _dispatch(
        self, jobs: Mapping[K, Callable[[], R]], running: dict[Future[R], K]
    ) -> Generator[tuple[K, R | BaseException], None, None]:
        waiting, losses = deque(jobs), Counter[K]()
        finished: SimpleQueue[Future[R]] = SimpleQueue()
        room = 2 * self._count if self._given is None else _QUEUE
        refusal: Exception | None = None

        def must_wait(key: K) -> bool:
            # A crash loses every job in the pool, so a last try runs alone to settle the blame.
            last_tries = (losses[each] == ATTEMPTS - 1 for each in (key, *running.values()))
            return len(running) >= room or bool(self._given is None and running and any(last_tries))

        while waiting or running:
            while waiting and refusal is None and not must_wait(waiting[0]):
                try:
                    future = self._executor().submit(replicate, _Attempt(jobs[waiting[0]]))
                except Exception as error:
                    if self._given is None and isinstance(error, BrokenExecutor):
                        self._stop_pool()
                    else:
                        refusal = error
                    continue
                running[future] = waiting.popleft()
                future.add_done_callback(finished.put)
            if refusal is not None and not running:
                raise ExecutorStopped(f"{type(refusal).__name__}: {refusal}")
            try:
                # Without a timeout, Windows would not notice Ctrl-C.
                future = finished.get(timeout=0.5)
            except Empty:
                if getattr(self._client, "status", None) in ("closed", "failed"):
                    raise ExecutorStopped("dask lost its scheduler") from None
                continue
            key = running.pop(future)
            lost = CancelledError() if future.cancelled() else future.exception()
            if lost is None:
                yield key, future.result()
                continue
            losses[key] += 1
            if losses[key] < ATTEMPTS:
                waiting.appendleft(key)
            else:
                yield key, lost

    def _executor(self) -> Executor:
        if self._given is not None:
            return self._given
        if self._pool is None:
            # Unlike multiprocessing, loky neither forks Polars' threads nor runs the script again.
            from loky import ProcessPoolExecutor

            self._pool = ProcessPoolExecutor(
                self._count, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
            )
        pool: Executor = self._pool
        return pool

    def _stop_pool(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None
