"""Priors, given as SciPy distributions, carried over to the natural parameters."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pointproc.fit.problem import Problem
from pointproc.geometry.window import Floats


def _default(problem: Problem, j: int) -> Any:
    from scipy import stats

    if j < problem.system.first_interaction:
        return None  # flat in log beta and in the coefficients
    return stats.uniform(0, 1) if problem.system.terms[j].limited else stats.lognorm(1.0)


def _quantiles(prior: Any, shares: Any) -> Floats:
    return np.asarray(prior.ppf(shares) if hasattr(prior, "ppf") else prior.icdf(shares))


class Priors:
    """Independent priors for the unknown parameters of a problem."""

    def __init__(self, problem: Problem, prior: Any) -> None:
        self.names = [problem.name(j) for j in problem.unknown]
        if prior is not None and not isinstance(prior, Mapping):
            factors = [
                problem.name(j) for j in problem.unknown if j >= problem.system.first_interaction
            ]
            prior = dict.fromkeys(factors or self.names[:1], prior)
        given = prior or {}
        if unknown := set(given) - set(self.names):
            raise ValueError(
                f"there is a prior for {unknown.pop()!r}, but the parameters are "
                f"{', '.join(self.names)}"
            )
        self.priors = [given.get(problem.name(j), _default(problem, j)) for j in problem.unknown]
        self.logged = np.array([problem.system.terms[j].logged for j in problem.unknown])
        self._upper = problem.upper(problem.unknown)
        for k, (name, one) in enumerate(zip(self.names, self.priors, strict=True)):
            if one is None:
                continue
            if not (hasattr(one, "logpdf") and hasattr(one, "cdf")):
                raise TypeError(
                    f"the prior for {name} must be a continuous SciPy distribution, such as "
                    f"scipy.stats.beta(2, 2), not {one!r}"
                )
            if self.logged[k] and not one.cdf(math.exp(self._upper[k])) > one.cdf(0):
                raise ValueError(f"the prior for {name} gives no probability to its valid values")

    def describe(self) -> dict[str, str]:
        """Say what each prior is, by its quartiles."""
        found = {}
        for name, prior, logged in zip(self.names, self.priors, self.logged, strict=True):
            if prior is None:
                found[name] = "flat in its logarithm" if logged else "flat"
            else:
                family = getattr(getattr(prior, "dist", None), "name", type(prior).__name__)
                quartiles = ", ".join(f"{q:.8g}" for q in _quantiles(prior, [0.25, 0.5, 0.75]))
                found[name] = f"{family} with quartiles {quartiles}"
        return found

    def log_density(self, k: int, theta: Any) -> Any:
        """Return the log prior density of natural parameter k; invalid values get none."""
        prior, density = self.priors[k], np.zeros_like(theta)
        if prior is not None:
            density = prior.logpdf(np.exp(theta)) + theta if self.logged[k] else prior.logpdf(theta)
        return np.where((theta <= self._upper[k]) & np.isfinite(density), density, -np.inf)

    def __call__(self, theta: Floats) -> float:
        return float(sum(self.log_density(k, value) for k, value in enumerate(theta)))

    def rough_posterior(self, k: int, centre: float, se: float) -> tuple[Floats, Floats]:
        """Return nodes and weights for parameter k, as if its likelihood were normal."""
        nodes = centre + se * np.linspace(-6, 6, 241)
        if self.priors[k] is not None:
            quantiles = _quantiles(self.priors[k], np.linspace(0.001, 0.999, 241))
            nodes = np.union1d(
                nodes, np.log(quantiles[quantiles > 0]) if self.logged[k] else quantiles
            )
        gaps = np.diff(nodes)
        widths = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
        logs = self.log_density(k, nodes) - ((nodes - centre) / se) ** 2 / 2
        weights = np.exp(logs - logs.max()) * widths
        return nodes, weights / weights.sum()
