"""Score statistics for a trend in the density of uniform, independent points."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats, Window
from pointproc.models.bases import Legendre
from pointproc.models.compiled.covariates import values_at
from pointproc.models.trend import Trend, laid_out

_NODES = 2**14


def _legendre(lengths: tuple[float, ...], degrees: Floats, points: Floats) -> Floats:
    """Return the terms of a polynomial trend, several times faster than its lattices would."""
    found = np.ones((len(degrees), len(points)))
    for values, side, own in zip(points.T, lengths, degrees.T, strict=True):
        found *= np.polynomial.legendre.legvander(2 * values / side - 1, own.max()).T[own]
    return found.T


class Scores:
    """One for each of some nested trends, which have the first so many of a trend's covariates."""

    def __init__(self, window: Window, trend: Trend, sizes: Sequence[int]) -> None:
        self.sizes, terms = np.array(sizes), list(trend.covariates.values())
        self._rows: Callable[[Floats], Floats]
        if all(isinstance(term, Legendre) and term.bounds == window.bounds for term in terms):
            degrees = np.array([term.degrees for term in terms])
            self._rows = functools.partial(_legendre, window.lengths, degrees)
        else:
            self._rows = functools.partial(values_at, laid_out(trend, window))
        rows = self._rows(window._lattice(_NODES))
        self._mean, spread = rows.mean(axis=0), rows.std(axis=0)
        # A simulated test keeps its size even if some covariates are constant or nearly alike.
        spread[spread <= 1e-13 * np.abs(self._mean)] = np.inf
        rows = (rows - self._mean) / spread
        correlation = rows.T @ rows / _NODES + 1e-10 * np.eye(len(spread))
        self._whiten = np.linalg.inv(np.linalg.cholesky(correlation)) / spread

    def __call__(self, pattern: Pattern) -> Floats:
        rows = self._rows(pattern.window._to_local(pattern.points))
        score = self._whiten @ (np.ones(len(rows)) @ rows - len(rows) * self._mean)
        return np.cumsum(score**2)[self.sizes - 1] / max(len(rows), 1)
