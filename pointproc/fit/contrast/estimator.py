"""`minimum_contrast`: the fit of a cluster or Cox process."""

from typing import Any

from mcmc import checks
from mcmc.files import PathLike
from mcmc.rng import Seed
from mcmc.runner import Runner, RunOptions
from pointproc.fit.contrast.result import ContrastFit
from pointproc.fit.contrast.two_step import TwoStep
from pointproc.fit.results.fit import Fit
from pointproc.fit.trends.preparing import prepared
from pointproc.geometry.identity import pattern_identity, window_identity
from pointproc.geometry.pattern import Pattern, check_observed
from pointproc.models.cox.model import CoxModel

_LEAST_SIMULATIONS = 39


def minimum_contrast(
    pattern: Pattern,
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
    pattern = check_observed(pattern)._distinct
    model = prepared(model, pattern)
    estimator = TwoStep(pattern, model, r_min, r_max, power, correction)
    options = RunOptions(workers, progress, checkpoint, executor)

    def identity() -> dict[str, Any]:
        own = {"call": "minimum_contrast", "model": repr(model), "simulations": count}
        data = {"data": pattern_identity(pattern), "window": window_identity(pattern.window)}
        return {**own, **data, **estimator.settings, "correction": correction}

    with Runner(rng, options, identity) as runner:
        fit = ContrastFit(estimator, pattern, count, runner.stream, options)._announced()
        if checkpoint is not None or executor is not None:
            fit._bootstrap = fit._resampled(runner)
    return fit
