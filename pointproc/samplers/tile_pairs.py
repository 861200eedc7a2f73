"""The kernel that takes pairs of tiles in turn: into a frame, through their updates, and out.

It needs no Python between pairs, so threads do not wait for the interpreter lock.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import inline, kernel
from mcmc.xoshiro import State
from pointproc.geometry.grid import clear, has_room, point_at
from pointproc.geometry.vector import Point, replaced, row_of
from pointproc.geometry.window import Floats
from pointproc.models.system import Kinds
from pointproc.models.target import Target, change
from pointproc.samplers.state import Configuration, advance, append, kind_at, place, restarted
from pointproc.samplers.tiles import ORIGIN, Frame, Indices, Tiling, entry, in_window, is_inner

MOVED, START, INNER, END = range(4)
GOING, BENCH_FULL, ROUND_FULL = range(3)


class Round(NamedTuple):
    """The tables of one round. A tile's points move from `before` to `after`, the rim first."""

    tiling: Tiling
    before: Floats
    before_kinds: Kinds
    after: Floats
    after_kinds: Kinds
    rows: Indices  # (tile, 4): whether it has moved, and where it starts, leaves its rim and ends
    colours: Indices  # (tile)
    neighbours: Indices  # (tile, 3^d): distinct tiles, or -1
    pairs: Indices  # (pair, 2): tiles; the second is -1 for one that is left over
    frames: Floats  # (pair, table)
    volumes: Floats  # (pair), times the number of types
    reserved: Indices  # (pair + 1): where each pair's rows of `after` begin
    quotas: Indices  # (pair): updates
    states: NDArray[np.uint64]  # (pair, 4)
    changes: Floats  # (pair, total)


class Bench(NamedTuple):
    """What one thread works with."""

    move: Any
    target: Target
    x: Configuration
    rng: State
    unused: Floats  # takes the one draw of a pair
    ends: Indices
    at: Indices  # the present pair, and the updates made in it


@inline
def _in_frame(tiling: Tiling, frame: Frame, half: int, point: Point) -> tuple[Point, bool]:
    """Return a point of the window in one half of the frame, and whether it lies within that."""
    inside = True
    for axis in range(len(point)):
        start = half * frame.seam * (axis == 0)
        value = point[axis] - entry(frame, half, ORIGIN, axis)
        if len(tiling.period):
            value += tiling.sides[axis] * (
                int(value < start) - int(value >= start + tiling.sides[axis])
            )
        inside &= (value >= start) & (value < start + tiling.width[axis] + 2 * tiling.halo)
        point = replaced(point, axis, value)
    return point, inside


@inline
def _load_tile(board: Round, bench: Bench, half: int, tile: int, own: bool, count: bool) -> bool:
    """Add a tile's own points, or those of a neighbour's rim. Tell whether there was room."""
    target, x, moved = bench.target, bench.x, board.rows[tile, MOVED]
    points = board.after if moved else board.before
    kinds = board.after_kinds if moved else board.before_kinds
    for row in range(board.rows[tile, START], board.rows[tile, END if own else INNER]):
        if not has_room(x.grid):
            return False
        point, kind = row_of(points, row, x.grid.scale), int(kinds[row]) + 0
        point, inside = _in_frame(board.tiling, target.region, half, point)
        if own and count:
            append(target, x, point, kind, change(target, x.grid, point, kind))
        elif own or inside:
            x.slots[np.uint64(x.size[0])] = place(target, x.grid, point, kind)
            x.size[0] += own
    return True


@inline
def _load(board: Round, bench: Bench, pair: int, count: bool) -> bool:
    """Put a pair on the bench. To count each interaction once, it sees only earlier colours."""
    x, table = bench.x, bench.target.region.table
    clear(x.grid)
    x.size[0] = 0
    for j in range(len(x.totals)):
        x.totals[j] = 0.0
    for j in range(len(table)):
        table[j] = board.frames[pair, j]
    for word in range(4):
        bench.rng[word] = board.states[pair, word]
    for half in range(1 + (board.pairs[pair, 1] >= 0)):
        own = board.pairs[pair, half]
        for k in range(board.neighbours.shape[1]):  # the tile itself is last
            tile = board.neighbours[own, k]
            seen = tile >= 0 and not (count and board.colours[tile] > board.colours[own])
            if seen and not _load_tile(board, bench, half, tile, tile == own, count):
                return False
    return True


@inline
def _part(tiling: Tiling, frame: Frame, point: Point) -> np.uint64:
    """Return 0 for the first tile's rim, 1 for the rest of it, then 2 and 3 for the second."""
    half, inner = int(point[0] >= frame.seam), True
    for axis in range(len(point)):
        inner &= is_inner(tiling, axis, point[axis] - tiling.halo - half * frame.seam * (axis == 0))
    return np.uint64(2 * half + inner)


@inline
def _unload(board: Round, bench: Bench, pair: int) -> None:
    """Write out the points that could move."""
    target, x, ends, tiling = bench.target, bench.x, bench.ends, board.tiling
    for part in range(4):
        ends[part] = 0
    for i in range(x.size[0]):
        ends[_part(tiling, target.region, point_at(x.grid, x.slots[i] + 0))] += 1
    start = board.reserved[pair]
    for part in range(4):
        ends[part], start = start, start + ends[part]
    for half in range(1 + (board.pairs[pair, 1] >= 0)):
        tile = board.pairs[pair, half]
        board.rows[tile, MOVED], board.rows[tile, END] = 1, start if half else ends[2]
        board.rows[tile, START], board.rows[tile, INNER] = ends[2 * half], ends[2 * half + 1]
    for i in range(x.size[0]):
        point = point_at(x.grid, x.slots[i] + 0)
        own = _part(tiling, target.region, point)
        row, point = np.uint64(ends[own]), in_window(target.region, point)
        for axis in range(len(point)):
            board.after[row, axis] = min(max(point[axis], 0.0), tiling.sides[axis])
        board.after_kinds[row] = kind_at(target, x.grid, x.slots[i] + 0)
        ends[own] += 1


@kernel
def work(board: Round, bench: Bench, stop: int, count: bool, budget: int) -> int:
    """Go on through the pairs before `stop`, for about `budget` updates. Say if memory ran out.

    With `count` nothing is updated, and `changes` gets what each pair adds to the statistics.
    """
    x, at, move = bench.x, bench.at, bench.move
    while at[0] < stop and budget > 0:
        pair, done = at[0], at[1]
        if not done:
            if not _load(board, bench, pair, count):
                return BENCH_FULL
            budget -= x.size[0] + 1
        quota = 0 if count else board.quotas[pair]
        if done < quota:
            move = restarted(move, board.volumes[pair], not done)
            pause = min(quota, done + max(budget, 1))
            at[1] = advance(move, bench.target, x, bench.rng, bench.unused, quota, done, pause)
            if at[1] < pause:
                return BENCH_FULL
            budget -= pause - done
        if at[1] == quota:
            if not count:
                if x.size[0] > board.reserved[pair + 1] - board.reserved[pair]:
                    return ROUND_FULL
                _unload(board, bench, pair)
            for j in range(len(x.totals)):
                board.changes[pair, j] = x.totals[j]
            at[0], at[1] = pair + 1, 0
    return GOING
