"""How much a report does for its size, and how that work is run and cut short."""

import contextlib
import math
import threading
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from mcmc.errors import SamplingError
from mcmc.progress import Progress
from mcmc.runner import RunOptions
from mcmc.workers import Stopped, stopping_when

#: Above so many points, models are fitted to a central part that holds this many.
MOST_FITTED = 10_000

_FEWEST_SIMULATIONS = 199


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


class OverBudget(Exception):
    """A step was stopped, as its share of the budget is spent."""


def seconds_for(unit: str, n: int) -> float:
    """Return about how long one core takes for a unit of work, on a pattern of n points.

    Work is counted and not timed, so that a seed gives the same report on any machine.
    """
    costs = {
        "updates": 1.5e-7,
        "patterns": 3e-4 + 4e-6 * n,  # simulated and summarised
        "fits": 2e-3 + 1.2e-5 * min(n, 4000),  # of a cluster process
        "models": 1e-3 + 5e-5 * min(n, 4000),  # tried on many patterns, in a search
    }
    return costs.get(unit, 1e-3)


class _Budget:
    """The seconds of counted work that a step may take."""

    def __init__(self, seconds: float, n: int) -> None:
        self._seconds, self._n, self.spent = seconds, n, 0.0
        self._counts, self._lock = Counter[str](), threading.Lock()

    def spend(self, count: int, unit: str) -> None:
        with self._lock:  # whole numbers add up alike in any order of the threads
            self._counts[unit] += count
            counts = sorted(self._counts.items())
            self.spent = sum(count * seconds_for(unit, self._n) for unit, count in counts)

    def allows(self, count: int, unit: str) -> bool:
        return self.spent + count * seconds_for(unit, self._n) <= self._seconds

    def is_set(self) -> bool:
        return self.spent > self._seconds


class Work:
    """The seed, the progress bar and what is left of the budget."""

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

    def simulations(self, wanted: int, n: int) -> int:
        """Return how many a test of n points can have: fewer, if they would take over a tenth."""
        affordable = int(0.1 * self.budget / seconds_for("patterns", n))
        return min(wanted, max(affordable // 100 * 100 - 1, _FEWEST_SIMULATIONS))

    @contextlib.contextmanager
    def limited(self, n: int, share: float | None, last: bool = False) -> Iterator[None]:
        """Allow a step on n points a share of the budget, or raise `OverBudget`.

        The last gets all the rest. With no share, the step is charged but never stopped.
        """
        allowed = math.inf if share is None else share * self.budget
        if share is not None:
            allowed = max(allowed, self._left) if last else min(allowed, self._left - allowed)
        if allowed <= 0:
            raise OverBudget
        budget = _Budget(allowed, n)
        try:
            with stopping_when(budget):
                yield
        except (Stopped, ValueError, SamplingError):  # which came first may depend on the threads
            if not budget.is_set():
                raise
        finally:
            self._left -= min(budget.spent, allowed)
        if budget.is_set():
            raise OverBudget
