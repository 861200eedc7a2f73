"""A pair interaction with the user's own potential."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mcmc import checks
from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.neighbourhood.grid import Grid
from pointproc.geometry.neighbourhood.neighbours import neighbours
from pointproc.geometry.window import Floats
from pointproc.models.compiled import potentials
from pointproc.models.compiled.potentials import call
from pointproc.models.compiled.sinks import LARGEST, Sink, emit
from pointproc.models.interaction import Threshold, Types
from pointproc.models.links import Linear
from pointproc.models.model import Model
from pointproc.models.statistic import Statistic


class Potentials(NamedTuple):
    """The sum over pairs of a function of their distance. Any function shares these kernels."""

    r2: float
    address: int
    per_scale: float
    low: float  # what was declared of its sign
    high: float

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        for other in neighbours(grid, point, self.r2):
            value = call(self.address, math.sqrt(other.squared_distance)) * self.per_scale
            if not self.low <= value <= self.high:
                raise ValueError(
                    "the potential fails, is NaN or changes its sign within a span of distances "
                    "too narrow to have been noticed beforehand"
                )
            sink = emit(sink, 0, min(max(value, -LARGEST), LARGEST))
        return sink


class Pairwise(Model):
    """A pair interaction of any shape: the factor exp(theta f(d)) for each pair closer than R.

    A random number of points needs theta f(d) <= 0 at every distance, or else a hard core: an
    f that falls to -inf near 0, or a `HardCore` beside it in a `Hybrid`.

    Parameters
    ----------
    potential : callable
        f(d), for one distance. It is compiled by Numba, so write it with `math` and NumPy.
    R : float
    theta : float, optional
    beta : float, optional
    trend : Trend, optional

    Examples
    --------
    >>> def cone(d):
    ...     return 1 - d / 0.8
    >>> Pairwise(potential=cone, R=0.8, theta=-2)
    Pairwise(potential=cone, R=0.8, theta=-2.0)
    """

    potential: Callable[[float], float]
    R: float
    theta: float | None = None

    pairwise = True

    def checked(self) -> dict[str, Any]:
        theta = None if self.theta is None else checks.real("theta", self.theta)
        return {"R": checks.positive("R", self.R), "theta": theta}

    @property
    def _compiled(self) -> potentials.Potential:
        return potentials.prepared(self.potential, self.R)

    def statistics(self) -> list[Statistic]:
        found = self._compiled
        return [
            Statistic(
                "potential",
                "theta",
                self.theta,
                link=Linear(found.scale),
                change=found.signs,
                bounds=found.stable if self.theta is None else None,  # else a pair could merge
                normalisable=found.stable,
            )
        ]

    @property
    def range(self) -> float:
        return self.R

    def compiled(self, close: Threshold) -> Potentials:
        found = self._compiled
        return Potentials(close(self.R), found.function.address, 1 / found.scale, *found.signs)

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        values = np.array(
            [self.potential(d) for d in distances[distances < self.R].tolist()], float
        )
        return [np.clip(values / self._compiled.scale, -LARGEST, LARGEST).sum() / 2]

    def fingerprint(self) -> str:
        return self._compiled.digest
