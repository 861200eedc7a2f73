"""The logarithm of an intensity, all of whose coefficients are known."""

import functools
import math
from typing import Any

import numpy as np

from mcmc.errors import SamplingError
from mcmc.rng import Stream
from mcmc.workers import check_stop
from pointproc.geometry.window import Floats, Window
from pointproc.models.compiled import covariates
from pointproc.models.compiled.covariates import Lattices
from pointproc.models.trend import Trend, laid_out

_NODES = 2**14
_MOST_PROPOSALS = 10**9


def _level(dimension: int) -> Lattices:
    none, empty = np.empty((0, dimension)), np.empty(0)
    first, shape = np.zeros(1, np.int64), none.astype(np.int64)
    return Lattices(empty, first, empty.astype(bool), none, none, shape, ())


class LogIntensity:
    """A constant plus a trend. Locations are measured from the window's low corner."""

    def __init__(
        self, window: Window, constant: float, lattices: Any = None, coefficients: Any = ()
    ) -> None:
        self.window, self.constant = window, constant
        self.parts = (
            covariates.combined(lattices, coefficients)
            if len(coefficients)
            else _level(window.dimension)
        )

    @classmethod
    def of(cls, window: Window, constant: float, trend: Trend | None) -> "LogIntensity":
        """Lay out a user's trend."""
        if trend is None:
            return cls(window, constant)
        return cls(window, constant, laid_out(trend, window), list(trend._by_name().values()))

    def __call__(self, points: Floats) -> Floats:
        return self.constant + covariates.values_at(self.parts, points).sum(axis=1)

    @functools.cached_property
    def peak(self) -> float:
        """An upper bound in the window."""
        return self.constant + covariates.highest(self.parts, self.window)

    @functools.cached_property
    def kept(self) -> float:
        """The mean intensity, over that at the peak."""
        if not len(self.parts.smooth):
            return 1.0
        return float(np.exp(self(self.window._lattice(_NODES)) - self.peak).mean())

    @property
    def log_total(self) -> float:
        """The logarithm of the integral of the intensity."""
        return self.peak + math.log(max(self.kept, 1e-300) * self.window.volume)

    def check_proposals(self, points: float) -> None:
        """Refuse a trend from which so many points could not be had by thinning."""
        if points > _MOST_PROPOSALS * self.kept:
            raise SamplingError(
                f"the trend's peak is {1 / max(self.kept, 1e-300):.3g} times its mean, which is "
                f"too sharp to simulate: check its coefficients"
            )

    def thinned(self, points: Floats, generator: np.random.Generator) -> Floats:
        """Keep each point with the probability of its intensity over that at the peak."""
        if not len(self.parts.smooth):
            return points
        return points[generator.standard_exponential(len(points)) >= self.peak - self(points)]

    def independent(self, n: int, stream: Stream) -> Floats:
        """Return n independent points with this density, by rejection."""
        self.check_proposals(n)
        state, generator, parts, found = stream.state(), stream.generator(), list[Floats](), 0
        while found < n or not parts:
            check_stop()
            size = min(math.ceil((n - found + 3 * math.sqrt(n - found)) / self.kept), 2**20)
            parts.append(self.thinned(self.window._uniform(size, state), generator))
            found += len(parts[-1])
        return np.concatenate(parts)[:n]
