"""Counting close pairs where each point has thousands, by a dual k-d tree (Gray and Moore 2001).

Two boxes that lie wholly within the radius of each other, or wholly beyond it, need no distances.
Their bounds take the same rounded steps as a distance does, so no count changes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import inline, kernel
from mcmc.workers import check_stop
from pointproc.geometry.arithmetic.vector import LANES, Point, bit_count, close_lanes, replaced
from pointproc.geometry.window import Floats, Window

_LEAF = 48  # points, at most
_AT_ONCE = 2**17  # pairs of boxes between two chances for Ctrl-C


class _Tree(NamedTuple):
    """Node k has the children 2 k and 2 k + 1. The later half of the nodes are leaves."""

    leaves: Floats  # (leaf, axis, point), flattened and padded with NaN
    room: int  # for points in a leaf
    sizes: NDArray[np.int64]
    low: Floats  # (node, axis)
    high: Floats
    like: Point
    period: Point


def _tree(points: Floats, window: Window) -> _Tree:
    n, d = points.shape
    depth = ((n - 1) // _LEAF).bit_length()
    room = -(-n // (LANES << depth)) * LANES
    values = np.full((d, room << depth), np.nan)
    values[:, :n] = points.T
    for level in range(depth):  # NaN is sorted last
        check_stop()
        nodes = values.reshape(d, 1 << level, -1)
        widths = np.fmax.reduce(nodes, axis=2) - np.fmin.reduce(nodes, axis=2)
        keys = nodes[widths.argmax(axis=0), np.arange(1 << level)]
        values = np.take_along_axis(nodes, keys.argpartition(keys.shape[1] // 2)[None], axis=2)
    leaves = values.reshape(d, -1, room).transpose(1, 0, 2)
    sizes = [room - np.isnan(leaves[:, 0]).sum(axis=1)]
    low, high = [np.fmin.reduce(leaves, axis=2)], [np.fmax.reduce(leaves, axis=2)]
    for _ in range(depth):
        for levels, join in ((sizes, np.add), (low, np.fmin), (high, np.fmax)):
            levels.append(join(levels[-1][::2], levels[-1][1::2]))
    tables = (np.concatenate([levels[-1], *levels[::-1]]) for levels in (sizes, low, high))
    size, least, most = map(np.ascontiguousarray, tables)
    period = window.lengths if window.periodic else ()
    return _Tree(leaves.ravel(), room, size, least, most, window.lengths, period)


@inline
def _bounds(tree: _Tree, a: int, b: int) -> tuple[float, float]:
    """Return the least and the greatest squared distance between the points of two boxes."""
    least = most = 0.0
    for axis in range(len(tree.like)):
        ahead = tree.low[b, axis] - tree.high[a, axis]
        behind = tree.low[a, axis] - tree.high[b, axis]
        near, far = max(ahead, behind, 0.0), max(-ahead, -behind)
        if len(tree.period):
            near, far = min(near, tree.like[axis] - far), min(far, tree.like[axis] - near)
        least, most = least + max(near, 0.0) ** 2, most + far * far
    return least, most


@inline
def _between_leaves(tree: _Tree, a: int, b: int, r2: float) -> int:
    """Count the ordered pairs from one leaf to another, or within one."""
    found, point, room = 0, tree.like, tree.room
    first = (a - len(tree.sizes) // 2) * room * len(point)
    second = (b - len(tree.sizes) // 2) * room * len(point)
    for i in range(room):
        for axis in range(len(point)):
            point = replaced(point, axis, tree.leaves[np.uint64(first + axis * room + i)])
        for j in range(second, second + room, LANES):
            found += bit_count(close_lanes(tree.leaves, j, room, (), point, tree.period, r2))
    return found


@kernel
def _descend(tree: _Tree, r2: float, stack: NDArray[np.int64], top: int) -> tuple[int, int]:
    """Work off some of the `top` pairs of nodes on a stack. Return what is left, and the count."""
    found, sizes = 0, tree.sizes
    for _ in range(_AT_ONCE):
        if not top:
            break
        top -= 1
        a, b = stack[top, 0], stack[top, 1]
        least, most = _bounds(tree, a, b)
        if not (sizes[a] and sizes[b] and least < r2):
            continue
        if most < r2 or 2 * a >= len(sizes):
            ordered = sizes[a] * sizes[b] if most < r2 else _between_leaves(tree, a, b, r2)
            found += (ordered - sizes[a]) // 2 if a == b else ordered
            continue
        for i in range(2 * a, 2 * a + 2):
            for j in range(max(2 * b, i), 2 * b + 2):
                stack[top, 0], stack[top, 1], top = i, j, top + 1
    return top, found


def count_in_crowds(points: Floats, window: Window, r2: float) -> int:
    """Count the pairs whose squared distance is below r2, which is above 0."""
    tree, stack, top, total = _tree(points, window), np.ones((128, 2), np.int64), 1, 0
    while top:
        check_stop()
        top, found = _descend(tree, r2, stack, top)
        total += found
    return total
