"""Checking which part of a pattern is asked for."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pointproc.geometry.box import Box
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.window import Window


def wanted_types(types: Any, present: Sequence[Any]) -> set[str]:
    """Return one label or several as text, if all are present."""
    given = [types] if isinstance(types, str) or not np.iterable(types) else list(types)
    names = set(map(str, present))
    for label in given:
        if str(label) not in names:
            raise ValueError(f"the data have no points of type {label!r}; they have {present[:20]}")
    return set(map(str, given))


def chosen_rows(keep: Any, n: int) -> Any:
    """Return the rows that a boolean array, a slice or some indices stand for."""
    if isinstance(keep, slice):
        return np.arange(n)[keep]
    rows = np.atleast_1d(keep)
    if rows.ndim != 1 or (rows.size and rows.dtype.kind not in "biu"):
        raise TypeError(
            "choose points by a boolean array or by indices, as in pattern[pattern.marks.dbh > "
            "10]; for types or a window, use subset()"
        )
    if rows.dtype == bool and len(rows) != n:
        raise IndexError(f"there are {n:,} points, and {len(rows):,} booleans to choose them by")
    return np.arange(n)[rows] if rows.size else np.arange(0)


def shape_of(window: Window) -> Any:
    """Return a window in the plane as a shapely geometry."""
    import shapely

    return window.geometry if isinstance(window, Polygon) else shapely.Polygon(window._rings()[0])


def smaller_window(window: Window, whole: Window) -> Window:
    """Return what a window shares with the whole, as nothing beyond that was searched."""
    if window.dimension != whole.dimension:
        raise ValueError(f"the window is {window.dimension}-D, and the pattern {whole.dimension}-D")
    if window == whole:
        return whole
    unit = window.unit or whole.unit
    if isinstance(window, Box) and isinstance(whole, Box):
        pairs = zip(window.bounds, whole.bounds, strict=True)
        sides = [(max(own[0], other[0]), min(own[1], other[1])) for own, other in pairs]
        if all(low < high for low, high in sides):
            return Box(*sides, periodic=window.periodic, unit=unit)._labelled(crs=whole.crs)
    elif shape_of(whole).covers(shape_of(window)):
        return window._labelled(unit=unit, crs=whole.crs)
    else:
        import shapely

        parts = shapely.get_parts(shape_of(window).intersection(shape_of(whole)))
        if (kept := parts[shapely.area(parts) > 0]).size:
            return Polygon(shapely.union_all(kept), unit)._labelled(crs=whole.crs)
    raise ValueError(f"the window {window} lies outside the pattern's, {whole}")
