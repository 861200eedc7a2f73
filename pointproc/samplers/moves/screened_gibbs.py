"""The Gibbs sampler where each close pair has one factor, as in the plane's Strauss process.

Most trials fail, and a lower bound on their neighbours shows that for a third of the cost of a
search. So trials are drawn in batches and screened in 16 bits, and only the others are judged in
full. The screen decides no trial differently, so the chain is that of the plain algorithm.

A trial is one random word. Its halves lead the two coordinates, and its last byte the uniform
number that its chance must exceed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import inline
from mcmc.xoshiro import State, bits, fill_bits, fraction, rotated
from pointproc.geometry.arithmetic.vector import Point, lowest_bit
from pointproc.geometry.neighbourhood.coarse import (
    MOST_CELLS,
    STEPS,
    coarse_bound,
    coarse_lanes,
    locate_words,
    packed,
)
from pointproc.geometry.neighbourhood.grid import Grid, restore
from pointproc.geometry.window import covers
from pointproc.models.compiled.target import Target, effect, log_intensity
from pointproc.models.process import Process
from pointproc.samplers.moves.gibbs import LOG_LEVELS, TRIALS, is_kept
from pointproc.samplers.state import Configuration, lift, relocate

_BATCH = 16
_NEXT, _TURN, _OPEN = _BATCH, _BATCH + 1, 2 * _BATCH
_LEAST_FILLED = 0.6  # of the box in which the trials fall


class ScreenedGibbs(NamedTuple):
    """A batch of trials, and the update that uses it."""

    in_turn: bool
    fills_box: bool  # whether every trial lies in the region
    low: Point  # of the box in which trials fall
    sides: Point
    r2: float  # in steps
    allowed: NDArray[np.int32]  # for each last byte, the most neighbours that a trial can survive
    batch: NDArray[np.int64]  # the trials; the next of them; the next point in turn
    places: NDArray[np.int32]  # the trials, packed; their cells; a bit for each that is open
    streams: State  # four generators, or zeros until they are first needed

    def update(self, target: Target, x: Configuration, rng: State) -> bool:
        batch, grid, n = self.batch, x.grid, x.size[0]
        index = batch[_TURN] if self.in_turn else np.int64(bits(rng) >> np.uint64(32)) * n >> 32
        batch[_TURN] = index + 1 if index + 1 < n else 0
        old, scale = lift(target, x, index), grid.scale[0] * STEPS
        gone = packed(int(old.point[0] * scale), int(old.point[1] * scale))
        lane, last = batch[_NEXT], batch[_NEXT] + TRIALS
        undecided = self.places[_OPEN] | coarse_lanes(self.places, _BATCH, gone, self.r2)
        while True:
            lane += lowest_bit((undecided | 1 << _BATCH) >> lane)
            if lane == _BATCH:
                lane, last, undecided = 0, last - _BATCH, _refill(self, grid, rng)
                if last < 0:
                    restore(grid, old.slot, old.point)
                    batch[_NEXT] = _BATCH
                    return False
                continue
            word, lane = np.uint64(batch[np.uint64(lane)]), lane + 1
            point = (
                self.low[0] + fraction(word) * self.sides[0],
                self.low[1] + fraction(rotated(word, 32)) * self.sides[1],
            )
            if self.fills_box or covers(target.region, point):
                delta = effect(target, grid, point, 0)
                log_chance = log_intensity(target, delta) - target.log_bound
                if is_kept(log_chance, int(np.int64(word)) & 255, rng):
                    relocate(target, x, index, old, point, 0, delta)
                    batch[_NEXT], self.places[_OPEN] = lane, undecided
                    return True


@inline
def _refill(move: ScreenedGibbs, grid: Grid, rng: State) -> int:
    """Draw a batch of trials. Return a bit for each that the screen cannot reject."""
    scale, undecided, row = grid.scale[0] * STEPS, 0, grid.shape[1]
    if not move.streams[0] | move.streams[1]:
        for k in range(len(move.streams)):
            move.streams[k] = bits(rng)
    fill_bits(move.streams, move.batch, _BATCH)
    box = move.low[0] * scale, move.low[1] * scale, move.sides[0] * scale, move.sides[1] * scale
    locate_words(move.batch, _BATCH, box, row, move.places)
    for lane in range(_BATCH - 1, -1, -1):
        word, cell = move.places[lane], move.places[_BATCH + lane]
        least = coarse_bound(grid.coarse, cell, row, grid.narrow, word, move.r2)
        undecided = 2 * undecided + (least <= move.allowed[move.batch[lane] & 255])
    return undecided


def screened_move(process: Process, grid: Grid, in_turn: bool) -> ScreenedGibbs | None:
    """Return the move with an empty batch, or None if it does not suit a process."""
    (low, sides), repulsion = process.extent, process.repulsion
    filled = process.volume / math.prod(sides)
    if not (repulsion and process.expected and len(grid.coarse)) or filled < _LEAST_FILLED:
        return None
    if max(grid.shape) > MOST_CELLS:
        return None
    r2, log_factor = repulsion
    allowed = np.minimum(LOG_LEVELS[:-1] / min(log_factor, -1e-9) + 1e-9, 2**20).astype(np.int32)
    batch, places = np.zeros(_TURN + 1, np.int64), np.full(_OPEN + 1, -1, np.int32)
    batch[_NEXT], streams = _BATCH, np.zeros(16, np.uint64)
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
