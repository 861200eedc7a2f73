"""The Strauss process with a hard core."""

from typing import Any

from mcmc import checks
from pointproc.geometry.window import Floats
from pointproc.models.compiled.close_pairs import MEANING, ClosePairs, pairs_within
from pointproc.models.interaction import Threshold, Types
from pointproc.models.interactions.hard_core import HardCore
from pointproc.models.model import Model, check_core, optional
from pointproc.models.statistic import Statistic, pair_count


class StraussHard(Model):
    """Density proportional to beta^n c^t, and zero if two points are closer than `core`.

    The core limits the neighbours of a point, so c > 1 is valid also with a random number of
    points.

    Parameters
    ----------
    R : float
        The interaction radius; t counts the pairs less than `R` apart.
    core : float, optional
        The least distance, between 0 and `R`. If it is left out, a fit estimates it by the
        smallest distance in the data.
    c, beta : float, optional
    trend : Trend, optional

    Examples
    --------
    >>> StraussHard(R=0.7, core=0.35, c=1.3)
    StraussHard(R=0.7, core=0.35, c=1.3)
    """

    R: float
    core: float | None = None
    c: float | None = None

    pairwise = True
    meaning = MEANING
    core_field = "core"

    def checked(self) -> dict[str, Any]:
        radius, core = checks.positive("R", self.R), optional("core", self.core, strict=True)
        check_core(core, radius)
        return {"R": radius, "core": core, "c": optional("c", self.c)}

    def statistics(self) -> list[Statistic]:
        return [pair_count("t", "c", self.c, in_t=True)]

    @property
    def range(self) -> float:
        return self.R

    def compiled(self, close: Threshold) -> ClosePairs:
        return ClosePairs(close(self.R))

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        return [pairs_within(distances, self.R)]

    def simplified(self) -> Model:
        return HardCore(R=self.R, beta=self.beta, trend=self.trend) if self.c == 0 else self
