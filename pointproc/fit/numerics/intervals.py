"""Confidence intervals. Each keeps what it needs to answer for any level."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple, Protocol

import numpy as np

from mcmc.diagnostics import mean_error
from pointproc.fit.numerics.newton import Maximum, Surface, profile_end
from pointproc.fit.numerics.reweighting import Reweighted, difference_error, log_likelihood
from pointproc.geometry.window import Floats
from pointproc.models.links import Link, Log, Power

#: A statistic below this is 0. Areas keep a trace of rounding when their points have gone.
NONE = 1e-4

_TOWARDS_END = 0.9  # where the search for an end begins, on the way to its draws
_WIDE_TRUST = 0.005  # an interval reports its own error, so it may lean harder on the weights


class Ends(NamedTuple):
    """An interval, with the Monte Carlo errors of its ends."""

    low: float
    high: float
    low_error: float = 0.0
    high_error: float = 0.0

    def is_undecided(self, value: float) -> bool:
        """Tell whether another seed could well move an end across a value."""
        return any(
            0 < abs(end - value) < 2.5 * error < math.inf
            for end, error in zip(self[:2], self[2:], strict=True)
        )

    def through(self, link: Link) -> "Ends":
        """Carry the interval of a natural parameter over to the parameter."""
        theta = np.array(self[:2])
        ends = (
            np.where(theta < 700, link.value(theta), np.inf)
            if isinstance(link, Log)
            else link.value(theta)
        )
        errors = np.where(ends < np.inf, link.slope(theta) * self[2:], 0.0)
        return Ends(*np.where(np.isnan(theta), np.nan, ends).tolist(), *errors.tolist())


class Interval(Protocol):
    """Gives the interval at a level."""

    @property
    def method(self) -> str: ...

    def __call__(self, level: float) -> Ends: ...


def quantile(level: float) -> float:
    """Return how many standard errors a two-sided normal interval spans on each side."""
    return -NormalDist().inv_cdf((1 - level) / 2)


@dataclass(frozen=True)
class NoInterval:
    """Stands for one that cannot be had, as from chains that have not mixed."""

    method: str = "none"

    def __call__(self, level: float) -> Ends:
        return Ends(math.nan, math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class NormalInterval:
    """The estimate of a natural parameter, give or take some standard errors."""

    centre: float
    se: float
    link: Link
    centre_error: float = 0.0
    se_error: float = 0.0
    bounds: tuple[float, float] = (-math.inf, math.inf)
    method: str = "normal approximation"

    def __call__(self, level: float) -> Ends:
        z = quantile(level)
        error = math.hypot(self.centre_error, z * self.se_error)
        ends = self.centre + np.array([-z, z]) * self.se
        if isinstance(self.link, Power):  # its log is nearer to normal, and cannot pass 0
            ends = self.centre * np.exp(np.clip(ends / self.centre - 1, -100, 100))
        low, high = np.clip(ends, *self.bounds).tolist()
        return Ends(low, high, error, error).through(self.link)


@dataclass(frozen=True)
class RatioInterval:
    """The values whose profile likelihood is within a chi-square quantile of the maximum.

    A simulated likelihood is poor two standard errors from where it was drawn. So each end has
    draws of its own, whose likelihood is joined to the central one by bridge sampling.
    """

    surface: Surface
    best: Maximum
    bounds: Floats
    j: int
    se: float
    link: Link
    near_ends: tuple[Reweighted | None, Reweighted | None] = (None, None)
    method: str = "likelihood ratio"

    def with_end(self, side: int, near_end: Reweighted) -> "RatioInterval":
        """Return the interval with draws near its lower (-1) or upper (1) end."""
        low, high = self.near_ends
        return replace(self, near_ends=(low, near_end) if side > 0 else (near_end, high))

    def end(self, side: int, level: float) -> tuple[float, float]:
        """Return an end for the natural parameter, and its Monte Carlo error."""
        drop = quantile(level) ** 2 / 2
        surface, start, height = self.surface, self.best.theta, self.best.local.value - drop
        near_end, error = self.near_ends[side > 0], 0.0
        if isinstance(surface, Reweighted):
            anchor = surface.weighted(start)
            if near_end is not None and drop > 0.5:
                ours, theirs = surface.bridge(near_end, start)
                height += log_likelihood(theirs) - log_likelihood(ours)
                error, anchor = difference_error(anchor, ours), theirs
                surface, start = near_end, start + _TOWARDS_END * (near_end.theta - start)
            surface = replace(surface, trust=_WIDE_TRUST)
        found = profile_end(surface, start, self.bounds, self.j, side, height, self.se)
        if found is None:  # beyond what was simulated: the normal approximation, of unknown error
            end = self.best.theta[self.j] + side * math.sqrt(2 * drop) * self.se
            return float(np.clip(end, *self.bounds[:, self.j])), math.nan
        if isinstance(surface, Reweighted) and found.reached:
            error = math.hypot(error, difference_error(anchor, surface.weighted(found.theta)))
            return float(found.theta[self.j]), error / abs(float(found.local.score[self.j]))
        return float(found.theta[self.j]), 0.0

    def __call__(self, level: float) -> Ends:
        (low, low_error), (high, high_error) = self.end(-1, level), self.end(1, level)
        ends = Ends(low, high, low_error, high_error)
        return ends.through(self.link)


@dataclass(frozen=True)
class ZeroInterval:
    """From 0 to the factor at which seeing no close pair has probability 1 - level."""

    reweighted: Reweighted  # of the one statistic
    limit: float  # on the log of the factor
    held_share: float = 0.0  # of the log chance: the Monte Carlo error from the other estimates
    method: str = "one-sided, from the chance of no close pair"

    def __call__(self, level: float) -> Ends:
        reweighted, none = (
            replace(self.reweighted, trust=0.02),
            self.reweighted.samples[0].draws[:, :, 0] < NONE,
        )
        if not none.any():
            return Ends(0.0, math.exp(reweighted.theta[0]), 0.0, math.nan)
        # With nothing observed, the likelihood is that chance, up to a constant.
        height, bounds = math.log((1 - level) / none.mean()), np.array([[-np.inf], [self.limit]])
        found = profile_end(reweighted, reweighted.theta, bounds, 0, 1, height, 0.5)
        if found is None or not found.reached:
            return Ends(0.0, math.exp(self.limit))
        ratios = reweighted.weighted(found.theta)[0].ratios.reshape(none.shape)
        held = self.held_share * math.log1p(-level)
        error = math.hypot(mean_error(none / none.mean() - ratios), held)
        return Ends(-math.inf, found.theta[0], 0.0, error / abs(found.local.score[0])).through(
            Log()
        )


@dataclass(frozen=True)
class RareInterval:
    """From 0 to the factor at which a Poisson count of close groups is 0 with chance 1 - level.

    The mean of that count is the sum of ``masses * factor**powers``.
    """

    masses: Floats
    powers: Floats
    method: str = "one-sided, Poisson approximation"

    def __call__(self, level: float) -> Ends:
        from scipy.optimize import brentq
        from scipy.special import logsumexp

        def surplus(theta: float) -> float:
            return logsumexp(theta * self.powers, b=self.masses) - math.log(-math.log1p(-level))

        if not self.masses.any() or surplus(700) < 0:
            return Ends(0.0, math.inf)
        return Ends(0.0, math.exp(brentq(surplus, -700, 700)) if surplus(-700) < 0 else 0.0)


@dataclass(frozen=True)
class DerivedInterval:
    """For a positive function of several parameters, whose square root is taken as normal.

    Where the interval of one of those parameters reaches its least value, this one has no end.
    If that turns on Monte Carlo error, the error of the end spans both outcomes.
    """

    root: float
    se: float  # of the root
    share: float  # the Monte Carlo error, in standard errors
    se_share: float  # the same for the standard error
    bounded: tuple[tuple[Interval, float, bool], ...]  # with the least value, and if this rises
    method: str = "normal approximation to the square root"

    def __call__(self, level: float) -> Ends:
        z = quantile(level)
        roots = np.maximum(self.root + np.array([-z, z]) * self.se, 0)
        noise = math.hypot(self.share, z * self.se_share)
        ends, errors = roots**2, 2 * roots * self.se * noise
        narrower, wider = (math.erf(max(z + k * noise, z / 2) / math.sqrt(2)) for k in (-3, 3))
        for interval, least, rises in self.bounded:
            side, limit = int(not rises), 0.0 if rises else math.inf
            if interval(wider if wider < 1 else level).low > least:
                continue
            errors[side] = 0.0
            if interval(narrower).low > least:
                errors[side] = ends[side] / 2 if rises else math.nan
            if interval(level).low <= least:
                ends[side] = limit
        return Ends(*ends.tolist(), *errors.tolist())


@dataclass(frozen=True)
class CoreInterval:
    """For a hard core. Just beyond it, the d-th powers of distances are a Poisson process."""

    smallest: float
    spacing: float  # the mean gap between those powers
    gaps: int
    dimension: int
    method: str = "one-sided, from the gaps between the smallest distances"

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
