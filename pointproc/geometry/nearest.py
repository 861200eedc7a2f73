"""Nearest-neighbour distances, from SciPy's k-d tree."""

import numpy as np

from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats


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
