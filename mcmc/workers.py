"""Running tasks on threads or on an executor, so that Ctrl-C stops them."""

import concurrent.futures
import contextlib
import os
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from mcmc import checks
from mcmc.parcels import Parcel, carry_out

T = TypeVar("T")
R = TypeVar("R")

_POLL = 0.1  # seconds; on some systems only a timed wait lets Ctrl-C through
_local = threading.local()


class Stopped(BaseException):
    """Unwinds a worker thread whose result is no longer wanted."""


def check_stop() -> None:
    """Give up if the work has been called off. Long loops call this between chunks."""
    if any(event.is_set() for event in getattr(_local, "stops", ())):
        raise Stopped


@contextlib.contextmanager
def stopping_when(signal: Any) -> Iterator[None]:
    """Make `check_stop` also heed an object with ``is_set()``, here and in threads started here."""
    before = getattr(_local, "stops", ())
    _local.stops = (*before, signal)
    try:
        yield
    finally:
        _local.stops = before


def worker_count(workers: int | None) -> int:
    """Return the number of threads to use: by default, one for each core we may run on."""
    if workers is not None and workers != -1:
        return checks.whole("workers", workers, 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_threads(
    function: Callable[[T], R],
    tasks: Sequence[T],
    workers: int,
    finished: Callable[[int, R], None] = lambda index, result: None,
) -> None:
    """Call `finished`, in this thread, with the index and result of each task as it ends.

    No thread is still at work when this returns or raises.
    """
    if not tasks:
        return
    stop, go = threading.Event(), threading.Event()
    stops = (*getattr(_local, "stops", ()), stop)
    waiting = iter(range(len(tasks)))
    results: queue.SimpleQueue[tuple[int, Any, BaseException | None]] = queue.SimpleQueue()

    def work() -> None:
        _local.stops = stops
        go.wait()  # else this thread can hold the core on which the others are being started
        for index in waiting:
            try:
                check_stop()
                results.put((index, function(tasks[index]), None))
            except BaseException as error:
                results.put((index, None, error))
                return

    threads = [threading.Thread(target=work, daemon=True) for _ in range(min(workers, len(tasks)))]
    try:
        for thread in threads:
            thread.start()
        go.set()
        remaining = len(tasks)
        while remaining:
            try:
                index, result, error = results.get(timeout=_POLL)
            except queue.Empty:
                continue
            if error is not None:
                raise error
            finished(index, result)
            remaining -= 1
    finally:
        stop.set()
        go.set()
        for thread in threads:
            if thread.ident is not None:
                thread.join()


def for_each(function: Callable[[T], object], tasks: Sequence[T], workers: int) -> None:
    """Do tasks for their effects: on threads, or in this one if there is one worker."""
    waiting = iter(tasks)

    def work(_: int) -> None:
        for task in waiting:
            check_stop()
            function(task)

    if workers > 1:  # each thread reports once, as waking this one would take a core from them
        return on_threads(work, range(min(workers, len(tasks))), workers)
    work(0)


def as_executor(executor: Any) -> concurrent.futures.Executor | None:
    """Accept a `concurrent.futures.Executor`, a Dask client or None."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}"
        )
    return executor


def on_executor(
    function: Callable[[T], R],
    tasks: Sequence[T],
    executor: concurrent.futures.Executor,
    finished: Callable[[int, R], None],
) -> None:
    """Like `on_threads`. A task may be run twice, so it must not change its argument."""
    futures: dict[concurrent.futures.Future[R], int] = {}
    try:
        for index, task in enumerate(tasks):
            futures[executor.submit(carry_out, Parcel(function, task))] = index
        while futures:
            done, _ = concurrent.futures.wait(futures, _POLL, concurrent.futures.FIRST_COMPLETED)
            for future in done:
                finished(futures.pop(future), future.result())
    finally:
        for future in futures:
            future.cancel()
