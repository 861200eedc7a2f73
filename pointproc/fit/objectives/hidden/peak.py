"""The maximum of a likelihood, from draws of the parameters under a weak prior.

Weights take out the prior, and put a normal density in its place, centred on the maximum. That
leaves the maximum where it is, and makes the draws nearly normal. Their mode is then their mean,
less a correction for skewness.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.diagnostics import effective_size, mean_error
from pointproc.fit.maximise import inverse
from pointproc.fit.objectives.hidden.space import Space
from pointproc.geometry.window import Floats

_SKEWED = 3  # parameters; the others are taken as normal, given those
_STEPS = 60
_FLATTEST = 4.0
_MOST_COMPARED, _TRIED, _FEWEST_NEAR = 2000, 100, 10  # draws
_CLEARLY = 1.0  # in the log likelihood
_WIDENINGS, _OF_A_PEAK = 4, 11.3  # the 99% point of chi-square, with three degrees of freedom


class Peak(NamedTuple):
    """Each has an entry for every parameter, known or not."""

    theta: Floats
    errors: Floats  # Monte Carlo errors
    spread: Floats  # standard deviations of the draws


def _squared_distances(rows: Floats, centres: Floats, like: Floats) -> Floats:
    """Return Mahalanobis's, as (centre, row), under the covariance of some other rows."""
    root = np.linalg.cholesky(inverse(np.atleast_2d(np.cov(like.T))))
    rows, centres = rows @ root, centres @ root
    return (centres**2).sum(axis=1)[:, None] - 2 * centres @ rows.T + (rows**2).sum(axis=1)


def _higher_draw(space: Space, kept: Floats, theta: Floats) -> Floats | None:
    """Return any draw at which the likelihood is clearly above that at theta.

    The density of the draws is judged by the distance to their nearest twentieth.
    """
    skewed, kept = np.flatnonzero(space.free)[:_SKEWED], kept[:: len(kept) // _MOST_COMPARED + 1]
    tried, k = np.vstack([theta, kept[:: len(kept) // _TRIED + 1]]), len(kept) // 20
    if k < _FEWEST_NEAR:
        return None
    squares = _squared_distances(rows := kept[:, skewed], tried[:, skewed], rows)
    reach = np.maximum(np.partition(squares, k, axis=1)[:, k], 1e-300)
    logs = -len(skewed) / 2 * np.log(reach) - space.log_prior(tried)
    return tried[logs.argmax()] if logs.max() > logs[0] + _CLEARLY else None


def peak_of(space: Space, draws: Floats) -> Peak:
    """Return the maximum, from (chain, draw, parameter) draws."""
    flat = draws.reshape(-1, draws.shape[2])
    used = ~space.is_like_independent(flat) | (not space.free[:2].any())
    used |= used.mean() < 0.1
    found = _peak_among(space, draws, used)
    if (higher := _higher_draw(space, flat[used], found.theta)) is None:
        return found
    # There are several peaks, as the sharp edge of a disc can make. Keep the draws of the highest.
    skewed = np.flatnonzero(space.free)[:_SKEWED]
    rows = flat[:, skewed]
    squares = _squared_distances(rows, higher[None, skewed], rows[used])[0]
    own = used & (squares <= np.quantile(squares[used], 0.25))
    for _ in range(_WIDENINGS):
        squares = _squared_distances(rows, rows[own].mean(axis=0)[None], rows[own])[0]
        own = used & (squares < _OF_A_PEAK)
    return _peak_among(space, draws, own)._replace(spread=found.spread)


def _peak_among(space: Space, draws: Floats, used: NDArray[np.bool_]) -> Peak:
    flat = draws.reshape(-1, draws.shape[2])
    skewed, theta = np.flatnonzero(space.free)[:_SKEWED], np.median(flat[used], axis=0)
    metric = inverse(np.atleast_2d(np.cov(flat[used][:, skewed].T)))
    # As in any estimate of a density, more draws allow a narrower kernel.
    effective = min(effective_size(draws[:, :, j]) for j in skewed)
    narrowing = float(np.clip(math.sqrt(effective) / 30, 0.5, 3))
    logs = np.where(used, -space.log_prior(flat), -np.inf)
    for _ in range(_STEPS):
        apart = (flat - theta)[:, skewed]
        own = logs - narrowing / 2 * ((apart @ metric) * apart).sum(axis=1)
        weights = np.exp(own - own.max())
        weights /= weights.sum()
        centred = flat - weights @ flat
        rows = centred[:, skewed]
        squares = ((rows @ inverse((rows.T * weights) @ rows)) * rows).sum(axis=1)
        step = weights @ flat - (weights * squares) @ centred / 2 - theta
        theta = theta + step
        if step[skewed] @ metric @ step[skewed] < 1e-6:
            break
    influence = centred * (len(flat) * weights * (2 + (len(skewed) - squares) / 2))[:, None]
    # Where the top is flatter than the spread suggests, a small error in the slope moves it far.
    root = np.linalg.cholesky(metric)
    values, axes = np.linalg.eigh((rows @ root).T * weights @ (rows @ root))
    factors = 1 / np.maximum(1 - narrowing * values, 1 / _FLATTEST / (1 + narrowing))
    turn = root @ axes
    own = influence[:, skewed] @ (turn * factors) @ np.linalg.inv(turn)
    influence *= 1 + narrowing
    influence[:, skewed] = own
    errors = [mean_error(one.reshape(draws.shape[:2])) for one in influence.T]
    theta = np.where(space.free, np.clip(theta, *space.ends.T), space.given)
    return Peak(theta, np.array(errors) * space.free, flat[used].std(axis=0))
