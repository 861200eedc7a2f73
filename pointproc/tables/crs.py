"""Coordinate systems, on pyproj: which give true lengths, and moving points between them."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointproc.tables.vocabulary import UNITS

Floats = NDArray[np.float64]

LOCAL = "local"
LONGITUDE_LATITUDE = "OGC:CRS84"
SAY_LOCAL = 'If these are lengths, say so with crs="local" (--crs local)'
IN_GEOPANDAS = "use GeoPandas: frame.to_crs(frame.estimate_utm_crs())"

MOST_DISTORTION = 0.01

_IN_READ = "read the file with project=True (--project)"


class InDegrees(ValueError):
    """Coordinates are longitude and latitude."""


def degrees_error(evidence: str, how: str = _IN_READ) -> ValueError:
    """Return the refusal of longitude and latitude."""
    return InDegrees(
        f"{evidence}: longitude and latitude are not distances. Project them to metres: {how}"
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
        raise ValueError(
            f"the coordinate system {text[:60]!r} is not known: name one with crs= (--crs), such "
            f"as EPSG:32633. {SAY_LOCAL}"
        )
    return found if found.geodetic_crs is not None else None


def differ(one: Any, other: Any) -> bool:
    """Tell whether two systems are both known, and put the same place at different x and y."""
    if one is None or other is None or str(one) == str(other):
        return False
    one, other = parsed(one), parsed(other)
    return bool(one and other and not one.to_2d().equals(other.to_2d(), ignore_axis_order=True))


def unit_of(system: Any) -> str | None:
    """Return the unit of a projected system, as it is printed."""
    name = system.axis_info[0].unit_name
    return "ft" if "foot" in name else UNITS.get(name, name)


def name_of(system: Any) -> str:
    """Return a short name for a coordinate system."""
    code = system.to_authority(min_confidence=90)
    if code:
        return f"{system.name} ({':'.join(code)})"
    return (
        system.name if system.name != "unknown" else system.to_string().removesuffix(" +type=crs")
    )


def _corners(points: Floats) -> Floats:
    return np.array([[end(axis) for axis in points.T[:2]] for end in (np.min, np.max)])


def could_be_degrees(points: Floats) -> bool:
    """Tell whether the points lie within the range of longitude and latitude."""
    return bool(len(points)) and bool((np.abs(_corners(points)) <= (180, 90)).all())


def seem_degrees(points: Floats) -> bool:
    """Tell whether the points are a speck on the globe: far from 0, compared with their extent."""
    if not len(points):
        return False
    corners = _corners(points)
    extent, far = np.ptp(corners, axis=0).max(), np.sort(np.abs(corners).max(axis=0))
    ratio = 4 if extent < 1 else 8
    return bool((far <= (90, 180)).all() and 0 < extent < 5 and far[1] > ratio * max(extent, 0.25))


def check_not_degrees(points: Floats, how: str = _IN_READ, otherwise: str = SAY_LOCAL) -> None:
    """Ask about coordinates that name no system, and look like longitude and latitude."""
    if seem_degrees(points):
        first = f"({points[0, 0]:.9g}, {points[0, 1]:.9g})"
        error = degrees_error(f"coordinates such as {first} look like degrees", how)
        raise ValueError(f"{error}. {otherwise}")


@functools.lru_cache(maxsize=16)
def _transformer(source: str, target: str) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(parsed(source), parsed(target), always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise ValueError(f"{name_of(parsed(source))} cannot be projected: {error}") from None


def transformed(points: Floats, source: Any, target: Any) -> Floats:
    """Return the points in another system. A z stays as it is."""
    moved, transformer = np.array(points, float), _transformer(str(source), str(target))
    x, y = moved[0, :2] if len(moved) == 1 else moved.T[:2]  # pyproj takes one point for a scalar
    moved[:, 0], moved[:, 1] = transformer.transform(x, y)
    return moved


def spread_over(points: Floats) -> Floats:
    """Return a few of the points in the plane, with the outermost among them."""
    ends = [end(axis) for axis in points.T[:2] for end in (np.argmin, np.argmax)]
    return np.concatenate([points[ends, :2], points[:: len(points) // 500 + 1, :2]])


def scales(system: Any, points: Floats) -> tuple[float, float]:
    """Return the least and greatest ratio of a length on the map to that on the ground.

    They are the axes of Tissot's ellipse, so that shear counts as well as scale.
    """
    spots, metre = spread_over(points), 1 / system.axis_info[0].unit_conversion_factor
    try:
        here, *near = (
            transformed(spots + step, system, LONGITUDE_LATITUDE)
            for step in ((0, 0), (metre, 0), (0, metre))
        )
    except ValueError:  # another planet
        return 1.0, 1.0
    steps = [system.get_geod().inv(*here.T, *there.T) for there in near]
    ground = np.array([length * np.exp(1j * np.radians(azimuth)) for azimuth, _, length in steps])
    jacobians = np.stack([ground.real, ground.imag]).T
    usable = np.isfinite(ground).all(axis=0) & ground.all(axis=0)
    if not usable.any():
        return 1.0, 1.0
    axes = np.linalg.svd(jacobians[usable], compute_uv=False)
    return float(1 / axes.max()), float(1 / max(axes.min(), 1e-9))


def distortion(system: Any, points: Floats) -> str | None:
    """Say how a projection stretches lengths here, if it is unfit for them."""
    if not system.is_projected or not len(points):
        return None
    low, high = scales(system, points)
    mercator = "Pseudo Mercator" in getattr(system.coordinate_operation, "method_name", "")
    if max(1 - low, high - 1) <= MOST_DISTORTION and not mercator:
        return None
    return " to ".join(dict.fromkeys(f"{scale:.3g}" for scale in (low, high)))


def check_lengths(system: Any, points: Floats, how: str = _IN_READ) -> None:
    """Refuse degrees, and a projection whose lengths are wrong."""
    if system is None:
        return
    if system.is_geographic:
        error = degrees_error(f"its coordinate system, {name_of(system)}, is geographic", how)
        assumed = how == _IN_READ and str(system) == LONGITUDE_LATITUDE
        raise ValueError(
            f"{error}{f'. GeoJSON that names no system is in this one. {SAY_LOCAL}' * assumed}"
        )
    if scale := distortion(system, points):
        raise ValueError(
            f"{name_of(system)} does not keep lengths: here they are {scale} times those on the "
            f"ground. Project the data afresh: {how}"
        )
