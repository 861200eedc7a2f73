"""Points from pandas and GeoPandas tables, without importing either."""

from typing import Any

import numpy as np

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.geometry import ties
from pointproc.geometry.inputs.estimated import without_doubtful_z
from pointproc.geometry.window import Floats, Window
from pointproc.tables import cautions, columns, crs, positions
from pointproc.tables.labels import Labels
from pointproc.tables.names import position


def numbers_in(column: Any, name: str) -> Floats:
    """Return a column of coordinates."""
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


def _from_geometries(shapes: Any, dimension: int | None) -> Floats:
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


def _from_columns(frame: Any, names: list[str], found: columns.Columns) -> Floats:
    for doubt in found.doubts:
        warn(doubt.replace(columns.CHOOSE, "by selecting columns of the frame"), DataWarning)
    values = np.column_stack([numbers_in(frame.iloc[:, i], names[i]) for i in found.axes])
    return positions.as_points(found.form, values, [names[i] for i in found.axes])


def _warn_of_rows(frame: Any, names: list[str], found: columns.Columns, points: Floats) -> None:
    checked = [
        index for index in cautions.columns_to_check(names, found.axes) if index != found.types
    ]
    labels = {index: Labels.of_series(frame.iloc[:, index].astype(str)) for index in checked}
    for message in cautions.about_rows(names, labels, points, None):
        warn(message, DataWarning)
    if len(rows := cautions.placeholders(points)):
        warn(f"row {rows[0]}: {cautions.placeholder_message(points[rows[0]])}", DataWarning)


def from_frame(frame: Any, types: Any, window: Window | None) -> tuple[Floats, Any]:
    """Return the coordinates and the types. `types` may be the name of a column."""
    dimension = window.dimension if window else None
    labels = list(getattr(frame, "columns", []))
    names = [str(label) for label in labels]
    chosen = types if isinstance(types, str) else False
    found = columns.Columns((), position(names, chosen) if chosen else None)
    if labels and not hasattr(frame, "iloc"):  # Polars, say
        import pandas as pd

        frame = pd.DataFrame({k: np.asarray(frame[label]) for k, label in enumerate(labels)})
    if hasattr(frame, "geom_type"):
        points = _from_geometries(frame.geometry, dimension)
    elif labels in ([0, 1], [0, 1, 2]) and len(labels) == (dimension or 2):
        points = _from_columns(frame, names, found._replace(axes=tuple(labels)))
    else:
        found = columns.find_columns(names, (None, None, None), chosen, dimension)
        points = _from_columns(frame, names, found)
    if len(points) and np.isfinite(points).all():
        if hasattr(frame, "geom_type") and frame.crs is not None:
            crs.check_lengths(frame.crs, points, crs.IN_GEOPANDAS)
        elif not (found.unit or (window and window.unit)):
            crs.warn_of_degrees(points, f"If they are degrees, {crs.IN_GEOPANDAS}")
        _warn_of_rows(frame, names, found, points)
        if window is None:
            points = without_doubtful_z(points, found.described(names).get("z", "z"))
    if found.types is not None:
        types = np.asarray(frame.iloc[:, found.types])
    return points, types
