"""The one runner. It owns threads, executors, progress and checkpoints for every algorithm."""

import functools
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from mcmc import checkpoint, memory
from mcmc.chains import Chain, Segment, Walked, walk_copy
from mcmc.checkpoint import Arrays, Checkpoint
from mcmc.diagnostics import Floats
from mcmc.files import PathLike
from mcmc.journal import Journal
from mcmc.progress import Progress
from mcmc.rng import Seed, as_stream
from mcmc.workers import as_executor, check_stop, on_executor, on_threads, spend, worker_count

T = TypeVar("T")

_WORTH_A_THREAD = 1e-3  # seconds
_REMOTE_SLICE = 5.0  # seconds of work between a chain's trips to an executor
_REMOTE_BATCHES = 256


class Draws(NamedTuple):
    """What some chains drew."""

    draws: Floats  # (chain, draw, column)
    snapshots: list[list[NDArray[Any]]]  # [chain][draw], if they were asked for


def _run_batch(function: Callable[[T], Arrays], batch: Sequence[T]) -> list[Arrays]:
    return [function(task) for task in batch]


class RunOptions(NamedTuple):
    """The four keywords of whatever simulates. None of them changes a result."""

    workers: int | None = None
    progress: bool | None = None
    checkpoint: PathLike | None = None
    executor: Any = None


_QUIET = RunOptions(workers=1, progress=False)


