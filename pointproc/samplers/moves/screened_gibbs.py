"""The Gibbs sampler where each close pair has one factor, as in the plane's Strauss process.

Most trials fail, and a lower bound on their neighbours shows that for a fifth of the cost of a
search. So trials are drawn in batches and screened in 16 bits, and only the others are judged in
full. A batch is drawn and placed while the one before it is in use, so that nothing waits for it.
The screen decides no trial differently, so the chain is that of the plain algorithm.

A trial is one random word. Its halves lead the two coordinates, and its last byte the uniform
number that its chance must exceed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import as_int, inline, kernel
from mcmc.xoshiro import State, bits, fill_bits
from pointproc.geometry.arithmetic.vector import Point, lowest_bit
from pointproc.geometry.neighbourhood.batches import (
    BATCH,
    FIRST,
    HOME,
    LENGTHS,
    MOST_CELLS,
    MOST_SLACK,
    locate_next,
    screen_next,
    slacken,
    take_next,
)
from pointproc.geometry.neighbourhood.coarse import STEPS, coarse_count, links_around
from pointproc.geometry.neighbourhood.grid import (
    Grid,
    first_around,
    hide,
    insert_in,
    point_at,
    release,
    restore,
    word_at,
)
from pointproc.geometry.window import Floats, covers
from pointproc.models.compiled.target import Target, effect, log_intensity
from pointproc.models.process import Process
from pointproc.samplers.moves.gibbs import LOG_LEVELS, TRIALS, is_kept
from pointproc.samplers.state import Configuration

#: A box: its low corner, and its sides.
Extent = tuple[Point, Point]

_NEXT, _TURN = 2 * BATCH, 2 * BATCH + 1
_NO_WORD = 2**32
_LEAST_FILLED = 0.6  # of the box in which the trials fall


class ScreenedGibbs(NamedTuple):
    """Two batches of trials, and the update that uses the first."""

    in_turn: bool
    fills_box: bool  # whether every trial lies in the region
    box: Point  # in which trials fall: its low corner, then its sides
    r2: float  # in steps
    allowed: NDArray[np.int8]  # for each last byte, the most neighbours that a trial can survive
    batch: NDArray[np.int64]  # the trials; the next of them; the next point in turn
    points: Floats
    places: NDArray[np.int32]
    slack: NDArray[np.int8]
    ahead: NDArray[np.int64]  # a word whose loss the slack allows for; then the spare trials
    streams: State  # four generators, or zeros until they are first needed

    def update(self, target: Target, x: Configuration, rng: State) -> bool:
        batch, places, grid, n, u = self.batch, self.places, x.grid, x.size[0], np.uint64
        index = batch[_TURN] if self.in_turn else as_int(bits(rng) >> u(32)) * n >> 32
        batch[_TURN] = turn = index + 1 if index + 1 < n else 0
        slot = x.slots[u(index)] + 0
        old, gone, before = point_at(grid, slot), word_at(grid, slot), -1
        if slot >> 3 < grid.cells:  # before it is hidden, or the search would wait for that store
            before = _count(self, target, grid, gone, first_around(grid, gone, slot >> 3)) - 1
        hide(grid, slot)
        lane, left, spare = batch[_NEXT], TRIALS, self.ahead[1]
        if gone != self.ahead[0]:
            spare = slacken(places, self.slack, gone, self.r2)
        while True:
            lane += lowest_bit(spare >> lane)
            if lane == BATCH:
                if left < 0:
                    restore(grid, slot, old)
                    batch[_NEXT] = BATCH
                    return False
                lane, left, spare = 0, left - BATCH, _refill(self, grid, rng)
                continue
            at, lane = u(lane), lane + 1
            point, word = (self.points[at], self.points[at + u(BATCH)]), places[at] + 0
            if not (self.fills_box or covers(target.region, point)):
                continue
            count = _count(self, target, grid, word, places[at + u(FIRST)] + 0)
            byte = batch[at] & 255
            if (count | before) >= 0:
                if count <= self.allowed[byte + 1]:
                    x.totals[1] += count - before
                    break
                if count > self.allowed[byte]:
                    continue
            delta = effect(target, grid, point, 0)
            if _is_kept(self, target, delta, byte, rng):
                lost = effect(target, grid, old, 0)
                for j in range(1, len(delta)):
                    x.totals[j] += delta[j] - lost[j]
                break
        if self.in_turn:  # now, as loads after the insertion may wait for its store
            self.ahead[0] = coming = word_at(grid, x.slots[u(turn)] + 0)
            self.ahead[1] = slacken(places, self.slack, coming, self.r2)
        release(grid, slot, old)
        x.slots[u(index)] = insert_in(grid, places[at + u(HOME)] + 0, point, word)
        batch[_NEXT] = lane
        return True

    def restarted(self, volume: float, afresh: bool) -> "ScreenedGibbs":
        if afresh:
            self.batch[_NEXT], self.batch[_TURN] = BATCH, 0
            self.ahead[0], self.streams[0], self.streams[1] = _NO_WORD, 0, 0
        return self

    def resume(self, grid: Grid) -> None:
        """Find the places of trials that were copied into `batch`."""
        for draws in self.batch[:_NEXT].reshape(2, BATCH).copy():
            _push(self, draws, grid.scale[0] * STEPS, grid.shape[1])


@inline
def _count(move: ScreenedGibbs, target: Target, grid: Grid, word: int, first: int) -> int:
    """Count a packed location's neighbours, or return -1 if that may not give its effect."""
    if len(target.weights) > 2 or links_around(grid.link, first, grid.shape[1]):
        return -1
    return coarse_count(grid.coarse, first, grid.shape[1], grid.narrow, word, move.r2)


