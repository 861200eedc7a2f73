"""The share of a disc that other discs of its radius cover, exactly.

By Green's theorem, the uncovered area is a sum over the arcs that bound it. A place on a circle
is known by t = tan(angle / 2), in which another disc's cover is bounded by a quadratic's roots.
Lengths are in radii.
"""

import math
from typing import Any

import numba
from numba.core import cgutils

from mcmc.jit import inline, intrinsic
from pointproc.geometry.grid import Grid, count_close
from pointproc.geometry.neighbours import neighbours
from pointproc.geometry.vector import Point
from pointproc.geometry.window import Floats

_MOST_ARCS = 64  # on one circle; each needs a neighbour of its own that barely touches it
_BACK = 1e100  # the t of half a turn
_WHOLE = 2.0**52  # areas are summed as whole multiples of its inverse, so order does not matter


@intrinsic
def _stack_space(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_value_type(numba.float64), 2 * _MOST_ARCS)

    return numba.types.CPointer(numba.float64)(), generate


@inline
def lens_share(distance: float) -> float:
    """Return the share of a disc that one other covers."""
    half = distance / 2
    return 2 / math.pi * (math.acos(half) - half * math.sqrt(1 - half * half))


@inline
def _without(arcs: Floats, count: int, low: float, high: float) -> int:
    """Take an interval out of some arcs, and return how many are left."""
    for k in range(count - 1, -1, -1):
        start, end = arcs[2 * k], arcs[2 * k + 1]
        if high <= start or low >= end:
            continue
        if low <= start and high >= end:
            count -= 1
            arcs[2 * k], arcs[2 * k + 1] = arcs[2 * count], arcs[2 * count + 1]
        elif low <= start:
            arcs[2 * k] = high
        elif high >= end:
            arcs[2 * k + 1] = low
        elif count < _MOST_ARCS:
            arcs[2 * k + 1], arcs[2 * count], arcs[2 * count + 1] = low, high, end
            count += 1
    return count


@inline
def _outside_disc(arcs: Floats, count: int, x: float, y: float) -> int:
    """Keep the parts of some arcs of the unit circle that lie outside the disc around (x, y)."""
    half = (x * x + y * y) / 2
    if half >= 2:
        return count
    q = y + math.copysign(math.sqrt(half * (2 - half)), y)
    first, second = q / (half + x), (half - x) / q
    low, high = min(first, second), max(first, second)
    if half + x >= 0:
        return _without(arcs, count, low, high)
    return _without(arcs, _without(arcs, count, -math.inf, low), high, math.inf)


@inline
def _swept(arcs: Floats, count: int, distance: float) -> int:
    """Return the area swept from the point `distance` along the circle's axis, over some arcs."""
    total = 0
    for k in range(count):
        start, end = arcs[2 * k], arcs[2 * k + 1]
        rise = end / (1 + end * end) - start / (1 + start * start)
        total += int(_WHOLE * (math.atan2(end - start, 1 + start * end) - distance * rise))
    return total


@inline
def covered_share(grid: Grid, point: Point, r2: float, per_radius: float) -> float:
    """Return the share of the disc around a location that lies in those around the points.

    `r2` is the squared diameter.
    """
    near = count_close(grid, point, r2)
    if not near:
        return 0.0
    own, arcs = _stack_space(), _stack_space()
    own[0], own[1], own_count, uncovered = -_BACK, _BACK, 1, 0
    for other in neighbours(grid, point, r2):
        distance = min(math.sqrt(other.squared_distance) * per_radius, 2.0)
        if near == 1 or not distance:
            return lens_share(distance)
        x, y = other.offset[0] * per_radius, other.offset[1] * per_radius
        own_count = _outside_disc(own, own_count, x, y)
        # The neighbour's arc within our disc, with its axis pointing at our centre.
        edge, cos, sin = math.sqrt((2 - distance) / (2 + distance)), -x / distance, -y / distance
        arcs[0], arcs[1], count = -edge, edge, 1
        for third in neighbours(grid, point, r2):
            dx = (third.offset[0] - other.offset[0]) * per_radius
            dy = (third.offset[1] - other.offset[1]) * per_radius
            if dx or dy:
                count = _outside_disc(arcs, count, cos * dx + sin * dy, cos * dy - sin * dx)
            elif third.slot < other.slot:  # of duplicates, one counts
                count = 0
            if not count:
                break
        uncovered -= _swept(arcs, count, distance)
    uncovered += _swept(own, own_count, 0.0)
    return min(max(1 - uncovered / (_WHOLE * math.pi), 0.0), 1.0)
