"""The Strauss process."""

from typing import Any

from mcmc import checks
from pointproc.geometry.window import Floats
from pointproc.models.compiled.close_pairs import MEANING, ClosePairs, pairs_within
from pointproc.models.interaction import Threshold, Types
from pointproc.models.interactions.hard_core import HardCore
from pointproc.models.model import Model, optional
from pointproc.models.statistic import Statistic, pair_count


class Strauss(Model):
    """The Strauss (1975) process, with density proportional to beta^n c^t.

    Here t counts the pairs less than `R` apart.

    Parameters
    ----------
    R : float
        The interaction radius.
    c : float, optional
        The factor for each close pair: 0 forbids them, 1 ignores them. Above 1 points attract,
        which is valid only with a fixed number of points (Kelly and Ripley 1976).
    beta : float, optional
        The activity, per unit area. It plays no part when the number of points is fixed.
    trend : Trend, optional

    Examples
    --------
    >>> Strauss(R=0.7, c=0.15)
    Strauss(R=0.7, c=0.15)
    """

    R: float
    c: float | None = None

    pairwise = True
    meaning = MEANING

    def checked(self) -> dict[str, Any]:
        return {"R": checks.real("R", self.R, 0.0), "c": optional("c", self.c)}

    def statistics(self) -> list[Statistic]:
        return [pair_count("t", "c", self.c, in_t=True)]

    @property
    def range(self) -> float:
        return self.R

    def compiled(self, close: Threshold) -> ClosePairs:
        return ClosePairs(close(self.R))

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        return [pairs_within(distances, self.R)]

    def shell_radii(self) -> list[float]:
        return [self.R]

    def simplified(self) -> Model:
        if self.c == 0 and self.R > 0:
            return HardCore(R=self.R, beta=self.beta, trend=self.trend)
        return self
