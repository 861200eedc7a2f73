"""Geyer's saturation process for several types of point."""

import math
from typing import Any, NamedTuple

import numpy as np

from mcmc import checks
from mcmc.jit import inline
from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.neighbourhood.grid import Grid
from pointproc.geometry.neighbourhood.neighbours import neighbours, type_of
from pointproc.geometry.window import Floats
from pointproc.models.compiled.sinks import QUANTUM, Jumps, Sink, emit
from pointproc.models.crowding import Steps
from pointproc.models.interaction import Places, Threshold, Types
from pointproc.models.statistic import Statistic
from pointproc.models.typed import PairsOfTypes


@inline
def _count_of(grid: Grid, point: Point, r2: float, type_: int, enough: float) -> int:
    """Count the points of one type near a location, stopping once there are enough."""
    count = 0
    for other in neighbours(grid, point, r2):
        count += type_of(grid, other) == type_
        if count >= enough:
            break
    return count


class TypedSaturated(NamedTuple):
    """For each unordered pair of types, the saturated neighbours of either among the other."""

    largest: float
    r2: Floats  # (type, type)
    place: Places
    saturation: float

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        met, most = np.uint64(0), self.saturation  # one bit for each type
        for other in neighbours(grid, point, self.largest):
            theirs = type_of(grid, other)
            pair, bit = (np.uint64(type_), np.uint64(theirs)), np.uint64(1) << np.uint64(theirs)
            r2, same = self.r2[pair], theirs == type_
            if other.squared_distance < r2:
                before = _count_of(grid, other.point, r2, type_, most + same) - same
                gain = min(most, before + 1) - min(most, before)
                if not met & bit:
                    met |= bit
                    gain += min(most, _count_of(grid, point, r2, theirs, most))
                sink = emit(sink, self.place[pair], gain)
        return sink

    def jumps(self) -> Jumps:
        return self.r2.ravel().tolist()


class MultiGeyer(PairsOfTypes):
    """Geyer's saturation process with a factor for each pair of types.

    Each point, of type i, has the factor c[i, j]^min(saturation, k) for each type j, where k
    counts its neighbours of that type closer than R[i, j]. Every c >= 0 is valid, so types may
    attract. With a large saturation, c is the square root of that of `MultiStrauss`. In results
    the parameters are named like ``c_oak_birch``, and the statistics like ``s_oak_birch``.

    Parameters
    ----------
    types, R, c, beta, trend
        As in `MultiStrauss`.
    saturation : float
        The number of neighbours of one type beyond which more make no difference.

    Examples
    --------
    >>> MultiGeyer(R=20, saturation=3)
    MultiGeyer(R=20.0, saturation=3.0)
    """

    saturation: float

    curve_label = "factor for a pair with no other neighbours"

    def checked(self) -> dict[str, Any]:
        return {**super().checked(), "saturation": checks.positive("saturation", self.saturation)}

    def statistics(self) -> list[Statistic]:
        free = (0, math.inf)
        return [
            Statistic(f"s_{name}", f"c_{name}", c, change=free, normalisable=free)
            for name, c in self.pair_factors_by_name()
        ]

    @property
    def range(self) -> float:
        return 2 * self.search_radius

    def compiled(self, close: Threshold) -> TypedSaturated:
        r2, most = self.thresholds(close), min(self.saturation, 2.0**24)
        return TypedSaturated(
            float(r2.max()), r2, self.pair_places, round(most / QUANTUM) * QUANTUM
        )

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        close = distances < np.array(self.R)[np.ix_(types, types)]
        counts = close @ np.eye(len(self.types))[types]
        saturated, places = np.minimum(counts, self.saturation).ravel(), self.pair_places
        return np.bincount(places[types].ravel(), saturated, places[-1, -1] + 1).tolist()

    def pair_factors(self, theta: Floats, shares: Floats) -> Steps:
        return super().pair_factors(2 * min(self.saturation, 1) * theta, shares)
