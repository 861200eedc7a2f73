"""Geyer's triplet process."""

import math
from typing import Any, NamedTuple

import numpy as np

from mcmc import checks
from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.neighbourhood.grid import Grid, count_close_to_both
from pointproc.geometry.neighbourhood.neighbours import neighbours
from pointproc.geometry.window import Floats
from pointproc.models.compiled.sinks import Jumps, Sink, emit
from pointproc.models.crowding import Steps
from pointproc.models.interaction import Threshold, Types
from pointproc.models.model import Model, optional
from pointproc.models.statistic import Statistic, pair_count


class Triangles(NamedTuple):
    """The number of triples whose pairs are all close, and the number of close pairs."""

    r2: float

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        count = twice = 0
        for other in neighbours(grid, point, self.r2):
            twice += count_close_to_both(grid, point, other.point, self.r2) - 1
            count += 1
        return emit(emit(sink, 0, twice >> 1), 1, count)

    def jumps(self) -> Jumps:
        return [self.r2]


class Triplets(Model):
    """Geyer's (1999) triplet process, which lets pairs be close and discourages larger groups.

    The density is proportional to beta^n c^s, where s counts the sets of three points that are
    all less than `R` apart.

    Parameters
    ----------
    R : float
    c : float, optional
        A random number of points needs c <= 1.
    beta : float, optional
    trend : Trend, optional

    Examples
    --------
    >>> Triplets(R=0.8, c=0.3)
    Triplets(R=0.8, c=0.3)
    """

    R: float
    c: float | None = None

    meaning = "Each triangle of close points multiplies the density by c."
    curve_label = "factor for a pair with one common neighbour"

    def checked(self) -> dict[str, Any]:
        return {"R": checks.positive("R", self.R), "c": optional("c", self.c)}

    def statistics(self) -> list[Statistic]:
        triplets = Statistic("triplets", "c", self.c, change=(0, math.inf), counts=3)
        return [triplets, pair_count("t", in_t=True)]

    @property
    def range(self) -> float:
        return self.R

    def compiled(self, close: Threshold) -> Triangles:
        return Triangles(close(self.R))

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        close = (distances < self.R).astype(float)
        return [np.sum(close @ close * close) / 6, close.sum() / 2]

    def pair_changes(self, distance: float, types: tuple[int, int] = (0, 0)) -> Floats:
        return np.full(2, float(distance < self.R))

    def pair_factors(self, theta: Floats, shares: Floats) -> Steps:
        # Only some pairs have a common neighbour.
        return [(self.R, 0.6 + 0.4 * math.exp(min(theta[0], 700)))]
