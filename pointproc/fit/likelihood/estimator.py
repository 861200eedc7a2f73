"""`mle`: Monte Carlo maximum likelihood."""

import functools
import math
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.files import PathLike
from mcmc.rng import Seed, Stream
from mcmc.run import provenance
from mcmc.runner import Runner, RunOptions
from pointproc.fit.likelihood import interval_draws
from pointproc.fit.likelihood.solver import Solver
from pointproc.fit.methods import default_correction
from pointproc.fit.monte_carlo.chains import LARGE, FitChains, chains_for
from pointproc.fit.numerics.intervals import Interval, RatioInterval
from pointproc.fit.numerics.newton import inverse
from pointproc.fit.observation import CORRECTIONS, Observation, check_rounding
from pointproc.fit.quadrature.surface import Quadrature, starting_values
from pointproc.fit.results.estimate import Estimates
from pointproc.fit.results.fit import Fit
from pointproc.fit.results.gibbs_fit import GibbsFit
from pointproc.fit.trends.preparing import prepared
from pointproc.geometry.pattern import Pattern, check_pattern
from pointproc.geometry.patterns import Patterns, is_collection
from pointproc.geometry.window import Floats
from pointproc.models.links import FORBIDDEN
from pointproc.models.model import Model

_FLOOR = 1_200_000  # updates: a small fit may as well be precise, as this takes no time
_FINEST = 1e-4
_JOINT_PRECISION = 0.05


def _start(observation: Observation) -> Floats:
    """Return the pseudolikelihood estimate, as a start."""
    process = observation.process
    solution = Quadrature(observation, 0.0, rough=True).solve()
    theta = solution.theta.copy()
    if not solution.best.reached:
        theta[observation.unknown] = starting_values(process, observation.unknown)
        theta[: process.type_count] = np.log(
            observation.observed[: process.type_count] / observation.volume
        )
    return _tamed(observation, theta)


def _tamed(observation: Observation, theta: Floats) -> Floats:
    """Return a start that is kept away from values that are hard to simulate."""
    process, theta = observation.process, theta.copy()
    first = process.first_interaction
    for j in observation.unknown[observation.unknown >= first]:
        low, high = process.normalisable[:, j]
        if process.terms[j].is_factor:  # attraction is approached from below, where chains mix
            low, high = max(low, -12.0), min(high, 0.5)
        if theta[j] > high and not observation.fixed_n:
            theta[observation.unknown[observation.unknown < process.type_count]] += (
                (theta[j] - high) * observation.observed[j] / len(observation.points)
            )
        theta[j] = np.clip(theta[j], low, high)
    theta[observation.zeros(observation.observed)] = FORBIDDEN
    theta[observation.known] = process.theta[observation.known]
    return theta


def _again(
    model: Model, fixed_n: bool, correction: str, runner: Runner, pattern: Pattern, stream: Stream
) -> GibbsFit:
    """Repeat a fit on other data, roughly, as the two-stage envelope test must."""
    observation = Observation(pattern, model, fixed_n, "exclude", correction)
    return solve(runner, observation, stream, 0.1, intervals=False)


def _refit(observation: Observation) -> functools.partial[GibbsFit]:
    return functools.partial(_again, observation.given, observation.fixed_n, observation.correction)


def _independent(observation: Observation, settings: dict[str, Any]) -> GibbsFit:
    """Fit a model with no interaction, whose likelihood is its pseudolikelihood."""
    solution = Quadrature(observation, 0.0).solve()
    free, covariance = solution.free, inverse(solution.best.local.information)
    intervals: dict[int, Interval] = {
        j: RatioInterval(
            solution.surface,
            solution.best,
            observation.bounds(free),
            k,
            math.sqrt(covariance[k, k]),
            observation.process.terms[j].link,
        )
        for k, j in enumerate(free)
    }
    theta = solution.theta.copy()
    theta[: observation.process.type_count * observation.fixed_n] = 0.0
    estimates = Estimates(theta, free, covariance, np.zeros(len(free)), intervals)
    return GibbsFit(
        observation,
        estimates,
        settings,
        [] if solution.best.reached else ["the likelihood has no finite maximum"],
        _refit(observation),
    )


def checked_precision(precision: float | None, n: int) -> tuple[float, float]:
    """Return the precision to reach, and the least number of updates to make."""
    if precision is None:
        return (0.02 if n <= LARGE else 0.1), _FLOOR
    return min(checks.real("precision", precision, _FINEST), 0.125), 0.0


