"""Links between a parameter as users give it, and the natural one that multiplies a statistic.

Each is increasing.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

#: Stands for log 0. It is finite, so that 0 * log 0 = 0, and outweighs any other term.
FORBIDDEN = -1e9


@dataclass(frozen=True)
class Log:
    """The parameter is a factor, such as c in c^t."""

    bounds = (0.0, math.inf)

    def natural(self, value: float) -> float:
        """Return the natural parameter."""
        return math.log(value) if value else FORBIDDEN

    def value(self, theta: Any) -> Any:
        """Return the parameter."""
        return np.exp(np.minimum(theta, 700))

    def slope(self, theta: Any) -> Any:
        """Return the derivative of `value`."""
        return np.exp(np.minimum(theta, 230))


@dataclass(frozen=True)
class Linear:
    """The natural parameter is the parameter times `scale`, by which the statistic is divided."""

    scale: float = 1.0
    bounds = (-math.inf, math.inf)

    def natural(self, value: float) -> float:
        """Return the natural parameter."""
        return value * self.scale

    def value(self, theta: Any) -> Any:
        """Return the parameter."""
        return theta / self.scale

    def slope(self, theta: Any) -> Any:
        """Return the derivative of `value`."""
        return np.full(np.shape(theta), 1 / self.scale)


@dataclass(frozen=True)
class Power:
    """The natural parameter is (parameter / unit)^exponent, and stays above 0.

    It suits a statistic without bound, such as a sum of inverse distances, whose mean is
    infinite at 0. Estimators move towards 0 by factors, and never reach it.
    """

    exponent: float = 1.0
    unit: float = 1.0
    bounds = (0.0, math.inf)

    def natural(self, value: float) -> float:
        """Return the natural parameter."""
        return (value / self.unit) ** self.exponent

    def value(self, theta: Any) -> Any:
        """Return the parameter."""
        return self.unit * np.maximum(theta, 0.0) ** (1 / self.exponent)

    def slope(self, theta: Any) -> Any:
        """Return the derivative of `value`."""
        return self.value(theta) / (self.exponent * np.maximum(theta, 1e-300))


Link = Log | Linear | Power
