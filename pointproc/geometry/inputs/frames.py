"""Points from pandas and GeoPandas tables, without importing either."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from pointproc.geometry import ties
from pointproc.geometry.marks import Origin, checked_marks
from pointproc.geometry.window import Floats
from pointproc.tables import columns, crs, depth, positions, several, status
from pointproc.tables.labels import labels_of, names_in, with_one_spelling
from pointproc.tables.names import position
from pointproc.tables.placeholders import placeholder_message, placeholder_rows
from pointproc.tables.types import is_measured, measured_error

_SAY_LENGTHS = "If they are lengths, give a window with a unit, or pass them as an array"


class Taken(NamedTuple):
    """What a data frame says of its points."""

    points: Floats
    types: Any
    marks: Any
    origin: Origin
    system: Any
    polar: bool
    notes: list[str]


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


def _from_geometries(shapes: Any, dimension: int | None) -> tuple[Floats, list[str]]:
    """Return the coordinates of shapely points, and notes."""
    import shapely

    shapes = np.asarray(shapes)
    wrong = (shapely.get_type_id(shapes) != 0) | shapely.is_empty(shapes)
    if wrong.any():
        row = int(np.argmax(wrong))
        raise ValueError(f"the geometry in row {row} is not a point: {str(shapes[row])[:60]}")
    solid = bool(shapely.has_z(shapes).any())
    points = shapely.get_coordinates(shapes, include_z=solid and dimension != 2)
    if not (finite := np.isfinite(points).all(axis=1)).all():
        raise ValueError(f"the point in row {np.argmin(finite)} has a missing coordinate")
    return points, [depth.unused_z("of the geometry")] * (solid and dimension == 2)


def _columns(labels: list[Any], chosen: Any, dimension: int | None) -> columns.Columns:
    names = list(map(str, labels))
    if labels in ([0, 1], [0, 1, 2]) and len(labels) == (dimension or 2):
        return columns.Columns(tuple(labels), position(names, chosen) if chosen else None)
    try:
        return columns.find_columns(names, (None, None, None), chosen, dimension)
    except columns.AmbiguousColumns as error:
        message = re.sub(r" \(--[^)]*\)", "", str(error))
        raise ValueError(f"{message}, by passing only those columns of the frame") from None


def _on_tissue(
    frame: Any, names: list[str], found: columns.Columns, points: Floats, marks: Collection[str]
) -> Any:
    """Check that the rows are one pattern. Return which of them are kept, and notes."""
    labels = {
        name: labels_of(frame.iloc[:, index])
        for index, name in enumerate(names)
        if index not in (found.types, *found.axes)
        and not several.is_settled_as_mark(name, marks)
        and (status.is_status(name) or several.may_hold_several(name, names, found.axes))
    }
    keep, notes = np.ones(len(points), bool), list[str]()
    for name in filter(status.is_status, labels):
        off, said = status.off_tissue(name, labels[name])
        keep, notes = keep & ~off, notes + said
        status.check_status(name, labels[name], in_file=False)
    parts = {name: one for name, one in labels.items() if several.tells_patterns_apart(name)}
    return keep, notes + several.check_one_pattern(parts, points, [keep], None)


def _types(column: Any, name: str) -> tuple[Any, list[str]]:
    labels = labels_of(column)
    if is_measured(name, labels, chosen=True):
        raise measured_error(f"the column {name!r}", len(labels.categories))
    if "" in names_in(labels) or not isinstance(next(iter(column), None), str):
        return np.asarray(column), []
    labels, notes = with_one_spelling(labels, name, "pass the column's values as the types")
    return np.asarray(labels), notes


def _marks(frame: Any, names: list[str], marks: Any) -> Any:
    """Return marks that are given as values, or as the names of columns."""
    if isinstance(marks, str | list | tuple):
        chosen = [position(names, one) for one in ([marks] if isinstance(marks, str) else marks)]
        marks = {names[index]: frame.iloc[:, index] for index in chosen}
    return None if marks is None else checked_marks(marks, len(frame))


def from_frame(frame: Any, types: Any, marks: Any, dimension: int | None, has_unit: bool) -> Taken:
    """Return the coordinates, the types and the marks. Those may be the names of columns."""
    labels = list(getattr(frame, "columns", []))
    names, chosen = list(map(str, labels)), types if isinstance(types, str) else False
    if labels and not hasattr(frame, "iloc"):  # Polars, say
        import pandas as pd

        frame = pd.DataFrame({k: np.asarray(frame[label]) for k, label in enumerate(labels)})
    system, marks = None, _marks(frame, names, marks)
    origin = Origin(np.arange(len(frame)), frame.index)
    if hasattr(frame, "geom_type"):
        found = columns.Columns((), position(names, chosen) if chosen else None)
        points, notes = _from_geometries(frame.geometry, dimension)
        values, system = points, crs.parsed(frame.crs)
    else:
        found = _columns(labels, chosen, dimension)
        values = np.column_stack([numbers_in(frame.iloc[:, i], names[i]) for i in found.axes])
        points, notes = positions.as_points(found.form, values, [names[i] for i in found.axes])
    if found.types is not None:
        types, said = _types(frame.iloc[:, found.types], names[found.types])
        notes += said
    if dimension is None and points.shape[1] == 3:
        name = found.described(names).get("z", "z")
        if flat := depth.why_flat(points, name, names, system is not None, depth.IN_FRAME):
            points = points[:, :2]
            values = values[:, : len(found.flat().axes) or 2]
            notes = [*notes, flat]
    polar = found.form == "polar"
    if len(points) and np.isfinite(points).all():
        if len(rows := placeholder_rows(values, zeros=not polar)):
            raise ValueError(
                f"row {rows[0]}: {placeholder_message(values[rows[0]])}. Remove such rows; if "
                f"they are real, pass the coordinates as an array"
            )
        if not polar:
            positions.check_not_centres(points, names)
        crs.check_lengths(system, points, crs.IN_GEOPANDAS)
        if system is None and not (found.unit or has_unit or polar):
            crs.check_not_degrees(points, crs.IN_GEOPANDAS, _SAY_LENGTHS)
        keep, said = _on_tissue(frame, names, found, points, () if marks is None else marks)
        if not keep.all() and np.shape(types) in ((), keep.shape):
            points, types = points[keep], types if types is None else np.asarray(types)[keep]
            marks, origin = None if marks is None else marks[keep], origin.take(keep)
        notes += said
    return Taken(points, types, marks, origin, system, polar, [*found.notes, *notes])
