"""Counting each point's neighbours by their type."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc import memory
from mcmc.jit import kernel
from pointproc.geometry.counting.cells import Indices
from pointproc.geometry.counting.pairs import list_pairs
from pointproc.geometry.window import Floats, Window

Counts = NDArray[np.float32]  # (point, type); exact up to 2^24


@kernel
def _count(first: Indices, second: Indices, types: Indices, out: Counts) -> None:
    for k in range(len(first)):
        i, j = np.uint64(first[k]), np.uint64(second[k])
        out[i, np.uint64(types[j])] += 1
        out[j, np.uint64(types[i])] += 1


def neighbours_by_type(
    points: Floats, types: NDArray[Any], size: int, window: Window, r2: float
) -> Counts:
    """Count each point's neighbours of each of `size` types, below a squared distance of r2."""
    memory.require(4.0 * len(points) * size, "the neighbours", "use fewer types or points")
    counts, codes = np.zeros((len(points), size), np.float32), types.astype(np.int32)
    for first, second, _ in list_pairs(points, window, r2):
        _count(first, second, codes, counts)
    return counts
