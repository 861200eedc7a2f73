"""The Gibbs sampler where each close pair has one factor, as in the plane's Strauss process.

Most trials fail, and a lower bound on their neighbours shows that for a fifth of the cost of a
search. So trials are drawn in batches and screened in 16 bits, and only the others are judged in
full. Their cells are known by then, so that the next update need not wait for them to be worked
out. The screen decides no trial differently, so the chain is that of the plain algorithm.

A trial is one random word. Its halves lead the two coordinates, and its last byte the uniform
number that its chance must exceed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import inline
from mcmc.xoshiro import State, bits, fill_bits, fraction, rotated
from pointproc.geometry.arithmetic.vector import Point, lowest_bit, replaced
from pointproc.geometry.neighbourhood.coarse import (
    BATCH,
    MOST_CELLS,
    STEPS,
    coarse_lanes,
    locate_words,
    uncrowded_lanes,
)
from pointproc.geometry.neighbourhood.grid import (
    Grid,
    count_roughly,
    hide,
    insert,
    point_at,
    release,
    restore,
    word_at,
)
from pointproc.geometry.window import covers
from pointproc.models.compiled.sinks import Vector
from pointproc.models.compiled.target import Target, effect, log_intensity
from pointproc.models.process import Process
from pointproc.samplers.moves.gibbs import LOG_LEVELS, TRIALS, is_kept
from pointproc.samplers.state import Configuration

_NEXT, _TURN, _OPEN = BATCH, BATCH + 1, 3 * BATCH
_LEAST_FILLED = 0.6  # of the box in which the trials fall


class ScreenedGibbs(NamedTuple):
    """A batch of trials, and the update that uses it."""

    in_turn: bool
    fills_box: bool  # whether every trial lies in the region
    low: Point  # of the box in which trials fall
    sides: Point
    r2: float  # in steps
    allowed: NDArray[np.uint8]  # for each last byte, the most neighbours that a trial can survive
    batch: NDArray[np.int64]  # the trials; the next of them; the next point in turn
    places: NDArray[np.int32]  # as `locate_words` fills it; a bit for each trial that is open
    streams: State  # four generators, or zeros until they are first needed

    def update(self, target: Target, x: Configuration, rng: State) -> bool:
        batch, places, grid, n = self.batch, self.places, x.grid, x.size[0]
        index = batch[_TURN] if self.in_turn else np.int64(bits(rng) >> np.uint64(32)) * n >> 32
        batch[_TURN] = index + 1 if index + 1 < n else 0
        slot = x.slots[np.uint64(index)] + 0
        old, gone = point_at(grid, slot), word_at(grid, slot)
        hide(grid, slot)
        lost = _effect(self, target, grid, old, gone, slot >> 3)
        lane, last = batch[_NEXT], batch[_NEXT] + TRIALS
        undecided = places[_OPEN] | coarse_lanes(places, gone, self.r2)
        while True:
            lane += lowest_bit((undecided | 1 << BATCH) >> lane)
            if lane == BATCH:
                lane, last, undecided = 0, last - BATCH, _refill(self, grid, rng)
                if last < 0:
                    restore(grid, slot, old)
                    batch[_NEXT] = BATCH
                    return False
                continue
            at, home, lane = np.uint64(lane), places[np.uint64(2 * BATCH + lane)] + 0, lane + 1
            word, place = np.uint64(batch[at]), places[at] + 0
            point = (
                self.low[0] + fraction(word) * self.sides[0],
                self.low[1] + fraction(rotated(word, 32)) * self.sides[1],
            )
            if self.fills_box or covers(target.region, point):
                delta, byte = _effect(self, target, grid, point, place, home), batch[at] & 255
                if len(delta) == 2 and delta[1] <= self.allowed[byte + 1]:
                    break
                if is_kept(log_intensity(target, delta) - target.log_bound, byte, rng):
                    break
        for j in range(1, len(delta)):
            x.totals[j] += delta[j] - lost[j]
        release(grid, slot, old)
        x.slots[np.uint64(index)] = insert(grid, point, home)
        batch[_NEXT], places[_OPEN] = lane, undecided
        return True


@inline
def _effect(
    move: ScreenedGibbs, target: Target, grid: Grid, point: Point, word: int, block: int
) -> Vector:
    """Return a point's effect. Its packed location and its cell are enough if that is n and t."""
    if len(target.weights) == 2 and np.uint64(block) < np.uint64(grid.cells):
        count = count_roughly(grid, word, block, move.r2)
        if count >= 0:
            return replaced(replaced(target.weights, 0, 1.0), 1, count)
    return effect(target, grid, point, 0)


@inline
def _refill(move: ScreenedGibbs, grid: Grid, rng: State) -> int:
    """Draw a batch of trials. Return a bit for each that the screen cannot reject."""
    scale, row = grid.scale[0] * STEPS, grid.shape[1]
    if not move.streams[0] | move.streams[1]:
        for k in range(len(move.streams)):
            move.streams[k] = bits(rng)
    fill_bits(move.streams, move.batch, BATCH)
    box = move.low[0] * scale, move.low[1] * scale, move.sides[0] * scale, move.sides[1] * scale
    locate_words(move.batch, box, row, move.places)
    return uncrowded_lanes(
        grid.coarse, row, grid.narrow, move.r2, move.places, move.batch, move.allowed
    )


def screened_move(process: Process, grid: Grid, in_turn: bool) -> ScreenedGibbs | None:
    """Return the move with an empty batch, or None if it does not suit a process."""
    (low, sides), repulsion = process.extent, process.repulsion
    filled = process.volume / math.prod(sides)
    if not (repulsion and process.expected and len(grid.coarse)) or filled < _LEAST_FILLED:
        return None
    if max(grid.shape) > MOST_CELLS:
        return None
    r2, log_factor = repulsion
    allowed = np.minimum(LOG_LEVELS / min(log_factor, -1e-9) + 1e-9, 255).astype(np.uint8)
    batch, places = np.zeros(_TURN + 1, np.int64), np.full(_OPEN + 1, -1, np.int32)
    batch[_NEXT], streams = BATCH, np.zeros(16, np.uint64)
    return ScreenedGibbs(
        in_turn,
        filled >= 1,
        low,
        sides,
        r2 * (grid.scale[0] * STEPS) ** 2,
        allowed,
        batch,
        places,
        streams,
    )
