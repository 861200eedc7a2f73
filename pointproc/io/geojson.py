"""GeoJSON, for points and for windows."""

import json
import math
from collections.abc import Collection
from typing import Any

import numpy as np

from pointproc.geometry.window import Floats
from pointproc.io import features
from pointproc.io.plots import Boundary
from pointproc.io.table import SAMPLE, Options, Table
from pointproc.tables import crs
from pointproc.tables.labels import Labels, labels_of, text_of

_DEEPEST = 20  # collections within collections


def parsed(text: bytes) -> dict[str, Any]:
    """Return the top-level object. A bare list of features is taken for a collection."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not valid JSON: {error}") from None
    if isinstance(document, list) and all(isinstance(f, dict) and "type" in f for f in document):
        return {"type": "FeatureCollection", "features": document}
    if not isinstance(document, dict) or "type" not in document:
        raise ValueError("it is JSON, but not GeoJSON: there is no type at its top")
    return document


def _features(item: Any, depth: int = 0) -> list[dict[str, Any]]:
    if not isinstance(item, dict):
        return [{"geometry": item}]
    if item.get("type") != "FeatureCollection":
        return [item]
    if not isinstance(item.get("features"), list) or depth > _DEEPEST:
        raise ValueError("its FeatureCollection has no list of features")
    return [feature for member in item["features"] for feature in _features(member, depth + 1)]


def _position(number: int, position: Any) -> list[float]:
    """Return two or three coordinates, with NaN for one that is missing."""
    numeric = isinstance(position, list) and all(
        v is None or (type(v) in (int, float) and not abs(v) > 1e300) for v in position
    )
    if not numeric or len(position) < 2:
        raise ValueError(f"feature {number} has a non-numeric coordinate: {str(position)[:60]}")
    return [math.nan if v is None else v for v in position[:3]]


def _shape(number: int, geometry: Any, depth: int = 0) -> Any:
    import shapely

    if geometry is None:
        return None
    members = geometry.get("geometries") if isinstance(geometry, dict) else None
    if isinstance(members, list) and depth < _DEEPEST:
        return shapely.geometrycollections([None, *(_shape(number, g, depth + 1) for g in members)])
    if not isinstance(geometry, dict) or "coordinates" not in geometry:
        raise ValueError(f"feature {number} has no coordinates: remove it")
    given = geometry["coordinates"]
    if given is None or given == []:
        return None
    if geometry.get("type") in ("Point", "MultiPoint"):
        many = geometry["type"] == "MultiPoint" and isinstance(given, list)
        points = [shapely.points(_position(number, one)) for one in (given if many else [given])]
        return shapely.geometrycollections(points)
    try:
        with np.errstate(invalid="ignore"):
            return shapely.geometry.shape(geometry)
    except Exception as error:  # shapely raises many kinds
        raise ValueError(f"feature {number} is not a well-formed geometry ({error})") from None


def _shapes(items: list[dict[str, Any]]) -> Any:
    import shapely

    shapes = np.full(len(items), None)
    plain: dict[int, tuple[list[int], list[Any]]] = {}  # by length, to be made all at once
    for row, item in enumerate(items):
        geometry: Any = item.get("geometry", None if item.get("type") == "Feature" else item)
        is_point = isinstance(geometry, dict) and geometry.get("type") == "Point"
        if is_point and geometry.get("coordinates"):
            position = _position(row + 1, geometry["coordinates"])
            rows, positions = plain.setdefault(len(position), ([], []))
            rows.append(row)
            positions.append(position)
        else:
            shapes[row] = _shape(row + 1, geometry)
    for rows, positions in plain.values():
        shapes[rows] = shapely.points(np.array(positions, dtype=float))
    return shapes


def _named_crs(document: dict[str, Any]) -> str | None:
    member = document.get("crs")
    if isinstance(member, dict) and isinstance(given := member.get("properties"), dict):
        return str(given.get("name") or f"EPSG:{given.get('code')}")
    return str(member) if isinstance(member, str | int) else None


def _system(document: dict[str, Any], points: Floats, names: Collection[str]) -> str | None:
    """Return the system. GeoJSON that names none should be in degrees, but often is not."""
    named, points = _named_crs(document), points[np.isfinite(points).all(axis=1)]
    in_pixels = "objectType" in names  # QuPath's
    return named or (
        crs.LONGITUDE_LATITUDE if crs.could_be_degrees(points) and not in_pixels else None
    )


def _label(value: Any) -> str:
    if isinstance(value, dict):  # QuPath's classification; a derived class has several names
        value = value.get("name", value.get("names"))
    return ": ".join(map(text_of, value)) if isinstance(value, list) else text_of(value)


def _properties(items: list[dict[str, Any]]) -> tuple[list[str], list[dict[str, Any]]]:
    records = [p if isinstance(p := item.get("properties"), dict) else {} for item in items]
    return list(dict.fromkeys(name for record in records for name in record)), records


def read_polygons(document: dict[str, Any]) -> Boundary:
    """Return the polygons in a document."""
    import shapely

    names, records = _properties(items := _features(document))
    shapes = _shapes(items)
    columns = {name: [_label(record.get(name)) for record in records] for name in names}
    system = _system(document, np.reshape(shapely.bounds(shapes), (-1, 2)), names)
    return features.boundary_of(shapes, system, columns)


def read_points(document: dict[str, Any], options: Options) -> Table:
    """Read the features, with their properties as columns."""
    names, records = _properties(items := _features(document))

    def column(index: int) -> Labels:
        return labels_of(_label(record.get(names[index])) for record in records)

    sample = [[_label(record.get(name)) for name in names] for record in records[:SAMPLE]]
    table = features.attributes([*names, "geometry"], column, len(items), sample, options)
    features.with_points(table, _shapes(items), options)
    table.crs = _system(document, table.values, names)
    return table
