"""Geyer's saturation process."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from mcmc import checks
from pointproc.geometry.grid import Grid, close_in_block, count_close, next_block, point_at
from pointproc.geometry.vector import LANES, Point, lowest_bit
from pointproc.models.base import Model, Term, Threshold, optional
from pointproc.models.target import Vector


class Saturated(NamedTuple):
    """The sum over points of min(saturation, neighbours), and the number of close pairs."""

    r2: float
    whole: int  # the saturation, split so that sums do not depend on their order
    fraction: float

    def added(self, grid: Grid, point: Point, kind: int) -> Vector:
        neighbours = with_room = at_limit = 0
        corner, block = next_block(grid, point, -1, -1)
        while block >= 0:
            close = close_in_block(grid, block, point, self.r2)
            while close:
                other = point_at(grid, block * LANES + lowest_bit(close))
                theirs = count_close(grid, other, self.r2) - 1
                with_room += theirs < self.whole
                at_limit += theirs == self.whole
                neighbours, close = neighbours + 1, close & (close - 1)
            corner, block = next_block(grid, point, corner, block)
        own = min(self.whole + self.fraction, neighbours)
        return own + with_room + at_limit * self.fraction, float(neighbours)


@dataclass(frozen=True, kw_only=True, repr=False)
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

    def _checked(self) -> dict[str, Any]:
        return {
            **super()._checked(),
            "R": checks.positive("R", self.R),
            "saturation": checks.positive("saturation", self.saturation),
            "c": optional("c", self.c),
        }

    def _interaction_terms(self) -> list[Term]:
        return [Term("s", "c", self.c), Term("t", None, 1.0, counts_pairs=True)]

    def _interaction(self, close: Threshold, overlapping: Threshold) -> Saturated:
        fraction, whole = math.modf(min(self.saturation, 2.0**31))
        return Saturated(close(self.R), int(whole), fraction)

    @property
    def _reach(self) -> float:
        return self.R

    @property
    def _range(self) -> float:
        return 2 * self.R

    @property
    def _cores(self) -> Any:
        return super()._cores + (self.R if self.c == 0 else 0.0)

    @property
    def _is_pairwise(self) -> bool:
        return False

    def _steps(self) -> list[tuple[float, float]]:
        return [(self.R, 1.0 if self.c is None else self.c ** (2 * min(self.saturation, 1)))]
