"""Fiksel's double exponential process."""

import math
from typing import Any, NamedTuple

import numpy as np

from mcmc import checks
from pointproc.geometry.arithmetic.lanes import Lanes
from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.neighbourhood.grid import Grid
from pointproc.geometry.window import Floats
from pointproc.models.compiled.pair_sums import pair_sums
from pointproc.models.compiled.sinks import Sink, emit
from pointproc.models.interaction import Threshold, Types
from pointproc.models.links import Linear
from pointproc.models.model import Model, check_core
from pointproc.models.statistic import Statistic


class Exponentials(NamedTuple):
    """The sum over pairs of exp(-kappa (d - peak))."""

    r2: float
    rate: float  # -kappa, for powers of 2
    peak: float

    def terms(self, square: Lanes) -> list[Lanes]:
        exponent = (square.sqrt() - self.peak) * self.rate
        return [exponent.at_most(0).at_least(-1000).exp2()]

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        return emit(sink, 0, pair_sums(self, grid, point, (-0.0,))[0])


class Fiksel(Model):
    """Attraction or repulsion that decays exponentially from a hard core (Fiksel 1984).

    A pair at distance d has the factor 0 below `core`, then exp(a exp(-kappa d)) up to `R`, and
    1 beyond.

    Parameters
    ----------
    core, R : float
    kappa : float
        The rate of decay, per unit of length.
    a : float, optional
        The strength: above 0 points attract, and below 0 they repel.
    beta : float, optional
    trend : Trend, optional

    Examples
    --------
    >>> Fiksel(core=0.35, R=1, kappa=2, a=1)
    Fiksel(core=0.35, R=1.0, kappa=2.0, a=1.0)
    """

    core: float
    R: float
    kappa: float
    a: float | None = None

    pairwise = True
    meaning = "a is 0 for a hard core alone, and above 0 where points attract beyond it."
    core_field = "core"

    def checked(self) -> dict[str, Any]:
        core, radius = checks.real("core", self.core, 0.0), checks.positive("R", self.R)
        check_core(core, radius)
        kappa = checks.real("kappa", self.kappa)
        if kappa * core > 200 or kappa * radius < -200:
            raise ValueError(f"kappa = {kappa:g} is too steep for these distances: check its unit")
        a = None if self.a is None else checks.real("a", self.a)
        return {"core": core, "R": radius, "kappa": kappa, "a": a}

    @property
    def _peak(self) -> float:
        """The distance at which a pair adds most. The statistic is scaled so that that is 1."""
        return self.core if self.kappa >= 0 else self.R

    def statistics(self) -> list[Statistic]:
        link = Linear(math.exp(-self.kappa * self._peak))
        return [Statistic("exponentials", "a", self.a, link=link, change=(0, math.inf))]

    @property
    def range(self) -> float:
        return self.R

    def compiled(self, close: Threshold) -> Exponentials:
        return Exponentials(close(self.R), -self.kappa / math.log(2), self._peak)

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        exponents = self.kappa * (self._peak - distances[distances < self.R])
        return [np.exp(np.minimum(exponents, 0)).sum() / 2]
