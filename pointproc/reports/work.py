"""How much a report does for its size, and how that work is run and cut short."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from numba.core import event

from mcmc.progress import Progress
from mcmc.runner import RunOptions
from mcmc.workers import Stopped, stopping_when

#: Above so many points, models are fitted to a central part that holds this many.
MOST_FITTED = 10_000


@dataclass(frozen=True)
class Effort:
    """The methods for a pattern of some size."""

    tests: int  # simulations in a test of independence
    checks: int  # in the check of a model
    neighbours: int  # the distances that are examined end where a point has so many
    likelihood: bool  # whether Gibbs models get it, or the pseudolikelihood

    @classmethod
    def of(cls, n: int) -> "Effort":
        """Return those for n points."""
        if n <= 400:
            return cls(999, 399, 200, True)
        if n <= 2500:
            return cls(399, 199, 200, False)
        return cls(199, 99, 100, False) if n <= MOST_FITTED else cls(99, 99, 30, False)


class OutOfTime(Exception):
    """A step was stopped, as the budget is spent."""


class _Compiling(event.Listener):
    """Adds up the time in the compiler, which is spent only on first use."""

    def __init__(self) -> None:
        self.seconds, self.depth, self._began = 0.0, 0, 0.0

    def on_start(self, _: Any) -> None:
        self._began = self._began if self.depth else time.monotonic()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        self.seconds += (time.monotonic() - self._began) * (not self.depth)


class _Deadline:
    def __init__(self, seconds: float) -> None:
        self._end, self.compiling = time.monotonic() + seconds, _Compiling()

    @property
    def left(self) -> float:
        return self._end + self.compiling.seconds - time.monotonic()

    def is_set(self) -> bool:
        return not self.compiling.depth and self.left < 0


class Work:
    """The seed, the progress bar and the time that is left for models."""

    def __init__(self, seed: int, options: RunOptions, budget: float) -> None:
        self.seed, self._options, self.budget = seed, options, budget
        self._left, self._bar = budget, Progress(options.progress)
        self._done, self._stages = 0, 0

    def begin(self, label: str, remaining: int) -> None:
        """Show a step, with about how many there are from it on."""
        self._bar.begin(label, self._done + remaining, "steps", self._done)
        self._bar.add(0)
        self._done += 1

    def close(self) -> None:
        """Finish the bar."""
        self.begin("done", 0)
        self._bar.close()

    def options(self, stage: str) -> RunOptions:
        """Return those for one call. After the first, a checkpoint is named for its stage."""
        file, self._stages = self._options.checkpoint, self._stages + 1
        file = f"{file}.{stage}" if file is not None and self._stages > 1 else file
        return self._options._replace(progress=False, checkpoint=file)

    @contextlib.contextmanager
    def limited(self, share: float, last: bool = False) -> Iterator[None]:
        """Allow a step a share of the budget, or raise `OutOfTime`. The last gets all the rest."""
        allowed = share * self.budget
        allowed = max(allowed, self._left) if last else min(allowed, self._left - allowed)
        if allowed <= 0:
            raise OutOfTime
        deadline = _Deadline(allowed)
        try:
            with (
                event.install_listener("numba:compiler_lock", deadline.compiling),
                stopping_when(deadline),
            ):
                yield
        except Stopped:
            if deadline.left >= 0:
                raise
            raise OutOfTime from None
        finally:
            self._left -= min(allowed - deadline.left, allowed)
