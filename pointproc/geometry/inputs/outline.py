"""The outline of a tissue, estimated from its cells."""

import math
from typing import Any

import numpy as np

from pointproc.geometry.polygon import Polygon
from pointproc.geometry.window import Floats

_RANK = 6  # the neighbour whose distance measures the spacing
_GAP = 4.0  # spacings of the sparser parts; uniform points seldom leave a wider one
_MOST_SQUARES = 60_000  # with more, the hull would take minutes


def _spacings(points: Floats) -> tuple[float, float]:
    """Return the usual spacing of the points, and that where they are sparse."""
    from scipy.spatial import cKDTree

    rank = min(_RANK, len(points) - 1)
    tree = cKDTree(points, balanced_tree=False)
    reach = tree.query(points[:: len(points) // 20_000 + 1], k=[rank + 1])[0]
    usual, sparse = np.quantile(reach, [0.5, 0.9]) * math.sqrt(math.pi / rank)
    return float(usual), float(sparse)


def _thinned(points: Floats, side: float) -> Floats:
    """Keep one point in each square of a grid, and all in the squares that border an empty one."""
    column, row = (points // side).astype(np.int64).T + 1
    stride = row.max() + 2
    keys, first, where = np.unique(column * stride + row, return_index=True, return_inverse=True)
    steps = [across * stride + up for across in (-1, 0, 1) for up in (-1, 0, 1)]
    keep = ~np.all([np.isin(keys + step, keys) for step in steps], axis=0)[where]
    keep[first] = True
    return points[keep]


def _hull(points: Floats, gap: float) -> Any:
    """Return the concave hull that spans no gap wider than this."""
    import shapely

    cloud = shapely.multipoints(points)
    lengths = shapely.length(shapely.get_parts(shapely.delaunay_triangles(cloud, only_edges=True)))
    if len(points) < 4 or lengths.max(initial=0.0) <= gap:
        return cloud.convex_hull
    ratio = max(gap - lengths.min(), 0.0) / np.ptp(lengths)
    return shapely.concave_hull(cloud, ratio, allow_holes=True)


def _pieces(points: Floats, gap: float) -> list[Floats]:
    """Split points into groups that lie more than `gap` apart."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import cKDTree

    first, second = cKDTree(points).query_pairs(gap, output_type="ndarray").T
    links = coo_array((np.ones(len(first), bool), (first, second)), (len(points),) * 2)
    piece = csgraph.connected_components(links, directed=False)[1]
    return np.split(points[np.argsort(piece)], np.cumsum(np.bincount(piece))[:-1])


def outline(points: Floats, span: float = _GAP) -> Polygon:
    """Return the concave hull of each piece of a pattern, with its holes.

    It spans gaps of up to so many spacings. It is widened by half a spacing, which is about how
    far the last points lie inside.
    """
    import shapely

    if len(distinct := np.unique(points[:, 0] + 1j * points[:, 1])) < 4:
        raise ValueError("an outline needs at least four different points: give the window")
    low = points.min(axis=0)
    local = np.column_stack([distinct.real, distinct.imag]) - low
    usual, sparse = _spacings(local)
    side = max(span * sparse / 2, usual * math.sqrt(len(local) / _MOST_SQUARES))
    gap = max(span * sparse, 2 * side) * 1.15
    hulls = [_hull(piece, gap) for piece in _pieces(_thinned(local, side / 1.25), gap)]
    shape = shapely.union_all(shapely.buffer(hulls, usual / 2, quad_segs=2))
    shapely.prepare(shape)
    missed = shapely.points(local[~shapely.contains_xy(shape, *local.T)])
    shape = shapely.union_all([shape, *shapely.buffer(missed, usual / 2, quad_segs=2)])
    return Polygon(shapely.make_valid(shapely.transform(shape, lambda xy: xy + low)))
