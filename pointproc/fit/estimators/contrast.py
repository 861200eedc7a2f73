"""`minimum_contrast`: the fit of a cluster or Cox process."""

import dataclasses
import functools
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.blas import one_thread
from mcmc.errors import ConvergenceWarning, warn
from mcmc.files import PathLike
from mcmc.rng import Seed, Stream
from mcmc.run import provenance
from mcmc.runner import Runner, RunOptions
from pointproc.fit.data import Data
from pointproc.fit.estimators.cox import data_for
from pointproc.fit.estimators.trends import prepared
from pointproc.fit.objectives.contrast.two_step import Matched, TwoStep
from pointproc.fit.results import packing
from pointproc.fit.results.fit import Fit
from pointproc.fit.uncertainty.bootstrap import Bootstrap
from pointproc.fit.uncertainty.record import Covariance, Lazy, Uncertainty
from pointproc.fit.uncertainty.spread import quantile
from pointproc.geometry.identity import pattern_identity, window_identity
from pointproc.geometry.pattern import Pattern, check_observed
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.models.cox.model import CoxModel
from pointproc.summaries import nulls

_LEAST_SIMULATIONS = 39
_DOUBTFUL = 0.05  # of the simulations


def _covariance(fit: Fit, found: Bootstrap) -> Covariance:
    """Return the bootstrap's, with each slope's error as wide as its studentised interval."""
    terms = np.array([*(fit._positions.get(name, -1) for name in fit.estimate), 0])
    terms[:-1][terms[:-1] == 0] = -1  # the constant is last
    rows = np.eye(len(terms))[:-1]
    covariance = Covariance(terms, found.covariance, np.full(len(terms), np.inf), rows)
    factors = [1.0]
    for name, se, j in zip(fit.estimate, found.se, terms, strict=False):
        if j > 0:
            factors.append(np.ptp(found.intervals[name](0.95)[:2]) / (2 * quantile(0.95) * se))
    return covariance.widened(dict.fromkeys(terms[terms >= 0].tolist(), max(factors)))


def _resampled(runner: Runner, fit: Fit, matched: Matched) -> Uncertainty:
    count, names = fit.settings["simulations"], list(fit.estimate)
    if matched.match.edge or not count:
        return Uncertainty.unknown(names)
    assert fit._two_step is not None
    process = fit._process_for(fit._data.first)
    replica = nulls.Replica(fit._data.first, process, process)  # type: ignore[arg-type]
    found = Bootstrap(runner, fit._two_step, matched, replica, count)
    failed = f"{found.failed} of {found.count} simulations from the fit could not be fitted"
    if not found.intervals:
        warn(words := f"the fit has no intervals, as {failed}", ConvergenceWarning)
        return Uncertainty.unknown(names, [words])
    notes = [f"{failed}, and are left out"] if found.failed else []
    if found.improper > _DOUBTFUL * found.count:
        notes.append(
            f"{found.improper} of {found.count} simulations from the fit give no proper estimate "
            f"of the clustering, so the data say little about it. Test for it with envelope()"
        )
    se, errors = (
        dict(zip(names, one.tolist(), strict=True)) for one in (found.se, found.se_errors)
    )
    covariance = _covariance(fit, found)
    return Uncertainty(
        se, errors, dict(found.intervals), covariance, notes, simulations=found.count
    )


def _resampled_later(fit: Fit, matched: Matched, options: RunOptions) -> Uncertainty:
    with Runner(fit._stream, options) as runner:
        return _resampled(runner, fit, matched)


def _fitted(
    estimator: TwoStep, pattern: Pattern, count: int, stream: Stream
) -> tuple[Fit, Matched]:
    """Return a fit that has no errors yet."""
    matched, model = estimator(pattern), estimator.model
    estimate, theta = estimator.values(matched), np.append(matched.theta, 0.0)[None]  # 0 for t
    settings = {"method": "minimum contrast", **estimator.settings, "fixed_n": False}
    settings.update(correction=estimator.correction, simulations=count, **provenance(stream))
    return Fit(
        model=model.with_parameters(values := estimator.values(matched, False)),
        estimate=estimate,
        mc_error=dict.fromkeys(estimate, 0.0),
        settings=settings,
        problems=(matched.match.edge,) if matched.match.edge else (),
        contrast=matched.match.contrast,
        _source=Lazy(functools.partial(data_for, pattern, model)),
        _given=model,
        _values=values,
        _theta=theta,
        _peak=theta,
        _free=len(estimate),
        _uncertainty=Lazy.known(Uncertainty.unknown(list(estimate))),
        _stream=stream,
        _refit=functools.partial(_again, estimator.for_simulations()),
        _two_step=estimator,
    ), matched


