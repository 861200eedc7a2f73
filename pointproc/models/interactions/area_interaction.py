"""The area-interaction process."""

import math
from typing import Any, NamedTuple

import numpy as np

from mcmc import checks
from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.neighbourhood.discs import covered_share
from pointproc.geometry.neighbourhood.grid import Grid
from pointproc.geometry.window import Floats, Window
from pointproc.models.compiled.sinks import Sink, emit
from pointproc.models.interaction import Threshold, Types
from pointproc.models.model import Model, optional
from pointproc.models.statistic import Statistic


class Overlap(NamedTuple):
    """The area that the discs would have apart, less that of their union, in discs."""

    r2: float  # the squared diameter
    per_radius: float

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        return emit(sink, 0, covered_share(grid, point, self.r2, self.per_radius))


class AreaInteraction(Model):
    """Clustering or regularity by the area that discs cover (Baddeley and van Lieshout 1995).

    The density is proportional to beta^n eta^(n - A / (pi R^2)), where A is the area of the
    union of the discs of radius `R` around the points, not cut at the window. Areas are exact.
    It is for 2-D patterns.

    Parameters
    ----------
    R : float
        The radius of the discs, so points interact up to 2 R.
    eta : float, optional
        Above 1 points attract, and below 1 they repel. Every value is valid.
    beta : float, optional
    trend : Trend, optional

    Examples
    --------
    >>> AreaInteraction(R=0.4, eta=4)
    AreaInteraction(R=0.4, eta=4.0)
    """

    R: float
    eta: float | None = None

    meaning = "eta is 1 for independent points, and above 1 for clustered ones."
    curve_label = "factor for a pair with no other neighbours"

    def checked(self) -> dict[str, Any]:
        return {"R": checks.positive("R", self.R), "eta": optional("eta", self.eta)}

    def statistics(self) -> list[Statistic]:
        return [Statistic("overlap", "eta", self.eta, change=(0, 1))]

    @property
    def range(self) -> float:
        return 2 * self.R

    def check_window(self, window: Window) -> None:
        if window.dimension != 2:
            raise ValueError("AreaInteraction is for 2-D patterns: in 3-D, use Geyer")
        if window.periodic and min(window.lengths) < 4 * self.R:
            raise ValueError(
                f"in a periodic box, discs of radius {self.R:g} would meet both ways round: "
                f"AreaInteraction needs sides of at least 4 R"
            )

    def compiled(self, close: Threshold) -> Overlap:
        return Overlap(self.range**2, 1 / self.R)

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        import shapely

        discs = shapely.buffer(shapely.points(points), self.R, quad_segs=512)
        return [len(discs) - shapely.union_all(discs).area / discs[0].area if len(discs) else 0.0]

    def pair_changes(self, distance: float, types: tuple[int, int] = (0, 0)) -> Floats:
        half = min(distance / self.range, 1.0)
        return np.array([2 / math.pi * (math.acos(half) - half * math.sqrt(1 - half * half))])
