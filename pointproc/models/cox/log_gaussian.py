"""The log-Gaussian Cox process."""

import math
import re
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

    The field has Matérn's covariance, and the pair correlation is its exponential. By default that
    is variance exp(-d / scale).

    Parameters
    ----------
    beta : float, optional
        The mean intensity, where the trend is 0.
    variance : float, optional
        Of the log intensity.
    scale : float, optional
        The distance over which the field's correlation falls to 1 / e, or to about a half if the
        field is smoother.
    smoothness : {0.5, 1.5, 2.5}
        With t = sqrt(2 smoothness) d / scale, the correlation is exp(-t) times 1, 1 + t, or
        1 + t + t² / 3. It is never estimated: choose it by `compare`.
    trend : Trend, optional

    Examples
    --------
    >>> import pointproc as pp
    >>> model = pp.LogGaussianCox(beta=200, variance=1, scale=0.05)
    >>> 100 < len(pp.simulate(model, pp.Box((0, 1), (0, 1)), rng=1)) < 400
    True
    """

    strength, level, method = "variance", "beta", "circulant-embedding"
    deviation = 0.5
    meaning = "The log intensity varies at random, and is unrelated beyond about three scales."

    beta: float | None = None
    variance: float | None = None
    scale: float | None = None
    trend: Trend | None = None
    smoothness: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.smoothness not in (0.5, 1.5, 2.5):
            raise ValueError(f"smoothness must be 0.5, 1.5 or 2.5, not {self.smoothness!r}")
        object.__setattr__(self, "smoothness", float(self.smoothness))

    def __repr__(self) -> str:
        return re.sub(r"(, )?smoothness=0\.5\)$", ")", super().__repr__())

    def field_correlation(self, distance: Any) -> Any:
        """Return that of the log intensity, at distances in scales."""
        if self.smoothness == 0.5:
            return np.exp(-distance)
        t = math.sqrt(2 * self.smoothness) * distance
        return np.exp(-t) * (1 + t + (self.smoothness > 2) * t * t / 3)

    def spectrum(self, squares: Floats, scale: float) -> Floats:
        """Return its Fourier transform in the plane, at some squared angular frequencies."""
        smoothness = self.smoothness
        return (
            math.tau * scale**2 * (1 + squares * scale**2 / (2 * smoothness)) ** -(smoothness + 1)
        )

    def squared_excess(self, strength: Any, scale: Any) -> Any:
        return (
            strength
            * np.expm1(strength)
            * scale**2
            * math.tau
            * self.smoothness
            / (2 * self.smoothness + 1)
        )

    def least_scale(self, lengths: tuple[float, ...]) -> float:
        return _LEAST_PIXELS * (math.prod(lengths) / MOST_PIXELS) ** (1 / len(lengths))

    def intensity_factor(self, strength: float) -> float:
        return 1.0

    def correlation(self, r: Floats, strength: float, scale: float, dimension: int) -> Floats:
        return np.exp(strength * self.field_correlation(r / scale))

    def excess(self, r: Floats, strength: Any, scale: Any, dimension: int) -> Floats:
        step, total = r[1], 0.0
        for at in (np.maximum(r - (0.5 + side) * step, 0) for side in (-_GAUSS, _GAUSS)):
            height = np.expm1(np.minimum(strength * self.field_correlation(at / scale), 100))
            total = total + height * at ** (dimension - 1)
        return np.cumsum(total, axis=-1) * (dimension * ball_volume(1, dimension) * step / 2)

    def strength_for(self, excess: Any, scale: Any, dimension: int) -> Any:
        weak = excess / (math.factorial(dimension) * ball_volume(1, dimension) * scale**dimension)
        return 3 * np.log1p(weak / 3)

    def covariance(self, distance: Floats) -> Floats:
        """Return the covariance of the log intensity."""
        assert self.variance is not None
        assert self.scale is not None
        return self.variance * self.field_correlation(distance / self.scale)