def _again(estimator: TwoStep, runner: Runner, pattern: Pattern, stream: Stream) -> Fit:
    """Repeat a fit on other data. An estimate on an edge can be tested like any other."""
    return dataclasses.replace(_fitted(estimator, pattern, 0, stream)[0], problems=())


def estimator_fields(data: Data, model: CoxModel, settings: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a fit that a file does not hold."""
    how = (settings[key] for key in ("r_min", "r_max", "power", "correction"))
    estimator = TwoStep(data.first, model, *how)
    return {
        "_two_step": estimator,
        "_refit": functools.partial(_again, estimator.for_simulations()),
    }


def minimum_contrast(
    pattern: Pattern | Patterns,
    model: Any,
    rng: Seed = None,
    *,
    r_min: float = 0.0,
    r_max: float | None = None,
    power: float = 0.25,
    correction: str | None = None,
    simulations: int = 199,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Fit:
    """Fit a cluster or Cox process by matching its K function to that of the data.

    The contrast is the integral of (estimated K^power - K^power)² from `r_min` to `r_max`
    (Diggle and Gratton 1984). Any trend is fitted first, as for independent points, and K is then
    the inhomogeneous one (Waagepetersen 2007). The defaults are those of spatstat's ``kppm``.

    Parameters
    ----------
    pattern : Pattern
        Duplicates that rounding does not explain count once.
    model : Thomas, MaternCluster or LogGaussianCox
        The parameters that it leaves out are estimated.
    rng : int, SeedSequence or Generator, optional
        For the bootstrap. The estimates themselves have no Monte Carlo error.
    r_min, r_max : float, optional
        By default from 0 to a quarter of the window's width, or to 1,000 neighbours if that is
        less. Raise `r_min` above any hard core, and keep `r_max` to a few times the scale.
    power : float
    correction : str, optional
        As in `k_function`.
    simulations : int
        Of the parametric bootstrap, which gives the standard errors and intervals when they are
        first asked for. 0 leaves it out. Up to eight times as many are drawn, while Monte Carlo
        error leaves open whether a coefficient's 95% interval holds 0.
    workers, progress, checkpoint, executor : optional
        As in `mle`. With either of the last two, the bootstrap runs at once.

    Returns
    -------
    Fit
        It has not converged if the data show no clustering that the model can describe.

    Examples
    --------
    >>> import pointproc as pp
    >>> truth = pp.Thomas(parents=100, scale=0.01, mean_size=8)
    >>> pattern = pp.simulate(truth, pp.Box((0, 1), (0, 1)), rng=1)
    >>> fit = pp.fit.minimum_contrast(pattern, pp.Thomas(), rng=1)
    >>> round(fit.estimate["scale"], 2)
    0.01
    """
    model = model() if isinstance(model, type) and issubclass(model, CoxModel) else model
    if not isinstance(model, CoxModel):
        raise TypeError(
            f"minimum_contrast fits Thomas(), MaternCluster() or LogGaussianCox(), not "
            f"{getattr(model, '__name__', type(model).__name__)}. For a Gibbs model, use mle()"
        )
    if 0 < (count := checks.whole("simulations", simulations)) < _LEAST_SIMULATIONS:
        raise ValueError(f"a 95% interval needs at least {_LEAST_SIMULATIONS} simulations")
    if len(patterns := as_patterns(pattern)) > 1:
        raise ValueError("minimum contrast matches the K function of one pattern: use mle()")
    pattern = check_observed(next(iter(patterns.values())))._distinct
    model = prepared(model, pattern)
    estimator = TwoStep(pattern, model, r_min, r_max, power, correction)
    options = RunOptions(workers, progress, checkpoint, executor)

    def identity() -> dict[str, Any]:
        own = {"call": "minimum_contrast", "model": repr(model), "simulations": count}
        data = {"data": pattern_identity(pattern), "window": window_identity(pattern.window)}
        return {**own, **data, **estimator.settings, "correction": correction}

    with one_thread(), Runner(rng, options, identity, solver=True) as runner:
        fit, matched = _fitted(estimator, pattern, count, runner.stream)
        if checkpoint is None and executor is None:
            later = functools.partial(_resampled_later, fit, matched, RunOptions(workers, progress))
            return dataclasses.replace(fit, _uncertainty=Lazy(later))._emit_warnings()
        return runner.finished(
            lambda: dataclasses.replace(
                fit, _uncertainty=Lazy.known(_resampled(runner, fit, matched))
            ),
            packing.packed,
            lambda arrays: dataclasses.replace(fit, **packing.unpacked(arrays, fit._data, model)),
        )._emit_warnings()
