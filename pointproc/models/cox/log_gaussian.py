"""The log-Gaussian Cox process."""

import math
from typing import Any

import numpy as np

from pointproc.geometry.window import Floats, ball_volume
from pointproc.models.cox.model import CoxModel
from pointproc.models.trend import Trend

#: Of the grid on which the field is drawn. A scale spans at least `_LEAST_PIXELS` of them.
MOST_PIXELS = 2**24

_LEAST_PIXELS = 2
_GAUSS = 0.5 / math.sqrt(3)


class LogGaussianCox(CoxModel):
    """Independent points whose log intensity is a Gaussian random field (Møller et al. 1998).

    The field's covariance is variance exp(-d / scale), and the pair correlation is its exponential.

    Parameters
    ----------
    beta : float, optional
        The mean intensity, where the trend is 0.
    variance : float, optional
        Of the log intensity.
    scale : float, optional
        The distance over which the field's correlation falls to 1 / e.
    trend : Trend, optional

    Examples
    --------
    >>> import pointproc as pp
    >>> model = pp.LogGaussianCox(beta=200, variance=1, scale=0.05)
    >>> 100 < len(pp.simulate(model, pp.Box((0, 1), (0, 1)), rng=1)) < 400
    True
    """

    strength, level, method = "variance", "beta", "circulant-embedding"
    meaning = "The log intensity varies at random, and is unrelated beyond about three scales."

    beta: float | None = None
    variance: float | None = None
    scale: float | None = None
    trend: Trend | None = None

    def least_scale(self, lengths: tuple[float, ...]) -> float:
        return _LEAST_PIXELS * (math.prod(lengths) / MOST_PIXELS) ** (1 / len(lengths))

    def intensity_factor(self, strength: float) -> float:
        return 1.0

    def correlation(self, r: Floats, strength: float, scale: float, dimension: int) -> Floats:
        return np.exp(strength * np.exp(-r / scale))

    def excess(self, r: Floats, strength: Any, scale: Any, dimension: int) -> Floats:
        step, total = r[1], 0.0
        for at in (np.maximum(r - (0.5 + side) * step, 0) for side in (-_GAUSS, _GAUSS)):
            height = np.expm1(np.minimum(strength * np.exp(-at / scale), 100))
            total = total + height * at ** (dimension - 1)
        return np.cumsum(total, axis=-1) * (dimension * ball_volume(1, dimension) * step / 2)

    def strength_for(self, excess: Any, scale: Any, dimension: int) -> Any:
        weak = excess / (math.factorial(dimension) * ball_volume(1, dimension) * scale**dimension)
        return 3 * np.log1p(weak / 3)

    def covariance(self, distance: Floats) -> Floats:
        """Return the covariance of the log intensity."""
        assert self.variance is not None
        assert self.scale is not None
        return self.variance * np.exp(-distance / self.scale)
