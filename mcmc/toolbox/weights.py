"""Importance sampling and resampling."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc import checks
from mcmc.errors import SamplingError, warn
from mcmc.toolbox.errors import HeavyWeightsWarning
from mcmc.toolbox.estimators import Estimate, squares, summarise
from mcmc.toolbox.generator import shape_of
from mcmc.toolbox.sources import Floats, Function, Rng, Sampler, Source, as_source, call, evaluate
from mcmc.toolbox.variates import table_search


class Resampled(NamedTuple):
    """The draws from `importance_resample`."""

    draws: NDArray[Any]
    effective_sample_size: float


def _weigh(
    log_weight: Function, propose: Sampler, n: int, source: Source
) -> tuple[NDArray[Any], Floats, float]:
    """Return proposals, their weights over the largest, and the log of the largest."""
    shape_of(n)
    points = call("propose", propose, n, source, n)
    logs = evaluate("log_weight", log_weight, points, log=True)
    if (top := float(logs.max())) == -math.inf:
        raise SamplingError(f"all {n} weights are 0: the proposal misses the target")
    return points, np.exp(logs - top), top


def _effective_size(weights: Floats) -> float:
    if not weights.any():
        return 0.0
    weights = weights / weights.max()
    return float(weights.sum() ** 2 / (weights**2).sum())


def _warn_if_heavy(weights: Floats) -> None:
    """Warn if few terms count, or if Hill's estimate of the tail implies infinite variance."""
    logs = np.sort(np.log(weights[weights > 0]))
    k = int(min(logs.size / 5, 3 * math.sqrt(logs.size)))
    tail = float(logs[-k:].mean() - logs[-k - 1]) if k else 0.0
    if (size := _effective_size(weights)) < min(weights.size / 10, 100):
        reason = f"the {weights.size} terms are worth about {size:.3g} equal ones"
    elif k and tail > 0.5 + 1 / math.sqrt(k):  # two standard errors above the limit of 1/2
        reason = f"their tail index is about {tail:.2f}, and above 0.5 the variance is infinite"
    else:
        return
    warn(
        f"the importance weights are heavy: {reason}. The result and its error are unreliable; "
        f"use a proposal nearer to the target, with longer tails",
        HeavyWeightsWarning,
    )


def importance(
    function: Function,
    log_weight: Function,
    propose: Sampler,
    n: int,
    rng: Rng = None,
    *,
    self_normalised: bool = False,
) -> Estimate:
    """Estimate ``E f(X)`` under a density ``p`` from draws from ``q``, weighted by ``w = p / q``.

    The plain estimate is ``mean(w f)``. The self-normalised one is ``sum(w f) / sum(w)``: it
    needs ``w`` only up to a constant, and has a bias of order ``1 / n``.

    Parameters
    ----------
    function : callable
        ``f`` at an array of points. It is called only where the weight is positive.
    log_weight : callable
        ``log p - log q`` at an array of points; minus infinity outside the support of ``p``.
    propose : callable
        ``propose(rng, n)`` returns ``n`` points from ``q``, along the first axis.
    n : int
    rng : StudyGenerator, Generator, SeedSequence or int, optional
    self_normalised : bool

    Returns
    -------
    Estimate
        Its variance reduction is relative to ``n`` draws from ``p``.

    Warns
    -----
    HeavyWeightsWarning
        If a few terms dominate: of ``|w f|`` for the plain form, and of ``w`` for the other.

    References
    ----------
    Owen (2013), Monte Carlo Theory, Methods and Examples, chapter 9.

    Examples
    --------
    The chance that a standard normal exceeds 4, from a normal centred there:

    >>> shifted = lambda rng, n: rng.normal(4, 1, n)
    >>> found = importance(lambda x: x > 4, lambda x: 8 - 4 * x, shifted, 100_000, rng=1)
    >>> f"{found.estimate:.0e}"
    '3e-05'
    """
    n, normalise = checks.whole("n", n, 2), checks.flag("self_normalised", self_normalised)
    points, w, top = _weigh(log_weight, propose, n, as_source(rng))
    y = np.zeros(n)
    y[w > 0] = evaluate("function", function, points[w > 0])
    if normalise:
        w /= w.mean()
        mean = (w * y).mean()
        terms = w * (y - mean)
        ours, theirs = squares(terms), terms * (y - mean)
        # This has mean 0. It tells `summarise` that the mean and the constant are estimates too.
        plugged_in = w - 1 + 2 * terms * (w * terms).mean() / (ours.mean() or 1.0)
        found = summarise(mean, ours, theirs + theirs.mean() * plugged_in, n)
    else:
        if top > 300:
            raise SamplingError(
                f"a weight is exp({top:.4g}): if the densities are known only up to a constant, "
                f"pass self_normalised=True"
            )
        # In units of the largest term, since the square of a tiny probability underflows.
        terms = w * math.exp(top) * y
        unit = float(np.abs(terms).max()) or 1.0
        terms /= unit
        mean = terms.mean()
        found = summarise(mean, squares(terms), terms * (y / unit - 2 * mean) + mean**2, n)
        found = dataclasses.replace(
            found, estimate=found.estimate * unit, standard_error=found.standard_error * unit
        )
    _warn_if_heavy(w if normalise else np.abs(terms))
    return dataclasses.replace(found, effective_sample_size=_effective_size(w))


def importance_resample(
    log_weight: Function,
    propose: Sampler,
    size: int,
    rng: Rng = None,
    *,
    proposals: int | None = None,
) -> Resampled:
    """Draw approximately from ``p``, by resampling draws from ``q`` in proportion to ``p / q``.

    This is sampling–importance–resampling, with replacement. The draws follow ``p`` only in the
    limit of many proposals.

    Parameters
    ----------
    log_weight, propose, rng
        As for `importance`. The weight is needed only up to a constant.
    size : int
    proposals : int, optional
        The number of draws from ``q``; by default 20 times `size`.

    Returns
    -------
    named tuple
        ``draws``, and the ``effective_sample_size`` of the weighted proposals.

    Warns
    -----
    HeavyWeightsWarning
        If a few weights dominate.

    References
    ----------
    Smith and Gelfand (1992), The American Statistician 46, 84–88.

    Examples
    --------
    >>> found = importance_resample(np.log, lambda rng, n: rng.random(n), 10_000, rng=1)
    >>> round(float(found.draws.mean()), 1)  # the density 2x has mean 2/3
    0.7
    """
    size, source = checks.whole("size", size, 1), as_source(rng)
    n = 20 * size if proposals is None else checks.whole("proposals", proposals, 2)
    points, w, _ = _weigh(log_weight, propose, n, source)
    _warn_if_heavy(w)
    return Resampled(points[table_search(w, size, source)], _effective_size(w))
