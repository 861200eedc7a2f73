"""`log_likelihood`: that of any model whose parameters are all given."""

from typing import Any

import numpy as np

from mcmc import checks
from mcmc.blas import one_thread
from mcmc.errors import ConvergenceWarning, warn
from mcmc.files import PathLike
from mcmc.rng import Seed
from mcmc.runner import Runner, RunOptions
from pointproc.fit.data import Data
from pointproc.fit.estimators.likelihood import CORRECTIONS
from pointproc.fit.objectives.hidden.given import with_clustering
from pointproc.fit.objectives.likelihood import path_sampling
from pointproc.fit.objectives.likelihood.path_sampling import Simulated
from pointproc.fit.refusals import Impossible
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns
from pointproc.models.cox.model import CoxModel
from pointproc.models.model import check_model
from pointproc.summaries import nulls


def log_likelihood(
    data: Pattern | Patterns,
    model: Any,
    rng: Seed = None,
    *,
    mc_error: float | None = None,
    correction: str = "none",
    ties: str = "exclude",
    fixed_locations: bool = False,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Simulated:
    """Return the log of a model's density at the data, by path sampling where it has no formula.

    The density is with respect to a Poisson process of rate 1 on the window, one for each type.
    spatstat's ``logLik`` is lower by the window's area for each type. If the model has no beta,
    both processes are given the number of points.

    Parameters
    ----------
    data : Pattern or Patterns
        The log likelihoods of several are added.
    model : Model or Fit
        With all its parameters, but perhaps beta. A fit stands for its ``model``.
    rng : int, SeedSequence or Generator, optional
    mc_error : float, optional
        The Monte Carlo error to aim at. For a cluster or Cox process it is by default 0.1, or more
        where that would take over about ten seconds.
    correction, ties
        As in `mle`. With "border", the window is what lies inside that.
    fixed_locations : bool
        Return the log probability of the types, given where the points are.
    workers, progress, checkpoint, executor : optional
        As in `mle`.

    Returns
    -------
    Simulated
        With ``value``, ``mc_error`` and ``converged``. The value is minus infinity if the model
        rules the data out.

    Examples
    --------
    >>> import pointproc as pp
    >>> round(pp.fit.log_likelihood(pp.datasets.swedish_pines(), pp.Poisson(beta=0.75)).value, 2)
    3.57
    """
    hidden = model = getattr(model, "model", model)
    if isinstance(hidden, CoxModel):
        if missing := hidden._unknown():
            raise ValueError(f"{hidden} needs a value for {' and '.join(missing[:4])}")
        beta = getattr(hidden, hidden.level) * hidden.intensity_factor(
            getattr(hidden, hidden.strength)
        )
        model = nulls.poisson(hidden.trend).replaced(beta=beta)
    model = check_model(model)
    how: dict[str, Any] = {"ties": ties, "fixed_locations": fixed_locations, "subject": False}
    how.update(correction=checks.one_of("correction", correction, CORRECTIONS))
    given = Data(data, model, **how, fixed_n=model.scales_freely, every_pattern=True)
    if missing := [*given.cores, *map(given.terms.name, given.unknown)]:
        raise ValueError(f"{model._brief()} needs a value for {' and '.join(missing[:4])}")
    goal = None if mc_error is None else checks.positive("mc_error", mc_error)
    try:
        theta = np.array([one.process.theta for one in given.observations])
    except Impossible:
        return Simulated(-np.inf, 0.0, True)

    def identity() -> dict[str, Any]:
        own = {"hidden": repr(hidden)} if isinstance(hidden, CoxModel) else {}
        return {"call": "log_likelihood", "mc_error": goal, **given.identity(), **own}

    options = RunOptions(workers, progress, checkpoint, executor)
    effort = path_sampling.Effort(goal)
    with one_thread(), Runner(rng, options, identity, solver=True) as runner:
        ratio, problems = path_sampling.log_likelihood_ratio(
            runner, given, theta, runner.stream, effort
        )
        if isinstance(hidden, CoxModel):
            ratio, problems = with_clustering(
                runner, given.patterns, [hidden] * len(theta), ratio, goal
            )
    if problems:
        warn(f"the likelihood has not converged: {problems[0]}", ConvergenceWarning)
    if given.fixed_n and not fixed_locations:
        return ratio
    volume = sum(one.volume for one in given.observations) * (not fixed_locations)
    constant = path_sampling.uniform_log_likelihood(given) + volume * len(given.terms.betas)
    return ratio._replace(value=ratio.value + constant)
