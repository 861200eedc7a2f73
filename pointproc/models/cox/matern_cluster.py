"""The Matérn cluster process."""

import math
from typing import Any, NamedTuple

import numpy as np

from mcmc.xoshiro import State, uniform
from pointproc.geometry.arithmetic.vector import Point, replaced
from pointproc.geometry.window import Floats
from pointproc.models.cox.model import NeymanScott


class _InBall(NamedTuple):
    scale: Any

    def displaced(self, point: Point, rng: State) -> Point:
        while True:
            moved, square = point, 0.0
            for axis in range(len(point)):
                step = 2 * uniform(rng) - 1
                moved = replaced(moved, axis, point[axis] + self.scale * step)
                square += step * step
            if square < 1:
                return moved

    def height(self, square: float, blur: float) -> float:
        return min(max(0.5 + (1 - math.sqrt(square)) * (1 / (blur + 1e-12)), 0.0), 1.0)

    def volume(self, blur: float) -> float:
        return math.pi * (1 + blur * blur / 12)


class MaternCluster(NeymanScott):
    """Clusters that fill a disc evenly around unseen Poisson parents (Matérn 1960).

    K(r) is that of independent points, plus 1 / parents times the probability that two points of
    one disc are within r.

    Parameters
    ----------
    parents : float, optional
        The number of parents per unit area.
    scale : float, optional
        The radius of a cluster.
    mean_size : float, optional
        The mean number of offspring of a parent, where the trend is 0.
    trend : Trend, optional
        It multiplies the intensity of the offspring, and leaves the parents even.

    Examples
    --------
    >>> import pointproc as pp
    >>> pp.MaternCluster(scale=0.1)
    MaternCluster(scale=0.1)
    """

    reach, deviation = 1.0, 0.5
    meaning = "The scale is the radius of a cluster."

    def siblings_within(self, distance: Floats, dimension: int) -> Floats:
        z = np.minimum(distance / 2, 1)
        square = z * z
        if dimension == 3:
            return square * z * (8 - 9 * z + 2 * square * z)
        angle, chord = np.arcsin(z), z * np.sqrt(1 - square)
        return 4 * square + 2 / np.pi * ((1 - 4 * square) * angle - chord * (1 + 2 * square))

    def compiled(self) -> _InBall:
        return _InBall(self.scale)
