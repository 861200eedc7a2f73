"""The kernel that takes pairs of tiles in turn: into a frame, through their updates, and out.

It needs no Python between pairs, so threads do not wait for the interpreter lock.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import as_int, inline, kernel
from mcmc.xoshiro import State, below
from pointproc.geometry.arithmetic.vector import Point, replaced, row_of
from pointproc.geometry.neighbourhood.grid import clear, has_room, point_at
from pointproc.geometry.window import Floats
from pointproc.models.compiled.target import Target, effect
from pointproc.models.interaction import Types
from pointproc.samplers.state import (
    Configuration,
    Snapshots,
    advance,
    append,
    place,
    restarted,
    type_at,
)
from pointproc.samplers.tiles.frames import (
    ORIGIN,
    Frame,
    Indices,
    Tiling,
    entry,
    in_window,
    is_inner,
)

MOVED, START, INNER, END = range(4)
GOING, WORKSPACE_FULL, ROUND_FULL = range(3)


class RoundTables(NamedTuple):
    """The tables of one round. A tile's points move from `before` to `after`, the rim first."""

    tiling: Tiling
    before: Floats
    before_types: Types
    after: Floats
    after_types: Types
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
    in_turn: bool  # whether the move takes the points in their order


class Workspace(NamedTuple):
    """What one thread works with."""

    move: Any
    target: Target
    x: Configuration
    rng: State
    unused: Floats  # takes the one draw of a pair
    kept: Snapshots  # none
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
                as_int(value < start) - as_int(value >= start + tiling.sides[axis])
            )
        inside &= (value >= start) & (value < start + tiling.width[axis] + 2 * tiling.halo)
        point = replaced(point, axis, value)
    return point, inside


@inline
def _load_tile(
    tables: RoundTables, workspace: Workspace, half: int, tile: int, own: bool, count: bool
) -> bool:
    """Add a tile's own points, or those of a neighbour's rim. Tell whether there was room."""
    target, x, moved = workspace.target, workspace.x, tables.rows[tile, MOVED]
    points = tables.after if moved else tables.before
    types = tables.after_types if moved else tables.before_types
    for row in range(tables.rows[tile, START], tables.rows[tile, END if own else INNER]):
        if not has_room(x.grid):
            return False
        point, type_ = row_of(points, row, x.grid.scale), as_int(types[row])
        point, inside = _in_frame(tables.tiling, target.region, half, point)
        if own and count:
            append(target, x, point, type_, effect(target, x.grid, point, type_))
        elif own or inside:
            x.slots[np.uint64(x.size[0])] = place(target, x.grid, point, type_)
            x.size[0] += own
    return True


@inline
def _load(tables: RoundTables, workspace: Workspace, pair: int, count: bool) -> bool:
    """Copy a pair into the workspace. To count each interaction once, it sees earlier colours."""
    x, table = workspace.x, workspace.target.region.table
    clear(x.grid)
    x.size[0] = 0
    for j in range(len(x.totals)):
        x.totals[j] = 0.0
    for j in range(len(table)):
        table[j] = tables.frames[pair, j]
    for word in range(4):
        workspace.rng[word] = tables.states[pair, word]
    for half in range(1 + (tables.pairs[pair, 1] >= 0)):
        own = tables.pairs[pair, half]
        for k in range(tables.neighbours.shape[1]):  # the tile itself is last
            tile = tables.neighbours[own, k]
            seen = tile >= 0 and not (count and tables.colours[tile] > tables.colours[own])
            if seen and not _load_tile(tables, workspace, half, tile, tile == own, count):
                return False
    for i in range(x.size[0] * tables.in_turn):  # an order by place would bias the draws
        other = np.uint64(below(workspace.rng, i + 1))
        x.slots[i], x.slots[other] = x.slots[other], x.slots[i]
    return True


@inline
def _part(tiling: Tiling, frame: Frame, point: Point) -> np.uint64:
    """Return 0 for the first tile's rim, 1 for the rest of it, then 2 and 3 for the second."""
    half, inner = as_int(point[0] >= frame.seam), True
    for axis in range(len(point)):
        inner &= is_inner(tiling, axis, point[axis] - tiling.halo - half * frame.seam * (axis == 0))
    return np.uint64(2 * half + inner)


@inline
def _unload(tables: RoundTables, workspace: Workspace, pair: int) -> None:
    """Write out the points that could move."""
    target, x, ends, tiling = workspace.target, workspace.x, workspace.ends, tables.tiling
    for part in range(4):
        ends[part] = 0
    for i in range(x.size[0]):
        ends[_part(tiling, target.region, point_at(x.grid, x.slots[i] + 0))] += 1
    start = tables.reserved[pair]
    for part in range(4):
        ends[part], start = start, start + ends[part]
    for half in range(1 + (tables.pairs[pair, 1] >= 0)):
        tile = tables.pairs[pair, half]
        tables.rows[tile, MOVED], tables.rows[tile, END] = 1, start if half else ends[2]
        tables.rows[tile, START], tables.rows[tile, INNER] = ends[2 * half], ends[2 * half + 1]
    for i in range(x.size[0]):
        point = point_at(x.grid, x.slots[i] + 0)
        own = _part(tiling, target.region, point)
        row, point = np.uint64(ends[own]), in_window(target.region, point)
        for axis in range(len(point)):
            tables.after[row, axis] = min(max(point[axis], 0.0), tiling.sides[axis])
        tables.after_types[row] = type_at(target, x.grid, x.slots[i] + 0)
        ends[own] += 1


@kernel
def work(tables: RoundTables, workspace: Workspace, stop: int, count: bool, budget: int) -> int:
    """Go on through the pairs before `stop`, for about `budget` updates. Say if memory ran out.

    With `count` nothing is updated, and `changes` gets what each pair adds to the statistics.
    """
    x, at, move = workspace.x, workspace.at, workspace.move
    while at[0] < stop and budget > 0:
        pair, done = at[0], at[1]
        if not done:
            if not _load(tables, workspace, pair, count):
                return WORKSPACE_FULL
            budget -= x.size[0] + 1
        quota = 0 if count else tables.quotas[pair]
        if done < quota:
            move = restarted(move, tables.volumes[pair], not done)
            pause = min(quota, done + max(budget, 1))
            at[1] = advance(
                move,
                workspace.target,
                x,
                workspace.rng,
                workspace.unused,
                quota,
                done,
                pause,
                workspace.kept,
            )
            if at[1] < pause:
                return WORKSPACE_FULL
            budget -= pause - done
        if at[1] == quota:
            if not count:
                if x.size[0] > tables.reserved[pair + 1] - tables.reserved[pair]:
                    return ROUND_FULL
                _unload(tables, workspace, pair)
            for j in range(len(x.totals)):
                tables.changes[pair, j] = x.totals[j]
            at[0], at[1] = pair + 1, 0
    return GOING
