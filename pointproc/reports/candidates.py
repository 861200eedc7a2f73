"""The models that suit each verdict, with the Python that fits each."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pointproc import fit
from pointproc.geometry.pattern import Pattern
from pointproc.models.cox.log_gaussian import LogGaussianCox
from pointproc.models.cox.matern_cluster import MaternCluster
from pointproc.models.cox.thomas import Thomas
from pointproc.models.interactions.diggle_gratton import DiggleGratton
from pointproc.models.interactions.geyer import Geyer
from pointproc.models.interactions.hard_core import HardCore
from pointproc.models.interactions.hybrid import Hybrid
from pointproc.models.interactions.poisson import Poisson
from pointproc.models.interactions.strauss import Strauss
from pointproc.models.interactions.strauss_hard import StraussHard
from pointproc.models.trend import Trend
from pointproc.reports.spacing import Spacing
from pointproc.reports.work import Effort
from pointproc.summaries.summary import default_reach

#: What each model says, for a reader who has not met it.
MEANINGS = {
    "Poisson": "the points are independent of each other",
    "Strauss": "each pair of points closer than the distance R multiplies the chance of a "
    "pattern by c",
    "StraussHard": "no two points are closer than a distance called the core, and each pair "
    "closer than the distance R multiplies the chance of a pattern by c",
    "HardCore": "no pair is closer than R, and otherwise the points are independent",
    "DiggleGratton": "the repulsion is strongest for the closest pairs, and fades out towards R",
    "Geyer": "each neighbour within R counts by the factor c, up to the saturation",
    "Hybrid": "the Strauss model acts at short distances, and the Geyer model further out",
    "Thomas": "the points scatter normally around unseen parents",
    "MaternCluster": "the points fill discs around unseen parents",
    "LogGaussianCox": "the density itself varies at random, in patches of all sizes",
}
_SATURATIONS = [1, 2, 4, 8]
_FEW_COVARIATES = 5
_MANY_POINTS = 2500


@dataclass(frozen=True)
class Candidate:
    """A model to try. `run` takes the keywords of a long run, and `code` is the same in Python."""

    name: str
    run: Callable[..., Any] = field(compare=False)
    code: str


def _hybrid(near: float, trend: Trend | None, R: float, saturation: float) -> Hybrid:
    parts = {"near": Strauss(R=near), "far": Geyer(R=R, saturation=saturation)}
    return Hybrid(parts=parts, trend=trend)


def _quietly(pattern: Pattern, model: Any, **_: Any) -> Any:
    return fit.pseudolikelihood(pattern, model)


class Candidates:
    """The code names the data `pattern`, and any trend `trend`."""

    def __init__(self, pattern: Pattern, trend: Trend | None, seed: int) -> None:
        self._pattern, self._trend, self._seed = pattern, trend, seed
        self._effort, self._with = Effort.of(len(pattern)), "trend=trend" * (trend is not None)
        few = trend is None or len(trend.covariates) <= _FEW_COVARIATES
        self._likelihood = self._effort.likelihood and few

    def _candidate(
        self, name: str, estimator: str, model: Any, written: str, **how: Any
    ) -> Candidate:
        how["rng"] = self._seed
        run = functools.partial(getattr(fit, estimator), self._pattern, model, **how)
        words = ", ".join(f"{key}={value!r}" for key, value in how.items()).replace("'", '"')
        return Candidate(name, run, f"pp.fit.{estimator}(pattern, {written}, {words})")

    def _plain(self, family: Any, estimator: str = "mle", **how: Any) -> Candidate:
        name = family.__name__
        return self._candidate(
            name, estimator, family(trend=self._trend), f"pp.{name}({self._with})", **how
        )

    def _searched(
        self, family: Any, likelihood: bool, core: float | None = None, **how: Any
    ) -> Candidate:
        given = {} if core is None else {"core": core}
        words = ", ".join([*(f"{k}={v}" for k, v in given.items()), *filter(None, [self._with])])
        written = f"pp.{family.__name__}"
        written = f"functools.partial({written}, {words})" if words else written
        how.update({} if likelihood else {"method": "pseudolikelihood"})
        model = functools.partial(family, trend=self._trend, **given)
        return self._candidate(family.__name__, "profile", model, written, **how)

    def _hard_core(self) -> Candidate:
        if self._likelihood:
            return self._plain(HardCore)
        run = functools.partial(_quietly, self._pattern, HardCore(trend=self._trend))
        return Candidate(
            "HardCore", run, f"pp.fit.pseudolikelihood(pattern, pp.HardCore({self._with}))"
        )

    def _cox(self) -> list[Candidate]:
        how: dict[str, Any] = {}
        if len(self._pattern) > _MANY_POINTS:
            reach = float(f"{default_reach(self._pattern, 500):.3g}")
            how = {"r_max": reach, "simulations": 99}
        families = Thomas, MaternCluster, LogGaussianCox
        return [self._plain(family, "minimum_contrast", **how) for family in families]

    def by_likelihood(self, family: Any) -> Candidate | None:
        """Return a cluster or Cox process again, unless the likelihood cannot take the data."""
        window = self._pattern.window
        if len(self._pattern) > _MANY_POINTS or window.dimension != 2 or window.periodic:
            return None
        return self._plain(family)

    def _near_and_far(self, spacing: Spacing) -> Candidate:
        near = float(f"{spacing.departures[0].clearest:.4g}")
        radii = [float(f"{near * 1.4**k:.4g}") for k in range(1, 8)]
        radii = [r for r in radii if r <= default_reach(self._pattern, 20)] or radii[:1]
        parts = f'{{"near": pp.Strauss(R={near}), "far": pp.Geyer(R=R, saturation=saturation)}}'
        written = (
            f"lambda R, saturation: pp.Hybrid(parts={parts}{', ' * bool(self._with)}{self._with})"
        )
        how = {"R": radii, "saturation": _SATURATIONS, "method": "pseudolikelihood"}
        model = functools.partial(_hybrid, near, self._trend)
        return self._candidate("Hybrid", "profile", model, written, **how)

    def rounds(self, spacing: Spacing) -> list[list[Candidate]]:
        """Return the models to try first, and those to try if none of them passes its check."""
        if spacing.verdict == "random":
            return [[self.independent()]]
        repelling = [self._searched(family, self._likelihood) for family in (Strauss, StraussHard)]
        if spacing.verdict == "regular":
            smooth = self._searched(DiggleGratton, self._likelihood, core=0)
            return [[*repelling, self._hard_core()], [smooth]]
        if spacing.verdict == "mixed":
            return [[self._near_and_far(spacing), *self._cox()], repelling]
        # With many points, the chains of an attracting model seldom mix.
        geyer = [self._searched(Geyer, False, saturation=_SATURATIONS)] * self._likelihood
        return [self._cox(), geyer]

    def slowest_to_compile(self, spacing: Spacing) -> Candidate | None:
        """Return a model that is not tried first, and has many kernels of its own."""
        if spacing.verdict == "regular":
            return self._searched(StraussHard, self._likelihood)
        return None if spacing.verdict == "random" else self.by_likelihood(Thomas)

    def independent(self) -> Candidate:
        """Return the model that can nearly always be fitted."""
        return self._plain(Poisson, fixed_n=False)
