"""The strength and the scale at which a model's K is nearest to an estimated one."""

import math
from dataclasses import dataclass

import numpy as np

from pointproc.geometry.window import Floats, ball_volume
from pointproc.models.cox.model import CoxModel

_STEPS = 512
_STARTS = 9  # scales
_WIDEST = 10.0  # scale, over the largest distance
_WEAKEST, _STRONGEST = 1e-6, 1e5  # the excess of K, over K of independent points
_DELTA = 1e-4
_PROBES = _DELTA * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [1, 1]])
# From values at the probes to the two slopes, and then the three second derivatives.
_DIFFERENCES = np.array(
    [
        np.array([0, 1, 0, -1, 0, 0]) / (2 * _DELTA),
        np.array([0, 0, 1, 0, -1, 0]) / (2 * _DELTA),
        np.array([-2, 1, 0, 1, 0, 0]) / _DELTA**2,
        np.array([1, -1, -1, 0, 0, 1]) / _DELTA**2,
        np.array([-2, 0, 1, 0, 1, 0]) / _DELTA**2,
    ]
)


@dataclass(frozen=True)
class Match:
    """The end of a descent."""

    strength: float
    scale: float
    contrast: float
    edge: str  # why it is no proper minimum, if it is none


def _step(misses: Floats, at: Floats, bounds: Floats, damping: float) -> Floats:
    """Return a damped Newton step for a sum of squares, from its terms at the probes."""
    derivatives = _DIFFERENCES @ misses
    g, h, *bends = (derivatives @ misses[0]).tolist()
    (a, b), (_, c) = (derivatives[:2] @ derivatives[:2].T).tolist()
    more = damping * a + 1e-100, damping * c + 1e-100
    if a + bends[0] > 0 and (a + bends[0]) * (c + bends[2]) > (b + bends[1]) ** 2:
        a, b, c = a + bends[0], b + bends[1], c + bends[2]  # and else that of Gauss and Newton
    a, c = a + more[0], c + more[1]
    first, second = (
        bool(at[k] > bounds[0, k] if slope > 0 else at[k] < bounds[1, k])
        for k, slope in enumerate((g, h))
    )
    g, h, b = g * first, h * second, b * (first and second)
    return np.array([b * h - c * g, b * g - a * h]) / (a * c - b * b or 1.0)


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
        """Descend by Newton's method, with Marquardt's damping. A given `strength` stays."""
        target, free = self._powered(k), np.array([strength is None, self._model.scale is None])
        starts = self._starts(k, strength)
        low, high = bounds = np.where(free, self._bounds, starts[0])

        def misses(logs: Floats) -> Floats:
            values = np.exp(logs)
            return self._powered(self.k(values[:, :1], values[:, 1:])) - target

        starts = np.minimum(np.maximum(starts, low), high)
        at = starts[np.argmin((misses(starts) ** 2).sum(axis=1))]
        here, damping = misses(at + _PROBES), 1e-4
        for _ in range(200):
            step = _step(here, at, bounds, damping)
            if (length := max(abs(step[0]), abs(step[1]))) < 1e-5:
                break
            there = np.minimum(np.maximum(at + step / max(length, 1), low), high)
            if (found := misses(there + _PROBES))[0] @ found[0] < here[0] @ here[0]:
                at, here, damping = there, found, max(damping / 10, 1e-9)
            else:
                damping = max(10 * damping, 0.1)
        strength, scale = np.exp(at).tolist()
        size = self._poisson[-1] ** (2 * self._power) * self.r[1]
        edge = self._edge(strength, scale, free, target, here[0])
        return Match(strength, scale, float(here[0] @ here[0] * size), edge)

    def _edge(
        self, strength: float, scale: float, free: Floats, target: Floats, misses: Floats
    ) -> str:
        independent = self._powered(self._poisson) - target
        if free.any() and misses @ misses > 0.999 * (independent @ independent):
            return "independent points match the data's K as well as any such clusters"
        if free[1] and scale <= 1.001 * self._least:
            return (
                f"the scale is below {self._least:.3g}, the least that can be fitted: look for "
                f"duplicates, or lower r_max"
            )
        if free[1] and scale >= 0.999 * _WIDEST * self.r[-1]:
            return (
                "the clusters are too wide to be told from uneven density: give the model a trend, "
                "or raise r_max"
            )
        return ""
