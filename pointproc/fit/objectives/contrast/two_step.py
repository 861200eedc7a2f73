"""Waagepetersen's (2007) two steps: first the trend, and then the clustering around it."""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmc import checks
from pointproc.fit.objectives.contrast.matching import Contrast, Match
from pointproc.fit.objectives.regression import HUGE_BETA, LARGEST_LOG_BETA, Regression
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats
from pointproc.models.cox.model import CoxModel, NeymanScott
from pointproc.summaries.pair_sums import PairSums
from pointproc.summaries.summary import Roles, default_reach

_NEIGHBOURS = 1000  # where the default distances end, as in spatstat
_LEAST_POINTS = 5


@dataclass(frozen=True)
class Matched:
    """The estimates from one pattern."""

    theta: Floats  # of the regression
    match: Match
    k: Floats
    n: int


class TwoStep:
    """The estimator, with its settings fixed by the data."""

    _is_light = False

    def __init__(
        self,
        pattern: Pattern,
        model: CoxModel,
        r_min: float,
        r_max: float | None,
        power: float,
        correction: str | None,
    ) -> None:
        window, self.model, self.names = pattern.window, model, model._unknown()
        if not self.names:
            raise ValueError(f"{model} leaves nothing to estimate: leave out a parameter")
        reach = default_reach(pattern, _NEIGHBOURS) if r_max is None else r_max
        reach, start = checks.positive("r_max", reach), checks.real("r_min", r_min, 0.0)
        if not start < 0.95 * reach < reach <= math.hypot(*window.lengths):
            raise ValueError(
                f"r_max must be well above r_min and fit in {window}, and they are {reach:g} and "
                f"{start:g}"
            )
        power, self.correction = checks.real("power", power, 0.01), correction
        self.settings = {"r_min": start, "r_max": reach, "power": power}
        least = model.least_scale(window.lengths) * 1.001
        self.contrast = Contrast(model, window.dimension, start, reach, power, least)
        self.regression = Regression(window, model.trend, len(pattern))

    def __call__(self, pattern: Pattern) -> Matched:
        if len(pattern) < _LEAST_POINTS:
            raise ValueError(
                f"this fit needs at least {_LEAST_POINTS} points, and the pattern has "
                f"{len(pattern)}"
            )
        points = pattern.window._to_local(pattern.points)
        theta = self.regression.fit(points)
        if abs(theta[0]) > LARGEST_LOG_BETA:
            raise ValueError(HUGE_BETA)
        uneven = np.exp(self.regression.rows(points) @ theta) if self.model.trend else None
        sums = PairSums(pattern, self.correction, Roles.of(pattern, None), uneven)
        self.correction, k = sums.correction, sums.k(self.contrast.r)[0, 0]
        if not np.isfinite(k).all():
            raise ValueError(
                "no point lies r_max inside the window: lower it, or change correction"
            )
        match = self.contrast.match(k, self.model.known_strength(math.exp(theta[0])))
        return Matched(theta, match, k, len(pattern))

    @property
    def level_is_intensity(self) -> bool:
        """Whether the model's level follows from the intensity alone, and not from K."""
        return self.model.known_strength(1.0) is not None or self.model.intensity_factor(2.0) == 1

    def values(self, solution: Matched, reported: bool = True) -> dict[str, float]:
        """Return the estimates by name. A cluster's size is `reported` as its mean in the window.

        The model takes it where the trend is 0.
        """
        model, (strength, scale) = self.model, (solution.match.strength, solution.match.scale)
        mean = reported and model.trend and isinstance(model, NeymanScott)
        density = (
            solution.n / self.regression.window.volume if mean else math.exp(solution.theta[0])
        )
        level = density / model.intensity_factor(strength)
        found = {model.strength: strength, "scale": scale, model.level: level}
        slopes = solution.theta[self.regression.free][1:].tolist()
        found.update(zip(self.regression.names, slopes, strict=True))
        return {name: found[name] for name in self.names}

    def natural(self, solution: Matched) -> Floats:
        """Return the estimates on the scale where they are nearest to normal."""
        slopes = self.regression.names
        return np.array(
            [v if k in slopes else math.log(v) for k, v in self.values(solution).items()]
        )

    def estimates(self, pattern: Pattern) -> Floats:
        """Return the `natural` estimates from a pattern, or NaN if it has too few points."""
        try:
            return self.natural(self(pattern))
        except ValueError:
            return np.full(len(self.names), np.nan)

    def for_simulations(self) -> "TwoStep":
        """Return a lighter copy, without the trend's functions, that can be sent to workers."""
        if self._is_light or not self.model.trend:
            return self
        other: Any = copy.copy(self)
        other._is_light = True
        other.regression = self.regression.coarser()
        other.model = self.model.replaced(
            trend=self.model.trend and self.model.trend._without_callables()
        )
        other.contrast = copy.copy(self.contrast)
        other.contrast._model = other.model
        return other
