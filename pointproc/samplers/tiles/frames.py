"""Two distant tiles of a window, laid side by side in a small frame of their own.

Each tile has a halo of points that stay put. The usual moves run in the frame, whose grid fits
in the cache. Points can jump between the two tiles, so a fixed number still mixes at long range.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import as_int, inline, kernel
from mcmc.xoshiro import State, uniform
from pointproc.geometry.arithmetic.vector import Point, prefetch, replaced, row_of, wrapped
from pointproc.geometry.neighbourhood.grid import Grid
from pointproc.geometry.window import Floats, covers
from pointproc.models.compiled.sinks import Sink, Vector, change, emit
from pointproc.models.compiled.target import covariates_at
from pointproc.models.interaction import Types

Indices = NDArray[np.int64]

LOW, SIDES, ORIGIN, SHARES = range(4)


class Tiling(NamedTuple):
    """A chequerboard. Along an axis, tile i begins at ``i * width - shift``."""

    width: Point
    shift: Point
    shape: tuple[int, ...]
    halo: float
    sides: Point  # of the window's bounding box
    period: Point


class Frame(NamedTuple):
    """Where the two tiles lie in the frame. It is the region in which points move.

    For each tile, `table` has four rows: its low corner, its sides within the window's bounding
    box, the origin that turns a location in the frame into one in the window, and the share of
    the volume at which it begins, then its length in x per share. Each pair overwrites it.
    """

    table: Floats
    seam: float  # the x at which the second tile's halo begins
    like: Point  # gives the dimension
    period: Point

    def locate(self, share: float, rng: State) -> Point:
        half = as_int(share >= entry(self, 1, SHARES, 0))
        along = (share - entry(self, half, SHARES, 0)) * entry(self, half, SHARES, 1)
        point = replaced(self.like, 0, entry(self, half, LOW, 0) + along)
        for axis in range(1, len(point)):
            offset = entry(self, half, SIDES, axis) * uniform(rng)
            point = replaced(point, axis, entry(self, half, LOW, axis) + offset)
        return point

    def covers(self, point: Point) -> bool:
        half, inside = as_int(point[0] >= self.seam), True
        for axis in range(len(point)):
            offset = point[axis] - entry(self, half, LOW, axis)
            inside &= (offset >= 0) & (offset < entry(self, half, SIDES, axis))
        return inside


@inline
def entry(frame: Frame, half: int, row: int, axis: int) -> float:
    """Return a number from a frame's table."""
    return frame.table[np.uint64((4 * half + row) * len(frame.like) + axis)]


@inline
def in_window(frame: Frame, point: Point) -> Point:
    """Return the location in the window of one in the frame."""
    half = as_int(point[0] >= frame.seam)
    for axis in range(len(point)):
        point = replaced(point, axis, point[axis] + entry(frame, half, ORIGIN, axis))
    return wrapped(point, frame.period)


class FramedTrend(NamedTuple):
    """A trend, for locations in a frame."""

    trend: Any
    frame: Frame

    def covariates_at(self, point: Point) -> Vector:
        return covariates_at(self.trend, in_window(self.frame, point))


class InPolygon(NamedTuple):
    """An interaction with one more statistic, to be forbidden: points outside a polygon."""

    interaction: Any
    region: Any
    frame: Frame
    last: int  # the number of that statistic

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        sink = emit(sink, self.last, not covers(self.region, in_window(self.frame, point)))
        return change(self.interaction, grid, point, type_, sink)


@inline
def is_inner(tiling: Tiling, axis: int, offset: float) -> bool:
    """Tell whether an offset from a tile's corner is clear of the neighbours' halos."""
    return (offset > tiling.halo) & (offset < tiling.width[axis] - tiling.halo)


@inline
def _bucket(tiling: Tiling, point: Point) -> int:
    """Return twice the number of a point's tile, plus one unless it is in a neighbour's halo."""
    tile, inner = 0, True
    for axis in range(len(point)):
        shifted = point[axis] + tiling.shift[axis]
        index = as_int(shifted * (1 / tiling.width[axis]))
        inner &= is_inner(tiling, axis, shifted - index * tiling.width[axis])
        if index >= tiling.shape[axis]:
            index = index - tiling.shape[axis] if len(tiling.period) else index - 1
        tile = tile * tiling.shape[axis] + index
    return 2 * tile + inner


@kernel
def count_buckets(tiling: Tiling, points: Floats, runs: Indices, counts: Indices) -> None:
    """Count the points of some (start, stop) runs in each tile's rim, and in the rest of it."""
    for run in range(len(runs)):
        for row in range(runs[run, 0], runs[run, 1]):
            counts[np.uint64(_bucket(tiling, row_of(points, row, tiling.width)))] += 1


@kernel
def fill_buckets(
    tiling: Tiling,
    points: Floats,
    types: Types,
    runs: Indices,
    starts: Indices,
    out: Floats,
    out_types: Types,
) -> None:
    """Copy the points that `count_buckets` counted, each to the next place in its bucket."""
    for run in range(len(runs)):
        for row in range(runs[run, 0], runs[run, 1]):
            point = row_of(points, row, tiling.width)
            bucket = np.uint64(_bucket(tiling, point))
            at = np.uint64(starts[bucket])
            for axis in range(len(point)):
                out[at, axis] = point[axis]
            out_types[at] = types[row]
            prefetch(out, (at + 8) * len(point))
            starts[bucket] += 1
