"""GeoJSON, for points and for windows."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.geometry import columns
from pointproc.geometry.polygon import Polygon, merged
from pointproc.io.labels import add_types
from pointproc.io.table import Options, Table

Feature = tuple[int, dict[str, Any], dict[str, Any]]  # its number, geometry and properties

# EPSG keeps most geographic systems in the 4000s; these are the common ones outside.
_GEOGRAPHIC = re.compile(
    r"CRS:?(84|83|27)|WGS ?84$|proj=(longlat|latlong)|^GEOG(CS|CRS)|"
    r"EPSG\D*(\d+\.[\d.]*\D+)?(4[0-3]\d\d|4[67]\d\d|49[3-7]\d|4490|6318|6668|7844)$",
    re.IGNORECASE,
)
_PROJECTED = re.compile(
    r"EPSG\D*(4647|4087|4088|403[78]|40(4[89]|5\d|6[0-3])|4071|408[23]|409[3-6]|4217|439\d)$",
    re.IGNORECASE,
)


def check_crs(crs: str | int | None) -> None:
    """Refuse a coordinate system that is known to be in degrees."""
    name = str(crs).strip()
    name = f"EPSG:{name}" if name.isdecimal() else name
    if _GEOGRAPHIC.search(name) and not _PROJECTED.search(name):
        raise columns.degrees_error(f"its coordinate system, {name}, is geographic")


def parsed(text: bytes) -> dict[str, Any]:
    """Return the top-level object."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not valid JSON: {error}") from None
    if not isinstance(document, dict) or "type" not in document:
        raise ValueError("it is JSON, but not GeoJSON: there is no type at its top")
    return document


def _features(document: dict[str, Any]) -> Iterator[Feature]:
    items = document.get("features") if document["type"] == "FeatureCollection" else [document]
    if not isinstance(items, list):
        raise ValueError("its FeatureCollection has no list of features")
    for number, item in enumerate(items, 1):
        geometry = item.get("geometry", item) if isinstance(item, dict) else None
        if not isinstance(geometry, dict):
            raise ValueError(f"feature {number} has no geometry: remove it")
        properties = item.get("properties")
        parts = geometry.get("geometries")
        for part in parts if isinstance(parts, list) else [geometry]:
            if not isinstance(part, dict) or "coordinates" not in part:
                raise ValueError(f"feature {number} has no coordinates: remove it")
            yield number, part, properties if isinstance(properties, dict) else {}


def _named_crs(document: dict[str, Any]) -> str | None:
    member = document.get("crs")
    if isinstance(member, dict) and isinstance(given := member.get("properties"), dict):
        return str(given.get("name") or f"EPSG:{given.get('code')}")
    return str(member) if isinstance(member, str | int) else None


def _check_units(document: dict[str, Any], crs: str | None, bounds: np.ndarray) -> None:
    """Refuse degrees. GeoJSON that names no system should be in them, but often is not."""
    crs = crs or _named_crs(document)
    check_crs(crs)
    if crs is None and len(bounds) and (np.abs(bounds[:, :2]) <= (180, 90)).all():
        # A plot is a speck on the globe, far from the origin compared with its size.
        extent = np.ptp(bounds[:, :2], axis=0).max()
        advice = 'If these are lengths, say so with crs="local" (--crs local)'
        if extent < 1 and np.abs(bounds[:, :2]).max() > 4 * max(extent, 0.25):
            error = columns.degrees_error(
                "GeoJSON that names no coordinate system is in degrees, as these seem to be"
            )
            raise ValueError(f"{error}. {advice}")
        warn(
            f"this GeoJSON names no coordinate system, which by its standard means longitude and "
            f"latitude; those must be projected first. They are read as lengths. {advice}",
            DataWarning,
        )


def _polygon(features: list[Feature]) -> Polygon:
    import shapely

    shapes = []
    for number, geometry, _ in features:
        try:
            with np.errstate(invalid="ignore"):
                shapes.append(shapely.geometry.shape(geometry))
        except Exception as error:  # shapely raises many kinds
            raise ValueError(f"feature {number} is not a well-formed polygon ({error})") from None
    return Polygon(merged(shapes))


def _is_area(feature: Feature) -> bool:
    return feature[1].get("type") in ("Polygon", "MultiPolygon")


def read_polygon(document: dict[str, Any], crs: str | None) -> Polygon:
    """Return the union of the polygons in a document."""
    areas = list(filter(_is_area, _features(document)))
    if not areas:
        raise ValueError("there is no polygon in it: no geometry has type Polygon or MultiPolygon")
    window = _polygon(areas)
    _check_units(document, crs, np.transpose(window.bounds))
    return window


def _positions(number: int, geometry: dict[str, Any]) -> list[list[float]]:
    if geometry.get("type") not in ("Point", "MultiPoint"):
        raise ValueError(f"feature {number} is a {geometry.get('type')}, not a point")
    positions = (
        [geometry["coordinates"]] if geometry["type"] == "Point" else geometry["coordinates"]
    )
    for position in positions if isinstance(positions, list) else [positions]:
        numeric = isinstance(position, list) and all(
            type(v) in (int, float) and abs(v) < 1e300 for v in position
        )
        if not numeric or len(position) < 2:
            raise ValueError(
                f"feature {number} has a missing or non-numeric coordinate: {str(position)[:60]}"
            )
    return [position[:3] for position in positions]


def _depth(positions: list[list[float]], dimension: int | None, no_z: bool) -> int:
    """Return how many coordinates to use, never leaving out z in silence."""
    depths = set(map(len, positions)) or {dimension or 2}
    if no_z:
        return 2
    if dimension == 2:
        if 3 in depths:
            warn(columns.ignored_z_message("of the geometry"), DataWarning)
        return 2
    if len(depths) > 1:
        raise ValueError(
            "some points have a z coordinate and some do not: give z=False (--no-z) to use x and y"
        )
    return depths.pop()


def _label(value: Any) -> str:
    if isinstance(value, dict):  # QuPath's classification
        value = value.get("name")
    return "" if value is None else str(value)


def read_points(document: dict[str, Any], options: Options) -> Table:
    """Read the points. A single polygon among them is taken as their window."""
    if any(options.axes):
        raise ValueError("GeoJSON points come from the geometry: leave out x=, y= and z=")
    features = list(_features(document))
    areas = list(filter(_is_area, features))
    if len(areas) > 1 or (areas and len(areas) == len(features)):
        raise ValueError(
            "it holds polygons where points were expected: use their centroids, or give it as "
            "the window"
        )
    positions, records = [], []
    for number, geometry, properties in itertools.filterfalse(_is_area, features):
        found = _positions(number, geometry)
        positions += found
        records += [properties] * len(found)
    dimension = options.dimension or (2 if areas else None)
    depth = _depth(positions, dimension, no_z=options.axes[2] is False)
    points = np.array([position[:depth] for position in positions], dtype=float).reshape(-1, depth)
    _check_units(document, options.crs, points)
    table = Table(points, window=_polygon(areas) if areas else None)
    table.columns = dict.fromkeys("xyz"[:depth], "geometry")
    names = list(dict.fromkeys(name for record in records for name in record))
    kind = columns.type_column(names, options.types)
    if kind is not None:
        labels = [_label(record.get(names[kind])) for record in records]
        add_types(table, labels, names[kind], options)
    return table
