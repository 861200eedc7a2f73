"""A chain for large patterns, which updates tiles that cannot interact side by side.

In a round, each pair of tiles gets a number of updates that its own updates cannot change: in
proportion to its points if their number is fixed, and else to its volume. So every step keeps
the law. Each pair has a stream of its own, so the threads do not matter.
"""

import math
from collections.abc import Callable

import numpy as np

from mcmc.checkpoint import Arrays
from mcmc.workers import on_threads
from mcmc.xoshiro import State
from pointproc.geometry.window import Floats
from pointproc.models.system import Kinds, System
from pointproc.samplers import collapse
from pointproc.samplers.board import Board, tile_counts
from pointproc.samplers.chain import PatternChain, check_growth

#: From this many points on, tiles are faster even on one core.
SMALLEST = 30_000

_LONGEST_ROUND = 2  # sweeps


def suits(system: System, method: str) -> bool:
    """Tell whether a system is best run in tiles."""
    window = system.window
    if system.expected < SMALLEST or method == "event-chain" or collapse.may_collapse(system):
        return False
    return min(tile_counts(system)) > 0 and window.volume > 0.2 * math.prod(window.lengths)


class TiledChain(PatternChain):
    """Advances by whole rounds, each of which ends at the next draw or before it."""

    def __init__(
        self, system: System, method: str, points: Floats, kinds: Kinds, rng: State
    ) -> None:
        self.retarget(system, method)
        self.columns = len(system.terms) + 1
        self._points, self._kinds, self._key, self._rounds = points, kinds, rng, 0
        board = Board(self.system, points, kinds, self._generator())
        self._totals = self._summed(
            [board.statistics(pair) for pairs in board.colours for pair in pairs]
        )
        self._rounds = 1

    def _generator(self) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64([*self._key.tolist(), self._rounds]))

    def _summed(self, parts: list[Floats]) -> Floats:
        total = np.sum(parts, axis=0)
        return np.append(total[: self.columns - 1], total[-1])  # a polygon adds a statistic

    def points(self) -> tuple[Floats, Kinds]:
        return self._points.copy(), self._kinds.copy()

    def retarget(self, system: System, method: str) -> None:
        self.system = system.portable()
        self.method = "metropolis" if method == "event-chain" else method
        self.grain = system.sweep // 2

    def _each(self, work: Callable[[int], None], numbers: range) -> None:
        # The first pairs of a chain compile, which is best done where Ctrl-C reaches.
        alone = len(numbers) if self.workers == 1 else int(self._rounds == 1)
        for number in numbers[:alone]:
            work(number)
        on_threads(work, numbers[alone:], self.workers)

    def _round(self, updates: int) -> None:
        """Nothing changes until the round is complete, so it can be called off."""
        check_growth(len(self._points))
        generator = self._generator()
        board = Board(self.system, self._points, self._kinds, generator)
        pairs = [pair for colour in board.colours for pair in colour]
        shares = np.cumsum(
            [(board.size if self.system.counts else board.volume)(pair) for pair in pairs]
        )
        quotas = np.diff(np.rint(shares / shares[-1] * updates), prepend=0).astype(int).tolist()
        states = generator.integers(2**64, size=(len(pairs), 4), dtype=np.uint64)
        changes = [np.empty(0)] * len(pairs)

        def work(i: int) -> None:
            changes[i] = board.update(pairs[i], self.method, quotas[i], states[i])

        first = 0
        for colour in board.colours:
            self._each(work, range(first, first + len(colour)))
            first += len(colour)
        self._points, self._kinds = board.points()
        self._totals, self._rounds = self._totals + self._summed(changes), self._rounds + 1

    def advance(self, out: Floats, thin: int, done: int, stop: int) -> int:
        if done == stop:
            return done
        left = thin - done % thin
        updates = left // math.ceil(left / (_LONGEST_ROUND * self.system.sweep))
        self._round(updates)
        if updates == left:
            out[done // thin] = self._totals
        return done + updates

    def save(self) -> Arrays:
        return {
            "points": self._points,
            "kinds": self._kinds,
            "totals": self._totals,
            "rounds": np.array(self._rounds),
        }

    def load(self, saved: Arrays) -> None:
        self._points, self._kinds, self._totals = (
            np.array(saved[name]) for name in ("points", "kinds", "totals")
        )
        self._rounds = int(saved["rounds"])
