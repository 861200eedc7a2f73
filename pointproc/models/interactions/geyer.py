"""Geyer's saturation process."""

import math
from typing import Any, NamedTuple

import numpy as np

from mcmc import checks
from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.neighbourhood.grid import Grid, count_close
from pointproc.geometry.neighbourhood.neighbours import neighbours
from pointproc.geometry.window import Floats
from pointproc.models.compiled.sinks import QUANTUM, Jumps, Sink, emit
from pointproc.models.interaction import Threshold, Types
from pointproc.models.model import Model, optional
from pointproc.models.statistic import Statistic, pair_count


class Saturated(NamedTuple):
    """The sum over points of min(saturation, neighbours), and the number of close pairs."""

    r2: float
    whole: int  # the saturation, split so that sums are exact
    fraction: float

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        count = with_room = at_limit = 0
        for other in neighbours(grid, point, self.r2):
            theirs = count_close(grid, other.point, self.r2) - 1
            with_room += theirs < self.whole
            at_limit += theirs == self.whole
            count += 1
        own = min(self.whole + self.fraction, count)
        return emit(emit(sink, 0, own + with_room + at_limit * self.fraction), 1, count)

    def jumps(self) -> Jumps:
        return [self.r2]


class Geyer(Model):
    """Geyer's (1999) saturation process, for clustered as well as regular patterns.

    The density is proportional to beta^n c^s, where s sums min(saturation, k) over the points
    and k counts a point's neighbours closer than `R`. Every c >= 0 is valid. With a large
    saturation s = 2t, so c is the square root of the Strauss process's.

    Parameters
    ----------
    R : float
        The interaction radius.
    saturation : float
        The number of neighbours beyond which more make no difference.
    c, beta : float, optional
    trend : Trend, optional

    Examples
    --------
    >>> Geyer(R=0.5, saturation=2, c=1.5)
    Geyer(R=0.5, saturation=2.0, c=1.5)
    """

    R: float
    saturation: float
    c: float | None = None

    meaning = "c is 1 for independent points, and above 1 for clustered ones."
    curve_label = "factor for a pair with no other neighbours"

    def checked(self) -> dict[str, Any]:
        return {
            "R": checks.positive("R", self.R),
            "saturation": checks.positive("saturation", self.saturation),
            "c": optional("c", self.c),
        }

    def statistics(self) -> list[Statistic]:
        # However many neighbours there are, s is at most n times the saturation.
        s = Statistic("s", "c", self.c, change=(0, math.inf), normalisable=(0, math.inf))
        return [s, pair_count("t", in_t=True)]

    @property
    def range(self) -> float:
        return 2 * self.R

    @property
    def search_radius(self) -> float:
        return self.R

    def compiled(self, close: Threshold) -> Saturated:
        fraction, whole = math.modf(min(self.saturation, 2.0**31))
        return Saturated(close(self.R), int(whole), round(fraction / QUANTUM) * QUANTUM)

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        counts = (distances < self.R).sum(axis=1)
        return [np.minimum(counts, self.saturation).sum(), counts.sum() / 2]

    def shell_radii(self) -> list[float]:
        return [self.R]

    def why_no_estimate(self, observed: Floats, n: int) -> str | None:
        saturated = self.c is None and observed[0] >= n * (self.saturation - QUANTUM)
        return "every point is saturated" if saturated else None
