"""Whether a z is a third coordinate, where no window says so."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pointproc.tables.names import mentions, unit_of

Floats = NDArray[np.float64]

IN_FILE = (
    "Leave it out with z=False (--no-z); or use it with z={name!r} (--z {name!r}), or a window "
    "with three sides"
)
IN_GEOMETRY = "Leave it out with z=False (--no-z); or use it, with a window with three sides"
IN_FRAME = "Leave it out of the frame; or use it, with a window with three sides"


def unused_z(name: str) -> str:
    """Return the note on a z beside a plane window."""
    return f"z ({name}) is not used, as the window is 2-D"


def _are_planes(points: Floats, name: str) -> bool:
    """Tell whether z counts the planes of a stack, and so is not in the unit of x and y."""
    whole = (points == np.round(points)).all(axis=0)
    thin = np.ptp(points[:, 2]) < np.ptp(points[:, 0]) / 4
    return bool(whole[2] and (thin or not whole[0]) and unit_of(name) in (None, "px"))


def why_flat(
    points: Floats, name: str, names: Sequence[str], mapped: bool, remedy: str
) -> str | None:
    """Return why the pattern is 2-D although it has a z, or None if it is 3-D. Ask if in doubt.

    `names` are those of all columns, and `mapped` says that there is a coordinate system.
    """
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points) or not np.ptp(points[:, 2]):
        return f"z ({name!r}) does not vary, so the pattern is 2-D"
    small = unit_of(name) in ("nm", "µm")
    corners = np.quantile(points[:10_000, :2], [0.1, 0.9], axis=0)
    on_a_map = mapped or np.abs(corners).max() > max(50 * np.ptp(corners, axis=0).max(), 10**4)
    if not small and (on_a_map or any(mentions("forest", one) for one in names)):
        return f"z ({name!r}) is taken for a height, so the pattern is 2-D"
    if _are_planes(points, name):
        what = "holds whole numbers, which may count planes and be no length"
    elif small or (mentions("microscope", name) and unit_of(name) not in ("m", "ft")):
        return None
    else:
        what = "may be a height, or a third coordinate"
    raise ValueError(f"z ({name!r}) {what}. {remedy.format(name=name)}")
