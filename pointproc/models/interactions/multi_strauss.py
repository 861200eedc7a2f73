"""The Strauss process for several types of point."""

from typing import NamedTuple

import numpy as np

from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.neighbourhood.grid import Grid
from pointproc.geometry.neighbourhood.neighbours import neighbours, type_of
from pointproc.geometry.window import Floats
from pointproc.models.compiled.sinks import Jumps, Sink, emit
from pointproc.models.interaction import Places, Threshold, Types
from pointproc.models.statistic import Statistic, pair_count
from pointproc.models.typed import PairsOfTypes


class TypedPairs(NamedTuple):
    """The number of close pairs for each unordered pair of types."""

    largest: float
    r2: Floats  # (type, type)
    place: Places

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        for other in neighbours(grid, point, self.largest):
            pair = np.uint64(type_), np.uint64(type_of(grid, other))
            sink = emit(sink, self.place[pair], other.squared_distance < self.r2[pair])
        return sink

    def jumps(self) -> Jumps:
        return self.r2.ravel().tolist()


class MultiStrauss(PairsOfTypes):
    """The Strauss process with a radius and a factor for each pair of types.

    The density is proportional to the product of beta[i]^n[i] and c[i, j]^t[i, j], where
    t[i, j] counts the pairs of types i and j that are less than R[i, j] apart. In results the
    parameters are named ``beta_oak`` and ``c_oak_birch``, the statistics ``n_oak`` and
    ``t_oak_birch``.

    Parameters
    ----------
    types : sequence, optional
        The labels of 2 to 256 types, as they appear in `Pattern.types`. By default those in the
        data, in sorted order.
    R : float or symmetric matrix
        A radius of 0 means that those types do not interact.
    c : float or symmetric matrix, optional
        Entries that are None are to be estimated. A random number of points needs c <= 1.
    beta : float, sequence or mapping, optional
        The activity of each type.
    trend : Trend or mapping from type to Trend, optional
        One for all types, or one for each. The coefficients are then named like ``slope_oak``.

    Examples
    --------
    >>> MultiStrauss(types=["oak", "birch"], R=[[0.7, 0.4], [0.4, 0.9]]).R
    ((0.7, 0.4), (0.4, 0.9))
    """

    pairwise = True

    def statistics(self) -> list[Statistic]:
        return [
            pair_count(f"t_{name}", f"c_{name}", c, in_t=True)
            for name, c in self.pair_factors_by_name()
        ]

    @property
    def range(self) -> float:
        return self.search_radius

    @property
    def common_radius(self) -> float | None:
        return self.range if np.min(self.R) == self.range else None

    def compiled(self, close: Threshold) -> TypedPairs:
        r2 = self.thresholds(close)
        return TypedPairs(float(r2.max()), r2, self.pair_places)

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        pairs, places = np.ix_(types, types), self.pair_places
        close = places[pairs][distances < np.array(self.R)[pairs]]
        return (np.bincount(close, minlength=places[-1, -1] + 1) / 2).tolist()
