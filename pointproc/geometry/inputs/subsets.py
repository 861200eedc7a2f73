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


def _shape(window: Window) -> Any:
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
            return Box(*sides, periodic=window.periodic, unit=unit)
    elif _shape(whole).covers(_shape(window)):
        return with_unit(window, unit)
    else:
        import shapely

        parts = shapely.get_parts(_shape(window).intersection(_shape(whole)))
        if (kept := parts[shapely.area(parts) > 0]).size:
            return Polygon(shapely.union_all(kept), unit)
    raise ValueError(f"the window {window} lies outside the pattern's, {whole}")


def with_unit(window: Window, unit: str | None) -> Window:
    """Return a window with a unit, unless it has one."""
    if window.unit or not unit:
        return window
    if isinstance(window, Polygon):
        return Polygon(window, unit)
    return Box(*window.bounds, periodic=window.periodic, unit=unit)
