"""Ripley's K, Besag's L and the pair correlation: summaries of the distances between pairs."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcmc import checks
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns
from pointproc.geometry.window import Floats, ball_volume
from pointproc.summaries.bins import Bins
from pointproc.summaries.pair_sums import PairSums, correction_for
from pointproc.summaries.pooling import Pool
from pointproc.summaries.summary import Roles, default_reach

_NEIGHBOURS = 200  # the default r stops here, which keeps the work linear in n


def _reach(pattern: Pattern, roles: Roles) -> float:
    return default_reach(pattern, _NEIGHBOURS)


def default_radii(data: Pattern | Patterns, r: ArrayLike | None = None) -> Floats:
    """Return `r`, or else the default distances of K."""
    return Pool(data, None).radii(r, _reach)


def _pooled(
    pool: Pool,
    estimate: Callable[[PairSums], Floats],
    correction: str | None,
    intensity: Any,
    renormalise: bool | None,
) -> Floats:
    """Return the mean of the patterns' estimates, weighted by their numbers of pairs."""
    any_pairs = False

    def weighted(name: Any, pattern: Pattern, roles: Roles) -> tuple[Floats, Any]:
        nonlocal any_pairs
        own = intensity[name] if isinstance(intensity, Mapping) else intensity
        sums = PairSums(pattern, correction, roles, own, renormalise)
        any_pairs |= bool(sums.ordered.any())
        return estimate(sums), sums.ordered

    values = pool.mean(weighted)
    if not any_pairs:
        typed = " of that type" * (pool.size > 1)
        raise ValueError(f"a summary of pairs needs at least two points{typed}")
    return values


def k_function(
    pattern: Pattern | Patterns,
    r: ArrayLike | None = None,
    correction: str | None = None,
    types: Any = None,
    *,
    intensity: Any = None,
    renormalise: bool | None = None,
) -> Any:
    """Estimate Ripley's K: the mean number of others within r of a point, over the intensity.

    K(r) = |W| / (n (n - 1)) times the sum of the weights of the ordered pairs with d <= r.

    Parameters
    ----------
    pattern : Pattern or Patterns
        Several are pooled: each one's K is weighted by its number of pairs of points.
    r : sequence of float, optional
        By default up to a quarter of the window's width, or to 200 neighbours if that is less.
    correction : {"isotropic", "translation", "border", "none"}, optional
        By default isotropic in the plane and translation in three dimensions, for any n. A
        periodic window needs none. "border" divides the pairs from the points more than r
        inside by their number times n / |W|.
    types : label, (from, to) or "all", optional
        Count the points of one type around those of another. "all" does so for every pair of
        types in one pass.
    intensity : Raster, Fit, function or array, optional
        Gives the inhomogeneous K (Baddeley, Møller and Waagepetersen 2000): 1 / |W| times the sum
        of the weights over the intensities at both ends. With `types`, an array or a fit with
        types gives each point the intensity of its own type; any other is shared out among them.
        Several patterns may each have their own, in a dict by name.
    renormalise : bool, optional
        Put the sum of 1 / intensity over the points in the place of |W|, which lowers the
        variance. As in spatstat, the default is to do so unless there are `types`.

    Returns
    -------
    Summary
        For "all", one for each pair, as ``result["a", "b"]``; ``result.plot()`` draws them.

    Examples
    --------
    >>> import pointproc as pp
    >>> pp.k_function(pp.datasets.swedish_pines(), r=[0.51, 1.02]).values.round(4)
    array([0.3848, 2.1233])
    """
    pool = Pool(pattern, types)
    radii, d = pool.radii(r, _reach), pool.window.dimension
    values = _pooled(pool, lambda sums: sums.k(radii), correction, intensity, renormalise)
    used = correction_for(pool.window, correction)
    return pool.summary("K", radii, values, ball_volume(1, d) * radii**d, used)


def l_function(
    pattern: Pattern | Patterns,
    r: ArrayLike | None = None,
    correction: str | None = None,
    types: Any = None,
    *,
    intensity: Any = None,
    renormalise: bool | None = None,
) -> Any:
    """Estimate Besag's L: the radius of the disc or ball whose size is K(r).

    It is r for a Poisson process, and less for regular patterns. The arguments are those of
    `k_function`.

    Examples
    --------
    >>> import pointproc as pp
    >>> pp.l_function(pp.datasets.swedish_pines(), r=[0.51]).values.round(2)
    array([0.35])
    """
    pool = Pool(pattern, types)
    radii, d = pool.radii(r, _reach), pool.window.dimension
    values = _pooled(pool, lambda sums: sums.k(radii), correction, intensity, renormalise)
    values = (values / ball_volume(1, d)) ** (1 / d)
    return pool.summary("L", radii, values, radii, correction_for(pool.window, correction))


def default_bandwidth(data: Pattern | Patterns) -> float:
    """Return Stoyan's rule of thumb for the kernel's half-width: 0.15 of the mean spacing."""
    pool = Pool(data, None)
    return 0.15 * (pool.volume / max(pool.size, 1)) ** (1 / pool.window.dimension)


def pair_correlation(
    pattern: Pattern | Patterns,
    r: ArrayLike | None = None,
    correction: str | None = None,
    types: Any = None,
    bandwidth: float | None = None,
    *,
    intensity: Any = None,
    renormalise: bool | None = None,
) -> Any:
    """Estimate the pair correlation g: the density of pairs at distance r, relative to Poisson.

    The increments of K are smoothed by Epanechnikov's kernel, and divided by those of the
    Poisson K, smoothed alike. That has no bias for a Poisson process, even near r = 0.

    Parameters
    ----------
    pattern, r, correction, types, intensity, renormalise
        As in `k_function`.
    bandwidth : float, optional
        The kernel's half-width. By default 0.15 / sqrt(intensity) (Stoyan and Stoyan 1994).

    Examples
    --------
    >>> import pointproc as pp
    >>> pp.pair_correlation(pp.datasets.swedish_pines(), r=[0.6, 1.1]).values.round(1)
    array([0.3, 1.4])
    """
    pool = Pool(pattern, types)
    radii = pool.radii(r, _reach)
    h = default_bandwidth(pattern) if bandwidth is None else checks.positive("bandwidth", bandwidth)
    d, u = pool.window.dimension, radii / h
    edges, where = np.unique(np.maximum([radii - h, radii + h], 0), return_inverse=True)
    low, high = where.reshape(2, -1)

    def smoothed(sums: PairSums) -> Floats:
        # The kernel is quadratic, so three moments of the distances in each bin give its sum.
        cumulative = sums.moments(Bins(edges), h)
        m0, m1, m2 = cumulative[..., high] - np.where(radii >= h, cumulative[..., low], 0)
        return np.maximum((1 - u * u) * m0 + 2 * u * m1 - m2, 0.0)

    nodes, weights = np.polynomial.legendre.leggauss(3)
    half = (radii + h - edges[low])[:, None] / 2
    s = edges[low][:, None] + half * (1 + nodes)
    poisson = (
        half * (1 - ((s - radii[:, None]) / h) ** 2) * d * ball_volume(1, d) * s ** (d - 1)
    ) @ weights
    values = _pooled(pool, smoothed, correction, intensity, renormalise) / poisson
    return pool.summary("g", radii, values, np.ones(1), correction_for(pool.window, correction))
