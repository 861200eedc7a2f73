"""`mle`: Monte Carlo maximum likelihood.

The fit starts at a rough maximum of the pseudolikelihood. `Solver` then moves chains towards the
parameters at which their mean statistics are those of the data.
"""

import functools
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.blas import one_thread
from mcmc.checkpoint import Arrays, stored_header
from mcmc.files import PathLike
from mcmc.rng import Seed, Stream
from mcmc.run import provenance
from mcmc.runner import Runner, RunOptions
from pointproc.fit.data import Data
from pointproc.fit.estimators import cox, pseudo
from pointproc.fit.estimators.noise import noise_of
from pointproc.fit.estimators.parameters import fit_of
from pointproc.fit.estimators.solution import Solution, errors_of
from pointproc.fit.estimators.starts import Start, clip_start, start_for
from pointproc.fit.estimators.trends import prepared
from pointproc.fit.maximise import Derivatives
from pointproc.fit.objectives.likelihood.chains import LARGE, FitChains, added_up, chains_for
from pointproc.fit.objectives.likelihood.solver import Solver
from pointproc.fit.objectives.pseudo.objective import Pseudolikelihood
from pointproc.fit.results import packing
from pointproc.fit.results.fit import Fit
from pointproc.fit.uncertainty import interval_draws
from pointproc.fit.uncertainty.intervals import Interval
from pointproc.fit.uncertainty.ratio import RatioInterval
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.geometry.window import Floats
from pointproc.models.cox.model import CoxModel
from pointproc.models.model import Model

CORRECTIONS = ("none", "border", "expand")
_MOST_EXPANDED = 2000  # points; with more, the border costs little of the data and saves time
_FLOOR = 1_200_000  # updates: a small fit may as well be precise, as this takes no time
_FINEST, _USUAL, _OF_MANY, _OF_LARGE, _ROUGHEST = 1e-4, 0.02, 0.05, 0.1, 0.125  # precisions


def _leaves_only_beta(model: Any) -> bool:
    """Tell whether a fit has to take the number of points as random, whatever it is told."""
    if not isinstance(model, Model) or model.missing_cores() or model.needs_types:
        return False
    return not any(term.is_unknown for term in model.terms()[len(model.activity_terms()) :])


def default_correction(
    source: Any, model: Any, fixed_n: bool, fixed_locations: bool, checkpoint: PathLike | None
) -> str:
    """Return the edge correction that a likelihood makes unless it is told otherwise.

    Points outside a plot crowd those inside, so beta would be too low if they were ignored. A
    fit that is resumed keeps the correction with which it began.
    """
    if checkpoint is not None and (stored := stored_header(checkpoint).get("settings")):
        return stored.get("patterns", [stored])[0].get("correction") or "none"
    if fixed_locations or (fixed_n and not _leaves_only_beta(model)):
        return "none"
    if isinstance(model, Model) and not model.missing_cores() and not model.range:
        return "none"
    patterns = as_patterns(source).values()
    if all(one.window.periodic for one in patterns):
        return "none"
    return "border" if sum(map(len, patterns)) > _MOST_EXPANDED else "expand"


def checked_precision(precision: Any) -> float | None:
    """Return the precision that a user asks for, if any."""
    return None if precision is None else checks.real("precision", precision, _FINEST)


def _effort(data: Data, precision: float | None) -> tuple[float, float]:
    """Return the precision to reach, and the least number of updates to make."""
    if precision is not None:
        return min(precision, _ROUGHEST), 0.0
    large = max(map(len, data.patterns.values())) > LARGE
    if data.fixed_locations or not data.is_single:
        return _OF_LARGE if large else _OF_MANY, 0.0
    first = data.observations[0]
    return _OF_LARGE if large else _USUAL, _FLOOR * first.volume / first.process.volume


def _has_own_intervals(data: Data) -> bool:
    """Tell whether intervals follow the likelihood's shape.

    Those of several patterns come from how they differ. Given the locations, there are too many.
    """
    return data.is_single and not data.fixed_locations


