"""Windows of any shape in the plane, on shapely."""

import functools
import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pointproc.geometry import boundary
from pointproc.geometry.triangles import PolygonRegion, edges_of, polygon_region
from pointproc.geometry.window import Floats, Window
from pointproc.tables import crs

MOST_VERTICES = 10**6

# GEOS builds the index of a prepared geometry on first use, which two threads must not share.
_prepared = threading.Lock()


def _parsed(source: Any) -> Any:
    import shapely

    if isinstance(source, shapely.GeometryCollection) and not source.is_empty:
        return merged([_parsed(part) for part in source.geoms])
    if isinstance(source, shapely.Geometry):
        return source
    if isinstance(source, Polygon):
        return source.geometry
    try:
        with np.errstate(invalid="ignore"):
            if isinstance(source, str):
                return shapely.from_wkt(source)
            if hasattr(source, "geom_type"):  # a GeoSeries or GeoDataFrame
                return merged(list(source.geometry))
            if isinstance(source, dict) or hasattr(source, "__geo_interface__"):
                return shapely.geometry.shape(source)
            vertices = np.asarray(source, dtype=float)
            if vertices.ndim != 2 or vertices.shape[1] != 2 or len(vertices) < 3:
                raise ValueError(f"it needs at least three (x, y) vertices, not {vertices.shape}")
            return shapely.Polygon(vertices)
    except (shapely.errors.ShapelyError, TypeError, ValueError) as error:
        raise ValueError(f"cannot make a polygon from this: {error}") from None


def _check(shape: Any) -> None:
    import shapely

    if shape is None or shape.geom_type not in ("Polygon", "MultiPolygon"):
        raise ValueError(f"a window must be a polygon, not a {getattr(shape, 'geom_type', shape)}")
    if shape.is_empty:
        raise ValueError("the polygon is empty")
    if (count := shapely.get_num_coordinates(shape)) > MOST_VERTICES:
        raise ValueError(
            f"the polygon has {count:,} vertices, above the limit of {MOST_VERTICES:,}: simplify it"
        )
    if (reason := shapely.is_valid_reason(shape)) != "Valid Geometry":
        raise ValueError(
            f"the polygon is not valid: {reason}. List the vertices in order along the boundary, "
            f"or repair it with shapely.make_valid"
        )


def merged(shapes: list[Any]) -> Any:
    """Return the union of some shapely polygons, each of which must be valid."""
    import shapely

    if not shapes:
        raise ValueError("there is no polygon in it")
    for shape in shapes:
        _check(shape)
    return shapes[0] if len(shapes) == 1 else shapely.union_all(shapes)


