"""Priors, given as SciPy distributions, carried over to the natural parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pointproc.fit.observation import Observation
from pointproc.geometry.window import Floats
from pointproc.models.links import Log


def _default(observation: Observation, j: int) -> Any:
    from scipy import stats

    process = observation.process
    if j < process.first_interaction or not process.terms[j].is_factor:
        return None  # flat in log beta, and in any parameter that is no factor
    return stats.uniform(0, 1) if process.limited[j] else stats.lognorm(1.0)


def _quantiles(prior: Any, shares: Any) -> Floats:
    return np.asarray(prior.ppf(shares) if hasattr(prior, "ppf") else prior.icdf(shares))


class Priors:
    """Independent priors for the unknown parameters of a model."""

    def __init__(self, observation: Observation, prior: Any) -> None:
        self.names = [observation.name(j) for j in observation.unknown]
        if prior is not None and not isinstance(prior, Mapping):
            factors = [
                observation.name(j)
                for j in observation.unknown
                if j >= observation.process.first_interaction
            ]
            prior = dict.fromkeys(factors or self.names[:1], prior)
        given = prior or {}
        if unknown := set(given) - set(self.names):
            raise ValueError(
                f"there is a prior for {unknown.pop()!r}, but the parameters are "
                f"{', '.join(self.names)}"
            )
        self.priors = [
            given.get(observation.name(j), _default(observation, j)) for j in observation.unknown
        ]
        self.links = [observation.process.terms[j].link for j in observation.unknown]
        self.logged = [isinstance(link, Log) for link in self.links]
        self._bounds = observation.bounds(observation.unknown)
        for k, (name, one) in enumerate(zip(self.names, self.priors, strict=True)):
            if one is None:
                continue
            if not (hasattr(one, "logpdf") and hasattr(one, "cdf")):
                raise TypeError(
                    f"the prior for {name} must be a continuous SciPy distribution, such as "
                    f"scipy.stats.beta(2, 2), not {one!r}"
                )
            low, high = self.links[k].value(self._bounds[:, k])
            if not one.cdf(high) > one.cdf(low):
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
        prior, link, (low, high) = self.priors[k], self.links[k], self._bounds[:, k]
        density = np.zeros_like(theta)
        if prior is not None or not self.logged[k]:
            with np.errstate(divide="ignore"):
                density = theta if self.logged[k] else np.log(link.slope(theta))
        if prior is not None:
            density = density + prior.logpdf(link.value(theta))
        return np.where((low <= theta) & (theta <= high) & np.isfinite(density), density, -np.inf)

    def __call__(self, theta: Floats) -> float:
        return float(sum(self.log_density(k, value) for k, value in enumerate(theta)))

    def named(self, rows: Floats) -> dict[str, Floats]:
        """Return the parameters that (chain, draw, column) natural ones stand for."""
        return {name: self.links[k].value(rows[:, :, k]) for k, name in enumerate(self.names)}

    def rough_posterior(self, k: int, centre: float, se: float) -> tuple[Floats, Floats]:
        """Return nodes and weights for parameter k, as if its likelihood were normal."""
        nodes = centre + se * np.linspace(-6, 6, 241)
        if self.priors[k] is not None:
            quantiles = _quantiles(self.priors[k], np.linspace(0.001, 0.999, 241))
            link = self.links[k]
            nodes = np.union1d(nodes, [link.natural(q) for q in quantiles if q > link.bounds[0]])
        gaps = np.diff(nodes)
        widths = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
        logs = self.log_density(k, nodes) - ((nodes - centre) / se) ** 2 / 2
        weights = np.exp(logs - logs.max()) * widths
        return nodes, weights / weights.sum()
