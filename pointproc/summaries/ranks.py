"""The extreme rank length test of Myllymaki et al. (2017)."""

import math

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.window import Floats

_HALVES = 16


def _midranks(curves: Floats) -> Floats:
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
    """
    ranks = _midranks(curves)
    extremes = np.sort(np.minimum(ranks, len(curves) + 1 - ranks), axis=1)
    order = np.lexsort(extremes.T[::-1])
    group = np.append(0, np.cumsum(np.diff(extremes[order], axis=0).any(axis=1)))
    shares = np.empty(len(curves))
    shares[order] = np.searchsorted(group, group, side="right") / len(curves)
    return shares


def likely_shifts(curves: Floats, generator: np.random.Generator) -> Floats:
    """Return amounts by which other simulations might move the first row's p-value.

    That hangs on a few extreme curves, and varies several times more than a binomial share. It
    varies about as much among random halves of these simulations as among fresh sets.
    """
    count = len(curves) - 1
    halves = (np.append(0, 1 + generator.permutation(count)[: count // 2]) for _ in range(_HALVES))
    found = np.array([p_values(curves[rows])[0] for rows in halves])
    return (found - found.mean()) * math.sqrt(_HALVES / (_HALVES - 1))


def band(curves: Floats, ordinary: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Return the hull of the curves that the test does not reject."""
    return curves[ordinary].min(axis=0), curves[ordinary].max(axis=0)