class Polygon(Window):
    """A planar window of any shape, perhaps with holes and in several parts.

    Parameters
    ----------
    source : shapely geometry, WKT text or (n, 2) vertices
        The boundary counts as inside. An invalid polygon is refused with the reason.
    unit : str, optional
        The unit of length, for reports and figures.

    Attributes
    ----------
    geometry : shapely.Polygon or shapely.MultiPolygon

    Examples
    --------
    >>> Polygon("POLYGON ((0 0, 4 0, 4 3, 0 0))").area
    6.0
    """

    geometry: Any

    def __init__(self, source: Any, unit: str | None = None) -> None:
        import shapely

        shape = _parsed(source)
        _check(shape)
        named = isinstance(source, Polygon) or hasattr(source, "geom_type")
        if system := crs.parsed(getattr(source, "crs", None) if named else None):
            crs.check_lengths(system, np.reshape(shape.bounds, (2, 2)), crs.IN_GEOPANDAS)
            unit, self.__dict__["crs"] = unit or crs.unit_of(system), system.to_string()
        shape = shapely.orient_polygons(shapely.force_2d(shape))
        shapely.prepare(shape)
        x0, y0, x1, y1 = shape.bounds
        bounds = ((x0, x1), (y0, y1))
        self._freeze(geometry=shape, bounds=bounds, volume=shape.area, periodic=False, unit=unit)

    def __repr__(self) -> str:
        (x0, x1), (y0, y1) = self.bounds
        return (
            f"Polygon({len(self._edges)} vertices, area {self.volume:.6g}, "
            f"within ({x0:.10g}, {x1:.10g}) × ({y0:.10g}, {y1:.10g}))"
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Polygon) or self.bounds != other.bounds:
            return False
        return self is other or self._normalised == other._normalised

    @functools.cached_property
    def _normalised(self) -> Any:
        """The shape with its rings and vertices in a standard order."""
        return self.geometry.normalize()

    def __hash__(self) -> int:
        return hash(self.bounds)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.geometry.wkb, self.unit, self.crs)

    def _rings(self) -> list[Floats]:
        import shapely

        rings = shapely.get_rings(shapely.get_parts(self.geometry))
        ends = np.cumsum(shapely.get_num_coordinates(rings))
        return np.split(shapely.get_coordinates(self.geometry), ends[:-1])

    @functools.cached_property
    def _edges(self) -> Floats:
        return edges_of(self._rings())

    @functools.cached_property
    def _boundary(self) -> boundary.Boundary:
        return boundary.boundary_of(self._edges - np.tile(self.low, 2))

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        import shapely

        locations = self._locations(points)
        with _prepared:
            inside = shapely.intersects_xy(self.geometry, locations[:, 0], locations[:, 1])
        # A point recorded on a slanted edge is a rounding error to one side of it.
        doubtful = np.flatnonzero(~inside & np.isfinite(locations).all(axis=1))
        if len(doubtful):
            slack = self._rounding()
            gaps = boundary.distances(self._boundary, locations[doubtful] - self.low, 2 * slack)
            inside[doubtful] = gaps <= slack
        return inside

    def boundary_distance(self, points: ArrayLike) -> Floats:
        locations = self._locations(points)
        found = boundary.distances(self._boundary, locations - self.low)
        return np.where(np.isfinite(locations).all(axis=1), found, np.nan)

    def _is_deep(self, points: Floats, margin: float) -> NDArray[np.bool_]:
        import shapely

        with _prepared:
            return shapely.intersects_xy(eroded(self, margin), points[:, 0], points[:, 1])

    @functools.cached_property
    def _prepared_region(self) -> PolygonRegion:
        import shapely

        local = shapely.transform(self.geometry, lambda points: points - self.low)
        return polygon_region(local, self._edges - np.tile(self.low, 2), self.lengths)

    def _region(self) -> PolygonRegion:
        return self._prepared_region

    def _spread(self, cube: Floats) -> Floats:
        region = self._region()
        ends = np.concatenate([[0.0], region.cumulative[:-1], [1.0]])
        which = np.searchsorted(region.cumulative, cube[:, 0], side="right")
        far = np.sqrt((cube[:, 0] - ends[which]) / (ends[which + 1] - ends[which]))[:, None]
        t = region.triangles[which]
        return np.clip(t[:, :2] + far * (t[:, 2:4] + cube[:, 1:] * t[:, 4:]), 0, self.lengths)

    def _grown(self, margin: float) -> "Polygon":
        return Polygon(self.geometry.buffer(margin), self.unit)._labelled(crs=self.crs)


@functools.lru_cache(maxsize=4)
def eroded(window: Polygon, margin: float) -> Any:
    """Return the shape that lies at least `margin` inside a polygon."""
    import shapely

    inner = window.geometry.buffer(-margin, quad_segs=64)
    shapely.prepare(inner)
    return inner


@functools.lru_cache(maxsize=4)  # a worker is sent the same window with every task
def _unpickled(wkb: bytes, unit: str | None, system: str | None) -> Polygon:
    import shapely

    return Polygon(shapely.from_wkb(wkb), unit)._labelled(crs=system)
