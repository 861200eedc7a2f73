"""`posterior`: Bayesian inference for a model's parameters."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.blas import one_thread
from mcmc.burn_in import Schedule
from mcmc.checkpoint import stored_header
from mcmc.errors import SamplingError
from mcmc.files import PathLike
from mcmc.rng import Seed
from mcmc.run import provenance
from mcmc.runner import Runner, RunOptions
from pointproc.fit.bayes.draws import Drawn
from pointproc.fit.bayes.exchange import by_exchange, planned
from pointproc.fit.bayes.priors import Priors, check_prior
from pointproc.fit.bayes.result import Posterior
from pointproc.fit.bayes.reweighting import MOST_PARAMETERS, by_reweighting
from pointproc.fit.bayes.space import Space
from pointproc.fit.data import Data
from pointproc.fit.estimators import cox, likelihood
from pointproc.fit.estimators.starts import start_for
from pointproc.fit.estimators.trends import prepared
from pointproc.fit.objectives.hidden.space import quantiles_of
from pointproc.fit.objectives.likelihood.chains import chains_for
from pointproc.fit.refusals import SUBJECTS_DIFFER
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns
from pointproc.models.cox.model import CoxModel
from pointproc.models.model import Model


def _check_covered(data: Data, count: int, method: str) -> None:
    """Refuse so many parameters, or such ones, as the method cannot draw."""
    for name in data.cores:
        raise ValueError(f"give {name} a value: the posterior does not cover a hard core")
    names = dict.fromkeys(map(data.terms.name, data.unknown), 1.0)
    if joint := sorted(data.model.reported(names).keys() - names):
        raise ValueError(
            f"the posterior does not cover {' and '.join(joint)} together: give one a value"
        )
    if method == "reweighting" and count > MOST_PARAMETERS:
        raise ValueError(
            f'method="reweighting" covers up to {MOST_PARAMETERS} parameters, and this model '
            f'leaves out {count}: use "exchange"'
        )
    if any(one.expands for one in data.observations) and (
        method == "exchange" or count > MOST_PARAMETERS
    ):
        raise ValueError(
            f'with correction="expand" the likelihood is a ratio of two unknown constants, which '
            f"the exchange algorithm cannot cancel, and reweighting covers up to "
            f'{MOST_PARAMETERS} parameters: use correction="border"'
        )


def _drawn(runner: Runner, space: Space, priors: Priors, method: str, schedule: Schedule) -> Drawn:
    data, stream = space.data, runner.stream
    solution = likelihood.solve(runner, data, stream.child(0), 0.1, intervals=False)
    if solution.errors.to_mean is not None:
        raise ValueError(SUBJECTS_DIFFER)
    guess = priors.rough_posterior(space.likelihood(solution))
    pilots = chains_for(runner, data, stream.child(1))
    exchange, must_reweight = planned(pilots, space, priors, guess), method == "reweighting"
    must_reweight |= any(one.expands for one in data.observations)
    few = method == "auto" and len(space.names) <= MOST_PARAMETERS
    if must_reweight or (few and not exchange.is_exact_near(guess)):
        if drawn := by_reweighting(pilots, space, priors, guess, schedule, stream.child(4)):
            return drawn
        if must_reweight:
            raise SamplingError(
                "the likelihood could not be simulated throughout the posterior: use "
                'method="exchange", or a prior that keeps away from extreme values'
            )
        for pilot, theta in zip(pilots, space.theta(guess.centre), strict=True):
            pilot.move_to(theta)
    return by_exchange(exchange, pilots, priors, guess, schedule, stream)


def _values(data: Data, draws: dict[str, Any]) -> dict[str, float]:
    """Return what the model takes of the posterior means."""
    shared = data.terms.unknown(data.terms.trend, data.terms.interaction)
    values = data.terms.values(np.zeros(len(data.terms)), shared)
    whole = data.present.all() and not data.fixed_locations
    return values | {k: float(own.mean()) for k, own in draws.items() if whole or k in values}


def _of_cox(
    data: Data, model: CoxModel, prior: Any, schedule: Schedule, rng: Seed, options: RunOptions
) -> Posterior:
    if not isinstance(priors := {} if prior is None else prior, Mapping):
        raise TypeError(f"give the priors by name, as in prior={{{model._unknown()[0]!r}: ...}}")
    for name, one in priors.items():
        check_prior(name, one)

    def identity() -> dict[str, Any]:
        own = {
            name: quantiles_of(one, [0.25, 0.5, 0.75]).round(12).tolist()
            for name, one in priors.items()
        }
        return {
            "call": "posterior",
            "prior": own,
            **dataclasses.asdict(schedule),
            **cox.identity_of(data, model),
        }

    def work() -> Posterior:
        draws, values, settings, problems, rate = cox.drawn(runner, data, model, priors, schedule)
        settings.update(model=repr(model), draws=schedule.draws, approximation=None)
        settings.update(likelihood_mc_error=dict.fromkeys(draws, 0.0))
        return Posterior(draws, settings, problems, rate, data, model, values)

    with Runner(rng, options, identity, solver=True) as runner:
        run = runner.finished(
            work, Posterior._packed, functools.partial(Posterior._unpacked, data, model)
        )
    run._warn_if_unconverged("Take more draws, or thin more")
    return run


def posterior(
    pattern: Pattern | Patterns,
    model: Model | CoxModel,
    prior: Any = None,
    fixed_n: bool = True,
    draws: int = 1000,
    chains: int = 4,
    rng: Seed = None,
    *,
    method: str = "auto",
    ties: str = "exclude",
    correction: str | None = None,
    fixed_locations: bool = False,
    subject: Any = None,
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
    pattern : Pattern or Patterns
        Several share the interaction and the trend. If their subjects clearly differ, that is an
        error.
    model : Model
        The parameters that it leaves out are drawn.
    prior : SciPy distribution, or mapping from parameter to one, optional
        A single distribution is for c. By default c is uniform on 0 to 1, or log-normal(0, 1)
        where it may exceed 1; log beta, a trend's coefficients and parameters such as sigma are
        flat. A prior is cut off at the edge of the valid range. A cluster or Cox process takes a
        mapping. Its defaults are wide log-normal distributions, which ``run.settings["prior"]``
        states.
    fixed_n, ties, fixed_locations, subject
        As in `mle`.
    correction : {"none", "border", "expand"}, optional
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
    Posterior
        ``run["c"]`` has axes (chain, draw). As a fit does, it has ``estimate``, ``se``,
        ``interval()``, ``model``, ``summary()`` and ``to_dict()``.

    Examples
    --------
    >>> import pointproc as pp
    >>> run = pp.fit.posterior(pp.datasets.swedish_pines(), pp.Strauss(R=0.7), draws=400, rng=1)
    >>> bool(0.2 < run.mean("c") < 0.3)
    True
    """
    checks.one_of("method", method, ("auto", "reweighting", "exchange"))
    schedule = Schedule.checked(draws, burn_in, thin, chains)
    options = RunOptions(workers, progress, checkpoint, executor)
    if isinstance(model, CoxModel):
        others = {
            "correction": correction,
            "fixed_locations": fixed_locations,
            "method": method != "auto",
        }
        return _of_cox(
            *cox.checked(pattern, model, subject, **others), prior, schedule, rng, options
        )
    ready = prepared(model, pattern)
    if correction is None:
        correction = likelihood.default_correction(
            pattern, ready, fixed_n, fixed_locations, checkpoint
        )
        resumed = checkpoint is not None and stored_header(checkpoint)
        correction = "border" if correction == "expand" and not resumed else correction
    checks.one_of("correction", correction, likelihood.CORRECTIONS)
    given: dict[str, Any] = {
        "fixed_n": fixed_n,
        "fixed_locations": fixed_locations,
        "subject": subject,
    }
    data = Data(pattern, ready, ties=ties, correction=correction, **given)
    data.check_rounding()
    data.check_estimable(simulated=True)
    space = Space(data, start_for(data))
    _check_covered(data, len(space.names), method)
    priors = Priors(space, prior)

    def identity() -> dict[str, Any]:
        own = {"call": "posterior", "prior": priors.describe(), **dataclasses.asdict(schedule)}
        return {**own, "method": None if method == "auto" else method, **data.identity()}

    def work() -> Posterior:
        drawn = _drawn(runner, space, priors, method, schedule)
        settings = {
            "method": drawn.method,
            "model": repr(model),
            "fixed_n": data.fixed_n,
            "correction": correction,
            "prior": priors.describe(),
            "approximation": drawn.approximation,
            "likelihood_mc_error": dict(zip(priors.names, drawn.errors.tolist(), strict=True)),
            **dataclasses.asdict(schedule),
            "burn_in": drawn.burn_in,
            "thin": drawn.thin,
            **provenance(runner.stream),
        }
        named, rate = priors.named(drawn.rows), drawn.acceptance_rate
        return Posterior(
            named, settings, drawn.problems, rate, data, data.model, _values(data, named)
        )

    with one_thread(), Runner(rng, options, identity, solver=True) as runner:
        unpacked = functools.partial(Posterior._unpacked, data, data.model)
        run = runner.finished(work, Posterior._packed, unpacked)
    run._warn_if_unconverged("Take more draws, or thin more")
    return run
