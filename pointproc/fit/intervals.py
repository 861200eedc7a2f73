"""Confidence intervals. Each kind keeps what it needs to answer for any level."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple, Protocol

import numpy as np

from mcmc.diagnostics import mean_error
from pointproc.fit.reweighting import Anchor
from pointproc.fit.surface import Maximum, Surface, profile_end
from pointproc.geometry.window import Floats

_WIDE_TRUST = 0.005  # an interval reports its own error, so it may lean harder on the weights


class Ends(NamedTuple):
    """An interval, with the Monte Carlo errors of its ends."""

    low: float
    high: float
    low_error: float = 0.0
    high_error: float = 0.0

    def exp(self) -> "Ends":
        """Carry the interval of a logarithm over to the parameter."""
        low, high = (
            math.exp(end) if end < 700 or math.isnan(end) else math.inf for end in self[:2]
        )
        return Ends(
            low, high, low * self.low_error, high * self.high_error if high < math.inf else 0.0
        )


class Interval(Protocol):
    """Gives the interval at a level."""

    @property
    def kind(self) -> str: ...

    def __call__(self, level: float) -> Ends: ...


def quantile(level: float) -> float:
    """Return how many standard errors a two-sided normal interval spans on each side."""
    return -NormalDist().inv_cdf((1 - level) / 2)


@dataclass(frozen=True)
class NormalInterval:
    """The estimate of a natural parameter, give or take some standard errors."""

    centre: float
    se: float
    logged: bool
    centre_error: float = 0.0
    se_error: float = 0.0
    kind: str = "normal approximation"

    def __call__(self, level: float) -> Ends:
        z = quantile(level)
        error = math.hypot(self.centre_error, z * self.se_error)
        ends = Ends(self.centre - z * self.se, self.centre + z * self.se, error, error)
        return ends.exp() if self.logged else ends


@dataclass(frozen=True)
class RatioInterval:
    """The values whose profile likelihood is within a chi-square quantile of the maximum.

    A simulated likelihood is poor two standard errors from its anchor. So each end has an
    anchor of its own, joined to the central one half-way between them.
    """

    surface: Surface
    best: Maximum
    upper: Floats
    j: int
    se: float
    logged: bool
    satellites: tuple[Anchor | None, Anchor | None] = (None, None)
    kind: str = "likelihood ratio"

    def _end(self, side: int, drop: float) -> tuple[float, float]:
        surface, start, height = self.surface, self.best.theta, self.best.local.value - drop
        satellite, error = self.satellites[side > 0], 0.0
        if isinstance(surface, Anchor):
            if satellite is not None and drop > 0.5:
                middle = (start + satellite.theta) / 2
                fall, error = surface.difference(start, middle)
                surface, start = satellite, middle
                height = -satellite.weights(middle)[1] - fall - drop
            surface = replace(surface, trust=_WIDE_TRUST)
        found = profile_end(surface, start, self.upper, self.j, side, height, self.se)
        if found is None:  # beyond what was simulated: the normal approximation, of unknown error
            end = self.best.theta[self.j] + side * math.sqrt(2 * drop) * self.se
            return float(min(end, self.upper[self.j])), math.nan
        if isinstance(surface, Anchor) and found.reached:
            error = math.hypot(error, surface.difference(start, found.theta)[1])
            return float(found.theta[self.j]), error / abs(float(found.local.score[self.j]))
        return float(found.theta[self.j]), 0.0

    def __call__(self, level: float) -> Ends:
        (low, low_error), (high, high_error) = (
            self._end(s, quantile(level) ** 2 / 2) for s in (-1, 1)
        )
        ends = Ends(low, high, low_error, high_error)
        return ends.exp() if self.logged else ends


@dataclass(frozen=True)
class ZeroInterval:
    """From 0 to the factor at which seeing no close pair has probability 1 - level."""

    anchor: Anchor  # of the one statistic
    limit: float  # on the log of the factor
    kind: str = "one-sided, from the chance of no close pair"

    def __call__(self, level: float) -> Ends:
        anchor, none = replace(self.anchor, trust=0.02), self.anchor.excess[:, :, 0] == 0
        if not none.any():
            return Ends(0.0, math.exp(anchor.theta[0]), 0.0, math.nan)
        # With nothing observed, the likelihood is that chance, up to a constant.
        height, upper = math.log((1 - level) / none.mean()), np.array([self.limit])
        found = profile_end(anchor, anchor.theta, upper, 0, 1, height, 0.5)
        if found is None or not found.reached:
            return Ends(0.0, math.exp(self.limit))
        error = mean_error(none / none.mean() - anchor.weights(found.theta)[0])
        return Ends(-math.inf, found.theta[0], 0.0, error / abs(found.local.score[0])).exp()


@dataclass(frozen=True)
class RareInterval:
    """From 0 to the factor at which a Poisson count of pairs is 0 with probability 1 - level."""

    pairs_per_factor: float
    kind: str = "one-sided, Poisson approximation"

    def __call__(self, level: float) -> Ends:
        rate = self.pairs_per_factor
        return Ends(0.0, -math.log1p(-level) / rate if rate else math.inf)


@dataclass(frozen=True)
class CoreInterval:
    """For a hard core. Just beyond it, the d-th powers of distances are a Poisson process."""

    smallest: float
    spacing: float  # the mean gap between those powers
    gaps: int
    dimension: int
    kind: str = "one-sided, from the gaps between the smallest distances"

    @classmethod
    def of(cls, nearest: Floats, dimension: int) -> "CoreInterval":
        """Make the interval from nearest-neighbour distances, in which close pairs appear twice."""
        smallest = np.sort(nearest)[: max(min(22, len(nearest) // 3), 1) : 2]
        gaps = len(smallest) - 1
        spacing = np.ptp(smallest**dimension) / gaps if gaps else math.nan
        return cls(float(smallest[0]), float(spacing), gaps, dimension)

    @property
    def se(self) -> float:
        """The standard deviation of the smallest distance."""
        return (self.smallest**self.dimension + self.spacing) ** (
            1 / self.dimension
        ) - self.smallest

    def __call__(self, level: float) -> Ends:
        if not self.gaps:
            return Ends(0.0, self.smallest)
        back = self.spacing * self.gaps * ((1 - level) ** (-1 / self.gaps) - 1)
        return Ends(
            max(self.smallest**self.dimension - back, 0) ** (1 / self.dimension), self.smallest
        )
