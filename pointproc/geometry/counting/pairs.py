"""Counting and listing close pairs, in time linear in points plus pairs."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mcmc.jit import dispatched, inline, kernel
from mcmc.workers import check_stop
from pointproc.geometry.arithmetic.vector import (
    LANES,
    Point,
    bit_count,
    close_lanes,
    nearest_image,
    replaced,
    store_lanes,
)
from pointproc.geometry.counting.cells import Cells, Indices, first_in, sort_into_cells
from pointproc.geometry.counting.crowds import count_in_crowds
from pointproc.geometry.window import Floats, Window

_COUNTED_AT_ONCE = 2**25  # pairs between two chances for Ctrl-C
_LISTED_AT_ONCE = 2**15  # few enough to stay in the cache
_CROWD = 2000  # points in a cell, from which a tree counts faster


@dispatched
def _take(sink: Any, cells: Cells, i: int, point: Point, j: int, close: int, found: int) -> int:
    """Take the pairs of point i with those from j on whose bits are set; return the new count."""
    raise NotImplementedError


class _Count(NamedTuple):
    unused: int = 0

    def _take(self, cells: Cells, i: int, point: Point, j: int, close: int, found: int) -> int:
        return found + bit_count(close)


class Pairs(NamedTuple):
    """Some unordered pairs, by their rows in the pattern."""

    first: Indices
    second: Indices
    distance: Floats

    def _take(self, cells: Cells, i: int, point: Point, j: int, close: int, found: int) -> int:
        store_lanes(self.first, found, 0, i)
        store_lanes(self.second, found, close, j)
        return found + bit_count(close)


@inline
def _coordinate(cells: Cells, i: int, axis: int) -> float:
    return cells.coordinates[np.uint64(axis * (len(cells.keys) + LANES) + i)]


@inline
def _scan(
    sink: Any, cells: Cells, i: int, point: Point, j: int, stop: int, r2: float, found: int
) -> int:
    while True:  # an empty run is compared too: that is cheaper than a mispredicted branch
        close = close_lanes(
            cells.coordinates, j, len(cells.keys) + LANES, (), point, cells.period, r2
        )
        found = _take(sink, cells, i, point, j, close & ((1 << min(stop - j, LANES)) - 1), found)
        j += LANES
        if j >= stop:
            return found


@kernel
def _search(sink: Any, cells: Cells, r2: float, i: int, enough: int) -> tuple[int, int]:
    """Find the pairs of points from i on, until there are enough. Return next i and count."""
    found = 0
    while i < len(cells.keys) and found < enough:
        if cells.order[np.uint64(i)] >= 0:
            key, point = cells.keys[np.uint64(i)], cells.origin
            for axis in range(len(point)):
                point = replaced(point, axis, _coordinate(cells, i, axis))
            found = _scan(sink, cells, i, point, i + 1, first_in(cells, key + 2, i), r2, found)
            for row in range(len(cells.rows)):
                start = first_in(cells, key + cells.rows[row] - 1, i)
                stop = first_in(cells, key + cells.rows[row] + 2, start - 1)
                found = _scan(sink, cells, i, point, start, stop, r2, found)
        i += 1
    return i, found


@kernel
def _measure(cells: Cells, pairs: Pairs) -> None:
    """Fill in the distances of pairs, and turn their places in `cells` into rows."""
    for k in range(len(pairs.first)):
        i, j, square = pairs.first[k] + 0, pairs.second[k] + 0, 0.0
        for axis in range(len(cells.origin)):
            gap = _coordinate(cells, j, axis) - _coordinate(cells, i, axis)
            square += nearest_image(gap, cells.period, axis) ** 2
        row = cells.order[np.uint64(j)]
        pairs.first[k], pairs.second[k] = cells.order[np.uint64(i)], max(row, -1 - row)
        pairs.distance[k] = math.sqrt(square)


def _batches(sink: Any, cells: Cells, r2: float, size: int) -> Iterator[int]:
    i = 0
    while i < len(cells.keys):
        check_stop()
        i, found = _search(sink, cells, r2, i, size)
        yield found


def _company(cells: Cells) -> float:
    """Return about how many points share a point's cell."""
    some = cells.keys[:: len(cells.keys) // 256 + 1]
    return float(np.mean(cells.keys.searchsorted(some, "right") - cells.keys.searchsorted(some)))


def count_pairs(points: Floats, window: Window, r2: float) -> int:
    """Count the pairs whose squared distance is below r2."""
    if r2 > 1.001 * sum(side * side for side in window.lengths) / (4 if window.periodic else 1):
        return len(points) * (len(points) - 1) // 2
    if len(points) < 2 or not r2 > 0:
        return 0
    cells = sort_into_cells(points, window, math.sqrt(r2))
    if len(points) > _CROWD and _company(cells) > _CROWD:
        return count_in_crowds(points, window, r2)
    return sum(_batches(_Count(), cells, r2, _COUNTED_AT_ONCE))


def list_pairs(points: Floats, window: Window, r2: float) -> Iterator[Pairs]:
    """Yield the pairs whose squared distance is below r2, in batches that reuse their memory."""
    if len(points) < 2 or not r2 > 0:
        return
    size = min(_LISTED_AT_ONCE, len(points) ** 2) + len(points) + LANES
    sink = Pairs(np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size))
    cells = sort_into_cells(points, window, math.sqrt(r2))
    for found in _batches(sink, cells, r2, _LISTED_AT_ONCE):
        pairs = Pairs(sink.first[:found], sink.second[:found], sink.distance[:found])
        _measure(cells, pairs)
        yield pairs


def all_pairs(points: Floats, window: Window, r2: float) -> Pairs:
    """Return `list_pairs` in one piece, for callers that know that there are few."""
    parts = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
    parts += [(a.copy(), b.copy(), d.copy()) for a, b, d in list_pairs(points, window, r2)]
    return Pairs(*map(np.concatenate, zip(*parts, strict=True)))
