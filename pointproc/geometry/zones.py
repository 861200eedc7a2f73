"""Parts of a window to which a sampler can be confined."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.xoshiro import State, uniform
from pointproc.geometry.arithmetic.vector import Point, replaced
from pointproc.geometry.box import BoxRegion
from pointproc.geometry.polygon import Polygon, eroded
from pointproc.geometry.triangles import edges_of, polygon_region
from pointproc.geometry.window import Floats, Window


class Surround(NamedTuple):
    """What lies within `margin` of a box, outside it. It is cut into two slabs for each axis."""

    sides: Point  # of the box
    margin: float
    cumulative: Point  # share of the volume in the slabs of each axis and those before it

    def locate(self, share: float, rng: State) -> Point:
        point, across = self.sides, 0
        for axis in range(len(point) - 1):
            across += share >= self.cumulative[axis]
        for axis in range(len(point)):
            u, side = uniform(rng), self.sides[axis]
            if axis < across:
                place = self.margin + u * side
            elif axis == across:
                place = 2 * u * self.margin + side * (u >= 0.5)
            else:
                place = u * (side + 2 * self.margin)
            point = replaced(point, axis, place)
        return point

    def covers(self, point: Point) -> bool:
        within = in_box = True
        for axis in range(len(point)):
            beyond = abs(point[axis] - self.margin - self.sides[axis] / 2) - self.sides[axis] / 2
            within &= beyond <= self.margin
            in_box &= beyond <= 0
        return within and not in_box


class Zone(NamedTuple):
    """A part of a window, measured from the window's low corner."""

    region: Any  # with the methods `locate` and `covers`
    volume: float
    extent: tuple[Point, Point] | None = None  # low corner and sides, if not the window's


def _polygonal(shape: Any, window: Window) -> Zone:
    import shapely

    local = shapely.transform(shape, lambda points: points - window.low)
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(local)))
    return Zone(polygon_region(local, edges_of(list(rings)), window.lengths), local.area)


def is_inner(window: Window, points: Floats, width: float) -> NDArray[np.bool_]:
    """Tell which points lie at least `width` inside a window."""
    return window._is_deep(points, max(width - window._rounding(width), 0.0))


def inner(window: Window, width: float) -> Zone | None:
    """Return what lies at least `width` inside a window, if anything does."""
    if isinstance(window, Polygon):
        shape = eroded(window, max(width - window._rounding(width), 0.0))
        return _polygonal(shape, window) if shape.area else None
    sides = tuple(side - 2 * width for side in window.lengths)
    region = BoxRegion((width,) * len(sides), sides)
    return Zone(region, math.prod(sides), (region.low, sides)) if min(sides) > 0 else None


def outer(grown: Window, plot: Window) -> Zone:
    """Return the part of a grown window that lies outside the plot."""
    if isinstance(grown, Polygon) and isinstance(plot, Polygon):
        return _polygonal(grown.geometry.difference(plot.geometry), grown)
    sides, margin = plot.lengths, plot.low[0] - grown.low[0]
    slabs = np.cumsum(
        [
            math.prod(sides[:axis]) * 2 * margin * math.prod(grown.lengths[axis + 1 :])
            for axis in range(len(sides))
        ]
    )
    return Zone(Surround(sides, margin, tuple((slabs / slabs[-1]).tolist())), float(slabs[-1]))
