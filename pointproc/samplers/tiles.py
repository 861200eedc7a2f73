"""Two distant tiles of a window, laid side by side in a small frame of their own.

Each tile has a halo of points that stay put. The usual moves run in the frame, whose grid fits
in the cache. Points can jump between the two tiles, so a fixed number still mixes at long range.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import either, inline, kernel
from mcmc.xoshiro import State, uniform
from pointproc.geometry.grid import Grid, has_room, point_at
from pointproc.geometry.vector import Point, replaced, row_of, wrapped
from pointproc.geometry.window import Floats, covers
from pointproc.models.system import Kinds
from pointproc.models.target import Target, Vector, added, change
from pointproc.samplers.state import Configuration, append, kind_at, place

Indices = NDArray[np.int64]


class Tiling(NamedTuple):
    """A chequerboard. Along an axis, tile i begins at ``i * width - shift``."""

    width: Point
    shift: Point
    shape: tuple[int, ...]
    halo: float
    sides: Point  # of the window's bounding box
    period: Point


class Frame(NamedTuple):
    """Where the two tiles lie in the frame. It is the region in which points move."""

    low: tuple[Point, Point]
    sides: tuple[Point, Point]  # less what lies outside the bounding box
    first_share: float  # of the volume
    seam: float  # the x at which the second tile's halo begins
    origin: tuple[Point, Point]  # added to a location in the frame, gives that in the window
    period: Point

    def locate(self, share: float, rng: State) -> Point:
        second = share >= self.first_share
        along = (share - either(second, self.first_share, 0.0)) / either(
            second, 1 - self.first_share, self.first_share
        )
        point = self.low[0]
        for axis in range(len(point)):
            low = either(second, self.low[1][axis], self.low[0][axis])
            side = either(second, self.sides[1][axis], self.sides[0][axis])
            point = replaced(point, axis, low + side * (uniform(rng) if axis else along))
        return point

    def covers(self, point: Point) -> bool:
        half, inside = int(point[0] >= self.seam), True
        for axis in range(len(point)):
            offset = point[axis] - self.low[half][axis]
            inside &= (offset >= 0) & (offset < self.sides[half][axis])
        return inside


@inline
def _in_window(frame: Frame, point: Point) -> Point:
    origin = frame.origin[int(point[0] >= frame.seam)]
    for axis in range(len(point)):
        point = replaced(point, axis, point[axis] + origin[axis])
    return wrapped(point, frame.period)


class FramedTrend(NamedTuple):
    """A trend, for locations in a frame."""

    trend: Any
    frame: Frame

    def added(self, grid: Grid, point: Point, kind: int) -> Vector:
        return added(self.trend, grid, _in_window(self.frame, point), kind)


class Fenced(NamedTuple):
    """An interaction with one more statistic, to be forbidden: points outside a polygon."""

    interaction: Any
    region: Any
    frame: Frame

    def added(self, grid: Grid, point: Point, kind: int) -> Vector:
        outside = 0.0 if covers(self.region, _in_window(self.frame, point)) else 1.0
        return added(self.interaction, grid, point, kind) + (outside,)  # noqa: RUF005


@inline
def _is_inner(tiling: Tiling, axis: int, offset: float) -> bool:
    return (offset > tiling.halo) & (offset < tiling.width[axis] - tiling.halo)


@inline
def _bucket(tiling: Tiling, point: Point) -> int:
    """Return twice the number of a point's tile, plus one unless it is in a neighbour's halo."""
    tile, inner = 0, True
    for axis in range(len(point)):
        shifted = point[axis] + tiling.shift[axis]
        index = int(shifted * (1 / tiling.width[axis]))
        inner &= _is_inner(tiling, axis, shifted - index * tiling.width[axis])
        if index >= tiling.shape[axis]:
            index = index - tiling.shape[axis] if len(tiling.period) else index - 1
        tile = tile * tiling.shape[axis] + index
    return 2 * tile + inner


@kernel
def sort_into_tiles(
    tiling: Tiling, points: Floats, kinds: Kinds, starts: Indices, out: Floats, out_kinds: Kinds
) -> None:
    """Sort by tile, each one's rim first. `starts` holds zeros, two for each tile and two more."""
    for row in range(len(points)):
        starts[np.uint64(_bucket(tiling, row_of(points, row, tiling.width)) + 2)] += 1
    for bucket in range(1, len(starts)):
        starts[bucket] += starts[bucket - 1]
    for row in range(len(points)):
        point = row_of(points, row, tiling.width)
        following = np.uint64(_bucket(tiling, point) + 1)
        at = np.uint64(starts[following])
        for axis in range(len(point)):
            out[at, axis] = point[axis]
        out_kinds[at] = kinds[row]
        starts[following] += 1


@inline
def _in_frame(tiling: Tiling, frame: Frame, half: int, point: Point) -> tuple[Point, bool]:
    """Return a point of the window in one half of the frame, and whether it lies within that."""
    inside = True
    for axis in range(len(point)):
        start = half * frame.seam * (axis == 0)
        value = point[axis] - frame.origin[half][axis]
        if len(tiling.period):
            value += tiling.sides[axis] * (
                int(value < start) - int(value >= start + tiling.sides[axis])
            )
        inside &= (value >= start) & (value < start + tiling.width[axis] + 2 * tiling.halo)
        point = replaced(point, axis, value)
    return point, inside


@kernel
def load(
    tiling: Tiling,
    target: Target,
    x: Configuration,
    half: int,
    points: Floats,
    kinds: Kinds,
    movable: int,
    count: bool,
) -> bool:
    """Add points, the last `movable` of them a tile's own. Tell whether the grid had room.

    With `count`, what the tile's points add to the statistics goes into the totals.
    """
    for row in range(len(points)):
        if not has_room(x.grid):
            return False
        point, inside = _in_frame(tiling, target.region, half, row_of(points, row, tiling.width))
        kind = int(kinds[row]) + 0
        if row < len(points) - movable:
            if inside:
                place(target, x.grid, point, kind)
        elif count:
            append(target, x, point, kind, change(target, x.grid, point, kind))
        else:
            x.slots[x.size[0]] = place(target, x.grid, point, kind)
            x.size[0] += 1
    return True


@kernel
def unload(
    tiling: Tiling, target: Target, x: Configuration, ends: Indices, out: Floats, kinds: Kinds
) -> None:
    """Write out the points that could move: each tile's rim, then the rest, as `ends` tells."""
    frame = target.region
    for writing in range(2):
        for i in range(x.size[0]):
            point = point_at(x.grid, x.slots[i] + 0)
            half, inner = int(point[0] >= frame.seam), True
            for axis in range(len(point)):
                offset = point[axis] - tiling.halo - half * frame.seam * (axis == 0)
                inner &= _is_inner(tiling, axis, offset)
            if not writing:
                ends[2 * half + inner + 1] += 1
                continue
            at, point = np.uint64(ends[2 * half + inner]), _in_window(frame, point)
            for axis in range(len(point)):
                out[at, axis] = min(max(point[axis], 0.0), tiling.sides[axis])
            kinds[at] = kind_at(target, x.grid, x.slots[i] + 0)
            ends[2 * half + inner] += 1
        for part in range(1, 5 * (1 - writing)):
            ends[part] += ends[part - 1]