class Runner:
    """Advances the chains and carries out the independent tasks of one call.

    Use it as a context manager. For checkpoints to work, the caller takes its randomness from
    `stream`, and decides what to do next only from what `advance` and `map` have returned.
    `settings` is called only if there is a checkpoint, to tell this call from others. See
    `Checkpoint` for `derived`, and `Journal` for `solver`.
    """

    def __init__(
        self,
        rng: Seed,
        options: RunOptions = _QUIET,
        settings: Callable[[], Mapping[str, Any]] = dict,
        *,
        derived: Collection[str] = (),
        solver: bool = False,
    ) -> None:
        self.workers = worker_count(options.workers)
        self._progress = Progress(options.progress)
        self._executor = as_executor(options.executor)
        self.stream = as_stream(rng)
        self._journal = None
        if options.checkpoint is not None:
            file = Checkpoint(options.checkpoint, settings(), self.stream, rng is not None, derived)
            self.stream, self._journal = file.stream, Journal(file, solver)
        self.broken: tuple[str, int, Floats] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._progress.close()
        if self._journal and kind is None:
            self._journal.save()

    def finished(
        self, work: Callable[[], T], pack: Callable[[T], Arrays], unpack: Callable[[Arrays], T]
    ) -> T:
        """Return the result that the checkpoint holds; or else do the work, and store its result.

        A later release then gives the same answer, whatever steps it would take itself.
        """
        if self._journal and (stored := self._journal.result):
            return unpack(stored)
        result = work()
        if self._journal:
            self._journal.finish(pack(result))
        return result

    def upcoming(self) -> dict[str, Any]:
        """Return what the checkpoint says of the chains in the next step, if it holds that."""
        return self._journal.upcoming() if self._journal else {}

    def _begin(self, step: dict[str, Any], chains: Sequence[Chain] = ()) -> None:
        for chain, updates in self._journal.begin(step, chains) if self._journal else ():
            Runner(0, _QUIET._replace(workers=self.workers)).advance([chain], 1, updates, "")

    def _note(self, segments: Sequence[Segment], now: bool = False) -> None:
        if self._journal:
            self._journal.note({k: segment.record() for k, segment in enumerate(segments)}, now)

    def advance(
        self, chains: Sequence[Chain], draws: int, thin: int, label: str, keep: bool = False
    ) -> Draws:
        """Advance each chain by ``draws * thin`` updates.

        If a chain raises SamplingError, the others are brought to the same point, and `broken`
        holds the label, the thinning and the draws until then.
        """
        shape = (len(chains), draws, chains[0].columns)
        memory.require(8.0 * shape[0] * shape[1] * shape[2], "the draws", "keep fewer, and thin")
        if draws * thin >= 2**62:
            raise ValueError(f"{draws} draws, {thin} updates apart, would never finish")
        spend(len(chains) * draws * thin, "updates")
        out = np.empty(shape)
        segments = [
            Segment(chain, rows, thin, draws * thin, [] if keep else None)
            for chain, rows in zip(chains, out, strict=True)
        ]
        if self._journal:
            self._begin({"label": label, "draws": draws, "thin": thin}, chains)
            for index, segment in enumerate(segments):
                if record := self._journal.stored(index):
                    segment.restore(record)
        self._progress.begin(
            label, len(segments) * draws * thin, "updates", sum(g.done for g in segments)
        )
        error = None
        while waiting := [segment for segment in segments if segment.done < segment.total]:
            try:
                self._walk(waiting)
            except KeyboardInterrupt:
                self._note(segments, now=True)
                raise
            for segment in waiting:
                if segment.error is not None and segment.done < segment.total:
                    error = segment.error
                    for other in segments:
                        other.total = segment.done
            self._note(segments)
        if error is not None:
            self.broken = label, thin, out[:, : segments[0].total // thin]
            raise error
        return Draws(out, [segment.snapshots or [] for segment in segments])

    def _walk(self, segments: list[Segment]) -> None:
        """Advance some segments for a slice of time."""
        if self._executor is not None:

            def adopt(index: int, walked: Walked) -> None:
                segment, before = segments[index], segments[index].done
                segment.chain.load(walked.state)
                segment.restore(walked.record)
                segment.chain.pace, segment.error = walked.pace, walked.error
                self._progress.add(segment.done - before)

            def safely(index: int, walked: Walked) -> None:  # out of the reach of Ctrl-C
                on_threads(lambda _: adopt(index, walked), [None], 1)

            on_executor(
                walk_copy,
                [(segment, _REMOTE_SLICE) for segment in segments],
                self._executor,
                safely,
            )
            return
        for segment in segments:
            segment.chain.workers = max(self.workers // len(segments), 1)
        first = segments[0]
        if not first.chain.pace:  # compile here, where Ctrl-C need not wait for a thread
            first.chain.advance(first.out, first.thin, first.done, first.done)
        threads = min(self.workers, len(segments)) if first.chain.compiled else 1
        seconds = checkpoint.INTERVAL * threads / len(segments)
        walk = functools.partial(Segment.walk, seconds=seconds, report=self._progress.add)
        if self._journal is None and (threads == 1 or first.seconds_left() < _WORTH_A_THREAD):
            for segment in segments:
                walk(segment)
        else:  # Ctrl-C reaches only this thread, so it never splits an update from its record
            on_threads(walk, segments, threads)

    def map(
        self,
        function: Callable[[T], Arrays],
        tasks: Sequence[T],
        label: str,
        unit: str,
        about: Mapping[str, Any] | None = None,
    ) -> list[Arrays]:
        """Return the result of each task, in order. A task brings its own random stream.

        `about` describes the tasks in a checkpoint, with any parameters that they depend on.
        """
        spend(len(tasks), unit)
        results: list[Any] = [None] * len(tasks)
        if self._journal:
            self._begin({"label": label, "tasks": len(tasks), "about": dict(about or {})})
            results = list(map(self._journal.stored, range(len(tasks))))
        waiting = [index for index, result in enumerate(results) if result is None]
        self._progress.begin(label, len(tasks), unit, len(tasks) - len(waiting))
        size = -(-len(waiting) // _REMOTE_BATCHES) if self._executor and waiting else 1
        batches = [waiting[start : start + size] for start in range(0, len(waiting), size)]
        work = [[tasks[index] for index in batch] for batch in batches]
        run = functools.partial(_run_batch, function)

        def finished(batch: int, found: list[Arrays]) -> None:
            for index, result in zip(batches[batch], found, strict=True):
                results[index] = result
                if self._journal:
                    self._journal.note({index: result})
            self._progress.add(len(found))

        try:
            if self._executor is not None:
                on_executor(run, work, self._executor, finished)
            else:
                self._map_here(run, work, finished)
        except KeyboardInterrupt:
            if self._journal:
                self._journal.save()
            raise
        return results

    def _map_here(
        self, run: Callable[[T], Any], work: Sequence[T], finished: Callable[[int, Any], None]
    ) -> None:
        # The first task compiles. Short tasks are mostly Python, and would only fight over the
        # interpreter lock on threads.
        start, slow = 0, 0
        while start < len(work) and (self.workers == 1 or slow < 2):
            check_stop()
            began = time.perf_counter()
            finished(start, run(work[start]))
            took = time.perf_counter() - began
            slow = slow + 1 + (took > 0.1) if took > _WORTH_A_THREAD else 0
            start += 1
        on_threads(run, work[start:], self.workers, lambda i, found: finished(start + i, found))
