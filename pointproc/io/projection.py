"""Bringing the points of a file, and their window, into true lengths."""

from typing import Any, NamedTuple

import numpy as np

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.geometry.box import Box
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.window import Floats, Window
from pointproc.tables import crs

_PIECES = 256  # of the longest side, as a straight edge bends when it is projected


class Placed(NamedTuple):
    """Points in true lengths, with the systems that they were in and are in, if known."""

    points: Floats
    source: Any
    target: Any


def in_lengths(points: Floats, named: Any, project: bool, has_unit: bool) -> Placed:
    """Project the points if that is asked for and needed; if not, check that it is not needed."""
    system = crs.parsed(named)
    if named is None and not has_unit:
        if not project:
            crs.warn_of_degrees(points)
        elif not len(points) or np.abs(points[:, :2]).max() <= 360:
            system = crs.parsed(crs.LONGITUDE_LATITUDE)
    if not project:
        crs.check_lengths(system, points)
    elif system is None:
        warn(
            "nothing is projected, as the coordinates are not longitude and latitude, and their "
            "system is not known. If they need it, name it with crs= (--crs)",
            DataWarning,
        )
    else:
        moved, target = crs.projected(points, system)
        return Placed(moved, system, target)
    return Placed(points, system, system)


def moved_window(window: Window, source: Any, target: Any) -> Polygon:
    """Return a window in another coordinate system."""
    import shapely

    if isinstance(window, Box) and (window.dimension == 3 or window.periodic):
        raise ValueError("a 3-D or periodic window cannot be projected: give it in metres")
    outline = (
        window.geometry if isinstance(window, Polygon) else shapely.box(*_corners(window).flat)
    )
    fine = shapely.segmentize(outline, max(window.lengths) / _PIECES)
    shape = shapely.transform(fine, lambda points: crs.transformed(points, source, target))
    # Points on the boundary stay inside it, although its pieces are now chords.
    margin = 1e-7 * np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max()
    unit = "m" if target.axis_info[0].unit_name == "metre" else None
    return Polygon(shape.buffer(margin, join_style="mitre").simplify(margin / 4), unit)


def _corners(window: Window) -> Floats:
    return np.transpose(window.bounds)[:, :2]


def alone(window: Window, named: Any, project: bool) -> Window:
    """Return a window in true lengths, with no points to go by."""
    placed = in_lengths(_corners(window), named, project, bool(window.unit))
    if placed.target is placed.source:
        return window
    return moved_window(window, placed.source, placed.target)


def beside(window: Window, named: Any, raw: Floats, placed: Placed, project: bool) -> Window:
    """Return a window in the system of its points. `raw` is what those were in the file."""
    system, target = crs.parsed(named), placed.target
    if not project or target is None:
        if system is not None and system.is_geographic:
            hint = ", and name the points' system with crs= (--crs)" * (target is None)
            error = crs.degrees_error(f"the window's system, {crs.name_of(system)}, is geographic")
            raise ValueError(f"{error}{hint}")
        if system is not None and target is None:
            crs.check_lengths(system, _corners(window))
        elif system is not None and not system.to_2d().equals(target.to_2d(), True):
            warn(
                f"the window is in {crs.name_of(system)} and the points are in "
                f"{crs.name_of(target)}. Neither is converted without project=True (--project)",
                DataWarning,
            )
        return window
    if named is None and raw.shape[1] == window.dimension:
        before, after = (window.contains(points[:1000]).sum() for points in (raw, placed.points))
        if before > after:
            system = placed.source
        elif not after and crs.could_be_degrees(_corners(window)):
            system = crs.parsed(crs.LONGITUDE_LATITUDE)
    if system is None or system.equals(target, True):
        return window
    return moved_window(window, system, target)
