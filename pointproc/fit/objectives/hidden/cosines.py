"""A field on a padded grid, as a sum of cosines."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]

_LONGEST_PRODUCT = 400  # cells along an axis; beyond it, the FFT is faster than a matrix


class Grid(NamedTuple):
    """The cells over a window, and how many more lie beyond each of its sides."""

    shape: tuple[int, int]
    padding: tuple[int, int]

    @property
    def whole(self) -> tuple[int, int]:
        """The shape with the padding."""
        return self.shape[0] + 2 * self.padding[0], self.shape[1] + 2 * self.padding[1]

    @property
    def _inner(self) -> tuple[slice, ...]:
        return tuple(slice(p, p + m) for m, p in zip(self.shape, self.padding, strict=True))

    def field(self, coefficients: Singles) -> Singles:
        """Return the sum of the cosines in the window's cells."""
        if max(self.shape) > _LONGEST_PRODUCT:
            from scipy import fft

            return fft.idctn(coefficients, norm="ortho")[self._inner]
        left, right = map(_cosines, self.shape, self.padding)
        if len(left) < len(right):  # the longer axis has the smaller share of padding
            return left.dot(coefficients).dot(right.T)
        return left.dot(coefficients.dot(right.T))

    def coefficients(self, values: Singles) -> Singles:
        """Apply the transpose of `field`."""
        if max(self.shape) > _LONGEST_PRODUCT:
            from scipy import fft

            return fft.dctn(np.pad(values, np.transpose([self.padding] * 2)), norm="ortho")
        left, right = map(_cosines, self.shape, self.padding)
        if len(left) < len(right):
            return left.T.dot(values.dot(right))
        return left.T.dot(values).dot(right)

    def products(self, weights: Singles, block: tuple[int, int]) -> Singles:
        """Return the weighted sums of the products of a block of the slowest cosines."""
        pairs = []
        for count, padding, size in zip(self.shape, self.padding, block, strict=True):
            own = _cosines(count, padding, size)
            pairs.append((own[:, :, None] * own[:, None]).reshape(count, -1))
        found = (pairs[0].T @ weights @ pairs[1]).reshape(np.repeat(block, 2))
        return found.transpose(0, 2, 1, 3).reshape(block[0] * block[1], -1)


@functools.lru_cache(64)
def _cosines(count: int, padding: int, size: int = 0) -> Singles:
    """Return the first `size` cosines, or all, at the cells inside the padding."""
    whole = count + 2 * padding
    turns = np.outer(np.arange(count) + padding + 0.5, np.arange(size or whole)) / whole
    return (np.cos(np.pi * turns) * np.sqrt((2 - (turns == 0)) / whole)).astype(np.float32)
