"""The one runner. It owns threads, executors, progress and checkpoints for every algorithm."""

import functools
import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from mcmc import checkpoint as journal
from mcmc import memory
from mcmc.chains import Chain, Leg, Walked, walk_copy
from mcmc.checkpoint import Arrays, Checkpoint
from mcmc.diagnostics import Floats
from mcmc.files import PathLike
from mcmc.progress import Progress
from mcmc.rng import Seed, as_stream
from mcmc.workers import as_executor, check_stop, on_executor, on_threads, worker_count

T = TypeVar("T")

_WORTH_A_THREAD = 1e-3  # seconds
_REMOTE_SLICE = 5.0  # seconds of work between a chain's trips to an executor
_REMOTE_BATCHES = 256


class Stretch(NamedTuple):
    """What some chains drew."""

    draws: Floats  # (chain, draw, column)
    snapshots: list[list[NDArray[Any]]]  # [chain][draw], if they were asked for


def _run_batch(function: Callable[[T], Arrays], batch: Sequence[T]) -> list[Arrays]:
    return [function(task) for task in batch]


class Runner:
    """Carries out the stretches of chains and the independent tasks of one call.

    Use it as a context manager. For checkpoints to work, the caller takes its randomness from
    `stream`, and decides what to do next only from what `advance` and `map` have returned.
    `settings` is called only if there is a checkpoint, to tell this call from others.
    """

    def __init__(
        self,
        rng: Seed,
        workers: int | None = 1,
        progress: bool | None = False,
        checkpoint: PathLike | None = None,
        executor: Any = None,
        settings: Callable[[], Mapping[str, Any]] = dict,
    ) -> None:
        self.workers = worker_count(workers)
        self._progress = Progress(progress)
        self._executor = as_executor(executor)
        self.stream = as_stream(rng)
        self._file = None
        if checkpoint is not None:
            self._file = Checkpoint(checkpoint, settings(), self.stream, seeded=rng is not None)
            self.stream = self._file.stream
        self.broken: tuple[str, int, Floats] | None = None
        self._steps = 0
        self._met = 0
        self._chains: weakref.WeakValueDictionary[str, Chain] = weakref.WeakValueDictionary()
        self._unsaved = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._progress.close()
        if self._unsaved and kind is None:
            self._save()

    def _begin_step(self, chains: Sequence[Chain] = ()) -> str:
        """Name the next step. If it is the last in the journal, give the chains their states."""
        self._steps += 1
        if self._file is not None:
            for chain in chains:
                if not any(chain is known for known in self._chains.values()):
                    self._met += 1
                    self._chains[f"chain/{self._met}"] = chain
            groups = self._file.groups
            if "last" in groups and groups["last"]["step"] == self._steps:
                for name in [name for name in groups if name.startswith("chain/")]:
                    if name in self._chains:
                        self._chains[name].load(groups[name])
                    del groups[name]
                del groups["last"]
        return f"step/{self._steps}"

    def _save(self) -> None:
        if self._file is not None:
            states = {name: chain.save() for name, chain in list(self._chains.items())}
            self._file.save({**states, "last": {"step": np.array(self._steps)}})
            self._unsaved = False

    def _note(self, groups: Mapping[str, Arrays], now: bool = False) -> None:
        if self._file is not None:
            self._file.groups.update(groups)
            self._unsaved = True
            if now or self._file.is_due():
                self._save()

    def advance(
        self, chains: Sequence[Chain], draws: int, thin: int, label: str, keep: bool = False
    ) -> Stretch:
        """Advance each chain by ``draws * thin`` updates.

        If a chain raises SamplingError, the others are brought to the same point, and `broken`
        holds the label, the thinning and the draws until then.
        """
        shape = (len(chains), draws, chains[0].columns)
        memory.require(8.0 * shape[0] * shape[1] * shape[2], "the draws", "keep fewer, and thin")
        if draws * thin >= 2**62:
            raise ValueError(f"{draws} draws, {thin} updates apart, would never finish")
        out = np.empty(shape)
        legs = [
            Leg(chain, rows, thin, draws * thin, [] if keep else None)
            for chain, rows in zip(chains, out, strict=True)
        ]
        step = self._begin_step(chains)
        named = {f"{step}/{index}": leg for index, leg in enumerate(legs)}
        for name, leg in named.items():
            if (
                self._file
                and name in self._file.groups
                and not leg.restore(self._file.groups[name])
            ):
                raise self._file.refusal("does not match the steps of this run")
        self._progress.begin(label, len(legs) * draws * thin, "updates", sum(g.done for g in legs))
        error = None
        while waiting := [leg for leg in legs if leg.done < leg.total]:
            try:
                self._walk(waiting)
            except KeyboardInterrupt:
                self._note({name: leg.record() for name, leg in named.items()}, now=True)
                raise
            for leg in waiting:
                if leg.error is not None and leg.done < leg.total:
                    error = leg.error
                    for other in legs:
                        other.total = leg.done
            if self._file is not None:
                self._note({name: leg.record() for name, leg in named.items()})
        if error is not None:
            self.broken = label, thin, out[:, : legs[0].total // thin]
            raise error
        return Stretch(out, [leg.snapshots or [] for leg in legs])

    def _walk(self, legs: list[Leg]) -> None:
        """Advance some legs for a slice of time."""
        if self._executor is not None:

            def adopt(index: int, walked: Walked) -> None:
                leg, before = legs[index], legs[index].done
                leg.chain.load(walked.state)
                leg.restore(walked.record)
                leg.chain.pace, leg.error = walked.pace, walked.error
                self._progress.add(leg.done - before)

            def safely(index: int, walked: Walked) -> None:  # out of the reach of Ctrl-C
                on_threads(lambda _: adopt(index, walked), [None], 1)

            on_executor(walk_copy, [(leg, _REMOTE_SLICE) for leg in legs], self._executor, safely)
            return
        for leg in legs:
            leg.chain.workers = max(self.workers // len(legs), 1)
        first = legs[0]
        if not first.chain.pace:  # compile here, where Ctrl-C need not wait for a thread
            first.chain.advance(first.out, first.thin, first.done, first.done)
        threads = min(self.workers, len(legs)) if first.chain.compiled else 1
        seconds = journal.INTERVAL * threads / len(legs)
        walk = functools.partial(Leg.walk, seconds=seconds, report=self._progress.add)
        if self._file is None and (threads == 1 or first.seconds_left() < _WORTH_A_THREAD):
            for leg in legs:
                walk(leg)
        else:  # Ctrl-C reaches only this thread, so it never splits an update from its record
            on_threads(walk, legs, threads)

    def map(
        self, function: Callable[[T], Arrays], tasks: Sequence[T], label: str, unit: str
    ) -> list[Arrays]:
        """Return the result of each task, in order. A task brings its own random stream."""
        step = self._begin_step()
        groups = self._file.groups if self._file is not None else {}
        results: list[Any] = [groups.get(f"{step}/{index}") for index in range(len(tasks))]
        waiting = [index for index, result in enumerate(results) if result is None]
        self._progress.begin(label, len(tasks), unit, len(tasks) - len(waiting))
        size = -(-len(waiting) // _REMOTE_BATCHES) if self._executor and waiting else 1
        batches = [waiting[start : start + size] for start in range(0, len(waiting), size)]
        work = [[tasks[index] for index in batch] for batch in batches]
        run = functools.partial(_run_batch, function)

        def finished(batch: int, found: list[Arrays]) -> None:
            for index, result in zip(batches[batch], found, strict=True):
                results[index] = result
                self._note({f"{step}/{index}": result})
            self._progress.add(len(found))

        try:
            if self._executor is not None:
                on_executor(run, work, self._executor, finished)
            else:
                self._map_here(run, work, finished)
        except KeyboardInterrupt:
            if self._unsaved:
                self._save()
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
