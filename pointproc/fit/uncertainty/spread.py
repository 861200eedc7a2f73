"""Standard errors that are themselves estimates, and so call for Student's t distribution."""

from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from pointproc.geometry.window import Floats

#: With more degrees of freedom, the distribution is normal.
MOST_FREEDOM = 1e9


def quantile(level: float, freedom: float = np.inf) -> float:
    """Return how many standard errors a two-sided interval spans on each side."""
    if freedom >= MOST_FREEDOM:
        return -NormalDist().inv_cdf((1 - level) / 2)
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + level) / 2))


class Spread(NamedTuple):
    """The standard errors of some quantities, and Student's t distribution for each.

    Its `scale` is the standard error, or less where a few subjects agree closely by chance. The
    heavy tails then make up for that.
    """

    se: Floats
    scale: Floats
    freedom: Floats

    def without(self, unknown: Any) -> "Spread":
        """Give some quantities no standard error."""
        se, scale = (np.where(unknown, np.nan, one) for one in self[:2])
        return Spread(se, scale, self.freedom)

    def half_width(self, level: float) -> Floats:
        """Return how far an interval reaches on each side."""
        from scipy.special import stdtrit

        return self.scale * stdtrit(np.minimum(self.freedom, MOST_FREEDOM), (1 + level) / 2)

    def p_values(self, estimates: Floats) -> Floats:
        """Return two-sided p-values against 0."""
        from scipy.special import stdtr

        ratios = np.abs(estimates) / np.maximum(self.scale, 1e-300 + 1e-100 * np.abs(estimates))
        return 2 * stdtr(np.minimum(self.freedom, MOST_FREEDOM), -ratios)
