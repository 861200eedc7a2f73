"""`posterior`: Bayesian inference for a model's parameters."""

import dataclasses
import math
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.burn_in import Schedule
from mcmc.errors import SamplingError
from mcmc.files import PathLike
from mcmc.rng import Seed
from mcmc.run import Run, provenance
from mcmc.runner import Runner, RunOptions
from pointproc.fit.bayes.draws import Guess
from pointproc.fit.bayes.exchange import by_exchange, planned
from pointproc.fit.bayes.priors import Priors
from pointproc.fit.bayes.reweighting import MOST_PARAMETERS, by_reweighting
from pointproc.fit.likelihood import estimator as likelihood
from pointproc.fit.methods import default_correction
from pointproc.fit.monte_carlo.chains import FitChains
from pointproc.fit.observation import Observation, check_rounding
from pointproc.fit.results import wording
from pointproc.fit.results.gibbs_fit import GibbsFit
from pointproc.fit.trends.preparing import prepared
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats
from pointproc.models.model import Model


class Posterior(Run):
    """A run of parameters. `approximation` says how it falls short of exact, or is None."""

    @property
    def approximation(self) -> str | None:
        """What stood in for the exact likelihood."""
        return self.settings["approximation"]

    def _mean_error(self, name: str, draws: Floats) -> float:
        own = super()._mean_error(name, draws)
        return math.hypot(own, self.settings["likelihood_mc_error"][name])

    def summary(self) -> Any:
        """Return ArviZ's table. The errors of the means include that of a simulated likelihood."""
        table = super().summary()
        added = [self.settings["likelihood_mc_error"][name] for name in table.index]
        table["mcse_mean"] = np.hypot(table["mcse_mean"], added)
        return table

    def __repr__(self) -> str:
        how = (
            f"Approximate: {self.approximation}."
            if self.approximation
            else "Every auxiliary pattern was exact."
        )
        if self.settings.get("correction") == "border":
            how += ' The border is held fixed; if nothing lies outside, use correction="none".'
        return f"{super().__repr__()}\n{wording.paragraph(how)}"


def _guess(fit: GibbsFit, priors: Priors) -> Guess:
    """Return the posterior's rough centre and spread."""
    centres, spreads, (errors, covariance) = [], [], fit._unchecked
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
        centres.append(weights @ nodes)
        spreads.append((math.sqrt(weights @ (nodes - weights @ nodes) ** 2) or se / 50, se))
    size = len(centres)
    scale = np.sqrt(np.diag(covariance))[:size]
    kept = np.array([min(spread / se, 1.0) for spread, se in spreads])  # a tight prior decorrelates
    correlation = np.nan_to_num(covariance[:size, :size] / np.outer(scale, scale)) * np.outer(
        kept, kept
    )
    np.fill_diagonal(correlation, 1 + 1e-9)
    return Guess(np.array(centres), np.array(spreads)[:, :1] * np.linalg.cholesky(correlation))


def posterior(
    pattern: Pattern,
    model: Model,
    prior: Any = None,
    fixed_n: bool = True,
    draws: int = 1000,
    chains: int = 4,
    rng: Seed = None,
    *,
    method: str = "auto",
    ties: str = "exclude",
    correction: str | None = None,
    burn_in: int | None = None,
    thin: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Posterior:
    """Draw from the posterior of a model's parameters.

    ``run.approximation`` says how the draws fall short of exact, if they do.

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
    correction : {"none", "border"}, optional
        As in `mle`. If beta is drawn the default is "border", which allows for points outside.
    draws, chains, burn_in, thin : int
        As in `mcmc.metropolis`, counting steps of the parameters.
    rng : int, SeedSequence or Generator, optional
    method : {"auto", "reweighting", "exchange"}
        "reweighting" simulates the likelihood once, at a few values of up to three parameters.
        It is far quicker, and ``run.mc_error`` includes its error. "exchange" draws a pattern at
        each step (Murray, Ghahramani and MacKay 2006): an exact one where that is affordable,
        which needs a random number of points, and else from a chain. "auto" reweights, unless
        that fails or the exchange algorithm can be exact.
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
    checks.one_of("method", method, ("auto", "reweighting", "exchange"))
    schedule = Schedule.checked(draws, burn_in, thin, chains)
    ready = prepared(model, pattern)
    if correction is None:
        correction = default_correction("mle", pattern, ready, fixed_n, False, checkpoint)
        correction = "none" if correction == "none" else "border"
    checks.one_of("correction", correction, ("none", "border"))
    observation = Observation(pattern, ready, fixed_n, ties, correction)
    check_rounding(observation.pattern, ready)
    if observation.core is not None:
        raise ValueError(
            f"give {observation.core[0]} a value: the posterior does not cover a hard core"
        )
    names = dict.fromkeys(map(observation.name, observation.unknown), 1.0)
    if joint := sorted(observation.process.given.reported(names).keys() - names):
        raise ValueError(
            f"the posterior does not cover {' and '.join(joint)} together: give one a value"
        )
    priors = Priors(observation, prior)

    if method == "reweighting" and len(priors.names) > MOST_PARAMETERS:
        raise ValueError(
            f'method="reweighting" covers up to {MOST_PARAMETERS} parameters, and this model '
            f'leaves out {len(priors.names)}: use "exchange"'
        )

    def identity() -> dict[str, Any]:
        own = {"call": "posterior", "prior": priors.describe(), **dataclasses.asdict(schedule)}
        return {**own, "method": None if method == "auto" else method, **observation.identity()}

    with Runner(rng, RunOptions(workers, progress, checkpoint, executor), identity) as runner:
        stream = runner.stream
        guess = _guess(likelihood.solve(runner, observation, stream.child(0), 0.1, False), priors)
        pilot = FitChains(runner, observation, stream.child(1))
        exchange = planned(pilot, observation, priors, guess)
        reweights = method == "reweighting"
        if method == "auto" and runner.revision and len(priors.names) <= MOST_PARAMETERS:
            reweights = not exchange.is_exact_near(guess)
        drawn = None
        if reweights:
            drawn = by_reweighting(pilot, observation, priors, guess, schedule, stream.child(4))
        if drawn is None and method == "reweighting":
            raise SamplingError(
                "the likelihood could not be simulated throughout the posterior: use "
                'method="exchange", or a prior that keeps away from extreme values'
            )
        if drawn is None:
            if reweights:
                pilot.move_to(exchange.at(guess.centre).theta)
            drawn = by_exchange(exchange, pilot, priors, guess, schedule, stream)
    settings = {
        "method": drawn.method,
        "model": repr(model),
        "fixed_n": observation.fixed_n,
        "correction": correction,
        "prior": priors.describe(),
        "approximation": drawn.approximation,
        "likelihood_mc_error": dict(zip(priors.names, drawn.errors.tolist(), strict=True)),
        **dataclasses.asdict(schedule),
        "burn_in": drawn.burn_in,
        "thin": drawn.thin,
        **provenance(stream),
    }
    run = Posterior(priors.named(drawn.rows), settings, drawn.problems, drawn.acceptance_rate)
    run._warn_if_unconverged("Take more draws, or thin more")
    return run
