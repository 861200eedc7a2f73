"""The Strauss process for points of different sizes."""

from typing import Any, NamedTuple

import numpy as np

from mcmc import checks
from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.neighbourhood.grid import Grid
from pointproc.geometry.neighbourhood.neighbours import neighbours, type_of
from pointproc.geometry.window import Floats
from pointproc.models.compiled.sinks import Sink, emit
from pointproc.models.interaction import Threshold, Types
from pointproc.models.marked import MarkedModel
from pointproc.models.model import optional
from pointproc.models.statistic import Statistic, pair_count


class OverlappingDiscs(NamedTuple):
    """The number of pairs that are closer than the sum of their radii."""

    radii: Floats  # rising
    tie: float  # what the tie rule adds to a distance

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        own = self.radii[np.uint64(type_)] + self.tie
        for other in neighbours(grid, point, (own + self.radii[-1]) ** 2):
            reach = own + self.radii[np.uint64(type_of(grid, other))]
            sink = emit(sink, 0, other.squared_distance < reach * reach)
        return sink


class MarkedStrauss(MarkedModel):
    """The Strauss process in which large points keep others further away (Goulard et al. 1996).

    The density is proportional to beta^n c^t, where t counts the pairs whose distance is less than
    R (m1 + m2) / 2. If every mark is 1, that is `Strauss`.

    Parameters
    ----------
    mark : str
        The column of ``pattern.marks`` that holds the sizes, m.
    R : float
        The distance for each unit of the mark.
    c, beta, trend : optional
        As in `Strauss`.
    marks : sequence of float, optional
        The sizes, for a simulation; a fit takes the data's. A fixed number of points keeps them. A
        random number draws from them, and then the large ones find room less often.

    Examples
    --------
    >>> MarkedStrauss(mark="dbh", R=0.1, c=0.3)
    MarkedStrauss(mark='dbh', R=0.1, c=0.3)
    """

    R: float
    c: float | None = None

    pairwise = mark_is_size = True
    meaning = (
        "Each neighbour that close multiplies the chance of finding a point by c, which is 1 for "
        "independent points."
    )

    def checked(self) -> dict[str, Any]:
        return {"R": checks.real("R", self.R, 0.0), "c": optional("c", self.c)}

    def statistics(self) -> list[Statistic]:
        return [pair_count("t", "c", self.c, in_t=True)]

    @property
    def range(self) -> float:
        return self.R * (self.marks[-1] if self.marks else 1.0)

    def compiled(self, close: Threshold) -> OverlappingDiscs:
        return OverlappingDiscs(
            self.R * np.array(self.marks) / 2, close(self.range) ** 0.5 - self.range
        )

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        assert self.mark_values is not None
        own = self.mark_values[types]
        return [np.count_nonzero(distances < self.R * (own[:, None] + own) / 2) / 2]
