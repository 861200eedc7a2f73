"""Sorting distances into bins, several times faster than ``np.searchsorted``."""

import math

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import as_int, inline, kernel
from pointproc.geometry.window import Floats

Numbers = NDArray[np.int64]

_GUIDE = 1024


@inline
def _bin_of(edges: Floats, guide: Numbers, scale: float, value: float) -> np.uint64:
    found = guide[np.uint64(as_int(min(value * scale, _GUIDE)))]
    found += edges[np.uint64(found)] < value  # the one step that is usual needs no branch
    while edges[np.uint64(found)] < value:
        found += 1
    return np.uint64(found)


@kernel
def _find(edges: Floats, guide: Numbers, scale: float, values: Floats, out: Numbers) -> None:
    for k in range(len(values)):
        out[k] = _bin_of(edges, guide, scale, values[k])


@kernel
def _add(
    edges: Floats, guide: Numbers, scale: float, values: Floats, weights: Floats, out: Floats
) -> None:
    for k in range(len(values)):
        out[_bin_of(edges, guide, scale, values[k])] += weights[k]


class Bins:
    """Bin i holds the values above edge i - 1, up to edge i. The edges rise."""

    def __init__(self, edges: Floats) -> None:
        self.edges, scale = edges, _GUIDE / max(edges[-1], 1e-300)
        guide = np.searchsorted(edges, (np.arange(_GUIDE + 1) - 1e-6) / scale)
        self._table = np.append(edges, math.inf), guide, scale

    def __call__(self, values: Floats) -> Numbers:
        """Return the bin of each value; one past the last for a value beyond the edges."""
        out = np.empty(len(values), np.int64)
        _find(*self._table, values, out)
        return out

    def sums(self, bins: Numbers, weights: Floats | None = None) -> Floats:
        """Return the count or the weight in each bin, from the bins of some values."""
        return np.bincount(bins, weights, len(self.edges) + 1)[:-1].astype(float)

    def histogram(self, values: Floats, weights: Floats) -> Floats:
        """Return ``sums(self(values), weights)``, in one pass."""
        out = np.zeros(len(self.edges) + 1)
        _add(*self._table, values, weights, out)
        return out[:-1]
