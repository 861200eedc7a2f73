"""The Monte Carlo likelihood: draws made at one parameter, reweighted to others.

Geyer and Thompson (1992), Constrained Monte Carlo maximum likelihood for dependent data.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.diagnostics import mean_error
from pointproc.fit.numerics.newton import Derivatives, inverse
from pointproc.geometry.window import Floats

_FEW_DRAWS = 20  # fewer effective ones are never trusted, whatever their share
_LEAST_OBSERVED = 0.05  # share of the information; below it, the difference is taken for noise


class _Sample(NamedTuple):
    """Some draws under the weights for another parameter."""

    sign: int
    weights: Floats  # (chain, draw), with mean one
    log_mean: float  # which was divided out
    draws: Floats

    def mean(self) -> Floats:
        return self.weights.ravel() @ self.draws.reshape(self.weights.size, -1) / self.weights.size


def _floored(information: Floats, complete: Floats) -> Floats:
    """Keep a difference of two simulated covariance matrices positive."""
    scale = np.sqrt(np.maximum(np.diag(complete), 1e-100))
    values, axes = np.linalg.eigh(complete / np.outer(scale, scale))
    root = scale[:, None] * axes * np.sqrt(np.maximum(values, 1e-12))
    whiten = np.linalg.inv(root)
    shares, turn = np.linalg.eigh(whiten @ information @ whiten.T)
    return (root @ turn * np.maximum(shares, _LEAST_OBSERVED)) @ (root @ turn).T


@dataclass(frozen=True)
class Reweighted:
    """The log likelihood near `theta`, up to a constant.

    It is trusted where the importance weights keep a share `trust` of the draws effective. If
    some points are missing, the likelihood is a ratio of two normalising constants, and the
    second has draws of its own (Gelfand and Carlin 1993; Geyer 1999).
    """

    theta: Floats
    excess: Floats  # (chain, draw, statistic): simulated minus observed
    missing: Floats | None = None  # the same shape: what the missing points add to the data
    trust: float = 0.4

    def _samples(self, theta: Floats) -> list[_Sample]:
        samples = []
        for sign, draws in ((1, self.excess), (-1, self.missing)):
            if draws is not None:
                logs = draws.reshape(-1, len(theta)) @ (theta - self.theta)
                weights = np.exp(logs - (top := logs.max()))
                mean = weights.mean()
                weights = (weights / mean).reshape(draws.shape[:2])
                samples.append(_Sample(sign, weights, float(top + math.log(mean)), draws))
        return samples

    def weights(self, theta: Floats) -> tuple[Floats, float]:
        """Return minus the log likelihood, after each draw's share in its Monte Carlo error."""
        first, *others = self._samples(theta)
        if not others:
            return first.weights, first.log_mean
        return first.weights - others[0].weights, first.log_mean - others[0].log_mean

    def __call__(self, theta: Floats) -> Derivatives | None:
        parts = []
        for sample in self._samples(theta):
            weights, mean = sample.weights.ravel(), sample.mean()
            least = max(self.trust * weights.size, min(_FEW_DRAWS, weights.size / 3))
            if weights.size**2 / (weights @ weights) < least:
                return None
            centred = sample.draws.reshape(weights.size, -1) - mean
            variance = (centred.T * weights) @ centred / weights.size
            parts.append(Derivatives(-sample.log_mean, -mean, variance))
        if len(parts) == 1:
            return parts[0]
        whole, given = parts
        information = _floored(whole.information - given.information, whole.information)
        return Derivatives(whole.value - given.value, whole.score - given.score, information)

    def errors(self, theta: Floats, local: Derivatives, moving: NDArray[np.bool_]) -> Floats:
        """Return the Monte Carlo errors of a maximum, in which only some parameters could move."""
        weighted = np.sum(
            [s.sign * s.weights[:, :, None] * (s.draws - s.mean()) for s in self._samples(theta)], 0
        )
        influence = weighted[:, :, moving] @ inverse(local.information[np.ix_(moving, moving)])
        errors = np.zeros(len(theta))
        errors[moving] = [mean_error(influence[:, :, j]) for j in range(influence.shape[2])]
        return errors

    def se_errors(self, theta: Floats, covariance: Floats) -> Floats:
        """Return the Monte Carlo error of each standard error."""
        terms = np.zeros(self.excess.shape)
        for sample in self._samples(theta):
            weights = sample.weights[:, :, None]
            squares = ((sample.draws - sample.mean()) @ covariance) ** 2
            terms += sample.sign * weights * (squares - (weights * squares).mean(axis=(0, 1)))
        errors = [mean_error(terms[:, :, k]) for k in range(len(theta))]
        return errors / (2 * np.sqrt(np.diag(covariance)))

    def difference(self, start: Floats, end: Floats) -> tuple[float, float]:
        """Return the log likelihood at `end` less that at `start`, with its Monte Carlo error."""
        (first, below), (second, above) = self.weights(start), self.weights(end)
        return below - above, mean_error(first - second)
