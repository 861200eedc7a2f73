"""Estimates of ``E f(U)``, for ``U`` uniform on the unit cube, with their standard errors."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mcmc import checks
from mcmc.errors import SamplingError
from mcmc.toolbox.sources import Floats, Function, Rng, call, evaluate, uniforms

_BELOW_ONE = 1 - 2.0**-53


@dataclass(frozen=True)
class Estimate:
    """A Monte Carlo estimate.

    Attributes
    ----------
    estimate, standard_error : float
    variance_reduction : float
        The variance of plain Monte Carlo with as many evaluations, over that of this estimate.
        It comes from the same draws. Below 1, the method did harm.
    reduction_error : float
        A rough standard error of `variance_reduction`, by the delta method.
    n : int
        The number of points at which the function was evaluated.
    effective_sample_size : float or None
        ``sum(w)**2 / sum(w**2)``, for importance sampling.

    Examples
    --------
    >>> print(Estimate(1.71803, 0.00062, 31.2, 0.4, n=20_000))
    1.71803 ± 0.00062 (variance reduction 31.2 ± 0.4)
    """

    estimate: float
    standard_error: float
    variance_reduction: float
    reduction_error: float
    n: int
    effective_sample_size: float | None = None

    def __str__(self) -> str:
        return (
            f"{self.estimate:.6g} ± {self.standard_error:.2g} (variance reduction "
            f"{self.variance_reduction:.3g} ± {self.reduction_error:.2g})"
        )


def summarise(estimate: float, ours: Floats, theirs: Floats, n: int) -> Estimate:
    """Finish an estimate from independent terms.

    The mean of `ours` estimates n times its variance, and that of `theirs` the same for plain
    Monte Carlo.
    """
    variance, usual = float(ours.mean()), max(float(theirs.mean()), 0.0)
    if variance == 0:
        return Estimate(float(estimate), 0.0, math.inf if usual else 1.0, 0.0, n)
    ratio = usual / variance
    error = math.inf
    if ours.size > 1:
        relative = theirs / (usual or 1.0) - ours / variance
        error = ratio * float(relative.std(ddof=1)) / math.sqrt(ours.size)
    return Estimate(float(estimate), math.sqrt(variance / n), ratio, error, n)


def squares(values: Floats) -> Floats:
    """Return terms whose mean is the unbiased estimate of the variance."""
    return (values - values.mean()) ** 2 * (values.size / (values.size - 1))


def _points(rng: Rng, n: int, dim: int | None) -> Floats:
    return uniforms(rng, n if dim is None else (n, checks.whole("dim", dim, 1)))


def plain(function: Function, n: int, rng: Rng = None, *, dim: int | None = None) -> Estimate:
    """Estimate ``E f(U)`` by the mean of ``n`` values, with standard error ``s / sqrt(n)``.

    Parameters
    ----------
    function : callable
        ``f``. It maps uniforms of shape ``(n,)``, or ``(n, dim)``, to ``n`` numbers.
    n : int
        The number of evaluations.
    rng : StudyGenerator, Generator, SeedSequence or int, optional
    dim : int, optional
        The dimension of the cube.

    Examples
    --------
    >>> round(plain(np.exp, 100_000, rng=1).estimate, 1)
    1.7
    """
    n = checks.whole("n", n, 2)
    y = evaluate("function", function, _points(rng, n, dim))
    return summarise(y.mean(), squares(y), squares(y), n)


def antithetic(function: Function, n: int, rng: Rng = None, *, dim: int | None = None) -> Estimate:
    """Estimate ``E f(U)`` by the mean of ``(f(U) + f(1 - U)) / 2`` over ``n / 2`` pairs.

    The variance is divided by ``1 / (1 + rho)``, where ``rho`` is the correlation within a pair.
    That is a gain whenever ``f`` is monotone in each coordinate.

    Parameters
    ----------
    function, n, rng, dim
        As for `plain`; ``n`` is even.

    References
    ----------
    Ripley (1987), Stochastic Simulation, chapter 5.

    Examples
    --------
    >>> round(antithetic(np.exp, 100_000, rng=1).variance_reduction, -1)
    30.0
    """
    n = checks.whole("n", n, 4)
    if n % 2:
        raise ValueError(f"n must be even, because the points come in pairs, not {n}")
    u = _points(rng, n // 2, dim)
    y = evaluate("function", function, np.concatenate([u, np.minimum(1 - u, _BELOW_ONE)]))
    y = y.reshape(2, -1)
    return summarise(y.mean(), 2 * squares(y.mean(axis=0)), squares(y).mean(axis=0), n)


def control_variates(
    function: Function,
    controls: Function,
    means: ArrayLike,
    n: int,
    rng: Rng = None,
    *,
    dim: int | None = None,
) -> Estimate:
    """Estimate ``E f(U)`` by the intercept in the regression of ``f(U)`` on ``c(U) - E c(U)``.

    The variance is divided by about ``1 / (1 - R**2)``. Fitting the slopes to the same draws
    leaves a bias of order ``1 / n``.

    Parameters
    ----------
    function, n, rng, dim
        As for `plain`.
    controls : callable
        ``c``. It maps the same uniforms to shape ``(n,)``, or ``(n, k)`` for ``k`` controls.
    means : float or array_like
        The exact mean of each control.

    References
    ----------
    Ripley (1987), Stochastic Simulation, chapter 5.

    Examples
    --------
    >>> round(control_variates(np.exp, lambda u: u, 0.5, 100_000, rng=1).variance_reduction, -1)
    60.0
    """
    known = np.atleast_1d(np.asarray(means, float))
    if known.ndim != 1 or not known.size or not np.isfinite(known).all():
        raise ValueError(f"means must be a finite number for each control, not {means!r}")
    n = checks.whole("n", n, known.size + 2)
    u = _points(rng, n, dim)
    y = evaluate("function", function, u)
    c = call("controls", controls, n, u).astype(float).reshape(n, -1)
    if c.shape[1] != known.size:
        raise ValueError(f"there are {c.shape[1]} controls but {known.size} means")
    if (bad := ~np.isfinite(c).all(axis=1)).any():
        raise SamplingError(f"controls is {c[bad][0]} at {u[bad][0]}")
    # In common units, so that only controls that are truly redundant lower the rank.
    spread = np.where(np.ptp(c, axis=0) > 0, c.std(axis=0), np.inf)
    x, offset = (c - c.mean(axis=0)) / spread, (c.mean(axis=0) - known) / spread
    inverse = np.linalg.pinv(x, rcond=1e-10)
    slopes, rank = inverse @ (y - y.mean()), round(float(np.sum(inverse.T * x)))
    residuals = y - y.mean() - x @ slopes
    inflation = n / (n - 1 - rank) * (1 + n * np.sum((offset @ inverse) ** 2))
    return summarise(y.mean() - offset @ slopes, residuals**2 * inflation, squares(y), n)


def stratified(
    function: Function, n: int, rng: Rng = None, *, strata: int = 10, dim: int | None = None
) -> Estimate:
    """Estimate ``E f(U)`` from equally many points in each cell of a regular grid.

    The variance of the mean is ``mean(s[h]**2) / n``, where ``s[h]**2`` is the variance within
    cell ``h``: the variation between cells is removed.

    Parameters
    ----------
    function, n, rng, dim
        As for `plain`; ``n`` is a multiple of the number of cells, and at least twice that.
    strata : int
        The number of intervals on each axis, so that there are ``strata**dim`` cells.

    References
    ----------
    Ripley (1987), Stochastic Simulation, chapter 5.

    Examples
    --------
    >>> round(stratified(np.exp, 100_000, rng=1, strata=100).estimate, 3)
    1.718
    """
    n, strata = checks.whole("n", n, 2), checks.whole("strata", strata, 1)
    axes = 1 if dim is None else checks.whole("dim", dim, 1)
    each, over = divmod(n, cells := strata**axes)
    if over or each < 2:
        raise ValueError(
            f"n must be a multiple of the {strata}**{axes} cells with 2 or more in each, not {n}"
        )
    u = _points(rng, n, dim)
    corners = np.arange(n)[:, None] // each // strata ** np.arange(axes) % strata
    points = np.minimum((corners.reshape(u.shape) + u) / strata, _BELOW_ONE)
    y = evaluate("function", function, points).reshape(cells, each)
    within = (y - y.mean(axis=1, keepdims=True)) ** 2 * (each / (each - 1))
    total = (y - y.mean()) ** 2 + within / n
    axis = int(cells > each)  # cells and replicates are both independent: use the more numerous
    return summarise(y.mean(), within.mean(axis=axis), total.mean(axis=axis), n)
