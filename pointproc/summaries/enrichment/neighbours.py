"""The close pairs of one image, counted by the types and the compartments of their ends."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.counting.pairs import list_pairs
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats

Codes = NDArray[np.intp]


class Neighbours(NamedTuple):
    """Pairs are counted from both ends, so a type's pairs with itself count twice."""

    pairs: Floats  # (tile, type, type), by the tile of the first end
    inside: Floats  # each point's neighbours in its own compartment
    outside: Any  # sparse (point, compartment): those in the others


def tiles_of(points: Floats, count: int) -> tuple[Codes, int]:
    """Cut the points' box into about so many tiles. Return each point's tile, and their number."""
    along = math.ceil(count ** (1 / points.shape[1]) - 1e-9)
    tiles = np.zeros(len(points), np.intp)
    for axis in points.T if along > 1 else ():
        # The divisor keeps rounded coordinates off the tiles' edges.
        place = (axis - axis.min()) * (along / (1.000001 * np.ptp(axis) or 1.0))
        tiles = tiles * along + place.astype(np.intp)
    return tiles, along ** points.shape[1]


def count_neighbours(
    pattern: Pattern, r2: float, compartments: Codes, tiles: Codes, tile_count: int
) -> Neighbours:
    """Count the pairs whose squared distance is below r2."""
    from scipy import sparse

    (labels, types), n = pattern._coded_types, len(pattern)
    size, shape = len(labels), (n, compartments.max() + 1)
    rows, columns = ((tiles * size + types) * size).astype(np.int32), types.astype(np.int32)
    pairs, inside, outside = np.zeros(tile_count * size**2), np.zeros(n), sparse.csr_array(shape)
    across: list[Any] = []

    def fold() -> Any:
        ends = np.concatenate([np.zeros((2, 0), np.intp), *across], axis=1)
        across.clear()
        return outside + sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape)

    for first, second, _ in list_pairs(pattern.points, pattern.window, r2):
        ends = first.astype(np.intp), second.astype(np.intp)
        for i, j in (ends, ends[::-1]):
            np.add.at(pairs, rows[i] + columns[j], 1.0)
            if shape[1] > 1:
                apart = compartments[i] != (other := compartments[j])
                across.append(np.array([i[apart], other[apart]]))
                i = i[~apart]
            np.add.at(inside, i, 1.0)
        if sum(one.size for one in across) > 2**23:
            outside = fold()
    return Neighbours(pairs.reshape(tile_count, size, size), inside, fold())
