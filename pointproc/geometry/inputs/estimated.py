"""A window for points that came without one."""

import math
from typing import Any

import numpy as np

from pointproc.geometry.box import Box
from pointproc.geometry.disc import Disc
from pointproc.geometry.inputs.outline import outline
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.window import Floats, Window

#: What a `window` argument may ask to have estimated.
SHAPES = ("box", "hull", "disc", "outline")

_FEWEST_FOR_A_HULL = 10


def is_shape(window: object) -> bool:
    """Tell whether a `window` argument asks for an estimate."""
    return isinstance(window, str) and window in SHAPES


def _box(points: Floats) -> Box:
    """Return Ripley and Rasson's (1977) estimate among boxes.

    The bounding box is widened on each side by the mean gap between the points along that
    axis, which makes each limit unbiased for uniform points.
    """
    low, high = (np.array([end(axis) for axis in points.T]) for end in (np.min, np.max))
    gap = np.where(high > low, high - low, (high - low).max()) / (len(points) - 1)
    return Box(*zip((low - gap).tolist(), (high + gap).tolist(), strict=True))


def _convex_hull(points: Floats) -> Any:
    import shapely

    if len(points) > 10**4:  # only those outside a box within a sample's hull can be vertices
        sample = _convex_hull(points[:: len(points) // 5000])
        centre, corners = np.array(sample.centroid.coords[0]), np.reshape(sample.bounds, (2, 2))
        for share in (0.98, 0.9, 0.68, 0.4):
            low, high = centre + share * (corners - centre)
            if sample.contains(shapely.box(*low, *high)):
                x, y = points[:, 0], points[:, 1]
                points = points[(x < low[0]) | (x > high[0]) | (y < low[1]) | (y > high[1])]
                break
    return shapely.linestrings(points[:, :2]).convex_hull


def _widened(hull: Any, n: int) -> Polygon:
    """Return Ripley and Rasson's estimate among convex sets.

    Uniform points leave about as much of their window outside their hull as its vertices' share
    of the points, so the hull is enlarged by that about its centroid.
    """
    from shapely import affinity

    if not hull.area > 1e-9 * hull.length**2:
        raise ValueError("a window cannot be estimated from points on a line: give the window")
    factor = 1 / math.sqrt(1 - (len(hull.exterior.coords) - 1) / (n + 1))
    return Polygon(affinity.scale(hull, factor, factor, origin="centroid"))


def _disc(hull: Any, n: int) -> Disc:
    """Return the smallest disc around the points, enlarged for the three that lie on it."""
    import shapely

    centre = np.reshape(shapely.minimum_bounding_circle(hull).bounds, (2, 2)).mean(axis=0)
    reach = np.hypot(*(shapely.get_coordinates(hull) - centre).T).max()
    return Disc(centre, reach * math.sqrt((n + 1) / max(n - 2, 1)))


def _around_the_origin(points: Floats) -> Disc:
    reach = np.hypot(points[:, 0], points[:, 1]).max()
    return Disc((0, 0), reach * math.sqrt(1 + 1 / len(points)))


def _likeliest(points: Floats, polar: bool) -> tuple[Window, str]:
    """Return the disc of a polar survey or the box if the points fill it, and else the hull.

    The area outside the hull is counted in points. For uniform ones, its mean and variance
    are those of large samples in a disc or a rectangle.
    """
    n = len(points)
    if points.shape[1] == 3:
        return _box(points), "box"
    hull = _convex_hull(points)
    if polar:
        disc, mean = _around_the_origin(points), 3.38 * n ** (1 / 3)
        if n < _FEWEST_FOR_A_HULL or n * (1 - hull.area / disc.area) < mean + 4 * math.sqrt(mean):
            return disc, "disc"
    outside = n * (1 - hull.area / hull.envelope.area)
    mean, variance = 8 / 3 * (math.log(n / 2) + np.euler_gamma), 112 / 27 * math.log(n)
    if n < _FEWEST_FOR_A_HULL or outside < mean + math.sqrt(variance):
        return _box(points), "box"
    return _widened(hull, n), "hull"


def can_estimate(points: Floats) -> bool:
    """Tell whether some points spread along every axis."""
    return len(points) > 1 and all(axis.min() < axis.max() for axis in points.T)


def estimated(
    points: Floats, shape: str | None, polar: bool = False
) -> tuple[Window, dict[str, Any]]:
    """Return a window of some shape, and what a pattern's `info` says of it.

    With no shape, the points decide. `polar` says that they were measured from the origin.
    """
    if not can_estimate(points):
        if shape is None and len(np.unique(points[:100], axis=0)) > 2:  # a row of unknown width
            return _box(points), {"window_estimated": True, "window_gap": True}
        raise ValueError(
            "a window cannot be estimated from fewer than two points, or from points on a line "
            "along an axis: give the window"
        )
    if shape not in (None, "box") and points.shape[1] != 2:
        raise ValueError(f'window="{shape}" is for the plane: give a box, or z=False (--no-z)')
    info = {"window_estimated": True, **({} if shape is None else {"window_gap": False})}
    if shape is None:
        window, shape = _likeliest(points, polar)
    elif shape == "hull":
        window = _widened(_convex_hull(points), len(points))
    elif shape == "disc":
        window = _around_the_origin(points) if polar else _disc(_convex_hull(points), len(points))
    else:
        window = _box(points) if shape == "box" else outline(points)
    return window, {**info, "window_shape": shape}
