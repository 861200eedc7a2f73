"""`pseudolikelihood`: the quick estimate that needs no simulation."""

import functools
import math
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.rng import Stream
from mcmc.runner import Runner
from mcmc.version import versions
from pointproc.fit.numerics.intervals import Interval, NoInterval, NormalInterval, RareInterval
from pointproc.fit.observation import Observation, check_rounding
from pointproc.fit.quadrature import sandwich
from pointproc.fit.quadrature.surface import PseudoMaximum, Quadrature, on_torus
from pointproc.fit.results.estimate import Estimates
from pointproc.fit.results.fit import Fit
from pointproc.fit.results.gibbs_fit import GibbsFit
from pointproc.fit.trends.preparing import prepared
from pointproc.geometry.pattern import Pattern, check_pattern
from pointproc.geometry.patterns import Patterns, is_collection
from pointproc.models.model import Model

CORRECTIONS = ("border", "periodic", "none")

_ENDLESS = 1e100


def corrected(pattern: Pattern, correction: str) -> Pattern:
    """Return the pattern in the window that a correction implies."""
    periodic = checks.one_of("correction", correction, CORRECTIONS) == "periodic"
    return on_torus(check_pattern(pattern)) if periodic else check_pattern(pattern)


def _rare(quadrature: Quadrature, solution: PseudoMaximum, j: int) -> RareInterval:
    theta, added = solution.theta.copy(), quadrature.rows[:, j]
    theta[j] = 0.0
    least = added[added > 0].min(initial=math.inf)
    rows = added > 0 if quadrature.smooth else added == least
    masses = quadrature.volumes[rows] * np.exp(quadrature.rows[rows] @ theta)
    ends = quadrature.observation.process.terms[j].counts or 2  # a pair is met from both its ends
    return RareInterval(masses / ends, added[rows])


def _again(
    model: Model, correction: str, runner: Runner, pattern: Pattern, stream: Stream
) -> GibbsFit:
    """Repeat a fit on other data, as the two-stage envelope test must."""
    return solve(pattern, model, correction, "exclude")


def _with_errors(quadrature: Quadrature, solution: PseudoMaximum, correction: str) -> GibbsFit:
    """Add standard errors to a solution."""
    observation, free = quadrature.observation, solution.free
    problems, covariance = [], np.full((len(free), len(free)), np.nan)
    if solution.best.reached:
        covariance = sandwich.covariance(quadrature, solution)
    else:
        problems.append("the pseudolikelihood has no finite maximum")
    unusable = ~(np.diag(covariance) > 0)
    covariance[unusable], covariance[:, unusable] = np.nan, np.nan
    intervals: dict[int, Interval] = {
        j: NoInterval() if problems else _rare(quadrature, solution, j) for j in solution.zeros
    }
    for j, variance in zip(free, np.diag(covariance), strict=True):
        link, bounds = observation.process.terms[j].link, tuple(observation.process.valid[:, j])
        intervals[j] = NormalInterval(solution.theta[j], math.sqrt(variance), link, bounds=bounds)
    estimates = Estimates(solution.theta, free, covariance, np.zeros(len(free)), intervals)
    return _fit(quadrature, estimates, correction, problems)


def _fit(
    quadrature: Quadrature, estimates: Estimates, correction: str, problems: list[str]
) -> GibbsFit:
    settings = {
        "method": "pseudolikelihood",
        "correction": correction,
        "points_used": len(quadrature.inner),
        "border": quadrature.border,
        "quadrature": "exact" if quadrature.is_exact else "lattice",
        "nodes": quadrature.nodes,
        "seed": None,
        "generator": None,
        "versions": versions(),
    }
    refit = functools.partial(_again, quadrature.observation.given, correction)
    fit = GibbsFit(quadrature.observation, estimates, settings, problems, refit)
    # A climb to infinity stops at some figure, which means nothing.
    endless = {name: math.inf for name, value in fit.estimate.items() if value > _ENDLESS}
    fit.estimate.update(endless if problems else {})
    return fit


