"""A window for points that came without one."""

import numpy as np

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.geometry.box import Box
from pointproc.geometry.window import Floats
from pointproc.tables.cautions import about_height

#: How the warning of an estimated window begins.
NO_WINDOW = "no window was given"


def without_doubtful_z(points: Floats, name: str) -> Floats:
    """Drop a z that never varies, as in plane data, and warn of that or of a height."""
    if points.shape[1] < 3 or len(points) < 2:
        return points
    if np.ptp(points[:, 2]) != 0:
        if message := about_height(points, name):
            warn(message, DataWarning)
        return points
    warn(
        f"z is {points[0, 2]:g} for every point, so the pattern is read as 2-D. Give a box with "
        f"three sides to use it, or z=False (--no-z) to confirm",
        DataWarning,
    )
    return points[:, :2]


def ripley_rasson(points: Floats) -> Box:
    """Return Ripley and Rasson's (1977) estimate among boxes.

    The bounding box is widened on each side by the mean gap between the points along that
    axis, which makes each limit unbiased for uniform points.
    """
    if len(points) < 2 or not np.ptp(points, axis=0).all():
        raise ValueError(
            "a window cannot be estimated from fewer than two points, or from points on a line "
            "along an axis: give the window"
        )
    low, high = points.min(axis=0), points.max(axis=0)
    gap = (high - low) / (len(points) - 1)
    return Box(*zip((low - gap).tolist(), (high + gap).tolist(), strict=True))


def estimate_window(points: Floats) -> Box:
    """Return that box, with a warning."""
    window = ripley_rasson(points)
    sides = " × ".join(f"[{a:.8g}, {b:.8g}]" for a, b in window.bounds)
    warn(
        f"{NO_WINDOW}, so the box {sides} was estimated from the points (Ripley-Rasson). "
        f"Results depend on the window: give the boundary of the region that was searched",
        DataWarning,
    )
    return window
