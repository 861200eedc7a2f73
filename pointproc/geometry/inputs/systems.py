"""Bringing a window into the coordinate system of its points."""

from typing import Any

import numpy as np

from pointproc.geometry.box import Box
from pointproc.geometry.inputs.subsets import shape_of
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.window import Window
from pointproc.tables import crs

_PIECES = 256  # of the longest side, as a straight edge bends when it is projected


def in_system(window: Window, target: Any) -> Window:
    """Return a window in a coordinate system. It is moved if it declares another."""
    if target is None:
        return window
    target = crs.parsed(target)
    if crs.differ(window.crs, target):
        import shapely

        if isinstance(window, Box) and (window.dimension == 3 or window.periodic):
            raise ValueError("a 3-D or periodic window cannot be projected: give it in metres")
        fine = shapely.segmentize(shape_of(window), max(window.lengths) / _PIECES)
        shape = shapely.transform(fine, lambda points: crs.transformed(points, window.crs, target))
        if not np.isfinite(shape.bounds).all():
            raise ValueError(f"the window lies too far from the points, in {crs.name_of(target)}")
        # Points on the boundary stay inside it, although its pieces are now chords.
        margin = 1e-7 * np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max()
        window = Polygon(shape.buffer(margin, join_style="mitre").simplify(margin / 4))
    return window._labelled(unit=window.unit or crs.unit_of(target), crs=target.to_string())
