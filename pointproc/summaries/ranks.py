"""The extreme rank length test of Myllymaki et al. (2017)."""

import math

import numpy as np

from pointproc.geometry.window import Floats

_COLUMNS = 1024  # that are ranked at once
_DEEPEST = 2048  # of a curve's extreme ranks; those decide the order


def midranks(curves: Floats) -> Floats:
    """Rank each column, giving values that agree to rounding error their mean rank."""
    count = len(curves)
    order = np.argsort(curves, axis=0)
    ordered = np.take_along_axis(curves, order, axis=0)
    rises = np.diff(ordered, axis=0) > 1e-9 * np.abs(ordered[1:])
    edge, place = np.ones((1, curves.shape[1]), bool), np.arange(1, count + 1)[:, None]
    first = np.maximum.accumulate(np.where(np.vstack([edge, rises]), place, 0), axis=0)
    last = np.minimum.accumulate(np.where(np.vstack([rises, edge]), place, count)[::-1], axis=0)[
        ::-1
    ]
    ranks = np.empty(curves.shape)
    np.put_along_axis(ranks, order, (first + last) / 2, axis=0)
    return ranks


def p_values(curves: Floats) -> Floats:
    """Return for each row the share of rows that are at least as extreme, itself included.

    A curve's ranks from the nearer end are sorted, and curves are compared by those in turn.
    Columns that hold a NaN take no part.
    """
    extremes = np.empty((len(curves), 0))
    for start in range(0, curves.shape[1], _COLUMNS):
        part = curves[:, start : start + _COLUMNS]
        ranks = midranks(part[:, np.isfinite(part).all(axis=0)])
        both = np.hstack([extremes, np.minimum(ranks, len(curves) + 1 - ranks)])
        extremes = np.sort(both, axis=1)[:, :_DEEPEST]
    if not extremes.size:
        return np.full(len(curves), np.nan)
    order = np.lexsort(extremes.T[::-1])
    group = np.append(0, np.cumsum(np.diff(extremes[order], axis=0).any(axis=1)))
    shares = np.empty(len(curves))
    shares[order] = np.searchsorted(group, group, side="right") / len(curves)
    return shares


def likely_shifts(curves: Floats, generator: np.random.Generator, repeats: int = 16) -> Floats:
    """Return amounts by which other simulations might move the first row's p-value.

    That hangs on a few extreme curves, and varies several times more than a binomial share. It
    varies about as much among random halves of these simulations as among fresh sets.
    """
    count, curves = len(curves) - 1, curves[:, np.isfinite(curves).all(axis=0)]
    halves = (np.append(0, 1 + generator.permutation(count)[: count // 2]) for _ in range(repeats))
    found = np.array([p_values(curves[rows])[0] for rows in halves])
    return (found - found.mean()) * math.sqrt(repeats / (repeats - 1))


def binomial_variance(p_value: float, simulations: int) -> float:
    """Return the least variance that a Monte Carlo p-value is given."""
    return max(p_value * (1 - p_value), 0.5 / simulations) / simulations


def band(curves: Floats, shares: Floats, size: float) -> tuple[Floats, Floats]:
    """Return the hull of the curves whose p-values are above the size of the test."""
    ordinary = curves[~(shares <= min(size + 1e-12, shares.max() - 1e-12))]
    return ordinary.min(axis=0), ordinary.max(axis=0)
