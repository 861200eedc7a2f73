"""Points sorted into cells, for finding all close pairs of a fixed pattern.

Cells are at least the search radius wide and numbered row by row, so the three cells of a row
that can hold a point's partners are one run of the sorted points. An empty layer of cells
surrounds the rest; on a torus it holds copies of the points on the opposite side.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import inline, kernel
from pointproc.geometry.vector import LANES, Point, prefetch
from pointproc.geometry.window import Floats, Window

Keys = NDArray[np.int64]
Indices = NDArray[np.int32]

_OCCUPANCY = 1.3  # points in a cell: a run of three then nearly always fits in one vector
_CROWDED = 32  # mean company in a cell above which wide cells are given up for exact ones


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
def _extent(points: Floats, low: Floats, high: Floats) -> None:
    for axis in range(len(low)):
        least, most = math.inf, -math.inf
        for row in range(len(points)):
            least, most = min(least, points[row, axis]), max(most, points[row, axis])
        low[axis], high[axis] = least, most


@kernel
def _number(points: Floats, low: Point, scale: Point, shape: tuple[int, ...], keys: Keys) -> None:
    for row in range(len(points)):
        key = 0
        for axis in range(len(low)):
            index = int((points[row, axis] - low[axis]) * scale[axis])
            key = key * (shape[axis] + 2) + min(max(index, 0), shape[axis] - 1) + 1
        keys[row] = key


@kernel
def _counting_sort(keys: Keys, starts: Indices, order: Indices) -> int:
    """Fill `order` and `starts`, which holds zeros. Return the sum of the squared cell counts."""
    for key in keys:
        starts[np.uint64(key + 2)] += 1
    crowding = total = 0
    for cell in range(len(starts)):
        crowding += int(starts[cell]) ** 2
        total += starts[cell]
        starts[cell] = total
    for row in range(len(keys)):
        prefetch(starts, keys[min(row + 16, len(keys) - 1)])
        following = np.uint64(keys[row] + 1)
        order[np.uint64(starts[following])] = row
        starts[following] += 1
    return crowding


@kernel
def _gather(points: Floats, keys: Keys, copied: Keys, cells: Cells) -> None:
    n, stride = len(cells.order), len(cells.order) + LANES
    for at in range(n):
        row = cells.order[at] + 0
        cells.keys[at] = keys[np.uint64(row)]
        if row >= len(points):
            row = copied[row - len(points)]
            cells.order[at] = -1 - row
        for axis in range(len(cells.origin)):
            cells.coordinates[np.uint64(axis * stride + at)] = points[np.uint64(row), axis]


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
            keys = np.concatenate([keys, keys[edge] + shift])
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


def sort_into_cells(points: Floats, window: Window, radius: float) -> Cells:
    """Prepare at least one point for a search of pairs up to `radius` apart."""
    n, periodic = len(points), window.periodic
    points = points.view()
    points.flags.writeable = False  # one compiled form serves all callers
    if periodic:
        low, sides = window.low, window.lengths
    else:
        least, most = np.empty((2, window.dimension))
        _extent(points, least, most)
        low, sides = tuple(least.tolist()), tuple((most - least).tolist())
    longest = max(sides) or 1.0
    needed = min(radius, longest) * 1.0001 + 1e-14 * longest  # covers rounding in the keys
    sides = tuple(side or needed for side in sides)
    width = max(needed, (math.prod(sides) * _OCCUPANCY / n) ** (1 / len(sides)))
    while math.prod(shape := _shape(sides, width, periodic)) > n:
        width *= 1.2
    keys = np.empty(n, np.int64)
    _number(points, low, tuple(m / side for m, side in zip(shape, sides, strict=True)), shape, keys)
    keys, copied = _with_copies(keys, shape, periodic)
    starts = np.zeros(math.prod(m + 2 for m in shape) + 3, np.int32)
    order = np.empty(len(keys), np.int32)
    if _counting_sort(keys, starts, order) > _CROWDED * n and width > 2 * needed:
        keys, shape = _exact_keys(points, low, sides, needed, periodic)
        keys, copied = _with_copies(keys, shape, periodic)
        starts, order = np.empty(0, np.int32), np.argsort(keys).astype(np.int32)
    offsets = (
        sum(step * stride for step, stride in zip(steps, _strides(shape), strict=False))
        for steps in itertools.product((-1, 0, 1), repeat=len(shape) - 1)
    )
    cells = Cells(
        coordinates=np.zeros(len(shape) * (len(keys) + LANES)),
        keys=np.empty_like(keys),
        order=order,
        starts=starts,
        rows=tuple(offset for offset in offsets if offset > 0),
        origin=low,
        period=window.lengths if periodic else (),
    )
    _gather(points, keys, copied, cells)
    return cells
