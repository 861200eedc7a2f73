"""What every window offers, to Python and to kernels."""

import abc
import functools
import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcmc.jit import dispatched, inline, kernel
from mcmc.xoshiro import State, uniform
from pointproc.geometry.arithmetic.vector import Point, row_of

Floats = NDArray[np.float64]

#: By dimension: from one node of a lattice to the next, along the axes after the first.
STEPS = {2: (0.6180339887498949,), 3: (0.7548776662466927, 0.5698402909980532)}


@dispatched
def locate(region: Any, share: float, rng: State) -> Point:
    """Return a location that is uniform in the region if `share` is uniform in [0, 1).

    It is measured from the window's low corner. Rising shares sweep the region along x.
    """
    raise NotImplementedError


@inline
def draw(region: Any, rng: State) -> Point:
    """Return a uniform location in a region."""
    return locate(region, uniform(rng), rng)


@dispatched
def covers(region: Any, point: Point) -> bool:
    """Tell whether a region holds a location."""
    raise NotImplementedError


@kernel
def _scatter(region: Any, rng: State, out: Floats) -> None:
    for row in range(len(out)):
        point = draw(region, rng)
        for axis in range(len(point)):
            out[row, axis] = point[axis]


@kernel
def _covered(region: Any, points: Floats, like: Point, out: NDArray[np.bool_]) -> None:
    for row in range(len(points)):
        out[row] = covers(region, row_of(points, row, like))


def scattered(region: Any, n: int, dimension: int, rng: State) -> Floats:
    """Return independent uniform locations in a region."""
    out = np.empty((n, dimension))
    _scatter(region, rng, out)
    return out


def covered(region: Any, points: Floats) -> NDArray[np.bool_]:
    """Tell which locations a region holds."""
    out = np.empty(len(points), bool)
    _covered(region, np.ascontiguousarray(points), (0.0,) * points.shape[1], out)
    return out


def ball_volume(radius: float, dimension: int) -> float:
    """Return the area of a disc or the volume of a ball."""
    return math.pi * radius**2 if dimension == 2 else 4 / 3 * math.pi * radius**3


def kronecker(dimension: int, total: int, start: int = 0, stop: int | None = None) -> Floats:
    """Return low-discrepancy points in the unit square or cube, in order along the first axis.

    Unlike a square grid, they do not line up with rounded coordinates.
    """
    index = np.arange(start, total if stop is None else min(stop, total)) + 0.5
    points = index[:, None] * (1 / total, *STEPS[dimension])
    return points - np.floor(points)


class Window(abc.ABC):
    """The region in which points were recorded. Windows are immutable.

    Attributes
    ----------
    bounds : tuple of (low, high)
        The smallest box around the window, one pair for each axis.
    volume : float
        The area, or in three dimensions the volume.
    periodic : bool
        Whether opposite sides are joined.
    unit : str or None
        The unit of length, used only in labels.
    crs : str or None
        The coordinate system, if the window or its points came from a file that names one.
    """

    bounds: tuple[tuple[float, float], ...]
    volume: float
    periodic: bool
    unit: str | None
    crs: str | None = None
    _plots: tuple[
        Any, ...
    ] = ()  # the polygons that a file's window is the union of, and their names

    def _freeze(self, **attributes: object) -> None:
        if not isinstance(attributes["unit"], str | None):
            raise TypeError(f"unit must be text such as 'm', not {attributes['unit']!r}")
        self.__dict__.update(attributes)
        if not 1e-100 < self.volume < 1e100:
            raise ValueError(
                f"the window's size, {self.volume:g}, is out of range: change the unit"
            )

    def _labelled(self, **labels: Any) -> Self:
        """Return the same region with another `unit` or `crs`."""
        if all(getattr(self, name) == value for name, value in labels.items()):
            return self
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__, **labels)
        return other

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a window cannot be changed; make a new one")

    @property
    def dimension(self) -> int:
        """The number of axes, 2 or 3."""
        return len(self.bounds)

    @property
    def area(self) -> float:
        """Another name for `volume`."""
        return self.volume

    @functools.cached_property
    def low(self) -> Point:
        """The low corner of the bounding box."""
        return tuple(low for low, _ in self.bounds)

    @functools.cached_property
    def lengths(self) -> Point:
        """The sides of the bounding box."""
        return tuple(high - low for low, high in self.bounds)

    def _rounding(self, distance: float = 0.0) -> float:
        """Return how far rounding the coordinates can move a distance of about this size."""
        largest = max(max(-low, high) for low, high in self.bounds)
        return 4 * math.ulp(1.0) * (largest + distance)

    def _locations(self, points: ArrayLike) -> Floats:
        locations = np.atleast_2d(np.asarray(points, dtype=float))
        if locations.ndim != 2 or locations.shape[1] != self.dimension:
            raise ValueError(f"points must have shape (n, {self.dimension}), not {locations.shape}")
        return locations

    def _uniform(self, n: int, rng: State) -> Floats:
        """Return independent uniform locations, measured from the low corner."""
        return scattered(self._region(), n, self.dimension, rng)

    def _lattice(self, total: int, start: int = 0, stop: int | None = None) -> Floats:
        """Return some of `total` evenly spread locations, measured from the low corner."""
        return self._spread(kronecker(self.dimension, total, start, stop))

    def _is_deep(self, points: Floats, margin: float) -> NDArray[np.bool_]:
        """Tell which points lie at least `margin` inside. A subclass may approximate arcs."""
        return self.boundary_distance(points) >= margin

    def _to_local(self, points: Floats) -> Floats:
        """Measure points from the low corner, as kernels need them."""
        local = points - self.low
        return np.clip(local, 0.0, self.lengths, out=local)

    def _from_local(self, local: Floats) -> Floats:
        """Turn a kernel's coordinates into the user's, in place."""
        for values, (low, high) in zip(local.T, self.bounds, strict=True):
            if low:  # one axis at a time, as NumPy is slow along rows of two
                values += low
            np.minimum(values, high, out=values)
        return local

    @abc.abstractmethod
    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Tell for each point whether it lies in the window. The boundary counts as inside."""

    @abc.abstractmethod
    def boundary_distance(self, points: ArrayLike) -> Floats:
        """Return each point's distance to the boundary; infinite if the window is periodic."""

    @abc.abstractmethod
    def _region(self) -> Any:
        """Return a NamedTuple with the methods `locate` and `covers`."""

    @abc.abstractmethod
    def _spread(self, cube: Floats) -> Floats:
        """Map the unit square or cube evenly onto the window, measured from its low corner."""

    @abc.abstractmethod
    def _rings(self) -> list[Floats]:
        """Return the closed outlines in the x-y plane, with the inside on their left."""

    @abc.abstractmethod
    def _grown(self, margin: float) -> "Window":
        """Return a window that holds everything within `margin` of this one."""
