"""The Gibbs sampler for a fixed number of repelling points (Ripley 1979, AS 137).

Delete a point at random, then try uniform locations until one is kept. Judging the trials one
by one leaves the processor waiting on each verdict, so they are drawn and judged eight at a
time, and queue up for later updates. A queued trial is judged again if a point has since come
or gone within range of it. The chain is exactly that of the plain algorithm.

Taking the points in turn, and not at random, misses none in a sweep and so mixes faster.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import as_int, inline
from mcmc.xoshiro import State, below, bits, uniform
from pointproc.geometry.arithmetic.vector import LANES, Point, close_lanes, lowest_bit, replaced
from pointproc.geometry.neighbourhood.grid import Grid, restore
from pointproc.geometry.window import Floats, draw
from pointproc.models.compiled.sinks import Vector
from pointproc.models.compiled.target import Target, draw_type, effect, is_typed, log_intensity
from pointproc.models.process import Process
from pointproc.samplers.state import Configuration, lift, relocate

# The chance that every trial fails depends on the other points alone, so giving up and
# putting the point back leaves the distribution unchanged.
TRIALS = 1000

# A trial is kept if a uniform number lies below its chance. The first byte of that number
# nearly always decides, so the rest is drawn only when it is needed.
LOG_LEVELS = np.append(-math.inf, np.log(np.arange(1, 257) / 256))

_NEXT, _KEPT, _STALE, _BYTES, _TURN = range(5)


class Gibbs(NamedTuple):
    """The queue of trials, and the update that uses it."""

    retype: bool  # whether a point may change its type
    in_turn: bool  # whether points are taken in a fixed order, and not at random
    range2: float  # beyond this squared distance, points do not affect each other
    trials: Floats  # rows of eight, flattened: coordinates, then effects
    marks: NDArray[np.int64]  # the next lane, each lane's two bits and byte, and the turn

    def update(self, target: Target, x: Configuration, rng: State) -> bool:
        if not x.size[0]:
            return True
        index = self.marks[_TURN] if self.in_turn else below(rng, x.size[0])
        self.marks[_TURN] = index + 1 if index + 1 < x.size[0] else 0
        old = lift(target, x, index)
        lane, kept = self.marks[_NEXT], self.marks[_KEPT]
        stale = self.marks[_STALE] | _affected(self, x.grid, old.point)
        last = lane + TRIALS
        while True:
            candidates = (kept | stale | 1 << LANES) >> lane
            lane += lowest_bit(candidates)
            if lane >= last:
                restore(x.grid, old.slot, old.point)
                self.marks[_NEXT] = LANES
                return False
            if lane == LANES:
                kept, stale = _refill(self, target, x.grid, rng)
                lane, last = 0, last - LANES
                continue
            point = _column(self.trials, 0, lane, old.point)
            type_ = draw_type(target, rng) if self.retype else old.type_
            if not stale >> lane & 1:
                delta = _column(self.trials, len(point), lane, old.delta)
                break
            delta = effect(target, x.grid, point, type_)
            if is_kept(_log_chance(target, delta), _byte(self.marks[_BYTES], lane), rng):
                break
            lane += 1
        relocate(target, x, index, old, point, type_, delta)
        self.marks[_NEXT], self.marks[_KEPT] = lane + 1, kept
        self.marks[_STALE] = stale | _affected(self, x.grid, point)
        return True

    def restarted(self, volume: float, afresh: bool) -> "Gibbs":
        if afresh:
            self.marks[_NEXT], self.marks[_TURN] = LANES, 0
        return self


@inline
def _column(trials: Floats, row: int, lane: int, like: Vector) -> Vector:
    for j in range(len(like)):
        like = replaced(like, j, trials[np.uint64((row + j) * LANES + lane)])
    return like


@inline
def _affected(queue: Gibbs, grid: Grid, point: Point) -> int:
    return close_lanes(queue.trials, 0, LANES, (), point, grid.period, queue.range2)


@inline
def _log_chance(target: Target, delta: Vector) -> float:
    return log_intensity(target, delta) - target.log_bound


@inline
def _byte(word: int, lane: int) -> int:
    return word >> 8 * lane & 255


@inline
def is_kept(log_chance: float, byte: int, rng: State) -> bool:
    """Tell whether a uniform number with this first byte lies below a chance."""
    if LOG_LEVELS[np.uint64(byte)] < log_chance < LOG_LEVELS[np.uint64(byte + 1)]:
        return math.log((byte + 1 - uniform(rng)) / 256) <= log_chance
    return log_chance > LOG_LEVELS[np.uint64(byte)]


@inline
def _refill(queue: Gibbs, target: Target, grid: Grid, rng: State) -> tuple[int, int]:
    """Draw eight trials. Return a bit for each that is kept, and for each yet to be judged."""
    dimension, word = len(grid.scale), as_int(bits(rng))
    queue.marks[_BYTES] = word
    for lane in range(LANES):
        point = draw(target.region, rng)
        for axis in range(dimension):
            queue.trials[axis * LANES + lane] = point[axis]
    if is_typed(target):  # the verdict depends on the type of a point not yet chosen
        return 0, (1 << LANES) - 1
    for lane in range(LANES):
        delta = effect(target, grid, _column(queue.trials, 0, lane, grid.scale), 0)
        for j in range(len(delta)):
            queue.trials[np.uint64((dimension + j) * LANES + lane)] = delta[j]
    kept = possible = 0
    for lane in range(LANES - 1, -1, -1):  # a loop of its own, so that the searches overlap
        log_chance = _log_chance(target, _column(queue.trials, dimension, lane, target.weights))
        byte = _byte(word, lane)
        kept = 2 * kept + (log_chance >= LOG_LEVELS[np.uint64(byte + 1)])
        possible = 2 * possible + (log_chance > LOG_LEVELS[np.uint64(byte)])
    return kept, possible ^ kept


def gibbs_move(process: Process, target: Target, in_turn: bool) -> Gibbs:
    """Return the move, with an empty queue."""
    rows = process.window.dimension + len(target.weights)
    marks = np.array([LANES, 0, 0, 0, 0])
    return Gibbs(process.retype, in_turn, process.halo**2, np.zeros(rows * LANES), marks)
