"""The fit of a Gibbs model to one pattern."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mcmc import checks, export
from mcmc.errors import ConvergenceWarning, warn
from mcmc.files import PathLike
from mcmc.rng import Seed
from mcmc.runner import Runner, RunOptions
from pointproc.fit.monte_carlo import path_sampling
from pointproc.fit.numerics.intervals import NormalInterval
from pointproc.fit.numerics.student import Spread, StudentInterval
from pointproc.fit.observation import Observation
from pointproc.fit.results import attraction, report, wording
from pointproc.fit.results.estimate import Estimate
from pointproc.fit.results.fit import Labelled
from pointproc.fit.trends.errors import inflation
from pointproc.fit.trends.regression import Regression
from pointproc.geometry.window import Floats
from pointproc.models import series
from pointproc.models.trend import Trend, TrendByType
from pointproc.summaries.uneven.weights import Fitted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GibbsFit(Estimate):
    """A `Fit` of a Gibbs model to one pattern, which can be simulated and drawn."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._cautions, by_chance = attraction.findings(self)
        self.notes = (*self._cautions, *by_chance, *report.remarks(self))

    def _allowing_for_clusters(self) -> Self:
        """Widen the errors of the trend, if the residuals cluster more than the model says."""
        observation, terms = self._observation, self._observation.process.terms
        if not (self._estimates.mixed and self.converged and observation.given.trend):
            return self
        if not np.isfinite(self._theta).all() or not (found := inflation(*self._conditional())):
            return self
        widening = dict.fromkeys(self.estimate, 1.0)
        for j, factor, freedom in zip(*found[:3], strict=True):
            name, link = str(terms[j].parameter), terms[j].link
            if not self.se.get(name, 0) > 0:
                continue
            widening[name], slope = math.sqrt(factor), float(link.slope(self._theta[j]))
            self.se[name] *= widening[name]
            self.se_mc_error[name] *= widening[name]
            se, error, se_error = (
                one[name] / slope for one in (self.se, self.mc_error, self.se_mc_error)
            )
            normal = NormalInterval(self._theta[j], se, link, error, se_error)
            spread = Spread.single(np.array(se), freedom)
            self._intervals[name] = StudentInterval(normal, spread, "Student's t, from blocks")
        ratios = np.array(list(widening.values()))
        self.covariance = self.covariance * np.outer(ratios, ratios)
        self.notes += (
            f"the points cluster more than this model says, so the errors of the trend come from "
            f"how {found.blocks} blocks of the window differ. They are up to "
            f"{max(widening.values()):.2g} times the model's own",
        )
        return self

    def log_likelihood_ratio(
        self,
        mc_error: float | None = None,
        rng: Seed = None,
        *,
        workers: int | None = None,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
        executor: Any = None,
    ) -> path_sampling.Simulated:
        """Simulate the log likelihood of the fit over that of uniform, independent points.

        For the Strauss process that is the ratio against c = 1. The result has a `value`, an
        `mc_error` and `converged`. Give `mc_error` to aim at that error. Without `rng`, the
        fit's own seed is used, so the result is the same each time.
        """
        goal = None if mc_error is None else checks.positive("mc_error", mc_error)

        def identity() -> dict[str, Any]:
            own = {"call": "log_likelihood_ratio", "mc_error": goal, "at": repr(self.model)}
            return {**own, **self._observation.identity()}

        if self._simulable()[0] is not self._observation:
            self._observation.process.at(self._theta).check_valid()
        seed = self._stream if rng is None else rng
        with Runner(seed, RunOptions(workers, progress, checkpoint, executor), identity) as runner:
            found, problems = path_sampling.log_likelihood_ratio(
                runner,
                self._observation,
                self._theta,
                runner.stream.child(0),
                path_sampling.Effort(goal),
            )
        if problems:
            warn(f"the likelihood ratio has not converged: {problems[0]}", ConvergenceWarning)
        return found._replace(converged=found.converged and self.converged)

    def _aic(self, ratio: path_sampling.Simulated) -> path_sampling.Simulated:
        log_likelihood = ratio.value + path_sampling.null_log_likelihood(self._observation)
        value = 2 * (self._parameter_count() - log_likelihood)
        return path_sampling.Simulated(value, 2 * ratio.mc_error, ratio.converged)

    def _parameter_count(self) -> int:
        return len(self.estimate) + len(self._search.chosen if self._search else ())

    def aic(
        self, mc_error: float | None = None, rng: Seed = None, **running: Any
    ) -> path_sampling.Simulated:
        """Simulate Akaike's criterion, 2 k - 2 log L, with the arguments of `log_likelihood_ratio`.

        A parameter that a `profile` chose counts in k. `compare` ranks fits by it, and checks that
        they can be compared.
        """
        half = None if mc_error is None else checks.positive("mc_error", mc_error) / 2
        return self._aic(self.log_likelihood_ratio(half, rng, **running))

    def _conditional(self) -> tuple[Observation, Floats, float]:
        observation = self._observation
        if not np.isfinite(self._theta).all():
            raise ValueError("some estimates are missing, so the fit has no residuals")
        border = observation.process.practical_range * bool(observation.outside)
        return observation, self._theta, border or self.settings.get("border", 0.0)

    def _intensity(self) -> Fitted:
        """Fit the trend afresh, as with an interaction the activity is not the intensity."""
        observation, parts = self._observation, []
        window, labels = observation.process.window, observation.process.labels
        for k, label in enumerate(labels or [None]):
            trend = observation.given.trend
            if isinstance(trend, TrendByType):
                trend = {str(key): one for key, one in trend.items()}.get(str(label))
            if trend and observation.process.range:
                trend = Trend(trend.covariates, centres=trend.centres)
            points = observation.points[observation.types == k]
            regression = Regression(window, trend, len(points))
            parts.append(regression.log_intensity(regression.fit(points)))
        if not (labels or observation.process.range or self.fixed_n):
            parts = [regression.log_intensity(self._theta[: observation.process.first_interaction])]
        return Fitted(parts, labels)

    def _entries(self) -> dict[str, Any]:
        search = self._search and {
            "p_value": self._search.test.value,
            "p_value_mc_error": self._search.test.mc_error,
            "parameters": {
                name: {"estimate": value, **self._interval_entries(name)}
                for name, value in self._search.chosen.items()
            },
        }
        own = {"window": repr(self.pattern.window), "covariance": self.covariance}
        return {**own, **({"search": search} if search else {})}

    def to_arviz(self) -> Any:
        """Return the simulated statistics behind the estimate, with the result as attributes."""
        process, draws = self._simulations
        attributes = {
            **self.to_dict(),
            "model": repr(self.model),
            "simulated_at": repr(process.model),
        }
        return export.to_arviz(series.recorded(process, draws), attributes)

    def plot(self, envelope: bool = True) -> "Figure":
        """Draw the data, a simulation, the interaction, the equation, traces and an L envelope.

        Types add a heat map of their mixing. With more than four, that is the whole figure.
        """
        from pointproc.fit.results.figure import fit_figure

        if self._mixing is not None and wording.has_many_types(self):
            return wording.marked(self._mixing.plot(None, "mixing"), self.converged)
        return wording.marked(fit_figure(self, envelope), self.converged)

    def _report(
        self, source: Labelled = (), extra: Labelled = (), worded: Callable[[str], str] = str
    ) -> str:
        return report.text(self, source, extra, worded)
