"""What a chain is, and how one is taken through many updates in short chunks."""

import abc
import copy
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.checkpoint import Arrays
from mcmc.diagnostics import Floats
from mcmc.errors import SamplingError
from mcmc.workers import check_stop

_CHUNK = 0.02  # seconds in compiled code, during which Ctrl-C has to wait


class Chain(abc.ABC):
    """A Markov chain with its own random stream."""

    #: How many numbers a draw has. The last counts the accepted moves since the chain began.
    columns: int
    #: Updates per second, as last measured. It decides nothing but the length of chunks.
    pace: float = 0.0
    #: Whether its time goes in compiled code, so that threads can run it side by side.
    compiled: bool = True
    #: The least thinning at which the chain is efficient.
    grain: int = 1
    #: How many threads the chain may use by itself.
    workers: int = 1

    @abc.abstractmethod
    def advance(self, out: Floats, thin: int, done: int, stop: int) -> int:
        """Make updates number `done` up to `stop`, or fewer, and return the number reached.

        After every `thin` updates a draw goes into the next row of `out`. The draws must not
        depend on how the updates are split into calls. A chain that moves in rounds may pass
        `stop`, but not the next draw.
        """

    @abc.abstractmethod
    def describe(self) -> dict[str, Any]:
        """Return the names of the "columns", and any parameters of the distribution sampled."""

    @abc.abstractmethod
    def save(self) -> Arrays:
        """Return everything that advancing changes."""

    @abc.abstractmethod
    def load(self, saved: Arrays) -> None:
        """Return to a saved state."""

    def snapshot(self) -> NDArray[Any]:
        """Return what is kept with each draw on request."""
        raise NotImplementedError


@dataclass
class Segment:
    """The updates that one chain makes in one step of a call."""

    chain: Chain
    out: Floats
    thin: int
    total: int
    snapshots: list[NDArray[Any]] | None
    done: int = 0
    error: SamplingError | None = field(default=None, init=False)

    def walk(self, seconds: float, report: Callable[[int], None]) -> None:
        """Advance for about so long, or to the end."""
        chain, now = self.chain, time.perf_counter()
        deadline = now + seconds
        while self.done < self.total and now < deadline:
            check_stop()
            chunk = max(int(chain.pace * _CHUNK), 1)
            stop = min(self.total, self.done + chunk)
            if self.snapshots is not None:
                stop = min(stop, (len(self.snapshots) + 1) * self.thin)
            before, began = self.done, now
            try:
                self.done = chain.advance(self.out, self.thin, before, stop)
            except SamplingError as error:
                self.error = error
                return
            now = time.perf_counter()
            if self.snapshots is not None and self.done // self.thin > len(self.snapshots):
                self.snapshots.append(chain.snapshot())
            measured = (self.done - before) / max(now - began, 1e-9)
            if self.done - before >= chunk or now - began > _CHUNK:
                chain.pace = min(measured, 16 * chunk / _CHUNK)
            report(self.done - before)

    def seconds_left(self) -> float:
        """Guess how long the rest will take."""
        return (self.total - self.done) / self.chain.pace if self.chain.pace else math.inf

    def record(self) -> Arrays:
        """Return what has been drawn so far."""
        arrays = {"out": self.out[: self.done // self.thin], "at": np.array([self.done, self.thin])}
        if self.snapshots:
            arrays["snapshots"] = np.concatenate(self.snapshots)
            arrays["ends"] = np.cumsum([len(snapshot) for snapshot in self.snapshots])
        return arrays

    def restore(self, record: Arrays) -> None:
        """Take up a record of this segment."""
        self.done = int(record["at"][0])
        self.out[: self.done // self.thin] = record["out"]
        if "snapshots" in record:
            self.snapshots = np.split(record["snapshots"], record["ends"][:-1])


class Walked(NamedTuple):
    """What comes back from an executor: no chain, as that may hold a user's functions."""

    state: Arrays
    record: Arrays
    pace: float
    error: SamplingError | None


def walk_copy(task: tuple[Segment, float]) -> Walked:
    """Advance a copy. An executor may repeat a task, so the original must not change."""
    segment = copy.deepcopy(task[0])
    segment.walk(task[1], lambda count: None)
    return Walked(segment.chain.save(), segment.record(), segment.chain.pace, segment.error)
