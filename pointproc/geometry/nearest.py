"""Nearest-neighbour distances, from SciPy's k-d tree."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats

#: The neighbours that surround a cell.
FIRST_RING = 6


def _local(pattern: Pattern) -> tuple[Floats, Any]:
    """Return the points as a k-d tree takes them, and the sides of any torus."""
    window = pattern.window
    points = window._to_local(pattern.points)
    return (points % window.lengths, window.lengths) if window.periodic else (points, None)


def nearest_by_type(pattern: Pattern, types: NDArray[np.intp], size: int) -> Floats:
    """Return the distance from each point to the next of each of `size` types, or else NaN."""
    from scipy.spatial import cKDTree

    points, period = _local(pattern)
    # Queries are several times quicker in a tree's order, as neighbours then follow each other.
    order = cKDTree(points, balanced_tree=False).indices
    points, types, found = points[order], types[order], np.empty((size, len(points)))
    for k, distances in enumerate(found):
        tree = cKDTree(points[own := types == k], boxsize=period, balanced_tree=False)
        for rows, rank in ((own, 2), (~own, 1)):
            workers = -1 if len(points) > 10**4 else 1
            distances[order[rows]] = tree.query(points[rows], k=[rank], workers=workers)[0][:, 0]
    found[np.isinf(found)] = np.nan
    return found.T


def nearest_distances(pattern: Pattern, locations: Floats | None = None) -> Floats:
    """Return the distance from each point to the next, or from each location to a point.

    Locations are measured from the window's low corner.
    """
    from scipy.spatial import cKDTree

    points, period = _local(pattern)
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