def _of_independent_points(data: Data, settings: dict[str, Any], precision: float) -> Solution:
    """Fit a model with no interaction, whose likelihood is its pseudolikelihood."""
    objective = Pseudolikelihood(data)
    theta, summed, best, zeros = objective.maximum()
    layout, own = summed.layout, [part.own_inverse for part in best.local.parts]
    errors = errors_of(data, layout, best.local, None, summed.penalty)
    found = Solution(
        data, theta, layout, best.local, errors, settings, zeros, objective.scarce(), own
    )
    if not best.reached:
        found.mixed, found.problems = False, ["the likelihood has no finite maximum"]
    elif _has_own_intervals(data) and data.n * precision**2 < 1:
        ses, bounds = np.sqrt(errors.bread.diagonal()), data.bounds(layout.shared)
        for k, j in enumerate(layout.shared.tolist()):
            found.intervals[j] = RatioInterval(summed, best, bounds, k, ses[k], data.terms[j].link)
    return found


def _at_start(data: Data, start: Start, settings: dict[str, Any]) -> Solution:
    """Return the solution where nothing is free, as each estimate is 0 or a hard core."""
    local, layout = Derivatives(0.0, np.empty(0), np.eye(0)), start.layout
    errors = errors_of(data, layout, local, subjects=False)
    return Solution(data, start.theta, layout, local, errors, settings, start.zeros, start.scarce)


def _simulated(
    data: Data,
    chains: list[FitChains],
    start: Start,
    settings: dict[str, Any],
    floor: float,
    intervals: bool,
) -> Solution:
    layout, precision = start.layout, settings["precision"]
    maximum = Solver(data, chains, layout).solve(start.theta, precision, floor)
    settings.update(sampler=chains[0].method, burn_in=chains[0].burn_in.updates, thin=maximum.thin)
    local, trace = maximum.best.local, (chains[0].process.theta, added_up(chains, maximum.draws))
    found, problems = dict[int, Interval](), maximum.problems
    free, (mc_errors, se_shares) = layout.shared, noise_of(data, chains, layout, maximum)
    if _has_own_intervals(data) and interval_draws.needs_ratio(data, maximum.best, free, precision):
        simulate = intervals and not problems + maximum.imprecise
        found, more = interval_draws.ratio_intervals(
            data, chains[0], maximum, free, precision, floor, simulate=simulate
        )
        problems = problems + more
    return Solution(
        data=data,
        theta=maximum.theta,
        layout=layout,
        local=local,
        errors=errors_of(data, layout, local, subjects=not problems),
        settings=settings,
        zeros=start.zeros,
        scarce=start.scarce,
        own_covariances=[part.own_inverse for part in local.parts],
        intervals=found,
        mc_errors=mc_errors,
        own_mc_errors=maximum.own_errors,
        se_shares=se_shares,
        mixed=not problems,
        problems=problems + maximum.imprecise,
        trace=trace,
    )


def _bound_zeros(solution: Solution, chains: FitChains, stream: Stream, floor: float) -> int:
    """Add intervals for the factors of one pattern that are 0. Return any other chains' updates."""
    data, theta, used = solution.data, solution.theta[0], chains
    if data.observations[0].expands:  # the chance of no close pair is that within the plot
        data = data.replaced(correction="none")
        used = chains_for(chains.runner, data, stream)[0]
    errors, precision = np.zeros(len(theta)), solution.settings["precision"]
    errors[solution.layout.shared] = 0.0 if solution.mc_errors is None else solution.mc_errors
    for j in solution.zeros.tolist():
        solution.intervals[j], draws, problems = interval_draws.zero_interval(
            data, used, theta, errors, j, precision, floor / len(solution.zeros)
        )
        solution.trace = solution.trace or (used.process.theta, added_up([used], [draws]))
        solution.problems += problems
        solution.mixed &= not problems
    return 0 if used is chains else used.updates


@one_thread()
def solve(
    runner: Runner, data: Data, stream: Stream, precision: float | None, intervals: bool = True
) -> Solution:
    """Find the maximum. Without `intervals`, they come from the draws at the estimate."""
    data.check_estimable(simulated=True)
    goal, floor = _effort(data, precision)
    settings = {"method": "maximum likelihood", "precision": goal, **provenance(runner.stream)}
    settings.update(correction=data.correction, border=data.border)
    if not data.interacts:
        solution = _of_independent_points(data, settings, goal)
    else:
        start, chains = start_for(data), chains_for(runner, data, stream.child(0))
        if len(start.layout.vector(start.theta)):
            solution = _simulated(data, chains, start, settings, floor, intervals)
        else:
            solution = _at_start(data, start, settings)
        more = 0
        if len(start.zeros) and _has_own_intervals(data):
            more = _bound_zeros(solution, chains[0], stream.child(2), floor)
        elif len(start.zeros):
            objective = Pseudolikelihood(data.replaced(correction="none"))
            solution.intervals = pseudo.zero_intervals(objective, start.rough, start.zeros)
        settings.update(updates=more + sum(one.updates for one in chains))
        settings.update(chains=sum(one.count for one in chains))
    solution.stream, solution.refit = stream.child(1), refit_for(data)
    return solution