def rough_fit(pattern: Pattern, model: Model, ties: str, problem: str) -> GibbsFit:
    """Return rough estimates with no standard errors, for a model that does not suit the data."""
    quadrature = Quadrature(Observation(pattern, model, False, ties), 0.0, rough=True)
    theta, free, *_ = quadrature.solve()
    none: dict[int, Interval] = dict.fromkeys(quadrature.observation.unknown, NoInterval())
    unknown = np.full((len(free), len(free)), np.nan)
    estimates = Estimates(theta, free, unknown, np.zeros(len(free)), none, mixed=False)
    fit = _fit(quadrature, estimates, "none", [problem])
    fit.notes = fit._cautions = ()
    return fit


def _of_many_types(observation: Observation, correction: str, shrinkage: Any) -> GibbsFit:
    """Fit so that a rare type or pair spoils nothing but its own estimates."""
    from pointproc.fit.joint import pseudo as joint
    from pointproc.fit.joint.quantities import as_estimates
    from pointproc.fit.joint.study import Study

    study = Study(observation.pattern, observation.given, observation.ties, False)
    found = joint.solve(study, correction, shrinkage)
    refit = functools.partial(_again, observation.given, correction)
    fit = GibbsFit(observation, as_estimates(found), found.settings, found.problems, refit)
    fit._cautions, fit.notes = [*found.cautions, *fit._cautions], (*found.cautions, *fit.notes)
    return fit


def solve(
    pattern: Pattern,
    model: Model,
    correction: str,
    ties: str,
    shrinkage: Any = False,
    robust: bool = False,
) -> GibbsFit:
    """Fit without warning of anything. A `robust` trend's errors allow for clustering."""
    observation = Observation(corrected(pattern, correction), model, False, ties)
    if observation.process.type_count > 2 or shrinkage not in (False, None):
        return _of_many_types(observation, correction, shrinkage)
    quadrature = Quadrature(
        observation, observation.process.practical_range * (correction == "border")
    )
    fit = _with_errors(quadrature, quadrature.solve(), correction)
    return fit._allowing_for_clusters() if robust else fit


def pseudolikelihood(
    pattern: Pattern | Patterns,
    model: Model,
    correction: str = "border",
    ties: str = "exclude",
    *,
    fixed_locations: bool = False,
    shrinkage: bool | float = False,
    subject: Any = None,
) -> Fit:
    """Estimate beta and the other parameters by maximum pseudolikelihood (Besag 1977).

    The log pseudolikelihood is the sum of log lambda(x_i | x) over the points, less the integral
    of lambda(u | x) over the window, where lambda is the conditional intensity. Standard errors
    allow for dependence (Coeurjolly and Rubak 2013). It is quick, but less precise than `mle`.

    Parameters
    ----------
    pattern : Pattern or Patterns
        Several patterns share the interaction and the trend, and each has its own beta. The
        standard errors then allow for how the patterns differ.
    model : Model
        The parameters that it leaves out are estimated.
    correction : {"border", "periodic", "none"}
        "border" uses only what lies at least one range of interaction inside the window, and
        suits a plot within a larger stand. "periodic" joins the sides of a box.
    ties : {"exclude", "include"}
        Whether a pair at exactly R is close.
    fixed_locations : bool
        Model only the types, given where the points are. Holes, folds and uneven density cancel,
        and neither the window nor a border is used. Choose it for tissue.
    shrinkage : bool or float
        Draw each pair's mixing towards 0, by a normal prior with this standard deviation. True
        takes that from the data. Every pair then has an estimate, however rare its types.
    subject : str, optional
        The column of the design that tells which patterns belong together, such as the patient.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import pointproc as pp
    >>> fit = pp.fit.pseudolikelihood(pp.datasets.swedish_pines(), pp.Strauss(R=0.69))
    >>> round(fit.estimate["beta"], 2), round(fit.estimate["c"], 2)
    (3.15, 0.13)
    """
    fixed, model = checks.flag("fixed_locations", fixed_locations), prepared(model, pattern)
    if not (fixed or is_collection(pattern) or subject is not None):
        check_rounding(pattern := check_pattern(pattern), model)
        return solve(pattern, model, correction, ties, shrinkage, robust=True)._announced()
    from pointproc.fit.joint import pseudo as joint
    from pointproc.fit.joint.result import JointFit
    from pointproc.fit.joint.study import Study

    study = Study(pattern, model, ties, fixed, subject)
    checks.one_of("correction", correction, CORRECTIONS)
    return JointFit(joint.solve(study, correction, shrinkage))._announced()
