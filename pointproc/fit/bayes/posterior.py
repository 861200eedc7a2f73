"""`posterior`: Bayesian inference for a model's parameters."""

import dataclasses
import math
from typing import Any

import numpy as np

from mcmc.burn_in import Schedule, burn_and_draw
from mcmc.files import PathLike
from mcmc.rng import Seed
from mcmc.run import Run, provenance
from mcmc.runner import Runner, RunOptions
from pointproc.fit.bayes.exchange import Exchange, ExchangeChain
from pointproc.fit.bayes.priors import Priors
from pointproc.fit.likelihood import estimator as likelihood
from pointproc.fit.monte_carlo.chains import FitChains
from pointproc.fit.observation import Observation
from pointproc.fit.results import wording
from pointproc.fit.results.gibbs_fit import GibbsFit
from pointproc.fit.trends.preparing import prepared
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats
from pointproc.models.model import Model

_INNER_TIMES = 10  # autocorrelation times in a chain that stands in for an exact draw


class Posterior(Run):
    """A run of parameters. `approximation` says how it falls short of exact, or is None."""

    @property
    def approximation(self) -> str | None:
        """How the exchange algorithm was approximated."""
        return self.settings["approximation"]

    def __repr__(self) -> str:
        how = (
            f"Approximate: {self.approximation}."
            if self.approximation
            else "Every auxiliary pattern was exact."
        )
        return f"{super().__repr__()}\n{wording.paragraph(how)}"


def _guess(fit: GibbsFit, priors: Priors) -> tuple[list[tuple[Floats, Floats]], Floats]:
    """Return each parameter's rough posterior, and a factor of their joint covariance."""
    margins, spreads, (errors, covariance) = [], [], fit._unchecked
    for k, name in enumerate(priors.names):
        centre, se = fit.estimate[name], errors[name]
        low, high = fit._estimates.intervals[fit._observation.unknown[k]](0.95)[:2]
        if priors.logged[k] and centre:
            centre, se = math.log(centre), min(se / centre, 3.0)
            if math.isnan(se):  # on the edge of its range
                se = (centre - math.log(low)) / 2
        elif priors.logged[k]:
            centre, se = math.log(min(high, 3.0) / 3) - 2, 1.3
        else:
            link = priors.links[k]
            centre, se = link.natural(centre), se / float(link.slope(link.natural(centre)))
            if math.isnan(se):
                se = float(np.ptp([link.natural(end) for end in (low, high)])) / 2
        nodes, weights = priors.rough_posterior(k, centre, se)
        margins.append((nodes, weights))
        spreads.append((math.sqrt(weights @ (nodes - weights @ nodes) ** 2) or se / 50, se))
    size = len(margins)
    scale = np.sqrt(np.diag(covariance))[:size]
    kept = np.array([min(spread / se, 1.0) for spread, se in spreads])  # a tight prior decorrelates
    correlation = np.nan_to_num(covariance[:size, :size] / np.outer(scale, scale)) * np.outer(
        kept, kept
    )
    np.fill_diagonal(correlation, 1 + 1e-9)
    return margins, np.array(spreads)[:, :1] * np.linalg.cholesky(correlation)


