"""The share of a disc that other discs of its radius cover, exactly.

Give each place to its nearest centre. What a disc then loses to a neighbour lies between their
common Voronoi edge and an arc, and the losses sum to the overlap of all the discs. A new centre
brings edges of its own, and takes away parts of those between its Voronoi neighbours.

Lengths are in radii. The edge between 0 and (x, y) holds the points (x, y) / 2 + s (-y, x), for s
in an interval.
"""

import math

from mcmc.jit import as_int, either, inline
from pointproc.geometry.arithmetic.lanes import angle
from pointproc.geometry.arithmetic.vector import STACK_SIZE, Point, stack_space
from pointproc.geometry.neighbourhood.grid import Grid
from pointproc.geometry.neighbourhood.neighbours import neighbours

_WHOLE = 2.0**52  # areas are summed as whole multiples of its inverse, so order does not matter
_SAME = 1e-30  # a squared distance at which two discs are one

Interval = tuple[float, float]


@inline
def _chord(x: float, y: float) -> Interval:
    half = math.sqrt(max(1 / (x * x + y * y) - 0.25, 0.0))
    return -half, half


@inline
def _cut(edge: Interval, x: float, y: float, dx: float, dy: float, side: float) -> Interval:
    """Keep the part of an edge that is farther (side 1) or nearer (-1) to (x + dx, y + dy)."""
    slope = side * (x * dy - y * dx) + 0.0
    end = side * ((x + dx) * dx + (y + dy) * dy) / (2 * slope)  # NaN, and no cut, if dx = dy = 0
    low, high = edge
    return either((slope < 0) & (end > low), end, low), either(
        (slope >= 0) & (end < high), end, high
    )


@inline
def _lost(edge: Interval, x: float, y: float) -> int:
    """Return the area that both discs lose beyond an edge: a sector less a triangle, twice."""
    low, high = edge
    area = angle(2 * (high - low), 1 + 4 * low * high) - (x * x + y * y) * (high - low) / 2
    return as_int(_WHOLE * either(low < high, area, 0.0))


@inline
def covered_share(grid: Grid, point: Point, r2: float, per_radius: float) -> float:
    """Return the share of the disc around a location that lies in those around the points.

    `r2` is the squared diameter.
    """
    xs, ys, count, total = stack_space(), stack_space(), 0, 0
    for other in neighbours(grid, point, r2):
        x, y = other.offset[0] * per_radius, other.offset[1] * per_radius
        if x * x + y * y < _SAME:
            return 1.0
        edge = _chord(x, y)
        for third in neighbours(grid, point, r2):
            dx, dy = third.offset[0] * per_radius - x, third.offset[1] * per_radius - y
            edge = _cut(edge, x, y, dx, dy, 1.0)
            if (dx == 0) & (dy == 0) & (third.slot < other.slot):  # of duplicates, one counts
                edge = 0.0, 0.0
        total += _lost(edge, x, y)
        xs[count], ys[count] = x, y
        count += edge[0] < edge[1]
        if count == STACK_SIZE:
            raise ValueError(
                "over 127 points lie on one small circle, too many for AreaInteraction: thin them"
            )
    for first in range(count):
        for second in range(first):
            ordered = (xs[first] < xs[second]) | (xs[first] == xs[second]) & (
                ys[first] < ys[second]
            )
            j, k = either(ordered, first, second), either(ordered, second, first)
            x, y = xs[k] - xs[j], ys[k] - ys[j]
            edge = _cut(_chord(x, y), x, y, -xs[k], -ys[k], -1.0)
            for m in range(count):
                dx, dy = either(m == j, 0.0, xs[m] - xs[k]), either(m == j, 0.0, ys[m] - ys[k])
                edge = _cut(edge, x, y, dx, dy, 1.0)
            total -= _lost(edge, x, y)
    return min(max(total / (_WHOLE * math.pi), 0.0), 1.0)
