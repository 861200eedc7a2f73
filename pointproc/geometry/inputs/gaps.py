"""Empty parts of an estimated window, which may never have been searched."""

import math

import numpy as np

from pointproc.geometry.window import Floats, Window

_MOST_POINTS, _MOST_FOR_STRIPS = 50_000, 2000
_NODES_FOR_A_POINT = 8
_DIRECTIONS, _BALLS = 90, 200


def _sample(points: Floats, most: int) -> Floats:
    """Return some different points, in a way that does not depend on their order."""
    points = np.unique(points, axis=0)
    return points[np.random.default_rng(0).permutation(len(points))[:most]]


def _emptiest_ball(points: Floats, nodes: Floats) -> float:
    """Return the largest share of the nodes in a ball that holds no point."""
    from scipy.spatial import cKDTree

    reach = cKDTree(points).query(nodes)[0]
    widest = np.argsort(reach)[-_BALLS:]
    counts = cKDTree(nodes).query_ball_point(nodes[widest], reach[widest], return_length=True)
    return counts.max() / len(nodes)


def _emptiest_strip(points: Floats, nodes: Floats) -> float:
    """Return the same for a strip across the window, beyond those between rows of a plantation."""
    largest = 0.0
    for angle in np.arange(_DIRECTIONS) * math.pi / _DIRECTIONS:
        along = math.cos(angle), math.sin(angle)
        ranked = np.sort(nodes[:, :2] @ along)
        passed = np.interp(np.sort(points[:, :2] @ along), ranked, np.linspace(0, 1, len(nodes)))
        strips = np.sort(np.diff(passed))
        usual = strips[np.searchsorted(np.cumsum(strips), strips.sum() / 2)]
        largest = max(largest, strips[-1] - 1.5 * usual)
    return largest


def _is_rare(share: float, n: int, trials: float) -> bool:
    """Tell whether n uniform points would seldom miss a share of the window, in so many trials.

    Few points hide a gap better, so they are allowed more false alarms.
    """
    return bool(trials * (1 - share) ** n < (0.01 if n < 200 else 0.002))


def _misses_corners(points: Floats) -> bool:
    """Tell whether points in space fill less of their box than uniform ones do.

    Those leave about as many points' worth outside their hull as it has vertices.
    """
    from scipy.spatial import ConvexHull

    hull = ConvexHull(points, qhull_options="QJ")
    outside = len(points) * (1 - hull.volume / np.ptp(points, axis=0).prod())
    usual = len(hull.vertices)
    return bool(outside > usual + 4 * math.sqrt(usual))


def has_gap(points: Floats, window: Window) -> bool:
    """Tell whether the points leave a ball or a strip empty that uniform points would not.

    The chance of an empty ball that would hold t of n points is about n t^(d-1) exp(-t) in d
    dimensions.
    """
    points = _sample(points, _MOST_POINTS) - window.low
    if (n := len(points)) < 10:
        return False
    if window.dimension == 3 and _misses_corners(points):  # in the plane, the hull would serve
        return True
    share = _emptiest_ball(points, window._lattice(max(_NODES_FOR_A_POINT * n, 8000)))
    if _is_rare(share, n, n * max(n * share, 1) ** (window.dimension - 1)):
        return True
    few = points[:_MOST_FOR_STRIPS]
    share = _emptiest_strip(few, window._lattice(_NODES_FOR_A_POINT * _MOST_FOR_STRIPS))
    return _is_rare(share, len(few), len(few) * _DIRECTIONS / 5)


def gap_message(dimension: int) -> str:
    """Say why a window is needed, and how to give one."""
    choices = 'window="box" (--window box)' + (
        ' or window="hull" (--window hull) if the gap was searched and is empty, or '
        'window="outline" (--window outline) if it was not'
        if dimension == 2
        else " if the gap was searched and is empty"
    )
    return (
        f"no window was given, and the points leave a gap. That may lie outside the region that "
        f"was searched, like a pond, or be the space between clusters, and the result depends on "
        f"which. Give the region's boundary as the window; or give {choices}"
    )