def posterior(
    pattern: Pattern,
    model: Model,
    prior: Any = None,
    fixed_n: bool = True,
    draws: int = 1000,
    chains: int = 4,
    rng: Seed = None,
    *,
    ties: str = "exclude",
    burn_in: int | None = None,
    thin: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Posterior:
    """Draw from the posterior of a model's parameters, by the exchange algorithm.

    Each step needs a pattern from the proposed parameters (Murray, Ghahramani and MacKay 2006).
    It is exact where that is affordable, which needs a random number of points. Otherwise it
    comes from a chain of ten autocorrelation times, and ``run.approximation`` says so.

    Parameters
    ----------
    pattern : Pattern
    model : Model
        The parameters that it leaves out are drawn.
    prior : SciPy distribution, or mapping from parameter to one, optional
        A single distribution is for c. By default c is uniform on 0 to 1, or log-normal(0, 1)
        where it may exceed 1; log beta, a trend's coefficients and parameters such as sigma are
        flat. A prior is cut off at the edge of the valid range.
    fixed_n, ties
        As in `mle`.
    draws, chains, burn_in, thin : int
        As in `mcmc.metropolis`, counting steps of the parameters.
    rng : int, SeedSequence or Generator, optional
    workers, progress, checkpoint, executor : optional
        As in `mle`.

    Returns
    -------
    Run
        ``run["c"]`` has axes (chain, draw).

    Examples
    --------
    >>> import pointproc as pp
    >>> run = pp.fit.posterior(pp.datasets.swedish_pines(), pp.Strauss(R=0.7), draws=400, rng=1)
    >>> bool(0.2 < run.mean("c") < 0.3)
    True
    """
    schedule = Schedule.checked(draws, burn_in, thin, chains)
    observation = Observation(pattern, prepared(model, pattern), fixed_n, ties)
    if observation.core is not None:
        raise ValueError(
            f"give {observation.core[0]} a value: the posterior does not cover a hard core"
        )
    names = dict.fromkeys(map(observation.name, observation.unknown), 1.0)
    if joint := sorted(observation.process.given.reported(names).keys() - names):
        raise ValueError(
            f"the posterior does not cover {' and '.join(joint)} together: give one a value"
        )
    priors, unknown = Priors(observation, prior), observation.unknown

    def identity() -> dict[str, Any]:
        own = {"call": "posterior", "prior": priors.describe(), **dataclasses.asdict(schedule)}
        return {**own, **observation.identity()}

    def named(rows: Floats) -> dict[str, Floats]:
        return {name: priors.links[k].value(rows[:, :, k]) for k, name in enumerate(priors.names)}

    with Runner(rng, RunOptions(workers, progress, checkpoint, executor), identity) as runner:
        stream = runner.stream
        margins, factor = _guess(
            likelihood.solve(runner, observation, stream.child(0), 0.1, False), priors
        )
        theta = observation.process.theta.copy()
        theta[unknown] = centre = np.array([weights @ nodes for nodes, weights in margins])
        pilot = FitChains(runner, observation, stream.child(1))
        trial = pilot.move_near(theta)
        inner = math.ceil(_INNER_TIMES * max(trial.time, pilot.process.sweep))
        exchange = Exchange(
            observation.process.portable(),
            (observation.points, observation.types),
            observation.observed,
            unknown,
            priors,
            factor * 2 / math.sqrt(len(unknown)),
            inner,
        )
        running = []
        for index in range(schedule.chains):
            generator = stream.child(2, index).generator()
            proposals = (
                centre + 1.5 * 0.8**k * factor @ generator.normal(size=len(centre))
                for k in range(99)
            )
            start = next(
                (proposal for proposal in proposals if priors(proposal) > -math.inf), centre
            )
            running.append(ExchangeChain(exchange, start, stream.child(3, index)))
        sweep = 3 * len(unknown)
        plan = dataclasses.replace(schedule, thin=schedule.thin or sweep)
        sampled = burn_and_draw(runner, running, plan, sweep, 1000 * sweep, named)
        rows = sampled.drawn.draws
        # The chains that stand in for exact draws must also mix far out in the posterior.
        theta[unknown] = rows.reshape(-1, rows.shape[2])[np.argmax(rows[:, :, -3]), :-2]
        inexact = int(rows[:, -1, -2].sum())
        problems = [trial.problem] if trial.problem and inexact else []
        if inexact and observation.process.at(theta).attracts:
            pilot.move_to(theta)
            problems += pilot.problems(pilot.worth(400))
    approximation = (
        f"{inexact:,} of the auxiliary patterns came from {inner:,} updates of a chain started at "
        f"the data, about {_INNER_TIMES} autocorrelation times or more, in place of an exact draw"
    )
    settings = {
        "method": "exchange",
        "model": repr(model),
        "fixed_n": observation.fixed_n,
        "prior": priors.describe(),
        "approximation": approximation if inexact else None,
        **dataclasses.asdict(schedule),
        "burn_in": sampled.burn_in,
        "thin": sampled.thin,
        **provenance(stream),
    }
    run = Posterior(named(rows), settings, problems + sampled.problems, sampled.acceptance_rate)
    run._warn_if_unconverged("Take more draws, or thin more")
    return run
