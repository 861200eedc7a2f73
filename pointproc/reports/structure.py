"""Whether the density is even, and how the points are spaced.

One test against uniform points holds the rate of false alarms. Only if it rejects are the two
causes of a crowded area set against each other: a trend, and clusters.
"""

import contextlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmc.errors import SamplingError
from pointproc.fit.estimators.contrast import minimum_contrast
from pointproc.fit.objectives.regression import Regression
from pointproc.geometry.pattern import Pattern
from pointproc.models.cox.log_gaussian import LogGaussianCox
from pointproc.models.cox.thomas import Thomas
from pointproc.models.log_intensity import LogIntensity
from pointproc.models.trend import Trend
from pointproc.reports.comparing import Compared, Statistics, Test, compared
from pointproc.reports.scores import Scores
from pointproc.reports.spacing import SIZE, Spacing
from pointproc.reports.work import Effort, Work
from pointproc.samplers.cox.process import CoxProcess
from pointproc.summaries import nulls

_MOST_DEGREE = 4
_LATER_TESTS = 399  # simulations
_POINTS_FOR_A_TERM = 8


@dataclass(frozen=True)
class FittedTrend:
    """A trend, fitted as if the points were independent."""

    degree: int  # of its polynomial, or 0
    own: bool  # whether it holds the user's trend
    size: int  # the coefficients that are estimated
    log_likelihood: float
    intensity: LogIntensity


@dataclass(frozen=True)
class Structure:
    """The findings.

    Attributes
    ----------
    density : Test
        Against uniform points.
    uniform, spacing : Spacing
        Against uniform points; and against independent ones that follow any `trend`.
    given_clusters : Test or None
        Of the density, against the clusters of an even process.
    confounded : bool
        Whether a trend and clusters explain the crowded areas equally well.
    """

    density: Test
    uniform: Spacing
    spacing: Spacing
    trend: FittedTrend | None = None
    given_clusters: Test | None = None
    confounded: bool = False

    @property
    def uneven(self) -> bool:
        """Whether the density varies more than chance, and any clusters, explain."""
        explained = self.trend is None and self.given_clusters is not None
        return self.density.p_value <= SIZE and not explained


def joined(own: Trend | None, polynomial: Trend | None) -> Trend | None:
    """Return the sum of two trends, either of which may be missing."""
    return own + polynomial if own and polynomial else own or polynomial


class _Examiner:
    def __init__(self, work: Work, pattern: Pattern, trend: Trend | None, prefix: str) -> None:
        self._prefix = prefix
        self._work, self._pattern, self._effort = work, pattern, Effort.of(len(pattern))
        polynomials = {k: Trend.polynomial(pattern, k) for k in range(1, _MOST_DEGREE + 1)}
        most = max(len(pattern) / _POINTS_FOR_A_TERM, len(polynomials[2].covariates))
        self._polynomials = {
            k: one for k, one in polynomials.items() if len(one.covariates) <= most
        }
        sizes = [len(one.covariates) for one in self._polynomials.values()]
        self._own, self._scores = trend, Scores(pattern.window, polynomials[len(sizes)], sizes)
        own = [] if trend is None else [Scores(pattern.window, trend, [len(trend.covariates)])]
        self._statistics = Statistics(pattern, self._effort, [*own, self._scores])

    def _against(self, stage: str, process: Any, count: int) -> Compared:
        count, null = self._work.simulations(count, len(self._pattern)), nulls.Null(process, stage)
        return compared(self._work, self._prefix + stage, self._statistics, null, count)

    def _fitted_trends(self) -> list[FittedTrend]:
        window, found = self._pattern.window, []
        points = window._to_local(self._pattern.points)
        choices = [(degree, False) for degree in self._polynomials]
        choices += [(degree, True) for degree in (0, *self._polynomials) if self._own]
        for degree, own in choices:
            with contextlib.suppress(ValueError, SamplingError):  # too few points for its terms
                trend = joined(self._own if own else None, self._polynomials.get(degree))
                assert trend is not None
                regression = Regression(window, trend, len(points))
                theta = regression.fit(points)
                intensity = regression.log_intensity(theta)
                if intensity.kept > 1e-3:
                    height = regression.log_likelihood(theta, points)
                    found.append(FittedTrend(degree, own, len(regression.names), height, intensity))
        return found

    def _best(self, trends: list[FittedTrend], dispersion: float = 1.0) -> FittedTrend:
        """Choose by Schwarz's criterion. Clustered points count for fewer independent ones."""
        price = dispersion * math.log(max(len(self._pattern) / dispersion, 8)) / 2
        return max(trends, key=lambda one: one.log_likelihood - price * one.size)

    def _given_trend(self, trend: FittedTrend) -> Spacing:
        process = CoxProcess.independent(trend.intensity, self._pattern._unmerged_count)
        count = min(self._effort.tests, _LATER_TESTS)
        return Spacing.of(
            self._against(f"trend-{trend.degree}{'-own' * trend.own}", process, count)
        )

    def _given_clusters(self) -> Compared | None:
        how: dict[str, Any] = {"r_max": self._statistics.r[-1], "simulations": 0}
        fits: list[Any] = []
        for model in (Thomas(), LogGaussianCox()):
            with contextlib.suppress(ValueError):
                fits.append(minimum_contrast(self._pattern, model, 0, **how))
        # A scale on the edge of its range still gives the process that comes nearest.
        for fit in sorted(fits, key=lambda fit: fit.contrast):
            with contextlib.suppress(ValueError, SamplingError):
                return self._against(
                    type(fit.model).__name__ + "-even",
                    fit._process_for(fit.pattern),
                    min(self._effort.tests, _LATER_TESTS // 2),
                )
        return None

    def structure(self, factor: float) -> Structure:
        self._work.begin("testing against uniform points", 6)
        found = self._against("uniform", nulls.independent(self._pattern, None), self._effort.tests)
        pairs, density = found.tests(found.of_pairs, found.of_density, factor=factor)
        uniform = Spacing.of(found, pairs)
        trends = self._fitted_trends() if density.p_value <= SIZE else []
        if not trends:
            return Structure(density, uniform, uniform)
        self._work.begin("telling a trend from clusters", 5)
        trend = self._best(trends)
        spacing = self._given_trend(trend)
        clusters = self._given_clusters() if uniform.gathers else None
        if clusters is None:
            return Structure(density, uniform, spacing, trend)
        test = clusters.tests(clusters.of_density)[0]
        clusters_will_do = test.p_value > SIZE
        if not spacing.gathers:
            return Structure(density, uniform, spacing, trend, test, clusters_will_do)
        if clusters_will_do:
            return Structure(density, uniform, uniform, None, test, True)
        dispersion = float(np.median(clusters.scores[1:, -1])) / self._scores.sizes[-1]
        if (smoother := self._best(trends, max(dispersion, 1.0))) is not trend:
            trend, spacing = smoother, self._given_trend(smoother)
        return Structure(density, uniform, spacing, trend, test)


def examined(
    work: Work, pattern: Pattern, trend: Trend | None, factor: float, prefix: str = ""
) -> Structure:
    """Examine a pattern, in stages whose names begin with `prefix`.

    The first test's p-values are multiplied by a `factor` for other tests.
    """
    with work.limited(len(pattern), None):
        return _Examiner(work, pattern, trend, prefix).structure(factor)
