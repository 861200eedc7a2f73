"""Each point's neighbours by type: all that is needed if the statistics count close pairs."""

import functools

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import kernel
from pointproc.fit.objectives.pseudo.sparse import Rows
from pointproc.fit.objectives.pseudo.tiles import Numbers
from pointproc.geometry.arithmetic.vector import add_in_any_order
from pointproc.geometry.counting.by_type import Counts
from pointproc.geometry.window import Floats
from pointproc.models.interaction import Places, Types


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


@kernel
def _add_transpose(matrix: Floats) -> None:
    for start in range(0, len(matrix), 16):  # so many rows share the lines that a column loads
        for j in range(start, len(matrix)):
            for i in range(start, min(start + 16, j + 1)):
                matrix[i, j] = matrix[j, i] = matrix[i, j] + matrix[j, i]


@kernel
def _add_moments(counts: Rows, chances: Floats, types: Types, out: Floats) -> None:
    """Add to (column, type) sums: the score, the weighted counts, and their weighted squares."""
    for i in range(len(chances)):
        for k in range(counts.starts[i], counts.starts[i + 1]):
            count, f = np.float64(counts.values[k]), counts.terms[k]
            score, first, second = out[0, f], out[1, f], out[2, f]
            for a in range(chances.shape[1]):
                expected = count * chances[i, a]
                score[a] -= expected
                first[a] += expected * (1 - chances[i, a])
                second[a] += expected * (1 - chances[i, a]) * count
            score[types[i]] += count


@kernel
def _add_times(
    counts: Rows, chances: NDArray[np.float32], table: Floats, change: Floats, out: Floats
) -> None:
    """Add the information times a (column, type) `table` to `out`. `change` is for scratch."""
    for i in range(len(chances)):
        change[:] = 0.0
        for k in range(counts.starts[i], counts.starts[i + 1]):
            count, row = np.float64(counts.values[k]), table[counts.terms[k]]
            for a in range(len(change)):
                change[a] += count * row[a]
        mean = total = 0.0  # rounded chances do not add up to 1
        for a in range(len(change)):
            mean = add_in_any_order(mean, chances[i, a] * change[a])
            total = add_in_any_order(total, np.float64(chances[i, a]))
        mean /= total
        for a in range(len(change)):
            change[a] = chances[i, a] * (change[a] - mean)
        for k in range(counts.starts[i], counts.starts[i + 1]):
            count, row = np.float64(counts.values[k]), out[counts.terms[k]]
            for a in range(len(change)):
                row[a] += count * change[a]


class CountBlock:
    """Some points, whose change as type a has ``counts[f]`` in the term ``places[f, a]``.

    The last column of the counts holds 1, for the type's beta.
    """

    def __init__(self, counts: Counts, places: Places) -> None:
        self._counts, self.places = counts, places

    def indicators(self) -> "CountBlock":
        return CountBlock(np.minimum(self._counts, 1), self.places)

    def times(self, theta: Floats) -> Floats:
        return self._counts.astype(float) @ theta[self.places]

    def total(self, weights: Floats, size: int) -> Floats:
        sums = self._counts.astype(float).T @ weights
        return np.bincount(self.places.ravel(), sums.ravel(), size).astype(float)

    def add(self, weights: Floats, groups: Numbers, out: Floats) -> None:
        _add(self._counts, self.places, weights, groups, out)

    def add_moments(self, chances: Floats, types: Types, out: Floats) -> None:
        """Add the score, the counts times p (1 - p), and their squares times that."""
        _add_moments(self._sparse, chances, types, out)

    @functools.cached_property
    def _sparse(self) -> Rows:
        points, columns = np.nonzero(self._counts)
        starts = np.searchsorted(points, np.arange(len(self._counts) + 1)).astype(np.int32)
        return Rows(starts, columns.astype(np.uint16), self._counts[points, columns])

    def add_information_times(
        self, chances: NDArray[np.float32], table: Floats, out: Floats
    ) -> None:
        """Add the information times some parameters to `out`. Both are laid out as `places`."""
        _add_times(self._sparse, chances, table, np.empty(table.shape[1]), out)

    def workspace(self, size: int) -> Floats:
        columns, types = self.places.shape
        return np.zeros((columns, columns, types * columns // 2))

    def add_information(self, chances: Floats, weights: Floats, workspace: Floats) -> None:
        spread, used = np.empty(workspace.shape[2]), np.empty(len(workspace) + 1, np.int64)
        _add_products(self._counts, chances, weights, spread, used, workspace)

    def information(self, workspace: Floats, size: int) -> Floats:
        half = np.zeros((size, size))
        _fold(workspace, self.places, half)
        _add_transpose(half)
        return half
