"""The Poisson process."""

from dataclasses import dataclass

from pointproc.models.base import Model, Term, Threshold
from pointproc.models.strauss import ClosePairs


@dataclass(frozen=True, kw_only=True, repr=False)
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

    def _interaction_terms(self) -> list[Term]:
        return [Term("t", None, 1.0)]  # the Strauss process with R = 0, whose kernels it shares

    def _interaction(self, close: Threshold, overlapping: Threshold) -> ClosePairs:
        return ClosePairs(0.0)

    @property
    def _reach(self) -> float:
        return 0.0

    def _steps(self) -> list[tuple[float, float]]:
        return []
