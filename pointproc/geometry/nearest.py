"""Nearest-neighbour distances, from SciPy's k-d tree."""

from collections.abc import Iterable

import numpy as np

from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats

#: The neighbours that surround a cell.
FIRST_RING = 6


def nearest_distances(pattern: Pattern, locations: Floats | None = None) -> Floats:
    """Return the distance from each point to the next, or from each location to a point.

    Locations are measured from the window's low corner.
    """
    from scipy.spatial import cKDTree

    window = pattern.window
    points, period = window._to_local(pattern.points), None
    if window.periodic:
        period = window.lengths
        points %= period
    tree = cKDTree(points, boxsize=period, balanced_tree=False)
    if locations is not None:
        return tree.query(locations)[0]
    distances = np.empty(len(points))
    for start in range(0, len(points), 2**17):  # in the tree's order, and open to Ctrl-C
        rows = tree.indices[start : start + 2**17]
        distances[rows] = tree.query(points[rows], k=[2])[0][:, 0]
    return distances


def usual_distance(patterns: Iterable[Pattern], rank: int) -> float:
    """Return the median distance from a point to its neighbour of some rank."""
    from scipy.spatial import cKDTree

    large = [pattern.points for pattern in patterns if len(pattern) > rank]
    step = sum(map(len, large)) // 10**5 + 1
    found = [cKDTree(one, balanced_tree=False).query(one[::step], k=[rank + 1])[0] for one in large]
    if not found or not (distance := float(np.median(np.concatenate(found)))):
        raise ValueError("there are too few different points to choose a radius: give R")
    return distance


def usual_radius(patterns: Iterable[Pattern], typed: bool) -> float:
    """Return a round radius that holds the nearest neighbour, or for types the first ring."""
    return float(f"{usual_distance(patterns, FIRST_RING if typed else 1):.2g}")
