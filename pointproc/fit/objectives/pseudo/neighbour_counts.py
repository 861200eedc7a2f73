"""Each point's neighbours by type: all that is needed if the statistics count close pairs."""

import numpy as np

from mcmc.jit import kernel
from pointproc.fit.objectives.pseudo.tiles import Numbers
from pointproc.geometry.counting.by_type import Counts
from pointproc.geometry.window import Floats
from pointproc.models.interaction import Places


@kernel
def _add(counts: Counts, places: Places, weights: Floats, groups: Numbers, out: Floats) -> None:
    for i in range(len(counts)):
        for f in range(counts.shape[1]):
            if counts[i, f]:
                for a in range(weights.shape[1]):
                    out[np.uint64(groups[i]), np.uint64(places[f, a])] += (
                        counts[i, f] * weights[i, a]
                    )


@kernel
def _add_products(
    counts: Counts, chances: Floats, weights: Floats, spread: Floats, used: Numbers, out: Floats
) -> None:
    """For columns f <= g, add their product times the covariance of the type's indicators.

    That is an upper triangle by rows, in `spread` and in ``out[f, g]``.
    """
    size = chances.shape[1]
    for i in range(len(counts)):
        if not weights[i]:
            continue
        at = count = 0
        for a in range(size):
            own = weights[i] * chances[i, a]
            for b in range(size - a):
                spread[np.uint64(at + b)] = -own * chances[i, np.uint64(a + b)]
            spread[at] += own
            at += size - a
        for f in range(size + 1):
            used[count] = f
            count += counts[i, f] != 0
        for k in range(count):
            for other in range(k, count):
                one, two = np.uint64(used[k]), np.uint64(used[other])
                product = np.float64(counts[i, one]) * counts[i, two]
                for t in range(len(spread)):
                    out[one, two, t] += product * spread[t]


@kernel
def _fold(products: Floats, places: Places, out: Floats) -> None:
    """Add the products to the entries of their terms, so that ``out + out.T`` is the total."""
    for f in range(len(places)):
        for g in range(f, len(places)):
            at = 0
            for a in range(places.shape[1]):
                for b in range(a, places.shape[1]):
                    value = products[f, g, at] * (0.5 if f == g else 1.0)
                    out[places[f, a], places[g, b]] += value
                    if a != b:
                        out[places[f, b], places[g, a]] += value
                    at += 1


class CountBlock:
    """Some points, whose change as type a has ``counts[f]`` in the term ``places[f, a]``.

    The last column of the counts holds 1, for the type's beta.
    """

    def __init__(self, counts: Counts, places: Places) -> None:
        self._counts, self._places = counts, places

    def indicators(self) -> "CountBlock":
        return CountBlock(np.minimum(self._counts, 1), self._places)

    def times(self, theta: Floats) -> Floats:
        return self._counts.astype(float) @ theta[self._places]

    def total(self, weights: Floats, size: int) -> Floats:
        sums = self._counts.astype(float).T @ weights
        return np.bincount(self._places.ravel(), sums.ravel(), size).astype(float)

    def add(self, weights: Floats, groups: Numbers, out: Floats) -> None:
        _add(self._counts, self._places, weights, groups, out)

    def workspace(self, size: int) -> Floats:
        columns, types = self._places.shape
        return np.zeros((columns, columns, types * columns // 2))

    def add_information(self, chances: Floats, weights: Floats, workspace: Floats) -> None:
        spread, used = np.empty(workspace.shape[2]), np.empty(len(workspace) + 1, np.int64)
        _add_products(self._counts, chances, weights, spread, used, workspace)

    def information(self, workspace: Floats, size: int) -> Floats:
        half = np.zeros((size, size))
        _fold(workspace, self._places, half)
        return half + half.T
