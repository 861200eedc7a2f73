"""A polygon as kernels see it: triangles to draw from, and edges to test against."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import as_int, inline, kernel
from mcmc.xoshiro import State, uniform
from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.box import in_box
from pointproc.geometry.window import Floats

Numbers = NDArray[np.int64]

_STRIPS = 32  # the triangles run strip by strip along x, which keeps a sweep in the cache
_PIXELS = 256
_OUTSIDE, _INSIDE, _MIXED = range(3)


class PolygonRegion(NamedTuple):
    """Coordinates are measured from the low corner of the bounding box."""

    sides: Point
    triangles: Floats  # (triangle, 6): a corner, then two edge vectors laid end to end
    cumulative: Floats  # share of the area up to and including each triangle
    guide: NDArray[np.int32]  # the first triangle for each equal range of shares
    pixels: NDArray[np.uint8]  # outside, inside or mixed
    slab_starts: NDArray[np.int64]  # where each row of pixels begins in `edges`
    edges: Floats  # (edge, 4): x0, y0, x1, y1, listed for each row of pixels that they cross

    def locate(self, share: float, rng: State) -> Point:
        which = np.uint64(self.guide[np.uint64(share * len(self.guide))])
        while self.cumulative[which] <= share:
            which += np.uint64(1)
        u, v = uniform(rng), uniform(rng)
        far, near, t = max(u, v), min(u, v), self.triangles
        x = t[which, 0] + far * t[which, 2] + near * t[which, 4]
        y = t[which, 1] + far * t[which, 3] + near * t[which, 5]
        return x, y

    def covers(self, point: Point) -> bool:
        if not in_box(self.sides, point):
            return False
        x, y = point
        row = min(as_int(y / self.sides[1] * _PIXELS), _PIXELS - 1)
        state = self.pixels[row, min(as_int(x / self.sides[0] * _PIXELS), _PIXELS - 1)]
        if state != _MIXED:
            return state == _INSIDE
        inside, e = False, self.edges
        for i in range(self.slab_starts[row], self.slab_starts[row + 1]):
            x0, y0, x1, y1 = e[i, 0], e[i, 1], e[i, 2], e[i, 3]
            left = ((x - x0) * (y1 - y0) < (x1 - x0) * (y - y0)) == (y1 > y0)
            inside ^= ((y0 > y) != (y1 > y)) & left
        return inside


def edges_of(rings: list[Floats]) -> Floats:
    """Return the edges of closed rings as rows x0, y0, x1, y1."""
    vertices, ends = np.concatenate(rings), np.cumsum(list(map(len, rings)))
    edges = np.delete(np.hstack([vertices[:-1], vertices[1:]]), ends[:-1] - 1, axis=0)
    return edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)]


@inline
def _is_below(edges: Floats, a: int, b: int) -> bool:
    """Compare two edges that do not cross, in the middle of the range of x that they share."""
    x = (max(edges[a, 0], edges[b, 0]) + min(edges[a, 2], edges[b, 2])) / 2
    first, second = (x - edges[a, 0]) * edges[a, 4], (x - edges[b, 0]) * edges[b, 4]
    return edges[a, 1] - edges[b, 1] < second - first


@kernel
def _sweep(
    edges: Floats, xs: Floats, cuts: NDArray[np.bool_], scratch: Numbers, out: Numbers
) -> int:
    """Cut the polygon into trapezoids, and return their number even if `out` has no room.

    The edges run to the right, in the order of their starts, and have their slopes. A trapezoid is
    its floor, its ceiling, and the positions of its two ends in `xs`.
    """
    active, ceilings, rows, size, begun, count = scratch[0], scratch[1], scratch[2], 0, 0, 0
    for s in range(len(xs) - 1):
        before, size = size, 0
        for k in range(before):
            active[size] = active[k]
            size += edges[active[k], 2] > xs[s]
        while begun < len(edges) and edges[begun, 0] <= xs[s]:
            k = size
            while k and _is_below(edges, begun, active[k - 1]):
                active[k] = active[k - 1]
                k -= 1
            active[k], ceilings[begun] = begun, -1
            size, begun = size + 1, begun + 1
        for k in range(0, size - 1, 2):
            floor, ceiling = active[k], active[k + 1]
            if cuts[s] or ceilings[floor] != ceiling:
                ceilings[floor], rows[floor] = ceiling, count
                if count < len(out):
                    out[count, 0], out[count, 1], out[count, 2] = floor, ceiling, s
                count += 1
            if rows[floor] < len(out):
                out[rows[floor], 3] = s + 1
    return count


def _triangles(edges: Floats, sides: Point) -> Floats:
    edges = edges[edges[:, 0] != edges[:, 2]]
    edges = np.where(edges[:, :1] < edges[:, 2:3], edges, np.roll(edges, 2, axis=1))
    x0, y0, x1, y1 = edges[np.lexsort((edges[:, 1], edges[:, 0]))].T
    slopes, cuts = (y1 - y0) / (x1 - x0), np.linspace(0, sides[0], _STRIPS + 1)
    xs, scratch = np.unique(np.concatenate([x0, x1, cuts])), np.empty((3, len(x0)), np.int64)
    given = np.column_stack([x0, y0, x1, y1, slopes]), xs, np.isin(xs, cuts), scratch
    found = np.empty((_sweep(*given, np.empty((0, 4), np.int64)), 4), np.int64)
    _sweep(*given, found)
    a, b, c, d = (
        np.column_stack([xs[s], y0[e] + (xs[s] - x0[e]) * slopes[e]])
        for e, s in found.T[[[0, 2], [0, 3], [1, 3], [1, 2]]]
    )
    return np.hstack([a, b - a, c - b, c, d - c, a - d]).reshape(-1, 6)


def _pixels(shape: Any, sides: Point) -> NDArray[np.uint8]:
    import shapely

    x, y = ((np.arange(_PIXELS) + 0.5) * side / _PIXELS for side in sides)
    pixels = shapely.contains_xy(shape, x[None, :], y[:, None]).astype(np.uint8)
    outline = shapely.transform(shape.boundary, lambda points: points * _PIXELS / sides)
    column, row = shapely.get_coordinates(shapely.segmentize(outline, 0.9)).T
    for dx in (-0.5, 0.5):
        for dy in (-0.5, 0.5):
            at = np.clip([row + dy, column + dx], 0, _PIXELS - 1).astype(int)
            pixels[at[0], at[1]] = _MIXED
    return pixels


def polygon_region(shape: Any, edges: Floats, sides: Point) -> PolygonRegion:
    """Prepare a shapely polygon whose bounding box starts at the origin."""
    triangles = _triangles(edges, sides)
    areas = np.abs(triangles[:, 2] * triangles[:, 5] - triangles[:, 3] * triangles[:, 4]) / 2
    if abs(areas.sum() / shape.area - 1) > 1e-8:
        raise ValueError("the polygon could not be cut into triangles; simplify its boundary")
    triangles, areas = triangles[areas > 0], areas[areas > 0]
    cumulative = np.cumsum(areas) / areas.sum()
    cumulative[-1] = np.inf
    size = 1 << (8 * len(areas)).bit_length()
    guide = np.searchsorted(cumulative, np.arange(size) / size, side="right").astype(np.int32)
    rows = np.minimum((edges[:, 1::2] / sides[1] * _PIXELS).astype(int), _PIXELS - 1)
    lowest, highest = rows.min(axis=1), rows.max(axis=1)
    slabs = [edges[(lowest <= row) & (row <= highest)] for row in range(_PIXELS)]
    starts = np.cumsum([0, *map(len, slabs)])
    return PolygonRegion(
        sides, triangles, cumulative, guide, _pixels(shape, sides), starts, np.concatenate(slabs)
    )