@inline
def _is_kept(move: ScreenedGibbs, target: Target, delta: Point, byte: int, rng: State) -> bool:
    """Judge a trial that was searched in full, by the rule for those that were not."""
    if len(delta) == 2 and delta[1] <= move.allowed[byte + 1]:
        return True
    return is_kept(log_intensity(target, delta) - target.log_bound, byte, rng)


@inline
def _refill(move: ScreenedGibbs, grid: Grid, rng: State) -> int:
    """Move on to the second batch, and draw another. Return a bit for each trial that may pass."""
    batch, points, places, row = move.batch, move.points, move.places, grid.shape[1]
    spare = screen_next(
        batch, places, move.slack, move.allowed, grid.coarse, row, grid.narrow, move.r2
    )
    take_next(batch, points, places)
    if not move.streams[0] | move.streams[1]:  # nothing has been drawn yet
        spare = -1 << BATCH
        for k in range(len(move.streams)):
            move.streams[k] = bits(rng)
    fill_bits(move.streams, batch, BATCH, BATCH)
    locate_next(batch, points, places, move.box, grid.scale[0] * STEPS, row)
    return spare


@kernel
def _push(move: ScreenedGibbs, draws: NDArray[np.int64], scale: float, row: int) -> None:
    """Move on to the second batch, and put some trials in its place."""
    take_next(move.batch, move.points, move.places)
    for lane in range(BATCH):
        move.batch[BATCH + lane] = draws[lane]
    locate_next(move.batch, move.points, move.places, move.box, scale, row)


def screened_move(
    process: Process, grid: Grid, in_turn: bool, tiles: Extent | None = None
) -> ScreenedGibbs | None:
    """Return the move with an empty batch, or None if it does not suit a process.

    `tiles` is the box around a pair of them, if it is to run in those.
    """
    (low, sides), repulsion = tiles or process.extent, process.repulsion
    filled = 1.0 if tiles else process.volume / math.prod(sides)
    if not (repulsion and process.expected and len(grid.coarse)) or filled < _LEAST_FILLED:
        return None
    if max(grid.shape) > MOST_CELLS:
        return None
    r2, log_factor = repulsion
    allowed = np.minimum(LOG_LEVELS / min(log_factor, -1e-9) + 1e-9, MOST_SLACK)
    batch = np.zeros(_TURN + 1, np.int64)
    batch[_NEXT] = BATCH
    return ScreenedGibbs(
        in_turn=in_turn,
        fills_box=filled >= 1 and not tiles,
        box=(*low, *sides),
        r2=r2 * (grid.scale[0] * STEPS) ** 2,
        allowed=allowed.astype(np.int8),
        batch=batch,
        points=np.zeros(2 * LENGTHS[1]),
        places=np.zeros(2 * LENGTHS[2], np.int32),
        slack=np.zeros(BATCH, np.int8),
        ahead=np.array([_NO_WORD, 0], np.int64),
        streams=np.zeros(16, np.uint64),
    )
