"""Turning uniforms into draws from other distributions."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcmc import checks
from mcmc.errors import SamplingError
from mcmc.toolbox.generator import Size, shape_of
from mcmc.toolbox.sources import Floats, Function, Rng, Sampler, as_source, call, evaluate, uniforms
from mcmc.workers import check_stop

_PATIENCE = 10**6  # proposals in a row that may all fail
_BATCH = 2**16
_ROUNDING = 1 + 1e-9  # a bound may touch the density


class Accepted(NamedTuple):
    """The draws from `rejection`, and what they cost."""

    draws: NDArray[Any]
    acceptance_rate: float
    standard_error: float  # of the acceptance rate
    proposals: int
    evaluations: int  # of the density


def _gather(attempt: Callable[[int], NDArray[Any]], n: int, patience: int) -> NDArray[Any]:
    """Return the first n draws from `attempt`, which keeps some of a number of proposals."""
    kept, found, tried, failed = [], 0, 0, 0
    while found < n:
        check_stop()
        count = min(math.ceil((n - found) * (tried + 1) / (found + 1)), _BATCH, patience - failed)
        kept.append(attempt(count))
        found, tried = found + len(kept[-1]), tried + count
        failed = 0 if len(kept[-1]) else failed + count
        if failed >= patience:
            raise SamplingError(
                f"{failed} proposals in a row were rejected, with {found} of {n} draws made: "
                f"the proposal misses the target, the bound is too loose or the generator is stuck"
            )
    return np.concatenate(kept)[:n] if kept else np.empty(0)


def inversion(quantile: Function, size: Size, rng: Rng = None) -> NDArray[Any]:
    """Draw ``X = Q(U)``, where ``Q`` is the inverse of the distribution function.

    Parameters
    ----------
    quantile : callable
        ``Q``, for an array of numbers strictly between 0 and 1: a SciPy ``ppf``, say.
    size : int or tuple of int
    rng : StudyGenerator, Generator, SeedSequence or int, optional

    Examples
    --------
    >>> from mcmc.toolbox import LCG
    >>> inversion(np.sqrt, 1, LCG(5, 1, 16, seed=0)).tolist()  # the density 2x
    [0.25]
    """
    u = uniforms(rng, size)
    return evaluate("quantile", quantile, u.reshape(-1)).reshape(u.shape)


def table_search(probabilities: ArrayLike, size: Size, rng: Rng = None) -> NDArray[np.intp]:
    """Draw the least index ``k`` with ``U < p[0] + ... + p[k]``, by binary search.

    Parameters
    ----------
    probabilities : array_like
        ``p``, or numbers in proportion to it.
    size : int or tuple of int
    rng : StudyGenerator, Generator, SeedSequence or int, optional

    Examples
    --------
    >>> from mcmc.toolbox import LCG
    >>> table_search([0.2, 0.5, 0.3], 3, LCG(5, 1, 16, seed=0)).tolist()
    [0, 1, 2]
    """
    p = np.asarray(probabilities, float)
    if p.ndim != 1 or not np.isfinite(p).all() or (p < 0).any() or not p.any():
        raise ValueError("probabilities must be a list of finite numbers, none negative, not all 0")
    table = np.cumsum(p / p.max())
    return np.searchsorted(table / table[-1], uniforms(rng, size), side="right")


def box_muller(size: Size, rng: Rng = None) -> Floats:
    """Draw standard normals in pairs, ``sqrt(-2 log U) (cos 2 pi V, sin 2 pi V)``.

    Parameters
    ----------
    size : int or tuple of int
    rng : StudyGenerator, Generator, SeedSequence or int, optional

    References
    ----------
    Box and Muller (1958), Annals of Mathematical Statistics 29, 610–611.

    Examples
    --------
    >>> round(float(box_muller(100_000, rng=1).std()), 1)
    1.0
    """
    shape = shape_of(size)
    n = math.prod(shape)
    u, v = uniforms(rng, (-(-n // 2), 2)).T
    pairs = np.sqrt(-2 * np.log(u)) * np.array([np.cos(2 * np.pi * v), np.sin(2 * np.pi * v)])
    return pairs.T.reshape(-1)[:n].reshape(shape)


def polar(size: Size, rng: Rng = None) -> Floats:
    """Draw standard normals in pairs, ``V sqrt(-2 log S / S)``.

    ``V`` is uniform in the unit disc, by rejection from the square, and ``S = |V|**2``.

    Parameters
    ----------
    size : int or tuple of int
    rng : StudyGenerator, Generator, SeedSequence or int, optional

    References
    ----------
    Marsaglia and Bray (1964), SIAM Review 6, 260–264.

    Examples
    --------
    >>> round(float(polar(100_000, rng=1).std()), 1)
    1.0
    """
    shape, source = shape_of(size), as_source(rng)
    n = math.prod(shape)

    def attempt(count: int) -> Floats:
        v = 2 * uniforms(source, (count, 2)) - 1
        s = (v**2).sum(axis=1)
        inside = (s > 0) & (s < 1)
        return v[inside] * np.sqrt(-2 * np.log(s[inside]) / s[inside])[:, None]

    return _gather(attempt, -(-n // 2), _PATIENCE).reshape(-1)[:n].reshape(shape)


def normal_tail(lower: float, size: Size, rng: Rng = None) -> Floats:
    """Draw a standard normal given that it exceeds `lower`, however far out that is.

    For a bound ``a >= 0``, ``X = a + E / r`` with ``E`` exponential and
    ``r = (a + sqrt(a**2 + 4)) / 2`` is accepted with probability ``exp(-(X - r)**2 / 2)``, at
    least three times in four. For a negative bound the method is inversion.

    Parameters
    ----------
    lower : float
    size : int or tuple of int
    rng : StudyGenerator, Generator, SeedSequence or int, optional

    References
    ----------
    Robert (1995), Statistics and Computing 5, 121–125.

    Examples
    --------
    >>> round(float(normal_tail(10, 10_000, rng=1).mean()), 1)
    10.1
    """
    a, shape, source = checks.real("lower", lower), shape_of(size), as_source(rng)
    if a < 0:
        from scipy.special import ndtr, ndtri

        return np.maximum(-ndtri(uniforms(source, shape) * ndtr(-a)), a)
    rate = a / 2 + math.hypot(a / 2, 1)

    def attempt(count: int) -> Floats:
        e, f = -np.log(uniforms(source, (count, 2))).T
        return a + e[((e - 1) / rate) ** 2 <= 2 * f] / rate  # X - r = (E - 1) / r

    return _gather(attempt, math.prod(shape), _PATIENCE).reshape(shape)


def _require_below(points: NDArray[Any], low: Floats, high: Floats, names: tuple[str, str]) -> None:
    for i in np.flatnonzero(low > high * _ROUNDING)[:1]:
        raise SamplingError(
            f"the bound is violated at {points[i]}: the {names[0]} is {low[i]:.10g} and the "
            f"{names[1]} only {high[i]:.10g}, so the draws would have the wrong distribution"
        )


def rejection(
    density: Function,
    propose: Sampler,
    envelope: Function,
    size: int,
    rng: Rng = None,
    *,
    squeeze: Function | None = None,
    patience: int = _PATIENCE,
) -> Accepted:
    """Draw from a density ``f`` by accepting a proposal ``Y`` when ``U M g(Y) <= f(Y)``.

    Parameters
    ----------
    density : callable
        ``f`` at an array of points. It need not integrate to 1.
    propose : callable
        ``propose(rng, n)`` returns ``n`` points from ``g``, along the first axis.
    envelope : callable
        ``M g``, which is nowhere below ``f``.
    size : int
    rng : StudyGenerator, Generator, SeedSequence or int, optional
    squeeze : callable, optional
        A cheap function nowhere above ``f``. Below it, ``f`` is not evaluated.
    patience : int
        Give up when this many proposals in a row are rejected.

    Returns
    -------
    named tuple
        ``draws``, the ``acceptance_rate`` and its ``standard_error``, and the numbers of
        ``proposals`` and of ``evaluations`` of the density.

    Raises
    ------
    SamplingError
        If ``squeeze <= density <= envelope`` fails where they are evaluated, or patience ends.

    References
    ----------
    Devroye (1986), Non-Uniform Random Variate Generation, chapter II.

    Examples
    --------
    >>> found = rejection(lambda x: x, lambda rng, n: rng.random(n), np.ones_like, 10_000, rng=1)
    >>> round(found.acceptance_rate, 1)
    0.5
    """
    (n,), source = shape_of(checks.whole("size", size, 1)), as_source(rng)
    proposals = evaluations = accepted = 0

    def attempt(count: int) -> NDArray[Any]:
        nonlocal proposals, evaluations, accepted
        y = call("propose", propose, count, source, count)
        top = evaluate("envelope", envelope, y)
        if (top < 0).any():
            raise SamplingError(f"envelope is negative at {y[top < 0][0]}")
        floor = np.zeros(count) if squeeze is None else evaluate("squeeze", squeeze, y)
        _require_below(y, floor, top, ("squeeze", "envelope"))
        height = uniforms(source, count) * top
        keep = height < floor
        if (rest := np.flatnonzero(~keep)).size:
            f = evaluate("density", density, y[rest])
            if (f < 0).any():
                raise SamplingError(f"density is negative at {y[rest][f < 0][0]}: is it a log?")
            _require_below(y[rest], f, top[rest], ("density", "envelope"))
            _require_below(y[rest], floor[rest], f, ("squeeze", "density"))
            keep[rest] = height[rest] < f
        proposals += count
        evaluations += rest.size
        accepted += int(keep.sum())
        return y[keep]

    draws = _gather(attempt, n, checks.whole("patience", patience, 1))
    rate = accepted / proposals
    return Accepted(draws, rate, math.sqrt(rate * (1 - rate) / proposals), proposals, evaluations)
