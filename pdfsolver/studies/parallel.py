"""Run one function over many tasks: here, on this machine's cores, or on a dask.distributed cluster."""

import contextlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent import futures
from itertools import islice
from typing import Any

from srgm_models.support.errors import ComputationError, InputError

log = logging.getLogger("pdfsolver")

_TASKS_PER_WORKER = 3  # in flight at once, which keeps the workers busy and the memory flat
_CONNECT_SECONDS = 10
_LEAST_TASKS_FOR_A_POOL = 4


def completed(
    function: Callable[[Any], Any], tasks: Sequence[Any], workers: int | None, scheduler: str | None
) -> Iterator[tuple[int, Any]]:
    """Yield each task's position and result, in the order in which they finish."""
    if workers is not None and workers < 1:
        raise InputError("--workers: must be at least 1")
    if scheduler is not None:
        return _on_cluster(function, tasks, scheduler)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(workers or cores, len(tasks))
    if workers < 2 or len(tasks) < _LEAST_TASKS_FOR_A_POOL:
        return enumerate(map(function, tasks))
    return _on_cores(function, tasks, workers)


def _windowed(
    submit: Callable[[Any], Any],
    wait: Callable[[list[Any]], Iterable[Any]],
    tasks: Iterator[tuple[int, Any]],
    window: int,
) -> Iterator[tuple[int, Any]]:
    pending: dict[Any, int] = {}
    while True:
        pending |= {submit(task): index for index, task in islice(tasks, window - len(pending))}
        if not pending:
            return
        for future in wait(list(pending)):
            yield pending.pop(future), future.result()


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    parent = multiprocessing.parent_process()

    def follow_parent() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _on_cores(function: Callable[[Any], Any], tasks: Sequence[Any], workers: int) -> Iterator[tuple[int, Any]]:
    # The first task runs here, so that forked workers inherit loaded kernels and the user's own rates.
    numbered = enumerate(tasks)
    yield 0, function(next(numbered)[1])
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else None)
    pool = futures.ProcessPoolExecutor(workers, context, _start_worker)
    try:
        yield from _windowed(
            lambda task: pool.submit(function, task),
            lambda pending: futures.wait(pending, return_when=futures.FIRST_COMPLETED).done,
            numbered,
            _TASKS_PER_WORKER * workers,
        )
    except futures.BrokenExecutor as error:
        raise ComputationError("a worker process died, perhaps for lack of memory") from error
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(function: Callable[[Any], Any], tasks: Sequence[Any], address: str) -> Iterator[tuple[int, Any]]:
    try:
        import distributed
    except ImportError as error:
        raise InputError('--scheduler: needs dask; install the "cluster" extra: pip install ".[cluster]"') from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no scheduler answers at {address}: {error}") from error

    def first_done(pending: list[Any]) -> list[Any]:
        with client.as_current(), contextlib.suppress(TimeoutError):
            distributed.wait(pending, timeout=5, return_when="FIRST_COMPLETED")
        return [future for future in pending if future.status not in ("pending", "lost")]

    with client:
        threads = sum(client.nthreads().values())
        if not threads:
            log.info("The scheduler has no workers yet; waiting for one.")
        try:
            yield from _windowed(
                lambda task: client.submit(function, task, pure=False),
                first_done,
                enumerate(tasks),
                _TASKS_PER_WORKER * max(threads, 4),
            )
        except (distributed.KilledWorker, futures.CancelledError, OSError, ImportError) as error:
            raise ComputationError(f"the cluster at {address} failed: {error!r}") from error
