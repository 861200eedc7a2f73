"""Choosing a projection in which the lengths among some points are true."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pointproc.tables import crs
from pointproc.tables.crs import LONGITUDE_LATITUDE, MOST_DISTORTION, Floats


def _centre(degrees: Floats) -> tuple[float, float]:
    """Return the middle of the points' range, which may cross the date line."""
    lon, lat = degrees.T
    mean = np.angle(np.exp(1j * np.radians(lon)).mean(), deg=True)
    east = (lon - mean + 180) % 360 - 180
    middle = (mean + (east.min() + east.max()) / 2 + 180) % 360 - 180
    return float(middle), float(lat.min() + lat.max()) / 2


def _range(system: Any, degrees: Floats) -> tuple[float, float]:
    moved = crs.transformed(degrees, LONGITUDE_LATITUDE, system)
    return crs.scales(system, moved) if np.isfinite(moved).all() else (0.0, np.inf)


def _candidates(degrees: Floats) -> Iterator[Any]:
    """Yield the UTM zone or polar system, and then conformal projections centred on the points."""
    east, north = _centre(degrees)
    zone = int((east + 180) // 6) % 60 + 1 if -80 <= north <= 84 else 61
    yield crs.parsed((32600 if north >= 0 else 32700) + zone)
    kinds = ["tmerc", "sterea", f"lcc +lat_1={north:.2f}" if 1 < abs(north) < 89 else "merc"]
    for kind in kinds:
        origin = f"+lat_0={north:.2f} " * (kind != "merc")
        text = f"+proj={kind} {origin}+lon_0={east:.2f} +datum=WGS84 +units=m"
        low, high = _range(crs.parsed(text), degrees)
        if np.isfinite(high):  # shrinking the map halves its worst error
            yield crs.parsed(f"{text} +k_0={2 / (low + high):.5f}")


def _fitting(points: Floats, system: Any) -> Any:
    degrees = crs.transformed(crs.spread_over(points), system, LONGITUDE_LATITUDE)
    if not (np.abs(degrees) <= (360, 90)).all():
        raise ValueError(
            f"({points[0, 0]:.9g}, {points[0, 1]:.9g}) and the rest are not all places in "
            f"{crs.name_of(system)}. Longitude must be x, and latitude y; give any other system "
            f"with crs= (--crs)"
        )
    least = np.inf
    for candidate in _candidates(degrees):
        low, high = _range(candidate, degrees)
        least = min(least, max(1 - low, high - 1))
        if least <= MOST_DISTORTION:
            return candidate
    best = f" (in the best that was tried, they are {least:.1%} wrong)" * bool(least < 1)
    raise ValueError(
        f"the points are spread too widely for one zone or any other projection to keep lengths "
        f"true to {MOST_DISTORTION:.0%}{best}. Read a smaller region at a time, with "
        f"where= (--where)"
    )


def projected(points: Floats, system: Any) -> tuple[Floats, Any]:
    """Return the points in metres that are true to 1%, and their system. It may be the same."""
    if not len(points):
        return points, system
    if system.is_projected and crs.unit_of(system) == "m" and not crs.distortion(system, points):
        return points, system
    target = _fitting(points, system)
    moved = crs.transformed(points, system, target)
    if not np.isfinite(moved).all():
        raise ValueError(f"some points are too far from the rest to lie in {crs.name_of(target)}")
    return moved, target
