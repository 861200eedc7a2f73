"""The count of close pairs, which several interactions share."""

from typing import NamedTuple

import numpy as np

from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.neighbourhood.grid import Grid, count_close
from pointproc.geometry.window import Floats
from pointproc.models.compiled.sinks import Jumps, Sink, emit

MEANING = (
    "Each neighbour that close multiplies the chance of finding a point by c, which is 1 for "
    "independent points and 0 if they are never that close."
)


class ClosePairs(NamedTuple):
    """The number of pairs within one radius."""

    r2: float

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        return emit(sink, 0, count_close(grid, point, self.r2))

    def jumps(self) -> Jumps:
        return [self.r2]


def pairs_within(distances: Floats, radius: float) -> float:
    """Count the pairs less than `radius` apart, in a matrix of distances."""
    return np.count_nonzero(distances < radius) / 2
