"""`pseudolikelihood`: the quick estimate that needs no simulation."""

import math
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.version import versions
from pointproc.fit import sandwich
from pointproc.fit.intervals import Interval, NormalInterval, RareInterval
from pointproc.fit.problem import Problem
from pointproc.fit.quadrature import Quadrature, Solution
from pointproc.fit.result import Estimates, Fit
from pointproc.geometry.box import Box
from pointproc.geometry.pattern import Pattern, check_pattern
from pointproc.models.base import Model

CORRECTIONS = ("border", "periodic", "none")


def corrected(pattern: Pattern, correction: str) -> Pattern:
    """Return the pattern in the window that a correction implies."""
    window = check_pattern(pattern).window
    if checks.one_of("correction", correction, CORRECTIONS) != "periodic":
        return pattern
    if not isinstance(window, Box):
        raise ValueError('the periodic correction needs a box: use correction="border"')
    torus = Box(*window.bounds, periodic=True, unit=window.unit)
    return Pattern._trusted(pattern.points, torus, pattern.types, pattern.info)


def _rare(quadrature: Quadrature, solution: Solution, j: int) -> RareInterval:
    theta, added = solution.theta.copy(), quadrature.rows[:, j]
    theta[j] = 0.0
    least = added[added > 0].min(initial=math.inf)
    mass = quadrature.volumes[added == least] @ np.exp(quadrature.rows[added == least] @ theta)
    return RareInterval(float(mass) / 2)  # each pair is met from both its ends


def _with_errors(quadrature: Quadrature, solution: Solution, settings: dict[str, Any]) -> Fit:
    """Add standard errors to a solution."""
    problem, free = quadrature.problem, solution.free
    problems, covariance = [], np.full((len(free), len(free)), np.nan)
    if solution.best.reached:
        covariance = sandwich.covariance(quadrature, solution)
    else:
        problems.append("the pseudolikelihood has no finite maximum")
    unusable = ~(np.diag(covariance) > 0)
    covariance[unusable], covariance[:, unusable] = np.nan, np.nan
    intervals: dict[int, Interval] = {j: _rare(quadrature, solution, j) for j in solution.zeros}
    for j, variance in zip(free, np.diag(covariance), strict=True):
        logged = problem.system.terms[j].logged
        intervals[j] = NormalInterval(float(solution.theta[j]), math.sqrt(variance), logged)
    estimates = Estimates(solution.theta, free, covariance, np.zeros(len(free)), intervals)
    settings = {
        "method": "pseudolikelihood",
        **settings,
        "points_used": len(quadrature.inner),
        "nodes": quadrature.nodes,
        "seed": None,
        "generator": None,
        "versions": versions(),
    }
    return Fit(problem, estimates, settings, problems)


def solve(pattern: Pattern, model: Model, correction: str, ties: str) -> Fit:
    """Fit without warning of anything."""
    problem = Problem(corrected(pattern, correction), model, False, ties)
    quadrature = Quadrature(problem, problem.system.model._range * (correction == "border"))
    return _with_errors(quadrature, quadrature.solve(), {"correction": correction})


def pseudolikelihood(
    pattern: Pattern, model: Model, correction: str = "border", ties: str = "exclude"
) -> Fit:
    """Estimate beta and the other parameters by maximum pseudolikelihood (Besag 1977).

    The log pseudolikelihood is the sum of log lambda(x_i | x) over the points, less the integral
    of lambda(u | x) over the window, where lambda is the conditional intensity. Standard errors
    allow for dependence (Coeurjolly and Rubak 2013). It is quick, but less precise than `mle`.

    Parameters
    ----------
    pattern : Pattern
    model : Model
        The parameters that it leaves out are estimated.
    correction : {"border", "periodic", "none"}
        "border" uses only what lies at least one range of interaction inside the window, and
        suits a plot within a larger stand. "periodic" joins the sides of a box.
    ties : {"exclude", "include"}
        Whether a pair at exactly R is close.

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
    return solve(pattern, model, correction, ties)._announced()
