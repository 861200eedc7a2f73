"""The soft-core process."""

import math
from typing import Any, NamedTuple

import numpy as np

from mcmc import checks
from pointproc.geometry.arithmetic.lanes import Lanes
from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.neighbourhood.grid import Grid
from pointproc.geometry.window import Floats
from pointproc.models.compiled.pair_sums import pair_sums
from pointproc.models.compiled.sinks import LARGEST, Sink, emit
from pointproc.models.interaction import Threshold, Types
from pointproc.models.interactions.inverse_powers import InversePowers
from pointproc.models.links import Power
from pointproc.models.statistic import Statistic


class Powers(NamedTuple):
    """Minus the sum over pairs of (unit / d)^(2 / kappa)."""

    r2: float
    per_unit2: float
    exponent: float  # of the squares

    def terms(self, square: Lanes) -> list[Lanes]:
        power = (square * self.per_unit2).log2() * self.exponent
        return [-power.at_most(math.log2(LARGEST)).exp2()]

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        return emit(sink, 0, pair_sums(self, grid, point, (-0.0,))[0])


class SoftCore(InversePowers):
    """Repulsion that falls off as a power of the distance (Ogata and Tanemura 1984).

    A pair at distance d has the factor exp(-(sigma / d)^(2 / kappa)).

    Parameters
    ----------
    kappa : float
        The softness, between 0 and 1. Near 0, `sigma` is nearly a hard core.
    sigma : float, optional
        The distance at which the factor is 1 / e.
    R : float, optional
        A cut-off, beyond which pairs are ignored. It makes large patterns much faster.
    beta : float, optional
    trend : Trend, optional

    Examples
    --------
    >>> SoftCore(kappa=0.5, sigma=0.4)
    SoftCore(sigma=0.4, kappa=0.5)
    """

    kappa: float

    def checked(self) -> dict[str, Any]:
        kappa = checks.positive("kappa", self.kappa)
        if not 0.01 <= kappa < 1:
            raise ValueError(
                f"kappa must be at least 0.01 and below 1, not {kappa:g}: a softer interaction has "
                f"no limit in a large window, and a harder one is HardCore"
            )
        return {**super().checked(), "kappa": kappa}

    @property
    def exponent(self) -> float:
        return 2 / self.kappa

    def statistics(self) -> list[Statistic]:
        link = Power(self.exponent, self.unit)
        return [Statistic("repulsion", "sigma", self.sigma, link=link, change=(-math.inf, 0))]

    def compiled(self, close: Threshold) -> Powers:
        return Powers(close(self.range), self.unit**-2, -1 / self.kappa)

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        ratios = np.minimum(self.ratios(distances), LARGEST ** (1 / self.exponent))
        return [-(ratios**self.exponent).sum() / 2]
