"""Coordinate systems, on pyproj: which give true lengths, and projecting those that do not."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc.errors import warn
from pointproc.errors import DataWarning

Floats = NDArray[np.float64]

LOCAL = "local"
LONGITUDE_LATITUDE = "OGC:CRS84"
SAY_LOCAL = 'If these are lengths, say so with crs="local" (--crs local)'
IN_GEOPANDAS = "use GeoPandas: frame.to_crs(frame.estimate_utm_crs())"

_MOST_DISTORTION = 0.01
_IN_READ = "read the file with project=True (--project)"


def degrees_error(evidence: str, how: str = _IN_READ) -> ValueError:
    """Return the refusal of longitude and latitude."""
    return ValueError(
        f"{evidence}: longitude and latitude are not distances. Project them to metres in their "
        f"UTM zone: {how}"
    )


@functools.lru_cache(maxsize=16)
def _parsed(text: str) -> Any:
    import pyproj

    short = text.upper().replace(":", "") in ("CRS84", "CRS83", "CRS27")
    try:
        return pyproj.CRS.from_user_input(f"OGC:CRS{text[-2:]}" if short else text)
    except pyproj.exceptions.CRSError:
        return None


def parsed(crs: Any) -> Any:
    """Return pyproj's form of a coordinate system; None for plain lengths or an unknown one."""
    if crs is None or (text := str(crs).strip()).lower() == LOCAL:
        return None
    found = _parsed(f"EPSG:{text}" if text.isdecimal() else text)
    if found is None:
        warn(
            f"the coordinate system {text[:60]!r} is not known, so the coordinates are read as "
            f"lengths. {SAY_LOCAL}",
            DataWarning,
        )
    return found if found is not None and found.geodetic_crs is not None else None


def name_of(system: Any) -> str:
    """Return a short name for a coordinate system."""
    code = system.to_authority(min_confidence=90)
    return f"{system.name} ({':'.join(code)})" if code else system.name


def _corners(points: Floats) -> Floats:
    return np.array([[end(axis) for axis in points.T[:2]] for end in (np.min, np.max)])


def could_be_degrees(points: Floats) -> bool:
    """Tell whether the points lie within the range of longitude and latitude."""
    return bool(len(points)) and bool((np.abs(_corners(points)) <= (180, 90)).all())


def seem_degrees(points: Floats, widest: float = 1) -> bool:
    """Tell whether the points are a speck on the globe: far from 0, compared with their extent."""
    if not len(points):
        return False
    corners = _corners(points)
    extent, far = np.ptp(corners, axis=0).max(), np.sort(np.abs(corners).max(axis=0))
    ratio = 4 if extent < 1 else 8
    return bool((far <= (90, 180)).all() and extent < widest and far[1] > ratio * max(extent, 0.25))


def warn_of_degrees(points: Floats, advice: str | None = None) -> None:
    """Warn if coordinates that name no system look like longitude and latitude."""
    if len(points) > 1 and (points[0] != points[-1]).any() and seem_degrees(points, widest=5):
        warn(
            f"coordinates such as ({points[0, 0]:.9g}, {points[0, 1]:.9g}) look like longitude and "
            f"latitude, which are not distances, but are read as lengths. "
            + (advice or f"If they are degrees, {_IN_READ}. {SAY_LOCAL}"),
            DataWarning,
        )


def transformed(points: Floats, source: Any, target: Any) -> Floats:
    """Return the points in another system. A z stays as it is."""
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise ValueError(f"{name_of(source)} cannot be projected: {error}") from None
    moved = points.copy()
    moved[:, 0], moved[:, 1] = transformer.transform(points[:, 0].tolist(), points[:, 1].tolist())
    return moved


def _scale(system: Any, points: Floats) -> float:
    """Return the worst ratio of a length on the map to that on the ground, around the points."""
    corners, step = _corners(points), 1 / system.axis_info[0].unit_conversion_factor
    spots = np.concatenate([corners, corners + (step, 0), corners + (0, step)])  # noqa: RUF005
    try:
        lon, lat = transformed(spots, system, LONGITUDE_LATITUDE).T
    except ValueError:  # another planet
        return 1.0
    area = system.area_of_use
    if area and area.west < area.east and not area.west - 10 <= lon[0] <= area.east + 10:
        return 1.0  # so far from where the system is used that it says nothing of these points
    if area and not area.south - 10 <= lat[0] <= area.north + 10:
        return 1.0
    ground = system.get_geod().inv(np.tile(lon[:2], 2), np.tile(lat[:2], 2), lon[2:], lat[2:])[2]
    ratios = 1 / ground[np.isfinite(ground) & (ground > 0)]
    return float(ratios[np.argmax(np.abs(np.log(ratios)))]) if len(ratios) else 1.0


def distortion(system: Any, points: Floats) -> float | None:
    """Return the factor by which a projection stretches lengths here, if it is unfit for them."""
    if not system.is_projected or not len(points):
        return None
    scale = _scale(system, points)
    method = getattr(system.coordinate_operation, "method_name", "")
    return scale if abs(scale - 1) > _MOST_DISTORTION or "Pseudo Mercator" in method else None


def check_lengths(system: Any, points: Floats, how: str = _IN_READ) -> None:
    """Refuse degrees, and warn of a projection whose lengths are wrong."""
    if system is None:
        return
    if system.is_geographic:
        raise degrees_error(f"its coordinate system, {name_of(system)}, is geographic", how)
    if scale := distortion(system, points):
        warn(
            f"{name_of(system)} does not keep lengths: here they are {scale:.3g} times those on "
            f"the ground. Project the data to their UTM zone: {how}",
            DataWarning,
        )


def local_zone(system: Any, points: Floats) -> Any:
    """Return the UTM zone at the centre of the points, or near a pole the polar system."""
    lon, lat = transformed(points[:: max(len(points) // 1000, 1)], system, LONGITUDE_LATITUDE).T[:2]
    if not (np.abs(lat) <= 90).all() or not (np.abs(lon) <= 360).all():
        raise ValueError(
            f"({points[0, 0]:.9g}, {points[0, 1]:.9g}) and the rest are not all places in "
            f"{name_of(system)}. Longitude must be x, and latitude y; give any other system with "
            f"crs= (--crs)"
        )
    east, north = np.angle(np.exp(1j * np.radians(lon)).mean(), deg=True), lat.mean()
    zone = int((east + 180) // 6) % 60 + 1 if -80 <= north <= 84 else 61
    return _parsed(f"EPSG:{(32600 if north >= 0 else 32700) + zone}")


def projected(points: Floats, system: Any) -> tuple[Floats, Any]:
    """Move the points to their UTM zone and say so, unless their lengths are true already."""
    if not len(points) or not (system.is_geographic or distortion(system, points)):
        return points, system
    zone = local_zone(system, points)
    moved = transformed(points, system, zone)
    if not np.isfinite(moved).all():
        raise ValueError(f"some points are too far from the rest to lie in {name_of(zone)}")
    scale = distortion(zone, moved)
    warn(
        f"the coordinates are projected from {name_of(system)} to {name_of(zone)}, so lengths are "
        f"in metres"
        + (f". They span more than a zone, and some are {scale:.3g} times true" if scale else ""),
        DataWarning,
    )
    return moved, zone
