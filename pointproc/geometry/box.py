"""Rectangles and cuboids, with free or periodic boundary."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcmc import checks
from mcmc.jit import inline
from mcmc.xoshiro import State, uniform
from pointproc.geometry.arithmetic.vector import Point, replaced
from pointproc.geometry.window import Floats, Window


@inline
def in_box(sides: Point, point: Point) -> bool:
    """Tell whether a location lies between the origin and `sides`."""
    inside = True
    for axis in range(len(point)):
        inside &= (point[axis] >= 0) & (point[axis] <= sides[axis])
    return inside


class BoxRegion(NamedTuple):
    """A box as kernels see it, within the window."""

    low: Point
    sides: Point

    def locate(self, share: float, rng: State) -> Point:
        point = replaced(self.low, 0, self.low[0] + share * self.sides[0])
        for axis in range(1, len(point)):
            point = replaced(point, axis, self.low[axis] + uniform(rng) * self.sides[axis])
        return point

    def covers(self, point: Point) -> bool:
        inside = True
        for axis in range(len(point)):
            low = self.low[axis]
            inside &= (point[axis] >= low) & (point[axis] <= low + self.sides[axis])
        return inside


def _side(axis: str, side: Sequence[float]) -> tuple[float, float]:
    try:
        low, high = side
    except (TypeError, ValueError):
        raise TypeError(f"the {axis} side must be a pair (low, high), not {side!r}") from None
    low, high = checks.real(f"the low {axis}", low), checks.real(f"the high {axis}", high)
    if not low < high:
        raise ValueError(f"the {axis} side must have low < high, not ({low:g}, {high:g})")
    return low, high


class Box(Window):
    """A rectangle or a cuboid with sides along the axes.

    Parameters
    ----------
    *sides : (low, high)
        Two or three ranges, for x, y and z.
    periodic : bool
        Join opposite sides, making a torus. Otherwise nothing lies outside.
    unit : str, optional
        The unit of length, for reports and figures.

    Examples
    --------
    >>> Box((0, 9.6), (0, 10)).area
    96.0
    """

    def __init__(
        self, *sides: Sequence[float], periodic: bool = False, unit: str | None = None
    ) -> None:
        if len(sides) not in (2, 3):
            raise ValueError(
                f"a Box takes two or three (low, high) sides, as in Box((0, 1), (0, 1)), "
                f"not {len(sides)}"
            )
        bounds = tuple(_side(axis, side) for axis, side in zip("xyz", sides, strict=False))
        volume = math.prod(high - low for low, high in bounds)
        periodic = checks.flag("periodic", periodic)
        self._freeze(bounds=bounds, volume=volume, periodic=periodic, unit=unit)

    def __repr__(self) -> str:
        sides = ", ".join(f"({low:.15g}, {high:.15g})" for low, high in self.bounds)
        return f"Box({sides}{', periodic=True' if self.periodic else ''})"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Box)
            and self.bounds == other.bounds
            and self.periodic == other.periodic
        )

    def __hash__(self) -> int:
        return hash((self.bounds, self.periodic))

    def _clearance(self, points: ArrayLike) -> Floats:
        locations = self._locations(points)
        clearance = np.full(len(locations), np.inf)
        for values, (low, high) in zip(locations.T, self.bounds, strict=True):
            np.minimum(clearance, np.minimum(values - low, high - values), out=clearance)
        return clearance

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        return self._clearance(points) >= -self._rounding()

    def boundary_distance(self, points: ArrayLike) -> Floats:
        return np.maximum(self._clearance(points), np.inf if self.periodic else 0.0)

    def _region(self) -> BoxRegion:
        return BoxRegion((0.0,) * self.dimension, self.lengths)

    def _spread(self, cube: Floats) -> Floats:
        return cube * self.lengths

    def _rings(self) -> list[Floats]:
        (x0, x1), (y0, y1) = self.bounds[:2]
        return [np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)])]

    def _grown(self, margin: float) -> "Box":
        sides = ((low - margin, high + margin) for low, high in self.bounds)
        return Box(*sides, unit=self.unit)._labelled(crs=self.crs)

    def _joined(self) -> "Box":
        """Return the torus with the same sides."""
        return Box(*self.bounds, periodic=True, unit=self.unit)._labelled(crs=self.crs)
