"""The Poisson process."""

from pointproc.geometry.window import Floats
from pointproc.models.compiled.close_pairs import ClosePairs
from pointproc.models.interaction import Threshold, Types
from pointproc.models.model import Model
from pointproc.models.statistic import Statistic, pair_count


class Poisson(Model):
    """Independent points, with density proportional to beta^n.

    Parameters
    ----------
    beta : float, optional
        The expected number of points per unit area, where the trend is zero.
    trend : Trend, optional

    Examples
    --------
    >>> Poisson(beta=2)
    Poisson(beta=2.0)
    """

    pairwise = True

    def statistics(self) -> list[Statistic]:
        return [pair_count("t")]  # the Strauss process with R = 0, whose kernels it shares

    @property
    def range(self) -> float:
        return 0.0

    def compiled(self, close: Threshold) -> ClosePairs:
        return ClosePairs(0.0)

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        return [0.0]
