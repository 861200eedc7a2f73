"""The strength and the scale at which a model's K is nearest to an estimated one."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from pointproc.fit.refusals import NoClustering
from pointproc.geometry.window import Floats, ball_volume
from pointproc.models.cox.model import CoxModel

_STEPS = 512
_STARTS = 9  # scales
_WIDEST = 10.0  # scale, over the largest distance
_WEAKEST, _STRONGEST = 1e-6, 1e5  # the excess of K, over K of independent points
_DELTA = 1e-6  # of a logarithm, for the slopes
_TOLERANCE = 1e-6  # of the contrast


@dataclass(frozen=True)
class Match:
    """The end of a descent."""

    strength: float
    scale: float
    contrast: float
    edge: str  # why it is no proper minimum, if it is none


class Contrast:
    """The integral of (estimate^power - K^power)² between two distances (Diggle and Gratton 1984).

    The descent is in the logarithms of the strength and the scale.
    """

    def __init__(
        self,
        model: CoxModel,
        dimension: int,
        r_min: float,
        r_max: float,
        power: float,
        least: float,
    ) -> None:
        """No scale below `least` is tried."""
        self._model, self._dimension, self._power = model, dimension, power
        self.r = np.linspace(0, r_max, _STEPS + 1)
        self._used = slice(max(math.ceil(r_min / self.r[1] - 1e-9), 1), None)
        self._poisson = ball_volume(1, dimension) * self.r**dimension
        self._least = max(least, self.r[1] / 2)
        excess = np.array([_WEAKEST, _STRONGEST]) * self._poisson[-1]
        strengths = np.sort(model.strength_for(excess, r_max, dimension))
        self._bounds = np.log(np.column_stack([strengths, [self._least, _WIDEST * r_max]]))

    def k(self, strength: Floats | float, scale: Floats | float) -> Floats:
        """Return the model's K."""
        return self._poisson + self._model.excess(self.r, strength, scale, self._dimension)

    def _powered(self, k: Floats) -> Floats:
        k = k[..., self._used] / self._poisson[-1]
        return np.sqrt(np.sqrt(k)) if self._power == 0.25 else k**self._power

    def _starts(self, k: Floats, strength: float | None) -> Floats:
        scales = np.array([self._model.scale or 0.0])
        if self._model.scale is None:
            scales = self.r[-1] * 0.55 ** np.arange(_STARTS)
        reached = np.minimum(3 * scales / self.r[1], _STEPS).astype(int)
        excess = np.maximum(
            np.maximum.accumulate(k - self._poisson)[reached], 1e-3 * self._poisson[-1]
        )
        excess *= np.maximum(2 * scales / self.r[-1], 1) ** self._dimension
        strengths = self._model.strength_for(excess, scales, self._dimension)
        strengths = strengths if strength is None else np.full(len(scales), strength)
        return np.log(np.column_stack([strengths, scales]))

    def match(self, k: Floats, strength: float | None) -> Match:
        """Descend from the best of a few starts. A given `strength` stays."""
        from scipy.optimize import leastsq

        target, free = self._powered(k), np.array([strength is None, self._model.scale is None])
        starts = self._starts(k, strength)
        low, high = np.where(free, self._bounds, starts[0])
        probes = _DELTA * np.vstack([[0, 0], np.eye(2)[free]])

        def misses(logs: Floats) -> Floats:
            values = np.exp(logs)
            return self._powered(self.k(values[:, :1], values[:, 1:])) - target

        starts = np.minimum(np.maximum(starts, low), high)
        at = starts[np.argmin((misses(starts) ** 2).sum(axis=1))]

        @functools.lru_cache(1)
        def near(*values: float) -> tuple[Floats, Floats]:
            """Return the misses and their slopes. Beyond a bound they stay as they are on it."""
            at[free] = values
            within = np.minimum(np.maximum(at, low), high)
            found = misses(within + probes)
            return found[0], (found[1:] - found[0]) * ((within == at)[free, None] / _DELTA)

        if free.any():
            how = {"col_deriv": True, "ftol": _TOLERANCE, "full_output": True, "factor": 0.3}
            slopes = {"Dfun": lambda x: near(*x)[1], "diag": np.ones(free.sum())}
            at[free] = leastsq(lambda x: near(*x)[0], at[free], **slopes, **how)[0]
        left = near(*(found := at.copy())[free])[0]
        strength, scale = np.exp(np.minimum(np.maximum(found, low), high)).tolist()
        size = self._poisson[-1] ** (2 * self._power) * self.r[1]
        edge = self._edge(strength, scale, free, target, left)
        return Match(strength, scale, float(left @ left * size), edge)

    def _edge(
        self, strength: float, scale: float, free: Floats, target: Floats, misses: Floats
    ) -> str:
        independent = self._powered(self._poisson) - target
        if free.any() and misses @ misses > 0.999 * (independent @ independent):
            return NoClustering.INDEPENDENT
        if free[1] and scale <= 1.001 * self._least:
            return (
                f"the scale is below {self._least:.3g}, the least that can be fitted: look for "
                f"duplicates, or lower r_max"
            )
        if free[1] and scale >= 0.999 * _WIDEST * self.r[-1]:
            return f"{NoClustering.WIDE}, or raise r_max"
        return ""
