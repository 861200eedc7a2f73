"""A chain for large patterns, which updates tiles that cannot interact side by side.

In a round, each pair of tiles gets a number of updates that its own updates cannot change: in
proportion to its points if their number is fixed, and else to its volume. So every step keeps
the law. Each pair has a stream of its own, so the threads do not matter.
"""

import contextlib
import itertools
import math

import numpy as np

from mcmc.checkpoint import Arrays
from mcmc.xoshiro import State
from pointproc.geometry.window import Floats
from pointproc.models.system import Kinds, System
from pointproc.samplers import collapse
from pointproc.samplers.board import Board, OutOfRoom, Scattered, tile_counts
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
        self._x, self._key, self._rounds = Scattered.whole(points, kinds), rng, 0
        self._totals = np.zeros(self.columns)  # counted in the first round

    def points(self) -> tuple[Floats, Kinds]:
        return self._x.gathered()

    def retarget(self, system: System, method: str) -> None:
        self.system = system.portable()
        self.method = "metropolis" if method == "event-chain" else method
        self.grain = system.sweep // 2

    def _round(self, updates: int, room: int) -> None:
        """Nothing changes until the round is complete, so it can be called off."""
        check_growth(self._x.size())
        generator = np.random.Generator(np.random.PCG64([*self._key.tolist(), self._rounds]))
        board = Board(self.system, self.method, self._x, updates, generator, self.workers, room)
        totals = self._totals if self._rounds else board.statistics()
        x, change = board.update()
        self._x, self._totals, self._rounds = x, totals + change, self._rounds + 1

    def advance(self, out: Floats, thin: int, done: int, stop: int) -> int:
        if done == stop:
            return done
        left = thin - done % thin
        updates = left // math.ceil(left / (_LONGEST_ROUND * self.system.sweep))
        for room in (4**k for k in itertools.count()):  # in the end, a row for every update
            with contextlib.suppress(OutOfRoom):
                self._round(updates, room)
                break
        if updates == left:
            out[done // thin] = self._totals
        return done + updates

    def save(self) -> Arrays:
        points, kinds = self.points()
        rounds = np.array(self._rounds)
        return {"points": points, "kinds": kinds, "totals": self._totals, "rounds": rounds}

    def load(self, saved: Arrays) -> None:
        self._x = Scattered.whole(np.array(saved["points"]), np.array(saved["kinds"]))
        self._totals, self._rounds = np.array(saved["totals"]), int(saved["rounds"])
