"""`Disc`: a circular window."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcmc import checks
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.window import Floats

_SIDES = 512


class Disc(Polygon):
    """A circular plot.

    Its area is exact. Simulations and edge corrections use the polygon of 512 sides around it,
    which reaches 0.002% further.

    Parameters
    ----------
    centre : (x, y)
    radius : float
    unit : str, optional
        The unit of length, for reports and figures.

    Attributes
    ----------
    centre, radius

    Examples
    --------
    >>> round(Disc((0, 0), 10).area, 2)
    314.16
    """

    centre: tuple[float, float]
    radius: float

    def __init__(self, centre: Any, radius: float, unit: str | None = None) -> None:
        try:
            x, y = centre
        except (TypeError, ValueError):
            raise TypeError(f"centre must be a pair (x, y), not {centre!r}") from None
        x, y = checks.real("the centre's x", x), checks.real("the centre's y", y)
        radius, step = checks.positive("radius", radius), 2 * math.pi / _SIDES
        angles = (np.arange(_SIDES) + 0.5) * step
        corners = np.column_stack([np.cos(angles), np.sin(angles)]) / math.cos(step / 2)
        corners = np.clip(corners * (1 + 1e-12), -1, 1)  # with the circle's rim, and its bounds
        super().__init__((x, y) + radius * corners, unit)
        self._freeze(centre=(x, y), radius=radius, volume=math.pi * radius**2, unit=unit)

    def __repr__(self) -> str:
        return f"Disc(({self.centre[0]:.15g}, {self.centre[1]:.15g}), {self.radius:.15g})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Disc, (self.centre, self.radius, self.unit), {"crs": self.crs}

    def boundary_distance(self, points: ArrayLike) -> Floats:
        return np.abs(self.radius - np.hypot(*(self._locations(points) - self.centre).T))
