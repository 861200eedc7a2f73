"""Priors, given as SciPy distributions, carried over to the natural parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pointproc.fit.bayes.draws import Guess
from pointproc.fit.bayes.space import Space
from pointproc.fit.objectives.hidden.space import quantiles_of
from pointproc.geometry.window import Floats
from pointproc.models.links import Log


def _default(space: Space, j: int) -> Any:
    from scipy import stats

    terms = space.data.terms
    if j not in terms.interaction or not terms.is_factor[j]:
        return None  # flat in log beta, and in any parameter that is no factor
    limited = space.data.observations[0].process.limited[j]
    return stats.uniform(0, 1) if limited else stats.lognorm(1.0)


def check_prior(name: str, prior: Any) -> None:
    """Refuse what is no continuous SciPy distribution."""
    if not (hasattr(prior, "logpdf") and hasattr(prior, "cdf")):
        raise TypeError(
            f"the prior for {name} must be a continuous SciPy distribution, such as "
            f"scipy.stats.beta(2, 2), not {prior!r}"
        )


class Priors:
    """Independent priors for the unknown parameters of a model."""

    def __init__(self, space: Space, prior: Any) -> None:
        self.names, terms = space.names, space.data.terms
        if prior is not None and not isinstance(prior, Mapping):
            factors = [terms.name(j) for j in space.terms if j in terms.interaction]
            prior = dict.fromkeys(factors or self.names[:1], prior)
        given = prior or {}
        if unknown := set(given) - set(self.names):
            raise ValueError(
                f"there is a prior for {unknown.pop()!r}, but the parameters are "
                f"{', '.join(self.names)}"
            )
        pairs = zip(self.names, space.terms, strict=True)
        self.priors = [given.get(name, _default(space, j)) for name, j in pairs]
        self.links = [terms[j].link for j in space.terms]
        self.logged = [isinstance(link, Log) for link in self.links]
        self._bounds = space.data.bounds(np.array(space.terms))
        for k, (name, one) in enumerate(zip(self.names, self.priors, strict=True)):
            if one is None:
                continue
            check_prior(name, one)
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
                quartiles = ", ".join(f"{q:.8g}" for q in quantiles_of(prior, [0.25, 0.5, 0.75]))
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

    def _rough_marginal(self, k: int, centre: float, se: float) -> tuple[Floats, Floats]:
        """Return nodes and weights for parameter k, as if its likelihood were normal."""
        nodes = centre + se * np.linspace(-6, 6, 241)
        if self.priors[k] is not None:
            quantiles = quantiles_of(self.priors[k], np.linspace(0.001, 0.999, 241))
            link = self.links[k]
            nodes = np.union1d(nodes, [link.natural(q) for q in quantiles if q > link.bounds[0]])
        gaps = np.diff(nodes)
        widths = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
        logs = self.log_density(k, nodes) - ((nodes - centre) / se) ** 2 / 2
        weights = np.exp(logs - logs.max()) * widths
        return nodes, weights / weights.sum()

    def rough_posterior(self, likelihood: Guess) -> Guess:
        """Return the posterior's rough centre and spread."""
        ses = np.linalg.norm(likelihood.factor, axis=1)
        centres, spreads = np.empty((2, len(ses)))
        for k, (centre, se) in enumerate(zip(likelihood.centre, ses, strict=True)):
            nodes, weights = self._rough_marginal(k, centre, se)
            centres[k] = weights @ nodes
            spreads[k] = np.sqrt(weights @ (nodes - centres[k]) ** 2) or se / 50
        # A tight prior weakens the correlations. One that is flat keeps them, however strong.
        kept = np.where(spreads < 0.98 * ses, spreads / ses, 1.0)
        rows = likelihood.factor * (kept / ses)[:, None]
        correlation = rows @ rows.T
        np.fill_diagonal(correlation, 1 + 1e-9)
        return Guess(centres, spreads[:, None] * np.linalg.cholesky(correlation))
