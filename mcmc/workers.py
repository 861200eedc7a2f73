"""Running tasks on threads or on an executor, so that Ctrl-C stops them."""

import collections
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


def _budgets() -> list[Any]:
    return [signal for signal in getattr(_local, "stops", ()) if hasattr(signal, "spend")]


def spend(count: int, unit: str) -> None:
    """Charge work that is about to be done to any budget, and give up if that is overdrawn."""
    for budget in _budgets():
        budget.spend(count, unit)
    check_stop()


def can_afford(count: int, unit: str) -> bool:
    """Tell whether any budget allows for some further work."""
    return all(budget.allows(count, unit) for budget in _budgets())


@contextlib.contextmanager
def stopping_when(signal: Any) -> Iterator[None]:
    """Make `check_stop` also heed an object with ``is_set()``, here and in threads started here.

    One that also has ``spend(count, unit)`` and ``allows(count, unit)`` is a budget.
    """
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


@contextlib.contextmanager
def _running(work: Callable[[], None], count: int) -> Iterator[None]:
    """Run `work` on so many new threads. On leaving, call it off and wait for them."""
    stop, go = threading.Event(), threading.Event()
    stops = (*getattr(_local, "stops", ()), stop)

    def begin() -> None:
        _local.stops = stops
        go.wait()  # else this thread can hold the core on which the others are being started
        work()

    threads = [threading.Thread(target=begin, daemon=True) for _ in range(count)]
    try:
        for thread in threads:
            thread.start()
        go.set()
        yield
    finally:
        stop.set()
        go.set()
        for thread in threads:
            if thread.ident is not None:
                thread.join()


def _next_from(items: queue.SimpleQueue[T]) -> T:
    """Wait for an item, until the work is called off."""
    while True:
        try:
            return items.get(timeout=_POLL)
        except queue.Empty:
            check_stop()


def on_threads(
    function: Callable[[T], R],
    tasks: Sequence[T],
    workers: int,
    finished: Callable[[int, R], None] = lambda index, result: None,
) -> None:
    """Call `finished`, in this thread, with the index and result of each task as it ends.

    No thread is still at work when this returns or raises.
    """
    if not tasks:  # setting up for threads would add a fifth to a small simulation
        return
    waiting = iter(range(len(tasks)))
    results: queue.SimpleQueue[tuple[int, Any, BaseException | None]] = queue.SimpleQueue()

    def work() -> None:
        for index in waiting:
            try:
                check_stop()
                results.put((index, function(tasks[index]), None))
            except BaseException as error:
                results.put((index, None, error))
                return

    with _running(work, min(workers, len(tasks))):
        for _ in range(len(tasks)):
            index, result, error = _next_from(results)
            if error is not None:
                raise error
            finished(index, result)


class Team:
    """This thread and some others, which share out one stage of short tasks after another.

    Were this one only to wait, the system would place the others as though its core were busy,
    and two of them would share a core for some milliseconds.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._stages: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._outcomes: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()

    @classmethod
    @contextlib.contextmanager
    def of(cls, size: int) -> Iterator["Team"]:
        """Start the threads. None is still at work when the block ends."""
        team = cls(size)
        with _running(team._assist, size - 1):
            try:
                yield team
            finally:
                for _ in range(size - 1):
                    team._stages.put(None)

    def _assist(self) -> None:
        try:
            while stage := _next_from(self._stages):
                stage()
                self._outcomes.put(None)
        except BaseException as error:
            self._outcomes.put(error)

    def for_each(self, function: Callable[[T], object], tasks: Sequence[T]) -> None:
        """Do tasks for their effects. If one raises, the team's block must end."""
        waiting, others = iter(tasks), min(self.size, len(tasks)) - 1

        def stage() -> None:
            try:
                for task in waiting:
                    check_stop()
                    function(task)
            finally:
                collections.deque(waiting, 0)  # after an error, no thread begins another

        for _ in range(others):
            self._stages.put(stage)
        stage()
        for _ in range(others):
            if (error := _next_from(self._outcomes)) is not None:
                raise error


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
