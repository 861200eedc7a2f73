"""What interactions that fall off as a power of the distance have in common."""

import abc
import dataclasses
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from pointproc.geometry.window import Floats
from pointproc.models.compiled.sinks import QUANTUM
from pointproc.models.model import Model, optional

_SLIGHT = 0.01  # of a pair's energy at the distance `unit`


class InversePowers(Model):
    """An interaction in powers of unit / d, for a length `unit` at which its energy is about 1."""

    R: float | None = None
    sigma: float | None = None
    #: Stands for the unit while sigma is being estimated: the smallest distance in the data.
    smallest: float | None = dataclasses.field(default=None, repr=False, compare=False)

    pairwise = True

    def checked(self) -> dict[str, Any]:
        return {name: optional(name, getattr(self, name), strict=True) for name in ("R", "sigma")}

    @property
    def unit(self) -> float:
        """The length to which distances are compared."""
        return self.sigma or self.smallest or 1.0

    @property
    @abc.abstractmethod
    def exponent(self) -> float:
        """The power of the term that reaches farthest."""

    @property
    def range(self) -> float:
        # Beyond this, a pair's term is rounded to 0.
        return min(self.R or math.inf, self.unit * (2 / QUANTUM) ** (1 / self.exponent))

    @property
    def practical_range(self) -> float:
        return min(self.R or math.inf, self.unit / _SLIGHT ** (1 / self.exponent))

    def for_data(self, smallest: Callable[[], float]) -> Self:
        return self if self.sigma else self.replaced(smallest=smallest())

    def ratios(self, distances: Floats) -> Floats:
        """Return unit / d for each pair within range, twice."""
        return self.unit / np.maximum(distances[distances < self.range], 1e-20 * self.unit)
