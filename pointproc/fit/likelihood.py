"""`mle`: Monte Carlo maximum likelihood."""

import math
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.files import PathLike
from mcmc.rng import Seed, Stream
from mcmc.run import provenance
from mcmc.runner import Runner
from pointproc.fit import limits
from pointproc.fit.intervals import Interval, RatioInterval
from pointproc.fit.problem import Problem
from pointproc.fit.quadrature import Quadrature
from pointproc.fit.result import Estimates, Fit
from pointproc.fit.simulator import LARGE, Simulator
from pointproc.fit.solver import Solver
from pointproc.fit.surface import inverse
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats
from pointproc.models.base import Model
from pointproc.models.target import FORBIDDEN

_FLOOR = 1_200_000  # updates: a small fit may as well be precise, as this takes no time
_FINEST = 1e-4


def _start(problem: Problem) -> Floats:
    """Return the pseudolikelihood estimate, kept away from values that are hard to simulate."""
    system = problem.system
    solution = Quadrature(problem, 0.0, rough=True).solve()
    theta, first = solution.theta.copy(), system.first_interaction
    if not solution.best.reached:
        theta[problem.unknown] = 0.0
        theta[: system.kinds] = np.log(problem.observed[: system.kinds] / system.window.volume)
    for j in problem.unknown[problem.unknown >= first]:
        # Attraction is approached from below, where the chains mix.
        top = 0.0 if system.terms[j].limited else 0.5
        if theta[j] > top and not problem.fixed_n:
            theta[problem.unknown[problem.unknown < system.kinds]] += (
                (theta[j] - top) * problem.observed[j] / len(problem.points)
            )
        theta[j] = np.clip(theta[j], -12.0, top)
    theta[problem.zeros(problem.observed)] = FORBIDDEN
    known = np.setdiff1d(np.arange(len(theta)), problem.unknown)
    theta[known] = system.theta[known]
    return theta


def _independent(problem: Problem, settings: dict[str, Any]) -> Fit:
    """Fit a model with no interaction, whose likelihood is its pseudolikelihood."""
    solution = Quadrature(problem, 0.0).solve()
    free, covariance = solution.free, inverse(solution.best.local.information)
    upper = np.full(len(free), np.inf)
    intervals: dict[int, Interval] = {
        j: RatioInterval(
            solution.surface,
            solution.best,
            upper,
            k,
            math.sqrt(covariance[k, k]),
            problem.system.terms[j].logged,
        )
        for k, j in enumerate(free)
    }
    theta = solution.theta.copy()
    theta[: problem.system.kinds * problem.fixed_n] = 0.0
    estimates = Estimates(theta, free, covariance, np.zeros(len(free)), intervals)
    return Fit(
        problem,
        estimates,
        settings,
        [] if solution.best.reached else ["the likelihood has no finite maximum"],
    )


def checked_precision(precision: float | None, n: int) -> tuple[float, float]:
    """Return the precision to reach, and the least number of updates to make."""
    if precision is None:
        return (0.02 if n <= LARGE else 0.1), _FLOOR
    return min(checks.real("precision", precision, _FINEST), 0.125), 0.0


def solve(
    runner: Runner,
    problem: Problem,
    stream: Stream,
    precision: float | None,
    intervals: bool = True,
) -> Fit:
    """Fit without warning of anything. Without `intervals`, they come from the central draws."""
    goal, floor = checked_precision(precision, len(problem.points))
    settings = {"method": "maximum likelihood", "precision": goal, **provenance(runner.stream)}
    if not problem.system.model._range and not problem.core:
        return _independent(problem, settings)
    zeros = problem.zeros(problem.observed)
    free = np.setdiff1d(problem.unknown, zeros)
    theta = _start(problem) if len(problem.unknown) else problem.system.theta
    simulator = Simulator(runner, problem, stream.child(0))
    estimates = Estimates(theta, free, np.empty((0, 0)), np.empty(0), {})
    problems: list[str] = []
    trace = None
    if len(free):
        solved = Solver(problem, simulator, free).solve(theta, goal, floor)
        trace, theta, problems = (simulator.system, solved.draws), solved.theta, solved.problems
        settings.update(
            sampler=simulator.method, burn_in=simulator.settled.updates, thin=solved.thin
        )
        found, more = limits.intervals_for(
            problem, simulator, solved, free, goal, floor, simulate=intervals and not problems
        )
        problems += more
        # On the edge of its range a parameter has no standard error, and is held there.
        inside = np.ix_(*[solved.best.theta < problem.upper(free)] * 2)
        covariance = np.full((len(free), len(free)), np.nan)
        covariance[inside] = inverse(solved.best.local.information[inside])
        estimates = Estimates(theta, free, covariance, solved.errors, found)
    for j in zeros:
        bound, draws, more = limits.zero_interval(
            problem, simulator, theta, j, goal, floor / len(zeros)
        )
        estimates.intervals[j], trace = bound, trace or (simulator.system, draws)
        problems += more
    settings.update(updates=simulator.updates, chains=simulator.count)
    return Fit(problem, estimates, settings, problems, trace, stream.child(1))


def mle(
    pattern: Pattern,
    model: Model,
    fixed_n: bool = True,
    ties: str = "exclude",
    precision: float | None = None,
    rng: Seed = None,
    *,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Fit:
    """Estimate a model's parameters by Monte Carlo maximum likelihood.

    The estimate solves E T(X) = T(x) for the model's statistics T, which for the Strauss
    process is E_c t(X, R) = t(x, R). The expectation is simulated, and draws made at one value
    are reweighted to nearby ones (Geyer and Thompson 1992).

    Parameters
    ----------
    pattern : Pattern
    model : Model
        The parameters that it leaves out are estimated.
    fixed_n : bool
        Condition on the number of points of each type, which removes beta from the model. If
        beta is all that is left out, the number is taken as random.
    ties : {"exclude", "include"}
        Whether a pair at exactly R is close.
    precision : float, optional
        Run until each Monte Carlo error is at most this many standard errors. By default 1/50
        up to 10,000 points and 1/10 above, and better where that costs next to nothing.
    rng : int, SeedSequence or Generator, optional
    workers, progress, checkpoint, executor : optional
        Threads, progress bar, a file to resume from, and a `concurrent.futures.Executor` or
        Dask client. None of them changes the result.

    Returns
    -------
    Fit
        If a check fails, ``fit.converged`` is False and there is a `ConvergenceWarning`.

    Examples
    --------
    >>> import pointproc as pp
    >>> fit = pp.fit.mle(pp.datasets.swedish_pines(), pp.Strauss(R=0.7), rng=1)
    >>> round(fit.estimate["c"], 1), round(fit.se["c"], 2)
    (0.2, 0.08)
    """
    problem = Problem(pattern, model, fixed_n, ties)
    checked_precision(precision, len(pattern))

    def identity() -> dict[str, Any]:
        return {"call": "mle", "precision": precision, **problem.identity()}

    with Runner(rng, workers, progress, checkpoint, executor, identity) as runner:
        fit = solve(runner, problem, runner.stream, precision)
    return fit._announced()
