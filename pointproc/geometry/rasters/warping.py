"""Laying pixels that are turned, or in another coordinate system, on a grid along the axes."""

import math
from typing import Any, NamedTuple

import numpy as np

from pointproc.geometry.box import Box
from pointproc.geometry.window import Floats
from pointproc.tables import crs

MARGIN = 0.25  # of a window, which is kept on every side for the edge corrections

_PIXELS = 2**21  # up to which the new grid is made finer than the old
_FINEST = 32
_MESH = 65  # nodes along each axis, between which a change of system is linear


class Placing(NamedTuple):
    """Where the pixels of an image lie, seen from the system `target`."""

    affine: tuple[float, ...]  # x = a column + b row + c, y = d column + e row + f
    source: str | None
    target: str | None

    def indices(self, points: Floats) -> Floats:
        """Return the column and the row at each point, with their fractions."""
        if crs.differ(self.source, self.target):
            points = crs.transformed(points, self.target, self.source)
        matrix = np.reshape(self.affine, (2, 3))
        return (points - matrix[:, 2]) @ np.linalg.inv(matrix[:, :2]).T

    def mesh(self, box: Box) -> Floats:
        """Return the same for the nodes of a mesh over a box, by (y, x)."""
        nodes = np.stack(np.meshgrid(*(np.linspace(*side, _MESH) for side in box.bounds)), axis=-1)
        found = self.indices(nodes.reshape(-1, 2)).reshape(nodes.shape)
        if not np.isfinite(found).all():
            raise ValueError(f"the raster's coordinate system does not reach all of {box}")
        return found


def picked(values: Floats, column: Floats, row: Floats) -> Floats:
    """Return the pixels at some columns and rows; NaN beyond the image."""
    rows, columns = values.shape
    inside = (column >= 0) & (column <= columns) & (row >= 0) & (row <= rows)
    j, i = (np.where(inside, at, 0).astype(np.intp) for at in (row, column))
    return np.where(inside, values[j.clip(max=rows - 1), i.clip(max=columns - 1)], np.nan)


def around(bounds: Any) -> Box:
    """Return a box with the margin."""
    return Box(*((a - MARGIN * (b - a), b + MARGIN * (b - a)) for a, b in bounds[:2]))


def warped(values: Floats, placing: Placing, box: Box, points: Floats | None) -> Floats:
    """Return the image on a finer grid over a box. Any `points` get exactly their old values."""
    from scipy.interpolate import make_interp_spline

    mesh = placing.mesh(box)
    spans = np.hypot(*(mesh[0, -1] - mesh[0, 0])), np.hypot(*(mesh[-1, 0] - mesh[0, 0]))
    finer = min(max(math.sqrt(_PIXELS / math.prod(spans)), 1), _FINEST)
    counts = [math.ceil(finer * span) for span in spans]
    for axis, count in zip((1, 0), counts, strict=True):
        centres = (np.arange(count) + 0.5) / count
        mesh = make_interp_spline(np.linspace(0, 1, _MESH), mesh, k=1, axis=axis)(centres)
    found = picked(values, mesh[..., 0], mesh[..., 1])
    if points is not None and len(points):
        column, row = ((points[:, :2] - box.low) * (np.array(counts) / box.lengths)).astype(int).T
        found[row, column] = picked(values, *placing.indices(points[:, :2]).T)
    return found