def solve(
    runner: Runner,
    observation: Observation,
    stream: Stream,
    precision: float | None,
    intervals: bool = True,
) -> GibbsFit:
    """Fit without warning of anything. Without `intervals`, they come from the central draws."""
    goal, floor = checked_precision(precision, len(observation.points))
    settings = {"method": "maximum likelihood", "precision": goal, **provenance(runner.stream)}
    settings.update(correction=observation.correction, border=observation.border)
    floor *= observation.volume / observation.process.volume
    if not observation.process.range and not observation.core:
        return _independent(observation, settings)
    zeros = observation.zeros(observation.observed)
    free = np.setdiff1d(observation.unknown, zeros)
    theta = _start(observation) if len(observation.unknown) else observation.process.theta
    chains = chains_for(runner, observation, stream.child(0))
    estimates = Estimates(theta, free, np.empty((0, 0)), np.empty(0), {})
    problems: list[str] = []
    imprecise: list[str] = []
    trace = None
    if len(free):
        maximum = Solver(observation, chains, free).solve(theta, goal, floor)
        trace = chains.process, chains.comparable(maximum.draws)
        theta, problems, imprecise = maximum.theta, maximum.problems, maximum.imprecise
        settings.update(sampler=chains.method, burn_in=chains.burn_in.updates, thin=maximum.thin)
        found, more = interval_draws.intervals_for(
            observation,
            chains,
            maximum,
            free,
            goal,
            floor,
            simulate=intervals and not problems + imprecise,
        )
        problems += more
        covariance = inverse(maximum.best.local.information)
        estimates = Estimates(theta, free, covariance, maximum.errors, found)
        estimates = estimates._replace(se_errors=dict(zip(free, maximum.se_errors, strict=True)))
    plot, updates = observation, 0
    if len(zeros) and observation.outside:  # the chance of no close pair is that within the plot
        plot = Observation(observation.pattern, observation.given, False, observation.ties)
        chains, updates = chains_for(runner, plot, stream.child(2)), chains.updates
    for j in zeros:
        bound, draws, more = interval_draws.zero_interval(
            plot, chains, estimates, j, goal, floor / len(zeros)
        )
        estimates.intervals[j], trace = bound, trace or (chains.process, draws)
        problems += more
    settings.update(updates=updates + chains.updates, chains=chains.count)
    estimates, refit = estimates._replace(mixed=not problems), _refit(observation)
    return GibbsFit(
        observation, estimates, settings, problems + imprecise, refit, trace, stream.child(1)
    )


def located(
    runner: Runner, observation: Observation, stream: Stream, start: Floats
) -> tuple[Floats, FitChains] | None:
    """Return the estimate to about a tenth of a standard error, and chains that have burnt in near.

    That is only the search of a fit, from a given start. Return None if it needs all of `solve`.
    """
    if not len(observation.unknown) or len(observation.zeros(observation.observed)):
        return None
    chains = chains_for(runner, observation, stream)
    theta, near = Solver(observation, chains, observation.unknown).search(
        _tamed(observation, start)
    )
    return (theta, chains) if near and not chains.problems(chains.burn_in.draws) else None


def fitted(
    observation: Observation, precision: float | None, rng: Seed, options: RunOptions
) -> GibbsFit:
    """Fit as a call of its own, without warning of anything."""
    checked_precision(precision, len(observation.points))

    def identity() -> dict[str, Any]:
        return {"call": "mle", "precision": precision, **observation.identity()}

    with Runner(rng, options, identity) as runner:
        return solve(runner, observation, runner.stream, precision)._allowing_for_clusters()


def mle(
    pattern: Pattern | Patterns,
    model: Model,
    fixed_n: bool = True,
    ties: str = "exclude",
    precision: float | None = None,
    rng: Seed = None,
    *,
    correction: str | None = None,
    fixed_locations: bool = False,
    subject: Any = None,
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
    pattern : Pattern or Patterns
        Several patterns share the interaction and the trend, and each has its own beta or number
        of points. The standard errors then allow for how the patterns differ.
    model : Model
        The parameters that it leaves out are estimated.
    fixed_n : bool
        Condition on the number of points of each type, which removes beta from the model. If
        beta is all that is left out, the number is taken as random.
    ties : {"exclude", "include"}
        Whether a pair at exactly R is close.
    precision : float, optional
        Run until each Monte Carlo error is at most this many standard errors. By default 1/50
        up to 10,000 points and 1/10 above, and better where that costs next to nothing. For
        several patterns or fixed locations, 1/20 and 1/10.
    rng : int, SeedSequence or Generator, optional
    correction : {"none", "border", "expand"}, optional
        What lies outside the window. "none" assumes that nothing does. For a plot cut from a
        larger stand, "expand" treats the points outside as missing data (Geyer 1999), and
        makes the number of points random. "border" holds fixed the points within one range
        of the edge, and fits the rest: it assumes less, and is less precise. The default is
        "none" if the number of points is fixed. If it is random, the default is "expand", or
        "border" for several patterns or over 2,000 points.
    fixed_locations, subject : optional
        As in `pseudolikelihood`.
    workers, progress, checkpoint, executor : optional
        Threads, progress bar, a file to resume from, and a `concurrent.futures.Executor` or
        Dask client. None of them changes the result.

    Returns
    -------
    Fit
        If a check fails, ``fit.converged`` is False and there is a `ConvergenceWarning`.
        If the chains have not mixed, standard errors and intervals are NaN. Those of a trend
        allow for any clustering that the model leaves over.

    Examples
    --------
    >>> import pointproc as pp
    >>> fit = pp.fit.mle(pp.datasets.swedish_pines(), pp.Strauss(R=0.7), rng=1)
    >>> round(fit.estimate["c"], 1), round(fit.se["c"], 2)
    (0.2, 0.08)
    """
    options = RunOptions(workers, progress, checkpoint, executor)
    fixed, model = checks.flag("fixed_locations", fixed_locations), prepared(model, pattern)
    correction = correction or default_correction("mle", pattern, model, fixed_n, fixed, checkpoint)
    checks.one_of("correction", correction, CORRECTIONS)
    if fixed or is_collection(pattern) or subject is not None:
        from pointproc.fit.joint.likelihood import fitted_jointly
        from pointproc.fit.joint.study import Study

        study = Study(pattern, model, ties, fixed, subject)
        goal = checked_precision(precision, max(map(len, study.patterns.values())))[0]
        goal = max(goal, _JOINT_PRECISION) if precision is None else goal
        return fitted_jointly(study, fixed_n, correction, goal, rng, options)._announced()
    check_rounding(pattern := check_pattern(pattern), model)
    observation = Observation(pattern, model, fixed_n, ties, correction)
    return fitted(observation, precision, rng, options)._announced()
