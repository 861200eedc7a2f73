"""G, F and J: summaries of the distances to nearest points."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from mcmc import checks
from pointproc.geometry.nearest import nearest_distances
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats, Window, ball_volume
from pointproc.summaries.summary import Summary, radii_for, slack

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


def _summary(name: str, pattern: Pattern, r: Floats, values: Floats, correction: str) -> Summary:
    window = pattern.window
    mean = len(pattern) / window.volume * ball_volume(1, window.dimension) * r**window.dimension
    poisson = np.ones(len(r)) if name == "J" else -np.expm1(-mean)
    return Summary(
        name, r, values, poisson, "periodic" if window.periodic else correction, window.unit
    )


def g_function(
    pattern: Pattern, r: ArrayLike | None = None, correction: str = "kaplan-meier"
) -> Summary:
    """Estimate G, the distribution of the distance from a point to its nearest neighbour.

    Parameters
    ----------
    pattern : Pattern
    r : sequence of float, optional
    correction : {"kaplan-meier", "border", "none"}
        Kaplan-Meier treats the boundary as censoring (Baddeley and Gill 1997). "border" uses
        the points more than r inside.

    Returns
    -------
    Summary

    Examples
    --------
    >>> import pointproc as pp
    >>> pp.g_function(pp.datasets.swedish_pines(), r=[0.2, 2.0]).values
    array([0., 1.])
    """
    radii, correction = radii_for(pattern, r, _NEIGHBOURS), _checked(correction)
    if len(pattern) < 2:
        raise ValueError("G needs at least two points")
    clearance = pattern.window.boundary_distance(pattern.points)
    values = _distribution(pattern, nearest_distances(pattern), clearance, radii, correction)
    return _summary("G", pattern, radii, values, correction)


@functools.lru_cache(maxsize=2)  # an envelope asks again for every simulation
def _probes(window: Window, count: int) -> tuple[Floats, Floats]:
    locations = window._lattice(count)
    return locations, window.boundary_distance(locations + window.low)


def f_function(
    pattern: Pattern, r: ArrayLike | None = None, correction: str = "kaplan-meier"
) -> Summary:
    """Estimate F, the distribution of the distance from any location to the nearest point.

    It is measured from at least 16,384 evenly spread locations. The arguments are those of
    `g_function`.

    Examples
    --------
    >>> import pointproc as pp
    >>> pp.f_function(pp.datasets.swedish_pines(), r=[0.5]).values.round(1)
    array([0.5])
    """
    radii, correction = radii_for(pattern, r, _NEIGHBOURS), _checked(correction)
    if not len(pattern):
        raise ValueError("F needs at least one point")
    locations, clearance = _probes(
        pattern.window, 1 << min(max((4 * len(pattern)).bit_length(), 14), 22)
    )
    values = _distribution(
        pattern, nearest_distances(pattern, locations), clearance, radii, correction
    )
    return _summary("F", pattern, radii, values, correction)


def j_function(
    pattern: Pattern, r: ArrayLike | None = None, correction: str = "kaplan-meier"
) -> Summary:
    """Estimate J = (1 - G) / (1 - F) (van Lieshout and Baddeley 1996).

    It is 1 for a Poisson process, above 1 for regular patterns, and NaN where F = 1. The
    arguments are those of `g_function`.

    Examples
    --------
    >>> import pointproc as pp
    >>> bool(pp.j_function(pp.datasets.swedish_pines(), r=[0.5]).values[0] > 1)
    True
    """
    radii = radii_for(pattern, r, J_NEIGHBOURS)
    g, f = (1 - one(pattern, radii, correction).values for one in (g_function, f_function))
    values = np.divide(g, f, out=np.full(len(radii), np.nan), where=f > 1e-12)
    return _summary("J", pattern, radii, values, _checked(correction))
