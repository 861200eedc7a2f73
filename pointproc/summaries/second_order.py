"""Ripley's K, Besag's L and the pair correlation: summaries of the distances between pairs."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcmc import checks
from pointproc.geometry.cells import Indices
from pointproc.geometry.pairs import Pairs, list_pairs
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats, ball_volume
from pointproc.summaries.bins import Bins
from pointproc.summaries.edges import Isotropic, Translation
from pointproc.summaries.summary import Summary, of_types, radii_for, slack

CORRECTIONS = ("isotropic", "translation", "border", "none")

_NEIGHBOURS = 200  # the default r stops here, which keeps the work linear in n


class _PairSums:
    """The ordered pairs of a pattern, from centres to the points that are counted."""

    def __init__(self, pattern: Pattern, correction: str | None, types: Any) -> None:
        window = pattern.window
        if correction is None:
            correction = "isotropic" if window.dimension == 2 else "translation"
        checks.one_of(
            "correction", correction, (*CORRECTIONS, "periodic") if window.periodic else CORRECTIONS
        )
        self.correction = "periodic" if window.periodic else correction
        if self.correction == "isotropic" and window.dimension == 3:
            raise ValueError(
                'the isotropic correction is for the plane: use "translation" or "border"'
            )
        self.pattern, self.typed = pattern, types is not None
        self.centres, self.counted, self.suffix = of_types(pattern, types)
        self.ordered = float(
            self.centres.sum() * self.counted.sum() - (self.centres & self.counted).sum()
        )

    def _unordered(self, reach: float) -> Iterator[Pairs]:
        r2 = max(min(reach, 1e150) ** 2 * (1 + 1e-15), math.ulp(0.0))
        return list_pairs(self.pattern.points, self.pattern.window, r2)

    def directed(self, reach: float) -> Iterator[tuple[Indices, Indices, Floats]]:
        """Yield centres, partners and distances."""
        for first, second, distance in self._unordered(reach):
            for i, j in ((first, second), (second, first)):
                keep = self.centres[i] & self.counted[j] if self.typed else slice(None)
                yield i[keep], j[keep], distance[keep]

    def weigher(self, reach: float) -> Callable[[Indices, Indices, Floats], Floats]:
        """Return the function that weights pairs."""
        if self.correction == "isotropic":
            return Isotropic(self.pattern.window, self.pattern.points)
        if self.correction == "translation":
            return Translation(self.pattern.window, self.pattern.points, reach)
        return lambda centres, partners, distance: np.ones(len(distance))

    def _weighted(self, reach: float) -> Iterator[tuple[Floats, Floats]]:
        """Yield distances and weights. Without types, a pair stands for both its directions."""
        weigh = self.weigher(reach)
        for i, j, distance in self.directed(reach) if self.typed else self._unordered(reach):
            weights = weigh(i, j, distance)
            if not self.typed:
                weights += weigh(j, i, distance) if self.correction == "isotropic" else weights
            yield distance, weights

    def k(self, r: Floats) -> Floats:
        """Return K at distances in any order."""
        radii, where = np.unique(r, return_inverse=True)
        bins, volume = Bins(radii + slack(self.pattern, radii)), self.pattern.window.volume
        total, reach = np.zeros(len(radii)), float(bins.edges[-1])
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.correction != "border":
                for distance, weights in self._weighted(reach):
                    total += bins.histogram(distance, weights)
                return (np.cumsum(total) * volume / self.ordered)[where]
            # A centre is used at the distances that are less than its own from the boundary.
            leaves = bins(self.pattern.window.boundary_distance(self.pattern.points))
            for i, _, distance in self.directed(reach):
                enters = bins(distance)
                total += bins.sums(enters) - bins.sums(np.maximum(enters, leaves[i]))
            used = self.centres.sum() - np.cumsum(bins.sums(leaves[self.centres]))
            return (np.cumsum(total) * volume / (used * self.counted.sum()))[where]

    def summary(self, name: str, r: Floats, values: Floats, poisson: Floats) -> Summary:
        """Wrap values."""
        return Summary(
            name + self.suffix, r, values, poisson, self.correction, self.pattern.window.unit
        )


def _prepare(
    pattern: Pattern, r: ArrayLike | None, correction: str | None, types: Any
) -> tuple[_PairSums, Floats]:
    radii = radii_for(pattern, r, _NEIGHBOURS)
    sums = _PairSums(pattern, correction, types)
    if not sums.ordered:
        raise ValueError(
            f"a summary of pairs needs at least two points{' of that type' * sums.typed}"
        )
    return sums, radii


def k_function(
    pattern: Pattern, r: ArrayLike | None = None, correction: str | None = None, types: Any = None
) -> Summary:
    """Estimate Ripley's K: the mean number of others within r of a point, over the intensity.

    K(r) = |W| / (n (n - 1)) times the sum of the weights of the ordered pairs with d <= r.

    Parameters
    ----------
    pattern : Pattern
    r : sequence of float, optional
        By default up to a quarter of the window's width, or to 200 neighbours if that is less.
    correction : {"isotropic", "translation", "border", "none"}, optional
        By default isotropic in the plane and translation in three dimensions, for any n. A
        periodic window needs none. "border" divides the pairs from the points more than r
        inside by their number times n / |W|.
    types : label or (from, to), optional
        Count the points of one type around those of another.

    Returns
    -------
    Summary

    Examples
    --------
    >>> import pointproc as pp
    >>> pp.k_function(pp.datasets.swedish_pines(), r=[0.51, 1.02]).values.round(4)
    array([0.3848, 2.1233])
    """
    sums, radii = _prepare(pattern, r, correction, types)
    d = pattern.window.dimension
    return sums.summary("K", radii, sums.k(radii), ball_volume(1, d) * radii**d)


def l_function(
    pattern: Pattern, r: ArrayLike | None = None, correction: str | None = None, types: Any = None
) -> Summary:
    """Estimate Besag's L: the radius of the disc or ball whose size is K(r).

    It is r for a Poisson process, and less for regular patterns. The arguments are those of
    `k_function`.

    Examples
    --------
    >>> import pointproc as pp
    >>> pp.l_function(pp.datasets.swedish_pines(), r=[0.51]).values.round(2)
    array([0.35])
    """
    k, d = k_function(pattern, r, correction, types), pattern.window.dimension
    values = (k.values / ball_volume(1, d)) ** (1 / d)
    return dataclasses.replace(k, name=f"L{k.name[1:]}", values=values, poisson=k.r)


def default_bandwidth(pattern: Pattern) -> float:
    """Return Stoyan's rule of thumb for the kernel's half-width: 0.15 of the mean spacing."""
    return 0.15 * (pattern.window.volume / max(len(pattern), 1)) ** (1 / pattern.window.dimension)


def pair_correlation(
    pattern: Pattern,
    r: ArrayLike | None = None,
    correction: str | None = None,
    types: Any = None,
    bandwidth: float | None = None,
) -> Summary:
    """Estimate the pair correlation g: the density of pairs at distance r, relative to Poisson.

    The increments of K are smoothed by Epanechnikov's kernel, and divided by those of the
    Poisson K, smoothed alike. That has no bias for a Poisson process, even near r = 0.

    Parameters
    ----------
    pattern, r, correction, types
        As in `k_function`.
    bandwidth : float, optional
        The kernel's half-width. By default 0.15 / sqrt(intensity) (Stoyan and Stoyan 1994).

    Examples
    --------
    >>> import pointproc as pp
    >>> pp.pair_correlation(pp.datasets.swedish_pines(), r=[0.6, 1.1]).values.round(1)
    array([0.3, 1.4])
    """
    sums, radii = _prepare(pattern, r, correction, types)
    h = default_bandwidth(pattern) if bandwidth is None else checks.positive("bandwidth", bandwidth)
    d, reach = pattern.window.dimension, float(radii.max() + h)
    edges, where = np.unique(np.maximum([radii - h, radii + h], 0), return_inverse=True)
    (low, high), bins = where.reshape(2, -1), Bins(edges)
    weigh, eligible = sums.weigher(reach), sums.ordered / pattern.window.volume
    if sums.correction == "border":
        clearance = pattern.window.boundary_distance(pattern.points)
        depths = np.sort(clearance[sums.centres])
        eligible = sums.counted.sum() / pattern.window.volume

        def weigh(i: Indices, j: Indices, distance: Floats) -> Floats:  # Hanisch's weights
            tied = distance + slack(pattern, distance)
            return (clearance[i] > tied) / np.maximum(
                len(depths) - np.searchsorted(depths, tied, "right"), 1
            )

    # The kernel is quadratic, so three moments of the distances in each bin give its sum.
    moments = np.zeros((3, len(edges)))
    for i, j, distance in sums.directed(reach):
        found, weights = bins(distance), weigh(i, j, distance)
        moments += [bins.sums(found, weights * (distance / h) ** power) for power in range(3)]
    cumulative, u = np.cumsum(moments, axis=1), radii / h
    m0, m1, m2 = cumulative[:, high] - np.where(radii >= h, cumulative[:, low], 0)
    smoothed = np.maximum((1 - u * u) * m0 + 2 * u * m1 - m2, 0.0) / eligible
    nodes, weights = np.polynomial.legendre.leggauss(3)
    half = (radii + h - edges[low])[:, None] / 2
    s = edges[low][:, None] + half * (1 + nodes)
    poisson = (
        half * (1 - ((s - radii[:, None]) / h) ** 2) * d * ball_volume(1, d) * s ** (d - 1)
    ) @ weights
    return sums.summary("g", radii, smoothed / poisson, np.ones(len(radii)))
