"""G, F and J: summaries of the distances to nearest points."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcmc import checks
from pointproc.geometry.nearest import nearest_distances
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns
from pointproc.geometry.window import Floats, Window, ball_volume
from pointproc.summaries.pooling import Pool
from pointproc.summaries.summary import Roles, default_reach, slack

CORRECTIONS = ("kaplan-meier", "border", "none")

_NEIGHBOURS = 6  # beyond this nearly every location has a point nearer
J_NEIGHBOURS = 2.3  # and beyond this F passes 0.9, and J is mostly noise


def _checked(correction: str) -> str:
    return checks.one_of(
        "correction", "kaplan-meier" if correction == "km" else correction, CORRECTIONS
    )


def _distribution(
    pattern: Pattern, distance: Floats, clearance: Floats, r: Floats, correction: str
) -> Floats:
    """Estimate the distribution of a distance that is censored by the distance to the boundary."""
    tolerance = slack(pattern, distance)
    upto = r + slack(pattern, r)
    if correction == "none":
        return np.searchsorted(np.sort(distance), upto, "right") / len(distance)
    if correction == "border":
        enters = np.searchsorted(np.sort(distance), upto, "right")
        gone = np.searchsorted(np.sort(np.maximum(distance, clearance)), upto, "right")
        used = len(distance) - np.searchsorted(np.sort(clearance), upto, "right")
        return np.where(used, (enters - gone) / np.maximum(used, 1), np.nan)
    seen = distance <= clearance + tolerance
    # At a tie the event comes before the censoring.
    order = np.argsort(times := np.where(seen, distance, clearance + 2 * slack(pattern, clearance)))
    survival = np.cumprod(1 - seen[order] / np.arange(len(order), 0, -1))
    return 1 - np.append(1.0, survival)[np.searchsorted(times[order], upto, "right")]


def _summary(name: str, pool: Pool, r: Floats, values: Floats, correction: str) -> Any:
    def poisson(_: Any, pattern: Pattern, roles: Roles) -> tuple[Floats, Any]:
        window, (centres, counted, _) = pattern.window, roles.counts()
        mean = counted[:, None] / window.volume * ball_volume(1, window.dimension)
        weights = centres[:, None, None] if name == "G" else window.volume
        return -np.expm1(-mean * r**window.dimension), weights

    expected = np.ones(1) if name == "J" else pool.mean(poisson)
    return pool.summary(
        name, r, values, expected, "periodic" if pool.window.periodic else correction
    )


def _targets(pattern: Pattern, roles: Roles) -> list[Pattern]:
    """Return the points of each kind that is counted."""
    kinds = range(len(roles.labels) or 1)
    return [pattern._part(roles.counted == kind, pattern.window) for kind in kinds]


def _reach(neighbours: float, pattern: Pattern, roles: Roles) -> float:
    """Return a distance that suits the points that are counted, or a type of the mean size."""
    sparser = len(pattern) * (len(roles.labels) or 1) / max(int((roles.counted >= 0).sum()), 1)
    return default_reach(pattern, neighbours * sparser)


def _g_of(r: Floats, correction: str, _: Any, pattern: Pattern, roles: Roles) -> tuple[Floats, Any]:
    """Return one pattern's G, and its weights: the numbers of centres."""
    window, targets = pattern.window, _targets(pattern, roles)
    clearance = window.boundary_distance(pattern.points)
    found = np.full((len(targets), len(targets), len(r)), np.nan)
    for b, target in enumerate(targets):
        distance, own = np.empty(len(pattern)), roles.counted == b
        others = (roles.centres >= 0) & ~own
        distance[own] = nearest_distances(target)
        if others.any():
            distance[others] = nearest_distances(target, window._to_local(pattern.points[others]))
        for a in range(len(targets)):
            if (rows := roles.centres == a).any() and np.isfinite(distance[rows]).all():
                found[a, b] = _distribution(pattern, distance[rows], clearance[rows], r, correction)
    return found, roles.counts()[0][:, None, None]


