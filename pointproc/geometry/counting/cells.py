"""Points sorted into cells, for finding all close pairs of a fixed pattern.

Cells are at least the search radius wide and numbered row by row, so the three cells of a row
that can hold a point's partners are one run of the sorted points. An empty layer of cells
surrounds the rest; on a torus it holds copies of the points on the opposite side.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import as_int, either, inline, kernel
from pointproc.geometry.arithmetic.vector import LANES, Point, prefetch, replaced, row_of
from pointproc.geometry.window import Floats, Window

Keys = NDArray[np.int64]
Indices = NDArray[np.int32]

_OCCUPANCY = 1.3  # points in a cell: a run of three then nearly always fits in one vector
_CROWDED = 32  # mean company in a cell above which wide cells are given up for exact ones
_BLOCK = 13  # bits of a key that tell the cells of a block apart


class Cells(NamedTuple):
    """Points in the order of their cells."""

    coordinates: Floats  # (axis, point), flattened; each axis is padded by a vector's length
    keys: Keys  # the cell of each point
    order: Indices  # the row that each point came from; for a copy, -1 - row
    starts: Indices  # the first point of each cell; empty if there are too many cells to list
    rows: tuple[int, ...]  # from a cell to the middle of each later run that can hold partners
    origin: Point
    period: Point


@inline
def first_in(cells: Cells, key: int, after: int) -> int:
    """Return the first point in cell `key` or later, given that it comes after point `after`."""
    if len(cells.starts):
        return cells.starts[np.uint64(key)] + 0
    low, step = after, 4
    while low + step < len(cells.keys) and cells.keys[low + step] < key:
        low, step = low + step, 2 * step
    high = min(low + step, len(cells.keys))
    while high - low > 1:
        middle = (low + high) >> 1
        if cells.keys[middle] < key:
            low = middle
        else:
            high = middle
    return high


@kernel
def _extent(points: Floats, like: Point) -> tuple[Point, Point]:
    low = high = row_of(points, 0, like)
    for row in range(len(points)):
        for axis in range(len(like)):
            value = points[row, axis]
            low = replaced(low, axis, either(value < low[axis], value, low[axis]))
            high = replaced(high, axis, either(value > high[axis], value, high[axis]))
    return low, high


@kernel
def _number(points: Floats, low: Point, scale: Point, shape: tuple[int, ...], keys: Keys) -> None:
    for row in range(len(points)):
        key = 0
        for axis in range(len(low)):
            place = (points[row, axis] - low[axis]) * scale[axis]
            place = either(place < shape[axis] - 1, place, shape[axis] - 1.0)
            key = key * (shape[axis] + 2) + as_int(either(place > 0, place, 0.0)) + 1
        keys[row] = key


@inline
def _put(points: Floats, keys: Keys, copied: Keys, row: int, cells: Cells, at: int) -> None:
    """Write a point, or one of the copies that follow the points, to a place in `cells`."""
    stride, origin = len(cells.order) + LANES, row
    cells.keys[np.uint64(at)] = keys[np.uint64(row)]
    if row >= len(points):
        row = copied[row - len(points)]
        origin = -1 - row
    cells.order[np.uint64(at)] = origin
    for axis in range(len(cells.origin)):
        cells.coordinates[np.uint64(axis * stride + at)] = points[np.uint64(row), axis]


@kernel
def _gather(points: Floats, keys: Keys, copied: Keys, rows: Keys, cells: Cells) -> None:
    for at in range(len(rows)):
        _put(points, keys, copied, rows[at] + 0, cells, at)


@kernel
def _into_blocks(points: Floats, keys: Keys, copied: Keys, ends: Keys, cells: Cells) -> None:
    """Sort by blocks of cells. `ends` holds zeros, and gets 0 and then the end of each block."""
    for key in keys:
        ends[np.uint64((key >> _BLOCK) + 2)] += 1
    for block in range(1, len(ends)):
        ends[block] += ends[block - 1]
    for row in range(len(keys)):
        following = np.uint64((keys[row] >> _BLOCK) + 1)
        at = ends[following] + 0
        ends[following] = at + 1
        _put(points, keys, copied, row, cells, at)
        prefetch(cells.keys, at + 8)  # the processor cannot follow so many streams itself
        prefetch(cells.order, at + 16)
        for axis in range(len(cells.origin)):
            prefetch(cells.coordinates, axis * (len(keys) + LANES) + at + 8)


@kernel
def _within_blocks(ends: Keys, cells: Cells, spare: Cells) -> int:
    """Sort each block, and fill `starts`, which holds zeros. Return the sum of squared counts.

    A block fits in the cache, so the two sorts are quicker than one.
    """
    starts, stride, room, crowding = cells.starts, len(cells.order) + LANES, len(spare.order), 0
    for block in range(len(ends) - 2):
        first, total = ends[block], ends[block]
        for i in range(ends[block + 1] - first):
            at = np.uint64(first + i)
            spare.keys[i], spare.order[i] = cells.keys[at], cells.order[at]
            starts[np.uint64(cells.keys[at] + 1)] += 1
            for axis in range(len(cells.origin)):
                value = cells.coordinates[np.uint64(axis * stride + first + i)]
                spare.coordinates[np.uint64(axis * room + i)] = value
        for cell in range((block << _BLOCK) + 1, min((block + 1 << _BLOCK) + 1, len(starts))):
            count, starts[np.uint64(cell)] = starts[np.uint64(cell)] + 0, total
            crowding, total = crowding + count * count, total + count
        for i in range(ends[block + 1] - first):
            following = np.uint64(spare.keys[i] + 1)
            to = starts[following] + 0
            starts[following] = to + 1
            cells.keys[np.uint64(to)], cells.order[np.uint64(to)] = spare.keys[i], spare.order[i]
            for axis in range(len(cells.origin)):
                value = spare.coordinates[np.uint64(axis * room + i)]
                cells.coordinates[np.uint64(axis * stride + to)] = value
    return crowding


def _strides(shape: tuple[int, ...]) -> list[int]:
    return [math.prod(m + 2 for m in shape[axis + 1 :]) for axis in range(len(shape))]


def _with_copies(keys: Keys, shape: tuple[int, ...], periodic: bool) -> tuple[Keys, Keys]:
    """Add the keys of copies beyond the edges of a torus. Also return the rows they copy."""
    n, copied = len(keys), np.empty(0, np.int64)
    for m, stride in zip(shape, _strides(shape), strict=True):
        if periodic and m > 1:
            index = keys // stride % (m + 2)
            edge = np.flatnonzero((index == 1) | (index == m))
            shift = np.where(index[edge] == 1, m * stride, -m * stride)
            edge_rows = edge.copy()
            edge_rows[edge >= n] = copied[edge[edge >= n] - n]
            keys = np.concatenate([keys, keys[edge] + shift.astype(keys.dtype)])
            copied = np.concatenate([copied, edge_rows])
    return keys, copied


def _shape(sides: Point, width: float, periodic: bool) -> tuple[int, ...]:
    shape = (max(int(side / width), 1) for side in sides)
    return tuple(1 if periodic and m < 3 else m for m in shape)


def _exact_keys(
    points: Floats, low: Point, sides: Point, width: float, periodic: bool
) -> tuple[Keys, tuple[int, ...]]:
    """Number cells no wider than needed, with each run of empty slabs shrunk to one."""
    keys, shape = np.zeros(len(points), np.int64), []
    most = int(2 ** (62 / len(sides))) - 3
    for values, start, side, m in zip(
        points.T, low, sides, _shape(sides, width, periodic), strict=True
    ):
        slab = np.clip(((values - start) * (m / side)).astype(np.int64), 0, m - 1)
        used, where = np.unique(np.append(slab, [0, m - 1]), return_inverse=True)
        rank = np.minimum(np.diff(used, prepend=0), 2).cumsum()
        rank //= rank[-1] // most + 1
        shape.append(int(rank[-1]) + 1)
        keys = keys * (shape[-1] + 2) + rank[where[:-2]] + 1
    return keys, tuple(shape)


@functools.lru_cache(maxsize=64)  # or a count of 100 points spends a quarter of its time here
def _later_runs(shape: tuple[int, ...]) -> tuple[int, ...]:
    strides = _strides(shape)
    offsets = (
        sum(step * stride for step, stride in zip(steps, strides, strict=False))
        for steps in itertools.product((-1, 0, 1), repeat=len(shape) - 1)
    )
    return tuple(offset for offset in offsets if offset > 0)


def _empty(n: int, shape: tuple[int, ...], low: Point, window: Window) -> Cells:
    # One allocation: the C library would hand several back to the system, to be mapped afresh.
    end = len(shape) * (n + LANES)
    memory = np.empty(end + n + (n + 1) // 2)
    coordinates = memory[:end].reshape(len(shape), -1)
    coordinates[:, n:] = 0.0
    return Cells(
        coordinates=coordinates.ravel(),
        keys=memory[end : end + n].view(np.int64),
        order=memory[end + n :].view(np.int32)[:n],
        starts=np.empty(0, np.int32),
        rows=_later_runs(shape),
        origin=low,
        period=window.lengths if window.periodic else (),
    )


def sort_into_cells(points: Floats, window: Window, radius: float) -> Cells:
    """Prepare at least one point for a search of pairs up to `radius` apart."""
    n, periodic = len(points), window.periodic
    points = points.view()
    points.flags.writeable = False  # one compiled form serves all callers
    if periodic:
        low, sides = window.low, window.lengths
    else:
        low, high = _extent(points, window.lengths)
        sides = tuple(most - least for least, most in zip(low, high, strict=True))
    longest = max(sides) or 1.0
    needed = min(radius, longest) * 1.0001 + 1e-14 * longest  # covers rounding in the keys
    sides = tuple(side or needed for side in sides)
    width = max(needed, (math.prod(sides) * _OCCUPANCY / n) ** (1 / len(sides)))
    while math.prod(shape := _shape(sides, width, periodic)) > n:
        width *= 1.2
    size = math.prod(m + 2 for m in shape)
    keys: Any = np.empty(n, np.int32 if size < 2**31 else np.int64)
    _number(points, low, tuple(m / side for m, side in zip(shape, sides, strict=True)), shape, keys)
    keys, copied = _with_copies(keys, shape, periodic)
    cells = _empty(len(keys), shape, low, window)
    cells = cells._replace(starts=np.zeros(size + 3, np.int32))
    ends = np.zeros((len(cells.starts) >> _BLOCK) + 3, np.int64)
    _into_blocks(points, keys, copied, ends, cells)
    spare = _empty(int((ends[1:] - ends[:-1]).max()), shape, low, window)
    if _within_blocks(ends, cells, spare) > _CROWDED * n and width > 2 * needed:
        keys, shape = _exact_keys(points, low, sides, needed, periodic)
        keys, copied = _with_copies(keys, shape, periodic)
        cells = _empty(len(keys), shape, low, window)
        _gather(points, keys, copied, np.argsort(keys), cells)
    return cells