def located(
    runner: Runner, data: Data, stream: Stream, theta: Floats
) -> tuple[Floats, list[FitChains]] | None:
    """Return the estimate to about a tenth of a standard error, and chains that have burnt in near.

    That is only the search of a fit, from some parameters. Return None if it needs all of `solve`.
    """
    start = clip_start(data, theta)
    if len(start.zeros) or not len(start.layout.vector(start.theta)):
        return None
    chains = chains_for(runner, data, stream)
    theta, near = Solver(data, chains, start.layout).search(start.theta)
    sound = near and not any(one.problems(one.burn_in.draws) for one in chains)
    return (theta, chains) if sound else None


def _again(
    model: Model, options: dict[str, Any], runner: Runner, source: Any, stream: Stream
) -> Fit:
    return fit_of(solve(runner, Data(source, model, **options), stream, 0.1, intervals=False))


def refit_for(data: Data) -> functools.partial[Fit]:
    """Return what repeats a fit roughly on simulated data, as the two-stage envelope test must."""
    return functools.partial(_again, data.unfitted, data.options_for_simulations)


def completed(runner: Runner, data: Data, stream: Stream, precision: float | None) -> Fit:
    """Return the fit with all its errors."""
    solution = solve(runner, data, stream, precision)
    solution.allow_for_clusters()
    return fit_of(solution)


def unpacked(data: Data, arrays: Arrays) -> Fit:
    """Return the fit that a checkpoint or a file holds."""
    return Fit(**packing.unpacked(arrays, data, data.unfitted), _refit=refit_for(data))


def fitted(data: Data, precision: float | None, rng: Seed, options: RunOptions) -> Fit:
    """Fit as a call of its own, without warning of anything."""
    data.check_estimable(simulated=True)
    precision = checked_precision(precision)

    def identity() -> dict[str, Any]:
        return {"call": "mle", "precision": precision, **data.identity()}

    # Release 0.1 described a fit of several patterns, or with fixed locations, in other terms.
    stored = stored_header(options.checkpoint).get("settings", {}) if options.checkpoint else {}
    earlier = [one.get("data") for one in stored.get("patterns", ())]
    same = earlier and earlier == [one.identity()["data"] for one in data.observations]
    derived = {*stored, *identity()} if same else ()
    with Runner(rng, options, identity, derived=derived, solver=True) as runner:
        work = functools.partial(completed, runner, data, runner.stream, precision)
        return runner.finished(work, packing.packed, functools.partial(unpacked, data))


def mle(
    pattern: Pattern | Patterns,
    model: Model | CoxModel,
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

    For `Thomas`, `MaternCluster` and `LogGaussianCox`, the parents or the field are missing data.
    Chains draw them together with the parameters, and the maximum is found from those draws. The
    number of points is then random, no edge correction is needed, and `precision` is 1/8 by
    default. If the data show no clustering that can be measured, there are no estimates.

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
        "border" for over 2,000 points in all.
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
    if isinstance(model, CoxModel):
        others = {"correction": correction, "fixed_locations": fixed_locations}
        data, model = cox.checked(pattern, model, subject, **others)
        return cox.fitted(data, model, checked_precision(precision), rng, options)._emit_warnings()
    model = prepared(model, pattern)
    correction = correction or default_correction(
        pattern, model, fixed_n, fixed_locations, checkpoint
    )
    data = Data(
        pattern,
        model,
        ties=ties,
        correction=checks.one_of("correction", correction, CORRECTIONS),
        fixed_n=fixed_n,
        fixed_locations=fixed_locations,
        subject=subject,
    )
    data.check_rounding()
    return fitted(data, precision, rng, options)._emit_warnings()
