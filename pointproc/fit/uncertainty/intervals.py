"""Confidence intervals. Each keeps what it needs to answer for any level."""

import bisect
import contextlib
import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mcmc.diagnostics import mean_error
from pointproc.fit.uncertainty.spread import MOST_FREEDOM, quantile
from pointproc.geometry.window import Floats
from pointproc.models.links import Link, Log, Power

#: The levels at which an interval is tabulated.
LEVELS = (0.02, 0.5, 0.8, 0.9, 0.95, 0.99, 0.999, 0.9999)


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


@dataclass(frozen=True)
class NoInterval:
    """Stands for one that cannot be had, as from chains that have not mixed."""

    method: str = "none"

    def __call__(self, level: float) -> Ends:
        return Ends(math.nan, math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class WaldInterval:
    """The estimate of a natural parameter, give or take some standard errors."""

    centre: float
    se: float
    link: Link
    centre_error: float = 0.0
    se_error: float = 0.0
    bounds: tuple[float, float] = (-math.inf, math.inf)
    freedom: float = math.inf

    @property
    def method(self) -> str:
        return "normal approximation" if self.freedom >= MOST_FREEDOM else "Student's t"

    def __call__(self, level: float) -> Ends:
        z = quantile(level, self.freedom)
        error = math.hypot(self.centre_error, z * self.se_error)
        ends = self.centre + np.array([-z, z]) * self.se
        if isinstance(self.link, Power):  # its log is nearer to normal, and cannot pass 0
            ends = self.centre * np.exp(np.clip(ends / self.centre - 1, -100, 100))
        low, high = np.clip(ends, *self.bounds).tolist()
        return Ends(low, high, error, error).through(self.link)


@dataclass(frozen=True)
class OpenInterval:
    """For a positive parameter to which the data set no limits."""

    method: str = "without ends"

    def __call__(self, level: float) -> Ends:
        return Ends(0.0, math.inf)


@dataclass(frozen=True)
class QuantileInterval:
    """Equal tails of some (chain, draw) draws. Another `error` may add to that of each end."""

    draws: Floats
    method: str
    error: float = 0.0

    def __call__(self, level: float) -> Ends:
        tail, errors = (1 - level) / 2, []
        ends = np.quantile(self.draws, [tail, 1 - tail]).tolist()
        for end, share in zip(ends, (tail, 1 - tail), strict=True):
            noise = mean_error((self.draws <= end).astype(float))
            around = np.clip([share - noise, share + noise], 0, 1) if noise >= 0 else [0, 1]
            errors.append(math.hypot(np.ptp(np.quantile(self.draws, around)) / 2, self.error))
        return Ends(*ends, *errors)


@dataclass(frozen=True)
class RareInterval:
    """From 0 to the factor at which a Poisson count of close groups is 0 with chance 1 - level.

    The mean of that count is ``mass * factor**power``.
    """

    mass: float
    power: float
    method: str = "one-sided, Poisson approximation"

    def __call__(self, level: float) -> Ends:
        if not self.mass > 0:
            return Ends(0.0, math.inf)
        return Ends(0.0, math.exp(min(math.log(-math.log1p(-level) / self.mass) / self.power, 700)))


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
    freedom: float = math.inf
    method: str = "normal approximation to the square root"

    def __call__(self, level: float) -> Ends:
        z = quantile(level)
        roots = np.maximum(
            self.root + np.array([-1, 1]) * quantile(level, self.freedom) * self.se, 0
        )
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


@dataclass(frozen=True)
class TabulatedInterval:
    """What is kept of an interval in a file: its `Ends` at some levels.

    Between those, a `smooth` one is interpolated, and any other is that of the next level up.
    """

    levels: tuple[float, ...]
    ends: Floats  # (level, 4)
    smooth: bool
    method: str

    @classmethod
    def of(cls, interval: Interval, smooth: bool) -> "TabulatedInterval":
        """Tabulate an interval, as far as it has levels."""
        found = {}
        for level in LEVELS:
            with contextlib.suppress(ValueError):  # a bootstrap has too few draws for it
                found[level] = interval(level)
        return cls(tuple(found), np.array(list(found.values())), smooth, interval.method)

    def __call__(self, level: float) -> Ends:
        from scipy.interpolate import PchipInterpolator

        if level > self.levels[-1]:
            raise ValueError(f"a stored fit has this interval up to the level {self.levels[-1]}")
        k = bisect.bisect_left(self.levels, level)
        found, z = self.ends[k].copy(), list(map(quantile, self.levels))
        for side, ends in enumerate(self.ends.T[:2] if self.smooth and k else ()):
            usable = np.isfinite(ends) & (ends != 0)
            if level != self.levels[k] and usable[k - 1] and usable[k]:
                logged = (ends[usable] > 0).all() and (self.ends[:, 0] >= 0).all()
                values = np.log(ends[usable]) if logged else ends[usable]
                value = PchipInterpolator(np.array(z)[usable], values)(quantile(level))
                found[side] = np.exp(value) if logged else value
        return Ends(*found.tolist())
