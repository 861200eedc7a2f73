"""The Lennard-Jones process."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mcmc.jit import as_int
from pointproc.geometry.arithmetic.lanes import Lanes
from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.neighbourhood.grid import Grid
from pointproc.geometry.window import Floats
from pointproc.models.compiled.pair_sums import pair_sums
from pointproc.models.compiled.sinks import LARGEST, Sink, emit
from pointproc.models.interaction import Threshold, Types
from pointproc.models.interactions.inverse_powers import InversePowers
from pointproc.models.links import Linear, Power
from pointproc.models.model import optional
from pointproc.models.statistic import Statistic

_LARGEST_SIXTH = math.sqrt(LARGEST)
_LEAST_ATTRACTION = 1e-6  # at 0, sigma would be infinite
_ANY = (0, math.inf)


class TwelveSix(NamedTuple):
    """Sums over pairs of -(unit / d)^12 and (unit / d)^6: apart, or as one with a weight."""

    r2: float
    unit2: float
    weight: float  # of the second
    second: float  # the number of the statistic that it adds to

    def terms(self, square: Lanes) -> list[Lanes]:
        ratio = square.inverse() * self.unit2
        sixth = (ratio * ratio * ratio).at_most(_LARGEST_SIXTH)
        return [sixth * sixth, sixth * self.weight]

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        twelfths, sixths = pair_sums(self, grid, point, (-0.0, -0.0))
        return emit(emit(sink, 0, -twelfths), as_int(self.second), sixths)


class LennardJones(InversePowers):
    """Repulsion at short range and attraction beyond, as between atoms (Lennard-Jones 1924).

    A pair at distance d has the factor exp(-4 epsilon ((sigma / d)^12 - (sigma / d)^6)).

    Parameters
    ----------
    sigma : float, optional
        The distance at which repulsion turns to attraction. It can be estimated only together
        with `epsilon`.
    epsilon : float, optional
        The log of the greatest factor, which a pair has at 1.12 sigma.
    R : float, optional
        A cut-off, beyond which pairs are ignored. It makes large patterns much faster.
    beta : float, optional
    trend : Trend, optional

    Examples
    --------
    >>> LennardJones(sigma=0.4, epsilon=0.5)
    LennardJones(sigma=0.4, epsilon=0.5)
    """

    epsilon: float | None = None

    def checked(self) -> dict[str, Any]:
        if self.sigma is None and self.epsilon is not None:
            raise ValueError(
                "with epsilon given, the log density is not linear in any function of sigma: give "
                "sigma too, or leave out both to have them estimated"
            )
        return {**super().checked(), "epsilon": optional("epsilon", self.epsilon, strict=True)}

    @property
    def unit(self) -> float:
        return super().unit * min(4 * (self.epsilon or 1), 1) ** (1 / 12)

    @property
    def exponent(self) -> float:
        return 6.0

    @property
    def _weight(self) -> float:
        return (self.unit / self.sigma) ** 6 if self.sigma else 1.0

    def statistics(self) -> list[Statistic]:
        if self.sigma:
            link = Power(unit=self._weight**2 / 4)
            return [Statistic("potential", "epsilon", self.epsilon, link=link, normalisable=_ANY)]
        some = (_LEAST_ATTRACTION, math.inf)
        return [
            Statistic("twelfths", "repulsion", link=Power(), change=(-math.inf, 0)),
            Statistic(
                "sixths", "attraction", link=Linear(), change=_ANY, bounds=some, normalisable=some
            ),
        ]

    def compiled(self, close: Threshold) -> TwelveSix:
        return TwelveSix(close(self.range), self.unit**2, self._weight, float(not self.sigma))

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        sixths = np.minimum(self.ratios(distances) ** 6, _LARGEST_SIXTH)
        parts = [-(sixths**2).sum() / 2, self._weight * sixths.sum() / 2]
        return [sum(parts)] if self.sigma else parts

    def reported(self, values: Mapping[str, float]) -> dict[str, float]:
        rest = dict(values)
        if self.sigma or "repulsion" not in rest:
            return rest
        twelve, six = rest.pop("repulsion"), max(rest.pop("attraction"), _LEAST_ATTRACTION)
        sigma = self.unit * (twelve / six) ** (1 / 6)
        return {**rest, "sigma": sigma, "epsilon": six**2 / (4 * twelve)}
