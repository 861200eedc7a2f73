"""The edges of a polygon in a tree of boxes, so that a search visits only those within reach."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import inline, kernel
from mcmc.workers import check_stop
from pointproc.geometry.window import Floats

_LEAF = 4  # edges
_DEEPEST = 64
_AT_ONCE = 2**14


class Boundary(NamedTuple):
    """Node 1 is the root, and node k has the children 2k and 2k + 1. Rows are x0, y0, x1, y1."""

    boxes: Floats
    edges: Floats  # `_LEAF` for each leaf; those that fill up the last ones have no length


def boundary_of(edges: Floats) -> Boundary:
    """Halve the edges again and again, across the longer side of their box."""
    depth = max(math.ceil(math.log2(len(edges) / _LEAF)), 0)
    spare = np.resize(np.arange(len(edges)), _LEAF * 2**depth - len(edges))
    edges = np.vstack([edges, np.tile(edges[spare, :2], 2)])
    middles = (edges[:, :2] + edges[:, 2:]).T
    order: NDArray[np.intp] = np.arange(len(edges))
    for level in range(depth):
        x, y = middles.take(order := order.reshape(2**level, -1), axis=1)
        along = np.where((np.ptp(x, axis=1) > np.ptp(y, axis=1))[:, None], x, y)
        order = np.take_along_axis(order, along.argpartition(along.shape[1] // 2, axis=1), 1)
    edges = edges[order.ravel()]
    ends = edges.reshape(2**depth, -1, 2)
    levels = [np.hstack([ends.min(axis=1), ends.max(axis=1)])]
    for _ in range(depth):
        a, b = levels[-1][::2], levels[-1][1::2]
        levels.append(np.hstack([np.minimum(a, b)[:, :2], np.maximum(a, b)[:, 2:]]))
    return Boundary(np.vstack([levels[-1], *levels[::-1]]), edges)


@inline
def _nearest(boxes: Floats, node: int, x: float, y: float) -> float:
    """Return the least squared distance to a node's box."""
    k = np.uint64(node)
    dx, dy = max(boxes[k, 0] - x, x - boxes[k, 2], 0.0), max(boxes[k, 1] - y, y - boxes[k, 3], 0.0)
    return dx * dx + dy * dy


@inline
def _farthest(boxes: Floats, node: int, x: float, y: float) -> float:
    k = np.uint64(node)
    dx, dy = max(x - boxes[k, 0], boxes[k, 2] - x), max(y - boxes[k, 1], boxes[k, 3] - y)
    return dx * dx + dy * dy


@inline
def _seen_from(edges: Floats, e: int, x: float, y: float) -> tuple[float, float, float, float]:
    k = np.uint64(e)
    return edges[k, 0] - x, edges[k, 1] - y, edges[k, 2] - x, edges[k, 3] - y


@kernel
def _distances(
    boundary: Boundary, points: Floats, limit: float, stack: NDArray[np.int64], out: Floats
) -> None:
    boxes, leaves = boundary.boxes, len(boundary.boxes) // 2
    for i in range(len(points)):
        x, y, best, top, stack[0] = points[i, 0], points[i, 1], limit * limit, 1, 1
        while top:
            top -= 1
            node = stack[top]
            if not _nearest(boxes, node, x, y) < best:
                continue
            if node < leaves:
                second = _nearest(boxes, 2 * node + 1, x, y) < _nearest(boxes, 2 * node, x, y)
                stack[top], stack[top + 1] = 2 * node + 1 - second, 2 * node + second
                top += 2
                continue
            for e in range(_LEAF * (node - leaves), _LEAF * (node - leaves + 1)):
                ax, ay, bx, by = _seen_from(boundary.edges, e, x, y)
                dx, dy = bx - ax, by - ay
                best = min(best, ax * ax + ay * ay, bx * bx + by * by)
                if ax * dx + ay * dy < 0 < bx * dx + by * dy:
                    best = min(best, (ax * dy - ay * dx) ** 2 / (dx * dx + dy * dy))
        out[i] = math.sqrt(best)


