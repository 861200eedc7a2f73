"""A chain for large patterns, which updates tiles that cannot interact side by side.

In a round, each pair of tiles gets a number of updates that its own updates cannot change: in
proportion to its points if their number is fixed, and else to its volume. So every step keeps
the distribution. Each pair has a stream of its own, so the threads do not matter.
"""

import contextlib
import itertools
import math

import numpy as np

from mcmc.checkpoint import Arrays
from mcmc.workers import Team
from mcmc.xoshiro import State
from pointproc.geometry.window import Floats
from pointproc.models.interaction import Types
from pointproc.models.process import Process
from pointproc.samplers import collapse
from pointproc.samplers.chain import PatternChain, check_growth
from pointproc.samplers.tiles.rounds import OutOfRoom, PointRows, TileRound, tile_counts

#: From this many points on, tiles are faster even on one core.
SMALLEST = 30_000

_LONGEST_ROUND = 2  # sweeps


def suits(process: Process, method: str) -> bool:
    """Tell whether a process is best run in tiles."""
    window = process.window
    if process.expected < SMALLEST or method == "event-chain" or collapse.may_collapse(process):
        return False
    if process.zone or process.locations is not None:
        return False
    return min(tile_counts(process)) > 0 and window.volume > 0.2 * math.prod(window.lengths)


class TiledChain(PatternChain):
    """Advances by whole rounds, each of which ends at the next draw or before it."""

    def __init__(
        self, process: Process, method: str, points: Floats, types: Types, rng: State
    ) -> None:
        self.retarget(process, method)
        self.columns = len(process.terms) + 1
        self._x, self._key, self._rounds = PointRows.whole(points, types), rng, 0
        self._totals = np.zeros(self.columns)  # counted in the first round

    def points(self) -> tuple[Floats, Types]:
        return self._x.gathered()

    def retarget(self, process: Process, method: str) -> None:
        self.process = process.portable()
        self.method = "metropolis" if method == "event-chain" else method
        self.grain = process.sweep // 2

    def _round(self, updates: int, room: int) -> None:
        """Nothing changes until the round is complete, so it can be called off."""
        check_growth(self._x.size())
        generator = np.random.Generator(np.random.PCG64([*self._key.tolist(), self._rounds]))
        with Team.of(self.workers) as team:
            tiles = TileRound(self.process, self.method, self._x, updates, generator, team, room)
            totals = self._totals if self._rounds else tiles.statistics()
            x, change = tiles.update()
        self._x, self._totals, self._rounds = x, totals + change, self._rounds + 1

    def advance(self, out: Floats, thin: int, done: int, stop: int) -> int:
        if done == stop:
            return done
        left = thin - done % thin
        updates = left // math.ceil(left / (_LONGEST_ROUND * self.process.sweep))
        for room in (4**k for k in itertools.count()):  # in the end, a row for every update
            with contextlib.suppress(OutOfRoom):
                self._round(updates, room)
                break
        if updates == left:
            out[done // thin] = self._totals
        return done + updates

    def save(self) -> Arrays:
        points, types = self.points()
        rounds = np.array(self._rounds)
        return {"points": points, "types": types, "totals": self._totals, "rounds": rounds}

    def load(self, saved: Arrays) -> None:
        self._x = PointRows.whole(np.array(saved["points"]), np.array(saved["types"], np.int32))
        self._totals, self._rounds = np.array(saved["totals"]), int(saved["rounds"])
