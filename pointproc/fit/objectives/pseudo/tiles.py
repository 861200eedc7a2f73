"""The variance of a score, from its sums over tiles.

The terms of a pseudolikelihood's score are uncorrelated beyond the range of interaction. So with
tiles at least that wide, only the products of adjacent tiles have to be summed. Wider tiles also
take in some of the dependence that the model leaves out.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.objectives.pseudo.design import ScoreVariance
from pointproc.geometry.window import Floats

Numbers = NDArray[np.int64]

_TILES = 2500
_MOST_ALONG = 2**20


class Tiles:
    """Squares or cubes over some points. Only those that hold a point are numbered."""

    def __init__(self, points: Floats, reach: float) -> None:
        self._low, dimension = np.array([axis.min() for axis in points.T]), points.shape[1]
        sides = np.array([axis.max() for axis in points.T]) - self._low
        least = max(1.001 * reach, sides.max() / _MOST_ALONG) or 1.0
        self._side = max(least, (sides.max() or 1.0) / _TILES ** (1 / dimension) * 1.0001)
        sample = points[:: len(points) // (20 * _TILES) + 1]
        for _ in range(2):  # the points may fill little of their box
            share = len(np.unique(self._keys(sample))) / _TILES
            self._side = max(least, self._side * min(share, 1.0) ** (1 / dimension))
        keys, self.of_points = np.unique(self._keys(points), return_inverse=True)
        self.count = len(keys)
        steps = np.array(list(itertools.product((-1, 0, 1), repeat=dimension)))
        beside = keys + (steps @ (2 * _MOST_ALONG) ** np.arange(dimension))[:, None]
        found = np.minimum(np.searchsorted(keys, beside), self.count - 1)
        self._adjacent = np.where(keys[found] == beside, found, self.count)

    def _keys(self, points: Floats) -> Numbers:
        index = ((points - self._low) * (1 / self._side)).astype(np.int64)
        return index @ (2 * _MOST_ALONG) ** np.arange(points.shape[1])

    def _around(self, sums: Floats) -> Floats:
        padded = np.concatenate([sums, np.zeros_like(sums[:1])])
        found = np.zeros_like(sums)
        step = 2**15 // (padded[0].size + 1) + 1  # so many tiles stay in the cache
        for start in range(0, self.count, step):
            for tiles in self._adjacent[:, start : start + step]:
                found[start : start + step] += padded[tiles]
        return found

    def variance(self, scores: Floats) -> ScoreVariance:
        """Return the covariance of the total of the (tile, term) scores."""
        shares = np.bincount(self.of_points) / len(self.of_points)
        near = float(shares @ self._around(shares))  # the share of pairs whose products count
        if math.isclose(near, 1):
            return ScoreVariance(np.zeros((scores.shape[1],) * 2), 0.0)
        centred = scores - np.outer(shares, scores.sum(axis=0))
        return ScoreVariance(centred.T @ (self._around(centred) / (1 - near)), 1 / near - 1)
