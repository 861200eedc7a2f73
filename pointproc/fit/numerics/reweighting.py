"""The Monte Carlo likelihood: draws made at one parameter, reweighted to others.

Geyer and Thompson (1992), Constrained Monte Carlo maximum likelihood for dependent data.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mcmc.diagnostics import mean_error
from pointproc.fit.numerics.newton import Derivatives, inverse
from pointproc.geometry.window import Floats


@dataclass(frozen=True)
class Reweighted:
    """The log likelihood near `theta`, up to a constant.

    It is trusted where the importance weights keep a share `trust` of the draws effective.
    """

    theta: Floats
    excess: Floats  # (chain, draw, statistic): simulated minus observed
    trust: float = 0.4

    def weights(self, theta: Floats) -> tuple[Floats, float]:
        """Return weights with mean one, and the log of the mean that was divided out."""
        logs = self.excess.reshape(-1, len(theta)) @ (theta - self.theta)
        top = logs.max()
        weights = np.exp(logs - top)
        mean = weights.mean()
        return (weights / mean).reshape(self.excess.shape[:2]), float(top + math.log(mean))

    def __call__(self, theta: Floats) -> Derivatives | None:
        weights, log_mean = self.weights(theta)
        weights = weights.ravel()
        if self.trust * (weights @ weights) > weights.size:
            return None
        excess = self.excess.reshape(weights.size, -1)
        mean = weights @ excess / weights.size
        centred = excess - mean
        return Derivatives(-log_mean, -mean, (centred.T * weights) @ centred / weights.size)

    def errors(self, theta: Floats, local: Derivatives, moving: NDArray[np.bool_]) -> Floats:
        """Return the Monte Carlo errors of a maximum, in which only some parameters could move."""
        weighted = self.weights(theta)[0][:, :, None] * (self.excess + local.score)[:, :, moving]
        influence = weighted @ inverse(local.information[np.ix_(moving, moving)])
        errors = np.zeros(len(theta))
        errors[moving] = [mean_error(influence[:, :, j]) for j in range(influence.shape[2])]
        return errors

    def difference(self, start: Floats, end: Floats) -> tuple[float, float]:
        """Return the log likelihood at `end` less that at `start`, with its Monte Carlo error."""
        (first, below), (second, above) = self.weights(start), self.weights(end)
        return below - above, mean_error(first - second)
