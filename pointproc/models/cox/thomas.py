"""The Thomas process."""

import math
from typing import Any, NamedTuple

import numpy as np

from mcmc.xoshiro import State, normal
from pointproc.geometry.arithmetic.vector import Point, replaced
from pointproc.geometry.window import Floats
from pointproc.models.cox.model import NeymanScott


class _Normal(NamedTuple):
    scale: Any

    def displaced(self, point: Point, rng: State) -> Point:
        for axis in range(len(point)):
            point = replaced(point, axis, point[axis] + self.scale * normal(rng))
        return point

    def height(self, square: float, blur: float) -> float:
        return math.exp(square * (-0.5 / (1 + blur * blur / 12)))

    def volume(self, blur: float) -> float:
        return math.tau * (1 + blur * blur / 12)


class Thomas(NeymanScott):
    """Clusters with normal scatter around unseen Poisson parents (Thomas 1949).

    In the plane, K(r) = pi r² + (1 - exp(-r² / (4 scale²))) / parents.

    Parameters
    ----------
    parents : float, optional
        The number of parents per unit area.
    scale : float, optional
        The standard deviation of an offspring's position along each axis.
    mean_size : float, optional
        The mean number of offspring of a parent, where the trend is 0.
    trend : Trend, optional
        It multiplies the intensity of the offspring, and leaves the parents even.

    Examples
    --------
    >>> import pointproc as pp
    >>> model = pp.Thomas(parents=25, scale=0.03, mean_size=8)
    >>> pp.simulate(model, pp.Box((0, 1), (0, 1)), rng=1).method
    'exact'
    """

    reach, deviation, is_normal = 8.0, 1.0, True
    meaning = "Most offspring lie within two scales of their parent."

    def siblings_within(self, distance: Floats, dimension: int) -> Floats:
        if dimension == 2:
            return -np.expm1(-0.25 * distance * distance)
        from scipy.special import gammainc

        return gammainc(1.5, 0.25 * distance * distance)

    def compiled(self) -> _Normal:
        return _Normal(self.scale)
