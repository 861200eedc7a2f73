"""The pixels of a raster, from a table with a row for each."""

from typing import Any

import numpy as np

from pointproc.geometry.box import Box
from pointproc.geometry.window import Floats
from pointproc.tables.names import axis_of, listed

_OFF = 0.05  # of a pixel, for coordinates that are rounded
_MOST_EMPTY = 200  # pixels for each row of the table
_SCATTERED = (
    "the rows do not lie on a regular grid, so they are no raster. Interpolate scattered samples "
    "first, as scipy.interpolate.griddata does"
)


def _axis(values: Floats) -> tuple[Any, tuple[float, float]]:
    """Return the pixel of each coordinate, and the outer edges."""
    distinct = np.unique(values)
    gaps = np.diff(distinct)
    if not len(gaps := gaps[gaps > 1e-9 * np.ptp(distinct)]):
        raise ValueError("a raster needs at least two rows and two columns of pixels")
    step = float(np.median(gaps[gaps < 1.5 * gaps.min()]))
    step = np.ptp(distinct) / np.rint(gaps / step).sum()
    at = (values - distinct[0]) / step
    if np.abs(at - np.rint(at)).max() > _OFF:
        raise ValueError(_SCATTERED)
    return np.rint(at).astype(np.int64), (distinct[0] - step / 2, distinct[-1] + step / 2)


def gridded(points: Floats, values: Any) -> tuple[Any, Box]:
    """Return (y, x) pixels with these centres, and their extent. Those with no row are missing."""
    if not np.isfinite(points).all():
        raise ValueError("a pixel's coordinate is missing")
    (columns, across), (rows, up) = map(_axis, points.T)
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    if shape[0] * shape[1] > _MOST_EMPTY * len(points):
        raise ValueError(_SCATTERED)
    if len(np.unique(rows * shape[1] + columns)) < len(points):
        raise ValueError("two rows have the same position: keep one value for each pixel")
    values = np.asarray(values)
    pixels = np.full(shape, np.nan, float if values.dtype.kind in "biuf" else object)
    pixels[rows, columns] = values
    return pixels, Box(across, up)


def value_column(names: Any) -> str:
    """Return the one column beside the coordinates."""
    if len(names := list(names)) != 1:
        raise ValueError(
            f"a raster's table has x, y and one column of values, and this one has "
            f"{listed(map(str, names)) or 'no other'}: keep the one that is wanted"
        )
    return names[0]


def _axes(frame: Any) -> dict[Any, Any]:
    return {(axis_of(str(name)) or [None])[0]: name for name in list(frame.columns)[::-1]}


def is_table(frame: Any) -> bool:
    """Tell whether a data frame has columns of coordinates, and so is no matrix of pixels."""
    return {"x", "y"} <= _axes(frame).keys()


def from_frame(frame: Any) -> tuple[Any, Box]:
    """Return what `gridded` does, for such a data frame."""
    names = [_axes(frame)[axis] for axis in "xy"]
    others = (name for name in frame.columns if name not in names)
    return gridded(frame[names].to_numpy(float), frame[value_column(others)])
