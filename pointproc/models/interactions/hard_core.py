"""The hard-core process."""

from typing import Any

from pointproc.geometry.window import Floats
from pointproc.models.compiled.close_pairs import ClosePairs, pairs_within
from pointproc.models.interaction import Threshold, Types
from pointproc.models.model import Model, optional
from pointproc.models.statistic import Statistic, pair_count

# As t is always 0, convergence is judged by the pairs within this many times R.
_MONITORED = 1.5


class HardCore(Model):
    """Points at least `R` apart: the Strauss process with c = 0.

    Parameters
    ----------
    R : float, optional
        The least distance, which is the diameter of the discs or balls. If it is left out, a
        fit estimates it by the smallest distance in the data.
    beta : float, optional
        The activity, per unit area. It plays no part when the number of points is fixed.
    trend : Trend, optional

    Examples
    --------
    >>> HardCore(R=0.7, beta=2)
    HardCore(R=0.7, beta=2.0)
    """

    R: float | None = None

    pairwise = True
    core_field = "R"
    overlaps = "t"

    def checked(self) -> dict[str, Any]:
        return {"R": optional("R", self.R)}

    def statistics(self) -> list[Statistic]:
        return [pair_count("near_pairs")]

    @property
    def range(self) -> float:
        return self.hard_core

    @property
    def search_radius(self) -> float:
        return _MONITORED * self.range

    def compiled(self, close: Threshold) -> ClosePairs:
        return ClosePairs(close(self.search_radius))

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        return [pairs_within(distances, self.search_radius)]
