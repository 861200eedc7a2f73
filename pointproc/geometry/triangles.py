"""A polygon as kernels see it: triangles to draw from, and edges to test against."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import as_int
from mcmc.xoshiro import State, uniform
from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.box import in_box
from pointproc.geometry.window import Floats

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
    edges = np.concatenate([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
    return edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)]


def _triangles(shape: Any, sides: Point) -> Floats:
    import shapely

    cuts = np.linspace(0, sides[0], _STRIPS + 1)
    cuts[[0, -1]] += -sides[0], sides[0]
    strips = shapely.box(cuts[:-1], -sides[1], cuts[1:], 2 * sides[1])
    pieces = shapely.get_parts(shapely.intersection(shape, strips))
    pieces = pieces[shapely.area(pieces) > 0]
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(pieces))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
    return np.hstack([corners[:, 0], corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 1]])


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
    triangles = _triangles(shape, sides)
    areas = np.abs(triangles[:, 2] * triangles[:, 5] - triangles[:, 3] * triangles[:, 4]) / 2
    if abs(areas.sum() / shape.area - 1) > 1e-8:
        raise ValueError("the polygon could not be cut into triangles; simplify its boundary")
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
