"""GeoJSON, for points and for windows."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.geometry import columns
from pointproc.geometry.polygon import Polygon, merged
from pointproc.io import rows
from pointproc.io.table import Options, Table

Feature = tuple[int, dict[str, Any], dict[str, Any]]  # its number, geometry and properties

# EPSG keeps most geographic systems in the 4000s; these are the common ones outside.
_GEOGRAPHIC = re.compile(
    r"CRS:?(84|83|27)|WGS ?84$|"
    r"EPSG\D*(\d+\.[\d.]*\D+)?(4[0-3]\d\d|4[67]\d\d|49[3-7]\d|6318|6668|7844)$",
    re.IGNORECASE,
)
_PROJECTED = re.compile(
    r"EPSG\D*(4647|4087|4088|403[78]|40(4[89]|5\d|6[0-3])|4071|408[23]|409[3-6]|4217|439\d)$",
    re.IGNORECASE,
)


def check_crs(name: str | None) -> None:
    """Refuse a coordinate system that is known to be in degrees."""
    if (
        name is not None
        and _GEOGRAPHIC.search(name.strip())
        and not _PROJECTED.search(name.strip())
    ):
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
        geometry = (
            item.get("geometry")
            if isinstance(item, dict) and item.get("type") == "Feature"
            else item
        )
        if not isinstance(geometry, dict):
            raise ValueError(f"feature {number} has no geometry: remove it")
        properties = item.get("properties")
        for part in geometry.get("geometries") or [geometry]:
            if not isinstance(part, dict) or "coordinates" not in part:
                raise ValueError(f"feature {number} has no coordinates: remove it")
            yield number, part, properties if isinstance(properties, dict) else {}


def _check_units(document: dict[str, Any], crs: str | None, bounds: np.ndarray) -> None:
    """Refuse degrees. GeoJSON that names no system should be in them, but often is not."""
    member = document.get("crs")
    if crs is None and isinstance(member, dict) and isinstance(member.get("properties"), dict):
        given = member["properties"]
        crs = str(given.get("name") or f"EPSG:{given.get('code')}")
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
    window = _polygon(list(filter(_is_area, _features(document))))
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


def read_points(document: dict[str, Any], options: Options) -> Table:
    """Read the points. A single polygon among them is taken as their window."""
    features = list(_features(document))
    areas = list(filter(_is_area, features))
    if len(areas) > 1 or (areas and len(areas) == len(features)):
        raise ValueError(
            "it holds polygons where points were expected: use their centroids, or give it as "
            "the window"
        )
    located = [
        (p, properties)
        for n, g, properties in features
        if not _is_area((n, g, {}))
        for p in _positions(n, g)
    ]
    depths = {len(position) for position, _ in located} or {options.dimension or 2}
    flat = (
        options.dimension == 2 or options.axes[2] is False or (areas and options.dimension is None)
    )
    if len(depths) > 1 and not flat:
        raise ValueError(
            "some points have a z coordinate and some do not: give z=False (--no-z) to use x and y"
        )
    if 3 in depths and flat and options.axes[2] is not False:
        warn(columns.ignored_z_message("of the geometry"), DataWarning)
    depth = 2 if flat else depths.pop()
    points = np.array([position[:depth] for position, _ in located], dtype=float).reshape(-1, depth)
    _check_units(document, options.crs, points)
    table = Table(points, window=_polygon(areas) if areas else None)
    names = list(dict.fromkeys(name for _, properties in located for name in properties))
    kind = columns.type_column(names, options.types)
    if kind is not None:
        values = [properties.get(names[kind]) for _, properties in located]
        rows.add_types(
            table, ["" if value is None else str(value) for value in values], names[kind], options
        )
    return table