def _g(pool: Pool, r: Floats, correction: str) -> Floats:
    centres, counted, both = pool.counts().sum(axis=1)
    if centres + counted - both < 2:
        raise ValueError("G needs at least two points")
    return pool.mean(functools.partial(_g_of, r, correction))


def g_function(
    pattern: Pattern | Patterns,
    r: ArrayLike | None = None,
    correction: str = "kaplan-meier",
    types: Any = None,
) -> Any:
    """Estimate G, the distribution of the distance from a point to its nearest neighbour.

    Parameters
    ----------
    pattern : Pattern or Patterns
        Several are pooled: each one's G is weighted by its number of points.
    r : sequence of float, optional
    correction : {"kaplan-meier", "border", "none"}
        Kaplan-Meier treats the boundary as censoring (Baddeley and Gill 1997). "border" uses
        the points more than r inside.
    types : label, (from, to) or "all", optional
        Measure from the points of one type to the nearest of another, as in `k_function`.

    Returns
    -------
    Summary

    Examples
    --------
    >>> import pointproc as pp
    >>> pp.g_function(pp.datasets.swedish_pines(), r=[0.2, 2.0]).values
    array([0., 1.])
    """
    pool, correction = Pool(pattern, types), _checked(correction)
    radii = pool.radii(r, functools.partial(_reach, _NEIGHBOURS))
    return _summary("G", pool, radii, _g(pool, radii, correction), correction)


@functools.lru_cache(maxsize=2)  # an envelope asks again for every simulation
def _probes(window: Window, count: int) -> tuple[Floats, Floats]:
    locations = window._lattice(count)
    return locations, window.boundary_distance(locations + window.low)


def _f_of(r: Floats, correction: str, _: Any, pattern: Pattern, roles: Roles) -> tuple[Floats, Any]:
    """Return one pattern's F, and its weight: the size of its window."""
    count = 1 << min(max((4 * len(pattern) // (len(roles.labels) or 1)).bit_length(), 14), 22)
    locations, clearance = _probes(pattern.window, count)
    distances = (nearest_distances(target, locations) for target in _targets(pattern, roles))
    found = [_distribution(pattern, one, clearance, r, correction) for one in distances]
    return np.tile(found, (len(found), 1, 1)), pattern.window.volume


def _f(pool: Pool, r: Floats, correction: str) -> Floats:
    if not pool.size:
        raise ValueError("F needs at least one point")
    return pool.mean(functools.partial(_f_of, r, correction))


def f_function(
    pattern: Pattern | Patterns,
    r: ArrayLike | None = None,
    correction: str = "kaplan-meier",
    types: Any = None,
) -> Any:
    """Estimate F, the distribution of the distance from any location to the nearest point.

    It is measured from at least 16,384 evenly spread locations. The arguments are those of
    `g_function`; of a pair of types, only the second matters. Several patterns are weighted by
    the sizes of their windows.

    Examples
    --------
    >>> import pointproc as pp
    >>> pp.f_function(pp.datasets.swedish_pines(), r=[0.5]).values.round(1)
    array([0.5])
    """
    pool, correction = Pool(pattern, types), _checked(correction)
    radii = pool.radii(r, functools.partial(_reach, _NEIGHBOURS))
    return _summary("F", pool, radii, _f(pool, radii, correction), correction)


def j_function(
    pattern: Pattern | Patterns,
    r: ArrayLike | None = None,
    correction: str = "kaplan-meier",
    types: Any = None,
) -> Any:
    """Estimate J = (1 - G) / (1 - F) (van Lieshout and Baddeley 1996).

    It is 1 for a Poisson process, above 1 for regular patterns, and NaN where F = 1. The
    arguments are those of `g_function`.

    Examples
    --------
    >>> import pointproc as pp
    >>> bool(pp.j_function(pp.datasets.swedish_pines(), r=[0.5]).values[0] > 1)
    True
    """
    pool, correction = Pool(pattern, types), _checked(correction)
    radii = pool.radii(r, functools.partial(_reach, J_NEIGHBOURS))
    g, f = (1 - one(pool, radii, correction) for one in (_g, _f))
    values = np.divide(g, f, out=np.full(g.shape, np.nan), where=f > 1e-12)
    return _summary("J", pool, radii, values, correction)
