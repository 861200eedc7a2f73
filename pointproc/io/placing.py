"""Bringing the points of a file, and their window, into true lengths."""

from typing import Any, NamedTuple

import numpy as np

from pointproc.geometry.inputs.systems import in_system
from pointproc.geometry.window import Floats, Window
from pointproc.io.plots import Boundary
from pointproc.tables import crs
from pointproc.tables.projections import projected


class Placed(NamedTuple):
    """Points in true lengths, with the systems that they were in and are in, if known."""

    points: Floats
    source: Any
    target: Any

    @property
    def notes(self) -> list[str]:
        """Say if the points were moved."""
        if self.target is self.source:
            return []
        systems = f"from {crs.name_of(self.source)} to {crs.name_of(self.target)}"
        return [f"the coordinates are projected {systems}, so lengths are in metres"]


def in_lengths(points: Floats, named: Any, project: bool, has_unit: bool) -> Placed:
    """Project the points if that is asked for and needed; if not, check that it is not needed."""
    system = crs.parsed(named)
    if named is None and not has_unit:
        if not project:
            crs.check_not_degrees(points)
        elif not len(points) or np.abs(points[:, :2]).max() <= 360:
            system = crs.parsed(crs.LONGITUDE_LATITUDE)
        else:
            raise ValueError(
                "its coordinates are not longitude and latitude, and their system is not known, so "
                f"they cannot be projected. Name it with crs= (--crs). {crs.SAY_LOCAL}"
            )
    if not project or system is None:
        crs.check_lengths(system, points)
        return Placed(points, system, system)
    moved, target = projected(points, system)
    return Placed(moved, system, target)


def _holds(window: Window, points: Floats) -> int:
    return int(window.contains(points[:1000]).sum()) if points.shape[1] == window.dimension else 0


def lent_system(boundary: Boundary, points: Floats) -> Any:
    """Return the system that a window declares, if points that declare none lie in it."""
    return boundary.crs if crs.parsed(boundary.crs) and _holds(boundary.window, points) else None


def alone(boundary: Boundary, project: bool) -> Window:
    """Return a window in true lengths, with no points to go by."""
    window = boundary.window
    corners = np.transpose(window.bounds)[:, :2]
    placed = in_lengths(corners, boundary.crs, project, bool(window.unit))
    window = window._labelled(crs=placed.source and str(placed.source))
    # `read_all` can still give each plot its own polygon, even where they touch.
    plots = (boundary.shapes, boundary.columns) if boundary.shapes[1:] else ()
    return in_system(window._labelled(_plots=plots), placed.target)


def system_beside(boundary: Boundary, raw: Floats, placed: Placed) -> str | None:
    """Return the system that a window is in. `raw` is what its points were in their file."""
    system, window = crs.parsed(boundary.crs), boundary.window
    if placed.target is None:
        if system is not None and system.is_geographic:
            error = crs.degrees_error(f"the window's system, {crs.name_of(system)}, is geographic")
            raise ValueError(
                f"{error}, and name the points' system with crs= (--crs). {crs.SAY_LOCAL}"
            )
        return None
    if system is None and _holds(window, raw) > _holds(window, placed.points):
        system = placed.source
    elif system is None and not _holds(window, placed.points):
        in_degrees = crs.could_be_degrees(np.transpose(window.bounds))
        system = crs.LONGITUDE_LATITUDE if in_degrees and boundary.crs is None else None
    return str(system or placed.target)
