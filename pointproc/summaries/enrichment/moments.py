"""The moments of the counts of close pairs, if the types are shuffled within each compartment.

The mean and the variance are exact. Without compartments they are those of Cliff and Ord's join
counts. A count is split into uncorrelated parts: one that is linear in the types, since some
points have more neighbours than others, and one from the pairs in each two compartments.

Pairs are counted from both ends here, and every result is a (type, type) array.
"""

import numpy as np

from pointproc.geometry.window import Floats
from pointproc.summaries.enrichment.neighbours import Codes, Neighbours


def _over(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, giving 0 where a compartment has too few points for a term."""
    return numerator * np.where(denominator > 0, 1 / np.maximum(denominator, 1), 0.0)


def _third_cumulants(shares: Floats, neighbours: Floats) -> tuple[Floats, Floats]:
    """Return the second and third cumulants for independent types, with these shares.

    Any two neighbours of a point are taken to be neighbours too, which overstates the skewness.
    """
    same = np.eye(len(shares))
    a, b = np.broadcast_arrays(shares[:, None], shares * (1 - same))
    chances = np.stack([a, b, 1 - a - b], axis=-1)  # of being a, b or neither
    counted = np.zeros((*same.shape, 3, 3))
    counted[..., 0, 0], counted[..., 0, 1], counted[..., 1, 0] = 2 * same, 1 - same, 1 - same
    given = (counted * chances[..., None, :]).sum(axis=-1)
    mean = (given * chances).sum(axis=-1, keepdims=True)
    linear = given - mean
    rest = counted - given[..., None] - linear[..., None, :]
    both, step = chances[..., None] * chances[..., None, :], rest * chances[..., None, :]
    excess, pairs = neighbours - neighbours.mean(), neighbours.sum() / 2
    squares = excess**2
    second = squares.sum() * (chances * linear**2).sum(-1) + pairs * (both * rest**2).sum((-2, -1))
    of_pairs = (
        3 * (neighbours @ squares) * linear[..., None] * rest * linear[..., None, :]
        + 3 * squares.sum() * linear[..., None] * rest**2
        + pairs * rest**3
    )
    third = (
        (excess @ squares) * (chances * linear**3).sum(-1)
        + (both * of_pairs).sum((-2, -1))
        + neighbours @ (neighbours - 1) * np.einsum("...ij,...ji", step @ step, step)
    )
    return second, third


class RandomLabelling:
    """The neighbours in one image, with the number of each type in each compartment."""

    def __init__(self, neighbours: Neighbours, types: Codes, compartments: Codes) -> None:
        from scipy import sparse

        self._neighbours, self._types, self._compartments = neighbours, types, compartments
        self._size, count = neighbours.pairs.shape[1], neighbours.outside.shape[1]
        self._counts = self._tally(compartments, count)  # (compartment, type)
        self._n = self._counts.sum(axis=1)
        self._shares = self._counts / self._n[:, None]
        self._members = np.split(
            np.argsort(compartments.astype(np.int16), kind="stable"),
            np.cumsum(self._n[:-1]).astype(int),
        )
        rows = np.arange(len(types))
        self._sums = sparse.csr_array((np.ones(len(types)), (compartments, rows)))
        self._inside = self._sums @ neighbours.inside  # the pairs in each compartment
        self._between = (self._sums @ neighbours.outside).toarray()  # and in each two

    def _tally(self, groups: Codes, count: int) -> Floats:
        found = np.bincount(groups * self._size + self._types, minlength=count * self._size)
        return found.reshape(count, self._size).astype(float)

    def mean(self) -> Floats:
        """Return the expected counts."""
        counts, weights = self._counts, _over(self._inside, self._n * (self._n - 1))
        inside = counts.T @ (counts * weights[:, None]) - np.diag(weights @ counts)
        inside[np.diag_indices(self._size)] *= counts.max(axis=0) > 1  # exactly 0
        return inside + self._shares.T @ self._between @ self._shares

    def _within(self, g: int, covariance: Floats) -> Floats:
        """Return the variance from the points of one compartment, and from their pairs."""
        rows, counts, n, total = self._members[g], self._counts[g], self._n[g], self._inside[g]
        excess, others = self._neighbours.inside[rows] - total / n, np.flatnonzero(self._between[g])
        spread, beside = excess @ excess, np.zeros(self._size)
        products = np.zeros((self._size,) * 2)
        if len(others):
            outside, shares = self._neighbours.outside[rows][:, others], self._shares[others]
            sums = self._between[g, others]
            products = shares.T @ ((outside.T @ outside).toarray() - np.outer(sums, sums) / n)
            products, beside = products @ shares, (outside.T @ excess) @ shares

        def gram(partners: Floats) -> Floats:
            slopes = _over(partners, n - 2)
            mixed = np.outer(slopes, beside)
            return spread * np.outer(slopes, slopes) + mixed + mixed.T + products

        different, own = gram(counts), np.diag(covariance)
        linear = np.outer(own, np.diag(different))
        linear = linear + linear.T + 2 * covariance * different
        np.fill_diagonal(linear, 4 * own * np.diag(gram(counts - 1)))
        if n < 4:
            return linear
        # The squared norms of the neighbours and of the labels, less their rows' effects.
        ordered = np.outer(counts, counts) - np.diag(counts)
        squares, rows_squared = ordered / 2, ordered * np.add.outer(counts, counts) / 4
        np.fill_diagonal(squares, np.diag(ordered))
        np.fill_diagonal(rows_squared, np.diag(ordered) * (counts - 1))
        labels = squares - 2 * rows_squared / (n - 2) + ordered**2 / ((n - 1) * (n - 2))
        pairs = total - total**2 / (n * (n - 1)) - 2 * spread / (n - 2)
        return linear + 2 * pairs * labels / (n * (n - 3))

    def variance(self) -> Floats:
        """Return the variances of the counts."""
        counts, n = self._counts, self._n
        covariances = counts[:, :, None] * (np.eye(self._size) - self._shares[:, None, :])
        covariances = _over(covariances, n[:, None, None] - 1)
        found = sum(self._within(g, covariance) for g, covariance in enumerate(covariances))
        rows = (self._sums @ self._neighbours.outside.power(2)).toarray() / n
        norms = self._between - rows - rows.T + self._between**2 / np.outer(n, n)
        own = np.diagonal(covariances, axis1=1, axis2=2)
        across = (covariances * np.tensordot(norms, covariances, 1)).sum(axis=0)
        return np.maximum(found + own.T @ norms @ own + across, 0.0)

    def skew(self) -> Floats:
        """Return about the third cumulants over the variances, erring on the high side."""
        neighbours = self._neighbours.inside + self._neighbours.outside.sum(axis=1)
        second, third = np.zeros((2, self._size, self._size))
        for rows, shares in zip(self._members, self._shares, strict=True):
            present = np.flatnonzero(shares)
            more = _third_cumulants(shares[present], neighbours[rows])
            second[np.ix_(present, present)] += more[0]
            third[np.ix_(present, present)] += more[1]
        return third / np.maximum(second, 1e-12)

    def mean_by_tile(self, tiles: Codes, tile_count: int) -> Floats:
        """Return how much each tile adds to the expected counts, to first order."""
        from scipy import sparse

        count, neighbours, shares = len(self._n), self._neighbours, self._shares
        groups, rows = tiles * count + self._compartments, np.arange(len(tiles))
        sums = sparse.csr_array(
            (np.ones(len(tiles)), (groups, rows)), (tile_count * count, len(tiles))
        )
        shape = tile_count, count, self._size
        partners = ((sums @ neighbours.outside) @ shares).reshape(shape)
        partners += (sums @ neighbours.inside).reshape(-1, count, 1) * shares
        counts = self._tally(groups, tile_count * count).reshape(shape)
        excess = counts - counts.sum(axis=2, keepdims=True) * shares
        return shares.T @ partners + 2 * excess.mT @ (partners.sum(axis=0) / self._n[:, None])
