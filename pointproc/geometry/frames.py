"""Points from pandas and GeoPandas tables, without importing either."""

from typing import Any

import numpy as np

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.geometry import columns, ties
from pointproc.geometry.estimated import without_flat_z
from pointproc.geometry.window import Floats, Window


def _numbers(column: Any, name: str) -> Floats:
    values = np.asarray(column)
    if values.dtype == np.float32:
        return ties.as_recorded(values)
    if values.dtype.kind in "iuf":
        return values.astype(float)
    if values.dtype.kind in "bcmM":  # float() would take some of these
        raise ValueError(f"the column {name!r} holds {values.dtype}, not coordinates")
    numbers = np.empty(len(values))
    for row, value in enumerate(values):
        try:
            numbers[row] = float(value)
        except (TypeError, ValueError):
            raise ValueError(
                f"row {row} of the column {name!r} is {value!r}, not a number"
            ) from None
    return numbers


def from_geometries(shapes: Any, dimension: int | None) -> Floats:
    """Return the coordinates of shapely points."""
    import shapely

    shapes = np.asarray(shapes)
    wrong = (shapely.get_type_id(shapes) != 0) | shapely.is_empty(shapes)
    if wrong.any():
        row = int(np.argmax(wrong))
        raise ValueError(f"the geometry in row {row} is not a point: {str(shapes[row])[:60]}")
    solid = bool(shapely.has_z(shapes).any())
    if solid and dimension == 2:
        warn(columns.ignored_z_message("of the geometry"), DataWarning)
    points = shapely.get_coordinates(shapes, include_z=solid and dimension != 2)
    if not (finite := np.isfinite(points).all(axis=1)).all():
        raise ValueError(f"the point in row {np.argmin(finite)} has a missing coordinate")
    return points


def from_frame(frame: Any, types: Any, window: Window | None) -> tuple[Floats, Any]:
    """Return the coordinates and the types. `types` may be the name of a column."""
    dimension = window.dimension if window else None
    labels = list(getattr(frame, "columns", []))
    names = [str(label) for label in labels]
    chosen = types if isinstance(types, str) else False
    if hasattr(frame, "geom_type"):
        if getattr(frame.crs, "is_geographic", False):
            raise columns.degrees_error(f"the coordinate system {frame.crs} is geographic")
        points = from_geometries(frame.geometry, dimension)
    elif labels in ([0, 1], [0, 1, 2]) and len(labels) == (dimension or 2):
        points = np.column_stack([_numbers(frame[label], str(label)) for label in labels])
    else:
        found = columns.find_columns(names, (None, None, None), chosen, dimension)
        if found.ignored_z is not None:
            warn(columns.ignored_z_message(repr(names[found.ignored_z])), DataWarning)
        points = np.column_stack([_numbers(frame[labels[i]], names[i]) for i in found.axes])
    if window is None:
        points = without_flat_z(points)
    if chosen:
        types = np.asarray(frame[labels[columns.position(names, chosen)]])
    return points, types
