"""Significance tests: of a hypothesis by simulation, and of a generator."""

import math
from typing import NamedTuple

import numpy as np

from mcmc import checks
from mcmc.errors import SamplingError
from mcmc.toolbox.sources import Rng, Sampler, as_source, call, uniforms


class MonteCarloTest(NamedTuple):
    """The result of `monte_carlo_test`."""

    statistic: float
    pvalue: float
    standard_error: float  # of the p-value


class SerialTest(NamedTuple):
    """The result of `serial_test`."""

    statistic: float
    pvalue: float
    df: int


def monte_carlo_test(
    observed: float,
    simulate: Sampler,
    n: int = 999,
    rng: Rng = None,
    *,
    alternative: str = "greater",
) -> MonteCarloTest:
    """Rank a statistic among ``n`` simulated under the null: ``p = (1 + b) / (1 + n)``.

    Here ``b`` of them are at least as extreme as the one observed, ties included, so the test
    never exceeds its level. The ranking is that of `scipy.stats.monte_carlo_test`.

    Parameters
    ----------
    observed : float
    simulate : callable
        ``simulate(rng, n)`` returns ``n`` values of the statistic under the null hypothesis.
    n : int
    rng : StudyGenerator, Generator, SeedSequence or int, optional
    alternative : {"greater", "less", "two-sided"}
        The two-sided p-value is twice the smaller of the others, and at most 1.

    Returns
    -------
    named tuple
        ``statistic``, ``pvalue`` and the Monte Carlo ``standard_error`` of the p-value.

    References
    ----------
    Hope (1968), Journal of the Royal Statistical Society B 30, 582–598.

    Examples
    --------
    >>> monte_carlo_test(2.0, lambda rng, n: rng.random(n), 99, rng=1).pvalue
    0.01
    """
    from scipy import stats

    observed, n = checks.real("observed", observed), checks.whole("n", n, 1)
    checks.one_of("alternative", alternative, ("greater", "less", "two-sided"))
    null = call("simulate", simulate, n, as_source(rng), n).astype(float)
    if null.ndim != 1:
        raise ValueError(f"simulate must return {n} statistics, not shape {null.shape}")
    if np.isnan(null).any():
        raise SamplingError(f"{np.isnan(null).sum()} of the {n} simulated statistics are NaN")
    found = stats.monte_carlo_test(
        [observed], lambda size: null.reshape(size), np.max, n_resamples=n, alternative=alternative
    )
    p, sides = float(found.pvalue), 2 if alternative == "two-sided" else 1
    return MonteCarloTest(observed, p, math.sqrt(p * (sides - p) / n))


def serial_test(rng: Rng, n: int = 100_000, *, dim: int = 3, bins: int = 16) -> SerialTest:
    """Test that tuples of successive uniforms fill the cube evenly.

    The tuples do not overlap. Their counts in ``bins**dim`` equal cells give Pearson's
    ``sum((O - E)**2 / E)``, which is referred to chi-squared.

    Parameters
    ----------
    rng : StudyGenerator, Generator, SeedSequence or int
    n : int
        The number of tuples: at least five for each cell.
    dim, bins : int
        The length of a tuple, and the number of intervals on each axis.

    Returns
    -------
    named tuple
        ``statistic``, ``pvalue`` and ``df``. A p-value very near 1 is also a failure: the
        counts are too even.

    References
    ----------
    Knuth, The Art of Computer Programming, volume 2, section 3.3.2.

    Examples
    --------
    >>> from mcmc.toolbox import LCG
    >>> serial_test(LCG(65539, 0, 2**31)).pvalue < 1e-100  # RANDU
    True
    """
    from scipy import stats

    n, dim = checks.whole("n", n, 1), checks.whole("dim", dim, 1)
    bins = checks.whole("bins", bins, 2)
    if dim > 62 or n < 5 * bins**dim:
        raise ValueError(f"n must be at least 5 for each of the {bins}**{dim} cells, not {n}")
    cells = (uniforms(rng, (n, dim)) * bins).astype(np.int64) @ bins ** np.arange(dim)
    found = stats.chisquare(np.bincount(cells, minlength=bins**dim))
    return SerialTest(float(found.statistic), float(found.pvalue), bins**dim - 1)
