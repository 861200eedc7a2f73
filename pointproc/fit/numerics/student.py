"""Intervals and tests from standard errors that are themselves estimates."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pointproc.fit.numerics.intervals import Ends, NormalInterval, quantile
from pointproc.geometry.window import Floats


class Spread(NamedTuple):
    """Standard errors with their degrees of freedom, as (kind, quantity) arrays.

    Each kind may be too small by chance, so the one that gives the wider interval counts.
    """

    errors: Floats
    freedom: Floats

    @classmethod
    def single(cls, se: Floats, freedom: Any = math.inf) -> "Spread":
        """Take standard errors of one kind."""
        return cls(se[None], np.broadcast_to(freedom, se[None].shape))

    @property
    def se(self) -> Floats:
        """The largest standard error of each quantity."""
        return self.errors.max(axis=0)

    def take(self, chosen: Any) -> "Spread":
        """Keep some quantities."""
        return Spread(self.errors[:, chosen], self.freedom[:, chosen])

    def without(self, unknown: Any) -> "Spread":
        """Give some quantities no standard error."""
        return self._replace(errors=np.where(unknown, np.nan, self.errors))

    def half_width(self, level: float) -> Floats:
        """Return how far an interval reaches on each side."""
        from scipy.special import stdtrit

        return (self.errors * stdtrit(np.minimum(self.freedom, 1e9), (1 + level) / 2)).max(axis=0)

    def p_values(self, estimates: Floats) -> Floats:
        """Return two-sided p-values against 0."""
        from scipy.special import stdtr

        ratios = np.abs(estimates) / np.maximum(self.errors, 1e-300 + 1e-100 * np.abs(estimates))
        return 2 * stdtr(np.minimum(self.freedom, 1e9), -ratios).max(axis=0)


@dataclass(frozen=True)
class StudentInterval:
    """A normal interval, widened to Student's quantile."""

    normal: NormalInterval
    spread: Spread  # of this one quantity
    method: str = "Student's t"

    def __call__(self, level: float) -> Ends:
        se = float(self.spread.half_width(level)) / quantile(level)
        return NormalInterval(**{**vars(self.normal), "se": se})(level)
