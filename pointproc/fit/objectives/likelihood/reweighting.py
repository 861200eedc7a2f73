"""The Monte Carlo likelihood: draws made at one parameter, reweighted to others.

Geyer and Thompson (1992), Constrained Monte Carlo maximum likelihood for dependent data.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.diagnostics import mean_error
from pointproc.fit.maximise import Derivatives
from pointproc.fit.objectives.likelihood.control_variates import Regression
from pointproc.geometry.window import Floats

_FEW_DRAWS = 20  # fewer effective ones are never trusted, whatever their share
_LEAST_OBSERVED = 0.05  # share of the information; below it, the difference is taken for noise


class Sample(NamedTuple):
    """Draws at one parameter, with any regression on their control variates."""

    draws: Floats  # (chain, draw, statistic)
    regression: Regression | None = None

    @property
    def rows(self) -> Floats:
        """The draws of all chains, end to end."""
        return self.draws.reshape(-1, self.draws.shape[2])


class Weighted(NamedTuple):
    """A sample under the weights for another distribution."""

    sample: Sample
    ratios: Floats  # of the densities at each row, over their mean
    weights: Floats  # the same times the regression's, over the number of rows
    log_mean: float  # which was divided out

    @classmethod
    def of(cls, sample: Sample, logs: Floats) -> "Weighted":
        """Weight a sample by the logs of the ratios."""
        ratios = np.exp(logs - (top := logs.max()))
        weights = ratios * sample.regression.weights if sample.regression else ratios
        total = float(weights.sum())
        mean = total / len(logs)
        return cls(sample, ratios / mean, weights / total, float(top + math.log(mean)))

    @property
    def effective(self) -> float:
        """The number of equal weights that would be as even."""
        return float(1 / (self.weights @ self.weights))

    def centred(self) -> Floats:
        """Return the rows less their weighted mean."""
        return self.sample.rows - self.weights @ self.sample.rows


def log_likelihood(samples: Sequence[Weighted]) -> float:
    """Return the importance-sampled log likelihood. A second sample is of missing points."""
    return sum(sign * one.log_mean for sign, one in zip((-1, 1), samples, strict=False))


def _errors(samples: Sequence[Weighted], shares: Sequence[Floats]) -> Floats:
    """Return the Monte Carlo errors of figures, from each sample's (row, figure) shares in them."""
    total: Floats = np.zeros(())
    for sign, (sample, *_), share in zip((1, -1), samples, shares, strict=False):
        series = share.reshape(*sample.draws.shape[:2], -1)
        total = total + sign * (
            sample.regression.residuals(series) if sample.regression else series
        )
    return np.array([mean_error(total[:, :, k]) for k in range(total.shape[2])])


def difference_error(first: Sequence[Weighted], second: Sequence[Weighted]) -> float:
    """Return the Monte Carlo error of a difference of log likelihoods from the same draws."""
    return float(
        _errors(first, [a.ratios - b.ratios for a, b in zip(first, second, strict=True)])[0]
    )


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
    samples: tuple[Sample, ...]  # simulated minus observed; then what any missing points add
    trust: float = 0.4

    def weighted(self, theta: Floats) -> list[Weighted]:
        """Return the samples under the weights for other parameters."""
        return [Weighted.of(sample, sample.rows @ (theta - self.theta)) for sample in self.samples]

    def __call__(self, theta: Floats) -> Derivatives | None:
        parts = []
        for one in self.weighted(theta):
            sample, _, weights, log_mean = one
            least = max(self.trust * weights.size, min(_FEW_DRAWS, weights.size / 3))
            if one.effective < least:
                return None
            mean = weights @ sample.rows
            centred = sample.rows - mean
            parts.append(Derivatives(-log_mean, -mean, (centred.T * weights) @ centred))
        if len(parts) == 1:
            return parts[0]
        whole, given = parts
        information = _floored(whole.information - given.information, whole.information)
        return Derivatives(whole.value - given.value, whole.score - given.score, information)

    def errors(self, theta: Floats, influence: Floats) -> Floats:
        """Return the Monte Carlo errors of the score times a (statistic, figure) matrix."""
        samples = self.weighted(theta)
        return _errors(samples, [s.ratios[:, None] * (s.centred() @ influence) for s in samples])

    def se_errors(self, theta: Floats, covariance: Floats, logs: NDArray[np.bool_]) -> Floats:
        """Return the Monte Carlo error of each standard error, which moves with the maximum too.

        The parameters that are `logs` are reported as factors, whose errors grow with them.
        """
        samples, variances = self.weighted(theta), covariance.diagonal()
        centred = [one.centred() for one in samples]
        steps = [rows @ covariance for rows in centred]
        skew = sum(
            sign * (rows.T * one.weights) @ step**2
            for sign, one, rows, step in zip((1, -1), samples, centred, steps, strict=False)
        )
        slopes = np.diag(2 * variances * logs) - skew
        shares = [
            one.ratios[:, None] * (step**2 - one.weights @ step**2 + step @ slopes)
            for one, step in zip(samples, steps, strict=True)
        ]
        return _errors(samples, shares) / (2 * np.sqrt(variances))

    def bridge(self, other: "Reweighted", start: Floats) -> tuple[list[Weighted], list[Weighted]]:
        """Weight these draws and those at other parameters to one distribution between the two.

        That is Bennett's (1976) if there are control variates, as they follow its bounded weights
        well. Otherwise it is the model half-way from `start`.
        """
        step, ours, theirs = other.theta - self.theta, [], []
        for here, there in zip(self.samples, other.samples, strict=True):
            first, second = here.rows @ step, there.rows @ step
            between = [one.rows @ (start - self.theta + step) / 2 for one in (here, there)]
            if here.regression:
                middle = (first.mean() + second.mean()) / 2
                between = [-np.logaddexp(0, middle - logs) for logs in (first, second)]
            ours.append(Weighted.of(here, between[0]))
            theirs.append(Weighted.of(there, between[1] - second))
        return ours, theirs