def distances(boundary: Boundary, points: Floats, limit: float = math.inf) -> Floats:
    """Return each point's distance to the boundary, or the `limit` if that is less."""
    points, stack = np.array(points, float, order="C"), np.empty(_DEEPEST, np.int64)
    out = np.empty(len(points))
    for start in range(0, len(points), _AT_ONCE):
        check_stop()
        part = slice(start, start + _AT_ONCE)
        _distances(boundary, points[part], float(limit), stack, out[part])
    return out


@inline
def _turn(out: Floats, k: int, x: float, y: float) -> None:
    """Multiply by a complex number, which adds its angle."""
    out[k, 0], out[k, 1] = out[k, 0] * x - out[k, 1] * y, out[k, 0] * y + out[k, 1] * x


@inline
def _cross(ends: tuple[float, ...], squares: Floats, low: int, high: int, out: Floats) -> None:
    """Add the angle at which an edge enters each circle, and take off that at which it leaves."""
    ax, ay, bx, by = ends
    dx, dy, start, end = bx - ax, by - ay, ax * ax + ay * ay, bx * bx + by * by
    length, height = dx * dx + dy * dy, ax * dy - ay * dx
    passes = (ax * dx + ay * dy < 0) & (bx * dx + by * dy > 0)
    for k in range(low, high):
        r2 = squares[k]
        chord = r2 * length - height * height
        through = passes & (chord > 0) & (start >= r2) & (end >= r2)
        if through | ((start < r2) != (end < r2)):
            chord, scale = math.sqrt(max(chord, 0.0)), 1 / (length * math.sqrt(r2))
            if start >= r2:
                _turn(
                    out, k, (height * dy - chord * dx) * scale, -(height * dx + chord * dy) * scale
                )
            if end >= r2:
                _turn(
                    out, k, (height * dy + chord * dx) * scale, (height * dx - chord * dy) * scale
                )


@kernel
def _arcs(
    boundary: Boundary,
    points: Floats,
    centres: NDArray[np.int32],
    squares: Floats,
    stack: NDArray[np.int64],
    out: Floats,
) -> None:
    """One search serves all circles around a centre. A node keeps those that cross its box."""
    boxes, leaves, stop = boundary.boxes, len(boundary.boxes) // 2, 0
    while stop < len(centres):
        start, i = stop, centres[stop]
        stop += 1
        while stop < len(centres) and centres[stop] == i and squares[stop] >= squares[stop - 1]:
            stop += 1
        x, y, top = points[i, 0], points[i, 1], 1
        stack[0, 0], stack[0, 1], stack[0, 2] = 1, start, stop
        while top:
            top -= 1
            node, low, high = stack[top, 0], stack[top, 1], stack[top, 2]
            near, far = _nearest(boxes, node, x, y), _farthest(boxes, node, x, y)
            while low < high and squares[np.uint64(low)] < near:
                low += 1
            while low < high and squares[np.uint64(high - 1)] > far:
                high -= 1
            if low < high and node < leaves:
                for child in range(2):
                    stack[top, 0], stack[top, 1], stack[top, 2] = 2 * node + child, low, high
                    top += 1
            elif low < high:
                for e in range(_LEAF * (node - leaves), _LEAF * (node - leaves + 1)):
                    _cross(_seen_from(boundary.edges, e, x, y), squares, low, high, out)


def arcs_inside(
    boundary: Boundary, points: Floats, centres: NDArray[np.int32], radii: Floats
) -> Floats:
    """Return the share of each circle that is inside, but for whole turns: 0 may stand for 1.

    The inside lies to the left of each edge. So an arc begins where an edge leaves the circle,
    and ends where one enters it.
    """
    order = np.argsort(centres + radii / (2 * radii.max(initial=1e-300)))
    centres, squares = centres[order], radii[order] ** 2
    turns, stack = np.ones(len(order), complex), np.empty((_DEEPEST, 3), np.int64)
    for start in range(0, len(order), _AT_ONCE):
        check_stop()
        part = slice(start, start + _AT_ONCE)
        out = turns[part].view(float).reshape(-1, 2)
        _arcs(boundary, points, centres[part], squares[part], stack, out)
    shares = np.empty(len(order))
    shares[order] = np.angle(turns) / math.tau
    return shares + (shares < 0)
