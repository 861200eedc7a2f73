"""Points from geometries with attributes, whichever format they come from."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pointproc.geometry.polygon import Polygon
from pointproc.geometry.window import Floats
from pointproc.io.cells import is_missing
from pointproc.io.plots import Boundary
from pointproc.io.table import Options, Table
from pointproc.tables import columns, depth
from pointproc.tables.labels import Labels, in_rows, numbered

# Shapely's numbers for the types of geometry.
_POINT, _POLYGON, _MULTIPOINT, _MULTIPOLYGON, _COLLECTION = 0, 3, 4, 6, 7
_SRID = re.compile(r"(?i)SRID=(\d+);")


def attributes(
    names: Sequence[str],
    column: Callable[[int], Labels],
    count: int,
    sample: Sequence[Sequence[str]],
    options: Options,
) -> Table:
    """Return a table of features, as yet without points.

    The geometry is the last name, and `sample` holds the other cells of the first rows.
    """
    if any(options.axes):
        raise ValueError("its points come from the geometry: leave out x=, y= and z=")
    types = columns.type_column(names[:-1], options.types)
    found = columns.Columns((len(names) - 1,), types, None, "geometry")
    labels = {index: column(index) for index in options.labels(names[:-1], found, sample)}
    return Table(np.empty((count, 0)), names, found, labels, row_word="feature")


def _parts(shapes: Any) -> tuple[Any, Any]:
    """Take apart collections and sets of points. Return the parts, and the row of each."""
    import shapely

    rows = np.flatnonzero(~shapely.is_missing(shapes))
    shapes = shapes[rows]
    while (nested := np.isin(shapely.get_type_id(shapes), (_MULTIPOINT, _COLLECTION))).any():
        parts, index = shapely.get_parts(shapes[nested], return_index=True)
        shapes = np.concatenate([shapes[~nested], parts])
        rows = np.concatenate([rows[~nested], rows[nested][index]])
    order = np.argsort(rows, kind="stable")
    order = order[~shapely.is_empty(shapes[order])]
    return shapes[order], rows[order]


def _are_areas(shapes: Any) -> Any:
    import shapely

    return np.isin(shapely.get_type_id(shapes), (_POLYGON, _MULTIPOLYGON))


def boundary_of(shapes: Any, system: Any, columns: Mapping[str, Sequence[str]]) -> Boundary:
    """Return the polygons among some geometries, each with its cells in some columns."""
    parts, rows = _parts(shapes)
    if not (areas := _are_areas(parts)).any():
        raise ValueError("there is no polygon in it: no geometry has type Polygon or MultiPolygon")
    names = {name: [cells[row] for row in rows[areas]] for name, cells in columns.items()}
    return Boundary.of(list(parts[areas]), system, names)


def _coordinates(points: Any, table: Table, options: Options) -> Floats:
    """Return two or three coordinates, never leaving out z in silence."""
    import shapely

    flat = options.dimension == 2 or bool(table.window)
    solid = shapely.has_z(points) & (options.axes[2] is not False)
    if solid.any() and flat:
        table.notes.append(depth.unused_z("of the geometry"))
    elif solid.any() and not solid.all():
        raise ValueError(
            "some points have a z coordinate and some do not: give z=False (--no-z) to use x and y"
        )
    deep = solid.any() and not flat if len(points) else options.dimension == 3
    return shapely.get_coordinates(points, include_z=bool(deep))


def with_points(table: Table, shapes: Any, options: Options) -> Table:
    """Give a table of features a row for each of their points.

    One polygon among points is their window. Several polygons alone are outlines of cells or
    crowns, which stand for their centroids.
    """
    import shapely

    parts, rows = _parts(shapes)
    absent = np.setdiff1d(np.arange(len(shapes)), rows)
    areas = _are_areas(parts)
    if areas.sum() == 1 and len(parts) > 1:
        table.window = Polygon(parts[areas][0])
        parts, rows = parts[~areas], rows[~areas]
    elif areas.sum() == 1 or (areas.any() and not areas.all() and not options.where):
        raise ValueError(
            "it holds polygons where points were expected: give it as the window, or pick the "
            "features that stand for points with where= (--where)"
        )
    elif areas.any():
        table.notes.append("each outline is read as a point at its centroid")
        parts[areas] = shapely.centroid(parts[areas])
    other = shapely.get_type_id(parts) != _POINT
    for part, row in zip(parts[other], rows[other], strict=True):
        table.faults[table.line(row)] = f"it is a {part.geom_type}, not a point"
    found = _coordinates(parts[~other], table, options)
    values = np.full((len(parts) + len(absent), found.shape[1]), np.nan)  # those lack a position
    values[np.flatnonzero(~other)] = found
    order = np.argsort(rows := np.concatenate([rows, absent]), kind="stable")
    table.values, rows = values[order], rows[order]
    table.labels = {index: in_rows(labels, rows) for index, labels in table.labels.items()}
    table.rows = rows
    table.lines = rows + 1 if table.lines is None else np.asarray(table.lines)[rows]
    return table


def from_text(table: Table, options: Options) -> Table:
    """Complete a table whose geometry was read as labels in well-known text."""
    import shapely

    codes, texts = numbered(table.labels.pop(table.columns.axes[0]))
    systems = {found[1] for text in texts if (found := _SRID.match(text))}
    if len(systems) > 1:
        raise ValueError(f"its rows are in several coordinate systems: {sorted(systems)[:5]}")
    table.crs = next(iter(systems - {"0"}), None)
    plain = np.array([_SRID.sub("", text) for text in texts] if systems else texts, dtype=object)
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkt(plain, on_invalid="ignore")
    for code in np.flatnonzero(shapely.is_missing(shapes)):
        if not is_missing(texts[code]):
            raise ValueError(
                f"{table.places([int(np.argmax(codes == code))])}: the geometry "
                f"{texts[code][:40]!r} is not well-known text, such as POINT (1.5 2)"
            )
    return with_points(table, shapes[codes], options)
