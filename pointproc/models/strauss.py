"""The Strauss process."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from mcmc import checks
from pointproc.geometry.grid import Grid, count_close
from pointproc.geometry.vector import Point
from pointproc.models.base import Model, Term, Threshold, optional
from pointproc.models.hard_core import HardCore
from pointproc.models.target import Vector


class ClosePairs(NamedTuple):
    """The number of pairs within one radius."""

    r2: float

    def added(self, grid: Grid, point: Point, kind: int) -> Vector:
        return (float(count_close(grid, point, self.r2)),)


@dataclass(frozen=True, kw_only=True, repr=False)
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

    def _checked(self) -> dict[str, Any]:
        return {
            **super()._checked(),
            "R": checks.real("R", self.R, 0.0),
            "c": optional("c", self.c),
        }

    def _for_sampling(self) -> Model:
        if self.c == 0 and self.R > 0:
            return HardCore(R=self.R, beta=self.beta, trend=self.trend)
        return self

    def _interaction_terms(self) -> list[Term]:
        return [Term("t", "c", self.c, limited=True, counts_pairs=True)]

    def _interaction(self, close: Threshold, overlapping: Threshold) -> ClosePairs:
        return ClosePairs(close(self.R))

    @property
    def _reach(self) -> float:
        return self.R

    def _steps(self) -> list[tuple[float, float]]:
        return [(self.R, 1.0 if self.c is None else self.c)]
